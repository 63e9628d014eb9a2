"""A study's report, printed and as a page."""

import json
from itertools import islice
from typing import TYPE_CHECKING

import pandas as pd

from simtest.performance.scenario import SAMPLE
from simtest.performance.summary import StudySummary
from simtest.report.study import tables
from simtest.report.study.paper_tables import discrepancy_tables, published_tables
from simtest.report.terminal import print_table, say

if TYPE_CHECKING:
    from simtest.report.page import Page

_PRINTED_PANELS = 12  # a larger study's discrepancy tables and pairs are left to its files
_PRINTED_PAIRS = 60
_PAGE_PANELS = 100


def print_study(summary: StudySummary) -> None:
    """Print the tables that a reader wants first."""
    if summary.kind == "crosstest":
        from simtest.report.study import crosstest

        crosstest.print_tables(summary)
        return
    say(f"{summary.name}: {_size(summary)}")
    for note in tables.study_notes(summary):
        say(f"Note: {note}")
    if summary.estimators:
        shown = list(published_tables(summary))
        if not shown and len(summary.scenarios) * (len(summary.estimators) + 1) <= _PRINTED_PANELS:
            shown = list(discrepancy_tables(summary))
        shown += [*tables.mortality(summary), *tables.samples(summary), tables.endings(summary)]
        if not summary.differences.empty and len((pairs := tables.paired(summary)).table) <= _PRINTED_PAIRS:
            shown.append(pairs)
        for title, table in (*shown, *tables.diagnostics(summary), tables.headline(summary, "terminal")):
            print_table(table, title)
    if summary.procedures:
        from simtest.report.mse import page as management

        management.print_tables(summary)


def study_page(summary: StudySummary) -> "Page":
    """The whole report."""
    from simtest.report.page import Page

    page = Page(summary.name)
    page.text(f"{summary.description} {_size(summary)}".strip())
    if summary.kind == "crosstest":
        from simtest.report.study import crosstest

        crosstest.add_sections(page, summary)
    else:
        page.notes(tables.study_notes(summary))
        if summary.procedures:
            from simtest.report.mse import page as management

            management.add_sections(page, summary)
        if summary.estimators:
            _accuracy(page, summary)
            _single_fits(page, summary)
            _convergence(page, summary)
            _discrepancy(page, summary)
    _settings(page, summary)
    return page


def _size(summary: StudySummary) -> str:
    return f"{summary.replicates:,} replicates of each scenario, seed {summary.seed}."


def _accuracy(page: "Page", summary: StudySummary) -> None:
    from simtest.report.study import figures

    page.heading("How wrong is each method?")
    page.text(
        "Error is estimate / truth - 1. Median bias is how far a method is typically off in one direction; "
        "MARE, the median absolute relative error, is how far it is off in either. SSB is spawning biomass, "
        "and Fbar is mean fishing mortality. The Monte Carlo error in brackets is how much a figure would "
        "move with another seed."
    )
    title, table = tables.headline(summary, "terminal")
    page.table(table, title)
    drawn = f"of the first {min(summary.replicates, SAMPLE):,} replicates"
    caption = f"The median, the middle half and the middle 90% {drawn}. A very long tail runs off the edge."
    page.figure("final-errors", figures.final_errors(summary), caption)
    first = f" Only the first {figures.MOST_SCENARIOS} scenarios are drawn."
    caption = (
        f"The median and the middle 90% {drawn}.{first * (len(summary.scenarios) > figures.MOST_SCENARIOS)}"
    )
    page.figure("errors-by-year", figures.errors_by_year(summary), caption)
    for title, table in (*tables.diagnostics(summary), *tables.mortality(summary), *tables.samples(summary)):
        page.table(table, title)
    title, table = tables.headline(summary, "all")
    page.table(table, title, folded=True)
    title, table = tables.headline(summary, "terminal", summary.performance_converged)
    page.table(table, f"Only the replicates on which every estimator converged. {title}", folded=True)
    if not summary.differences.empty:
        title, table = tables.paired(summary)
        page.table(table, title, folded=True)


def _single_fits(page: "Page", summary: StudySummary) -> None:
    from simtest.report.study import figures

    if not summary.examples.empty:
        page.heading("Estimates against the truth")
        caption = (
            "The first replicate of each scenario. Selectivity is mean F at age, relative to its peak. "
            "A method that takes catches as exact has no fitted catch."
        )
        page.figure("first-replicate", figures.first_replicate(summary), caption)


def _convergence(page: "Page", summary: StudySummary) -> None:
    from simtest.report.study import figures

    page.heading("Convergence")
    title, table = tables.endings(summary)
    page.table(table, title)
    page.table(summary.status, "The reasons.", folded=True)
    iterated = summary.examples.loc[summary.examples["series"] == "convergence.loss", "estimator"]
    if not iterated.empty:
        caption = (
            f"{iterated.iloc[0]}, first replicate: the papers' smoothed iteration from a flat start, "
            "at the fitted M and terminal effort. The fits reach the same point by a faster route."
        )
        page.figure("convergence", figures.convergence(summary, iterated.iloc[0]), caption)


def _discrepancy(page: "Page", summary: StudySummary) -> None:
    page.heading("Discrepancy tables")
    page.text(
        "How often numbers at age, and their total, lie in each range of error. discrepancy.csv has them all."
    )
    for title, table in published_tables(summary):
        page.table(table, title)
    for title, table in islice(discrepancy_tables(summary), _PAGE_PANELS):
        page.table(table, title, folded=True)


def _settings(page: "Page", summary: StudySummary) -> None:
    page.heading("Settings")
    for kind in ("scenarios", "estimators", "procedures"):
        rows = [
            (
                name,
                ", ".join(
                    f"{key} = {json.dumps(value)}" for key, value in table.items() if value is not None
                ),
            )
            for name, table in getattr(summary, kind).items()
        ]
        if rows:
            caption = f"The {kind}, with every default filled in."
            page.table(pd.DataFrame(rows, columns=["name", "settings"]), caption, folded=True)
