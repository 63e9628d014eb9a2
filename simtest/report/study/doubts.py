"""A study's doubts, over all its scenarios."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simtest.performance.doubts import ALL, ANY, BADLY_WRONG, GOOD, GOOD_ERROR, WRONG_FACTOR
from simtest.performance.summary import StudySummary
from simtest.report.tables import Titled, with_error

_COUNTS = ["doubted", "grave", "n"]


def doubt_tables(summary: StudySummary) -> Iterator[Titled]:
    """How well the doubts tell bad fits from good, and how often each kind is raised."""
    if summary.doubts.empty:
        return
    sums = summary.doubts.groupby(["fits", "kind", "estimator"], sort=False)[_COUNTS].sum()
    columns = {}
    for group in (BADLY_WRONG, GOOD):
        own = sums.xs(group).xs(ANY)
        columns[f"{group} fits"] = own["n"]
        columns[f"{group}: doubted"], columns[f"{group}: gravely"] = (
            _share(own, "doubted"),
            _share(own, "grave"),
        )
    title = (
        "Fits that were doubted, % (Monte Carlo error). A badly wrong fit has converged, with a last SSB "
        f"over {WRONG_FACTOR:g} times off. A good one is within {GOOD_ERROR:.0%}."
    )
    yield Titled(title, pd.DataFrame(columns).rename(index=summary.label).reset_index())
    every = sums.xs(ALL)["doubted"].unstack(fill_value=0)[list(own.index)]
    table = every.sort_values(list(every.columns), ascending=False).rename(index={ANY: "any doubt"})
    count = summary.replicates * len(summary.scenarios)
    title = f"Fits with each kind of doubt, out of {count:,} by each method."
    yield Titled(title, table.rename_axis(columns=None).reset_index(allow_duplicates=True))


def _share(counts: pd.DataFrame, column: str) -> pd.Series:
    share = counts[column] / counts["n"].where(counts["n"] > 0)
    return with_error(pd.DataFrame({"value": share, "mcse": np.sqrt(share * (1 - share) / counts["n"])}))
