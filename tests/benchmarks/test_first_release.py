"""Today's fits beside those of the first release, which is taken from git's history and run in turn."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from operating_models import AgeStructured
from simtest import ADAPT, ISVPA, CatchAtAge, StockBatch, Streams, Study, read_stock
from tests.benchmarks.test_adapt import WEIGHTS, replicates
from tests.benchmarks.test_isvpa import ds2

ROOT = Path(__file__).parents[2]
RELEASE = "546829b"
# Reads an estimator and its data, then fits them for each line of input, and answers with the seconds and N.
WORKER = """
import pickle, sys, time
from simtest.estimators.registry import make_estimator

def rebuilt(thing):
    from simtest.data import batch
    if isinstance(thing, dict):
        parts = {name: rebuilt(part) for name, part in thing.items() if name != "class"}
        if "class" not in thing:
            return parts
        made = getattr(batch, thing["class"], batch.Biology)  # the release knows of no discards
        return made(**{name: parts[name] for name in made.__dataclass_fields__})
    return thing

table, stocks = pickle.load(sys.stdin.buffer)
estimator, stocks = make_estimator(table), rebuilt(stocks)
while sys.stdin.buffer.readline():
    start = time.process_time()
    fits = estimator.fit_batch(stocks)
    pickle.dump((time.process_time() - start, fits.numbers), sys.stdout.buffer)
    sys.stdout.flush()
"""


def plain(thing):
    if hasattr(thing, "__dataclass_fields__"):
        return plain(vars(thing)) | {"class": type(thing).__name__}
    return {name: plain(part) for name, part in thing.items()} if isinstance(thing, dict) else thing


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    packed = subprocess.run(["git", "archive", RELEASE, "simtest"], cwd=ROOT, capture_output=True)
    if packed.returncode:
        pytest.skip("needs the repository's history")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder


@contextmanager
def released_fits(folder, estimator, stocks):
    table = {"method": estimator.method, **estimator.model_dump(mode="json", exclude_unset=True)}
    pipes, environment = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}, {"PYTHONPATH": str(folder)}
    with subprocess.Popen(
        [sys.executable, "-c", WORKER], cwd=folder, env=os.environ | environment, **pipes
    ) as worker:
        pickle.dump((table, plain(stocks)), worker.stdin)

        def fit():
            worker.stdin.write(b"\n")
            worker.stdin.flush()
            return pickle.load(worker.stdout)

        yield fit


def li(count):
    study = Study.from_toml(ROOT / "experiments" / "li-2021.toml")
    return study.estimators["catch-at-age"].estimator, study.scenarios["C1"].simulate(Streams(1, 0, count))[1]


def cod(shared):
    stock = read_stock(shared / "stocks" / "north-sea-cod")
    noise = np.exp(0.2 * Streams(1, 0, 256).normal("catch", stock.catch.shape))
    return CatchAtAge(), replace(StockBatch.of(stock), size=256, catch=stock.catch.to_numpy() * noise)


CASES = {
    "CatchAtAge, Li et al.": (lambda _: li(128), 3),
    "CatchAtAge, Li et al., alone": (lambda _: li(1), None),
    "CatchAtAge, North Sea cod": (lambda request: cod(request.getfixturevalue("shared")), 3),
    "CatchAtAge, the general model": (
        lambda _: (CatchAtAge(), AgeStructured().simulate(Streams(1, 0, 256))[1]),
        3,
    ),
    "ADAPT, errors in the catches": (
        lambda _: (ADAPT(weights=WEIGHTS, weight_of_catches=4), replicates(16)),
        10,
    ),
    "ADAPT, exact catches": (lambda _: (ADAPT(), replicates(512)), None),
    "ISVPA, M given": (lambda _: (ISVPA(), ds2()), None),
    "ISVPA, M estimated": (lambda _: (ISVPA(natural_mortality="constant"), ds2()), None),
}


@pytest.mark.parametrize("case", CASES)
def test_fits_beside_the_first_release(race, release, request, case):
    (estimator, stocks), target = CASES[case][0](request), CASES[case][1]
    with released_fits(release, estimator, stocks) as released:
        # ISVPA's search is precise to 0.001 in the log of terminal effort, and to less along a valley with M.
        tolerance = 0.02 if isinstance(estimator, ISVPA) else 1e-4
        np.testing.assert_allclose(estimator.fit_batch(stocks).numbers, released()[1], rtol=tolerance)
        work = lambda: estimator.fit_batch(stocks)  # noqa: E731
        race(case, work, stocks.size, "the first release", lambda: released()[0] / stocks.size, target)
