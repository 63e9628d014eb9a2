"""The settings of an untuned VPA, and the way from a batch of stocks to its kernel and back."""

from dataclasses import replace
from typing import Annotated, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from simtest.data.batch import Floats, Labels, StockBatch
from simtest.dynamics.backward import CatchEquation
from simtest.dynamics.plus_group import PlusGroupRule
from simtest.errors import DataError, spans
from simtest.estimators.capabilities import Capabilities
from simtest.estimators.fit_batch import FitBatch, Request
from simtest.estimators.shared.catch_gaps import require_every_catch
from simtest.estimators.shared.idle import idle
from simtest.estimators.shared.peer_names import WithPeerNames
from simtest.estimators.shared.pulse import PulseTiming, at_mid_year, require_timed_years
from simtest.estimators.vpa.kernel import NO_RECENT_F, OUTCOMES, Rules, VpaOutputs, fit_all
from simtest.numerics.jit import floats


def _plain(value: object) -> object:
    if isinstance(value, pd.Series):
        return value.to_dict()
    return value.tolist() if isinstance(value, np.ndarray) else value


_F = Annotated[float, Field(gt=0, le=100)]
GivenF = Annotated[_F | tuple[_F, ...] | dict[int, _F] | None, BeforeValidator(_plain)]
_N = Annotated[float, Field(gt=0)]
_GivenN = Annotated[_N | tuple[_N, ...] | dict[int, _N] | None, BeforeValidator(_plain)]


class VPA(PulseTiming, WithPeerNames):
    """Virtual population analysis from an assumed terminal F, or forward from given recruits.

    FLAssess's names for the settings work too.
    """

    method: ClassVar[str] = "vpa"
    peer_names: ClassVar = {
        "f.last.year": "terminal_f",
        "f.oldest.age": "oldest_f",
        "fit.plusgroup": "plus_group_rule",
        "fratio": "plus_f_ratio",
    }
    peer_switches: ClassVar = {"fit.plusgroup": ("catch", "conserve")}

    catch_equation: CatchEquation = "baranov"
    """Baranov's equation solved exactly, or Pope's approximation."""
    terminal_f: GivenF = None
    """F in the last year: one number, a list with one for each age, or a table of some ages."""
    terminal_f_years: int = Field(default=3, ge=1, le=10_000)
    """At an age with no `terminal_f`, F is iterated to the mean of this many years before the last."""
    oldest_f: GivenF = None
    """F at the oldest true age (under "conserve", in the plus group): one number, a list with one for each
    year, or a table of some years."""
    oldest_f_ratio: float = Field(default=1.0, gt=0, le=100)
    """In a year with no `oldest_f`, that F is this times the mean F of the `oldest_f_ages` ages below."""
    oldest_f_ages: int = Field(default=3, ge=1, le=10_000)
    """How many younger ages that mean covers."""
    recruits: _GivenN = None
    """Numbers at the first age: one number, a list with one for each year, or a table of some years. Those
    cohorts are run forward, and need no assumed F."""
    first_year_numbers: _GivenN = None
    """Likewise, numbers in the first year: a list with one for each age, or a table of some ages. The plus
    group follows its own rule."""
    plus_group_rule: PlusGroupRule = "catch"
    """The plus group's N comes from its own catch ("catch") or from last year's survivors ("pool"), or F at
    the oldest true age is solved so that both agree ("conserve", FLAssess's `fit.plusgroup = true`)."""
    plus_f_ratio: float | None = Field(default=None, gt=0, le=100)
    """The plus group's F over that of the oldest true age; 1 unless its F is given."""
    min_f: float = Field(default=1e-3, ge=0)
    """A fit is at a bound if an iterated F falls below this at every age."""
    max_f: float = Field(default=5.0, gt=0, le=100)
    """A fit is at a bound if an iterated F reaches this at any age."""
    max_iterations: int = Field(default=2000, ge=1, le=1_000_000)
    """A fit that has not settled after this many iterations is `not_converged`."""

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(seconds_per_fit=2e-5)

    @property
    def untuned(self) -> bool:
        """Always: the last year's F is assumed."""
        return True

    def idle_settings(self, stocks: StockBatch) -> dict[str, str]:
        every_age, every_year = (isinstance(one, float | tuple) for one in (self.terminal_f, self.oldest_f))
        conserves = stocks.plus_group and self.plus_group_rule == "conserve"
        return idle(
            (every_age, "terminal_f_years", "when terminal_f covers every age"),
            (every_year and not conserves, "oldest_f_ratio oldest_f_ages", "when oldest_f covers every year"),
            (not stocks.plus_group, "plus_group_rule plus_f_ratio", "without a plus group"),
        )

    def peeled(self, years: int) -> Self:
        """Settings that list a value for each year lose their last ones."""
        given = {"oldest_f": self.oldest_f, "recruits": self.recruits}
        lists = {name: one for name, one in given.items() if isinstance(one, tuple)}
        return self.replace(**{name: one[: len(one) - years] for name, one in lists.items()})

    def check_data(self, stocks: StockBatch) -> None:
        require_every_catch(stocks, "VPA")
        if len(stocks.ages) - stocks.plus_group < 2:
            raise DataError("VPA needs catches at two ages or more besides the plus group.")
        if isinstance(self.terminal_f, dict) and (extra := set(self.terminal_f) - set(stocks.ages)):
            raise DataError(f"terminal_f names age {spans(extra)}, but the ages are {spans(stocks.ages)}.")
        if isinstance(self.oldest_f, dict) and self.oldest_f and set(self.oldest_f).isdisjoint(stocks.years):
            raise DataError(f"oldest_f names none of the years of the catch, {spans(stocks.years)}.")
        require_timed_years(self.catch_timing, stocks)
        rules = self._rules(stocks)
        self._check_forward(stocks, rules)
        before = stocks.catch[:, -1 - self.terminal_f_years : -1, : rules.oldest + 1]
        if np.isnan(rules.terminal_f[: rules.oldest]).any() and not (before > 0).any():
            raise DataError(
                "VPA sets terminal F from the years before the last, and they have no catch. Give "
                "terminal_f, or raise terminal_f_years."
            )

    def _check_forward(self, stocks: StockBatch, rules: Rules) -> None:
        if not rules.first_numbers.size:
            return
        if np.isnan(rules.first_numbers).all():
            raise DataError(
                f"the given numbers name none of the catch's years, {spans(stocks.years)}, or true ages."
            )
        if rules.conserve:
            raise DataError(
                'plus_group_rule = "conserve" sets F at the oldest age, and so do given numbers. Use "pool".'
            )
        ended = _runs_forward(rules.first_numbers)
        for name, given, labels, fixed in (
            ("terminal_f", self.terminal_f, stocks.ages, ended[-1]),
            ("oldest_f", self.oldest_f, stocks.years, ended[:, rules.oldest]),
        ):
            if isinstance(given, dict) and (both := set(given) & set(labels[fixed])):
                raise DataError(
                    f"{name} is given at {spans(both)}, for a cohort whose numbers are given too."
                )

    def fit_replicates(self, stocks: StockBatch, request: Request) -> FitBatch:
        size, rules = stocks.size, self._rules(stocks)
        table = size, len(stocks.years), len(stocks.ages)
        results = VpaOutputs(
            np.empty(table), np.empty(table), np.empty(size, np.int64), np.empty(size, np.int64)
        )
        catch = floats(at_mid_year(self.catch_timing, stocks).catch)
        fit_all(rules, catch, floats(stocks.biology.natural_mortality), results)
        failed = results.outcome >= NO_RECENT_F
        results.numbers[failed] = results.f[failed] = np.nan
        objective = np.full(size, np.nan)  # nothing is minimised
        fits = FitBatch(results.numbers, results.f, results.outcome, OUTCOMES, objective, results.iterations)
        return replace(fits, notes=self._notes(stocks, rules)) if request.detail else fits

    def _rules(self, stocks: StockBatch) -> Rules:
        oldest = len(stocks.ages) - 1 - int(stocks.plus_group)
        rule = self.plus_group_rule if stocks.plus_group else "catch"
        terminal_f = _by_label(self.terminal_f, stocks.ages, "terminal_f", "age")
        oldest_f = _by_label(self.oldest_f, stocks.years, "oldest_f", "year")
        plus_f = np.full(len(stocks.years), np.nan)
        if rule == "conserve":
            oldest_f, plus_f = plus_f, oldest_f if self.plus_f_ratio is None else plus_f.copy()
        if np.isnan(oldest_f[-1]):
            oldest_f[-1] = terminal_f[oldest]
            plus_f[-1] = plus_f[-1] if np.isnan(terminal_f[-1]) else terminal_f[-1]
        first_numbers = self._first_numbers(stocks, oldest)
        if first_numbers.size:  # their own F replaces this, and is not iterated
            terminal_f[_runs_forward(first_numbers)[-1] & np.isnan(terminal_f)] = 1.0
        return Rules(
            terminal_f=terminal_f,
            oldest_f=oldest_f,
            plus_f=plus_f,
            first_numbers=first_numbers,
            terminal_f_years=self.terminal_f_years,
            oldest_f_ratio=self.oldest_f_ratio,
            oldest_f_ages=self.oldest_f_ages,
            plus_f_ratio=self.plus_f_ratio or 1.0,
            oldest=oldest,
            pope=self.catch_equation == "pope",
            pool=rule == "pool",
            conserve=rule == "conserve",
            min_f=self.min_f,
            max_f=self.max_f,
            max_iterations=self.max_iterations,
        )

    def _first_numbers(self, stocks: StockBatch, oldest: int) -> Floats:
        if self.recruits is None and self.first_year_numbers is None:
            return np.empty((0, 0))
        table = np.full(stocks.catch.shape[1:], np.nan)
        table[0] = _by_label(self.first_year_numbers, stocks.ages, "first_year_numbers", "age")
        recruits = _by_label(self.recruits, stocks.years, "recruits", "year")
        table[:, 0] = np.where(np.isnan(recruits), table[:, 0], recruits)
        table[:, oldest + 1 :] = np.nan
        return table

    def _notes(self, stocks: StockBatch, rules: Rules) -> tuple[str, ...]:
        notes = []
        if rules.first_numbers.size:
            years, ages = np.nonzero(np.isfinite(rules.first_numbers))
            notes.append(
                f"Year class {spans(sorted(stocks.years[years] - stocks.ages[ages]))} runs forward from "
                "given numbers. Any error in those grows as the cohort is fished."
            )
        if len(iterated := stocks.ages[: rules.oldest][np.isnan(rules.terminal_f[: rules.oldest])]):
            notes.append(
                f"Untuned: F in {stocks.years[-1]} at age {spans(iterated)} is assumed to equal its mean "
                f"over the {min(self.terminal_f_years, len(stocks.years) - 1)} years before."
            )
        catch = stocks.catch[0, :, : rules.oldest + 1]
        if rules.first_numbers.size:
            catch = np.where(_runs_forward(rules.first_numbers)[:, : rules.oldest + 1], np.nan, catch)
        if zeros := np.sum(catch[:-1, -1] == 0) + np.sum(catch[-1] == 0):
            notes.append(
                f"Cohorts whose last catch is zero ({zeros}) start from their last catch above zero."
            )
        if stocks.indices:
            notes.append("This method uses no index.")
        return tuple(notes)


def _runs_forward(first_numbers: Floats) -> NDArray[np.bool_]:
    """The cells of the cohorts whose first numbers are given."""
    cohort = np.subtract(*np.indices(first_numbers.shape))
    return np.isin(cohort, cohort[np.isfinite(first_numbers)])


def _by_label(given: GivenF, labels: Labels, setting: str, axis: str) -> Floats:
    """A setting's value at each age or in each year, and NaN where it gives none."""
    if isinstance(given, dict):
        return np.array([given.get(int(label), np.nan) for label in labels], dtype=float)
    if isinstance(given, tuple) and len(given) != len(labels):
        raise DataError(
            f"{setting} lists {len(given)} values, but the catch has {len(labels)} {axis}s "
            f"({spans(labels)}). List one for each, or give a table by {axis}."
        )
    return np.full(len(labels), np.nan if given is None else given, dtype=float)
