"""The sum of squares of a stock-recruit curve, eight replicates at a time."""

from simtest.data.batch import Floats
from simtest.dynamics.recruitment import beverton_holt, deriso_schnute, ricker, shepherd
from simtest.numerics.jit import formula, kernel
from simtest.numerics.simd.arrays import zeros
from simtest.numerics.simd.elementary import log
from simtest.numerics.simd.groups import load_group, load_values, store_group
from simtest.numerics.simd.lanes import LANES, Vec, isnan, splat, where

SMOOTH_CURVES = ("beverton-holt", "ricker", "shepherd", "deriso-schnute")


@formula
def _shape(curve: int, ssb: Vec, b: Vec, c: Vec) -> Vec:
    if curve == 0:
        return beverton_holt(ssb, 1.0, b)
    if curve == 1:
        return ricker(ssb, 1.0, b)
    if curve == 2:
        return shepherd(ssb, 1.0, b, c)
    return deriso_schnute(ssb, 1.0, b, c)


@kernel
def misfit_kernel(curve: int, ssb: Floats, log_recruits: Floats, b: Floats, c: Floats, out: Floats) -> None:
    """Squared log residuals at each `b`, (replicates, k), with `a` at its best. `curve` is a position."""
    years, count = ssb.shape[1], b.shape[1]
    stock, observed, residual = zeros(years), zeros(years), zeros(years)
    sizes, squares = zeros(count), zeros(count)
    for first in range(0, len(out), LANES):
        load_group(ssb, first, stock)
        load_group(log_recruits, first, observed)
        load_group(b, first, sizes)
        shape = load_values(c, first)
        for k in range(count):
            mean, pairs, total = splat(0.0), splat(0.0), splat(0.0)
            for y in range(years):
                residual[y] = observed[y] - log(_shape(curve, stock[y], sizes[k], shape))
                mean += where(isnan(observed[y]), 0.0, residual[y])
                pairs += where(isnan(observed[y]), 0.0, 1.0)
            mean /= pairs
            for y in range(years):
                deviation = where(isnan(observed[y]), 0.0, residual[y] - mean)
                total += deviation * deviation
            squares[k] = where(pairs > 0.0, total, mean)
        store_group(squares, first, out)
