"""ISVPA as Vasilyev (2004) writes it, with every option, in slow and obvious NumPy."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares


def smoothed_median(values, central=10):
    values = np.sort(values[~np.isnan(values)])
    tail = max((len(values) - central) // 2, 0)
    return values[tail : len(values) - tail].mean() if len(values) else 0.0


def loss_of(residuals, loss, central=10):
    if loss == "mdn":
        return smoothed_median(residuals**2, central)
    if loss == "amd":
        return smoothed_median(np.abs(residuals - smoothed_median(residuals, central)), central)
    return np.nansum(residuals**2)


@dataclass
class Twin:
    """One catch table, without its plus group. `second` is the position of the second period's first year."""

    catch: np.ndarray
    m: np.ndarray
    version: str = "effort"
    timing: float = 0.5
    control: float = 0.5
    second: int | None = None

    def __post_init__(self):
        years = len(self.catch)
        self.m = np.broadcast_to(self.m, self.catch.shape)
        self.period = (np.arange(years) >= (self.second or years)).astype(int)

    def numbers(self, f, s):
        """N, which is NaN after a cohort's last catch, and the cells that have a residual."""
        years, ages = self.catch.shape
        n, linked = np.full((years + 1, ages + 1), np.nan), np.zeros((years, ages), dtype=bool)
        for a in reversed(range(ages)):
            c, m, p = self.catch[:, a], self.m[:, a], f * s[self.period, a]
            left = n[1:, a + 1] * np.exp((1 - self.timing) * m)
            by_catch, by_effort = left + c, left / np.maximum(1 - p, 1e-3)
            if self.version == "pointwise":
                one, two = (c - p * by_catch) ** 2, (c - p * by_effort) ** 2
                weight = np.where(one + two > 0, two / np.maximum(one + two, 1e-300), 0.5)
            else:
                weight = {"catch": 1.0, "effort": 0.0, "mixed": self.control}[self.version]
            before = np.where(
                c > 0, weight * by_catch + (1 - weight) * by_effort, np.where(c == 0, left, by_effort)
            )
            n[:-1, a] = np.where(np.isnan(left) & (c > 0), c / p, before) * np.exp(self.timing * m)
            linked[:, a] = (c > 0) & ~np.isnan(left)
        return n[:-1, :-1], linked

    def phi(self, f, s):
        """Eq. 6, with f s where there is no residual."""
        n, linked = self.numbers(f, s)
        return np.where(linked, self.catch * np.exp(self.timing * self.m) / n, f[:, None] * s[self.period])

    def residuals(self, f, s, loss="sse"):
        ratio = self.phi(f, s) / (f[:, None] * s[self.period])
        residuals = self.catch * (1 - 1 / ratio) if loss == "additive" else np.log(ratio)
        return np.where(self.numbers(f, s)[1], residuals, np.nan)

    def iterate(self, f, s, procedure, smoothing=0.7):
        """One iteration of procedure A, B or C, smoothed by eq. 20-21."""
        phi, by_year = self.phi(f, s), s[self.period]
        periods = [self.period == one for one in range(len(s))]
        if procedure == "logarithmic":
            new_f = np.exp(np.log(phi / by_year).mean(axis=1))
            new_s = np.array([np.log(phi / new_f[:, None])[rows].mean(axis=0) for rows in periods])
        else:
            new_f = phi.sum(axis=1) if procedure == "basic" else (phi / by_year).mean(axis=1)
            new_s = np.array([phi[rows].sum(axis=0) for rows in periods])
        new_s[:, -2:] = new_s[:, -2:].mean(axis=1, keepdims=True)
        new_s = np.exp(new_s) if procedure == "logarithmic" else new_s
        new_s /= new_s.sum(axis=1, keepdims=True)
        return smoothing * f + (1 - smoothing) * new_f, smoothing * s + (1 - smoothing) * new_s

    def flat_start(self, terminal_effort):
        years, ages = self.catch.shape
        return np.full(years, terminal_effort), np.full((self.period[-1] + 1, ages), 1 / ages)

    def solve(self, terminal_effort, procedure="basic", loss="sse"):
        """Effort, and selectivity by period."""
        if procedure == "unrestricted":
            return self.least_squares(*self.solve(terminal_effort, "logarithmic"), loss)
        f, s = self.flat_start(terminal_effort)
        for _ in range(20_000):
            old_f, old_s = f, s
            f, s = self.iterate(f, s, procedure)
            if max(np.abs(f / old_f - 1).max(), np.abs(s / old_s - 1).max()) < 1e-10:
                return f, s
        raise RuntimeError("no fixed point")

    def least_squares(self, f, s, loss):
        def unpack(x):
            shape = np.c_[np.exp(x[len(f) - 1 :]).reshape(len(s), -1), np.ones((len(s), 2))]
            return np.r_[np.exp(x[: len(f) - 1]), f[-1]], shape / shape.sum(axis=1, keepdims=True)

        start = np.log(np.r_[f[:-1], (s[:, :-2] / s[:, -1:]).ravel()])
        best = least_squares(
            lambda x: np.nan_to_num(self.residuals(*unpack(x), loss)).ravel(),
            start,
            ftol=1e-15,
            xtol=1e-12,
            gtol=None,
        )
        return unpack(best.x)


def index_residuals(index, seen, comparison="numbers", absolute=False):
    """Section 9, given the numbers that the index sees. Both are years by ages."""
    if comparison == "weighted-proportions":
        index = index / np.nansum(index, axis=1, keepdims=True)
    if not absolute:
        index = index / np.exp(np.nanmean(np.log(index / seen), axis=0))
    if comparison == "proportions":
        seen = np.where(np.isnan(index), np.nan, seen)
        index, seen = (table / np.nansum(table, axis=1, keepdims=True) for table in (index, seen))
    return np.log(index / seen)
