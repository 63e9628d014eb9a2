"""Refits without the last years, and Mohn's (1999) rho."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simtest.data.batch import Floats, StockBatch
from simtest.data.limits import MAX_YEARS
from simtest.data.stock import Stock
from simtest.diagnostics.baseline import (
    Baseline,
    counted_summary,
    relative_change,
    remaining,
    remaining_note,
    require_count,
    require_refits,
)
from simtest.diagnostics.sources import emptied
from simtest.dynamics.summary import QUANTITIES
from simtest.errors import DataError
from simtest.estimators.base import Estimator
from simtest.estimators.fit import Fit
from simtest.estimators.fit_batch import Outcome

_LONGEST_LAG = 2


@dataclass(frozen=True, eq=False, repr=False)
class Retrospective:
    """A peel that failed or did not converge is listed in `peels`, and left out of the rest."""

    fit: Fit  # to all the data
    rho: pd.Series  # by quantity: the mean of the differences in `peels`
    peels: pd.DataFrame  # by peel: last_year, status, reason, and peel / full fit - 1 in that year
    summaries: pd.DataFrame  # by peel and year: recruits, tsb, ssb, fbar
    remaining: int
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"Retrospective({self.remaining} of {len(self.peels)} peels, rho of SSB {self.rho['ssb']:.3f})"


def retrospective(
    estimator: Estimator, stock: Stock, peels: int = 5, keep_lag: bool = False, window: int | None = None
) -> Retrospective:
    """Refit without the last 1, 2, ... `peels` years. Every series keeps its lead on the catch.

    With `keep_lag`, an index that ends one or two years before the catch does so in every peel too.
    With a `window`, each peel has only its last so many years (Lassen & Medley 2001, section 7.5).
    """
    base = Baseline.of(estimator, stock)
    require_refits(estimator)
    require_peels(base.stocks, peels)
    if window is not None:
        require_count(window, "window", least=3, most=MAX_YEARS)
        if window + peels > len(stock.years):
            raise DataError(
                f"a window of {window} years cannot move back {peels} within {len(stock.years)} years of "
                "catch. Shorten it, or ask for fewer peels."
            )
    rows, summaries, lags = [], {}, _lags(base.stocks)
    for peel in range(1, peels + 1):
        shorter = _lagging(peeled(base.stocks, peel), lags if keep_lag else {})
        shorter = shorter if window is None else shorter.last_years(window)
        outcome, summaries[peel] = refit_summary(estimator.peeled(peel), shorter)
        year = stock.years[-1 - peel]
        differences = relative_change(summaries[peel].loc[year], base.fit.summary.loc[year])
        rows.append({"peel": peel, "last_year": year, **outcome._asdict(), **differences})
    table = pd.DataFrame(rows).set_index("peel")
    rho = table[list(QUANTITIES)].mean().rename("rho").rename_axis("quantity")
    notes = [remaining_note(table, "peels"), *base.caveats]
    if window is not None:
        notes.append(f"Each peel has only {window} years, so rho also shows what the earlier years add.")
    for name, lag in lags.items():
        done = "and does so in each peel" if keep_lag else "but runs up to each peel's last year"
        offer = "" if keep_lag else " If it always comes so late, keep that lag (keep_lag, --keep-lag)."
        notes.append(f"Index {name!r} ends {lag} year{'s' * (lag > 1)} before the catch, {done}.{offer}")
    for name, count in table[list(QUANTITIES)].count().items():
        if count < remaining(table):
            notes.append(
                f"Rho of {name} rests on {count} peels: the others have no estimate in their last year."
            )
    series = pd.concat(summaries, names=["peel"]).dropna(how="all")
    return Retrospective(base.fit, rho, table, series, remaining(table), tuple(notes))


def require_peels(stocks: StockBatch, peels: int) -> None:
    """Refuse a number of peels that leaves less than two years."""
    years = len(stocks.years)
    if require_count(peels, "peels", most=MAX_YEARS) > years - 2:
        raise DataError(f"{peels} peels of {years} years would leave fewer than two years. Ask for fewer.")


def peeled(stocks: StockBatch, years: int) -> StockBatch:
    """A peel. An index that starts after its end stays as a name, since settings may refer to it."""
    peel = stocks.peel(years)
    indices = {name: peel.indices.get(name) or emptied(index, peel) for name, index in stocks.indices.items()}
    return replace(peel, indices=indices)


def _lags(stocks: StockBatch) -> dict[str, int]:
    """The years by which each late index ends before the catch. One that ended earlier has been given up."""
    ends = {name: one.years[np.isfinite(one.values).any(axis=(0, 2))] for name, one in stocks.indices.items()}
    lags = {name: int(stocks.years[-1] - years[-1]) for name, years in ends.items() if len(years)}
    return {name: lag for name, lag in lags.items() if 0 < lag <= _LONGEST_LAG}


def _lagging(stocks: StockBatch, lags: dict[str, int]) -> StockBatch:
    indices = dict(stocks.indices)
    for name, lag in lags.items():
        count = int(np.sum(indices[name].years <= stocks.years[-1] - lag))
        indices[name] = indices[name].first_years(count) if count else emptied(indices[name], stocks)
    return replace(stocks, indices=indices)


def refit_summary(estimator: Estimator, stocks: StockBatch) -> tuple[Outcome, pd.DataFrame]:
    """Fit a batch of one that the method may refuse. The summary is all NaN unless the fit counts."""
    years = pd.Index(stocks.years, name="year")
    try:
        estimator.check(stocks)
    except DataError as error:
        return Outcome("failed", str(error)), pd.DataFrame(np.nan, years, list(QUANTITIES))
    fits = estimator.fit_batch(stocks)
    summary: dict[str, Floats] = {name: values[0] for name, values in counted_summary(stocks, fits).items()}
    return fits.outcomes[fits.outcome[0]], pd.DataFrame(summary, years)
