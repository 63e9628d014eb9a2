"""Bias, accuracy, coverage and retrospective drift of one estimator in one scenario."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from simtest.performance.columns import (
    LOWER,
    RHO,
    UPPER,
)
from simtest.performance.errors import PERIODS, YEARLY, Errors, Key, row_means
from simtest.performance.moments import Mean, Measure
from simtest.performance.quantiles import Quantile
from simtest.performance.records import Columns

MEASURES = (
    *("median_bias", "mare", "bias", "rmse"),
    *("coverage", "interval_width", "rho", "rho_error_correlation"),
)


class Performance:
    """Gathers every measure, a block of replicates at a time."""

    def __init__(self, keep_all: bool) -> None:
        self._moments: dict[Key, Mean] = defaultdict(Mean)
        self._simple: dict[tuple[str, str, str], Mean | Quantile] = {}
        self._agreement: dict[str, _Agreement] = defaultdict(_Agreement)
        self._keep_all = keep_all

    def add(
        self, errors: dict[Key, Errors], record: Columns, truth: Columns, used: NDArray[np.bool_]
    ) -> None:
        """Take in the fits where `used` is true."""
        for key, error in errors.items():
            self._moments[key].add(error.moments, used)
            self._median(*key, "median_bias").add(error.signed, used)
            self._median(*key, "mare").add(error.sizes, used)
        for quantity in YEARLY:
            if f"{LOWER}.{quantity}" in record:
                lower, upper, true = (
                    record[f"{LOWER}.{quantity}"],
                    record[f"{UPPER}.{quantity}"],
                    truth[quantity],
                )
                covered = np.where(np.isnan(lower + upper), np.nan, (lower <= true) & (true <= upper))[used]
                width = ((upper - lower) / np.where(true > 0, true, np.nan))[used]
                for period, years in PERIODS.items():
                    coverage = self._simple.setdefault((quantity, period, "coverage"), Mean())
                    coverage.add(row_means(covered[:, years]))
                    self._median(quantity, period, "interval_width").add(width[:, years])
            if f"{RHO}.{quantity}" in record:
                rho = record[f"{RHO}.{quantity}"][used]
                self._median(quantity, "terminal", "rho").add(rho)
                self._agreement[quantity].add(rho, errors[quantity, "terminal"].signed[used, 0])

    def rows(self) -> Iterator[tuple]:
        """(quantity, period, measure, value, mcse, n) for each measure."""
        found = {key: gathered.result() for key, gathered in self._simple.items()}
        for key, moments in self._moments.items():
            bias, square, _ = map(Measure, *map(np.asarray, moments.result()))
            found[*key, "bias"], found[*key, "rmse"] = bias, root(square)
        for quantity, agreement in self._agreement.items():
            found[quantity, "terminal", "rho_error_correlation"] = agreement.result()
        for key in self._moments:
            yield from ((*key, name, *found[*key, name]) for name in MEASURES if (*key, name) in found)

    def _median(self, quantity: str, period: str, measure: str) -> Mean | Quantile:
        if (key := (quantity, period, measure)) not in self._simple:
            self._simple[key] = Quantile(0.5, self._keep_all, absolute=measure == "mare")
        return self._simple[key]


def root(square: Measure) -> Measure:
    """The root of a mean square, with its error by the delta method."""
    value = float(np.sqrt(square.value))
    return Measure(value, float(square.mcse) / (2 * value) if value else square.mcse, square.n)


class _Agreement:
    """The correlation of log(1 + rho) with log(1 + error); logs keep a few wild fits from deciding it."""

    def __init__(self) -> None:
        self._powers = Mean()

    def add(self, rho: NDArray, error: NDArray) -> None:
        usable = (rho > -1) & (error > -1) & np.isfinite(rho + error)
        x, y = (np.log1p(values[usable])[:, None] ** np.arange(5) for values in (rho, error))
        self._powers.add(x[:, :, None] * y[:, None, :])

    def result(self) -> Measure:
        from scipy.special import comb

        raw, _, counts = map(np.asarray, self._powers.result())
        n, k = int(counts[0, 0]), np.arange(5)
        shift_x, shift_y = (
            comb(k[:, None], k) * (-mean) ** np.abs(k[:, None] - k) for mean in (raw[1, 0], raw[0, 1])
        )
        central = shift_x @ raw @ shift_y.T
        if n < 4 or not min(central[2, 0], central[0, 2]) > 1e-18:
            return Measure(np.nan, np.nan, n)
        m = central / np.sqrt(central[2, 0] ** k[:, None] * central[0, 2] ** k)
        r = m[1, 1]
        # The delta method's variance, which does not assume normality.
        variance = m[2, 2] - r * (m[3, 1] + m[1, 3]) + r**2 * (m[4, 0] + m[0, 4] + 2 * m[2, 2]) / 4
        return Measure(r, np.sqrt(max(variance, 0.0) / n), n)
