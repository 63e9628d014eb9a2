import numpy as np
import pytest

from simtest.performance.crosstest import CrossDesign, pool, ranking_tables


def _errors(rng, scale, shared):
    """Three truths that share most of their draws."""
    return scale * np.array([[0.5], [1.0], [2.0]]) * (shared + 0.5 * rng.normal(size=(3, len(shared))))


def test_the_monte_carlo_error_is_the_spread_between_seeds_and_ties_are_rarely_missed():
    rng, found, ties = np.random.default_rng(1), [], []
    for _ in range(400):
        shared = rng.normal(size=300)
        one, twin = pool(_errors(rng, 0.1, shared)), pool(_errors(rng, 0.1, shared))
        found.append((one.typical_error, one.mcse))
        ties.append(one.ties_with(twin))
    values, errors = np.transpose(found)
    assert errors.mean() == pytest.approx(values.std(), rel=0.12)
    assert 0.9 < np.mean(ties) < 0.99


def test_a_method_that_often_fails_comes_last_and_a_stress_does_not_enter_the_rank():
    draws = np.random.default_rng(1).normal(size=200)
    plain = np.array([np.where(draws > 0, np.nan, 0.01 * draws), 0.2 * draws, 0.1 * draws, draws * np.nan])
    design = CrossDesign(stresses={"creep": ""}, stressed={"a, creep": ("a", "creep")})
    errors = {"a": plain, "a, creep": plain + np.array([[0], [0], [1], [0]])}
    ranking = ranking_tables(errors, ["flaky", "rough", "fine", "dead"], design, ())["ranking"]
    assert list(ranking["estimator"]) == ["fine", "rough", "flaky", "dead"]
    assert list(ranking["tied_with_best"]) == [True, False, False, False]
    assert ranking["typical_error"][0] == np.median(np.abs(0.1 * draws))
    assert (ranking["worst_case"][0], ranking["worst_error"][0]) == ("creep", pytest.approx(1, abs=0.02))
