"""A rough cohort analysis, from which the search starts."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from simtest.data.batch import Biology, Floats, StockBatch
from simtest.dynamics.backward import numbers_from_catch
from simtest.dynamics.catch import pope_f, pope_numbers

_USUAL_F = 0.3
_PASSES = 3
_RECENT = 5  # years whose selectivity is passed on to the last


@dataclass(frozen=True)
class Guess:
    """Each table is (replicates, years, ages), and positive."""

    numbers: Floats
    f: Floats
    m: Floats
    biology: Biology

    @cached_property
    def survivors(self) -> Floats:
        return self.numbers * np.exp(-self.f - self.m)

    @cached_property
    def spawners(self) -> Floats:
        """The weight of the mature fish."""
        return self.numbers * self.biology.stock_weight * self.biology.maturity


def mean(values: Floats, axis: int = -1) -> Floats:
    """The mean of the finite values, or 0. Summed in order, so that it cannot depend on the batch's size."""
    known = np.isfinite(values)
    if known.all():
        return reduce(np.add, np.moveaxis(values, axis, 0)) / values.shape[axis]
    return reduce(np.add, np.moveaxis(np.where(known, values, 0.0), axis, 0)) / np.maximum(known.sum(axis), 1)


def geometric_mean(values: Floats, axis: int = -1) -> Floats:
    """Of the positive values, or 1."""
    return np.exp(mean(np.log(values), axis))


def first_guess(stocks: StockBatch, terminal_f: Floats | None) -> Guess:
    """Pope's cohort analysis, with gaps and zeros filled in, from the caller's last F or a usual one."""
    catch = np.asfortranarray(stocks.catch)  # NumPy's inner loops then run over the replicates
    if not (catch > 0).all():
        typical = geometric_mean(catch, axis=1)[:, None]
        catch = np.where(catch > 0, catch, np.where(catch == 0, 0.1, 1.0) * typical)
    m = stocks.biology.natural_mortality
    shape = (max(len(catch), len(m), 1 if terminal_f is None else len(terminal_f)), *catch.shape[1:])
    oldest = shape[2] - 1 - stocks.plus_group
    reference = slice(stocks.fbar_ages[0] - stocks.ages[0], stocks.fbar_ages[1] - stocks.ages[0] + 1)
    numbers, f, growth = np.empty(shape, order="F"), np.full(shape, _USUAL_F, order="F"), np.exp(m / 2)
    for _ in range(_PASSES):
        pattern = geometric_mean(f[:, -1 - _RECENT : -1], axis=1)
        f[:, -1] = _USUAL_F * pattern / mean(pattern[:, reference])[:, None]
        if terminal_f is not None:
            f[:, -1] = np.where((terminal_f > 0) & (terminal_f < np.inf), terminal_f, f[:, -1])
        f[:, :-1, oldest:] = np.clip(mean(f[:, :-1, max(oldest - 3, 0) : oldest]), 0.01, 2.0)[..., None]
        for ends in (np.s_[:, -1], np.s_[:, :, oldest:]):
            numbers[ends] = numbers_from_catch(catch[ends], f[ends], m[ends], True)
        for age in range(oldest - 1, -1, -1):
            step = numbers[:, 1:, age + 1], catch[:, :-1, age], growth[:, :-1, age]
            numbers[:, :-1, age], f[:, :-1, age] = pope_numbers(*step), pope_f(*step)
    return Guess(numbers, f, m, stocks.biology)
