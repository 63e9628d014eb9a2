"""A stock's biology and exploitation pattern, held constant: the basis of every forecast and equilibrium."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simtest.data.batch import Biology, Floats
from simtest.dynamics.fishery_kernels import per_recruit_kernel
from simtest.dynamics.stock_recruit import StockRecruit
from simtest.dynamics.year import FishingYear, row_sums
from simtest.numerics.jit import floats


class Equilibrium(NamedTuple):
    """Each is (replicates, values of Fbar)."""

    catch: Floats  # in weight
    ssb: Floats
    recruits: Floats


def column(values: float | Floats) -> Floats:
    """A number, or one for each replicate, as (replicates or 1, 1)."""
    return np.reshape(values, (-1, 1))


@dataclass(frozen=True)
class Fishery:
    """Tables, and the numbers that the methods take, are (replicates or 1, ages)."""

    selectivity: Floats  # F at age for an Fbar of 1
    biology: Biology
    plus_group: bool
    pulse_timing: float | None = None
    yield_is_landed: bool = False  # whether the yield of an equilibrium leaves out the discards

    def at(self, fbar: float | Floats) -> FishingYear:
        """A year that is fished at this Fbar."""
        return FishingYear(self.selectivity * column(fbar), self.biology, self.plus_group, self.pulse_timing)

    def catch(self, numbers: Floats, fbar: float | Floats) -> Floats:
        """The weight caught in a year."""
        return row_sums(self.at(fbar).catch(numbers) * self.biology.catch_weight)

    def landings(self, numbers: Floats, fbar: float | Floats) -> Floats:
        """The part of that weight that is landed."""
        return row_sums(self.at(fbar).catch(numbers) * self.biology.landed_weight)

    def ssb(self, numbers: Floats, fbar: float | Floats) -> Floats:
        """Spawning biomass, at spawning time."""
        # `FishingYear.ssb` multiplies in another order, and stored studies rest on the last bit of each.
        life = self.biology
        return row_sums(numbers * self.at(fbar).alive_at_spawning() * life.stock_weight * life.maturity)

    def advance(self, numbers: Floats, fbar: float | Floats, recruits: float | Floats) -> Floats:
        """Numbers a year later."""
        return self.at(fbar).next_numbers(numbers, recruits)

    def fbar_for_catch(self, numbers: Floats, catch: float | Floats, most: float) -> Floats:
        """The Fbar that takes a given weight, or `most` if that is not enough."""
        return self.at(1.0).multiplier_for(numbers, np.ravel(catch), most)[0]

    def per_recruit(self, fbar: Floats) -> Equilibrium:
        """Yield and SSB from one recruit a year, at each Fbar in (replicates or 1, k)."""
        catch, ssb = out = np.empty((2, max(len(fbar), *map(len, self._tables)), fbar.shape[1]))
        per_recruit_kernel(self._tables, bool(self.plus_group), self._timing, floats(fbar), out)
        return Equilibrium(catch, ssb, np.ones((1, 1)))

    def equilibrium(self, fbar: Floats, curve: StockRecruit) -> Equilibrium:
        """Where the stock settles at each Fbar in (replicates or 1, k)."""
        each, curve = self.per_recruit(fbar), by_replicate(curve)
        with np.errstate(all="ignore"):
            ssb = curve.equilibrium_stock(each.ssb)
            recruits = curve.recruits(ssb)
            return Equilibrium(recruits * each.catch, recruits * each.ssb, recruits)

    @property
    def _timing(self) -> float:
        return np.nan if self.pulse_timing is None else float(self.pulse_timing)

    @cached_property
    def _tables(self) -> tuple[Floats, ...]:
        life = self.biology
        tables = (
            self.selectivity,
            life.natural_mortality,
            life.landed_weight if self.yield_is_landed else life.catch_weight,
            life.stock_weight * life.maturity,
            life.f_before_spawning,
            life.m_before_spawning,
        )
        return tuple(map(floats, tables))


def by_replicate(curve: StockRecruit) -> StockRecruit:
    """The same curve, for stock sizes shaped (replicates or 1, k)."""
    return StockRecruit(curve.curve, column(curve.a), column(curve.b), column(curve.c))
