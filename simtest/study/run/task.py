"""The unit of work: simulate one chunk, run every method on it, and return the bytes to store."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simtest.estimators.isolation import failures
from simtest.numerics.streams import Streams
from simtest.performance.records import Columns, fit_record, truth_record, with_prefix
from simtest.simulation.model import OperatingModel, Simulation
from simtest.study.assessment import Assessment
from simtest.study.store import parquet
from simtest.study.store.folder import Chunk

_loaded: set[type] = set()  # the estimators whose kernels this process has loaded


class Done(NamedTuple):
    """A finished chunk. It travels back to the parent, so workers need no shared disk."""

    chunk: Chunk
    content: bytes
    seconds: list[float]  # in each estimator's fits
    columns: Columns | None  # the same as `content`, if they need not travel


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

    def __call__(self, same_process: bool = False) -> Done:
        streams = Streams(self.seed, self.chunk.first, self.chunk.size)
        columns: Columns = {"replicate": self.chunk.first + np.arange(self.chunk.size)}
        seconds: list[float] = []
        if self.assessments:
            columns |= self._fit(streams, seconds)
        for position, procedure in enumerate(self.procedures):
            from simtest.mse.loop import run_loop

            columns |= with_prefix(
                f"loop{position}", run_loop(self.model, procedure, streams, self.projection_years)
            )
        content = parquet.encode(columns, self.chunk.size)
        return Done(self.chunk, content, seconds, columns if same_process else None)

    def _fit(self, streams: Streams, seconds: list[float]) -> Columns:
        simulation = self.model.simulate(streams)
        columns = with_prefix("truth", truth_record(*simulation, self.store_tables))
        for position, assessment in enumerate(self.assessments):
            spent: list[float] = []
            try:
                record = self._record(assessment, simulation, streams, spent)
            except failures(assessment.estimator):
                replicates = range(self.chunk.first, self.chunk.first + self.chunk.size)
                record = parquet.join([self._record_alone(assessment, one, spent) for one in replicates])
                del record["replicate"]
            columns |= with_prefix(f"fit{position}", record)
            seconds.append(sum(spent))
        return columns

    def _record(
        self, assessment: Assessment, simulation: Simulation, streams: Streams, seconds: list[float]
    ) -> Columns:
        estimator, stocks = assessment.estimator, simulation.stocks
        if not estimator.slow and type(estimator) not in _loaded:
            estimator.fit_batch(stocks.take([0]))  # keeps loading out of the timings
            _loaded.add(type(estimator))
        with _timed(seconds, wall=estimator.slow):
            fits = estimator.fit_batch(stocks)
        return fit_record(fits, *simulation, self.store_tables) | assessment.diagnostics(
            stocks, fits, streams
        )

    def _record_alone(self, assessment: Assessment, replicate: int, seconds: list[float]) -> Columns:
        """One replicate of a batch that raised, so that only the fits at fault fail."""
        from simtest.estimators.external.answers import as_batch, raised

        streams = Streams(self.seed, replicate)
        simulation = self.model.simulate(streams)
        try:
            record = self._record(assessment, simulation, streams, seconds)
        except failures(assessment.estimator) as error:
            record = fit_record(as_batch([raised(error)], simulation.stocks), *simulation, self.store_tables)
        return record | {"replicate": np.array([replicate])}


@contextmanager
def _timed(seconds: list[float], wall: bool) -> Iterator[None]:
    """Outside code works in another process, where this thread's own clock would not see it."""
    clock = time.perf_counter if wall else time.thread_time
    start = clock()
    yield
    seconds.append(clock() - start)
