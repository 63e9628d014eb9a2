"""A stochastic short-term forecast: many draws of each replicate's stock, summed up by their medians.

Draws are on the last axis, so that NumPy's inner loops run over them and not over a few ages.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from simtest.advice.forecast import Forecast
from simtest.data.batch import Floats
from simtest.dynamics.catch import share_caught
from simtest.dynamics.cohorts import next_numbers
from simtest.dynamics.fishery import column
from simtest.dynamics.year import FishingYear
from simtest.numerics.solvers.grid_search import Found
from simtest.numerics.streams import Streams


def median(draws: Floats) -> Floats:
    """Over the last axis. NumPy sorts with vector instructions, which beats its own `median`."""
    ordered, count = np.sort(draws), draws.shape[-1]
    middle = (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
    return np.where(np.isnan(ordered[..., -1]), np.nan, middle)


@lru_cache(maxsize=128)
def paired_normals(seed: int, source: str, rows: int, draws: int) -> Floats:
    """(rows, draws), in pairs of opposite sign, which takes most of the noise out of a median.

    All replicates share them, so a forecast depends only on its assessment, the seed and the year.
    """
    half = Streams(seed).normal(source, (rows, (draws + 1) // 2))[0]
    return np.hstack([half, -half])[:, :draws]


@dataclass(frozen=True)
class Chance:
    """What is drawn on the way from one year to the next."""

    seed: int
    draws: int
    recruits: Floats  # (replicates or 1, years): the pool, with NaN where there is no estimate
    survival_sd: Floats  # (replicates or 1, ages), of log N; that of the first age is not used

    def drawn_recruits(self, year: int) -> Floats:
        """(replicates or 1, draws), in which every year of the pool comes up about equally often."""
        order = paired_normals(self.seed, f"forecast recruits {year}", 1, self.draws)[0].argsort()
        pool = np.sort(self.recruits)  # the missing ones go last
        size = np.maximum((~np.isnan(pool)).sum(axis=1, keepdims=True), 1)
        return np.take_along_axis(pool, ((order + 0.5) / self.draws * size).astype(int), axis=1)

    def survive(self, year: int, numbers: Floats, z: Floats, plus_group: bool) -> Floats:
        """The draws on 1 January of `year`, from those of the year before."""
        by_age = next_numbers(numbers.swapaxes(1, 2), z.swapaxes(1, 2), self.drawn_recruits(year), plus_group)
        after = np.ascontiguousarray(by_age.swapaxes(1, 2))
        if self.survival_sd.any():
            normals = paired_normals(self.seed, f"forecast survival {year}", after.shape[1] - 1, self.draws)
            after[:, 1:] *= np.exp(self.survival_sd[:, 1:, None] * normals)
        return after


@dataclass(frozen=True, kw_only=True)
class DrawnForecast(Forecast):
    """`numbers` are the medians at age, from which SSB follows. A catch is the median over the draws.

    An Fbar is a median too: all the draws' F are scaled by one factor.
    """

    year: int
    drawn: Floats  # (replicates or 1, ages, draws)
    relative_f: Floats  # (replicates or 1, draws or 1): each draw's Fbar over the median
    chance: Chance

    def catch_at(self, fbar: float | Floats) -> Floats:
        life, pulse = self.fishery.biology, self.fishery.pulse_timing
        share = share_caught(
            self._f(fbar), life.natural_mortality[..., None], np.nan if pulse is None else pulse
        )
        return median((share * self.drawn * life.catch_weight[..., None]).sum(axis=1))

    def fbar_for(self, catch: float | Floats, most: float) -> Floats:
        """Each draw's catch rises with F, so the median of their solutions gives the median catch."""
        life = self.fishery.biology.map(lambda values: values[:, None])
        year = FishingYear(self._f(1.0).swapaxes(1, 2), life, pulse_timing=self.fishery.pulse_timing)
        return median(year.multiplier_for(self.drawn.swapaxes(1, 2), column(catch), most)[0])

    def fbar_leaving(self, ssb: float | Floats, most: float) -> Found:
        """From the median numbers."""
        return Forecast(self.numbers, self.fishery, self.last_fbar, self.points).fbar_leaving(ssb, most)

    def next_year(self, fbar: float | Floats, recruits: float | Floats) -> "DrawnForecast":
        """The next year, after fishing this one. Its recruits are drawn, whatever `recruits` says."""
        z = self._f(fbar) + self.fishery.biology.natural_mortality[..., None]
        drawn = self.chance.survive(self.year + 1, self.drawn, z, self.fishery.plus_group)
        return replace(self, year=self.year + 1, drawn=drawn, numbers=median(drawn), last_fbar=np.ravel(fbar))

    def _f(self, fbar: float | Floats) -> Floats:
        return self.fishery.selectivity[..., None] * (column(fbar) * self.relative_f)[:, None]
