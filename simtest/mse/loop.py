"""The closed loop: simulate, observe, assess, advise, fish, and repeat."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from simtest.advice.assumptions import Assumptions
from simtest.advice.estimates import Estimates
from simtest.advice.forecast import Forecast
from simtest.advice.levels import level_value, split_level
from simtest.advice.reference_points import ReferencePoints
from simtest.data.batch import BiologyWithDiscards, Floats
from simtest.dynamics.summary import summarise_truth
from simtest.dynamics.year import row_sums
from simtest.errors import DataError, InputError
from simtest.estimators.base import Estimator
from simtest.mse.assessed import NO_ERRORS, Assessed, assessment_errors
from simtest.mse.manager import Decision, Manager
from simtest.mse.procedure import Perfect, Procedure
from simtest.mse.short_term import ShortTermForecast, counting_landings
from simtest.mse.shortcut import Shortcut
from simtest.numerics.streams import Streams
from simtest.simulation.model import OperatingModel, Outlook, World

__all__ = ["Procedure", "check_procedure", "run_loop"]

_PROBE = Streams(seed=0, first=0, count=8)


def check_procedure(model: OperatingModel, procedure: Procedure, projection_years: int) -> None:
    """Raise `InputError` if the procedure cannot manage the model's stock. It tries the first advice."""
    world = model.start(_PROBE, projection_years)
    stocks = world.simulation().stocks
    if procedure.data_lag >= len(stocks.years):
        raise InputError(
            f"a data_lag of {procedure.data_lag} leaves none of the {len(stocks.years)} years of data."
        )
    if isinstance(procedure.estimator, Estimator):
        procedure.estimator.check(stocks.peel(procedure.data_lag))
    first, last = stocks.years[-1] + 1, stocks.years[-1] + projection_years
    suspend_years = procedure.banking.suspend_years if procedure.banking else None
    for setting, years in (("limit_years", procedure.rule.limit_years), ("suspend_years", suspend_years)):
        if years and (years[1] < first or years[0] > last):
            raise InputError(f"{setting} has none of the projection years, {first}-{last}.")
    if procedure.estimator is Perfect.KNOWLEDGE and procedure.forecast != ShortTermForecast():
        raise InputError(
            'the estimator "perfect" makes no forecast. Leave out `forecast`, or use "perfect-assessment".'
        )
    names = procedure.point_names()
    needed = names if procedure.estimator is Perfect.KNOWLEDGE else []
    if isinstance(procedure.true_blim, str) and procedure.true_blim != "Blim":
        needed.append(split_level(procedure.true_blim)[1])
    for name in needed:
        point = _true_points(world, world.outlook(), procedure.assumptions).find(name)
        if np.isnan(point.value).all():
            raise DataError(f"the model has no true {name}: {point.reason[0]}. Give a number in its place.")
    if not any(year["assessed"].any() for year in _years(world, procedure, _PROBE, projection_years)):
        raise InputError(
            f"the catches of all {projection_years} projection_years are fixed. Project further."
        )


def run_loop(
    model: OperatingModel, procedure: Procedure, streams: Streams, projection_years: int
) -> dict[str, NDArray]:
    """What was decided and what came of it, each (replicates, projection years).

    The columns are the fields of `Decision`; year, catch and capped; the true ssb, fbar and recruits; and
    the true fmsy, bmsy, msy and blim of each year. A stock with discards adds the true landings, and an
    estimator or a shortcut adds its `assessment_errors`.
    """
    world = model.start(streams, projection_years)
    years = list(_years(world, procedure, streams, projection_years))
    columns = {
        name: np.column_stack([np.broadcast_to(year[name], streams.count) for year in years])
        for name in years[0]
    }
    truth = world.simulation().truth
    summary = summarise_truth(truth)
    yearly = {name: summary[name] for name in ("ssb", "fbar", "recruits")}
    if isinstance(truth.biology, BiologyWithDiscards):
        yearly["landings"] = row_sums(truth.catch * truth.biology.landed_weight)
    for name, values in yearly.items():
        columns[name] = np.broadcast_to(values[:, -projection_years:], columns["year"].shape).copy()
    return columns


def _years(world: World, procedure: Procedure, streams: Streams, count: int) -> Iterator[dict[str, NDArray]]:
    sigma = procedure.implementation_error
    taken = np.exp(sigma * streams.normal("implementation", (count,)) - sigma**2 / 2) * (
        1 + procedure.overcatch
    )
    manager = Manager(procedure, world.simulation().stocks.peel(procedure.data_lag), streams.seed)
    estimator, judge, advised = procedure.estimator, _Judge(procedure), 0
    shortcut = (
        estimator.errors(streams, count) if isinstance(estimator, Shortcut) else np.empty((0, 0, count))
    )
    for step in range(count):
        outlook, errors = world.outlook(), NO_ERRORS if isinstance(estimator, Estimator | Shortcut) else {}
        with np.errstate(all="ignore"):  # failed fits run through as NaN, and are counted
            benchmarks = judge.benchmarks(world, outlook)
            if outlook.fixed_catch is not None:
                catch = np.full(streams.count, outlook.fixed_catch)
                decision = manager.accept(
                    outlook.year, catch * _counted(world, outlook, procedure, catch, "catch")
                )
            else:
                if advised % procedure.interval == 0:
                    decision, errors = _decide(
                        manager, procedure, world, outlook, shortcut[..., advised // procedure.interval]
                    )
                else:
                    decision = manager.hold(outlook.year)
                catch, advised = (decision.quota + decision.transfer) * taken[:, step], advised + 1
                catch = catch / _counted(world, outlook, procedure, catch, "landings")
        fished = world.advance(catch=catch, max_fbar=procedure.max_fbar)
        outcome = {"year": np.array(outlook.year), "catch": fished.catch, "capped": fished.capped}
        yield outcome | decision._asdict() | benchmarks | errors


def _counted(
    world: World, outlook: Outlook, procedure: Procedure, weight: Floats, of: Literal["catch", "landings"]
) -> Floats | float:
    """The share of the year's catch that counts against the quota, if this weight is caught or landed."""
    if procedure.quota_of == "catch":
        return 1.0
    fishery, numbers = outlook.fishery(world.simulation().stocks.plus_group), outlook.numbers
    fbar = (fishery if of == "catch" else counting_landings(fishery)).fbar_for_catch(
        numbers, weight, procedure.max_fbar
    )
    landed = fishery.landings(numbers, fbar)
    return np.where(landed > 0, landed / fishery.catch(numbers, fbar), 1.0)


def _decide(
    manager: Manager, procedure: Procedure, world: World, outlook: Outlook, shortcut_errors: Floats
) -> tuple[Decision, dict[str, NDArray]]:
    """Hand the manager what the procedure may know. Also returns the errors of any assessment."""
    year, estimator, assumptions = outlook.year, procedure.estimator, procedure.assumptions
    truth, stocks = world.simulation()
    stocks = stocks.peel(procedure.data_lag)
    if estimator is None:
        return manager.decide(year, stocks, None), {}
    if estimator is Perfect.KNOWLEDGE:
        exact = Estimates.exact(truth, len(truth.years), stocks.plus_group, assumptions)
        points = _true_points(world, outlook, assumptions)
        forecast = Forecast(outlook.numbers, outlook.fishery(stocks.plus_group), exact.status_quo, points)
        return manager.decide(year, stocks, forecast), {}
    if estimator is Perfect.ASSESSMENT:
        assessed = Assessed(Estimates.exact(truth, len(stocks.years), stocks.plus_group, assumptions))
        return manager.decide(year, stocks, manager.forecast(year, stocks, assessed)), {}
    if isinstance(estimator, Shortcut):
        assessed = estimator.assess(truth, outlook.numbers, stocks, shortcut_errors, assumptions)
    else:
        assessed = manager.assess(stocks, estimator)
    decision = manager.decide(year, stocks, manager.forecast(year, stocks, assessed), assessed.failed)
    return decision._replace(at_bound=assessed.at_bound), assessment_errors(
        assessed, stocks, truth, outlook.numbers
    )


def _true_points(world: World, outlook: Outlook, assumptions: Assumptions) -> ReferencePoints:
    truth, stocks = world.simulation()
    fishery = outlook.usual().fishery(stocks.plus_group)
    history = Estimates.exact(truth, len(truth.years), stocks.plus_group, assumptions)
    return ReferencePoints(fishery, history.pairs, assumptions, outlook.stock_recruit)


class _Judge:
    """The true reference points of each year, worked out again only when something behind them changes."""

    def __init__(self, procedure: Procedure) -> None:
        # The procedure's own assumptions, such as its Blim, have no say in how it is judged.
        self._assumptions = Assumptions()
        self._blim = procedure.true_blim
        self._basis: list[Floats] = []
        self._benchmarks: dict[str, Floats] = {}

    def benchmarks(self, world: World, outlook: Outlook) -> dict[str, Floats]:
        curve, usual = outlook.stock_recruit, outlook.usual()
        basis = [usual.selectivity, *vars(usual.biology).values(), curve.a, curve.b, curve.c]
        if not (self._basis and all(map(np.array_equal, basis, self._basis))):
            points = _true_points(world, outlook, self._assumptions)
            self._basis = [np.array(values) for values in basis]
            self._benchmarks = {name.lower(): points[name] for name in ("Fmsy", "Bmsy", "MSY")}
            self._benchmarks["blim"] = level_value(self._blim, points)
        return self._benchmarks
