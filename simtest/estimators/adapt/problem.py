"""A batch of stocks and ADAPT's settings, packed for the kernel."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from simtest.data.batch import Floats, Labels, StockBatch
from simtest.dynamics.summary import QUANTITIES
from simtest.errors import InputError, unknown
from simtest.estimators.adapt.kernel import fit_adapt
from simtest.estimators.adapt.settings import AdaptSettings
from simtest.estimators.adapt.tangents import assign_rows
from simtest.estimators.adapt.work import LINK_COLUMNS, Inputs, Layout, Outputs, Rules
from simtest.estimators.fit_batch import Request
from simtest.estimators.shared.links import mass_per_fish
from simtest.estimators.shared.observations import NUMBERS, SSB, Observations, observe
from simtest.estimators.shared.taper import time_taper
from simtest.numerics.jit import floats
from simtest.numerics.solvers.marquardt import Control

_MAX_STEP = 2.0  # in ln F
_FIRM = 1e3  # the weight of a tie, relative to that of the heaviest index


@dataclass(frozen=True)
class Problem:
    """Everything that the kernel needs."""

    stocks: StockBatch
    observations: Observations
    rules: Rules
    layout: Layout
    control: Control
    inputs: Inputs

    def solve(self, *, errors: bool, detail: bool) -> Outputs:
        """Run the kernel."""
        count, series, terminal = self.stocks.size, len(self.layout.powers), self.rules.terminal_ages
        years, ages = self.inputs.catch.shape[1:]
        detailed, joint = count * detail, (terminal + 2 * series) * detail
        out = Outputs(
            numbers=np.empty((count, years, ages)),
            fishing_mortality=np.empty((count, years, ages)),
            parameters=np.empty((count, self.inputs.start.shape[1])),
            outcome=np.empty(count),
            objective=np.empty(count),
            evaluations=np.empty(count),
            log_errors=np.empty((count * errors, len(QUANTITIES), years)),
            covariance=np.empty((detailed, joint, joint)),
            log_abundance=np.empty((detailed, self.inputs.index_values.shape[1])),
            links=np.empty((detailed, series, LINK_COLUMNS)),
            parts=np.empty((detailed, 3)),
            tied=np.empty((detailed, terminal)),
        )
        fit_adapt(self.rules, self.layout, self.control, self.inputs, out)
        return out

    def holding(self, parameters: Floats) -> Self:
        """The same problem with every parameter fixed."""
        return replace(self, inputs=self.inputs._replace(held=floats(parameters)))


def terminal_ages(settings: AdaptSettings, stocks: StockBatch) -> Labels:
    """The ages whose F in the last year is a parameter. The next one has its F from `oldest_f_ratio`."""
    return stocks.ages[: -2 if stocks.plus_group and settings.plus_group_rule != "conserve" else -1]


def parameter_names(settings: AdaptSettings, stocks: StockBatch) -> tuple[str, ...]:
    """One for each of `terminal_ages`."""
    return tuple(f"terminal_f_{age}" for age in terminal_ages(settings, stocks))


def pose(settings: AdaptSettings, stocks: StockBatch, request: Request) -> Problem:
    """Pack a batch. Nothing that replicates share depends on the values of any one."""
    observations = observe(
        stocks, zero_rule=settings.zero_index, weights=settings.weights, fishable=True, own_plus_group=True
    )
    years, ages, exact = len(stocks.years), len(stocks.ages), settings.weight_of_catches is None
    taper = time_taper(years, settings.taper_range, settings.taper_power)
    by_index = np.array([settings.weights.get(name, 1.0) for name in observations.names])
    rules = Rules(
        pope=settings.catch_equation == "pope",
        plus_group=bool(stocks.plus_group),
        conserve=bool(stocks.plus_group) and settings.plus_group_rule == "conserve",
        pool=settings.plus_group_rule == "pool",
        terminal_ages=len(terminal_ages(settings, stocks)),
        oldest_f_ratio=settings.oldest_f_ratio,
        oldest_f_ages=settings.oldest_f_ages,
        min_f=settings.min_f,
        max_f=settings.max_f,
        regularisation=settings.regularisation,
        selectivity_years=settings.selectivity_years,
        tie_weight=_FIRM * float(by_index.max(initial=0)),
    )
    n_row, f_row = assign_rows(years, ages, rules.plus_group, rules.pool, exact)
    layout = Layout(
        observations.series,
        _powers(settings, observations, stocks),
        taper,
        np.empty(0) if settings.weight_of_catches is None else settings.weight_of_catches * taper[:-1],
        n_row,
        f_row,
        int(n_row.max()) + 1,
        (int(stocks.fbar_ages[0] - stocks.ages[0]), int(stocks.fbar_ages[1] - stocks.ages[0])),
    )
    biology = stocks.biology_with_next_year()
    mass = mass_per_fish(biology, observations.series)
    shares = np.broadcast_arrays(stocks.biology.f_before_spawning, stocks.biology.m_before_spawning)
    corrections = 0 if exact else years * ages
    inputs = Inputs(
        catch=floats(stocks.catch),
        natural_mortality=floats(biology.natural_mortality),
        mass=mass,
        before_spawning=floats(np.stack(shares, axis=1)),
        index_values=observations.values,
        weights=_weights(observations, by_index, taper, mass),
        start=_padded(_start(settings, rules.terminal_ages, request), corrections, 0.0),
        held=_padded(_held(settings, stocks, request), corrections, np.nan),
    )
    control = Control(settings.tolerance, settings.max_iterations, _MAX_STEP)
    return Problem(stocks, observations, rules, layout, control, inputs)


def _powers(settings: AdaptSettings, observations: Observations, stocks: StockBatch) -> Floats:
    given = [settings.powers.get(name, 1.0) for name in observations.names]
    series = observations.series
    powers = floats([np.nan if power == "estimate" else power for power in given])[series.fleet]
    if settings.last_power_age is not None:
        powers[(series.kind == NUMBERS) & (stocks.ages[series.first_age] > settings.last_power_age)] = 1.0
    return powers


def _weights(observations: Observations, by_index: Floats, taper: Floats, mass: Floats) -> Floats:
    """By observation. One that would see the recruits of the year after the last catch gets none."""
    series = observations.series
    s = np.repeat(np.arange(len(series.kind)), series.year_count)
    year = series.first_year[s] + np.arange(len(s)) - series.offset[s]
    weights = (by_index[series.fleet[s]] * taper[year])[None]
    if observations.weights is not None:
        weights = weights * observations.weights
    ahead = (year == len(taper) - 1) & (series.first_age[s] == 0)
    if not ahead.any():
        return weights
    kind = series.kind[s]
    sees_recruits = (kind == NUMBERS) | (mass[:, np.maximum(kind - SSB, 0), -1, 0] != 0)
    return floats(np.where(ahead & sees_recruits, 0.0, weights))


def _start(settings: AdaptSettings, count: int, request: Request) -> Floats:
    hint = np.zeros((1, count)) if request.start is None else request.start[:, :count]
    return np.log(np.where(hint > 0, hint, settings.start_f))


def _held(settings: AdaptSettings, stocks: StockBatch, request: Request) -> Floats:
    """ln F, or NaN where it is free. A value with no logarithm becomes infinite, and fails its replicate."""
    names = parameter_names(settings, stocks)
    held = np.full((stocks.size if request.fixed else 1, len(names)), np.nan)
    for name, values in request.fixed.items():
        if name not in names:
            raise InputError(unknown("parameter", name, names))
        age = names.index(name)
        log_f = np.log(np.where(np.asarray(values) > 0, values, np.inf))
        held[:, age] = np.where(stocks.catch[:, -1, age] == 0, np.nan, log_f)
    return held


def _padded(values: Floats, count: int, padding: float) -> Floats:
    return floats(np.concatenate([values, np.full((len(values), count), padding)], axis=1))
