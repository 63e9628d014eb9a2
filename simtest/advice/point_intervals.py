"""Intervals for reference points, and for the stock's state against them (Lassen & Medley, 10.5.2, 10.6)."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from simtest.advice.estimates import Estimates
from simtest.advice.reference_points import ReferencePoints
from simtest.advice.starts import Starts
from simtest.data.batch import Floats
from simtest.diagnostics.intervals import Intervals, refit_bounds
from simtest.numerics.streams import Streams

_RATIOS = {"Fbar/Fmsy": ("fbar", "Fmsy"), "SSB/Bmsy": ("ssb", "Bmsy"), "SSB/Blim": ("ssb", "Blim")}


@np.errstate(all="ignore")
def point_intervals(
    fit: Estimates, starts: Starts, names: Iterable[str], intervals: Intervals, seed: int
) -> pd.DataFrame:
    """By name: estimate, lower, upper, median, and `n`, the replicates in which the point exists.

    Refits keep much the same history of recruits, so they alone would show a curve as well known. Each
    replicate therefore also draws its year classes with replacement.
    """
    refits, agreed = starts.estimates, fit.assumptions.agreed_points()
    pairs = _resampled(*refits.pairs(), Streams(seed, 0, starts.size))
    points = ReferencePoints(refits.fishery, lambda: pairs, fit.assumptions)
    values = {name: (fit.points[name], points[name]) for name in names if name not in agreed}
    for name, (quantity, point) in _RATIOS.items():
        values[name] = (
            fit.summary[quantity][:, -1] / fit.points[point],
            refits.summary[quantity][:, -1] / points[point],
        )
    estimate = np.array([one[0] for one, _ in values.values()])
    draws = np.array([np.broadcast_to(one, starts.size) for _, one in values.values()])
    lower, upper = refit_bounds(draws, estimate, intervals, least=max(2, (starts.size + 1) // 2))
    # Without refits, what does not rest on the recruits has one value: its error is unknown, not zero.
    unknown = np.isnan(estimate) | np.array([len(one) == 1 for _, one in values.values()])
    table = pd.DataFrame({"lower": lower, "upper": upper, "median": pd.DataFrame(draws.T).median()})
    table.loc[unknown] = np.nan
    table.insert(0, "estimate", estimate)
    return table.assign(n=np.isfinite(draws).sum(axis=1)).set_axis(pd.Index(list(values), name="name"))


def _resampled(ssb: Floats, recruits: Floats, streams: Streams) -> tuple[Floats, Floats]:
    count = ssb.shape[1]
    chosen = (streams.uniform("year classes", (1, max(count, 1)))[:, 0, :count] * count).astype(np.intp)
    ssb, recruits = (
        np.take_along_axis(np.broadcast_to(one, chosen.shape), chosen, 1) for one in (ssb, recruits)
    )
    return ssb, recruits
