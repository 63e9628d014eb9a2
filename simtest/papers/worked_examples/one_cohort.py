"""Section 10.2: the year class of 1983, at ages 1-10.

ADAPT fits it as a stock in which no other cohort is caught. Its survey, which has one q for all ages, is then
an index of total biomass with a weight of 1 for each fish.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simtest.data.batch import Floats, StockBatch
from simtest.data.index import Index
from simtest.data.stock import Stock
from simtest.dynamics.backward import step_back, survivors_per_catch
from simtest.dynamics.catch import baranov_f_from_numbers
from simtest.dynamics.timing import survey_share, survey_share_slope
from simtest.estimators.adapt.estimator import ADAPT
from simtest.estimators.fit import Fit, first_fit
from simtest.estimators.fit_batch import Request
from simtest.papers.worked_examples.example import Example, Quantity, matrix_values, printed_values

AGES, YEARS = pd.RangeIndex(1, 11, name="age"), pd.RangeIndex(1984, 1994, name="year")
INDEX_WEIGHTS = (0.0001, 0.1, 1, 10, 100, 1000)
_NO_SURVIVORS = "The printed F at age 10 assumes that no fish survive it; ours solves Baranov's equation."


class Cohort:
    """The catches and M that every table of the section shares."""

    def __init__(self) -> None:
        printed = printed_values("01")
        self.catch, self.m = (printed[name].loc[AGES].to_numpy(float) for name in ("catch", "m"))

    def f_of(self, numbers: float, position: int) -> float:
        """The F that takes the catch at one age from these numbers."""
        return float(baranov_f_from_numbers(numbers, self.catch[position], self.m[position], 10.0))

    def back_from(self, pop10: float) -> tuple[Floats, Floats, Floats]:
        """N, F and the derivative of ln N with respect to ln N at age 10."""
        numbers, f, slope = np.full(10, pop10), np.full(10, self.f_of(pop10, 9)), np.ones(10)
        for a in reversed(range(9)):
            numbers[a], f[a] = step_back(numbers[a + 1], self.catch[a], self.m[a], False)
            slope[a] = slope[a + 1] * (1 + 1 / survivors_per_catch(f[a], self.m[a], False)[1])
        return numbers, f, slope

    def stock(self, log_index: pd.Series, timing: tuple[float, float] = (0, 0)) -> Stock:
        """With an empty age 11, so that F at age 10 is a parameter."""
        on_diagonal = pd.DataFrame(np.eye(10, 11), YEARS, range(1, 12))
        survey = pd.Series(np.exp(log_index.loc[AGES].to_numpy()), YEARS)
        return Stock(
            catch=on_diagonal.mul(self.catch, axis=0),
            natural_mortality=pd.Series([*self.m, self.m[-1]], on_diagonal.columns),
            stock_weight=on_diagonal,
            plus_group=False,
            indices={"survey": Index(survey, timing, kind="biomass")},
        )


def examples() -> Iterator[Example]:
    """Tables 10.1-10.6 and Figure 10.1."""
    cohort = Cohort()
    yield _no_index(cohort)
    yield from _linear_index(cohort)
    yield from _log_index(cohort)
    yield from _timed_index(cohort)
    yield from _uncertain_catch(cohort)


def _by_age(**columns: Floats) -> dict[str, pd.Series]:
    return {name: pd.Series(values, AGES) for name, values in columns.items()}


def _no_index(cohort: Cohort) -> Example:
    printed = printed_values("01")
    numbers, f = printed["population"].astype(float), np.empty(10)
    for a in range(10):
        f[a] = cohort.f_of(numbers.iloc[a], a)
        numbers.iloc[a + 1] = numbers.iloc[a] * np.exp(-f[a] - cohort.m[a])
    verdict = "Reproduced, forward from the printed N at age 1; the gaps come from rounding the catches."
    return Example("Table 10.1", verdict, {"population": numbers, **_by_age(f=f)}, printed)


def _linear_index(cohort: Cohort) -> Iterator[Example]:
    """No estimator fits an index that is not logged, so SciPy searches over the shared catch equation."""
    from scipy.optimize import brentq

    printed = printed_values("02", "02-scalars")
    index = printed["index_obs"].loc[AGES].to_numpy()

    def gradient(pop10: float) -> float:
        numbers, _, slope = cohort.back_from(pop10)
        return (index - numbers * (index @ numbers) / (numbers @ numbers)) @ (numbers * slope)

    pop10 = brentq(gradient, 2 * cohort.catch[-1], 100 * cohort.catch[-1])
    numbers, f, slope = cohort.back_from(pop10)
    q = index @ numbers / (numbers @ numbers)
    values = {"pop10": pop10, "q": q, "ssq": np.sum((index - q * numbers) ** 2)}
    values |= _by_age(population=numbers, f=f, index_fit=q * numbers, dpop_dpop10=slope * numbers / pop10)
    yield Example("Table 10.2", f"Reproduced, except for one cell. {_NO_SURVIVORS}", values, printed)

    numbers, _, slope = cohort.back_from(printed["pop10"])
    design = np.column_stack([slope * numbers / numbers[-1], numbers])
    verdict = (
        "Reproduced only by copying a slip: the printed derivative with respect to N at age 10 lacks the "
        "factor q of eq. 115. The correlation is not affected."
    )
    yield Example(
        "Table 10.3", verdict, matrix_values("hessian", 2 * design.T @ design), printed_values("03")
    )


def _estimates(fit: Fit, pop10: float) -> dict[str, Quantity]:
    q = fit.tables["catchability"].iloc[0]
    return {"pop10": pop10, "q": q, "log_q": np.log(q), "ssq": fit.objective}


def _uncertainty(fit: Fit, age: int, slope: float) -> dict[str, float]:
    """ADAPT's covariance in terms of ln N at age 10, whose derivative on ln F at `age` is `slope`."""
    names, scale = [f"log_terminal_f_{age}", "log_q_survey"], np.array([slope, 1])
    covariance = fit.tables["covariance"].loc[names, names].to_numpy() * np.outer(scale, scale)
    hessian = 2 * fit.objective / (len(AGES) - 2) * np.linalg.inv(covariance)
    errors = np.sqrt(covariance.diagonal())
    return matrix_values("hessian", hessian) | {"se_log_pop10": errors[0], "se_log_q": errors[1]}


def _log_fit(fit: Fit) -> Floats:
    return np.log(fit.fitted_indices["survey"].to_numpy()[:, 0])


def _log_index(cohort: Cohort) -> Iterator[Example]:
    printed = printed_values("04", "04-scalars")
    fit = ADAPT().fit(cohort.stock(printed["log_index_obs"]))
    numbers, f = np.diagonal(fit.numbers), np.diagonal(fit.fishing_mortality)
    values = _estimates(fit, numbers[-1]) | _by_age(
        population=numbers,
        f=f,
        log_index_fit=_log_fit(fit),
        dlogindex_dlogpop10=cohort.back_from(numbers[-1])[2],
    )
    yield Example("Table 10.4", f"Reproduced by ADAPT, except for one cell. {_NO_SURVIVORS}", values, printed)

    slope = f[-1] * (1 + survivors_per_catch(f[-1], cohort.m[-1], False)[1])
    verdict = (
        "Reproduced from ADAPT's covariance. The printed inverse is no covariance until it is multiplied by "
        "2 SSQ / 8, which gives our standard errors."
    )
    yield Example("Table 10.5", verdict, _uncertainty(fit, 10, slope), printed_values("05"))


def _timed_index(cohort: Cohort) -> Iterator[Example]:
    printed = printed_values("06", "06-scalars")
    timing = printed["alpha"], printed["beta"]
    stock = cohort.stock(printed["log_index_obs"], timing)
    # The table ignores the catch at age 10 and sets F there to F at age 9. ADAPT does the same for a survey
    # in the year after the last catch, if age 10 was fished in the last year; those fish weigh nothing.
    catch = stock.catch.iloc[:-1, :-1].copy()
    catch.iloc[-1, -1] = 1.0
    stock = stock.replace(catch=catch)

    numbers, f, slope = cohort.back_from(printed["pop10"])
    stocks, request = StockBatch.of(stock), Request(detail=True, fixed={"terminal_f_9": f[8:9]})
    held = first_fit(ADAPT(), stock, stocks, ADAPT().fit_batch(stocks, request))
    f[-1], f_slope = f[-2], -np.diff(slope)
    z = f + cohort.m
    values = _estimates(held, printed["pop10"]) | _by_age(
        log_population=np.log(numbers),
        f=f,
        tau=np.log(survey_share(z, *timing)),
        log_index_fit=_log_fit(held),
        dlogindex_dlogpop10=slope + survey_share_slope(z, *timing) * np.append(f_slope, f_slope[-1]),
    )
    verdict = "Reproduced with N at age 10 held at its printed value, except for the derivative at that age."
    yield Example("Table 10.6", verdict, values, printed)

    fit = ADAPT().fit(stock)
    f9 = fit.parameters["terminal_f_9"]
    survivors, log_slope = survivors_per_catch(f9, cohort.m[8], False)
    values = _estimates(fit, cohort.catch[8] * survivors) | _uncertainty(fit, 9, f9 * log_slope)
    verdict = (
        "Not reproduced: the printed point is not the minimum. The manual's derivative at age 10 repeats "
        "that of age 9, which stops its search short."
    )
    yield Example("Table 10.6, minimum", verdict, values, printed)


def _uncertain_catch(cohort: Cohort) -> Iterator[Example]:
    stock = cohort.stock(printed_values("04")["log_index_obs"])
    for weight in INDEX_WEIGHTS:
        fit = ADAPT(weight_of_catches=1, weights={"survey": weight}).fit(stock)
        numbers = np.diagonal(fit.numbers)
        parts = {f"ssq_{name}": value for name, value in fit.components.items()}
        parts["ssq_survey"] /= weight
        verdict = "The figure prints no values; these are ADAPT's with errors in the catches (eq. 126)."
        if weight == max(INDEX_WEIGHTS):
            verdict += " Its caption has the cohort growing from age 3 to 4, which needs a negative catch."
        values = _estimates(fit, numbers[-1]) | parts | _by_age(population=numbers)
        yield Example(f"Figure 10.1, lambda {weight:g}", verdict, values)
