import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simtest
from operating_models import KiznerVasilyev
from simtest.numerics.streams import Streams
from tests.naive.isvpa_plain import ds0


def test_simulate_then_fit_recovers_ds0(cli, tmp_path):
    assert cli("simulate", "kizner-vasilyev", "--out", tmp_path / "ds0")[0] == 0
    assert cli("fit", tmp_path / "ds0/index.txt", "--method", "isvpa", "--out", tmp_path / "fit")[0] == 0
    assert_allclose(pd.read_csv(tmp_path / "ds0/true_n.csv", index_col="year"), ds0()[0], rtol=1e-12)
    assert_allclose(pd.read_csv(tmp_path / "fit/n.csv", index_col="year"), ds0()[0], rtol=1e-3)


def test_it_writes_the_replicate_that_a_study_would_see(cli, tmp_path):
    arguments = "--set", "noise=0.2", "--set", "survey_noise=0.3", "--seed", 4, "--replicate", 70
    assert cli("simulate", "kizner-vasilyev", *arguments, "--out", tmp_path)[0] == 0
    expected = KiznerVasilyev(noise=0.2, survey_noise=0.3).simulate(Streams(4, 0, 100)).stocks.stock(70)
    written = simtest.read_stock(tmp_path)
    assert_allclose(written.catch, expected.catch, rtol=1e-14)
    assert_allclose(written.indices["survey"].values, expected.indices["survey"].values, rtol=1e-14)


def test_it_says_that_a_model_is_an_analogue(cli, tmp_path):
    assert "analogue of DS6" in cli("simulate", "reykjavik", "--set", "dataset=DS6", "--out", tmp_path)[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["reykjavic"], "Did you mean 'reykjavik'"),
        (["kizner-vasilyev", "--set", "nois=1"], "Did you mean 'noise'"),
    ],
)
def test_bad_input_writes_nothing(cli, tmp_path, arguments, message):
    status, _, errors = cli("simulate", *arguments, "--out", tmp_path / "out")
    assert (status, message in errors, (tmp_path / "out").exists()) == (2, True, False)
