"""Fleet links, the crosslinked model and multispecies VPA, each beside its plain twin."""

import numpy as np

from operating_models import Multispecies, Observers
from simtest import Crosslinked, FleetLinks, MultispeciesVPA, Streams, predation_mortality
from simtest.estimators.fleet_links.anova import LINKS
from tests.benchmarks.conftest import cpu_seconds
from tests.estimators.test_fleet_links import KNOWN, two_fleets
from tests.estimators.test_multispecies import joined, told_true_f
from tests.naive import fleet_links, multispecies

COUNT = 256


def test_five_fleet_links(race):
    stocks, method = two_fleets().simulate(Streams(1, 0, COUNT)).stocks, FleetLinks(errors=KNOWN)
    stock = stocks.stock()

    def twin():
        return cpu_seconds(lambda: [fleet_links.fleet_link(stock, link) for link in LINKS])

    race("Five fleet links and their test", lambda: method.fit_batch(stocks), COUNT, "plain SciPy", twin, 20)


def test_the_crosslinked_model(race):
    stocks = Observers().simulate(Streams(1, 0, COUNT)).stocks
    stock, method = stocks.stock(), Crosslinked(errors={"effort": 0.1, "observers": 0.3, "survey": 0.3})

    def twin():
        return cpu_seconds(lambda: fleet_links.crosslinked(stock))

    race("The crosslinked model", lambda: method.fit_batch(stocks), COUNT, "plain SciPy", twin, 20)


def test_multispecies_vpa_from_given_terminal_f(race):
    truths, community = Multispecies().simulate_community(Streams(1))
    stocks, method = Multispecies().simulate(Streams(1, 0, COUNT)).stocks, told_true_f(truths)
    given_f = joined(one.fishing_mortality[0] for one in truths.values())

    def twin():
        return cpu_seconds(lambda: multispecies.multispecies_vpa(community, given_f))

    race(
        "Multispecies VPA, terminal F given", lambda: method.fit_batch(stocks), COUNT, "plain NumPy", twin, 20
    )


def test_multispecies_vpa_tuned_by_adapt(race):
    stocks = Multispecies().simulate(Streams(1, 0, 64)).stocks
    race("Multispecies VPA, tuned by ADAPT", lambda: MultispeciesVPA().fit_batch(stocks), 64)


def test_a_years_predation(race):
    rng = np.random.default_rng(1)
    tables, suitability = rng.uniform(0.1, 1, (4, COUNT, 18)), rng.uniform(0, 1, (COUNT, 18, 19))

    def twin():
        return (
            cpu_seconds(lambda: [multispecies.forward(*tables[:, k], suitability[k], 9.0) for k in range(16)])
            / 16
        )

    race(
        "A year's predation",
        lambda: predation_mortality(*tables, suitability, 9.0),
        COUNT,
        "plain NumPy",
        twin,
        20,
    )
