"""simtest report"""

from simtest.cli.options import Figures, Full, StudyFolder, Units
from simtest.cli.run import show


def command(folder: StudyFolder, full: Full = False, figures: Figures = "svg", units: Units = None) -> None:
    """Make a study's tables and page again from its stored replicates."""
    from simtest.study.results import open_study

    results = open_study(folder)
    results.report(figures, units)
    show(results, full=full)
