"""A closed loop, beside the time of its fits alone."""

import time

import pytest

import simtest
from operating_models import AgeStructured
from simtest.mse.loop import Procedure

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
