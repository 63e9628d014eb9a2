"""Writing a stock, and reading it back."""

import sys
import tempfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from simtest import CommandEstimator, Index, InputError, Stock, read_stock, write_stock
from tests.data.samples import STOCK, SURVEY, assert_same, save

ODD_NAMES = [
    "<script>",
    "=1+1",
    "[red]",
    "$x^$",
    "../x",
    "a\nb",
    "#1",
    "NA",
    "101",
    "1990 2000",
    " a",
    "a",
    "A",
    "é",
    "e",
]
names = st.sampled_from(ODD_NAMES) | st.text(min_size=1, max_size=8).filter(str.strip)


@st.composite
def tables(draw, years, ages, most=None, gaps=True):
    values = st.floats(0, most, allow_infinity=False) | (st.just(np.nan) if gaps else st.nothing())
    return pd.DataFrame(draw(arrays(float, (len(years), len(ages)), elements=values)), years, ages)


@st.composite
def labels(draw, least, most):
    first = draw(st.integers(least, most))
    return range(first, first + draw(st.integers(1, 4)))


def yearly(years):
    return st.none() | tables(years, [0]).map(lambda table: table[0])


@st.composite
def indices(draw):
    years, kind = draw(labels(-3, 2100)), draw(st.sampled_from(["numbers", "ssb", "biomass", "fishable"]))
    values = draw(tables(years, draw(labels(0, 9)) if kind == "numbers" else [-1]))
    timing = sorted(draw(st.tuples(st.floats(0, 1), st.floats(0, 1))))
    ages = None if kind == "numbers" else draw(st.sampled_from([None, (2, 5)]))
    errors = draw(st.none() | tables(years, values.columns, 2, gaps=False).map(lambda table: table + 0.01))
    plus_group = draw(st.booleans())
    return Index(
        values, timing, kind=kind, ages=ages, effort=draw(yearly(years)), plus_group=plus_group, errors=errors
    )


@st.composite
def stocks(draw):
    years, ages = draw(labels(-3, 2100)), draw(labels(0, 3))
    longer = st.integers(0, 2).map(lambda lead: range(years.start, years.stop + lead))
    shares = ("maturity", "f_before_spawning", "m_before_spawning")
    split = {}
    if draw(st.booleans()):
        split["landed_share"] = draw(tables(draw(longer), ages, 1, gaps=False))
        split |= {
            name: draw(st.none() | tables(draw(longer), ages))
            for name in ("landings_weight", "discards_weight")
        }
    return Stock(
        draw(tables(years, ages)),
        draw(tables(draw(longer), ages, gaps=False)),
        **{name: draw(tables(draw(longer), ages)) for name in ("stock_weight", "catch_weight")},
        **{name: draw(tables(draw(longer), ages, 1)) for name in shares},
        indices=draw(st.dictionaries(names, indices(), max_size=3)),
        plus_group=draw(st.booleans()),
        fbar_ages=draw(st.sampled_from([None, (ages[0], ages[-1])])),
        effort=draw(yearly(years)),
        landings=draw(yearly(years)),
        name=draw(st.just("") | names),
        **split,
        fleet_catches=draw(st.dictionaries(names, tables(years, ages), max_size=2)),
        fleet_efforts=draw(st.dictionaries(names, tables(years, [0]).map(lambda one: one[0]), max_size=2)),
        accepted_numbers=draw(st.none() | tables(draw(longer), ages)),
        accepted_fishing_mortality=draw(st.none() | tables(years, ages)),
        next_recruits=draw(st.none() | st.floats(0, 1e12)),
    )


@given(stocks(), st.sampled_from(["NA", "-1"]))
def test_any_stock_reads_back(stock, missing):
    with tempfile.TemporaryDirectory() as folder:
        write_stock(stock, folder, missing)
        assert_same(again := read_stock(folder), stock)
        assert all("fleets do not add up" in note for note in again.notes)


def test_all_that_a_stock_holds_reaches_an_external_command(tmp_path):
    survey = Index(SURVEY, plus_group=True, errors=SURVEY / 20)
    stock = STOCK.replace(
        catch=STOCK.catch.mask(np.outer([True, True, False, False], [False, False, True])),
        indices={"Trawl": survey, "Fleet": Index(SURVEY[1], kind="fishable", errors=0.3)},
        landed_share=0.75,
        landings_weight=STOCK.catch_weight * 1.1,
        discards_weight=STOCK.catch_weight * 0.7,
        fleet_catches={"#1": STOCK.catch / 4, "Nets": STOCK.catch * 0.75},
        fleet_efforts={"#1": STOCK.catch[1]},
        accepted_numbers=STOCK.catch * 5,
        accepted_fishing_mortality=STOCK.natural_mortality,
        next_recruits=900,
    )
    copy = "import shutil, sys; shutil.copytree('.', sys.argv[1])"
    CommandEstimator(command=[sys.executable, "-c", copy, tmp_path / "seen"]).fit(stock)
    assert_same(read_stock(tmp_path / "seen"), stock, but=("name", "notes"))


def test_odd_names_never_become_paths_and_the_files_stay_plain(tmp_path):
    stock = STOCK.replace(
        indices={name: Index(SURVEY * at) for at, name in enumerate(ODD_NAMES)}, name="../y"
    )
    assert_same(read_stock(write_stock(stock, tmp_path / "in")), stock)
    assert [path.name for path in tmp_path.iterdir()] == ["in"]
    written = (tmp_path / "in/fleet.txt").read_text("ascii").splitlines()[2::7]
    assert len(set(written)) == len(ODD_NAMES)
    assert all(name[0].isalpha() and "#" not in name for name in written)


def test_the_files_are_classic(tmp_path):
    write_stock(STOCK.replace(name="Cod"), tmp_path)
    assert (tmp_path / "canum.txt").read_text().splitlines()[1:6] == [
        "1 2",
        "2001 2004",
        "1 3",
        "1",
        "1200.5 340 95",
    ]
    assert (tmp_path / "index.txt").read_text().splitlines()[-4:] == [
        "mprop.txt",
        "****",
        "****",
        "fleet.txt",
    ]
    assert float((tmp_path / "caton.txt").read_text().splitlines()[7]) == 150 * 0.12 + 290 * 0.5


def test_it_replaces_its_own_files_and_no_others(tmp_path):
    write_stock(STOCK, tmp_path / "ours")
    assert_same(read_stock(write_stock(bare := STOCK.replace(indices={}), tmp_path / "ours")), bare, but=())
    with pytest.raises(InputError, match=r"already holds canum\.txt"):
        write_stock(STOCK, save(tmp_path, {"canum.txt": "a life's work"}))
    assert (tmp_path / "canum.txt").read_text() == "a life's work"
