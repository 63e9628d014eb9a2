"""One run over a grid of target F, and how points are read from its table."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from simtest.advice.stochastic.kernel import Futures, Life, project_kernel
from simtest.data.batch import Floats
from simtest.numerics.jit import floats

_AT_ONCE = 8  # targets, whose years are all held in memory
_QUANTILES = {"p05": 0.05, "p50": 0.5, "p95": 0.95}
_SPAN = 0.2  # the share of the grid behind each smoothed value
_READINGS = 1000
_NEARLY_MSY = 0.95
_USUAL_END = 1.2
_MOST_DOUBLINGS, _MOST_HALVINGS = 2, 5


def project(
    life: Life, futures: Futures, targets: Floats, trigger: float, blim: float, kept_years: int
) -> pd.DataFrame:
    """By target F: percentiles of yield and SSB, and the share of years at or below Blim."""
    pooled, parts = len(futures.a) * kept_years, []
    places = np.array(list(_QUANTILES.values())) * (pooled - 1)
    for some in np.split(targets, range(_AT_ONCE, len(targets), _AT_ONCE)):
        out = np.empty((2, len(some), pooled))
        project_kernel(life, futures, floats(some), float(trigger), out)
        out.sort()  # several times faster than np.quantile
        low, high = out[..., np.floor(places).astype(int)], out[..., np.ceil(places).astype(int)]
        parts.append(
            np.column_stack([some, *(low + (high - low) * (places % 1)), (out[1] <= blim).mean(axis=1)])
        )
    columns = [f"{quantity}_{name}" for quantity in ("yield", "ssb") for name in _QUANTILES]
    return pd.DataFrame(np.vstack(parts), columns=["fbar", *columns, "risk"])


def on_a_fitting_grid(
    run_to: Callable[[float], pd.DataFrame], read: Callable[[pd.DataFrame], tuple[float, float]]
) -> pd.DataFrame:
    """A run whose grid reaches the points that are read from it, and is fine enough to place them.

    Args:
        run_to: makes the run, given the end of the grid.
        read: gives the main point and the highest, which is infinite if the grid ends first.
    """
    table = run_to(end := _USUAL_END)
    for _ in range(_MOST_DOUBLINGS):
        if np.isinf(read(table)[1]):
            table = run_to(end := end * 2)
    for _ in range(_MOST_HALVINGS):
        main, highest = read(table)
        if main < end / 8 and highest < 0.45 * end:
            table = run_to(end := end / 2)
    return table


def fbar_at_risk(table: pd.DataFrame, risk: float) -> float:
    """The F at which the risk first reaches a level. NaN if it starts there; infinite if it never does."""
    fbar, risks = table["fbar"].to_numpy(), table["risk"].to_numpy()
    if not (risks >= risk).any():
        return np.inf
    k = int(np.argmax(risks >= risk))
    return float(np.interp(risk, risks[k - 1 : k + 1], fbar[k - 1 : k + 1])) if k else np.nan


def peak_of_yield(table: pd.DataFrame) -> dict[str, float]:
    """Fmsy, its range, MSY and Bmsy, from the smoothed medians. What lies past the grid is infinite."""
    fbar, medians = table["fbar"].to_numpy(), table[["yield_p50", "ssb_p50"]].to_numpy()
    fine = np.linspace(0, fbar[-1], _READINGS)
    yields, ssb = loess(fbar, medians, fine).T
    best, most = int(yields.argmax()), medians[:, 0].max()
    # Smoothing may cut a sharp peak by more than the range allows, and the range then shrinks to the peak.
    good = fine[yields >= min(_NEARLY_MSY * most, yields[best])]
    points = {
        "Fmsy": fine[best],
        "Fmsy_lower": good[0],
        "Fmsy_upper": good[-1] if good[-1] < fine[-1] else np.inf,
        "MSY": yields[best],
        "Bmsy": ssb[best],
    }
    if not most > 0:
        return dict.fromkeys(points, np.nan)
    return points if fine[best] < fbar[-2] else dict.fromkeys(points, np.inf)


def loess(x: Floats, y: Floats, at: Floats) -> Floats:
    """Cleveland's local quadratic regression, with tricube weights, of each column of `y`."""
    offsets = x - at[:, None]
    offsets /= np.sort(np.abs(offsets), axis=1)[:, [int(_SPAN * len(x) + 1e-5) - 1]]
    weights = np.maximum(1 - np.abs(offsets) ** 3, 0) ** 3
    design = np.stack([np.ones_like(offsets), offsets, offsets**2], axis=1)
    weighted = design * weights[:, None]
    return np.linalg.solve(weighted @ design.swapaxes(1, 2), weighted @ y)[:, 0]
