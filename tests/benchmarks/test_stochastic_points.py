"""Stochastic reference points: the curves and all three runs, in yardsticks."""

import pytest

import simtest
from tests.advice.eqsim_cases import eqsim_case

MOST_YARDSTICKS = 1200  # a hundredth of EqSim's time


@pytest.mark.parametrize("name", ["saithe", "cod"])
def test_stochastic_reference_points(race, yardstick, shared, name):
    fit, settings, _ = eqsim_case(shared / "reference" / "eqsim" / name)
    race(
        f"stochastic reference points, {name}",
        lambda: simtest.stochastic_reference_points(fit, **settings).points,
        1,
        f"{MOST_YARDSTICKS:,} yardsticks",
        lambda: MOST_YARDSTICKS * yardstick(),
        target=1,
    )
