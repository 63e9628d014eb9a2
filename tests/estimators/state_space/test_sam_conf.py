"""Reading SAM's model.cfg."""

import json
import shutil

import pytest

import simtest
from simtest import DataError, InputError, StateSpace
from simtest.estimators.registry import estimator_table, make_estimator
from tests.naive import state_space as plain

FOLDER = plain.SYNTHETIC / "synthetic-options"
CONF = json.loads((FOLDER / "conf.json").read_text())
TEXT = (FOLDER / "model.cfg").read_text()


@pytest.fixture
def read(tmp_path):
    def read(text=None, encoding="utf-8", **changes):
        conf = {name: value for name, value in (CONF | changes).items() if value is not None}
        (tmp_path / "model.cfg").write_bytes((text or plain.configuration_text(conf)).encode(encoding))
        return StateSpace(sam_conf=tmp_path / "model.cfg")

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(read, encoding, line_end):
    text = "# Havforskning på $minAge\n" + TEXT.replace("$corFlag", "$corFlag\n# 1 is 2's kin\n\n")
    assert read(text.replace(" ", "\t").replace("\n", line_end), encoding) == read(TEXT) == read()


def test_an_old_file_has_one_plus_group_and_lacks_the_later_entries(read):
    old = read(maxAgePlusGroup=1, constRecBreaks=None, keyBiomassTreat=None, hockeyStickCurve=20)
    assert old.plus_group
    assert [(one.plus_group, one.kind) for one in old.indices] == [(None, None)] * 3
    assert old.replace(indices=read().indices) == read()


def test_entries_that_are_absent_take_sams_defaults(read):
    stock, estimator, answer = plain.case(plain.SYNTHETIC / "synthetic-default")
    for one in (read("$minAge\n1\n$maxAge\n7\n"), StateSpace(), estimator):
        assert one.fit(stock).objective == pytest.approx(answer["nll"], abs=1e-6)


def test_the_settings_are_stored_and_not_the_path(read, tmp_path):
    estimator = read()
    table = json.loads(json.dumps(estimator_table(estimator)))
    (tmp_path / "model.cfg").unlink()
    assert "sam_conf" not in table
    assert make_estimator(table) == estimator
    assert StateSpace(sam_conf=FOLDER / "model.cfg", f_correlation="none").f_correlation == "none"


def _with_row(name, fleet, row):
    return {name: [row if k == fleet else one for k, one in enumerate(CONF[name])]}


@pytest.mark.parametrize(
    "change",
    [
        {"corFlag": 3},
        {"obsCorStruct": ["ID", "US", "ID", "ID"]},
        {"obsLikelihoodFlag": ["LN", "ALN", "LN", "LN"]},
        {"stockRecruitmentModelCode": 64},
        {"keyBiomassTreat": [-1, -1, -1, 2]},
        {"fracMixF": 0.1},
        {"fracMixN": [0, 0.05]},
        {"fracMixObs": [0, 0, 0, 0.1]},
        *({f"{name}Model": 1} for name in ("stockWeight", "catchWeight", "mature", "mortality")),
        {"logNMeanAssumption": [0, 1]},
        {"initState": 1},
        {"predVarObsLink": [[-1, 0]]},
        {"keyXtraSd": [1, 2000, 3, 0]},
        {"keyVarLogP": [0]},
        {"hockeyStickCurve": 20, "stockRecruitmentModelCode": 61},
        {"somethingNew": 1},
        {"keyVarLogN": [0, 1]},
        {"keyVarLogN": [0, 1, 1, 1, 1, 1, 0.5]},
        {"maxAge": None},
        _with_row("keyLogFsta", 1, [6, 7, 8, 9, 9, 9, 9]),
        _with_row("keyLogFsta", 0, [-1, 0, 1, 2, 3, 3, 3]),
    ],
    ids=lambda change: next(iter(change)),
)
def test_what_is_not_covered_is_refused_by_name(read, change):
    with pytest.raises(InputError, match=rf"model\.cfg: .*\${next(iter(change))}\b"):
        read(**change)


def test_settings_for_another_stock_are_refused(read):
    stock = simtest.read_stock(FOLDER)
    with pytest.raises(DataError, match="settings are for ages 2-8, and the stock has ages 2-6"):
        read().fit(stock.select(last_age=6))
    with pytest.raises(DataError, match="settings are for 3 indices, and the stock has 1"):
        read().fit(stock.select(indices=list(stock.indices)[:1]))


def test_the_files_fbar_ages_replace_the_readers_guess(cli, read, tmp_path):
    read(fbarRange=[6, 7])
    shutil.copytree(FOLDER, tmp_path / "stock", ignore=shutil.ignore_patterns("*.csv", "*.json"))
    arguments = "--method", "state-space", "--set", f"sam_conf={tmp_path / 'model.cfg'}"
    status, printed, _ = cli("fit", tmp_path / "stock", *arguments, "--out", tmp_path / "out")
    assert status == 0
    assert "Mean F, ages 6-7" in printed
    assert "guess" not in printed
    assert any("setting sam_conf" in note for note in simtest.read_stock(tmp_path / "stock").notes)
    assert "setting sam_conf" not in printed
    assert "is taken as a plus group" not in printed
    assert "One-step-ahead residuals" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert (tmp_path / "out" / "process_residuals.csv").exists()
