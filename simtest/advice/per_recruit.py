"""Yield and spawning biomass per recruit (Thompson and Bell), eight replicates at a time."""

import numpy as np

from simtest.data.batch import Floats
from simtest.dynamics.catch import baranov_share, pulse_share
from simtest.dynamics.timing import spawning_share
from simtest.numerics.arrays import load_group, store_group, zeros
from simtest.numerics.elementary import exp, expm1
from simtest.numerics.jit import kernel
from simtest.numerics.lanes import LANES, splat


@kernel
def per_recruit_kernel(
    tables: tuple[Floats, ...], plus_group: bool, pulse_timing: float, fbars: Floats, out: Floats
) -> None:
    """Fill `out`, (2, replicates, k), with yield and SSB. A timing of NaN is continuous fishing."""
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
                share = baranov_share(f, m) if np.isnan(pulse_timing) else pulse_share(f, m, pulse_timing)
                caught += alive * share * catch_weight[a]
                spawning += alive * spawning_share(f, m, f_before[a], m_before[a]) * mature_weight[a]
                alive *= exp(-f - m)
            yields[k], spawners[k] = caught, spawning
        store_group(yields, first, out[0])
        store_group(spawners, first, out[1])
