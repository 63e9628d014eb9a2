"""How an ISVPA fit can end."""

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats
from simtest.estimators.fit_batch import Outcome
from simtest.estimators.isvpa.kernel import SUMMARY
from simtest.numerics.solvers.line_search import AT_EDGE, AT_LOWER, AT_UPPER, ENDINGS, FLAT, UNSETTLED

_STEEPEST_DOME = 100.0  # peak selectivity over the oldest age's; past it, the old fish are a fiction
LAST_YEAR = ": the data do not fix the last year"
_LINES = (("terminal effort", LAST_YEAR), ("M", ""), ("the rise of M with age", ""))
_ENDINGS = {  # the gravest first
    UNSETTLED: Outcome("not_converged", "the search for {} did not settle"),
    FLAT: Outcome("at_bound", "the objective is flat in {}"),
    AT_LOWER: Outcome("at_bound", "{} is at its lower bound"),
    AT_UPPER: Outcome("at_bound", "{} is at its upper bound"),
    AT_EDGE: Outcome("at_bound", "{} is at the edge of the feasible region"),
}
_SEARCHES = [(line, ending) for ending in _ENDINGS for line in range(len(_LINES))]
OUTCOMES = (
    Outcome("failed", "the catches are too few, or are not valid numbers"),
    Outcome("failed", "infeasible: effort times selectivity reaches 1"),
    Outcome("failed", "the inner iteration found no solution"),
    Outcome("failed", "the objective is not finite"),
    Outcome("at_bound", "selectivity at the oldest ages runs to zero, so the stock has no upper limit"),
    *(
        Outcome(
            _ENDINGS[end].status,
            _ENDINGS[end].reason.format(_LINES[line][0]) + _LINES[line][1] * (end != UNSETTLED),
        )
        for line, end in _SEARCHES
    ),
    Outcome("at_bound", "no catch determines the effort in some year"),
    Outcome("converged", "the search has settled"),
)
FAILURES = 4  # the first of `OUTCOMES`
INFEASIBLE = 1
_FLAT_IN_M = OUTCOMES.index(Outcome("at_bound", "the objective is flat in M"))
_STEADY = 1e-4  # the relative range of an F that counts as constant


def outcome_of(summary: Floats, log_selectivity: Floats) -> NDArray[np.integer]:
    """The first of `OUTCOMES` that applies to each replicate. Selectivity is over the oldest age's."""
    column = dict(zip(SUMMARY, summary.T, strict=True))
    code = column["ending"].astype(np.int64)
    endings = [code // ENDINGS ** (len(_LINES) - 1 - line) % ENDINGS for line in range(len(_LINES))]
    applies = [
        column["usable"] == 0,
        column["feasible"] == 0,
        column["settled"] == 0,
        ~np.isfinite(column["objective"]),
        (log_selectivity > np.log(_STEEPEST_DOME)).any(axis=1),
        *(endings[line] == ending for line, ending in _SEARCHES),
        column["loose_year"] == 1,
        np.ones(len(summary), dtype=bool),
    ]
    return np.argmax(applies, axis=0)


def flat_if_steady(outcome: NDArray[np.integer], oldest_f: Floats) -> NDArray[np.integer]:
    """Under constant effort any M fits the catches equally well, though the search may not meet a tie."""
    steady = np.ptp(oldest_f, axis=1) <= _STEADY * oldest_f[:, -1]
    return np.where(steady, np.minimum(outcome, _FLAT_IN_M), outcome)
