"""All that a study's report is made from."""

from dataclasses import dataclass, field

import pandas as pd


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

    # estimator, quantity, period, measure, value, mcse, n
    performance: pd.DataFrame = field(default_factory=pd.DataFrame)
    # the same, where every estimator converged
    performance_converged: pd.DataFrame = field(default_factory=pd.DataFrame)
    # the same, with `versus`: estimator less versus
    differences: pd.DataFrame = field(default_factory=pd.DataFrame)
    # estimator, status, reason, n
    status: pd.DataFrame = field(default_factory=pd.DataFrame)
    # estimator, quantity, age, bin, percent, mcse, n, p05, p50, p95
    discrepancy: pd.DataFrame = field(default_factory=pd.DataFrame)
    # estimator, p05, p50, p95 of the estimates, errors, n
    natural_mortality: pd.DataFrame = field(default_factory=pd.DataFrame)
    # estimator, seconds_per_fit, n
    timings: pd.DataFrame = field(default_factory=pd.DataFrame)
    # estimator, quantity, year, p05 ... p95 of relative error, n
    spread: pd.DataFrame = field(default_factory=pd.DataFrame)
    # of the first replicate: estimator (None: truth), series, x, value
    examples: pd.DataFrame = field(default_factory=pd.DataFrame)
    # procedure, measure, value, mcse, n
    management: pd.DataFrame = field(default_factory=pd.DataFrame)
    # procedure, and what `management_tables` gives
    trajectories: pd.DataFrame = field(default_factory=pd.DataFrame)

    def label(self, estimator: str) -> str:
        """An estimator's name as tables show it."""
        return f"{estimator} (untuned)" if estimator in self.untuned else estimator
