import numpy as np
import pytest

import simtest
from operating_models import AgeStructured, KiznerVasilyev, LassenMedley, Reykjavik
from simtest.numerics.streams import Streams
from tests.benchmarks.conftest import cpu_seconds

BATCH = Streams(1, 0, 512)
SAMPLED = {"sd": 0.1, "correlation": 1, "sample_size": 200}
MODELS = {
    "kizner-vasilyev with a survey": lambda: KiznerVasilyev(noise=0.2, survey_noise=0.2),
    "age-structured": AgeStructured,
    "age-structured with age samples": lambda: AgeStructured(catch_noise=SAMPLED, survey_noise=SAMPLED),
    "lassen-medley": LassenMedley,
    "reykjavik": Reykjavik,
}


def _seconds_per_fit(estimator, model):
    stocks = model.simulate(BATCH).stocks
    estimator.fit_batch(stocks)
    return lambda: cpu_seconds(lambda: estimator.fit_batch(stocks)) / BATCH.count


@pytest.mark.parametrize("name", MODELS)
def test_simulating_a_replicate(race, name):
    model = MODELS[name]()
    rival = _seconds_per_fit(simtest.XSA(), model)
    race(f"Simulate {name}", lambda: model.simulate(BATCH), BATCH.count, "an XSA fit to it", rival, 1)


def test_simulating_ds2(race):
    model = KiznerVasilyev(noise=0.2)
    rival = _seconds_per_fit(simtest.ISVPA(), model)
    race("Simulate DS2", lambda: model.simulate(BATCH), BATCH.count, "an ISVPA fit to it", rival)


def test_simulating_a_year_of_a_closed_loop(race):
    model, years = AgeStructured(), 20

    def project():
        world = model.start(BATCH, years)
        for _ in range(years):
            world.outlook()
            world.advance(catch=np.full(BATCH.count, 2e5))
            world.simulation()

    rival = _seconds_per_fit(simtest.XSA(), model)
    race("Simulate a year of a closed loop", project, BATCH.count * years, "an XSA fit to it", rival)


@pytest.mark.parametrize(
    ("stress", "target"), [(False, "30 s"), (True, "3 minutes")], ids=["plain", "stress"]
)
def test_the_cod_cross_test(benchmark, shared, tmp_path, stress, target):
    def run(replicates):
        study = simtest.crosstest_study(shared / "stocks/north-sea-cod", replicates=replicates, stress=stress)
        study.run(tmp_path / str(replicates), jobs=1, progress=False)

    run(8)
    seconds = benchmark.pedantic(lambda: cpu_seconds(lambda: run(1000)))
    case = f"Cross-test of North Sea cod: 5 truths{' x 7 stresses' * stress} x 7 methods x 1,000"
    figure = f"{seconds:.0f} s on one core"
    benchmark.extra_info.update(case=case, seconds=seconds, figure=figure, target=f"{target} on two cores")
    print(f"\n{case}: {figure}")
