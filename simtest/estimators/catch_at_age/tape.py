"""Records arithmetic, so that a kernel can repeat and differentiate it.

A `Traced` array behaves like a NumPy array, so the shared formulas of `simtest.dynamics` can be recorded
just by calling them.
"""

import math
from collections.abc import Callable
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from simtest.data.batch import Labels

MOST_OPERANDS = 6


class Operation(IntEnum):
    """What a node of the tape is. `operations.py` carries them out."""

    PARAMETER = 0
    INPUT = 1
    CONSTANT = 2
    ADD = 3
    SUBTRACT = 4
    MULTIPLY = 5
    DIVIDE = 6
    EXP = 7
    EXPM1 = 8
    LOG = 9
    GREATER = 10
    EQUAL = 11
    WHERE = 12
    ARCSINE = 13  # 2 arcsin(sqrt(x))
    SURVEY_SHARE = 14
    POPE_F = 15
    BARANOV_F = 16
    POPE_CONSERVING_F = 17
    BARANOV_CONSERVING_F = 18


class Tape:
    """Nodes in the order in which they were made, so operands come before their results."""

    def __init__(self) -> None:
        self.size = 0
        self.operations: list[Labels] = []
        self.operands: list[Labels] = []  # (nodes, MOST_OPERANDS), padded with -1
        self.constants: dict[float, int] = {}
        self.inputs: dict[str, Traced] = {}
        self.missing = self._nodes(Operation.CONSTANT, ())

    def parameters(self, count: int) -> "Traced":
        """New unknowns."""
        return self._nodes(Operation.PARAMETER, (count,))

    def input(self, name: str, shape: tuple[int, ...]) -> "Traced":
        """A table of data, which differs from one replicate to the next."""
        if name not in self.inputs:
            self.inputs[name] = self._nodes(Operation.INPUT, shape)
        return self.inputs[name]

    def traced(self, values: "Traced | ArrayLike") -> "Traced":
        """Numbers as constants on this tape."""
        if isinstance(values, Traced):
            return values
        numbers = np.asarray(values, dtype=float)
        nodes = [self._constant(number) for number in numbers.ravel().tolist()]
        return Traced(self, np.array(nodes, dtype=np.int64).reshape(numbers.shape))

    def blank(self, shape: tuple[int, ...]) -> "Traced":
        """A table of NaN, to be filled in."""
        return Traced(self, np.full(shape, self.missing.nodes))

    def join(self, parts: "list[Traced]") -> "Traced":
        """Several arrays as one flat one."""
        return Traced(self, np.concatenate([np.empty(0, np.int64), *(part.nodes.ravel() for part in parts)]))

    def apply(self, operation: Operation, *operands: "Traced | ArrayLike") -> "Traced":
        """Record an operation on each element, with broadcasting."""
        nodes = [self.traced(operand).nodes for operand in operands]
        shape = np.broadcast(*nodes).shape
        result = self._nodes(operation, shape)
        table = self.operands[-1].reshape(*shape, MOST_OPERANDS)
        for position, operand in enumerate(nodes):
            table[..., position] = operand
        return result

    def _constant(self, number: float) -> int:
        if number != number:
            return int(self.missing.nodes)
        if number not in self.constants:
            self.constants[number] = int(self._nodes(Operation.CONSTANT, ()).nodes)
        return self.constants[number]

    def _nodes(self, operation: Operation, shape: tuple[int, ...]) -> "Traced":
        nodes = np.arange(self.size, self.size + math.prod(shape)).reshape(shape)
        self.operations.append(np.full(nodes.size, int(operation)))
        self.operands.append(np.full((nodes.size, MOST_OPERANDS), -1))
        self.size += nodes.size
        return Traced(self, nodes)


_UFUNCS = {
    np.add: Operation.ADD,
    np.subtract: Operation.SUBTRACT,
    np.multiply: Operation.MULTIPLY,
    np.divide: Operation.DIVIDE,
    np.exp: Operation.EXP,
    np.expm1: Operation.EXPM1,
    np.log: Operation.LOG,
    np.greater: Operation.GREATER,
    np.equal: Operation.EQUAL,
}
_Axis = int | slice | list[int] | np.ndarray | None
Place = _Axis | tuple[_Axis, ...]  # some cells of a table, as NumPy indexes them

_COMPOSED: dict[np.ufunc, Callable[..., "Traced"]] = {
    np.negative: lambda value: 0.0 - value,
    np.less: lambda left, right: np.greater(right, left),
    np.absolute: lambda value: np.where(value < 0.0, -value, value),
    np.isnan: lambda value: 1.0 - np.equal(value, value),
}


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """An array of nodes. A comparison gives 1 or 0."""

    def __init__(self, tape: Tape, nodes: ArrayLike) -> None:
        self.tape, self.nodes = tape, np.asarray(nodes)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.nodes.shape

    def __getitem__(self, place: Place) -> "Traced":
        return Traced(self.tape, self.nodes[place].copy())

    def __setitem__(self, place: Place, values: "Traced | ArrayLike") -> None:
        self.nodes[place] = self.tape.traced(values).nodes

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *operands: "Traced | ArrayLike", **options: object
    ) -> "Traced":
        if method != "__call__" or options:
            return NotImplemented
        if ufunc in _COMPOSED:
            return _COMPOSED[ufunc](*operands)
        return self.tape.apply(_UFUNCS[ufunc], *operands)

    def __array_function__(
        self, function: object, kinds: object, operands: "tuple[Traced | ArrayLike, ...]", options: object
    ) -> "Traced":
        return self.tape.apply(Operation.WHERE, *operands) if function is np.where else NotImplemented

    def broadcast(self, shape: tuple[int, ...]) -> "Traced":
        """The same nodes, repeated."""
        return Traced(self.tape, np.broadcast_to(self.nodes, shape))

    def sum(self, axis: int = -1) -> "Traced":
        """The sum along an axis, in pairs, which keeps the derivatives of the partial sums sparse."""
        rest = np.moveaxis(self.nodes, axis, 0)
        while len(rest) > 1:
            paired = len(rest) // 2 * 2
            sums = Traced(self.tape, rest[:paired:2]) + Traced(self.tape, rest[1:paired:2])
            rest = np.concatenate([sums.nodes, rest[paired:]])
        return Traced(self.tape, rest[0])

    def mean(self, axis: int = -1) -> "Traced":
        """The mean along an axis."""
        return self.sum(axis) / self.shape[axis]
