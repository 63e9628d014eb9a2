"""Doubts in a study: how many fits have each, among all fits, the badly wrong ones and the good ones."""

from collections import defaultdict

import numpy as np
import pandas as pd

from simtest.estimators.doubts.doubt import DoubtBatch
from simtest.performance.columns import DOUBT, STATUS, TABLE_COLUMNS
from simtest.performance.records import Columns, counted, part, with_prefix

ANY = "any"  # the kind that stands for a doubt of any kind
ALL, BADLY_WRONG, GOOD = GROUPS = ("all", "badly wrong", "good")
WRONG_FACTOR, GOOD_ERROR = 3.0, 0.25  # in the last year's SSB


def doubt_record(found: DoubtBatch) -> Columns:
    """A column for each kind: 0 for no doubt, 1 for a doubt and 2 for a grave one."""
    flags = {ANY: (found.doubted, found.grave)} | {
        one.kind: (one.raised, one.grave) for one in found.findings
    }
    return with_prefix(DOUBT, {kind: raised.astype(float) + grave for kind, (raised, grave) in flags.items()})


class DoubtCounts:
    """One estimator's counts in one scenario, gathered a block at a time."""

    def __init__(self) -> None:
        self._fits = np.zeros(len(GROUPS), np.int64)
        self._doubted: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((2, len(GROUPS)), np.int64))

    def add(self, record: Columns, truth: Columns) -> None:
        """A badly wrong fit has converged and is over three times off. A good one is within 25%."""
        if not (levels := part(DOUBT, record)):
            return
        with np.errstate(all="ignore"):
            ratio = record["ssb"][:, -1] / truth["ssb"][:, -1]
        wrong = (record[STATUS] == "converged") & ((ratio > WRONG_FACTOR) | (ratio < 1 / WRONG_FACTOR))
        groups = np.stack([np.ones_like(wrong), wrong, counted(record) & (np.abs(ratio - 1) <= GOOD_ERROR)])
        self._fits += groups.sum(axis=1)
        for kind, level in levels.items():
            self._doubted[kind] += [(groups & (level >= least)).sum(axis=1) for least in (1, 2)]

    def rows(self) -> list[tuple[str, str, int, int, int]]:
        """The group, the kind, the fits with that doubt, those where it is grave, and the group's size."""
        return [
            (group, kind, *map(int, self._doubted[kind][:, k]), int(self._fits[k]))  # type: ignore[misc]
            for k, group in enumerate(GROUPS)
            for kind in sorted(self._doubted, key=lambda kind: (kind != ANY, kind))
            if kind == ANY or self._doubted[kind][0, k]
        ]


def doubt_table(counts: dict[str, DoubtCounts]) -> pd.DataFrame:
    """The rows of every estimator that was examined."""
    rows = [(name, *row) for name, own in counts.items() for row in own.rows()]
    return pd.DataFrame(rows, columns=TABLE_COLUMNS["doubts"])
