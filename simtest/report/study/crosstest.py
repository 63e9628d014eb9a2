"""A cross-test's report: truths down, methods across."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from simtest.estimators.fit_batch import COUNTED
from simtest.performance.summary import StudySummary
from simtest.report.outline import Outline
from simtest.report.study.tables import NAMES, caveat_notes, measure
from simtest.report.tables import Titled, with_error

if TYPE_CHECKING:
    from simtest.report.page import Page

PANELS = [(quantity, name) for quantity in ("ssb", "fbar") for name in ("median_bias", "mare")]
_MEASURES = {"median_bias": "Bias", "mare": "Typical error"}
_MEANINGS = {"median_bias": "the median of estimate / truth - 1", "mare": "the median size of the error"}
_METHODS = {
    "isvpa": "Instantaneous separable VPA. It uses the catches alone, and takes selectivity to be constant.",
    "separable": "Separable VPA. It uses the catches alone, and assumes the last year's F.",
    "vpa": "Plain VPA. It takes the catches as exact, and assumes the last year's F.",
    "xsa": "Extended survivors analysis. It takes the catches as exact, and is tuned to the indices.",
    "adapt": "A VPA whose survivors are fitted to the indices by least squares.",
    "catch-at-age": "A statistical model that allows for errors in both the catches and the indices.",
    "state-space": "A statistical model in which F walks at random and survival varies, as in SAM.",
}


def outline(summary: StudySummary) -> Outline:
    """The verdict and the ranking, with what to doubt."""
    design = (
        f"Each method's fit in turn is the truth, and every method is run on {summary.replicates:,} data "
        f"sets simulated from it, from seed {summary.seed}."
    )
    return Outline(
        " ".join(_verdict(summary)), _ranking(summary), list(_doubts(summary)), [design, *summary.notes]
    )


def details(summary: StudySummary) -> list[Titled]:
    """Truths down and methods across: the four tables of errors, and the fits behind them."""
    return [*_grids(summary), _counts(summary)]


def add_sections(page: "Page", summary: StudySummary) -> None:
    """The page, for a reader who has read nothing else."""
    from simtest.report.study import crosstest_figures as figures
    from simtest.report.study.figures import final_errors

    page.heading("Every method on every truth")
    page.text(
        "Nobody knows the true size of this stock, so no method can be checked against it. Instead, each "
        "method's fit to the real data is taken in turn as the truth. New data are simulated from that "
        f"truth {summary.replicates:,} times, with this stock's years, ages, surveys, gaps and noise, and "
        "every method assesses every data set. Its estimates of the last year's spawning stock biomass (SSB) "
        "and mean fishing mortality (Fbar), on which a quota rests, are then compared with the truth."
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
    page.figure("crosstest", figures.heat_maps(grids, _own(summary)), "Errors in the last year, in percent.")
    for title, table in _grids(summary):
        page.table(table, title, folded=True)

    page.heading("How far apart are the truths?")
    if not summary.examples.empty:
        page.figure("truths", figures.truths(summary), "Each method's fit to the real data.")
    page.text(
        "The cross-test cannot say which of these is right. Where they part, the data leave room for more "
        "than one history, or some method is misled; a truth that you do not believe is a row to ignore."
    )

    page.heading("The spread of the errors")
    caption = "For each truth: the median, the middle half and the middle 90% of each method's errors."
    page.figure("final-errors", final_errors(summary), caption)
    page.table(*reversed(_counts(summary)))
    page.table(summary.status.rename(columns=_WORDS), "How every fit ended, and why.", folded=True)

    page.heading("The methods, and what is not tested")
    rows = [
        (summary.label(name), _METHODS.get(table["method"], "")) for name, table in summary.estimators.items()
    ]
    page.table(pd.DataFrame(rows, columns=["method", "what it does"]), "Their settings are listed below.")
    page.text(
        "In every simulated world the natural mortality, weights and maturity are known, all the catch is "
        "reported, and each survey's catchability is constant. Real assessments have none of these "
        "guarantees, so read these errors as the least to expect. The design is that of Deroba et al. (2015)."
    )


_WORDS = {"scenario": "truth", "estimator": "method"}


def _title(quantity: str, name: str) -> str:
    return f"{_MEASURES[name]} in the last year's {NAMES[quantity]}"


def _truth_label(summary: StudySummary, truth: str) -> str:
    return f"{truth} *" if summary.caveats[truth] else truth


def _own(summary: StudySummary) -> list[tuple[int, int]]:
    """The row and column of each self-test."""
    methods = list(summary.estimators)
    return [(row, methods.index(truth)) for row, truth in enumerate(summary.scenarios) if truth in methods]


def _grid(summary: StudySummary, cells: pd.Series) -> pd.DataFrame:
    """Values by scenario and estimator as a table, in the study's order."""
    grid = cells.unstack().reindex(index=list(summary.scenarios), columns=list(summary.estimators))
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
        "In brackets, those that the data did not pin down, which ended at a bound."
    )
    return Titled(title, _grid(summary, cells).reset_index())


def _standings(summary: StudySummary) -> dict[str, pd.DataFrame]:
    """For each method, its typical errors in SSB from least to greatest. The best method comes first."""
    errors = measure(summary.performance, "ssb", "terminal", "mare").reset_index().dropna(subset="value")
    by_method = {
        str(method): rows.sort_values("value", kind="stable").set_index("scenario")
        for method, rows in errors.groupby("estimator", sort=False)
    }
    return dict(sorted(by_method.items(), key=lambda item: _middle(item[1]["value"])))


def _middle(ordered: pd.Series) -> float:
    """The middle one; of two, the worse."""
    return ordered.iloc[len(ordered) // 2]


def _ranking(summary: StudySummary) -> Titled:
    rows = []
    for method, errors in _standings(summary).items():
        text, worst = with_error(errors), _truth_label(summary, errors.index[-1])
        rows.append((summary.label(method), _middle(text), text.get(method, "-"), text.iloc[-1], worst))
    columns = ["method", "on the middle truth", "on its own fit", "on the worst truth", "which is the fit of"]
    title = (
        "Typical error in the last year's SSB, % (Monte Carlo error): half of all assessments are further "
        "out. A method does better on some truths than others, so its middle and worst results are shown."
    )
    return Titled(title, pd.DataFrame(rows, columns=columns))


def _verdict(summary: StudySummary) -> Iterator[str]:
    standings = _standings(summary)
    if not standings:
        yield "No method gave an estimate of the last year's SSB. status.csv says why."
        return
    (best, errors), *others = standings.items()
    middle, worst = _middle(errors["value"]), errors["value"].iloc[-1]
    if not others:
        yield f"The last year's SSB from {best}, the only method tested, is typically {middle:.0%} out."
        return
    yield (
        f"Across the truths, {best} comes closest to the last year's SSB: it is typically {middle:.0%} out, "
        f"and {worst:.0%} out on the truth that suits it least."
    )
    second, its = others[0]
    gap = _middle(its["value"]) - middle
    if not gap > 2 * (_middle(its["mcse"]) ** 2 + _middle(errors["mcse"]) ** 2) ** 0.5:
        yield f"These replicates cannot tell it from {second}."
    else:
        yield f"Next is {second}, at {_middle(its['value']):.0%}."
    if not summary.examples.empty:
        fits = summary.examples[summary.examples["estimator"].isna() & (summary.examples["series"] == "ssb")]
        last = fits[fits["x"] == fits["x"].max()].set_index("scenario")["value"].dropna()
        if len(last) > 1 and last.min() > 0:
            yield (
                f"On the real data, the highest estimate of that SSB ({last.idxmax()}) is "
                f"{last.max() / last.min():,.1f} times the lowest ({last.idxmin()})."
            )


def _doubts(summary: StudySummary) -> Iterator[str]:
    yield from (f"* {note}" for note in caveat_notes(summary))
    if summary.untuned:
        yield (
            "An untuned method assumes the last year's F, and does not estimate it from data. It looks good "
            "wherever the truth happens to fit that assumption, as its own fit does."
        )
    lost = (
        summary.status[~summary.status["status"].isin(COUNTED)].groupby(["estimator", "scenario"])["n"].sum()
    )
    for method, most in lost.groupby("estimator").max().items():
        if most > 0.05 * summary.replicates:
            yield (
                f"{method} gave no estimate for up to {most / summary.replicates:.0%} of a truth's data. "
                "Its figures rest on the others, which may flatter it."
            )
