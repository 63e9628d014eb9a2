"""The yearly summaries in plain NumPy. Each table is (replicates or 1, years, ages)."""

import numpy as np


def summarise(numbers, f, biology, fbar_columns):
    biomass = np.where(numbers > 0, numbers * biology.stock_weight, 0)
    fished = np.where(biology.f_before_spawning > 0, f * biology.f_before_spawning, 0)
    left = np.exp(-fished - biology.natural_mortality * biology.m_before_spawning)
    unknown = np.where(np.isnan(numbers).all(axis=2), np.nan, 0)
    return {
        "recruits": numbers[:, :, 0],
        "tsb": biomass.sum(axis=2) + unknown,
        "ssb": np.nansum(biomass * biology.maturity * left, axis=2) + unknown,
        "fbar": np.ma.masked_invalid(f[:, :, fbar_columns]).mean(axis=2).filled(np.nan),
    }
