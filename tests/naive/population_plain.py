"""An age-structured stock in plain loops, one replicate at a time."""

import math

import numpy as np


def project(start, recruit, fleet_rates, m, weight, maturity, plus_group, lag, pulse_timing=None):
    """Numbers (years x ages) and each fleet's catch. `recruit(year, ssb)` gives the first age."""
    years, ages = m.shape
    numbers, catches = np.zeros((years, ages)), np.zeros((len(fleet_rates), years, ages))
    numbers[0], ssb = start, []
    for y in range(years):
        ssb.append(sum(numbers[y, a] * weight[y, a] * maturity[y, a] for a in range(ages)))
        for a in range(ages):
            rate = sum(fleet[y, a] for fleet in fleet_rates)
            if pulse_timing is None:
                z = rate + m[y, a]
                fished, left = numbers[y, a] * (1 - math.exp(-z)) / z, numbers[y, a] * math.exp(-z)
            else:
                fished = numbers[y, a] * math.exp(-pulse_timing * m[y, a])
                left = numbers[y, a] * math.exp(-m[y, a]) * (1 - rate)
            for k, fleet in enumerate(fleet_rates):
                catches[k, y, a] = fleet[y, a] * fished
            if y + 1 < years and (a + 1 < ages or plus_group):
                numbers[y + 1, min(a + 1, ages - 1)] += left
        if y + 1 < years:
            numbers[y + 1, 0] = numbers[y, 0]
            same_year = sum(numbers[y + 1] * weight[y + 1] * maturity[y + 1])
            numbers[y + 1, 0] = recruit(y + 1, ssb[max(y + 1 - lag, 0)] if lag else same_year)
    return numbers, catches
