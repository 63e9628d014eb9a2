"""Cohort analysis by length in a steady state (Jones 1981; Lassen & Medley 2001, eq. 44 and 45)."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from simtest.data.batch import Floats
from simtest.errors import DataError
from simtest.numerics.jit import floats, formula, kernel
from simtest.numerics.simd.arrays import zeros
from simtest.numerics.simd.elementary import exp, expm1, log
from simtest.numerics.simd.groups import load_group, store_group
from simtest.numerics.simd.lanes import LANES, Vec, where
from simtest.samples.lengths.growth import Growth
from simtest.samples.lengths.tables import read_lengths
from simtest.samples.records import TableSource
from simtest.settings import Settings

_NEWTON_STEPS = 12  # from Jones's answer, three are usually enough


class ByLength(NamedTuple):
    """Each is (replicates, classes)."""

    numbers: Floats  # that grow into the class in a year
    fishing_mortality: Floats


class LengthCohortAnalysis(Settings):
    """Jones's cohort analysis: numbers and F by length class, from the catch of a stock in a steady state."""

    growth: Growth
    """The growth curve. Only linf and k matter, and every fish is taken to follow it."""
    natural_mortality: float = Field(gt=0)
    """M, per year."""
    terminal_exploitation: float = Field(0.5, gt=0, lt=1)
    """F / Z in the last class, which is open."""
    form: Literal["jones", "exact"] = "jones"
    """"jones" takes each class's catch halfway through its time there. "exact" solves the catch equation."""

    def fit(self, lengths: TableSource | pd.Series) -> pd.DataFrame:
        """By class: the catch, the years spent in it, the numbers that reach it a year, F and the mean stock.

        `lengths` is a year's catch by the lower edge of each class, or a table of years, which are averaged.
        Classes from Linf up are pooled with the one before. The notes are in the result's `attrs["notes"]`.
        """
        table = read_lengths(lengths)
        edges, catch = self.usable(table.columns.to_numpy(float), table.mean().to_numpy()[None])
        last = int(np.flatnonzero(catch[0]).max()) + 1
        edges, catch = edges[:last], catch[:, :last]
        (numbers,), (f,) = self.fit_batch(edges, catch)
        duration = np.append(self.durations(edges), np.inf)
        standing = (numbers - np.append(numbers[1:], 0.0)) / (f + self.natural_mortality)
        columns = {"catch": catch[0], "duration": duration, "numbers": numbers, "fishing_mortality": f}
        result = pd.DataFrame(columns | {"standing_stock": standing}, pd.Index(edges, name="length"))
        result.attrs["notes"] = self._notes(table, result)
        return result

    def usable(self, edges: Floats, catch: Floats) -> tuple[Floats, Floats]:
        """The classes that start below Linf, with the longer fish in the last of them."""
        if (count := int((edges < self.growth.linf).sum())) < 2:
            raise DataError(
                f"fewer than two length classes start below linf = {self.growth.linf:g}. Check its unit."
            )
        longer = catch[..., count - 1 :].sum(axis=-1, keepdims=True)
        return edges[:count], np.concatenate([catch[..., : count - 1], longer], axis=-1)

    def durations(self, edges: Floats) -> Floats:
        """The years that a fish takes to grow through each class but the last. Eq. 44 has the wrong sign."""
        return -np.diff(np.log(self.growth.linf - edges)) / self.growth.k

    def fit_batch(self, edges: Floats, catch: Floats) -> ByLength:
        """The analysis of (replicates, classes) of catches, from each one's last class with fish."""
        found = ByLength(*np.empty((2, *catch.shape)))
        steps = _NEWTON_STEPS if self.form == "exact" else 0
        rates = self.natural_mortality, self.terminal_exploitation
        _cohort_analysis(floats(catch), floats(np.append(self.durations(edges), 1.0)), *rates, steps, *found)
        return found

    def _notes(self, table: pd.DataFrame, result: pd.DataFrame) -> tuple[str, ...]:
        """The manual's cautions (section 5.3.2.3), where they apply."""
        notes, last = [], result.index[-1]
        if (years := int(table.notna().any(axis=1).sum())) > 1:
            notes.append(f"The catch is the mean of {years} years.")
        if table.loc[:, table.columns > last].any(axis=None):
            notes.append(f"Classes from Linf up are pooled with the one that starts at {last:g}.")
        if last > 0.7 * self.growth.linf:
            notes.append(
                f"The last class starts at {last / self.growth.linf:.0%} of Linf. Above 70%, F is very "
                "sensitive to the growth curve."
            )
        if self.form == "jones" and (result["duration"].iloc[:-1] * self.natural_mortality > 0.3).any():
            notes.append(
                'M x duration is above 0.3 in some classes, too much for the form "jones". Use "exact".'
            )
        return tuple(notes)


@formula
def _exact_f(ratio: Vec, m: float, duration: float, f: Vec, steps: int) -> Vec:
    """Newton's method on the log of C / N' = (F / Z)(exp(Z dt) - 1)."""
    for _ in range(steps):
        z = f + m
        grown = expm1(z * duration)
        slope = 1.0 / f - 1.0 / z + duration * (1.0 + 1.0 / grown)
        change = log(f / z * grown / ratio) / slope
        f = where(ratio > 0.0, where(change < f, f - change, 0.1 * f), 0.0)
    return f


@kernel
def _cohort_analysis(
    catches: Floats,
    durations: Floats,
    m: float,
    exploitation: float,
    steps: int,
    numbers: Floats,
    rates: Floats,
) -> None:
    classes = catches.shape[1]
    catch, n, f = zeros(classes), zeros(classes + 1), zeros(classes)
    kept = zeros(classes)
    for first in range(0, len(catches), LANES):
        load_group(catches, first, catch)
        for c in range(classes - 1, -1, -1):
            half, after = np.exp(m * durations[c] / 2), n[c + 1]
            before = (after * half + catch[c]) * half
            rate = m * catch[c] / (after * np.expm1(m * durations[c]) + catch[c] * (half - 1.0))
            if steps:
                rate = _exact_f(catch[c] / after, m, durations[c], rate, steps)
                before = after * exp((rate + m) * durations[c])
            n[c] = kept[c] = where(after > 0.0, before, catch[c] / exploitation)
            f[c] = where(after > 0.0, rate, m * exploitation / (1.0 - exploitation))
        store_group(kept, first, numbers)
        store_group(f, first, rates)
