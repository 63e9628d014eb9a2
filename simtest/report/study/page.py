"""A study's page."""

import json
from itertools import islice

import pandas as pd

from simtest.performance.scenario import SAMPLE
from simtest.performance.summary import StudySummary
from simtest.report.mse import page as management
from simtest.report.page import Page
from simtest.report.study import crosstest, figures, tables
from simtest.report.study.doubts import doubt_tables
from simtest.report.study.effects import MEASURES, effects_table
from simtest.report.study.outline import study_outline
from simtest.report.study.paper_tables import discrepancy_tables, published_tables
from simtest.report.study.ranking import lead_table, leads
from simtest.report.study.worlds import add_data_sections
from simtest.report.tables import Titled

_PAGE_PANELS = 100
_MOST_OPEN_ROWS = 24  # a longer table opens on a click


def study_page(summary: StudySummary) -> Page:
    """The whole report."""
    page = Page(summary.name, study_outline(summary), summary.description)
    if summary.kind == "crosstest":
        crosstest.add_sections(page, summary)
        add_data_sections(page, summary, most=1)
    else:
        if summary.procedures:
            management.add_sections(page, summary)
        for titled in doubt_tables(summary):
            _add(page, titled)
        if not summary.effects.empty:
            _effects(page, summary)
        if summary.estimators:
            _accuracy(page, summary)
            _single_fits(page, summary)
            _convergence(page, summary)
            _discrepancy(page, summary)
        add_data_sections(page, summary)
    _settings(page, summary)
    return page


def _add(page: Page, titled: Titled) -> None:
    """A table, unless the page opened with it."""
    if all(titled.title != shown.title for shown in page.tables):
        page.table(titled.table, titled.title, folded=len(titled.table) > _MOST_OPEN_ROWS)


def _effects(page: Page, summary: StudySummary) -> None:
    page.heading("What does each setting do?")
    for name, measure in (("effects", "mare"), ("effects-on-bias", "median_bias")):
        caption = (
            f"{MEASURES[measure]} in the last year's SSB against each varied setting, as a mean over the "
            "others. Bars are two Monte Carlo errors each way, at most. effects.csv has every measure."
        )
        page.figure(name, figures.effects(summary, measure), caption)
        _add(page, effects_table(summary, measure))


def _accuracy(page: Page, summary: StudySummary) -> None:
    page.heading("How wrong is each method?")
    page.text(
        "Error is estimate / truth - 1. Median bias is how far a method is typically off in one direction; "
        "typical error, or MARE, is the median absolute relative error: how far it is off in either. SSB is "
        "spawning biomass, and Fbar is mean fishing mortality. The Monte Carlo error in brackets is how much "
        "a figure would move with another seed."
    )
    if found := leads(summary):
        _add(page, lead_table(summary, found))
    _add(page, tables.headline(summary, "terminal"))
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


def _single_fits(page: Page, summary: StudySummary) -> None:
    if not summary.examples.empty:
        page.heading("Estimates against the truth")
        caption = (
            "The first replicate of each scenario. Selectivity is mean F at age, relative to its peak. "
            "A method that takes catches as exact has no fitted catch."
        )
        page.figure("first-replicate", figures.first_replicate(summary), caption)


def _convergence(page: Page, summary: StudySummary) -> None:
    page.heading("Convergence")
    _add(page, tables.endings(summary))
    page.table(summary.status, "The reasons.", folded=True)
    iterated = summary.examples.loc[summary.examples["series"] == "convergence.loss", "estimator"]
    if not iterated.empty:
        caption = (
            f"{iterated.iloc[0]}, first replicate: the papers' smoothed iteration from a flat start, "
            "at the fitted M and terminal effort. The fits reach the same point by a faster route."
        )
        page.figure("convergence", figures.convergence(summary, iterated.iloc[0]), caption)


def _discrepancy(page: Page, summary: StudySummary) -> None:
    page.heading("Discrepancy tables")
    page.text(
        "How often numbers at age, and their total, lie in each range of error. discrepancy.csv has them all."
    )
    for title, table in published_tables(summary):
        page.table(table, title)
    for title, table in islice(discrepancy_tables(summary), _PAGE_PANELS):
        page.table(table, title, folded=True)


def _settings(page: Page, summary: StudySummary) -> None:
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
