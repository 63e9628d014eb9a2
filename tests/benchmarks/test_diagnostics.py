"""What a bootstrap in every replicate of a study costs beyond its fits."""

import subprocess
import sys
import time

import operating_models
import simtest
from simtest.diagnostics.batches import Intervals, interval_bounds
from simtest.numerics.streams import Streams

REPLICATES, REFITS, BATCH = 1000, 200, 512
MODEL = operating_models.AgeStructured(catch_noise=0.0)


def test_bootstrap_in_a_study(race):
    estimator, streams = simtest.ADAPT(), Streams(1, 0, REPLICATES)
    stocks = MODEL.simulate(streams).stocks
    assert stocks.catch.shape[1:] == (30, 10)
    batch = stocks.take(range(BATCH))

    def plain_fit():
        rounds, start = 50, time.process_time()
        for _ in range(rounds):
            estimator.fit_batch(batch)
        return (time.process_time() - start) / (rounds * BATCH)

    race(
        "ADAPT bootstrap refit, 1,000 replicates x 200",
        lambda: interval_bounds(estimator, stocks, Intervals(refits=REFITS), streams),
        REPLICATES * REFITS,
        "a plain ADAPT fit",
        plain_fit,
        target=1 / 1.5,
    )


STUDY = f"""
import resource, sys, operating_models, simtest
simtest.Study(
    scenarios={{"base": operating_models.AgeStructured(catch_noise=0.0)}},
    estimators={{"adapt": {{"method": "adapt", "intervals": {{"refits": {REFITS}}}}}}},
    replicates={REPLICATES},
    seed=1,
).run(sys.argv[1], jobs=1)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def test_peak_memory_of_such_a_study(benchmark, tmp_path):
    command = [sys.executable, "-c", STUDY, str(tmp_path / "study")]
    done = benchmark.pedantic(lambda: subprocess.run(command, capture_output=True, check=True), rounds=1)
    peak = int(done.stdout.split()[-1])
    figure = f"{peak / 1e6:.0f} MB at its peak"
    benchmark.extra_info.update(
        case="Study of 1,000 ADAPT replicates x 200 refits",
        seconds=benchmark.stats["min"],
        figure=figure,
        target="under 1 GB",
    )
    print(f"\nThe whole study: {figure}")
