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
from matplotlib.colors import hsv_to_rgb, to_hex
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import ScalarFormatter

from simtest.report.names import BIOMASS, NUMBERS, FigureOptions

# Okabe & Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
# For further lines: of Tol's muted and bright palettes, those least like the first eight.
_MORE_COLOURS = ("#332288", "#882255", "#999933", "#117733", "#AA4499", "#EE6677", "#DDCC77", "#44AA99")
_GOLDEN_TURN = (3 - 5**0.5) / 2  # a step in hue that never comes back to the same place
MOST_SCENARIOS = 6  # in figures with a panel for each
_CONTROL = re.compile(rb"[\x00-\x08\x0b-\x1f\x7f]|\xc2[\x80-\x9f]|\xef\xbf[\xbe\xbf]")
_STYLE = {
    "text.parse_math": False,  # a name such as $x^$ is text
    "text.usetex": False,
    "font.size": 10.5,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "simtest",
}
_METADATA = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {"Software": None}}
_POWERS = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
_Shared = bool | Literal["row", "col"]


def colour(position: int) -> str:
    """The colour of the line at a position in a legend. No two positions share one."""
    if position < len(chosen := COLOURS + _MORE_COLOURS):
        return chosen[position]
    return to_hex(hsv_to_rgb((position * _GOLDEN_TURN % 1, 0.8, 0.45 + 0.2 * (position % 3))).tolist())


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


def _tick_text(value: float, largest: float) -> str:
    """A tick that reads by itself, such as 25,000 or 1.5 million, given the largest on its axis."""
    for power, word in _POWERS:
        if value and power <= largest < 1000 * power:
            return f"{value / power:.6g} {word}"
    return f"{value:,.10g}" if 1e4 <= largest < 1e15 else f"{value:zg}"


class _WholeTicks(ScalarFormatter):
    """Puts no multiplier such as 1e6 in the corner of an axis, where it is easily missed."""

    def format_ticks(self, values: list[float]) -> list[str]:
        low, high = sorted(self.axis.get_view_interval())  # type: ignore[union-attr]
        largest = max((abs(value) for value in values if low <= value <= high), default=0)
        if 1e-3 <= largest < 1e4:
            return super().format_ticks(values)
        return [_tick_text(value, largest) for value in values]

    def get_offset(self) -> str:
        return ""


def plain_log_axis(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers."""
    axis.set_major_formatter(lambda value, position: _tick_text(value, value))
    axis.set_minor_formatter("")


def _axes(figure: Figure) -> list[Axis]:
    return [axis for plot in figure.axes for axis in (plot.xaxis, plot.yaxis)]


def with_units(figure: Figure, options: FigureOptions) -> Figure:
    """The figure, with the user's units wherever an axis label holds `NUMBERS` or `BIOMASS`."""
    for label in (axis.label for axis in _axes(figure)):
        text = label.get_text().replace(f"({NUMBERS})", f"({options.numbers})")
        label.set_text(text.replace(f"({BIOMASS})", f"({options.biomass})"))
    return figure


@styled()
def render(figure: Figure, kind: str, dpi: int | None = None) -> bytes:
    """A figure as "svg", "pdf" or "png", the same bytes on every run."""
    for axis in _axes(figure):
        if type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(_WholeTicks())
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi or (100 if kind == "svg" else 300), metadata=_METADATA[kind])
    # XML has no way to hold these characters, which a user's name for something may.
    return _CONTROL.sub(_escaped, buffer.getvalue()) if kind == "svg" else buffer.getvalue()


def _escaped(found: re.Match[bytes]) -> bytes:
    return ascii(found[0].decode())[1:-1].encode()
