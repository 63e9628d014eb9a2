"""The figures that Kizner & Vasilyev (1997) printed, set beside a study's own."""

from pathlib import Path
from typing import Literal

import pandas as pd

from simtest.performance.discrepancy import OBSERVED
from simtest.settings import Settings

_PRINTED = Path(__file__).with_name("printed")


class Published(Settings):
    """Which estimators stand for the paper's cases. Scenarios are matched by name, DS1 to DS6."""

    source: Literal["kizner-vasilyev-1997"]
    """The paper whose figures are shown."""
    m_estimated: str
    """The study's estimator that stands for the paper's runs with M estimated."""
    m_given: str
    """The study's estimator that stands for the paper's runs with M given."""

    def beside_discrepancy(self, discrepancy: pd.DataFrame) -> pd.DataFrame:
        """The table with two more columns: the paper's table number and its figure."""
        printed = pd.read_csv(_PRINTED / "tables-1-6.csv", dtype={"age": str, "table": "Int64"})
        cases = {"estimated": self.m_estimated, "given": self.m_given, "not_applicable": OBSERVED}
        printed = printed.assign(estimator=printed.pop("m_mode").map(cases))
        printed = printed.rename(columns={"dataset": "scenario", "percent": "published"})
        keys = ["scenario", "estimator", "quantity", "age", "bin_low", "bin_high"]
        by_age = printed[printed["age"] != "total"].assign(age="all")  # every age has the same years
        pooled = by_age.groupby([*keys, "table"], as_index=False)["published"].mean().round({"published": 1})
        return discrepancy.merge(pd.concat([printed, pooled]), how="left", on=keys)

    def beside_mortality(self, mortality: pd.DataFrame) -> pd.DataFrame:
        """The table of estimates of M, with the paper's."""
        printed = pd.read_csv(_PRINTED / "m-estimates.csv").set_index("dataset")["m_estimate"]
        same_case = mortality["estimator"] == self.m_estimated
        return mortality.assign(published=mortality["scenario"].map(printed).where(same_case))
