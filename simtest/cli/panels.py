"""A command's help, with its options under headings."""

from typing import Any

from typer.core import TyperCommand

STOCK, DIAGNOSTICS, OUTPUT = "Which data to use", "Diagnostics", "Output"
_ORDER = ("Arguments", "Options", STOCK, DIAGNOSTICS, OUTPUT)
_SHORT = 10  # a list no longer than this needs no headings


class PanelledCommand(TyperCommand):
    """Typer heeds `rich_help_panel` only when it draws with Rich, which would make --help slow."""

    # Click's classes have moved between releases of Typer.
    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write each panel as a section."""
        records = {one: record for one in self.get_params(ctx) if (record := one.get_help_record(ctx))}
        panels: dict[str, list[tuple[str, str]]] = {name: [] for name in _ORDER}
        for parameter, record in records.items():
            usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
            own = getattr(parameter, "rich_help_panel", None) if len(records) > _SHORT else None
            panels.setdefault(own or usual, []).append(record)
        for name, rows in panels.items():
            if rows:
                with formatter.section(name):
                    formatter.write_dl(rows, col_max=26)
