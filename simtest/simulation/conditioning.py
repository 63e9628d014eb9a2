"""Conditioning: one method's fit to a real stock is taken as the truth, and its residuals as the noise."""

from pydantic import Field

from simtest.data.source import StockSource
from simtest.estimators.registry import MethodSetting, as_estimator
from simtest.simulation.fitted_truth import FittedTruth
from simtest.simulation.model import StudyPath


class Conditioning(StockSource):
    """The settings of a model that takes a fit to real files as its truth: a second base for its class."""

    path: StudyPath
    """A Lowestoft index file, a folder of SAM or CSV files, a workbook, an FLStock or an ASAP file."""
    tuning: StudyPath | None = None
    """A tuning file to read with them."""
    fitted_by: MethodSetting = Field(default_factory=lambda: as_estimator("xsa"))
    """The method whose fit is the truth: its name, a table of `method` and its settings, or an estimator."""

    def fitted_truth(self) -> FittedTruth:
        """Read the files and fit them. Raises `DataError` if the fit fails."""
        return FittedTruth.of(self.fitted_by, self.read())
