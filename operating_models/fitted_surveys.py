"""Surveys like a real stock's: its own years, ages, zeros and gaps, and the noise that a fit leaves."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from operating_models.fitted_fleet import zeros_and_gaps
from operating_models.fleets import GearChanges, require_years
from operating_models.noise import Noise, NoisePlan, NoiseSetting
from operating_models.observation import alive_when_seen, index_quantity, index_weight
from operating_models.plan import Catchability, SurveyPlan
from operating_models.shapes import Selectivity, SelectivitySetting, moved
from operating_models.tables import Amount, Floats, Labels, in_years, join_years, over_ages, ratio, within
from simtest import FishingYear, FittedTruth, IndexBatch, StockBatch

_MOST_CORRELATION = 0.95


class FittedSurvey(GearChanges):
    """Changes to one of a real stock's indices. A list by age has a value for each of the stock's ages.

    A trend starts in the index's first year, and a power keeps its mean level.
    """

    catchability: Amount = 1.0
    """What multiplies its fitted catchability."""
    selectivity: SelectivitySetting = Selectivity(values=1.0)
    """What multiplies its fitted catchability at each age, as do the `selectivity_breaks`."""
    noise: NoiseSetting | None = None
    """Its error. By default the model's `survey_noise`."""
    gaps: tuple[int, ...] = ()
    """Years in which it was not run, besides the real ones."""

    def plan(self, name: str, fitted: FittedTruth, shared_noise: Noise | None) -> SurveyPlan | None:
        """A survey in proportion to the truth, or None if the real one never meets the stock."""
        stocks, truth, place = fitted.stocks, fitted.truth, f"surveys.{name}"
        index, aligned, count = stocks.indices[name], stocks.align(name), len(stocks.years)
        observed = in_the_stocks_years(aligned.values, index, stocks)
        if not (observed[:, :count] > 0).any():
            return None
        pooled, own = aligned.has_own_plus_group, fitted.index_fits.get(name)
        oldest = aligned.first_ages if index.kind == "numbers" else aligned.last_ages
        ages = within((aligned.first_ages[0], oldest[-1]), stocks.ages, name)
        fbar_ages = within(stocks.fbar_ages, stocks.ages, "fbar_ages")
        weight = index_weight(index.kind, truth.biology, truth.fishing_mortality, fbar_ages)
        year = FishingYear(truth.fishing_mortality, truth.biology)
        alive = alive_when_seen(year, own.timing if own else index.timing)
        seen = index_quantity(truth.numbers * alive, weight, ages, pooled)
        fit = fitted.fit_index(observed[:, :count], seen)
        q, power = (own.catchability, own.power) if own else (fit.catchability, np.ones((1, 1, 1)))
        usable = fit.used.any(axis=1, keepdims=True) & np.isfinite(q)
        if self.power != 1:
            typical = fitted.fit_index(np.where(fit.used, seen, 0.0), np.ones(seen.shape)).catchability
            q, power = q * typical ** (power * (1 - self.power)), power * self.power

        errors = _errors(aligned.errors, index, stocks)
        shares = None if errors is None else _shares(errors, fit.used)
        if given := self.noise or shared_noise:
            noise = _given_noise(given, index, stocks.ages, ages, shares)
        elif own:
            noise = NoisePlan.fitted(own.sd * (1.0 if errors is None else errors), own.correlation)
        else:
            correlation = np.clip(fit.correlation, 0, _MOST_CORRELATION)
            noise = NoisePlan.fitted(fit.sd * (1.0 if shares is None else shares), correlation)

        first, last = (int(year - stocks.years[0]) for year in index.years[[0, -1]])
        first, lead = max(first, 0), last >= count
        require_years(self.gaps, stocks.years, f"{place}.gaps")
        absent = np.isnan(seen) | np.isin(stocks.years, self.gaps)[:, None]
        reported = zeros_and_gaps(observed)
        past, ahead = np.where(absent, np.nan, reported[:, :count]), reported[:, count : count + lead]
        reported = join_years([past, ahead, np.ones((1, 1, seen.shape[2]))])
        # Ages that it does not report still catch fish, which may be misread as an age that it does.
        nearest = _nearest(np.asarray(usable.all(axis=(0, 1))), np.arange(len(stocks.ages)) - ages.start)
        if weight is None and power.shape[2] > 1:
            power = power[..., nearest]
        table = self._changed(np.nan_to_num(q[..., nearest]), stocks, place)
        return SurveyPlan(
            name=name,
            catchability=Catchability(
                table / (1 + self.catchability_trend) ** first, self.catchability_trend, power
            ),
            kind=index.kind,
            ages=ages,
            timing=index.timing,
            noise=noise,
            reported=np.where(usable, reported, np.nan),
            first=first,
            stop=last + 1 if last < count - 1 else None,
            lead=lead,
            effort=_effort(index, stocks),
            plus_group=pooled,
            errors=errors,
            true_timing=own.timing if own else None,
        )

    def _changed(self, q: Floats, stocks: StockBatch, place: str) -> Floats:
        if (moves := self._moves(stocks.years, place)).any():
            q = moved(in_years(q, slice(0, len(moves))), moves)
        table = self.catchability * self._selectivities(self.selectivity, stocks.years, stocks.ages, place)
        return q if (table == 1).all() else q * table


def with_real_past(survey: SurveyPlan, stocks: StockBatch) -> SurveyPlan:
    """The survey, with the stock's own values in the years that have them."""
    values = in_the_stocks_years(stocks.align(survey.name).values, stocks.indices[survey.name], stocks)
    return replace(survey, real=values[:, : len(stocks.years) + survey.lead])


def in_the_stocks_years(values: Floats, index: IndexBatch, stocks: StockBatch) -> Floats:
    """Tables of an index, in the catch's years and the next."""
    rows = index.years - stocks.years[0]
    inside = (rows >= 0) & (rows <= len(stocks.years))
    table = np.full((len(values), len(stocks.years) + 1, values.shape[2]), np.nan)
    table[:, rows[inside]] = values[:, inside]
    return table


def _nearest(usable: NDArray[np.bool_], places: Labels) -> Labels:
    """For each place, the nearest column that is usable."""
    columns = np.flatnonzero(usable | ~usable.any())
    return columns[np.abs(places[:, None] - columns).argmin(axis=1)]


def _errors(given: Floats | None, index: IndexBatch, stocks: StockBatch) -> Floats | None:
    """The standard errors that an index reports, (years, columns). Other years have each age's usual one."""
    if given is None:
        return None
    errors = np.vstack([in_the_stocks_years(given, index, stocks)[0], np.full(given.shape[2], np.nan)])
    return np.where(np.isnan(errors), np.median(given[0], axis=0), errors)


def _shares(errors: Floats, used: NDArray[np.bool_]) -> Floats:
    """What multiplies an age's sd in each year: it goes with the errors, and has a mean square of 1."""
    squares = over_ages((errors[: used.shape[1]] ** 2 * used).swapaxes(1, 2))[:, None]
    return errors / np.sqrt(np.where(squares > 0, ratio(squares, used.sum(axis=1, keepdims=True)), 1.0))


def _given_noise(
    noise: Noise, index: IndexBatch, ages: Labels, own: slice, shares: Floats | None
) -> NoisePlan:
    noise = noise.for_ages(ages, "survey_noise", own)
    if index.kind != "numbers":
        noise = noise.replace(sd=np.mean(noise.sd), sample_size=None)
    return NoisePlan(noise, shares if noise.distribution == "lognormal" else None)


def _effort(index: IndexBatch, stocks: StockBatch) -> Floats | None:
    """The real effort, by year from the first of the catch. That of later years is not known."""
    if index.effort is None:
        return None
    years = stocks.years[0] + np.arange(len(stocks.years) + 2)
    effort = np.full(len(years), np.nan)
    effort[:-1][np.isin(years[:-1], index.years)] = index.effort[0, np.isin(index.years, years[:-1])]
    return effort
