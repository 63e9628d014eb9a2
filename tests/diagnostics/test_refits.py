"""The retrospective, profile and influence, against cases worked by hand."""

import numpy as np
import pytest

import simtest
from simtest import DataError, InputError, profile, retrospective
from simtest.diagnostics.influence import influence
from simtest.diagnostics.residuals import residuals
from tests.diagnostics.toy import Level, fished_stock, level_stock


def test_rho_compares_each_peel_with_the_full_fit_in_the_peels_last_year():
    # Geometric means of the first 4, 3 and 2 values are 8, 4 and 2. With a catch of 1, F is their inverse.
    result = retrospective(Level(), level_stock([1, 4, 16, 64]), peels=2)
    assert list(result.peels["last_year"]) == [2002, 2001]
    assert result.rho["ssb"] == pytest.approx(((4 - 8) / 8 + (2 - 8) / 8) / 2)
    assert result.rho["fbar"] == pytest.approx((1 + 3) / 2)


def test_a_peel_keeps_the_surveys_lead_on_the_catch():
    result = retrospective(Level(), level_stock([1, 4, 16, 64], catch_years=3), peels=1)
    assert list(result.summaries.loc[1, "ssb"].items()) == [
        (2000, pytest.approx(4)),
        (2001, pytest.approx(4)),
    ]


def test_peels_that_fail_or_are_refused_are_left_out_and_counted():
    # The peels give 4, 8, 2 and 4 fish, and the full fit 4.
    result = retrospective(Level(most=7, least_years=3), level_stock([1, 16, 0.5, 512, 0.25, 4]), peels=4)
    assert list(result.peels["status"]) == ["converged", "failed", "converged", "failed"]
    assert result.remaining == 2
    assert result.rho["ssb"] == pytest.approx((0 - 0.5) / 2)
    assert (
        result.notes[0]
        == "2 of 4 peels remain. Left out: 1 failed (too few years); 1 failed (too many fish)."
    )


def test_settings_may_name_an_index_that_a_peel_removes():
    stock = fished_stock()
    late = stock.indices["autumn"].replace(values=stock.indices["autumn"].values.tail(3))
    stock = stock.replace(indices=stock.indices | {"autumn": late})
    result = retrospective(simtest.ADAPT(weights={"autumn": 2.0}), stock)
    alone = simtest.ADAPT().fit(stock.select(years=(1990, 2004), indices="spring"))
    assert result.remaining == 5
    assert result.summaries.loc[5].to_numpy() == pytest.approx(alone.summary.to_numpy())


@pytest.mark.parametrize("peels", [0, -1, 2.5, True, "5", 3, 10**9])
def test_an_impossible_number_of_peels_is_refused(peels):
    with pytest.raises(InputError, match="peels"):
        retrospective(Level(), level_stock([1, 2, 3, 4]), peels=peels)


def test_a_profile_over_m_is_the_fit_with_that_m():
    stock, adapt = fished_stock(), simtest.ADAPT()
    result = profile(adapt, stock, {"natural_mortality": [0.3, 0.1]})
    times = profile(adapt, stock, {"natural_mortality_factor": [0.5, 1.5]})
    for position, m in enumerate([0.1, 0.3]):
        fit = adapt.fit(stock.replace(natural_mortality=m))
        assert result.objective[m] == fit.objective
        assert result.components.loc[m].to_dict() == fit.components
        assert result.points.loc[m, "ssb"] == fit.summary["ssb"].iloc[-1]
        assert times.objective.iloc[position] == pytest.approx(fit.objective)


def test_a_profile_over_two_parameters_finds_the_truth_in_exact_data():
    stock = fished_stock(noise=0.0, catch_noise=0.0)
    adapt = simtest.ADAPT(catch_equation="baranov")
    f = adapt.fit(stock).parameters["terminal_f_3"]
    result = profile(adapt, stock, ["terminal_f_3", "natural_mortality"], points=5)
    assert result.objective.idxmin() == pytest.approx((f, 0.2))
    assert len(result.points) == 25
    assert "edge" not in result.notes[1]
    assert "edge of the grid" in profile(adapt, stock, {"terminal_f_3": [2 * f, 3 * f]}).notes[1]


def test_a_flat_profile_says_so():
    assert "is flat" in profile(Level(), level_stock([1, 2, 3])).notes[1]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ("natural_mortalty", "Did you mean 'natural_mortality'"),
        (["a", "b", "c"], "one or two parameters"),
        (["natural_mortality", "natural_mortality_factor"], "the same thing"),
        ({"natural_mortality": [-0.1]}, "cannot be negative"),
        ({"natural_mortality": [np.nan]}, "finite numbers"),
        ({"natural_mortality": "low"}, "finite numbers"),
        ({"natural_mortality": np.arange(20_000)}, "limit"),
    ],
)
def test_an_impossible_profile_is_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        profile(Level(), level_stock([1, 2, 3]), parameters)


def test_influence_and_sensitivity_of_each_observation():
    result = influence(Level(), level_stock([1, 4, 16]))
    assert list(result.observations.loc["survey", "ssb"]) == pytest.approx([8 / 4 - 1, 0, 2 / 4 - 1])
    assert list(result.sensitivity.loc["survey", "ssb"]) == pytest.approx([1 / 3] * 3)
    assert list(result.sensitivity.loc["catch", "fbar"]) == pytest.approx([0, 0, 1])
    assert list(result.largest(1).index) == [("survey", 2000, 1)]


def test_influence_finds_a_planted_outlier_and_leaves_out_each_fleet():
    stock, adapt = fished_stock(noise=0.05), simtest.ADAPT(weights={"autumn": 1.0})
    values = stock.indices["spring"].values.copy()
    values.loc[2009, 3] *= 10
    stock = stock.replace(indices=stock.indices | {"spring": stock.indices["spring"].replace(values=values)})
    result = influence(adapt, stock)
    assert list(result.largest(1).index) == [("spring", 2009, 3)]
    ssb = [
        simtest.ADAPT().fit(one).summary["ssb"].iloc[-1] for one in (stock.select(indices="spring"), stock)
    ]
    assert result.fleets.loc["autumn", "ssb"] == pytest.approx(ssb[0] / ssb[1] - 1)
    assert set(result.observations.loc["catch", "treatment"]) == {"replaced"}


def test_a_catch_whose_loss_would_drop_an_age_from_the_totals_is_replaced():
    result = influence(simtest.XSA(), fished_stock().replace(plus_group=True)).observations
    assert result.loc[("catch", 2009, 7), "treatment"] == "replaced"


def test_the_only_index_cannot_be_left_out():
    fleets = influence(simtest.XSA(), fished_stock(names=["spring"])).fleets
    assert fleets.loc["spring", "status"] == "failed"
    assert fleets.loc["spring", "reason"] == "the method has no other index"


def test_residuals_are_log_ratios_of_the_positive_observations():
    table = residuals(Level(), level_stock([1, 0, np.nan, 4]))
    assert list(table["year"]) == [2000, 2003]
    assert list(table["residual"]) == pytest.approx(np.log([0.5, 2]))


def test_arguments_in_the_wrong_order_are_refused():
    with pytest.raises(InputError, match="an estimator and then a stock"):
        retrospective(level_stock([1, 2, 3]), Level())


def test_a_stock_that_the_method_refuses_is_refused():
    with pytest.raises(DataError, match="too few years"):
        profile(Level(least_years=9), level_stock([1, 2, 3]))
