import pandas as pd
import pytest

import simtest

STUDY = """
replicates = 530
projection_years = 4

[scenarios.stock]
model = "age-structured"
years = 15

[procedures.xsa]
estimator = "xsa"
rule = "ices"
implementation_error = 0.1

[procedures.own]
rule = { function = "rule.py:quota", options = { share = 0.9 } }
"""
RULE = "def quota(situation, share):\n    return share * situation.previous_quota\n"


@pytest.fixture
def file(tmp_path):
    (tmp_path / "rule.py").write_text(RULE)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_results_are_the_same_for_any_workers_and_after_a_resume(file, tmp_path):
    study = simtest.Study.from_toml(file, allow_code=True)
    study.replace(replicates=100).run(tmp_path / "one", jobs=1, report=False)
    for folder, jobs in (("one", 1), ("two", 2)):
        study.run(tmp_path / folder, jobs=jobs, report=False)
    one, two = ((tmp_path / folder / "management.csv").read_bytes() for folder in ("one", "two"))
    assert one == two


def test_the_command_writes_the_measures_and_the_plots(cli, file, tmp_path):
    status, printed, _ = cli(
        "run", file, "--allow-code", "--replicates", 20, "--jobs", 1, "--out", tmp_path / "out"
    )
    assert status == 0
    assert "Risk of SSB below Blim" in printed
    table = pd.read_csv(tmp_path / "out/management.csv")
    assert list(table) == ["scenario", "procedure", "measure", "value", "mcse", "n"]
    own = table[table["procedure"] == "own"].set_index("measure")
    assert own.loc["yield_variation", "value"] == pytest.approx(0.1 / 0.95)
    figures = {path.stem.removeprefix("figure-") for path in (tmp_path / "out").glob("figure-*.svg")}
    assert figures == {"kobe", "single-replicates", "trade-offs", "trajectories"}
    assert (tmp_path / "out/report.html").read_text("utf-8").count("<img") == len(figures)


def test_a_rule_in_a_study_file_needs_leave(cli, file, tmp_path):
    (tmp_path / "rule.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()\n{RULE}")
    status, _, error = cli("run", file, "--out", tmp_path / "out")
    assert status == 2
    assert "--allow-code" in error
    assert not (tmp_path / "ran").exists()


def test_a_study_is_not_resumed_with_an_edited_rule(file, tmp_path):
    simtest.Study.from_toml(file, True, replicates=2).run(tmp_path / "out", jobs=1, report=False)
    (tmp_path / "rule.py").write_text(RULE.replace("share *", "2 * share *"))
    with pytest.raises(simtest.InputError, match="code"):
        simtest.Study.from_toml(file, True, replicates=4).run(tmp_path / "out", jobs=1, report=False)


def test_figures_that_would_mislead_are_flagged(cli, tmp_path):
    (tmp_path / "study.toml").write_text(
        """
        replicates = 4
        projection_years = 2
        scenarios.flat = { model = "kizner-vasilyev", survey_noise = 0.2 }
        scenarios.cliff.model = "age-structured"
        scenarios.cliff.initial_numbers = "unfished"
        scenarios.cliff.recruitment = { curve = "segmented", steepness = 0.3 }
        procedures.no-fmsy = { estimator = "perfect-assessment", rule = "constant-f" }
        procedures.fixed = { rule = "constant-catch", true_blim = 9 }
        """
    )
    printed = cli("run", tmp_path / "study.toml", "--jobs", 1, "--out", tmp_path / "out")[1]
    for text in (printed, (tmp_path / "out/report.html").read_text()):
        assert "no-fmsy on flat had no advice in 100% of its decisions" in text
        assert "fixed on flat" not in text
        assert "On cliff, the true Bmsy is no higher than Blim" in text
        assert "On flat" not in text
        assert "differ in true_blim" in text
