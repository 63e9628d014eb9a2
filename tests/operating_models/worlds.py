"""Models and helpers that several test files share."""

import numpy as np
from hypothesis import strategies as st

from operating_models import AgeStructured
from simtest import FishingYear, Streams

EXACT = {"catch_noise": 0.0, "survey_noise": 0.0, "recruitment": {"sd": 0.0}}


def everything_on(**changes):
    """A model that uses every source of noise and every kind of index."""
    settings = {
        "years": 12,
        "ages": 9,
        "f_before_spawning": 0.2,
        "m_before_spawning": 0.3,
        "recruitment": {"curve": "shepherd", "autocorrelation": 0.4, "strong_chance": 0.1},
        "process_noise": {"sd": 0.2, "distribution": "gamma", "correlation": 0.5},
        "catch_noise": {"sd": 0.5, "distribution": "normal", "sample_size": 300, "outlier_chance": 0.05},
        "effort": {"low": 0.05, "high": 0.3},
        "ageing_error": 0.1,
        "fleets": {
            "trawl": {"index": True, "power": 0.7, "catchability_trend": 0.02},
            "nets": {"selectivity": "domed", "unreported_catch": 0.1},
        },
        "surveys": {
            "spring": {"ages": (1, 5), "timing": (0.1, 0.3), "lead": True, "gaps": (4,), "power": 1.2},
            "eggs": {"kind": "ssb", "years": (3, 12), "power": 0.8},
            "old": {"kind": "biomass", "years": (1, 6), "ages": (2, 9)},
        },
    }
    return AgeStructured(**settings | changes)


def arrays(simulation):
    """Every table of a simulation by name, with a row for each replicate."""
    truth, stocks = simulation
    tables = {"n": truth.numbers, "f": truth.fishing_mortality, "true catch": truth.catch}
    tables |= {"catch": stocks.catch} | {name: index.values for name, index in stocks.indices.items()}
    return {name: np.broadcast_to(one, (stocks.size, *one.shape[1:])) for name, one in tables.items()}


def projected(model, years, replicates=4, *, fbar):
    """The simulation after some years at one Fbar."""
    world = model.start(Streams(1, 0, replicates), years)
    for _ in range(years):
        world.advance(fbar=np.full(replicates, fbar))
    return world.simulation()


def survival_errors(truth):
    """The log of numbers over last year's survivors, from the second year and age, with a plus group."""
    survivors = FishingYear(truth.fishing_mortality, truth.biology, True).next_numbers(truth.numbers, 1.0)
    return np.log(truth.numbers[:, 1:, 1:] / survivors[:, :-1, 1:])


def assert_same(one, other):
    assert one.keys() == other.keys()
    for name in one:
        np.testing.assert_array_equal(one[name], other[name], err_msg=name)


@st.composite
def layouts(draw):
    """Settings of the population alone."""
    ages = draw(st.integers(2, 12))
    return {
        "years": draw(st.integers(2, 20)),
        "first_year": draw(st.sampled_from([1, 1990])),
        "ages": ages,
        "first_age": draw(st.integers(0, 3)),
        "plus_group": draw(st.booleans()),
        "fishing": draw(st.sampled_from(["continuous", "pulse"])),
        "catch_timing": draw(st.floats(0, 1)),
        "natural_mortality": draw(st.lists(st.floats(0.05, 1), min_size=ages, max_size=ages)),
    }


curves = st.sampled_from(["beverton-holt", "ricker", "shepherd", "segmented", "constant"])
fleets = st.fixed_dictionaries(
    {
        "effort": st.fixed_dictionaries(
            {
                "shape": st.sampled_from(["constant", "one-way", "up-and-down", "cyclic"]),
                "low": st.floats(0.001, 0.02),
                "high": st.floats(0.02, 0.15),
            }
        ),
        "selectivity": st.sampled_from(["logistic", "domed", 0.5]),
        "selectivity_drift": st.floats(-0.1, 0.1),
        "catchability_trend": st.floats(-0.03, 0.03),
        "power": st.sampled_from([1.0, 0.8]),
        "process_noise": st.floats(0, 0.2),
        "index": st.just(True),
    }
)
