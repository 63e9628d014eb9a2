"""The model's parameters, and the user's rules that fix, free and tie them."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats, Labels
from simtest.errors import DataError, spans
from simtest.estimators.catch_at_age.guess import Guess
from simtest.estimators.catch_at_age.settings import SIGNED, Parameter, Target, year_label
from simtest.estimators.catch_at_age.tape import Tape, Traced

Start = float | Callable[[Guess], Floats]  # a function gives one value for each replicate


@dataclass(eq=False)
class Cell:
    """One parameter. It is tied if it has a target, otherwise fixed if it has a value, otherwise free."""

    years: tuple[int, int] | None = None  # the first and last to which it applies
    age: int | None = None
    start: Start = 1.0
    bounds: tuple[float, float] | None = None  # by default, far either side of the start
    value: float | Traced | None = None
    target: "Cell | None" = None
    ratio: float = 1.0
    implied: bool = False  # the data and the other parameters settle it, even in an evaluation
    # `ParameterTable.declare` sets the rest.
    name: str = field(default="", init=False)
    index: str | None = field(default=None, init=False)
    label: str = field(default="", init=False)
    ruled: bool = field(default=False, init=False)  # a rule chose it
    started: bool = field(default=False, init=False)  # a rule gave its start
    position: int = field(default=-1, init=False)  # among the free parameters

    @property
    def root(self) -> "Cell":
        """The fixed or free parameter at the end of its ties."""
        return self if self.target is None else self.target.root

    def follows(self, other: "Cell") -> bool:
        """Whether it is, or is tied to, another."""
        return self is other or (self.target is not None and self.target.follows(other))


class Periods(NamedTuple):
    """Runs of years that share a parameter."""

    spans: list[tuple[int, int]]
    of_year: Labels


def periods(years: Labels, changes: Sequence[int], last_year: int) -> Periods:
    """Split some years at each change. One outside them, as in a retrospective peel, has no effect."""
    starts = sorted({int(year_label(year, last_year)) for year in changes} & set(years[1:].tolist()))
    edges = [int(years[0]), *starts, int(years[-1]) + 1]
    return Periods(
        [(first, end - 1) for first, end in pairwise(edges)], np.searchsorted(starts, years, "right")
    )


class ParameterTable:
    """Puts parameters on a tape as the parts of the model declare them."""

    def __init__(self, tape: Tape, rules: Sequence[Parameter], last_year: int) -> None:
        self.free: list[Cell] = []
        self.cells: list[Cell] = []
        self._tape, self._rules, self._last_year = tape, rules, last_year
        self._values: dict[Cell, Traced] = {}
        self._used: set[int] = set()

    def mentions(self, name: str) -> bool:
        """Whether any rule is about this kind of parameter."""
        return any(rule.name == name for rule in self._rules)

    def is_chosen(self, name: str, cell: Cell) -> bool:
        """Whether a rule would apply to a parameter that is not yet declared."""
        return any(rule.name == name and self._chooses(rule, cell) for rule in self._rules)

    def declare(
        self, name: str, cells: list[Cell], index: str | None = None, anchors: Sequence[Cell] = ()
    ) -> Traced:
        """The values of some parameters, after the rules. An anchor that is left free is fixed at 1."""
        one_period = len({cell.years for cell in cells}) == 1
        for cell in cells:
            yearly = cell.years and (cell.years[0] == cell.years[1] or not one_period)
            labels = [index, cell.years[0] if cell.years and yearly else None, cell.age]
            place = ", ".join(str(label) for label in labels if label is not None)
            cell.name, cell.index, cell.label = name, index, f"{name}[{place}]" if place else name
        self.cells += cells
        for number, rule in enumerate(self._rules):
            if rule.name == name and (chosen := [cell for cell in cells if self._chooses(rule, cell)]):
                self._used.add(number)
                self._apply(rule, chosen)
        for anchor in anchors:
            if anchor.root.value is None:
                anchor.root.value = 1.0
        self._add_unknowns([cell for cell in cells if cell.target is None and cell.value is None], name)
        return self._tape.join([self._value(cell) for cell in cells])

    def idle_rules(self, unused_indices: Collection[str]) -> list[str]:
        """Notes on the rules about data that were left out, as in a peel. Any other idle rule is refused."""
        notes = []
        for number, rule in enumerate(self._rules):
            if number in self._used:
                continue
            given = rule.model_dump(include={"index", "years", "ages"}, exclude_none=True, mode="json")
            place = ", ".join(f"{key} = {value!r}" for key, value in given.items())
            lack = f"the model has no {rule.name!r} with {place or 'these data'}"
            if rule.index not in unused_indices and rule.year_range(self._last_year)[0] <= self._last_year:
                raise DataError(f"parameters: {lack}. {self._describe(rule.name)}")
            notes.append(f"A rule for parameters has no effect: {lack}.")
        return notes

    def _describe(self, name: str) -> str:
        cells = [cell for cell in self.cells if cell.name == name]
        years = [year for cell in cells if cell.years for year in range(cell.years[0], cell.years[1] + 1)]
        ages = [cell.age for cell in cells if cell.age is not None]
        held = [f"{kind} {spans(labels)}" for kind, labels in (("years", years), ("ages", ages)) if labels]
        return f"It has them for {' and '.join(held)}." if held else "Remove the rule or its labels."

    def _chooses(self, rule: Parameter, cell: Cell) -> bool:
        (early, late), (young, old) = rule.year_range(self._last_year), rule.age_range()
        return (
            rule.index in (None, cell.index)
            and (cell.years[0] <= late and cell.years[1] >= early if cell.years else rule.years is None)
            and (young <= cell.age <= old if cell.age is not None else rule.ages is None)
        )

    def _apply(self, rule: Parameter, chosen: list[Cell]) -> None:
        for cell in chosen:
            cell.ruled = True
            cell.bounds = rule.bounds or cell.bounds
            if rule.start is not None:
                cell.start, cell.started = rule.start, True
            if rule.fixed is not None or rule.free or rule.tied_to == "each-other":
                cell.value, cell.target = rule.fixed, None
        if rule.tied_to is None:
            return
        for cell in chosen:
            target = chosen[0] if rule.tied_to == "each-other" else self._target(rule.tied_to, cell)
            if target is not cell:
                if target.follows(cell):  # the later tie wins
                    target.target, target.value = None, cell.value
                cell.target, cell.ratio = target, rule.ratio

    def _target(self, tie: Target | str, cell: Cell) -> Cell:
        year, age, index = cell.years[0] if cell.years else None, cell.age, cell.index
        if isinstance(tie, Target):
            year = year if tie.year is None else int(year_label(tie.year, self._last_year))
            age, index = age if tie.age is None else tie.age, tie.index or index
        elif tie == "previous-year":
            year = -1 if year is None else year - 1
        else:
            age = -1 if age is None else age - 1
        for other in self.cells:
            if (other.name, other.index, other.age) != (cell.name, index, age):
                continue
            if other.years and year is not None:
                lasting = index != cell.index and other.years[0] > year  # an index that starts later
                if lasting or other.years[0] <= year <= other.years[1]:
                    return other
            elif year is None:
                return other
        order = " An index can be tied only to one that comes before it." if index != cell.index else ""
        raise DataError(
            f"parameters: {cell.label} is tied to a parameter that the model lacks. "
            f"{self._describe(cell.name)}{order}"
        )

    def _add_unknowns(self, cells: list[Cell], name: str) -> None:
        unknowns = self._tape.parameters(len(cells))
        values = unknowns if name in SIGNED else np.exp(unknowns)
        for k, cell in enumerate(cells):
            cell.position, self._values[cell] = len(self.free), values[k]
            self.free.append(cell)

    def _value(self, cell: Cell) -> Traced:
        if cell.target is not None:
            return self._value(cell.target) if cell.ratio == 1 else self._value(cell.target) * cell.ratio
        return self._values[cell] if cell.value is None else self._tape.traced(cell.value)
