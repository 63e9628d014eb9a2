"""A finished study: its tables, its fits, and any replicate again."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from simtest.data.stock import Stock
from simtest.dynamics.summary import QUANTITIES
from simtest.errors import InputError, unknown
from simtest.estimators.doubts.doubt import Doubt
from simtest.estimators.fit import Fit
from simtest.files.output import STUDY, Content, Output
from simtest.numerics.streams import Streams
from simtest.outside import reading_study_file
from simtest.performance.columns import (
    ENDING,
    PARAMETER,
    REPLICATE,
    TRUTH,
    WHOLE_TABLES,
    fit_prefix,
    loop_prefix,
)
from simtest.performance.records import Columns, part
from simtest.performance.summary import StudySummary
from simtest.report.names import PAGE, FigureOptions, page_files
from simtest.simulation.model import Simulation, make_model
from simtest.study.assessment import Assessment
from simtest.study.specification import StudySettings
from simtest.study.store.folder import Store, locked
from simtest.study.store.summarise import Tables, gather_tables, summarise_study

TABLES = (
    *("performance", "performance_converged", "differences", "status", "doubts"),
    *("discrepancy", "natural_mortality", "management", "assessment_error", "effects"),
    *("choice", "ranking", "stress"),
)


def check_outputs(folder: Path, page: bool, also: Iterable[str] = ()) -> None:
    """Refuse a study's folder in which writing the tables again would lose something of the user's."""
    output = Output(folder, STUDY)
    tables = {f"{name}.csv" for name in TABLES}.intersection(output.names())
    output.check([*sorted(tables), *also, *page_files(output.names()) * page])


def open_study(folder: str | PathLike[str], allow_code: bool = False) -> "Results":
    """The results stored in a folder. Refitting with outside code needs `allow_code`."""
    return Results(Store.open(Path(folder)), allow_code=allow_code)


class Results:
    """What `Study.run` and `open_study` return. Every table is a tidy DataFrame."""

    def __init__(
        self,
        store: Store,
        study: StudySettings | None = None,
        allow_code: bool = False,
        tables: Tables | None = None,
    ) -> None:
        self._tables = tables
        self._store, self._study, self._allow_code = store, study, allow_code
        self._specification = store.manifest.specification

    @property
    def folder(self) -> Path:
        """Where the study is stored."""
        return self._store.folder

    @property
    def replicates(self) -> int:
        """How many replicates each scenario has. They are numbered from 0."""
        return self._store.manifest.replicates

    def performance(self, subset: Literal["counted", "converged"] = "counted") -> pd.DataFrame:
        """Bias and accuracy, of converged and at-bound fits; or where every estimator "converged"."""
        tables = {"counted": self._summary.performance, "converged": self._summary.performance_converged}
        if subset not in tables:
            raise InputError(unknown("subset", subset, tables))
        return tables[subset].copy()

    def differences(self) -> pd.DataFrame:
        """Paired differences between estimators."""
        return self._summary.differences.copy()

    def effects(self) -> pd.DataFrame:
        """The main effects of a grid: each measure at each level of each varied setting."""
        return self._summary.effects.copy()

    def discrepancy(self) -> pd.DataFrame:
        """The percentage of years in each of the papers' nine bands of error."""
        return self._summary.discrepancy.copy()

    def status(self) -> pd.DataFrame:
        """How many fits ended in each way."""
        return self._summary.status.copy()

    def doubts(self) -> pd.DataFrame:
        """How many fits have each kind of doubt, for the estimators with `doubts = true`."""
        return self._summary.doubts.copy()

    def timings(self) -> pd.DataFrame:
        """Seconds per fit."""
        return self._summary.timings.copy()

    def management(self) -> pd.DataFrame:
        """How each procedure did in the closed loop."""
        return self._summary.management.copy()

    def assessment_error(self) -> pd.DataFrame:
        """The tail of each procedure's assessment error, and the settings of a `Shortcut` like it."""
        return self._summary.assessment_error.copy()

    def choice(self) -> pd.DataFrame:
        """Each procedure's yield and risk by the study's `objective`, and which are safe, best or tied."""
        return self._summary.choice.copy()

    def ranking(self) -> pd.DataFrame:
        """A cross-test's methods, from the most accurate in the last year's SSB to the least."""
        return self._summary.ranking.copy()

    def stress(self) -> pd.DataFrame:
        """Each method's error in the last year's SSB under each of a cross-test's stresses."""
        return self._summary.stress.copy()

    def world_doubts(self) -> dict[str, tuple[Doubt, ...]]:
        """By scenario, the reasons not to believe its world, as `examine_model` gave them before the run."""
        return {name: layout.doubts for name, layout in self._store.manifest.layouts.items()}

    def fits(self, scenario: str, estimator: str) -> pd.DataFrame:
        """By replicate: status, reason, objective, iterations and parameters."""
        frames = []
        for block, record in self._records(scenario, estimator):
            columns = {name: record[name] for name in ENDING}
            frames.append(pd.DataFrame({REPLICATE: block[REPLICATE], **columns, **part(PARAMETER, record)}))
        return pd.concat(frames, ignore_index=True)

    def estimates(self, scenario: str, estimator: str) -> pd.DataFrame:
        """By replicate and year: each yearly summary, and its true value."""
        return self._long(scenario, estimator, QUANTITIES, ("years",))

    def tables(self, scenario: str, estimator: str) -> pd.DataFrame:
        """By replicate, year and age: N and F, and their true values. It needs `store_tables`."""
        if not self._specification.store_tables:
            raise InputError("this study was run without store_tables = true. Use `refit` for any one fit.")
        return self._long(scenario, estimator, WHOLE_TABLES, ("years", "ages"))

    def loop(self, scenario: str, procedure: str) -> pd.DataFrame:
        """By replicate and projection year: what a procedure decided, and what came of it."""
        prefix = loop_prefix(_position("procedure", procedure, self._specification.procedures))
        frames = []
        for block in self._blocks(scenario, {prefix}):
            columns = {name: values.ravel() for name, values in part(prefix, block).items()}
            replicates = np.repeat(block[REPLICATE], self._specification.projection_years)
            frames.append(pd.DataFrame({REPLICATE: replicates, **columns}))
        return pd.concat(frames, ignore_index=True)

    def replay(self, scenario: str, replicate: int) -> Stock:
        """The data that the estimators saw in one replicate, before any conversion of its samples."""
        return (
            self._simulation(scenario, replicate)
            .stocks.stock()
            .replace(name=f"{scenario}, replicate {replicate}")
        )

    def _simulation(self, scenario: str, replicate: int) -> Simulation:
        _position("scenario", scenario, self._specification.scenarios)
        if not (isinstance(replicate, int | np.integer) and 0 <= replicate < self.replicates):
            raise InputError(
                f"there is no replicate {replicate!r}: they run from 0 to {self.replicates - 1}."
            )
        with reading_study_file(self.folder, self._allow_code):
            table = self._specification.scenarios[scenario]
            model = self._study.scenarios[scenario] if self._study else make_model(table)
        if model.fingerprint() != self._store.manifest.layouts[scenario].fingerprint:
            raise InputError(f"the files that {scenario!r} reads have changed since the study was run.")
        return model.simulate(Streams(self._specification.seed, int(replicate)))

    def refit(self, scenario: str, estimator: str, replicate: int) -> Fit:
        """One of the study's fits again, in full."""
        position = _position("estimator", estimator, self._specification.estimators)
        with reading_study_file(self.folder, self._allow_code):
            table = self._specification.estimators[estimator]
            assessment = self._study.estimators[estimator] if self._study else Assessment.of(table)
        if (
            self._study is None
            and assessment.estimator.fingerprint() != self._store.manifest.code_fingerprints[position]
        ):
            raise InputError(
                f"the code that {estimator!r} runs has changed since the study was run. To try the new code, "
                "replay the replicate and fit it yourself."
            )
        stock = assessment.data(self._simulation(scenario, replicate).stocks).stock()
        return assessment.estimator.fit(stock.replace(name=f"{scenario}, replicate {replicate}"))

    def report(self, figures: str = "svg", units: str | None = None) -> Path:
        """Write the tables and the page again, and return the page's path.

        Args:
            figures: "pdf" or "png" saves each figure in that format, besides SVG.
            units: those of numbers and of biomass, for the figures' axes, such as "thousands,tonnes".
        """
        options = FigureOptions.of(figures, units)
        check_outputs(self.folder, page=True)
        with locked(self.folder):
            self._write(page=True, options=options)
        return self.folder / PAGE

    @cached_property
    def _summary(self) -> StudySummary:
        return summarise_study(self._store, self._tables or gather_tables(self._store))

    def _write(self, page: bool, options: FigureOptions | None = None) -> None:
        tables = {f"{name}.csv": getattr(self._summary, name) for name in TABLES}
        files: dict[str, Content] = {name: table for name, table in tables.items() if not table.empty}
        if page:
            from simtest.report.study.page import study_page  # Matplotlib is slow to load

            files |= study_page(self._summary).files(options)
        output = Output(self.folder, STUDY)
        output.write(files, remove=[*tables, *page_files(output.names())])  # they would show an earlier run

    def _blocks(self, scenario: str, records: set[str]) -> Iterator[Columns]:
        return self._store.blocks(
            _position("scenario", scenario, self._specification.scenarios), records=records
        )

    def _records(self, scenario: str, estimator: str) -> Iterator[tuple[Columns, Columns]]:
        prefix = fit_prefix(_position("estimator", estimator, self._specification.estimators))
        for block in self._blocks(scenario, {TRUTH, prefix}):
            yield block, part(prefix, block)

    def _long(
        self, scenario: str, estimator: str, quantities: Iterable[str], axes: tuple[str, ...]
    ) -> pd.DataFrame:
        frames = []
        for block, record in self._records(scenario, estimator):
            labels = [getattr(self._store.manifest.layouts[scenario], axis) for axis in axes]
            names = [REPLICATE, *(axis.removesuffix("s") for axis in axes)]
            columns = {name: record[name].ravel() for name in quantities}
            columns |= {f"true_{name}": part(TRUTH, block)[name].ravel() for name in quantities}
            frames.append(
                pd.DataFrame(columns, pd.MultiIndex.from_product([block[REPLICATE], *labels], names=names))
            )
        return pd.concat(frames).reset_index()


def _position(kind: str, name: str, names: Iterable[str]) -> int:
    if name not in (known := list(names)):
        raise InputError(unknown(kind, name, known))
    return known.index(name)
