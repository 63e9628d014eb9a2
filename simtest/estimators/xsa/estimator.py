"""XSA's settings, and the way from a batch of stocks to its kernel and back."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from simtest.data.batch import Labels, StockBatch
from simtest.dynamics.backward import CatchEquation
from simtest.errors import DataError, spans
from simtest.estimators.capabilities import Capabilities
from simtest.estimators.doubts.doubt import Alternatives
from simtest.estimators.fit_batch import FitBatch, Request
from simtest.estimators.shared.catch_gaps import require_every_catch
from simtest.estimators.shared.idle import idle
from simtest.estimators.shared.observations import Observations, ZeroRule, observe
from simtest.estimators.shared.peer_names import WithPeerNames
from simtest.estimators.shared.pulse import PulseTiming, at_mid_year, require_timed_years
from simtest.estimators.shared.taper import time_taper
from simtest.estimators.xsa.kernel import NO_INDEX, OUTCOMES, Control, fit_all
from simtest.estimators.xsa.tables import positions, with_detail
from simtest.estimators.xsa.work import LINE_ROWS, SHRINKAGE_ROWS, XsaInputs, XsaModel, XsaOutputs
from simtest.numerics.jit import floats, integers

_INSTANT = 1e-5  # FLXSA stretches a survey at one moment to this length, and its results show it
_LIGHT_SHRINKAGE = 2.0  # a standard error that working groups use to let the surveys speak
_ROUNDING = 1e-26  # a squared change or a variance this small is rounding error


class XSA(PulseTiming, WithPeerNames):
    """Extended Survivors Analysis, as FLXSA computes it. FLXSA's names for the settings work too."""

    method: ClassVar[str] = "xsa"
    peer_names: ClassVar = {
        "tol": "tolerance",
        "maxit": "max_iterations",
        "min.nse": "min_se",
        "fse": "f_shrinkage_se",
        "rage": "last_power_age",
        "qage": "plateau_age",
        "shk.n": "population_shrinkage",
        "shk.f": "f_shrinkage",
        "shk.yrs": "f_shrinkage_years",
        "shk.ages": "f_shrinkage_ages",
        "tsrange": "taper_range",
        "tspower": "taper_power",
        "vpa": "catch_equation",
        "window": None,
    }
    peer_switches: ClassVar = {"vpa": ("pope", "baranov")}

    catch_equation: CatchEquation = "pope"
    """Pope's approximation, or Baranov's equation solved exactly (FLXSA's `vpa = true`)."""
    last_power_age: int = Field(default=0, ge=-1, le=1000)
    """Ages up to this one have the power model and population shrinkage; -1 is none."""
    plateau_age: int = Field(default=10, ge=-1, le=1000)
    """Older ages share the catchability of this one. It is moved into the stock's true ages if need be."""
    min_se: float = Field(default=0.3, ge=0, le=1e6)
    """The least standard error of an index's estimate of ln N."""
    f_shrinkage: bool = True
    """Whether survivors are shrunk towards those that the mean F implies."""
    f_shrinkage_se: float = Field(default=0.5, ge=0, le=1e100)
    """The standard error given to the estimate from the mean F; 0 turns it off."""
    f_shrinkage_years: int = Field(default=5, ge=0, le=10_000)
    """In the last year, the mean F covers this many earlier years."""
    f_shrinkage_ages: int = Field(default=5, ge=0, le=10_000)
    """At the oldest true age, the mean F covers this many younger ages."""
    population_shrinkage: bool = True
    """Whether the ages that have the power model are shrunk towards the mean population."""
    taper_range: float | None = Field(default=20.0, gt=0)
    """Years over which the weight of the indices falls to zero; None gives all years the same."""
    taper_power: float = Field(default=3.0, ge=0)
    """The p in the weight (1 - (d/taper_range)^p)^p of data d years old. 0 is flat within the range."""
    zero_index: ZeroRule = "missing"
    """A zero in an index is left out, replaced by half the series' smallest value, or refused."""
    stopping: Literal["settled", "flxsa"] = "settled"
    """Iterate until the survivors settle, or ("flxsa") take FLXSA's own steps and stop by its rule."""
    tolerance: float = Field(default=1e-20, ge=0)
    """The iteration ends when no squared change in ln survivors is larger. With "flxsa", it is the limit on
    the mean squared change in the last year's F."""
    max_iterations: int = Field(default=2000, ge=1, le=1_000_000)
    """A fit that has not settled after this many iterations is `not_converged`."""
    min_f: float = Field(default=1e-3, ge=0)
    """A fit whose F in the last year falls below this at every age is at a bound."""
    max_f: float = Field(default=30.0, gt=0, le=100)
    """Survivors are held above exp(-max_f) times the cohort's last catch."""

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(
            index_kinds=("numbers",), index_errors=True, index_residuals=True, seconds_per_fit=3e-5
        )

    def alternatives(self, stocks: StockBatch) -> Alternatives:
        """Light shrinkage, since with none the oldest age often drifts; and fewer ages behind its F."""
        found: Alternatives = {}
        if self._shrunk and self.f_shrinkage_se < _LIGHT_SHRINKAGE:
            found["shrinkage"] = {"f_shrinkage_se": _LIGHT_SHRINKAGE}
        if self._shrunk and self.f_shrinkage_ages > 2:
            found["oldest age"] = {"f_shrinkage_ages": 2}
        return found

    def idle_settings(self, stocks: StockBatch) -> dict[str, str]:
        return idle(
            (not self.f_shrinkage, "f_shrinkage_se", "without F shrinkage"),
            (not self._shrunk, "f_shrinkage_years f_shrinkage_ages", "without F shrinkage"),
            (
                self.last_power_age < stocks.ages[0],
                "population_shrinkage",
                "unless last_power_age covers an age",
            ),
            (self.taper_range is None, "taper_power", "without taper_range"),
        )

    @property
    def _shrunk(self) -> bool:
        return self.f_shrinkage and self.f_shrinkage_se > 0

    def check_data(self, stocks: StockBatch) -> None:
        require_every_catch(stocks, "XSA")
        require_timed_years(self.catch_timing, stocks)
        oldest = len(stocks.ages) - 1 - stocks.plus_group
        if oldest < 1 or len(stocks.years) < 2:
            raise DataError(
                "XSA needs catches in two years or more, at two ages or more besides the plus group."
            )
        plateau = np.clip(self.plateau_age, stocks.ages[0], stocks.ages[oldest])
        if self.last_power_age >= plateau:
            raise DataError(
                f"the power model must end before the catchability plateau, which starts at age {plateau}. "
                f"Set last_power_age (rage) below {plateau}."
            )
        seen = _observe(stocks, self.zero_index)
        seen.require_usable("XSA", self.zero_index)
        _require_estimates(stocks, seen, self._model(stocks, seen))

    def fit_replicates(self, stocks: StockBatch, request: Request) -> FitBatch:
        stocks = at_mid_year(self.catch_timing, stocks)
        # The kernel passes over zeros by itself, so they need taking out only for the notes.
        seen = _observe(
            stocks, None if self.zero_index == "missing" and not request.detail else self.zero_index
        )
        model = self._model(stocks, seen)
        results = _new_results(stocks, seen, model, request.detail)
        as_flxsa = self.stopping == "flxsa"
        tolerance = self.tolerance if as_flxsa else max(self.tolerance, _ROUNDING)
        control = Control(tolerance, self.max_iterations, as_flxsa, self.min_f, self.max_f)
        data = XsaInputs(floats(stocks.catch), floats(stocks.biology.natural_mortality), seen.values)
        fit_all(model, control, data, results)
        failed = results.outcome >= NO_INDEX
        results.numbers[failed] = results.f[failed] = results.objective[failed] = np.nan
        fits = FitBatch(
            results.numbers, results.f, results.outcome, OUTCOMES, results.objective, results.iterations
        )
        return with_detail(fits, stocks, seen, model, results) if request.detail else fits

    def _model(self, stocks: StockBatch, seen: Observations) -> XsaModel:
        series, first_age = seen.series, int(stocks.ages[0])
        taper = time_taper(len(stocks.years), self.taper_range, self.taper_power)[:-1]
        tapered = int(np.argmax(taper > 0))
        cut = np.clip(tapered - series.first_year, 0, series.year_count)
        # A fleet that starts above the plateau takes the catchability of its own first age.
        above_plateau = np.maximum(series.first_age - max(self.plateau_age - first_age, 0), 0)
        fleet_start = np.searchsorted(series.fleet, series.fleet)
        power_ages = max(self.last_power_age - first_age + 1, 0)
        return XsaModel(
            series=series._replace(
                first_year=series.first_year + cut,
                year_count=series.year_count - cut,
                offset=series.offset + cut,
                end=series.end + _INSTANT * ((series.start == series.end) & (series.end > 0)),
            ),
            q_source=integers(np.maximum(np.arange(len(cut)) - above_plateau, fleet_start)),
            taper=floats(taper),
            weights=floats([] if seen.weights is None else seen.weights),
            first_year=0
            if self.stopping == "flxsa"
            else max(min(tapered, len(taper) - 1 - self.f_shrinkage_years), 0),
            oldest=len(stocks.ages) - 1 - int(stocks.plus_group),
            power_ages=power_ages,
            mean_shrinkage_ages=power_ages * self.population_shrinkage,
            f_shrinkage_weight=1 / max(self.f_shrinkage_se**2, _ROUNDING) if self._shrunk else 0.0,
            f_shrinkage_years=self.f_shrinkage_years,
            f_shrinkage_ages=self.f_shrinkage_ages,
            min_variance=max(self.min_se**2, _ROUNDING),
            pope=self.catch_equation == "pope",
        )


def _observe(stocks: StockBatch, zero_rule: ZeroRule | None) -> Observations:
    return observe(stocks, zero_rule=zero_rule, biomass=False, plus_group=False, years_ahead=0)


def _new_results(stocks: StockBatch, seen: Observations, model: XsaModel, detail: bool) -> XsaOutputs:
    size, table = stocks.size, (stocks.size, len(stocks.years), len(stocks.ages))
    detailed, cohorts, points = size * detail, len(stocks.years) + model.oldest, seen.values.shape[1]
    return XsaOutputs(
        numbers=np.empty(table),
        f=np.empty(table),
        outcome=np.empty(size, np.int64),
        iterations=np.empty(size, np.int64),
        objective=np.empty(size),
        survivors=np.empty((detailed, cohorts)),
        gaps=np.empty((detailed, points)),
        weights=np.empty((detailed, points)),
        lines=np.empty((detailed, LINE_ROWS, len(model.q_source))),
        shrinkage=np.empty((detailed, SHRINKAGE_ROWS, cohorts)),
    )


def _require_estimates(stocks: StockBatch, seen: Observations, model: XsaModel) -> None:
    """Refuse if no series can be used or, under Baranov's equation, if a cohort can have no survivors."""
    owner, year, column = positions(model.series)
    taper = model.taper[year] * np.isfinite(seen.values[:, column]).any(axis=0)
    usable = np.bincount(owner, taper, len(model.q_source)) > 1
    usable &= usable[model.q_source]
    if not usable.any():
        raise DataError(
            "XSA needs an index with at least two observations at one age within the time taper, and there "
            f"is none in {', '.join(map(repr, seen.names))}. Lengthen taper_range (tsrange), or add an index."
        )
    if model.pope:
        return
    observed = usable[owner] & (taper > 0)
    if len(
        born := _without_estimate(stocks, model, (year[observed], model.series.first_age[owner[observed]]))
    ):
        raise DataError(
            f"nothing estimates the survivors of year class {spans(born)}, so Baranov's equation has no "
            "solution. Turn on f_shrinkage and pool the ages that have zero catches (--last-age), or let an "
            "index cover these cohorts within taper_range (tsrange). "
            'With catch_equation = "pope" they are given no survivors, as in FLXSA.'
        )


def _without_estimate(stocks: StockBatch, model: XsaModel, observed: tuple[Labels, Labels]) -> Labels:
    """The year classes that have catches, but neither a cell among those observed nor any shrinkage."""
    caught = stocks.catch[:, :, : model.oldest + 1] > 0
    known = np.max(caught, axis=0) & (model.f_shrinkage_weight > 0)
    known[:-1, :-1] = False
    known[-1] &= model.f_shrinkage_years > 0
    known[:, -1] &= model.f_shrinkage_ages > 0
    known[-1, : model.mean_shrinkage_ages] = known[observed] = True
    born = stocks.years[:, None] - stocks.ages[: model.oldest + 1]
    return np.setdiff1d(born[caught.all(axis=0)], born[known])
