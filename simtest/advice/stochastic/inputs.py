"""What the projection is given: the fit's recent years, and the draws that make futures of them."""

import numpy as np
import pandas as pd

from simtest.advice.estimates import Estimates, mean_biology, mean_present
from simtest.advice.stochastic.kernel import KERNEL_CURVES, Futures, Life
from simtest.advice.stochastic.recruitment import recruit_factors
from simtest.advice.stochastic.settings import StochasticAssumptions
from simtest.data.batch import Biology, BiologyWithDiscards, Floats
from simtest.errors import DataError, InputError, spans
from simtest.numerics.jit import floats, integers
from simtest.numerics.streams import Streams

_USUAL_YEARS = {"biology_years": 10, "selectivity_years": 5, "year_classes": None}


def chosen_years(years: pd.Index, settings: StochasticAssumptions, name: str) -> slice:
    """The rows that a setting names, or else its usual last years."""
    if (period := getattr(settings, name)) is None:
        return slice(max(len(years) - (_USUAL_YEARS[name] or len(years)), 0), len(years))
    if period[0] < years[0] or period[1] > years[-1]:
        raise InputError(f"{name} = {list(period)} must lie within the fit's years, {spans(years)}.")
    return slice(period[0] - years[0], period[1] - years[0] + 1)


def life_of(estimates: Estimates, years: pd.Index, settings: StochasticAssumptions) -> Life:
    """The tables of the chosen years. A gap, or a stock or catch weight of zero, takes that age's mean."""
    rows, fished = (chosen_years(years, settings, name) for name in ("biology_years", "selectivity_years"))
    life = _biology(estimates.biology, rows, settings.resample_biology)
    selectivity, share = _selectivity(estimates, fished, settings.resample_selectivity), 1.0
    weight = life.catch_weight
    if isinstance(life, BiologyWithDiscards) and settings.yield_of == "landings":
        weight = life.landings_weight
        share = vars(_biology(estimates.biology, fished, settings.resample_selectivity))["landed_share"][0]
    tables = {
        "natural_mortality": life.natural_mortality[0],
        "maturity or stock_weight": life.maturity[0] * life.stock_weight[0],
        "catch_weight": weight[0],
        "selectivity": selectivity,
        "landed_share": share * np.ones_like(selectivity),
        "f_before_spawning": _biology(estimates.biology, fished, resampled=False).f_before_spawning[0, 0],
        "m_before_spawning": life.m_before_spawning[0].mean(axis=0),
    }
    for name, table in tables.items():
        if len(gaps := estimates.ages[np.isnan(np.atleast_2d(table)).any(axis=0)]):
            raise DataError(
                f"{name} is missing at age {spans(gaps)} in the years that the futures are drawn from. "
                "Fill it in, or choose other biology_years and selectivity_years."
            )
    if estimates.plus_group and not (life.natural_mortality[..., -1] > 0).all():
        raise DataError("the plus group has an M of 0, so it has no equilibrium. Give it some.")
    timing = estimates.assumptions.pulse_timing
    return Life._make(
        (
            *map(floats, tables.values()),
            bool(estimates.plus_group),
            np.nan if timing is None else float(timing),
            int(estimates.recruitment_lag),
            float(mean_present(estimates.summary["recruits"])[0]),
        )
    )


def futures_of(life: Life, draws: pd.DataFrame, settings: StochasticAssumptions, streams: Streams) -> Futures:
    """Every random input, made once and shared by all targets and runs."""
    years, phi = settings.years, settings.advice_autocorrelation
    f_errors = streams.normal("advice", (years,), phi) * settings.advice_error / np.sqrt(1 - phi**2)
    return Futures(
        curve=integers(draws["curve"].map(KERNEL_CURVES.index)),
        a=floats(draws["a"]),
        b=floats(draws["b"]),
        biology_year=integers(streams.uniform("biology", (years + 1,)) * len(life.natural_mortality)),
        selectivity_year=integers(streams.uniform("selectivity", (years + 1,)) * len(life.selectivity)),
        recruit_factor=floats(recruit_factors(draws, years, settings.recruitment_autocorrelation, streams)),
        f_factor=floats(np.exp(f_errors)),
        ssb_factor=floats(np.exp(streams.normal("ssb", (years,)) * settings.ssb_error)),
    )


def _biology(biology: Biology, rows: slice, resampled: bool) -> Biology:
    """Those years' tables, or their means as a single year."""
    means = mean_biology(biology.map(lambda values: values[:, : rows.stop]), rows.stop - rows.start)
    tables = {}
    for name, values in vars(biology).items():
        known = values > 0 if name in ("stock_weight", "catch_weight") else ~np.isnan(values)
        if name.startswith("land"):  # an age that was not caught has no landings, whatever the file holds
            known &= biology.catch_weight > 0
        tables[name] = np.where(known, values, getattr(means, name)[:, None])[:, rows]
    chosen = type(biology)(**tables)
    return chosen if resampled else chosen.map(lambda values: values.mean(axis=1, keepdims=True))


def _selectivity(estimates: Estimates, rows: slice, resampled: bool) -> Floats:
    """F over Fbar, (years, ages). A closed year takes the mean, and an age with no estimate is unfished."""
    f = estimates.fishing_mortality[0, rows]
    fbar = estimates.mean_f(f)
    pattern = f / np.where(fbar > 0, fbar, np.nan)[:, None]
    mean = np.nan_to_num(mean_present(pattern[None])) if (fbar > 0).any() else estimates.fishery.selectivity
    return np.where(np.isnan(pattern), mean, pattern) if resampled else mean
