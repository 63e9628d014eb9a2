"""One stock's advice: printed, as files and as a page."""

from pathlib import Path

import numpy as np
import pandas as pd

from simtest.advice.advice import Advice
from simtest.advice.own_rule import GivenRule
from simtest.files.output import Content
from simtest.report.advice import figures
from simtest.report.fit.files import with_labels
from simtest.report.page import Page
from simtest.report.study.tables import with_error
from simtest.report.terminal import cell_text, print_table, say

_TABLES = ("reference_points", "catch_options", "stock_recruit", "medium_term", "summary")
FILES = (*(f"{name}.csv" for name in _TABLES), "report.html")
_DRAWS = {
    "past-recruits": "drawn from past recruits",
    "residuals": "the curve's, times a resampled residual",
    "lognormal": "the curve's, times a lognormal error",
}


def advice_files(advice: Advice) -> dict[str, Content]:
    """The tables and the page, by their names in `FILES`."""
    rules: dict[str, GivenRule] = {"ICES rule": advice.rule} if advice.rule else {}
    rules["status quo F"] = {"name": "constant-f", "fbar": advice.status_quo}
    projections = {name: advice.medium_term(rule) for name, rule in rules.items()}
    contents = (
        advice.reference_points,
        advice.catch_options,
        advice.curves,
        pd.concat(projections, names=["rule"]).reset_index("rule"),
        with_labels(advice.fit.summary),
        _page(advice, projections).html(),
    )
    return dict(zip(FILES, contents, strict=True))


def print_advice(advice: Advice, folder: Path) -> None:
    """Print the reference points, the catch options and the advice."""
    print_table(advice.reference_points[["name", "value", "reason"]], "Reference points")
    print_table(_options(advice), f"Catch options for {advice.year}. {_intermediate(advice)}")
    say()
    for note in (*advice.fit.stock.notes, *advice.fit.notes, *advice.notes):
        say(f"Note: {note}")
    say(_headline(advice))
    say(f"The page is {folder / 'report.html'}")


def _page(advice: Advice, projections: dict[str, pd.DataFrame]) -> Page:
    fit = advice.fit
    page = Page(f"{fit.stock.name or 'Stock'}: catch advice for {advice.year}")
    page.text(_headline(advice))
    fishing, biomass = _status(advice, "fbar", ("Fmsy", "Flim")), _status(advice, "ssb", ("Blim", "Bpa"))
    page.text(f"In {advice.year - 2}, Fbar was {fishing}. SSB was {biomass}.")
    page.notes(advice.notes)
    first, last = fit.stock.fbar_ages
    caption = (
        f"The {fit.estimator.method} fit. SSB is spawning biomass, and Fbar is mean fishing mortality at "
        f"ages {first}-{last}. Biomass and catch are in the unit of the numbers times that of the weights."
    )
    page.figure("history", figures.history(advice), caption)
    _short_term(page, advice)
    _long_term(page, advice)
    _medium_term(page, advice, projections)
    if remarks := [*fit.stock.notes, *fit.notes]:
        page.heading("Notes on the data and the fit")
        page.notes(remarks)
    return page


def _short_term(page: Page, advice: Advice) -> None:
    year = advice.year
    page.heading(f"Catch options for {year}")
    page.text(_intermediate(advice))
    page.table(_options(advice), f"The change in catch is from {year - 1}; that in SSB is to {year + 1}.")
    caption = f"Numbers on 1 January {year - 1}, and means of the last {advice.settings.average_years} years."
    page.table(with_labels(advice.basis), caption, folded=True)


def _long_term(page: Page, advice: Advice) -> None:
    settings, points = advice.settings, advice.reference_points
    page.heading("Reference points")
    meanings = points["meaning"].where(points["reason"] == "", "Missing: " + points["reason"])
    blim = "the break of the segmented curve" if settings.blim is None else "as given"
    caption = f"With the {settings.curve} curve. Blim is {blim}, and the risk is {100 * settings.risk:g}%."
    page.table(points[["name", "value"]].assign(meaning=meanings), caption)
    page.figure("equilibrium", figures.equilibrium(advice), "Where the stock would settle at each Fbar.")
    page.heading("Stock and recruitment")
    caption = "Each point is a year class, and darker ones are later. The bold curve is the one in use."
    page.figure("stock-recruit", figures.stock_recruit(advice), caption)
    caption = "Least squares on log recruits. AIC is counted from the best curve; within 2 is about as good."
    page.table(advice.curves, caption)


def _medium_term(page: Page, advice: Advice, projections: dict[str, pd.DataFrame]) -> None:
    page.heading("The medium term")
    draws = _DRAWS[advice.settings.recruit_draws]
    page.text(f"{advice.medium_term_note} Recruits are {draws}. Later assessments are taken to be exact.")
    caption = "The median, the middle half and the middle 90%."
    page.figure("medium-term", figures.medium_term(advice, projections), caption)
    page.table(_risks(projections), "The chance that SSB is below Blim, % (Monte Carlo error).")


def _headline(advice: Advice) -> str:
    if advice.rule is None:
        return "The stock has no reference F to aim at, so choose from the catch options."
    row, target = advice.catch_options.iloc[0], advice.reference_point(str(advice.target))
    cut = ", cut because SSB is below Bpa" if row["fbar"] < target else ""
    landed = f" (landings {cell_text(row['landings'])})" if "landings" in row else ""
    return (
        f"The ICES rule gives a catch of {cell_text(row['catch'])}{landed} in {advice.year}, at an Fbar of "
        f"{row['fbar']:.3g}: that is {advice.target} ({target:.3g}){cut}."
    )


def _status(advice: Advice, quantity: str, names: tuple[str, ...]) -> str:
    """The last year's value, and on which side of each reference point it lies."""
    value = advice.fit.summary[quantity].iloc[-1]
    sides = []
    for name in names:
        if np.isfinite(point := advice.reference_point(name)):
            side = "at" if np.isclose(value, point) else "above" if value > point else "below"
            sides.append(f"{side} {name} ({cell_text(point)})")
    return f"{cell_text(value)}, {' and '.join(sides)}" if sides else cell_text(value)


def _intermediate(advice: Advice) -> str:
    settings, year = advice.settings, advice.intermediate_year.map(cell_text)
    fixed = "the last year's Fbar" if settings.intermediate_fbar is None else "the given Fbar"
    fixed = fixed if settings.intermediate_catch is None else "the given catch"
    return (
        f"{year.name} is fixed by {fixed}: Fbar {year['fbar']}, catch {year['catch']}, SSB {year['ssb']}. "
        f"{advice.recruits_note}"
    )


def _options(advice: Advice) -> pd.DataFrame:
    table = advice.catch_options.drop(columns="f_multiplier")
    for change in ("catch_change", "ssb_change"):
        table[change] = ["-" if np.isnan(value) else f"{value:+z.0%}" for value in table[change]]
    headings = [
        "basis",
        "Fbar",
        "catch",
        f"SSB {advice.year}",
        f"SSB {advice.year + 1}",
        "catch change",
        "SSB change",
    ]
    split = [name for name in ("landings", "discards") if name in table]
    return table.set_axis(headings + split, axis=1)[headings[:3] + split + headings[3:]]


def _risks(projections: dict[str, pd.DataFrame]) -> pd.DataFrame:
    rows = {}
    for name, table in projections.items():
        ssb = table[table["quantity"] == "ssb"].set_index("year")
        rows[name] = with_error(ssb.rename(columns={"risk": "value", "risk_mcse": "mcse"}), digits=0)
    return pd.DataFrame(rows).T.reset_index(names="rule")
