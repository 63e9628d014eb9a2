"""How much each observation and each fleet moves the estimates (Lassen & Medley 2001, section 7.1)."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.data.batch import Floats
from simtest.data.stock import Stock
from simtest.diagnostics.baseline import (
    Baseline,
    batch_size,
    batches,
    last_year_table,
    relative_change,
    remaining_note,
    require_refits,
)
from simtest.diagnostics.missing import interpolated_f
from simtest.diagnostics.retrospective import refit_summary
from simtest.diagnostics.sources import Source, data_sources, emptied, with_data
from simtest.dynamics.catch import baranov_share
from simtest.dynamics.summary import QUANTITIES
from simtest.estimators.base import Estimator
from simtest.estimators.fit import Fit
from simtest.estimators.fit_batch import Request

_NUDGE = 1.1  # the manual's 10%
_COLUMNS = ["status", "reason", *QUANTITIES]


@dataclass(frozen=True, eq=False, repr=False)
class Influence:
    """Effects on the last year's recruits, tsb, ssb and fbar.

    They are NaN where a refit does not count, or where that observation was all that was known of a cohort.
    """

    fit: Fit
    observations: pd.DataFrame  # by source, year and age: refit / fit - 1, without that observation
    sensitivity: pd.DataFrame  # likewise: d ln(estimate) / d ln(observation)
    fleets: pd.DataFrame  # by index: refit / fit - 1, without that index
    summaries: pd.DataFrame  # by index left out and year: recruits, tsb, ssb, fbar
    notes: tuple[str, ...]

    def largest(self, count: int = 10, quantity: str = "ssb") -> pd.DataFrame:
        """The observations whose removal moves a quantity most."""
        return self.observations.sort_values(quantity, key=np.abs, ascending=False, kind="stable").head(count)

    def __repr__(self) -> str:
        return f"Influence({len(self.observations)} observations, {len(self.fleets)} fleets)"


def influence(estimator: Estimator, stock: Stock) -> Influence:
    """Refit without each positive observation, with each raised by 10%, and without each index.

    A catch that the method cannot do without is replaced by its expected value.
    """
    base = Baseline.of(estimator, stock)
    require_refits(estimator)
    used = [
        one for one in data_sources(base.stocks, base.fits) if one.index is None or one.fitted is not None
    ]
    without, nudged = {}, {}
    for source in used:
        seen = source.observed[0] > 0
        cells = np.argwhere(
            seen if source.fitted is None or source.index is None else seen & (source.fitted[0] > 0)
        )
        if len(cells):
            without[source.name] = _without(base, source, cells)
            nudged[source.name] = _refits(base, source, cells, _NUDGE * source.observed[0, *cells.T])
    observations, sensitivity = (
        pd.concat(tables, names=["source"]).drop(columns="complete") for tables in (without, nudged)
    )
    with np.errstate(divide="ignore"):
        sensitivity[list(QUANTITIES)] = np.log1p(sensitivity[list(QUANTITIES)]) / np.log(_NUDGE)
    fleets, summaries = _fleets(base, [source.index for source in used if source.index is not None])
    notes = [remaining_note(observations, "refits without one observation")]
    if replaced := (observations["treatment"] == "replaced").sum():
        notes.append(f"In {replaced} of them the catch cannot be left out, and its expected value stands in.")
    notes.append(
        remaining_note(fleets, "refits without one index") if len(fleets) else "The fit uses no index."
    )
    return Influence(base.fit, observations, sensitivity, fleets, summaries, (*notes, *base.caveats))


def _without(base: Baseline, source: Source, cells: NDArray[np.int64]) -> pd.DataFrame:
    table = _refits(base, source, cells, np.full(len(cells), np.nan)).assign(treatment="left out")
    needed = ~table["complete"].to_numpy()
    if source.index is None and needed.any():
        expected = _expected_catch(base, source, cells[needed])
        table.loc[needed] = _refits(base, source, cells[needed], expected).assign(treatment="replaced")
    return table


def _expected_catch(base: Baseline, catch: Source, cells: NDArray[np.int64]) -> Floats:
    """The fitted catch, or else that of the fitted numbers under the F of the years on either side."""
    y, a = cells.T
    years = np.arange(len(catch.years))
    each_year = np.broadcast_to(
        (years[:, None] == years)[:, :, None], (len(years), *catch.observed.shape[1:])
    )
    f = interpolated_f(base.stocks, base.fits, each_year)[y, y, a]
    expected = base.fits.numbers[0, y, a] * baranov_share(f, base.fit.natural_mortality.to_numpy()[y, a])
    if catch.fitted is None:
        return expected
    return np.where(np.isnan(catch.residuals()[0, y, a]), expected, catch.fitted[0, y, a])


def _refits(base: Baseline, source: Source, cells: NDArray[np.int64], values: Floats) -> pd.DataFrame:
    """One refit for each cell, with a new value there, and the relative changes that follow.

    `complete` says whether the refit still estimates every age in the last year.
    """
    tables = []
    for rows in batches(len(cells), batch_size(base.stocks)):
        data = np.repeat(source.observed, len(rows), axis=0)
        data[np.arange(len(rows)), *cells[rows].T] = values[rows]
        stocks = with_data(base.copies(len(rows)), [(source, data)])
        fits = base.fit.estimator.fit_batch(stocks, Request(warm=base.fits.warm))
        complete = ~(np.isnan(fits.numbers[:, -1]) & ~np.isnan(base.fits.numbers[:, -1])).any(axis=1)
        table = _changes(last_year_table(stocks, fits), base.fit).assign(complete=complete)
        table.loc[~complete, ["tsb", "ssb"]] = np.nan  # a total without some ages is not a lower estimate
        tables.append(table)
    labels = pd.MultiIndex.from_arrays(
        [source.years[cells[:, 0]], source.ages[cells[:, 1]]], names=["year", "age"]
    )
    return pd.concat(tables).set_axis(labels)


def _fleets(base: Baseline, names: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    stocks, rows, summaries = base.stocks, [], {}
    for name in names:
        fewer = replace(stocks, indices=stocks.indices | {name: emptied(stocks.indices[name], stocks)})
        outcome, summaries[name] = refit_summary(base.fit.estimator, fewer)
        if outcome.status == "failed" and len(names) == 1:
            outcome = outcome._replace(reason="the method has no other index")
        rows.append([*outcome, *summaries[name].iloc[-1]])
    table = pd.DataFrame(rows, pd.Index(names, name="index"), _COLUMNS).astype(
        dict.fromkeys(QUANTITIES, float)
    )
    series = pd.concat(summaries, names=["index"]).dropna(how="all") if names else pd.DataFrame()
    return _changes(table, base.fit), series


def _changes(table: pd.DataFrame, fit: Fit) -> pd.DataFrame:
    last = fit.summary.iloc[-1]
    return table[_COLUMNS].assign(**{name: relative_change(table[name], last[name]) for name in QUANTITIES})
