"""From settings and a batch of stocks to the kernel's arguments, and its raw results."""

from collections.abc import Mapping
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from simtest.data.batch import Floats, StockBatch
from simtest.estimators.fit_batch import Request
from simtest.estimators.isvpa.fixed_point import Limits
from simtest.estimators.isvpa.kernel import M_UNIT, SUMMARY, IsvpaInputs, IsvpaOutputs, Task, fit_all
from simtest.estimators.isvpa.model import IsvpaModel
from simtest.estimators.isvpa.settings import (
    EFFORT_PER_AGE,
    MEDIAN_LOSSES,
    CatchLoss,
    ISVPASettings,
    Procedure,
    Version,
)
from simtest.estimators.isvpa.tuning import Tuning
from simtest.estimators.shared.pulse import timing_by_year
from simtest.numerics.jit import floats
from simtest.numerics.solvers.line import Plan

PARAMETERS = ("terminal_effort", "natural_mortality", "natural_mortality_rise")  # by line, innermost first
LEAST_PERIOD = 3  # years, for a selectivity pattern
# The points scanned and the intervals split on each line, by the number of parameters searched.
_SMOOTH_EFFORT = {1: (8, 0), 2: (9, 0), 3: (9, 0)}
_SMOOTH_M = (5, 3)  # the loss often has a second, narrow well at a high M and the least effort
_FINE_SCAN = 48
_ROUGH = {1: (20, 24), 2: (16, 16), 3: (10, 6)}
_ROUGH_WITH_INDICES = _ROUGH | {1: (12, 12)}  # indices make the minimum in terminal effort much plainer


def true_ages(stocks: StockBatch) -> int:
    """How many ages the separable model covers."""
    return len(stocks.ages) - stocks.plus_group


def effort_bounds(settings: ISVPASettings, stocks: StockBatch) -> tuple[float, float]:
    """The range searched for terminal effort."""
    lower, upper = EFFORT_PER_AGE
    return settings.terminal_effort_bounds or (lower * true_ages(stocks), upper * true_ages(stocks))


def held(settings: ISVPASettings, request: Request) -> dict[str, Floats]:
    """The parameters that are not searched for, each (replicates or 1,)."""
    own: dict[str, ArrayLike] = (
        {} if settings.terminal_effort is None else {"terminal_effort": settings.terminal_effort}
    )
    return {name: floats(values).reshape(-1) for name, values in {**own, **request.fixed}.items()}


def run(
    settings: ISVPASettings, stocks: StockBatch, tuned: Tuning, request: Request
) -> tuple[Task, IsvpaInputs, IsvpaOutputs]:
    """Call the kernel."""
    fixed = held(settings, request)
    estimated = {"given": 1, "constant": 2, "quadratic": 3}[settings.natural_mortality]
    free = [name for name in PARAMETERS[:estimated] if name not in fixed]
    rough = any(loss in MEDIAN_LOSSES for loss in (settings.loss, *(use.loss for use in tuned.uses.values())))
    scanning, polishing = _tolerances(len(free), rough)
    natural = _natural(stocks, settings.survey_years_ahead)
    task = Task(
        model=_model(settings, stocks),
        true_ages=true_ages(stocks),
        estimate_m=estimated > 1 or "natural_mortality" in fixed,
        m_shape=_mortality_shape(settings, stocks),
        timing=timing_by_year(settings.catch_timing, stocks.years[0] + np.arange(natural.shape[1])),
        catch_term_weight=float(settings.catch_term_weight),
        least_sigma=settings.sigma_floor,
        plans=_plans(free, rough, bool(tuned.uses), _levels(settings, stocks, tuned)),
        rough=Limits(scanning),
        fine=Limits(polishing),
        final=Limits(1e-10),
    )
    bounds = _bounds(settings, stocks, fixed)
    data = IsvpaInputs(floats(stocks.catch), natural, bounds, tuned.log_index, tuned.log_part, tuned.mass)
    results = _new_results(task, stocks, tuned, request.detail)
    fit_all(task, tuned.fleets, data, results)
    if PARAMETERS[0] in free:
        _search_again(task, tuned, data, results)
    return task, data, results


def _search_again(task: Task, tuned: Tuning, data: IsvpaInputs, results: IsvpaOutputs) -> None:
    """Where no solution was found, scan terminal effort finely: its feasible range can be narrow."""
    column = dict(zip(SUMMARY, results.summary.T, strict=True))
    lost = np.flatnonzero((column["usable"] > 0) & ~np.isfinite(column["objective"]))
    if not len(lost):
        return

    def own(values: Floats) -> Floats:
        return values[lost] if len(values) == len(results.summary) else values

    catch, natural, bounds, *indices = data
    data = IsvpaInputs(own(catch), own(natural), tuple(map(own, bounds)), *map(own, indices))
    again = IsvpaOutputs._make(map(own, results))
    nested = task.plans[0].smooth and max(plan.scan for plan in task.plans[1:]) > 1  # which halves a scan
    plans = (task.plans[0]._replace(scan=_FINE_SCAN * (1 + nested)), *task.plans[1:])
    fit_all(task._replace(plans=plans), tuned.fleets, data, again)
    for values, found in zip(results, again, strict=True):
        values[lost[: len(found)]] = found


def _model(settings: ISVPASettings, stocks: StockBatch) -> IsvpaModel:
    years, change = len(stocks.years), settings.selectivity_change
    second = years if change is None else int(change - stocks.years[0])
    return IsvpaModel(
        version=get_args(Version).index(settings.version),
        procedure=get_args(Procedure).index(settings.procedure),
        loss=get_args(CatchLoss).index(settings.loss),
        central=settings.central_values,
        catch_control={"catch": 1.0, "effort": 0.0}.get(settings.version, float(settings.catch_control)),
        second_period=second if LEAST_PERIOD <= second <= years - LEAST_PERIOD else years,
        zero_is_missing=settings.zero_catch == "missing",
        project=settings.after_last_catch == "project",
    )


def _natural(stocks: StockBatch, years_ahead: int) -> Floats:
    now = stocks.biology.natural_mortality
    ahead = (stocks.next_biology or stocks.biology).natural_mortality[:, -1:]
    natural = np.empty((max(len(now), len(ahead)), now.shape[1] + years_ahead, now.shape[2]))
    natural[:, :-years_ahead], natural[:, -years_ahead:] = now, ahead
    return natural


def _mortality_shape(settings: ISVPASettings, stocks: StockBatch) -> Floats:
    """A parabola that is 0 at the age of least M, and 1 at the age farthest from it."""
    if settings.natural_mortality != "quadratic":
        return np.zeros(len(stocks.ages))
    distance = (stocks.ages - float(settings.least_mortality_age or 0)) ** 2
    return floats(distance / distance.max())


def _bounds(settings: ISVPASettings, stocks: StockBatch, fixed: Mapping[str, Floats]) -> tuple[Floats, ...]:
    least, most = settings.natural_mortality_bounds
    rise = most - least if settings.natural_mortality == "quadratic" else 0.0
    bounds = np.empty((max(map(len, fixed.values()), default=1), 3, 2))
    bounds[:] = effort_bounds(settings, stocks), (least, most), (0.0, rise)
    for name, values in fixed.items():
        bounds[:, PARAMETERS.index(name)] = values[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        bounds[:, 0] = np.log(bounds[:, 0])
    bounds[:, 1:] /= M_UNIT
    return tuple(floats(bounds[:, line]) for line in range(3))


def _levels(settings: ISVPASettings, stocks: StockBatch, tuned: Tuning) -> tuple[float, float]:
    """The objective, were every log residual 0.01, and were every one 1e-6."""
    fleets, sizes = tuned.fleets, np.array([1e-2, 1e-6])
    counts = np.bincount(fleets.series.fleet, fleets.series.year_count, len(fleets.weight))

    def term(loss: str | None, count: float) -> Floats:
        return sizes if loss == "amd" else sizes**2 * (1 if loss == "mdn" else count)

    total = settings.catch_term_weight * term(settings.loss, stocks.catch[0].size)
    for use, weight, count in zip(tuned.uses.values(), fleets.weight, counts, strict=True):
        total = total + weight * term(use.loss, count)
    return float(total[0]), float(total[1])


def _tolerances(searched: int, rough: bool) -> tuple[float, float]:
    """Of the inner iteration, while scanning and while polishing. Nested searches are less precise."""
    if rough:
        return 1e-4, 1e-8
    return 5e-3, 1e-8 if searched < 2 else 1e-7


def _plans(
    free: list[str], rough: bool, indexed: bool, levels: tuple[float, float]
) -> tuple[Plan, Plan, Plan]:
    def plan(name: str) -> Plan:
        if name not in free:
            return Plan(1, 0, 0.0, 0.0, True, True, *levels)
        if rough:
            scan, splits = (_ROUGH_WITH_INDICES if indexed else _ROUGH)[len(free)]
            return Plan(scan, splits, 3e-4, 0.0, True, False, *levels)
        scan, splits = _SMOOTH_EFFORT[len(free)] if name == PARAMETERS[0] else _SMOOTH_M
        return Plan(scan, splits, 3e-4 if len(free) == 1 else 1e-3, 1e-3, True, True, *levels)

    return plan(PARAMETERS[0]), plan(PARAMETERS[1]), plan(PARAMETERS[2])


def _new_results(task: Task, stocks: StockBatch, tuned: Tuning, detail: bool) -> IsvpaOutputs:
    size, (years, ages) = stocks.size, stocks.catch.shape[1:]
    periods, detailed = 1 + (task.model.second_period < years), size * detail
    return IsvpaOutputs(
        summary=np.empty((size, len(SUMMARY))),
        point=np.empty((size, periods * (task.true_ages - 2) + 3)),
        numbers=np.empty((size, years, ages)),
        fishing=np.empty((size, years, ages)),
        sigmas=np.empty((size * (task.least_sigma > 0), 1 + len(tuned.uses))),
        effort=np.empty((detailed, years)),
        selectivity=np.empty((detailed, periods, task.true_ages)),
        terms=np.empty((detailed, 1 + len(tuned.uses))),
        index_residuals=np.empty((detailed, tuned.log_index.shape[1])),
        log_q=np.empty((detailed, len(tuned.fleets.series.kind))),
    )
