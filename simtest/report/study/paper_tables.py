"""Discrepancy tables in the layout of Kizner & Vasilyev (1997)."""

from collections.abc import Iterator
from itertools import zip_longest
from textwrap import wrap

import numpy as np
import pandas as pd

from simtest.performance.summary import StudySummary
from simtest.report.study.tables import measure
from simtest.report.tables import Titled, with_error

_ABOUT_WIDTH = 18  # a data set's description runs down beside its rows


def beside_the_paper(summary: StudySummary) -> Titled:
    """Bias and accuracy with methods across, and the paper's share of estimates within 10% below ours."""
    rows = summary.discrepancy.query("quantity == 'stock' and age == 'all' and bin_low == -10")
    near = rows.set_index(["scenario", "estimator"]).rename(columns={"percent": "value"})
    lines = {
        "SSB bias": with_error(measure(summary.performance, "ssb", "terminal", "median_bias")),
        "SSB error": with_error(measure(summary.performance, "ssb", "terminal", "mare")),
        "N within 10%": with_error(near, scale=1),
        "in the paper": near["published"].dropna().map("{:.1f}".format),
    }
    table = []
    for scenario in summary.scenarios:
        shown = {name: cells[scenario] for name, cells in lines.items() if scenario in cells.index}
        words = summary.descriptions.get(scenario)
        about = wrap(f"{scenario}: {words}" if words else scenario, _ABOUT_WIDTH)
        about[len(shown) - 1 :] = [" ".join(about[len(shown) - 1 :])]
        for label, name in zip_longest(about, shown, fillvalue=""):
            cells = shown[name]
            table.append([label, name, *(cells.get(estimator, "") for estimator in summary.estimators)])
    title = (
        "Median bias and typical error in the last year's SSB, and the share of all numbers at age (N) "
        "within 10% of the truth, % (Monte Carlo error). Each figure of the paper is one random draw."
    )
    return Titled(
        title, pd.DataFrame(table, columns=["data set", "", *map(summary.label, summary.estimators)])
    )


def discrepancy_tables(summary: StudySummary) -> Iterator[Titled]:
    """For each scenario and estimator, and for the observed catch: the mean over replicates."""
    for subject, caveats, rows in _panels(summary):
        cells = [f"{value:.1f}" if np.isfinite(value) else "-" for value in rows["percent"]]
        basis = f"mean of {rows['n'].max():,} replicates"
        if rows["mcse"].notna().any():
            basis += f"; Monte Carlo error at most {rows['mcse'].max():.1f}"
        yield Titled(f"{subject}: % of years in each range ({basis}).{caveats}", _layout(rows, cells))


def published_tables(summary: StudySummary) -> Iterator[Titled]:
    """Each figure of the paper, which is one random draw, above the range of ours."""
    if "published" not in summary.discrepancy:
        return
    for subject, caveats, rows in _panels(summary):
        if rows["published"].notna().any():
            printed = _layout(rows, [f"{value:.1f}" for value in rows["published"]])
            ours = _layout(rows, [f"{row.p05:.0f}/{row.p50:.0f}/{row.p95:.0f}" for row in rows.itertuples()])
            printed.insert(1, "", "published")
            ours.insert(1, "", "5/50/95%")
            ours[ours.columns[0]] = ""
            title = (
                f"Table {rows['table'].max()} of Kizner & Vasilyev (1997). {subject}: "
                "% of years in each range, as published and "
                f"at the 5%, 50% and 95% points of {rows['n'].max():,} replicates.{caveats}"
            )
            yield Titled(title, pd.concat([printed, ours]).sort_index(kind="stable"))


def _panels(summary: StudySummary) -> Iterator[tuple[str, str, pd.DataFrame]]:
    shown = summary.discrepancy[summary.discrepancy["age"] != "all"]
    for (scenario, estimator, quantity), rows in shown.groupby(
        ["scenario", "estimator", "quantity"], sort=False
    ):
        subject = (
            "observed against true catch"
            if quantity == "catch"
            else f"stock size by {summary.label(estimator)}"
        )
        yield f"{scenario}, {subject}", "".join(f" {caveat}" for caveat in summary.caveats[scenario]), rows


def _layout(rows: pd.DataFrame, cells: list[str]) -> pd.DataFrame:
    """Ages across, and the highest range first."""
    ages = rows["age"].unique()
    table = pd.DataFrame(np.reshape(cells, (len(ages), -1)).T[::-1], columns=ages).rename(
        columns={"total": "Total"}
    )
    bins = rows.iloc[: len(table)][::-1]
    table.insert(0, "Range of discrepancy", list(map(_range, bins["bin_low"], bins["bin_high"])))
    return table


def _range(low: float, high: float) -> str:
    if np.isinf(high):
        return f"{low:.0f}% <= dis."
    return f"dis. < {high:.0f}%" if np.isinf(low) else f"{low:.0f}% <= dis. < {high:.0f}%"
