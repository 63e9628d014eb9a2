"""The tables of one stock's advice, from batches of one."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from simtest.advice.curve_fit import CurveFit
from simtest.advice.estimates import Estimates, mean_present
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
}
_MULTIPLIERS = np.arange(9) / 4
_LEAP = 2.0  # advice of more than this times the last catch gets a warning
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
    """A row for each curve. `aic` is counted from the best."""
    rows = []
    for name, curve in CURVES.items():
        count = curve.parameters
        points = replace(estimates, assumptions=estimates.assumptions.replace(curve=name)).points
        fit = points.curve_fit(name)
        parameters = {key: np.ravel(getattr(fit.curve, key))[0] for key in "abc"[:count]}
        with np.errstate(all="ignore"):
            aic = fit.pairs[0] * np.log(np.maximum(fit.squares[0], 1e-300) / fit.pairs[0]) + 2 * count
        implied = {point: points[point][0] for point in ("Fmsy", "Bmsy", "MSY")}
        rows.append(
            {
                "curve": name,
                **parameters,
                "sigma": fit.sigma[0],
                "aic": aic,
                **implied,
                "remark": _remark(fit),
            }
        )
    table = pd.DataFrame(
        rows, columns=["curve", "a", "b", "c", "sigma", "aic", "Fmsy", "Bmsy", "MSY", "remark"]
    )
    return table.assign(aic=table["aic"] - table["aic"].min())


def _remark(fit: CurveFit) -> str:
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
    if fit.status != "converged":
        yield f"The fit is {fit.status} ({fit.reason}), so its last year, and this advice, cannot be trusted."
    if fit.estimator.untuned:
        yield "This method assumes the last year's F, and the advice follows from that assumption."
    if (lost := fit.numbers.iloc[-1].isna()).any():
        yield f"There is no final estimate at age {spans(lost.index[lost])}, so mean recruitment stands in."
    if (fit.stock.stock_weight == 1).all(axis=None):
        yield "The stock has no weights, so catch and SSB are numbers of fish."


def catch_warnings(fit: Fit, options: pd.DataFrame, blim: float) -> Iterator[str]:
    """Why the ICES rule's catch should not be taken as it stands."""
    options, last = options.set_index("basis"), int(fit.stock.years[-1])
    if "ICES rule" not in options.index:
        return
    advised, rebuilding = options.loc["ICES rule"], f"SSB {last + 3} at Blim"
    if options.loc["0 x status quo", "ssb_next"] < blim:
        yield f"Even with no catch, SSB in {last + 3} stays below Blim. ICES would then advise no catch."
    elif advised["ssb_next"] < blim and rebuilding in options.index:
        catch = options.loc[rebuilding, "catch"]
        yield (
            f"The ICES rule leaves SSB in {last + 3} below Blim. A catch of "
            f"{catch:{',.0f' if catch >= 1e3 else '.4g'}} would leave it at Blim."
        )
    caught = (fit.stock.catch * fit.stock.catch_weight).loc[last].sum()
    if advised["catch"] > _LEAP * caught > 0:
        yield (
            f"The ICES rule's catch is {advised['catch'] / caught:.1f} times the catch of {last}. That rests "
            "on a low estimate of the last year's F: compare it with another method's."
        )


def recruitment_warnings(estimates: Estimates) -> Iterator[str]:
    """The weak points of whatever rests on the stock-recruit curve."""
    assumptions, points = estimates.assumptions, estimates.points
    curve = points.curve_fit(assumptions.curve)
    if remark := _remark(curve):
        yield f"The {assumptions.curve} curve is not well determined ({remark}), and nor is Fmsy."
    recent = curve.residuals[:, -assumptions.recruitment_years :]
    if abs(shift := mean_present(recent)[0]) * np.sqrt(recent.size) > max(2 * curve.sigma[0], 1e-3):
        yield (
            f"Recent recruitment has been {np.exp(shift):.2g} times the curve's. The reference points and "
            "the medium term assume that it returns to the curve."
        )
    if np.isclose(points["Fmsy"][0], points["Fcrash"][0], rtol=1e-3):
        yield "Yield rises until the stock collapses, so Fmsy lies on a cliff's edge and is no safe target."
    hockey_stick = points.curve_fit("segmented")
    if assumptions.blim is None and (hockey_stick.level[0] or hockey_stick.proportional[0]):
        end = "lowest" if hockey_stick.level[0] else "highest"
        yield f"Recruitment shows no break, so Blim is the {end} SSB seen. Consider setting it yourself."
    if points["Bmsy"][0] > 1.5 * (most := np.nanmax(estimates.summary["ssb"], initial=0.0)):
        yield f"Bmsy is {points['Bmsy'][0] / most:.2g} times the highest SSB seen: it is an extrapolation."
