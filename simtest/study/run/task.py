"""The unit of work: simulate one chunk, run every method on it, and return the bytes to store."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.estimators.fit_batch import FitBatch
from simtest.estimators.isolation import isolated
from simtest.mse.procedure import Procedure
from simtest.numerics.streams import Streams
from simtest.performance.columns import loop_prefix
from simtest.performance.records import Columns, fit_record, sample_record, truth_record, with_prefix
from simtest.simulation.model import OperatingModel, Simulation
from simtest.study.assessment import Assessment
from simtest.study.store import parquet
from simtest.study.store.folder import Chunk

_REPETITIVE = (".fmsy", ".bmsy", ".msy", ".blim", ".below_trigger")  # columns of a loop with few values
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
    procedures: tuple[Procedure, ...]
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

            record = run_loop(self.model, procedure, streams, self.projection_years)
            earlier = {name: columns.get(f"{loop_prefix(position - 1)}.{name}") for name in record}
            columns |= with_prefix(
                loop_prefix(position), {name: _lean(record[name], earlier[name]) for name in record}
            )
        repetitive = [name for name in columns if name.startswith("loop") and name.endswith(_REPETITIVE)]
        content = parquet.encode(columns, self.chunk.size, repetitive)
        # A grid of procedures is too large to keep, so its tables read it back a part at a time.
        return Done(self.chunk, content, seconds, columns if same_process and not self.procedures else None)

    def _fit(self, streams: Streams, seconds: list[float]) -> Columns:
        simulation = self.model.simulate(streams)
        columns = with_prefix("truth", truth_record(*simulation, self.store_tables))
        for position, assessment in enumerate(self.assessments):
            spent: list[float] = []
            record = self._isolated_record(assessment, simulation, spent)
            columns |= with_prefix(f"fit{position}", record)
            seconds.append(sum(spent))
        return columns

    def _record(
        self, assessment: Assessment, simulation: Simulation, streams: Streams, seconds: list[float]
    ) -> Columns:
        estimator, stocks = assessment.estimator, assessment.data(simulation.stocks)
        if not estimator.slow and type(estimator) not in _loaded:
            estimator.fit_batch(stocks.take([0]))  # keeps loading out of the timings
            _loaded.add(type(estimator))
        with _timed(seconds, wall=estimator.slow):
            fits = assessment.fit_batch(stocks)
        record = fit_record(fits, simulation.truth, stocks, self.store_tables)
        return (
            record | sample_record(simulation.truth, stocks) | assessment.diagnostics(stocks, fits, streams)
        )

    def _isolated_record(self, assessment: Assessment, whole: Simulation, seconds: list[float]) -> Columns:
        """The chunk's record, in which an exception fails only the fits at fault."""

        def simulated(positions: range) -> tuple[Simulation, Streams]:
            streams = Streams(self.seed, self.chunk.first + positions.start, len(positions))
            return whole if len(positions) == self.chunk.size else self.model.simulate(streams), streams

        def record(positions: range) -> Columns:
            return self._record(assessment, *simulated(positions), seconds)

        def failed(positions: range, fits: FitBatch) -> Columns:
            return fit_record(fits, *simulated(positions)[0], self.store_tables)

        return isolated(assessment.estimator, whole.stocks, record, failed, _joined)


def _lean(values: NDArray, earlier: NDArray | None) -> NDArray:
    """A loop's column in little memory: one row if all are alike, or the last procedure's if it is equal."""
    if np.array_equal(values, np.broadcast_to(values[0], values.shape), equal_nan=True):
        return values[:1].copy()
    if earlier is None or earlier.dtype != values.dtype:
        return values
    return earlier if np.array_equal(values, earlier, equal_nan=True) else values


def _joined(records: list[Columns]) -> Columns:
    columns = parquet.join([record | {"replicate": np.zeros(1)} for record in records])
    del columns["replicate"]
    return columns


@contextmanager
def _timed(seconds: list[float], wall: bool) -> Iterator[None]:
    """Outside code works in another process, where this thread's own clock would not see it.

    On Windows that clock ticks only every 16 ms, which is longer than a whole chunk of quick fits.
    """
    wall_start, cpu_start = time.perf_counter(), time.thread_time()
    yield
    cpu, elapsed = time.thread_time() - cpu_start, time.perf_counter() - wall_start
    seconds.append(elapsed if wall or sys.platform == "win32" or not cpu else cpu)
