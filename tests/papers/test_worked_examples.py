from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simtest.papers.worked_examples import recompute

INDEPENDENT = pd.read_csv(
    Path(__file__).parents[1] / "reference/lassen-medley-2001/recomputed.csv", dtype=str
)
TABLES = {
    "10.4": ["Table 10.4", "Table 10.5"],
    "10.6-minimum": ["Table 10.6, minimum"],
    "10.8-pinned": ["Table 10.8"],
    "10.8-no-plus": ["Table 10.8, no plus group"],
    "10.9-minimum": ["Table 10.9"],
}


@pytest.fixture(scope="module")
def values():
    table, verdicts = recompute()
    assert list(verdicts) == list(table["table"].unique())
    return table.set_index("quantity")


@pytest.mark.parametrize("case", INDEPENDENT["case"].unique())
def test_every_value_equals_that_of_an_independent_program(values, case):
    tables, suffix = TABLES.get(case, [f"Table {case}"]), ""
    if "lambda" in case:
        tables = [f"Figure 10.1, lambda {case.split('-')[-1]}"]
    if "profile" in case:
        tables, suffix = ["Table 10.8, profile"], f", terminal_f {case.split('-')[-1]}"
    ours = values.loc[values["table"].isin(tables), "recomputed"]
    for row in INDEPENDENT[INDEPENDENT["case"] == case].itertuples():
        name = row.quantity + suffix + (f", year {row.year}" if pd.notna(row.year) else "")
        name += f", age {row.age}" if pd.notna(row.age) and row.quantity != "recruitment" else ""
        assert ours[name] == pytest.approx(float(row.value), rel=1e-4), name


@pytest.mark.parametrize(
    ("table", "quantities", "absolute", "relative"),
    [
        ("10.1", "population", 2, 0),
        ("10.1", "f,", 0.001, 0),
        ("10.2", "pop10", 5, 0),
        ("10.2", "q", 0, 0.001),
        ("10.2", r"ssq|index_fit|f, age \d$", 0.001, 0),
        ("10.3", "hessian|inverse", 0, 2e-4),
        ("10.3", "correlation", 0.001, 0),
        ("10.4", "pop10", 1, 0),
        ("10.4", "population", 0, 2e-4),
        ("10.4", r"log_|ssq|dlog|f, age \d$", 0.001, 0),
        ("10.5", "hessian|inverse", 0, 2e-4),
        ("10.5", "correlation", 0.001, 0),
        ("10.6", r"log_|ssq|f,|tau|dlog.* \d$", 0.001, 0),
        ("10.7", "catch", 0, 0),
        ("10.8", r"f,|selectivity, age (\d|11)$", 0.01, 0),
        ("10.8, no plus group", "f,", 0.012, 0),
        ("10.11", "slope$", 0.06, 0),
        ("10.11", "ssq", 0.12, 0),
        ("10.11", "determinant", 0.01, 0),
        ("10.11", "inverse|xtx", 0, 0.005),
        ("10.11", "index_fit", 0.02, 0),
    ],
)
def test_printed_values_are_reproduced_within_their_rounding(values, table, quantities, absolute, relative):
    rows = values[(values["table"] == f"Table {table}") & values.index.str.match(quantities)]
    assert len(rows)
    np.testing.assert_allclose(rows["recomputed"], rows["printed"], relative, absolute, equal_nan=False)


def test_what_is_said_of_the_values_that_differ_is_true(values):
    def ratio(table, quantities):
        rows = values[(values["table"] == table) & values.index.str.match(quantities)]
        return (rows["recomputed"] / rows["printed"]).to_numpy()

    assert ratio("Table 10.6, minimum", "ssq").item() < 0.995
    assert ratio("Table 10.6", "dlog.* 10").item() == pytest.approx(1.268 / 0.837, rel=1e-3)
    assert ratio("Table 10.9", "catchability").min() > 1.17
    assert ratio("Table 10.11", "intercept").item() == pytest.approx(-1, abs=0.002)
    assert (np.diff(values.loc["ssq_catch", "recomputed"]) > 0).all()
    assert (np.diff(values.loc["ssq_survey", "recomputed"]) < 0).all()


def test_the_experiment_runs_by_name(cli, tmp_path):
    status, output, _ = cli("run", "lassen-medley-examples", "--out", tmp_path)
    assert status == 0
    assert "Table 10.9. Not reproduced" in output
    assert list(pd.read_csv(tmp_path / "examples.csv")) == ["table", "quantity", "printed", "recomputed"]
    assert "Table 10.11" in (tmp_path / "report.html").read_text()
