import numpy as np
import pandas as pd
import pytest

import simtest
from operating_models import AgeStructured, FittedStock
from simtest.diagnostics.catch_noise import separable_catch_noise
from simtest.errors import DataError, InputError
from simtest.numerics.streams import Streams
from simtest.study.crosstest.design import crosstest_study

QUICK = "--replicates", 16, "--jobs", 1
THREE = "--method", "vpa", "--method", "xsa", "--method", "adapt"


def _simulated(**settings):
    return AgeStructured(years=15, ages=7, **settings).simulate(Streams(1))


def _written(folder, **settings):
    return simtest.write_stock(_simulated(**settings).stocks.stock().replace(name="<b>cod</b>"), folder)


def _run(study, folder):
    return study.run(folder, jobs=1, report=False)


def test_it_runs_every_method_on_every_truth_and_report_redraws_it(cli, tmp_path):
    out, truths = tmp_path / "out", ["--truth", "XSA", "--truth", "adapt", "--stress"]
    status, printed, _ = cli(
        "crosstest", _written(tmp_path / "stock"), *THREE, *truths, *QUICK, "--out", out, "--full"
    )
    assert status == 0
    rows = pd.read_csv(out / "performance.csv").query("quantity == 'ssb' and period == 'terminal'")
    bias = rows[rows["measure"] == "median_bias"].set_index(["scenario", "estimator"])
    assert len(bias) == 2 * 7 * 3
    first_table = printed[printed.index("Bias in the last year's SSB") :].splitlines()
    assert first_table[1].split() == ["truth", "vpa", "(untuned)", "xsa", "adapt"]
    assert first_table[3].split()[0] == "xsa"
    assert float(first_table[3].split()[5]) == pytest.approx(
        100 * bias.loc[("xsa", "adapt"), "value"], abs=0.05
    )

    ranking, stress = pd.read_csv(out / "ranking.csv"), pd.read_csv(out / "stress.csv")
    assert list(ranking.columns[:4]) == ["estimator", "rank", "typical_error", "mcse"]
    assert ranking["typical_error"].is_monotonic_increasing
    assert printed.startswith(f"The most accurate method is {ranking['estimator'][0]}")
    worst = stress.set_index("stress").query("estimator == 'adapt'")["typical_error"]
    assert ranking.set_index("estimator").loc["adapt", "worst_case"] == worst.idxmax()
    assert "The assumption that matters most is" in printed.splitlines()[0]

    page = (out / "report.html").read_text()
    assert "Which assumption matters most?" in page
    assert "<b>cod" not in page
    (out / "report.html").unlink()
    assert cli("report", out)[0] == 0
    assert (out / "report.html").read_text() == page


def test_a_method_s_figures_are_the_same_whichever_others_are_tested(tmp_path):
    path = _written(tmp_path / "stock")
    alone, among = (
        _run(crosstest_study(path, methods, replicates=16), tmp_path / str(len(methods)))
        for methods in (["adapt"], {"isvpa": "isvpa", "xsa": simtest.XSA(min_se=1), "adapt": "adapt"})
    )
    for table, dropped in (("performance", []), ("ranking", ["rank", "tied_with_best"])):
        one, other = (
            getattr(results, table)().query("estimator == 'adapt'").drop(columns=dropped)
            for results in (alone, among)
        )
        pd.testing.assert_frame_equal(one.reset_index(drop=True), other.reset_index(drop=True))
    assert alone.performance()["scenario"].nunique() > 2
    assert {"vpa", "separable"}.isdisjoint(alone.performance()["scenario"])


def test_each_stress_has_its_known_effect_on_exact_data(tmp_path):
    path = _written(tmp_path / "stock")
    exact = {"catch_noise": 0, "survey_noise": 0, "truths": ["adapt"], "replicates": 2}
    results = _run(crosstest_study(path, ["adapt", "vpa"], stress=True, **exact), tmp_path / "out")
    plain = results.ranking().set_index("estimator")["bias"]
    bias = results.stress().pivot(index="stress", columns="estimator", values="bias") - plain
    assert abs(plain["adapt"]) < 0.01
    assert bias.loc["M too high", "adapt"] > 0.05 > -0.03 > bias.loc["M too low", "adapt"]
    assert bias.loc["survey creep", "adapt"] > 0.1
    assert bias.loc["survey creep", "vpa"] == 0
    assert bias.loc["hidden catch", "vpa"] == pytest.approx(-0.25 * (1 + plain["vpa"]), abs=0.02)
    assert abs(bias.loc["ageing error", "adapt"]) > 0.005
    assert abs(bias.loc["selectivity change", "vpa"]) > 0.01


def test_truths_conserve_fish_and_their_catch_noise_is_even_handed(tmp_path):
    world = crosstest_study(_written(tmp_path), ["xsa"], truths=["xsa"], catch_noise=0.6).scenarios["xsa"]
    truth, stocks = world.simulate(Streams(1, 0, 500))
    survivors = truth.numbers * np.exp(-truth.fishing_mortality - truth.biology.natural_mortality)
    np.testing.assert_allclose(truth.numbers[0, 1:, -1], survivors[0, :-1, -2:].sum(axis=1))
    errors = stocks.catch / truth.catch
    assert np.log(errors.mean()) == pytest.approx(-np.log(errors).mean(), abs=0.02)
    kept = crosstest_study(
        tmp_path, ["xsa"], truths=["xsa"], catch_noise={"sd": 0.6, "bias_correction": True}
    )
    assert kept.scenarios["xsa"].catch_noise.bias_correction is True


def test_the_accepted_assessment_is_a_truth_and_isvpa_gets_the_surveys(tmp_path):
    truth, stocks = _simulated()
    stock = stocks.stock()
    n, f = (pd.DataFrame(one[0], stock.years, stock.ages) for one in (truth.numbers, truth.fishing_mortality))
    path = simtest.write_stock(stock.replace(accepted_numbers=n, accepted_fishing_mortality=f), tmp_path)
    study = crosstest_study(path, {"tuned": "isvpa", "plain": simtest.ISVPA(indices=None)})
    assert next(iter(study.scenarios)) == "accepted"
    assert [one.estimator.uses_indices for one in study.estimators.values()] == [True, False]
    assert study._crosstest.catch_only == ("plain",)


def test_with_no_survey_no_truth_is_credible_and_methods_are_left_out(cli, tmp_path):
    path = _written(tmp_path / "stock", surveys={})
    study = crosstest_study(path, ["separable", "vpa", "xsa"])
    assert list(study.estimators) == ["separable", "vpa"]
    assert study.notes[0].startswith("xsa is left out: XSA needs an index")
    assert study.scenarios["vpa"].catch_noise == study.scenarios["separable"].catch_noise
    assert not study.scenarios["vpa"].catch_noise.is_exact
    printed = cli("crosstest", path, "--method", "vpa", *QUICK, "--out", tmp_path / "out")[1]
    assert printed.startswith("No fit to this stock is a credible truth")
    assert "--tuning" in printed
    with pytest.raises(DataError, match="no method can fit this stock"):
        crosstest_study(path, ["xsa", "adapt"])
    with pytest.raises(InputError, match="not `fitted_by`"):
        crosstest_study(path, fitted_by="xsa")


def test_settings_and_noise_reach_the_truth_and_a_doubtful_one_is_marked(cli, tmp_path):
    arguments = "--method", "adapt", "--truth", "adapt", "--set", "adapt.max_f=0.002", "--catch-noise", 0.3
    status, printed, _ = cli(
        "crosstest", _written(tmp_path / "stock"), *arguments, *QUICK, "--out", tmp_path / "out", "--full"
    )
    assert status == 0
    assert printed.startswith("Do not rely on this verdict")
    assert "adapt *" in printed
    assert "at_bound" in printed
    assert "as you gave it" in printed


def test_a_folder_in_the_first_release_s_design_resumes_in_that_design(cli, tmp_path):
    path, out = _written(tmp_path / "stock"), tmp_path / "out"
    noise = separable_catch_noise(simtest.StockBatch.of(simtest.read_stock(path)))
    first = simtest.Study(
        kind="crosstest",
        scenarios={
            name: FittedStock(path=path, fitted_by=name, catch_noise=noise) for name in ("isvpa", "vpa")
        },
        estimators={"isvpa": "isvpa", "vpa": "vpa"},
        replicates=8,
    )
    before = _run(first, out).estimates("vpa", "isvpa")
    status, printed, _ = cli("crosstest", path, "--method", "isvpa", "--method", "vpa", *QUICK, "--out", out)
    assert status == 0
    assert "were not screened" in printed
    pd.testing.assert_frame_equal(simtest.open_study(out).estimates("vpa", "isvpa")[: len(before)], before)
    assert "a different study" in cli("crosstest", path, *THREE, "--method", "isvpa", *QUICK, "--out", out)[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "xas"], "Did you mean 'xsa'"),
        (["--method", "vpa", "--set", "xsa.min_se=1"], "Add --method xsa"),
        (["--set", "xas.min_se=1"], "unknown method 'xas'"),
        (["--set", "xsa.min_sd=1"], "min_se"),
        (["--set", "fill_cach=1"], "Did you mean 'fill_catch'"),
        (["--truth", "xas"], "Did you mean 'xsa'"),
        (["--truth", "accepted"], "does not hold both the N and the F"),
        (["--method", "accepted"], "can only be a truth"),
        (["--catch-noise", "-1"], "catch_noise"),
        (["--method", "vpa", "--replicates", "0"], "replicates"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, tmp_path, arguments, message):
    status, _, errors = cli("crosstest", _written(tmp_path / "stock"), *arguments, "--out", tmp_path / "out")
    assert (status, message in errors, (tmp_path / "out").exists()) == (2, True, False)


def test_herring_is_ranked_on_credible_truths_alone(shared, cli, tmp_path):
    options = "--set", "fill_catch=interpolate", "--fbar-ages", "2-6", "--method", "adapt", *QUICK
    status, printed, _ = cli("crosstest", shared / "stocks/north-sea-herring", *options, "--out", tmp_path)
    assert status == 0
    results = simtest.open_study(tmp_path)
    for truth in results.performance()["scenario"].unique():
        assert results.estimates(truth, "adapt")["true_ssb"].max() < 1e7
    assert results.ranking()["typical_error"][0] < 0.3
    assert "The fit of xsa is no truth" in printed


def test_cod_s_truths_do_not_depend_on_the_methods_and_isvpa_has_its_surveys(shared):
    path = shared / "stocks/north-sea-cod"
    every, three = crosstest_study(path), crosstest_study(path, ["xsa", "adapt", "catch-at-age"])
    assert every.scenarios == three.scenarios
    fit = every.estimators["isvpa"].estimator.fit(simtest.read_stock(path))
    assert fit.summary["fbar"].iloc[-1] == pytest.approx(0.34, abs=0.01)
