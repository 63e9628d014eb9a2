"""Turns a tape into flat arrays for a kernel, keeping only what the outputs need."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats, Labels
from simtest.estimators.catch_at_age.derivatives import (
    NO_DERIVATIVES,
    Derivatives,
    Positions,
    plan_derivatives,
    positions,
)
from simtest.estimators.catch_at_age.tape import Operation, Tape, Traced
from simtest.numerics.jit import floats


class Program(NamedTuple):
    """Values are laid out as parameters, inputs, constants, then the result of each step."""

    parameter_count: int
    input_count: int
    constants: Floats
    steps: Positions  # (steps, 2): the operation, and the place of its first operand in `operands`
    data_steps: int  # these come first, and depend on no parameter
    operands: Positions
    outputs: Positions
    derivatives: Derivatives


class Compiled(NamedTuple):
    """A program, and the names of the tables that it reads, in order."""

    program: Program
    input_names: tuple[str, ...]

    def inputs(self, data: Mapping[str, Floats]) -> Floats:
        """Those tables side by side: (replicates or 1, inputs)."""
        tables = [data[name].reshape(len(data[name]), -1) for name in self.input_names] or [np.empty((1, 0))]
        size = max(map(len, tables))
        return floats(np.concatenate([np.broadcast_to(one, (size, one.shape[1])) for one in tables], axis=1))


def compile_program(tape: Tape, outputs: Traced, derivatives: bool, terms: int = 0) -> Compiled:
    """The steps that lead to some outputs, with or without the means to differentiate them.

    The first `terms` outputs are fitted values, of which a Gauss-Newton matrix will be made.
    """
    operations, operands = np.concatenate(tape.operations), np.concatenate(tape.operands)
    wanted = outputs.nodes.ravel()
    needed, varies = _needed_and_varying(tape, operations, wanted)
    stage = np.where(operations > Operation.CONSTANT, Operation.ADD + varies, operations)
    order = np.flatnonzero(needed)[np.argsort(stage[needed], kind="stable")]
    place = np.full(tape.size + 1, -1)  # the last stands for "no operand"
    place[order] = np.arange(len(order))
    operations, operands, wanted = operations[order], place[operands[order]], place[wanted]
    parameters, inputs, constants, data_steps, _ = np.bincount(stage[order], minlength=5).tolist()

    numbers = np.full(tape.size, np.nan)
    numbers[list(tape.constants.values())] = list(tape.constants)
    used = operands >= 0
    first_operand = np.cumsum(used.sum(axis=1)) - used.sum(axis=1)
    smooth = ~np.isin(operations, (Operation.GREATER, Operation.EQUAL))
    program = Program(
        parameter_count=parameters,
        input_count=inputs,
        constants=numbers[order[operations == Operation.CONSTANT]],
        steps=positions(np.column_stack([operations, first_operand])[parameters + inputs + constants :]),
        data_steps=data_steps,
        operands=positions(operands[used]),
        outputs=positions(wanted),
        derivatives=plan_derivatives(operands, parameters, wanted, smooth, terms)
        if derivatives
        else NO_DERIVATIVES,
    )
    return Compiled(program, tuple(name for name, table in tape.inputs.items() if needed[table.nodes].any()))


def _needed_and_varying(tape: Tape, operations: Labels, wanted: Labels) -> tuple[NDArray, NDArray]:
    """Which nodes lead to the wanted ones, and which depend on a parameter."""
    ends = np.cumsum([len(batch) for batch in tape.operands]).tolist()
    batches = [(slice(end - len(batch), end), batch) for end, batch in zip(ends, tape.operands, strict=True)]
    needed = np.append(operations == Operation.PARAMETER, False)
    needed[wanted] = True
    for nodes, operands in reversed(batches):
        needed[operands[needed[nodes]]] = True
    for table in tape.inputs.values():
        needed[table.nodes] = needed[table.nodes].any()
    varies = np.append(operations == Operation.PARAMETER, False)
    for nodes, operands in batches:
        varies[nodes] |= varies[operands].any(axis=1)
    return needed[:-1], varies[:-1]
