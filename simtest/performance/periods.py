"""A procedure's measures over a span of years, as ICES's evaluations give them."""

from collections import defaultdict

import numpy as np

from simtest.data.batch import Floats
from simtest.performance.moments import Mean, Measure
from simtest.performance.quantiles import Quantile
from simtest.performance.records import Columns

PERIOD_MEASURES = (
    *("median_yield", "mean_yield", "median_landings", "median_discards", "median_ssb", "median_fbar"),
    *("iav", "mean_iav", "risk1", "risk2", "risk3", "below_trigger"),
)
_POOLED = {"median_yield": "catch", "median_ssb": "ssb", "median_fbar": "fbar", "median_landings": "landings"}


def exceeds(first: Floats, second: Floats) -> Floats:
    """1 or 0, or NaN where a reference point is missing."""
    return np.heaviside(first - second, 0.0)


def worst_year(yearly: Measure) -> Measure:
    """The highest yearly risk, with that year's error."""
    worst = np.argmax(yearly.value)
    return Measure(*(np.asarray(one)[worst] for one in yearly))


def catch_changes(catch: Floats) -> Floats:
    """abs(C(t) / C(t-1) - 1). A fishery that stays closed has 0; a first year or a reopening has none."""
    before = np.column_stack([np.full(len(catch), np.nan), catch[:, :-1]])
    return np.where(before > 0, np.abs(catch / before - 1), np.where(before + catch == 0, 0.0, np.nan))


class PeriodMeasures:
    """Gathers `PERIOD_MEASURES` over some of the projection years. Medians pool the replicates and years."""

    def __init__(self, years: slice) -> None:
        self._years, self._risk = years, Mean()
        self._medians: dict[str, Quantile] = defaultdict(Quantile)
        self._means: dict[str, Mean] = defaultdict(Mean)

    def add(self, whole: Columns) -> None:
        """Take in a block of a closed loop's record."""
        block = {name: values[:, self._years] for name, values in whole.items()}
        changes, below = catch_changes(whole["catch"])[:, self._years], exceeds(block["blim"], block["ssb"])
        pooled = {name: block[column] for name, column in _POOLED.items() if column in block}
        if "landings" in block:
            pooled["median_discards"] = block["catch"] - block["landings"]
        for name, values in (pooled | {"iav": changes}).items():
            self._medians[name].add(values)
        # One figure for each replicate, since its years are not independent.
        by_replicate = {
            "mean_yield": block["catch"].mean(axis=1),
            "mean_iav": _mean_present(changes),
            "risk1": below.mean(axis=1),
            "risk2": below.max(axis=1),
            "below_trigger": _mean_present(block.get("below_trigger", below * np.nan)),
        }
        for name, values in by_replicate.items():
            self._means[name].add(values)
        self._risk.add(below)

    def results(self) -> dict[str, Measure]:
        """Landings and discards come only where the stock has both."""
        found = {name: median.result() for name, median in self._medians.items()}
        found |= {name: mean.result() for name, mean in self._means.items()}
        found["risk3"] = worst_year(self._risk.result())
        return {name: found[name] for name in PERIOD_MEASURES if name in found}


def _mean_present(values: Floats) -> Floats:
    return np.nansum(values, axis=1, dtype=float) / (~np.isnan(values)).sum(axis=1)
