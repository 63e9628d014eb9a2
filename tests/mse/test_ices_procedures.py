import gc

import numpy as np
import pytest

import simtest
from simtest import InputError, Procedure, Shortcut, Streams
from simtest.mse.loop import run_loop
from simtest.performance.management import Management
from tests.mse.test_closed_loop import ICES, MODEL, loop

FIRST = int(MODEL.simulate(Streams(1)).stocks.years[-1]) + 1
DISCARDING = MODEL.replace(landed_share=[0.1, 0.3, 0.6, 0.9, 1, 1, 1, 1, 1, 1])
LOW = 2e6


@pytest.mark.parametrize(
    ("shape", "above", "below"),
    [
        ("step", lambda ssb: ssb / 2.5e6, lambda ssb: 0.6),
        ("floor", lambda ssb: ssb / 2.5e6, lambda ssb: np.maximum(ssb / 2.5e6, 0.6)),
        ("ramp", lambda ssb: 0.6 + 0.4 * (ssb - LOW) / 0.5e6, lambda ssb: 0.6),
    ],
)
def test_the_shapes_below_a_low_ssb(shape, above, below):
    rule = ICES | {"low_ssb": LOW, "low_share": 0.6, "low_shape": shape}
    result = loop(years=12, estimator="perfect", rule=rule)
    ssb = result["ssb"]
    expected = 0.2 * np.where(ssb < LOW, below(ssb), np.minimum(above(ssb), 1))
    np.testing.assert_allclose(result["fbar"], expected, rtol=1e-8)
    np.testing.assert_array_equal(result["below_trigger"], ssb < 2.5e6)
    assert np.histogram(ssb, [0, 0.6 * 2.5e6, LOW, 2.5e6, np.inf])[0].all()


def test_limits_bind_only_in_their_years():
    rule = ICES | {"max_increase": 0, "max_decrease": 0, "limit_years": [FIRST + 1, FIRST + 2]}
    quota = loop(years=5, estimator="perfect", rule=rule)["quota"]
    assert (np.diff(quota) == 0).tolist() == [[True, True, False, False]] * len(quota)


def test_what_is_banked_or_borrowed_is_settled_the_next_year():
    result = loop(years=5, rule={"name": "constant-catch", "catch": 1000}, banking={}, interval=2)
    np.testing.assert_allclose(result["catch"], [[900, 1200, 800, 1200, 800]] * 9)
    assert (result["quota"] == 1000).all()


@pytest.mark.parametrize("last", [2, 11])
def test_banking_is_suspended_below_the_trigger_but_still_settled(last):
    banking = {"suspend_below": "trigger", "suspend_years": [FIRST, FIRST + last]}
    result = loop(years=12, estimator="perfect", banking=banking)
    suspended = (result["ssb"] < 2.5e6) & (np.arange(12) <= last)
    moved = np.where(suspended, 0, np.tile([-0.1, 0.1], 6) * result["quota"])
    np.testing.assert_allclose(result["catch"], result["quota"] + np.diff(moved, prepend=0))
    assert 0 < suspended.mean() < 1


def test_banking_goes_on_where_a_safe_f_brings_the_stock_back():
    def banked(**banking):
        return loop(years=1, estimator="perfect", banking=banking)["transfer"][:, 0] < 0

    ssb = loop(years=2, estimator="perfect")["ssb"]
    level = np.median(ssb[:, 1])
    recovering = (ssb[:, 0] < level) & (ssb[:, 1] > 1.02 * level)
    assert recovering.any()
    assert banked(suspend_below=level, safe_fbar=0.2)[recovering].all()
    assert not banked(suspend_below=level, safe_fbar=0.01)[recovering].any()
    assert not banked(suspend_below=level, safe_fbar=0.2)[ssb.max(axis=1) < 0.98 * level].any()


def test_a_debt_is_not_a_negative_catch():
    def closing(situation):
        return np.full(len(situation.previous_quota), 1000.0 * (situation.year == FIRST))

    assert loop(years=3, rule=closing, banking={"shares": [0.1]})["catch"][0] == pytest.approx([1100, 0, 0])


def test_a_quota_of_landings_has_the_discards_on_top():
    of_catch, of_landings = (
        loop(DISCARDING, estimator="perfect", quota_of=of) for of in ("catch", "landings")
    )
    np.testing.assert_allclose(of_landings["landings"], of_landings["quota"])
    np.testing.assert_allclose(of_landings["fbar"], of_catch["fbar"])  # the rule aims at the same F
    np.testing.assert_allclose(of_catch["catch"], of_catch["quota"])
    assert (of_catch["landings"] < 0.99 * of_catch["catch"]).all()
    assert "landings" not in loop(estimator="perfect", years=1)


def test_a_shortcut_with_no_error_is_a_perfect_assessment():
    ours, perfect = (
        loop(estimator=one) for one in ({"method": "shortcut", "ssb_sd": 0}, "perfect-assessment")
    )
    np.testing.assert_array_equal(ours["quota"], perfect["quota"])


@pytest.mark.parametrize("next_year", [False, True])
def test_measuring_a_shortcut_gives_back_its_settings(next_year):
    errors = {"ssb_sd": 0.3, "ssb_bias": 0.1, "fbar_sd": 0.2, "fbar_bias": -0.05, "correlation": -0.5}
    errors |= {"recruits_sd": 0.5, "recruits_bias": -0.2, "autocorrelation": 0.7}
    errors |= {"fbar_autocorrelation": 0.3, "recruits_autocorrelation": -0.2, "next_year": next_year}
    result = loop(years=12, streams=Streams(1, 0, 400), estimator=Shortcut(**errors), interval=2)
    management = Management()
    management.add(result)
    rows = management.assessment_error().assign(scenario="stock", procedure="p")
    assert Shortcut.measured(rows, "p").model_dump() == pytest.approx(errors, abs=0.06)
    found = rows.set_index("measure").loc["shortcut_ssb_bias"]
    assert found["mcse"] == pytest.approx(result["ssb_error"][:, ::2].mean(axis=1).std() / 20, rel=0.35)
    with pytest.raises(InputError, match="Choose one of p"):
        Shortcut.measured(rows, "q")


@pytest.mark.parametrize("estimator", [{"method": "shortcut", "fbar_sd": 0.2}, "xsa"])
def test_a_replicate_does_not_depend_on_its_batch(estimator):
    banking = {"suspend_below": "trigger", "safe_fbar": 0.2}
    table = {"estimator": estimator, "forecast": {"draws": 30}, "banking": banking, "quota_of": "landings"}
    whole, one = (loop(DISCARDING, 4, streams, **table) for streams in (Streams(3, 0, 9), Streams(3, 5, 1)))
    for name, values in one.items():
        np.testing.assert_array_equal(values[0], whole[name][5], err_msg=name)


def test_a_procedure_is_made_again_from_its_table():
    procedure = Procedure(estimator="Shortcut", rule=ICES, forecast={"draws": 10}, banking={})
    assert Procedure(**procedure.model_dump(mode="json")) == procedure


def test_a_loop_frees_its_fits_without_the_garbage_collector():
    procedure = Procedure(estimator="xsa", rule="ices", forecast={"draws": 4})
    run_loop(MODEL, procedure, Streams(1), 1)
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        run_loop(MODEL, procedure, Streams(1), 2)
        gc.collect()
        kept = {type(one) for one in gc.garbage if type(one).__module__.startswith(("simtest", "operating"))}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not kept


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"rule": "constant-catch", "banking": {"suspend_below": "trigger"}}, "has no trigger"),
        ({"rule": "constant-catch", "banking": {"suspend_below": 1e6}}, "needs an assessment"),
        ({"banking": {"safe_fbar": 0.3}}, "need `suspend_below`"),
        ({"banking": {"suspend_below": "Bpq"}}, "Bpa"),
        ({"rule": ICES | {"limit_years": [2030, 2020]}}, "the first year and then the last"),
        (
            {"estimator": "perfect", "rule": ICES | {"max_increase": 0, "limit_years": [3000, 3001]}},
            "none of",
        ),
        ({"estimator": {"method": "shortcut", "sd": 0.2}}, "ssb_sd"),
        ({"estimator": "perfect", "forecast": {"draws": 10}}, "makes no forecast"),
    ],
)
def test_mistakes_are_named(table, message):
    with pytest.raises(simtest.InputError, match=message):
        loop(**table)
