"""The look of every figure."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

import matplotlib
import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Okabe & Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MOST_SCENARIOS = 6  # in figures with a panel for each
_CONTROL = re.compile(rb"[\x00-\x08\x0b-\x1f\x7f]|\xc2[\x80-\x9f]|\xef\xbf[\xbe\xbf]")
_STYLE = {
    "text.parse_math": False,  # a name such as $x^$ is text
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.formatter.use_mathtext": False,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "simtest",
}
_Shared = bool | Literal["row", "col"]


def colour(position: int) -> str:
    """The colour of the line at a position in a legend."""
    return COLOURS[position % len(COLOURS)]


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this; it also works as a decorator, `@styled()`.

    Mathematical text is off, so a log axis needs `plain_log_axis`.
    """
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # in a page, the browser's fonts draw it
        yield


def panels(
    count: int,
    columns: int = 3,
    size: tuple[float, float] = (3.2, 2.4),
    sharex: _Shared = False,
    sharey: _Shared = False,
) -> tuple[Figure, np.ndarray]:
    """A figure with `count` panels in rows, and a flat array of their axes."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, sharex=sharex, sharey=sharey).ravel()
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def plain_log_axis(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers."""
    axis.set_major_formatter(lambda value, position: f"{value:g}")
    axis.set_minor_formatter("")


@styled()
def render(figure: Figure, kind: str) -> bytes:
    """A figure as "svg" or "png", the same bytes on every run."""
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format=kind, dpi=100, metadata={"Date": None} if kind == "svg" else {"Software": None}
    )
    # XML has no way to hold these characters, which a user's name for something may.
    return _CONTROL.sub(_escaped, buffer.getvalue()) if kind == "svg" else buffer.getvalue()


def _escaped(found: re.Match[bytes]) -> bytes:
    return ascii(found[0].decode())[1:-1].encode()
