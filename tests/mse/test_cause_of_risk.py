import pytest

import simtest
from simtest.report.study.outline import study_outline
from tests.mse.test_closed_loop import MODEL

CAUSE = "The assessment, not the rule, causes"


def run(folder, model, procedures, **settings):
    study = simtest.Study(scenarios={"stock": model}, procedures=procedures, **settings)
    results = study.run(folder, jobs=1, report=False)
    values = results._summary.loop_measures.set_index(["procedure", "measure"])["value"]
    return values, " ".join(map(str, study_outline(results._summary).doubts))


@pytest.mark.parametrize(("limits", "least_risk"), [({}, 0.02), ({"max_decrease": 0.15}, 0.15)])
def test_xsa_on_an_adapt_truth_of_north_sea_cod_causes_the_risk(shared, tmp_path, limits, least_risk):
    model = {"model": "stock", "path": shared / "stocks" / "north-sea-cod", "fitted_by": "adapt"}
    rule = {"name": "ices", "fbar": 0.2, "trigger": 150_000} | limits
    xsa = {"estimator": "xsa", "rule": rule, "true_blim": 107_000}
    values, doubts = run(tmp_path / "alone", model, {"xsa": xsa}, replicates=256)
    assert abs(values["xsa", "forecast_ssb_bias"]) < 0.15
    assert values["xsa", "forecast_ssb_error_p95"] > 1
    assert values["xsa", "overestimated"] > 0.6
    assert values["xsa", "risk3_long_term"] > least_risk
    assert f"{CAUSE} the risk of xsa" in doubts
    exact = {"exact": xsa | {"estimator": "perfect-assessment"}}
    alone = run(tmp_path / "exact", model, exact, replicates=64)[0]
    assert alone["exact", "risk3_long_term"] < least_risk / 2


def procedure(fbar, estimator):
    return {"estimator": estimator, "rule": {"name": "constant-f", "fbar": fbar}, "true_blim": 1.2e6}


def test_a_twin_with_no_error_shows_whether_the_rule_or_the_assessment_is_at_fault(tmp_path):
    biased = {"method": "shortcut", "ssb_sd": 0.1, "ssb_bias": 0.55}
    procedures = {
        f"{name} {fbar}": procedure(fbar, estimator)
        for fbar in (0.2, 0.6)
        for name, estimator in (("biased", biased), ("exact", "perfect-assessment"))
    }
    values, doubts = run(tmp_path, MODEL, procedures, replicates=100, projection_years=18)
    assert values["exact 0.6", "risk3_long_term"] > 0.5
    assert f"{CAUSE} the risk of biased 0.2" in doubts
    assert "for the same rule in exact 0.2" in doubts
    assert doubts.count(CAUSE) == 1


def test_a_rule_that_is_too_hard_is_not_blamed_on_a_fair_assessment(tmp_path):
    values, doubts = run(
        tmp_path, MODEL, {"hard": procedure(0.45, "shortcut")}, replicates=100, projection_years=18
    )
    assert values["hard", "risk3_long_term"] > 0.2
    assert CAUSE not in doubts


def test_a_shortcut_that_is_unlike_the_real_method_is_pointed_out(tmp_path):
    procedures = {
        "xsa": procedure(0.2, "xsa"),
        "quick": procedure(0.2, {"method": "shortcut", "ssb_sd": 0.4}),
    }
    assert (
        "The shortcut of quick misleads"
        in run(tmp_path, MODEL, procedures, replicates=30, projection_years=6)[1]
    )
