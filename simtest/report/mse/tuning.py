"""The report of a search for the best rule."""

from typing import TYPE_CHECKING

import pandas as pd

from simtest.estimators.doubts.doubt import Doubt
from simtest.performance.choice import Tuned
from simtest.report.mse import page as loop
from simtest.report.mse.answer import amounts, edge_doubts, limit_text, risks_text, words
from simtest.report.outline import Outline
from simtest.report.study.worlds import with_world_doubts
from simtest.report.tables import Titled
from simtest.report.terminal import rounded

if TYPE_CHECKING:
    from simtest.report.page import Page

_MOST_ROWS = 12


def outline(tuned: Tuned) -> Outline:
    """The rule that was chosen, and the others that were run in full."""
    summary, trials = tuned.last, tuned.trials
    (yields, risk), several = words(summary), len(summary.scenarios) > 1
    within = f"within {limit_text(summary.objective)}{' in every scenario' * several}"
    full = trials[trials["replicates"] == summary.replicates]
    doubts: list[Doubt | str] = []
    if not tuned.best.empty:
        best = tuned.best.iloc[0]
        at = f"its risk of SSB below Blim ({risk}) is {'at most ' * several}{best['risk']:.1%}, "
        at += f"which is {within}"
        answer = (
            f"The best rule is {best['procedure']}. On {summary.replicates:,} fresh replicates, its "
            f"{yields} is {rounded(best['yield'])}{' on average' * several}, and "
            f"{at if pd.notna(best['risk']) else 'the stock has no Blim to keep above'}."
        )
        doubts += edge_doubts(summary, best["procedure"])
        for failed in trials[trials["fresh"]].iloc[:-1].to_dict("records"):
            problem = (
                f"{failed['procedure']} won the search, with a yield of {rounded(failed['yield'])}, but its "
                f"risk on fresh replicates is {failed['risk']:.1%}."
            )
            doubts.append(Doubt("risk near the limit", problem, "More replicates could show it to be safe."))
    elif trials["fresh"].any():
        answer = (
            f"No rule was confirmed: those that looked best did not keep {risk} {within} on fresh "
            "replicates. Give more replicates, or add more cautious rules."
        )
    else:
        safest = full.loc[full["risk"].idxmin()]
        answer = (
            f"No rule was found that keeps the risk of SSB below Blim ({risk}) {within}. The safest is "
            f"{safest['procedure']}, at {safest['risk']:.1%}. Add more cautious rules."
        )
    size, tried = len(tuned.surface), trials["procedure"].nunique()
    share = trials["replicates"].sum() / (size * summary.replicates)
    cost = f"The search tried {tried:,} of {size:,} rules, with {share:.1%} of the fits of the whole grid."
    shown = full.sort_values(["fresh", "yield"], ascending=False, kind="stable").head(_MOST_ROWS)
    which = "The rules" if len(shown) == len(full) else f"{len(shown)} of the {len(full)} rules"
    title = f"{which} that had all {summary.replicates:,} replicates: the {yields}, and {risk}"
    found = Outline(
        f"{answer} {cost}",
        Titled(f"{title} (Monte Carlo error).", _table(shown).drop(columns="replicates")),
        [*doubts, *loop.loop_doubts(summary)],
        [*loop.assessment_notes(summary), *summary.notes],
    )
    return with_world_doubts(found, summary)


def details(tuned: Tuned) -> list[Titled]:
    """Every trial."""
    table = _table(tuned.trials)
    table.insert(0, "trial", tuned.trials["trial"])
    return [Titled("Every rule in every trial (Monte Carlo error).", table)]


def _table(trials: pd.DataFrame) -> pd.DataFrame:
    return trials[["procedure", "replicates"]].assign(
        **{
            "draws": trials["fresh"].map({True: "fresh", False: "the search's"}),
            "yield": amounts(trials["yield"], trials["yield_mcse"]),
            "risk, %": risks_text(trials),
        }
    )


def tuning_page(tuned: Tuned) -> "Page":
    """The maps that the search drew for itself, and the chosen rule through the years."""
    from simtest.report.mse.maps import add_maps
    from simtest.report.page import Page

    summary, surface = tuned.last, tuned.surface
    page = Page(f"Tuning of {summary.name}", outline(tuned), summary.description)
    marked = surface.assign(
        safe=surface["risk"] <= summary.objective.limit,
        tried=surface["replicates"] > 0,
        best=surface["procedure"].isin(tuned.best["procedure"]),
    )
    add_maps(
        page, summary, marked, "Rules that were not tried are interpolated, so read the maps as a sketch."
    )
    for title, table in details(tuned):
        page.table(table, title, folded=True)
    if not tuned.best.empty:
        page.heading("The best rule, on fresh replicates")
        for title, table in loop.details(summary):
            page.table(table, title, folded=True)
        loop.add_trajectories(page, summary)
    return page
