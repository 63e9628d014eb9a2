"""Arguments that several commands share."""

import inspect
import re
import tomllib
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.models import OptionInfo

from simtest.cli.panels import OUTPUT, STOCK
from simtest.errors import InputError
from simtest.files.disk import check_writable

if TYPE_CHECKING:
    from simtest.data.source import StockSource
    from simtest.estimators.base import Estimator


def _folder(path: Path | None) -> Path | None:
    """Refuse before the work is done, not after."""
    if path is not None:
        check_writable(path)
    return path


def _stock_flag(*names: str, metavar: str | None = None, help: str) -> OptionInfo:
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel=STOCK)


Method = Annotated[
    str | None, typer.Option(metavar="NAME", help="See `simtest list`. By default, one that suits the stock.")
]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting. May be repeated.")
]
Out = Annotated[Path, typer.Option(metavar="DIR", callback=_folder, help="The folder to write to.")]
OutOrDefault = Annotated[
    Path | None,
    typer.Option(metavar="DIR", callback=_folder, help="The folder to write to; by default one in out/."),
]
Seed = Annotated[int, typer.Option(metavar="S", help="The seed of the random streams.")]
Jobs = Annotated[int | None, typer.Option(metavar="J", help="Workers to use; by default, one for each core.")]
AllowCode = Annotated[bool, typer.Option("--allow-code", help="Let the study run code from outside simtest.")]
StudyFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a study that was run.")]
Full = Annotated[bool, typer.Option("--full", help="Print every table and note.", rich_help_panel=OUTPUT)]
Figures = Annotated[
    str,
    typer.Option(
        metavar="FORMAT", help="Also save figures as pdf or png.", show_default=False, rich_help_panel=OUTPUT
    ),
]
Units = Annotated[
    str | None,
    typer.Option(
        metavar="NUMBERS,BIOMASS", help="For the axes, such as thousands,tonnes.", rich_help_panel=OUTPUT
    ),
]
RANGE_FLAGS = ("--years", "--fbar-ages", "--ages")


def parse_settings(assignments: list[str] | None) -> dict[str, object]:
    """`--set` values, read as in TOML except that text needs no quotes."""
    settings: dict[str, object] = {}
    for assignment in assignments or []:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"--set {assignment}: write it as KEY=VALUE, such as --set version=catch.")
        try:
            settings[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            settings[key] = text
    return settings


def default_folder(source: "StockSource", *words: str) -> Path:
    """Such as out/cod-xsa, so that another stock or method does not replace this result."""
    path = source.path.resolve()
    name = path.name if path.is_dir() else path.parent.name if path.stem.lower() == "index" else path.stem
    return Path("out", re.sub(r"[^\w.-]+", "_", "-".join([name[:60] or "stock", *words])))


def chosen_estimator(method: str | None, assignments: list[str] | None) -> "Estimator | None":
    """The estimator that `--method` and `--set` describe, or None if the choice is left to us."""
    from simtest.estimators.registry import make_estimator

    if method is None:
        if assignments:
            raise InputError("--set changes the settings of a method, so name one with --method.")
        return None
    if "method" in (settings := parse_settings(assignments)):
        raise InputError("--set method: name the method with --method alone.")
    return make_estimator(settings | {"method": method})


def parse_range(text: str | None, flag: str) -> tuple[int, int] | None:
    """A flag's FIRST-LAST."""
    if text is None:
        return None
    if not (found := re.fullmatch(r"\s*(\d+)\s*(?:[-:, ]\s*(\d+)\s*)?", text)):
        raise InputError(f"{flag} {text}: write it as FIRST-LAST.")
    return int(found[1]), int(found[2] or found[1])


def _stock_source(
    stock: Annotated[
        Path, typer.Argument(help="A Lowestoft index, a SAM or CSV folder, a workbook, FLR or ASAP.")
    ],
    tuning: Annotated[Path | None, _stock_flag(metavar="FILE", help="A tuning file.")] = None,
    plus_group: Annotated[bool | None, _stock_flag(help="Is the last age a plus group?")] = None,
    years: Annotated[str | None, _stock_flag(metavar="FIRST-LAST", help="The catch years to use.")] = None,
    indices: Annotated[
        list[str] | None,
        _stock_flag("--indices", "--index", metavar="NAME", help="An index to use. May be repeated."),
    ] = None,
    first_age: Annotated[int | None, _stock_flag(metavar="AGE", help="Drop younger fish.")] = None,
    last_age: Annotated[
        int | None, _stock_flag(metavar="AGE", help="Pool older fish into a plus group.")
    ] = None,
    fbar_ages: Annotated[str | None, _stock_flag(metavar="FIRST-LAST", help="The ages of mean F.")] = None,
) -> "StockSource":
    from simtest.data.source import StockSource

    return StockSource(
        path=stock,
        tuning=tuning,
        plus_group=plus_group,
        years=parse_range(years, "--years"),
        indices=tuple(indices) if indices else None,
        first_age=first_age,
        last_age=last_age,
        fbar_ages=parse_range(fbar_ages, "--fbar-ages"),
    )


def takes_stock(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the STOCK argument and its flags. They reach it first, as a `StockSource`."""
    stock, *flags = inspect.signature(_stock_source).parameters.values()
    _, *own = inspect.signature(command).parameters.values()
    parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in (stock, *own, *flags)]

    @wraps(command)
    def with_source(**given: Any) -> None:  # Typer has given each its parameter's type
        command(_stock_source(**{one.name: given.pop(one.name) for one in (stock, *flags)}), **given)

    with_source.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_source.__annotations__ = {one.name: one.annotation for one in parameters}
    return with_source
