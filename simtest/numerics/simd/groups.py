"""Moving groups of eight replicates between ordinary arrays and the lanes of vectors.

An ordinary array has replicates on its first axis. If that axis has length 1, all replicates share it. A
lane whose replicate lies past the end of an array is loaded with the last one, and is not stored.
"""

from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from simtest.numerics.jit import COMPILED, formula, formula_for, routine
from simtest.numerics.simd.arrays import VecArray, doubles, flat
from simtest.numerics.simd.lanes import LANES, Vec, all_lanes, get_lane, minimum, splat, with_lane
from simtest.numerics.simd.vector_type import DOUBLES, vector

Group: TypeAlias = Any  # the first of eight consecutive replicates, or an array of the replicate in each lane


@formula
def load_group(source: Any, group: Group, target: VecArray) -> None:
    """Put a replicate in each lane."""
    _load(doubles(source), len(source), _replicates(group), target.size, flat(target))


@formula
def store_group(source: VecArray, group: Group, target: Any) -> None:
    """Write each lane to its replicate. An empty target takes nothing."""
    _store(flat(source), source.size, _replicates(group), len(target), doubles(target))


@formula
def load_values(source: Any, group: Group) -> Vec:
    """One number for each replicate, from a one-dimensional array."""
    replicates, values = _replicates(group), splat(0.0)
    for lane in range(LANES):
        values = with_lane(values, lane, source[min(int(get_lane(replicates, lane)), len(source) - 1)])
    return values


@formula
def store_values(values: Vec, group: Group, target: Any) -> None:
    """The reverse of `load_values`."""
    replicates = _replicates(group)
    for lane in range(LANES):
        if get_lane(replicates, lane) < len(target):
            target[int(get_lane(replicates, lane))] = get_lane(values, lane)


def _replicates(group: Group) -> Vec:
    """The replicate in each lane. This is the uncompiled form, for a single lane."""
    return np.float64(np.ravel(group)[0])


@formula_for(_replicates)
def _replicates_of(group: Any) -> Any:
    consecutive = isinstance(group, types.Integer)

    def replicates(group: Group) -> Vec:
        numbers = splat(0.0)
        for lane in range(LANES):
            numbers = with_lane(numbers, lane, group + lane if consecutive else group[lane])
        return numbers

    return replicates


@routine
def _load(table: Any, rows: int, replicates: Vec, size: int, vectors: Any) -> None:
    starts = minimum(replicates, rows - 1) * size
    if rows == 1:
        for k in range(size):
            vectors[k] = table[k]
    elif COMPILED and size >= LANES:
        for k in range(0, size, LANES):  # the last tile overlaps the one before
            _load_tile(table, starts, min(k, size - LANES), vectors)
    else:
        for k in range(size):
            for lane in range(LANES):
                vectors[k] = with_lane(vectors[k], lane, table[int(get_lane(starts, lane)) + k])


@routine
def _store(vectors: Any, size: int, replicates: Vec, rows: int, table: Any) -> None:
    starts = replicates * size
    if COMPILED and size >= LANES and all_lanes(replicates < rows):
        for k in range(0, size, LANES):
            _store_tile(table, starts, min(k, size - LANES), vectors)
    else:
        for lane in range(LANES):
            for k in range(size if get_lane(replicates, lane) < rows else 0):
                table[int(get_lane(starts, lane)) + k] = get_lane(vectors[k], lane)


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Interleaving the two halves of an 8 x 8 tile three times transposes it, in 24 shuffles."""
    half, kind = LANES // 2, ir.VectorType(ir.IntType(32), LANES)
    orders = [kind([start + k // 2 + k % 2 * LANES for k in range(LANES)]) for start in (0, half)]
    for _ in range(3):
        rows = [builder.shuffle_vector(rows[i], rows[i + half], one) for i in range(half) for one in orders]
    return rows


def _tile_mover(to_lanes: bool) -> Any:
    """Moves elements `k` to `k + 7` of eight replicates, which begin at `starts` in the table."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        table, starts, k, vectors = values
        rows, columns = [], []
        for lane in map(cgutils.intp_t, range(LANES)):
            start = builder.fptosi(builder.extract_element(starts, lane), cgutils.intp_t)
            rows.append(builder.bitcast(builder.gep(table, [builder.add(start, k)]), DOUBLES.as_pointer()))
            columns.append(builder.gep(vectors, [builder.add(k, lane)]))
        sources, targets = (rows, columns) if to_lanes else (columns, rows)
        tile = _transposed(builder, [builder.load(source, align=8) for source in sources])
        for value, target in zip(tile, targets, strict=True):
            builder.store(value, target, align=8)

    def typer(typing_context: Any, table: Any, starts: Any, k: Any, vectors: Any) -> Any:
        return types.void(table, vector, types.intp, vectors), emit

    return intrinsic(typer)


_load_tile, _store_tile = _tile_mover(to_lanes=True), _tile_mover(to_lanes=False)
