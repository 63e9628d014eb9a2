"""What a closed loop shows of its assessments: the tail of their error, and the risk that they cause."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simtest.estimators.doubts.doubt import Doubt
from simtest.mse.procedure import Perfect
from simtest.mse.shortcut import Shortcut
from simtest.performance.summary import StudySummary

PRECAUTIONARY = 0.05  # ICES's limit on risk 3
_OFTEN = 0.2  # of the replicates meet an overestimate, for the tail to be called long
_FEWEST = 20  # replicates from which a risk is quoted
_UNLIKE = 0.1  # a shortcut's variation in catch may be this far from that of a real method without a word
_TWIN = 'Add the same procedure with estimator = "perfect-assessment" to see the rule alone.'


class _Loop(NamedTuple):
    """One procedure in one scenario."""

    scenario: str
    procedure: str
    method: str  # the estimator's, or "" if there is none
    value: dict[str, float]  # by measure
    mcse: dict[str, float]
    n: dict[str, int]


def assessment_doubts(summary: StudySummary) -> Iterator[Doubt]:
    """The worst case of each kind, with a count of the others."""
    found: dict[str, list[tuple[float, Doubt]]] = defaultdict(list)
    for twins in _by_rule(summary):
        for loop in twins:
            if loop.method and loop.method not in list(Perfect):
                for size, doubt in (*_tail(loop, twins), *_shortcut(loop, twins)):
                    found[doubt.kind].append((size, doubt))
    for cases in found.values():
        worst = max(cases, key=lambda case: case[0])[1]
        more = f" The like holds in {len(cases) - 1:,} more of the loops." * (len(cases) > 1)
        yield Doubt(worst.kind, worst.problem + more, worst.remedy)


def assessment_notes(summary: StudySummary) -> list[str]:
    """What a shortcut leaves out, if the study has one."""
    if all(_method(table) != Shortcut.method for table in summary.procedures.values()):
        return []
    return [
        "A shortcut's errors do not answer to the stock or to the catches, as those of a fit do. It can "
        "misjudge the variation in catch and the risk, so confirm a choice with the real method."
    ]


def _tail(loop: _Loop, twins: list[_Loop]) -> Iterator[tuple[float, Doubt]]:
    """The risk of the rule alone is that of a twin with no error, or else that of the lucky replicates."""
    risk, often = loop.value["risk3_long_term"], loop.value["overestimated"]
    median, high = loop.value["forecast_ssb_bias"], loop.value["forecast_ssb_error_p95"]
    tail = (
        f"The SSB that the rule is given has a median error of {median:+z.0%}, but one in 20 is over "
        f"{high:+,.0%}, and in {often:.0%} of replicates it is at some time over twice the truth."
    )
    place, remedy = f"{loop.procedure} on {loop.scenario}", _TWIN
    exact = min(
        (one for one in twins if one.method in list(Perfect)),
        key=lambda one: one.method != Perfect.ASSESSMENT,
        default=None,
    )
    source, measure, where = loop, "risk3_unless_overestimated", "where that has not happened"
    if exact is not None:
        source, measure, where = exact, "risk3_long_term", f"for the same rule in {exact.procedure}"
        remedy = "Try another method or other settings of it, or a limit on the rise in quota."
    alone, error = source.value[measure], np.hypot(loop.mcse["risk3_long_term"], source.mcse[measure])
    matters = risk > PRECAUTIONARY or often > _OFTEN
    if matters and source.n[measure] >= _FEWEST and risk - alone > max(risk / 2, 2 * error):
        share = "" if alone <= PRECAUTIONARY else "most of "
        problem = (
            f"The assessment, not the rule, causes {share}the risk of {place}. {tail} "
            f"The long-term risk 3 is {risk:.1%}, and {alone:.1%} {where}."
        )
        yield risk, Doubt("the assessment causes the risk", problem, remedy)
    elif often > _OFTEN:
        problem = f"The assessment error of {place} has a long tail. {tail}"
        yield often, Doubt("long tail of assessment error", problem, remedy)


def _shortcut(loop: _Loop, twins: list[_Loop]) -> Iterator[tuple[float, Doubt]]:
    """Where a shortcut can be set beside just one real method."""
    real, name = (
        [one for one in twins if one.method not in ("", Shortcut.method, *Perfect)],
        "yield_variation",
    )
    if loop.method != Shortcut.method or len(real) != 1:
        return
    ours, theirs = loop.value[name], real[0].value[name]
    if abs(ours - theirs) > max(_UNLIKE * theirs, 2 * np.hypot(loop.mcse[name], real[0].mcse[name])):
        problem = (
            f"The shortcut of {loop.procedure} misleads on {loop.scenario}: the catch varies by {ours:.1%} a "
            f"year, and by {theirs:.1%} with the real fits of {real[0].procedure}."
        )
        yield (
            abs(ours - theirs),
            Doubt("the shortcut misleads", problem, "Take that figure from the real fits."),
        )


def _by_rule(summary: StudySummary) -> Iterator[list[_Loop]]:
    """The loops, grouped so that those of a group differ only in their estimators."""
    groups: dict[tuple[str, str], list[_Loop]] = defaultdict(list)
    for (scenario, name), rows in summary.loop_measures.groupby(["scenario", "procedure"], sort=False):
        table = summary.procedures[str(name)]
        columns = (dict(zip(rows["measure"], rows[one], strict=True)) for one in ("value", "mcse", "n"))
        rest = json.dumps(table | {"estimator": None}, sort_keys=True)
        groups[str(scenario), rest].append(_Loop(str(scenario), str(name), _method(table), *columns))
    yield from groups.values()


def _method(procedure: dict) -> str:
    estimator = procedure["estimator"]
    return estimator["method"] if isinstance(estimator, dict) else estimator or ""
