"""Landings, discards and fleets, however their files are named and laid out."""

import numpy as np
import pandas as pd
import pytest

from simtest import InputError, read_stock
from tests.data.samples import (
    CATCH,
    FILES,
    STOCK,
    TABLES,
    assert_is_sample,
    data_file,
    save,
)
from tests.data.test_working_groups import LONG, NO_CATCH, csv

LANDED, DISCARDED = csv(CATCH * 0.75), csv(CATCH * 0.25)
SPLITS = {
    "plain": NO_CATCH | {"landings.csv": LANDED, "discards.csv": DISCARDED},
    "TAF": NO_CATCH | {"latage.csv": LANDED, "datage.csv": DISCARDED},
    "TAF, with the total": NO_CATCH
    | {"catage.csv": csv(CATCH), "latage.csv": LANDED, "datage.csv": DISCARDED},
    "suffixes": NO_CATCH | {"canum_lan.csv": LANDED, "canum_dis.csv": DISCARDED},
    "words": NO_CATCH | {"Landings at age.csv": LANDED, "Discard numbers at age.csv": DISCARDED},
    "the catch and its discards": TABLES | {"discards.csv": DISCARDED},
    "run together": NO_CATCH | {"LandingsNumbers.csv": LANDED, "DiscardNumbers.csv": DISCARDED},
    "wanted and unwanted": NO_CATCH | {"wanted_catch.csv": LANDED, "unwanted_catch.csv": DISCARDED},
    "stacked": TABLES | {"catch.csv": f"Landings\n{LANDED}\nDiscards\n{DISCARDED}"},
    "the landings and their share": NO_CATCH | {"landings.csv": LANDED, "landed_share.csv": "0.75"},
    "a share": TABLES | {"landed_share.csv": "0.75"},
    "SAM": FILES | {"lf.dat": data_file(2, 3, "0.75")},
    "columns": NO_CATCH
    | {
        "data.csv": LONG[["year", "age"]]
        .assign(landings=LONG.value * 0.75, discards=LONG.value / 4)
        .to_csv(index=False)
    },
    "a column of categories": TABLES
    | {
        "catch.csv": pd.concat(
            [
                LONG.assign(category="Landings", value=LONG.value * 0.75),
                LONG.assign(category="Discards", value=LONG.value / 4),
            ]
        ).to_csv(index=False)
    },
}


@pytest.mark.parametrize("split", SPLITS)
def test_landings_and_discards(tmp_path, split):
    assert_is_sample(read_stock(save(tmp_path, SPLITS[split])), landed_share=0.75)


def test_landings_and_discards_have_their_own_weights(tmp_path):
    files = SPLITS["TAF"] | {"catch_weight.csv": None, "wlandings.csv": "2", "wdiscards.csv": "1"}
    stock = read_stock(save(tmp_path, files))
    assert [
        one.loc[2001, 1] for one in (stock.landings_weight, stock.discards_weight, stock.catch_weight)
    ] == [2, 1, 1.75]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"discards_canum.csv": DISCARDED}, "these are discards, and no landings"),
        ({"catch.csv": LANDED, "canum.csv": csv(CATCH)}, "canum.csv and catch.csv both"),
        ({"catch.csv": LANDED, "catch_revised.csv": csv(CATCH)}, "catch.csv and catch_revised.csv both"),
        (
            {"canum.csv": LANDED, "disnum.csv": DISCARDED},
            "canum.csv may hold the landings alone, or .* disnum.csv",
        ),
        (
            {"catch_2023.csv": LANDED, "catch_revised.csv": csv(CATCH)},
            "catch_2023.csv and catch_revised.csv both",
        ),
        ({"catch.csv": DISCARDED, "discards.csv": LANDED}, "catch.csv has fewer fish than discards.csv"),
    ],
)
def test_two_readings_are_refused(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read_stock(save(tmp_path, NO_CATCH | files))


def test_fleets_in_files_or_in_a_column(tmp_path):
    effort = {"effort.csv": "year,trawl,gillnet\n2001,1,5\n2002,2,6\n2003,3,7\n2004,4,8"}
    both = pd.concat(
        [
            LONG.assign(fleet="trawl", value=LONG.value * 0.75),
            LONG.assign(fleet="gillnet", value=LONG.value / 4),
        ]
    )
    for name, files in {
        "files": {"catch_trawl.csv": LANDED, "catch_gillnet.csv": DISCARDED},
        "column": {"catch.csv": both.to_csv(index=False)},
    }.items():
        stock = read_stock(save(tmp_path / name, NO_CATCH | files | effort))
        assert stock.catch.equals(STOCK.catch)
        assert stock.fleet_catches["gillnet"].equals(STOCK.catch / 4)
        assert list(stock.fleet_efforts["trawl"]) == [1, 2, 3, 4]


def test_sams_fleets_continue_its_total(tmp_path):
    files = FILES | {"cn.dat": None, "cw.dat": None}
    files |= {
        "cn_all.dat": data_file(2, 1, "1 2 3\n" * 2, "2001 2002"),
        "cw_all.dat": data_file(3, 1, "1 1 1\n" * 2, "2001 2002"),
    }
    for fleet, value in (("A", 1), ("B", 3)):
        files |= {
            f"{name}_{fleet}.dat": data_file(2, 1, f"{value} " * 3 + "\n" + f"{value} " * 3, "2003 2004")
            for name in ("cn", "cw")
        }
    stock = read_stock(save(tmp_path, files))
    assert (list(stock.catch[3]), list(stock.catch_weight[3])) == ([3, 3, 4, 4], [1, 1, 2.5, 2.5])
    np.testing.assert_array_equal(stock.fleet_catches["B"][1], [np.nan, np.nan, 3, 3])


@pytest.mark.parametrize("name", ["bms_canum", "bycatch_canum", "ibc_cn"])
def test_another_part_of_the_catch_is_not_taken_for_the_whole(tmp_path, name):
    try:
        stock = read_stock(save(tmp_path, SPLITS["plain"] | {f"{name}.csv": csv(CATCH / 10)}))
    except InputError as error:
        said = str(error)
    else:
        np.testing.assert_allclose(stock.catch, CATCH)
        said = " ".join(stock.notes)
    assert f"{name}.csv" in said


@pytest.mark.parametrize(
    "name",
    ["old_catch", "fitted_catch", "catch_raw", "catch_tonnes", "catch_samples", "catch_trawl", "IBTS_hauls"],
)
def test_a_table_that_is_no_rival_of_the_catch_or_the_surveys_is_left(tmp_path, name):
    stock = read_stock(save(tmp_path, TABLES | {f"{name}.csv": csv(CATCH / 2)}))
    assert_is_sample(stock)
    assert any(note.startswith(f"{name}.csv is not used") for note in stock.notes)
