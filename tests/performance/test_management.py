import numpy as np
import pytest

from simtest.performance.management import Management


def records(**changes):
    """Four replicates of three years."""
    ones = np.ones((4, 3))
    columns = {
        "year": np.tile([2001, 2002, 2003], (4, 1)),
        "ssb": np.array([[5.0, 5, 20], [20, 5, 20], [20, 5, 5], [20, 10, 20]]),
        "catch": np.array([[1.0, 3, 1], [2, 2, 2], [4, 4, 4], [0, 0, 0]]),
        "fbar": np.array([[0.2 + 1e-12, 0.1, 0.3]]) * ones,
        "assessed": np.tile([True, False, True], (4, 1)),
        "failed": np.eye(4, 3, dtype=bool) & [True, False, True],
        "capped": np.eye(4, 3, dtype=bool),
    }
    columns |= {name: value * ones for name, value in {"blim": 10, "bmsy": 25, "fmsy": 0.2, "msy": 4}.items()}
    columns |= {"recruits": ones, "at_bound": ones < 0, "fell_back": columns["assessed"]}
    return columns | {"forecast_ssb": 1.5 * columns["ssb"]} | changes


def tables(columns, periods=None):
    management = Management(periods)
    for rows in (slice(1), slice(1, 4)):
        management.add({name: values[rows] for name, values in columns.items()})
    measures, paths = management.tables()
    return measures.set_index("measure"), paths.set_index(["quantity", "year"])


def test_measures_equal_those_worked_by_hand():
    measures, paths = tables(records())
    expected = {
        "mean_yield": 23 / 12,
        "mean_yield_long_term": 7 / 4,
        "yield_over_msy": 23 / 48,
        "yield_variation": 1 / 3,  # the replicate with no catch has none
        "ssb_over_bmsy": 155 / 12 / 25,
        "ssb_over_bmsy_long_term": 65 / 4 / 25,
        "f_over_fmsy": 1.0,
        "overfishing": 1 / 3,
        "risk1": 5 / 12,
        "risk2": 3 / 4,
        "risk3": 3 / 4,
        "risk3_long_term": 1 / 4,
        "failed_assessments": 1 / 4,
        "at_bound_assessments": 0.0,
        "fallbacks": 1.0,
        "capped_quotas": 1 / 4,
        "forecast_ssb_bias": 0.5,
    }
    assert measures["value"].to_dict() == pytest.approx(expected)
    assert measures.loc["risk1", "mcse"] == pytest.approx(np.std([2 / 3, 1 / 3, 2 / 3, 0], ddof=1) / 2)
    assert measures.loc["risk3", "mcse"] == pytest.approx(0.25)
    assert measures.loc[["risk1", "yield_variation"], "n"].tolist() == [4, 3]
    assert paths.loc[("catch", 2002), "p50"] == 2.5


def test_a_measure_whose_reference_point_is_missing_is_missing_and_not_zero():
    missing = np.full((4, 3), np.nan)
    measures, _ = tables(records(blim=missing, fmsy=missing))
    rows = measures.loc[["risk1", "risk2", "risk3", "overfishing"]]
    assert rows["value"].isna().all()
    assert (rows["n"] == 0).all()


def test_the_tail_of_the_error_and_the_risk_before_any_overestimate():
    block = records()
    block["forecast_ssb"][[0, 2], [1, 2]] *= 2  # the second comes too late to matter
    management = Management()
    management.add(block)
    found = management.assessment_error().set_index("measure")["value"].to_dict()
    assert found == pytest.approx(
        {
            "forecast_ssb_error_p05": 0.5,
            "forecast_ssb_error_p95": 2.0,
            "overestimated": 2 / 4,
            "risk3_unless_overestimated": 1 / 3,
        }
    )
