"""Factorial grids: `vary = { noise = [0.1, 0.2] }` in a table of settings."""

import math
from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from simtest.data.limits import MAX_GRID, check_limit
from simtest.errors import InputError
from simtest.performance.factors import GridPoint, Level

_Path = tuple[str, ...]


def expand(name: str, table: object) -> list[tuple[str, object, GridPoint | None]]:
    """The named tables that one stands for: itself, or one for each combination of its `vary` values."""
    if not (isinstance(table, Mapping) and "vary" in table):
        return [(name, table, None)]
    fixed = dict(table)
    factors = dict(_factors((), fixed.pop("vary")))
    check_limit(math.prod(map(len, factors.values())), MAX_GRID, "combinations", "vary")
    points: list[tuple[str, object, GridPoint | None]] = []
    for values in product(*factors.values()):
        chosen = dict(zip(factors, values, strict=True))
        point: object = fixed
        for path, value in chosen.items():
            point = _with(point, path, value)
        label = ", ".join(f"{_short(path, factors)}={_text(value)}" for path, value in chosen.items())
        levels = {".".join(path): _level(value) for path, value in chosen.items()}
        points.append((f"{name} ({label})", point, GridPoint(name, levels)))
    return points


def _factors(path: _Path, vary: object) -> Iterator[tuple[_Path, list]]:
    """A setting inside another is reached by a dotted key, which TOML may turn into nested tables."""
    if isinstance(vary, Mapping) and vary:
        for key, inner in vary.items():
            yield from _factors((*path, *str(key).split(".")), inner)
    elif isinstance(vary, np.ndarray):
        yield from _factors(path, vary.tolist())
    elif path and isinstance(vary, list | tuple | range) and vary:
        check_limit(len(vary), MAX_GRID, "values", "vary")
        yield path, list(vary)
    else:
        place = ".".join(("vary", *path))
        raise InputError(
            f"{place} needs a list of values for each setting, as in vary = {{ noise = [0.1, 0.2] }}."
        )


def _with(settings: object, path: _Path, value: object) -> object:
    if not path:
        return value
    key, rest = path[0], path[1:]
    if isinstance(settings, list) and key.isdigit() and int(key) < len(settings):
        return [_with(one, rest, value) if k == int(key) else one for k, one in enumerate(settings)]
    if not isinstance(settings, Mapping):
        raise InputError(f"vary: there is no {key!r} inside the setting {settings!r}.")
    if isinstance(inner := settings.get(key), Mapping | list):
        return {**settings, key: _with(inner, rest, value)}
    return {**settings, ".".join(path): value}  # `Settings` then keeps the other parts' defaults


def _short(path: _Path, others: Mapping[_Path, list]) -> str:
    """The shortest end of a path that tells it from the others."""
    for length in range(1, len(path)):
        if sum(other[-length:] == path[-length:] for other in others) == 1:
            return ".".join(path[-length:])
    return ".".join(path)


def _text(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}={_text(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_text, value)) + "]"
    if isinstance(value, float):
        return str(_level(value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _level(value: object) -> Level:
    """A value as one cell of a table."""
    if isinstance(value, float):
        return float(f"{value:.12g}")  # 0.3, where linspace gives 0.30000000000000004
    if isinstance(value, np.generic):
        return _level(value.item())
    return value if isinstance(value, int | str) else _text(value)
