"""Regenerate results/wknsmse-cod: `python -m tools.wknsmse_cod [FOLDER]`, in about 20 minutes of CPU time.

The studies are kept in FOLDER, if one is given, and resume from there. It needs the stock and the study's own
results in ../shared, and skips without them.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from simtest import Results
from simtest.files.tables import csv_text
from simtest.report.figures import render
from simtest.report.mse import maps
from tools.markdown import markdown_table
from tools.wknsmse_studies import NAME, run_studies

ROOT = Path(__file__).resolve().parents[1]
PUBLISHED = ROOT.parent / "shared" / "published" / NAME / "results.csv"
PERIODS = ("short", "medium", "long")
# Our measures, and the study's columns. Its iav for the medium term is a mean.
COLUMNS = {
    f"{ours}_{period}": f"{theirs}_{period}"
    for period in PERIODS
    for ours, theirs in {
        "median_yield": "catch_median",
        "median_ssb": "ssb_median",
        "median_fbar": "fbar_median",
        "risk3": "risk3",
        "mean_iav" if period == "medium" else "iav": "iav",
        "below_trigger": "below_trigger",
    }.items()
}
# Set beforehand, from how close an independent version came. These are shares of the published figure.
RELATIVE = {f"median_{name}_{period}": 0.05 for period in PERIODS for name in ("yield", "ssb", "fbar")} | {
    "median_yield_short": 0.07,
    "median_yield_long": 0.03,
    "median_ssb_long": 0.03,
    "median_fbar_long": 0.04,
    "iav_long": 0.12,
}
HEADINGS = {
    "median_yield_long": "catch",
    "median_ssb_long": "SSB",
    "median_fbar_long": "Fbar",
    "risk3_long": "risk 3",
    "iav_long": "variation",
}


def tolerance(rule: str, measure: str, published: float) -> float:
    """How far our figure may lie from the published one; NaN where no limit was set."""
    if measure.startswith("risk3"):
        return {"risk3_short": 0.04, "risk3_long": 0.015 + 0.15 * published}.get(measure, float("nan"))
    share = 0.015 if (rule, measure) == ("F0", "median_ssb_long") else RELATIVE.get(measure, float("nan"))
    return share * published


def beside_published(results: Results, published: pd.DataFrame) -> pd.DataFrame:
    """Each procedure's measures, with those of the same setting in the study."""
    rows, values = [], results.management().set_index(["procedure", "measure"])
    for name, table in results._summary.procedures.items():
        rule, banks = name.split()[0], int(table["banking"] is not None)
        fbar, trigger = (table["rule"].get(setting, 0) for setting in ("fbar", "trigger"))
        theirs = published.loc[rule.rstrip("DE"), fbar, trigger, banks, banks]
        for measure, column in COLUMNS.items():
            ours, error = values.loc[(name, measure), ["value", "mcse"]]
            rows.append(
                (
                    rule,
                    fbar,
                    int(trigger),
                    measure,
                    ours,
                    error,
                    theirs[column],
                    tolerance(rule, measure, theirs[column]),
                )
            )
    columns = ["rule", "fbar", "trigger", "measure", "value", "mcse", "published", "tolerance"]
    table = pd.DataFrame(rows, columns=columns).dropna(subset="value")
    within = (table["value"] - table["published"]).abs() <= table["tolerance"]
    return table.assign(within=within.map({True: "yes", False: "no"}).where(table["tolerance"].notna(), ""))


def _text(measure: str, value: float) -> str:
    return f"{value:,.0f}" if "yield" in measure or "ssb" in measure else f"{value:.3f}"


def _long_term(table: pd.DataFrame) -> pd.DataFrame:
    rows = table[table["measure"].isin(list(HEADINGS))]
    cells = [
        f"{_text(row.measure, row.value)} ({_text(row.measure, row.published)})"
        + " MISS" * (row.within == "no")
        for row in rows.itertuples()
    ]
    keys = {
        "rule": rows["rule"],
        "target F": rows["fbar"].map("{:.2f}".format),
        "trigger": rows["trigger"].map("{:,}".format),
    }
    long = pd.DataFrame(keys | {"measure": rows["measure"], "cell": cells})
    wide = long.pivot(index=list(keys), columns="measure", values="cell")
    order = pd.MultiIndex.from_frame(long[list(keys)].drop_duplicates())
    return wide.loc[order, list(HEADINGS)].rename(columns=HEADINGS).reset_index()


def _errors(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for measure, part in table.groupby("measure", sort=False):
        share = str(measure).startswith(("risk", "below"))
        errors = part["value"] - part["published"] if share else 100 * (part["value"] / part["published"] - 1)
        span = ("{:+.3f} to {:+.3f}" if share else "{:+.1f}% to {:+.1f}%").format(errors.min(), errors.max())
        judged = part["within"][part["within"] != ""]
        rows.append(
            (
                f"`{measure}`",
                span,
                f"{(judged == 'yes').sum()} of {len(judged)}" if len(judged) else "no limit",
            )
        )
    return pd.DataFrame(rows, columns=["measure", "our error", "within tolerance"])


def _ours(rows: pd.DataFrame) -> pd.DataFrame:
    headings = HEADINGS | {"forecast_ssb_error_p95": "95th percentile of SSB error"}
    values = rows.pivot_table("value", "procedure", "measure", sort=False)
    cells = {
        heading: values[name].map(
            "{:+.0%}".format if "error" in name else lambda value, name=name: _text(name, value)
        )
        for name, heading in headings.items()
    }
    return pd.DataFrame(cells).reset_index()


def write(studies: dict[str, Results], folder: Path) -> None:
    """The tables, beside the published figures, and the heat map of rule A."""
    published = pd.read_csv(PUBLISHED, index_col=[0, 1, 2, 3, 4])
    beside = pd.concat(
        [beside_published(studies[name], published) for name in ("chosen", "grid")], ignore_index=True
    )
    chosen = studies["chosen"]._summary.loop_measures
    limited = studies["every-year"]._summary.loop_measures
    limited["procedure"] += " in every year"
    methods = [
        chosen[chosen["procedure"] == "A"].assign(procedure="state-space"),
        studies["methods"]._summary.loop_measures,
    ]
    parts = {
        "The long term, 2029-2038, with the published figures in brackets.": _long_term(beside),
        "Our figures less the published ones, over all those settings.": _errors(beside),
        "The limit on the quota, and the suspension of banking, in 2019 alone and in every year.": _ours(
            pd.concat([chosen[chosen["procedure"].isin(["A", "AD", "BE", "CE"])], limited])
        ),
        "Rule A with other assessments.": _ours(pd.concat(methods)),
    }
    size = f"{studies['chosen'].replicates:,} replicates, seed 1"
    heading = f"# {NAME}: tables\n\n{size}. Made by `python -m tools.wknsmse_cod`."
    text = "\n\n".join([heading, *(f"{title}\n\n{markdown_table(table)}" for title, table in parts.items())])
    folder.mkdir(exist_ok=True)
    (folder / "tables.md").write_text(text + "\n", encoding="utf-8")
    for name, table in {"published": beside, "management": studies["chosen"].management()}.items():
        rounded = table.assign(**(table.select_dtypes(float).round(4) + 0.0))
        (folder / f"{name}.csv").write_bytes(csv_text(rounded, digits=6).encode())
    grid = studies["grid"]._summary
    figure = maps.yield_and_risk(list(maps.sheets(grid)), grid.choice.set_index("procedure"), grid)
    (folder / "yield-and-risk.png").write_bytes(render(figure, "png", dpi=100))


def main(store: str | None = None) -> None:
    """Run or resume the studies, and write the results."""
    if not PUBLISHED.exists():
        print(f"{NAME}: skipped, for want of {PUBLISHED}")
        return
    with tempfile.TemporaryDirectory() as scratch:
        write(run_studies(Path(store or scratch)), ROOT / "results" / NAME)


if __name__ == "__main__":
    main(*sys.argv[1:2])
