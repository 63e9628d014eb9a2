"""Missing catches: refusing them, or filling them in by the rule that the user chose."""

from dataclasses import replace

import numpy as np

from simtest.data.batch import StockBatch
from simtest.data.plus_ages import FEWEST_YEARS, beyond_plus_group, describe_plus_ages
from simtest.errors import DataError, spans

_REMEDY = 'Choose other years (--years), or fill the gaps in with the setting fill_catch = "interpolate".'


def require_one_plus_group(stocks: StockBatch) -> None:
    """Refuse a plus group whose age changes. Its empty cells are no gaps, and must not be filled in."""
    if not (stocks.plus_group and np.isnan(stocks.catch[0, :, -1]).any()):
        return
    missing = np.logical_and.reduce(np.isnan(stocks.catch))
    plus_ages, sampled = stocks.ages[-1] - beyond_plus_group(missing).sum(axis=1), ~missing.all(axis=1)
    if (plus_ages < stocks.ages[-1]).sum() >= FEWEST_YEARS:  # fewer are a doubt about the fit
        youngest = plus_ages.min()
        raise DataError(
            "the oldest ages of the catch are empty in some years, so its plus group is "
            f"{describe_plus_ages(stocks.years[sampled], plus_ages[sampled])}, and the methods need one age "
            f"throughout. Pool it with --last-age {youngest} (`select(last_age={youngest})`), or choose "
            "other years (--years). If no fish were caught at those ages, write 0 for them."
        )


def require_catch_every_year(stocks: StockBatch, method: str) -> None:
    """Refuse years with no catch data at all."""
    empty = np.isnan(stocks.catch).all(axis=(0, 2))
    if empty.any():
        raise DataError(
            f"{method} needs catch data in every year, and {spans(stocks.years[empty])} have none. {_REMEDY}"
        )


def require_every_catch(stocks: StockBatch, method: str) -> None:
    """Refuse any missing catch, which a VPA cannot step through."""
    require_catch_every_year(stocks, method)
    cells = [
        f"{stocks.years[y]} at age {stocks.ages[a]}"
        for y, a in np.argwhere(np.isnan(stocks.catch).all(axis=0))
    ]
    if cells:
        more = f" and {len(cells) - 6} more" if len(cells) > 6 else ""
        raise DataError(
            f"{method} needs every catch, and these are missing: {', '.join(cells[:6])}{more}. {_REMEDY}"
        )


def fill_catch(stocks: StockBatch, rule: str) -> tuple[StockBatch, tuple[str, ...]]:
    """The stocks with their gaps filled, and a note that says so.

    Interpolation is linear in time at each age, and level before the first value and after the last.
    """
    if rule == "none" or not (missing := np.isnan(stocks.catch)).any():
        return stocks, ()
    catch, count = stocks.catch, len(stocks.years)
    year = np.arange(count)[:, None]
    before = np.maximum.accumulate(np.where(missing, -1, year), axis=1)
    after = np.minimum.accumulate(np.where(missing, count, year)[:, ::-1], axis=1)[:, ::-1]
    before, after = np.where(before < 0, after, before), np.where(after == count, before, after)
    early, late = (np.take_along_axis(catch, np.clip(side, 0, count - 1), axis=1) for side in (before, after))
    filled = early + (late - early) * (year - before) / np.maximum(after - before, 1)
    years = spans(stocks.years[missing[0].any(axis=1)])
    note = f"{missing[0].sum()} missing catches in {years} were interpolated."
    return replace(stocks, catch=np.where(missing, filled, catch)), (note,)
