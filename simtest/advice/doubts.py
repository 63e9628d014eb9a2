"""Reasons not to believe reference points, or the catch that follows from them."""

from collections.abc import Iterator

import numpy as np

from simtest.advice.estimates import Estimates, mean_present
from simtest.advice.tables import curve_remark
from simtest.data.stock import Stock
from simtest.estimators.doubts.doubt import Doubt, figure

_LEAP = 2.0  # times the last catch
_IMPOSSIBLE = 5.0  # times the stock's biomass
_CHI_SQUARED = 3.84  # 95%, one degree of freedom
_WIDE = 3.0  # the ratio of the ends of Blim's interval
_MOST_YEARS = 0.75  # below Blim, past which few year classes show the plateau
_OTHER_UNIT = 20.0  # the factor between an agreed biomass and the nearest SSB seen
_AGREE_BLIM = "Give the agreed one (--assume blim=SSB)."
_AGREE_FMSY = "Compare the curves, or give the agreed Fmsy (--assume fmsy=F)."


def catch_doubts(stock: Stock, estimates: Estimates, catch: float) -> Iterator[Doubt]:
    """An advised catch that is far above the last, or above all the fish there are."""
    last, biomass = stock.years[-1], np.fmax.reduce(estimates.summary["tsb"][0])
    caught = (stock.catch * stock.catch_weight).loc[last].sum()
    if catch > _IMPOSSIBLE * biomass:
        problem = f"The ICES rule's catch is {figure(catch / biomass)} times the highest biomass seen."
        yield Doubt("an impossible catch", problem, "Check the units of the weights.", grave=True)
    elif catch > _LEAP * caught > 0:
        yield Doubt(
            "a leap in catch",
            f"The ICES rule's catch is {catch / caught:.1f} times the catch of {last}.",
            "That rests on a low estimate of the last year's F: compare it with another method's.",
        )


def point_doubts(estimates: Estimates) -> Iterator[Doubt]:
    """Reference points that the data do not determine, or that conflict. An agreed one is taken as known."""
    if not (estimates.summary["ssb"] > 0).any():
        return
    yield from blim_doubts(estimates)
    if "Fmsy" not in estimates.assumptions.agreed_points():
        yield from (Doubt("Fmsy is not determined", why, _AGREE_FMSY) for why in _loose_fmsy(estimates))
    yield from _conflicts(estimates)


def blim_doubts(estimates: Estimates) -> Iterator[Doubt]:
    """A Blim that the data do not determine, or an agreed biomass that is far from every SSB seen."""
    agreed, ssb = estimates.assumptions.agreed_points(), estimates.summary["ssb"][0]
    ssb = ssb[ssb > 0]
    if not len(ssb):
        return
    for name in ("Blim", "Bpa", "Btrigger"):
        if name in agreed and not ssb.min() / _OTHER_UNIT < agreed[name] < ssb.max() * _OTHER_UNIT:
            yield Doubt(
                "an agreed point in another unit",
                f"The given {name} is {figure(agreed[name])}, but SSB has lain between {figure(ssb.min())} "
                f"and {figure(ssb.max())}.",
                "Give it in the unit of the numbers times that of the weights.",
            )
    if "Blim" not in agreed and (why := _loose_blim(estimates, ssb)):
        yield Doubt("Blim is not determined", f"The data do not determine Blim: {why}.", _AGREE_BLIM)


def _loose_blim(estimates: Estimates, ssb: np.ndarray) -> str:
    hockey_stick, blim = estimates.points.curve_fit("segmented"), estimates.points["Blim"][0]
    if np.isnan(blim):
        return ""
    if hockey_stick.level[0] or hockey_stick.proportional[0]:
        end = "lowest" if hockey_stick.level[0] else "highest"
        return f"recruitment shows no break, so Blim is the {end} SSB seen"
    if (below := np.sum(ssb < blim)) > _MOST_YEARS * len(ssb):
        return f"it is above the SSB of {below} of {len(ssb)} years"
    parents, recruits = (values[0][np.isfinite(hockey_stick.residuals[0])] for values in estimates.pairs())
    breaks = np.append(np.geomspace(parents.min(), parents.max(), 50), blim)
    variance = np.log(recruits / np.minimum(parents, breaks[:, None])).var(axis=1)
    fair = breaks[variance <= variance.min() * np.exp(_CHI_SQUARED / len(parents))]
    if fair.max() > _WIDE * fair.min():
        return f"any break from {figure(fair.min())} to {figure(fair.max())} fits the recruits about as well"
    return ""


def _loose_fmsy(estimates: Estimates) -> Iterator[str]:
    name, points = estimates.assumptions.curve, estimates.points
    if remark := curve_remark(points.curve_fit(name)):
        yield f"The {name} curve is not well determined ({remark}), and nor is Fmsy."
    if np.isclose(points["Fmsy"][0], points["Fcrash"][0], rtol=1e-3):
        yield "Yield rises until the stock collapses, so Fmsy lies on a cliff's edge and is no safe target."


def _conflicts(estimates: Estimates) -> Iterator[Doubt]:
    names = ("Fmsy", "Flim", "Bmsy", "Blim", "Bpa", "Btrigger")
    point = {name: float(estimates.points[name][0]) for name in names}
    pairs = [("Fmsy", "above", "Flim"), ("Bmsy", "below", "Blim"), ("Bpa", "below", "Blim")]
    pairs += [("Btrigger", "below", "Blim")] * (point["Btrigger"] != point["Bpa"])
    clashes = [
        f"{one} ({figure(point[one])}) is {side} {other} ({figure(point[other])})"
        for one, side, other in pairs
        if (point[one] - point[other]) * (1 if side == "above" else -1) > 0.01 * point[other]
    ]
    if clashes:
        yield Doubt(
            "reference points conflict",
            f"The reference points conflict: {', and '.join(clashes)}.",
            "Take them from one curve (--assume curve=segmented), or give the agreed ones (fmsy, blim).",
        )


def recruitment_notes(estimates: Estimates) -> Iterator[str]:
    """Where the stock-recruit curve departs from what has been seen."""
    assumptions, points = estimates.assumptions, estimates.points
    curve = points.curve_fit(assumptions.curve)
    recent = curve.residuals[:, -assumptions.recruitment_years :]
    if abs(shift := mean_present(recent)[0]) * np.sqrt(recent.size) > max(2 * curve.sigma[0], 1e-3):
        yield (
            f"Recent recruitment has been {np.exp(shift):.2g} times the curve's. The reference points and "
            "the medium term assume that it returns to the curve."
        )
    if points["Bmsy"][0] > 1.5 * (most := np.nanmax(estimates.summary["ssb"], initial=0.0)):
        yield f"Bmsy is {points['Bmsy'][0] / most:.2g} times the highest SSB seen: it is an extrapolation."
