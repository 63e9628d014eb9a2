"""`simtest analyse`: the methods for data other than one stock's tables. Each has a module here."""

from importlib import import_module

import typer

COMMANDS = ("ages", "jones", "cpue", "fleets", "multispecies")

app = typer.Typer(
    help="Work on other data, such as lengths, catch rates and stomachs.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
for _name in COMMANDS:
    app.command(_name)(import_module(f"{__name__}.{_name}").command)
