"""A closed loop, beside the time of its fits alone."""

import time

import pytest

import simtest
from operating_models import AgeStructured
from simtest.mse.loop import Procedure
from tests.benchmarks.test_state_space import SAM_WARM

REPLICATES, YEARS = 1000, 30
RULES = {
    "fixed reference points": {"name": "ices", "fbar": 0.2, "trigger": 2.5e6},
    "Fmsy and Bpa from each fit": "ices",
}


@pytest.mark.parametrize("case", RULES)
def test_closed_loop_with_xsa(race, case, tmp_path_factory, monkeypatch):
    procedure = Procedure(estimator="xsa", rule=RULES[case])
    study = simtest.Study(
        scenarios={"stock": AgeStructured()},
        procedures={"xsa": procedure},
        replicates=REPLICATES,
        projection_years=YEARS,
    )
    in_fits, fit = [0.0], simtest.XSA.fit_replicates

    def timed_fit(*arguments):
        start = time.process_time()
        fits = fit(*arguments)
        in_fits[-1] += time.process_time() - start
        return fits

    def work():
        in_fits.append(0.0)
        study.run(tmp_path_factory.mktemp("loop"), jobs=1, report=False, progress=False)

    monkeypatch.setattr(simtest.XSA, "fit_replicates", timed_fit)
    count = REPLICATES * YEARS
    race(f"closed loop, XSA, {case}", work, count, "its fits alone", lambda: in_fits[-1] / count, target=0.5)


def test_one_setting_of_the_cod_evaluation(race, yardstick, shared, tmp_path_factory):
    """An eighth of its replicates, from the study file to the tables, beside SAM's refits alone.

    The aim of 200 times is 32,000 yardsticks for a whole setting, of 20,000 refits.
    """
    study = simtest.Study.from_toml("wknsmse-cod", replicates=128)
    study = study.replace(procedures={"A": study.procedures["A"]})

    def work():
        study.run(tmp_path_factory.mktemp("cod"), jobs=1, report=False, progress=False)

    case = "closed loop, StateSpace with a stochastic forecast, wknsmse-cod"
    race(case, work, study.replicates * 20, "SAM's warm refit", lambda: SAM_WARM * yardstick(), 200)
