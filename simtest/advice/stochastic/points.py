"""The stochastic reference points of one fit."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from simtest.advice.assumptions import Assumptions
from simtest.advice.doubts import blim_doubts
from simtest.advice.estimates import Estimates
from simtest.advice.fit_estimates import estimates_of
from simtest.advice.reference_points import Point
from simtest.advice.stochastic.inputs import chosen_years, futures_of, life_of
from simtest.advice.stochastic.kernel import Futures, Life
from simtest.advice.stochastic.recruitment import draw_curves, fit_curves
from simtest.advice.stochastic.runs import fbar_at_risk, on_a_fitting_grid, peak_of_yield, project
from simtest.advice.stochastic.settings import AveragedCurve, StochasticAssumptions, StochasticSettings
from simtest.data.batch import Floats
from simtest.errors import DataError, InputError, spans, unknown
from simtest.estimators.doubts.doubt import Doubt, figure, gravest_first
from simtest.estimators.fit import Fit
from simtest.numerics.streams import Streams

_RUN_OF = dict.fromkeys(("Fmsy", "Fmsy_lower", "Fmsy_upper", "MSY", "Bmsy"), "error") | {
    "Fp05": "rule",
    "Flim": "exact",
}
_RISKS = {"rule": 0.05, "exact": 0.5}
_FEWEST_PAIRS = 5  # with fewer, most resamples hold too few different pairs to shape a curve


def stochastic_reference_points(fit: Fit, **settings: object) -> "StochasticPoints":
    """Fmsy and its range, Fp.05 and Flim, as EqSim makes them. The settings are `StochasticSettings`."""
    if not isinstance(fit, Fit):
        raise InputError(
            f"reference points need a fit, such as simtest.XSA().fit(stock), not a {type(fit).__name__}."
        )
    if fit.status == "failed":
        raise DataError(
            f"the {fit.estimator.method} fit failed ({fit.reason}), so it has no reference points."
        )
    given = StochasticSettings(**settings)
    estimates = estimates_of(fit, Assumptions(blim=given.blim, recruitment_lag=given.recruitment_lag))
    found = StochasticPoints(fit, estimates, given, given.trigger, given.seed)
    found._require_data()
    return found


class StochasticPoints:
    """The points, with the runs and curves behind them. Each run is made when it is first needed."""

    def __init__(
        self,
        fit: Fit,
        estimates: Estimates,
        settings: StochasticAssumptions,
        trigger: float | None,
        seed: int,
    ) -> None:
        self.fit, self.settings, self._estimates = fit, settings, estimates
        self.blim = float(estimates.points["Blim"][0])
        """The limit on SSB, as given or as estimated."""
        self.trigger = float(estimates.points["Btrigger"][0]) if trigger is None else trigger
        """The SSB below which the rule behind Fp05 cuts F."""
        self._streams = Streams(seed, 0, settings.replicates)
        self._runs: dict[str, pd.DataFrame] = {}
        self._years = {
            name: chosen_years(fit.stock.years, settings, name)
            for name in ("year_classes", "biology_years", "selectivity_years")
        }

    @cached_property
    def points(self) -> pd.Series:
        """Fmsy (before any cap), Fmsy_lower, Fmsy_upper, MSY, Bmsy, Fp05 and Flim. `notes` explain a NaN."""
        return pd.Series({name: self.find(name).value[0] for name in _RUN_OF}, name="value").rename_axis(
            "name"
        )

    def find(self, name: str) -> Point:
        """One of the `points`, with the reason if it is missing."""
        if name not in _RUN_OF:
            raise InputError(unknown("stochastic reference point", name, _RUN_OF))
        value, reason = np.nan, self._obstacle.rstrip(".")
        if not reason:
            table = self._run(run := _RUN_OF[name])
            if run in _RISKS:
                value = fbar_at_risk(table, _RISKS[run])
                absent, beyond = "the risk is higher even with no fishing", "the risk is still lower"
            else:
                value = peak_of_yield(table)[name]
                absent, beyond = "no F gives a lasting yield", "yield is flat-topped: it is still high"
            reason = f"{beyond} at Fbar = {table['fbar'].iloc[-1]:g}" if np.isinf(value) else absent
        return Point(np.array([value]), np.array([""], object)).unless(~np.isfinite([value]), reason)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """By `run` and target `fbar`: percentiles of yield and SSB, and `risk`, the share of years at or
        below Blim. The run "error" has the advice error, "rule" also the trigger, and "exact" neither."""
        self._require_data()
        runs = {run: self._run(run) for run in dict.fromkeys(_RUN_OF.values())}
        return pd.concat(runs, names=["run"]).reset_index("run").reset_index(drop=True)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Each curve's fit to the year classes, and the `share` of the replicates that take it."""
        self._require_data()
        table = fit_curves(self._names, *self._pairs).reset_index(drop=True)
        return table.assign(share=[(self.draws["curve"] == name).mean() for name in table["curve"]])

    @cached_property
    def draws(self) -> pd.DataFrame:
        """Each replicate's `curve`, `a` and `b`, and the `sd` and `autocorrelation` of its errors."""
        self._require_data()
        return draw_curves(self._names, *self._pairs, self._streams)

    @cached_property
    def doubts(self) -> tuple[Doubt, ...]:
        """The reasons not to believe the fit, the data or Blim."""
        return gravest_first([*self.fit.doubts, *blim_doubts(self._estimates)])

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What the points rest on, why any is missing, and what to beware of."""
        if self._obstacle:
            return (f"There are no stochastic reference points: {self._obstacle}",)
        missing = (f"There is no {name}: {why}." for name in _RUN_OF if (why := self.find(name).reason[0]))
        return (self._basis(), *missing, *self._cautions())

    @property
    def exist(self) -> bool:
        """Whether the fit has what a future needs. If not, every point is missing, and `notes` say why."""
        return not self._obstacle

    def __repr__(self) -> str:
        table = self.points.rename_axis(None).to_string(float_format=figure)
        return "\n".join([*map(str, self.doubts), table, *self.notes])

    def _require_data(self) -> None:
        if self._obstacle:
            raise DataError(self._obstacle)

    def _basis(self) -> str:
        settings = self.settings
        years = {name: spans(self.fit.stock.years[rows]) for name, rows in self._years.items()}
        counted = "catch" if self.fit.stock.landed_share is None else settings.yield_of
        curves = ", ".join(f"{row.curve} {row.share:.0%}" for row in self.curves.itertuples())
        return (
            f"The points come from the last {settings.kept_years} of {settings.years} years, in "
            f"{settings.replicates:,} futures. Their curves are {curves}. Biology is from "
            f"{years['biology_years']}, and selectivity from {years['selectivity_years']}. The advice error "
            f"is {settings.advice_error:g}, with an autocorrelation of {settings.advice_autocorrelation:g}. "
            f"Blim is {figure(self.blim)}, the trigger is {figure(self.trigger)}, and yield is "
            f"the {counted}."
        )

    def _cautions(self) -> Iterator[str]:
        points, life = self.points, self._life
        if points["Fp05"] < points["Fmsy"]:
            yield "Fp05 is below the stochastic Fmsy, so ICES would take Fp05 in its place."
        if (times := points["Bmsy"] / np.nanmax(self._estimates.summary["ssb"])) > 1.5:
            yield f"The stochastic Bmsy is {figure(times)} times the highest SSB seen: an extrapolation."
        landed = (life.yield_share * life.selectivity > 0).any(axis=0)
        if len(ages := self.fit.stock.ages[(life.yield_weight == 0).any(axis=0) & landed]):
            yield (
                f"Age {spans(ages)} has a weight of 0 in the yield of some years that are drawn. As in "
                "EqSim, those fish add nothing, which lowers MSY. Give them a weight."
            )

    @property
    def _names(self) -> list[AveragedCurve]:
        return list(dict.fromkeys(self.settings.curves))

    @cached_property
    def _pairs(self) -> tuple[Floats, Floats]:
        ssb, recruits = (values[0, self._years["year_classes"]] for values in self._estimates.pairs())
        usable = (ssb > 0) & (recruits > 0) & np.isfinite(ssb * recruits)
        return np.where(usable, ssb, np.nan), np.where(usable, recruits, np.nan)

    @cached_property
    def _life(self) -> Life:
        return life_of(self._estimates, self.fit.stock.years, self.settings)

    @cached_property
    def _obstacle(self) -> str:
        """Why no future can be made, if none can. Advice goes on without these points."""
        if (pairs := np.isfinite(self._pairs[0]).sum()) < _FEWEST_PAIRS:
            return f"only {pairs} year classes have both SSB and recruits, and {_FEWEST_PAIRS} are needed."
        try:
            _ = self._life
        except DataError as error:
            return str(error)
        return ""

    @cached_property
    def _futures(self) -> Futures:
        return futures_of(self._life, self.draws, self.settings, self._streams)

    def _run(self, run: str) -> pd.DataFrame:
        settings, futures = self.settings, self._futures
        if run == "exact":
            futures = futures._replace(f_factor=np.ones_like(futures.f_factor))

        def run_to(end: float) -> pd.DataFrame:
            targets, trigger = (
                np.linspace(0, end, settings.fbar_count),
                self.trigger if run == "rule" else 0.0,
            )
            return project(self._life, futures, targets, trigger, self.blim, settings.kept_years)

        def read(table: pd.DataFrame) -> tuple[float, float]:
            if run in _RISKS:
                return (fbar := fbar_at_risk(table, _RISKS[run])), fbar
            return (peak := peak_of_yield(table))["Fmsy"], peak["Fmsy_upper"]

        if run not in self._runs:
            end = settings.highest_fbar
            self._runs[run] = on_a_fitting_grid(run_to, read) if end is None else run_to(end)
        return self._runs[run]
