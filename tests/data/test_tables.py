"""CSV files and workbooks, saved in the ways that people save them."""

import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from simtest import Index, InputError, read_stock
from simtest.data.formats.text import decode_text
from simtest.data.read import read_table
from tests.data.samples import (
    BIOLOGY,
    CATCH,
    STOCK,
    SURVEY,
    TABLES,
    assert_is_sample,
    assert_same,
    save,
    workbook,
)

WIDE = TABLES["catch.csv"]
LONG = STOCK.catch.stack().rename("value").reset_index()
LAYOUTS = {
    "years down": WIDE,
    "ages down": CATCH.T.to_csv(),
    "ages down, headed": STOCK.catch.T.to_csv(),
    "long": LONG.to_csv(index=False),
    "long, shuffled": LONG.sample(frac=1, random_state=1)[["value", "age", "year"]].to_csv(index=False),
}


def german(text):
    return text.replace(",", ";").replace(".", ",")


def each_line(change):
    return lambda text: "".join(f"{change(line)}\n" for line in text.splitlines())


SAVINGS = {
    "as it is": lambda text: text,
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "doubled CR": lambda text: text.replace("\n", "\r\r\n"),
    "no final newline": str.rstrip,
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "Excel's Unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "a Latin-1 title": lambda text: f"Fangst på alder\n{text}".encode("latin-1"),
    "semicolons": lambda text: text.replace(",", ";"),
    "bars": lambda text: text.replace(",", "|"),
    "spaces": lambda text: text.replace(",", "  "),
    "decimal commas": german,
    "decimal commas and tabs": lambda text: german(text).replace(";", "\t"),
    "quoted decimal commas": each_line(lambda line: '"' + german(line).replace(";", '","') + '"'),
    "a declared separator": lambda text: f"sep=;\n{german(text)}",
    "thousands": lambda text: text.replace("1200.5", '"1,200.5"').replace("4100", '"4,100"'),
    "German thousands": lambda text: german(text).replace("1200", "1.200").replace("4100", "4.100"),
    "French thousands": lambda text: german(text).replace("4100", "4\u202f100"),
    "capitals": str.upper,
    "padding": lambda text: text.replace(",", " , "),
    "titles": lambda text: f"Catch at age, 2001-2004\nYear:,2012\n\n{text}",
    "a padded title": lambda text: f"Catch;;;\n;;;\n{german(text)}",
    "comments": lambda text: f"# year,1,2\n{text}# 2005,1,2,3\n",
    "empty rows": lambda text: text.replace("\n", "\n\n,,,\n"),
    "empty columns": each_line(lambda line: f",{line},,"),
    "a footnote": lambda text: f"{text}\nSource: ICES, 2012\n",
    "totals": lambda text: f"{text}Total,9,9,9,9\n",
    "lines of facts": lambda text: f"Stock,cod\nFirst year,2001\nVersion,2\n{text}",
    "means": lambda text: f"{text}Mean 2001-2004,9,9,9,9\nGrand Total,9,9,9,9\n",
    "a column of remarks": each_line(lambda line: f"{line},remark"),
}


@pytest.fixture
def table(tmp_path):
    return lambda content, name="table.csv": read_table(save(tmp_path, {name: content}) / name)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_saving_of_every_layout_gives_the_same_table(table, layout):
    for name, saving in SAVINGS.items():
        pd.testing.assert_frame_equal(table(saving(LAYOUTS[layout])), STOCK.catch, check_exact=True, obj=name)


@pytest.mark.parametrize(
    "text",
    [
        WIDE.replace("year,1,2,3", "Year,Age 1,Age 2,Age 3+"),
        WIDE.replace("year,1,2,3", '"",X1,X2,X3.'),
        WIDE.replace("year,1,2,3", "År,1,2,+gp"),
        WIDE.replace("year,1,2,3", "1,2,3"),
        LAYOUTS["ages down"].replace("\n3,", "\n+gp,"),
        WIDE.replace("year,1,2,3", "age,1,2,3\nyear,,,"),
        WIDE.replace("year,1,2,3", "Year,Age,,\n,1,2,3"),
        WIDE.replace("year,1,2,3", "year\\age,1.0,2.0,3.0\n,t,t,t"),
        WIDE.replace("year,1,2,3", "year,1e+00,2.000e+00,3E+00\n-,-,-,-"),
        STOCK.catch.reset_index().to_csv(),
        STOCK.catch.iloc[::-1, ::-1].to_csv(),
        STOCK.catch.assign(Total=1).to_csv(),
        LONG.assign(unit="unique", iter=1).rename(columns={"value": "data"}).to_csv(),
        WIDE.replace("year,1,2,3", "Year,Age-1,Age-2,Age-3+"),
        WIDE.replace("year,1,2,3", "Year,1-group,2 yr,>=3"),
        WIDE.replace("2004", "2004*") + "* preliminary\n",
        WIDE.replace("\n2002", ",revised\n2002"),
        "fleet,year,age,value\n"
        + re.sub("(?m)^(?=.)", "all,", LONG.to_csv(index=False, header=False)).replace(
            "\n", ",,revised\n", 1
        ),
        f"Ages,1,3\n{WIDE}",
        STOCK.catch.rename_axis(columns=None).reset_index().melt("year").to_csv(index=False),
        STOCK.catch.assign(**{"Grand Total": 1}).to_csv(),
    ],
    ids=range(21),
)
def test_labels_as_other_programs_write_them(table, text):
    pd.testing.assert_frame_equal(table(text), STOCK.catch, check_exact=True)


def test_orientation_comes_from_the_labels_and_not_the_shape(table):
    assert table(",1990,1991\n0,1,2\n1,3,4\n").loc[1991, 0] == 2
    assert table(",0,1\n1990,1,2\n1991,3,4\n").loc[1991, 0] == 3
    assert table("year,1,2\n1,1,2\n2,3,4\n").loc[2, 1] == 3
    assert table("age,1,2\n1,1,2\n2,3,4\n").loc[2, 1] == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",1,2\n1,5,6\n2,7,8\n", "line 1: the labels do not show whether years run down or across"),
        ("2001,5.5,6\n2002,7,8\n", "no headings"),
        ('year,1,2\n2001,"1,200",6\n', "line 2: the comma in '1,200' may be a decimal mark or a thousands"),
        ("year;1;2\n2001;1.200;6\n", "line 2: the point in '1.200' may be"),
        ("year,1,2\n2001,1,5,6\n", "line 2: expected 3 cells, as in the headings, but found 4"),
        (WIDE.replace("4100,", ""), "line 3: expected 4 cells, as in the headings, but found 3"),
        (WIDE.replace("4100", "41OO"), "line 3: '41OO' is not a number"),
        (WIDE.replace("2003", "2OO3"), "line 4: '2OO3' should be a year"),
        (WIDE.replace("2003", ""), "line 4: '' should be a year"),
        (WIDE.replace("2003", "2002"), "line 4: year 2002, age 1 is given twice"),
        (WIDE.replace("year,1,2,3", "year,1,2,2"), "age 2 is given twice"),
        (WIDE.replace("year,1,2,3", "year,1,two,3"), "line 1: the heading 'two' is no year or age"),
        (",,2002\n1,5,6\n2,7,8\n", "the heading '' is no year or age"),
        ("year,1,2,note\n2001,1,5,6,ok\n2002,1,5,ok\n2003,1,5,ok\n", "line 2: expected 4 cells"),
        ("year,age,a,b\n2001,1,5,6\n", "several columns hold values"),
        ("year,age,value\n", "no headings"),
        ("", "no headings"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused_with_its_cause(table, text, message):
    with pytest.raises(InputError, match=message):
        table(text)


def test_gaps_are_missing_and_never_zero(tmp_path):
    files = {"catch.csv": "year,1,2,3\n2001,,0,NA\n2003,-1,#N/A,5\n", "M.csv": "0,2"}
    stock = read_stock(save(tmp_path, files))
    np.testing.assert_array_equal(stock.catch, [[np.nan, 0, np.nan], [np.nan] * 3, [np.nan, np.nan, 5]])
    assert (stock.natural_mortality == 0.2).all(axis=None)


def whole_stock():
    columns = {name: getattr(STOCK, name).stack() for name in ("catch", *BIOLOGY)}
    return pd.DataFrame(columns).reset_index()


SURVEY_ONLY = {"survey_Autumn survey.csv": TABLES["survey_Autumn survey.csv"]}
LONG_SURVEY = "fleet,year,age,value,start,end\n" + "".join(
    f"Autumn survey,{year},{age},{SURVEY.loc[year, age]},0.75,0.85\n"
    for year in (2003, 2005)
    for age in (1, 2)
)
FOLDERS = {
    "plain": TABLES,
    "German": {name: german(text) for name, text in TABLES.items()},
    "other names": dict(
        zip(
            [
                "CANUM.CSV",
                "Catch weights.csv",
                "cod_sw.txt",
                "m.tsv",
                "Maturity (share).csv",
                "pf.csv",
                "pm.csv",
            ],
            TABLES.values(),
            strict=False,
        )
    )
    | {"indices.csv": LONG_SURVEY},
    "names in words": dict(
        zip(
            [f"{name}.csv" for name in ("cn", "Weight at age in the catch", "mean_wt_stock", "M", "ogive")],
            TABLES.values(),
            strict=False,
        )
    )
    | dict(list(TABLES.items())[5:]),
    "names after the stock's": dict(
        zip(
            [f"cod_{name}.csv" for name in ("canum", "weca", "west", "M", "mat")],
            TABLES.values(),
            strict=False,
        )
    )
    | dict(list(TABLES.items())[5:]),
    "one long table": {"stock.csv": whole_stock().to_csv(index=False)} | SURVEY_ONLY,
    "a column of quantities": SURVEY_ONLY
    | {"all.csv": whole_stock().melt(["year", "age"], var_name="quantity").to_csv(index=False)},
    "biology by age": {"catch.csv": WIDE, "biology.csv": pd.DataFrame(BIOLOGY).rename_axis("age").to_csv()}
    | SURVEY_ONLY,
    "biology across": {"catch.csv": WIDE, "biology.csv": pd.DataFrame(BIOLOGY).T.to_csv()} | SURVEY_ONLY,
    "biology beside the catch": {"catch.csv": whole_stock().to_csv(index=False)} | SURVEY_ONLY,
    "a stray table": TABLES | {"results.csv": "year,catch,ssb\n2001,?,5\n"},
    "a workbook": {"cod.xlsx": workbook(TABLES)},
    "a workbook for each": {
        name.replace("csv", "xlsx"): workbook({"Sheet1": text}) for name, text in TABLES.items()
    },
}


@pytest.mark.parametrize("layout", FOLDERS)
def test_folders_of_tables(tmp_path, layout):
    assert_is_sample(read_stock(save(tmp_path, FOLDERS[layout])))


def test_a_workbook_with_titles_text_numbers_and_other_sheets(tmp_path):
    sheets = {name.upper(): f"Cod,\n\n{text}" for name, text in TABLES.items() if "survey" not in name}
    sheets |= {"Read me": "Made up", "Scratch": WIDE, "Surveys": LONG_SURVEY}
    book = openpyxl.load_workbook(io.BytesIO(workbook(sheets)))
    book["Surveys"]["D4"] = " 6.5 "
    book.save(tmp_path / "cod.xlsx")
    stock = read_stock(tmp_path / "cod.xlsx", plus_group=True)
    assert_is_sample(stock)
    assert stock.notes == ("Sheet 'Scratch' is not used, since its name does not say what it holds.",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            workbook({"a": WIDE.replace("4100", "=41*100")}),
            r"sheet 'a', row 3: 'uncalculated =41\*100' is not",
        ),
        (workbook({"a": WIDE.replace("4100", "#DIV/0!")}), "row 3: '#DIV/0!' is not"),
        (workbook({"a": WIDE})[:900], "cannot be read as a workbook"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "Save it as an .xlsx"),
    ],
    ids=["formula", "error", "cut short", "old format"],
)
def test_broken_workbooks(table, content, message):
    with pytest.raises(InputError, match=message):
        table(content, "table.xlsx")


def test_a_lone_catch_table_takes_its_biology_as_arguments(tmp_path):
    path = save(tmp_path, {"numbers.csv": LAYOUTS["ages down"], "t.csv": LONG_SURVEY}) / "numbers.csv"
    assert_is_sample(read_stock(path, tuning=tmp_path / "t.csv", **BIOLOGY))
    with pytest.raises(InputError, match=r"no natural mortality.*natural_mortality=0\.2"):
        read_stock(path)
    with pytest.raises(InputError, match="Did you mean 'maturity'"):
        read_stock(path, maturty=1)


def test_indices_of_several_kinds(tmp_path):
    surveys = {
        "survey_trawl.csv": "year,effort,1,2\n2001,10,50,20\n2002,0,1,1\n",
        "cpue.csv": "Year,Eggs,Larvae,timing\n2001,5,6,0.25\n2002,7,,0.25\n",
        "simtest.json": '{"indices": {"Larvae": {"kind": "biomass", "ages": [2, 3]}}}',
    }
    stock = read_stock(save(tmp_path, TABLES | surveys))
    trawl = pd.DataFrame([[5, 2], [None, None]], [2001, 2002], [1, 2])
    assert_same(stock.indices["trawl"], Index(trawl, effort=pd.Series({2001: 10})))
    assert_same(stock.indices["Eggs"], Index(pd.Series({2001: 5, 2002: 7}), 0.25))
    assert (stock.indices["Larvae"].kind, stock.indices["Larvae"].ages) == ("biomass", (2, 3))
    assert re.findall(r"'(\w+)' has no timing", " ".join(stock.notes)) == ["trawl"]


@pytest.mark.parametrize(
    "text",
    [
        "age,2001,2002\neffort,10,4\n1,50,8\n",
        "year,age,value,Fishing effort (h)\n2001,1,50,10\n2002,1,8,4\n",
        "year,age,CPUE,effort\n2001,1,5,10\n2002,1,2,4\n",
        "year,age,catch,effort,cpue\n2001,1,50,10,5\n2002,1,8,4,2\n",
    ],
)
def test_an_index_is_divided_by_its_effort_just_once(tmp_path, text):
    stock = read_stock(save(tmp_path, TABLES | {"survey_trawl.csv": text}))
    expected = Index(pd.DataFrame({1: {2001: 5, 2002: 2}}), effort=pd.Series({2001: 10, 2002: 4}))
    assert_same(stock.indices["trawl"], expected)
    assert len(stock.indices) == 2


def test_a_column_beside_an_index_is_not_dropped_in_silence(tmp_path):
    stock = read_stock(save(tmp_path, TABLES | {"survey_trawl.csv": "year,value,hours\n2001,50,10\n"}))
    assert any("not used: 'hours'" in note for note in stock.notes)


def test_weights_are_never_taken_for_the_catch(tmp_path):
    with pytest.raises(InputError, match="found no catch numbers"):
        read_stock(save(tmp_path, {"Weight at age in the catch.csv": WIDE}), natural_mortality=0.2)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Blåhvilling, Færøerne", "cp1252"), ("Траловая съёмка, треска", "cp1251"), ("鱈の調査", "utf-16")],
)
def test_names_survive_their_encodings(text, encoding):
    assert decode_text(f"year,age\r\n{text}".encode(encoding), "here") == f"year,age\n{text}"


def test_one_stray_byte_does_not_spoil_utf_8():
    assert decode_text("Tråler Süd ".encode() + "é".encode("cp1252"), "here") == "Tråler Süd é"


def test_a_fleet_is_one_fleet_however_its_name_was_typed(tmp_path):
    names = ["Tråler Q1", "TRÅLER q1", "Tra\u030aler\u00a0Q1", " Tråler  Q1\u200b"]
    rows = "".join(f"{name},{year},1,5\n" for year, name in enumerate(names, 2001))
    stock = read_stock(save(tmp_path, TABLES | {"fleets.csv": f"fleet,year,age,value\n{rows}"}))
    assert list(stock.indices["Tråler Q1"].values[1]) == [5] * 4


def test_a_guess_at_a_code_page_is_noted(tmp_path):
    survey = LONG_SURVEY.replace("Autumn", "Høst").encode("cp1252")
    stock = read_stock(save(tmp_path, TABLES | {"fleets.csv": survey}), plus_group=True)
    assert "the letters of 'Høst survey' are a guess" in stock.notes[0]


def test_the_real_catch_table_equals_its_lowestoft_twin(shared):
    folder = shared / "stocks/west-of-ireland-herring"
    stock = read_stock(folder / "catch_numbers.csv", natural_mortality=0.2)
    pd.testing.assert_frame_equal(stock.catch, read_stock(folder).catch, check_exact=True)
