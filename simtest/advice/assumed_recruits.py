"""How much of a forecast rests on year classes that nobody has seen (Lassen & Medley, figure 9.1)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from simtest.advice.estimates import Estimates
from simtest.advice.forecast import Forecast
from simtest.dynamics.cohorts import next_numbers


def assumed_shares(estimates: Estimates, fbars: pd.Series) -> pd.DataFrame:
    """For each year of `fbars`: fbar, catch, ssb, and the share of each that comes from assumed recruits.

    At a given F the forecast is linear in the numbers, so the assumed fish are projected by themselves.
    """
    whole = Forecast.after(estimates)
    assumed, rows = replace(whole, numbers=whole.numbers - _estimated_survivors(estimates)), []
    for fbar in fbars:
        catch, ssb = (
            np.concatenate([measure(one) for one in (whole, assumed)])
            for measure in (
                lambda one, f=fbar: one.catch_at(f),
                lambda one, f=fbar: one.fishery.ssb(one.numbers, f),
            )
        )
        rows.append((fbar, catch[0], ssb[0], *(part / (total or np.nan) for total, part in (catch, ssb))))
        whole, assumed = (one.next_year(fbar, estimates.mean_recruits) for one in (whole, assumed))
    return pd.DataFrame(rows, fbars.index, ["fbar", "catch", "ssb", "catch_share", "ssb_share"])


def _estimated_survivors(estimates: Estimates) -> np.ndarray:
    """`Estimates.survivors`, without the fish for which mean recruitment stands in."""
    numbers, f = estimates.numbers[:, -1], estimates.fishing_mortality[:, -1]
    f = np.where(np.isnan(f), estimates.fishery.selectivity * estimates.status_quo[:, None], f)
    z = f + estimates.biology.natural_mortality[:, -1]
    seen = next_numbers(np.nan_to_num(numbers), z, np.zeros(len(numbers)), estimates.plus_group)
    known = estimates.next_numbers
    return seen if known is None else np.where(np.isnan(known), seen, known)
