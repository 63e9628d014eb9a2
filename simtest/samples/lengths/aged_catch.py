"""One fishery's catch at age from its length samples, with variances and redraws for a bootstrap."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simtest.data.batch import Floats, as_frame
from simtest.errors import DataError, InputError, spans
from simtest.numerics.streams import Streams
from simtest.samples.batch import LengthSamples
from simtest.samples.lengths.conversion import Converted, LengthToAge
from simtest.samples.lengths.growth import Growth, chances
from simtest.samples.lengths.key import forward_key
from simtest.samples.lengths.tables import ByYear, length_samples, read_lengths
from simtest.samples.records import TableSource

_REDRAWS = 200  # behind a variance that has no formula
_MOST_REDRAWS = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class AgedCatch:
    """Catch at age, as `convert_lengths` estimates it."""

    catch: pd.DataFrame  # years by ages; NaN in a year that could not be converted
    settings: LengthToAge
    notes: tuple[str, ...]
    growth: Growth | None  # the curve that was used, if it has a Linf
    components: pd.DataFrame | None  # of a mixture, by year and age: the mean length and the CV
    deviance: float | None  # of a mixture, if it is known how many fish were measured
    _samples: LengthSamples
    _variance: Floats | None

    @property
    def plus_group(self) -> bool:
        """Whether older fish were pooled in the last age."""
        return self._samples.plus_group

    @cached_property
    def variance(self) -> pd.DataFrame:
        """The sampling variance of each catch: by formula where a year has its own key, else from redraws.

        It leaves out the error in the total catch, and any bias of the method.
        """
        variance = np.nan * self.catch if self._variance is None else self._frame(self._variance)
        if (variance.isna() & self.catch.notna()).any(axis=None):
            drawn = self.redraws(_REDRAWS).groupby(["year", "age"])["value"].var().unstack()
            variance = variance.fillna(drawn)
        return variance

    def redraws(self, count: int = _REDRAWS, seed: int = 1) -> pd.DataFrame:
        """Catches at age from samples that are drawn again and converted again: `data` for `bootstrap`."""
        if not (isinstance(count, int | np.integer) and 2 <= count <= _MOST_REDRAWS):
            raise InputError(f"the number of redraws must be from 2 to {_MOST_REDRAWS:,}, not {count!r}.")
        catch = self.settings.convert_redrawn(self._samples, np.zeros(count, int), Streams(seed, 0, count))
        labels = {"replicate": range(1, count + 1), "source": ["catch"], "year": self.catch.index}
        cells = pd.MultiIndex.from_product([*labels.values(), self.catch.columns], names=[*labels, "age"])
        return pd.DataFrame({"value": catch[:, self._rows].ravel()}, cells).reset_index()

    @property
    def _rows(self) -> np.ndarray:
        return self.catch.index.to_numpy() - self._samples.years[0]

    def _frame(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values[0, self._rows], self.catch.index, self.catch.columns)

    def __repr__(self) -> str:
        return (
            f"AgedCatch({self.settings.method}, {spans(self.catch.index)}, ages {spans(self.catch.columns)})"
        )


def convert_lengths(
    lengths: TableSource,
    aged: TableSource | None = None,
    method: str = "key",
    *,
    ages: tuple[int, int] | None = None,
    totals: ByYear | None = None,
    measured: ByYear | None = None,
    **settings: Any,
) -> AgedCatch:
    """Catch at age from catch at length, with its variance, its notes and redraws for a bootstrap.

    Args:
        lengths: numbers by year (down) and the lower edge of each class, as a DataFrame or a file.
        aged: records of year, length, age and, if they are grouped, count.
        method: "key", "inverse-key", "growth", "slicing" or "mixture".
        ages: the first and last age; older fish join the last. By default, those of the aged fish.
        totals: the catch in numbers by year, or its file, to raise the lengths to. By default they stay.
        measured: how many fish were measured, in every year or by year. By default, whole numbers in
            `lengths` are taken as counts of them.
        settings: see `LengthToAge`.
    """
    conversion = LengthToAge(method=method, **settings)
    table = read_lengths(lengths)
    samples, notes = length_samples(table, aged, ages, measured, totals)
    conversion.check(samples)
    found = conversion.convert(samples)
    catch = as_frame(found.catch[0], samples.years, samples.ages).loc[table.index]
    if catch[table.sum(axis=1) > 0].isna().all(axis=None):
        raise DataError(f'the method "{method}" found no answer for these samples. {_REMEDY[method]}')
    notes += _notes(conversion, samples, found)
    if (lost := catch.isna().any(axis=1)).any():
        notes.append(f"The catch at age is missing in {spans(catch.index[lost])}.")
    growth = conversion.growth if found.curve else None
    if found.curve and not growth:
        growth = _fitted_growth(found, notes)
    components, deviance = _components(samples, found, conversion) if found.mixture else (None, None)
    return AgedCatch(catch, conversion, tuple(notes), growth, components, deviance, samples, found.variance)


def ages_from_lengths(
    lengths: TableSource, aged: TableSource | None = None, method: str = "key", **settings: Any
) -> pd.DataFrame:
    """Catch at age, years by ages, from catch at length. It takes the arguments of `convert_lengths`.

    The notes on how the samples were taken are in the table's `attrs["notes"]`.
    """
    found = convert_lengths(lengths, aged, method, **settings)
    found.catch.attrs["notes"] = found.notes
    return found.catch


_REMEDY = {
    "key": "No year has both lengths and aged fish.",
    "inverse-key": "Pool the oldest ages.",
    "growth": "Check that length rises with age, or give the curve as `growth`.",
    "slicing": "Check that length rises with age, or give the curve as `growth`.",
    "mixture": "Use fewer ages, or give other `means` to start from.",
}


def _notes(conversion: LengthToAge, samples: LengthSamples, found: Converted) -> list[str]:
    notes, years, shares = [], samples.years, samples.shares()[0]
    in_class = samples.aged[0].sum(axis=2)
    has_ages, has_lengths = in_class.any(axis=1), shares.any(axis=1)
    if conversion.method != "key" and (conversion.growth or conversion.means):
        notes += ["The aged fish are not used, since growth was given."] * bool(has_ages.any())
    elif has_ages.any():
        if (unaged := (shares > 0) & (in_class == 0) & has_ages[:, None]).any():
            part = (shares * unaged).sum(axis=1)
            notes.append(
                f"{unaged.sum()} length classes in {spans(years[part > 0])} have catch but no aged fish, "
                f"and are pooled with the nearest that have some. They hold up to {part.max():.1%} of a "
                "year's catch."
            )
        notes += _unraised_notes(conversion, years[has_ages & ~has_lengths], (has_ages & has_lengths).any())
        joint = forward_key(shares[None], samples.aged, samples.measured).joint[0]
        strange = (shares * ~joint.any(axis=1)).sum(axis=1) * joint.any()
        if conversion.method in ("key", "inverse-key") and strange.any():
            notes.append(
                f"Up to {strange.max():.1%} of the catch in {spans(years[strange > 0])} is of lengths that "
                "no year with aged fish has. It is pooled with the nearest class that one has."
            )
    if conversion.method == "key" and (gaps := years[has_lengths & ~has_ages]).size:
        rule = {"inverse-key": "the inverse key is used", "nearest": "the nearest year's key is used"}
        notes.append(
            f"No fish were aged in {spans(gaps)}, so {rule.get(conversion.gaps, 'there is no key')}."
        )
    if conversion.method != "key" or gaps.size:
        estimated = found.catch[0][has_lengths & (~has_ages | (conversion.method != "key"))]
        if zeros := int((estimated == 0).sum()):
            notes.append(
                f"{zeros} of {estimated.size} catches come out as zero. Ages whose lengths overlap are hard "
                "to tell apart, so consider pooling the oldest."
            )
    return notes


def _unraised_notes(conversion: LengthToAge, years: np.ndarray, others: bool) -> list[str]:
    if not years.size or conversion.gaps == "nearest":
        return []
    fate = "are left out" if others else "are taken as a random sample of the catch, not one by length class"
    return [f"The fish aged in {spans(years)} have no lengths to be raised to, and {fate}."]


def _fitted_growth(found: Converted, notes: list[str]) -> Growth | None:
    assert found.curve is not None
    (linf, k, t0), cv = found.curve.parameters[0], found.curve.cv[0]
    if not (k > 0 and np.isfinite([linf, t0]).all() and cv <= 1):
        notes.append(
            f"The fitted growth does not slow with age, so it has no Linf. The CV of length is {cv:.3g}."
        )
        return None
    notes.append(
        f"The fitted growth curve has linf = {linf:.4g}, k = {k:.3g}, t0 = {t0:.3g} and cv = {cv:.3g}."
    )
    return Growth(linf=linf, k=k, t0=t0, cv=cv)


def _components(
    samples: LengthSamples, found: Converted, conversion: LengthToAge
) -> tuple[pd.DataFrame, float | None]:
    from scipy.special import xlogy

    assert found.mixture is not None
    shape, (means, cv, _) = found.catch[0].shape, found.mixture
    cells = pd.MultiIndex.from_product([samples.years, samples.ages], names=["year", "age"])
    columns = {
        "mean": np.broadcast_to(means, shape).ravel(),
        "cv": np.broadcast_to(cv[:, None], shape).ravel(),
    }
    used = samples.shares()[0].any(axis=1)
    expected = (chances(samples.edges, means, cv, conversion.distribution) * found.catch[0][:, None]).sum(
        axis=2
    )
    misfit = xlogy(samples.shares()[0][used], samples.numbers[0][used] / expected[used]).sum(axis=1)
    known = np.isfinite(samples.measured[used]).all()
    return pd.DataFrame(columns, cells), float(2 * misfit @ samples.measured[used]) if known else None
