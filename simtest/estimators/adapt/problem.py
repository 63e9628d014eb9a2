"""A batch of stocks and ADAPT's settings, packed for the kernel."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats, Labels, StockBatch
from simtest.dynamics.summary import QUANTITIES
from simtest.errors import InputError, unknown
from simtest.estimators.adapt.kernel import fit_adapt
from simtest.estimators.adapt.settings import AdaptSettings
from simtest.estimators.adapt.tangents import assign_rows
from simtest.estimators.adapt.work import LINK_COLUMNS, Inputs, Layout, Outputs, Rules
from simtest.estimators.fit_batch import Request
from simtest.estimators.shared.ahead import biology_ahead, sees_new_recruits
from simtest.estimators.shared.links import mass_per_fish
from simtest.estimators.shared.observations import FISHABLE, NUMBERS, Observations, Series, observe
from simtest.estimators.shared.pulse import at_mid_year
from simtest.estimators.shared.taper import time_taper
from simtest.numerics.jit import floats
from simtest.numerics.solvers.marquardt import Control

_MAX_STEP = 2.0  # in ln F
_FIRM = 1e3  # the weight of a tie, relative to that of the heaviest index
_USUAL_PRECISION = 25.0  # stands in for an estimated weight, where only its size matters
_CATCH_LEVERAGE = 0.25  # roughly the sum of the squared slopes of one index on the log of one catch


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
            sigmas=np.empty((count * (self.rules.least_sigma > 0), self.layout.indices, 2)),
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
        stocks,
        zero_rule=settings.zero_index,
        weights=settings.weights,
        fishable=True,
        own_plus_group=True,
        years_ahead=settings.survey_years_ahead,
        relative_errors=settings.estimate_weights,
    )
    years, ages, exact = len(stocks.years), len(stocks.ages), settings.weight_of_catches is None
    taper = time_taper(years, settings.taper_range, settings.taper_power, settings.survey_years_ahead)
    by_index = np.array([settings.weights.get(name, 1.0) for name in observations.names])
    heaviest = float(by_index.max(initial=0)) * (_USUAL_PRECISION if settings.estimate_weights else 1.0)
    rules = Rules(
        years=years,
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
        tie_weight=_FIRM * heaviest,
        least_sigma=settings.sigma_floor,
    )
    n_row, f_row = assign_rows(years, settings.survey_years_ahead, ages, rules.plus_group, rules.pool, exact)
    by_catch, corrected = settings.weight_of_catches or 0.0, taper[: 0 if exact else years]
    layout = Layout(
        series=observations.series,
        powers=_powers(settings, observations, stocks),
        indices=len(observations.names),
        taper=taper,
        catch_weights=by_catch * corrected,
        catch_scales=(by_catch + _CATCH_LEVERAGE * heaviest) * corrected,
        n_row=n_row,
        f_row=f_row,
        cell_rows=int(max(n_row.max(), f_row.max())) + 1,
        tape_steps=0 if exact else _most_steps(rules, observations.series, len(taper), ages),
        fbar_ages=(int(stocks.fbar_ages[0] - stocks.ages[0]), int(stocks.fbar_ages[1] - stocks.ages[0])),
    )
    biology = biology_ahead(stocks, settings.survey_years_ahead)
    mass = mass_per_fish(biology, observations.series)
    shares = np.broadcast_arrays(stocks.biology.f_before_spawning, stocks.biology.m_before_spawning)
    corrections = 0 if exact else years * ages
    inputs = Inputs(
        catch=floats(at_mid_year(settings.catch_timing, stocks).catch),
        natural_mortality=floats(biology.natural_mortality),
        mass=mass,
        before_spawning=floats(np.stack(shares, axis=1)),
        index_values=observations.values,
        weights=_weights(observations, by_index, taper, sees_new_recruits(observations.series, mass, years)),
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


def _weights(
    observations: Observations, by_index: Floats, taper: Floats, unborn: NDArray[np.bool_]
) -> Floats:
    """By observation. One that would see an `unborn` year class gets none."""
    s, year = observations.series.places()
    weights = by_index[observations.series.fleet[s]] * taper[year]
    return floats(
        np.where(unborn, 0.0, weights * (1.0 if observations.weights is None else observations.weights))
    )


def _most_steps(rules: Rules, series: Series, years: int, ages: int) -> int:
    """A bound on the length of the tape. If it were too low, every fit would fail."""
    # A cell may be stepped back, started from the ages below, carried forward, and in a roughness penalty.
    cells = years * ages * (4 + (ages + 6) + 9 + 4)
    conserving, terminal = years * (ages + 10), 10 * ages
    per_observation = 4 + 2 * (series.last_age - series.first_age + 1) + 2 * ages * (series.kind == FISHABLE)
    indices = int(np.sum(series.year_count * per_observation + 2))
    ties = ages * (2 + ages * min(rules.selectivity_years + 1, years))
    return (
        cells + conserving + terminal + indices + ties + (3 + 2 * ages)
    )  # the last is for one standard error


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
