"""`simtest fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.models import OptionInfo

from simtest.cli.options import (
    Figures,
    Full,
    Method,
    OutOrDefault,
    Set,
    Units,
    chosen_estimator,
    default_folder,
    parse_settings,
    takes_stock,
)
from simtest.cli.panels import DIAGNOSTICS, STOCK
from simtest.errors import InputError

if TYPE_CHECKING:
    from simtest.data.source import StockSource
    from simtest.diagnostics.archive.recipe import Recipe
    from simtest.diagnostics.archive.stored import StoredFit
    from simtest.estimators.base import Estimator
    from simtest.report.names import FigureOptions

_Settings = dict[str, Any]  # as typed: a `Recipe` checks them


def _flag(metavar: str, text: str) -> OptionInfo:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=DIAGNOSTICS)


def _switch(name: str, text: str, panel: str | None = DIAGNOSTICS) -> OptionInfo:
    return typer.Option(name, help=text, rich_help_panel=panel)


@takes_stock
def command(
    source: "StockSource",
    *,
    method: Method = None,
    out: OutOrDefault = None,
    settings: Set = None,
    diagnostics: Annotated[
        bool, _switch("--diagnostics", "Run every diagnostic that the method allows.", None)
    ] = False,
    bootstrap: Annotated[int | None, _flag("N", "Make intervals from N bootstrap refits.")] = None,
    intervals: Annotated[str | None, _flag("KIND", "Such as residual, parametric or covariance.")] = None,
    interval_set: Annotated[
        list[str] | None, _flag("KEY=VALUE", "A setting of the intervals, such as level=0.95.")
    ] = None,
    bootstrap_data: Annotated[Path | None, _flag("FILE", "Bootstrap data sets made elsewhere.")] = None,
    retrospective: Annotated[int | None, _flag("N", "Refit without the last 1 to N years.")] = None,
    window: Annotated[int | None, _flag("YEARS", "Give each of those refits only so many years.")] = None,
    keep_lag: Annotated[bool, _switch("--keep-lag", "A late index stays as late in each of them.")] = False,
    profile: Annotated[
        list[str] | None, _flag("NAME[=VALUES]", "Hold a parameter at A,B,C or FROM:TO:COUNT.")
    ] = None,
    influence: Annotated[bool, _switch("--influence", "Refit without each observation and index.")] = False,
    starts: Annotated[int | None, _flag("N", "Refit from N scattered starts.")] = None,
    estimate_missing: Annotated[
        bool, _switch("--estimate-missing", "Fill gaps in the catch with expected values.", STOCK)
    ] = False,
    seed: Annotated[int | None, _flag("S", "The seed of the random streams; by default 1.")] = None,
    # Only a record that names outside code needs it, and the refusal of such a record tells of it.
    allow_code: Annotated[bool, typer.Option("--allow-code", hidden=True)] = False,
    full: Full = False,
    figures: Figures = "svg",
    units: Units = None,
) -> None:
    """Fit one method to a stock, and write its tables and a page.

    To run a stored fit again, give its fit.json as the stock.
    """
    from simtest.diagnostics.archive.recipe import Recipe
    from simtest.report.names import FigureOptions

    options = FigureOptions.of(figures, units)
    asked = {
        "bootstrap": _interval_settings(interval_set)
        | _given(refits=bootstrap, kind=intervals, data=bootstrap_data and str(bootstrap_data)),
        "retrospective": _given(peels=retrospective, window=window, keep_lag=keep_lag),
        "profile": _given(parameters=_profile_axes(profile) if profile else None),
        "starts": _given(starts=starts),
    }
    asked = {name: one for name, one in asked.items() if one} | ({"influence": {}} if influence else {})
    if asked.get("bootstrap", {}).get("kind") == "covariance" and "refits" in asked["bootstrap"]:
        raise InputError("intervals from the covariance need no refits. Drop --bootstrap, or --intervals.")
    flags = _given(estimate_missing=estimate_missing, every_diagnostic=diagnostics, seed=seed)
    if (stored := _stored_fit(source)) is None:
        recipe = Recipe(source=source, diagnostics=asked, **flags)
        estimator = chosen_estimator(method, settings)
    else:
        recipe = _amended(stored.recipe(), source, asked).replace(**flags)
        estimator = _stored_estimator(stored, method, settings, allow_code)
        folder = stored.folder.resolve() if stored.folder.name in ("", "..") else stored.folder
        out = out or folder.with_name(f"{folder.name}-again")
    _run(recipe, estimator, stored, out, options, full)


def _run(
    recipe: "Recipe",
    estimator: "Estimator | None",
    stored: "StoredFit | None",
    out: Path | None,
    options: "FigureOptions",
    full: bool,
) -> None:
    from simtest.diagnostics.archive.stored import provenance
    from simtest.diagnostics.suite import diagnose
    from simtest.estimators.default import default_fit
    from simtest.files.output import Output
    from simtest.files.record import FIT
    from simtest.report.fit.files import expected_files, fit_files
    from simtest.report.fit.outline import fit_details, fit_outline, with_headline_diagnostics
    from simtest.report.fit.page import fit_page
    from simtest.report.names import PAGE, page_files
    from simtest.report.screen import print_report

    required, optional = recipe.arguments()
    if out is not None:  # refuse before the work is done, not after
        output = Output(out, FIT)
        output.check([*expected_files([*required, *optional]), *page_files(output.names())])
    stock = recipe.source.read()
    fit, remark = default_fit(stock, recipe.fit) if estimator is None else (recipe.fit(estimator, stock), "")
    if stored is not None:
        remark = stored.verdict(stock, fit)
    output = Output(out or default_folder(recipe.source, fit.estimator.method), FIT)
    output.check([*expected_files([*required, *optional], fit), *page_files(output.names())])
    diagnosis = diagnose(fit, required, optional)
    shown = with_headline_diagnostics(diagnosis, recipe.seed)
    outline = fit_outline(shown)
    outline = outline._replace(answer=f"{outline.answer} {remark}".strip())
    page = fit_page(shown, outline).files(options)
    output.replace(fit_files(diagnosis, page, provenance(recipe, stock, output.folder)))
    print_report(outline, fit_details(shown), full, f"Wrote {output.folder / PAGE}")


def _given(**flags: object) -> _Settings:
    return {name: value for name, value in flags.items() if value is not None and value is not False}


def _stored_fit(source: "StockSource") -> "StoredFit | None":
    """The fit that the path names: by its record, or by its folder unless that holds a stock too."""
    from simtest.diagnostics.archive.stored import StoredFit
    from simtest.files.record import FIT_RECORD

    if source.path.name == FIT_RECORD:
        return StoredFit.read(source.path)
    if (source.path / FIT_RECORD).is_file():
        try:
            type(source)(path=source.path).read()
        except InputError:
            return StoredFit.read(source.path)
    return None


def _amended(recipe: "Recipe", source: "StockSource", asked: dict[str, _Settings]) -> "Recipe":
    """The recorded recipe, with the flags of this command laid over it."""
    selection = source.model_dump(exclude={"path"}, exclude_none=True)
    return recipe.replace(source=recipe.source.replace(**selection), diagnostics=recipe.diagnostics | asked)


def _stored_estimator(
    stored: "StoredFit", method: str | None, settings: list[str] | None, allow_code: bool
) -> "Estimator | None":
    changes = parse_settings(settings)
    if (method or stored.record.method).lower() != stored.record.method.lower() or "method" in changes:
        return chosen_estimator(method or stored.record.method, settings)
    return stored.estimator(allow_code, **changes)


def _interval_settings(assignments: list[str] | None) -> _Settings:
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
                axes[name] = np.linspace(float(first), float(last), int(count)).tolist()
            else:
                axes[name] = [float(value) for value in values.split(",")] if values else None
        except ValueError:
            raise InputError(
                f"--profile {text}: write NAME, NAME=A,B,C or NAME=FROM:TO:COUNT, "
                f"with COUNT from 2 to {MAX_GRID}."
            ) from None
    return axes
