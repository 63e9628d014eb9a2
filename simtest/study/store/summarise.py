"""From a study's store to its tables."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from simtest.data.batch import Floats
from simtest.performance.choice import choose, yield_influence
from simtest.performance.columns import (
    SCENARIO,
    TABLE_COLUMNS,
    TRUTH,
    fit_prefix,
    loop_prefix,
)
from simtest.performance.crosstest import CrossDesign, last_ssb_errors, ranking_tables
from simtest.performance.factors import main_effects, with_levels
from simtest.performance.management import Management
from simtest.performance.records import part
from simtest.performance.scenario import scenario_tables
from simtest.performance.summary import StudySummary
from simtest.study.store.arrivals import Arrivals
from simtest.study.store.examples import read_examples
from simtest.study.store.folder import BLOCK, Store
from simtest.study.store.profiles import read_profiles
from simtest.study.store.timings import Timings

Tables = dict[str, pd.DataFrame]
_OF_A_LOOP = ("management", "trajectories", "assessment_error")
_LOOP_YEARS = 250_000  # that are read at a time, over replicates and procedures


def gather_tables(store: Store, arrivals: Arrivals | None = None) -> Tables:
    """Read every replicate, a block at a time."""
    manifest = store.manifest
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for position, scenario in enumerate(manifest.layouts):
        for name, table in _tables(store, position, arrivals):
            table.insert(0, SCENARIO, scenario)
            parts[name].append(table)
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    if "performance" in tables:
        tables["effects"] = main_effects(tables["performance"], manifest.varied)
    if "management" in tables:
        objective = manifest.objective.for_periods(manifest.periods)
        influences = partial(_influences, store, str(objective.maximise))
        tables["choice"] = choose(tables["management"], objective, influences)
    for name in tables.keys() & {
        "choice",
        "performance",
        "performance_converged",
        "management",
        "assessment_error",
    }:
        tables[name] = with_levels(tables[name], manifest.varied)
    if manifest.kind == "crosstest" and manifest.specification.estimators:
        tables |= _ranking(store)
    if manifest.published:
        tables["discrepancy"] = manifest.published.beside_discrepancy(tables["discrepancy"])
        tables["natural_mortality"] = manifest.published.beside_mortality(tables["natural_mortality"])
    return tables


def summarise_study(store: Store, tables: Tables) -> StudySummary:
    """The tables, with what the manifest and the small files add."""
    manifest, specification = store.manifest, store.manifest.specification
    mixed = [
        f"Some replicates may come from simtest {release}, whose methods can differ from this release's."
        for release in manifest.earlier_releases
    ]
    return StudySummary(
        notes=(*manifest.notes, *mixed),
        **manifest.model_dump(include={"name", "description", "kind", "replicates", "untuned"}),
        **specification.model_dump(include={"seed", "scenarios", "estimators", "procedures"}),
        harmless_bounds=manifest.harmless_bounds,
        descriptions=manifest.descriptions,
        varied=manifest.varied,
        objective=manifest.objective.for_periods(manifest.periods),
        crosstest=manifest.crosstest,
        periods=manifest.periods,
        caveats={name: layout.caveats for name, layout in manifest.layouts.items()},
        world_notes=frozenset(note for layout in manifest.layouts.values() for note in layout.notes),
        world_doubts={name: layout.doubts for name, layout in manifest.layouts.items()},
        profiles=read_profiles(store.folder),
        timings=Timings(store.folder, manifest).table(),
        examples=read_examples(store.folder),
        **tables,
    )


def _influences(store: Store, measure: str, procedures: Sequence[str]) -> dict[str, Floats]:
    """Of each replicate on a procedure's yield, as a mean over the scenarios."""
    manifest, found = store.manifest, {}
    for name in procedures:
        prefix, influences = loop_prefix(list(manifest.specification.procedures).index(name)), []
        for scenario in range(len(manifest.layouts)):
            loops = (part(prefix, block) for block in store.blocks(scenario, None, [prefix]))
            influences.append(
                np.concatenate([yield_influence(loop, measure, manifest.periods) for loop in loops])
            )
        found[name] = np.mean(influences, axis=0)
    return found


def _ranking(store: Store) -> Tables:
    manifest, names = store.manifest, list(store.manifest.specification.estimators)
    errors = {
        scenario: np.hstack([last_ssb_errors(block, len(names)) for block in store.blocks(position)])
        for position, scenario in enumerate(manifest.layouts)
    }
    return ranking_tables(errors, names, manifest.crosstest or CrossDesign(), manifest.untuned)


def _tables(store: Store, scenario: int, arrivals: Arrivals | None) -> Iterator[tuple[str, pd.DataFrame]]:
    manifest = store.manifest
    specification, layout = manifest.specification, list(manifest.layouts.values())[scenario]
    if estimators := list(specification.estimators):
        records = {TRUTH, *map(fit_prefix, range(len(estimators)))} if specification.procedures else None
        blocks = partial(store.blocks, scenario, arrivals, records)
        yield from scenario_tables(blocks, estimators, layout.years, layout.ages).items()
    procedures = [(loop_prefix(position), name) for position, name in enumerate(specification.procedures)]
    together = max(_LOOP_YEARS // (min(manifest.replicates, BLOCK) * specification.projection_years), 1)
    for first in range(0, len(procedures), together):
        names = dict(procedures[first : first + together])
        gathered = {prefix: Management(manifest.periods) for prefix in names}
        for block in store.blocks(scenario, arrivals, names):
            for prefix, management in gathered.items():
                management.add(part(prefix, block))
        for prefix, management in gathered.items():
            for name, table in zip(
                _OF_A_LOOP, (*management.tables(), management.assessment_error()), strict=True
            ):
                table.insert(0, TABLE_COLUMNS[name][0], names[prefix])
                yield name, table
