"""What advice takes from a stock besides its fit: discards, and what is known of the years to come."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from simtest.advice.estimates import Estimates
from simtest.data.batch import BiologyWithDiscards, Floats
from simtest.errors import spans
from simtest.estimators.fit import Fit

GivenRecruits = float | Literal["mean"] | None
_TABLES = {
    "stock_weight": "stock weights",
    "catch_weight": "catch weights",
    "maturity": "maturity",
    "natural_mortality": "M",
    "f_before_spawning": "share of F before spawning",
    "m_before_spawning": "share of M before spawning",
    "landed_share": "landed share",
    "landings_weight": "landings weights",
    "discards_weight": "discards weights",
}


def next_numbers(fit: Fit, recruits: GivenRecruits) -> tuple[Floats, str]:
    """Numbers on the next 1 January, (1, ages) with NaN where unknown, and where the recruits come from."""
    table = fit.tables.get("next_year_numbers")
    if "next_year" in fit.tables:  # of a method that also estimates that year's F
        table = fit.tables["next_year"][["n"]].T
    numbers = np.full((1, len(fit.stock.ages)), np.nan) if table is None else table.to_numpy(float, copy=True)
    if recruits == "mean":
        numbers[0, 0] = np.nan
    elif recruits is not None:
        numbers[0, 0] = recruits
        return numbers, "as given"
    elif fit.stock.next_recruits is not None:
        numbers[0, 0] = fit.stock.next_recruits
        return numbers, "as the stock's data give them"
    return numbers, "" if np.isnan(numbers[0, 0]) else "as the fit estimates them"


def later_biology(fit: Fit) -> tuple[dict[str, Floats], ...]:
    """For each year after the last catch, the tables that have a row for it. A weight of zero is unknown."""
    stock, last = fit.stock, fit.stock.years[-1]
    tables = {name: table.loc[last + 1 :] for name in _TABLES if (table := getattr(stock, name)) is not None}
    if not fit.natural_mortality.equals(stock.natural_mortality.loc[stock.years]):  # the fit has its own
        del tables["natural_mortality"]
    if stock.landed_share is not None and stock.landings_weight is None:
        tables["landings_weight"] = (
            tables["catch_weight"] if stock.discards_weight is None else pd.DataFrame()
        )
    rows = {name: table.where(table > 0) if "weight" in name else table for name, table in tables.items()}
    return tuple(
        {
            name: table.to_numpy()[[k]]
            for name, table in rows.items()
            if table.iloc[k : k + 1].notna().any(axis=None)
        }
        for k in range(max(map(len, rows.values())))
    )


def stock_data_notes(fit: Fit, estimates: Estimates) -> Iterator[str]:
    """How the forecast took the later biology, the weights of zero and the discards."""
    last = int(fit.stock.years[-1])
    if years := [last + 1 + k for k, tables in enumerate(estimates.later_biology) if tables]:
        known = {name for tables in estimates.later_biology for name in tables}
        given = [
            words for name, words in _TABLES.items() if name in known and getattr(fit.stock, name) is not None
        ]
        yield (
            f"The forecast uses the biology given for {spans(years)} ({', '.join(given)}). Other years, and "
            "the reference points, use recent means."
        )
    yield from _zero_weights(fit, estimates)
    if not isinstance(estimates.biology, BiologyWithDiscards):
        if estimates.assumptions.yield_of == "landings":
            yield "The stock has no landed share, so the whole catch counts as landings."
    elif estimates.assumptions.yield_of == "landings":
        yield "Yield is landings in Fmsy, MSY, Fmax and F0.1. The advised catch includes discards."
    else:
        landed = replace(estimates, assumptions=estimates.assumptions.replace(yield_of="landings")).points
        found = [
            f"{name} is {landed[name][0]:.3g}"
            for name in ("Fmsy", "Fmax", "F0.1")
            if np.isfinite(landed[name][0]) and name not in estimates.assumptions.agreed_points()
        ]
        yield (
            "Yield includes discards in Fmsy, MSY, Fmax and F0.1. To count landings alone, set "
            f'yield_of = "landings" (--assume yield_of=landings){": then " * bool(found)}{", ".join(found)}.'
        )


def _zero_weights(fit: Fit, estimates: Estimates) -> Iterator[str]:
    stock = fit.stock
    recent = stock.years[-estimates.assumptions.average_years :]
    # Fish of age 0 often weigh nothing in the stock by convention, as they are not born on 1 January.
    cells = {"catch_weight": stock.catch > 0, "stock_weight": (stock.catch > 0) & (stock.ages > 0)}
    for name, caught in cells.items():
        zero = ((getattr(stock, name).loc[stock.years] == 0) & caught).loc[recent]
        if not zero.any(axis=None):
            continue
        ages = stock.ages[zero.any()]
        weightless = ages[getattr(estimates.fishery.biology, name)[0][zero.any()] == 0]
        yield (
            f"The {_TABLES[name]} are 0 at age {spans(ages)} in {spans(recent[zero.any(axis=1)])}, "
            "though fish were caught. "
            + (
                f"No year has a weight at age {spans(weightless)}, so the advice leaves out those fish. "
                "Give them one."
                if len(weightless)
                else "The forecast and the reference points take the latest weights above 0 in their place."
            )
            + " The fit's own SSB in those years is too low." * (name == "stock_weight")
        )
