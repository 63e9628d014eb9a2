"""The tables and sections of a closed-loop study."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from simtest.performance.summary import StudySummary
from simtest.report.tables import Titled, with_error
from simtest.report.terminal import cell_text, print_table, say

if TYPE_CHECKING:
    from simtest.report.page import Page

_TABLES = {
    "Yield and stock": {
        "mean_yield": "mean yield",
        "mean_yield_long_term": "long term",
        "yield_variation": "variation %",
        "ssb_over_bmsy": "SSB/Bmsy",
        "f_over_fmsy": "F/Fmsy",
        "overfishing": "overfishing %",
    },
    "Risk of SSB below Blim, %": {
        "risk1": "1: mean year",
        "risk2": "2: at least once",
        "risk3": "3: worst year",
        "risk3_long_term": "3, long term",
    },
    "Assessments and quotas, %": {
        "forecast_ssb_bias": "median SSB error",
        "failed_assessments": "failed",
        "at_bound_assessments": "at a bound",
        "fallbacks": "fallbacks",
        "capped_quotas": "quota not taken",
    },
}
_EXPLANATION = (
    "Every procedure meets the same recruitment deviations and the same errors in the data, and is judged "
    "by the true stock and its true reference points. The long term is the last third of the years. "
    "Variation is the mean change in catch between years, and overfishing is the share of years with F above "
    "Fmsy. Blim is the SSB to stay above: ICES calls a procedure precautionary if risk 3 is at most 5%. A "
    "dash means that a measure does not apply, or that the stock has no such reference point."
)
_MANY_FALLBACKS = 0.1
_CLOSE = 1.001  # on a segmented curve, Bmsy can lie a hair above the break
_PAIR = ["scenario", "procedure"]


def print_tables(summary: StudySummary) -> None:
    """Print how each procedure did."""
    for title, table in _tables(summary):
        print_table(table, title)
    if notes := list(_notes(summary)):
        say("\n" + "\n".join(f"Note: {note}" for note in notes))


def add_sections(page: "Page", summary: StudySummary) -> None:
    """The tables, and the trade-off, trajectory and Kobe plots."""
    from simtest.report.mse import figures

    page.heading("How did each procedure do?")
    page.text(_EXPLANATION)
    page.notes(list(_notes(summary)))
    for title, table in _tables(summary):
        page.table(table, title)
    scenarios, procedures = figures.MOST_SCENARIOS, figures.MOST_PROCEDURES
    cut = len(summary.scenarios) > scenarios or len(summary.procedures) > procedures
    first = f" At most {scenarios} scenarios and {procedures} procedures are drawn." * cut
    caption = "Better is up and left. Bars are two Monte Carlo errors each way. The line is a 5% risk."
    page.figure("trade-offs", figures.trade_offs(summary), caption + first)
    page.heading("Through the years")
    drawn = f"of the first {summary.trajectories['n'].max():,} replicates"
    caption = f"The median and the middle 90% {drawn}. Dashes are the true Blim and Fmsy."
    caption += " A long tail runs off the top."
    page.figure("trajectories", figures.trajectories(summary), caption + first)
    if summary.trajectories.query("quantity == 'ssb_over_bmsy'")["n"].any():
        caption = (
            "Kobe plot: the median path, which ends at a dot whose bars span the middle 90%. Green is "
            "neither overfished nor overfishing, and red is both."
        )
        page.figure("kobe", figures.kobe(summary), caption + first)


def _notes(summary: StudySummary) -> Iterator[str]:
    """Where a figure does not mean what it seems to."""
    rows = summary.management
    for row in rows[(rows["measure"] == "fallbacks") & (rows["value"] > _MANY_FALLBACKS)].itertuples():
        yield (
            f"{row.procedure} on {row.scenario} had no advice in {row.value:.0%} of its decisions, so its "
            "figures reflect the fallback as well as the rule. Either its fits failed, or they lacked a "
            "reference point or an index that the rule needs."
        )
    levels = summary.trajectories.pivot_table("p50", "scenario", "quantity", "max", dropna=False, sort=False)
    for scenario in levels.index[levels["bmsy"] <= levels["blim"] * _CLOSE]:
        yield f"On {scenario}, the true Bmsy is no higher than Blim, so Fmsy is no safe target or yardstick."
    if len({procedure["true_blim"] for procedure in summary.procedures.values()}) > 1:
        yield "The procedures differ in true_blim, so their risks cannot be compared."


def _tables(summary: StudySummary) -> Iterator[Titled]:
    by_measure = {name: rows.set_index(_PAIR) for name, rows in summary.management.groupby("measure")}
    for title, headings in _TABLES.items():
        columns = {heading: _column(name, by_measure[name]) for name, heading in headings.items()}
        yield Titled(f"{title} (Monte Carlo error).", pd.DataFrame(columns).reset_index())


def _column(measure: str, rows: pd.DataFrame) -> pd.Series:
    if measure.startswith("mean_yield"):
        errors = (cell_text(float(f"{mcse:.2g}")) for mcse in rows["mcse"])
        return pd.Series(
            [f"{cell_text(value)} ({error})" for value, error in zip(rows["value"], errors, strict=True)],
            rows.index,
        )
    return with_error(rows, 1, 3) if "_over_" in measure else with_error(rows)
