"""Whole studies: simulation, fits, storage and tables."""

import itertools
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

import simtest
from operating_models import AgeStructured, FittedStock, KiznerVasilyev
from simtest.numerics.streams import Streams
from tests.benchmarks.conftest import cpu_seconds
from tests.benchmarks.test_adapt import FRASYR_YARDSTICKS, WEIGHTS
from tests.benchmarks.test_xsa import FLXSA_YARDSTICKS
from tests.naive import flr

ADAPT_STOCK = Path(__file__).parents[1] / "reference/adapt/input_plus/index.txt"
WHOLE = 20_000
MORTALITY = {"given": 0.2, "constant": None}


@pytest.fixture
def run(tmp_path):
    folders = (tmp_path / str(number) for number in itertools.count())

    def run_study(replicates, jobs=1, mortality=("given",)):
        estimators = {one: simtest.ISVPA(natural_mortality=one) for one in mortality}
        study = simtest.Study(
            scenarios={"DS2": KiznerVasilyev(noise=0.2)}, estimators=estimators, replicates=replicates
        )
        start = time.perf_counter()
        results = study.run(next(folders), jobs=jobs, report=False)
        return time.perf_counter() - start, results

    run_study(64, mortality=MORTALITY)
    return run_study


def name(*mortality):
    return {("given",): "M given", ("constant",): "M estimated"}.get(mortality, "half with M estimated")


def like(path, estimator):
    """A world that is the peer's reference stock, with the noise of the benchmark of the fits alone."""
    return FittedStock(path=path, plus_group=True, fitted_by=estimator, catch_noise=0.05, survey_noise=0.2)


def whole_study(method):
    """The world, the estimator, the rival's seconds from the yardstick, and the ratio aimed at."""
    if method == "xsa":
        xsa = simtest.XSA(**flr.settings_in("xsa-default"))
        world = like(flr.SYNTHETIC / "index.txt", xsa).replace(catch_noise=0.1, survey_noise=0.1)
        return world, xsa, lambda yardstick: FLXSA_YARDSTICKS * yardstick(), 500
    if method == "adapt":
        adapt = simtest.ADAPT(catch_equation="pope", weights=WEIGHTS)
        return like(ADAPT_STOCK, adapt), adapt, lambda yardstick: FRASYR_YARDSTICKS * yardstick(), 1500
    world, isvpa = KiznerVasilyev(noise=0.2), simtest.ISVPA(natural_mortality=method)
    if method == "given":
        return world, isvpa, lambda yardstick: yardstick(), 70
    return world, isvpa, lambda yardstick: yardstick(None, np.median), 200


@pytest.mark.parametrize("method", ["given", "constant", "xsa", "adapt"])
def test_a_whole_study(race, yardstick, tmp_path_factory, method):
    world, estimator, rival, target = whole_study(method)
    study = simtest.Study(scenarios={"world": world}, estimators={"one": estimator}, replicates=WHOLE)

    def work():
        study.run(tmp_path_factory.mktemp("study"), jobs=1, report=False, progress=False)

    case = f"Study of {WHOLE:,} fits with its tables, {method}"
    race(case, work, WHOLE, "its peer", lambda: rival(yardstick), target, rounds=3)


@pytest.fixture
def kernel_seconds(run, monkeypatch):
    """A list that gains the time of each call to any compiled kernel, once `run` has loaded them."""
    spent = []

    def timed(function, *arguments):
        start = time.perf_counter()
        result = function(*arguments)
        spent.append(time.perf_counter() - start)
        return result

    for module_name, module in list(sys.modules.items()):
        if module_name.startswith(("simtest.", "operating_models.")):
            for attribute, value in list(vars(module).items()):
                if isinstance(value, Dispatcher):
                    monkeypatch.setattr(module, attribute, partial(timed, value))
    return spent


@pytest.mark.parametrize("mortality", [["given"], ["constant"], ["given", "constant"]])
def test_share_in_the_kernels(benchmark, run, kernel_seconds, mortality):
    fits = 200_000
    seconds, results = benchmark.pedantic(run, (fits // len(mortality), 1, mortality))
    fitting = results.timings().eval("seconds_per_fit * n").sum()
    benchmark.extra_info.update(
        case=f"Study of {fits:,} ISVPA fits, {name(*mortality)}",
        seconds=seconds,
        figure=f"{sum(kernel_seconds) / seconds:.0%} in kernels; {fitting / seconds:.0%} in the fits alone",
        target="70% in kernels",
    )


def in_turn(benchmark, seconds, one, other):
    """The least `seconds(one)` and `seconds(other)`, from three rounds that alternate."""
    first, second = [], []
    benchmark.pedantic(
        lambda: second.append(seconds(other)), setup=lambda: first.append(seconds(one)), rounds=3
    )
    return min(first), min(second)


def test_a_study_on_two_cores(benchmark, run):
    one, two = in_turn(benchmark, lambda jobs: run(20_000, jobs, MORTALITY)[0], 1, 2)
    case = "Study of 40,000 ISVPA fits, half with M estimated, on two cores"
    benchmark.extra_info.update(case=case, seconds=two, ratio=one / two, rival="one core", target=1.8)


def test_two_cores_on_the_kernel_alone(benchmark):
    """The most that the machine's second core can add."""
    stocks = KiznerVasilyev(noise=0.2).simulate(Streams(1, 0, 4096)).stocks
    estimator = simtest.ISVPA(natural_mortality="constant")

    def seconds(threads):
        start = time.perf_counter()
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda _: estimator.fit_batch(stocks).objective, range(12)))
        return time.perf_counter() - start

    one, two = in_turn(benchmark, seconds, 1, 2)
    case = "49,152 ISVPA fits with no study, on two cores"
    benchmark.extra_info.update(case=case, seconds=two, ratio=one / two, rival="one core")


def test_growth_with_replicates(benchmark, run):
    few, many = in_turn(benchmark, lambda replicates: run(replicates)[0], 20_000, 200_000)
    figure = f"{many / few:.1f}x the time of 20,000"
    benchmark.extra_info.update(
        case="Study of 200,000 ISVPA fits", seconds=many, figure=figure, target="at most 11x"
    )


MILLION = """
import sys, simtest, operating_models
scenarios = {"DS2": operating_models.KiznerVasilyev(noise=0.2)}
study = simtest.Study(scenarios=scenarios, estimators={"isvpa": "isvpa"}, replicates=1_000_000)
study.run(sys.argv[1], jobs=1)
"""


@pytest.mark.usefixtures("run")  # which compiles the kernels first
def test_peak_memory_of_a_million_fits(peak_memory):
    peak_memory("Study of 1,000,000 ISVPA fits with its report, one process", MILLION)


THIRTY_PROCEDURES = """
import sys, simtest
vary = {"rule.fbar": [step / 100 for step in range(5, 35)]}
procedure = {"estimator": "xsa", "rule": {"name": "constant-f", "fbar": 0.2}, "vary": vary}
scenarios = {"a": {"model": "age-structured"}}
study = simtest.Study(scenarios=scenarios, procedures={"p": procedure}, replicates=512)
study.run(sys.argv[1], jobs=1, report=False)
"""
LARGEST_STOCK = """
import sys, simtest
scenarios = {"a": {"model": "age-structured", "years": 1000, "ages": 200}}
simtest.Study(scenarios=scenarios, estimators={"vpa": "vpa"}, replicates=512).run(sys.argv[1], jobs=1)
"""


def test_peak_memory_of_thirty_procedures(peak_memory):
    peak_memory("Closed loop of 30 procedures x 512 replicates, with XSA (aim: 800 MB)", THIRTY_PROCEDURES)


def test_peak_memory_of_the_largest_stock(peak_memory):
    peak_memory("512 VPA fits to 1,000 years x 200 ages", LARGEST_STOCK)


@pytest.mark.parametrize(("years", "ages"), [(30, 10), (60, 10), (30, 20)])
@pytest.mark.parametrize("method", ["ISVPA", "VPA", "SeparableVPA", "XSA", "ADAPT", "CatchAtAge"])
def test_growth_with_years_and_ages(race, method, years, ages):
    stocks, estimator = (
        AgeStructured(years=years, ages=ages).simulate(Streams(1, 0, 256)).stocks,
        getattr(simtest, method)(),
    )
    race(f"{method}, defaults, {years} years x {ages} ages", lambda: estimator.fit_batch(stocks), stocks.size)


@pytest.mark.parametrize("noise", [0.2, 0.4])
@pytest.mark.parametrize(
    ("label", "estimator"),
    [
        ("ISVPA, M given", simtest.ISVPA),
        ("ISVPA, M estimated", partial(simtest.ISVPA, natural_mortality="constant")),
        ("SeparableVPA", simtest.SeparableVPA),
        ("VPA", simtest.VPA),
    ],
)
def test_replicates_ordered_by_their_iterations(race, label, estimator, noise):
    """These kernels refill no lane. Neighbours that need equally many iterations leave few idle."""
    stocks, fit = KiznerVasilyev(noise=noise).simulate(Streams(1, 0, 2048)).stocks, estimator().fit_batch
    ordered = stocks.take(np.argsort(fit(stocks).iterations))
    case = f"{label}, noise {noise}, replicates ordered by their iterations"
    race(case, lambda: fit(ordered), 2048, "as they come", lambda: cpu_seconds(lambda: fit(stocks)) / 2048)
