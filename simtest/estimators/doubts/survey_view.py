"""What the surveys say of a fit's last year, whichever method made it.

A fit's N is the fish that were caught later, plus those that survive the last year. The catches fix the first
part. So the survivors are scaled up and down, as in the tuning of a VPA, and each scale is scored against the
indices. Nothing is refitted.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simtest.data.batch import Biology, Floats, Labels, StockBatch

_STEPS = np.array([0.15, 0.3, 0.45, 0.6, 0.8, 1.0, 1.25, 1.6, 2.1, 2.8, 3.8, 5.5])
_SCALES = np.exp(np.concatenate([-_STEPS[::-1], [0.0], _STEPS]))
_AS_FITTED = len(_STEPS)
_LEAST_VALUES = 4  # in a series that is to count
_LEAST_VARIANCE = 0.1**2  # no survey is better, and one exact series must not silence the others
_CHI_SQUARED = 3.84  # 95%, one degree of freedom


class SurveyView(NamedTuple):
    """Each is (replicates,), and NaN where no index can be compared with the fit."""

    best: Floats  # last year's SSB that suits the surveys best, over the fit's
    lower: Floats  # the ends of its 95% interval, likewise
    upper: Floats
    excess: Floats  # the fit's deviance over that of the best


class Series(NamedTuple):
    """One index beside the fit. Tables are (replicates, columns, years), and 0 where not `used`."""

    name: str
    years: Labels
    used: Floats  # 1 or 0
    caught_later: Floats  # the abundance that the catches account for, over the index
    surviving: Floats  # and the rest

    def residuals(self, scale: float = 1.0) -> Floats:
        """ln(index / abundance), less each column's mean."""
        logs = -np.log(self.caught_later + scale * self.surviving + (1 - self.used))
        return logs - self.used * (logs.sum(axis=2) / np.maximum(self.used.sum(axis=2), 1))[..., None]


def surviving_share(f: Floats, plus_group: bool) -> Floats:
    """The share of each N that rests on the last year's survivors, and not on catches.

    By Pope's approximation it shrinks by exp(-F) with each step back along a cohort. The oldest ages follow
    the age below, which keeps the selectivity.
    """
    share, oldest = np.exp(-f), max(f.shape[2] - 1 - plus_group, 1)
    for year in range(f.shape[1] - 2, -1, -1):
        share[:, year, :oldest] *= share[:, year + 1, 1 : oldest + 1] if f.shape[2] > 1 else 1.0
        share[:, year, oldest:] = share[:, year, oldest - 1, None]
    return share


def survey_series(stocks: StockBatch, biology: Biology, numbers: Floats, f: Floats) -> Iterator[Series]:
    """Every index that has years and ages in common with the fit. `numbers` and `f` have no gaps."""
    share, z = surviving_share(f, stocks.plus_group), f + biology.natural_mortality
    for name, index in stocks.indices.items():
        aligned, rows = stocks.align(name), np.isin(index.years, stocks.years)
        if rows.sum() < _LEAST_VALUES or not len(aligned.ages):
            continue
        years, moment = index.years[rows] - stocks.years[0], np.mean(index.timing)
        seen = (numbers * np.exp(-moment * z) * _worth(index.kind, stocks, biology, f))[:, years]
        surviving = seen * np.minimum(share * np.exp(moment * f), 1.0)[:, years]
        columns = [
            slice(first, last + 1)
            for first, last in zip(
                aligned.first_ages - stocks.ages[0], aligned.last_ages - stocks.ages[0], strict=True
            )
        ]
        whole, part = (
            np.stack([np.nansum(table[:, :, ages], axis=2) for ages in columns], axis=1)
            / aligned.values[:, rows].swapaxes(1, 2)
            for table in (seen, surviving)
        )
        used = np.isfinite(whole) & (whole > 0)
        used &= used.sum(axis=2, keepdims=True) >= _LEAST_VALUES
        parts = (np.ascontiguousarray(np.where(used, one, 0.0)) for one in (1.0, whole - part, part))
        yield Series(name, index.years[rows], *parts)


def _worth(kind: str, stocks: StockBatch, biology: Biology, f: Floats) -> Floats | float:
    """What one fish adds to an index of this kind."""
    if kind == "numbers":
        return 1.0
    if kind == "fishable":
        first, last = (age - stocks.ages[0] for age in stocks.fbar_ages)
        return biology.catch_weight * f / f[:, :, first : last + 1].mean(axis=2, keepdims=True)
    return biology.stock_weight * (biology.maturity if kind == "ssb" else 1.0)


def deviance(series: list[Series], size: int, scale: float = 1.0) -> Floats:
    """-2 ln likelihood, with a catchability and a variance for each column."""
    total = np.zeros(size)
    for one in series:
        count = one.used.sum(axis=2)
        variance = (one.residuals(scale) ** 2).sum(axis=2) / np.maximum(count, 1)
        total += (count * np.log(variance + _LEAST_VARIANCE)).sum(axis=1)
    return total


def survey_view(series: list[Series], surviving_ssb: Floats) -> SurveyView:
    """Score every scale. `surviving_ssb` is the share of last year's SSB that rests on the survivors."""
    size = len(surviving_ssb)
    deviances = np.stack([deviance(series, size, scale) for scale in _SCALES], axis=1)
    ssb = 1 + (_SCALES - 1) * surviving_ssb[:, None]
    excess = (deviances - deviances.min(axis=1, keepdims=True)) / _overdispersion(series, size)[:, None]
    inside = excess <= _CHI_SQUARED
    view = (
        ssb[np.arange(size), deviances.argmin(axis=1)],
        np.where(inside, ssb, np.inf).min(axis=1),
        np.where(inside, ssb, 0.0).max(axis=1),
        excess[:, _AS_FITTED],
    )
    compared = sum(one.used.sum(axis=(1, 2)) for one in series) > np.zeros(size)
    return SurveyView(*(np.where(compared, values, np.nan) for values in view))


def _overdispersion(series: list[Series], size: int) -> Floats:
    """A survey's ages go up and down together, so its values count for fewer than they are."""
    together, apart = np.zeros(size), np.zeros(size)
    for one in series:
        # Differences between years, so that a trend which the fit has missed is not taken for noise.
        steps = np.diff(one.residuals(), axis=2) * one.used[:, :, 1:] * one.used[:, :, :-1]
        steps /= np.sqrt((steps**2).sum(axis=2) / np.maximum(one.used.sum(axis=2), 1) + _LEAST_VARIANCE)[
            ..., None
        ]
        together += (steps.sum(axis=1) ** 2).sum(axis=1)
        apart += (steps**2).sum(axis=2).sum(axis=1)
    return np.fmax(together / apart, 1.0)
