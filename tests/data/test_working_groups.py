"""Stocks as working groups keep them: odd tables, other names, and the invented cases."""

import io
import json
import random
import re
import tempfile
from base64 import b64decode
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simtest import ADAPT, InputError, Study, read_stock
from simtest.data.read import read_files
from simtest.data.source import StockSource
from simtest.files.output import Output
from tests.data.other_formats import excel_97, open_document
from tests.data.samples import (
    CATCH,
    CLASSIC,
    FILES,
    LOWESTOFT,
    STOCK,
    TABLES,
    assert_is_sample,
    index_file,
    save,
    workbook,
)
from tests.data.test_damaged_files import reads
from tests.data.test_write import labels, tables

CASES = Path(__file__).parents[1] / "cases"
NO_CATCH = TABLES | {"catch.csv": None}


def csv(table):
    return table.rename_axis("year").to_csv()


@pytest.mark.parametrize(
    ("case", "ssb"),
    [
        *[(case, 19_189) for case in ("discards-as-catch", "maa-maturity", "taf-names", "plus-heading-p")],
        ("flr-data-frame", 13_736),
        ("survey-plus-group", 26_029),
    ],
)
def test_a_case_gives_its_true_ssb(case, ssb):
    assert ADAPT().fit(read_stock(CASES / case)).summary["ssb"].iloc[-1] == pytest.approx(ssb, abs=1)


def test_the_cases_that_were_refused_or_cut_short():
    assert read_stock(CASES / "hash-fleet").indices["#1 trawl"].values.count().sum() == 30
    seasons = read_stock(CASES / "season-years")
    assert list(seasons.years) == list(range(2001, 2011))
    assert "'2001/02' is read as the year 2001" in seasons.notes[0]
    assert len(read_stock(CASES / "formatted-cell").years) == 10
    frame = read_stock(CASES / "flr-data-frame/stock.csv", tuning="survey_winter.csv")
    assert (frame.landings[2005], list(frame.indices)) == (5574.9, ["winter"])
    with pytest.raises(InputError, match=r"this ASAP file ends before .* or else the stock as CSV"):
        read_stock(CASES / "asap-file/bream.dat")


@pytest.mark.parametrize(
    ("case", "finding"),
    [
        ("shares-as-catch", "proportions at age, not numbers"),
        ("mixed-weight-units", "0.001 times catch weights. Check the units"),
        ("zero-weight-advice", "weight is zero or missing in 3 cells (in 2014-2016)"),
    ],
)
def test_what_check_finds_reaches_every_command(cli, case, finding):
    assert finding in " ".join(cli("check", CASES / case)[1].split())
    notes = StockSource(path=CASES / case).read().notes
    assert finding in notes[0]
    assert "The Fbar ages, 2-4, are a guess" in notes[-1]
    assert "guess" not in " ".join(StockSource(path=CASES / case, fbar_ages=(2, 4)).read().notes)


HEAD, *ROWS = TABLES["catch.csv"].splitlines()
BODY = "\n".join(ROWS)
LONG = CATCH.stack().rename_axis(["year", "age"]).rename("value").reset_index()
CATCH_TABLES = {
    "a row of totals": f"{HEAD}\n{BODY}\nTotal,1508.5,5040.25,267",
    "totals without a label": f"{HEAD}\n{BODY}\n,1508.5,5040.25,267",
    "a column of totals": csv(CATCH.assign(Total=CATCH.sum(axis=1))),
    "both, turned": CATCH.assign(Sum=CATCH.sum(axis=1)).T.assign(Total=0).rename_axis("age").to_csv(),
    "a line of units": f"{HEAD}\n,thousands,thousands,thousands\n{BODY}",
    "units as numbers": f"{HEAD}\nunit,'000,'000,'000\n{BODY}",
    "units in brackets": f"{HEAD}\n(yr),(1000s),(1000s),(1000s)\n{BODY}",
    "Age3P": f"Year,Age1,Age2,Age3P\n{BODY}",
    "3plus": f"Year,age_1,age_2,age_3plus\n{BODY}",
    "seasons": f"{HEAD}\n" + re.sub(r"(?m)^200(\d)", lambda year: f"{year[0]}/0{int(year[1]) + 1}", BODY),
    "long seasons": f"{HEAD}\n" + re.sub(r"(?m)^\d+", lambda year: f"{year[0]}-{int(year[0]) + 1}", BODY),
    "a provisional year": f"{HEAD}\n{BODY}".replace("2004", "2004 (prov.)"),
    "footnotes": f"{HEAD}\n{BODY}\n¹ Provisional.".replace("2004", "2004¹").replace("340", "340*"),
    "merged years": LONG.assign(year=LONG.year.astype(str).mask(LONG.age > 1, "")).to_csv(index=False),
    "two panels": "age,2001,2002\n1,1200.5,88\n2,340,4100\n3,95,130\n\n"
    "age,2003,2004\n1,150,70\n2,290,310.25\n3,0,42",
    "ages above their labels": f",Age,,\n{HEAD}\n{BODY}",
}


@pytest.mark.parametrize("quirk", CATCH_TABLES)
def test_a_quirk_reads_as_the_clean_table(tmp_path, quirk):
    assert_is_sample(read_stock(save(tmp_path, TABLES | {"catch.csv": CATCH_TABLES[quirk]})))


@pytest.mark.parametrize(
    "text", ["1,2,3\n0%,75%,100%", "age,mature (%)\n1,0\n2,75\n3,100", "1;2;3\n0 %;75,0 %;100 %"]
)
def test_percentages(tmp_path, text):
    assert_is_sample(read_stock(save(tmp_path, TABLES | {"maturity.csv": text})))


@pytest.mark.parametrize(
    "names",
    [
        ("catage", "wcatch", "wstock", "natmort", "maturity", "propf", "propm"),
        ("cod_caa", "cod_waa.catch", "cod_waa", "cod_M", "cod_maa", "pf", "pm"),
        ("Catch at age", "Catch weights", "Mean weight at age 2004", "M at age", "mat_age", "pf", "pm"),
    ],
)
def test_other_names(tmp_path, names):
    files = dict(zip([*(f"{name}.csv" for name in names), list(TABLES)[-1]], TABLES.values(), strict=True))
    assert_is_sample(read_stock(save(tmp_path, files | {"survey_weights.csv": csv(STOCK.stock_weight)})))


def test_a_taf_analysis_is_read_from_its_data_folder(tmp_path):
    files = NO_CATCH | {"natural_mortality.csv": None, "natmort.csv": "1,2,+gp\n0.5,0.3,0.2"}
    files |= {"catage.csv": f"Year,1,2,+gp\n{BODY}", "catch.csv": "Year,Catch\n2001,432\n2002,2223"}
    stock = read_stock(
        save(tmp_path, {f"data/{name}": text for name, text in files.items()} | {"data.R": ""})
    )
    assert_is_sample(stock)
    assert stock.landings[2002] == 2223


@pytest.mark.parametrize("heading", ["fleet", "survey"])
def test_all_fleets_may_start_with_a_hash(tmp_path, heading):
    text = f"{heading},year,1,2\n#1,2001,4,5\n#1,2002,4,6\n#2,2001,7,8"
    assert list(read_stock(save(tmp_path, TABLES | {"survey.csv": text})).indices)[:2] == ["#1", "#2"]


def test_a_survey_table_beside_an_index_file_and_a_plus_in_a_tuning_file(tmp_path):
    unlisted = {"index.txt": index_file(*CLASSIC), "survey.dat": None} | dict([list(TABLES.items())[-1]])
    assert_is_sample(read_stock(save(tmp_path / "a", LOWESTOFT | unlisted)))
    marked = {"survey.dat": FILES["survey.dat"].replace("\n1 2\n", "\n1 2+\n")}
    assert read_stock(save(tmp_path / "b", FILES | marked)).indices["Autumn survey"].plus_group


def test_a_fit_in_the_stocks_folder_is_not_read_as_data(tmp_path):
    results = {"fishing_mortality.csv": csv(CATCH), "effort.csv": "year,value\n2001,1"}
    Output(save(tmp_path, TABLES), "advice").replace(results)
    assert_is_sample(read_stock(tmp_path))
    assert read_stock(save(tmp_path, {"effort.csv": "year,value\n2001,2"})).effort[2001] == 2


def test_tables_stacked_on_one_sheet(tmp_path):
    titles = [
        "Table 1. Catch numbers at age",
        "Catch weights (kg)",
        "Stock weights",
        "Natural mortality",
        "Maturity",
    ]
    parts = [CATCH, STOCK.catch_weight, STOCK.stock_weight, STOCK.natural_mortality, STOCK.maturity]
    text = "\n".join(f"{title}\n{csv(part)}" for title, part in zip(titles, parts, strict=True))
    save(tmp_path, {"a/cod.xlsx": workbook({"Data": text}), "b/cod.csv": text})
    for path in ("a", "a/cod.xlsx", "b", "b/cod.csv"):
        assert_is_sample(read_stock(tmp_path / path), indices={}, f_before_spawning=0, m_before_spawning=0)


@given(st.data())
def test_any_tables_read_back_when_stacked_turned_and_totalled(data):
    years, ages = data.draw(labels(1900, 2100)), range(1, data.draw(st.integers(3, 5)))
    parts = {
        title: data.draw(tables(years, ages, 1e6, gaps=False)) for title in ("Catch", "Natural mortality")
    }
    text = ""
    for title, part in parts.items():
        part = part.rename_axis("year").rename(columns=data.draw(st.sampled_from([str, "Age {}".format])))
        part = part.T.rename_axis("age") if data.draw(st.booleans()) else part
        part = part.assign(Total=part.sum(axis=1)) if data.draw(st.booleans()) else part
        text += f"{title}\n{part.to_csv()}\n"
    with tempfile.TemporaryDirectory() as folder:
        stock = read_stock(save(Path(folder), {"cod.csv": text}) / "cod.csv")
    np.testing.assert_array_equal([stock.catch, stock.natural_mortality], list(parts.values()))


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(("name", "workbook"), [("cod.ods", open_document), ("cod.xls", excel_97)])
def test_any_ods_or_xls_table_keeps_every_digit_and_gap(tmp_path, seed, name, workbook):
    draw = np.random.default_rng(seed)
    years, ages = draw.integers(1950, 2000) + np.arange(draw.integers(3, 60)), np.arange(draw.integers(3, 15))
    catch = pd.DataFrame(draw.lognormal(5, 3, (len(years), len(ages))), years, ages + draw.integers(4))
    catch = catch.mask(draw.random(catch.shape) < 0.05).mask(draw.random(catch.shape) < 0.05, 0.0)
    stock = read_stock(save(tmp_path, {name: workbook({"catch": csv(catch), "M": "0.2"})}))
    assert (list(stock.years), list(stock.ages)) == (list(catch.index), list(catch.columns))
    np.testing.assert_array_equal(stock.catch, catch)


def test_ods_and_xls(tmp_path):
    formatted = (
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
    )
    assert_is_sample(read_stock(save(tmp_path, {"cod.ods": open_document(TABLES, formatted)}) / "cod.ods"))
    assert_is_sample(read_stock(Path(__file__).with_name("sample.xls")))  # `TABLES`, saved by xlwt


def test_an_ods_or_xls_file_that_is_damaged_or_repeats_past_the_limit(tmp_path):
    repeated = (
        '<table:table-row table:number-rows-repeated="1000000"><table:table-cell office:value-type="float" '
        'office:value="1" table:number-columns-repeated="16000"/></table:table-row>'
    )
    with pytest.raises(InputError, match=r"too large|limit|exceed"):
        read_stock(save(tmp_path / "ods", {"cod.ods": open_document({"catch": "1"}, repeated)}))
    draw, book = random.Random(1), Path(__file__).with_name("sample.xls").read_bytes()
    damaged = [book[:at] + draw.randbytes(4) + book[at + 4 :] for at in range(20, len(book), 700)]
    assert {reads(save(tmp_path, {"cod.xls": content})) for content in damaged} == {True, False}


def test_what_a_table_says_of_an_index(tmp_path):
    files = {
        "survey_a.csv": "year,1,2+,cv\n2001,5,3,0.1\n2002,6,2,0.3",
        "survey_b.csv": "year,age,value,log_se\n2001,1,5,0.1\n2001,2,3,0.2",
        "survey_c.csv": "year,cpue,kind\n2001,5,fishable\n2002,6,fishable",
        "survey_d.csv": "year,1,2\n2001,5,3",
        "survey_d_cv.csv": "year,1,2\n2001,0.1,0.3",
    }
    a, b, c, d = (read_stock(save(tmp_path, TABLES | files)).indices[name] for name in "abcd")
    assert (a.plus_group, b.plus_group, c.kind) == (True, False, "fishable")
    np.testing.assert_allclose([a.errors[2], d.errors.loc[2001]], [np.sqrt(np.log([1.01, 1.09]))] * 2)
    assert list(b.errors.loc[2001]) == [0.1, 0.2]


def test_accepted_results_and_next_years_recruits(tmp_path):
    files = {
        "natage.csv": csv(CATCH * 5),
        "fatage.csv": csv(CATCH * 0 + 0.3),
        "recruits.csv": "year,value\n2005,900",
    }
    stock = read_stock(save(tmp_path, TABLES | files))
    assert stock.accepted_numbers.equals(STOCK.catch * 5)
    assert (stock.accepted_fishing_mortality.loc[2004, 3], stock.next_recruits) == (0.3, 900)


@pytest.mark.parametrize("files", [TABLES, LOWESTOFT, FILES], ids=["tables", "index", "SAM"])
def test_check_accounts_for_every_file(cli, tmp_path, files):
    files = files | {
        "map.png": b"\0",
        "lengths.csv": "cm,n\n10,4",
        "simtest.json": json.dumps({"name": "Cod"}),
    }
    uses = read_files(save(tmp_path, files)).files
    assert uses.keys() == files.keys()
    assert [name for name, use in uses.items() if use.startswith("not used, since")] == [
        "lengths.csv",
        "map.png",
    ]
    shown = " ".join(cli("check", tmp_path)[1].split())
    assert all(name in shown and use in shown for name, use in uses.items())


def test_check_accounts_for_every_sheet(tmp_path):
    book = openpyxl.load_workbook(
        io.BytesIO(workbook(TABLES | {"Notes": "From the 2005 meeting", "draft": "1"}))
    )
    book["draft"].sheet_state = "hidden"
    book.save(tmp_path / "cod.xlsx")
    uses = read_files(tmp_path).files
    assert len(uses) == len(TABLES) + 2
    assert uses["cod.xlsx, sheet 'draft'"] == "not used, since it is hidden"


@pytest.mark.parametrize(
    "path", [r"C:\Users\cod\index.txt", r"data\new\tun.txt", r"stocks\north", "D:\\cod\\"]
)
def test_a_windows_path_in_a_study_file(tmp_path, path):
    save(tmp_path, {"study.toml": f'# "a\\b.txt"\n[scenarios.a]\nmodel = "stock"\npath = "{path}"\n'})
    with pytest.raises(
        InputError, match=re.escape("line 4: ") + ".* single quotes, as " + re.escape(f"'{path}'")
    ):
        Study.from_toml(tmp_path / "study.toml")


def test_a_control_character_in_a_name_leaves_the_figures_sound(cli, tmp_path):
    study = (
        'replicates = 8\n[scenarios.a]\nmodel = "Age-Structured"\n[estimators."x\\u000by"]\nmethod = "XSA"\n'
    )
    assert (
        cli("run", save(tmp_path, {"a.toml": study}) / "a.toml", "--jobs", 1, "--out", tmp_path / "out")[0]
        == 0
    )
    figures = re.findall(r"svg\+xml;base64,([^\"]+)", (tmp_path / "out/report.html").read_text())
    assert figures
    assert all(ElementTree.fromstring(b64decode(one)).tag.endswith("svg") for one in figures)
