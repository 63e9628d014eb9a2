"""Which procedure to choose, in words and in a table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simtest.estimators.doubts.doubt import Doubt
from simtest.performance.choice import Objective
from simtest.performance.summary import StudySummary
from simtest.report.outline import counted, listed
from simtest.report.tables import Titled, with_error
from simtest.report.terminal import cell_text, rounded

_MOST_ROWS, _RISKY_ROWS = (
    12,
    3,
)  # of the answer's table, and of those for rules that yield more but are unsafe
_MOST_NAMED = 3
_MOST_ACROSS = 4  # scenarios that each get a column


def words(summary: StudySummary) -> tuple[str, str]:
    """The objective's yield and risk, such as "median yield in 2029-2038" and "risk 3 in 2029-2038"."""

    def when(period: str) -> str:
        if period in summary.periods:
            return "in {}-{}".format(*summary.periods[period])
        return "in the long term" if period else "over all years"

    average, _, period = str(summary.objective.maximise).partition("_yield")
    kind, _, risk_period = str(summary.objective.risk).partition("_")
    return f"{average} yield {when(period[1:])}", f"risk {kind[-1]} {when(risk_period)}"


def limit_text(objective: Objective) -> str:
    """Such as "5%"."""
    return f"{100 * objective.limit:g}%"


def answer(summary: StudySummary) -> str:
    """By a procedure's worst risk and its mean yield, if there are several scenarios."""
    choice, several = summary.choice.set_index("procedure"), len(summary.scenarios) > 1
    yields, risk = words(summary)
    within = f"within {limit_text(summary.objective)}{' in every scenario' * several}"
    safe = choice[choice["safe"]].sort_values("yield", ascending=False, kind="stable")
    if safe.empty:
        return (
            f"No procedure keeps the risk of SSB below Blim ({risk}) {within}. "
            f"The safest is {choice['risk'].idxmin()}, at {'up to ' * several}{choice['risk'].min():.1%}."
        )
    opening = f"The risk of SSB below Blim ({risk}) is {within} for {len(safe)} of "
    opening += f"{counted(len(choice), 'procedure')}."
    if choice["risk"].isna().all():
        opening = "The stock has no Blim, so there is no risk to keep to."
    best, amount = safe.index[0], f"{rounded(safe['yield'].iloc[0])} a year"
    amount += f" ({yields}{', averaged over the scenarios' * several})"
    if len(safe) == 1:
        return f"{opening} {best} yields {amount}."
    if tied := [name for name in safe.index[1:] if safe["tied_with_best"][name]]:
        names = listed(tied) if len(tied) <= _MOST_NAMED else f"{len(tied)} others"
        return (
            f"{opening} Of these, {best} yields most: {amount}. These replicates cannot tell {names} from it."
        )
    return (
        f"{opening} Of these, {best} yields most: {amount}. Its lead over {safe.index[1]}, at "
        f"{rounded(safe['yield'].iloc[1])}, exceeds twice the Monte Carlo error of their difference."
    )


def leading(choice: pd.DataFrame, count: int, risky: int) -> pd.DataFrame:
    """All the rows if they are few, or else the best safe ones and the safest of those that yield more."""
    if len(choice) <= count:
        return choice
    safe = choice[choice["safe"]].sort_values("yield", ascending=False, kind="stable")
    others = choice[~choice["safe"] & ~(choice["yield"] <= safe["yield"].max())].sort_values(
        "risk", kind="stable"
    )
    others = others.head(max(risky, count - len(safe)))
    return pd.concat([safe.head(count - len(others)), others])


def choice_table(summary: StudySummary, whole: bool = False) -> Titled:
    """The yield and the risk by which the procedures are chosen."""
    choice = summary.choice if whole else leading(summary.choice, _MOST_ROWS, _RISKY_ROWS)
    choice, scenarios = choice.set_index("procedure"), list(summary.scenarios)
    columns = {"yield": amounts(choice["yield"], choice["yield_mcse"])}
    if 1 < len(scenarios) <= _MOST_ACROSS:
        rows = summary.management[summary.management["measure"] == summary.objective.risk]
        risks = with_error(rows.set_index(["scenario", "procedure"]))
        columns |= {
            f"risk on {_brief(summary, name)}": risks[name].reindex(choice.index) for name in scenarios
        }
    else:
        columns["risk, %"] = risks_text(choice)
        columns |= {"which is on": choice["worst_scenario"]} if scenarios[1:] else {}
    safe = "safe in all" if scenarios[1:] else "safe"
    cases = [
        choice["best"],
        choice["tied_with_best"],
        choice["safe"] & choice["risk"].notna(),
        ~choice["safe"],
    ]
    verdicts = np.select(cases, ["best", "tied with the best", safe, "too risky"], "")
    table = pd.DataFrame(columns, choice.index).assign(verdict=verdicts).reset_index()
    yields, risk = words(summary)
    which = "Every procedure"
    if len(choice) < len(summary.choice):
        which = f"The leading {len(choice)} of {len(summary.choice):,} procedures"
    mean = " as a mean over the scenarios," * (len(scenarios) > 1)
    return Titled(f"{which}: the {yields},{mean} and {risk}, % (Monte Carlo error).", table)


def _brief(summary: StudySummary, scenario: str) -> str:
    """A scenario of a one-way grid goes by its level, if that is a word that names it alone."""
    levels = {name: [*one.levels.values()] for name, one in summary.varied.get("scenario", {}).items()}
    own = levels.get(scenario, [])
    named = len(own) == 1 and isinstance(own[0], str) and own[0] not in summary.scenarios
    return str(own[0]) if named and list(levels.values()).count(own) == 1 else scenario


def amounts(values: pd.Series, errors: pd.Series) -> pd.Series:
    """Weights, each with its Monte Carlo error."""
    texts = (
        f"{cell_text(one)} ({cell_text(float(f'{mcse:.2g}'))})"
        for one, mcse in zip(values, errors, strict=True)
    )
    return pd.Series(list(texts), values.index, dtype=object)


def risks_text(rows: pd.DataFrame) -> pd.Series:
    """Each row's `risk` in percent, with its Monte Carlo error."""
    return with_error(pd.DataFrame({"value": rows["risk"], "mcse": rows["risk_mcse"]}))


def choice_doubts(summary: StudySummary) -> Iterator[Doubt]:
    """Where more replicates, or a wider grid, could change the choice."""
    choice, limit = summary.choice, summary.objective.limit
    if len(choice) < 2 or not choice["best"].any():
        return
    best = choice[choice["best"]].iloc[0]
    near = (choice["risk"] - limit).abs() < 2 * np.sqrt(limit * (1 - limit) / summary.replicates)
    rivals = int((near & (choice["yield"] > best["yield"])).sum())
    if near[best.name] or rivals:
        whose = [best["procedure"]] * bool(near[best.name])
        whose += [f"{counted(rivals, 'procedure')} with a higher yield"] * bool(rivals)
        problem = f"The risk is within two Monte Carlo errors of the limit for {listed(whose)}."
        yield Doubt("risk near the limit", problem, "More replicates could change the choice.")
    yield from edge_doubts(summary, best["procedure"])


def edge_doubts(summary: StudySummary, best: str) -> Iterator[Doubt]:
    """The best rule has the least or the greatest of a setting's values."""
    points = summary.varied.get("procedure", {})
    edges = []
    for setting, own in points[best].levels.items() if best in points else ():
        levels = {one.levels[setting] for one in points.values() if one.grid == points[best].grid}
        numbers = sorted(one for one in levels if type(one) in (int, float))
        if len(numbers) > 2 and own in (numbers[0], numbers[-1]) and own != 0:
            edges.append(f"the {'lowest' if own == numbers[0] else 'highest'} {setting}")
    if edges:
        problem = f"The best rule is at the edge of the grid, with {listed(edges)}."
        yield Doubt("best at the edge of the grid", problem, "A wider grid may hold a better one.")
