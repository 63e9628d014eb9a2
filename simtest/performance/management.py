"""How a management procedure did, from the yearly records of its closed loop."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from simtest.data.batch import Floats
from simtest.performance.assessment_error import AssessmentError
from simtest.performance.columns import POINTS, SINGLES, TABLE_COLUMNS
from simtest.performance.moments import Mean, Measure
from simtest.performance.periods import PERIOD_MEASURES, PeriodMeasures, exceeds, worst_year
from simtest.performance.quantiles import Quantile
from simtest.performance.records import Columns
from simtest.performance.scenario import SAMPLE

MEASURES = (
    *("mean_yield", "mean_yield_long_term", "yield_over_msy", "yield_variation"),
    *("ssb_over_bmsy", "ssb_over_bmsy_long_term", "f_over_fmsy", "overfishing"),
    *("risk1", "risk2", "risk3", "risk3_long_term"),
    *("failed_assessments", "at_bound_assessments", "fallbacks", "capped_quotas", "forecast_ssb_bias"),
)
LONG_TERM = "long_term"  # the last third of the years, unless the study has a period of this name
Periods = Mapping[str, tuple[int, int]]
_ROUNDING = 1e-6  # fishing at exactly Fmsy is not overfishing


def measure_names(periods: Iterable[str]) -> list[str]:
    """All that a study with these periods may have in management.csv."""
    return [*MEASURES, *(f"{name}_{period}" for period in periods for name in PERIOD_MEASURES)]


class Management:
    """Gathers one procedure's measures, a block of replicates at a time."""

    def __init__(self, periods: Periods | None = None) -> None:
        self._periods = periods or {}
        self._by_period: dict[str, PeriodMeasures] = {}
        self._means: dict[str, Mean] = defaultdict(Mean)
        self._risk, self._forecast_error, self._assessment = Mean(), Quantile(), AssessmentError()
        self._sample: list[dict[str, Floats]] = []
        self._room, self._years = SAMPLE, np.empty(0)

    def add(self, block: Columns) -> None:
        """Take in the next replicates of the closed loop's record."""
        self._years = block["year"][0]
        with np.errstate(all="ignore"):
            paths = _paths(block)
            for name, values in _by_replicate(block, paths, self._late).items():
                self._means[name].add(values)
            for name, years in self._periods.items():
                self._by_period.setdefault(name, PeriodMeasures(self._within(years))).add(block)
        below = exceeds(block["blim"], block["ssb"])
        self._risk.add(below)
        self._forecast_error.add(paths["forecast_error"])
        self._assessment.add(block, paths["forecast_error"], below, self._late)
        if self._room > 0:
            self._sample.append({name: values[: self._room] for name, values in paths.items()})
            self._room -= len(block["year"])

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A row for each measure, and percentiles of the first replicates by quantity and year."""
        risk = self._risk.result()
        found = {name: mean.result() for name, mean in self._means.items()} | {
            "risk3": worst_year(risk),
            "risk3_long_term": worst_year(Measure(*(np.asarray(one)[self._late] for one in risk))),
            "forecast_ssb_bias": self._forecast_error.result(),
        }
        measures = {name: found[name] for name in MEASURES}
        for period, gathered in self._by_period.items():
            measures |= {f"{name}_{period}": one for name, one in gathered.results().items()}
        return _table(measures), _percentiles(self._sample, self._years)

    def assessment_error(self) -> pd.DataFrame:
        """A row for each measure of the assessments' errors."""
        return _table(self._assessment.results())

    @property
    def _late(self) -> slice:
        """The long term, when the starting state has faded."""
        if LONG_TERM in self._periods:
            return self._within(self._periods[LONG_TERM])
        return slice(2 * len(self._years) // 3, None)

    def _within(self, period: tuple[int, int]) -> slice:
        return slice(int(period[0] - self._years[0]), int(period[1] - self._years[0]) + 1)


def _table(measures: dict[str, Measure]) -> pd.DataFrame:
    table = pd.DataFrame(
        [(name, *one) for name, one in measures.items()], columns=TABLE_COLUMNS["management"][1:]
    )
    return table.astype({"value": float, "mcse": float, "n": int})


def _paths(block: Columns) -> dict[str, Floats]:
    return {name: block[name] for name in ("ssb", "fbar", "catch", "recruits", "blim", "bmsy", "fmsy")} | {
        "ssb_over_bmsy": block["ssb"] / block["bmsy"],
        "f_over_fmsy": block["fbar"] / block["fmsy"],
        "forecast_error": np.where(block["ssb"] > 0, block["forecast_ssb"] / block["ssb"] - 1, np.nan),
    }


def _by_replicate(block: Columns, paths: dict[str, Floats], late: slice) -> dict[str, Floats]:
    """One figure for each replicate, since its years are not independent."""
    catch = block["catch"]
    below = exceeds(block["blim"], block["ssb"])
    changes, due = np.abs(np.diff(catch)).sum(axis=1), block["assessed"].sum(axis=1)
    yearly = {
        "mean_yield": catch,
        "mean_yield_long_term": catch[:, late],
        "yield_over_msy": catch / block["msy"],
        "ssb_over_bmsy": paths["ssb_over_bmsy"],
        "ssb_over_bmsy_long_term": paths["ssb_over_bmsy"][:, late],
        "f_over_fmsy": paths["f_over_fmsy"],
        "overfishing": exceeds(block["fbar"], block["fmsy"] * (1 + _ROUNDING)),
        "risk1": below,
        "capped_quotas": block["capped"],
    }
    return {name: values.mean(axis=1) for name, values in yearly.items()} | {
        "yield_variation": changes / (catch[:, 1:] + catch[:, :-1]).sum(axis=1) * 2,
        "risk2": below.max(axis=1),
        "failed_assessments": block["failed"].sum(axis=1) / due,
        "at_bound_assessments": block["at_bound"].sum(axis=1) / due,
        "fallbacks": block["fell_back"].sum(axis=1) / due,
    }


def _percentiles(sample: list[dict[str, Floats]], years: Floats) -> pd.DataFrame:
    frames = []
    for name in sample[0]:
        values = pd.DataFrame(np.concatenate([part[name] for part in sample]))
        points = values.quantile(list(POINTS.values())).to_numpy()
        columns = name, years, *points, values.count(), *values.reindex(range(len(SINGLES))).to_numpy()
        frames.append(pd.DataFrame(dict(zip(TABLE_COLUMNS["trajectories"][1:], columns, strict=True))))
    return pd.concat(frames, ignore_index=True)
