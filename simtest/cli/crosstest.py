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
    truths: Annotated[
        list[str] | None,
        typer.Option(
            "--truth",
            metavar="NAME",
            help="A method whose fit is a truth, or 'accepted'; by default all that are credible. "
            "May be repeated.",
        ),
    ] = None,
    stress: Annotated[
        bool,
        typer.Option(
            "--stress",
            help="Also try a wrong M, survey creep, hidden catch, ageing error and a change in selectivity.",
        ),
    ] = False,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="[METHOD.]KEY=VALUE",
            help="A setting of one method, or of all that have it, as truths too. May be repeated.",
        ),
    ] = None,
    catch_noise: Annotated[float | None, _noise("the catches")] = None,
    survey_noise: Annotated[float | None, _noise("the indices")] = None,
    seed: Seed = 1,
    jobs: Jobs = None,
    full: Full = False,
) -> None:
    """Find how wrong each method will be on a stock like yours.

    Each credible fit in turn is taken as the truth, and every method is run on data simulated from it.
    """
    from simtest.cli.run import show
    from simtest.simulation.model import make_model
    from simtest.study.crosstest.design import design

    tables = _tables(methods, truths, parse_settings(settings))
    noises = {"catch_noise": catch_noise, "survey_noise": survey_noise}
    world = make_model({"model": "stock", **source.model_dump(), **noises})
    study = design(world, methods, truths, tables, stress=stress, jobs=jobs, replicates=replicates, seed=seed)
    show(study.run(out, jobs), full=full)


def _tables(
    methods: list[str] | None, truths: list[str] | None, settings: dict[str, object]
) -> dict[str, dict[str, object]]:
    """The settings of each method that is tested or may be a truth. Its own override those for all."""
    from simtest.estimators.registry import BUILT_IN, estimator_class, method_names
    from simtest.settings import spelling
    from simtest.study.crosstest.design import ACCEPTED

    given = (*(methods or BUILT_IN), *(truths or [ACCEPTED]))
    named = [spelling(method, method_names()) for method in given]
    known = {method: estimator_class(method).model_fields for method in (*named, *BUILT_IN)}
    tables: dict[str, dict[str, object]] = {method: {"method": method} for method in known}
    for key in sorted(settings, key=lambda key: "." in key):
        method, dot, name = key.partition(".")
        method = spelling(method, method_names())
        if dot and method not in named:
            if method in method_names():
                raise InputError(f"--set {key}: {method} is not being tested. Add --method {method}.")
            raise InputError(f"--set {key}: {unknown('method', method, named)}")
        if dot:
            tables[method][name] = settings[key]
        elif any(key in known[method] for method in named):
            for owner in (method for method in known if key in known[method]):
                tables[owner][key] = settings[key]
        else:
            choices = sorted({name for method in named for name in known[method]})
            raise InputError(f"--set {key}: {unknown('setting', key, choices)}")
    return tables
