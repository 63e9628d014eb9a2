"""Which fits to the real data are credible enough to be truths. The methods under test have no say in it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np

from simtest.data.batch import StockBatch
from simtest.dynamics.summary import summarise_truth
from simtest.errors import DataError
from simtest.estimators.base import Estimator
from simtest.estimators.doubts.doubt import Doubt, figure
from simtest.numerics.streams import Streams
from simtest.performance.crosstest import Candidate
from simtest.report.outline import listed
from simtest.simulation.conditioning import Conditioning
from simtest.simulation.fitted_truth import FittedTruth
from simtest.simulation.model import OperatingModel

_LEAK = 0.02  # a cohort that gains or loses more than this in a year has process error
_FAR_APART = 2.0  # the highest of the truths' SSBs over the lowest


def refusal(estimator: Estimator, stocks: StockBatch) -> str:
    """Why a method cannot use these data, if it cannot."""
    try:
        estimator.check(stocks)
    except DataError as error:
        return str(error)
    return ""


def with_surveys(estimator: Estimator, stocks: StockBatch) -> Estimator:
    """A method that ignores the indices by default is given them, unless its own settings speak of them."""
    changes = estimator.alternatives(stocks).get("no surveys", {}) if stocks.indices else {}
    if not changes or not estimator.model_fields_set.isdisjoint(changes):
        return estimator
    return estimator if refusal(tuned := estimator.replace(**changes), stocks) else tuned


def is_tuned(estimator: Estimator, stocks: StockBatch) -> bool:
    """Whether an index or the effort fixes its last year."""
    able = estimator.capabilities
    indexed = any(index.kind in able.index_kinds for index in stocks.indices.values())
    return not estimator.untuned and (indexed or (able.effort and stocks.effort is not None))


def choose_truths(
    world: OperatingModel, stocks: StockBatch, fits: Mapping[str, Estimator], chosen: bool
) -> tuple[dict[str, OperatingModel], list[Candidate], list[Doubt]]:
    """The truths, an account of every fit, and the doubts about the truths as a whole.

    Args:
        chosen: whether the user named these fits, so that all are used.
    """
    fits = {name: with_surveys(_with_gaps_filled(one, stocks), stocks) for name, one in fits.items()}
    able = [] if chosen else [one for one in fits.values() if one.capabilities.refits]
    able = [one for one in able if not refusal(one, stocks)]
    worlds, candidates = {}, []
    for name, estimator in fits.items():
        try:
            worlds[name], candidate = _examined(name, world.replace(fitted_by=estimator), estimator, able)
        except DataError as error:
            if chosen:
                raise DataError(f"the fit of {name} cannot be a truth: {error}") from None
            candidate = Candidate(name, objection="no usable fit", explanation=_sentence(str(error)))
        candidates.append(candidate)
    if not worlds:
        reasons = "".join(f"\n  {one.name}: {one.explanation}" for one in candidates)
        raise DataError(f"no method can fit this stock.{reasons}")

    fitted = [one for one in candidates if one.name in worlds]
    used = fitted if chosen else [one for one in fitted if not one.objection]
    doubts = []
    if not used:
        fewest = min(map(_grave_count, fitted))
        used = [one for one in fitted if _grave_count(one) == fewest]
        doubts.append(_none_credible(used, stocks))
    elif len(used) == 1 and not chosen:
        problem = f"Only one truth is credible ({used[0].name}), and it favours the methods that resemble it."
        doubts.append(Doubt("one truth", problem, "Mend the other fits, or add a truth with --truth."))
    return {one.name: worlds[one.name] for one in used}, candidates, doubts + _far_apart(used)


def _with_gaps_filled(estimator: Estimator, stocks: StockBatch) -> Estimator:
    """A truth needs a whole history. The data that are simulated from it keep the gaps."""
    if refusal(estimator, stocks) and not refusal(
        filled := estimator.replace(fill_catch="interpolate"), stocks
    ):
        return filled
    return estimator


def _examined(
    name: str, world: OperatingModel, estimator: Estimator, able: list[Estimator]
) -> tuple[OperatingModel, Candidate]:
    """Raises `DataError` if the fit fails, or gives data that one of the `able` methods could not use."""
    fitted = cast(Conditioning, world).fitted_truth()
    free = "history" not in world.model_fields_set and world.model_dump()["past_data"] == "simulated"
    if free and not _has_process_error(fitted):
        world = world.replace(history="rebuilt")  # so that its plus group conserves fish
    truth, simulated = world.simulate(Streams(0))
    if why := next(filter(None, (refusal(one, simulated) for one in able)), ""):
        raise DataError(f"on data simulated from it, {why}")

    ssb, fbar = (float(fitted.summary[quantity][0, -1]) for quantity in ("ssb", "fbar"))
    if not ssb > 0:
        raise DataError("it has no SSB in the last year.")
    true_ssb = float(summarise_truth(truth)["ssb"][0, -1])
    candidate = Candidate(name, ssb, fbar if np.isfinite(fbar) else None, true_ssb, doubts=fitted.doubts)
    if not estimator.capabilities.refits:  # an accepted assessment stands, whatever our doubts
        return world, candidate
    if not is_tuned(estimator, fitted.stocks):
        why = "It assumes the last year's F." if estimator.untuned else "No index fixes its last year."
        return world, replace(candidate, objection="untuned", explanation=why)
    if grave := [one for one in fitted.doubts if one.grave]:
        return world, replace(candidate, objection=grave[0].kind, explanation=str(grave[0]))
    return world, candidate


def _has_process_error(fitted: FittedTruth) -> bool:
    """Whether cohorts gain and lose fish below the last age too. Such a history is kept as it is."""
    if fitted.survival_sd is not None:
        return True
    truth = fitted.truth
    survivors = truth.numbers * np.exp(-truth.fishing_mortality - truth.biology.natural_mortality)
    with np.errstate(all="ignore"):
        leaks = np.abs(np.log(truth.numbers[:, 1:, 1:-1] / survivors[:, :-1, :-2]))
    leaks = leaks[np.isfinite(leaks)]
    return bool(leaks.size and np.mean(leaks > _LEAK) > 0.2)


def _grave_count(candidate: Candidate) -> int:
    return sum(one.grave for one in candidate.doubts)


def _none_credible(used: list[Candidate], stocks: StockBatch) -> Doubt:
    cause, remedy = "Each is untuned or has a grave doubt", "Pool the oldest ages (--last-age), or drop a "
    remedy += "suspect index (--indices) or early years (--years)"
    if not stocks.indices:
        cause, remedy = "The stock has no index of abundance to fix the last year", "Add one (--tuning)"
    return Doubt(
        "no credible truth",
        f"No fit is a credible truth. {cause}. The least doubtful stand in: "
        f"{listed(one.name for one in used)}.",
        f"{remedy}. Or give the accepted assessment, or name a fit that you believe with --truth.",
        grave=True,
    )


def _far_apart(used: list[Candidate]) -> list[Doubt]:
    levels = {one.name: one.ssb for one in used if one.ssb}
    low, high = min(levels, key=levels.__getitem__), max(levels, key=levels.__getitem__)
    if levels[high] <= _FAR_APART * levels[low]:
        return []
    problem = (
        f"The truths disagree: the last year's SSB is {figure(levels[low])} by {low}, and "
        f"{figure(levels[high])} by {high}. The real errors may be as large as that gap."
    )
    return [Doubt("truths far apart", problem, "Choose those that you believe with --truth.")]


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
