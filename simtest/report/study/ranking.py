"""Which method is best in each scenario, and whether its lead exceeds the Monte Carlo error."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from simtest.performance.summary import StudySummary
from simtest.report.study.tables import by_levels, measure
from simtest.report.tables import Titled, with_error

_LEAST_GAP = 5e-4  # a smaller lead in typical error is a tie, however steady, as on exact data


class Lead(NamedTuple):
    """The method with the least typical error in one scenario's last SSB, against its nearest rival."""

    scenario: str
    best: str
    rival: str  # the first that it does not clearly beat, or else the runner-up
    closer: float  # the share of replicates in which the best is the nearer of the two
    closer_mcse: float
    clear: bool


def leads(summary: StudySummary) -> list[Lead]:
    """One for each scenario in which two or more methods gave estimates."""
    errors = measure(summary.performance, "ssb", "terminal", "mare").dropna(subset="value")
    if summary.differences.empty:
        return []
    pairs = measure(summary.differences, "ssb", "terminal", "closer").to_dict("index")
    found = []
    for scenario, rows in errors.groupby("scenario", sort=False):
        ranked = rows.droplevel("scenario").sort_values("value", kind="stable")
        contests = list(_contests(str(scenario), ranked, pairs))
        found += [next((one for one in contests if not one.clear), contests[0])] if contests else []
    return found


def _contests(scenario: str, ranked: pd.DataFrame, pairs: dict) -> Iterator[Lead]:
    best, values, errors = ranked.index[0], ranked["value"].to_numpy(), ranked["mcse"].to_numpy()
    for rival, value, mcse in zip(ranked.index[1:], values[1:], errors[1:], strict=True):
        forward = pairs.get((scenario, best, rival))
        if (pair := forward or pairs.get((scenario, rival, best))) and pair["n"]:
            closer, error = pair["value"] if forward else 1 - pair["value"], pair["mcse"]
            clear = closer - 0.5 > 2 * 0.5 / pair["n"] ** 0.5  # the sign test, at two standard errors
        else:  # a study of many estimators does not pair them all
            closer, error, clear = np.nan, np.nan, value - values[0] > 2 * np.hypot(mcse, errors[0])
        yield Lead(scenario, best, rival, closer, error, bool(clear and value - values[0] > _LEAST_GAP))


def lead_table(summary: StudySummary, found: list[Lead]) -> Titled:
    """A row for each scenario."""
    typical = with_error(measure(summary.performance, "ssb", "terminal", "mare"))
    closer = pd.DataFrame([(one.closer, one.closer_mcse) for one in found], columns=["value", "mcse"])
    rows = [
        (
            one.scenario,
            *(summary.label(one.best), typical[one.scenario, one.best]),
            *(summary.label(one.rival), typical[one.scenario, one.rival]),
            *(share, "yes" if one.clear else "no"),
        )
        for one, share in zip(found, with_error(closer), strict=True)
    ]
    columns = ["scenario", "best", "error", "nearest rival", "its error", "best is closer in", "clear lead"]
    title = (
        "Typical error in the last year's SSB, and the share of replicates in which the best method is "
        "closer than its rival, % (Monte Carlo error)."
    )
    return Titled(title, by_levels(summary, pd.DataFrame(rows, columns=columns)))
