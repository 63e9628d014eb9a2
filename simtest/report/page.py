"""One HTML page that needs no network, and its figures and tables as files. All text is escaped."""

import base64
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

import jinja2
import pandas as pd

from simtest import __version__
from simtest.files.output import Content
from simtest.report import exports
from simtest.report.figures import render, with_units
from simtest.report.names import LATEX, MARKDOWN, PAGE, FigureOptions, figure_file
from simtest.report.outline import Outline
from simtest.report.tables import Titled
from simtest.report.terminal import cell_text, holds_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SMALL_TABLE = 12  # rows
_FLAG = re.compile(r"(?<![\w-])(--[a-z][a-z-]{1,20}(?: \d[\d-]{0,9}| \w{1,30}=\w{1,12})?)")


class Page:
    """It opens with the outline's answer and doubts, and ends with its notes. Add the detail in order."""

    def __init__(self, title: str, outline: Outline | None = None, about: str = "") -> None:
        self.title, self._about = title, about
        self.figures: dict[str, Figure] = {}
        self.tables: list[Titled] = []
        self._outline = outline or Outline("")
        self._blocks: list[dict[str, object]] = []
        first = self._outline.table
        if first is not None:
            self.table(first.table, first.title)
        # A long table would push the doubts off the first screen.
        place = 1 if first is not None and len(first.table) <= _SMALL_TABLE else 0
        self._blocks.insert(place, {"kind": "doubts", "lines": self._outline.labelled_doubts()})

    def heading(self, text: str) -> None:
        """Start a section."""
        self._blocks.append({"kind": "heading", "text": text})

    def text(self, text: str) -> None:
        """A paragraph."""
        self._blocks.append({"kind": "text", "text": text})

    def notes(self, notes: Iterable[str]) -> None:
        """More notes, for the end of the page."""
        self._outline = self._outline._replace(notes=[*self._outline.notes, *notes])

    def table(self, table: pd.DataFrame, caption: str, folded: bool = False) -> None:
        """The columns of a table, not its index. A folded one opens on a click."""
        self.tables.append(Titled(caption, table))
        rows = [[cell_text(value) for value in row] for row in table.itertuples(index=False)]
        words = [holds_words(row[position] for row in rows) for position in range(table.shape[1])]
        cells = {"header": [str(name) for name in table.columns], "rows": rows, "words": words}
        self._blocks.append({"kind": "table", **cells, "text": caption, "folded": folded})

    def figure(self, name: str, figure: "Figure", caption: str) -> None:
        """A figure. `name` is ours, never a user's: it goes into the name of a file."""
        self.figures[name] = figure
        self._blocks.append({"kind": "figure", "name": name, "text": caption})

    def files(self, options: FigureOptions | None = None) -> dict[str, Content]:
        """The page, each of its figures, and its tables as Markdown and LaTeX, by the names of the files."""
        options = options or FigureOptions()
        drawn = {
            (name, kind): render(with_units(figure, options), kind)
            for name, figure in self.figures.items()
            for kind in options.formats
        }
        files: dict[str, Content] = {figure_file(*key): content for key, content in drawn.items()}
        files |= {MARKDOWN: exports.markdown(self.tables), LATEX: exports.latex(self.tables)}
        return files | {PAGE: self._html({name: drawn[name, "svg"] for name in self.figures})}

    def html(self) -> str:
        """The page's file alone."""
        return str(self.files()[PAGE])

    def _html(self, images: dict[str, bytes]) -> str:
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("simtest.report"),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        templates.filters["split_at_flags"] = _FLAG.split
        return templates.get_template("page.html").render(
            title=self.title,
            about=self._about,
            answer=self._outline.answer,
            grave=any(label != "Doubt" for label, _ in self._outline.labelled_doubts()),
            blocks=self._blocks,
            images={name: base64.b64encode(image).decode() for name, image in images.items()},
            notes=self._outline.other_notes(),
            version=__version__,
        )
