"""Made-up stocks and files for the readers' tests."""

import io
import re

import openpyxl
import pandas as pd

from simtest import Index, Stock


def assert_same(got, expected, but=("notes",)):
    """Two stocks, or two indices, agree to the last digit."""
    for name, value in vars(expected).items():
        other = getattr(got, name)
        if name in but:
            continue
        if isinstance(value, pd.DataFrame):
            pd.testing.assert_frame_equal(other, value, check_exact=True, obj=name)
        elif isinstance(value, pd.Series):
            pd.testing.assert_series_equal(other, value, check_exact=True, obj=name)
        elif name == "indices":
            assert list(other) == list(value)
            for key, index in value.items():
                assert_same(other[key], index)
        elif name.startswith("fleet_"):
            assert other.keys() == value.keys()
            assert all(other[key].equals(table) for key, table in value.items()), name
        else:
            assert other == value, name


YEARS, AGES = range(2001, 2005), range(1, 4)
CATCH = pd.DataFrame([[1200.5, 340, 95], [88, 4100, 130], [150, 290, 0], [70, 310.25, 42]], YEARS, AGES)
SURVEY = pd.DataFrame([[5.25, 3], [None, None], [6.5, 2]], range(2003, 2006), [1, 2])
BIOLOGY = {
    "catch_weight": pd.Series([0.12, 0.5, 1.25], AGES),
    "stock_weight": pd.Series([0.1, 0.4, 1.125], AGES),
    "natural_mortality": pd.Series([0.5, 0.3, 0.2], AGES),
    "maturity": pd.Series([0, 0.75, 1], AGES),
    "f_before_spawning": 0.1,
    "m_before_spawning": 0.25,
}
STOCK = Stock(CATCH, **BIOLOGY, indices={"Autumn survey": Index(SURVEY, (0.75, 0.85))})


def data_file(code, layout, rows, years="2001 2004", ages="1 3"):
    return f"A made-up stock\n1 {code}\n{years}\n{ages}\n{layout}\n{rows}\n"


def index_file(*names):
    return "\n".join(["A made-up stock", "1", *names]) + "\n"


FLEET = "Autumn survey\n2003 2005\n1 1 0.75 0.85\n1 2\n1 5.25 3\n1 NA NA\n1 6.5 2\n"
# `STOCK`, typed out. The names are SAM's too.
FILES = {
    "la.dat": data_file(1, 5, "432.81\n2223.06\n163\n216.025"),
    "cn.dat": data_file(2, 1, "1200.5 340 95\n88 4100 130\n150 290 0\n70 310.25 42"),
    "cw.dat": data_file(3, 1, "\n".join(["0.12 0.5 1.25"] * 4)),
    "sw.dat": data_file(4, 1, "\n".join(["0.1 0.4 1.125"] * 4)),
    "nm.dat": data_file(5, 2, "0.5 0.3 0.2"),
    "mo.dat": data_file(6, 2, "0 0.75 1"),
    "pf.dat": data_file(7, 3, "0.1"),
    "pm.dat": data_file(8, 3, "0.25"),
    "survey.dat": f"Tuning data\n101\n{FLEET}",
}
CLASSIC = list(FILES)[:8]
LOWESTOFT = FILES | {"index.txt": index_file(*CLASSIC, "****", "****", "survey.dat")}


def save(folder, files):
    """Write text as it is, line ends included. None leaves a file out."""
    for name, content in files.items():
        if content is not None:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def assert_is_sample(stock, **changes):
    assert_same(stock, STOCK.replace(**changes), but=("notes", "name", "landings"))


# `STOCK` again, with a table in each of the shapes that biology takes.
TABLES = {
    "catch.csv": "year,1,2,3\n2001,1200.5,340,95\n2002,88,4100,130\n2003,150,290,0\n2004,70,310.25,42\n",
    "catch_weight.csv": STOCK.catch_weight.T.to_csv(),
    "stock_weight.csv": STOCK.stock_weight.stack().rename("kg").to_csv(),
    "natural_mortality.csv": "age,M\n1,0.5\n2,0.3\n3,0.2\n",
    "maturity.csv": "1,2,3\n0,0.75,1\n",
    "f_before_spawning.csv": "0.1\n",
    "m_before_spawning.csv": "year,value\n2001,0.25\n2002,0.25\n2003,0.25\n2004,0.25\n",
    "survey_Autumn survey.csv": "year,1,2,start,end\n2003,5.25,3,0.75,0.85\n2005,6.5,2,0.75,0.85\n",
}


def workbook(tables):
    """The bytes of a workbook with a sheet for each CSV text."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in tables.items():
        sheet = book.create_sheet(name.partition(".")[0])
        for line in text.splitlines():
            sheet.append(
                [float(cell) if re.fullmatch(r"[\d.]+", cell) else cell or None for cell in line.split(",")]
            )
    book.save(content := io.BytesIO())
    return content.getvalue()
