"""ASAP 3 input files, and the formats that are refused by name."""

import random
import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simtest import InputError, Stock, read_stock
from tests.data.other_formats import asap_file
from tests.data.samples import CATCH, STOCK, save
from tests.data.test_damaged_files import mutated, reads
from tests.data.test_write import labels, tables

WEIGHTS = STOCK.catch_weight.to_numpy()
SEEN = np.array([[4.0, 3, 1], [2, 2, 1], [6, 1, 0], [5, 4, 3]])


def rows(numbers, scale=1.0, weights=WEIGHTS):
    return np.column_stack([numbers * scale, (np.asarray(numbers) * weights).sum(axis=1)])


def survey(totals, at_age=SEEN, **settings):
    return {"rows": np.column_stack([totals, [0.2] * 4, at_age])} | settings


def read(folder, text):
    return read_stock(save(folder, {"cod.dat": text}) / "cod.dat")


SAMPLE = asap_file(STOCK, [rows(CATCH)], surveys=[survey(SEEN.sum(axis=1))])


def test_biology_and_a_survey_whatever_the_comments(tmp_path):
    for text in (SAMPLE, SAMPLE.replace("# an entry\n", "").removeprefix("# ASAP VERSION 3.0\n")):
        stock = read_stock(save(tmp_path, {"cod.dat": text}))
        for name in ("catch", "catch_weight", "stock_weight", "natural_mortality", "maturity"):
            np.testing.assert_allclose(getattr(stock, name), getattr(STOCK, name))
        assert (stock.f_before_spawning.loc[2001, 1], stock.fbar_ages, stock.plus_group) == (
            0.25,
            (1, 3),
            True,
        )
        np.testing.assert_allclose(stock.indices["S0"].values, SEEN)
        np.testing.assert_allclose(stock.indices["S0"].errors, np.sqrt(np.log(1.04)))
        assert stock.indices["S0"].timing == (0.25, 0.25)


@given(st.data())
def test_any_fleets_add_up_whatever_the_scale_of_their_rows(data):
    years, ages = data.draw(labels(1900, 2100)), range(1, data.draw(st.integers(2, 5)))
    weights, *parts = (1 + data.draw(tables(years, ages, 1e6, gaps=False)) for _ in range(5))
    given_rows = [rows(part, data.draw(st.floats(1e-6, 1e3)), weights.to_numpy()) for part in parts]
    text = asap_file(Stock(parts[0], 0.2, stock_weight=weights), given_rows[:2], given_rows[2:])
    with tempfile.TemporaryDirectory() as folder:
        stock = read(Path(folder), text)
    np.testing.assert_allclose(stock.catch, sum(parts))
    np.testing.assert_allclose(stock.catch * stock.landed_share, parts[0] + parts[1])
    np.testing.assert_allclose(stock.fleet_catches["Fleet 2"], parts[1] + parts[3])


def test_a_fleet_without_ages_takes_the_others(tmp_path):
    stock = read(tmp_path, asap_file(STOCK, [rows(CATCH), rows(CATCH, 0.0)]))
    np.testing.assert_allclose(stock.catch, 2 * CATCH)
    assert "'Fleet 2' in 2001-2004: no ages are given, so the other fleets'" in " ".join(stock.notes)


def test_each_kind_of_survey(tmp_path):
    biomass = (SEEN * WEIGHTS).sum(axis=1)
    surveys = [
        survey(biomass, SEEN / 10, units=1),
        survey(SEEN.sum(axis=1), SEEN * WEIGHTS, age_units=1, month=-1),
        survey([8, 0, -999, 12]),
        survey([4, 2, 6, 5], SEEN * 0, last=1, aged=0),
        survey(biomass, units=1, aged=0, first=2),
        survey(biomass, units=1, aged=0, link=1),
        survey(biomass, used=0),
        survey(biomass, aged=0),
    ]
    stock = read(tmp_path, asap_file(STOCK, [rows(CATCH)], surveys=surveys))
    in_weight, by_weight, gaps, recruits, total, fishable = stock.indices.values()
    np.testing.assert_allclose([in_weight.values, by_weight.values], [SEEN, SEEN])
    assert by_weight.timing == (0, 1)
    assert list(gaps.values.isna().all(axis=1)) == [False, True, True, False]
    assert recruits.values.to_dict("list") == {1: [4, 2, 6, 5]}
    assert (total.kind, total.ages, fishable.kind) == ("biomass", (2, 3), "fishable")
    assert re.search("'S6' is not used.* switches it off.*'S7' is not used.* together", " ".join(stock.notes))


def test_fecundity_keeps_ssb_in_proportion(tmp_path):
    stock = read(tmp_path, asap_file(STOCK, [rows(CATCH)], fecundity=1))
    np.testing.assert_allclose(stock.maturity * stock.stock_weight * 0.75 / 0.4, STOCK.maturity)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.5 0.3 0.2\n", "0.5 0.3\n", "fecundity option must be whole.* by position"),
        ("1200.5 ", "", "index 1 should start with 2001"),
        ("\n4\n", "\n4000000000\n", "number of years must be whole, from 1 to 1,000"),
        ("\n4\n", "\n1000\n", "ASAP file ends before the natural mortality"),
    ],
)
def test_a_slip_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, SAMPLE.replace(old, new, 1))


def test_damaged_files_end_in_a_stock_or_a_clear_error(tmp_path):
    draw = random.Random(1)
    assert {reads(save(tmp_path, {"cod.dat": mutated(SAMPLE, draw)})) for _ in range(40)} == {True, False}


def test_yellowtail_flounder(shared):
    stock = read_stock(shared / "formats/ex1_SNEMAYT.dat")
    assert (stock.catch.shape, list(stock.indices)) == ((44, 6), ["NEFSC_Spring", "NEFSC_Fall"])
    assert stock.catch.loc[1973, 2] == pytest.approx(5789.836, rel=1e-3)
    assert stock.indices["NEFSC_Fall"].values.loc[1974, 4] == pytest.approx(2240.8, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "text", "program"),
    [
        ("cod.dat", "#V3.30.21\n1971 #_StartYr\n2001 #_EndYr\n1\n", "Stock Synthesis"),
        ("starter.ss", "cod.dat\ncod.ctl\n0\n", "Stock Synthesis"),
        ("bft.d01", "1970 2015\n1 10 10 10\n", "VPA-2BOX"),
        ("bft.txt", "# DATA FILE FOR PROGRAM VPA-2BOX\n1970 2015\n1 3 3 3\n1 2 3\n1970 4 5 6\n", "VPA-2BOX"),
        ("canum.in", "# cod 1974\n0 1 2\n3 4 5\n", "SMS"),
        ("sms.dat", "# options\n0\n1974\n", "SMS"),
    ],
)
def test_other_programs_are_named_with_what_to_give(tmp_path, name, text, program):
    for path in (save(tmp_path, {name: text}), tmp_path / name):
        with pytest.raises(InputError, match=f"a file of {program}, .* CSV tables"):
            read_stock(path)
