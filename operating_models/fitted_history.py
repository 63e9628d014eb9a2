"""A real stock's past, as a fit has it: its biology, its numbers, and how to live through them again."""

from dataclasses import replace

import numpy as np
import pandas as pd

from operating_models.plan import Plan, Rerun, biology_in
from operating_models.tables import Floats, join_years, ratio
from simtest import Biology, FittedTruth


def true_and_told_biology(fitted: FittedTruth) -> tuple[Biology, Biology]:
    """Both have a row for the years after the history. They differ if the fit estimated M."""
    given = fitted.stocks.biology_with_next_year()
    told = replace(
        given.map(_with_last_year_filled),
        stock_weight=_with_last_year_filled(given.stock_weight, zero_is_gap=True),
        catch_weight=_with_last_year_filled(given.catch_weight, zero_is_gap=True),
    )
    m = fitted.truth.biology.natural_mortality
    if np.array_equal(m, fitted.stocks.biology.natural_mortality):
        return told, told
    return replace(told, natural_mortality=join_years([m, m[:, -1:]])), told


def given_numbers(fitted: FittedTruth) -> Floats:
    """The fit's numbers, and those of the next year where they are known."""
    if fitted.next_numbers is None:
        return fitted.truth.numbers
    return join_years([fitted.truth.numbers, fitted.next_numbers[:, None]])


def lived_again(plan: Plan, fitted: FittedTruth, keeps_survival: bool) -> Plan:
    """The plan of a stock that is projected from the fit's first year and recruits, at the fleet's F.

    Args:
        keeps_survival: whether cohorts gain and lose what they do in the fit, apart from F and M.
    """
    count, numbers = len(plan.years), fitted.truth.numbers
    known, f = np.nan_to_num(numbers), fitted.truth.fishing_mortality
    year = plan.year(np.nan_to_num(f), biology_in(plan.biology, slice(0, count)))
    survivors = np.roll(year.next_numbers(known, 0.0), 1, axis=1)
    # Recruits, and cohorts that the fit gains or lacks, have no survivors to follow from.
    whole = np.isfinite(np.roll(year.next_numbers(numbers + f, 0.0), 1, axis=1) + numbers)
    follows = (survivors > 0) & whole
    given = np.where(follows, np.nan, known)
    if fitted.next_numbers is not None:
        recruits = np.where(plan.ages == plan.ages[0], fitted.next_numbers, np.nan)
        given = join_years([given, recruits[:, None]])
    survival = ratio(known, survivors, 1.0) if keeps_survival else None
    return replace(
        plan, given_numbers=given, rerun=Rerun(plan.fleets[0].catchability.table[:, :count], survival)
    )


def _with_last_year_filled(table: Floats, zero_is_gap: bool = False) -> Floats:
    """A projection needs every value, so a gap in the last row takes the latest that there is.

    Files give a weight of zero to an age that was not caught, which says nothing about its weight.
    """
    last = table[0, -1]
    if not (np.isnan(last) | (zero_is_gap & (last == 0))).any():
        return table
    latest = pd.DataFrame(table[0]).mask(zero_is_gap & (table[0] == 0)).ffill().fillna(0.0).to_numpy()[-1:]
    return np.vstack([table[0, :-1], latest])[None]
