"""A stock-recruit curve with its parameters, and the equilibrium that it implies."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from simtest.data.batch import Floats
from simtest.dynamics import recruitment

CurveName = Literal["constant", "beverton-holt", "ricker", "shepherd", "deriso-schnute", "segmented"]


@dataclass(frozen=True)
class StockRecruit:
    """Parameters are numbers, or arrays by replicate. Under "constant", `a` is the recruitment."""

    curve: CurveName
    a: float | Floats
    b: float | Floats = 1.0
    c: float | Floats = 1.0

    def recruits(self, stock: float | Floats) -> Floats:
        """Expected recruits from a spawning stock."""
        a, b, c = self.a, self.b, self.c
        match self.curve:
            case "constant":
                return np.asarray(a * np.ones_like(stock))
            case "beverton-holt":
                return recruitment.beverton_holt(stock, a, b)
            case "ricker":
                return recruitment.ricker(stock, a, b)
            case "shepherd":
                return recruitment.shepherd(stock, a, b, c)
            case "deriso-schnute":
                return recruitment.deriso_schnute(stock, a, b, c)
            case "segmented":
                return recruitment.segmented(stock, a, b)

    def equilibrium_stock(self, spawners_per_recruit: float | Floats) -> Floats:
        """The spawning stock that replaces itself; zero where none can."""
        gain = np.asarray(self.a * spawners_per_recruit)
        if self.curve == "constant":
            return gain
        viable, gain = gain > 1, np.maximum(gain, 1.0)
        match self.curve:
            case "beverton-holt":
                relative = gain - 1
            case "ricker":
                relative = np.log(gain)
            case "shepherd":
                relative = (gain - 1) ** (1 / self.c)
            case "deriso-schnute":
                c = np.where(np.abs(self.c) < 1e-8, 1e-8, self.c)
                relative = -np.expm1(-c * np.log(gain)) / c
            case "segmented":
                relative = gain
        return np.where(viable, self.b * relative, 0.0)
