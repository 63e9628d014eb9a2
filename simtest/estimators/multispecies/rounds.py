"""Finding M2 and each species' terminal F in turn, until neither changes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats, Labels, StockBatch
from simtest.data.community import Community
from simtest.dynamics.year import row_sums
from simtest.estimators.base import Estimator
from simtest.estimators.fit_batch import FitBatch, Outcome
from simtest.estimators.multispecies.kernel import (
    CATCH,
    GIVEN_F,
    GIVEN_NUMBERS,
    WEIGHT,
    Inputs,
    Layout,
    Outputs,
    solve_predation,
)
from simtest.numerics.jit import floats, integers

SETTLED, AT_BOUND, SPECIES_UNSETTLED, UNSETTLED, RAN_AWAY, SPECIES_FAILED = range(6)
OUTCOMES = (
    Outcome("converged", "predation and terminal F settled"),
    Outcome("at_bound", "predation settled, but one species' own fit ended at a bound"),
    Outcome("not_converged", "one species' own fit did not settle"),
    Outcome("not_converged", "predation and terminal F had not settled after max_rounds"),
    Outcome("failed", "predation mortality ran away: check the rations and their unit"),
    Outcome("failed", "one species' own fit failed"),
)
_MOST_M2 = 25.0
_FIRST_SHARE, _LEAST_SHARE, _LONGEST = 0.5, 0.02, 0.5  # of a step in terminal F, the last in logs
_PASSES = 200  # in one round; the next goes on from there
_LOOSENESS, _TIGHTEST = 0.03, 1e-12  # M2 is solved to this share of the change in terminal F, down to this


class Predation(NamedTuple):
    """Each has replicates on its first axis."""

    m2: Floats  # (years, groups)
    suitability: Floats  # (groups, groups + 1)
    outcome: Labels
    rounds: Labels


class _Terminal:
    """The log of F in each cohort's last cell, or of N if it has no catch, on its way to what the fits say.

    Taking all the way oscillates: too few prey make M2 too high, and a fit with that M finds too many. So
    each species goes a share of the way, which follows from its last two steps, as in Aitken's method.
    """

    def __init__(self, community: Community, older: Labels, size: int) -> None:
        years = len(community.years)
        self._cells = (older < 0) | (np.arange(years) == years - 1)[:, None]
        species = np.array([name for name, _ in community.groups])[np.nonzero(self._cells)[1]]
        self._parts = [species == name for name in community.species]
        self._logs = np.full((size, len(species)), np.nan)
        self._gaps, self._steps = np.zeros_like(self._logs), np.zeros_like(self._logs)

    def approach(self, tables: Floats, live: Labels) -> Floats:
        """Put the next values in place of the fits' own in `tables`. Returns the widest gap between them."""
        f, numbers = tables[:, GIVEN_F][:, self._cells], tables[:, GIVEN_NUMBERS][:, self._cells]
        target = np.log(np.where(f > 0, f, np.where(numbers > 0, numbers, np.nan)))
        first = np.isnan(self._logs[live])
        logs = np.where(first, target, self._logs[live])
        gaps = np.nan_to_num(target - logs)
        steps = np.empty_like(gaps)
        for part in self._parts:
            turn, last = self._gaps[live][:, part] - gaps[:, part], self._steps[live][:, part]
            share = row_sums(last * turn) / np.maximum(row_sums(turn * turn), 1e-300)
            share = np.clip(np.where(share > 0, share, _FIRST_SHARE), _LEAST_SHARE, 1.0)
            longest = np.abs(gaps[:, part]).max(axis=1)
            steps[:, part] = (
                gaps[:, part] * np.minimum(share, _LONGEST / np.maximum(longest, _LONGEST))[:, None]
            )
        self._logs[live], self._gaps[live], self._steps[live] = logs + steps, gaps, steps
        values = np.where(np.isnan(target), 0.0, np.exp(logs + steps))
        tables[:, GIVEN_F][:, self._cells], tables[:, GIVEN_NUMBERS][:, self._cells] = (
            values * (f > 0),
            values,
        )
        return np.where(first.all(axis=1), 1.0, np.abs(gaps).max(axis=1))


def with_predation(community: Community, m2: Floats) -> dict[str, StockBatch]:
    """Each species with M1 + M2 as its natural mortality. A later year has the last year's M2."""
    ends, species = np.cumsum([len(one.ages) for one in community.species.values()]), {}
    for (name, one), own in zip(community.species.items(), np.split(m2, ends[:-1], axis=2), strict=True):
        now, ahead = one.biology, one.next_biology
        species[name] = replace(
            one,
            biology=replace(now, natural_mortality=now.natural_mortality + own),
            next_biology=ahead and replace(ahead, natural_mortality=ahead.natural_mortality + own[:, -1:]),
        )
    return species


def settle(
    community: Community,
    methods: Mapping[str, Estimator],
    other_food: Floats | None,
    tolerance: float,
    most: int,
) -> Predation:
    """Start from no predation. Each replicate leaves the rounds when it has settled."""
    size, years, groups = next(iter(community.species.values())).size, len(community.years), community.groups
    found = Predation(
        np.zeros((size, years, len(groups))),
        np.zeros((size, len(groups), len(groups) + 1)),
        np.full(size, UNSETTLED),
        np.zeros(size, np.int64),
    )
    layout = _layout(community, other_food)
    terminal = _Terminal(community, layout.older, size)
    live, accuracy = np.arange(size), np.ones(size)
    for _ in range(most):
        some = community if len(live) == size else community.take(live)
        fits = [methods[name].fit_batch(one) for name, one in with_predation(some, found.m2[live]).items()]
        tables, worst = _tables(some, fits), _worst(fits)
        change = terminal.approach(tables, live)
        done = (worst == SPECIES_FAILED) | (np.maximum(change, accuracy[live]) <= tolerance)
        found.outcome[live[done]], found.rounds[live] = worst[done], found.rounds[live] + 1
        wanted = np.where(done, np.inf, np.clip(_LOOSENESS * change, _TIGHTEST, _LOOSENESS))
        out = _solve(
            layout, some, tables, wanted, found.m2[live], found.suitability[live], other_food is None
        )
        wild = ~done & ~(out.m2 < _MOST_M2).all(axis=(1, 2))
        found.outcome[live[wild]] = RAN_AWAY
        going = ~done & ~wild
        live = live[going]
        found.m2[live], found.suitability[live] = out.m2[going], out.suitability[going]
        accuracy[live] = out.change[going]
        if not len(live):
            break
    return found


def _layout(community: Community, other_food: Floats | None) -> Layout:
    older = np.arange(len(community.groups)) + 1
    for end, one in zip(
        np.cumsum([len(one.ages) for one in community.species.values()]),
        community.species.values(),
        strict=True,
    ):
        older[end - 1 - one.plus_group : end] = -1
    amounts = np.ones(len(community.years)) if other_food is None else other_food
    return Layout(
        integers(older), integers(community.stomach_years - community.years[0]), floats(amounts), _PASSES
    )


def _tables(community: Community, fits: list[FitBatch]) -> Floats:
    """`Inputs.tables`. A cell that a method cannot estimate holds no fish."""
    species, size = community.species.values(), len(fits[0].outcome)

    def joined(parts: Iterable[Floats]) -> Floats:
        return np.concatenate([np.broadcast_to(one, (size, *one.shape[1:])) for one in parts], axis=2)

    catch = joined(one.catch for one in species)
    tables = (
        catch,
        joined(one.biology.natural_mortality for one in species),
        joined(one.biology.stock_weight for one in species),
        joined([community.rations]),
        np.where(catch > 0, joined(one.fishing_mortality for one in fits), 0.0),
        joined(one.numbers for one in fits),
    )
    return floats(np.nan_to_num(np.stack(tables, axis=1), copy=False))


def _worst(fits: list[FitBatch]) -> Labels:
    codes = {
        "converged": SETTLED,
        "at_bound": AT_BOUND,
        "not_converged": SPECIES_UNSETTLED,
        "failed": SPECIES_FAILED,
    }
    return np.max(
        [np.array([codes[each.status] for each in one.outcomes])[one.outcome] for one in fits], axis=0
    )


def _solve(
    layout: Layout,
    community: Community,
    tables: Floats,
    tolerance: Floats,
    m2: Floats,
    suitability: Floats,
    guess_food: bool,
) -> Outputs:
    size, years = m2.shape[:2]
    # Unless it is given, other food is as much as the yearly catch, so that no unit of weight matters.
    food = (
        row_sums((tables[:, CATCH] * tables[:, WEIGHT]).reshape(size, -1)) / years
        if guess_food
        else np.ones(1)
    )
    out = Outputs(np.empty(m2.shape), np.empty(suitability.shape), np.empty(size), np.empty(size))
    solve_predation(
        layout, Inputs._make(map(floats, (tables, community.stomachs, food, tolerance, m2, suitability))), out
    )
    return out
