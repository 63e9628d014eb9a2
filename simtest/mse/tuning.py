"""The search of a grid of rules for the highest yield within a limit on risk.

A coarse lattice is tried on few replicates, and the rest of the grid is interpolated. Each later round gives
more replicates to fewer rules: those that most often come out best when the figures are shaken by their
errors (Thompson 1933). All rounds meet the same draws, so most of a round's error is common to its rules, and
a few of them correct the whole surface. The choice is then run on fresh draws, since the winner of a search
tends to have been lucky.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats, Labels

_FEW = 8  # so few rules are all tried in full
_LEAST_REPLICATES = 32
_LATTICE = 1 / 12  # the share of the grid in the first round
_ROUNDS = ((0.3, 1 / 30, 6), (1.0, 1 / 90, 4))  # the shares of the replicates and of the rules; fewest rules
_LAST_LOOKS, _LAST_RULES, _WORTH_A_LOOK = 4, 2, 0.15  # a rule is, if it has this chance of being best
_CONFIRMATIONS = 3
_SHAKES = 1000
_OWN_YIELD, _OWN_RISK = 0.25, 0.4  # the parts of a Monte Carlo error that neighbouring rules do not share


class Figures(NamedTuple):
    """Of some rules, on the same replicates."""

    yields: Floats
    yield_errors: Floats
    risks: Floats


class Trial(NamedTuple):
    """Some rules to run."""

    rules: Labels  # their positions in the grid
    replicates: int
    fresh: int = 0  # 0 for the study's own draws, or which set of fresh ones


class Search:
    """Finds the best of some rules. `yields` and `risks` hold its estimate for each, tried or not.

    Args:
        places: rules by numeric settings, each scaled to 0-1. A setting that a rule lacks is 0.
        families: the same number for rules that differ in those settings alone.
        run: runs a trial.
    """

    def __init__(
        self, places: Floats, families: Labels, replicates: int, limit: float, run: Callable[[Trial], Figures]
    ) -> None:
        self._places, self._families, self._run = places, families, run
        self._replicates, self._limit = replicates, limit
        self.yields, self._roots = np.zeros((2, len(places)))  # the root of a risk has an even error
        self.tried = np.zeros(len(places), np.int64)  # the most replicates that each has had
        self._yield_error = 0.0
        self._shakes = np.random.default_rng(0)

    @property
    def risks(self) -> Floats:
        """The estimated risk of each rule."""
        return np.clip(self._roots, 0, 1) ** 2

    def best(self) -> int | None:
        """The position of the best rule that fresh draws confirm, if there is one."""
        self._explore()
        limit = self._limit
        for fresh in range(1, _CONFIRMATIONS + 1):
            if (choice := self._settled(limit)) is None:
                break
            (risk,) = self._run(Trial(np.array([choice]), self._replicates, fresh)).risks
            if not risk > self._limit:
                return choice
            # Take the truth to lie halfway between the two runs, for the rules nearby too.
            searched = self.risks[choice]
            limit = min(self._limit - (risk - searched) / 2, searched - 1e-9)
        return None

    def _explore(self) -> None:
        size = len(self._places)
        if size <= _FEW:
            self._try(np.arange(size), self._replicates)
            return
        self._try(self._lattice(), self._share(0.1))
        for replicates, rules, fewest in _ROUNDS:
            if (count := self._share(replicates)) > self.tried.max():
                likeliest = np.argsort(-self._chances(self._limit), kind="stable")
                self._try(np.sort(likeliest[: max(round(rules * size), fewest)]), count)

    def _settled(self, limit: float) -> int | None:
        """The best of the rules that were tried in full, once no other is likely to beat it.

        Interpolation misses a ridge between the lattice's lines, so a new leader's neighbours are tried too.
        """
        former = None
        for _ in range(_LAST_LOOKS):
            chances, leader = self._chances(limit), self._leader(limit)
            if leader is not None and leader != former:
                chances += _WORTH_A_LOOK * self._beside(former := leader)
            chances[self.tried == self._replicates] = 0.0
            likeliest = np.argsort(-chances, kind="stable")[:_LAST_RULES]
            if not (rules := likeliest[chances[likeliest] >= _WORTH_A_LOOK]).size:
                break
            self._try(np.sort(rules), self._replicates)
        return self._leader(limit)

    def _leader(self, limit: float) -> int | None:
        safe = (self.tried == self._replicates) & (self._roots <= np.sqrt(max(limit, 0))) & (limit >= 0)
        return int(np.argmax(np.where(safe, self.yields, -np.inf))) if safe.any() else None

    def _beside(self, rule: int) -> NDArray[np.bool_]:
        """The rules that are at most one level from it in each setting."""
        family = self._families == self._families[rule]
        steps = np.array([1 / max(len(np.unique(setting[family])) - 1, 1) for setting in self._places.T])
        return family & (np.abs(self._places - self._places[rule]) < 1.5 * steps).all(axis=1)

    def _share(self, share: float) -> int:
        return min(max(round(share * self._replicates), _LEAST_REPLICATES), self._replicates)

    def _lattice(self) -> Labels:
        """In each family, evenly spaced levels of each setting, with both its ends."""
        kept = np.ones(len(self._places), bool)
        for members in self._members():
            size = members.sum()
            power = np.log(max(_LATTICE * size, 2)) / np.log(max(size, 2))
            for setting in self._places.T:
                levels = np.unique(setting[members])
                picks = np.linspace(0, len(levels) - 1, max(round(len(levels) ** power), 3))
                kept &= ~members | np.isin(setting, levels[picks.round().astype(int)])
        return np.flatnonzero(kept)

    def _members(self) -> list[NDArray[np.bool_]]:
        return [self._families == family for family in np.unique(self._families)]

    def _try(self, rules: Labels, replicates: int) -> None:
        figures = self._run(Trial(rules, replicates))
        found = np.nan_to_num(np.column_stack([figures.yields, np.sqrt(figures.risks)]))
        surface = np.column_stack([self.yields, self._roots])
        if self.tried.any():
            # Rules that have had as many replicates keep their figures, and hold the surface near them.
            anchors = np.flatnonzero(self.tried >= replicates)
            changes = np.vstack([found - surface[rules], np.zeros((len(anchors), 2))])
            surface += (
                self._nearness(np.append(rules, anchors)) @ changes * (self.tried < replicates)[:, None]
            )
        else:
            surface = self._interpolated(rules, found)
        surface[rules] = found
        self.yields, self._roots = surface.T
        self.tried[rules] = replicates
        self._yield_error = float(np.median(np.nan_to_num(figures.yield_errors)))

    def _interpolated(self, rules: Labels, found: Floats) -> Floats:
        from scipy.interpolate import RBFInterpolator

        surface = np.zeros((len(self._places), 2))
        for members in self._members():
            places, own = self._places[:, np.ptp(self._places[members], axis=0) > 0], members[rules]
            if own.sum() < members.sum():
                surface[members] = RBFInterpolator(places[rules[own]], found[own])(places[members])
        return surface

    def _nearness(self, rules: Labels) -> Floats:
        """Every rule's weights on some, by the inverse square of the distance (Shepard 1968)."""
        squares = np.square(self._places[:, None] - self._places[rules]).sum(axis=2)
        weights = 1 / (squares + (self._families[:, None] != self._families[rules]) + 1e-9)
        return weights / weights.sum(axis=1, keepdims=True)

    def _chances(self, limit: float) -> Floats:
        """Each rule's chance of being best on all the replicates. Where none is safe, the safest counts."""
        most, size = self.tried.max(), len(self.tried)
        error = 0.5 / np.sqrt(most)  # of the root of a share
        unseen = np.sqrt(1 - most / self._replicates)  # the replicates still to come
        unsure = np.where(self.tried == most, unseen, 1.0)
        common, (own, luck) = (
            self._shakes.normal(size=(_SHAKES, 1)),
            self._shakes.normal(size=(2, _SHAKES, size)),
        )
        roots = self._roots + error * (unseen * common + _OWN_RISK * unsure * own)
        yields = self.yields + _OWN_YIELD * self._yield_error * unsure * luck
        safe = roots <= np.sqrt(max(limit, 0))
        winners = np.where(
            safe.any(axis=1), np.where(safe, yields, -np.inf).argmax(axis=1), roots.argmin(axis=1)
        )
        # Of those that never win, the ones with most yield come first, unless they are far too risky.
        hopeful = self._roots <= np.sqrt(max(limit, 0)) + 2 * error
        rank = np.lexsort((np.where(hopeful, self.yields, -self._roots), hopeful)).argsort()
        return (np.bincount(winners, minlength=size) + rank / size) / _SHAKES
