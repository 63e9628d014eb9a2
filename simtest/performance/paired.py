"""Two estimators compared on the same replicates, which takes the noise that they share out of the error."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from simtest.performance.errors import Errors, Key
from simtest.performance.moments import Mean


class Differences:
    """The first estimator's measure less the second's, on the replicates where both count."""

    def __init__(self) -> None:
        self._means: dict[Key, Mean] = defaultdict(Mean)

    def add(self, first: dict[Key, Errors], second: dict[Key, Errors], used: NDArray[np.bool_]) -> None:
        """Take in the replicates where `used` is true."""
        for key in (key for key in first if key in second):
            one, other = first[key].moments, second[key].moments
            both = used & np.isfinite(one[:, 1]) & np.isfinite(other[:, 1])
            one, other = one[both], other[both]
            gap = one - other
            closer = (1 - np.sign(gap[:, 2])) / 2  # a tie counts half
            self._means[key].add(np.column_stack([gap, one[:, 1], other[:, 1], closer]))

    def rows(self) -> Iterator[tuple]:
        """(quantity, period, measure, value, mcse, n). `closer` is the share in which the first is nearer."""
        for key, means in self._means.items():
            value, mcse, n = map(np.asarray, means.result())
            with np.errstate(all="ignore"):
                a, b = np.sqrt(value[3:5])
                covariance = (mcse[3] ** 2 + mcse[4] ** 2 - mcse[1] ** 2) / 2
                variance = (mcse[3] / a) ** 2 + (mcse[4] / b) ** 2 - 2 * covariance / (a * b)  # delta method
            yield *key, "bias", value[0], mcse[0], n[0]
            yield *key, "mae", value[2], mcse[2], n[0]
            yield *key, "rmse", a - b, np.sqrt(np.maximum(variance, 0.0)) / 2, n[0]
            yield *key, "closer", value[5], mcse[5], n[0]
