"""Columns of records to and from Parquet.

A row is a replicate, and a two-dimensional array is a list column. Where all replicates share a list,
as they do a truth with no process error, only the first row holds it and the others are empty.
Counts of years by range of error are many and small, and a list costs time by the element, so each row of
them is packed as little-endian int16 bytes.
"""

from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from simtest.performance.columns import (
    REPLICATE,
)
from simtest.performance.records import Columns

# Estimates hardly compress, and trying costs as much as making them. Parquet's own schema is enough.
_WRITING = {
    "compression": "none",
    "write_statistics": False,
    "store_schema": False,
    "write_batch_size": 1 << 20,
}


def encode(columns: Columns, rows: int, repetitive: Collection[str] = ()) -> bytes:
    """The bytes of a Parquet file. The list columns that are named as `repetitive` are packed."""
    table = pa.table({name: _to_arrow(values, rows) for name, values in columns.items()})
    sink = pa.BufferOutputStream()
    words = [field.name for field in table.schema if field.type == pa.string()]
    words += [f"{name}.list.element" for name in repetitive]
    pq.write_table(table, sink, use_dictionary=words, **_WRITING)
    return sink.getvalue().to_pybytes()


def decode(source: bytes | Path, rows: int, records: Collection[str] | None = None) -> Columns:
    """The first rows of a file, with a shared list as one row. `records` keeps to some prefixes."""
    with pa.BufferReader(source) if isinstance(source, bytes) else pa.OSFile(str(source)) as opened:
        file = pq.ParquetFile(opened)
        names = None if records is None else of_records(file.schema_arrow.names, records)
        table = file.read(names, use_threads=False).slice(0, rows)
    return {name: _to_numpy(table[name].combine_chunks()) for name in table.column_names}


def of_records(names: Iterable[str], prefixes: Collection[str]) -> list[str]:
    """The columns of some records, and the replicates' numbers."""
    return [name for name in names if name == REPLICATE or name.partition(".")[0] in prefixes]


def join(parts: Sequence[Columns]) -> Columns:
    """Consecutive chunks as one block, with a row for every replicate. Do not write to it."""
    # A chunk in which a method estimated nothing may lack its parameters and intervals.
    shapes = {name: values.shape[1:] for part in parts for name, values in part.items()}
    sizes = [len(part[REPLICATE]) for part in parts]
    return {
        name: _stacked(
            [part[name] if name in part else np.full((1, *shape), np.nan) for part in parts], sizes
        )
        for name, shape in shapes.items()
    }


def _stacked(pieces: list[NDArray], sizes: list[int]) -> NDArray:
    """A row that all the replicates share is not copied."""
    block = np.empty((sum(sizes), *pieces[0].shape[1:]), np.result_type(*pieces))
    if all(len(piece) == 1 and np.array_equal(piece, pieces[0]) for piece in pieces):
        return np.broadcast_to(pieces[0], block.shape)
    for piece, end, size in zip(pieces, np.cumsum(sizes), sizes, strict=True):
        block[end - size : end] = piece
    return block


def _to_arrow(values: NDArray, rows: int) -> pa.Array:
    if values.ndim == 1:
        return pa.array(np.ascontiguousarray(np.broadcast_to(values, rows)))
    if values.dtype == np.int16:
        packed = np.ascontiguousarray(np.broadcast_to(values, (rows, values.shape[1])), dtype="<i2")
        return pa.Array.from_buffers(pa.binary(packed[0].nbytes), rows, [None, pa.py_buffer(packed)])
    offsets = np.minimum(np.arange(rows + 1, dtype=np.int32), len(values)) * np.int32(values.shape[1])
    kind = pa.list_(pa.field("element", pa.from_numpy_dtype(values.dtype), nullable=False))
    return pa.Array.from_buffers(
        kind, rows, [None, pa.py_buffer(offsets)], children=[pa.array(values.ravel())]
    )


def _to_numpy(column: pa.Array) -> NDArray:
    if pa.types.is_fixed_size_binary(column.type):
        width = column.type.byte_width // 2
        counts = np.frombuffer(column.buffers()[1], "<i2", (column.offset + len(column)) * width)
        return counts.reshape(-1, width)[column.offset :]
    if not pa.types.is_list(column.type):
        return column.to_numpy(zero_copy_only=False)
    width = len(column[0])
    return column.flatten().to_numpy(zero_copy_only=False).reshape(-1 if width else 1, width)
