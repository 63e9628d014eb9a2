import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

from simtest import CatchRecords, InputError, Standardisation, fit_cpue, standardise_cpue
from simtest.samples.cpue.glm import fit_glm
from tests.naive import samples as naive
from tests.samples.fish import logbooks

FACTORS = ["vessel", "area"]
TRUTH, EXACT = logbooks(np.random.default_rng(1), noise=0)
NOISY = logbooks(np.random.default_rng(1))[1]
PATCHY = logbooks(np.random.default_rng(1), zeros=0.3)[1]
CENTRE = np.eye(8) - 1 / 8


def matrix(records, *covariates):
    """Every year, and then all but one level of each factor."""
    parts = [pd.get_dummies(records[name], drop_first=name != "year") for name in ("year", *FACTORS)]
    return np.column_stack([*parts, *(records[name] for name in covariates)]).astype(float)


def assert_index(index, logs, covariance, tolerance):
    assert_allclose(np.log(index.values.iloc[:, 0]), CENTRE @ logs, atol=tolerance)
    assert_allclose(index.errors.iloc[:, 0] ** 2, np.diag(CENTRE @ covariance @ CENTRE), rtol=1e3 * tolerance)


@pytest.mark.parametrize("model", ["auto", "lognormal", "poisson", "delta"])
def test_exact_records_give_the_true_index_where_the_raw_one_creeps(model):
    found = fit_cpue(EXACT, FACTORS, model=model)
    assert_allclose(found.index.values.iloc[:, 0], TRUTH, rtol=1e-11)
    creep = found.table["raw"] / TRUTH
    assert creep.iloc[-1] / creep.iloc[0] > 1.7
    assert found.explained.sum() == pytest.approx(1)


@pytest.mark.parametrize("covariates", [(), ("depth",)])
def test_the_lognormal_model_equals_statsmodels(covariates):
    fit = sm.OLS(np.log(NOISY["catch"] / NOISY["effort"]).to_numpy(), matrix(NOISY, *covariates)).fit()
    index = standardise_cpue(NOISY, factors=FACTORS, covariates=covariates)
    assert_index(index, fit.params[:8], fit.cov_params()[:8, :8], 1e-12)


@pytest.mark.parametrize("model", ["auto", "poisson"])
def test_the_poisson_model_equals_statsmodels(model):
    catch, effort = PATCHY["catch"].to_numpy(), PATCHY["effort"].to_numpy()
    fit = sm.GLM(catch, matrix(PATCHY), sm.families.Poisson(), exposure=effort).fit(scale="X2", tol=1e-13)
    index = standardise_cpue(PATCHY, FACTORS, model=model)
    assert_index(index, fit.params[:8], fit.cov_params()[:8, :8], 1e-9)


def test_the_delta_model_equals_statsmodels():
    design, caught = matrix(PATCHY), PATCHY["catch"].to_numpy() > 0
    positive = sm.OLS(np.log((PATCHY["catch"] / PATCHY["effort"]).to_numpy()[caught]), design[caught]).fit()
    binomial = sm.GLM(caught * 1.0, design, sm.families.Binomial()).fit(tol=1e-13)

    def log_chances(beta):
        return np.log((1 / (1 + np.exp(-(design[:, 8:] @ beta[8:])[:, None] - beta[:8]))).mean(axis=0))

    slopes = sm.tools.numdiff.approx_fprime(binomial.params, log_chances, centered=True)
    covariance = positive.cov_params()[:8, :8] + slopes @ binomial.cov_params() @ slopes.T
    index = standardise_cpue(PATCHY, FACTORS, model="delta")
    assert_index(index, positive.params[:8] + log_chances(binomial.params), covariance, 1e-8)


def as_batch(*tables):
    first, catch = tables[0], np.array([table["catch"] for table in tables])
    columns = {name: first[name].to_numpy() for name in FACTORS}
    return CatchRecords(first["year"].to_numpy(), catch, first["effort"].to_numpy(), columns)


@pytest.mark.parametrize("family", ["normal", "poisson", "binomial"])
def test_the_kernel_equals_its_twin(family):
    records = as_batch(PATCHY)
    response = records.catch > 0 if family == "binomial" else records.catch / records.catch.mean()
    found = fit_glm(Standardisation(factors=FACTORS).layout(records).design, response, family)
    expected = naive.glm(matrix(PATCHY), response[0], family)[0]
    assert_allclose(CENTRE @ found.coefficients[0, -8:], CENTRE @ expected[:8], atol=1e-10)


@pytest.mark.parametrize("model", ["auto", "poisson", "delta", "raw"])
def test_a_replicate_does_not_depend_on_its_batch(model):
    standardise = Standardisation(factors=FACTORS, model=model).standardise
    together, alone = standardise(as_batch(*[PATCHY, EXACT] * 4, NOISY)), standardise(as_batch(NOISY))
    assert np.isfinite(together.values).all()
    assert_array_equal([together.values[8], together.errors[8]], [alone.values[0], alone.errors[0]])


@pytest.mark.parametrize("model", ["poisson", "delta"])
def test_the_index_depends_on_neither_units_nor_order(model):
    other = PATCHY.assign(catch=PATCHY["catch"] * 1e6, effort=PATCHY["effort"] / 24).iloc[::-1]
    one, two = (fit_cpue(table, FACTORS, model=model).table for table in (PATCHY, other))
    assert_allclose(one, two, rtol=1e-8)


def test_a_year_by_area_interaction_is_averaged_over_the_areas_by_size():
    north = (EXACT["area"] == "N") * (EXACT["year"] - 2001)
    records = EXACT.assign(catch=EXACT["catch"] * 0.8**north)
    index = standardise_cpue(records, ["vessel", "year:area"], areas={"N": 3, "S": 1}).values.iloc[:, 0]
    ratio = index / (TRUTH * (3 * 2 * 0.8 ** np.arange(8) + 1))
    assert_allclose(ratio, ratio.iloc[0])


@pytest.mark.parametrize("model", ["auto", "delta"])
@pytest.mark.parametrize("empty", [2001, 2004, 2008])
def test_a_year_with_no_catch_is_zero_and_one_with_no_records_is_missing(model, empty):
    records = EXACT.assign(catch=EXACT["catch"] * (EXACT["year"] != empty)).query("year != 2006")
    found = fit_cpue(records, FACTORS, model=model)
    ratio = found.index.values.iloc[:, 0] / TRUTH
    assert ratio[empty] == 0
    assert np.isnan(ratio[2006])
    assert_allclose(ratio.drop([empty, 2006]), ratio[2002], rtol=1e-7)
    assert f"Nothing was caught in {empty}" in " ".join(found.notes)


def test_records_by_age_give_an_index_of_numbers():
    index = standardise_cpue(pd.concat([NOISY.assign(age=2), PATCHY.assign(age=3)]), FACTORS)
    assert index.kind == "numbers"
    assert_allclose(index.errors[3], standardise_cpue(PATCHY, FACTORS).errors.iloc[:, 0])


def test_incomplete_records_are_left_out_and_counted():
    extra = NOISY.iloc[:3].assign(effort=[0, np.nan, 1], area=["N", "N", None])
    found = fit_cpue(pd.concat([NOISY, extra]), FACTORS)
    assert_allclose(found.table, fit_cpue(NOISY, FACTORS).table)
    assert [note.split()[0] for note in found.notes] == ["2", "1"]


def test_a_level_with_one_record_is_named():
    records = NOISY.assign(area=["n", *NOISY["area"][1:]])
    assert "of area, such as 'n', have one record" in fit_cpue(records, FACTORS).notes[0]


@pytest.mark.parametrize(
    ("records", "settings", "message"),
    [
        (NOISY.assign(vessel=NOISY["year"] // 4), {}, "confounded with vessel"),
        (NOISY.assign(vessel=NOISY["vessel"] + 20 * (NOISY["year"] > 2004)), {}, "confounded with vessel"),
        (NOISY.assign(depth=NOISY["year"] * 3.1), {"covariates": "depth"}, "confounded with depth"),
        (PATCHY, {"model": "lognormal"}, "has no log"),
        (NOISY.drop(columns="effort"), {}, "effort"),
        (NOISY.assign(catch=-1.0), {}, "negative"),
        (NOISY.query("year == 2001"), {}, "two years"),
        (NOISY, {"factors": ["vesel"]}, "vessel"),
        (NOISY.query("year > 2001 or area == 'N'"), {"factors": "year:area"}, "no records in 2001"),
    ],
)
def test_bad_records_are_refused(records, settings, message):
    with pytest.raises(InputError, match=message):
        standardise_cpue(records, **{"factors": FACTORS} | settings)
