"""A fit and its diagnostics as CSV and JSON files."""

import json
import math
import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import asdict

import pandas as pd

from simtest import __version__
from simtest.diagnostics.residuals import year_classes
from simtest.diagnostics.suite import Diagnosis
from simtest.estimators.fit import Fit
from simtest.files.output import Content, Files
from simtest.report.names import PAGE
from simtest.report.tables import with_labels

_TABLES_OF = {
    "bootstrap": (
        "intervals",
        "bootstrap",
        "bootstrap_summary",
        "bootstrap_n",
        "bootstrap_f",
        "bootstrap_selectivity",
        "bootstrap_effort",
        "bootstrap_cv",
        "bootstrap_correlation",
    ),
    "retrospective": ("rho", "peels", "retrospective"),
    "profile": ("profile",),
    "influence": ("influence", "sensitivity", "fleet_influence"),
    "starts": ("starts",),
}


def expected_files(diagnostics: Iterable[str], fit: Fit | None = None) -> list[str]:
    """The names that `fit_files` will give. A method's own tables are known only once it has fitted."""
    stems = ["n", "f", "summary", "catch_in_weight", "year_classes"]
    stems += [stem for name in diagnostics for stem in _TABLES_OF.get(name, ())]
    for name in fit.tables if fit else ():
        stems.append(_file_stem(name, stems))
    return [*(f"{stem}.csv" for stem in stems), "fit.json"]


def fit_files(diagnosis: Diagnosis, page: Files, provenance: Mapping[str, object]) -> dict[str, Content]:
    """Every table, the files of the page, and fit.json, which lists all but itself and the page."""
    fit = diagnosis.fit
    tables = {"n": fit.numbers, "f": fit.fishing_mortality, "summary": fit.summary}
    tables |= {"catch_in_weight": fit.catch_in_weight} | _diagnostic_tables(diagnosis)
    for name, table in fit.tables.items():
        tables[_file_stem(name, tables)] = table
    files: dict[str, Content] = {f"{stem}.csv": with_labels(table) for stem, table in tables.items()}
    files |= page
    record = _strict(_record(diagnosis) | {"files": [name for name in files if name != PAGE], **provenance})
    return files | {"fit.json": json.dumps(record, indent=2, allow_nan=False) + "\n"}


def _diagnostic_tables(diagnosis: Diagnosis) -> dict[str, pd.DataFrame]:
    tables = {}
    if diagnosis.residuals is not None:
        tables["fitted"] = diagnosis.residuals.set_index(["source", "year", "age"])
    if diagnosis.weighted is not None:
        tables["weighted_residuals"] = diagnosis.weighted.set_index(["source", "year", "age"])
    tables["year_classes"] = year_classes(diagnosis.fit, diagnosis.residuals).set_index("year_class")
    for basis, errors in diagnosis.errors.items():
        prefix = "bootstrap_" * (basis == "bootstrap")
        tables |= {f"{prefix}cv": errors.cvs, f"{prefix}correlation": errors.correlations}
    for kind, table in diagnosis.standardised.items():
        tables[_file_stem(f"{kind} residuals", tables)] = table.set_index(["source", "year", "age"])
    if one := diagnosis.bootstrap:
        tables["intervals"] = one.intervals
        tables["bootstrap"] = pd.concat([one.refits, one.parameters], axis=1)
        tables["bootstrap_summary"] = one.summaries
        tables["bootstrap_n"], tables["bootstrap_f"] = one.numbers, one.fishing_mortality
        tables["bootstrap_selectivity"], tables["bootstrap_effort"] = one.selectivity, one.effort
    if peels := diagnosis.retrospective:
        tables |= {"rho": peels.rho.to_frame(), "peels": peels.peels, "retrospective": peels.summaries}
    if grid := diagnosis.profile:
        tables["profile"] = grid.points.join(grid.components.add_prefix("objective: "))
    if effects := diagnosis.influence:
        tables |= {"influence": effects.observations, "sensitivity": effects.sensitivity}
        tables["fleet_influence"] = effects.fleets
    if starts := diagnosis.starts:
        tables["starts"] = starts.refits
    return {name: table for name, table in tables.items() if len(table)}


def _file_stem(name: str, taken: Container[str]) -> str:
    """A table's name may hold a fleet's, and must never become a path."""
    stem = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:60] or "table"
    while stem in taken:
        stem += "_"
    return stem


def _record(diagnosis: Diagnosis) -> dict[str, object]:
    fit, stock = diagnosis.fit, diagnosis.fit.stock
    diagnostics: dict[str, dict[str, object]] = {
        name: {"notes": notes} for name, notes in diagnosis.notes.items()
    }
    if one := diagnosis.bootstrap:
        diagnostics["bootstrap"] |= {
            "settings": one.settings.model_dump(mode="json"),
            "remaining": one.remaining,
        }
    if peels := diagnosis.retrospective:
        diagnostics["retrospective"] |= {"rho": peels.rho.to_dict(), "remaining": peels.remaining}
    return {
        "method": fit.estimator.method,
        "status": fit.status,
        "reason": fit.reason,
        "doubts": [asdict(doubt) for doubt in fit.doubts],
        "objective": fit.objective,
        "components": fit.components,
        "parameters": fit.parameters,
        "iterations": fit.iterations,
        "settings": fit.estimator.model_dump(mode="json"),
        "stock": {"name": stock.name, "plus_group": stock.plus_group, "fbar_ages": stock.fbar_ages},
        "notes": [*stock.notes, *fit.notes],
        "diagnostics": diagnostics,
        "version": __version__,
    }


def _strict(value: object) -> object:
    """JSON has no NaN or infinity: they become null."""
    if isinstance(value, dict):
        return {key: _strict(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(one) for one in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
