"""The stock as it is expected to be on 1 January of some year (Thompson and Bell; Lassen & Medley, 9.2)."""

from dataclasses import dataclass, replace

import numpy as np

from simtest.advice.estimates import Estimates
from simtest.advice.reference_points import ReferencePoints
from simtest.data.batch import Floats
from simtest.dynamics.fishery import Fishery
from simtest.numerics.solvers.grid_search import Found, first_root


@dataclass(frozen=True)
class Forecast:
    """Arrays have replicates, or 1, on their first axis."""

    numbers: Floats  # by age
    fishery: Fishery
    last_fbar: Floats  # of the year before
    points: ReferencePoints
    later: tuple[Fishery, ...] = ()  # those of the next years, if they differ; the last holds from then on

    @classmethod
    def after(cls, estimates: Estimates) -> "Forecast":
        """The year after an assessment's last."""
        first, *later = estimates.coming_fisheries
        return cls(estimates.survivors, first, estimates.status_quo, estimates.points, tuple(later))

    @property
    def ssb(self) -> Floats:
        """SSB in this year. Any fishing before spawning is at the previous year's Fbar."""
        return self.fishery.ssb(self.numbers, self.last_fbar)

    def catch_at(self, fbar: float | Floats) -> Floats:
        """The weight that an Fbar would take in this year."""
        return self.fishery.catch(self.numbers, fbar)

    def fbar_for(self, catch: float | Floats, most: float) -> Floats:
        """The Fbar that would take a weight in this year, or `most` if that is not enough."""
        return self.fishery.fbar_for_catch(self.numbers, catch, most)

    def fbar_leaving(self, ssb: float | Floats, most: float) -> Found:
        """The Fbar that, held for two years, leaves this SSB in the second. Recruits stay as they are."""

        def spare(fbars: Floats) -> Floats:
            return np.column_stack([self.next_year(fbar, self.numbers[:, 0]).ssb - ssb for fbar in fbars.T])

        return first_root(spare, np.array([[0.0, most]]))

    def next_year(self, fbar: float | Floats, recruits: float | Floats) -> "Forecast":
        """The next year, after fishing this one."""
        numbers, fishery = self.fishery.advance(self.numbers, fbar, recruits), (*self.later, self.fishery)[0]
        return replace(self, numbers=numbers, fishery=fishery, last_fbar=np.ravel(fbar), later=self.later[1:])
