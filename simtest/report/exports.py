"""Tables as Markdown and as LaTeX, to paste into a paper. Users' names stay text in both."""

import re
from collections.abc import Callable, Iterable

import pandas as pd

from simtest.report.tables import Titled
from simtest.report.terminal import cell_text, holds_words, without_controls

# An underscore within a word, and a < that opens no tag, mean nothing in Markdown.
_MARKDOWN = re.compile(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])|<(?=[A-Za-z/!?])|&(?=#?\w+;)")
_LATEX = str.maketrans(
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    | {letter: f"{{{letter}}}" for letter in "[]*"}  # which would be read as part of the \\ before them
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def markdown(tables: Iterable[Titled]) -> str:
    """Each table under its title."""
    return "\n".join(f"{_as_markdown(title)}\n\n{markdown_table(table)}\n" for title, table in tables)


def markdown_table(table: pd.DataFrame, escape: Callable[[str], str] | None = None) -> str:
    """The columns of a table, not its index."""
    header, *rows = ([(escape or _as_markdown)(cell) for cell in row] for row in _rows(table))
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def latex(tables: Iterable[Titled]) -> str:
    """A `table` environment for each. They need no package."""
    return "\n".join(_latex_table(title, table) for title, table in tables)


def _latex_table(title: str, table: pd.DataFrame) -> str:
    cells = _rows(table)
    sides = "".join("l" if holds_words(column[1:]) else "r" for column in zip(*cells, strict=True))
    header, *rows = (" & ".join(map(_as_latex, row)) + r" \\" for row in cells)
    opening = (r"\begin{table}", r"\centering", rf"\caption{{{_as_latex(title)}}}")
    body = (rf"\begin{{tabular}}{{{sides}}}", r"\hline", header, r"\hline", *rows, r"\hline")
    return "\n".join([*opening, *body, r"\end{tabular}", r"\end{table}", ""])


def _rows(table: pd.DataFrame) -> list[list[str]]:
    cells = ([cell_text(value) for value in row] for row in table.itertuples(index=False))
    return [[str(name) for name in table.columns], *cells]


def _as_markdown(text: str) -> str:
    escaped = _MARKDOWN.sub(r"\\\g<0>", _one_line(text))
    return f"\\{escaped}" if escaped.startswith(("#", ">")) else escaped


def _as_latex(text: str) -> str:
    return _one_line(text).translate(_LATEX)


def _one_line(text: str) -> str:
    return without_controls(text).replace("\n", " ")
