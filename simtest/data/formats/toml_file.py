"""TOML files, with a word on the Windows paths that people paste into them."""

import re
import tomllib
from pathlib import Path
from typing import Any

from simtest.data.formats.text import read_text
from simtest.errors import InputError

# Comments and the other kinds of string are matched too, so that no quote in them starts one.
_STRING = re.compile(r"""#[^\n]*|'''[\s\S]*?'''|'[^'\n]*'|"{3}[\s\S]*?"{3}|"(?P<text>[^"\n]*)\"""")
_LONE_BACKSLASH = re.compile(r"(?<!\\)\\(?!\\)")
_PATH = re.compile(r"[A-Za-z]:\\.*|\.{1,2}\\.*|\\\\\w.*|.*\\[^\\]*\.[A-Za-z]\w{0,4}(:\w+)?")
_PATH_KEY = re.compile(r"\b(path|tuning|folder|file)\s*=\s*$")


def read_toml(file: Path) -> dict[str, Any]:
    """A TOML file, however an editor saved it."""
    text = read_text(file)
    try:
        settings = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        _refuse_windows_path(file, text, str(error))
        raise InputError(f"{file} is not valid TOML: {error}.") from None
    _refuse_windows_path(file, text)
    return settings


def _refuse_windows_path(file: Path, text: str, fault: str = "") -> None:
    """Some such paths are valid TOML: "data\\new\\tun.txt" holds a new line and a tab."""
    line, counted = 1, 0
    for found in _STRING.finditer(text):
        if not _LONE_BACKSLASH.search(written := found["text"] or ""):
            continue
        line, counted = line + text.count("\n", counted, found.start()), found.start()
        is_path = _PATH.fullmatch(written[:500]) or _PATH_KEY.search(text[max(counted - 40, 0) : counted])
        if (is_path and re.search(r"(?<!\\)\\[btnfr]", written)) or f"at line {line}," in fault:
            raise InputError(
                f"{file}, line {line}: between double quotes, TOML reads a backslash as an escape. Write a "
                f"Windows path between single quotes, as '{written[:200]}', or with forward slashes."
            ) from None
