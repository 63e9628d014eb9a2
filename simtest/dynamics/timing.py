"""What is left of a cohort when a survey meets it, or when it spawns."""

from simtest.dynamics.catch import mean_survival
from simtest.numerics.jit import formula
from simtest.numerics.simd.elementary import exp, expm1
from simtest.numerics.simd.lanes import Vec, maximum, where


@formula
def survey_share(z: Vec, start: float, end: float) -> Vec:
    """Mean numbers from `start` to `end` of the year, over those on 1 January (Lassen & Medley, eq. 88)."""
    share = exp(-start * z)
    if end > start:
        share = share * mean_survival((end - start) * z)
    return share


@formula
def survey_share_slope(z: Vec, start: float, end: float) -> Vec:
    """The derivative of the log of `survey_share` with respect to Z."""
    span = (end - start) * z
    safe = maximum(span, 1e-3)  # below this the two terms cancel, and the series takes over
    return -start + (end - start) * where(span < 1e-3, span / 12.0 - 0.5, 1.0 / expm1(safe) - 1.0 / safe)


@formula
def spawning_share(f: Vec, m: Vec, f_before_spawning: Vec, m_before_spawning: Vec) -> Vec:
    """Numbers at spawning, over those on 1 January."""
    return exp(-f * f_before_spawning - m * m_before_spawning)
