import pandas as pd
import pytest

import simtest
from operating_models import AgeStructured
from simtest.errors import DataError, InputError
from simtest.numerics.streams import Streams
from simtest.study.crosstest.design import crosstest_study

QUICK = "--replicates", 16, "--jobs", 1
THREE = "--method", "vpa", "--method", "xsa", "--method", "adapt"


def _written(folder, **settings):
    stock = AgeStructured(years=15, ages=7, **settings).simulate(Streams(1)).stocks.stock()
    return simtest.write_stock(stock.replace(name="<b>cod</b>"), folder)


def test_it_runs_every_method_on_every_truth_and_report_redraws_it(cli, tmp_path):
    out = tmp_path / "out"
    status, printed, _ = cli(
        "crosstest", _written(tmp_path / "stock"), *THREE, *QUICK, "--out", out, "--full"
    )
    assert status == 0
    rows = pd.read_csv(out / "performance.csv").query("quantity == 'ssb' and period == 'terminal'")
    bias = rows[rows["measure"] == "median_bias"].set_index(["scenario", "estimator"])
    assert set(bias.index) == {(truth, method) for truth in THREE[1::2] for method in THREE[1::2]}
    first_table = printed[printed.index("Bias in the last year's SSB") :].splitlines()
    assert first_table[1].split() == ["truth", "vpa", "(untuned)", "xsa", "adapt"]
    assert first_table[4].split()[0] == "xsa"
    assert float(first_table[4].split()[5]) == pytest.approx(
        100 * bias.loc[("xsa", "adapt"), "value"], abs=0.05
    )

    page = (out / "report.html").read_text()
    assert "Every method on every truth" in page
    assert "<b>cod" not in page
    (out / "report.html").unlink()
    assert cli("report", out)[0] == 0
    assert (out / "report.html").read_text() == page


def test_methods_that_need_a_survey_are_listed_with_the_reason(tmp_path):
    study = crosstest_study(_written(tmp_path, surveys={}), ["separable", "vpa", "xsa"])
    assert list(study.scenarios) == list(study.estimators) == ["separable", "vpa"]
    assert study.notes[0].startswith("xsa is left out: XSA needs an index")
    assert study.scenarios["vpa"].catch_noise == study.scenarios["separable"].catch_noise
    assert not study.scenarios["vpa"].catch_noise.is_exact
    with pytest.raises(DataError, match="no method can fit this stock"):
        crosstest_study(tmp_path, ["xsa", "adapt"])
    with pytest.raises(InputError, match="not `fitted_by`"):
        crosstest_study(tmp_path, fitted_by="xsa")


def test_settings_and_noise_reach_the_truth_and_a_doubtful_one_is_marked(cli, tmp_path):
    arguments = "--method", "adapt", "--set", "adapt.max_f=0.02", "--catch-noise", 0.3
    status, printed, _ = cli(
        "crosstest", _written(tmp_path / "stock"), *arguments, *QUICK, "--out", tmp_path / "out"
    )
    assert status == 0
    assert "adapt *" in printed
    assert "at_bound" in printed
    assert "as you gave it" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "xas"], "Did you mean 'xsa'"),
        (["--method", "vpa", "--set", "xsa.min_se=1"], "Add --method xsa"),
        (["--set", "xas.min_se=1"], "unknown method 'xas'"),
        (["--set", "xsa.min_sd=1"], "min_se"),
        (["--set", "fill_cach=1"], "Did you mean 'fill_catch'"),
        (["--catch-noise", "-1"], "catch_noise"),
        (["--method", "vpa", "--replicates", "0"], "replicates"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, tmp_path, arguments, message):
    status, _, errors = cli("crosstest", _written(tmp_path / "stock"), *arguments, "--out", tmp_path / "out")
    assert (status, message in errors, (tmp_path / "out").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("place", "settings", "tuned"),
    [
        ("north-sea-cod", {}, True),
        ("north-sea-haddock/hadividx.dat", {"last_age": 8}, True),
        ("adriatic-sole/SOLE17IND.DAT", {"tuning": "adriatic-sole/TUNEFF.DAT"}, True),
        ("west-of-ireland-herring/index.txt", {}, False),
    ],
)
def test_it_works_on_real_stocks(shared, tmp_path, monkeypatch, place, settings, tuned):
    monkeypatch.chdir(shared / "stocks")
    study = crosstest_study(place, replicates=16, **settings)
    assert len(study.scenarios) >= 3
    assert ({"xsa", "adapt"} <= set(study.estimators)) == tuned
    rows = study.run(tmp_path, jobs=1, report=False).performance()
    rows = rows.query("quantity == 'ssb' and period == 'terminal' and measure == 'mare'")
    assert rows["value"].notna().sum() == len(study.scenarios) * len(study.estimators)
