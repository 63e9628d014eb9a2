"""The inner solution at given M and terminal effort: the fixed point of procedure A, B or C."""

from typing import NamedTuple

from simtest.estimators.isvpa.cohorts import Cohorts, set_selectivity
from simtest.estimators.isvpa.model import LOGARITHMIC, IsvpaModel
from simtest.estimators.isvpa.sweep import sweep
from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.arrays import VecArray, flat
from simtest.numerics.simd.elementary import exp, log
from simtest.numerics.simd.lanes import Mask, Vec, any_lane, splat, where
from simtest.numerics.solvers.broyden import Broyden, forget, learn, propose, take_step


class Limits(NamedTuple):
    """Of the inner iteration. Distances are in the log of a selectivity."""

    tolerance: float
    longest_step: float = 0.5
    fresh_start: int = 25  # sweeps after which Broyden's method forgets what it has learnt
    sweeps: int = 100
    infeasible_sweeps: int = 12  # in a row


@routine
def solve_fixed_point(
    model: IsvpaModel, cohorts: Cohorts, solver: Broyden, point: VecArray, lanes: Mask, limits: Limits
) -> tuple[Mask, Mask, Vec]:
    """Solve from the log selectivities that `point` starts with, which the log of terminal effort follows.

    Returns the lanes that settled, those that are feasible, and the sweeps that each took. Where both
    hold, `cohorts` is left at the solution and `point` is moved to it.
    """
    size, trial, start = solver.trial.size, flat(solver.trial), flat(point)
    for i in range(size):
        trial[i] = start[i]
    terminal_effort, running = exp(start[size]), lanes
    settled = feasible = splat(0.0) != 0.0
    sweeps, infeasible_run = splat(0.0), splat(0.0)
    for count in range(limits.sweeps):
        set_selectivity(cohorts, solver.trial, 0)
        feasible = sweep(model, cohorts, terminal_effort, True)
        _imbalance(model, cohorts, solver)
        if count % limits.fresh_start:
            learn(solver, running)
        elif count:
            forget(solver, running)
        distance = propose(solver)
        sweeps += where(running, 1.0, 0.0)
        infeasible_run = where(feasible, 0.0, infeasible_run + 1.0)
        settled |= running & (distance <= where(feasible, limits.tolerance, 1e-2))
        running &= ~settled & (distance < 1e9) & (infeasible_run < limits.infeasible_sweeps)
        if not any_lane(running):
            break
        take_step(solver, running, distance, limits.longest_step)
    solved = settled & feasible
    forget(solver, lanes & ~settled)
    for i in range(size):
        start[i] = where(solved, trial[i] + flat(solver.step)[i], start[i])
    return settled, feasible, sweeps


@formula
def _imbalance(model: IsvpaModel, cohorts: Cohorts, solver: Broyden) -> None:
    """The change that eq. 8 or 16 asks for in each log selectivity, relative to the oldest age's.

    An age with no residual at all is tied to the next older one, as the papers tie the last two.
    """
    periods, ages = cohorts.selectivity.shape
    observed, expected, trial = flat(cohorts.observed), flat(cohorts.expected), flat(solver.trial)
    for period in range(periods):
        reference, referenced = splat(0.0), splat(0.0) != 0.0
        for age in range(ages - 2, -1, -1):
            k, i = period * ages + age, period * (ages - 2) + age
            change = observed[k] / expected[k]
            if model.procedure < LOGARITHMIC:
                change = log(change)
            informed = expected[k] > 0.0
            if age < ages - 2:
                older = trial[i + 1] if age < ages - 3 else splat(0.0)
                flat(solver.residual)[i] = where(informed & referenced, change - reference, older - trial[i])
            reference, referenced = where(referenced, reference, change), referenced | informed
