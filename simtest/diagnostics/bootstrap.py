"""Intervals for one stock's fit."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from simtest.data.stock import Stock
from simtest.diagnostics.baseline import (
    Baseline,
    counted_summary,
    outcome_table,
    relative_change,
    remaining,
    remaining_note,
    require_count,
)
from simtest.diagnostics.intervals import Bounds, Intervals, covariance_bounds, refit_bounds
from simtest.diagnostics.patterns import has_own_patterns, pattern_intervals, patterns
from simtest.diagnostics.replicas import ReplicaData, read_replicas
from simtest.diagnostics.resampling import Refits, Resampler
from simtest.diagnostics.serial import YEARS
from simtest.diagnostics.sources import CATCH
from simtest.dynamics.summary import QUANTITIES
from simtest.errors import InputError
from simtest.estimators.base import Estimator
from simtest.estimators.fit import Fit
from simtest.numerics.streams import Streams

_FEW_RESIDUALS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """Intervals, and the refits behind them. Intervals from a covariance have no refits."""

    fit: Fit  # to the real data
    settings: Intervals
    lower: pd.DataFrame  # like `Fit.summary`
    upper: pd.DataFrame
    notes: tuple[str, ...]
    refits: pd.DataFrame  # status, reason and objective of every refit
    # The rest hold the refits that remain: those that converged or ended at a bound.
    summaries: pd.DataFrame  # by refit and year: recruits, tsb, ssb, fbar
    parameters: pd.DataFrame
    numbers: pd.DataFrame  # in the last year, by refit and age
    fishing_mortality: pd.DataFrame
    # Intervals of the method's own selectivity and effort, or else of the last F over Fbar, and of Fbar.
    selectivity: pd.DataFrame = field(default_factory=pd.DataFrame)  # by age, and by period if it has any
    effort: pd.DataFrame = field(default_factory=pd.DataFrame)  # by year

    @property
    def remaining(self) -> int:
        """How many refits the intervals rest on."""
        return remaining(self.refits)

    @property
    def intervals(self) -> pd.DataFrame:
        """By quantity and year: estimate, lower, upper, and the refits' median, its bias and their CV."""
        columns = {"estimate": self.fit.summary, "lower": self.lower, "upper": self.upper}
        if self.remaining:
            by_year = self.summaries.groupby("year")
            median = by_year.median()
            bias = relative_change(median, self.fit.summary)
            columns |= {"median": median, "bias": bias, "cv": by_year.std() / by_year.mean()}
        return pd.DataFrame({name: table.unstack() for name, table in columns.items()}).rename_axis(
            ["quantity", "year"]
        )

    def __repr__(self) -> str:
        count = f", {self.remaining} of {len(self.refits)} refits" if len(self.refits) else ""
        return f"Bootstrap({self.settings.kind}, {100 * self.settings.level:g}% intervals{count})"


def bootstrap(
    estimator: Estimator, stock: Stock, *, seed: int = 1, data: ReplicaData | None = None, **settings: object
) -> Bootstrap:
    """Intervals for recruits, TSB, SSB and Fbar in every year.

    Args:
        seed: the same seed gives the same refits.
        data: data sets made elsewhere: a list of stocks, a folder with a folder for each, or a table (or its
            file) with the columns replicate, source, year, age and value. They are used in turn, and again
            if they run out.
        settings: those of `Intervals`, such as `kind`, `level` and `refits`.
    """
    intervals = Intervals(**settings if data is None else {"kind": "file"} | settings)
    if data is not None and "file" not in (intervals.kind, *intervals.kinds.values()):
        raise InputError('`data` would not be used: give the kind "file" to the sources that it holds.')
    streams = Streams(require_count(seed, "seed", least=0, most=2**64))
    base = Baseline.of(estimator, stock)
    if intervals.kind == "covariance":
        return _from_covariance(base, intervals)
    replicas = {} if data is None else read_replicas(data, stock)
    if replicas and intervals.kind == "file" and "refits" not in settings:
        intervals = intervals.replace(refits=max(2, *map(len, replicas.values())))
    resampler = Resampler.of(estimator, (base.stocks, base.fits), intervals, streams, replicas)
    parts, shapes = [], []
    for batch in resampler.refits(detail=has_own_patterns(base.fits)):
        parts.append(_tables(batch))
        shapes.append(patterns(batch.stocks, batch.fits))
    tables = {name: pd.concat(part[name] for part in parts) for name in parts[0]}
    draws = tables["summaries"].to_numpy().reshape(intervals.refits, -1, len(QUANTITIES))
    lower, upper = refit_bounds(draws.T, base.fit.summary.to_numpy().T, intervals, least=2)
    bounds = {name: (lower[q, None], upper[q, None]) for q, name in enumerate(QUANTITIES)}
    refits = tables.pop("refits")
    kept = refits.index[refits.pop("counted")]
    tables = {name: table[table.index.get_level_values("refit").isin(kept)] for name, table in tables.items()}
    tables |= pattern_intervals(patterns(base.stocks, base.fits), shapes, intervals)
    bias = _bias_notes(base.fit, tables["summaries"], intervals)
    notes = (remaining_note(refits, "refits"), *_plan_notes(resampler), *bias, *base.caveats)
    return Bootstrap(base.fit, intervals, *_sides(base.fit, bounds), notes, refits, **tables)


def _from_covariance(base: Baseline, intervals: Intervals) -> Bootstrap:
    lower, upper = _sides(base.fit, covariance_bounds(base.fit.estimator, base.stocks, intervals.level))
    notes = ["Intervals are lognormal, from the covariance of the estimates.", *base.caveats]
    if (lower.isna() & base.fit.summary.notna()).any(axis=None):
        notes.append("Some intervals are missing, because the covariance gives no error for them.")
    none = pd.DataFrame(columns=["status", "reason", "objective"])
    return Bootstrap(base.fit, intervals, lower, upper, tuple(notes), none, *[pd.DataFrame()] * 4)


def _sides(fit: Fit, bounds: Bounds) -> tuple[pd.DataFrame, pd.DataFrame]:
    lower, upper = (
        pd.DataFrame({name: pair[side][0] for name, pair in bounds.items()}, fit.summary.index)
        for side in (0, 1)
    )
    return lower.where(fit.summary.notna()), upper.where(fit.summary.notna())


def _tables(batch: Refits) -> dict[str, pd.DataFrame]:
    refit, ages = pd.Index(batch.numbers + 1, name="refit"), pd.Index(batch.stocks.ages, name="age")
    stocks, fits = batch.stocks, batch.fits
    by_year = pd.MultiIndex.from_product([refit, stocks.years], names=["refit", "year"])
    summary = counted_summary(stocks, fits)
    return {
        "refits": outcome_table(fits).assign(objective=fits.objective, counted=fits.counted).set_index(refit),
        "summaries": pd.DataFrame({name: values.ravel() for name, values in summary.items()}, by_year),
        "parameters": pd.DataFrame(fits.parameters, refit),
        "numbers": pd.DataFrame(fits.numbers[:, -1], refit, ages, copy=True),
        "fishing_mortality": pd.DataFrame(fits.fishing_mortality[:, -1], refit, ages, copy=True),
    }


def _bias_notes(fit: Fit, summaries: pd.DataFrame, intervals: Intervals) -> list[str]:
    """A warning if most refits were lost, or if the last SSB lies off their middle, as under shrinkage."""
    year, estimate = fit.summary.index[-1], fit.summary["ssb"].iloc[-1]
    refits = summaries.loc[summaries.index.get_level_values("year") == year, "ssb"]
    if len(refits) < intervals.refits / 2:
        return [
            "Most refits were lost, so do not rely on intervals from the rest. If some ages are much noisier "
            "than others, by_age = true draws data more like the real ones."
        ]
    bias = relative_change(refits.median(), estimate)
    if (
        intervals.kind == "file"
        or np.isnan(bias)
        or not abs(bias) > np.maximum(0.01, refits.std() / estimate)
    ):
        return []
    effect = "Percentile bounds add that bias again; basic bounds take it off"
    if intervals.bounds == "basic":
        effect = "The basic bounds take that bias off"
    return [
        f"The refits' median SSB in {year} is {bias:+.0%} from the estimate: the method is biased "
        f"here. {effect}."
    ]


def _plan_notes(resampler: Resampler) -> list[str]:
    """What was varied, and by how much."""
    notes = []
    for noise in resampler.noises:
        name, (kind, cv) = noise.source.name, resampler.choices[noise.source.name]
        spread = noise.spread[0][noise.spread[0] > 0] if noise.spread.any() else np.zeros(1)
        size = " to ".join(dict.fromkeys(f"{value:.3g}" for value in (spread.min(), spread.max())))
        note = f"{name!r}: {kind} errors, with a standard deviation of {size} on a log scale"
        if cv is None and (count := np.isfinite(noise.deviations).sum()) < _FEW_RESIDUALS:
            note += f", from only {count} residuals"
        for axis, rho in noise.correlations.items():
            note += f", correlated by {rho[0]:z.2f} between {'years' if axis == YEARS else 'ages'}"
        notes.append(f"{note}.")
    notes += [
        f"{source.name!r}: {len(tables)} data sets made elsewhere." for source, tables in resampler.read
    ]
    if cv := resampler.intervals.natural_mortality_cv:
        notes.append(f"M varies with a CV of {cv:g}, by one factor for all ages and years.")
    if CATCH not in resampler.choices:
        notes.append("Catches are held as observed, so their errors are not in the intervals.")
    return notes
