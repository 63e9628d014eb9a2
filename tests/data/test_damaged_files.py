"""Whatever a file holds, the reader gives a stock or its own error, and allocates little."""

import io
import os
import random
import re
import tracemalloc
import zipfile

import pytest

from simtest import InputError, read_stock
from simtest.data import limits
from simtest.data.checks import likely_mistakes
from tests.data.samples import FILES, FLEET, LOWESTOFT, TABLES, data_file, index_file, save, workbook

SIDE = '{"plus_group": false, "effort": {"2001": 1}, "indices": {"Autumn survey": {"timing": [0, 1]}}}'
PIECES = [
    *'\n \t,;."#-+*/\\\0\x1a0129e{}[]é²\u0663',
    *(
        "",
        "NA",
        "inf",
        "1e308",
        "1e-320",
        "-1",
        "9" * 30,
        "9" * 5000,
        "year",
        "age",
        "fleet",
        "effort",
        "null",
        "..",
    ),
]


def mutated(text, draw):
    for _ in range(draw.randint(1, 3)):
        parts = re.split(draw.choice([r"(\n)", r"([\s,])", r"(.)"]), text)
        at, other = draw.randrange(len(parts)), draw.randrange(len(parts))
        parts[at] = draw.choice([draw.choice(PIECES), draw.choice(PIECES), parts[other], parts[at] * 2])
        text = "".join(parts[: at + 1] if draw.random() < 0.1 else parts)
    return text.encode()


def repacked(book, change):
    with (
        zipfile.ZipFile(io.BytesIO(book)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(
                name, change(old.read(name).decode()) if name.endswith("sheet1.xml") else old.read(name)
            )
    return out.getvalue()


def reads(folder):
    try:
        likely_mistakes(read_stock(folder))
    except InputError:
        return False
    return True


@pytest.mark.parametrize(
    "files", [LOWESTOFT | {"simtest.json": SIDE}, FILES, TABLES], ids=["index", "SAM", "CSV"]
)
def test_mutated_text_files(tmp_path, files):
    draw, results = random.Random(1), set()
    for name in draw.choices(list(files), k=60):
        results.add(reads(save(tmp_path, files | {name: mutated(files[name], draw)})))
    assert results == {True, False}


def test_mutated_workbooks(tmp_path):
    draw, book = random.Random(1), workbook({"catch": TABLES["catch.csv"], "M": "0.2"})
    damaged = [repacked(book, lambda xml: mutated(xml, draw)) for _ in range(25)]
    damaged += [book[:at] + draw.randbytes(3) + book[at + 3 :] for at in draw.sample(range(len(book)), 25)]
    assert {reads(save(tmp_path, {"cod.xlsx": content})) for content in damaged} == {True, False}


def sheet_with(old, new):
    return {
        "catch.xlsx": repacked(workbook({"catch": TABLES["catch.csv"]}), lambda xml: xml.replace(old, new))
    }


TOO_LARGE = {
    "years": (lambda: LOWESTOFT | {"nm.dat": data_file(5, 3, "0.2", "1 1000000000")}, "1,000,000,000 years"),
    "ages": (lambda: FILES | {"cn.dat": data_file(2, 1, "1", ages="1 1000000000")}, "1,000,000,000 ages"),
    "a fleet's years": (
        lambda: FILES | {"survey.dat": FILES["survey.dat"].replace("2005", "999999999")},
        "years",
    ),
    "fleets": (lambda: FILES | {"survey.dat": "Many\n101\n" + FLEET * 201}, "201 fleets"),
    "listed files": (lambda: FILES | {"index.txt": index_file(*["cn.dat"] * 501)}, "501 listed files"),
    "lines": (lambda: FILES | {"cn.dat": "\n" * 600_000}, "600,000 lines"),
    "cells": (lambda: {"catch.csv": "year,1\n2001,5" + "," * 1_000_000}, "cells"),
    "columns": (lambda: {"catch.csv": "year" + ",1" * 3000 + "\n2001,5"}, "3,001 columns"),
    "labels": (lambda: {"catch.csv": "year,1\n2001,5\n999999999,5\n"}, "999,997,999 years"),
    "years in a side file": (
        lambda: FILES | {"simtest.json": '{"effort": {"1": 1, "999999999": 1}}'},
        "years",
    ),
    "a zip bomb": (lambda: sheet_with("<sheetData>", "<sheetData>" + " " * 51_000_000), "unpacked bytes"),
    "a far row": (lambda: sheet_with('<row r="5"', '<row r="999999999"'), "rows"),
}


@pytest.mark.parametrize("case", TOO_LARGE)
def test_past_a_limit_is_refused(tmp_path, case):
    files, message = TOO_LARGE[case]
    with pytest.raises(InputError, match=f"{message} is more than the limit"):
        read_stock(save(tmp_path, files()))


def test_a_huge_claim_or_file_allocates_nothing(tmp_path):
    save(tmp_path, TOO_LARGE["years"][0]())
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    tracemalloc.start()
    for name in ("index.txt", "huge.csv"):
        with pytest.raises(InputError, match="more than the limit"):
            read_stock(tmp_path / name)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1_000_000


def test_xml_entities_are_refused(tmp_path):
    with pytest.raises(InputError, match="XML entities"):
        read_stock(save(tmp_path, sheet_with("<worksheet", '<!DOCTYPE a [<!ENTITY b "c">]><worksheet')))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a file"):
        read_stock(tmp_path / "pipe")
