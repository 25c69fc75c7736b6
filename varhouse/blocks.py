"""Results as plain arrays, until many can become one frame. A small frame costs more than its forecast."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from varhouse.arrays import Bools

# Columns by name, `as_of` among them. One text stands for every row, and NaN for no value.
# A column of lists is a matrix with a row for each list, or a polars Series.
Block = dict[str, Any]

NO_DATE = np.datetime64("NaT", "D").view(np.int64)


def where(kept: Bools, block: Block) -> Block:
    """Keep the rows of a block that a boolean mask marks."""
    if kept.all():
        return block
    return {name: values if isinstance(values, str) else values[kept] for name, values in block.items()}


def distinct(blocks: Sequence[Block], key: str) -> list[Block]:
    """Drop from some blocks each row whose value in the column `key` an earlier row has."""
    keys = np.concatenate([block[key] for block in blocks])
    is_first = np.zeros(len(keys), bool)
    is_first[np.unique(keys, return_index=True)[1]] = True
    edges = np.cumsum([len(block[key]) for block in blocks[:-1]], dtype=int)
    return list(map(where, np.split(is_first, edges), blocks))


def frame_of(blocks: Sequence[Block]) -> pl.DataFrame:
    """Stack blocks into one frame. A column of numbers or dates that a block lacks is null on its rows."""
    lengths = [len(block["as_of"]) for block in blocks]
    names = dict.fromkeys(name for block in blocks for name in block)
    columns = {name: [block.get(name) for block in blocks] for name in names}
    return pl.DataFrame([_column(parts, lengths).alias(name) for name, parts in columns.items()])


def _column(parts: list[Any], lengths: list[int]) -> pl.Series:
    if isinstance(parts[0], str):
        if len(set(parts)) == 1:
            return pl.Series(parts[:1]).new_from_index(0, sum(lengths))
        return pl.Series(parts).gather(np.arange(len(parts), dtype=np.uint32).repeat(lengths))
    if isinstance(parts[0], pl.Series):
        return pl.concat(parts, rechunk=False)
    if parts[0] is not None and parts[0].ndim == 2:
        return _lists(parts)
    is_dates = any(part is not None and part.dtype.kind == "M" for part in parts)
    missing = np.datetime64("NaT", "D") if is_dates else np.nan
    parts = [
        np.full(size, missing) if part is None else part for part, size in zip(parts, lengths, strict=True)
    ]
    values = np.concatenate(parts) if len(parts) > 1 else parts[0]
    if values.dtype.kind in "OU":
        return pl.Series(values.tolist(), dtype=pl.String)
    if values.dtype.kind == "M" and (days := values.view(np.int64)).min(initial=0) > NO_DATE:
        return pl.Series(days.astype(np.int32)).cast(pl.Date)  # several times quicker than polars' own way
    return pl.Series(values, nan_to_null=values.dtype.kind == "f" and bool(np.isnan(values.min(initial=0))))


def _lists(matrices: list[Any]) -> pl.Series:
    """Makes one list of each row of each matrix."""
    import pyarrow  # late: forecasts alone have no lists

    def wrapped(values: Any) -> Any:  # `pyarrow.array` would import pandas, in a third of a second
        kind = pyarrow.date32() if values.dtype.kind == "M" else pyarrow.from_numpy_dtype(values.dtype)
        memory = values.astype(np.int32) if values.dtype.kind == "M" else np.ascontiguousarray(values)
        return pyarrow.Array.from_buffers(kind, len(values), [None, pyarrow.py_buffer(memory)])

    ends = np.concatenate([[0], *(np.full(len(matrix), matrix.shape[1]) for matrix in matrices)]).cumsum()
    values = np.concatenate(matrices, axis=None) if len(matrices) > 1 else matrices[0].ravel()
    return pl.Series(pyarrow.LargeListArray.from_arrays(wrapped(ends), wrapped(values)))
