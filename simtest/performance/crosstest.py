"""What a cross-test was made of, and its ranking: each method's errors pooled over the truths."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from simtest.data.batch import Floats
from simtest.estimators.doubts.doubt import Doubt
from simtest.performance.columns import TRUTH, fit_prefix
from simtest.performance.errors import errors_of
from simtest.performance.pooled import error_of_mean, pooled_median
from simtest.performance.records import Columns, counted, part

UNRELIABLE = 0.2  # a method that gives no estimate this often is ranked after all the others
_LEAST_GAP = 5e-4  # a smaller lead in typical error is a tie, however steady, as on exact data


@dataclass(frozen=True)
class Candidate:
    """A fit to the real data that might serve as a truth."""

    name: str
    ssb: float | None = None  # in the last year
    fbar: float | None = None
    true_ssb: float | None = None  # as a truth, whose plus group conserves fish
    objection: str = ""  # a few words on why it is not credible
    explanation: str = ""  # the same in full
    doubts: tuple[Doubt, ...] = ()


@dataclass(frozen=True)
class CrossDesign:
    """How a cross-test's scenarios came about. One that lacks it has a truth for each scenario."""

    candidates: tuple[Candidate, ...] = ()
    stresses: dict[str, str] = field(default_factory=dict)  # by name, what is wrong under each
    stressed: dict[str, tuple[str, str]] = field(default_factory=dict)  # by scenario: its truth and stress
    catch_only: tuple[str, ...] = ()  # the methods that estimate the last F, but from no index
    doubts: tuple[Doubt, ...] = ()  # about the data, the truths as a whole, and the methods left out

    def truths(self, scenarios: Mapping[str, object]) -> list[str]:
        """The scenarios that have no stress."""
        return [name for name in scenarios if name not in self.stressed]


class Pooled(NamedTuple):
    """One method's errors in the last year's SSB, over some scenarios."""

    typical_error: float
    bias: float
    no_estimate: float  # the share of its fits
    n: int
    influence: Floats  # of each replicate on `typical_error`
    span: Sequence[float]  # quantiles on either side, which it is very likely within

    @property
    def mcse(self) -> float:
        """The Monte Carlo error of `typical_error`."""
        return error_of_mean(self.influence)

    def ties_with(self, best: "Pooled") -> bool:
        """Whether it is within two Monte Carlo errors of a better one, on the same replicates.

        Their ratio is tested: a huge error is so uncertain that its difference from any other would pass.
        """
        own, other = self.typical_error, best.typical_error
        if not (abs(own - other) > _LEAST_GAP and min(own, other) > 0):
            return bool(abs(own - other) <= _LEAST_GAP)
        error = error_of_mean(self.influence / own - best.influence / other)
        return bool(abs(np.log(own / other)) <= 2 * error and self.span[0] <= best.span[1])


def last_ssb_errors(block: Columns, estimators: int) -> Floats:
    """Estimators by replicates. A fit that does not count has NaN."""
    true, records = part(TRUTH, block)["ssb"], (part(fit_prefix(k), block) for k in range(estimators))
    return np.array(
        [
            np.where(counted(one), errors_of(one["ssb"][:, -1:], true[:, -1:]).signed[:, 0], np.nan)
            for one in records
        ]
    )


def pool(errors: Floats) -> Pooled:
    """From scenarios by replicates. Scenarios share their draws, so the replicate is the unit of error."""
    known = errors[~np.isnan(errors)]
    median, influence, *span = pooled_median(np.abs(errors).T)
    bias = np.median(known) if known.size else np.nan
    return Pooled(median, bias, 1 - known.size / errors.size, known.size, influence, span)


def ranking_tables(
    errors: Mapping[str, Floats], estimators: Sequence[str], design: CrossDesign, untuned: Container[str]
) -> dict[str, pd.DataFrame]:
    """The tables "ranking" and "stress", from each scenario's `last_ssb_errors`."""
    truths = design.truths(errors)
    under = {
        stress: names
        for stress in design.stresses
        if (names := [name for name in errors if design.stressed.get(name, ("", ""))[1] == stress])
    }
    if not truths:
        return {}

    def pooled(scenarios: Sequence[str]) -> dict[str, Pooled]:
        return {
            name: pool(np.array([errors[one][k] for one in scenarios])) for k, name in enumerate(estimators)
        }

    overall = pooled(truths)
    cases = {truth: pooled([truth]) for truth in truths} | {name: pooled(under[name]) for name in under}
    order = sorted(estimators, key=lambda name: _standing(overall[name]))
    best, rows = overall[order[0]], []
    for rank, name in enumerate(order, 1):
        own, worst = overall[name], max(cases, key=lambda case: _or_worst(cases[case][name].typical_error))
        rows.append(
            {
                "estimator": name,
                "rank": rank,
                "typical_error": own.typical_error,
                "mcse": own.mcse,
                "n": own.n,
                "tied_with_best": _standing(own)[0] == _standing(best)[0] and own.ties_with(best),
                "bias": own.bias,
                "worst_error": cases[worst][name].typical_error,
                "worst_mcse": cases[worst][name].mcse,
                "worst_case": worst,
                "no_estimate": own.no_estimate,
                "untuned": name in untuned,
            }
        )
    stress = [
        (stress, name, (own := cases[stress][name]).typical_error, own.mcse, own.n, own.bias, own.no_estimate)
        for stress in under
        for name in order
    ]
    columns = ["stress", "estimator", "typical_error", "mcse", "n", "bias", "no_estimate"]
    return {"ranking": pd.DataFrame(rows), "stress": pd.DataFrame(stress, columns=columns)}


def _standing(own: Pooled) -> tuple[bool, float]:
    return own.no_estimate > UNRELIABLE, _or_worst(own.typical_error)


def _or_worst(error: float) -> float:
    return np.inf if np.isnan(error) else error
