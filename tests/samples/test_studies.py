"""Samples in operating models, studies and bootstraps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import simtest
from operating_models.length_samples import LengthSampled
from operating_models.logbooks import Logbooks
from simtest import Assessment, InputError, LengthToAge, Standardisation, Streams, Study

SMALL = {"years": 12, "ages": 5}
FACTORS = ["vessel", "area", "season"]


def measure(results, estimator, quantity, name, period="all"):
    table = results.performance().set_index(["estimator", "quantity", "measure", "period"])
    return table["value"].to_dict()[estimator, quantity, name, period]


@pytest.mark.parametrize("method", ["key", "inverse-key", "growth", "mixture"])
def test_exact_samples_of_a_model_give_its_catch(method):
    model = LengthSampled(**SMALL, measured=None, aged_per_class=None, years_without_ages=[3])
    truth, stocks = model.simulate(Streams(1, 0, 2))
    found = LengthToAge(method=method).convert(stocks.lengths).catch
    assert_allclose(found, truth.catch, rtol=1e-5 if method == "mixture" else 1e-7)


def test_the_model_measures_and_ages_as_many_fish_as_asked():
    model = LengthSampled(
        **SMALL, measured=300, aged_per_class=4, years_without_ages=[2], unreported_catch=0.2
    )
    truth, stocks = model.simulate(Streams(1, 0, 3))
    lengths, fish = stocks.lengths, 300 * stocks.lengths.shares()
    assert_allclose(lengths.numbers.sum(axis=2), 0.8 * truth.catch.sum(axis=2))
    assert_allclose(lengths.aged.sum(axis=3), np.minimum(fish, 4) * (truth.years != 2)[:, None])


def test_ageing_error_selection_and_cohort_growth_reach_the_samples():
    def exact(**settings):
        return LengthSampled(**SMALL, measured=None, aged_per_class=None, **settings).simulate(Streams(1))

    truth, misread = exact(ageing_error=0.3)
    assert_allclose(LengthToAge().convert(misread.lengths).catch, misread.catch)
    assert_allclose(misread.lengths.numbers, exact().stocks.lengths.numbers)
    for stocks in (exact(length_selection=(40, 48)).stocks, exact(cohort_growth=0.05).stocks):
        assert_allclose(LengthToAge().convert(stocks.lengths).catch, truth.catch)
        assert (
            np.abs(LengthToAge(method="growth").convert(stocks.lengths).catch / truth.catch - 1).max() > 0.01
        )


def test_exact_records_give_the_fishable_biomass_but_for_common_creep():
    truth, stocks = Logbooks(**SMALL, record_noise=0, effort_shift=2, creep=0.02).simulate(Streams(1, 0, 2))
    fbar = truth.fishing_mortality[..., truth.fbar_ages[0] - 1 : truth.fbar_ages[1]].mean(axis=2)
    biomass = (truth.catch * truth.biology.catch_weight).sum(axis=2) / fbar
    ratio = Standardisation(factors=FACTORS).standardise(stocks.records["logbooks"]).values / biomass
    assert_allclose(ratio / ratio[:, :1], [1.02 ** np.arange(12)] * 2, rtol=1e-10)


def test_zeros_leave_the_mean_catch_as_it_was():
    plain, patchy = (
        Logbooks(**SMALL, zeros=zeros).simulate(Streams(1, 0, 64)).stocks.records["logbooks"].catch
        for zeros in (0, 0.3)
    )
    assert (patchy == 0).mean() == pytest.approx(0.3, abs=0.02)
    assert (patchy / plain).mean() == pytest.approx(1, abs=0.02)


def test_a_study_scores_the_catch_and_the_assessment_and_refits_alike(tmp_path):
    estimators = {name: {"method": "xsa", "ages_from_lengths": name} for name in ("key", "slicing")}
    study = Study(scenarios={"s": LengthSampled(**SMALL)}, estimators=estimators, replicates=8)
    results = study.run(tmp_path, jobs=1, report=False)
    key, slicing = (measure(results, name, "catch_at_age", "rmse") for name in estimators)
    assert 0 < key < slicing
    truth, stocks = study.scenarios["s"].simulate(Streams(1, 0, 8))
    errors = LengthToAge().convert(stocks.lengths).catch / truth.catch - 1
    assert key == pytest.approx(np.sqrt((errors**2).mean()))
    assert_allclose(results.refit("s", "key", 5).stock.catch, truth.catch[5] * (1 + errors[5]))


def test_a_study_scores_the_index_and_passes_on_its_errors(tmp_path):
    model = Logbooks(**SMALL, vessel_improvement=0.1, vessel_years=6, surveys={"survey": {}})
    ways = {"raw": {"model": "raw"}, "fitted": {"factors": FACTORS}}
    estimators = {name: {"method": "xsa", "standardise_cpue": way} for name, way in ways.items()}
    results = Study(scenarios={"s": model}, estimators=estimators, replicates=16).run(tmp_path, report=False)
    assert measure(results, "raw", "index", "median_bias", "terminal") > 0.5
    assert abs(measure(results, "fitted", "index", "median_bias", "terminal")) < 0.1
    seen = results.refit("s", "fitted", 0).stock.indices["logbooks"]
    alone = simtest.standardise_cpue(model.simulate(Streams(1)).stocks.sample_tables()["logbooks"], FACTORS)
    assert_allclose(seen.values, alone.values)
    scale = (seen.errors / alone.errors).to_numpy()
    assert_allclose(scale, scale[0, 0])
    assert scale[0, 0] == pytest.approx(1, abs=0.1)


def test_a_replicate_that_cannot_be_converted_has_failed():
    assessment = Assessment(estimator="xsa", ages_from_lengths="key")
    stocks = LengthSampled(**SMALL).simulate(Streams(1, 0, 2)).stocks
    stocks.lengths.aged[1] = 0
    assessment.check(stocks)
    fits = assessment.fit_batch(assessment.data(stocks))
    assert fits.counted.tolist() == [True, False]
    assert fits.outcomes[fits.outcome[1]].reason == "the samples could not be converted"


def test_a_bootstrap_redraws_the_samples():
    def width(first=0, count=3, **sizes):
        assessment = Assessment(estimator="vpa", ages_from_lengths="key", intervals={"refits": 39})
        streams = Streams(1, first, count)
        stocks = LengthSampled(**SMALL, **sizes).simulate(streams).stocks
        assessment.check(stocks)
        data = assessment.data(stocks)
        bounds = assessment.diagnostics(data, assessment.fit_batch(data), streams)
        return np.log(bounds["upper.ssb"] / bounds["lower.ssb"])

    few = width(measured=500, aged_per_class=5)
    assert np.median(few / width(measured=8000, aged_per_class=80)) == pytest.approx(4, rel=0.3)
    assert (few[2:] == width(2, 1, measured=500, aged_per_class=5)).all()


@pytest.mark.parametrize(
    ("model", "estimator", "message"),
    [
        (Logbooks(**SMALL), {"ages_from_lengths": "key"}, "samples lengths"),
        (LengthSampled(**SMALL), {"standardise_cpue": {}}, "keeps records"),
        (LengthSampled(**SMALL, aged_per_class=0), {"ages_from_lengths": "key"}, "needs aged fish"),
        (
            Logbooks(**SMALL, vessel_years=1),
            {"standardise_cpue": {"factors": FACTORS}},
            "confounded with vessel",
        ),
    ],
)
def test_a_study_refuses_samples_that_cannot_be_converted(model, estimator, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Study(scenarios={"s": model}, estimators={"e": {"method": "vpa"} | estimator}).run(tmp_path)


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        (LengthSampled, {"years_without_ages": [99]}, "must lie within"),
        (LengthSampled, {"class_width": 0.001}, "classes"),
        (LengthSampled, {"length_selection": [50, 40]}, "50% length first"),
        (Logbooks, {"records": [5, 5]}, "one for each"),
        (Logbooks, {"records": 0}, "two years"),
    ],
)
def test_bad_settings_are_refused(model, settings, message):
    with pytest.raises(InputError, match=message):
        model(**settings)
