"""A separable pulse fishery with exact surveys, which runs on at its last F after the last catch."""

import numpy as np
import pandas as pd

from simtest import Index, Stock

FIRST_YEAR = 1990


def pulse_world(timing=0.5, ahead=0, years=20, ages=7, plus_group=False):
    """The stock, and its true N and F. M falls with age, so the timing matters more to the young."""
    rows = years + ahead
    labels = FIRST_YEAR + np.arange(rows), 1 + np.arange(ages)
    effort = 0.3 + 0.15 * np.sin(np.minimum(np.arange(rows), years - 1) / 2.5)
    share, m = np.outer(effort, np.minimum(labels[1] / 3, 1)), 0.2 + 0.5 / labels[1]
    numbers = 1000 * np.random.default_rng(3).lognormal(0, 0.4, (rows, ages)) * 0.5 ** np.arange(ages)
    for year in range(1, rows):
        left = numbers[year - 1] * np.exp(-m) * (1 - share[year - 1])
        numbers[year, 1:] = left[:-1]
        numbers[year, -1] += plus_group * left[-1]
    moments = [timing.get(year, 0.5) if isinstance(timing, dict) else timing for year in labels[0]]
    catch, n, f = (
        pd.DataFrame(table, *labels)
        for table in (numbers * share * np.exp(-np.outer(moments, m)), numbers, -np.log1p(-share))
    )
    stock = Stock(
        catch.iloc[:years],
        pd.Series(m, labels[1]),
        stock_weight=pd.Series(0.3 * labels[1], labels[1]),
        maturity=pd.Series(1.0 * (labels[1] > 2), labels[1]),
        plus_group=plus_group,
        indices={"survey": Index(0.01 * n * np.exp(-0.25 * (f + m)), 0.25)},
    )
    return stock, n, f
