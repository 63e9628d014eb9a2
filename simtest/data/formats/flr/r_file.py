"""The objects in an .RData or .rds file. `rdata` parses them, and nothing in them is ever run."""

import bz2
import gzip
import io
import lzma
import warnings
import zlib
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simtest.data.formats.text import decode_text, read_bytes
from simtest.data.limits import MAX_CELLS, MAX_R_OBJECTS, MAX_STOCK_BYTES, check_limit
from simtest.errors import InputError

if TYPE_CHECKING:
    from rdata.parser import RObject

R_ENDINGS = (".rdata", ".rda", ".rds")
_PACKED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_WORKSPACE = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")
_REMEDY = "Save just the FLStock and its FLIndices again, with save() or saveRDS()."


class RValue:
    """A view of one parsed object, which converts only what is asked of it."""

    def __init__(self, parsed: "RObject") -> None:
        self._parsed = parsed.referenced_object or parsed
        self._type = self._parsed.info.type.name

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        """The slots of an S4 object are its attributes too."""
        return dict(RValue(self._parsed.attributes).items()) if self._parsed.attributes else {}

    @property
    def kind(self) -> str:
        """Its class, or else its type."""
        return next(iter(self.texts_of("class")), self._type.lower())

    def texts_of(self, attribute: str) -> list[str]:
        """The strings of an attribute; none if it is absent."""
        return self.attributes[attribute].texts() if attribute in self.attributes else []

    def texts(self) -> list[str]:
        """The strings of a character vector, or a symbol's name."""
        if self._type not in ("STR", "SYM"):
            return []
        parts = self._parsed.value if self._type == "STR" else [self._parsed.value]
        return [decode_text(part.value, "a name") if isinstance(part.value, bytes) else "" for part in parts]

    def numbers(self) -> NDArray[np.float64]:
        """The values of a numeric or logical vector, with NaN for NA."""
        if self._type not in ("REAL", "INT", "LGL"):
            return np.empty(0)
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
            values = np.ma.filled(np.ma.asarray(self._parsed.value).astype(float), np.nan)
            return np.where(np.isfinite(values), values, np.nan)

    def items(self) -> Iterator[tuple[str, "RValue"]]:
        """The members of a list or a pairlist, each with its name or an empty one."""
        if self._type == "VEC":
            names = iter(self.texts_of("names"))
            yield from ((next(names, ""), RValue(one)) for one in self._parsed.value)
        link = self._parsed
        while link.info.type.name == "LIST":
            yield "".join(RValue(link.tag).texts()) if link.tag else "", RValue(link.value[0])
            link = link.value[1]


def is_r_file(path: Path) -> bool:
    """By its ending, since R packs its files as other programs do."""
    return path.suffix.lower() in R_ENDINGS


def read_objects(path: Path) -> list[tuple[str, RValue]]:
    """A workspace's objects by their names, or the one object of an .rds file by the file's."""
    content = _unpacked(path)
    is_workspace = content.startswith(_WORKSPACE)
    content = content[5:] if is_workspace else content
    if not content.startswith((b"X\n", b"A\n")):
        raise InputError(f"{path}: this is not a file that R's save() or saveRDS() wrote. {_REMEDY}")
    try:
        with warnings.catch_warnings(action="ignore"):
            top = RValue(_parse(content, str(path)))
        return list(top.items()) if is_workspace else [(path.stem, top)]
    except ImportError:
        raise InputError(f"{path}: reading R's files needs `pip install 'simtest[flr]'`.") from None
    except InputError:
        raise
    except Exception as error:  # rdata passes on whatever a damaged file leads it into
        cause = str(error)[:100] or type(error).__name__
        raise InputError(f"{path}: cannot be read as an R file ({cause}). {_REMEDY}") from None


def _unpacked(path: Path) -> bytes:
    """Unpacking stops at the limit, so a small file cannot fill the memory."""
    content = read_bytes(path)
    for mark, opener in _PACKED.items():
        if content.startswith(mark):
            try:
                with opener(io.BytesIO(content)) as packed:
                    content = packed.read(MAX_STOCK_BYTES + 1)
            except (OSError, EOFError, lzma.LZMAError, zlib.error, MemoryError) as error:
                raise InputError(f"{path}: it is damaged or cut short ({error}). {_REMEDY}") from None
            break
    if len(content) > MAX_STOCK_BYTES:
        raise InputError(
            f"{path}: once unpacked it is more than the limit of {MAX_STOCK_BYTES:,} bytes. {_REMEDY}"
        )
    return content


def _parse(content: bytes, place: str) -> "RObject":
    """`rdata.parser.parse_data` has no limits, so its parsers are given some."""
    from rdata.parser import DEFAULT_ALTREP_MAP
    from rdata.parser._ascii import ParserASCII
    from rdata.parser._xdr import ParserXDR

    base: Any = ParserXDR if content.startswith(b"X") else ParserASCII

    class Bounded(base):
        objects = expanded = 0

        def parse_R_object(self, *arguments: Any, **named: Any) -> "RObject":
            self.count(1)
            return super().parse_R_object(*arguments, **named)

        def expand_altrep_to_object(self, info: "RObject", state: "RObject") -> Any:
            """A few bytes may stand for 1:1e9, or for all its numbers as strings."""
            if len(sequence := RValue(state).numbers()):
                self.expanded += abs(int(sequence[0]))
                check_limit(self.expanded, 10 * MAX_CELLS, "numbers in sequences", place)
            elif RValue(info.value[0]).texts() == ["deferred_string"]:
                self.count(len(state.value[0].value))
            return super().expand_altrep_to_object(info, state)

        def count(self, more: int) -> None:
            self.objects += more
            check_limit(self.objects, MAX_R_OBJECTS, "R objects", place)

    parser = Bounded(memoryview(content)[2:], expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
    return parser.parse_all().object
