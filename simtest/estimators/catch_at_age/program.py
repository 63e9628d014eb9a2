"""Turns a tape into flat arrays for a kernel, keeping only what the outputs need.

A node's derivative is stored only for the parameters on which it depends. In a catch-at-age model those are
few: the size of one cohort, and the mortality along its path.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats, Labels
from simtest.estimators.catch_at_age.tape import Operation, Tape, Traced
from simtest.numerics.jit import floats

Positions = NDArray[np.uint32]  # unsigned, so that a kernel does not test for a negative index
_NO_CHAIN = np.empty((0, 4), int), np.empty(0, int), np.empty((0, 2), int)


class Program(NamedTuple):
    """Values are laid out as parameters, inputs, constants, then the result of each step."""

    parameter_count: int
    input_count: int
    constants: Floats
    steps: Positions  # (steps, 2): the operation, and the place of its first operand in `operands`
    data_steps: int  # these come first, and depend on no parameter
    operands: Positions
    outputs: Positions
    # Derivatives. Entry 0 is zero, and entry 1 + j is that of parameter j with respect to itself.
    chain: Positions  # (links, 4): entry[0] = entry[1] + partial[2] x entry[3]; partials match `operands`
    columns: Positions  # the parameter of each entry
    rows: Positions  # (outputs, 2): the first entry of each, and that after its last


class Compiled(NamedTuple):
    """A program, and the names of the tables that it reads, in order."""

    program: Program
    input_names: tuple[str, ...]

    def inputs(self, data: Mapping[str, Floats]) -> Floats:
        """Those tables side by side: (replicates or 1, inputs)."""
        tables = [data[name].reshape(len(data[name]), -1) for name in self.input_names] or [np.empty((1, 0))]
        size = max(map(len, tables))
        return floats(np.concatenate([np.broadcast_to(one, (size, one.shape[1])) for one in tables], axis=1))


def compile_program(tape: Tape, outputs: Traced, derivatives: bool) -> Compiled:
    """The steps that lead to some outputs, with or without the means to differentiate them."""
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
    chain, columns, rows = _chain_rule(operations, operands, parameters, wanted) if derivatives else _NO_CHAIN
    program = Program(
        parameter_count=parameters,
        input_count=inputs,
        constants=numbers[order[operations == Operation.CONSTANT]],
        steps=positions(np.column_stack([operations, first_operand])[parameters + inputs + constants :]),
        data_steps=data_steps,
        operands=positions(operands[used]),
        outputs=positions(wanted),
        chain=positions(chain),
        columns=positions(columns),
        rows=positions(rows),
    )
    return Compiled(program, tuple(name for name, table in tape.inputs.items() if needed[table.nodes].any()))


def positions(values: NDArray) -> Positions:
    """Indices as a kernel takes them."""
    return np.ascontiguousarray(values, dtype=np.uint32)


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


def _chain_rule(
    operations: Labels, operands: Labels, parameters: int, wanted: Labels
) -> tuple[Labels, Labels, Labels]:
    """The links of the chain rule, the parameter of each entry, and the entries of each wanted node."""
    nodes, _ = np.nonzero(operands >= 0)
    sources = operands[operands >= 0]
    smooth = ~np.isin(operations[nodes], (Operation.GREATER, Operation.EQUAL))
    depends = [1 << node for node in range(parameters)] + [0] * (len(operations) - parameters)
    for node, source in zip(nodes[smooth].tolist(), sources[smooth].tolist(), strict=True):
        depends[node] |= depends[source]
    width = parameters // 8 + 1
    bits = np.frombuffer(b"".join(one.to_bytes(width, "little") for one in depends), np.uint8)
    keys = np.flatnonzero(np.unpackbits(bits, bitorder="little").view(bool))  # node x 8 width + parameter
    columns = np.append(0, keys % (8 * width))
    starts = 1 + np.searchsorted(keys, np.arange(len(operations) + 1) * 8 * width)

    counts = np.diff(starts)[sources] * smooth
    partial = np.repeat(np.arange(len(sources)), counts)
    source = np.arange(len(partial)) + (starts[sources] - np.cumsum(counts) + counts)[partial]
    target = 1 + np.searchsorted(keys, nodes[partial] * 8 * width + columns[source])
    earlier = target.copy()
    earlier[np.unique(target, return_index=True)[1]] = 0  # an entry's first link starts from zero
    return (
        np.column_stack([target, earlier, partial, source]),
        columns,
        np.column_stack([starts[wanted], starts[wanted + 1]]),
    )
