"""A batch of stocks as the kernel takes it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Biology, Floats, Labels, StockBatch
from simtest.estimators.state_space import layout as holding
from simtest.estimators.state_space.layout import Layout, lay_out
from simtest.estimators.state_space.parameters import NO_PARAMETER
from simtest.estimators.state_space.plan import CELL, LINEAR, TERM, Data, Plan
from simtest.estimators.state_space.settings import StateSpaceSettings
from simtest.estimators.state_space.sources import Sources, gather
from simtest.numerics.jit import floats, integers
from simtest.numerics.solvers.envelope import envelope


@dataclass(frozen=True)
class Problem:
    """The model and its data. `data` has no prior, anchors or rounding yet."""

    sources: Sources
    layout: Layout
    biology: Biology  # for the model's years
    plan: Plan
    data: Data

    @property
    def size(self) -> int:
        """The number of replicates."""
        return self.sources.stocks.size

    @cached_property
    def is_observation(self) -> NDArray[np.bool_]:
        """By term."""
        return np.asarray(self.layout.terms["column"] >= 0)

    @cached_property
    def present(self) -> NDArray[np.bool_]:
        """(replicates or 1, terms)."""
        return np.asarray(self.data.weight > 0)

    def log_sums(self, states: Floats) -> Floats:
        """The log of each term's sum over its cells, for all but the catches."""
        n, f = (np.take(states, self.plan.cells[name], axis=1) for name in ("n", "f"))
        values = np.exp(n + self.data.offset - self.data.elapsed * np.exp(f))
        return np.log(np.add.reduceat(values, self.plan.terms["first_cell"], axis=1))

    def counts(self, field: str) -> Floats:
        """How many terms are present with each parameter in this field: (replicates or 1, parameters)."""
        return self.totals(field, self.present)

    def totals(self, field: str, values: NDArray) -> Floats:
        """The sums of some values by term, over the terms that have each parameter in this field."""
        width = len(self.layout.parameters) + 1
        places = self.plan.terms[field] + width * np.arange(len(values))[:, None]
        return floats(
            np.bincount(places.ravel(), values.ravel(), width * len(values)).reshape(-1, width)[:, :-1]
        )


def pose(settings: StateSpaceSettings, stocks: StockBatch) -> Problem:
    """Raises `DataError` if the settings are not for such a stock."""
    sources = gather(settings, stocks)
    layout = lay_out(settings, sources)
    terms = layout.terms
    biology = stocks.biology_with_next_year() if len(layout.years) > len(stocks.years) else stocks.biology
    counts = terms["last_age"] - terms["first_age"] + 1
    owner = np.repeat(np.arange(len(terms)), counts)  # of each cell
    age = terms["first_age"][owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    values = np.take(sources.values, terms["column"], axis=1)
    present = (values > 0) & (terms["column"] >= 0)
    weight = np.where(terms["column"] < 0, 1.0, present * sources.weights[terms["column"]])
    pairs, linked = correlated_pairs(terms["gap"] != NO_PARAMETER, present)
    observed, nothing = np.log(np.where(present, values, 1.0)), np.zeros((1, 0))
    data = observed, weight, linked, *_cell_values(biology, terms[owner], age), nothing, nothing, nothing
    return Problem(sources, layout, biology, _plan(layout, owner, age, pairs), Data._make(map(floats, data)))


def correlated_pairs(follows: NDArray[np.bool_], present: NDArray[np.bool_]) -> tuple[Labels, Floats]:
    """The pairs of terms that are neighbours in some replicate, and in which replicates each is.

    `follows` says which terms are correlated with the one before.
    """
    count, position = len(follows), np.arange(len(follows))
    if not follows.any():
        return np.zeros((0, 2), np.int64), np.zeros((1, 0))
    chain_start = np.maximum.accumulate(np.where(follows, 0, position))
    earlier = np.roll(np.maximum.accumulate(np.where(present, position, -1), axis=1), 1, axis=1)
    earlier = np.where(present & follows & (earlier >= chain_start), earlier, -1)
    pairs = np.column_stack(np.divmod(np.unique((position * count + earlier)[earlier >= 0]), count))
    return integers(pairs), floats(earlier[:, pairs[:, 0]] == pairs[:, 1])


def _cell_values(biology: Biology, terms: NDArray[np.void], age: Labels) -> tuple[Floats, Floats]:
    """`Data.offset` and `Data.elapsed`, given the term of each cell."""
    cell, holds = terms["from_year"] * biology.maturity.shape[2] + age, terms["holds"]

    def at_cells(table: Floats) -> Floats:
        return np.take(table.reshape(len(table), -1), cell, axis=1)

    m, elapsed = at_cells(biology.natural_mortality), terms["time"][None]
    offset = np.where(holds == holding.CAUGHT, m, -elapsed * m)
    if (holds == holding.WEIGHED).any():
        offset = offset + np.where(holds == holding.WEIGHED, np.log(at_cells(biology.stock_weight)), 0.0)
    if (spawning := holds == holding.SPAWNING).any():
        mature = np.where(biology.maturity == 0, 0.0, biology.maturity * biology.stock_weight)
        offset = np.where(
            spawning, np.log(at_cells(mature)) - at_cells(biology.m_before_spawning) * m, offset
        )
        elapsed = np.where(spawning, at_cells(biology.f_before_spawning), elapsed)
    return offset, elapsed


def _plan(layout: Layout, owner: Labels, age: Labels, pairs: Labels) -> Plan:
    terms, walk = layout.terms, layout.walk
    states, every = walk.years * walk.width, np.arange(len(terms) + 1)
    cells = np.zeros(len(owner), CELL)
    year = terms["from_year"][owner]
    cells["n"], cells["f"] = layout.n_at(year, age), layout.f_at(year, age)
    process = np.flatnonzero(terms["column"] < 0)
    targets = process * states + layout.n_at(terms["year"][process], terms["age"][process])
    touched, slot = np.unique(
        np.concatenate([owner * states + cells["n"], owner * states + cells["f"], targets]),
        return_inverse=True,
    )
    slot_owner, slots = np.divmod(touched, states)
    table = np.zeros(len(terms), TERM)
    table["target"] = -1
    cells["n_slot"], cells["f_slot"], table["target"][process] = np.split(slot, [len(owner), 2 * len(owner)])
    for kind, owners in (("cell", owner), ("slot", slot_owner)):
        edges = np.searchsorted(owners, every)
        table[f"first_{kind}"], table[f"end_{kind}"] = edges[:-1], edges[1:]
    for name in ("level", "shape", "sd", "gap"):
        table[name] = terms[name] % (len(layout.parameters) + 1)
    table["form"] = terms["form"]
    table["curved"] = (terms["last_age"] > terms["first_age"]) | (
        (terms["form"] > LINEAR) & (terms["shape"] != NO_PARAMETER)
    )
    # A row reaches the start of its year, any state that shares a term with it, and last year's F.
    state = np.arange(states)
    first = state - state % walk.width
    first -= len(walk.sd) * ((state % walk.width >= len(layout.ages)) & (first > 0))
    np.minimum.at(first, slots, slots[table["first_slot"]][slot_owner])
    return Plan(table, cells, integers(slots), pairs, walk, envelope(first))
