import numpy as np
import pytest

import simtest
from simtest.performance.periods import catch_changes
from tests.mse.test_closed_loop import ICES
from tests.mse.test_ices_procedures import DISCARDING, FIRST
from tests.performance.test_management import records, tables

STUDY = simtest.Study(
    scenarios={"stock": DISCARDING},
    procedures={
        "p": {"estimator": "shortcut", "rule": ICES, "true_blim": 2e6, "vary": {"rule.fbar": [0.2, 0.3, 0.4]}}
    },
    replicates=50,
    projection_years=8,
    periods={"late": (FIRST + 3, FIRST + 6)},
)


def test_the_measures_are_those_of_the_yearly_records(tmp_path, monkeypatch):
    monkeypatch.setattr("simtest.study.store.summarise._LOOP_YEARS", 800)  # two procedures at a time
    results = STUDY.run(tmp_path, jobs=1, report=False)
    for name, rows in results.management().groupby("procedure"):
        years = results.loop("stock", name)
        years["change"] = years.groupby("replicate")["catch"].pct_change().abs()
        late = years[years["year"].between(FIRST + 3, FIRST + 6)].assign(low=lambda one: one["ssb"] < 2e6)
        expected = {
            "median_yield": late["catch"].median(),
            "mean_yield": late["catch"].mean(),
            "median_landings": late["landings"].median(),
            "median_discards": (late["catch"] - late["landings"]).median(),
            "median_ssb": late["ssb"].median(),
            "median_fbar": late["fbar"].median(),
            "iav": late["change"].median(),
            "mean_iav": late["change"].mean(),
            "risk1": late["low"].mean(),
            "risk2": late.groupby("replicate")["low"].any().mean(),
            "risk3": late.groupby("year")["low"].mean().max(),
            "below_trigger": (late["forecast_ssb"] < 2.5e6).mean(),
        }
        found = rows.set_index("measure").filter(like="_late", axis=0)
        assert found["value"].to_dict() == pytest.approx({f"{k}_late": v for k, v in expected.items()})
        assert (found["n"] == 50).all()
        assert found["mcse"].notna().all()
    chunks = list(tmp_path.rglob("*.parquet"))
    again = STUDY.replace(periods={"first": (FIRST, FIRST)}).run(tmp_path, jobs=1, report=False)
    assert "risk3_first" in set(again.management()["measure"])
    assert list(tmp_path.rglob("*.parquet")) == chunks


def test_a_closure_does_not_vary_and_a_reopening_has_no_size():
    with np.errstate(all="ignore"):
        changes = catch_changes(np.array([[4.0, 5, 0, 0, 2, 1]]))
    np.testing.assert_array_equal(changes, [[np.nan, 0.25, 1, 0, np.nan, 0.5]])


def test_a_period_named_long_term_replaces_the_last_third():
    rows = tables(records(), {"long_term": (2002, 2002)})[0]
    assert rows.index.is_unique
    assert rows.loc[["risk3_long_term", "ssb_over_bmsy_long_term"], "value"].tolist() == pytest.approx(
        [0.75, 0.25]
    )


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        ({"late": (FIRST, FIRST + 8)}, f"projected for, {FIRST}-{FIRST + 7}"),
        ({"late": (FIRST + 1, FIRST)}, "the first year and then the last"),
        ({"a b": (FIRST, FIRST)}, "only letters"),
    ],
)
def test_bad_periods_are_refused(periods, message, tmp_path):
    with pytest.raises(simtest.InputError, match=message):
        STUDY.replace(periods=periods).run(tmp_path / "out")
