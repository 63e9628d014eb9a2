"""Random draws keyed by seed, replicate and source of noise."""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simtest.errors import InputError
from simtest.numerics.transforms import autocorrelate, make_gamma
from simtest.numerics.ziggurat import fill_normal

BLOCK = 64  # replicates that share a generator: making one costs as much as a fit


@dataclass(frozen=True)
class Streams:
    """The draws of replicates `first` to `first + count - 1`.

    A replicate's draws depend only on the seed, its number, the source's name and the shape. Asking again
    gives the same draws, and a longer first axis (more years) only adds to them. Every distribution is a
    transform of the same standard draws, so scenarios that differ in their noise still share them.
    """

    seed: int
    first: int = 0
    count: int = 1

    def normal(
        self, source: str, shape: tuple[int, ...] = (), correlation: float = 0.0
    ) -> NDArray[np.float64]:
        """Standard normal draws, (count, *shape): a stationary AR(1) along the last axis of `shape`."""
        if not -1 <= correlation <= 1:
            raise InputError(f"a correlation must lie between -1 and 1, and this is {correlation}.")
        draws = self._draw("standard_normal", source, shape)
        if shape:  # otherwise the last axis is that of the replicates
            autocorrelate(draws, correlation)
        return draws

    def gamma(
        self, source: str, shape: tuple[int, ...], cv: ArrayLike, correlation: float = 0.0
    ) -> NDArray[np.float64]:
        """The draws of `normal`, as gamma ones with a mean of 1. `cv` may vary along the last axis."""
        draws = self.normal(source, shape or (1,), correlation)
        make_gamma(draws, cv)
        return draws.reshape(self.count, *shape)

    def uniform(self, source: str, shape: tuple[int, ...] = ()) -> NDArray[np.float64]:
        """Uniform draws on [0, 1), (count, *shape)."""
        return self._draw("random", source, shape)

    def _draw(self, distribution: str, source: str, shape: tuple[int, ...]) -> NDArray[np.float64]:
        rows, columns = (shape[0] if shape else 1), int(np.prod(shape[1:]))
        draws = np.empty((self.count, rows, columns))
        end = self.first + self.count
        for start in range(self.first - self.first % BLOCK, end, BLOCK):
            key = hashlib.sha256(f"{self.seed} {start} {distribution} {source}".encode()).digest()
            bits = np.random.SFC64(np.frombuffer(key, "<u4"))
            low, high = max(start, self.first), min(start + BLOCK, end)
            kept = draws[low - self.first : high - self.first]
            if distribution == "standard_normal":
                fill_normal(bits, BLOCK, int(low - start), kept)
            else:
                block = np.random.Generator(bits).random((rows, BLOCK, columns))
                kept[:] = block.swapaxes(0, 1)[low - start : high - start]
        return draws.reshape(self.count, *shape)
