"""What a study comes to: which method is best where, what to doubt, and the tables behind that."""

from collections.abc import Iterator

import numpy as np

from simtest.estimators.fit_batch import COUNTED
from simtest.performance.summary import StudySummary
from simtest.report.mse import page as management
from simtest.report.outline import Outline, counted, listed
from simtest.report.study import crosstest, tables, verdict
from simtest.report.study.doubts import doubt_tables
from simtest.report.study.effects import MEASURES, effects_table, strongest_factor
from simtest.report.study.paper_tables import beside_the_paper, discrepancy_tables, published_tables
from simtest.report.study.ranking import Lead, lead_table, leads
from simtest.report.study.worlds import with_world_doubts
from simtest.report.tables import Titled

_MANY_LOST, _MANY_AT_BOUND = 0.05, 0.2  # shares of a method's fits in one scenario
_MOST_NAMED = 60  # letters in a list of scenarios; a longer one gives way to their count
_MOST_WINNERS = 4
_FEW_SCENARIOS = 8  # a larger grid opens with its main effects
_MOST_ACROSS = 8  # estimators in a table that has a column for each


def study_outline(summary: StudySummary) -> Outline:
    """The answer, the doubts and the notes. A closed loop's come before those of the estimators."""
    if summary.kind == "crosstest":
        return verdict.outline(summary)
    parts = [management.outline(summary)] if summary.procedures else []
    parts += [_accuracy(summary)] if summary.estimators else []
    size = f"There are {summary.replicates:,} replicates of each scenario, from seed {summary.seed}."
    outline = Outline(
        " ".join(part.answer for part in parts),
        parts[0].table,
        [
            *tables.caveat_notes(summary, but=summary.world_notes),
            *(doubt for part in parts for doubt in part.doubts),
        ],
        [size, *(note for part in parts for note in part.notes), *tables.study_notes(summary)],
    )
    return with_world_doubts(outline, summary)


def study_details(summary: StudySummary, outline: Outline) -> Iterator[Titled]:
    """Every table but the answer's, in the order in which the terminal finds room for them."""
    return (one for one in _tables(summary) if outline.table is None or one.title != outline.table.title)


def _tables(summary: StudySummary) -> Iterator[Titled]:
    if summary.kind == "crosstest":
        yield from crosstest.details(summary)
        return
    if summary.procedures:
        yield from management.details(summary)
    if summary.estimators:
        yield from doubt_tables(summary)
        yield from [lead_table(summary, found)] if (found := leads(summary)) else []
        yield tables.headline(summary, "terminal")
        yield from (effects_table(summary, name) for name in MEASURES if not summary.effects.empty)
        yield from (*tables.diagnostics(summary), *tables.mortality(summary), *tables.samples(summary))
        yield tables.endings(summary)
        yield from [] if summary.differences.empty else [tables.paired(summary)]
        yield from list(published_tables(summary)) or discrepancy_tables(summary)


def _accuracy(summary: StudySummary) -> Outline:
    found = leads(summary)
    answer = f"{_winners(summary, found) if found else _range(summary)} {strongest_factor(summary)}"
    narrow, one_grid = len(summary.estimators) <= _MOST_ACROSS, tables.is_one_grid(summary)
    if narrow and "published" in summary.discrepancy:
        table = beside_the_paper(summary)
    elif narrow and one_grid and len(summary.scenarios) > _FEW_SCENARIOS:
        table = effects_table(summary, "mare")
    elif found and len(summary.scenarios) > 1:
        table = lead_table(summary, found)
    else:
        table = tables.headline(summary, "terminal")
    return Outline(answer.strip(), table, list(_doubts(summary, found)))


def _range(summary: StudySummary) -> str:
    """The answer where no two methods can be compared."""
    errors = tables.measure(summary.performance, "ssb", "terminal", "mare")["value"].dropna()
    if errors.empty:
        return "No method gave an estimate of the last year's SSB. status.csv says why."
    opening = f"The last year's SSB from {listed(errors.index.unique('estimator'))} is typically"
    if len(errors) == 1:
        bias = tables.measure(summary.performance, "ssb", "terminal", "median_bias")["value"][errors.index[0]]
        return f"{opening} {errors.iloc[0]:.1%} out, with a median bias of {bias:+z.1%}."
    (least, _), (most, _) = errors.idxmin(), errors.idxmax()  # type: ignore[misc]
    return f"{opening} from {errors.min():.1%} out, on {least}, to {errors.max():.1%}, on {most}."


def _winners(summary: StudySummary, found: list[Lead]) -> str:
    if len(summary.scenarios) == 1:
        [lead], errors = found, tables.measure(summary.performance, "ssb", "terminal", "mare")["value"]
        best, rival = (errors[lead.scenario, name] for name in (lead.best, lead.rival))
        verdict = "exceeds" if lead.clear else "is within"
        return (
            f"{lead.best} comes closest to the last year's SSB: it is typically {best:.1%} out. Its lead "
            f"over {lead.rival}, at {rival:.1%}, {verdict} twice the Monte Carlo error."
        )
    won: dict[str, list[str]] = {}
    for lead in found:
        won.setdefault(lead.best, []).append(lead.scenario)
    ordered = sorted(won, key=lambda name: -len(won[name]))
    places = [f"{name} {_where(summary, won[name])}" for name in ordered[:_MOST_WINNERS]]
    places += [f"{counted(more, 'other')} elsewhere"] if (more := len(ordered[_MOST_WINNERS:])) else []
    close = [lead.scenario for lead in found if not lead.clear]
    verdict = "Every lead exceeds twice its Monte Carlo error."
    if close:
        verdict = f"The lead is too small to call {_where(summary, close)}"
        verdict += "; elsewhere it exceeds twice its Monte Carlo error." if len(close) < len(found) else "."
    return f"Closest to the last year's SSB: {'; '.join(places)}. {verdict}"


def _where(summary: StudySummary, scenarios: list[str]) -> str:
    """Some scenarios by name, or by their count and any levels of a grid that they hold whole."""
    if len(scenarios) == len(summary.scenarios) > 1:
        return "in every scenario"
    if len(names := listed(scenarios)) <= _MOST_NAMED or len(scenarios) == 1:
        return f"on {names}"
    held: dict[str, dict[object, bool]] = {}
    for name, point in summary.varied["scenario"].items() if tables.is_one_grid(summary) else ():
        for factor, level in point.levels.items():
            levels = held.setdefault(factor, {})
            levels[level] = levels.get(level, True) and name in scenarios
    whole = [
        f"{factor} is {' or '.join(map(str, always))}"
        for factor, levels in held.items()
        if (always := [level for level, is_held in levels.items() if is_held])
    ]
    share = f"in {len(scenarios):,} of {len(summary.scenarios):,} scenarios"
    return f"{share}, including all where {whole[0]}" if whole else share


def _doubts(summary: StudySummary, found: list[Lead]) -> Iterator[str]:
    status = summary.status
    harmless = [
        reason.startswith(summary.harmless_bounds.get(name, ()))
        for name, reason in zip(status["estimator"], status["reason"], strict=True)
    ]
    bounded = (status["status"] == "at_bound") & ~np.array(harmless, bool)
    for chosen, limit, what, why in (
        (~status["status"].isin(COUNTED), _MANY_LOST, "gave no estimate", "The rest may flatter it."),
        (bounded, _MANY_AT_BOUND, "ended at a bound", "The bound shapes its figures."),
    ):
        shares = status[chosen].groupby(["estimator", "scenario"], sort=False)["n"].sum() / summary.replicates
        for name, own in shares[shares > limit].groupby("estimator", sort=False):
            where = _where(summary, list(own.index.get_level_values("scenario")))
            yield f"{name} {what} in {'up to ' * (len(own) > 1)}{own.max():.0%} of its fits {where}. {why}"
    for name in dict.fromkeys(lead.best for lead in found if lead.clear and lead.best in summary.untuned):
        yield f"{name} assumes the last year's F, so it leads only where the truth suits that assumption."
