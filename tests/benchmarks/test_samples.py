"""The kernels for length samples and catch rates, each against its plain twin."""

import time

import numpy as np
import pandas as pd
import pytest

from operating_models.length_samples import LengthSampled
from operating_models.logbooks import Logbooks
from simtest import LengthCohortAnalysis, Standardisation, Streams, Study
from simtest.numerics.multinomial import multinomial
from simtest.samples.cpue.glm import fit_glm, variances
from simtest.samples.lengths.inverse_key import inverse_key
from simtest.samples.lengths.key import forward_key
from simtest.samples.lengths.mixture import fit_mixture
from simtest.study.experiments import shipped_experiments
from tests.benchmarks.conftest import cpu_seconds
from tests.naive import samples as naive

COUNT, TWIN, AIM = 256, "its plain twin", 20
MODEL = LengthSampled(ages=7)
MEANS = MODEL.growth.length(np.arange(1, 8) + 0.5)
FACTORS = ["vessel", "area", "season"]


@pytest.fixture(scope="module")
def lengths():
    return MODEL.simulate(Streams(1, 0, COUNT)).stocks.lengths


def mean_seconds(one, count):
    return lambda: cpu_seconds(lambda: [one(k) for k in range(count)]) / count


def test_forward_key(race, lengths):
    shares = lengths.shares()
    twin = mean_seconds(lambda y: naive.forward_key(shares[0, y], lengths.aged[0, y], 2000), 30)
    work = lambda: forward_key(shares, lengths.aged, lengths.measured)  # noqa: E731
    race("Forward key, one year", work, COUNT * 30, TWIN, twin, AIM)


def test_inverse_key(race, lengths):
    shares, at_age = lengths.shares(), naive.at_age(lengths.edges, MEANS, 0.08)
    twin = mean_seconds(lambda y: naive.inverse_key(shares[0, y], at_age, 1e-10), 5)
    race("Inverse key, one year", lambda: inverse_key(shares, at_age[None]), COUNT * 30, TWIN, twin, AIM)


def test_mixture(race, lengths):
    shares = lengths.shares()[:, :1]
    twin = mean_seconds(lambda r: naive.mixture(shares[r, 0], lengths.edges, MEANS), 5)
    work = lambda: fit_mixture(shares, lengths.edges, [MEANS[None]], "normal")  # noqa: E731
    race("Mixture of seven ages, one year", work, COUNT, TWIN, twin, AIM)


@pytest.mark.parametrize("form", ["jones", "exact"])
def test_cohort_analysis(race, lengths, form):
    analysis = LengthCohortAnalysis(growth=MODEL.growth, natural_mortality=0.2, form=form)
    edges, catch = analysis.usable(lengths.edges, lengths.numbers.reshape(COUNT * 30, -1) + 1)
    settings = MODEL.growth, 0.2, 0.5, form == "exact"
    twin = mean_seconds(lambda r: naive.cohort_analysis(edges, catch[r], *settings), 30)
    race(
        f"Cohort analysis by length, {form}",
        lambda: analysis.fit_batch(edges, catch),
        len(catch),
        TWIN,
        twin,
        AIM,
    )


def test_multinomial(race, lengths):
    shares, draws = lengths.shares(), Streams(1, 0, COUNT).uniform("fish", lengths.numbers.shape[1:])
    twin = mean_seconds(lambda y: naive.multinomial(shares[0, y], 2000, draws[0, y]), 30)
    race("Sample of 2,000 lengths", lambda: multinomial(shares, 2000, draws), COUNT * 30, TWIN, twin, AIM)


@pytest.mark.parametrize("family", ["normal", "poisson", "binomial"])
def test_catch_rates(race, family):
    records = (
        Logbooks(zeros=0.3 * (family != "normal")).simulate(Streams(1, 0, COUNT)).stocks.records["logbooks"]
    )
    rates = records.catch / records.catch.mean(axis=1, keepdims=True)
    response = np.log(rates) if family == "normal" else rates if family == "poisson" else rates > 0
    design = Standardisation(factors=FACTORS).layout(records).design
    parts = [pd.get_dummies(records.columns[name], drop_first=True) for name in FACTORS]
    matrix = np.column_stack([pd.get_dummies(records.years), *parts]).astype(float)
    years = np.tile(np.eye(design.size)[-30:], (COUNT, 1, 1))
    twin = mean_seconds(lambda r: naive.glm(matrix, response[r], family), 8)
    work = lambda: variances(fit_glm(design, response, family), years)  # noqa: E731
    race(f"Catch rates of 1,800 records, {family}", work, COUNT, TWIN, twin, AIM)


@pytest.mark.parametrize("name", ["length-to-age", "cpue", "fleet-links", "multispecies"])
def test_an_experiment_on_two_cores(benchmark, tmp_path, name):
    study = Study.from_toml(shipped_experiments()[name])
    study.replace(replicates=8).run(tmp_path / "compiling", report=False)
    start = time.process_time()
    benchmark.pedantic(lambda: study.run(tmp_path / "study", jobs=2, report=False))
    print(
        f"\n{name}, {study.replicates} replicates: {benchmark.stats['min']:.0f} s on two cores (aim: 60 s), "
        f"{time.process_time() - start:.0f} s of CPU"
    )
