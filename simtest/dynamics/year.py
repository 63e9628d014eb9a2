"""One year in the life of a stock: the projection behind operating models, forecasts and closed loops."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Biology, Floats
from simtest.dynamics.catch import share_caught
from simtest.dynamics.cohorts import next_numbers, numbers_per_recruit
from simtest.dynamics.timing import spawning_share, survey_share

_CLOSE_ENOUGH = 1e-12  # the relative error left in a catch that was asked for
_MOST_STEPS = 100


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
        return numbers * self._share_caught(self.fishing_mortality)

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
        """The multiple of this F that takes a weight of catch, and where even `most` times it does not.

        If this F has an Fbar of 1, the multiple is the Fbar. `catch` has no axis of ages.
        """
        # Yield is concave in F, so Newton's method climbs to the root from below. A replicate stops when it
        # has arrived, so that the others do not change its rounding.
        pattern, biomass = self.fishing_mortality, numbers * self.biology.catch_weight
        multiple = np.zeros(np.broadcast_shapes(np.shape(catch), biomass.shape[:-1], pattern.shape[:-1]))
        for _ in range(_MOST_STEPS):
            f = multiple[..., None] * pattern
            short = catch - row_sums(biomass * self._share_caught(f))
            moving = (short > _CLOSE_ENOUGH * catch) & (multiple < most)
            if not moving.any():
                break
            slope = row_sums(biomass * pattern * self._share_slope(f))
            step = np.divide(short, slope, out=np.full(short.shape, np.inf), where=slope > 0)
            multiple = np.where(moving, np.minimum(multiple + step, most), multiple)
        return multiple, short > _CLOSE_ENOUGH * catch

    @property
    def _total_mortality(self) -> Floats:
        return self.fishing_mortality + self.biology.natural_mortality

    def _share_caught(self, f: Floats) -> Floats:
        timing = np.nan if self.pulse_timing is None else self.pulse_timing
        return share_caught(f, self.biology.natural_mortality, timing)

    def _share_slope(self, f: Floats) -> Floats:
        """The derivative of C / N with respect to F."""
        m = self.biology.natural_mortality
        if self.pulse_timing is not None:
            return np.exp(-f - self.pulse_timing * m)
        m = np.maximum(m, 1e-100)
        z = f + m
        dead = -np.expm1(-z)
        return (m * dead / z + f * (1 - dead)) / z
