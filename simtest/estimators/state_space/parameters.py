"""The parameters of a model: their names, their order, which is SAM's, and their scales."""

from collections.abc import Hashable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats, Labels
from simtest.estimators.state_space import coordinates

Role = Literal["q", "power", "f_sd", "n_sd", "sd", "correlation", "level", "shape", "f_correlation", "scale"]
NO_PARAMETER = -1


class Parameters:
    """Filled in while a model is laid out. Each has a value for users, and a `theta` on SAM's scale."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.roles: list[Role] = []
        self.kinds: list[int] = []  # of their coordinates
        self.shapes: dict[int, int] = {}  # the shape that goes with a level
        self._positions: dict[tuple[Role, Hashable], int] = {}

    def __len__(self) -> int:
        return len(self.names)

    def add(self, role: Role, keys: Sequence[Hashable | None], names: Sequence[str], kind: int) -> Labels:
        """The position of each key's parameter. A new key takes the name that stands beside it."""
        for key, name in zip(keys, names, strict=True):
            if key is not None and (role, key) not in self._positions:
                self._positions[role, key] = len(self)
                self.names.append(name)
                self.roles.append(role)
                self.kinds.append(kind)
        return np.array([self._positions.get((role, key), NO_PARAMETER) for key in keys], np.int64)

    def having(self, *roles: Role) -> NDArray[np.bool_]:
        """Which have one of these roles."""
        return np.array([role in roles for role in self.roles])

    def table(self, held: NDArray[np.bool_]) -> NDArray[np.void]:
        """For the kernel. The coordinate of a parameter that is held is its theta."""
        table = np.zeros(len(self), coordinates.COORDINATE)
        table["kind"], table["shape"] = np.where(held, coordinates.PLAIN, self.kinds), NO_PARAMETER
        for level, shape in self.shapes.items():
            if not held[level]:
                table[level] = coordinates.PLAIN, shape, self.kinds[shape]
        return table

    def values(self, theta: Floats) -> Floats:
        """What users see. Parameters are on the last axis."""
        values = np.exp(theta)
        values = np.where(self.having("correlation"), 0.5**values, values)
        return np.where(self.having("f_correlation"), np.tanh(theta), values)

    def theta(self, position: int, values: Floats) -> Floats:
        """The reverse of `values`, for one parameter. It is not finite for a value that is impossible."""
        with np.errstate(all="ignore"):
            if self.roles[position] == "f_correlation":
                return np.arctanh(values)
            return np.log(-np.log2(values) if self.roles[position] == "correlation" else values)

    def theta_names(self) -> list[str]:
        """The names, with the scale of each theta."""
        scales = {"correlation": "ln -log2", "f_correlation": "atanh"}
        return [f"{scales.get(role, 'ln')} {name}" for role, name in zip(self.roles, self.names, strict=True)]
