"""Predation mortality, M2, among groups of fish (Lassen & Medley, eq. 32 and 33, with other food).

A group is one species at one age. Tables of suitability have a row for each group as a predator, and a column
for each as prey, then one for other food.
"""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats
from simtest.dynamics.catch import mean_survival
from simtest.numerics.jit import floats, formula, kernel, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat, zeros
from simtest.numerics.simd.groups import load_group, store_group
from simtest.numerics.simd.lanes import LANES, Mask, Vec, any_lane, maximum, splat, where

_SETTLED, _MOST_TURNS = 1e-14, 5000


class Feeding(NamedTuple):
    """One year, by group."""

    mean_numbers: VecArray
    food: VecArray  # (groups + 1,): mean biomass, then other food
    ration: VecArray
    suitability: VecArray


@routine
def implied_m2(feeding: Feeding, m2: VecArray) -> None:
    """Each predator takes its ration from its prey in proportion to their suitable biomass."""
    groups, food, suitability = m2.size, flat(feeding.food), flat(feeding.suitability)
    fill(m2, 0.0)
    for predator in range(groups):
        eaten, row = feeding.mean_numbers[predator] * feeding.ration[predator], predator * (groups + 1)
        if not any_lane(eaten > 0.0):
            continue
        suitable = splat(0.0)
        for prey in range(groups + 1):
            suitable += food[prey] * suitability[row + prey]
        pressure = where(suitable > 0.0, eaten / suitable, 0.0)
        for prey in range(groups):
            flat(m2)[prey] += pressure * suitability[row + prey]


@formula
def move_m2(m2: VecArray, implied: VecArray, lanes: Mask, tolerance: Vec) -> Vec:
    """The longest step towards the implied M2, which is taken only where it is above the tolerance.

    Plain substitution oscillates when M2 is large, so the step is damped. `implied` is used up.
    """
    longest = splat(0.0)
    for k in range(m2.size):
        implied[k] = (implied[k] - m2[k]) / (1.0 + maximum(implied[k], m2[k]))
        longest = maximum(longest, abs(implied[k]))
    for k in range(m2.size):
        m2[k] = where(lanes & (longest > tolerance), m2[k] + implied[k], m2[k])
    return longest


def predation_mortality(
    numbers: Floats,
    other_mortality: Floats,
    weight: Floats,
    ration: Floats,
    suitability: Floats,
    other_food: float,
) -> Floats:
    """A year's M2, (replicates, groups). Each array has replicates, or 1, on its first axis.

    Args:
        numbers: on 1 January.
        other_mortality: F, and the natural mortality that is not from these predators.
        weight, ration: the weight of one fish, and the weight that it eats in a year.
        suitability: (replicates or 1, predators, prey + 1), with other food last.
        other_food: its biomass.
    """
    tables = tuple(map(floats, (numbers, other_mortality, weight, ration)))
    m2 = np.empty((max(map(len, (*tables, suitability))), numbers.shape[1]))
    _forward(tables, floats(suitability), float(other_food), m2)
    return m2


@kernel
def _forward(tables: tuple[Floats, ...], suitability: Floats, other_food: float, out: Floats) -> None:
    groups = out.shape[1]
    given, m2, implied = zeros((len(tables), groups)), zeros(groups), zeros(groups)
    numbers, other_mortality, weight = given[0], given[1], given[2]
    feeding = Feeding(zeros(groups), zeros(groups + 1), given[3], zeros((groups, groups + 1)))
    feeding.food[groups] = splat(other_food)
    for first in range(0, len(out), LANES):
        for k in range(len(tables)):
            load_group(tables[k], first, given[k])
        load_group(suitability, first, feeding.suitability)
        fill(m2, 0.0)
        moving = splat(0.0) == 0.0
        for _ in range(_MOST_TURNS):
            for k in range(groups):
                feeding.mean_numbers[k] = numbers[k] * mean_survival(other_mortality[k] + m2[k])
                feeding.food[k] = feeding.mean_numbers[k] * weight[k]
            implied_m2(feeding, implied)
            moving &= move_m2(m2, implied, moving, splat(_SETTLED)) > _SETTLED
            if not any_lane(moving):
                break
        store_group(m2, first, out)
