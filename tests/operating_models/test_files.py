import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simtest
from operating_models import AgeStructured, Files
from simtest.dynamics.summary import summarise_truth
from simtest.errors import InputError
from simtest.numerics.streams import Streams
from simtest.outside import reading_study_file
from tests.operating_models.worlds import arrays

SOURCE = AgeStructured(years=4, first_year=2001, ages=3).simulate(Streams(1, 0, 5))


@pytest.fixture
def folder(tmp_path):
    tables, biology = arrays(SOURCE), SOURCE.truth.biology
    labels = pd.MultiIndex.from_product(
        [range(1, 6), range(2001, 2005), range(1, 4)], names=["replicate", "year", "age"]
    )
    columns = {"catch": "catch", "survey": "survey", "true_n": "n", "true_f": "f"}
    rows = pd.DataFrame({name: tables[table].ravel() for name, table in columns.items()}, labels)
    (folder := tmp_path / "made").mkdir()
    rows.sample(frac=1, random_state=1).to_csv(folder / "replicates.csv")
    by_age = {
        "age": [1, 2, 3],
        "weight": biology.stock_weight[0, 0],
        "maturity": biology.maturity[0, 0],
        "m": 0.2,
    }
    pd.DataFrame(by_age).to_csv(folder / "biology.csv", index=False)
    return folder


def test_it_reads_what_was_written_in_any_order(folder):
    model = Files(path=folder)
    read = model.simulate(Streams(9, 2, 3))
    assert model.available_replicates() == 5
    for name, values in arrays(read).items():
        assert_allclose(values, arrays(SOURCE)[name][2:], rtol=1e-12)
    assert_allclose(summarise_truth(read.truth)["ssb"], summarise_truth(SOURCE.truth)["ssb"][2:])
    with pytest.raises(InputError, match="holds 5 replicates"):
        model.simulate(Streams(1, 5))


def test_it_is_found_beside_its_study_and_travels_without_its_files(folder):
    with reading_study_file(folder.parent, allow_code=False):
        model = Files(path="made")
    sent = pickle.dumps(model)
    (folder / "biology.csv").write_text((folder / "biology.csv").read_text().replace(",0.2\n", ",0.3\n"))
    assert Files(path=folder).fingerprint() != model.fingerprint()
    shutil.rmtree(folder)
    assert pickle.loads(sent).fingerprint() == model.fingerprint()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.drop(columns="true_f"), "lacks the column 'true_f'"),
        (lambda rows: rows.iloc[1:], "lacks 1 rows"),
        (lambda rows: rows.iloc[:0], "no rows"),
        (lambda rows: pd.concat([rows, rows.iloc[:1]]), "more than one row for replicate"),
        (lambda rows: rows.assign(catch="many"), "row 2: catch is 'many'"),
        (lambda rows: rows.assign(survey=-1), "row 2: survey is '-1'"),
        (lambda rows: rows.assign(true_n=np.nan), "row 2: true_n"),
        (lambda rows: rows.assign(age=rows["age"] + 0.5), "whole number"),
        (lambda rows: rows.assign(year=rows["year"] * 1000), "more than the limit"),
    ],
)
def test_a_broken_file_is_refused_by_name(folder, change, message):
    change(pd.read_csv(folder / "replicates.csv")).to_csv(folder / "replicates.csv", index=False)
    with pytest.raises(InputError, match=rf"replicates\.csv.*{message}"):
        Files(path=folder).available_replicates()


def test_a_missing_or_unreadable_file_is_refused(folder):
    (folder / "replicates.csv").rename(folder / "replicates.csv.gz")
    with pytest.raises(InputError, match="cannot be read as CSV"):
        Files(path=folder).available_replicates()
    with pytest.raises(InputError, match=r"has no replicates\.csv"):
        Files(path=folder.parent).available_replicates()


def test_xsa_and_adapt_run_on_li_et_al(shared, tmp_path):
    model = Files(path=shared / "published/li-2021")
    study = simtest.Study(
        scenarios={"li": model}, estimators={"xsa": "xsa", "adapt": "adapt"}, replicates=100
    )
    rows = study.run(tmp_path, jobs=1, report=False).performance()
    rows = rows.query("quantity == 'ssb' and period == 'all' and measure == 'mare'")
    assert list(rows["estimator"]) == ["xsa", "adapt"]
    assert (rows["n"] >= 95).all()
    assert (rows["value"] < 0.5).all()


def test_the_general_model_can_express_li_et_al(shared):
    theirs = Files(path=shared / "published/li-2021").simulate(Streams(1, 0, 100))
    biology = theirs.truth.biology
    ours = AgeStructured(
        ages=12,
        stock_weight=biology.stock_weight[0],
        maturity=biology.maturity[0],
        recruitment={"unfished": 1e6, "steepness": 0.75, "sd": 0.4, "bias_correction": False},
        effort=theirs.truth.fishing_mortality[0, :, -1],  # they drew it once, for all replicates
        fleets={"fishery": {"selectivity": {"age_50": 2, "slope": 1}}},
        surveys={"survey": {"selectivity": {"age_50": 1.5, "slope": 2}}},
        catch_noise={"sd": 0.005, "correlation": 1, "sample_size": 200},
        survey_noise={"sd": 0.1, "correlation": 1, "sample_size": 200},
    ).simulate(Streams(1, 0, 400))
    mean_ssb = [summarise_truth(one.truth)["ssb"].mean(axis=0) for one in (ours, theirs)]
    assert_allclose(*mean_ssb, rtol=0.06)  # three standard errors of their mean
    assert (ours.stocks.catch == 0).mean() == pytest.approx((theirs.stocks.catch == 0).mean(), abs=0.004)
