"""FLR's objects in R's files, and its long data frame."""

import bz2
import gzip
import lzma
import random
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simtest import Index, InputError, read_stock
from tests.data.other_formats import (
    flindex,
    flquant,
    flstock,
    integers,
    r_file,
    r_list,
    r_numbers,
    r_string,
    r_texts,
)
from tests.data.samples import CATCH, STOCK, SURVEY, assert_is_sample, assert_same, save
from tests.data.test_write import labels, tables

pytest.importorskip("rdata")
INDICES = r_list({name: flindex(index) for name, index in STOCK.indices.items()}, "FLIndices")
BOTH = r_file({"cod": flstock(STOCK), "tun": INDICES})


def read(folder, content, name="cod.RData"):
    return read_stock(save(folder, {name: content}) / name)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_a_workspace_however_it_is_packed(tmp_path, pack):
    assert_is_sample(read(tmp_path, pack(BOTH)))


def test_rds_files_apart_together_or_in_a_list(tmp_path):
    save(tmp_path, {"cod.rds": r_file(flstock(STOCK)), "cod_indices.rds": r_file(INDICES)})
    assert "cod_indices.rds looks like a tuning file" in read_stock(tmp_path / "cod.rds").notes[0]
    assert_is_sample(read_stock(tmp_path / "cod.rds", tuning="cod_indices.rds"))
    assert_is_sample(read_stock(tmp_path))
    assert_is_sample(read(tmp_path, r_file(r_list({"stk": flstock(STOCK), "idx": INDICES})), "run.rds"))


@given(st.data())
def test_any_flstock_reads_back(data):
    years, ages = data.draw(labels(1900, 2100)), data.draw(labels(0, 3))
    catch, m, weight = (data.draw(tables(years, ages, 1e9, gaps=False)) for _ in range(3))
    stock = type(STOCK)(catch, m, stock_weight=weight, maturity=data.draw(tables(years, ages, 1, gaps=False)))
    with tempfile.TemporaryDirectory() as folder:
        assert_same(read(Path(folder), r_file(flstock(stock)), "a.rds"), stock, but=("notes", "name"))


def test_discards_results_and_a_year_without_catch(tmp_path):
    longer = range(2001, 2006)
    slots = {
        "catch.n": CATCH.reindex(longer),
        "landings.n": (CATCH * 0.75).reindex(longer),
        "discards.n": (CATCH * 0.25).reindex(longer),
        "stock.wt": STOCK.stock_weight.reindex(longer, fill_value=2.0),
        "m": STOCK.natural_mortality.reindex(longer),
        "stock.n": (CATCH * 5).reindex(longer, fill_value=7.0),
        "harvest": flquant(CATCH * 0 + 0.3, "f"),
    }
    stock = read(tmp_path, r_file({"cod": flstock(STOCK, slots, minfbar=2, maxfbar=3)}))
    assert (list(stock.years), stock.fbar_ages) == (list(CATCH.index), (2, 3))
    np.testing.assert_allclose(stock.landed_share, 0.75)
    assert (stock.stock_weight.loc[2005, 1], stock.accepted_numbers.loc[2005, 1]) == (2, 7)
    assert (stock.accepted_fishing_mortality == 0.3).all(axis=None)
    rates = read(tmp_path, r_file({"cod": flstock(STOCK, {"harvest": flquant(CATCH * 0 + 0.3, "hr")})}))
    assert rates.accepted_fishing_mortality is None
    assert "in 'hr', not F" in rates.notes[0]


def test_indices_of_biomass_variances_and_the_default_plus_group(tmp_path):
    indices = {
        "Trawl": flindex(Index(SURVEY), {"index.var": (SURVEY * 0 + [0.04, 0.09])}, plusgroup=2),
        "Sound": flindex(Index(SURVEY[1], 0.5), kind="FLIndexBiomass", min=2, max=3),
    }
    stock = read(tmp_path, r_file({"cod": flstock(STOCK), "tun": r_list(indices, "FLIndices")}))
    trawl, sound = stock.indices.values()
    assert list(trawl.errors.loc[2003]) == pytest.approx([0.2, 0.3])
    assert not trawl.plus_group
    assert "The last age of 'Trawl' is taken as a true age" in stock.notes[-1]
    assert (sound.kind, sound.ages, sound.timing) == ("biomass", (2, 3), (0.5, 0.5))


@pytest.mark.parametrize("stratum", ["unit", "season", "area", "iter"])
def test_strata_are_refused_by_name(tmp_path, stratum):
    message = f"2 {stratum}[a-z]* \\('a', 'b'\\)"
    with pytest.raises(InputError, match=message):
        read(tmp_path, r_file({"cod": flstock(STOCK, {"m": flquant(CATCH, **{stratum: ["a", "b"]})})}))
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"slot,age,year,{stratum},data\ncatch.n,1,2001,a,5\ncatch.n,1,2001,b,6\n", "long.csv")


def test_one_of_several_stocks_must_be_chosen(tmp_path):
    content = r_file({"old": flstock(STOCK.replace(catch=CATCH * 2)), "new": flstock(STOCK), "tun": INDICES})
    with pytest.raises(InputError, match=r"'old' in cod\.RData and 'new' in cod\.RData are both stocks"):
        read(tmp_path, content)
    stock = read(save(tmp_path, {"simtest.json": '{"flstock": "new"}'}), content)
    assert_is_sample(stock)
    assert "not used: 'old' (FLStock)" in stock.notes[0]
    with pytest.raises(InputError, match=r"no FLStock, but 'x' \(real\)"):
        read(tmp_path, r_file({"x": r_numbers([1])}))


def test_a_data_frame_in_an_r_file(tmp_path):
    long = pd.concat({"catch.n": CATCH.stack(), "m": STOCK.natural_mortality.stack()}).reset_index()
    factor = integers(13 | 0x200, len(long), *(1 + (long["level_0"] == "m")))
    levels = integers(0x402, 1) + r_string("levels") + r_texts("catch.n", "m") + integers(254)
    columns = dict(zip(("year", "age", "data"), map(r_numbers, long.iloc[:, 1:].to_numpy().T), strict=True))
    stock = read(tmp_path, r_file(r_list({"slot": factor + levels} | columns, "data.frame")), "long.rds")
    assert stock.catch.equals(STOCK.catch)
    assert stock.natural_mortality.equals(STOCK.natural_mortality)


def sequence(length):
    """R's 1:length, which takes a few bytes."""
    name = integers(2, 1) + r_string("compact_intseq") + integers(254)
    return integers(238) + name + r_numbers([length, 1, 1]) + integers(254)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: gzip.compress(bytes(1_000_000)) * 2_000, "limit of 50,000,000 bytes"),
        (lambda: bz2.compress(bytes(2_000_000)) * 10_000, "limit of 50,000,000 bytes"),
        (lambda: gzip.compress(gzip.compress(BOTH)), "not a file that R"),
        (lambda: r_file(sequence(2e9)), "2,000,000,000 numbers in sequences"),
        (lambda: r_file(integers(19, 2_000_000_000) + integers(254) * 2_000), "R objects is more than"),
        (lambda: r_file(integers(19, 1) * 100_000), "cannot be read as an R file"),
    ],
    ids=["gzip", "bzip2", "packed twice", "sequence", "objects", "depth"],
)
def test_a_small_file_cannot_ask_for_much(tmp_path, monkeypatch, content, message):
    if "objects" in message:
        monkeypatch.setattr("simtest.data.formats.flr.r_file.MAX_R_OBJECTS", 1_000)
    with pytest.raises(InputError, match=message):
        read(tmp_path, content())


def test_damaged_files_end_in_a_stock_or_a_clear_error(tmp_path):
    draw, results = random.Random(1), set()
    for at in draw.sample(range(len(BOTH)), 50):
        try:
            results.add(bool(read(tmp_path, BOTH[:at] + draw.randbytes(1) + BOTH[at + 1 :])))
        except InputError:
            results.add(False)
    assert results == {True, False}


def test_north_sea_plaice_has_the_sums_that_rdata_gives(shared):
    stock = read_stock(shared / "formats/ple4.RData", tuning="ple4.indices.RData")
    totals = [stock.catch, stock.catch * stock.landed_share, stock.accepted_numbers]
    totals += [stock.indices[name].values for name in ("SNS", "IBTS_Q1")]
    expected = [48_421_797.06, 17_510_774.83, 193_502_208.11, 1_814_845.6, 363_033.95]
    assert [np.nansum(one) for one in totals] == pytest.approx(expected, abs=0.05)
    assert (len(stock.indices), stock.fbar_ages, stock.plus_group) == (6, (2, 6), True)
