"""simtest report"""

from simtest.cli.options import StudyFolder
from simtest.cli.run import show


def command(folder: StudyFolder) -> None:
    """Make a study's tables and page again from its stored replicates."""
    from simtest.study.results import open_study

    results = open_study(folder)
    results.report()
    show(results)
