"""Section 10.3: the whole catch table, 1984-1994, with separable models and an index of biomass."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simtest.data.stock import Stock
from simtest.estimators.fit import Fit
from simtest.estimators.separable.estimator import SeparableVPA
from simtest.papers.worked_examples.example import Example, Quantity, matrix_values, printed_values

# The last year's effect, from a rank-one fit to Table 10.8's F, which is printed to two decimals only.
PINNED_F = 0.313
PROFILE = (
    *(0.005, 0.02, 0.05, 0.07, 0.1, 0.12, 0.15, 0.17, 0.2, 0.22, 0.24, 0.25, 0.26, 0.28),
    *(PINNED_F, 0.35, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0),
)


def examples() -> Iterator[Example]:
    """Tables 10.7-10.9 and 10.11."""
    printed = printed_values("07", "08-ages", "09-effort")
    stock = Stock(catch=printed["catch"], natural_mortality=printed["m"])
    yield Example(
        "Table 10.7",
        "An input. Its year class of 1983 is the one of Table 10.1, whose catches stand beside it here.",
        {"catch": printed_values("01")["catch"]},
        {"catch": pd.Series(np.diagonal(stock.catch), stock.ages)},
    )
    yield from _log_catches(stock)
    yield _with_effort(stock, printed["effort"])
    yield _biomass_index()


def _separable(fit: Fit) -> dict[str, Quantity]:
    effects = {name: fit.tables[name] for name in ("selectivity", "year_effect")}
    return {
        "ssq": fit.objective,
        **effects,
        "recruitment": fit.summary["recruits"],
        "f": fit.fishing_mortality,
    }


def _log_catches(stock: Stock) -> Iterator[Example]:
    printed = printed_values("08", "08-ages")
    printed["year_effect"] = printed["f"][10]  # selectivity is 1 at that age
    free = SeparableVPA(form="log-catch", plus_selectivity="estimated", reference_selectivity="estimated")

    fit = free.replace(terminal_f=PINNED_F, plus_selectivity=printed["selectivity"][11]).fit(stock)
    verdict = (
        "Reproduced by SeparableVPA only with the last year's effect and the plus group's selectivity held "
        "at their printed values. With those free, the printed point is no minimum."
    )
    yield Example("Table 10.8", verdict, _separable(fit), printed)

    true_ages = stock.select(last_age=10, plus_group=False)
    fit = SeparableVPA(form="log-catch", terminal_f=PINNED_F, reference_age=7).fit(true_ages)
    verdict = "Nearly the same without the plus group, if selectivity at age 7 is held at its printed 1."
    yield Example("Table 10.8, no plus group", verdict, _separable(fit), printed)

    terminal = pd.Index(PROFILE, name="terminal_f")
    profile = pd.Series([free.replace(terminal_f=f).fit(stock).objective for f in terminal], terminal)
    verdict = "Not printed. The sum of squares hardly changes with terminal F: catches alone do not fix it."
    yield Example("Table 10.8, profile", verdict, {"ssq": profile})


def _with_effort(stock: Stock, effort: pd.Series) -> Example:
    fit = SeparableVPA(form="effort").fit(stock.replace(effort=effort))
    q = fit.tables["catchability"]
    values = {
        "ssq": fit.objective,
        "catchability": q,
        "recruitment": fit.summary["recruits"],
        "population": fit.numbers.iloc[[0, -1]],
        "f": pd.DataFrame(np.outer(effort, q), stock.years, stock.ages),
    }
    verdict = (
        "Not reproduced: at the minimum of the stated model, every catchability is higher than printed. The "
        "cause is unknown; other inputs or an unfinished fit would do it."
    )
    return Example("Table 10.9", verdict, values, printed_values("09", "09-ages"))


def _biomass_index() -> Example:
    printed = printed_values("11", "11-scalars")
    index, log_biomass = printed["index_obs"], printed["log_biomass"]
    design = np.column_stack([np.ones(len(index)), log_biomass])
    line, squares, *_ = np.linalg.lstsq(design, np.column_stack([index, np.log(index)]), rcond=None)
    values = {
        "intercept": line[0, 0],
        "slope": line[1, 0],
        "ssq": squares[0],
        "determinant": np.linalg.det(design.T @ design),
        **matrix_values("xtx", design.T @ design),
        "index_fit": line[0, 0] + line[1, 0] * log_biomass,
        "slope_of_log_index": line[1, 1],
    }
    verdict = (
        "The regression is reproduced, but the printed intercept has lost its sign. The index was not "
        "logged, so the slope is no estimate of the power. The biomass row is taken as printed."
    )
    return Example("Table 10.11", verdict, values, printed)
