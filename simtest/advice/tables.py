"""The tables of one stock's advice, from batches of one."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from simtest.advice.assumptions import Assumptions
from simtest.advice.curve_fit import CurveFit
from simtest.advice.estimates import Estimates
from simtest.advice.forecast import Forecast
from simtest.data.batch import BiologyWithDiscards, Floats
from simtest.dynamics.stock_recruit import CURVES
from simtest.errors import spans
from simtest.estimators.fit import Fit

MEANINGS = {
    "Fmsy": "gives the highest lasting yield",
    "Bmsy": "SSB at Fmsy",
    "MSY": "yield at Fmsy",
    "Fmax": "gives the highest yield per recruit",
    "F0.1": "the slope of yield per recruit is a tenth of that at no fishing",
    "F20%": "leaves 20% of the unfished SSB per recruit",
    "F30%": "leaves 30% of the unfished SSB per recruit",
    "F40%": "leaves 40% of the unfished SSB per recruit",
    "Flow": "the stock would have replaced itself in 90% of years",
    "Fmed": "the stock would have replaced itself in half of the years",
    "Fhigh": "the stock would have replaced itself in 10% of years",
    "Fcrash": "the stock dies out",
    "Flim": "the stock settles at Blim",
    "Fpa": "Flim, less a margin for assessment error",
    "Frisk": "SSB is below Blim with the stated risk, in the long run",
    "B0": "SSB with no fishing",
    "MBAL": "Beverton-Holt recruitment is half its most",
    "Blim": "recruitment is impaired below this SSB",
    "Bpa": "Blim, plus a margin for assessment error",
    "Btrigger": "the ICES rule cuts F below this SSB, which is Bpa unless it is given",
    "Fp05": "under the rule, and with errors in the advice, SSB is below Blim in 5% of years",
    "Fmsy_stochastic": "gives the highest median yield, with errors in the advice",
    "Fmsy_lower": "the lowest F that gives 95% of that yield",
    "Fmsy_upper": "the highest F that gives 95% of that yield, before any cap",
    "MSY_stochastic": "median yield at Fmsy_stochastic",
    "Bmsy_stochastic": "median SSB at Fmsy_stochastic",
    "Flim_stochastic": "SSB is below Blim in half of the years",
}
# Advice's name for each stochastic point, and the point's own, which a deterministic one may have too.
STOCHASTIC_NAMES = {name: name for name in ("Fp05", "Fmsy_lower", "Fmsy_upper")} | {
    f"{name}_stochastic": name for name in ("Fmsy", "MSY", "Bmsy", "Flim")
}
_MULTIPLIERS = np.arange(9) / 4
_PERCENTILES = (5, 25, 50, 75, 95)


def catch_options(
    forecast: Forecast, estimates: Estimates, named: Mapping[str, float], last_catch: float
) -> pd.DataFrame:
    """A row for each named Fbar that exists, then for multiples of the last year's."""
    status_quo = estimates.status_quo[0]
    fbars = {name: fbar for name, fbar in named.items() if np.isfinite(fbar)}
    fbars |= {f"{factor:g} x status quo": factor * status_quo for factor in _MULTIPLIERS}
    fbar = np.array(list(fbars.values()))
    catch, ssb = forecast.catch_at(fbar), forecast.fishery.ssb(forecast.numbers, fbar)
    ssb_next = forecast.next_year(fbar, estimates.mean_recruits).ssb
    table = pd.DataFrame(
        {"basis": list(fbars), "fbar": fbar, "catch": catch, "ssb": ssb, "ssb_next": ssb_next}
    )
    table = table.assign(
        f_multiplier=table["fbar"] / (status_quo or np.nan),
        catch_change=table["catch"] / (last_catch or np.nan) - 1,
        ssb_change=table["ssb_next"] / table["ssb"] - 1,
    )
    if not isinstance(estimates.biology, BiologyWithDiscards):
        return table
    landings = forecast.fishery.landings(forecast.numbers, fbar)
    return table.assign(landings=landings, discards=np.maximum(catch - landings, 0.0))


def curve_table(estimates: Estimates) -> pd.DataFrame:
    """A row for each curve, with its own Fmsy whatever is agreed. `aic` is counted from the best."""
    rows, own = [], {name: getattr(estimates.assumptions, name) for name in Assumptions.model_fields}
    for name, curve in CURVES.items():
        count = curve.parameters
        points = replace(estimates, assumptions=Assumptions(**own | {"curve": name})).points
        fit = points.curve_fit(name)
        parameters = {key: np.ravel(getattr(fit.curve, key))[0] for key in "abc"[:count]}
        implied = {point: points[point][0] for point in ("Fmsy", "Bmsy", "MSY")}
        rows.append(
            {
                "curve": name,
                **parameters,
                "sigma": fit.sigma[0],
                "aic": fit.aic[0],
                **implied,
                "remark": curve_remark(fit),
            }
        )
    table = pd.DataFrame(
        rows, columns=["curve", "a", "b", "c", "sigma", "aic", "Fmsy", "Bmsy", "MSY", "remark"]
    )
    return table.assign(aic=table["aic"] - table["aic"].min())


def curve_remark(fit: CurveFit) -> str:
    """What is amiss with the first replicate's curve, if anything."""
    remarks = {
        "too few year classes": fit.pairs[0] == 0,
        "recruitment does not fall with SSB": fit.level[0],
        "recruitment does not level off": fit.proportional[0],
        "c is at a bound": fit.shape_at_bound[0],
    }
    return "; ".join(
        remark for remark, holds in remarks.items() if holds and (fit.pairs[0] or "few" in remark)
    )


def percentiles(paths: Mapping[str, Floats], first_year: int, blim: float) -> pd.DataFrame:
    """By quantity and year. SSB also has `risk`, the share below Blim, with its Monte Carlo error."""
    frames = []
    for name, values in paths.items():
        frame = pd.DataFrame(values)
        columns = {f"p{point:02}": frame.quantile(point / 100) for point in _PERCENTILES} | {
            "n": frame.count()
        }
        if name == "ssb":
            below = pd.DataFrame(np.heaviside(blim - values, 0.0))
            columns |= {"risk": below.mean(), "risk_mcse": below.sem()}
        frames.append(pd.DataFrame({"quantity": name, "year": first_year + frame.columns, **columns}))
    return pd.concat(frames, ignore_index=True)


def fit_warnings(fit: Fit) -> Iterator[str]:
    """The weak points of any advice from this fit."""
    if fit.status != "converged" and any(doubt.grave for doubt in fit.doubts):
        yield f"The fit is {fit.status} ({fit.reason}), so its last year, and this advice, cannot be trusted."
    if fit.estimator.untuned:
        yield "This method assumes the last year's F, and the advice follows from that assumption."
    if (lost := fit.numbers.iloc[-1].isna()).any():
        yield f"There is no final estimate at age {spans(lost.index[lost])}, so mean recruitment stands in."
    if (fit.stock.stock_weight == 1).all(axis=None):
        yield "The stock has no weights, so catch and SSB are numbers of fish."
