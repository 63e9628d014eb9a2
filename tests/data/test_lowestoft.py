"""The quirks of real Lowestoft and SAM files, each on a made-up set."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from simtest import Index, InputError, read_stock
from tests.data.samples import (
    CATCH,
    CLASSIC,
    FILES,
    FLEET,
    LOWESTOFT,
    STOCK,
    SURVEY,
    assert_is_sample,
    data_file,
    index_file,
    save,
)

LISTED = [*CLASSIC, "****", "****", "survey.dat"]
OPAQUE = {f"file{at}.dat": FILES[name] for at, name in enumerate(CLASSIC)} | dict.fromkeys(CLASSIC)
OPAQUE["index.txt"] = index_file(*list(OPAQUE)[:8], *LISTED[8:])


def edit(name, old, new, files=LOWESTOFT):
    assert old in files[name]
    return {name: files[name].replace(old, new)}


def everywhere(change, files=LOWESTOFT):
    return {name: text and change(text) for name, text in files.items()}


def below_title(pattern, new):
    """Change the numbers in every file, and leave its words alone."""

    def change(text):
        lines = text.split("\n")
        return "\n".join(re.sub(pattern, new, one) if re.match(r"[\d.]+( |$)", one) else one for one in lines)

    return everywhere(change)


def rows_of(name, change):
    lines = FILES[name].splitlines()
    return {name: "\n".join(lines[:5] + [change(year, row) for year, row in enumerate(lines[5:], 2001)])}


def recoded(codes):
    return {name: re.sub(r"\n1 \d+\n", f"\n1 {code}\n", FILES[name], count=1) for name, code in codes.items()}


@pytest.fixture
def read(tmp_path):
    def run(changes, **arguments):
        return read_stock(
            save(tmp_path, LOWESTOFT | changes) / "index.txt", **{"plus_group": True} | arguments
        )

    return run


HARMLESS = {
    "clean": {},
    "1 CRLF in some files": edit("cn.dat", "\n", "\r\n") | edit("index.txt", "\n", "\r\n"),
    "2 tabs": below_title(r"^(.*)$", lambda found: "\t" + found[1].replace(" ", " \t") + "\t\t"),
    "3 no final newline": everywhere(str.rstrip),
    "4 blank lines at the end": everywhere(lambda text: text + "\n \t\n\n"),
    "5 blank line above the values": edit("cn.dat", "\n1\n", "\n1\n\n"),
    "6 no zero before the point": below_title(r"\b0\.", "."),
    "7 exponents": edit("cn.dat", "4100", "4.1e+03"),
    "8 blank title": everywhere(lambda text: text[text.index("\n") :]),
    "8 quoted title with numbers": everywhere(lambda text: '"1990 2000 # cod"' + text[text.index("\n") :]),
    "9 title on two lines": everywhere(lambda text: f"Western Baltic\n{text}"),
    "10 notes below": everywhere(lambda text: text + "\n2004 was revised\nby the group\n", FILES),
    "16 comments on some rows": edit("cn.dat", "130", "130 # 2002, 3 ships")
    | edit("survey.dat", " 3\n", " 3#4\n"),
    "17 comment after a fleet's ages": edit("survey.dat", "\n1 2\n", "\n1 2 # was 1 5\n"),
    "23 -1 in a survey": edit("survey.dat", "NA", "-1"),
    "24 switched off by a sign": edit("survey.dat", "NA NA", "-580 -0.5"),
    "25 effort -1 too": edit("survey.dat", "1 NA NA", "-1 -1 -1"),
    "25 effort 0": edit("survey.dat", "1 NA NA", "0 4 4"),
    "28 start values of -1": {
        "fo.dat": data_file(9, 5, "-1\n" * 4),
        "fn.dat": data_file(10, 2, "-1 -1 -1"),
        "index.txt": index_file(*CLASSIC, "fo.dat", "fn.dat", "survey.dat"),
    },
    "33 other placeholders": edit("index.txt", "****\n****", "**********\n########"),
    "34 another order": {"index.txt": index_file(*reversed(LISTED))},
    "34 another order, by code alone": OPAQUE | {"index.txt": index_file("survey.dat", *list(OPAQUE)[7::-1])},
    "34 two files swapped": OPAQUE
    | edit("index.txt", "file4.dat\nfile5.dat", "file5.dat\nfile4.dat", OPAQUE),
    "35 no landings file": edit("index.txt", "la.dat\n", ""),
    "36 indented names and blank lines": edit("index.txt", "\n", "\n\n  "),
    "37 letter case": {"index.txt": LOWESTOFT["index.txt"].upper()},
    "39 paths": edit(
        "index.txt", "cn.dat\ncw.dat\nsw.dat", "C:\\Users\\me\\CN.dat\n./cw.dat\n/home/me/sw.dat"
    ),
    "a subfolder": {"Data/cn.dat": FILES["cn.dat"], "cn.dat": None}
    | edit("index.txt", "cn.dat", "data\\cn.dat"),
    "44 blank lines in a tuning file": edit("survey.dat", "\n", "\n\n"),
    "results are listed": {
        "f.dat": data_file(11, 1, "1 1 1\n" * 4),
        "index.txt": index_file(*LISTED, "f.dat"),
    },
    "R code is never run": everywhere(lambda text: text + "#' @stop('no')\n"),
    "no title": everywhere(lambda text: text.partition("\n")[2]),
    "a header saved by NumPy": edit("cn.dat", "2001 2004", "2.001e+03 2.004e+03"),
    "bare CR": everywhere(lambda text: text.replace("\n", "\r")),
    "Ctrl-Z": everywhere(lambda text: text.rstrip() + "\x1a9 9 9"),
    "Fortran exponents": edit("cn.dat", "4100", "0.41D+04"),
    "numbers that end in a point": edit("cn.dat", "4100", "4100."),
    "wrapped rows": rows_of("cn.dat", lambda _, row: "\n".join(row.rsplit(" ", 1))),
    "commas between values": below_title(" ", ","),
    "saved by a spreadsheet": everywhere(
        lambda text: text.replace("\n", ",,\n"), LOWESTOFT | below_title(" ", ",")
    ),
    "decimal commas": below_title(r"\.", ","),
    "semicolons and decimal commas": below_title(r"[ .]", lambda found: {" ": ";", ".": ","}[found[0]]),
    "a stale header over constants": edit("nm.dat", "2001 2004", "1990 2002")
    | edit("pf.dat", "1 3\n", "0 0\n"),
    **{
        encoding: everywhere(lambda text, encoding=encoding: f"Bacalhau é {text}".encode(encoding))
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1", "mac_roman")
    },
}


@pytest.mark.parametrize("quirk", HARMLESS)
def test_harmless_quirks_change_nothing(read, quirk):
    stock = read(HARMLESS[quirk])
    assert_is_sample(stock)
    assert stock.notes == ()


NOTED = {
    "11 a row too many": (edit("cn.dat", "42\n", "42\n1 2 3\n"), "cn.dat: .* from line 10 on are not read"),
    "12 a table under DFI 2": (edit("mo.dat", "0.75 1\n", "0.75 1\n0 1 1\n0 1 1\n"), "calls for 1 row"),
    "13 columns too many": (edit("mo.dat", "0.75 1", "0.75 1 1 1"), "mo.dat: .* only the first 3"),
    "14, 18 long and unequal rows": (edit("survey.dat", "6.5 2", "6.5 2 9 9"), "Autumn survey.* up to 5"),
    "15 the year last": (rows_of("cn.dat", lambda year, row: f"{row} {year}"), "only the first 3"),
    "the year first": (rows_of("cn.dat", lambda year, row: f"{year} {row}"), "first column holds the years"),
    "the ages first": (edit("cn.dat", "1200.5", "1 2 3\n1200.5"), "first row holds the ages"),
    "a fleet's years first": (
        edit("survey.dat", "1 5.25 3\n1 NA NA\n1 6.5", "2003 1 5.25 3\n2004 1 NA NA\n2005 1 6.5"),
        "survey.dat: the first column holds the years",
    ),
    "a fleet's row too many": (edit("survey.dat", "6.5 2\n", "6.5 2\n1 2 2\n"), "line 10 on lie outside"),
    "19 a short file that is not needed": (
        {"fo.dat": data_file(9, 5, "0.3"), "index.txt": index_file(*CLASSIC, "fo.dat", "*", "survey.dat")},
        "fo.dat is left out.* expected 4 rows",
    ),
    "31 a repeated code": (recoded({"sw.dat": 3}), "sw.dat has type code 3.* stock weight"),
    "31 a repeated code, by position": (
        OPAQUE | edit("file3.dat", "1 4\n", "1 3\n", OPAQUE),
        "file3.dat has type",
    ),
    "31 landings coded as discards": (
        OPAQUE | edit("file0.dat", "1 1\n", "1 22\n", OPAQUE),
        "as the landings",
    ),
    "one code in every file": (
        OPAQUE | everywhere(lambda text: re.sub(r"\n1 \d\n2", "\n1 2\n2", text, count=1), OPAQUE),
        "file7.dat has type code 2",
    ),
    "32 private codes": (
        recoded(dict(zip(CLASSIC, [8, 9, 4, 3, 13, 5, 6, 7], strict=True)))
        | {"index.txt": index_file(*LISTED[::-1])},
        "cn.dat has type code 9",
    ),
    "38 an absent file that is not needed": ({"la.dat": None}, "la.dat is left out"),
    "38 not a data file": (
        {"x.doc": b"\0\1\2\3\0\0\4", "index.txt": index_file(*LISTED, "x.doc")},
        "x.doc is left",
    ),
    "43 a wrong count of fleets": (edit("survey.dat", "101", "666"), "reads 666, not 101"),
    "a sex code of 2": (edit("cn.dat", "1 2\n", "2 2\n"), "sex code 2"),
}


@pytest.mark.parametrize("quirk", NOTED)
def test_doubtful_quirks_change_nothing_but_are_noted(read, quirk):
    changes, note = NOTED[quirk]
    stock = read(changes)
    assert_is_sample(stock)
    assert re.search(note, "\n".join(stock.notes))


REFUSED = {
    "19 too few rows": (edit("cn.dat", "70 310.25 42\n", ""), r"cn.dat, line 8: expected 4 rows .* found 3"),
    "19 too few rows, then notes": (edit("cn.dat", "70 310.25 42", "as last year"), "expected 4 rows"),
    "20 an empty cell": (
        edit("cw.dat", "1\n0.12 0.5 ", "1\n0.12\t\t"),
        "cw.dat, line 6: expected 3 values .* found 2",
    ),
    "20 an empty cell, and the year last": (
        rows_of("cn.dat", lambda year, row: f"{row} {year}".replace(" ", "\t").replace("4100", "")),
        "line 7: this row has an empty cell",
    ),
    "20 a short row under DFI 2": (edit("mo.dat", "0 0.75 1", "0 0.75\n1\n1 1"), "expected 3 values"),
    "rows that wrap unevenly": (edit("cn.dat", "340 95\n88", "340\n95 88"), "line 6: expected 3 values"),
    "38 an absent catch": ({"cn.dat": None}, "index.txt, line 4: there is no file 'cn.dat'"),
    "38 a misspelt name": (edit("index.txt", "mo.dat", "mp.dat"), "there is no file 'mp.dat'"),
    "38 not a data file": ({"nm.dat": "Ask Jan\nfor these\n"}, "nm.dat, line 2: expected the sex code"),
    "42 a tuning file named index.txt": ({"index.txt": FILES["survey.dat"]}, "this is a tuning file"),
    "codes that nothing settles": (
        OPAQUE
        | edit("file3.dat", "1 4\n", "1 3\n", OPAQUE)
        | {"index.txt": index_file(*list(OPAQUE)[7::-1])},
        "both seem to hold the catch weight",
    ),
    "separate sexes": (edit("index.txt", "\n1\n", "\n2\n"), "separate sexes"),
    "an unknown layout": (edit("cn.dat", "\n1\n", "\n4\n"), "line 5: the data format identifier is 4"),
    "years the wrong way round": (edit("cn.dat", "2001 2004", "2004 2001"), "line 3: the first year"),
    "a typing slip": (edit("cn.dat", "290", "29O"), "line 8: '29O' is not a number"),
    "infinity": (edit("cn.dat", "290", "1e999"), "line 8: '1e999' is too large"),
    "an ambiguous comma": (
        {"cn.dat": data_file(2, 1, "1,200 3 4\n" * 4)},
        "line 6: the comma in '1,200' may be",
    ),
    "two decimal marks": (edit("cn.dat", "310.25", "310,25"), "line 9: '310,25' has another decimal mark"),
    "spaces in numbers": (
        rows_of("cn.dat", lambda _, row: row.replace(" ", "\t").replace("4100", "4 100")),
        "line 7: '4 100' may be one number or several",
    ),
    "per cent mature": (edit("mo.dat", "0.75 1", "75 100"), "mo.dat: maturity in 2001 at age 2 is 75"),
    "a gap in M": (edit("nm.dat", "0.3", "-1"), "nm.dat: natural mortality is missing"),
    "weights that stop early": (edit("sw.dat", "2001 2004", "2001 2003"), "sw.dat: .* lacks years 2004"),
    "a short fleet": (
        edit("survey.dat", "1 6.5 2\n", FLEET),
        "line 9: expected 3 rows in fleet 'Autumn survey'",
    ),
    "timing in months": (
        edit("survey.dat", "0.75 0.85", "9 10"),
        "survey.dat, line 5: .* fractions of the year",
    ),
    "a broken second fleet": (
        edit("survey.dat", "6.5 2\n", "6.5 2\nB\n2003\n1 1 0 1\n"),
        "line 11: .* fleet 'B'",
    ),
    "an empty file": ({"cn.dat": ""}, "cn.dat: the file is empty"),
}


@pytest.mark.parametrize("quirk", REFUSED)
def test_faults_are_refused_with_their_place(read, quirk):
    changes, message = REFUSED[quirk]
    with pytest.raises(InputError, match=message):
        read(changes)


def test_21_22_26_missing_catches_stay_missing_and_zeros_stay_zero(read):
    stock = read(
        {"cn.dat": data_file(2, 1, "NA 0 95\n-1 -1 -1\n0 0 0\n70 310 42")} | edit("sw.dat", "1.125", "0")
    )
    np.testing.assert_array_equal(stock.catch, [[np.nan, 0, 95], [np.nan] * 3, [0, 0, 0], [70, 310, 42]])
    assert (stock.stock_weight[3] == 0).all()


def test_27_45_an_index_is_divided_by_effort_and_keeps_its_zeros(read):
    index = read(edit("survey.dat", "1 5.25 3", "100 525 0")).indices["Autumn survey"]
    np.testing.assert_array_equal(index.values, [[5.25, 0], [np.nan] * 2, [6.5, 2]])
    assert list(index.effort) == [100, 1, 1]


def test_43_to_51_each_fleet_has_its_own_years_ages_and_timing(read):
    fleets = [
        "Eggs (SSB): 1\n2004 2004\n1 1 0 0\n-1 -1\n2 80\n",
        "2002 2003\n2002 2003\n1 1 0.99 1\n0 0\n1 7\n1 8\n",
        "#3 biomass\n1999 1999\n1 1 0.5 0.5\n2 5\n1 1 2 3 4\n",
        FLEET,
    ]
    stock = read({"survey.dat": FILES["survey.dat"] + "\n".join(fleets)})
    _, eggs, late, wide, again = stock.indices.values()
    assert list(stock.indices)[1:] == ["Eggs (SSB): 1", "2002 2003", "#3 biomass", "Autumn survey (2)"]
    assert (eggs.kind, eggs.values.loc[2004].item()) == ("ssb", 40)
    assert (late.timing, late.values[0].to_dict()) == ((0.99, 1), {2002: 7, 2003: 8})
    assert (wide.timing, wide.values.loc[1999, 5]) == ((0.5, 0.5), 4)
    assert again.values.index[-1] == 2005
    assert list(stock.select(indices=["2002 2003"]).indices) == ["2002 2003"]


def test_48_biology_is_aligned_by_label_and_keeps_a_later_year(read):
    rows = "\n".join(f"9 {year} {year}.5 7" for year in range(2000, 2006))
    weights = read({"sw.dat": data_file(4, 1, rows, "2000 2005", "0 3")}).stock_weight
    assert weights[2].to_dict() == {year: year + 0.5 for year in range(2001, 2006)}


def test_between_semicolons_a_comma_is_the_decimal_mark(read):
    weights = data_file(4, 2, "1,125 2,250 3,500").replace(" ", ";")
    assert read({"sw.dat": weights}).stock_weight.iloc[0].tolist() == [1.125, 2.25, 3.5]


def test_a_yearly_mortality_holds_at_all_ages(read):
    mortality = read({"nm.dat": data_file(5, 5, "0.1\n0.2\n0.3\n0.4", ages="0 0")}).natural_mortality
    np.testing.assert_array_equal(mortality, np.repeat([[0.1], [0.2], [0.3], [0.4]], 3, axis=1))


def test_one_file_may_serve_twice(read):
    assert_is_sample(read(edit("index.txt", "sw.dat", "cw.dat")), stock_weight=STOCK.catch_weight)


def test_40_an_unlisted_survey_dat_is_used(read):
    stock = read({"index.txt": index_file(*CLASSIC)})
    assert_is_sample(stock)
    assert stock.notes == ("survey.dat is used as the tuning file, though index.txt does not list it.",)
    with pytest.raises(InputError, match=r"fleet\.txt and survey\.dat could both be"):
        read({"index.txt": index_file(*CLASSIC), "fleet.txt": FILES["survey.dat"]})


def test_40_any_other_unlisted_tuning_file_is_pointed_out_and_can_be_given(read):
    files = {"index.txt": index_file(*CLASSIC), "survey.dat": None, "codef.dat": FILES["survey.dat"]}
    stock = read(files)
    assert not stock.indices
    assert "codef.dat looks like a tuning file" in stock.notes[0]
    assert_is_sample(read(files, tuning="codef.dat"))


def test_a_given_tuning_file_replaces_the_listed_one(read):
    assert_is_sample(
        read({"survey.dat": "Broken\n101\nA\n2001\n", "b.tun": FILES["survey.dat"]}, tuning="b.tun")
    )


def test_41_42_a_folder_reads_if_it_has_one_index_file_whatever_its_name(tmp_path):
    files = FILES | {"index.txt": FILES["survey.dat"], "stock.idx": index_file(*CLASSIC, "index.txt")}
    assert_is_sample(read_stock(save(tmp_path, files)))
    with pytest.raises(InputError, match=r"several index files \(other.idx, stock.idx\)"):
        read_stock(save(tmp_path, {"other.idx": index_file(*CLASSIC)}))


def test_37_two_files_that_differ_in_case_alone_are_refused(read, tmp_path):
    if len(list(save(tmp_path, {"Cn.dat": "", "CN.DAT": ""}).iterdir())) < 2:
        pytest.skip("this file system ignores letter case")
    with pytest.raises(InputError, match=r"could be CN\.DAT or Cn\.dat"):
        read({"cn.dat": None})


DISCARDS = {
    "da.dat": data_file(21, 5, "NA\n1\n2\n3"),
    "dn.dat": data_file(22, 1, "NA NA NA\n" + "88 0 0\n" * 3),
    "dw.dat": data_file(23, 1, "NA NA NA\n" + "0.06 NA NA\n" * 3),
}


def test_discards_are_added_to_landings(read):
    stock = read(DISCARDS | {"index.txt": index_file(*LISTED, *DISCARDS)})
    assert list(stock.catch[1]) == [1200.5, 176, 238, 158]
    np.testing.assert_allclose(stock.catch_weight.loc[:2002], [[0.12, 0.5, 1.25], [0.09, 0.5, 1.25]])
    assert list(stock.landings[:2]) == [432.81, 2224.06]
    assert "Where discards are missing (2001)" in stock.notes[0]


def test_a_total_catch_comes_before_its_parts(read):
    totals = {"canum.dat": data_file(25, 1, "7 8 9\n" * 4), "weca.dat": data_file(26, 2, "1 2 3")}
    stock = read(DISCARDS | totals | {"index.txt": index_file(*LISTED, *DISCARDS, *totals)})
    assert (list(stock.catch.loc[2004]), list(stock.catch_weight.loc[2004])) == ([7, 8, 9], [1, 2, 3])
    assert stock.landings is None
    assert stock.notes[0] == "The catch is the total catch in canum.dat."
    assert "do not add up to the catch in 2001-2004" in stock.notes[1]


SAM = {
    "29 code 2 everywhere": FILES | recoded(dict.fromkeys(CLASSIC, 2)),
    "30 other codes": FILES | recoded({"cn.dat": 25}) | {"lf.dat": data_file(1, 3, "1"), "lw.dat": "unread"},
    "no codes": FILES | edit("cn.dat", "\n1 2\n", "\nanything\n"),
    "a prefix": {f"GOMCOD_{name}": text for name, text in FILES.items()},
    "capitals": {name.upper(): text for name, text in FILES.items()},
    "raw maturity alone": FILES | {"mo.dat": None, "mo_raw.dat": FILES["mo.dat"]},
    "raw maturity and spare files": FILES
    | dict.fromkeys(["mo_raw.dat", "survey_cv.dat", "cn_old.dat"], "unread"),
    "files named in the side file": FILES
    | {
        "cn.dat": None,
        "cn_A.dat": "unread",
        "b.x": FILES["cn.dat"],
        "simtest.json": '{"files": {"catch": "b.x"}}',
    },
}


@pytest.mark.parametrize("quirk", SAM)
def test_sam_folders_go_by_name(tmp_path, quirk):
    assert_is_sample(read_stock(save(tmp_path, SAM[quirk])))


def test_catches_by_fleet_are_refused(tmp_path):
    files = FILES | {"cn.dat": None, "cn_A.dat": FILES["cn.dat"], "cn_B.dat": FILES["cn.dat"]}
    with pytest.raises(InputError, match=r"cn_A\.dat and cn_B\.dat both seem to hold the catch"):
        read_stock(save(tmp_path, files))


def test_what_is_assumed_is_noted(tmp_path):
    stock = read_stock(save(tmp_path, {name: FILES[name] for name in ("cn.dat", "nm.dat")}))
    pd.testing.assert_frame_equal(stock.catch, CATCH, check_names=False, check_dtype=False)
    assert stock.plus_group
    for assumption in ("each fish weighs 1", "all fish count as mature", "taken as a plus group"):
        assert assumption in " ".join(stock.notes)


def test_the_side_file_is_honoured_and_an_argument_overrules_it(read):
    indices = {"Autumn survey": {"name": "Q3", "timing": 0.5}}
    side = json.dumps({"plus_group": False, "fbar_ages": [2, 3], "indices": indices})
    stock = read({"simtest.json": side}, plus_group=None)
    assert_is_sample(stock, plus_group=False, fbar_ages=(2, 3), indices={"Q3": Index(SURVEY, 0.5)})
    assert read({"simtest.json": side}, plus_group=True).plus_group


@pytest.mark.parametrize(
    ("side", "message"),
    [
        ('{"plusgroup": false}', "Did you mean 'plus_group'"),
        ('{"plus_group": false,\n}', "not valid JSON"),
        ('{"fbar_ages": [2, 9]}', "must lie within"),
        ('{"name": "a", "name": "b"}', "given twice"),
        ('{"indices": {"Autumn survey": {"kind": "ssb"}}}', "one value a year"),
        ("[]", "one JSON object"),
        ("[" * 100_000, "recursion"),
    ],
    ids=range(7),
)
def test_a_broken_side_file_is_named(read, side, message):
    with pytest.raises(InputError, match=rf"simtest\.json.*{message}"):
        read({"simtest.json": side})
