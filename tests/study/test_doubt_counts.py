from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

import simtest
from operating_models import AgeStructured
from simtest.diagnostics.suite import diagnose
from simtest.report.fit.outline import fit_outline

SPARSE = AgeStructured(catch_noise={"sample_size": 50})


def test_a_study_counts_the_doubts_that_single_fits_have(tmp_path):
    estimators = {"examined": {"method": "adapt", "doubts": True}, "plain": "adapt"}
    study = simtest.Study(scenarios={"sparse": SPARSE}, estimators=estimators, replicates=24)
    results = study.run(tmp_path, jobs=1, report=False)
    table = results.doubts()
    assert set(table["estimator"]) == {"examined"}
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "doubts.csv"), table, check_dtype=False)
    fits = [results.refit("sparse", "examined", k) for k in range(24)]
    last = results.estimates("sparse", "examined").groupby("replicate").last()
    off = np.abs(np.log(last["ssb"] / last["true_ssb"])).to_numpy()
    wrong = [fit for fit, one in zip(fits, off, strict=True) if one > np.log(3) and fit.status == "converged"]
    counts = table.set_index(["fits", "kind"])[["doubted", "grave", "n"]]
    for group, own in (("all", fits), ("badly wrong", wrong)):
        grave = sum(any(doubt.grave for doubt in fit.doubts) for fit in own)
        assert counts.loc[(group, "any")].tolist() == [sum(bool(fit.doubts) for fit in own), grave, len(own)]
    assert wrong


class Bounded(simtest.VPA):
    method: ClassVar[str] = "bounded"
    harmless: tuple[str, ...] = ()

    @property
    def capabilities(self):
        return replace(super().capabilities, harmless_bounds=self.harmless)

    def fit_replicates(self, stocks, request):
        ending = {
            "outcome": np.zeros(stocks.size, int),
            "outcomes": (simtest.Outcome("at_bound", "sd is 0"),),
        }
        return replace(super().fit_replicates(stocks, request), **ending)


def test_a_page_opens_with_the_counts_and_leaves_out_a_harmless_bound(tmp_path):
    estimators = {
        "harmed": simtest.Assessment(estimator=Bounded(), doubts=True),
        "unharmed": Bounded(harmless=("sd",)),
    }
    simtest.Study(scenarios={"sparse": SPARSE}, estimators=estimators, replicates=8).run(tmp_path, jobs=1)
    opening = (tmp_path / "report.html").read_text("utf-8").partition("<h2>")[0]
    assert "Fits that were doubted" in opening
    assert " harmed ended at a bound" in opening
    assert "unharmed ended at a bound" not in opening


def test_a_fits_headline_says_that_a_bound_is_harmless():
    stock = SPARSE.simulate(simtest.Streams(1)).stocks.stock()
    for harmless, ending in (((), "at_bound (sd is 0)."), (("sd",), "at a harmless bound (sd is 0).")):
        fit = Bounded(harmless=harmless).fit(stock)
        assert fit_outline(diagnose(fit, {}, {})).answer.endswith(ending)
