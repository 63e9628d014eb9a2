"""Trying the rules that every estimator obeys on anyone's class."""

import copy
from dataclasses import replace

import numpy as np

from simtest.data.batch import Floats, IndexBatch, StockBatch
from simtest.data.stock import Stock
from simtest.errors import DataError, InputError
from simtest.estimators.base import Estimator
from simtest.estimators.capabilities import UNDECLARED
from simtest.estimators.checking.answers import arrays_in, global_generators, malformed, same_answers
from simtest.estimators.checking.data import disturbed, replicates_of, spoilt, trial_stock
from simtest.estimators.fit_batch import FitBatch, Request
from simtest.estimators.registry import as_estimator

_REPLICATES = 11  # more than a kernel's eight lanes, and no multiple of them
_BAD = 2  # the position of the replicate that is spoilt

ANSWERS = "every fit has a status, a reason and tables shaped as the catch"
READS_ONLY = "an estimator does not write to its input"
NOT_RANDOM = "an estimator draws no random numbers"
OWN_DATA = "a replicate's answer depends on its own data alone"
FAILS_ALONE = "a bad replicate fails alone"
LABELS = "years are labels, not positions"
CAPABLE = "declared capabilities are true"
USED_OR_NOTED = "an index is used, or a note says that it is not"


def check_estimator(estimator: Estimator | type[Estimator], stock: Stock | None = None) -> None:
    """Fit some small batches, and raise `AssertionError`, naming the rule, if the estimator breaks one.

    Args:
        estimator: an estimator, or its class for the default settings.
        stock: the data to try, if the settings need particular years, ages or indices. The default is a
            made-up stock with every kind of data. Only that one can show that declared data are really used.
    """
    if not (stock is None or isinstance(stock, Stock)):
        raise InputError(f"stock must be a simtest.Stock, not a {type(stock).__name__}.")
    estimator = as_estimator(estimator)
    stocks = replicates_of(stock or trial_stock(), _REPLICATES)
    try:
        estimator.check(copy.deepcopy(stocks))
    except DataError as error:
        raise DataError(f"give check_estimator a stock that the method can use: {error}") from None
    trial = _Trial(estimator, stocks)
    trial.check_batches()
    trial.check_bad_replicates()
    trial.check_labels()
    if estimator.capabilities is not UNDECLARED:
        trial.check_requests()
        trial.check_data_used(every_kind=stock is None and not estimator.slow)
        if stock is None and not estimator.slow:
            trial.check_survey_details()


class _Trial:
    """An estimator, some replicates, and its first fits to them, with which all others are compared."""

    def __init__(self, estimator: Estimator, stocks: StockBatch) -> None:
        self.estimator, self.stocks = estimator, stocks
        generators = global_generators()
        self.fits = self.fit(stocks)
        self.require(NOT_RANDOM, global_generators() == generators, "it drew from a global generator")
        self.require(
            NOT_RANDOM,
            same_answers(self.fit(stocks), self.fits),
            "the same batch gave another answer the next time",
        )
        if self.fits.has_status("failed").all():
            reason = self.fits.outcomes[self.fits.outcome[0]].reason
            raise AssertionError(
                f"{self.name} failed on every replicate ({reason}), so no rule can be tried."
            )

    @property
    def name(self) -> str:
        return type(self.estimator).__name__

    def require(self, rule: str, kept: bool | np.bool_, evidence: str) -> None:
        if not kept:
            raise AssertionError(f"{self.name} breaks the rule that {rule}: {evidence}.")

    def fit(self, stocks: StockBatch, request: Request | None = None) -> FitBatch:
        """Fit a copy, and check the rules that every single call obeys."""
        given = copy.deepcopy((stocks, request))
        fits = self.estimator.fit_batch(*given)
        for (name, before), (_, after) in zip(arrays_in((stocks, request)), arrays_in(given), strict=False):
            self.require(READS_ONLY, np.array_equal(before, after, equal_nan=True), f"it changed {name}")
        self.require(READS_ONLY, list(given[0].indices) == list(stocks.indices), "it changed indices")
        fault = malformed(fits, stocks)
        self.require(ANSWERS, not fault, fault)
        return copy.deepcopy(fits)  # it may use its arrays again

    def check_batches(self) -> None:
        for chosen, how in (
            (np.arange(_REPLICATES)[::-1], "in reverse order"),
            ([_REPLICATES - 1], "alone"),
            ([4, 1, 4], "in a smaller batch"),
        ):
            same = same_answers(self.fit(self.stocks.take(chosen)), self.fits, chosen)
            self.require(OWN_DATA, same, f"the answer changed when it was fitted {how}")
        shared = replace(self.stocks.take([1]), size=3)
        same = same_answers(self.fit(shared), self.fits, [1, 1, 1])
        self.require(OWN_DATA, same, "the answer changed when the replicates shared their arrays")
        detailed = self.fit(self.stocks, Request(detail=True, standard_errors=True))
        self.require(
            OWN_DATA, same_answers(detailed, self.fits), "the answer changed when detail was asked for"
        )

    def check_bad_replicates(self) -> None:
        others = np.delete(np.arange(_REPLICATES), _BAD)
        for fault, stocks in spoilt(self.stocks, _BAD):
            try:
                fits = self.fit(stocks)
            except AssertionError:
                raise
            except Exception as error:
                raise AssertionError(
                    f"{self.name} breaks the rule that {FAILS_ALONE}: one with {fault} raised {error!r}."
                ) from error
            same = same_answers(fits, self.fits, others, others)
            self.require(FAILS_ALONE, same, f"one with {fault} changed the answers of the others")

    def check_labels(self) -> None:
        """An index that begins a year earlier, with no value in that year, is the same index."""

        def earlier(values: Floats) -> Floats:
            return np.concatenate([np.full_like(values[:, :1], np.nan), values], axis=1)

        indices = {}
        for name, index in self.stocks.indices.items():
            indices[name] = replace(index.map(earlier), years=np.append(index.years[0] - 1, index.years))
        numbers = self.fit(replace(self.stocks, indices=indices)).numbers
        same = np.allclose(numbers, self.fits.numbers, rtol=1e-4, atol=0, equal_nan=True)
        self.require(LABELS, same, "an empty year at the start of each index changed the answer")

    def check_requests(self) -> None:
        fits = self.fit(self.stocks, Request(detail=True, standard_errors=True))
        start = np.full((_REPLICATES, len(self.stocks.ages)), 0.77)
        started = self.fit(self.stocks, Request(start=start))
        moved = not (
            same_answers(started, self.fits) and np.array_equal(started.iterations, self.fits.iterations)
        )
        self.declared("catch_residuals", fits.fitted_catch is not None, "gives fitted catches")
        if self.stocks.indices:
            self.declared("index_residuals", bool(fits.fitted_indices), "gives fitted indices")
        self.declared("covariance", bool(fits.log_errors), "gives standard errors")
        self.declared("warm_start", moved, "responds to Request.start")

    def check_data_used(self, every_kind: bool) -> None:
        """With `every_kind`, data that it declares must also change its answer."""
        stocks, can = self.stocks, self.estimator.capabilities
        notes = self.fit(stocks.take([0]), Request(detail=True)).notes
        for kind in dict.fromkeys(index.kind for index in stocks.indices.values()):
            other = {
                name: replace(index, values=disturbed(index.values, _REPLICATES, kind))
                for name, index in stocks.indices.items()
                if index.kind == kind
            }
            used, said = self.responds(indices=stocks.indices | other), kind in can.index_kinds
            self.require(CAPABLE, said or not used, f"it uses an index of {kind}, which index_kinds lacks")
            self.require(CAPABLE, used or not (said and every_kind), f"an index of {kind} changes nothing")
        if unused := [name for name, index in stocks.indices.items() if index.kind not in can.index_kinds]:
            fewer = {name: index for name, index in stocks.indices.items() if name not in unused}
            silent = self.fit(replace(stocks, indices=fewer).take([0]), Request(detail=True)).notes
            noted = notes != silent
            self.require(USED_OR_NOTED, noted, f"FitBatch.notes is the same without {unused[0]!r}")
        if stocks.effort is not None:
            fleets = {
                name: replace(index, effort=disturbed(index.effort, _REPLICATES, "effort"))
                for name, index in stocks.indices.items()
                if index.effort is not None
            }
            effort = disturbed(stocks.effort, _REPLICATES, "effort")
            used = self.responds(effort=effort, indices=stocks.indices | fleets)
            if used or every_kind:
                self.declared("effort", used, "responds to effort")

    def check_survey_details(self) -> None:
        """The made-up survey, given standard errors and then a plus group."""
        survey = self.stocks.indices["numbers"]

        def indices(**changes: object) -> dict[str, IndexBatch]:
            return self.stocks.indices | {"numbers": replace(survey, **changes)}  # type: ignore[arg-type]

        errors = disturbed(np.full((1, *survey.values.shape[1:]), 0.5), 1, "errors")
        self.declared("index_errors", self.responds(indices=indices(errors=errors)), "uses standard errors")
        other = survey.values.copy()
        other[:, :, -1] = disturbed(other[:, :, -1], _REPLICATES, "plus group")
        pooled, changed = (
            self.fit(replace(self.stocks, indices=indices(plus_group=True, values=values)))
            for values in (survey.values, other)
        )
        self.declared("index_plus_group", not same_answers(pooled, changed), "uses an index's own plus group")

    def responds(self, **changes: object) -> bool:
        """Whether other data give another answer."""
        return not same_answers(self.fit(replace(self.stocks, **changes)), self.fits)  # type: ignore[arg-type]

    def declared(self, capability: str, found: bool, deed: str) -> None:
        said = getattr(self.estimator.capabilities, capability)
        self.require(CAPABLE, said == found, f"{capability} is {said}, but it {'never ' * said}{deed}")
