import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simtest
from tests.samples.fish import GROWTH, logbooks, sampled_lengths

LENGTHS, AGED = sampled_lengths(np.random.default_rng(1))
RECORDS = logbooks(np.random.default_rng(1))[1]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LENGTHS.to_csv("lengths.csv", index_label="year")
    AGED.to_csv("aged.csv", index=False)
    RECORDS.to_csv("records.csv", index=False)
    pd.Series(1e6, LENGTHS.index, name="caught").to_csv("totals.csv", index_label="year")


def test_what_the_commands_write_is_read_as_a_stock_and_its_bootstrap(cli):
    ages = "analyse ages lengths.csv --aged aged.csv --totals totals.csv --ages 1 5 --redraws 20 --out stock"
    assert cli(*ages.split())[0] == 0
    assert cli("analyse", "cpue", "records.csv", "--factor=vessel", "--factor=area", "--out=stock")[0] == 0
    biology = {"age": range(1, 6), "weight": 1.0, "maturity": 1.0, "natural_mortality": 0.2}
    pd.DataFrame(biology).to_csv("stock/biology.csv", index=False)
    stock = simtest.read_stock("stock")
    assert_allclose(stock.catch, simtest.ages_from_lengths(LENGTHS, AGED, ages=(1, 5), totals=1e6))
    assert stock.plus_group
    (read,), made = stock.indices.values(), simtest.standardise_cpue(RECORDS, ["vessel", "area"])
    assert (read.kind, read.timing) == (made.kind, made.timing)
    assert_allclose([read.values, read.errors], [made.values, made.errors])
    found = simtest.bootstrap(simtest.VPA(), stock, data="stock/redraws.csv")
    assert found.remaining == 20
    assert (found.lower["ssb"] < found.upper["ssb"]).all()


def test_jones_writes_numbers_by_length(cli):
    flags = "--linf 80 --k 0.25 --natural-mortality 0.2 --set form=exact --out out"
    status, printed, _ = cli("analyse", "jones", "lengths.csv", *flags.split())
    assert status == 0
    assert "mean of 5 years" in printed
    expected = simtest.LengthCohortAnalysis(growth=GROWTH, natural_mortality=0.2, form="exact").fit(LENGTHS)
    assert_allclose(pd.read_csv("out/by_length.csv", index_col=0), expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("ages lengths.csv --aged records.csv", "'age'"),
        ("ages lengths.csv --aged aged.csv --totals aged.csv", "two columns"),
        ("ages lengths.csv --aged aged.csv --method key --set method=growth", "given twice"),
        ("cpue records.csv --factor gear", "'gear'"),
        ("cpue absent.csv", "absent.csv"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(cli, tmp_path, arguments, message):
    status, _, error = cli("analyse", *arguments.split(), "--out", "out")
    assert status == 2
    assert message in error
    assert not (tmp_path / "out").exists()
