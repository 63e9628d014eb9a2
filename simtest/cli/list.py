"""simtest list"""

import re
import shutil
import tomllib
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from simtest.errors import InputError, unknown

if TYPE_CHECKING:
    from simtest.settings import Settings

# For each kind of thing that has settings: its names, and what gives the class of one.
_Kinds = dict[str, tuple[Iterable[str], Callable[[str], type["Settings"]]]]


def command(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="Show the settings of this model, method, rule or table."),
    ] = None,
) -> None:
    """List the models, methods, rules and experiments, or the settings of one."""
    if name is None:
        _list_all()
    else:
        _describe(name)


def _kinds() -> _Kinds:
    from simtest import Banking, Intervals, Procedure, Shortcut, ShortTermForecast, Study
    from simtest.advice.own_rule import RULES
    from simtest.advice.settings import AdviceSettings
    from simtest.estimators.registry import estimator_class, method_names
    from simtest.simulation.model import installed_models, model_class

    tables: dict[str, type[Settings]] = {
        "study": Study,
        "procedure": Procedure,
        "forecast": ShortTermForecast,
        "banking": Banking,
        "shortcut": Shortcut,
        "intervals": Intervals,
        "advice": AdviceSettings,
    }
    return {
        "model": (installed_models(), model_class),
        "method": (method_names(), estimator_class),
        "rule": (RULES, RULES.__getitem__),
        "table": (tables, tables.__getitem__),
    }


def _experiments() -> dict[str, str]:
    from simtest.study.experiments import shipped_experiments

    files = shipped_experiments()
    return {name: tomllib.loads(file.read_text("utf-8"))["description"] for name, file in files.items()}


def _list_all() -> None:
    import pandas as pd

    from simtest.meanings import summary
    from simtest.report.terminal import print_table, say

    listed = {
        kind: {name: summary(find(name)).partition("\n")[0] for name in names}
        for kind, (names, find) in _kinds().items()
    }
    listed["experiment"] = {
        name: re.split(r"(?<=[.?]) (?=[A-Z])", about)[0] for name, about in _experiments().items()
    }
    for kind, things in listed.items():
        print_table(pd.DataFrame(things.items(), columns=[kind, "what it is"]))
    say("\nFor the settings of one, with their defaults and meanings: simtest list NAME")


def _describe(given: str) -> None:
    """A name may stand for several things: "function" is both a method and a rule."""
    from simtest.meanings import help_text
    from simtest.report.terminal import say
    from simtest.settings import spelling

    kinds, experiments = _kinds(), _experiments()
    width = max(40, min(shutil.get_terminal_size().columns, 110))
    texts = [
        f"{name} ({kind})\n\n{help_text(find(name), width)}"
        for kind, (names, find) in kinds.items()
        if (name := spelling(given, names)) in names
    ]
    if (name := spelling(given, experiments)) in experiments:
        texts.append(f"{name} (experiment)\n\n{experiments[name].strip()}")
    if not texts:
        known = [name for names, _ in kinds.values() for name in names]
        raise InputError(unknown("name", given, dict.fromkeys([*known, *experiments])))
    say("\n\n".join(texts))
