"""The table of stock-recruit curves, and one of them with its parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from simtest.data.batch import Floats
from simtest.dynamics import recruitment
from simtest.numerics.simd.lanes import Vec

CurveName = Literal["constant", "beverton-holt", "ricker", "shepherd", "deriso-schnute", "segmented"]


class Curve(NamedTuple):
    """A row of `CURVES`."""

    formula: Callable[..., Vec]  # recruits, from the SSB and the parameters
    parameters: int  # how many of a, b and c it takes
    # The SSB that replaces itself, over b, from c and a x SSB per recruit. None if SSB does not matter.
    replacement: Callable[[Floats, float | Floats], Floats] | None


def _deriso_schnute_replacement(gain: Floats, c: float | Floats) -> Floats:
    c = np.where(np.abs(c) < 1e-8, 1e-8, c)
    return -np.expm1(-c * np.log(gain)) / c


CURVES: dict[CurveName, Curve] = {
    "constant": Curve(lambda stock, a: np.asarray(a * np.ones_like(stock)), 1, None),
    "beverton-holt": Curve(recruitment.beverton_holt, 2, lambda gain, c: gain - 1),
    "ricker": Curve(recruitment.ricker, 2, lambda gain, c: np.log(gain)),
    "segmented": Curve(recruitment.segmented, 2, lambda gain, c: gain),
    "shepherd": Curve(recruitment.shepherd, 3, lambda gain, c: (gain - 1) ** (1 / c)),
    "deriso-schnute": Curve(recruitment.deriso_schnute, 3, _deriso_schnute_replacement),
}


@dataclass(frozen=True)
class StockRecruit:
    """A stock-recruit curve. Its parameters are numbers, or arrays by replicate."""

    curve: CurveName
    a: float | Floats
    """The slope at the origin. Under "constant", it is the recruitment."""
    b: float | Floats = 1.0
    """The SSB that scales the curve."""
    c: float | Floats = 1.0
    """The shape of "shepherd" and "deriso-schnute"."""

    def recruits(self, stock: float | Floats) -> Floats:
        """Expected recruits from a spawning stock."""
        curve = CURVES[self.curve]
        return curve.formula(stock, *(self.a, self.b, self.c)[: curve.parameters])

    def equilibrium_stock(self, spawners_per_recruit: float | Floats) -> Floats:
        """The spawning stock that replaces itself; zero where none can."""
        gain, replacement = np.asarray(self.a * spawners_per_recruit), CURVES[self.curve].replacement
        if replacement is None:
            return gain
        return np.where(gain > 1, self.b * replacement(np.maximum(gain, 1.0), self.c), 0.0)
