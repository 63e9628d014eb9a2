"""Folders that simtest 0.1.0 wrote, which have no record of their files.

Its results are known by their names and their form. An edit shows if it spoils that form, or makes a table
newer than those written with it. Since that can miss one, a copy of each file is kept before any is replaced.
A stock's files are not taken for simtest's, as people edit their data in place.
"""

import csv
import io
import json
import os
import re
import zipfile
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from statistics import median_low

from simtest.files import disk

_TOGETHER = 5  # seconds within which one command's tables were written
_PAGE = "report.html"
_PAGE_END = re.compile(rb"<footer>Made by simtest [^<]*</footer>\n</body>\n</html>\Z")
_MEASURES = "quantity,period,measure,value,mcse,n"
# How each file begins. The first of a kind marks a folder as holding that kind.
_STARTS = {
    "study": {
        "manifest.json": '{\n "format_version": 1,',
        "examples.json": "[",
        "timings.csv": "scenario,estimator,seconds_per_fit,n",
        "performance.csv": f"scenario,estimator,{_MEASURES}",
        "performance_converged.csv": f"scenario,estimator,{_MEASURES}",
        "differences.csv": f"scenario,estimator,versus,{_MEASURES}",
        "status.csv": "scenario,estimator,status,reason,n",
        "discrepancy.csv": "scenario,estimator,quantity,age,bin_low,",
        "natural_mortality.csv": "scenario,estimator,p05,p50,p95,",
        "management.csv": "scenario,procedure,measure,value,mcse,n",
    },
    "fit": {"fit.json": '{\n  "method": '},  # which lists the rest
    "advice": {
        "reference_points.csv": "name,value,reason,meaning",
        "catch_options.csv": "basis,fbar,catch,ssb,",
        "stock_recruit.csv": "curve,a,b,c,sigma,",
        "medium_term.csv": "rule,quantity,year,p05,",
        "summary.csv": "year,recruits,tsb,ssb,fbar",
    },
    "worked examples": {"examples.csv": "table,quantity,printed,recomputed", "verdicts.csv": "table,verdict"},
}


def files_in(folder: Path) -> Iterator[tuple[str, str, str | None]]:
    """The name and kind of each file of results, and its checksum unless it shows an edit."""
    seen = {"manifest.json"}  # a study looks after its own
    for kind, starts in _STARTS.items():
        marker = next(iter(starts))
        if not (content := _read(folder / marker)).startswith(starts[marker].encode()):
            continue
        starts = starts | (_tables_of_fit(content) if kind == "fit" else {}) | {_PAGE: "<!doctype html>"}
        contents = {name: _read(folder / name) for name in starts if name not in seen}
        ours = {name: one for name, one in contents.items() if one and one.startswith(starts[name].encode())}
        times = {name: (folder / name).stat().st_mtime for name in ours if name != _PAGE}
        latest = median_low([time for name, time in times.items() if name.endswith(".csv")] or [float("inf")])
        for name, one in ours.items():
            sound = _is_well_formed(name, one) and times.get(name, 0) <= latest + _TOGETHER
            yield name, kind, disk.checksum(one) if sound else None
        seen |= set(ours)


def keep_copies(folder: Path, names: list[str]) -> None:
    """Put the files in a hidden archive beside them, under a name that is free."""
    if not names:
        return
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for name in names:
            archive.write(folder / name, name)
    choices = (f".simtest-earlier-{number}.zip" for number in count(1))
    disk.put(folder, next(name for name in choices if not os.path.lexists(folder / name)), packed.getvalue())


def _read(path: Path) -> bytes:
    return path.read_bytes() if disk.is_plain_file(path) else b""


def _tables_of_fit(record: bytes) -> dict[str, str]:
    try:
        names = [name for name in json.loads(record)["files"] if re.fullmatch(r"[a-z0-9_]+\.csv", name)]
    except (ValueError, LookupError, TypeError):
        return {}
    known = {"n.csv": "year,", "f.csv": "year,", "summary.csv": _STARTS["advice"]["summary.csv"]}
    return {name: known.get(name, "") for name in names}


def _is_well_formed(name: str, content: bytes) -> bool:
    if name == _PAGE:
        return bool(_PAGE_END.search(content[-200:]))
    try:
        if name.endswith(".json"):
            parsed = json.loads(content)
            return name != "fit.json" or {"files", "version"} <= set(parsed)
        widths = {len(row) for row in csv.reader(io.StringIO(content.decode(), newline=""))}
    except (ValueError, csv.Error):
        return False
    return len(widths) == 1 and content.endswith(b"\n") and not content.endswith(b"\r\n")
