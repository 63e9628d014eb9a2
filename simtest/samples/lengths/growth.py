"""Length at age: von Bertalanffy's curve, the spread about it, and fitting both to aged fish."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from simtest.data.batch import Floats
from simtest.samples.lengths.scoring import Score, minimise
from simtest.settings import Settings

Distribution = Literal["normal", "lognormal"]
_LEAST_CHANCE = 1e-100  # so that a fish of any length can have some age


class Growth(Settings):
    """Von Bertalanffy's growth curve, linf (1 - exp(-k (age - t0))), and the spread of lengths about it."""

    linf: float = Field(gt=0)
    """The mean length of very old fish, in the unit of the length classes."""
    k: float = Field(gt=0)
    """How fast that length is approached, per year."""
    t0: float = 0.0
    """The age at which the curve passes through zero."""
    cv: float = Field(0.1, gt=0, le=1)
    """The standard deviation of length at an age, over its mean."""

    def length(self, age: ArrayLike) -> Floats:
        """The mean length at exact ages."""
        return -self.linf * np.expm1(-self.k * (np.asarray(age) - self.t0))

    def length_shares(self, edges: Floats, age: ArrayLike, scale: ArrayLike = 1.0) -> Floats:
        """The share of each age in each class, (..., classes, ages), for normal lengths.

        Classes start at `edges`, and the first and last are open. `scale` multiplies the mean lengths.
        """
        return chances(edges, self.length(age) * np.asarray(scale), np.asarray(self.cv), "normal")


class Curve(NamedTuple):
    """Growth in a batch. Each is (replicates or 1, ...), and NaN where it could not be fitted."""

    means: Floats  # by age, at the time of capture
    birthdays: Floats  # the length at the start of each age but the first
    cv: Floats
    parameters: Floats  # linf, k and t0


def given_curve(growth: Growth, ages: Floats, timing: float) -> Curve:
    """A known curve as a batch of one."""
    parts = (
        growth.length(ages + timing),
        growth.length(ages[1:]),
        growth.cv,
        (growth.linf, growth.k, growth.t0),
    )
    return Curve(*(np.array([part]) for part in parts))


def chances(edges: Floats, means: Floats, cv: Floats, distribution: Distribution) -> Floats:
    """P(class | age), (..., classes, ages), from means (..., ages) and a CV (...). Eq. 46, integrated."""
    return _between(_deviates(edges, means, cv, distribution)[0])


def chances_and_slopes(
    edges: Floats, means: Floats, cv: Floats, distribution: Distribution
) -> tuple[Floats, Floats, Floats]:
    """`chances`, and their derivatives by the log of each age's mean and by the log of the CV."""
    z, by_mean, by_cv = _deviates(edges, means, cv, distribution)
    density = np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)
    slopes = [np.diff(density * one, axis=-2, prepend=0.0, append=0.0) for one in (by_mean, by_cv)]
    return _between(z), slopes[0], slopes[1]


def _deviates(
    edges: Floats, means: Floats, cv: Floats, distribution: Distribution
) -> tuple[Floats, Floats, Floats]:
    ratio, cv = edges[1:, None] / means[..., None, :], cv[..., None, None]
    if distribution == "normal":
        z = (ratio - 1) / cv
        return z, -ratio / cv, -z
    sd = np.sqrt(np.log1p(cv * cv))
    z = np.log(ratio) / sd + sd / 2
    return z, -1 / sd, (1 - z / sd) * cv * cv / (1 + cv * cv) / sd


def _between(z: Floats) -> Floats:
    """Differences of the nearer tail, which keep their digits far from the mean."""
    from scipy.special import ndtr

    above = z > 0
    tails = np.diff(np.where(above, -1.0, 1.0) * ndtr(-np.abs(z)), axis=-2, prepend=0.0, append=0.0)
    return np.maximum(tails + np.diff(above, axis=-2, prepend=False, append=True), _LEAST_CHANCE)


def midpoints(edges: Floats) -> Floats:
    """The middle of each class. The last is taken to be as wide as the one before."""
    return edges + widths(edges) / 2


def widths(edges: Floats) -> Floats:
    """The width of each class."""
    return np.append(np.diff(edges), edges[-1] - edges[-2])


def slices(edges: Floats, birthdays: Floats) -> Floats:
    """P(age | class), (replicates, classes, ages). A class that straddles a cut is split in proportion."""
    younger = np.clip((birthdays[:, None, :] - edges[:, None]) / widths(edges)[:, None], 0.0, 1.0)
    return np.diff(younger, axis=2, prepend=0.0, append=1.0)


def fit_curve(
    joint: Floats, edges: Floats, ages: Floats, timing: float, distribution: Distribution, plus_group: bool
) -> Curve:
    """The curve and CV that make raised samples, (replicates, classes, ages), most likely.

    It is searched for as the lengths at the first and last age, and k (Schnute 1981), which stays well
    behaved when growth is nearly straight. A plus group holds older fish, so it has a mean of its own.
    """
    since, free_last = ages - ages[0], plus_group and len(ages) > 3
    with np.errstate(all="ignore"):
        joint = joint / joint.sum(axis=1).sum(axis=1)[:, None, None]
        by_age = joint.sum(axis=1, keepdims=True)

        def means_at(x: Floats) -> Floats:
            means = _schnute(x, since, since[-1])
            means[:, -1] *= np.exp(free_last * x[:, 4])
            return means

        def score(x: Floats, rows: NDArray[np.intp]) -> Score:
            means = means_at(x)
            p, by_mean, by_cv = chances_and_slopes(edges, means, np.exp(x[:, 3]), distribution)
            nudges = 1e-6 * np.eye(5)
            chain = np.stack([np.log(means_at(x + h) / means_at(x - h)) / 2e-6 for h in nudges], axis=1)
            slopes = chain[:, :, None, :] * by_mean[:, None]
            slopes[:, 3] = by_cv
            seen, expected = joint[rows].reshape(len(x), -1), (p * by_age[rows]).reshape(len(x), -1)
            scores = (slopes / p[:, None]).reshape(len(x), 5, -1)
            misfit = np.where(seen > 0, seen * np.log(seen / expected), 0.0).sum(axis=1)
            information = (scores * expected[:, None]) @ scores.swapaxes(1, 2)
            usable = np.isfinite(information).all(axis=(1, 2)) & ((by_age[rows] > 0).sum(axis=(1, 2)) > 2)
            descent = (scores * (seen - expected)[:, None]).sum(axis=2)
            return Score(np.where(usable, misfit, np.nan), descent, information)

        x = minimise(score, _start(joint, edges), 1e-13, np.arange(len(joint)))[0]
        k, first = x[:, 2], np.exp(x[:, 0])
        linf = first - np.exp(x[:, 1]) / np.expm1(-k * since[-1])
        t0 = ages[0] + timing + np.log1p(-first / linf) / k
        birthdays = _schnute(x, since[1:] - timing, since[-1])
        return Curve(means_at(x), birthdays, np.exp(x[:, 3]), np.column_stack([linf, k, t0]))


def mean_lengths(joint: Floats, edges: Floats) -> Floats:
    """The mean length of each age in raised samples; NaN for an age that has no fish."""
    with np.errstate(invalid="ignore"):
        return (joint * midpoints(edges)[:, None]).sum(axis=1) / joint.sum(axis=1)


def _schnute(x: Floats, since: Floats, span: float) -> Floats:
    k = x[:, 2:3]
    return np.exp(x[:, :1]) + np.exp(x[:, 1:2]) * np.expm1(-k * since) / np.expm1(-k * span)


def _start(joint: Floats, edges: Floats) -> Floats:
    means = mean_lengths(joint, edges)
    least, most = np.fmin.reduce(means, axis=1), np.fmax.reduce(means, axis=1)
    others = np.tile([2.0 / means.shape[1], np.log(0.2), 0.0], (len(means), 1))
    return np.column_stack([np.log(least), np.log(most - least), others])
