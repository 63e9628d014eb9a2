"""One year in the life of a stock: the projection behind operating models, forecasts and closed loops."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Biology, Floats
from simtest.dynamics.catch import share_caught
from simtest.dynamics.cohorts import next_numbers, numbers_per_recruit
from simtest.dynamics.fishery_kernels import fbar_kernel
from simtest.dynamics.timing import spawning_share, survey_share
from simtest.numerics.jit import floats


def row_sums(values: Floats) -> Floats:
    """Sums over the last axis. NumPy's order of adding follows the layout, which must not vary by batch."""
    return np.ascontiguousarray(values).sum(axis=-1)


@dataclass(frozen=True)
class FishingYear:
    """What a year of mortality does to the numbers on 1 January.

    Ages are on the last axis, and the other axes broadcast. No replicate's answer depends on the others.
    """

    fishing_mortality: Floats
    biology: Biology
    plus_group: bool = False
    pulse_timing: float | None = None
    """When in the year all the catch is taken; None for continuous fishing."""

    def catch(self, numbers: Floats) -> Floats:
        """The numbers caught at each age."""
        return numbers * share_caught(self.fishing_mortality, self.biology.natural_mortality, self._timing)

    def ssb(self, numbers: Floats) -> Floats:
        """Spawning biomass, at spawning time."""
        life = self.biology
        return row_sums(numbers * (self.alive_at_spawning() * life.stock_weight * life.maturity))

    def alive_at_spawning(self) -> Floats:
        """Numbers at spawning, over those on 1 January."""
        f, life = self.fishing_mortality, self.biology
        return spawning_share(f, life.natural_mortality, life.f_before_spawning, life.m_before_spawning)

    def alive_during(self, start: float, end: float) -> Floats:
        """Mean numbers during a survey, over those on 1 January. Its times are fractions of the year."""
        f, m, pulse = self.fishing_mortality, self.biology.natural_mortality, self.pulse_timing
        if pulse is None:
            return survey_share(f + m, start, end)
        if end <= pulse:
            return survey_share(m, start, end)
        after = survey_share(m, max(start, pulse), end) * np.exp(-f)
        if start >= pulse:
            return after
        return ((pulse - start) * survey_share(m, start, pulse) + (end - pulse) * after) / (end - start)

    def next_numbers(self, numbers: Floats, recruits: float | Floats) -> Floats:
        """Numbers on the next 1 January, with these recruits at the first age."""
        return next_numbers(numbers, self._total_mortality, recruits, self.plus_group)

    def numbers_per_recruit(self) -> Floats:
        """The equilibrium age structure if every year were like this one, with 1 at the first age."""
        return numbers_per_recruit(self._total_mortality, self.plus_group)

    def multiplier_for(self, numbers: Floats, catch: Floats, most: float) -> tuple[Floats, NDArray[np.bool_]]:
        """The multiple of this F that takes a weight of catch, and where it is held at `most`.

        If this F has an Fbar of 1, the multiple is the Fbar. `catch` has no axis of ages.
        """
        tables = self.fishing_mortality, self.biology.natural_mortality, numbers * self.biology.catch_weight
        shape = np.broadcast_shapes(np.shape(catch), *(np.shape(table)[:-1] for table in tables))
        wanted, multiple = floats(np.broadcast_to(catch, shape).ravel()), np.empty(shape)
        rows = tuple(_as_rows(table, shape) for table in tables)
        fbar_kernel(rows, self._timing, wanted, float(most), multiple.reshape(-1))
        return multiple, multiple >= most

    @property
    def _total_mortality(self) -> Floats:
        return self.fishing_mortality + self.biology.natural_mortality

    @property
    def _timing(self) -> float:
        return np.nan if self.pulse_timing is None else float(self.pulse_timing)


def _as_rows(table: Floats, shape: tuple[int, ...]) -> Floats:
    """A table as a kernel takes it: one row by age that all share, or one for each cell of `shape`."""
    ages = table.shape[-1]
    return floats((table if table.size == ages else np.broadcast_to(table, (*shape, ages))).reshape(-1, ages))
