"""What a cross-test comes to: which method to trust on this stock, and what it most depends on."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from simtest.estimators.doubts.doubt import Doubt
from simtest.performance.crosstest import UNRELIABLE, CrossDesign
from simtest.performance.summary import StudySummary
from simtest.report.outline import Outline, counted, listed
from simtest.report.screen import merged
from simtest.report.study.tables import measure
from simtest.report.tables import Titled, with_error

_MANY_LOST = 0.05  # the share of a method's fits on one truth
_USELESS = 0.5  # a typical error
_HUGE = 9.995  # an error whose digits mean nothing
_FEW_REPLICATES = 30  # below this, a median's Monte Carlo error is itself a guess


def design_of(summary: StudySummary) -> CrossDesign:
    """An empty one, if the study has none."""
    return summary.crosstest or CrossDesign()


def truths_of(summary: StudySummary) -> list[str]:
    """The scenarios that have no stress."""
    return design_of(summary).truths(summary.scenarios)


def outline(summary: StudySummary) -> Outline:
    """The verdict and the ranking, with what to doubt."""
    doubts = list(_doubts(summary))
    size = (
        f"Every method is run on {summary.replicates:,} data sets from each truth, with seed {summary.seed}."
    )
    notes = sorted([*summary.notes, *_caveats(summary), size], key=lambda note: " is left out: " in note)
    notes += [str(one) for one in design_of(summary).doubts if one.kind == "odd data"]  # any that were merged
    if summary.ranking.empty or summary.ranking["typical_error"].isna().all():
        answer = "No method gave an estimate of the last year's SSB. status.csv says why."
        return Outline(answer, None, doubts, notes)
    sentences = (*_warning(doubts), *_most_accurate(summary), *_most_robust(summary), *_assumption(summary))
    return Outline(" ".join(sentences), _ranking(summary), doubts, notes)


def percent(share: float) -> str:
    """With a decimal where it is small."""
    return format(share, ".1%" if share < 0.2 else ",.0%")


def errors_text(values: pd.Series, errors: pd.Series) -> pd.Series:
    """In percent, each with its Monte Carlo error."""
    return with_error(pd.DataFrame({"value": values, "mcse": errors})).mask(values >= _HUGE, ">999")


def _warning(doubts: list[Doubt]) -> Iterator[str]:
    kinds = {one.kind: one.grave for one in reversed(doubts)}
    if "no credible truth" in kinds:
        yield "No fit to this stock is a credible truth, so do not choose a method on these figures."
    elif grave := [kind for kind in kinds if kinds[kind]]:
        yield f"Do not rely on this verdict ({'; '.join(grave)}: see below)."
    elif "sparse old ages" in kinds:
        yield "A few fish at sparse old ages may decide this verdict, so pool them first (see below)."


def _trusted(summary: StudySummary) -> pd.DataFrame:
    """The ranking of the methods that can be recommended, or of all if there is none."""
    ranking = summary.ranking.dropna(subset="typical_error").set_index("estimator")
    reliable = ranking[ranking["no_estimate"] <= UNRELIABLE]
    tuned = reliable[~reliable["untuned"] & ~reliable.index.isin(design_of(summary).catch_only)]
    return next(rows for rows in (tuned, reliable, ranking) if len(rows))


def _most_accurate(summary: StudySummary) -> Iterator[str]:
    ranking, truths = summary.ranking.set_index("estimator"), truths_of(summary)
    errors, best = ranking["typical_error"].dropna(), ranking.index[0]
    where = (
        f"over {len(truths)} truths ({listed(truths)})" if truths[1:] else f"with {truths[0]} as the truth"
    )
    if len(errors) == 1:
        yield f"Only {best} is ranked: its last SSB is typically {percent(errors[best])} out {where}."
        return
    yield (
        f"The most accurate method is {summary.label(best)}: its last year's SSB is typically "
        f"{percent(errors[best])} out, {where}."
    )
    tied = [name for name in ranking.index[ranking["tied_with_best"]] if name != best]
    if summary.replicates < _FEW_REPLICATES:
        yield f"With only {counted(summary.replicates, 'replicate')}, the order may be chance."
    elif tied:
        yield f"These replicates cannot tell {listed(map(summary.label, tied))} from it."
    else:
        second = f"{summary.label(errors.index[1])}, at {percent(errors.iloc[1])}"
        yield f"Every other method can be told from it; next is {second}."
    if (tuned := _trusted(summary).index[0]) != best:
        yield (
            f"But {best} uses no survey, and leads only because these truths suit what it assumes. Prefer "
            f"{tuned}, at {percent(errors[tuned])}."
        )
    if errors[best] > _USELESS:
        yield "So none of these methods can be relied on for this stock."


def _most_robust(summary: StudySummary) -> Iterator[str]:
    rows = _trusted(summary).dropna(subset="worst_error").sort_values("worst_error", kind="stable")
    if len(rows) < 2 or (len(truths_of(summary)) == 1 and summary.stress.empty):
        return
    first = rows.iloc[0]
    close = rows["worst_error"] - first["worst_error"] <= 2 * np.hypot(
        rows["worst_mcse"], first["worst_mcse"]
    )
    case = first["worst_case"]
    where = f"with {case}" if case in design_of(summary).stresses else f"on the truth of {case}"
    rivals = f", and {listed(others)} about as much" if (others := list(rows.index[close][1:])) else ""
    kind = "tuned method" if summary.untuned and not rows["untuned"].any() else "method"
    yield (
        f"The most robust {kind} is {rows.index[0]}: at worst, {where}, it is typically "
        f"{percent(first['worst_error'])} out{rivals}."
    )


def _assumption(summary: StudySummary) -> Iterator[str]:
    if summary.stress.empty:
        yield "Add --stress to find the assumption that matters most."
        return
    method = _trusted(summary).iloc[0]
    rows = summary.stress[summary.stress["estimator"] == method.name].dropna(subset="typical_error")
    rows = rows.sort_values("typical_error", ascending=False, kind="stable")
    if rows.empty:
        return
    worst = rows.iloc[0]
    if not worst["typical_error"] - method["typical_error"] > 2 * np.hypot(worst["mcse"], method["mcse"]):
        yield f"No stress clearly adds to the error of {method.name}."
        return
    yield (
        f"The assumption that matters most is {_ASSUMPTIONS.get(worst['stress'], worst['stress'])}: if "
        f"{design_of(summary).stresses[worst['stress']]}, {method.name} is typically "
        f"{percent(worst['typical_error'])} out, with a bias of {worst['bias']:+z.0%}."
    )


_ASSUMPTIONS = {
    "M too high": "natural mortality",
    "M too low": "natural mortality",
    "survey creep": "constant catchability",
    "hidden catch": "that all the catch is reported",
    "ageing error": "that ages are read correctly",
    "selectivity change": "steady selectivity",
}


def _ranking(summary: StudySummary) -> Titled:
    rows = summary.ranking
    marks = np.where(rows["tied_with_best"] & (rows["tied_with_best"].sum() > 1), "=", "")
    table = {
        "rank": rows["rank"].astype(str) + marks,
        "method": rows["estimator"].map(summary.label),
        "typical error": errors_text(rows["typical_error"], rows["mcse"]),
        "bias": rows["bias"]
        .map("{:+z.1%}".format)
        .str[:-1]
        .mask(rows["bias"] >= _HUGE, ">999")
        .where(rows["n"] > 0, "-"),
        "at worst": errors_text(rows["worst_error"], rows["worst_mcse"]),
        "which is on": rows["worst_case"],
        "no estimate": [f"{100 * one:.1f}" for one in rows["no_estimate"]],
    }
    title = (
        "Error in the last year's SSB, % (Monte Carlo error). Half of all assessments are further out than "
        "the typical error."
    )
    return Titled(title + " = marks a tie with the best." * bool(any(marks)), pd.DataFrame(table))


def _doubts(summary: StudySummary) -> Iterator[Doubt]:
    design, truths = design_of(summary), truths_of(summary)
    if summary.crosstest is None:
        problem = "The truths in this folder were not screened, so an absurd one may decide the ranking."
        yield Doubt("unscreened truths", problem, "Run the cross-test again with another --out.")
    oddities = [one for one in design.doubts if one.kind == "odd data"]
    yield from (one for one in design.doubts if one not in oddities)
    for one in design.candidates:
        if one.name in truths:
            lead = f"The truth of {one.name} is doubtful."
            grave = [doubt for doubt in one.doubts if doubt.grave]
            yield from (replace(doubt, problem=f"{lead} {doubt.problem}") for doubt in grave[:1])
            if one.objection and not grave and "no credible truth" not in {d.kind for d in design.doubts}:
                yield Doubt("doubtful truth", f"{lead} {one.explanation}", "")
    yield from _lost(summary)
    yield from (Doubt("odd data", text, "") for text in merged(list(map(str, oddities))))


def _lost(summary: StudySummary) -> Iterator[Doubt]:
    counts = measure(summary.performance, "ssb", "terminal", "mare")["n"]
    for method, own in (1 - counts / summary.replicates).groupby("estimator", sort=False):
        if own.max() > _MANY_LOST:
            overall = summary.ranking.set_index("estimator")["no_estimate"].get(method, 0.0)
            yield Doubt(
                "no estimate",
                f"{method} gave no estimate in up to {own.max():.0%} of its fits (on {own.idxmax()[0]}). Its "  # type: ignore[index]
                f"figures rest on the others, which may flatter it"
                f"{', so it is ranked after the reliable methods' * bool(overall > UNRELIABLE)}.",
                "status.csv says why.",
            )


def _caveats(summary: StudySummary) -> Iterator[str]:
    sound = [one.name for one in design_of(summary).candidates if not one.doubts]
    for truth in truths_of(summary):
        for caveat in summary.caveats[truth]:
            harmless = truth in sound and "at_bound" in caveat  # such as a variance that went to zero
            if not (harmless or caveat in summary.world_notes):
                yield f"{truth}: {caveat}"
    if summary.untuned:
        yield "An untuned method assumes the last year's F, so it does well only where that is right."
    if design_of(summary).catch_only:
        yield "A catch-only method uses no index, so its last year rests on constant selectivity alone."
