"""The tables and sections of a closed-loop study."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from simtest.estimators.doubts.doubt import Doubt
from simtest.performance.summary import StudySummary
from simtest.report.mse.answer import amounts, answer, choice_doubts, choice_table
from simtest.report.mse.assessment import assessment_doubts, assessment_notes
from simtest.report.outline import Outline
from simtest.report.tables import Titled, with_error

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
    "Error in the SSB that the rule is given, %": {
        "forecast_ssb_error_p05": "5th percentile",
        "forecast_ssb_bias": "median",
        "forecast_ssb_error_p95": "95th percentile",
        "overestimated": "replicates ever over double",
    },
    "Assessments and quotas, %": {
        "failed_assessments": "failed",
        "at_bound_assessments": "at a bound",
        "fallbacks": "fallbacks",
        "capped_quotas": "quota not taken",
    },
}
_PERIOD_TABLES = {
    "medians of all replicates and years": {
        "median_yield": "yield",
        "median_landings": "landings",
        "median_discards": "discards",
        "median_ssb": "SSB",
        "median_fbar": "Fbar",
    },
    "%": {
        "iav": "median change in catch",
        "risk1": "risk 1",
        "risk2": "risk 2",
        "risk3": "risk 3",
        "below_trigger": "advice below trigger",
    },
}
_WEIGHTS = ("mean_yield", "median_yield", "median_landings", "median_discards", "median_ssb")
_EXPLANATION = (
    "Every procedure meets the same recruitment deviations and the same errors in the data, and is judged "
    "by the true stock and its true reference points. The long term is the last third of the years, "
    "unless a period has that name. "
    "Variation is the mean change in catch between years, and overfishing is the share of years with F above "
    "Fmsy. Blim is the SSB to stay above: ICES calls a procedure precautionary if risk 3 is at most 5%. A "
    "dash means that a measure does not apply, or that the stock has no such reference point."
)
_MOST_OPEN_ROWS = 12  # a longer table opens on a click
_MANY_FALLBACKS = 0.1
_CLOSE = 1.001  # on a segmented curve, Bmsy can lie a hair above the break
_PAIR = ["scenario", "procedure"]


def outline(summary: StudySummary) -> Outline:
    """Which procedure yields most within the limit on risk, and where a figure may mislead."""
    doubts = [*loop_doubts(summary), *choice_doubts(summary)]
    return Outline(answer(summary), choice_table(summary), doubts, assessment_notes(summary))


def loop_doubts(summary: StudySummary) -> list[Doubt | str]:
    """The doubts that hold whichever procedure is chosen."""
    return [*assessment_doubts(summary), *_doubts(summary)]


def add_sections(page: "Page", summary: StudySummary) -> None:
    """The heat maps of any grid, the tables, and the trade-off, trajectory and Kobe plots."""
    from simtest.report.mse import figures
    from simtest.report.mse.maps import add_maps

    add_maps(page, summary, summary.choice, "choice.csv has the figures.")
    page.heading("How did each procedure do?")
    page.text(_EXPLANATION)
    for title, table in details(summary):
        page.table(table, title, folded=len(table) > _MOST_OPEN_ROWS)
    names = figures.shown(summary)
    caption = (
        "Better is up and left. Bars are two Monte Carlo errors each way. The line is the limit on risk."
    )
    caption += " Grey dots are the other procedures." * (len(names) < len(summary.procedures))
    page.figure("trade-offs", figures.trade_offs(summary, names), caption + _left_out(summary))
    page.heading("Through the years")
    add_trajectories(page, summary)
    if summary.trajectories.query("quantity == 'ssb_over_bmsy'")["n"].any():
        caption = (
            "Kobe plot: the median path, which ends at a dot whose bars span the middle 90%. Green is "
            "neither overfished nor overfishing, and red is both."
        )
        page.figure("kobe", figures.kobe(summary, names), caption + _left_out(summary, names))


def add_trajectories(page: "Page", summary: StudySummary) -> None:
    """The procedures side by side, and single replicates of the best."""
    from simtest.report.mse import figures

    names, singles = figures.shown(summary), "Thin lines are single replicates: a real future is as uneven."
    drawn = f"of the first {summary.trajectories['n'].max():,} replicates"
    caption = f"The median and the middle 90% {drawn}, after the true history in grey. The level lines are "
    caption += "the median true reference points. A long tail runs off the top."
    caption += f" {singles}" * (len(names) == 1) + _left_out(summary, names)
    page.figure("trajectories", figures.trajectories(summary, names), caption)
    if names[1:]:
        best = figures.favourite(summary)
        caption = f"{best['procedure']} alone, in the scenario where its risk is highest. {singles}"
        alone = figures.trajectories(summary, [best["procedure"]], [best["worst_scenario"]])
        page.figure("single-replicates", alone, caption)


def _left_out(summary: StudySummary, names: list[str] | None = None) -> str:
    from simtest.report.figures import MOST_SCENARIOS

    words = ""
    if names and len(names) < len(summary.procedures):
        words = (
            f" Only {len(names)} of the {len(summary.procedures):,} procedures are drawn: the best, or else "
        )
        words += "the safest, and others from the lowest Fbar to the highest."
    if len(summary.scenarios) > MOST_SCENARIOS:
        words += f" Only the first {MOST_SCENARIOS} of {len(summary.scenarios):,} scenarios are drawn."
    return words


def _doubts(summary: StudySummary) -> Iterator[str]:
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


def _by_measure(summary: StudySummary) -> dict[str, pd.DataFrame]:
    return {str(name): rows.set_index(_PAIR) for name, rows in summary.loop_measures.groupby("measure")}


def details(summary: StudySummary) -> Iterator[Titled]:
    """Every measure of every procedure."""
    if (whole := choice_table(summary, whole=True)).title != choice_table(summary).title:
        yield whole
    by_measure = _by_measure(summary)
    tables = dict(_TABLES)
    for period, (first, last) in summary.periods.items():
        for title, headings in _PERIOD_TABLES.items():
            named = {f"{name}_{period}": heading for name, heading in headings.items()}
            tables[f"The period {period}, {first}-{last}: {title}"] = named
    for title, headings in tables.items():
        shown = {name: heading for name, heading in headings.items() if name in by_measure}
        columns = pd.DataFrame({heading: _column(name, by_measure[name]) for name, heading in shown.items()})
        yield Titled(f"{title} (Monte Carlo error).", columns.fillna("-").reset_index())


def _column(measure: str, rows: pd.DataFrame) -> pd.Series:
    if measure.startswith(_WEIGHTS):
        return amounts(rows["value"], rows["mcse"])
    return (
        with_error(rows, 1, 3)
        if measure.startswith(("ssb_over_", "f_over_", "median_fbar"))
        else with_error(rows)
    )
