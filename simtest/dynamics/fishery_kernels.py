"""The inner loops of `Fishery`, eight replicates at a time. A pulse timing of NaN is continuous fishing."""

from simtest.data.batch import Floats
from simtest.dynamics.catch import share_caught
from simtest.dynamics.timing import spawning_share
from simtest.numerics.jit import kernel
from simtest.numerics.simd.arrays import zeros
from simtest.numerics.simd.elementary import exp, expm1
from simtest.numerics.simd.groups import load_group, load_values, store_group, store_values
from simtest.numerics.simd.lanes import LANES, any_lane, isnan, minimum, splat, where

_CLOSE_ENOUGH = 1e-13  # the relative shortfall left in a catch


@kernel
def fbar_kernel(
    tables: tuple[Floats, ...], pulse_timing: float, catch: Floats, most: float, out: Floats
) -> None:
    """The Fbar that takes each catch, from selectivity, M and catchable biomass at age.

    Yield is concave in Fbar, so the secant method climbs to the root from below.
    """
    ages = tables[0].shape[1]
    selectivity, natural, biomass = zeros(ages), zeros(ages), zeros(ages)
    for first in range(0, len(out), LANES):
        load_group(tables[0], first, selectivity)
        load_group(tables[1], first, natural)
        load_group(tables[2], first, biomass)
        wanted, exposed = load_values(catch, first), splat(0.0)
        for a in range(ages):
            exposed += biomass[a] * selectivity[a]
        last, last_caught = splat(0.0), splat(0.0)
        fbar = where((wanted == 0.0) & ~isnan(exposed), 0.0, minimum(wanted / exposed, most))
        moving = fbar > 0.0
        for _ in range(100):
            caught = splat(0.0)
            for a in range(ages):
                caught += biomass[a] * share_caught(fbar * selectivity[a], natural[a], pulse_timing)
            moving &= (wanted - caught > _CLOSE_ENOUGH * wanted) & (fbar < most)
            if not any_lane(moving):
                break
            step = where(
                caught > last_caught, (wanted - caught) * (fbar - last) / (caught - last_caught), most
            )
            last, last_caught, fbar = fbar, caught, where(moving, minimum(fbar + step, most), fbar)
        store_values(fbar, first, out)


@kernel
def per_recruit_kernel(
    tables: tuple[Floats, ...], plus_group: bool, pulse_timing: float, fbars: Floats, out: Floats
) -> None:
    """Fill `out`, (2, replicates, k), with yield and SSB."""
    ages, count = tables[0].shape[1], fbars.shape[1]
    life, fbar, yields, spawners = zeros((len(tables), ages)), zeros(count), zeros(count), zeros(count)
    selectivity, natural, catch_weight = life[0], life[1], life[2]
    mature_weight, f_before, m_before = life[3], life[4], life[5]
    for first in range(0, out.shape[1], LANES):
        for row in range(len(tables)):
            load_group(tables[row], first, life[row])
        load_group(fbars, first, fbar)
        for k in range(count):
            alive, caught, spawning = splat(1.0), splat(0.0), splat(0.0)
            for a in range(ages):
                f, m = fbar[k] * selectivity[a], natural[a]
                if plus_group and a == ages - 1:
                    alive /= -expm1(-f - m)
                caught += alive * share_caught(f, m, pulse_timing) * catch_weight[a]
                spawning += alive * spawning_share(f, m, f_before[a], m_before[a]) * mature_weight[a]
                alive *= exp(-f - m)
            yields[k], spawners[k] = caught, spawning
        store_group(yields, first, out[0])
        store_group(spawners, first, out[1])
