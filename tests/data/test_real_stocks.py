"""Published stocks, against what SAM's and FLCore's readers make of them."""

import json

import numpy as np
import pytest

from simtest import InputError, read_stock, write_stock
from tests.data.samples import assert_same

STOCKS = [
    "adriatic-sole",
    "nea-mackerel",
    "north-sea-cod",
    "north-sea-haddock",
    "north-sea-herring",
    "nss-herring",
    "west-of-ireland-herring",
    "western-channel-plaice",
]
TABLES = {
    "catch_numbers": "catch",
    "stock_weights": "stock_weight",
    "natural_mortality": "natural_mortality",
    "maturity": "maturity",
}


def assert_table(table, expected, total="sum"):
    values = table.to_numpy()
    assert [table.index[0], table.index[-1]] == expected["years"]
    assert [table.columns[0], table.columns[-1]] == expected["ages"]
    assert np.nansum(values) == pytest.approx(expected[total], rel=1e-9)
    assert np.isnan(values).sum() == expected["missing_cells"]
    assert (values == 0).sum() == expected["zero_cells"]
    if "first_cell" in expected:
        corners = np.array([expected["first_cell"], expected["last_cell"]], dtype=float)
        np.testing.assert_array_equal([values[0, 0], values[-1, -1]], corners)


@pytest.mark.parametrize("name", STOCKS)
def test_reads_as_expected_and_writes_back(shared, tmp_path, name):
    folder = shared / "stocks" / name
    expected = json.loads((folder / "expected.json").read_text())
    unlisted = expected["tuning_file"] and expected.get("tuning_file_listed_in_entry_file") is False
    stock = read_stock(folder / (expected["entry_file"] or ""), expected["tuning_file"] if unlisted else None)
    for key, quantity in TABLES.items():
        assert_table(getattr(stock, quantity), expected[key])
    assert list(stock.indices) == [one["name"] for one in expected["indices"]]
    for one, index in zip(expected["indices"], stock.indices.values(), strict=True):
        assert_table(index.values, one, "sum_value_over_effort")
        assert list(index.timing) == one["timing"]
        assert index.kind == {"at_age": "numbers", "biomass": "ssb"}[one["kind"]]
    assert_same(read_stock(write_stock(stock, tmp_path)), stock)


def test_plaice_total_catch_and_two_index_files(shared):
    folder = shared / "stocks/western-channel-plaice"
    catch, _, weights = json.loads((folder / "expected.json").read_text())["other_tables"]
    stock = read_stock(folder / "PLE7EIND_C.DAT")
    assert_table(stock.catch, catch)
    assert_table(stock.stock_weight, weights)
    with pytest.raises(InputError, match=r"PLE7EIND_C\.DAT, PLE7EIND_L\.DAT"):
        read_stock(folder)


@pytest.mark.parametrize(
    ("name", "shape", "fleets"),
    [("flr/cod4", (42, 9), 3), ("flr/ple4", (61, 10), 6), ("adapt/input_plus", (30, 10), 4)],
)
def test_reference_sets(shared, name, shape, fleets):
    stock = read_stock(shared / "reference" / name)
    assert (stock.catch.shape, len(stock.indices)) == (shape, fleets)
