"""Catch advice from one fit: reference points, catch options and projections, as labelled tables."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simtest.advice.assumed_recruits import assumed_shares
from simtest.advice.doubts import catch_doubts, point_doubts, recruitment_notes
from simtest.advice.estimates import Estimates
from simtest.advice.fit_estimates import estimates_of
from simtest.advice.forecast import Forecast
from simtest.advice.medium_term import Projection, RecruitDraws, draw_recruitment, f_at_risk
from simtest.advice.own_rule import GivenRule, make_rule
from simtest.advice.point_intervals import point_intervals
from simtest.advice.reference_points import Point
from simtest.advice.rules import IcesRule, Situation
from simtest.advice.settings import AdviceSettings
from simtest.advice.starts import Starts, bootstrap_starts
from simtest.advice.stochastic.points import StochasticPoints
from simtest.advice.stock_data import next_numbers, stock_data_notes
from simtest.advice.tables import (
    MEANINGS,
    STOCHASTIC_NAMES,
    catch_options,
    curve_table,
    fit_warnings,
    percentiles,
)
from simtest.data.batch import Floats
from simtest.data.limits import MAX_YEARS
from simtest.diagnostics.baseline import require_count
from simtest.errors import DataError, InputError, spans, unknown
from simtest.estimators.doubts.doubt import Doubt, gravest_first
from simtest.estimators.fit import Fit
from simtest.numerics.streams import Streams

_OPTIONS = ("Fmsy", "Fmax", "F0.1", "Fmed", "Frisk", "Fpa", "Flim", "Fp05")


def advise(fit: Fit, **settings: object) -> "Advice":
    """Advice from a fit. The settings are those of `AdviceSettings`."""
    if not isinstance(fit, Fit):
        raise InputError(f"advise needs a fit, such as simtest.XSA().fit(stock), not a {type(fit).__name__}.")
    return Advice(fit, AdviceSettings(**settings))


def _shows_its_bend(estimates: Estimates) -> bool:
    """Whether Beverton-Holt recruitment falls with SSB, and passes half its most within the SSBs seen."""
    return bool((estimates.points["MBAL"][0] <= estimates.pairs()[0]).any())


class Advice:
    """Each table is worked out when it is first used."""

    def __init__(self, fit: Fit, settings: AdviceSettings) -> None:
        if fit.status == "failed":
            raise DataError(f"the {fit.estimator.method} fit failed ({fit.reason}), so there is no advice.")
        self.fit, self._estimates = fit, estimates_of(fit, settings, settings.intermediate_recruits)
        self._curve_notes: tuple[str, ...] = ()
        if "curve" not in settings.model_fields_set and not _shows_its_bend(self._estimates):
            settings = settings.replace(curve="segmented")
            self._estimates = replace(self._estimates, assumptions=settings)
            self._curve_notes = (
                "The data do not determine a Beverton-Holt curve, so a segmented one is used.",
            )
        self.settings = settings
        self.year = int(fit.stock.years[-1]) + 2
        """The year that the advice is for. The one before is the intermediate year."""
        self._start = Forecast.after(self._estimates)
        self._require_basis()
        fbar = self._intermediate_fbar(self._start)
        self._forecast = self._start.next_year(fbar, self._estimates.mean_recruits)

    @property
    def recruits_note(self) -> str:
        """Where the recruits of the short-term forecast come from."""
        first, mean = (
            f"{one:{',.0f' if one >= 1e3 else '.4g'}}"
            for one in (self._start.numbers[0, 0], self._estimates.mean_recruits[0])
        )
        if source := next_numbers(self.fit, self.settings.intermediate_recruits)[1]:
            source = f"{first} in {self.year - 1}, {source}, and then "
        return f"Recruits are {source}{mean} a year, a recent geometric mean."

    @property
    def status_quo(self) -> float:
        """The last year's Fbar."""
        return float(self._start.last_fbar[0])

    def reference_point(self, name: str) -> float:
        """One point, such as "Fmsy" or "F35%"; NaN if it does not exist."""
        return float(self._point(name).value[0])

    @cached_property
    def reference_points(self) -> pd.DataFrame:
        """Each point's name, value and meaning, and the reason if it is missing."""
        rows = [
            (name, self.reference_point(name), self._point(name).reason[0], text)
            for name, text in MEANINGS.items()
        ]
        return pd.DataFrame(rows, columns=["name", "value", "reason", "meaning"])

    @cached_property
    def reference_point_intervals(self) -> pd.DataFrame:
        """By name: estimate, lower, upper, median and `n`, from the refits of the setting `bootstrap`.

        It holds the points that are neither agreed nor stochastic, and the last Fbar and SSB over some.
        """
        names = [name for name in MEANINGS if name not in ("Frisk", *STOCHASTIC_NAMES)]
        return point_intervals(
            self._estimates, self._starts, names, self.settings.bootstrap, self.settings.seed
        )

    @cached_property
    def stochastic(self) -> StochasticPoints:
        """The stochastic reference points with their runs and curves, at this advice's Blim and Btrigger."""
        return StochasticPoints(self.fit, self._estimates, self.settings.stochastic, None, self.settings.seed)

    @cached_property
    def basis(self) -> pd.DataFrame:
        """By age: the intermediate year's numbers, and the selectivity and biology of every projection."""
        fishery = self._estimates.fishery
        tables = {"numbers": self._start.numbers, "selectivity": fishery.selectivity, **vars(fishery.biology)}
        return pd.DataFrame({name: values[0] for name, values in tables.items()}, index=self.fit.stock.ages)

    @cached_property
    def intermediate_year(self) -> pd.Series:
        """What is assumed of the year after the last catch: fbar, catch, ssb, recruits and any landings."""
        start, fbar = self._start, self._forecast.last_fbar
        values = fbar, start.catch_at(fbar), start.fishery.ssb(start.numbers, fbar), start.numbers[:, 0]
        year = pd.Series(np.concatenate(values), ["fbar", "catch", "ssb", "recruits"], name=self.year - 1)
        if self.fit.stock.landed_share is not None:
            year["landings"] = start.fishery.landings(start.numbers, fbar)[0]
        return year

    @cached_property
    def target(self) -> str | None:
        """The point that `rule` aims at: Fmsy, or F0.1 if there is none; but Frisk, Fpa or Fp05 if lower.

        Only an agreed Fp05 caps an agreed Fmsy.
        """
        settings, names = self.settings, ["Fmsy"]
        if settings.fmsy is None:
            names = ["F0.1" if np.isnan(self.reference_point("Fmsy")) else "Fmsy", "Frisk", "Fpa"]
        if settings.cap_at_fp05 and (settings.fmsy is None or settings.fp05 is not None):
            names.append("Fp05")
        fbars = pd.Series({one: self.reference_point(one) for one in names}).dropna()
        return None if fbars.empty else str(fbars.idxmin())

    @cached_property
    def rule(self) -> IcesRule | None:
        """ICES's whole rule: the `target` F, cut below Btrigger, and cut further if SSB would miss Blim."""
        if self.target is None:
            return None
        trigger, blim = (np.nan_to_num(self.reference_point(name)) for name in ("Btrigger", "Blim"))
        return IcesRule(fbar=self.reference_point(self.target), trigger=trigger, blim=blim or None)

    @property
    def catch(self) -> float:
        """The catch that `rule` gives in `year`. It is NaN if there is no rule, or if a doubt is grave."""
        return np.nan if any(doubt.grave for doubt in self.doubts) else self._rule_catch

    @property
    def clause(self) -> Literal["target", "trigger", "blim", "closure"] | None:
        """Which part of `rule` sets the catch: the target F, its cut below Btrigger, or the need for Blim."""
        if self.rule is None:
            return None
        fbar, unbound = self._advised_fbar(self.rule), self._advised_fbar(self.rule.replace(blim=None))
        if fbar < unbound:
            return "blim" if fbar > 0 else "closure"
        return "trigger" if fbar < self.reference_point(str(self.target)) else "target"

    @cached_property
    def doubts(self) -> tuple[Doubt, ...]:
        """The reasons not to believe the fit, the data, the reference points or the catch."""
        stock, estimates = self.fit.stock, self._estimates
        own = *catch_doubts(stock, estimates, self._rule_catch), *point_doubts(estimates)
        return gravest_first([*self.fit.doubts, *own])

    @cached_property
    def catch_options(self) -> pd.DataFrame:
        """The catch in the advice year, and the SSB that it leaves, for a range of F.

        If the stock has discards, the catch is also split into `landings` and `discards`.
        """
        forecast, last_catch = self._forecast, self.intermediate_year["catch"]
        fbars = {} if self.rule is None else {"ICES rule": self._advised_fbar(self.rule)}
        fbars |= {name: self.reference_point(name) for name in _OPTIONS}
        for name in ("Bpa", "Blim"):
            fbars[f"SSB {self.year + 1} at {name}"] = self._fbar_leaving(self.reference_point(name))
        fbars["Same catch"] = forecast.fbar_for(last_catch, self.settings.search_fbar)[0]
        return catch_options(forecast, self._estimates, fbars, last_catch)

    def assumed_recruits(self, fbar: float | None = None, years: int = 5) -> pd.DataFrame:
        """By year from the intermediate one: fbar, catch, ssb, and the share of each from assumed recruits.

        Args:
            fbar: that of the `years` after the intermediate one; by default the advised F, or else the last.
        """
        if fbar is None:
            fbar = self.status_quo if self.rule is None else self._advised_fbar(self.rule)
        if not (pd.api.types.is_number(fbar) and 0 <= fbar <= self.settings.search_fbar):
            raise InputError(f"fbar must be a number from 0 to {self.settings.search_fbar:g}, not {fbar!r}.")
        fbars = [self.intermediate_year["fbar"], *[fbar] * require_count(years, "years", most=MAX_YEARS)]
        labels = pd.RangeIndex(self.year - 1, self.year + years, name="year")
        return assumed_shares(self._estimates, pd.Series(fbars, labels))

    def equilibrium(self, fbar: ArrayLike) -> pd.DataFrame:
        """At each Fbar: the values per recruit, and the lasting catch, SSB and recruits."""
        fbars = np.array(fbar, dtype=float).reshape(1, -1)
        if not (fbars.size and (np.isfinite(fbars) & (fbars >= 0)).all()):
            raise InputError("give one or more values of Fbar, each a number, zero or more.")
        fishery = self._estimates.fishery
        each, settled = fishery.per_recruit(fbars), fishery.equilibrium(fbars, self._estimates.points.curve)
        with np.errstate(all="ignore"):
            ratio = each.ssb / fishery.per_recruit(np.zeros((1, 1))).ssb
        columns = {
            "fbar": fbars,
            "yield_per_recruit": each.catch,
            "ssb_per_recruit": each.ssb,
            "spawning_ratio": ratio,
        }
        return pd.DataFrame({name: values[0] for name, values in (columns | settled._asdict()).items()})

    @cached_property
    def recruitment(self) -> pd.DataFrame:
        """By year class: the SSB, and the recruits that it spawned."""
        ssb, recruits = (values[0] for values in self._estimates.pairs())
        return pd.DataFrame({"ssb": ssb, "recruits": recruits}, index=self.fit.stock.years[: len(ssb)])

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Every stock-recruit curve fitted to `recruitment`, with the Fmsy and Bmsy that it implies."""
        return curve_table(self._estimates)

    def medium_term(
        self,
        rule: GivenRule | None = None,
        years: int = 10,
        recruit_draws: RecruitDraws | None = None,
    ) -> pd.DataFrame:
        """Percentiles of SSB, Fbar, catch and recruits from the intermediate year on, and the risk to Blim.

        Args:
            rule: a harvest rule, its name or its table; by default, `rule`.
            years: how many years to project after the intermediate one.
        """
        years, draws = (
            require_count(years, "years", most=MAX_YEARS),
            recruit_draws or self.settings.recruit_draws,
        )
        if draws not in get_args(RecruitDraws):
            raise InputError(unknown("way of drawing recruits", draws, get_args(RecruitDraws)))
        if rule is None and self.rule is None:
            raise DataError("this stock has no reference F to aim at, so name a rule.")
        rule = make_rule(rule or self.rule)
        for name in rule.point_names():
            if reason := self._point(name).reason[0]:
                raise DataError(
                    f"the rule needs {name}, which is missing: {reason}. Give a number in its place."
                )
        replicates, streams = self._starts.estimates, Streams(self.settings.seed, 0, self._starts.size)
        with np.errstate(all="ignore"):
            projection = Projection(
                replicates, draw_recruitment(replicates, draws, streams, years + 1), self.year - 1
            )
            start = replace(Forecast.after(replicates), points=self._estimates.points)
            paths = projection.run(rule, start, self._intermediate_fbar)
        return percentiles(paths, self.year - 1, self.reference_point("Blim"))

    @property
    def medium_term_note(self) -> str:
        """What the medium-term projections start from."""
        return self._starts.note

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the advice must be told, the doubts included."""
        return (
            *fit_warnings(self.fit),
            *self._blim_note(),
            *self._fp05_note(),
            *map(str, self.doubts),
            *stock_data_notes(self.fit, self._estimates),
            *self._curve_notes,
            *recruitment_notes(self._estimates),
        )

    def _blim_note(self) -> Iterator[str]:
        if self.clause == "closure":
            yield f"Even with no catch, SSB in {self.year + 1} stays below Blim, so the ICES rule gives none."
        elif self.clause == "blim":
            yield f"The target F would leave SSB in {self.year + 1} below Blim, so the ICES rule cuts it."

    def _fp05_note(self) -> Iterator[str]:
        target, fp05 = self.reference_point(self.target or "Fmsy"), self.reference_point("Fp05")
        if target > fp05:
            remedy = "give fp05" if self.settings.cap_at_fp05 else "set cap_at_fp05"
            yield f"The target F ({target:.3g}) is above Fp05 ({fp05:.3g}). To cap it, {remedy}."

    @property
    def _rule_catch(self) -> float:
        return np.nan if self.rule is None else float(self.catch_options["catch"].iloc[0])

    def _advised_fbar(self, rule: IcesRule) -> float:
        situation = Situation(self.year, np.array([self.intermediate_year["catch"]]), None, self._forecast)
        return float(rule.advise(situation).fbar[0])

    @cached_property
    def _starts(self) -> Starts:
        return bootstrap_starts(self.fit, self._estimates, self.settings.bootstrap, self.settings.seed)

    @cached_property
    def _f_at_risk(self) -> Point:
        with np.errstate(all="ignore"):
            return f_at_risk(
                self._estimates, self.settings.risk, self.settings.recruit_draws, self.settings.seed
            )

    def _point(self, name: str) -> Point:
        if name in STOCHASTIC_NAMES and name not in self.settings.agreed_points():
            return self.stochastic.find(STOCHASTIC_NAMES[name])
        return self._f_at_risk if name == "Frisk" else self._estimates.points.find(name)

    def _fbar_leaving(self, ssb: float) -> float:
        """The Fbar in the advice year that leaves this SSB in the next; NaN if none does."""
        found = self._forecast.fbar_leaving(ssb, self.settings.search_fbar)
        return np.nan if found.below[0] or found.above[0] else found.x[0]

    def _intermediate_fbar(self, start: Forecast) -> Floats:
        catch, fbar = self.settings.intermediate_catch, self.settings.intermediate_fbar
        if catch is not None:
            return start.fbar_for(catch, self.settings.search_fbar)
        return start.last_fbar if fbar is None else np.array([fbar])

    def _require_basis(self) -> None:
        last = f"the last {self.settings.average_years} years"
        for name, values in self.basis.iloc[:, ::-1].items():
            if name == "selectivity" and values.isna().any():
                raise DataError("the fit has no F at the ages of Fbar. Choose others with --fbar-ages.")
            if len(gaps := values.index[values.isna()]):
                raise DataError(
                    f"advice needs {name} at every age, and it is missing at {spans(gaps)} "
                    f"in {last}. Fill it in, raise average_years, or pool those ages with --last-age."
                )
        if self.fit.stock.plus_group and self.basis["natural_mortality"].iloc[-1] == 0:
            raise DataError("the plus group has an M of 0, so it has no equilibrium. Give it some.")
        most, catch = self._start.catch_at(self.settings.search_fbar)[0], self.settings.intermediate_catch
        if catch is not None and catch > most:
            raise DataError(
                f"an intermediate catch of {catch:g} cannot be taken: even an Fbar of "
                f"{self.settings.search_fbar:g} takes only {most:.4g}. The unit is numbers times weight."
            )
