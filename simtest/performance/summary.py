"""All that a study's report is made from."""

from dataclasses import dataclass, field

import pandas as pd

from simtest.estimators.doubts.doubt import Doubt
from simtest.performance.choice import Objective
from simtest.performance.crosstest import CrossDesign
from simtest.performance.factors import Varied


@dataclass(frozen=True)
class StudySummary:
    """Tidy tables, whose columns are in `TABLE_COLUMNS`. One that does not apply is empty."""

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
    harmless_bounds: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by estimator
    descriptions: dict[str, str] = field(default_factory=dict)  # of scenarios
    varied: Varied = field(default_factory=dict)
    periods: dict[str, tuple[int, int]] = field(default_factory=dict)  # of a closed loop's measures
    world_notes: frozenset[str] = frozenset()  # the caveats that are no doubts
    world_doubts: dict[str, tuple[Doubt, ...]] = field(default_factory=dict)  # by scenario
    objective: Objective = field(default_factory=Objective)  # with its measures named
    crosstest: CrossDesign | None = None

    performance: pd.DataFrame = field(default_factory=pd.DataFrame)
    # the same, where every estimator converged
    performance_converged: pd.DataFrame = field(default_factory=pd.DataFrame)
    # means over the cells of a grid, at each level of each factor
    effects: pd.DataFrame = field(default_factory=pd.DataFrame)
    # estimator less versus
    differences: pd.DataFrame = field(default_factory=pd.DataFrame)
    status: pd.DataFrame = field(default_factory=pd.DataFrame)
    # the fits with each kind of doubt, for the estimators that ask for them
    doubts: pd.DataFrame = field(default_factory=pd.DataFrame)
    # the percentage of years in each band of error
    discrepancy: pd.DataFrame = field(default_factory=pd.DataFrame)
    # percentiles of the estimates
    natural_mortality: pd.DataFrame = field(default_factory=pd.DataFrame)
    timings: pd.DataFrame = field(default_factory=pd.DataFrame)
    # percentiles of the relative error, by year
    spread: pd.DataFrame = field(default_factory=pd.DataFrame)
    # curves of the first replicate; the truth has no estimator
    examples: pd.DataFrame = field(default_factory=pd.DataFrame)
    # each world's history and data, by year
    profiles: pd.DataFrame = field(default_factory=pd.DataFrame)
    management: pd.DataFrame = field(default_factory=pd.DataFrame)
    assessment_error: pd.DataFrame = field(default_factory=pd.DataFrame)  # in the closed loop
    # percentiles of the closed loop, by year
    trajectories: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def loop_measures(self) -> pd.DataFrame:
        """The rows of `management` and of `assessment_error`."""
        return pd.concat([self.management, self.assessment_error], ignore_index=True)

    # each procedure by the objective
    choice: pd.DataFrame = field(default_factory=pd.DataFrame)
    # of a cross-test: the methods from best to worst, and each under each stress
    ranking: pd.DataFrame = field(default_factory=pd.DataFrame)
    stress: pd.DataFrame = field(default_factory=pd.DataFrame)

    def label(self, estimator: str) -> str:
        """An estimator's name as tables show it."""
        if self.crosstest and estimator in self.crosstest.catch_only:
            return f"{estimator} (catch only)"
        return f"{estimator} (untuned)" if estimator in self.untuned else estimator
