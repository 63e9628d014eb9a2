"""The inner solution at given M and terminal effort: the fixed point of procedure A, B or C."""

from simtest.estimators.isvpa.cohorts import Cohorts, set_selectivity
from simtest.estimators.isvpa.model import LOGARITHMIC, Model
from simtest.estimators.isvpa.sweep import sweep
from simtest.numerics.arrays import VecArray, flat
from simtest.numerics.broyden import Broyden, forget, learn, propose, take_step
from simtest.numerics.elementary import exp, log
from simtest.numerics.jit import formula, routine
from simtest.numerics.lanes import Mask, Vec, any_lane, splat, where

_LONGEST_STEP = 0.5  # in the log of a selectivity
_MOST_SWEEPS = 60
_INFEASIBLE_SWEEPS = 12


@routine
def solve_fixed_point(
    model: Model, cohorts: Cohorts, solver: Broyden, point: VecArray, lanes: Mask, tolerance: float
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
    for count in range(_MOST_SWEEPS):
        set_selectivity(cohorts, solver.trial, 0)
        feasible = sweep(model, cohorts, terminal_effort, True)
        _imbalance(model, cohorts, solver)
        if count:
            learn(solver, running)
        distance = propose(solver)
        sweeps += where(running, 1.0, 0.0)
        infeasible_run = where(feasible, 0.0, infeasible_run + 1.0)
        settled |= running & (distance <= where(feasible, tolerance, 1e-2))
        running &= ~settled & (distance < 1e9) & (infeasible_run < _INFEASIBLE_SWEEPS)
        if not any_lane(running):
            break
        take_step(solver, running, distance, _LONGEST_STEP)
    solved = settled & feasible
    forget(solver, lanes & ~settled)
    for i in range(size):
        start[i] = where(solved, trial[i] + flat(solver.step)[i], start[i])
    return settled, feasible, sweeps


@formula
def _imbalance(model: Model, cohorts: Cohorts, solver: Broyden) -> None:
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
