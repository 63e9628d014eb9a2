"""`simtest fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer.models import OptionInfo

from simtest.cli.options import (
    Figures,
    Full,
    Method,
    Out,
    Seed,
    Set,
    Units,
    chosen_estimator,
    parse_settings,
    takes_stock,
)
from simtest.errors import InputError

if TYPE_CHECKING:
    from simtest.data.source import StockSource


def _flag(metavar: str, text: str) -> OptionInfo:
    return typer.Option(metavar=metavar, help=text)


@takes_stock
def command(
    source: "StockSource",
    *,
    method: Method,
    out: Out,
    settings: Set = None,
    diagnostics: Annotated[
        bool, typer.Option("--diagnostics", help="Run every diagnostic that the method allows.")
    ] = False,
    bootstrap: Annotated[int | None, _flag("N", "Make intervals from N bootstrap refits.")] = None,
    intervals: Annotated[
        str | None,
        _flag(
            "KIND",
            "The kind of intervals: residual (the default), parametric, residual-observed, "
            "parametric-observed, conditional, file or covariance.",
        ),
    ] = None,
    interval_set: Annotated[
        list[str] | None, _flag("KEY=VALUE", "A setting of the intervals, such as level=0.95 or cv=0.2.")
    ] = None,
    bootstrap_data: Annotated[Path | None, _flag("FILE", "Bootstrap data sets made elsewhere.")] = None,
    retrospective: Annotated[int | None, _flag("N", "Refit without the last 1 to N years.")] = None,
    keep_lag: Annotated[
        bool, typer.Option("--keep-lag", help="An index that ends before the catch does so in each peel too.")
    ] = False,
    profile: Annotated[
        list[str] | None,
        _flag("NAME[=VALUES]", "Profile over a parameter, or two. VALUES is A,B,C or FROM:TO:COUNT."),
    ] = None,
    influence: Annotated[
        bool, typer.Option("--influence", help="Refit without each observation and each index.")
    ] = False,
    starts: Annotated[int | None, _flag("N", "Refit from N scattered starts.")] = None,
    estimate_missing: Annotated[
        bool, typer.Option("--estimate-missing", help="Replace missing catches by their expected values.")
    ] = False,
    seed: Seed = 1,
    full: Full = False,
    figures: Figures = "svg",
    units: Units = None,
) -> None:
    """Fit one method to a stock, and write its tables and a page."""
    from simtest.diagnostics.missing import fit_missing
    from simtest.diagnostics.suite import diagnose
    from simtest.files.output import Output
    from simtest.files.record import FIT
    from simtest.report.fit.files import expected_files, fit_files
    from simtest.report.fit.outline import fit_details, fit_outline, with_headline_diagnostics
    from simtest.report.fit.page import fit_page
    from simtest.report.names import PAGE, FigureOptions, page_files
    from simtest.report.screen import print_report

    options = FigureOptions.of(figures, units)
    estimator = chosen_estimator(method, settings)
    given = {"refits": bootstrap, "kind": intervals, "data": bootstrap_data}
    resampling = _interval_settings(interval_set) | {k: v for k, v in given.items() if v is not None}
    if resampling.get("kind") == "covariance" and "refits" in resampling:
        raise InputError("intervals from the covariance need no refits. Drop --bootstrap, or --intervals.")
    choices: dict[str, tuple[bool, dict[str, object]]] = {
        "bootstrap": (bool(resampling), resampling | {"seed": seed}),
        "retrospective": (
            retrospective is not None or keep_lag,
            {"keep_lag": keep_lag} | ({} if retrospective is None else {"peels": retrospective}),
        ),
        "profile": (bool(profile), {"parameters": _profile_axes(profile)} if profile else {}),
        "influence": (influence, {}),
        "starts": (starts is not None, {"seed": seed} | ({} if starts is None else {"starts": starts})),
    }
    required = {name: arguments for name, (asked, arguments) in choices.items() if asked}
    optional = {name: arguments for name, (_, arguments) in choices.items() if diagnostics}
    output = Output(out, FIT)
    output.check([*expected_files(required | optional), *page_files(output.names())])
    stock = source.read()
    fit = fit_missing(estimator, stock) if estimate_missing else estimator.fit(stock)
    output.check(expected_files(required | optional, fit))
    diagnosis = diagnose(fit, required, optional)
    shown = with_headline_diagnostics(diagnosis, seed)
    output.replace(fit_files(diagnosis, fit_page(shown).files(options)))
    print_report(fit_outline(shown), fit_details(shown), full, f"Wrote {out / PAGE}")


def _interval_settings(assignments: list[str] | None) -> dict[str, object]:
    from simtest.diagnostics.intervals import Intervals
    from simtest.errors import unknown

    settings = parse_settings(assignments)
    for name in settings.keys() - Intervals.model_fields.keys():
        raise InputError(f"--interval-set: {unknown('setting', name, Intervals.model_fields)}")
    return settings


def _profile_axes(texts: list[str]) -> dict[str, object]:
    import numpy as np

    from simtest.data.limits import MAX_GRID

    axes: dict[str, object] = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition("="))
        if name in axes:
            raise InputError(f"--profile {name} is given twice.")
        try:
            if ":" in values:
                first, last, count = values.split(":")
                if not (2 <= int(count) <= MAX_GRID and np.isfinite([float(first), float(last)]).all()):
                    raise ValueError
                axes[name] = np.linspace(float(first), float(last), int(count))
            else:
                axes[name] = [float(value) for value in values.split(",")] if values else None
        except ValueError:
            raise InputError(
                f"--profile {text}: write NAME, NAME=A,B,C or NAME=FROM:TO:COUNT, "
                f"with COUNT from 2 to {MAX_GRID}."
            ) from None
    return axes
