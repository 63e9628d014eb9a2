import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import simtest
from operating_models import AgeStructured, FittedStock, KiznerVasilyev
from simtest.estimators.fit_batch import Outcome
from simtest.mse.loop import Procedure, check_procedure, run_loop
from simtest.numerics.streams import Streams

MODEL = AgeStructured(years=20, effort={"shape": "one-way", "low": 0.1, "high": 0.5})
# ADAPT takes F at the oldest ages to be that of the age before.
FLEETS = {"fishery": {"selectivity": {"values": [0.1, 0.4, 0.8, 1, 1, 1, 1, 1, 1, 1]}}}
EXACT = MODEL.replace(catch_noise=0.0, survey_noise=0.0, fleets=FLEETS)
ICES = {"name": "ices", "fbar": 0.2, "trigger": 2.5e6}
STREAMS = Streams(3, 0, 9)


def loop(model=MODEL, years=8, streams=STREAMS, **table):
    procedure = Procedure(**{"rule": ICES} | table)
    check_procedure(model, procedure, years)
    return run_loop(model, procedure, streams, years)


@pytest.mark.parametrize("curve", ["beverton-holt", "ricker", "shepherd", "segmented", "constant"])
@pytest.mark.parametrize("fishing", ["continuous", "pulse"])
def test_a_deterministic_stock_fished_at_fmsy_settles_at_bmsy_and_msy(curve, fishing):
    spawning = {"f_before_spawning": 0.2, "m_before_spawning": 0.4}
    model = AgeStructured(
        years=5, effort=0.1, fishing=fishing, recruitment={"curve": curve, "sd": 0}, **spawning
    )
    fmsy = loop(model, 1, Streams(1), estimator="perfect", rule="constant-f")["fbar"][0, 0]
    result = loop(model, 170, Streams(1), estimator="perfect", rule={"name": "constant-f", "fbar": fmsy})
    assert fmsy == pytest.approx(result["fmsy"][0, -1], rel=1e-8)
    assert result["ssb"][0, -1] == pytest.approx(result["bmsy"][0, -1], rel=1e-6)
    assert result["catch"][0, -1] == pytest.approx(result["msy"][0, -1], rel=1e-6)


@pytest.mark.parametrize("changes", [{}, {"fishing": "pulse"}, {"fleets": {"f": {"process_noise": 0.2}}}])
def test_with_perfect_knowledge_the_realised_f_is_the_rules(changes):
    result = loop(MODEL.replace(**changes), 12, estimator="perfect", rule=ICES | {"close_below": 1.2e6})
    ssb = result["ssb"]
    expected = np.where(ssb < 1.2e6, 0.0, 0.2 * np.minimum(ssb / 2.5e6, 1))
    np.testing.assert_allclose(result["fbar"], expected, rtol=1e-8)
    assert ssb.min() < 1.2e6 < 2.5e6 < ssb.max()


@pytest.mark.parametrize(
    "schedule",
    [
        {},
        {"data_lag": 0},
        {"data_lag": 2, "interval": 3},
        {"intermediate_year": "status-quo"},
        {"rule": {"name": "ices", "fbar": "F0.1", "trigger": "Bpa"}},
    ],
)
def test_with_exact_data_adapt_does_what_a_perfect_assessment_does(schedule):
    adapt, perfect = (loop(EXACT, estimator=name, **schedule) for name in ("adapt", "perfect-assessment"))
    for name in ("quota", "fbar", "ssb"):
        np.testing.assert_allclose(adapt[name], perfect[name], rtol=1e-6)


def test_when_its_forecast_assumptions_hold_adapt_does_what_perfect_knowledge_does():
    model = EXACT.replace(effort=0.4, recruitment={"curve": "constant", "sd": 0})
    adapt, perfect = (loop(model, estimator=name) for name in ("adapt", "perfect"))
    np.testing.assert_allclose(adapt["fbar"], perfect["fbar"], rtol=1e-6)


@pytest.mark.parametrize(("method", "tolerance"), [("adapt", 1e-5), ("state-space", 1e-3)])
def test_a_warm_start_gives_the_same_advice(method, tolerance):
    warm, cold = (loop(estimator=method, warm_start=flag)["quota"] for flag in (True, False))
    np.testing.assert_allclose(warm, cold, rtol=tolerance)
    assert (warm != cold).any()


@pytest.mark.parametrize("lag", [0, 1, 2])
@pytest.mark.parametrize("table", [{"estimator": "xsa"}, {"rule": "index"}])
def test_data_after_the_lag_leave_the_advice_unchanged(lag, table):
    def first_quota(changed_years):
        """Those years' catches and surveys, and so the true stock, are not what they were."""
        effort = [0.3] * (20 - changed_years) + [0.6] * changed_years
        model = MODEL.replace(effort=effort, surveys={"survey": {"timing": 0.5}})
        return loop(model, 1, data_lag=lag, **table)["quota"]

    np.testing.assert_array_equal(first_quota(lag), first_quota(0))
    assert (first_quota(lag + 1) != first_quota(0)).all()


def test_a_rule_is_shown_only_the_years_before_its_lag():
    seen = set()

    def spy(situation):
        stocks = situation.stocks
        seen.add((situation.year - stocks.years[-1], situation.year - stocks.indices["survey"].years[-1]))
        return situation.previous_quota

    loop(rule=spy, data_lag=2)
    assert seen == {(3, 3)}


def test_all_procedures_meet_the_same_recruitment_deviations():
    curve = MODEL.start(STREAMS, 1).outlook().stock_recruit
    results = loop(estimator="xsa", implementation_error=0.2), loop(rule="index")
    first, second = (one["recruits"][:, 1:] / curve.recruits(one["ssb"][:, :-1]) for one in results)
    np.testing.assert_allclose(first, second, rtol=1e-12)
    assert not np.allclose(results[0]["recruits"], results[1]["recruits"])


@pytest.mark.parametrize(
    "table",
    [
        {"estimator": "xsa", "rule": "ices", "implementation_error": 0.1},
        {"estimator": "adapt", "rule": {"name": "constant-f", "fbar": "Fmed", "max_increase": 0.1}},
        {"estimator": "perfect", "rule": "ices"},
        {"rule": "index"},
    ],
)
def test_a_replicate_is_the_same_in_any_batch(table):
    model = MODEL.replace(fleets={"f": {"process_noise": 0.1}})
    whole = loop(model, 4, Streams(3, 60, 21), **table)
    for first, count in ((70, 1), (62, 9)):
        for name, values in loop(model, 4, Streams(3, first, count), **table).items():
            np.testing.assert_array_equal(values, whole[name][first - 60 :][:count], name)


def test_quotas_keep_their_limits_and_their_interval():
    result = loop(
        estimator="xsa", interval=2, rule=ICES | {"max_increase": 0.1, "max_decrease": 0.15}, years=12
    )
    change = result["quota"][:, 1:] / result["quota"][:, :-1]
    assert (change[:, ::2] == 1).all()
    assert (change.min(), change.max()) == pytest.approx((0.85, 1.1))
    assert result["assessed"][0].tolist() == [True, False] * 6


def test_limits_can_be_lifted_below_the_trigger():
    rule = ICES | {"max_decrease": 0.0, "max_increase": 0.0, "limits_below_trigger": False}
    result = loop(estimator="perfect", rule=rule, years=15)
    np.testing.assert_array_equal(np.diff(result["quota"]) == 0, result["ssb"][:, 1:] >= 2.5e6)


def test_the_index_rule_follows_two_over_three():
    stocks = MODEL.simulate(STREAMS).stocks
    biomass = (stocks.indices["survey"].values * stocks.biology.stock_weight).sum(axis=2)
    catch = (stocks.catch * stocks.biology.catch_weight).sum(axis=2)
    expected = catch[:, -2] * biomass[:, -3:-1].mean(axis=1) / biomass[:, -6:-3].mean(axis=1)
    np.testing.assert_allclose(loop(rule="index")["quota"][:, 0], expected)


def test_the_index_rule_passes_over_a_survey_that_has_ended():
    model = MODEL.replace(surveys={"old": {"years": (1, 10)}, "survey": {}})
    np.testing.assert_array_equal(loop(model, rule="index")["quota"], loop(rule="index")["quota"])
    with pytest.raises(simtest.DataError, match="needs 'old' to cover the 5 years up to 19"):
        loop(model, rule={"name": "index", "index": "old"})


def test_catch_differs_from_quota_by_the_stated_error_and_overcatch():
    rule = {"name": "constant-catch", "catch": 1e5}
    result = loop(streams=Streams(1, 0, 500), rule=rule, implementation_error=0.2, overcatch=0.1)
    taken = result["catch"] / 1e5
    assert (taken.mean(), np.log(taken).std()) == pytest.approx((1.1, 0.2), abs=0.012)


def test_a_quota_that_the_stock_cannot_yield_is_capped_and_counted():
    result = loop(rule={"name": "constant-catch", "catch": 9e5}, max_fbar=0.8)
    np.testing.assert_array_equal(result["capped"], result["catch"] < 9e5 * (1 - 1e-9))
    np.testing.assert_allclose(result["fbar"][result["capped"]], 0.8)
    assert 0 < result["capped"].mean() < 1


class Unreliable(simtest.XSA):
    """The first replicate does not converge in even years, and the second is always at a bound."""

    def _fit(self, stocks, request):
        outcome = np.zeros(stocks.size, int)
        outcome[:2] = stocks.years[-1] % 2 == 0, 2
        outcomes = tuple(Outcome(status, "") for status in ("converged", "not_converged", "at_bound"))
        return replace(super()._fit(stocks, request), outcome=outcome, outcomes=outcomes)


def test_a_failed_assessment_follows_the_fallback_and_is_counted():
    result = loop(estimator=Unreliable(), fallback=0.8)
    assert result["failed"][0].tolist() == result["fell_back"][0].tolist() == [False, True] * 4
    np.testing.assert_allclose(result["quota"][0, 1::2], 0.8 * result["quota"][0, ::2])
    assert result["at_bound"][1].all()
    assert not result["failed"][1:].any()
    assert loop(estimator=Unreliable(), accept_at_bound=False)["failed"][1].all()


class Touchy(simtest.ISVPA):
    """Raises on any batch that holds a stock whose first catch is above a limit."""

    limit: float

    def _fit(self, stocks, request):
        if (stocks.catch[:, 0, 0] > self.limit).any():
            raise ZeroDivisionError
        return super()._fit(stocks, request)


def test_an_exception_in_another_packages_class_fails_those_fits_alone():
    first_catch = MODEL.simulate(STREAMS).stocks.catch[:, 0, 0]
    limit, settings = np.median(first_catch), {"natural_mortality": "constant", "terminal_effort": 2.0}
    result = loop(years=3, estimator=Touchy(limit=limit, **settings))
    plain = loop(years=3, estimator=simtest.ISVPA(**settings))
    sound = first_catch <= limit
    assert result["failed"][~sound].all()
    assert not plain["failed"].any()
    np.testing.assert_allclose(result["quota"][sound], plain["quota"][sound], rtol=1e-9)


def test_a_missing_reference_point_is_a_fallback_and_no_failure():
    result = loop(
        KiznerVasilyev(survey_noise=0.1), 3, estimator="xsa", rule={"name": "constant-f", "fbar": "F1%"}
    )
    assert result["fell_back"].all()
    assert not result["failed"].any()


def test_risk_is_judged_by_the_true_blim_whatever_the_procedure_assumes():
    unfished = loop(rule="constant-catch", true_blim="B0")["blim"]
    np.testing.assert_allclose(loop(estimator="perfect", assumptions={"blim": 1.0})["blim"], 0.2 * unfished)


def test_true_reference_points_follow_a_changing_selectivity():
    model = MODEL.replace(fleets={"f": {"process_noise": 0.2}})
    assert (np.diff(loop(model, rule="constant-catch")["fmsy"]) != 0).all()


def test_a_real_stock_can_be_the_world(shared):
    model = FittedStock(path=shared / "stocks/north-sea-cod", fitted_by="xsa")
    result = loop(model, 6, estimator="xsa", rule={"name": "constant-f", "fbar": 0.3})
    assert result["year"][0].tolist() == list(range(2015, 2021))
    assert not result["fell_back"].any()
    assert result["ssb"][:, -1].min() > result["ssb"][:, 0].max()  # it had been fished harder
    perfect = loop(model, 6, estimator="perfect", rule={"name": "constant-f", "fbar": 0.3})
    np.testing.assert_allclose(perfect["fbar"], 0.3, rtol=1e-8)


def test_a_procedure_survives_json_and_pickle():
    procedure = Procedure(
        estimator={"method": "xsa", "min_se": 0.4}, rule={"name": "ices", "fbar": "0.9*F40%"}
    )
    table = json.loads(procedure.model_dump_json())
    assert table["estimator"]["min_se"] == 0.4
    assert Procedure(**table).model_dump(mode="json") == table
    assert pickle.loads(pickle.dumps(procedure)) == procedure
    assert procedure.replace(interval=2).rule == procedure.rule


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"rule": "isec"}, "unknown rule 'isec'"),
        ({"rule": {"fbar": 0.2}}, "give the rule's `name`"),
        ({"rule": {"name": "ices", "fbar": "Bmsy"}}, "unknown reference point 'Bmsy'"),
        ({"rule": {"name": "ices", "fbar": -0.1}}, "fbar"),
        ({"estimator": "perfet"}, "Did you mean 'perfect'"),
        ({}, "needs an assessment"),
        ({"estimator": "xsa", "data_lag": 20}, "leaves none"),
        ({"rule": {"name": "index", "index": "surveys"}}, "Did you mean 'survey'"),
        ({"rule": {"name": "index", "earlier_years": 30}}, "cover the 32 years"),
        ({"estimator": "perfect", "rule": {"name": "constant-f", "fbar": "F0%"}}, "no true F0%"),
        ({"rule": lambda situation: 1 / 0}, "failed in 21: ZeroDivisionError"),
        ({"rule": lambda situation: [1, 2]}, "one number for each"),
        ({"rule": lambda situation: None}, "one number for each"),
    ],
)
def test_a_bad_procedure_is_refused_up_front(table, message):
    with pytest.raises(simtest.InputError, match=message):
        check_procedure(MODEL, Procedure(**{"rule": ICES} | table), 5)
