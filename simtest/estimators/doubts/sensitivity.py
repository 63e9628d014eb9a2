"""Checks that refit: how far the last year's SSB moves with an assumption, the old ages or the last years."""

from collections.abc import Iterator

import numpy as np

from simtest.estimators.doubts.doubt import Assumption, Finding, figure, written
from simtest.estimators.doubts.evidence import FAR, GRAVELY_FAR, Evidence, factor
from simtest.estimators.doubts.pooling import pooled, pooling_age

_NO_WORSE = 6.0  # the deviance of the surveys that an alternative may add
_SHRINKAGE_FAR = 1.7  # a fit with less shrinkage is noisier, so some of the move is chance
_MILD_FAR = 1.35  # the other alternatives are mild, so a smaller move tells as much
_PEELS, _LEAST_YEARS = 3, 10
_REVISION, _GRAVE_REVISION = 1.25, 3.0  # the first is about ICES's limit on Mohn's rho
_RELAXED: dict[Assumption, tuple[str, str, float]] = {  # the kind, the problem, and the move that raises it
    "shrinkage": ("shrinkage overrides the surveys", "Shrinkage has overridden the surveys", _SHRINKAGE_FAR),
    "oldest age": (
        "the oldest age's rule drives SSB",
        "The rule for the oldest age's F drives the fit",
        _MILD_FAR,
    ),
    "selectivity": (
        "constant selectivity drives SSB",
        "One selectivity for all years drives the fit",
        _MILD_FAR,
    ),
}


def assumptions(fit: Evidence) -> Iterator[Finding]:
    """An assumption without which the surveys are fitted as well, and SSB is another."""
    for assumption, settings in fit.estimator.alternatives(fit.stocks).items():
        if assumption in _RELAXED and (other := fit.under(settings)):
            yield _moved(fit, other, written(settings), *_RELAXED[assumption])


def _moved(fit: Evidence, other: Evidence, settings: str, kind: str, problem: str, least: float) -> Finding:
    move = np.where(other.deviance - fit.deviance < _NO_WORSE, factor(other.ssb / fit.ssb), 1.0)

    def words(k: int) -> tuple[str, str]:
        return (
            f"{problem}: SSB in {fit.year} is {figure(fit.ssb[k])}.",
            f"Try {settings}, which gives {figure(other.ssb[k])}.",
        )

    return Finding(kind, move > least, move > GRAVELY_FAR, words)


def sparse_ages(fit: Evidence) -> Iterator[Finding]:
    """Old ages with few fish in the samples, whose noise a cohort carries back into a swollen stock."""
    stocks = fit.stocks
    ages, ssb = pooling_age(stocks), np.full(stocks.size, np.nan)
    for age in np.unique(ages[ages < stocks.ages[-1]]):
        chosen = np.flatnonzero(ages == age)
        if other := fit.on(pooled(stocks.take(chosen), int(age))):
            ssb[chosen] = other.ssb

    def words(k: int) -> tuple[str, str]:
        return (
            f"Sparse old ages drive the fit: ages over {ages[k]} often have no catch, and SSB in "
            f"{fit.year} is {figure(fit.ssb[k])}.",
            f"Pool them with --last-age {ages[k]}, which gives {figure(ssb[k])}.",
        )

    yield Finding("sparse old ages drive SSB", fit.ssb > FAR * ssb, fit.ssb > GRAVELY_FAR * ssb, words)


def revisions(fit: Evidence) -> Iterator[Finding]:
    """A retrospective pattern: each added year has moved the estimates far, and the same way."""
    if not fit.is_tuned or len(fit.stocks.years) < _LEAST_YEARS:
        return
    ratios = []
    for peel in range(1, _PEELS + 1):
        if not (other := fit.peel(peel)):
            return
        ratios.append(other.ssb / fit.summary["ssb"][:, -1 - peel])
    typical = np.median(ratios, axis=0)
    move = np.where(np.abs(np.sign(np.log(ratios)).sum(axis=0)) == _PEELS, factor(typical), 1.0)

    def words(k: int) -> tuple[str, str]:
        return (
            f"Without the last 1 to {_PEELS} years, the final SSB is typically {typical[k]:.2g} times this "
            "fit's for the same year.",
            "Run a retrospective (--retrospective 5), and look for a change in catchability, M or reporting.",
        )

    yield Finding("retrospective pattern", move > _REVISION, move > _GRAVE_REVISION, words)
