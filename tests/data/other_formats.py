"""Small writers of R's, ASAP's, OpenDocument's and Excel 97's files, for the readers' tests."""

import io
import re
import struct
import zipfile

import numpy as np
import pandas as pd


def integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def r_pairs(members):
    """R's serialisation, version 2 (R Internals, section 1.8). Each function gives an object's bytes."""
    tagged = (integers(0x402, 1) + r_string(name) + value for name, value in members.items())
    return b"".join(tagged) + integers(254)


def r_string(text):
    return integers(0x8009, len(text.encode())) + text.encode()


def r_object(code, body, attributes):
    return integers(code | 0x200 * bool(attributes)) + body + (r_pairs(attributes) if attributes else b"")


def r_texts(*texts):
    return r_object(16, integers(len(texts)) + b"".join(r_string(str(one)) for one in texts), {})


def r_numbers(values, **attributes):
    values = np.ravel(values).astype(">f8")
    return r_object(14, integers(len(values)) + values.tobytes(), attributes)


def r_list(members, kind=None):
    attributes = {"names": r_texts(*members)} | ({"class": r_texts(kind)} if kind else {})
    return r_object(19, integers(len(members)) + b"".join(members.values()), attributes)


def r_file(objects):
    """A workspace from a dict of objects, or an .rds file from one object."""
    header = b"X\n" + integers(2, 0x40300, 0x20300)
    return b"RDX2\n" + header + r_pairs(objects) if isinstance(objects, dict) else header + objects


def flquant(table, units="NA", **strata):
    table = table.to_frame("all") if isinstance(table, pd.Series) else table
    labels = {"unit": ["unique"], "season": ["all"], "area": ["unique"], "iter": ["1"]} | strata
    values = np.tile(table.to_numpy(float).ravel(), np.prod([len(one) for one in labels.values()]))
    labels = {"age": table.columns, "year": table.index} | labels
    dimnames = r_list({name: r_texts(*one) for name, one in labels.items()})
    return r_numbers(values, dimnames=dimnames, units=r_texts(units))


def s4(kind, slots, limits):
    slots = {name: one if isinstance(one, bytes) else flquant(one) for name, one in slots.items()}
    limits = r_numbers(list(limits.values()), names=r_texts(*limits))
    return r_object(25, b"", slots | {"range": limits, "class": r_texts(kind)})


def flstock(stock, slots=None, **limits):
    own = {
        "catch.n": stock.catch,
        "catch.wt": stock.catch_weight,
        "stock.wt": stock.stock_weight,
        "m": stock.natural_mortality,
        "mat": stock.maturity,
        "harvest.spwn": stock.f_before_spawning,
        "m.spwn": stock.m_before_spawning,
        "landings.n": stock.catch * np.nan,
    }
    return s4("FLStock", own | (slots or {}), {"plusgroup": stock.ages[-1]} | limits)


def flindex(index, slots=None, kind="FLIndex", **limits):
    values = index.values if index.kind == "numbers" else index.values.iloc[:, 0]
    own = {"index": values, "index.var": values * np.nan} | (slots or {})
    return s4(kind, own, dict(zip(("startf", "endf"), index.timing, strict=True)) | limits)


SURVEY_SETTINGS = {"units": 2, "age_units": 2, "weights": 1, "month": 4, "link": -1, "option": 2}


def asap_file(stock, catches, discards=None, surveys=(), fecundity=0):
    """`catches` and `discards` are each fleet's rows. A survey is its `rows`, and any other settings."""
    n_years, n_ages, n_fleets = len(stock.years), len(stock.ages), len(catches)
    usual = SURVEY_SETTINGS | {"first": 1, "last": n_ages, "aged": 1, "used": 1}
    surveys = [usual | one for one in surveys]
    blocks = [
        *(n_years, stock.years[0], n_ages, n_fleets, 1, len(surveys)),
        *(stock.natural_mortality, fecundity, 0.25, stock.maturity),
        *(2, stock.catch_weight, stock.stock_weight, [1] * (2 * n_fleets + 2) + [2, 1]),
        *(np.ones((n_fleets, n_years)), 2, np.ones((n_ages + 6, 4)), [1] * n_fleets, [n_ages] * n_fleets),
        *([1, n_ages], 1, 0, [0] * n_fleets),
        *catches,
        *(discards or np.zeros((n_fleets, n_years, n_ages + 1))),
        *np.zeros((n_fleets, n_years, n_ages)),
        *([one[key] for one in surveys] for key in usual),
        *(np.ones((n_ages + 6, 4)) for _ in surveys),
        *(np.column_stack([stock.years, one["rows"], [50] * n_years]) for one in surveys),
        -23456,
    ]
    lines = ["# ASAP VERSION 3.0"]
    for block in blocks:
        rows = np.atleast_2d(np.asarray(block, dtype=float)).tolist()
        lines += ["# an entry", *(" ".join(repr(one).removesuffix(".0") for one in row) for row in rows)]
    return "\n".join([*lines, "# Survey Names", *(f"#$S{at}" for at in range(len(surveys))), ""])


def open_document(tables, more=""):
    """The bytes of an .ods workbook with a sheet for each CSV text. `more` is XML that ends each sheet."""

    def cell(text):
        if re.fullmatch(r"[\d.]+", text):
            return f'<table:table-cell office:value-type="float" office:value="{text}"/>'
        return f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'

    def sheet(name, text):
        rows = ("".join(map(cell, line.split(","))) for line in text.splitlines())
        xml = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
        return f'<table:table table:name="{name.partition(".")[0]}">{xml}{more}</table:table>'

    spaces = (
        f'xmlns:{one}="urn:oasis:names:tc:opendocument:xmlns:{one}:1.0"'
        for one in ("office", "table", "text")
    )
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
            + "".join(sheet(name, text) for name, text in tables.items())
            + "</office:spreadsheet></office:body></office:document-content>",
        )
    return content.getvalue()


def excel_97(tables):
    """The bytes of an .xls workbook with a sheet for each CSV text: BIFF8 records, as [MS-XLS] has them."""

    def record(code, layout="", *values):
        body = struct.pack(f"<{layout}", *values)
        return struct.pack("<HH", code, len(body)) + body

    def cell(row, column, text):
        if re.fullmatch(r"[\d.]+(e[-+]\d+)?", text):
            return record(0x203, "3Hd", row, column, 0, float(text))
        return record(0x204, f"4HB{2 * len(text)}s", row, column, 0, len(text), 1, text.encode("utf-16-le"))

    def part(kind, records):
        return record(0x809, "2H12x", 0x600, kind) + b"".join(records) + record(0x0A)

    def contents(starts):
        named = zip(starts, tables, strict=False)
        return part(
            5, (record(0x85, f"I2xBx{len(name)}s", at, len(name), name.encode()) for at, name in named)
        )

    sheets = [
        part(
            16, (cell(r, c, one) for r, row in enumerate(rows) for c, one in enumerate(row.split(",")) if one)
        )
        for rows in map(str.splitlines, tables.values())
    ]
    starts = np.cumsum([len(contents([0] * len(tables))), *map(len, sheets)])
    return compound_file("Workbook", contents(starts) + b"".join(sheets))


def compound_file(name, stream):
    """One stream of up to 63 kB, as [MS-CFB] has it: after a sector of links and one of names."""
    count, free, end = max(-(-len(stream) // 512), 8), -1, -2  # a shorter stream would be stored another way

    def entry(name, kind, child, start, size):
        label = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sH2B3i36xiq", label, len(label), kind, 1, free, free, child, start, size)

    sizes = struct.pack("<5H6x9i", 0x3E, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, end, 0, end, 0)
    header = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(16) + sizes + bytes(4)
    links = struct.pack(f"<{count + 2}i", -3, end, *range(3, count + 2), end)
    names = entry("Root Entry", 5, 1, end, 0) + entry(name, 2, free, 2, 512 * count)
    sectors = header.ljust(512, b"\xff"), links.ljust(512, b"\xff"), names.ljust(512, b"\0")
    return b"".join(sectors) + stream.ljust(512 * count, b"\0")
