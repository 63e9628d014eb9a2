"""Fisher scoring with Marquardt's damping, for a batch of small problems."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats

_MOST_STEPS = 300
_LONGEST_STEP = 1.0  # parameters are logs, or of that size


class Score(NamedTuple):
    """A misfit at some parameters, for each of some replicates."""

    misfit: Floats  # (replicates,): half the deviance for each fish, so zero for a perfect fit
    descent: Floats  # (replicates, parameters): minus its gradient
    information: Floats  # (replicates, parameters, parameters)


def minimise(
    score: Callable[[Floats, NDArray[np.intp]], Score],
    start: Floats,
    tolerance: float,
    rows: NDArray[np.intp],
) -> tuple[Floats, Floats]:
    """The best parameters of the replicates in `rows`, and their misfit; NaN for others, or if unsettled.

    `score` takes parameters and the replicates that they belong to. A replicate has settled when a step
    gains less than the share `tolerance` of its misfit.
    """
    (count, size), best = start.shape, start.copy()
    at, damping = (
        Score(np.full(count, np.nan), np.empty((count, size)), np.empty((count, size, size))),
        np.full(count, 1e-3),
    )
    if len(rows):
        at.misfit[rows], at.descent[rows], at.information[rows] = score(best[rows], rows)
    running = np.flatnonzero(np.isfinite(at.misfit))
    for _ in range(_MOST_STEPS):
        if not len(running):
            break
        step = _step(at.descent[running], at.information[running], damping[running])
        trial = score(best[running] + step, running)
        gain = at.misfit[running] - trial.misfit
        # Near a perfect fit the misfit is all rounding, while the gradient still shows the way.
        better, promised = gain > -1e-15, (step * at.descent[running]).sum(axis=1)
        moved = running[better]
        best[moved] += step[better]
        for kept, new in zip(at, trial, strict=True):
            kept[moved] = new[better]
        damping[running] *= np.where(better, np.where(gain > 0.1 * promised - 1e-15, 0.2, 2.0), 8.0)
        running = running[promised > tolerance * np.abs(at.misfit[running]) + 1e-22]
    at.misfit[running] = np.nan
    return np.where(np.isfinite(at.misfit)[:, None], best, np.nan), at.misfit


def _step(descent: Floats, information: Floats, damping: Floats) -> Floats:
    identity = np.eye(descent.shape[1])
    scale = np.abs(information).max(axis=(1, 2)) + 1e-30
    damped = information + (np.maximum(damping, 1e-13) * scale)[:, None, None] * identity
    step = np.linalg.solve(damped, descent[..., None])[..., 0]
    return step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1.0)
