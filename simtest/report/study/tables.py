"""A study's tables as people read them, for the terminal and the page alike."""

from collections.abc import Container, Iterator

import pandas as pd

from simtest.performance.summary import StudySummary
from simtest.report.study.effects import level_text
from simtest.report.tables import Titled, with_error

_PAIR = ["scenario", "estimator"]
_MOST_NAMED = 3  # scenarios that share a caveat; more are counted
NAMES = {"ssb": "SSB", "fbar": "Fbar", "tsb": "TSB", "recruits": "recruits"}


def measure(table: pd.DataFrame, quantity: str, period: str, name: str) -> pd.DataFrame:
    """One measure's rows, indexed by scenario and estimator."""
    chosen = (table["quantity"] == quantity) & (table["period"] == period) & (table["measure"] == name)
    return table[chosen].set_index([*_PAIR, "versus"] if "versus" in table else _PAIR)


def is_one_grid(summary: StudySummary) -> bool:
    """Whether a single `vary` made every scenario."""
    points = summary.varied.get("scenario", {})
    return len(points) == len(summary.scenarios) and len({point.grid for point in points.values()}) == 1


def by_levels(summary: StudySummary, table: pd.DataFrame) -> pd.DataFrame:
    """The table with a grid's settings, or any descriptions, in place of the bare names of its scenarios."""
    if summary.descriptions or not is_one_grid(summary):
        about = {name: f"{name}: {words}" for name, words in summary.descriptions.items()}
        return table.assign(scenario=[about.get(name, name) for name in table["scenario"]])
    points = [summary.varied["scenario"][name].levels for name in table["scenario"]]
    levels = pd.DataFrame([{factor: level_text(one) for factor, one in point.items()} for point in points])
    return pd.concat([levels, table.drop(columns="scenario")], axis=1)


def caveat_notes(summary: StudySummary, but: Container[str] = ()) -> list[str]:
    """Each caveat once, with the scenarios that it concerns."""
    scenarios: dict[str, list[str]] = {}
    for scenario, caveats in summary.caveats.items():
        for caveat in caveats:
            scenarios.setdefault(caveat, []).append(scenario)
    return [
        f"{', '.join(names) if len(names) <= _MOST_NAMED else f'{len(names):,} scenarios'}: {caveat}"
        for caveat, names in scenarios.items()
        if caveat not in but
    ]


def study_notes(summary: StudySummary) -> list[str]:
    """The study's own notes, and what its models and methods assume."""
    untuned = ["An untuned method assumes the last year's F by a rule, and does not estimate it from data."]
    return [*summary.notes, *caveat_notes(summary), *untuned * bool(summary.untuned)]


def headline(summary: StudySummary, period: str, table: pd.DataFrame | None = None) -> Titled:
    """Medians first, then the means that search bounds can sway."""
    table = summary.performance if table is None else table
    columns = {}
    for quantity, name, heading in (
        ("ssb", "median_bias", "SSB median bias"),
        ("ssb", "mare", "SSB MARE"),
        ("fbar", "median_bias", "Fbar median bias"),
        ("fbar", "mare", "Fbar MARE"),
        ("ssb", "bias", "SSB mean bias"),
        ("ssb", "rmse", "SSB RMSE"),
    ):
        columns[heading] = with_error(measure(table, quantity, period, name))
    columns["fits"] = measure(table, "ssb", period, "bias")["n"]
    when = "the last year" if period == "terminal" else "all years"
    return _titled(summary, f"Relative error in {when}, % (Monte Carlo error)", pd.DataFrame(columns))


def endings(summary: StudySummary) -> Titled:
    """How the fits ended, and how long each took."""
    statuses = ["converged", "at_bound", "not_converged", "failed"]
    counts = summary.status.groupby([*_PAIR, "status"])["n"].sum().unstack(fill_value=0)
    seconds = summary.timings.set_index(_PAIR)["seconds_per_fit"]
    table = counts.reindex(index=seconds.index, columns=statuses, fill_value=0).assign(
        **{"ms per fit": seconds * 1e3}
    )
    return _titled(
        summary, "How the fits ended. Converged and at-bound fits count in the other tables", table
    )


def paired(summary: StudySummary) -> Titled:
    """Differences between estimators in the last year's SSB."""
    headings = {"bias": "mean bias", "mae": "mean absolute error", "rmse": "RMSE", "closer": "is closer in"}
    rows = {name: measure(summary.differences, "ssb", "terminal", name) for name in headings}
    table = pd.DataFrame(
        {headings[name]: with_error(one) for name, one in rows.items()} | {"pairs": rows["bias"]["n"]}
    )
    title = "Paired differences in the last year's SSB: estimator less versus, % (Monte Carlo error)"
    return _titled(summary, title, table)


def diagnostics(summary: StudySummary) -> Iterator[Titled]:
    """Intervals and retrospectives, if any estimator carries them."""
    columns = {}
    for name, heading, scale, digits in (
        ("coverage", "coverage, %", 100, 1),
        ("interval_width", "width, % of truth", 100, 1),
        ("rho", "median rho", 1, 3),
        ("rho_error_correlation", "correlation of rho and error", 1, 2),
    ):
        if not (rows := measure(summary.performance, "ssb", "terminal", name)).empty:
            columns[heading] = with_error(rows, scale, digits)
            if name in ("coverage", "rho"):
                columns["intervals" if name == "coverage" else "retrospectives"] = rows["n"].astype(str)
    if columns:
        table = pd.concat(columns, axis=1, sort=False).fillna("-")
        yield _titled(
            summary, "Intervals and retrospectives of the last year's SSB (Monte Carlo error)", table
        )


def mortality(summary: StudySummary) -> Iterator[Titled]:
    """The spread of the estimates of M, if there are any."""
    if not (rows := summary.natural_mortality.set_index(_PAIR)).empty:
        table = rows.filter(["published"]).copy()
        for point, heading in (("p05", "5%"), ("p50", "50%"), ("p95", "95%")):
            figures = pd.DataFrame({"value": rows[point], "mcse": rows[f"{point}_mcse"]})
            table[heading] = with_error(figures, 1, 3)
        yield _titled(summary, "Estimates of M (Monte Carlo error)", table.assign(fits=rows["n"]))


def samples(summary: StudySummary) -> Iterator[Titled]:
    """The errors of the catches at age and the indices that were made from samples, if any were."""
    columns = {}
    for quantity, period, name, heading in (
        ("catch_at_age", "all", "mare", "catch at age, MARE"),
        ("catch_at_age", "all", "rmse", "catch at age, RMSE"),
        ("index", "terminal", "median_bias", "last index, median bias"),
        ("index", "all", "mare", "index, MARE"),
    ):
        if not (rows := measure(summary.performance, quantity, period, name)).empty:
            columns[heading] = with_error(rows)
    if columns:
        table = pd.concat(columns, axis=1, sort=False).fillna("-")
        yield _titled(summary, "Relative error in what was made from samples, % (Monte Carlo error)", table)


def _titled(summary: StudySummary, title: str, table: pd.DataFrame) -> Titled:
    flat = table.reset_index().rename_axis(columns=None)
    for column in flat.columns.intersection(["estimator", "versus"]):
        flat[column] = flat[column].map(summary.label)
    caveats = dict.fromkeys(caveat for scenario in flat["scenario"] for caveat in summary.caveats[scenario])
    return Titled(" ".join([f"{title}.", *caveats]), by_levels(summary, flat))
