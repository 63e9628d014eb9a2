import re
import threading
import types
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simtest
from operating_models import AgeStructured, Files, FittedStock, KiznerVasilyev, LassenMedley, Reykjavik
from operating_models.length_samples import LengthSampled
from operating_models.logbooks import Logbooks
from simtest import Streams, check_model
from simtest.simulation.model import installed_models, model_class
from tests.operating_models.worlds import EXACT, arrays, everything_on

PAGE = Path(__file__).resolve().parents[2] / "docs/operating-models.md"
SMALL = AgeStructured(years=12, ages=6)


def manuals(name):
    """An example of the manual, as a module."""
    module = types.ModuleType(name)
    exec(re.search(rf"# {name}\.py\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1], vars(module))
    return module


def from_files(folder):
    tables = arrays(SMALL.simulate(Streams(1, 0, 3)))
    labels = pd.MultiIndex.from_product([range(3), range(12), range(6)], names=["replicate", "year", "age"])
    columns = {"catch": "catch", "survey": "survey", "true_n": "n", "true_f": "f"}
    rows = pd.DataFrame({name: tables[table].ravel() for name, table in columns.items()}, labels)
    rows.to_csv(folder / "replicates.csv")
    pd.DataFrame({"age": range(6), "weight": 1, "maturity": 1, "m": 0.2}).to_csv(folder / "biology.csv")
    return Files(path=folder)


BUILT_IN = {
    "age-structured": lambda folder: everything_on(),
    "files": from_files,
    "kizner-vasilyev": lambda folder: KiznerVasilyev(noise=0.4, survey_noise=0.2),
    "lassen-medley": lambda folder: LassenMedley(two_fleets=True),
    "length-samples": lambda folder: LengthSampled(years=12, ages=5, cohort_growth=0.05, ageing_error=0.1),
    "logbooks": lambda folder: Logbooks(years=12, zeros=0.2),
    "reykjavik": lambda folder: Reykjavik(dataset="DS6"),
    "stock": lambda folder: FittedStock(
        path=simtest.write_stock(SMALL.simulate(Streams(1)).stocks.stock(), folder), catch_noise=0.1
    ),
}


@pytest.mark.parametrize(
    "name",
    [name for name, point in installed_models().items() if point.module.startswith("operating_models")],
)
def test_every_built_in_model_passes(name, tmp_path):
    check_model(BUILT_IN[name](tmp_path) if name in BUILT_IN else model_class(name)())


@pytest.mark.parametrize("settings", [EXACT, {"fishing": "pulse", "first_age": 0}], ids=["exact", "pulse"])
def test_other_paths_through_the_general_model_pass(settings):
    check_model(SMALL.replace(**settings))


def test_the_manuals_models_pass():
    check_model(manuals("boom").Boom())
    check_model(manuals("regimes").Regimes())


def with_catch(change):
    """A model whose catch is changed by `change(catch, streams)`."""

    class Changed(simtest.OperatingModel):
        model = "changed"

        def simulate(self, streams):
            truth, stocks = SMALL.replace(**EXACT).simulate(streams)
            catch = np.broadcast_to(stocks.catch, (streams.count, *stocks.catch.shape[1:]))
            return simtest.Simulation(truth, replace(stocks, catch=change(catch, streams)))

    return Changed()


def noisy(catch, streams):
    return catch * streams.uniform("catch", catch.shape[1:])


def reseeding(catch, streams):
    np.random.seed(streams.seed)  # noqa: NPY002
    return catch * np.random.random()  # noqa: NPY002


def in_one_buffer(catch, streams, kept={}):  # noqa: B006
    return np.multiply(noisy(catch, streams), 1, out=kept.setdefault(catch.shape, np.empty(catch.shape)))


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        (lambda catch, streams: catch * np.random.default_rng().random(catch.shape), "random numbers from"),
        (lambda catch, streams: catch * np.random.default_rng(0).random(catch.shape), "not with the seed"),
        (lambda catch, streams: catch * np.random.default_rng(streams.seed).random(catch.shape), "random"),
        (reseeding, "global generator"),
        (lambda catch, streams: noisy(catch, streams) / noisy(catch, streams).mean(), "depend on its batch"),
        (lambda catch, streams: noisy(catch, Streams(streams.seed, 0, streams.count)), "depend on its batch"),
        (in_one_buffer, "does not write to arrays"),
        (lambda catch, streams: catch[0], "stocks.catch has the shape"),
        (lambda catch, streams: -catch, "stocks.catch is negative"),
    ],
)
def test_a_faulty_simulation_fails(change, rule):
    with pytest.raises(AssertionError, match=rule):
        check_model(with_catch(change))


def test_a_model_that_cannot_travel_fails():
    lock = threading.Lock()
    check_model(with_catch(noisy))
    with pytest.raises(AssertionError, match="sent to a worker"):
        check_model(with_catch(lambda catch, streams: catch * (not lock.locked())))


def looping(start=SMALL.start, outlook=lambda seen: seen, advance=lambda step, **asked: step(**asked)):
    """The small model, with parts of its closed loop replaced."""

    class Looping(simtest.OperatingModel):
        model = "looping"

        def simulate(self, streams):
            return SMALL.simulate(streams)

        def start(self, streams, projection_years):
            world = start(streams, projection_years)
            return types.SimpleNamespace(
                outlook=lambda: outlook(world.outlook()),
                advance=lambda **asked: advance(world.advance, **asked),
                simulation=world.simulation,
            )

    return Looping()


def scribbling(step, max_fbar, **asked):
    fished = step(max_fbar=max_fbar, **asked)
    next(iter(asked.values()))[:] = 0
    return fished


def overfishing(step, max_fbar, **asked):
    return step(max_fbar=max_fbar, **{name: 1.01 * values for name, values in asked.items()})


@pytest.mark.parametrize(
    ("fault", "rule"),
    [
        ({"start": SMALL.replace(catch_noise=0.3).start}, "starts from what `simulate` gives"),
        ({"outlook": lambda seen: replace(seen, year=seen.year - 1)}, "its year is 12, not 13"),
        ({"outlook": lambda seen: replace(seen, numbers=seen.numbers / 2)}, "its numbers"),
        ({"outlook": lambda seen: replace(seen, selectivity=seen.selectivity / 2)}, "its selectivity"),
        ({"outlook": lambda seen: replace(seen, numbers=seen.numbers[:, None])}, "numbers has the shape"),
        ({"advance": overfishing}, "missed the fbar"),
        ({"advance": scribbling}, "changed its `fbar`"),
        ({"advance": lambda step, max_fbar, **asked: step(**asked)}, "above `max_fbar`"),
        ({"advance": lambda step, max_fbar, **asked: step(**asked, max_fbar=0.5)}, "did not stop it"),
        ({"advance": lambda step, **asked: (done := step(**asked))._replace(catch=done.fbar)}, "in weight"),
    ],
)
def test_a_faulty_closed_loop_fails(fault, rule):
    with pytest.raises(AssertionError, match=rule):
        check_model(looping(**fault))


def test_a_class_is_refused():
    with pytest.raises(simtest.InputError, match="an instance"):
        check_model(AgeStructured)
