"""The public interface of the simtest that is installed. Run it to print that of a release, a line a name."""

import dataclasses
import inspect
import json

import typer.main
from pydantic import BaseModel

import operating_models
import simtest
from simtest.cli.main import app


def arguments(function):
    """Those that can be given by position, in order; then the rest. A default follows an equals sign."""
    if inspect.isclass(function) and issubclass(function, BaseModel):  # its signature comes with first use
        fields = function.model_fields.items()
        return [[], [name + "=..." * (not field.is_required()) for name, field in fields]]
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return [[], []]
    named = [one for one in parameters if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    return [
        [_written(one) for one in named if (one.kind == one.KEYWORD_ONLY) == only] for only in (False, True)
    ]


def _written(parameter):
    if parameter.default is parameter.empty:
        return parameter.name
    plain = isinstance(parameter.default, bool | int | float | str | None)
    return f"{parameter.name}={repr(parameter.default) if plain else '...'}"


def members(kind):
    """Each public method's arguments; an attribute has none."""
    is_settings = issubclass(kind, BaseModel)
    names = {name for name in dir(kind) if not (is_settings and hasattr(BaseModel, name))}
    names |= {one.name for one in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(kind, name, None)
        yield name, arguments(member) if inspect.isfunction(member) or inspect.ismethod(member) else []


def interface():
    """By name: the arguments of each function, class and method, and the flags of each command."""
    found = {}
    for package in (simtest, operating_models):
        for name in sorted(package.__all__):
            value, place = getattr(package, name), f"{package.__name__}.{name}"
            found[place] = arguments(value)
            if inspect.isclass(value) and not issubclass(value, Exception):
                found |= {f"{place}.{member}": given for member, given in members(value)}
    for name, command in typer.main.get_command(app).commands.items():
        flags = [(one, flag) for one in command.params for flag in (*one.opts, *one.secondary_opts)]
        found[f"simtest {name}"] = [[], [flag + "=..." * (not one.required) for one, flag in flags]]
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(given)}" for name, given in interface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
