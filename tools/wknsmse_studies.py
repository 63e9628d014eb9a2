"""The studies behind results/wknsmse-cod. Each is the experiment with other procedures."""

from pathlib import Path

from simtest import Results, Shortcut, Study
from simtest.study.experiments import shipped_experiments
from simtest.study.study import read_toml

NAME = "wknsmse-cod"
GRID = {"rule.fbar": [0.1, 0.2, 0.3, 0.4, 0.5], "rule.trigger": [120_000, 140_000, 180_000, 200_000]}


def run_studies(folder: Path, jobs: int | None = None) -> dict[str, Results]:
    """Run or resume them, each in its own part of the folder."""
    tables = read_toml(shipped_experiments()[NAME])["procedures"]
    a = tables["A"]

    def run(name: str, procedures: dict[str, dict]) -> Results:
        return Study.from_toml(NAME, procedures=procedures).run(folder / name, jobs, report=False)

    def every_year(table: dict) -> dict:
        banking = {**table["banking"], "suspend_years": None}
        return table | {"rule": {**table["rule"], "limit_years": None}, "banking": banking}

    done = {"chosen": run("chosen", tables), "grid": run("grid", {"A": a | {"vary": GRID}})}
    limits = {
        name: tables["AD"]["rule"][name] for name in ("max_decrease", "max_increase", "limits_below_trigger")
    }
    meant = {"A, limited": a | {"rule": a["rule"] | limits}} | {
        name: every_year(tables[name]) for name in ("AD", "BE", "CE")
    }
    done["every-year"] = run("every-year", meant)
    methods = {
        "shortcut": Shortcut.measured(done["chosen"].assessment_error(), "A"),
        "perfect-assessment": "perfect-assessment",
        "adapt": "adapt",
        "xsa": "xsa",
        # By default the oldest age's F follows the five before it, which here include the recruits.
        "xsa, f_shrinkage_ages = 2": {"method": "xsa", "f_shrinkage_ages": 2},
    }
    done["methods"] = run("other-methods", {name: a | {"estimator": one} for name, one in methods.items()})
    return done
