"""What a bootstrap in every replicate of a study costs beyond its fits."""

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
import sys, operating_models, simtest
simtest.Study(
    scenarios={{"base": operating_models.AgeStructured(catch_noise=0.0)}},
    estimators={{"adapt": {{"method": "adapt", "intervals": {{"refits": {REFITS}}}}}}},
    replicates={REPLICATES},
    seed=1,
).run(sys.argv[1], jobs=1)
"""


def test_peak_memory_of_a_study_with_bootstraps(peak_memory):
    peak_memory("Study of 1,000 ADAPT replicates x 200 refits", STUDY)
