"""The page of one fit."""

import json

import numpy as np
import pandas as pd

from simtest.diagnostics.bootstrap import Bootstrap
from simtest.diagnostics.influence import Influence
from simtest.diagnostics.profile import Profile
from simtest.diagnostics.residuals import year_classes
from simtest.diagnostics.retrospective import Retrospective
from simtest.diagnostics.starts import Starts
from simtest.diagnostics.suite import Diagnosis
from simtest.errors import spans
from simtest.estimators.fit import Fit
from simtest.report.figures import styled
from simtest.report.fit import data_figures, error_figures, figures
from simtest.report.fit.outline import fit_outline, summary_table
from simtest.report.outline import Outline
from simtest.report.page import Page
from simtest.report.tables import with_labels

_MOST_SOURCES = 12  # drawn; the CSV files hold them all
_YEAR_CLASSES = 12  # in one figure
_MOST_CELLS = 5000  # in a table that the page shows


@styled()
def fit_page(diagnosis: Diagnosis, outline: Outline | None = None) -> Page:
    """The answer, the estimates, the data beside them, each diagnostic that was run, and the tables."""
    fit, stock = diagnosis.fit, diagnosis.fit.stock
    about = f"Years {spans(stock.years)}, ages {spans(stock.ages)}{'+' * stock.plus_group}."
    page = Page(f"{stock.name or 'Stock'}: {fit.estimator.method}", outline or fit_outline(diagnosis), about)
    if fit.numbers.gt(0).any(axis=None):
        _estimates(page, diagnosis)
        _standardised(page, diagnosis.standardised)
        _data(page, diagnosis.residuals)
        _weights(page, diagnosis)
        _year_classes(page, diagnosis)
    if diagnosis.bootstrap:
        _uncertainty(page, diagnosis.bootstrap)
    _parameter_errors(page, diagnosis)
    if diagnosis.retrospective:
        _retrospective(page, diagnosis.retrospective, diagnosis.bootstrap)
    if diagnosis.profile:
        _profile(page, diagnosis.profile)
    if diagnosis.influence:
        _influence(page, diagnosis.influence)
    if diagnosis.starts:
        _starts(page, diagnosis.starts)
    _tables(page, fit)
    return page


def _estimates(page: Page, diagnosis: Diagnosis) -> None:
    fit = diagnosis.fit
    page.heading("Stock summary")
    caption = "Estimates, in the units of the data."
    if not diagnosis.bootstrap:
        caption += " For intervals, where the method allows them, run simtest fit with --diagnostics."
    page.figure("summary", figures.summary_figure(fit, diagnosis.bootstrap), caption)
    page.table(summary_table(diagnosis), "Stock summary", folded=True)
    if "phi" in fit.tables:
        caption = "Phi: the share of the fish alive at the time of fishing that is caught."
        page.figure("phi", figures.cell_figure(fit.tables["phi"], "phi"), caption)
    else:
        page.figure(
            "f", figures.cell_figure(fit.fishing_mortality, "F (per year)"), "Fishing mortality at age."
        )


def _first_sources(page: Page, table: pd.DataFrame) -> pd.DataFrame:
    names = table["source"].unique()
    if len(names) > _MOST_SOURCES:
        page.text(f"The figures show the first {_MOST_SOURCES} of {len(names)} sources of data.")
    return table[table["source"].isin(names[:_MOST_SOURCES])]


def _standardised(page: Page, tables: dict[str, pd.DataFrame]) -> None:
    for kind, table in tables.items():
        if len(table := table.dropna()):
            page.heading(f"{kind.capitalize()} residuals")
            page.table(with_labels(_spread(table)), f"{kind.capitalize()} residuals by source")
            page.figure(
                f"{kind}-residuals",
                data_figures.bubble_figure(_first_sources(page, table), "residual"),
                "If the model is right these are independent and standard normal, which ordinary residuals "
                "are not. Area shows size. Look for runs of one sign along an age, a year or a cohort.",
            )


def _spread(residuals: pd.DataFrame) -> pd.DataFrame:
    return residuals.groupby("source", sort=False)["residual"].agg(["count", "mean", "std"]).round(4) + 0


def _data(page: Page, residuals: pd.DataFrame | None) -> None:
    if residuals is not None and len(residuals):
        page.heading("Residuals")
        page.table(with_labels(_spread(residuals)), "Residuals, ln(observed / fitted), by source")
        residuals = _first_sources(page, residuals)
        page.figure(
            "residuals",
            data_figures.bubble_figure(residuals, "residual"),
            "Residuals; area shows size. Rows, columns or diagonals of one sign are age, year or cohort "
            "effects that the method misses. Zeros, and cells fitted exactly by construction, are not shown.",
        )
        page.figure(
            "distributions",
            data_figures.distribution_figure(residuals),
            "Left: residuals against a normal distribution. Middle: QQ plot of observed against fitted "
            "values. Right: Kolmogorov plot of the shares at or below each fitted value, with the largest "
            "gap, D. In a good fit the points follow the lines.",
        )


def _weights(page: Page, diagnosis: Diagnosis) -> None:
    """Nothing, if every observation has the same weight."""
    table = diagnosis.weighted
    if table is None or table["weight"].nunique() < 2:
        return
    page.heading("Weights")
    sources = table.groupby("source", sort=False)
    totals = (
        sources["weight"]
        .agg(["count", "min", "median", "max"])
        .add_suffix(" weight")
        .rename(columns={"count weight": "count"})
    )
    totals["weighted squares"] = sources["square"].sum()
    caption = "The weights of each source, and the sum of its squared weighted residuals."
    page.table(
        with_labels(totals), caption + " For plots of them, add --diagnostics." * (not diagnosis.thorough)
    )
    if diagnosis.thorough:
        table = _first_sources(page, table).rename(columns={"weighted_residual": "weighted residual"})
        for name, column, caption in (
            ("weights", "weight", "The weight of each observation."),
            ("weighted-residuals", "weighted residual", "Residuals times the square roots of their weights."),
            (
                "weighted-squares",
                "square",
                "Their squares: under least squares, each one's part of the objective.",
            ),
        ):
            page.figure(name, data_figures.bubble_figure(table, column), caption)


def _year_classes(page: Page, diagnosis: Diagnosis) -> None:
    fit, residuals = diagnosis.fit, diagnosis.residuals
    page.heading("Year classes")
    table = year_classes(fit, residuals)
    born = table["year_class"].unique()[::-1]
    sources = [] if residuals is None else [f"from {name}" for name in residuals["source"].unique()]
    born = born if diagnosis.thorough else born[:_YEAR_CLASSES]
    # Shared out evenly: a last figure of one panel would leave no room for its legend.
    for number, some in enumerate(np.array_split(born, -(-len(born) // _YEAR_CLASSES))):
        page.figure(
            "year-classes" + f"-{number + 1}" * (number > 0),
            data_figures.year_class_figure(table[table["year_class"].isin(some)], sources),
            f"Year classes {spans(some[::-1])}. Points are the numbers that each observation implies, at the "
            f"fitted catchability or F.{' For them all, add --diagnostics.' * (not diagnosis.thorough)}",
        )
    caption = "Catch curves, one for each year class. Once it is fully selected, the slope follows mortality."
    page.figure("catch-curves", data_figures.catch_curve_figure(fit), caption)


def _uncertainty(page: Page, result: Bootstrap) -> None:
    page.heading("Uncertainty")
    year = result.fit.summary.index[-1]
    caption = f"{100 * result.settings.level:g}% intervals in {year}"
    page.table(with_labels(result.intervals.xs(year, level="year")), caption)
    if result.remaining:
        caption = "Bootstrap refits: the last year's SSB against F, and their objectives."
        page.figure("bootstrap", figures.cloud_figure(result), caption)
        caption = (
            "The method's selectivity and effort, with their intervals. Where it has none, they are "
            "the last year's F over mean F, and mean F."
        )
        page.figure("selectivity-effort", error_figures.pattern_figure(result), caption)


def _parameter_errors(page: Page, diagnosis: Diagnosis) -> None:
    for basis, errors in diagnosis.errors.items():
        page.table(with_labels(errors.cvs), f"Standard errors and CVs, from the {basis}", folded=True)
        page.table(errors.strongest(), f"The strongest correlations, from the {basis}", folded=True)


def _retrospective(page: Page, result: Retrospective, bounds: Bootstrap | None) -> None:
    page.heading("Retrospective")
    page.figure(
        "retrospective",
        figures.retrospective_figure(result, bounds),
        "Refits without the last years. Mohn's rho is the mean relative difference between a peel and the "
        "full fit in the peel's last year: if it is positive, estimates have been revised downwards.",
    )
    page.table(with_labels(result.peels), "Each peel's relative difference", folded=True)


def _profile(page: Page, result: Profile) -> None:
    page.heading("Profile")
    if result.remaining:
        caption = "Refits with the parameters held. Sources whose lowest points lie apart disagree."
        page.figure("profile", figures.profile_figure(result, _MOST_SOURCES), caption)


def _influence(page: Page, result: Influence) -> None:
    page.heading("Influence")
    largest = with_labels(result.largest().drop(columns="reason"))
    page.table(largest, "Relative change in the last year without one observation: the ten largest in SSB")
    changes = result.observations["ssb"].dropna().rename("change in last SSB").reset_index()
    if len(changes):
        bubbles = data_figures.bubble_figure(_first_sources(page, changes), "change in last SSB")
        page.figure("influence", bubbles, "Relative change in the last year's SSB without each observation.")
    if len(result.summaries):
        page.table(with_labels(result.fleets), "Relative change in the last year without one index")
        fleets = list(result.summaries.groupby("index", sort=False))[:_MOST_SOURCES]
        refits = {f"without {name}": summary.droplevel("index") for name, summary in fleets}
        page.figure("fleets", figures.summary_figure(result.fit, None, refits), "Refits without each index.")


def _starts(page: Page, result: Starts) -> None:
    page.heading("Scattered starts")
    caption = "Where each search ended. The line is the fit from the method's own start."
    page.figure("starts", figures.starts_figure(result), caption)


def _tables(page: Page, fit: Fit) -> None:
    page.heading("Tables")
    settings = fit.estimator.model_dump(mode="json")
    parts = {f"from {name}": value for name, value in fit.components.items()}
    tables = {
        "Settings": pd.Series(
            {name: json.dumps(value, ensure_ascii=False) for name, value in settings.items()}
        ),
        "Objective": pd.Series({"total": fit.objective} | parts),
        "Parameters": pd.Series(fit.parameters, dtype=float),
        "Numbers on 1 January": fit.numbers,
        "Fishing mortality": fit.fishing_mortality,
    } | {f"The method's table of {name}": table for name, table in fit.tables.items()}
    for caption, table in tables.items():
        if 0 < table.size <= _MOST_CELLS:
            page.table(with_labels(table), caption, folded=True)
