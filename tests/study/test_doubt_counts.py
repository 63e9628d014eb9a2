import numpy as np
import pandas as pd

import simtest
from operating_models import AgeStructured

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
