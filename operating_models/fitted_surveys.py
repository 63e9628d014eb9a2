"""Surveys like a real stock's: its own years, ages, zeros and gaps, and the noise that a fit leaves."""

import numpy as np

from operating_models.noise import LARGEST_SD, Noise
from operating_models.observation import index_quantity
from operating_models.plan import Catchability, SurveyPlan
from operating_models.tables import Floats
from simtest import FishingYear, FittedTruth, IndexBatch, StockBatch

_MOST_CORRELATION = 0.95


def zeros_and_gaps(values: Floats) -> Floats:
    """1 where there is a value, 0 where it is zero, and NaN where it is missing."""
    return np.sign(values)


def survey_like(name: str, fitted: FittedTruth, noise: Noise | None) -> SurveyPlan | None:
    """A survey in proportion to the truth, or None if the real one never meets the stock."""
    stocks, truth = fitted.stocks, fitted.truth
    index, count = stocks.indices[name], len(stocks.years)
    ages, observed = _on_the_stocks_grid(index, stocks)
    if not (observed[:count] > 0).any():
        return None
    present = FishingYear(truth.fishing_mortality, truth.biology).alive_during(*index.timing)
    seen = index_quantity(truth.numbers * present, index.kind, ages, truth.biology)[0]
    fit = fitted.fit_index(observed[:count], seen)
    catchability = np.zeros((1, len(stocks.ages)))
    catchability[:, ages] = fit.catchability

    reported = zeros_and_gaps(observed)
    reported[:count][np.isnan(seen)] = np.nan
    reported[:, ~fit.used.any(axis=0)] = np.nan
    first, last = (int(year - stocks.years[0]) for year in index.years[[0, -1]])
    future = np.where(fit.used.any(axis=0), 1.0, np.nan)
    if noise is None:
        noise = Noise(
            sd=np.minimum(fit.sd, LARGEST_SD),
            correlation=float(np.clip(fit.correlation, 0, _MOST_CORRELATION)),
            bias_correction=False,  # the catchability is a geometric mean
        )
    elif index.kind != "numbers":
        noise = noise.replace(
            sd=np.mean(noise.for_ages(stocks.ages, "survey_noise", ages).sd), sample_size=None
        )
    else:
        noise = noise.for_ages(stocks.ages, "survey_noise", ages)
    return SurveyPlan(
        name=name,
        catchability=Catchability(catchability),
        kind=index.kind,
        ages=ages,
        timing=index.timing,
        noise=noise,
        reported=np.vstack([reported[: count + (last >= count)], future]),
        first=max(first, 0),
        stop=last + 1 if last < count - 1 else None,
        lead=last >= count,
        effort=_effort(index, stocks),
    )


def _effort(index: IndexBatch, stocks: StockBatch) -> Floats | None:
    """The real effort, by year from the first of the catch. That of later years is not known."""
    if index.effort is None:
        return None
    years = stocks.years[0] + np.arange(len(stocks.years) + 2)
    effort = np.full(len(years), np.nan)
    effort[:-1][np.isin(years[:-1], index.years)] = index.effort[0, np.isin(index.years, years[:-1])]
    return effort


def _on_the_stocks_grid(index: IndexBatch, stocks: StockBatch) -> tuple[slice, Floats]:
    """The stock's ages that an index covers, and its values in the catch's years and the next."""
    youngest, oldest = int(stocks.ages[0]), int(stocks.ages[-1])
    values = index.values[0]
    if index.kind == "numbers":
        first, last = int(index.ages[0]), int(index.ages[-1])
        values = values[:, (index.ages >= youngest) & (index.ages <= oldest)]
        if stocks.plus_group and first <= oldest < last:
            values[:, -1] += index.values[0][:, index.ages > oldest].sum(axis=1)
    else:
        first, last = index.covered_ages or (youngest, oldest)
    rows = index.years - stocks.years[0]
    inside = (rows >= 0) & (rows <= len(stocks.years))
    table = np.full((len(stocks.years) + 1, values.shape[1]), np.nan)
    table[rows[inside]] = values[inside]
    return slice(max(first - youngest, 0), max(min(last, oldest) - youngest + 1, 0)), table
