"""The main effects of a factorial study, in words and as tables."""

from collections.abc import Iterator

import pandas as pd

from simtest.performance.summary import StudySummary
from simtest.report.tables import Titled, with_error

MEASURES = {"mare": "Typical error", "median_bias": "Median bias"}


def by_factor(summary: StudySummary, measure: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each factor's name, and its rows of `effects` for one measure of the last year's SSB."""
    if (rows := summary.effects).empty:
        return
    rows = rows[(rows["quantity"] == "ssb") & (rows["period"] == "terminal") & (rows["measure"] == measure)]
    groups = rows.groupby(["grid", "factor"], sort=False)
    names = [factor for _, factor in groups.groups]
    for (grid, factor), own in groups:
        yield str(factor) if names.count(factor) == 1 else f"{factor} ({grid})", own


def level_text(level: object) -> str:
    """A level as a study file has it."""
    return str(level).lower() if isinstance(level, bool) else str(level)


def effects_table(summary: StudySummary, measure: str) -> Titled:
    """Levels down, and methods across."""
    cells: dict[tuple[str, str], dict[str, str]] = {}
    for factor, rows in by_factor(summary, measure):
        for level, name, text in zip(rows["level"], rows["estimator"], with_error(rows), strict=True):
            cells.setdefault((factor, level_text(level)), {})[summary.label(name)] = text
    table = pd.DataFrame(list(cells.values()), pd.MultiIndex.from_tuples(cells, names=["factor", "level"]))
    title = (
        f"{MEASURES[measure]} in the last year's SSB at each level of each factor, as a mean over the "
        "others, % (Monte Carlo error, at most)."
    )
    return Titled(title, table.fillna("-").reset_index(allow_duplicates=True))


def strongest_factor(summary: StudySummary) -> str:
    """A sentence on the factor that moves the typical error furthest, as a mean over the methods."""
    spans = []
    for factor, rows in by_factor(summary, "mare"):
        whole = rows[rows["value"].notna().groupby(rows["estimator"]).transform("all")]
        means = whole.groupby(whole["level"].map(level_text), sort=False)[["value", "mcse"]].mean()
        if len(means):
            spans.append((factor, means.loc[means["value"].idxmin()], means.loc[means["value"].idxmax()]))
    if not spans:
        return ""
    factor, low, high = max(spans, key=lambda span: span[2]["value"] - span[1]["value"])
    if not high["value"] - low["value"] > 2 * (low["mcse"] ** 2 + high["mcse"] ** 2) ** 0.5:
        return "No varied setting moves the typical error by more than twice its Monte Carlo error."
    opening = f"{factor} matters most" if len(spans) > 1 else f"{factor} matters"
    return (
        f"The setting {opening}: on average, the typical error is {low['value']:.1%} at {low.name} "
        f"and {high['value']:.1%} at {high.name}."
    )
