"""A chunk is sized by the stock, and a lack of memory gets one plain message."""

import json

import pytest

import simtest
from simtest.study.run import preparation
from simtest.study.store.folder import BLOCK


def sized(make_study, years, ages, **changes):
    scenarios = {
        "small": {"model": "age-structured"},
        "large": {"model": "age-structured", "years": years, "ages": ages},
    }
    return preparation.describe(
        make_study(scenarios=scenarios, estimators={"vpa": "vpa"}, **changes)
    ).chunk_size


@pytest.mark.parametrize(("years", "ages"), [(300, 40), (1000, 200)])
def test_a_chunk_of_a_large_stock_holds_few_replicates(make_study, years, ages):
    size = sized(make_study, years, ages)
    assert 16e6 < 8 * size * years * ages <= 32e6  # the bytes of one table
    assert BLOCK % size == 0


def test_an_ordinary_stock_keeps_large_chunks(make_study):
    assert sized(make_study, 70, 20) >= 512


def test_a_run_that_lacked_memory_says_so_and_can_go_on_in_smaller_chunks(
    cli, study_file, tmp_path, monkeypatch
):
    def exhausted(*_):
        raise MemoryError("Unable to allocate 781. MiB for an array")

    arguments = "run", study_file, "--out", tmp_path / "out", "--replicates", 32, "--jobs", 1, "--no-report"
    with monkeypatch.context() as patch:
        patch.setattr(simtest.XSA, "fit_replicates", exhausted)
        status, _, error = cli(*arguments)
    assert (status, error.count("\n")) == (2, 1)
    assert "ran out of memory" in error
    monkeypatch.setattr(preparation, "_chunk_size", lambda study: 16)
    assert cli(*arguments)[0] == 0
    assert json.loads((tmp_path / "out/manifest.json").read_bytes())["chunk_size"] == 16
