"""One stock's advice: as files and as a page."""

from dataclasses import asdict, fields

import pandas as pd

from simtest.advice.advice import Advice
from simtest.advice.own_rule import GivenRule
from simtest.estimators.doubts.doubt import Doubt
from simtest.files.output import Content
from simtest.report.advice import figures
from simtest.report.advice.outline import (
    advice_outline,
    intermediate,
    intervals_table,
    marked,
    options_table,
    shares_table,
)
from simtest.report.fit.files import with_labels
from simtest.report.names import FigureOptions
from simtest.report.page import Page
from simtest.report.study.tables import with_error

_TABLES = (
    "reference_points",
    "catch_options",
    "stock_recruit",
    "medium_term",
    "summary",
    "reference_point_intervals",
    "assumed_recruits",
    "doubts",
)
FILES = tuple(f"{name}.csv" for name in _TABLES)
_DRAWS = {
    "past-recruits": "drawn from past recruits",
    "residuals": "the curve's, times a resampled residual",
    "lognormal": "the curve's, times a lognormal error",
}


def advice_files(advice: Advice, options: FigureOptions | None = None) -> dict[str, Content]:
    """The tables in `FILES`, and the page with its files. Withheld advice has a `grave_doubts` column."""
    rules: dict[str, GivenRule] = {"ICES rule": advice.rule} if advice.rule else {}
    rules["status quo F"] = {"name": "constant-f", "fbar": advice.status_quo}
    projections = {name: advice.medium_term(rule) for name, rule in rules.items()}
    tables = [
        advice.reference_points,
        advice.catch_options,
        advice.curves,
        pd.concat(projections, names=["rule"]).reset_index("rule"),
        with_labels(advice.fit.summary),
        with_labels(advice.reference_point_intervals),
        with_labels(advice.assumed_recruits()),
    ]
    if grave := "; ".join(doubt.kind for doubt in advice.doubts if doubt.grave):
        tables = [table.assign(grave_doubts=grave) for table in tables]
    doubts = pd.DataFrame(map(asdict, advice.doubts), columns=[one.name for one in fields(Doubt)])
    return dict(zip(FILES, (*tables, doubts), strict=True)) | _page(advice, projections).files(options)


def _page(advice: Advice, projections: dict[str, pd.DataFrame]) -> Page:
    fit = advice.fit
    page = Page(f"{fit.stock.name or 'Stock'}: catch advice for {advice.year}", advice_outline(advice))
    first, last = fit.stock.fbar_ages
    caption = (
        f"The {fit.estimator.method} fit. SSB is spawning biomass, and Fbar is mean fishing mortality at "
        f"ages {first}-{last}. Biomass and catch are in the unit of the numbers times that of the weights."
    )
    page.figure("history", figures.history(advice), caption)
    _short_term(page, advice)
    _long_term(page, advice)
    _medium_term(page, advice, projections)
    return page


def _short_term(page: Page, advice: Advice) -> None:
    year = advice.year
    page.heading(f"Catch options for {year}")
    page.text(intermediate(advice))
    caption = f"The change in catch is from {year - 1}; that in SSB is to {year + 1}."
    page.table(options_table(advice), marked(advice, caption))
    caption, shares = shares_table(advice)
    page.table(shares, caption)
    caption = f"Numbers on 1 January {year - 1}, and means of the last {advice.settings.average_years} years."
    page.table(with_labels(advice.basis), marked(advice, caption), folded=True)


def _long_term(page: Page, advice: Advice) -> None:
    settings, points = advice.settings, advice.reference_points
    page.heading("Reference points")
    meanings = points["meaning"].where(points["reason"] == "", "Missing: " + points["reason"])
    meanings = meanings.mask(points["name"].isin(list(settings.agreed_points())), "agreed, as given")
    blim = "the break of the segmented curve" if settings.blim is None else "as given"
    caption = (
        f"Those down to Btrigger use the {settings.curve} curve, and the rest are stochastic. Blim is "
        f"{blim}, and the risk in Frisk is {100 * settings.risk:g}%."
    )
    page.table(points[["name", "value"]].assign(meaning=meanings), marked(advice, caption))
    caption, intervals = intervals_table(advice)
    page.table(intervals, caption)
    page.figure("equilibrium", figures.equilibrium(advice), "Where the stock would settle at each Fbar.")
    _stochastic(page, advice)
    page.heading("Stock and recruitment")
    caption = "Each point is a year class, and darker ones are later. The bold curve is the one in use."
    page.figure("stock-recruit", figures.stock_recruit(advice), caption)
    caption = "Least squares on log recruits. AIC is counted from the best curve; within 2 is about as good."
    if trim := settings.curve_trim:
        caption += f" Each curve leaves out the {trim:.0%} of the year classes that it fits worst."
    page.table(advice.curves, marked(advice, caption))


def _stochastic(page: Page, advice: Advice) -> None:
    page.heading("Stochastic reference points")
    page.text(" ".join(advice.stochastic.notes))
    if advice.stochastic.exist:
        caption = (
            "Long-term yield at a constant target F with errors in the advice (the median and the middle "
            "90%), and the share of years with SSB below Blim."
        )
        page.figure("stochastic", figures.stochastic(advice), caption)


def _medium_term(page: Page, advice: Advice, projections: dict[str, pd.DataFrame]) -> None:
    page.heading("The medium term")
    draws = _DRAWS[advice.settings.recruit_draws]
    page.text(f"{advice.medium_term_note} Recruits are {draws}. Later assessments are taken to be exact.")
    caption = "The median, the middle half and the middle 90%."
    page.figure("medium-term", figures.medium_term(advice, projections), caption)
    page.table(
        _risks(projections), marked(advice, "The chance that SSB is below Blim, % (Monte Carlo error).")
    )


def _risks(projections: dict[str, pd.DataFrame]) -> pd.DataFrame:
    rows = {}
    for name, table in projections.items():
        ssb = table[table["quantity"] == "ssb"].set_index("year")
        rows[name] = with_error(ssb.rename(columns={"risk": "value", "risk_mcse": "mcse"}), digits=0)
    return pd.DataFrame(rows).T.reset_index(names="rule")
