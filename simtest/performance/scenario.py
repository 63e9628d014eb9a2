"""Every table for one scenario, in one pass over its stored replicates."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from itertools import combinations

import numpy as np
import pandas as pd

from simtest.performance.columns import (
    ERROR_BINS,
    NATURAL_MORTALITY,
    POINTS,
    REASON,
    STATUS,
    TABLE_COLUMNS,
    THREE_POINTS,
    TRUTH,
    fit_prefix,
)
from simtest.performance.discrepancy import OBSERVED, Discrepancy
from simtest.performance.doubts import DoubtCounts, doubt_table
from simtest.performance.errors import YEARLY, errors_of, fit_errors
from simtest.performance.measures import Performance
from simtest.performance.paired import Differences
from simtest.performance.quantiles import Quantile, ReplicatesNotAlike
from simtest.performance.records import Columns, counted, part

SAMPLE = 1000  # the figures draw the first so many replicates
_ALL_PAIRS = 12  # with more estimators than this, each is compared with the first alone
_STATUSES = ("converged", "at_bound", "not_converged", "failed")


def scenario_tables(
    blocks: Callable[[], Iterable[Columns]],
    estimators: Sequence[str],
    years: Sequence[int],
    ages: Sequence[int],
) -> dict[str, pd.DataFrame]:
    """The tables of `StudySummary`, without their scenario column."""
    try:
        return _Scenario(estimators, years, ages, keep_all=False).gather(blocks())
    except ReplicatesNotAlike:
        return _Scenario(estimators, years, ages, keep_all=True).gather(blocks())


class _Scenario:
    def __init__(
        self, estimators: Sequence[str], years: Sequence[int], ages: Sequence[int], keep_all: bool
    ) -> None:
        self.estimators, self.years = estimators, years
        self.counted = {name: Performance(keep_all) for name in estimators}
        self.converged = dict(self.counted)  # each is the same object until the two subsets first differ
        few = len(estimators) <= _ALL_PAIRS
        pairs = combinations(estimators, 2) if few else ((estimators[0], name) for name in estimators[1:])
        self.differences = {(later, earlier): Differences() for earlier, later in pairs}
        self.stock = {name: Discrepancy(ages) for name in estimators}
        self.catch = Discrepancy(ages)
        self.endings: dict[str, Counter] = {name: Counter() for name in estimators}
        self.doubts = {name: DoubtCounts() for name in estimators}
        self.mortality: dict[str, list[Quantile]] = defaultdict(
            lambda: [Quantile(POINTS[point], keep_all) for point in THREE_POINTS]
        )
        self.spread: list[pd.DataFrame] = []

    def gather(self, blocks: Iterable[Columns]) -> dict[str, pd.DataFrame]:
        for block in blocks:
            self._add(block)
        panels = [(name, "stock", one) for name, one in self.stock.items()] + [
            (OBSERVED, "catch", self.catch)
        ]
        discrepancy = pd.concat([one.table() for *_, one in panels], keys=[panel[:2] for panel in panels])
        return {
            "performance": _performance(self.counted),
            "performance_converged": _performance(self.converged),
            "differences": pd.DataFrame(
                [(*pair, *row) for pair, gathered in self.differences.items() for row in gathered.rows()],
                columns=TABLE_COLUMNS["differences"],
            ),
            "status": self._status(),
            "doubts": doubt_table(self.doubts),
            "discrepancy": discrepancy.droplevel(2)
            .reset_index()
            .set_axis(TABLE_COLUMNS["discrepancy"], axis=1),
            "natural_mortality": self._mortality(),
            "spread": pd.concat(self.spread),
        }

    def _add(self, block: Columns) -> None:
        truth = part(TRUTH, block)
        records = {name: part(fit_prefix(position), block) for position, name in enumerate(self.estimators)}
        errors = {name: fit_errors(record, truth) for name, record in records.items()}
        used = {name: counted(record) for name, record in records.items()}
        all_converged = np.logical_and.reduce([record[STATUS] == "converged" for record in records.values()])
        self.catch.add(truth[ERROR_BINS])
        for name, record in records.items():
            if self.converged[name] is self.counted[name] and not np.array_equal(used[name], all_converged):
                self.converged[name] = deepcopy(self.counted[name])
            self.counted[name].add(errors[name], record, truth, used[name])
            if self.converged[name] is not self.counted[name]:
                self.converged[name].add(errors[name], record, truth, all_converged)
            self.stock[name].add(record[ERROR_BINS][used[name]])
            self.endings[name].update(_endings(record))
            self.doubts[name].add(record, truth)
            if NATURAL_MORTALITY in record:
                for point in self.mortality[name]:
                    point.add(record[NATURAL_MORTALITY][used[name], 0])
        for (one, other), differences in self.differences.items():
            differences.add(errors[one], errors[other], used[one] & used[other])
        if not self.spread:
            self.spread = [self._spread(name, record, truth) for name, record in records.items()]

    def _spread(self, name: str, record: Columns, truth: Columns) -> pd.DataFrame:
        errors = [errors_of(record[one][:SAMPLE], truth[one][:SAMPLE]).signed for one in YEARLY]
        ordered = np.sort(np.hstack(errors)[counted(record)[:SAMPLE]], axis=0)
        n = np.count_nonzero(~np.isnan(ordered), axis=0)
        ordered = np.vstack([ordered, np.full(len(n), np.nan)])
        cells = np.arange(len(n))
        points = [
            ordered[np.rint(share * np.maximum(n - 1, 0)).astype(int), cells] for share in POINTS.values()
        ]
        labels = name, np.repeat(YEARLY, len(self.years)), np.tile(self.years, len(YEARLY))
        return pd.DataFrame(dict(zip(TABLE_COLUMNS["spread"], (*labels, *points, n), strict=True)))

    def _status(self) -> pd.DataFrame:
        rows = [
            (name, *ending, endings[ending])
            for name, endings in self.endings.items()
            for ending in sorted(endings, key=lambda ending: (_STATUSES.index(ending[0]), ending[1]))
        ]
        return pd.DataFrame(rows, columns=TABLE_COLUMNS["status"])

    def _mortality(self) -> pd.DataFrame:
        rows = []
        for name, points in self.mortality.items():
            low, middle, high = (point.result() for point in points)
            rows.append(
                (name, low.value, middle.value, high.value, low.mcse, middle.mcse, high.mcse, middle.n)
            )
        return pd.DataFrame(rows, columns=TABLE_COLUMNS["natural_mortality"])


def _performance(gathered: dict[str, Performance]) -> pd.DataFrame:
    rows = [(name, *row) for name, performance in gathered.items() for row in performance.rows()]
    return pd.DataFrame(rows, columns=TABLE_COLUMNS["performance"])


def _endings(record: Columns) -> dict[tuple[str, str], int]:
    """How many fits have each status and reason."""
    (status, statuses), (reason, reasons) = pd.factorize(record[STATUS]), pd.factorize(record[REASON])
    counts = np.bincount(status * len(reasons) + reason)
    return {
        (statuses[k // len(reasons)], reasons[k % len(reasons)]): int(counts[k]) for k in counts.nonzero()[0]
    }
