"""Multispecies VPA in NumPy, with its three loops as they are usually written."""

import numpy as np


def implied_m2(mean_numbers, weight, ration, suitability, other_food):
    food = suitability @ np.append(mean_numbers * weight, other_food)
    return (mean_numbers * ration / np.where(food > 0, food, np.inf)) @ suitability[:, :-1]


def forward(numbers, other_mortality, weight, ration, suitability, other_food):
    m2 = np.zeros_like(numbers)
    while True:
        z = other_mortality + m2
        new = implied_m2(numbers * -np.expm1(-z) / z, weight, ration, suitability, other_food)
        if abs(new - m2).max() < 1e-13:
            return new
        m2 += (new - m2) / (1 + np.maximum(new, m2))


def year_back(survivors, given_f, catch, m):
    """F and mean numbers. F is given where there are no survivors."""
    f = np.log1p(catch * np.exp(-m / 2) / survivors)
    for _ in range(5):
        z = f + m
        f = f - (f * np.expm1(z) - catch / survivors * z) * z / (m * np.expm1(z) + f * z * np.exp(z))
    f = np.where(np.isnan(survivors), given_f, f)
    return f, catch / f


def multispecies_vpa(community, given_f, tolerance=1e-10):
    """N and M2, (years, groups), of the first replicate. Each species has a plus group, and no zero catch."""
    stocks = list(community.species.values())
    catch = np.hstack([one.catch[0] for one in stocks])
    m1 = np.hstack([one.biology.natural_mortality[0] for one in stocks])
    weight = np.hstack([one.biology.stock_weight[0] for one in stocks])
    oldest = np.concatenate([one.ages >= one.ages[-2] for one in stocks])
    other_food = (catch * weight).sum(axis=1).mean()
    n, mean_n, m2 = np.zeros((3, *catch.shape))
    suitability = np.zeros(community.stomachs.shape[2:])
    while True:
        survivors = np.full(len(oldest), np.nan)
        for y in reversed(range(len(catch))):
            while True:
                f, mean_n[y] = year_back(survivors, given_f[y], catch[y], m1[y] + m2[y])
                new = implied_m2(mean_n[y], weight[y], community.rations[0, y], suitability, other_food)
                if abs(new - m2[y]).max() < tolerance:
                    break
                m2[y] += (new - m2[y]) / (1 + np.maximum(new, m2[y]))
            z = f + m1[y] + m2[y]
            n[y] = mean_n[y] * z / -np.expm1(-z)
            survivors = np.where(oldest, np.nan, np.roll(n[y], -1))
        food = np.column_stack([mean_n * weight, np.full(len(n), other_food)])
        each_year = community.stomachs[0] / food[community.stomach_years - community.years[0], None]
        new = shares(shares(each_year).sum(axis=0))
        if (abs(new - suitability) <= tolerance * new).all():
            return n, m2
        suitability = shares(np.where(suitability > 0, np.sqrt(suitability * new), new))


def shares(values):
    totals = values.sum(axis=-1, keepdims=True)
    return values / np.where(totals > 0, totals, 1)
