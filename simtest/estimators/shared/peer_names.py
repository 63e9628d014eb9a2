"""Estimators that also take their settings under an established program's names."""

from collections.abc import Iterator, Mapping
from types import NoneType
from typing import ClassVar, Self, get_args

import numpy as np

from simtest.errors import InputError
from simtest.estimators.base import Estimator


class WithPeerNames(Estimator):
    """A peer's name is translated on the way in, so a setting is stored under one name only."""

    peer_names: ClassVar[Mapping[str, str | None]]  # to our name; None if it has no effect in the peer either
    peer_switches: ClassVar[Mapping[str, tuple[str, str]]] = {}  # our words for the peer's false and true

    def __init__(self, /, **settings: object) -> None:
        super().__init__(**self._translated(settings))

    def replace(self, **changes: object) -> Self:
        """A checked copy with some settings changed."""
        return super().replace(**self._translated(changes))

    @classmethod
    def _peer_value(cls, name: str, value: object) -> object:
        """The value of one of the peer's settings, as our setting takes it."""
        if name not in cls.peer_switches:
            return value
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} = {value!r} is not allowed: it should be true or false.")
        return cls.peer_switches[name][int(value)]

    @classmethod
    def _translated(cls, settings: Mapping[str, object]) -> dict[str, object]:
        ours: dict[str, object] = {}
        given_as: dict[str, str] = {}
        for key, value in cls._dotted(settings):
            name = cls.peer_names.get(key, key)
            if name is None:
                continue
            if name in given_as:
                raise InputError(f"{given_as[name]!r} and {key!r} are the same setting. Give only one.")
            given_as[name] = key
            if key not in cls.peer_names:
                ours[name] = value
            elif value is None:  # in R, not set: our None if the setting has one, and otherwise its default
                field = cls.model_fields[name]
                ours[name] = None if NoneType in get_args(field.annotation) else field.default
            else:
                ours[name] = cls._peer_value(key, value)
        return ours

    @classmethod
    def _dotted(cls, settings: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
        """TOML reads `shk.n = true` as a table `shk` that holds `n`."""
        for key, value in settings.items():
            stem = f"{prefix}{key}."
            if isinstance(value, Mapping) and any(name.startswith(stem) for name in cls.peer_names):
                yield from cls._dotted(value, stem)
            else:
                yield f"{prefix}{key}", value
