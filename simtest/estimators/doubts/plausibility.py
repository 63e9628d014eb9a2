"""Checks on the estimates themselves: how the search ended, and whether F and N can be believed."""

from collections.abc import Iterator

import numpy as np

from simtest.dynamics.summary import summarise
from simtest.estimators.doubts.doubt import Finding, figure
from simtest.estimators.doubts.evidence import FAR, Evidence, factor

_HIGHEST_F = 2.5  # nine fish in ten are caught within the year
_LIGHT_F, _ABSURDLY_LIGHT_F = 1 / 3, 0.1  # as shares of M
_RECENT_YEARS = 10
_LARGEST_CLASS, _ABSURD_CLASS = 4.0, 15.0  # times the largest of the earlier year classes
_GROWTH = 3.0  # of a cohort's numbers in one year
_MATERIAL = 0.25  # the share of the biomass from which one year class matters
_ANOTHER_METHOD = "Compare it with another method's fit."


def ending(fit: Evidence) -> Iterator[Finding]:
    """A search that did not settle, or that ran into a bound."""
    fits, harmless = fit.fits, fit.estimator.capabilities.harmless_bounds
    matters = np.array([not one.reason.startswith(harmless) for one in fits.outcomes])[fits.outcome]
    at_bound = fits.has_status("at_bound") & matters

    def unsettled(k: int) -> tuple[str, str]:
        status, reason = fits.outcomes[fits.outcome[k]]
        problem = f"The fit {'failed' if status == 'failed' else 'did not converge'}: {reason.rstrip('.')}."
        return problem, "Pool the oldest ages (--last-age), or try another method."

    def bounded(k: int) -> tuple[str, str]:
        return f"The fit is at a bound: {fits.outcomes[fits.outcome[k]].reason.rstrip('.')}.", _ANOTHER_METHOD

    yield Finding("no settled estimate", ~fits.counted, ~fits.counted, unsettled)
    yield Finding("at a bound", at_bound, at_bound & (not fit.is_tuned), bounded)


def fishing_level(fit: Evidence) -> Iterator[Finding]:
    """An F that no fishery reaches, or one so low that the catches cannot size the stock."""
    stocks, fbar = fit.stocks, fit.summary["fbar"]
    # Catchability is learnt from all the years that the surveys cover.
    starts = [int(one.years[0] - stocks.years[0]) for one in fit.series if fit.uses_surveys]
    first = min([max(len(stocks.years) - _RECENT_YEARS, 0), *starts])
    ages = slice(stocks.fbar_ages[0] - stocks.ages[0], stocks.fbar_ages[1] - stocks.ages[0] + 1)
    m = np.broadcast_to(fit.biology.natural_mortality[:, first:, ages].mean(axis=(1, 2)), stocks.size)
    f = np.nansum(fbar[:, first:], axis=1) / np.isfinite(fbar[:, first:]).sum(axis=1)
    high, low = fbar[:, -1] > _HIGHEST_F, f < _ABSURDLY_LIGHT_F * m

    def absurd(k: int) -> tuple[str, str]:
        if high[k]:
            return (
                f"Fbar in {fit.year} is {fbar[k, -1]:.2g}, which hardly any fishery reaches.",
                _ANOTHER_METHOD,
            )
        return light(k)

    def light(k: int) -> tuple[str, str]:
        return (
            f"Fbar has averaged {f[k]:.2g} since {stocks.years[first]}, beside an M of {m[k]:.2g}, so the "
            "catches say little about the size of the stock.",
            "See how far SSB moves with another M, and with another method.",
        )

    yield Finding("absurd F", high | low, high | low, absurd)
    yield Finding("F far below M", ~low & (f < _LIGHT_F * m), np.zeros(stocks.size, bool), light)


def year_classes(fit: Evidence) -> Iterator[Finding]:
    """A year class in the last year that dwarfs all earlier ones, or that has gained fish."""
    stocks, numbers = fit.stocks, fit.numbers
    if len(stocks.years) < _RECENT_YEARS or len(stocks.ages) < 2:
        return
    biomass = np.nan_to_num(numbers[:, -1] * fit.biology.stock_weight[:, -1])
    material = np.fmax(biomass / biomass.sum(axis=1, keepdims=True), fit.ssb_shares) > _MATERIAL
    record = numbers[:, :-1].max(axis=1)
    times = np.where(material & (record > 0), numbers[:, -1] / record, 0.0)
    before = np.pad(numbers[:, -2, :-1], ((0, 0), (1, 0)))
    before[:, -1] += numbers[:, -2, -1] * stocks.plus_group
    growth = np.where(material & (before > 0), numbers[:, -1] / before, 0.0)
    large, grown = times.max(axis=1) > _LARGEST_CLASS, growth.max(axis=1) > _GROWTH

    def words(k: int) -> tuple[str, str]:
        ratios = times[k] if large[k] else growth[k]
        than = "the most at that age in any earlier year" if large[k] else "what they were a year before"
        return (
            f"The fish aged {stocks.ages[ratios.argmax()]} in {fit.year} number {ratios.max():.1f} times "
            f"{than}.",
            "Check that year class's last catches and survey values. If it is old, pool it (--last-age).",
        )

    grave = np.maximum(times, growth).max(axis=1) > _ABSURD_CLASS
    yield Finding("a year class beyond belief", large | grown, grave, words)


def accepted(fit: Evidence) -> Iterator[Finding]:
    """A last year far from that of the working group's own assessment, where the files hold it."""
    stocks = fit.stocks
    numbers, f = stocks.accepted_numbers, stocks.accepted_fishing_mortality
    if numbers is None or f is None or not fit.estimator.capabilities.refits:
        return
    numbers = numbers[:, : len(stocks.years)]
    ssb = summarise(numbers, f, stocks.biology, stocks.ages, stocks.fbar_ages)["ssb"][:, -1]
    ssb = np.broadcast_to(np.where(np.isnan(numbers[:, -1]).any(axis=1), np.nan, ssb), stocks.size)

    def words(k: int) -> tuple[str, str]:
        return (
            f"SSB in {fit.year} is {figure(fit.ssb[k])}, and the accepted assessment has {figure(ssb[k])}.",
            "Compare their F at age (--method accepted), above all at the oldest ages.",
        )

    far = factor(fit.ssb / ssb) > FAR
    yield Finding("far from the accepted assessment", far, np.zeros_like(far), words)
