"""All that a study's report is made from."""

from dataclasses import dataclass, field

import pandas as pd


def _table() -> pd.DataFrame:
    return field(default_factory=pd.DataFrame)


@dataclass(frozen=True)
class StudySummary:
    """Tidy tables, each with a `scenario` column first. One that does not apply is empty."""

    name: str
    description: str
    kind: str  # "study", or "crosstest", where each scenario is named for the method whose fit is the truth
    seed: int
    replicates: int
    scenarios: dict[str, dict]  # the resolved settings, by name
    estimators: dict[str, dict]
    procedures: dict[str, dict]
    notes: tuple[str, ...]
    caveats: dict[str, tuple[str, ...]]  # by scenario: what each of its tables must say
    untuned: tuple[str, ...]  # estimators that assume the last year's F

    performance: pd.DataFrame = _table()  # estimator, quantity, period, measure, value, mcse, n
    performance_converged: pd.DataFrame = _table()  # the same, where every estimator converged
    differences: pd.DataFrame = _table()  # the same, with `versus`: estimator less versus
    status: pd.DataFrame = _table()  # estimator, status, reason, n
    discrepancy: pd.DataFrame = _table()  # estimator, quantity, age, bin, percent, mcse, n, p05, p50, p95
    natural_mortality: pd.DataFrame = _table()  # estimator, p05, p50, p95 of the estimates, errors, n
    timings: pd.DataFrame = _table()  # estimator, seconds_per_fit, n
    spread: pd.DataFrame = _table()  # estimator, quantity, year, p05 ... p95 of relative error, n
    examples: pd.DataFrame = _table()  # of the first replicate: estimator (None: truth), series, x, value
    management: pd.DataFrame = _table()  # procedure, measure, value, mcse, n
    trajectories: pd.DataFrame = _table()  # procedure, and what `management_tables` gives

    def label(self, estimator: str) -> str:
        """An estimator's name as tables show it."""
        return f"{estimator} (untuned)" if estimator in self.untuned else estimator
