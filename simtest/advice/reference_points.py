"""Reference points for a batch of replicates (Lassen & Medley, 9.5), each worked out when first asked for."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.advice.assumptions import Assumptions
from simtest.advice.curve_fit import CurveFit
from simtest.advice.trimmed_curve import fit_trimmed_curve
from simtest.data.batch import Floats
from simtest.dynamics.fishery import Equilibrium, Fishery, column
from simtest.dynamics.stock_recruit import CurveName, StockRecruit
from simtest.errors import InputError, unknown
from simtest.numerics.solvers.grid_search import Found, first_root, peak

FISHING_POINTS = ("Fmax", "F0.1", "Fmsy", "Fcrash", "Flow", "Fmed", "Fhigh", "Flim", "Fpa")
BIOMASS_POINTS = ("Bmsy", "B0", "MBAL", "Blim", "Bpa", "Btrigger")
SPAWNING_RATIO = re.compile(r"F(\d\d?(?:\.\d+)?)%")  # F40% leaves 40% of the unfished SSB per recruit
TRUE_BLIM_SHARE = 0.2  # of B0, where the true curve has no break
_NORMAL_95 = 1.645
_LEAST_FBAR = 1e-5
_NO_CURVE = "too few years have both SSB and recruits"


class Point(NamedTuple):
    """A reference point for each replicate, or one for all. Where it is NaN, there is a reason."""

    value: Floats
    reason: NDArray[np.object_]

    def unless(self, missing: NDArray[np.bool_], reason: str) -> "Point":
        """Missing, for this reason, where a condition holds."""
        return Point(
            np.where(missing, np.nan, self.value), np.where(missing, np.array(reason, object), self.reason)
        )

    def then(self, values: Floats) -> "Point":
        """Values that follow from this point, and so are missing for its reasons."""
        return Point(*np.broadcast_arrays(np.where(np.isnan(self.value), np.nan, values), self.reason))


def _point(values: Floats, reason: str = "the biology or the selectivity is missing") -> Point:
    return Point(values, np.array([""], object)).unless(~np.isfinite(values), reason)


class ReferencePoints:
    """`points["Fmsy"]` is an array by replicate, and `points.find("Fmsy")` also has the reasons.

    Args:
        pairs: gives SSB and the recruits that it spawned, each (replicates, year classes).
        true_curve: if given, it takes the place of a fitted one.
    """

    def __init__(
        self,
        fishery: Fishery,
        pairs: Callable[[], tuple[Floats, Floats]],
        assumptions: Assumptions,
        true_curve: StockRecruit | None = None,
    ) -> None:
        self.fishery, self._pairs, self._assumptions = fishery, pairs, assumptions
        self._true_curve = true_curve
        self._grid = np.log(np.r_[_LEAST_FBAR, np.geomspace(0.01, assumptions.search_fbar, 23)])[None]
        self._points: dict[str, Point] = {}
        self._fits: dict[str, CurveFit] = {}

    def __getitem__(self, name: str) -> Floats:
        return self.find(name).value

    def find(self, name: str) -> Point:
        """A reference point by its name."""
        if name not in self._points:
            with np.errstate(all="ignore"):
                self._points[name] = self._work_out(name)
        return self._points[name]

    def curve_fit(self, name: CurveName) -> CurveFit:
        """A curve fitted to the stock's history."""
        if name not in self._fits:
            self._fits[name] = fit_trimmed_curve(name, *self._pairs(), self._assumptions.curve_trim)
        return self._fits[name]

    @property
    def curve(self) -> StockRecruit:
        """The curve behind the equilibrium points."""
        return self._true_curve or self.curve_fit(self._assumptions.curve).curve

    def _work_out(self, name: str) -> Point:
        if name in (agreed := self._assumptions.agreed_points()):
            return _point(np.array([agreed[name]]))
        if ratio := SPAWNING_RATIO.fullmatch(name):
            unfished = self.fishery.per_recruit(np.zeros((1, 1))).ssb[:, 0]
            target = _point(unfished * float(ratio[1]) / 100).unless(unfished == 0, "no fish are mature")
            return self._f_for_spawners(target)
        buffer = np.exp(_NORMAL_95 * self._assumptions.assessment_error)
        recipes: dict[str, Callable[[], Point]] = {
            "Fmax": lambda: self._f_of_peak(self.fishery.per_recruit, "yield per recruit"),
            "F0.1": self._f_tenth,
            "Fmsy": self._fmsy,
            "Bmsy": lambda: self._settled(self.find("Fmsy"), "ssb"),
            "MSY": lambda: self._settled(self.find("Fmsy"), "catch"),
            "B0": lambda: self._settled(_point(np.zeros(1)), "ssb"),
            "Fcrash": self._fcrash,
            # Eq. 108 has Flow and Fhigh the wrong way round: SSB per recruit falls as F rises.
            "Flow": lambda: self._f_replacing(0.9),
            "Fmed": lambda: self._f_replacing(0.5),
            "Fhigh": lambda: self._f_replacing(0.1),
            "MBAL": self._mbal,
            "Blim": self._blim,
            "Bpa": lambda: self.find("Blim").then(self["Blim"] * buffer),
            "Btrigger": lambda: self.find("Bpa"),
            "Flim": self._flim,
            "Fpa": lambda: self.find("Flim").then(self["Flim"] / buffer),
        }
        if name not in recipes:
            raise InputError(unknown("reference point", name, [*recipes, "F40%"]))
        return recipes[name]()

    def _fbar(self, found: Found, below: str, above: str) -> Point:
        above = f"{above} Fbar = {self._assumptions.search_fbar:g}"
        return _point(np.exp(found.x)).unless(found.below, below).unless(found.above, above)

    def _f_of_peak(self, settle: Callable[[Floats], Equilibrium], what: str) -> Point:
        found = peak(lambda log_f: settle(np.exp(log_f)).catch, self._grid)
        return self._fbar(found, "no F gives a lasting yield", f"{what} is flat-topped: it has no peak below")

    def _f_tenth(self) -> Point:
        step = 1e-5

        def catch(fbar: Floats) -> Floats:
            return self.fishery.per_recruit(fbar).catch

        def excess_slope(log_f: Floats) -> Floats:
            f = np.exp(log_f)
            more, less = np.hsplit(catch(np.hstack([f * (1 + step), f * (1 - step)])), 2)
            return (more - less) / (2 * step * f) - 0.1 * at_origin

        at_origin = catch(np.array([[1e-15]])) / 1e-15
        found = first_root(excess_slope, self._grid)
        return self._fbar(found, "yield per recruit does not rise", "yield per recruit is still steep at")

    def _f_for_spawners(self, target: Point) -> Point:
        """The F at which SSB per recruit has a given value."""
        wanted = column(target.value)
        found = first_root(lambda x: np.log(self.fishery.per_recruit(np.exp(x)).ssb / wanted), self._grid)
        point = self._fbar(
            found, "SSB per recruit is too low even with no fishing", "SSB per recruit is still too high at"
        )
        return Point(point.value, np.where(np.isnan(target.value), target.reason, point.reason))

    def _f_replacing(self, quantile: float) -> Point:
        ssb, recruits = self._pairs()
        ratios = np.where((ssb > 0) & (recruits > 0), ssb / recruits, np.nan)
        # np.nanquantile would loop over replicates. The added column keeps a row from being empty.
        ratios = np.sort(np.hstack([ratios, np.full((len(ratios), 1), np.nan)]), axis=1)
        place = quantile * np.maximum(np.isfinite(ratios).sum(axis=1, keepdims=True) - 1, 0)
        low, high = (np.take_along_axis(ratios, side(place).astype(int), 1) for side in (np.floor, np.ceil))
        return self._f_for_spawners(_point((low + (high - low) * (place % 1))[:, 0], _NO_CURVE))

    def _given_curve(self, point: Point) -> Point:
        return point.unless(np.isnan(np.ravel(self.curve.a)), _NO_CURVE)

    def _fmsy(self) -> Point:
        curve = self.curve
        return self._given_curve(self._f_of_peak(lambda f: self.fishery.equilibrium(f, curve), "yield"))

    def _settled(self, fbar: Point, quantity: str) -> Point:
        values = getattr(self.fishery.equilibrium(column(fbar.value), self.curve), quantity)[:, 0]
        point = self._given_curve(fbar.then(values)).unless(values == 0, "the stock cannot replace itself")
        if self._true_curve or self._assumptions.curve == "segmented":
            return point
        unbounded = self.curve_fit(self._assumptions.curve).proportional
        return point.unless(unbounded, "recruitment does not level off within the SSBs seen")

    def _fcrash(self) -> Point:
        point = self._f_for_spawners(_point(1 / np.ravel(self.curve.a), _NO_CURVE))
        level = np.array([self.curve.curve == "constant"])
        if not self._true_curve:
            level = level | self.curve_fit(self._assumptions.curve).level
        return point.unless(level, "recruitment does not fall with SSB, so no slope at the origin is known")

    def _mbal(self) -> Point:
        if self._true_curve and self._true_curve.curve == "beverton-holt":
            return _point(np.ravel(self._true_curve.b))
        fit = self.curve_fit("beverton-holt")
        point = _point(np.ravel(fit.curve.b), _NO_CURVE).unless(
            fit.level, "recruitment does not fall with SSB"
        )
        return point.unless(fit.proportional, "recruitment does not level off within the SSBs seen")

    def _blim(self) -> Point:
        if self._true_curve and self._true_curve.curve != "segmented":
            return self.find("B0").then(TRUE_BLIM_SHARE * self["B0"])
        return _point(np.ravel((self._true_curve or self.curve_fit("segmented").curve).b), _NO_CURVE)

    def _flim(self) -> Point:
        blim = self.find("Blim")
        return self._given_curve(
            self._f_for_spawners(blim.then(blim.value / self.curve.recruits(blim.value)))
        )
