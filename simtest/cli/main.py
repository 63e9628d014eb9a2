"""The `simtest` command."""

import errno
import gc
import logging
import sys
from importlib import import_module
from typing import Annotated

import typer

from simtest import __version__
from simtest.cli import analyse
from simtest.cli.options import RANGE_FLAGS
from simtest.cli.panels import PanelledCommand
from simtest.errors import InputError

COMMANDS = (
    "crosstest",
    "run",
    "tune",
    "fit",
    "compare",
    "advise",
    "check",
    "simulate",
    "report",
    "replay",
    "list",
    "compile",
)

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for _name in COMMANDS:
    app.command(_name, cls=PanelledCommand)(import_module(f"simtest.cli.{_name}").command)
app.add_typer(analyse.app, name="analyse")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"simtest {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """How wrong will each assessment method be on a stock like yours?"""


def _join_ranges(arguments: list[str]) -> list[str]:
    """Read `--years 1990 2010` as `--years 1990-2010`."""
    joined: list[str] = []
    for argument in arguments:
        if len(joined) > 1 and joined[-2] in RANGE_FLAGS and joined[-1].isdigit() and argument.isdigit():
            joined[-1] += f"-{argument}"
        else:
            joined.append(argument)
    return joined


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input exits with status 2 and one message."""
    try:
        app(_join_ranges(sys.argv[1:] if arguments is None else arguments), prog_name="simtest")
    except (InputError, OSError, MemoryError) as error:
        from simtest.report.terminal import printable

        print(f"simtest: {printable(_message(error))}", file=sys.stderr)
        sys.exit(2)


def _message(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return (
            "this computer ran out of memory. Close other programs, or ask for fewer --jobs or refits. "
            "A study keeps its finished chunks, and the same command goes on from them."
        )
    if not (isinstance(error, OSError) and error.strerror):
        return str(error)
    place = f"{error.filename}: " if error.filename else ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"{place}{error.strerror}. Free some space, and run the same command again."
    return (
        f"{place}{error.strerror}. Check the path and its permissions, and that no other program has it open."
    )


class _FirstUse(logging.Handler):
    """Says once why a command is slow, when a kernel is first compiled."""

    def emit(self, record: logging.LogRecord) -> None:
        print("Compiling for this computer. Each method needs that only once.", file=sys.stderr)
        self.setLevel(logging.CRITICAL)


def run_as_program() -> None:
    """`main`, in a process of its own."""
    # Libraries make half a million lasting objects as they load. Scanning them again and again, and once
    # more on the way out, would take a quarter of a small run. So the first collection comes late.
    gc.set_threshold(1_000_000)
    gc.callbacks.append(lambda phase, details: gc.set_threshold(100_000))
    if sys.stderr and sys.stderr.isatty():
        (compiling := logging.getLogger("simtest.numerics.cache")).setLevel(logging.INFO)
        compiling.addHandler(_FirstUse())
    try:
        main()
    finally:
        gc.freeze()
