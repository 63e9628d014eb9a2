"""The time taper, which gives old data less weight."""

import numpy as np

from simtest.data.batch import Floats


def time_taper(years: int, taper_range: float | None, power: float, ahead: int = 1) -> Floats:
    """The weight of each catch year, and of some years ahead, which count as the last: (years + ahead,).

    Lassen & Medley's eq. 97, with d the years before the last catch: (1 - (d/R)^p)^p for d < R, and 0
    beyond. A power of 0 gives 1 throughout the range, and no range gives 1 in every year.
    """
    if taper_range is None:
        return np.ones(years + ahead)
    share = np.minimum(np.maximum(years - 1 - np.arange(years + ahead), 0) / taper_range, 1.0)
    return np.where(share < 1, (1 - share**power) ** power, 0.0)
