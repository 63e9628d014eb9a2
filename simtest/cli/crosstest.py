"""`simtest crosstest`."""

from typing import TYPE_CHECKING, Annotated

import typer
from typer.models import OptionInfo

from simtest.cli.options import Full, Jobs, Out, Seed, parse_settings, takes_stock
from simtest.errors import InputError, unknown

if TYPE_CHECKING:
    from simtest.data.source import StockSource


def _noise(what: str) -> OptionInfo:
    return typer.Option(
        metavar="SD", help=f"The log sd of {what}; by default it is estimated from the stock."
    )


@takes_stock
def command(
    source: "StockSource",
    *,
    out: Out,
    replicates: Annotated[
        int, typer.Option(metavar="N", help="Data sets to simulate from each truth.")
    ] = 1000,
    methods: Annotated[
        list[str] | None,
        typer.Option("--method", metavar="NAME", help="A method to test; by default all. May be repeated."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="[METHOD.]KEY=VALUE",
            help="A setting of one method, or of all that have it. May be repeated.",
        ),
    ] = None,
    catch_noise: Annotated[float | None, _noise("the catches")] = None,
    survey_noise: Annotated[float | None, _noise("the indices")] = None,
    seed: Seed = 1,
    jobs: Jobs = None,
    full: Full = False,
) -> None:
    """Find how wrong each method will be on a stock like yours.

    Each method's fit in turn is taken as the truth, and every method is run on data simulated from it.
    """
    from simtest.cli.run import show
    from simtest.estimators.registry import BUILT_IN
    from simtest.study.crosstest.design import crosstest_study

    study = crosstest_study(
        methods=_tables(methods or list(BUILT_IN), parse_settings(settings)),
        replicates=replicates,
        seed=seed,
        catch_noise=catch_noise,
        survey_noise=survey_noise,
        **source.model_dump(),
    )
    show(study.run(out, jobs), full=full)


def _tables(methods: list[str], settings: dict[str, object]) -> dict[str, dict[str, object]]:
    """Each method's table of settings. One that names its method overrides one for all."""
    from simtest.estimators.registry import estimator_class, method_names
    from simtest.settings import spelling

    methods = [spelling(method, method_names()) for method in methods]
    known = {method: estimator_class(method).model_fields for method in methods}
    tables: dict[str, dict[str, object]] = {method: {"method": method} for method in methods}
    for key in sorted(settings, key=lambda key: "." in key):
        method, dot, name = key.partition(".")
        method = spelling(method, method_names())
        if dot and method not in tables:
            if method in method_names():
                raise InputError(f"--set {key}: {method} is not being tested. Add --method {method}.")
            raise InputError(f"--set {key}: {unknown('method', method, tables)}")
        if dot:
            tables[method][name] = settings[key]
        elif owners := [method for method in methods if key in known[method]]:
            for owner in owners:
                tables[owner][key] = settings[key]
        else:
            raise InputError(f"--set {key}: {unknown('setting', key, sorted(set().union(*known.values())))}")
    return tables
