"""The logarithm of `timing.survey_share`, for inner loops: at any ordinary Z it needs no exp or log."""

from simtest.dynamics.catch import mean_survival
from simtest.numerics.jit import formula
from simtest.numerics.simd.elementary import log
from simtest.numerics.simd.lanes import Vec, any_lane, where

# ln(sinh(x/2) / (x/2)) = sum of B(2n) x^2n / (2n (2n)!), with B the Bernoulli numbers. Highest power first.
_SERIES = (
    -174611 / 330 / (20 * 2432902008176640000),
    43867 / 798 / (18 * 6402373705728000),
    -3617 / 510 / (16 * 20922789888000),
    7 / 6 / (14 * 87178291200),
    -691 / 2730 / (12 * 479001600),
    5 / 66 / (10 * 3628800),
    -1 / 30 / (8 * 40320),
    1 / 42 / (6 * 720),
    -1 / 30 / (4 * 24),
    1 / 6 / (2 * 2),
)
_REACH = 1.4  # up to here the series is exact to rounding


@formula
def log_survey_share(z: Vec, start: float, end: float) -> Vec:
    """ln of the mean numbers from `start` to `end` of the year, over those on 1 January."""
    span = (end - start) * z
    square, total = span * span, _SERIES[0]
    for coefficient in _SERIES[1:]:
        total = total * square + coefficient
    result = total * square - 0.5 * span
    if any_lane(span > _REACH):
        result = where(span > _REACH, log(mean_survival(span)), result)
    return result - start * z
