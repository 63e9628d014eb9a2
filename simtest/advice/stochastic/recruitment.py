"""Stock-recruit curves averaged by the bootstrap: each resample of the pairs keeps its likeliest curve."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simtest.advice.curve_fit import fit_curve
from simtest.data.batch import Floats
from simtest.dynamics.fishery import by_replicate
from simtest.dynamics.stock_recruit import CurveName
from simtest.dynamics.year import row_sums
from simtest.numerics.streams import Streams

_CLIP = 3.0  # standard deviations


def fit_curves(names: Sequence[CurveName], ssb: Floats, recruits: Floats) -> pd.DataFrame:
    """Each curve's maximum-likelihood fit to the pairs, which are NaN where a year class is left out."""
    known = np.isfinite(ssb)
    table = pd.concat(_fitted(name, ssb[None, known], recruits[None, known], ssb, recruits) for name in names)
    with np.errstate(divide="ignore"):
        return table.assign(log_likelihood=-known.sum() * (np.log(table["sd"]) + np.log(2 * np.pi) / 2 + 0.5))


def draw_curves(names: Sequence[CurveName], ssb: Floats, recruits: Floats, streams: Streams) -> pd.DataFrame:
    """A row for each replicate. All curves have two parameters, so the least `sd` is the likeliest."""
    known = np.flatnonzero(np.isfinite(ssb))
    drawn = known[(streams.uniform("stock-recruit pairs", known.shape) * len(known)).astype(int)]
    fits = pd.concat(_fitted(name, ssb[drawn], recruits[drawn], ssb, recruits) for name in names)
    best = fits["sd"].fillna(np.inf).to_numpy().reshape(len(names), -1).argmin(axis=0)
    return fits.iloc[best * streams.count + np.arange(streams.count)]


def recruit_factors(draws: pd.DataFrame, years: int, autocorrelated: bool, streams: Streams) -> Floats:
    """Recruits over the curve's, (replicates, years). Their median is 1: there is no bias correction."""
    errors, rho = (
        streams.normal("recruitment", (years,)),
        draws["autocorrelation"].to_numpy() * autocorrelated,
    )
    fresh = np.sqrt(1 - rho**2)
    for t in range(1, years):
        errors[:, t] = rho * errors[:, t - 1] + fresh * errors[:, t]
    return np.exp(np.clip(errors, -_CLIP, _CLIP) * draws[["sd"]].to_numpy())


def _fitted(
    name: CurveName, ssb: Floats, recruits: Floats, all_ssb: Floats, all_recruits: Floats
) -> pd.DataFrame:
    """A fit to each row of pairs, with the autocorrelation of the whole series about it."""
    fit = fit_curve(name, ssb, recruits)
    with np.errstate(all="ignore"):
        rho = _successive_correlation(
            np.log(all_recruits / by_replicate(fit.curve).recruits(all_ssb)), all_ssb
        )
    sd = np.sqrt(fit.squares / fit.pairs)
    return pd.DataFrame({"curve": name, "a": fit.curve.a, "b": fit.curve.b, "sd": sd, "autocorrelation": rho})


def _successive_correlation(residuals: Floats, ssb: Floats) -> Floats:
    """Pearson's, over the year classes that follow one another; zero if there is none to measure."""
    neighbours = np.isfinite(ssb[1:] + ssb[:-1])
    before, after = (
        part - row_sums(part)[:, None] / neighbours.sum()
        for part in (residuals[:, :-1][:, neighbours], residuals[:, 1:][:, neighbours])
    )
    rho = row_sums(before * after) / np.sqrt(row_sums(before**2) * row_sums(after**2))
    return np.clip(np.nan_to_num(rho, posinf=0.0, neginf=0.0), -1.0, 1.0)
