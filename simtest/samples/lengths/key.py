"""The forward age-length key (Lassen & Medley 2001, eq. 43 and 77), and its variance."""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats
from simtest.numerics.jit import floats, kernel, routine


class Keyed(NamedTuple):
    """What each year's own key gives. A year with no aged fish has zeros."""

    shares: Floats  # (replicates, years, ages)
    variance: Floats  # of the shares
    joint: Floats  # (replicates, classes, ages): the raised samples, summed over years


def forward_key(length_shares: Floats, aged: Floats, measured: Floats) -> Keyed:
    """Age shares from (replicates, years, classes) of length shares, and fish aged by class and age.

    A class with no aged fish is pooled with the nearest that has some, or half with each of two.
    `measured` is the number of fish behind each year's length shares; infinity takes them as exact.
    """
    replicates, years, classes, ages = aged.shape
    shares, variance = np.zeros((2, replicates, years, ages))
    keyed = Keyed(shares, variance, np.zeros((replicates, classes, ages)))
    _forward_key(floats(length_shares), floats(aged), floats(measured), *keyed)
    return keyed


def pool_classes(length_shares: Floats, known: Floats) -> Floats:
    """Length shares moved to the nearest classes in which `known`, (replicates, classes), is positive."""
    pooled = np.zeros(length_shares.shape)
    _pool_classes(floats(length_shares), floats(known), pooled)
    return pooled


@routine
def _nearest(counts: Floats, own: int) -> tuple[int, int]:
    """The nearest classes with fish, below and above. One class comes twice; none gives -1."""
    for distance in range(len(counts)):
        low, high = own - distance, own + distance
        below, above = low >= 0 and counts[low] > 0.0, high < len(counts) and counts[high] > 0.0
        if below or above:
            return low if below else high, high if above else low
    return -1, -1


@kernel
def _pool_classes(shares: Floats, known: Floats, pooled: Floats) -> None:
    for r in range(shares.shape[0]):
        for own in range(shares.shape[2]):
            low, high = _nearest(known[r], own)
            for y in range(shares.shape[1] if low >= 0 else 0):
                pooled[r, y, low] += 0.5 * shares[r, y, own]
                pooled[r, y, high] += 0.5 * shares[r, y, own]


@kernel
def _forward_key(
    length_shares: Floats, aged: Floats, measured: Floats, shares: Floats, variance: Floats, joint: Floats
) -> None:
    replicates, years, classes, ages = aged.shape
    n, s, q = np.empty(classes), np.empty(classes), np.empty((classes, ages))
    for r in range(replicates):
        for y in range(years):
            for c in range(classes):
                n[c], s[c] = 0.0, 0.0
                for a in range(ages):
                    n[c] += aged[r, y, c, a]
                per_fish = 1.0 / n[c] if n[c] > 0.0 else 0.0
                for a in range(ages):
                    q[c, a] = aged[r, y, c, a] * per_fish
            for c in range(classes):
                low, high = _nearest(n, c)
                if low < 0:
                    break
                half = 0.5 * length_shares[r, y, c]
                s[low] += half
                s[high] += half
                for a in range(ages):
                    raised = half * (q[low, a] + q[high, a])
                    shares[r, y, a] += raised
                    joint[r, c, a] += raised
            for c in range(classes):
                within, between = s[c] * s[c] / max(n[c] - 1.0, 1.0), s[c] / measured[y]
                for a in range(ages):
                    apart = q[c, a] - shares[r, y, a]
                    variance[r, y, a] += within * q[c, a] * (1.0 - q[c, a]) + between * apart * apart
