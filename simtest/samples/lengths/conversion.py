"""The settings of a conversion from length to age, and the conversion of a batch."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from simtest.data.batch import Floats
from simtest.errors import DataError
from simtest.numerics.streams import Streams
from simtest.samples.batch import LengthSamples
from simtest.samples.lengths import growth as curves
from simtest.samples.lengths.growth import Curve, Distribution, Growth
from simtest.samples.lengths.inverse_key import inverse_key
from simtest.samples.lengths.key import Keyed, forward_key, pool_classes
from simtest.samples.lengths.mixture import Mixture, blind_starts, fit_mixture
from simtest.settings import Settings

_CELLS_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Converted:
    """A batch's catch at age, and what was estimated on the way."""

    catch: Floats  # (replicates, years, ages); NaN where it cannot be estimated
    variance: Floats | None = None  # by formula, in the years that have their own key
    curve: Curve | None = None
    mixture: Mixture | None = None  # with `by_year`, its rows are years within replicates


class LengthToAge(Settings):
    """How catch at length is turned into catch at age."""

    method: Literal["key", "inverse-key", "growth", "slicing", "mixture"] = "key"
    """"key" applies each year's age-length key to its lengths. The next two find the age shares that make the
    lengths most likely, given length at age from all years' aged fish ("inverse-key") or from a growth curve
    ("growth"). "slicing" cuts the lengths at the curve's birthdays. "mixture" also estimates the mean lengths
    from the length frequencies."""
    gaps: Literal["inverse-key", "nearest", "missing"] = "inverse-key"
    """What "key" does in a year with no aged fish. "nearest" borrows the nearest year's key, the earlier of
    two, which carries that year's strong year classes with it."""
    growth: Growth | None = None
    """The curve for "growth" and "slicing", or where "mixture" starts. By default it is fitted to the aged
    fish."""
    timing: float = Field(0.5, ge=0, le=1)
    """When in the year the fish are caught. A fish of age 3 is then 3 + timing years old."""
    distribution: Distribution = "normal"
    """The distribution of length at an age, in a growth curve or a mixture."""
    means: tuple[Annotated[float, Field(gt=0)], ...] | None = None
    """Mean lengths, one for each age, for "mixture" to start from. By default, those of the aged fish."""
    by_year: bool = False
    """Whether "mixture" gives each year its own means and CV. By default the years share them."""

    @model_validator(mode="after")
    def _settings_apply(self) -> Self:
        uses = {
            "gaps": ("key",),
            "growth": ("growth", "slicing", "mixture"),
            "distribution": ("growth", "slicing", "mixture"),
            "means": ("mixture",),
            "by_year": ("mixture",),
        }
        for name, methods in uses.items():
            if self.method not in methods and getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"`{name}` is for the method {' or '.join(methods)}, not {self.method}.")
        if self.means and (np.diff(self.means) <= 0).any():
            raise ValueError("`means` must rise with age.")
        return self

    def check(self, samples: LengthSamples) -> None:
        """Raise `DataError` if these samples cannot be converted."""
        ages, classes = len(samples.ages), len(samples.edges)
        with_fish = int((samples.aged.sum(axis=(0, 1, 2)) > 0).sum())
        if self.method in ("key", "inverse-key") and not with_fish:
            raise DataError(
                f'the method "{self.method}" needs aged fish. Without any, use "growth" or "slicing" with a '
                '`growth` curve, or "mixture".'
            )
        if self.method in ("growth", "slicing") and self.growth is None and with_fish < 3:
            raise DataError(
                "a growth curve needs aged fish of three ages or more. Give the curve as `growth`."
            )
        if self.growth and not self.growth.length(samples.ages[0] + self.timing) > 0:
            raise DataError(f"the growth curve gives no length at age {samples.ages[0]}. Check its t0.")
        if self.means and len(self.means) != ages:
            raise DataError(f"`means` has {len(self.means)} values, but there are {ages} ages.")
        gaps = not np.any(samples.aged, axis=(0, 2, 3))[samples.shares().any(axis=(0, 2))].all()
        inverse = self.method == "key" and gaps and self.gaps == "inverse-key"
        needed = ages * (inverse or self.method in ("inverse-key", "growth"))
        if self.method == "mixture":
            needed = 2 * ages + 1 if self.by_year or len(samples.years) == 1 else ages + 2
        if classes < needed:
            raise DataError(
                f"{ages} ages cannot be told apart from the lengths alone with {classes} classes: that takes "
                f"{needed}. Use narrower classes, or pool the oldest ages."
            )

    def convert(self, samples: LengthSamples) -> Converted:
        """The catch at age of every replicate of samples that have passed `check`."""
        lengths, total = samples.shares(), samples.numbers.sum(axis=2, keepdims=True)
        keyed = forward_key(lengths, samples.aged, samples.measured)
        variance = curve = mixture = None
        if self.method == "key":
            own = keyed.shares.any(axis=2, keepdims=True)
            shares = np.where(own, keyed.shares, self._gaps(samples, lengths, keyed))
            variance = np.where(own, keyed.variance, np.nan) * total**2
        elif self.method == "inverse-key":
            shares = _from_aged_fish(lengths, _raised(samples, keyed))
        elif self.method == "mixture":
            mixture, shares = self._mixture(samples, lengths, keyed)
        else:
            curve = self._curve(samples, keyed)
            if self.method == "slicing":
                shares = np.einsum(
                    "...yc,...ca->...ya", lengths, curves.slices(samples.edges, curve.birthdays)
                )
            else:
                shares = inverse_key(
                    lengths, curves.chances(samples.edges, curve.means, curve.cv, self.distribution)
                )
        return Converted(np.where(total == 0, 0.0, shares * total), variance, curve, mixture)

    def convert_redrawn(self, samples: LengthSamples, rows: NDArray[np.int64], streams: Streams) -> Floats:
        """The catch at age from new samples: one for each stream, drawn from the replicate in `rows`."""
        size, catches = int(np.clip(_CELLS_AT_ONCE // samples.aged[0].size, 1, 256)), []
        for first in range(0, len(rows), size):
            some = rows[first : first + size]
            own = Streams(streams.seed, streams.first + first, len(some))
            catches.append(self.convert(samples.take(some).redrawn(own)).catch)
        return np.concatenate(catches)

    def _gaps(self, samples: LengthSamples, lengths: Floats, keyed: Keyed) -> Floats:
        """Age shares for the years that have no key."""
        shares = np.full(keyed.shares.shape, np.nan)
        needed = (lengths.any(axis=2) & ~keyed.shares.any(axis=2)).any(axis=0)
        if needed.any() and self.gaps == "inverse-key":
            shares[:, needed] = _from_aged_fish(lengths[:, needed], _raised(samples, keyed))
        elif needed.any() and self.gaps == "nearest":
            apart = np.abs(samples.years[needed, None] - samples.years)
            nearest = np.where(np.any(samples.aged, axis=(2, 3))[:, None], apart, np.inf).argmin(axis=2)
            borrowed = samples.aged[np.arange(len(lengths))[:, None], nearest]
            shares[:, needed] = forward_key(lengths[:, needed], borrowed, samples.measured[needed]).shares
        return shares

    def _curve(self, samples: LengthSamples, keyed: Keyed) -> Curve:
        ages = samples.ages.astype(float)
        if self.growth is not None:
            return curves.given_curve(self.growth, ages, self.timing)
        joint = _raised(samples, keyed)
        return curves.fit_curve(
            joint, samples.edges, ages, self.timing, self.distribution, samples.plus_group
        )

    def _mixture(self, samples: LengthSamples, lengths: Floats, keyed: Keyed) -> tuple[Mixture, Floats]:
        if self.means:
            starts = [np.array([self.means])]
        elif self.growth:
            starts = [self.growth.length(samples.ages + self.timing)[None]]
        else:
            starts = self._starts(samples, lengths, keyed)
        if self.by_year:
            years = lengths.shape[1]
            starts = [means if len(means) == 1 else means.repeat(years, axis=0) for means in starts]
            lengths = lengths.reshape(-1, 1, lengths.shape[2])
        mixture = fit_mixture(lengths, samples.edges, starts, self.distribution)
        at_age = curves.chances(samples.edges, mixture.means, mixture.cv, self.distribution)
        return mixture, inverse_key(lengths, at_age).reshape(keyed.shares.shape)

    def _starts(self, samples: LengthSamples, lengths: Floats, keyed: Keyed) -> list[Floats]:
        """The aged fish's mean lengths. A replicate that lacks an age starts blind instead."""
        means = curves.mean_lengths(_raised(samples, keyed), samples.edges)
        if (known := np.isfinite(means).all(axis=1, keepdims=True)).all():
            return [means]
        return [np.where(known, means, one) for one in blind_starts(lengths, samples.edges, means.shape[1])]


def _raised(samples: LengthSamples, keyed: Keyed) -> Floats:
    """Aged fish by class and age, raised to their years' lengths, which undoes sampling by length.

    If none comes from a year with lengths, they can only be taken as a random sample.
    """
    raisable = keyed.joint.any(axis=(1, 2), keepdims=True)
    return keyed.joint if raisable.all() else np.where(raisable, keyed.joint, samples.aged.sum(axis=1))


def _from_aged_fish(lengths: Floats, joint: Floats) -> Floats:
    by_age = joint.sum(axis=1, keepdims=True)
    at_age = np.divide(joint, by_age, out=np.zeros(joint.shape), where=by_age > 0)
    return inverse_key(pool_classes(lengths, joint.sum(axis=2)), at_age)
