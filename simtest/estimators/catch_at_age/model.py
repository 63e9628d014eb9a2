"""The whole model for one layout of data, recorded once and kept."""

from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np

from simtest.data.batch import Floats
from simtest.errors import DataError
from simtest.estimators.catch_at_age import kernels, sources
from simtest.estimators.catch_at_age.data import Layout, index_table
from simtest.estimators.catch_at_age.draft import Draft
from simtest.estimators.catch_at_age.parameters import Cell
from simtest.estimators.catch_at_age.population import Population
from simtest.estimators.catch_at_age.program import Compiled, compile_program
from simtest.estimators.catch_at_age.settings import SIGNED
from simtest.estimators.catch_at_age.specification import Specification
from simtest.estimators.catch_at_age.tape import Traced
from simtest.estimators.catch_at_age.terms import lay_out
from simtest.numerics.jit import floats

MAX_PARAMETERS = 600
MAX_CELLS = 5_000  # years x ages


class AssembledModel:
    """A point holds the free parameters, as logs unless they may be negative."""

    def __init__(self, settings: Specification, layout: Layout) -> None:
        _require_within(layout.year_count * layout.age_count, MAX_CELLS, "years x ages")
        self.settings, self.draft = settings, Draft(settings, layout)
        draft = self.draft
        stock = Population(draft)
        sources.add_catch(draft, stock)
        fitted = {index_table(index.name): sources.add_index(draft, stock, index) for index in layout.indices}
        if settings.effort is not None:
            sources.add_effort(draft, stock, settings.effort)
        if settings.recruitment is not None:
            sources.add_recruitment(draft, stock, settings.recruitment)
        sources.add_penalties(draft, stock)
        self.notes = draft.parameters.idle_rules(layout.unused_indices)
        self.free, self.blocks, self.fits_catch = draft.parameters.free, draft.blocks, stock.fits_catch
        # The catches that the population model steps through, which cannot be missing.
        self.needs_catch = ~stock.fits_catch | (settings.population == "isvpa")
        _require_within(len(self.free), MAX_PARAMETERS, "free parameters")
        self.names = [cell.label for cell in self.free]
        self.logged = np.array([cell.name not in SIGNED for cell in self.free], bool)
        terms, self.groups = lay_out(draft.tape, draft.blocks, draft.constraints, settings.least_sigma)
        self.constraint_count = int(np.diff(self.groups.edges)[-1])
        rows = {
            f"{name} {k}": part.values for name, parts in draft.tables.items() for k, part in enumerate(parts)
        }
        self._outputs: dict[str, dict[str, Traced]] = {
            "terms": {"terms": terms},
            "constraints": {"ratios": draft.tape.join(draft.constraints)},
            "scales": {str(k): scale.ratios for k, scale in enumerate(draft.scales)},
            "stock": {"numbers": stock.numbers[draft.catch_years], "f": stock.f[draft.catch_years]}
            | ({"m": stock.m[draft.catch_years]} if draft.parameters.mentions("natural_mortality") else {}),
            "detail": {"catch": stock.catch, **fitted, **rows},
            "summary": _log_summary(draft, stock),
        }
        self._compiled: dict[str, Compiled] = {}

    @cached_property
    def terminal(self) -> list[int]:
        """The positions of the free parameters that set the last year's F, those of the Fbar ages first."""
        middle = sum(self.draft.layout.fbar_ages) / 2
        cells = sorted(self._terminal_cells, key=lambda cell: abs(middle - (cell.age or 0)))
        return list(dict.fromkeys(cell.root.position for cell in cells if cell.root.position >= 0))

    @cached_property
    def by_interest(self) -> list[int]:
        """The positions of all free parameters, the terminal ones first."""
        return list(dict.fromkeys([*self.terminal, *range(len(self.free))]))

    @cached_property
    def tuning_sources(self) -> set[str]:
        """The components of the objective that say something about the size of the stock."""
        names = {index.name for index in self.draft.layout.indices} | {"effort"}
        return {block.component for block in self.blocks if block.component in names}

    @cached_property
    def needs_tuning(self) -> bool:
        """Whether nothing but an index would settle the last year's F."""
        settings = self.settings
        exact_effort = settings.effort is not None and settings.effort.link == "exact"
        otherwise = (
            settings.f_smoothing or settings.f_shrinkage or exact_effort or settings.population == "isvpa"
        )
        return settings.estimate and not (otherwise or any(cell.ruled for cell in self._terminal_cells))

    @property
    def has_covariance(self) -> bool:
        """Not if a loss has kinks, or if nothing is estimated."""
        return bool(self.settings.estimate and self.free and self.blocks and not self.groups.ranked.any())

    @property
    def _terminal_cells(self) -> list[Cell]:
        kinds, year = ("fishing_level", "terminal_f", "survivors"), self.draft.last_year
        return [
            cell for cell in self.draft.parameters.cells if cell.name in kinds and cell.years == (year, year)
        ]

    def compiled(self, part: str) -> Compiled:
        """The program for one set of outputs."""
        if part not in self._compiled:
            outputs = self.draft.tape.join(list(self._outputs[part].values()))
            terms = int(self.groups.edges[-1]) * (part == "terms")
            self._compiled[part] = compile_program(
                self.draft.tape, outputs, part in ("terms", "summary"), terms
            )
        return self._compiled[part]

    def evaluate(self, part: str, tables: Mapping[str, Floats], points: Floats) -> dict[str, Floats]:
        """One set of outputs, by name, with replicates first."""
        values, results, first = self.differentiate(part, tables, points, 0)[0], {}, 0
        for name, output in self._outputs[part].items():
            results[name] = values[:, first : first + output.nodes.size].reshape(len(points), *output.shape)
            first += output.nodes.size
        return results

    def differentiate(
        self, part: str, tables: Mapping[str, Floats], points: Floats, count: int
    ) -> tuple[Floats, Floats]:
        """One set of outputs side by side, and the Jacobian of the first `count` of them."""
        compiled = self.compiled(part)
        values = np.empty((len(points), len(compiled.program.outputs)))
        jacobian = np.zeros((len(points), count, len(self.free)))
        kernels.evaluate(compiled.program, compiled.inputs(tables), floats(points), values, jacobian)
        return values, jacobian


def model_for(settings: Specification, layout: Layout) -> AssembledModel:
    """The model, which is built only the first time."""
    return _cached(settings.model_dump_json(include=set(Specification.model_fields)), layout)


@lru_cache(maxsize=64)
def _cached(settings: str, layout: Layout) -> AssembledModel:
    return AssembledModel(Specification.model_validate_json(settings), layout)


def _require_within(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise DataError(f"catch-at-age can take {limit:,} {what}, not {count:,}. Choose fewer years or ages.")


def _log_summary(draft: Draft, stock: Population) -> dict[str, Traced]:
    """The yearly summaries, which are here only to be differentiated."""
    tables = {
        "recruits": stock.numbers[:, :1],
        "tsb": stock.numbers * draft.biology("biomass"),
        "ssb": sources.spawning_biomass(draft, stock),
        "fbar": stock.f[:, draft.fbar],
    }
    return {name: np.log(table[draft.catch_years].sum()) for name, table in tables.items()}
