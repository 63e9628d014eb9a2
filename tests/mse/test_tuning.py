import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import simtest
from simtest.errors import InputError
from simtest.mse.tuning import Figures, Search
from simtest.performance.choice import Objective

F, TRIGGER = (one.ravel() for one in np.meshgrid(np.linspace(0, 1, 41), np.linspace(0, 1, 11), indexing="ij"))
RISKS = norm.cdf(-3.5 + 3.5 * F - 0.8 * TRIGGER)
STUDY = """
replicates = 64
projection_years = 9
[scenarios.a]
model = "age-structured"
years = 12
ages = 6
vary = {{ recruitment.sd = [0.3, 0.6] }}
[procedures.F]
estimator = "perfect"
rule = {{ name = "ices", fbar = 0.2, trigger = 1 }}
true_blim = "0.3*B0"
vary = {{ rule.fbar = {fbars}, rule.trigger = [1e4, 1e5] }}
"""


def _search(yields, risks, seed, unlucky=0):
    """Rules that share their draws, as a study's do."""
    trials = []

    def run(trial):
        trials.append(trial)
        draws = np.random.default_rng([seed, trial.fresh]).uniform(size=(2, 1000))[:, : trial.replicates]
        found = (draws[0] < risks[trial.rules, None]).mean(axis=1) + 0.05 * (0 < trial.fresh <= unlucky)
        own = yields[trial.rules]
        return Figures(own * (0.5 + draws[1].mean()), own * 0.29 / trial.replicates**0.5, found)

    return Search(np.column_stack([F, TRIGGER]), np.zeros(len(F), int), 1000, 0.05, run).best(), trials


@pytest.mark.parametrize("peak", [0.4, 1.5], ids=["inside the limit", "at the limit"])
def test_the_search_finds_the_best_of_451_rules_with_a_tenth_of_the_work(peak):
    yields = 1 - 0.1 * (F - peak) ** 2 - 0.1 * (TRIGGER - 0.6) ** 2
    for seed in range(5):
        best, trials = _search(yields, RISKS, seed)
        assert yields[best] > 0.985 * yields[RISKS <= 0.05].max()
        assert RISKS[best] < 0.06
        assert sum(len(one.rules) * one.replicates for one in trials) < 0.1 * 451 * 1000
        assert (list(trials[-1].rules), trials[-1].replicates, trials[-1].fresh > 0) == ([best], 1000, True)


def test_a_choice_that_fails_on_fresh_draws_gives_way_to_a_safer_one():
    best, trials = _search(1 + F, RISKS, 1, unlucky=1)
    first, *_, last = (one for one in trials if one.fresh)
    assert RISKS[best] < RISKS[first.rules[0]]
    assert last.fresh > first.fresh
    assert _search(1 + F, RISKS + 0.2, 1)[0] is None


def test_the_objective_follows_the_periods():
    periods = {"all": (2019, 2038), "long": (2029, 2038), "short": (2019, 2023)}
    assert Objective().for_periods(periods) == Objective(maximise="median_yield_long", risk="risk3_long")
    assert Objective().for_periods({}) == Objective(maximise="mean_yield_long_term", risk="risk3_long_term")
    with pytest.raises(InputError, match="Did you mean 'risk3_long'"):
        Objective(risk="risk3_lng").for_periods(periods)


def test_tune_agrees_with_the_whole_grid_whose_page_drops_nothing_in_silence(cli, tmp_path):
    (file := tmp_path / "study.toml").write_text(STUDY.format(fbars=[0.01, 0.02, 0.2, 0.5, 0.8]))
    results = simtest.Study.from_toml(file).run(tmp_path / "grid", jobs=1)
    choice, table = results.choice().set_index("procedure"), results.management()
    risks = table.query("measure == 'risk3_long_term'").groupby("procedure")["value"].max()
    assert choice["safe"].to_dict() == (risks <= 0.05).to_dict()
    assert 0 < choice["safe"].sum() < len(choice)
    best = choice.query("safe")["yield"].idxmax()
    # The two triggers lie below any SSB, so they tie. Any other F is told apart, by pairing.
    assert set(choice.query("tied_with_best")["rule.fbar"]) == {choice["rule.fbar"][best]}
    assert choice["tied_with_best"].sum() == 2
    assert "Only 5 of the 10 procedures are drawn" in (tmp_path / "grid/report.html").read_text()
    drawn = {file.stem.removeprefix("figure-") for file in (tmp_path / "grid").glob("*.svg")}
    assert {"yield-and-risk", "risk-by-scenario", "single-replicates"} <= drawn

    status, printed, _ = cli("tune", file, "--out", tmp_path / "tuned", "--jobs", 1, "--no-report")
    (row,) = pd.read_csv(tmp_path / "tuned/best.csv").to_dict("records")
    assert (status, row["rule.fbar"], row["risk"] <= 0.05) == (0, choice["rule.fbar"][best], True)
    assert printed.startswith(f"The best rule is {row['procedure']}")
    assert row["search_yield"] == pytest.approx(choice["yield"][row["procedure"]])
    assert row["yield"] != row["search_yield"]


def test_tune_chooses_nothing_if_no_rule_is_safe_and_needs_rules(cli, tmp_path):
    (file := tmp_path / "study.toml").write_text(STUDY.format(fbars=[1.0]))
    study = simtest.Study.from_toml(file, replicates=8)
    assert study.tune(tmp_path / "out", jobs=1, report=False).empty
    printed = cli("tune", file, "--replicates", 8, "--out", tmp_path / "out", "--jobs", 1, "--no-report")[1]
    assert printed.startswith("No rule was found")
    with pytest.raises(InputError, match="Give a procedure a `vary`"):
        study.replace(procedures=dict([study.procedures.copy().popitem()])).tune(tmp_path / "other")
