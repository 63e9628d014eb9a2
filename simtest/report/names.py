"""The files that come with every page, and a user's choices about them. It loads no drawing code."""

from collections.abc import Iterable
from dataclasses import dataclass

from simtest.errors import InputError, unknown

PAGE, MARKDOWN, LATEX = "report.html", "tables.md", "tables.tex"
FORMATS = ("svg", "pdf", "png")
# A stock's files do not name their units, so axis labels say this unless the user does.
NUMBERS, BIOMASS = "catch units", "numbers \N{MULTIPLICATION SIGN} weight"
_FIGURE = "figure-"


@dataclass(frozen=True)
class FigureOptions:
    """The format in which figures are saved besides SVG, and the units that their axes name."""

    format: str = "svg"
    numbers: str = NUMBERS
    biomass: str = BIOMASS

    @classmethod
    def of(cls, figures: str = "svg", units: str | None = None) -> "FigureOptions":
        """From the text of `--figures` and `--units`."""
        if figures.lower() not in FORMATS:
            raise InputError(unknown("format of figures", figures, FORMATS))
        names = [NUMBERS, BIOMASS] if units is None else [name.strip() for name in units.split(",")]
        if len(names) != 2 or not all(names):
            raise InputError(f"units {units!r}: give those of numbers and biomass, such as thousands,tonnes.")
        return cls(figures.lower(), *names)

    @property
    def formats(self) -> list[str]:
        """Every format to save."""
        return list(dict.fromkeys(["svg", self.format]))


def unit_of(quantity: str) -> str:
    """What an axis of "fbar", "recruits" or any biomass is measured in."""
    return {"fbar": "per year", "recruits": NUMBERS}.get(quantity, BIOMASS)


def figure_file(name: str, kind: str) -> str:
    """Such as "figure-summary.svg"."""
    return f"{_FIGURE}{name}.{kind}"


def page_files(earlier: Iterable[str] = ()) -> list[str]:
    """The names to check before any work: a page's own, and the figures among an earlier result's files."""
    return [PAGE, MARKDOWN, LATEX, *(name for name in earlier if name.startswith(_FIGURE))]
