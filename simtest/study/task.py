"""The unit of work: simulate one chunk, run every method on it, and return the bytes to store."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simtest.numerics.streams import Streams
from simtest.performance.records import Columns, fit_record, truth_record, with_prefix
from simtest.study import parquet
from simtest.study.assessment import Assessment
from simtest.study.model import OperatingModel
from simtest.study.store import Chunk

_loaded: set[type] = set()  # the estimators whose kernels this process has loaded


class Done(NamedTuple):
    """A finished chunk. It travels back to the parent, so workers need no shared disk."""

    chunk: Chunk
    content: bytes
    seconds: list[float]  # in each estimator's fits


@dataclass(frozen=True)
class Task:
    """Calling it does the work, in this process or, once pickled, in another."""

    chunk: Chunk
    seed: int
    model: OperatingModel
    assessments: tuple[Assessment, ...]
    procedures: tuple[Any, ...]
    projection_years: int
    store_tables: bool

    def __call__(self) -> Done:
        streams = Streams(self.seed, self.chunk.first, self.chunk.size)
        columns: Columns = {"replicate": self.chunk.first + np.arange(self.chunk.size)}
        seconds: list[float] = []
        if self.assessments:
            columns |= self._fit(streams, seconds)
        for position, procedure in enumerate(self.procedures):
            from simtest.study.closed_loop import run_loop

            columns |= with_prefix(
                f"loop{position}", run_loop(self.model, procedure, streams, self.projection_years)
            )
        return Done(self.chunk, parquet.encode(columns, self.chunk.size), seconds)

    def _fit(self, streams: Streams, seconds: list[float]) -> Columns:
        truth, stocks = self.model.simulate(streams)
        columns = with_prefix("truth", truth_record(truth, stocks, self.store_tables))
        for position, assessment in enumerate(self.assessments):
            estimator = assessment.estimator
            if not estimator.slow and type(estimator) not in _loaded:
                estimator.fit_batch(stocks.take([0]))  # keeps loading out of the timings
                _loaded.add(type(estimator))
            with _timed(seconds, wall=estimator.slow):
                fits = estimator.fit_batch(stocks)
            record = fit_record(fits, truth, stocks, self.store_tables)
            columns |= with_prefix(f"fit{position}", record | assessment.diagnostics(stocks, fits, streams))
        return columns


@contextmanager
def _timed(seconds: list[float], wall: bool) -> Iterator[None]:
    """Outside code works in another process, where this thread's own clock would not see it."""
    clock = time.perf_counter if wall else time.thread_time
    start = clock()
    yield
    seconds.append(clock() - start)
