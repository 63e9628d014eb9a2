"""How a management procedure did, from the yearly records of its closed loop."""

from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from simtest.data.batch import Floats
from simtest.performance.columns import (
    POINTS,
    TABLE_COLUMNS,
)
from simtest.performance.moments import Mean, Measure
from simtest.performance.quantiles import Quantile
from simtest.performance.records import Columns
from simtest.performance.scenario import SAMPLE

MEASURES = (
    *("mean_yield", "mean_yield_long_term", "yield_over_msy", "yield_variation"),
    *("ssb_over_bmsy", "ssb_over_bmsy_long_term", "f_over_fmsy", "overfishing"),
    *("risk1", "risk2", "risk3", "risk3_long_term"),
    *("failed_assessments", "at_bound_assessments", "fallbacks", "capped_quotas", "forecast_ssb_bias"),
)
_ROUNDING = 1e-6  # fishing at exactly Fmsy is not overfishing


def management_tables(blocks: Callable[[], Iterable[Columns]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each of `MEASURES`, and percentiles of the first replicates by quantity and year."""
    means: dict[str, Mean] = defaultdict(Mean)
    risk, forecast_error = Mean(), Quantile()
    sample: list[dict[str, Floats]] = []
    room = SAMPLE
    for block in blocks():
        with np.errstate(all="ignore"):
            paths = _paths(block)
            for name, values in _by_replicate(block, paths).items():
                means[name].add(values)
        risk.add(_exceeds(block["blim"], block["ssb"]))
        forecast_error.add(paths["forecast_error"])
        years = block["year"][0]
        if room > 0:
            sample.append({name: values[:room] for name, values in paths.items()})
            room -= len(block["year"])
    measures = {name: mean.result() for name, mean in means.items()} | {
        "risk3": _worst_year(risk.result(), slice(None)),
        "risk3_long_term": _worst_year(risk.result(), _long_term(len(years))),
        "forecast_ssb_bias": forecast_error.result(),
    }
    table = pd.DataFrame(
        [(name, *measures[name]) for name in MEASURES], columns=TABLE_COLUMNS["management"][1:]
    )
    return table.astype({"value": float, "mcse": float, "n": int}), _percentiles(sample, years)


def _long_term(years: int) -> slice:
    """The last third of the years, when the starting state has faded."""
    return slice(2 * years // 3, None)


def _paths(block: Columns) -> dict[str, Floats]:
    return {name: block[name] for name in ("ssb", "fbar", "catch", "recruits", "blim", "bmsy", "fmsy")} | {
        "ssb_over_bmsy": block["ssb"] / block["bmsy"],
        "f_over_fmsy": block["fbar"] / block["fmsy"],
        "forecast_error": np.where(block["ssb"] > 0, block["forecast_ssb"] / block["ssb"] - 1, np.nan),
    }


def _exceeds(first: Floats, second: Floats) -> Floats:
    """1 or 0, or NaN where a reference point is missing."""
    return np.heaviside(first - second, 0.0)


def _by_replicate(block: Columns, paths: dict[str, Floats]) -> dict[str, Floats]:
    """One figure for each replicate, since its years are not independent."""
    catch, late = block["catch"], _long_term(block["catch"].shape[1])
    below = _exceeds(block["blim"], block["ssb"])
    changes, due = np.abs(np.diff(catch)).sum(axis=1), block["assessed"].sum(axis=1)
    yearly = {
        "mean_yield": catch,
        "mean_yield_long_term": catch[:, late],
        "yield_over_msy": catch / block["msy"],
        "ssb_over_bmsy": paths["ssb_over_bmsy"],
        "ssb_over_bmsy_long_term": paths["ssb_over_bmsy"][:, late],
        "f_over_fmsy": paths["f_over_fmsy"],
        "overfishing": _exceeds(block["fbar"], block["fmsy"] * (1 + _ROUNDING)),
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


def _worst_year(yearly: Measure, years: slice) -> Measure:
    """The highest yearly risk, with that year's error."""
    value, mcse, n = (np.asarray(one)[years] for one in yearly)
    worst = np.argmax(value)
    return Measure(value[worst], mcse[worst], n[worst])


def _percentiles(sample: list[dict[str, Floats]], years: Floats) -> pd.DataFrame:
    frames = []
    for name in sample[0]:
        values = pd.DataFrame(np.concatenate([part[name] for part in sample]))
        points = values.quantile(list(POINTS.values())).to_numpy()
        columns = name, years, *points, values.count()
        frames.append(pd.DataFrame(dict(zip(TABLE_COLUMNS["trajectories"][1:], columns, strict=True))))
    return pd.concat(frames, ignore_index=True)
