"""Resuming a stored study after simtest has gained settings, or changed their defaults.

A manifest holds every setting's value, and the defaults of the time. Those of the first release, whose
manifests lack them, are in first_defaults.json. If you change the default of a setting that was added since,
put its first default there too: it is what the studies stored before the setting existed ran with.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from pydantic import JsonValue
from pydantic_core import to_jsonable_python

from simtest.settings import Settings
from simtest.study.assessment import Assessment
from simtest.study.store.manifest import Defaults, Manifest, Specification, Table

_Value = TypeVar("_Value")


def defaults_within(value: object) -> Defaults:
    """Today's defaults of every class of settings that a value holds."""
    found = {class_key(type(value)): _defaults(type(value))} if isinstance(value, Settings) else {}
    for _, part in _parts(value):
        found |= defaults_within(part)
    return found


def defaults_to_keep(stored: Manifest, today: Manifest) -> Defaults:
    """The defaults that a folder began with, and today's for the settings that are new to it."""
    former = _former_defaults(stored)
    return {name: table | former.get(name, {}) for name, table in today.defaults.items()}


def with_stored_defaults(study: _Value, stored: Manifest) -> _Value:
    """The study, where each setting that it leaves to a default that has changed keeps its stored value."""
    table = stored.model_dump(mode="json") | stored.specification.model_dump(mode="json")
    return _restored(study, table, _former_defaults(stored))


def with_later_settings(stored: Manifest, study: Settings, today: Manifest) -> Manifest:
    """A stored manifest, with the defaults of the study's settings that did not exist when it was written."""
    was, now = (one.specification.model_dump(mode="json") for one in (stored, today))
    filled = _filled(study, was, now, None, _former_defaults(stored))
    return stored.model_copy(update={"specification": Specification.model_validate(filled)})


def class_key(owner: type) -> str:
    """A class's folder and name, such as "xsa.XSA": a model and a method may each have a `Recruitment`."""
    return ".".join([*owner.__module__.split(".")[-2:-1], owner.__name__])


def _restored(value: _Value, stored: JsonValue, former: Defaults) -> _Value:
    """Returns the very same object if nothing in it changes."""
    changes: dict[str | int, object] = {}
    for key, part in _parts(value):
        if not isinstance(value, Settings) or key in value.model_fields_set:
            if (restored := _restored(part, _inside(stored, key, value), former)) is not part:
                changes[key] = restored
        elif isinstance(stored, dict) and isinstance(key, str):
            then, today = former.get(class_key(type(value)), {}), _defaults(type(value))
            changed = key in then and key in today and not _within(then[key], today[key])
            # Any other stored value was the user's own, and leaving it out now makes a different study.
            if changed and _within(then[key], held := stored.get(key, then[key])):
                changes[key] = held
    if not changes:
        return value
    if isinstance(value, Settings):
        return value.replace(**{str(key): part for key, part in changes.items()})
    parts = dict(_parts(value)) | changes
    return parts if isinstance(value, dict) else list(parts.values())  # type: ignore[return-value]


def _filled(
    value: object, stored: JsonValue, now: JsonValue, usual: JsonValue, former: Defaults
) -> JsonValue:
    """`now` is the table of `value`, and `usual` is that of its default."""
    parts = dict(_parts(value))
    if isinstance(stored, list) and isinstance(now, list) and len(stored) == len(now):
        return [_filled(parts.get(k), one, now[k], None, former) for k, one in enumerate(stored)]
    if not (isinstance(stored, dict) and isinstance(now, dict)):
        return stored
    if isinstance(value, Assessment):
        stored = dict(_filled(parts.pop("estimator"), stored, now, None, former))  # type: ignore[arg-type]
    defaults: Table = {}
    if isinstance(value, Settings):
        then = former.get(class_key(type(value)), {})
        defaults = _defaults(type(value)) | then
        # A setting's default, such as a model's recruitment, may differ from that of its class.
        allowed = [defaults, usual if isinstance(usual, dict) else {}]
        for name in [name for name in now if name in parts and name not in stored]:
            left = name not in value.model_fields_set and name not in then
            if left or any(name in table and table[name] == now[name] for table in allowed):
                stored = stored | {name: now[name]}
            elif name in defaults:
                stored = stored | {name: defaults[name]}
        # The order of settings means nothing, unlike that of a user's fleets.
        stored = {name: stored[name] for name in now | stored if name in stored}
        defaults |= _defaults(type(value))
    usuals = defaults | (usual if isinstance(usual, dict) else {})
    return {
        name: _filled(parts.get(name), one, now.get(name), usuals.get(name), former)
        for name, one in stored.items()
    }


def _parts(value: object) -> Iterator[tuple[str | int, object]]:
    if isinstance(value, Settings):
        yield from ((name, getattr(value, name)) for name in type(value).model_fields)
    elif isinstance(value, dict):
        yield from ((str(key), part) for key, part in value.items())
    elif isinstance(value, list | tuple):
        yield from enumerate(value)


def _inside(table: JsonValue, key: str | int, owner: object) -> JsonValue:
    if isinstance(owner, Assessment) and key == "estimator":
        return table  # they share one
    if isinstance(table, list):
        return table[key] if isinstance(key, int) and key < len(table) else None
    return table.get(str(key)) if isinstance(table, dict) else None


def _within(earlier: JsonValue, later: JsonValue) -> bool:
    """Whether two values are equal, but for settings that the later one has gained."""
    if earlier and isinstance(earlier, dict) and isinstance(later, dict):
        return all(name in later and _within(one, later[name]) for name, one in earlier.items())
    return earlier == later


def _defaults(owner: type[Settings]) -> Table:
    table = {}
    for name, field in owner.model_fields.items():
        if not field.is_required():
            # A default that depends on other settings, or that JSON cannot hold, is left out.
            with suppress(TypeError, ValueError):
                default = to_jsonable_python(field.get_default(call_default_factory=True), by_alias=False)
                table[name] = json.loads(json.dumps(default, allow_nan=False))
    return table


def _former_defaults(stored: Manifest) -> Defaults:
    first = _first_defaults()
    return {name: first.get(name, {}) | stored.defaults.get(name, {}) for name in first | stored.defaults}


@cache
def _first_defaults() -> Defaults:
    return json.loads(Path(__file__).with_name("first_defaults.json").read_bytes())
