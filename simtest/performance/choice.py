"""Which procedure to choose: the one that yields most, of those whose risk is within a limit everywhere."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from pydantic import Field

from simtest.data.batch import Floats
from simtest.errors import InputError, unknown
from simtest.performance.management import LONG_TERM, Periods, measure_names
from simtest.performance.pooled import error_of_mean, pooled_median
from simtest.performance.records import Columns
from simtest.settings import Settings

if TYPE_CHECKING:
    from simtest.performance.summary import StudySummary

_YIELD, _RISK = re.compile("(mean|median)_yield"), re.compile(r"risk\d(?!_unless)")
Influences = Callable[[Sequence[str]], Mapping[str, Floats]]  # by procedure: each replicate's on its yield


class Objective(Settings):
    """What makes a procedure the best: the highest yield, with a risk within a limit in every scenario.

    With several scenarios, the yield is the mean of theirs.
    """

    maximise: str | None = None
    """A mean or median yield of management.csv. By default it is the median in the last of the study's
    `periods`, or `mean_yield_long_term` if it has none."""
    risk: str | None = None
    """A risk of management.csv. By default it is risk 3 in that period, or `risk3_long_term`."""
    limit: float = Field(0.05, ge=0, le=1)
    """The highest risk that is accepted. The default is ICES's."""

    def for_periods(self, periods: Periods) -> Self:
        """With both measures named. Raises `InputError` if such a study has no such measure."""
        last = LONG_TERM if LONG_TERM in periods else max(periods, key=lambda k: periods[k][::-1], default="")
        names = {
            "maximise": self.maximise or (f"median_yield_{last}" if last else "mean_yield_long_term"),
            "risk": self.risk or f"risk3_{last or LONG_TERM}",
        }
        for (setting, name), kind in zip(names.items(), (_YIELD, _RISK), strict=True):
            if name not in (known := list(filter(kind.match, measure_names(periods)))):
                raise InputError(f"objective.{setting}: {unknown('measure', name, known)}")
        return self.replace(**names)


def choose(
    management: pd.DataFrame, objective: Objective, influences: Influences | None = None
) -> pd.DataFrame:
    """A row for each procedure: its yield, its worst risk, and whether it is safe, the best or a tie.

    Without `influences`, yields are compared as if each procedure had met other replicates.
    """
    yields, risks = (
        management[management["measure"] == name].set_index("procedure")
        for name in (objective.maximise, objective.risk)
    )
    # Scenarios share their draws, so the error of their mean is at most the mean of their errors.
    table = yields[["value", "mcse"]].groupby("procedure", sort=False).mean()
    table.columns = pd.Index(["yield", "yield_mcse"])
    worst = risks.sort_values("value", ascending=False, kind="stable")
    worst = worst[~worst.index.duplicated()]
    table = table.assign(risk=worst["value"], risk_mcse=worst["mcse"], worst_scenario=worst["scenario"])
    table["safe"] = ~(table["risk"] > objective.limit)  # with no Blim, there is no risk to keep to
    safe = table[table["safe"]].dropna(subset="yield")
    best = None if safe.empty else str(safe["yield"].idxmax())
    tied = [] if best is None else _tied(safe, best, influences)
    return table.assign(best=table.index == best, tied_with_best=table.index.isin(tied)).reset_index()


def _tied(safe: pd.DataFrame, best: str, influences: Influences | None) -> list[str]:
    gaps, errors = safe["yield"][best] - safe["yield"], safe["yield_mcse"]
    if influences is None:
        return list(safe.index[~(gaps > 2 * np.hypot(errors, errors[best]))])
    near = list(safe.index[~(gaps > 2 * (errors + errors[best]))])  # no pairing gives a larger error
    if len(near) == 1:
        return near
    own = influences(near)
    return [name for name in near if not gaps[name] > 2 * error_of_mean(own[name] - own[best])]


def yield_influence(loop: Columns, measure: str, periods: Periods) -> Floats:
    """What each replicate adds to a mean or median yield. Their spread gives its Monte Carlo error."""
    years, period = loop["year"][0], _YIELD.sub("", measure, count=1).removeprefix("_")
    first, last = periods.get(period) or (years[2 * len(years) // 3 if period else 0], years[-1])
    catch = loop["catch"][:, (first <= years) & (years <= last)]
    return catch.mean(axis=1) if measure.startswith("mean") else pooled_median(catch).influence


@dataclass(frozen=True)
class Tuned:
    """What a search for the best rule found."""

    best: pd.DataFrame  # one row, or none if no rule was confirmed
    trials: pd.DataFrame  # a row for each rule in each trial
    surface: pd.DataFrame  # every rule's estimated yield and risk, and the most replicates that it had
    last: "StudySummary"  # of the last trial, with the whole grid as its `varied`
