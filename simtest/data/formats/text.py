"""From bytes on disk to text. Every file that a user gives us comes through here."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from simtest.data.limits import MAX_FILE_BYTES, MAX_LINES, check_limit
from simtest.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY = re.compile("[\udc80-\udcff]")
_OTHER_SCRIPTS = ["cp1251", "koi8_r", "cp866", "cp1253", "cp932", "gb18030", "cp949", "big5"]


def read_bytes(path: Path) -> bytes:
    """The content of an ordinary file that is within the size limit."""
    try:
        if not path.is_file():  # a pipe or a device might never end
            cause = "this is not a file" if path.exists() else "there is no such file"
            raise InputError(f"{path}: {cause}. Check the path.")
        check_limit(path.stat().st_size, MAX_FILE_BYTES, "bytes", str(path))
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def read_text(path: Path) -> str:
    """A text file in any usual encoding, with "\\n" for every line end."""
    return decode_text(read_bytes(path), str(path))


def decode_text(content: bytes, place: str) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or a legacy code page, up to any Ctrl-Z. Errors name `place`."""
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"{place}: byte {error.start + 1} is not valid {encoding.upper()}. "
                "Save it again as UTF-8 text."
            ) from None
        text = _legacy_text(content.removeprefix(codecs.BOM_UTF8))
    text = text.partition("\x1a")[0].rstrip("\0").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{place}: this is not a text file. Save it as plain text or CSV.")
    text = re.sub(r"\r\r?\n|\r", "\n", text)
    check_limit(text.count("\n"), MAX_LINES, "lines", place)
    return text


def _encoding(content: bytes) -> str:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    # UTF-16 shows itself without a mark, since every other byte of a digit or a Latin letter is zero.
    even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
    if abs(even - odd) > min(len(content), 4096) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _legacy_text(content: bytes) -> str:
    """A stray accent is too little to guess from, so only whole words in another script are guessed at."""
    escaped = content.decode("utf-8", "surrogateescape")
    if len(re.findall("[^\0-\x7f\udc80-\udcff]", escaped)) > len(_STRAY.findall(escaped)):
        # UTF-8 with a few bytes pasted in
        return _STRAY.sub(lambda stray: _western(stray[0].encode(errors="surrogateescape")), escaped)
    words = re.findall(rb"[\x80-\xff]{4}[^\r\n\t,;]*", content[:100_000])
    if words:
        from charset_normalizer import from_bytes

        if guess := from_bytes(b" ".join(words), cp_isolation=_OTHER_SCRIPTS).best():
            return content.decode(guess.encoding, "replace")
    return _western(content)


def _western(content: bytes) -> str:
    try:
        return content.decode("cp1252")
    except UnicodeDecodeError:
        return content.decode("latin-1")


def guessed_names(path: Path, names: Iterable[str]) -> list[str]:
    """A note if these names, read from a text file, rest on a guess at its code page."""
    if not (doubtful := [name for name in names if not name.isascii()]):
        return []
    content = read_bytes(path)
    try:
        content.decode(_encoding(content))
    except UnicodeDecodeError:
        return [f"{path.name} is not UTF-8, so the letters of {doubtful[0]!r} are a guess. Save it as UTF-8."]
    return []


def quoted(text: object) -> str:
    """A piece of a file, short enough for a message."""
    text = str(text).strip()
    return repr(text if len(text) <= 40 else f"{text[:37]}...")
