"""The terms of the objective: catches, indices, effort and penalties.

Equation numbers are those of Lassen & Medley (2001).
"""

import numpy as np

from simtest.data.batch import Floats
from simtest.dynamics.backward import caught_share
from simtest.dynamics.stock_recruit import CURVES
from simtest.dynamics.timing import spawning_share
from simtest.errors import DataError
from simtest.estimators.catch_at_age.data import IndexLayout, index_table
from simtest.estimators.catch_at_age.draft import Block, Draft, Labelled
from simtest.estimators.catch_at_age.fishing import logistic
from simtest.estimators.catch_at_age.guess import Guess, geometric_mean, mean
from simtest.estimators.catch_at_age.parameters import Cell, periods
from simtest.estimators.catch_at_age.population import Population, survey_share
from simtest.estimators.catch_at_age.settings import AgedSource, Effort, Recruitment, Source
from simtest.estimators.catch_at_age.tape import Operation, Traced
from simtest.estimators.shared.taper import time_taper
from simtest.numerics.simd.elementary import exp, log
from simtest.numerics.simd.lanes import isnan, where

_POWER_BOUNDS = 0.01, 10.0
# The start and bounds of c, for the curves that have one.
_SHAPES = {"shepherd": (1.0, (0.0, 20.0)), "deriso-schnute": (-0.5, (-20.0, 1.0))}


def add_catch(draft: Draft, stock: Population) -> None:
    """The catches of the years that are not a VPA."""
    source, years = draft.settings.catch, np.flatnonzero(stock.fits_catch.any(axis=1))
    if not len(years):
        return
    weight = _weights(draft, source, years, draft.ages)
    if source.composition is None:
        weight = weight * stock.fits_catch[years]
    draft.catch_weights[:, years] = _applied(source, weight), _given(draft, source, years, draft.ages)
    mass = draft.biology("catch_weight")[years]
    block = Block("catch", source, draft.catch[years], stock.catch[years], weight)
    _add_by_age(draft, block._replace(spent=_spent(draft, source, 0)), mass)


def add_index(draft: Draft, stock: Population, index: IndexLayout) -> Traced:
    """One index. Returns its fitted values, as (years, columns)."""
    source, by_age = draft.settings.survey(index.name), index.kind == "numbers"
    if (
        not by_age
        and index.name in draft.settings.indices
        and (source.composition or source.catchability != "free")
    ):
        raise DataError(
            f"index {index.name!r} is not by age, so it takes no `composition` or `catchability`."
        )
    place = slice(*index.years), slice(*index.ages)
    seen = _seen(draft, stock, index, place)
    observed = draft.tape.input(index_table(index.name), seen.shape)
    earlier = len(draft.parameters.free)
    fitted = _link(draft, index, seen, observed)
    weight = _weights(draft, source, place[0], draft.ages[place[1]] if by_age else None)
    if index.weights:
        weight = weight * np.reshape(index.weights, weight.shape)
    block = Block(index.name, source, observed, fitted, weight * draft.settings.weights.get(index.name, 1.0))
    block = block._replace(spent=_spent(draft, source, earlier))
    given = _given(draft, source, place[0], draft.ages[place[1]] if by_age else None)
    draft.index_weights[index.name] = np.stack([_applied(source, block.weight), given])
    if by_age:
        _add_by_age(draft, block, draft.biology("biomass")[place])
    elif index.kind == "effort":
        _add(draft, block)
    else:
        _add(
            draft,
            block._replace(observed=_where_known(draft.biology(index.kind)[place], observed[:, 0])[:, None]),
        )
    return fitted


def spawning_biomass(draft: Draft, stock: Population) -> Traced:
    """By year and age, at the time of spawning (eq. 40)."""
    before = draft.biology("f_before_spawning"), draft.biology("m_before_spawning")
    return _biomass(stock.numbers * spawning_share(stock.f, stock.m, *before), draft.biology("ssb"))


def add_effort(draft: Draft, stock: Population, source: Effort) -> None:
    """The whole fishery's effort."""
    years, by_age = slice(draft.last + 1), source.link in ("by-age", "catch")
    effort = draft.tape.input("effort", (draft.last + 1, 1))
    cells = [draft.cell(None, age, implied=True) for age in (range(len(draft.ages)) if by_age else [None])]
    earlier = len(draft.parameters.free)
    expected = effort * draft.parameters.declare("effort_catchability", cells)
    f = stock.f[years] if by_age else stock.f[years, draft.fbar].mean()[:, None]
    draft.add_scale(f / expected, cells, np.arange(len(cells)))
    if source.link == "exact":
        draft.constraints.append(where(effort > 0.0, f / expected, 1.0))
        return
    weight = _weights(draft, source, years, draft.ages if by_age else None)
    if source.link == "catch":
        caught = stock.numbers[years] * caught_share(expected, stock.m[years], draft.pope)
        caught = stock.at_own_time(caught)
        observed, fitted = where(effort > 0.0, draft.catch, np.nan), caught
    else:
        observed, fitted = effort.broadcast(f.shape), effort * f / expected
    _add(draft, Block("effort", source, observed, fitted, weight, spent=_spent(draft, source, earlier)))


def add_recruitment(draft: Draft, stock: Population, source: Recruitment) -> None:
    """Recruits against the curve, at the SSB of the year in which they were born (eq. 106, 107)."""
    lag, table = draft.layout.first_age, draft.parameters
    if lag + 3 > draft.last + 1:
        raise DataError(f"`recruitment` needs at least {lag + 3} years of catch, for recruits of age {lag}.")
    years, born = slice(lag, draft.last + 1), slice(draft.last + 1 - lag)
    recruits, scale = stock.numbers[years, 0], Cell()
    expected = a = table.declare("recruitment_a", [scale])
    if source.curve != "constant":
        arguments = [a, table.declare("recruitment_b", [Cell(start=_typical_ssb)])]
        if shape := _SHAPES.get(source.curve):
            arguments.append(table.declare("recruitment_c", [Cell(start=shape[0], bounds=shape[1])]))
        expected = CURVES[source.curve].formula(spawning_biomass(draft, stock)[born].sum(), *arguments)
        expected = where(isnan(draft.biology("ssb")[born].sum()), recruits, expected)
    draft.add_scale(recruits / expected, [scale], np.array(0))
    if source.exact:
        draft.constraints.append(recruits / expected)
    else:
        weight = _weights(draft, source, years, None)[:, 0]
        _add(draft, Block("recruitment", source, draft.tape.traced(1.0), recruits / expected, weight))


def add_penalties(draft: Draft, stock: Population) -> None:
    """Regularisation of F (section 8.5)."""
    settings, f, one = draft.settings, stock.f[draft.catch_years], draft.tape.traced(1.0)
    if settings.f_smoothing:
        change = _ratio(f[1:], f[:-1]) if settings.f_smoothing_scale == "log" else exp(f[1:] - f[:-1])
        _add(draft, Block("F smoothing", Source(loss="sse"), one, change, np.array(settings.f_smoothing)))
    if settings.f_shrinkage:
        change = _ratio(f[-1], f[-1 - settings.f_shrinkage_years : -1].mean(0))
        _add(draft, Block("F shrinkage", Source(loss="sse"), one, change, np.array(settings.f_shrinkage)))


def _seen(draft: Draft, stock: Population, index: IndexLayout, place: tuple[slice, slice]) -> Traced:
    """What an index is proportional to (eq. 37, 39-41), as (years, columns)."""
    if index.kind == "effort":
        return stock.f[place].mean()[:, None]
    if index.kind == "ssb" and draft.settings.survey(index.name).at_spawning:
        return spawning_biomass(draft, stock)[place].sum()[:, None]
    place = place[0], slice(index.ages[0], index.ages[1] + index.older_ages)
    seen = stock.numbers[place]
    if index.timing[1] > 0:
        seen = seen * survey_share(stock.z(place), index.timing)
    if index.older_ages:
        last = seen.shape[1] - index.older_ages - 1
        seen[:, last] = seen[:, last:].sum()
        return seen[:, : last + 1]
    if index.kind == "fishable":
        seen = seen * stock.f[place] / stock.f[place[0], draft.fbar].mean()[:, None]
    return (
        seen if index.kind == "numbers" else _biomass(seen, draft.biology(index.kind)[place]).sum()[:, None]
    )


def _link(draft: Draft, index: IndexLayout, seen: Traced, observed: Traced) -> Traced:
    """q x seen^power, with q the product of factors for age and year (Skagen & Skålevik, section 3.3)."""
    survey, table = draft.settings.survey(index.name), draft.parameters
    split = periods(draft.years[slice(*index.years)], survey.catchability_changes, draft.last_year)
    ages = draft.ages[slice(*index.ages)]
    by_age = index.kind == "numbers"

    def grid(labels: list, **settings: object) -> tuple[list[Cell], np.ndarray]:
        cells = [Cell(span, age, implied=True, **settings) for span in split.spans for age in labels]  # type: ignore[arg-type]
        return cells, np.arange(len(cells)).reshape(len(split.spans), -1)

    cells, cell_of = grid(ages.tolist() if by_age and survey.catchability == "free" else [None])
    if by_age and survey.catchability_plateau is not None:
        plateau = max(survey.catchability_plateau - ages[0], 0)
        for row in cell_of:
            for k in row[plateau + 1 :]:
                cells[k].target = cells[row[plateau]]
    q = table.declare("catchability", cells, index.name)[cell_of]
    if by_age:
        if survey.catchability == "logistic":
            q = q * logistic(
                draft, "catchability", split, ages, [ages[0] + 0.5] * len(split.spans), index.name
            )
        rows = [(index.name, span[0]) for span in split.spans]
        draft.tables.setdefault("catchability", []).append(Labelled(q, rows, slice(*index.ages)))
    q = q[split.of_year]
    if table.mentions("catchability_year_factor"):
        factors = [draft.cell(year, None, value=1.0) for year in range(*index.years)]
        q = q * table.declare("catchability_year_factor", factors, index.name)[:, None]
    if survey.power or table.mentions("power"):
        powers, power_of = grid(
            ages.tolist() if by_age else [None], bounds=_POWER_BOUNDS, value=None if survey.power else 1.0
        )
        seen = exp(table.declare("power", powers, index.name)[power_of[split.of_year]] * log(seen))
    draft.add_scale(observed / (q * seen), cells, cell_of[split.of_year])
    return q * seen


def _weights(draft: Draft, source: Source, years: slice | np.ndarray, ages: np.ndarray | None) -> Floats:
    """The weight of each observation, as (years, ages or 1)."""
    settings = draft.settings
    taper = time_taper(
        draft.last + 1, settings.taper_range, settings.taper_power, settings.survey_years_ahead
    )[years]
    return _given(draft, source, years, ages, source.weight * taper[:, None])


def _given(
    draft: Draft,
    source: Source,
    years: slice | np.ndarray,
    ages: np.ndarray | None,
    start: Floats | float = 1.0,
) -> Floats:
    """`start`, times the source's `observation_weights`."""
    weight = start * np.ones((len(draft.years[years]), 1 if ages is None else len(ages)))
    for rule in source.observation_weights:
        if ages is not None or rule.ages is None:
            weight[
                rule.chosen(draft.years[years], np.zeros(1, int) if ages is None else ages, draft.last_year)
            ] *= rule.weight
    return weight


def _spent(draft: Draft, source: Source, earlier: int) -> float:
    """The parameters declared since there were `earlier`, if this source's weight is estimated; else NaN."""
    return len(draft.parameters.free) - earlier if draft.settings.weighs(source) else np.nan


def _applied(source: Source, weight: Floats) -> Floats:
    return weight if source.sigma is None else weight / (2 * source.sigma**2)


def _add(draft: Draft, block: Block) -> None:
    source = block.source.model_copy(update={"loss": draft.settings.loss_of(block.source)})
    weight = _applied(source, block.weight)
    shape = block.fitted.shape
    used = np.broadcast_to(weight, shape) > 0
    observed, fitted = block.observed.broadcast(shape)[used], block.fitted[used]
    known = block.is_likelihood or source.sigma is not None or source.loss == "gamma" or block.spent >= 0
    if used.any():
        draft.blocks.append(
            Block(
                block.component,
                source,
                observed,
                fitted,
                np.broadcast_to(weight, shape)[used],
                known,
                block.spent,
            )
        )


def _add_by_age(draft: Draft, block: Block, mass: Traced) -> None:
    """A table by year and age: cell by cell, or as totals and shares of the ages that were observed."""
    source = block.source
    assert isinstance(source, AgedSource)
    if source.composition is None:
        _add(draft, block)
        return
    absent = where(block.weight > 0, isnan(block.observed), 1.0)
    observed, fitted = (where(absent, 0.0, table) for table in (block.observed, block.fitted))
    totals = [(_biomass(one, mass) if source.total == "weight" else one).sum() for one in (observed, fitted)]
    weight = block.weight.sum(axis=1) / np.maximum((block.weight > 0).sum(axis=1), 1)
    _add(draft, block._replace(observed=totals[0], fitted=totals[1], weight=weight))

    shares = [where(absent, np.nan, observed / observed.sum()[:, None]), fitted / fitted.sum()[:, None]]
    size = source.sample_size or 1.0
    if source.composition == "multinomial":
        loss, factor = Source(loss="poisson"), size
    elif source.composition == "arcsine":  # its variance is 1 / size
        loss, factor = Source(loss="power"), size / 2
        shares = [draft.tape.apply(Operation.ARCSINE, share) for share in shares]
    else:
        loss, factor, shares = Source(loss="sse"), 1.0, [share / (1.0 - share) for share in shares]
    name, known = f"{block.component} composition", source.sample_size is not None
    _add(draft, Block(name, loss, shares[0], shares[1], block.weight * factor, known))


def _biomass(numbers: Traced, mass: Traced) -> Traced:
    """Their product, which is 0 if either is, even if the other is unknown."""
    return where(mass == 0.0, 0.0, where(numbers == 0.0, 0.0, numbers * mass))


def _where_known(mass: Traced, observed: Traced) -> Traced:
    return where(isnan(mass.sum()), np.nan, observed)


def _ratio(top: Traced, bottom: Traced) -> Traced:
    """A fitted value of 0 leaves its term out, so a cell with no F has no penalty."""
    return where(bottom == 0.0, 0.0, top / bottom)


def _typical_ssb(guess: Guess) -> Floats:
    return geometric_mean(mean(guess.spawners) * guess.spawners.shape[2])
