"""Mixtures fitted to grouped lengths (Macdonald & Pitcher 1979): ordered means, and one CV.

The years share the means and the CV. Each year's shares are solved for inside the search.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats
from simtest.numerics.jit import floats, kernel, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat, zeros
from simtest.numerics.simd.elementary import log
from simtest.numerics.simd.groups import load_group, store_group, store_values
from simtest.numerics.simd.lanes import LANES, Vec, splat, where
from simtest.numerics.solvers.linear import cholesky
from simtest.samples.lengths.growth import Distribution, chances_and_slopes, midpoints
from simtest.samples.lengths.inverse_key import Work, likeliest_shares, new_work
from simtest.samples.lengths.scoring import Score, minimise


class Mixture(NamedTuple):
    """Each is (replicates, ...), and NaN where the search did not settle."""

    means: Floats
    cv: Floats
    misfit: Floats  # half the deviance for each fish, summed over years


def fit_mixture(
    length_shares: Floats, edges: Floats, starts: list[Floats], distribution: Distribution
) -> Mixture:
    """The best fit to (replicates, years, classes). Each start is (replicates or 1, ages) of rising means."""
    by_year = floats(length_shares.swapaxes(0, 1))

    def score(x: Floats, rows: NDArray[np.intp]) -> Score:
        """The parameters are the logs of the first mean, of each gap to the next, and of the CV."""
        gaps = np.exp(x[:, :-1])
        means = gaps.cumsum(axis=1)
        found = mixture_score(
            by_year[:, rows], *chances_and_slopes(edges, means, np.exp(x[:, -1]), distribution)
        )
        chain = np.zeros(found.information.shape)
        chain[:, :-1, :-1], chain[:, -1, -1] = np.triu(gaps[:, :, None] / means[:, None, :]), 1.0
        descent = (chain * found.descent[:, None]).sum(axis=2)
        return Score(found.misfit, descent, chain @ found.information @ chain.swapaxes(1, 2))

    best, least = (
        np.full((len(length_shares), starts[0].shape[1] + 1), np.nan),
        np.full(by_year.shape[1], np.inf),
    )
    with np.errstate(all="ignore"):
        for k, means in enumerate(starts):
            start = np.full(best.shape, np.log(0.1))
            start[:, :-1] = np.log(np.maximum(np.diff(means, axis=1, prepend=0.0), 0.01 * means))
            new = np.broadcast_to((means != starts[0]).any(axis=1) | (k == 0), len(best))
            x, misfit = minimise(score, start, 1e-7 if len(by_year) > 1 else 1e-11, np.flatnonzero(new))
            better = misfit < least
            best[better], least[better] = x[better], misfit[better]
    means = np.exp(best[:, :-1]).cumsum(axis=1)
    return Mixture(means, np.exp(best[:, -1]), np.where(np.isfinite(least), least, np.nan))


def blind_starts(length_shares: Floats, edges: Floats, count: int) -> list[Floats]:
    """Means to start from when nothing is known of growth: spread over the lengths in several ways."""
    below = length_shares.sum(axis=1).cumsum(axis=1)

    def quantiles(points: Floats) -> Floats:
        return midpoints(edges)[(below[:, None, :] >= points[:, None] * below[:, None, -1:]).argmax(axis=2)]

    starts, steps = [quantiles((np.arange(count) + 0.5) / count)], np.linspace(0, 1, count)
    for tail in (0.01, 0.05):
        ends = quantiles(np.array([tail, 1 - tail]))
        starts += [ends[:, :1] + np.diff(ends, axis=1) * steps**bend for bend in (1.0, 0.7)]
    return starts


def mixture_score(by_year: Floats, at_age: Floats, by_mean: Floats, by_cv: Floats) -> Score:
    """The score for the log means and the log CV, with each year's shares at their best."""
    count, size = len(at_age), at_age.shape[2] + 1
    score = Score(np.empty(count), np.empty((count, size)), np.empty((count, size, size)))
    _mixture_score(floats(by_year), floats(at_age), floats(by_mean), floats(by_cv), *score)
    return score


@kernel
def _mixture_score(
    by_year: Floats,
    at_age: Floats,
    by_mean: Floats,
    by_cv: Floats,
    misfit: Floats,
    descent: Floats,
    information: Floats,
) -> None:
    classes, ages = at_age.shape[1:]
    size = 2 * ages + 1  # the shares, then the means, then the CV
    work, mean_slopes, cv_slopes = new_work(classes, ages), zeros((classes, ages)), zeros((classes, ages))
    row, whole, factor = zeros(size), zeros((size, size)), zeros((size, size))
    pull, kept = zeros(ages + 1), zeros((ages + 1, ages + 1))
    for first in range(0, len(misfit), LANES):
        load_group(at_age, first, work.at_age)
        load_group(by_mean, first, mean_slopes)
        load_group(by_cv, first, cv_slopes)
        fill(pull, 0.0)
        fill(kept, 0.0)
        total = splat(0.0)
        for year in range(len(by_year)):
            load_group(by_year[year], first, work.lengths)
            likeliest_shares(work)
            total += _add_year(work, mean_slopes, cv_slopes, row, whole, pull)
            _eliminate_shares(whole, ages, factor, kept)
        store_values(total, first, misfit)
        store_group(pull, first, descent)
        store_group(kept, first, information)


@routine
def _add_year(
    work: Work, by_mean: VecArray, by_cv: VecArray, slopes: VecArray, whole: VecArray, descent: VecArray
) -> Vec:
    """Add to the descent, set the year's information on all parameters, and return its misfit."""
    (classes, ages), size = work.at_age.shape, len(slopes)
    p, row, cells, misfit, fish = flat(work.shares), flat(slopes), flat(whole), splat(0.0), splat(0.0)
    fill(whole, 0.0)
    for c in range(classes):
        fish += work.lengths[c]
    for a in range(ages):
        p[a] = where(fish > 0.0, p[a], 0.0)
    for c in range(classes):
        seen, expected, row[2 * ages] = work.lengths[c], splat(0.0), splat(0.0)
        for a in range(ages):
            row[a], row[ages + a] = p[a] * work.at_age[c, a], p[a] * by_mean[c, a]
            row[2 * ages] += p[a] * by_cv[c, a]
            expected += row[a]
        misfit += expected - seen + where(seen > 0.0, seen * log(seen / expected), 0.0)
        inverse = where(expected > 0.0, 1.0 / expected, 0.0)
        for j in range(ages + 1):
            descent[j] += (seen - expected) * inverse * row[ages + j]
        for i in range(size):
            weighted = row[i] * inverse
            for j in range(i + 1):
                cells[i * size + j] += weighted * row[j]
    return misfit


@routine
def _eliminate_shares(whole: VecArray, ages: int, factor: VecArray, kept: VecArray) -> None:
    """Add the information that is left once the shares are estimated too: the Schur complement."""
    cholesky(whole, len(whole), splat(1e-12), factor)
    for i in range(ages + 1):
        for j in range(i + 1):
            value = whole[ages + i, ages + j]
            for k in range(ages):
                value -= factor[ages + i, k] * factor[ages + j, k]
            kept[i, j] += value
            kept[j, i] = kept[i, j]
