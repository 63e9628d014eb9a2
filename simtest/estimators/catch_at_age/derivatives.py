"""Plans the derivatives of a program, doing as little as it can for each parameter.

A node's derivative is stored only for the parameters on which it depends. In a catch-at-age model those are
few: the size of one cohort, and the mortality along its path. Most nodes have one varying operand or one use,
and store none at all: their partial derivatives are multiplied into their neighbours'.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simtest.data.batch import Labels

Positions = NDArray[np.uint32]  # unsigned, so that a kernel does not test for a negative index
BLOCK = 4  # terms that are added to the Gauss-Newton matrix together
_WINDOW = 48  # how many of the terms that follow one are tried as its companions


class Derivatives(NamedTuple):
    """Partials match a program's operands. Entry 0 is zero, and entry 1 + j is parameter j's own 1."""

    products: Positions  # (n, 2): partial[0] is multiplied by partial[1]
    sums: Positions  # (n, 2): then partial[1] is added to partial[0]
    edges: Positions  # (n, 3): node[0] depends on node[1] by partial[2]; the parameters are the first nodes
    nodes: Positions  # that of each output; the last node stands for any that does not vary
    node_count: int
    chain: Positions  # (links, 4): entry[0] = entry[1] + partial[2] x entry[3]
    columns: Positions  # the parameter of each entry
    rows: Positions  # (outputs, 2): the first entry of each, and that after its last
    block_terms: Positions  # (blocks, BLOCK): outputs that depend on much the same parameters
    block_ends: Positions  # (blocks + 1,): where each begins in the next
    block_entries: Positions  # (n, 1 + BLOCK): a parameter, then each term's entry for it


def positions(values: ArrayLike, width: int = 0) -> Positions:
    """Indices as a kernel takes them, in rows if there is a width."""
    array = np.ascontiguousarray(values, dtype=np.uint32)
    return array.reshape(-1, width) if width else array


NO_DERIVATIVES = Derivatives._make(
    [positions([], width) for width in (2, 2, 3, 0)]
    + [0]
    + [positions([], w) for w in (4, 0, 2, BLOCK, 0, 1 + BLOCK)]
)


def plan_derivatives(
    operands: Labels, parameters: int, wanted: Labels, smooth: NDArray, terms: int
) -> Derivatives:
    """For the wanted nodes, of which the first `terms` enter a Gauss-Newton matrix.

    `operands` is (nodes, most operands), padded with -1. A node that is not `smooth` has no derivative.
    """
    nodes, sources = np.nonzero(operands >= 0)[0], operands[operands >= 0]
    depends = [1 << node for node in range(parameters)] + [0] * (len(operands) - parameters)
    edges = {}  # by partial, the node and its source
    for partial, (node, source, varies) in enumerate(
        zip(nodes.tolist(), sources.tolist(), smooth[nodes].tolist(), strict=True)
    ):
        if varies and depends[source]:
            depends[node] |= depends[source]
            edges[partial] = node, source
    products, sums, table = _eliminate(edges, {*range(parameters), *wanted.tolist()})

    kept = np.union1d(np.arange(parameters), table[:, 0])
    number = np.full(len(operands), len(kept))
    number[kept] = np.arange(len(kept))
    table[:, :2], outputs = number[table[:, :2]], number[wanted]
    masks = [depends[node] for node in kept.tolist()] + [0]
    width = parameters // 8 + 1
    bits = np.frombuffer(b"".join(one.to_bytes(width, "little") for one in masks), np.uint8)
    keys = np.flatnonzero(np.unpackbits(bits, bitorder="little").view(bool))  # node x 8 width + parameter
    columns = np.append(0, keys % (8 * width))
    starts = 1 + np.searchsorted(keys, np.arange(len(masks) + 1) * 8 * width)
    rows = np.column_stack([starts[outputs], starts[outputs + 1]])

    counts = np.diff(starts)[table[:, 1]]
    edge = np.repeat(np.arange(len(table)), counts)
    source = np.arange(len(edge)) + (starts[table[:, 1]] - np.cumsum(counts) + counts)[edge]
    target = 1 + np.searchsorted(keys, table[edge, 0] * 8 * width + columns[source])
    earlier = target.copy()
    earlier[np.unique(target, return_index=True)[1]] = 0  # an entry's first link starts from zero
    return Derivatives(
        positions(products, 2),
        positions(sums, 2),
        positions(table),
        positions(outputs),
        len(masks),
        positions(np.column_stack([target, earlier, table[edge, 2], source])),
        positions(columns),
        positions(rows),
        *_blocks([masks[node] for node in outputs[:terms].tolist()], rows, columns),
    )


def _eliminate(edges: dict[int, tuple[int, int]], needed: set[int]) -> tuple[list, list, Labels]:
    """Drop the nodes with one source or one use. Returns the products, the sums and the edges left."""
    products, sums = [], []
    only = _only_edges(edges, 0, needed)
    for partial, (node, source) in edges.items():
        if source in only:
            products.append((partial, only[source]))
            edges[partial] = node, edges[only[source]][1]
    edges = {partial: ends for partial, ends in edges.items() if ends[0] not in only}
    only = _only_edges(edges, 1, needed)
    for partial, (node, source) in reversed(edges.items()):
        if node in only:
            products.append((partial, only[node]))
            edges[partial] = edges[only[node]][0], source
    first: dict[tuple[int, int], int] = {}
    for partial, ends in edges.items():
        if ends[1] not in only and first.setdefault(ends, partial) != partial:
            sums.append((first[ends], partial))
    table = np.array(sorted((*ends, partial) for ends, partial in first.items()), np.int64)
    return products, sums, table.reshape(-1, 3)


def _only_edges(edges: dict[int, tuple[int, int]], end: int, needed: set[int]) -> dict[int, int]:
    """By node, its edge, for the nodes that are at this end of just one."""
    found: dict[int, int] = {}
    for partial, ends in edges.items():
        found[ends[end]] = -1 if ends[end] in found else partial
    return {node: partial for node, partial in found.items() if partial >= 0 and node not in needed}


def _blocks(masks: list[int], rows: Labels, columns: Labels) -> tuple[Positions, Positions, Positions]:
    """Group the terms by the parameters on which they depend. Entries of zero fill a short block."""
    waiting = sorted((term for term, mask in enumerate(masks) if mask), key=masks.__getitem__)
    terms, tables = [], [np.empty((0, 1 + BLOCK), int)]
    while waiting:
        block = [waiting.pop()]
        union = masks[block[0]]
        while waiting and len(block) < BLOCK:
            # The products that a companion would add to the block, less those that it would need alone.
            cost, place = min(
                ((union | masks[term]).bit_count() ** 2 - masks[term].bit_count() ** 2, -place)
                for place, term in enumerate(waiting[-_WINDOW:], max(len(waiting) - _WINDOW, 0))
            )
            if cost > union.bit_count() ** 2:
                break
            block.append(waiting.pop(-place))
            union |= masks[block[-1]]
        entries = [np.arange(*rows[term]) for term in block]
        used = np.unique(columns[np.concatenate(entries)])
        table = np.zeros((len(used), 1 + BLOCK), int)
        table[:, 0] = used
        for k, own in enumerate(entries, 1):
            table[np.searchsorted(used, columns[own]), k] = own
        terms.append(block + block[:1] * (BLOCK - len(block)))
        tables.append(table)
    return (
        positions(terms, BLOCK),
        positions(np.cumsum(list(map(len, tables)))),
        positions(np.concatenate(tables)),
    )
