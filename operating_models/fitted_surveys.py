"""Surveys like a real stock's: its own years, ages, zeros and gaps, and the noise that a fit leaves."""

import numpy as np

from operating_models.noise import LARGEST_SD, Noise
from operating_models.observation import index_quantity, index_weight
from operating_models.plan import Catchability, SurveyPlan
from operating_models.tables import Floats, ratio, within
from simtest import FishingYear, FittedTruth, IndexBatch, StockBatch

_MOST_CORRELATION = 0.95


def zeros_and_gaps(values: Floats) -> Floats:
    """1 where there is a value, 0 where it is zero, and NaN where it is missing."""
    return np.sign(values)


def survey_like(name: str, fitted: FittedTruth, noise: Noise | None) -> SurveyPlan | None:
    """A survey in proportion to the truth, or None if the real one never meets the stock."""
    stocks, truth = fitted.stocks, fitted.truth
    index, count = stocks.indices[name], len(stocks.years)
    aligned = stocks.align(name)
    observed = _in_the_stocks_years(aligned.values[0], index, stocks)
    if not (observed[:count] > 0).any():
        return None
    pooled, oldest = (
        aligned.has_own_plus_group,
        aligned.first_ages if index.kind == "numbers" else aligned.last_ages,
    )
    ages = within((aligned.first_ages[0], oldest[-1]), stocks.ages, name)
    fbar_ages = within(stocks.fbar_ages, stocks.ages, "fbar_ages")
    weight = index_weight(index.kind, truth.biology, truth.fishing_mortality, fbar_ages)
    present = FishingYear(truth.fishing_mortality, truth.biology).alive_during(*index.timing)
    seen = index_quantity(truth.numbers * present, weight, ages, pooled)[0]
    fit = fitted.fit_index(observed[:count], seen)
    catchability = np.zeros((1, len(stocks.ages)))
    catchability[:, ages] = fit.catchability
    if pooled:
        catchability[:, ages.stop :] = fit.catchability[-1]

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
    errors = scale = None
    if (given := aligned.errors) is not None:  # other years have each age's usual error
        errors = np.vstack([_in_the_stocks_years(given[0], index, stocks), np.full(given.shape[2], np.nan)])
        errors = np.where(np.isnan(errors), np.median(given[0], axis=0), errors)
        if noise.distribution == "lognormal":  # shared out as the errors are, with the same mean square
            squares = (errors[:count] ** 2 * fit.used).sum(axis=0)
            scale = errors / np.sqrt(np.where(squares > 0, ratio(squares, fit.used.sum(axis=0)), 1.0))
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
        plus_group=pooled,
        errors=errors,
        noise_scale=scale,
    )


def _effort(index: IndexBatch, stocks: StockBatch) -> Floats | None:
    """The real effort, by year from the first of the catch. That of later years is not known."""
    if index.effort is None:
        return None
    years = stocks.years[0] + np.arange(len(stocks.years) + 2)
    effort = np.full(len(years), np.nan)
    effort[:-1][np.isin(years[:-1], index.years)] = index.effort[0, np.isin(index.years, years[:-1])]
    return effort


def _in_the_stocks_years(values: Floats, index: IndexBatch, stocks: StockBatch) -> Floats:
    """A table of an index, in the catch's years and the next."""
    rows = index.years - stocks.years[0]
    inside = (rows >= 0) & (rows <= len(stocks.years))
    table = np.full((len(stocks.years) + 1, values.shape[1]), np.nan)
    table[rows[inside]] = values[inside]
    return table
