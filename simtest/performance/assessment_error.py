"""The errors of a closed loop's assessments: their tail, and the shortcut that imitates them."""

import numpy as np

from simtest.data.batch import Floats
from simtest.mse.assessed import ASSESSMENT_ERRORS, NEXT_YEAR
from simtest.mse.shortcut import SHORTCUT
from simtest.performance.moments import Mean, Measure
from simtest.performance.periods import worst_year
from simtest.performance.quantiles import Quantile
from simtest.performance.records import Columns

_OVERESTIMATE = 2.0  # a forecast of so many times the true SSB
_TAILS = {"forecast_ssb_error_p05": 0.05, "forecast_ssb_error_p95": 0.95}
_GROUPS = 32  # of replicates; the Monte Carlo errors are a jackknife's, which leaves out each in turn
_ROUNDING = 1e-9  # of a variance


class AssessmentError:
    """Gathers the measures of assessment_error.csv, a block of replicates at a time."""

    def __init__(self) -> None:
        self._tails = {name: Quantile(point) for name, point in _TAILS.items()}
        self._overestimated, self._risk, self._shortcut = Mean(), Mean(), _ShortcutSettings()

    def add(self, block: Columns, error: Floats, below: Floats, late: slice) -> None:
        """`error` is that of the forecast SSB, `below` is 1 under Blim, and `late` is the long term."""
        assessed = np.asarray(~np.isnan(error).all(axis=1))
        so_far = np.maximum.accumulate(error > _OVERESTIMATE - 1, axis=1)
        before = np.pad(so_far[:, :-1], ((0, 0), (1, 0)))  # a quota shows in SSB from the next year on
        self._overestimated.add(so_far[:, -1], assessed)
        self._risk.add(np.where(before, np.nan, below)[:, late], assessed)
        for quantile in self._tails.values():
            quantile.add(error)
        self._shortcut.add(block)

    def results(self) -> dict[str, Measure]:
        """Each measure by its name."""
        found = {name: quantile.result() for name, quantile in self._tails.items()}
        found["overestimated"] = self._overestimated.result()
        found["risk3_unless_overestimated"] = worst_year(self._risk.result())
        return found | self._shortcut.results()


class _ShortcutSettings:
    """Gathers the errors' means, standard deviations and correlations over all replicates and years."""

    def __init__(self) -> None:
        # For each pair of series and each group: the count, and the sums of x, y, xx, yy and xy.
        self._sums = np.zeros((6, _GROUPS, 6))
        self._replicates, self._next_year = 0, np.nan

    def add(self, block: Columns) -> None:
        """Take in a block of a closed loop's record. One that has no such errors adds nothing."""
        if NEXT_YEAR not in block or not (due := ~np.isnan(block[NEXT_YEAR]).all(axis=0)).any():
            return
        ssb, fbar, recruits = (block[name][:, due].astype(float) for name in ASSESSMENT_ERRORS)
        groups = np.arange(len(ssb)) % _GROUPS
        lagged = ((one[:, :-1], one[:, 1:]) for one in (ssb, fbar, recruits))
        pairs = (ssb, ssb), (ssb, fbar), (recruits, recruits), *lagged
        for sums, pair in zip(self._sums, pairs, strict=True):
            both = ~np.isnan(pair[0] + pair[1])
            x, y = (np.where(both, one, 0.0) for one in pair)
            np.add.at(sums, groups, np.stack([both, x, y, x * x, y * y, x * y]).sum(axis=2).T)
        self._replicates += int((~np.isnan(ssb)).any(axis=1).sum())
        self._next_year = float(np.nanmax(block[NEXT_YEAR]))

    def results(self) -> dict[str, Measure]:
        """By the name of each setting, after `SHORTCUT`. Empty if no assessment was made."""
        if np.isnan(self._next_year):
            return {}
        total = self._sums.sum(axis=1, keepdims=True)
        used = self._sums[0, :, 0] > 0
        with np.errstate(all="ignore"):
            settings = _settings(np.concatenate([total, total - self._sums[:, used]], axis=1))
        found = {
            name: Measure(
                values[0],
                values[1:].std() * np.sqrt(used.sum() - 1) if used.sum() > 1 else np.nan,
                self._replicates,
            )
            for name, values in settings.items()
        }
        found["next_year"] = Measure(self._next_year, 0.0, self._replicates)
        return {SHORTCUT + name: measure for name, measure in found.items()}


def _settings(sums: Floats) -> dict[str, Floats]:
    count, *totals = np.moveaxis(sums, 2, 0)
    x, y, xx, yy, xy = totals / count
    sd_x, sd_y = (np.sqrt(np.where(one < _ROUNDING, 0.0, one)) for one in (xx - x * x, yy - y * y))
    correlation = np.clip((xy - x * y) / np.where(sd_x * sd_y > 0, sd_x * sd_y, np.nan), -1, 1)
    return {
        "ssb_sd": sd_x[0],
        "ssb_bias": x[0],
        "fbar_sd": sd_y[1],
        "fbar_bias": y[1],
        "recruits_sd": sd_x[2],
        "recruits_bias": x[2],
        "correlation": correlation[1],
        "autocorrelation": correlation[3],
        "fbar_autocorrelation": correlation[4],
        "recruits_autocorrelation": correlation[5],
    }
