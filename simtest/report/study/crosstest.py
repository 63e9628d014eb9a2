"""The detail of a cross-test's report: truths down, methods across."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from simtest.estimators.fit_batch import COUNTED
from simtest.performance.summary import StudySummary
from simtest.report.study.tables import NAMES, measure
from simtest.report.study.verdict import design_of, errors_text, truths_of
from simtest.report.tables import Titled, with_error
from simtest.report.terminal import rounded

if TYPE_CHECKING:
    from simtest.report.page import Page

PANELS = [(quantity, name) for quantity in ("ssb", "fbar") for name in ("median_bias", "mare")]
_MEASURES = {"median_bias": "Bias", "mare": "Typical error"}
_MEANINGS = {"median_bias": "the median of estimate / truth - 1", "mare": "the median size of the error"}
_METHODS = {
    "isvpa": "Instantaneous separable VPA. It takes selectivity to be constant, and can be tuned to indices.",
    "separable": "Separable VPA. It uses the catches alone, and assumes the last year's F.",
    "vpa": "Plain VPA. It takes the catches as exact, and assumes the last year's F.",
    "xsa": "Extended survivors analysis. It takes the catches as exact, and is tuned to the indices.",
    "adapt": "A VPA whose survivors are fitted to the indices by least squares.",
    "catch-at-age": "A statistical model that allows for errors in both the catches and the indices.",
    "state-space": "A statistical model in which F walks at random and survival varies, as in SAM.",
}


def details(summary: StudySummary) -> list[Titled]:
    """The stresses, the fits that are truths, the four tables of errors, and the fits behind them."""
    return [*_stresses(summary), *_candidates(summary), *_grids(summary), _counts(summary)]


def add_sections(page: "Page", summary: StudySummary) -> None:
    """The page, for a reader who has read nothing else."""
    from simtest.report.study import crosstest_figures as figures
    from simtest.report.study.figures import final_errors

    design, truths = design_of(summary), truths_of(summary)
    if not summary.stress.empty:
        page.heading("Which assumption matters most?")
        page.text(
            "Each stress breaks one assumption in every truth, and the methods are not told. Its effect goes "
            "with its size, so judge whether these sizes are plausible for your stock: "
            f"{'; '.join(design.stresses.values())}."
        )
        grids = {_title("ssb", name): _stress_grid(summary, name) for name in ("median_bias", "mare")}
        caption = "Errors in percent, pooled over the truths. stress.csv has the figures."
        page.figure("stress", figures.heat_maps(grids, [], "Stress"), caption)
        for title, table in _stresses(summary):
            page.table(table, title, folded=True)

    page.heading("Which fits are the truths?")
    page.text(
        "Nobody knows the true size of this stock, so no method can be checked against it. Instead, each "
        "credible fit to the real data is taken in turn as the truth. The cross-test cannot say which of "
        "them is right. Where they part, the data leave room for several histories, or some method is misled."
    )
    for title, table in _candidates(summary):
        page.table(table, title)
    if doubts := [(one.name, str(doubt)) for one in design.candidates for doubt in one.doubts]:
        page.table(
            pd.DataFrame(doubts, columns=["fit", "doubt"]), "Every doubt about those fits.", folded=True
        )
    if not summary.examples.empty:
        page.figure("truths", figures.truths(summary, truths), "The true histories.")

    page.heading("Every method on every truth")
    page.text(
        f"Data are simulated from each truth {summary.replicates:,} times, with this stock's years, ages, "
        "surveys, gaps and noise, and every method assesses every data set. Its estimates of the last year's "
        "spawning stock biomass (SSB) and mean fishing mortality (Fbar), on which a quota rests, are then "
        "compared with the truth."
    )
    page.text(
        "Each row is a truth and each column a method. Bias is the median of estimate / truth - 1: at +20%, "
        "the method typically says 120 where the truth is 100. Typical error is the median size of the "
        "error, whichever its sign: half of all assessments are further out than this. An outlined cell is a "
        "self-test, in which a method meets its own fit. A bias there arises even in a world of the "
        "method's own making. A method to rely on has a pale column."
    )
    grids = {
        _title(*panel): _grid(summary, measure(summary.performance, panel[0], "terminal", panel[1])["value"])
        for panel in PANELS
    }
    maps = figures.heat_maps(grids, _own(summary), "The truth is the fit of")
    page.figure("crosstest", maps, "Errors in the last year, in percent.")
    for title, table in _grids(summary):
        page.table(table, title, folded=True)

    page.heading("The spread of the errors")
    caption = "For each truth: the median, the middle half and the middle 90% of each method's errors."
    unstressed = replace(
        summary,
        scenarios={name: summary.scenarios[name] for name in truths},
        spread=summary.spread[summary.spread["scenario"].isin(truths)],
    )
    page.figure("final-errors", final_errors(unstressed), caption)
    page.table(*reversed(_counts(summary)))
    page.table(summary.status.rename(columns=_WORDS), "How every fit ended, and why.", folded=True)

    page.heading("The methods, and what is not tested")
    rows = [
        (summary.label(name), _METHODS.get(table["method"], "")) for name, table in summary.estimators.items()
    ]
    page.table(pd.DataFrame(rows, columns=["method", "what it does"]), "Their settings are listed below.")
    page.text(
        "Unless a stress or a setting says otherwise, natural mortality, weights and maturity are known, all "
        "the catch is reported, and each survey's catchability is constant. Real assessments have none of "
        "these guarantees, so read the ranking's errors as the least to expect. The design is that of Deroba "
        "et al. (2015)."
    )


_WORDS = {"scenario": "truth", "estimator": "method"}


def _title(quantity: str, name: str) -> str:
    return f"{_MEASURES[name]} in the last year's {NAMES[quantity]}"


def _truth_label(summary: StudySummary, truth: str) -> str:
    """A star marks a truth that is not credible."""
    if summary.crosstest is None:
        return f"{truth} *" if summary.caveats[truth] else truth
    objections = {one.name: one.objection for one in summary.crosstest.candidates}
    return f"{truth} *" if objections.get(truth) else truth


def _own(summary: StudySummary) -> list[tuple[int, int]]:
    """The row and column of each self-test."""
    methods = list(summary.estimators)
    return [(row, methods.index(truth)) for row, truth in enumerate(truths_of(summary)) if truth in methods]


def _grid(summary: StudySummary, cells: pd.Series) -> pd.DataFrame:
    """Values by scenario and estimator as a table, in the study's order."""
    grid = cells.unstack().reindex(index=truths_of(summary), columns=list(summary.estimators))
    grid = grid.rename(index=lambda truth: _truth_label(summary, truth), columns=summary.label)
    return grid.rename_axis(index="truth", columns=None)


def _grids(summary: StudySummary) -> Iterator[Titled]:
    for quantity, name in PANELS:
        cells = with_error(measure(summary.performance, quantity, "terminal", name))
        title = f"{_title(quantity, name)}: {_MEANINGS[name]}, % (Monte Carlo error)."
        yield Titled(title, _grid(summary, cells).reset_index())


def _counts(summary: StudySummary) -> Titled:
    status = summary.status
    counted, at_bound = (
        status["n"]
        .where(status["status"].isin(kinds), 0)
        .groupby([status["scenario"], status["estimator"]])
        .sum()
        for kinds in (COUNTED, ["at_bound"])
    )
    cells = counted.astype(str) + at_bound.map(lambda n: f" ({n})" if n else "")
    title = (
        f"The fits behind each figure, of {summary.replicates:,}; the rest failed or did not converge. "
        "In brackets, those that ended with a parameter at a bound, which for a variance is harmless."
    )
    return Titled(title, _grid(summary, cells).reset_index())


def _candidates(summary: StudySummary) -> Iterator[Titled]:
    rows = []
    for one in design_of(summary).candidates:
        doubts = "; ".join(
            dict.fromkeys(filter(None, (one.objection, *(doubt.kind for doubt in one.doubts))))
        )
        used = one.name in summary.scenarios
        figures = (value and rounded(value) for value in (one.fbar, one.ssb, one.true_ssb if used else None))
        rows.append((one.name, "yes" if used else "no", *figures, doubts if used else one.objection))
    if rows:
        table = pd.DataFrame(
            rows, columns=["fit", "a truth", "Fbar", "SSB", "true SSB", "doubts, or why not"]
        )
        title = "The fits to the real data, in the last year. In a truth, the plus group conserves fish."
        yield Titled(title, table)


def _stress_rows(summary: StudySummary) -> pd.DataFrame:
    rows = pd.concat([summary.ranking.assign(stress="none"), summary.stress], ignore_index=True)
    return rows.set_index(["stress", "estimator"])


def _by_stress(summary: StudySummary, cells: pd.Series) -> pd.DataFrame:
    grid = cells.unstack().reindex(index=cells.index.unique("stress"), columns=list(summary.estimators))
    return grid.rename(columns=summary.label).rename_axis(columns=None)


def _stress_grid(summary: StudySummary, name: str) -> pd.DataFrame:
    return _by_stress(summary, _stress_rows(summary)["typical_error" if name == "mare" else "bias"])


def _stresses(summary: StudySummary) -> Iterator[Titled]:
    if not summary.stress.empty:
        rows = _stress_rows(summary)
        cells = errors_text(rows["typical_error"], rows["mcse"])
        title = "Typical error in the last year's SSB under each stress, % (Monte Carlo error)."
        yield Titled(title, _by_stress(summary, cells).reset_index())
