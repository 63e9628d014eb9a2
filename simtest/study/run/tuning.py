"""Tuning: each trial of the search is a study of its own, so it is shared out and resumed like any other."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from simtest.data.batch import Floats, Labels
from simtest.errors import InputError
from simtest.files.output import Content, Output
from simtest.mse.tuning import Figures, Search, Trial
from simtest.performance.choice import Tuned
from simtest.performance.factors import GridPoint, with_levels
from simtest.performance.summary import StudySummary
from simtest.report.names import page_files
from simtest.study.run.runner import run_study
from simtest.study.specification import StudySettings

_BEST, _TRIALS, _KIND = "best.csv", "trials.csv", "tuning"
_FIGURES = ["procedure", "yield", "yield_mcse", "risk", "risk_mcse", "worst_scenario"]


def tune_study(
    study: StudySettings, folder: Path, jobs: int | None, scheduler: str | None, report: bool, progress: bool
) -> Tuned:
    """See `Study.tune`."""
    if len(study.procedures) < 2:
        raise InputError(
            "tuning needs rules to choose from. Give a procedure a `vary`, as in "
            "vary = { rule.fbar = [0.2, 0.3, 0.4], rule.trigger = [1e5, 2e5] }."
        )
    output = Output(folder, _KIND)
    output.check([_BEST, _TRIALS, *page_files(output.names()) * report])
    names, objective = list(study.procedures), study.objective.for_periods(study.periods)
    trials: list[pd.DataFrame] = []
    summaries: list[StudySummary] = []

    def run(trial: Trial) -> Figures:
        part = _part(study, [names[k] for k in trial.rules], trial)
        summary = run_study(part, folder / _subfolder(part), jobs, scheduler, False, progress)._summary
        about = {"trial": len(trials) + 1, "replicates": part.replicates, "seed": part.seed}
        trials.append(
            summary.choice[_FIGURES].assign(**about, fresh=trial.fresh > 0, folder=_subfolder(part))
        )
        summaries.append(summary)
        return Figures(*(summary.choice[name].to_numpy(float) for name in ("yield", "yield_mcse", "risk")))

    places, families = _geometry(names, study._varied.get("procedure", {}))
    search = Search(places, families, study.replicates, objective.limit, run)
    found = search.best()
    table = with_levels(pd.concat(trials, ignore_index=True), study._varied)
    surface = pd.DataFrame(
        {"procedure": names, "yield": search.yields, "risk": search.risks, "replicates": search.tried}
    )
    tuned = Tuned(
        best=_best(table, found is not None, study),
        trials=table,
        surface=surface,
        last=replace(summaries[-1], varied=study._varied),
    )
    files: dict[str, Content] = {_BEST: tuned.best, _TRIALS: tuned.trials}
    if report:
        from simtest.report.mse.tuning import tuning_page  # Matplotlib is slow to load

        files |= tuning_page(tuned).files()
    output.replace(files)
    return tuned


def _part(study: StudySettings, names: list[str], trial: Trial) -> StudySettings:
    return study.replace(
        procedures={name: study.procedures[name] for name in names},
        replicates=trial.replicates,
        seed=study.seed + trial.fresh,
        estimators={},
        published=None,
        target_mcse=None,
    )


def _subfolder(part: StudySettings) -> str:
    """Named for what the search chose, so that one with another limit finds the trials that they share."""
    digest = hashlib.sha256(json.dumps([part.seed, *part.procedures]).encode()).hexdigest()
    return f"trials/{len(part.procedures)}x{part.replicates}-{digest[:8]}"


def _geometry(names: list[str], points: dict[str, GridPoint]) -> tuple[Floats, Labels]:
    """The `places` and `families` of `Search`. A setting is placed by the order of its levels."""
    numbers, families = [], []
    for name in names:
        levels = points[name].levels if name in points else {}
        numeric = {key: one for key, one in levels.items() if type(one) in (int, float)}
        others = [(key, one) for key, one in levels.items() if key not in numeric]
        numbers.append(numeric)
        families.append(repr((points[name].grid, others) if name in points else name))
    labels = pd.factorize(pd.Series(families))[0]
    ranks = pd.DataFrame(numbers, dtype=float).assign(_=0.0).groupby(labels).rank(method="dense") - 1
    return (ranks / ranks.groupby(labels).transform("max")).fillna(0.0).to_numpy(), labels


def _best(trials: pd.DataFrame, found: bool, study: StudySettings) -> pd.DataFrame:
    """The last trial is the confirmation. The search's own figures, which were lucky, stand beside it."""
    row = trials.tail(int(found))
    searched = trials[~trials["fresh"]].drop_duplicates("procedure", keep="last").set_index("procedure")
    levels = list(trials.columns[list(trials.columns).index("folder") + 1 :])
    fits = np.sum(trials["replicates"]) / (len(study.procedures) * study.replicates)
    return (
        row[["procedure", *levels, *_FIGURES[1:], "replicates", "seed"]]
        .assign(**{f"search_{name}": row["procedure"].map(searched[name]) for name in ("yield", "risk")})
        .assign(share_of_grid=fits)
        .reset_index(drop=True)
    )
