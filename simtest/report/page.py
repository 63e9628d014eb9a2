"""One HTML page that needs no network. Every piece of text is escaped."""

import base64
from collections.abc import Iterable
from typing import TYPE_CHECKING

import jinja2
import pandas as pd

from simtest import __version__
from simtest.report.figures import render
from simtest.report.terminal import cell_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Page:
    """Add blocks in reading order, then take its `html`."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.figures: dict[str, Figure] = {}
        self._blocks: list[dict[str, object]] = []

    def heading(self, text: str) -> None:
        """Start a section."""
        self._blocks.append({"kind": "heading", "text": text})

    def text(self, text: str) -> None:
        """A paragraph."""
        self._blocks.append({"kind": "text", "text": text})

    def notes(self, notes: Iterable[str]) -> None:
        """Warnings and caveats, set off from the text."""
        if lines := list(notes):
            self._blocks.append({"kind": "notes", "lines": lines})

    def table(self, table: pd.DataFrame, caption: str, folded: bool = False) -> None:
        """The columns of a table, not its index. A folded one opens on a click."""
        rows = [[cell_text(value) for value in row] for row in table.itertuples(index=False)]
        header = [str(name) for name in table.columns]
        self._blocks.append(
            {"kind": "table", "header": header, "rows": rows, "text": caption, "folded": folded}
        )

    def figure(self, name: str, figure: "Figure", caption: str) -> None:
        """A figure. `name` is ours, never a user's: it is the file name in `results/`."""
        self.figures[name] = figure
        image = base64.b64encode(render(figure, "svg")).decode()
        self._blocks.append({"kind": "figure", "image": image, "text": caption})

    def html(self) -> str:
        """The page's file."""
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("simtest.report"),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        return templates.get_template("page.html").render(
            title=self.title, blocks=self._blocks, version=__version__
        )
