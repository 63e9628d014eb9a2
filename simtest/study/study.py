"""A study: read from its file, and run."""

from os import PathLike
from pathlib import Path
from typing import Self

import pandas as pd

from simtest.data.formats.toml_file import read_toml
from simtest.errors import InputError
from simtest.outside import reading_study_file
from simtest.study.experiments import find_study
from simtest.study.results import Results
from simtest.study.run.runner import run_study
from simtest.study.run.tuning import tune_study
from simtest.study.specification import StudySettings


class Study(StudySettings):
    """Every estimator is fitted to the same replicates of every scenario.

    A scenario, estimator or procedure is given as its object, or as a dict of what its table in a study
    file would hold, `vary` included.
    """

    @classmethod
    def from_toml(cls, path: str | PathLike[str], allow_code: bool = False, **changes: object) -> Self:
        """Read a study file, or a shipped experiment by its name. Outside code needs `allow_code`."""
        file = find_study(path)
        settings = {"name": file.stem} | read_toml(file) | changes
        try:
            with reading_study_file(file.parent, allow_code):
                return cls(**settings)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def run(
        self,
        out: str | PathLike[str],
        jobs: int | None = None,
        *,
        scheduler: str | None = None,
        report: bool = True,
        progress: bool = True,
    ) -> Results:
        """Run, resume or extend the study in the folder `out`, and write its tables there.

        Args:
            jobs: workers on this machine; by default, one for each core.
            scheduler: the address of a Dask scheduler, to run there instead.
            report: whether to draw report.html.
            progress: whether to show a progress bar, if there is a terminal.
        """
        return run_study(self, Path(out), jobs, scheduler, report, progress)

    def tune(
        self,
        out: str | PathLike[str],
        jobs: int | None = None,
        *,
        scheduler: str | None = None,
        report: bool = True,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Search the procedures for the best by the `objective`, and confirm it on fresh replicates.

        It returns the table that it writes to best.csv, which is empty if no procedure is within the limit on
        risk. The arguments are those of `run`, and it resumes likewise.
        """
        return tune_study(self, Path(out), jobs, scheduler, report, progress).best
