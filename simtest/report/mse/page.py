"""The tables and sections of a closed-loop study."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from simtest.performance.summary import StudySummary
from simtest.report.mse.assessment import PRECAUTIONARY, assessment_doubts, assessment_notes
from simtest.report.outline import Outline, counted
from simtest.report.tables import Titled, with_error
from simtest.report.terminal import cell_text, rounded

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
_LEADING = {"mean_yield_long_term": "yield", "risk3_long_term": "risk 3, %"}
_MANY_FALLBACKS = 0.1
_CLOSE = 1.001  # on a segmented curve, Bmsy can lie a hair above the break
_PAIR = ["scenario", "procedure"]


def outline(summary: StudySummary) -> Outline:
    """Which procedure yields most within ICES's limit on risk, and where a figure may mislead."""
    rows = _by_measure(summary)
    columns = {heading: _column(name, rows[name]) for name, heading in _LEADING.items()}
    title = "Each procedure in the long term; risk 3 is the highest yearly chance of SSB below Blim"
    table = Titled(f"{title} (Monte Carlo error).", pd.DataFrame(columns).reset_index())
    answer = _answer(rows["mean_yield_long_term"], rows["risk3_long_term"])
    return Outline(answer, table, [*assessment_doubts(summary), *_doubts(summary)], assessment_notes(summary))


def _answer(yields: pd.DataFrame, risks: pd.DataFrame) -> str:
    """By a procedure's worst risk and its mean yield, if there are several scenarios."""
    worst = risks["value"].groupby("procedure", sort=False).max()
    means = yields[["value", "mcse"]].groupby("procedure", sort=False).mean()
    several = len(yields) > len(means)
    everywhere = " in every scenario" * several
    if worst.isna().all():
        opening, safe = "The stock has no Blim, so there is no risk to keep to.", means
    elif (safe := means[worst <= PRECAUTIONARY]).empty:
        return (
            f"No procedure keeps the long-term risk of SSB below Blim within 5%{everywhere}. "
            f"The safest is {worst.idxmin()}, at {'up to ' * several}{worst.min():.1%}."
        )
    else:
        opening = f"The long-term risk of SSB below Blim is within 5%{everywhere} for "
        opening += f"{len(safe)} of {counted(len(means), 'procedure')}."
    (best, top), *others = safe.sort_values("value", ascending=False, kind="stable").iterrows()
    amount = f"{rounded(top['value'])} a year{' on average' * several}"
    if not others:
        return f"{opening} {best} yields {amount}."
    second, its = others[0]
    clear = top["value"] - its["value"] > 2 * (top["mcse"] ** 2 + its["mcse"] ** 2) ** 0.5
    return (
        f"{opening} Of these, {best} yields most: {amount}. Its lead over {second}, at "
        f"{rounded(its['value'])}, {'exceeds' if clear else 'is within'} twice their Monte Carlo errors."
    )


def add_sections(page: "Page", summary: StudySummary) -> None:
    """The tables, and the trade-off, trajectory and Kobe plots."""
    from simtest.report.mse import figures

    page.heading("How did each procedure do?")
    page.text(_EXPLANATION)
    for title, table in details(summary):
        page.table(table, title)
    scenarios, procedures = figures.MOST_SCENARIOS, figures.MOST_PROCEDURES
    cut = len(summary.scenarios) > scenarios or len(summary.procedures) > procedures
    first = f" At most {scenarios} scenarios and {procedures} procedures are drawn." * cut
    caption = "Better is up and left. Bars are two Monte Carlo errors each way. The line is a 5% risk."
    page.figure("trade-offs", figures.trade_offs(summary), caption + first)
    page.heading("Through the years")
    drawn = f"of the first {summary.trajectories['n'].max():,} replicates"
    caption = f"The median and the middle 90% {drawn}, after the true history in grey. The level lines are "
    caption += "the median true reference points. A long tail runs off the top."
    page.figure("trajectories", figures.trajectories(summary), caption + first)
    if summary.trajectories.query("quantity == 'ssb_over_bmsy'")["n"].any():
        caption = (
            "Kobe plot: the median path, which ends at a dot whose bars span the middle 90%. Green is "
            "neither overfished nor overfishing, and red is both."
        )
        page.figure("kobe", figures.kobe(summary), caption + first)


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
        errors = (cell_text(float(f"{mcse:.2g}")) for mcse in rows["mcse"])
        return pd.Series(
            [f"{cell_text(value)} ({error})" for value, error in zip(rows["value"], errors, strict=True)],
            rows.index,
        )
    return (
        with_error(rows, 1, 3)
        if measure.startswith(("ssb_over_", "f_over_", "median_fbar"))
        else with_error(rows)
    )
