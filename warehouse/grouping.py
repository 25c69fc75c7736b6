"""Reads a long table as numpy arrays, one set for each key."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from warehouse.store import Store


def arrays_by_key(
    store: Store, source: str, keys: Sequence[str], columns: Sequence[str], listing: str | None = None
) -> Iterator[tuple[Any, ...]]:
    """Give `(key, *arrays)` for each key that has rows, in the order of the keys.

    `source` is SQL that can follow FROM. The key is a tuple of the values of `keys`, and there is an array
    for each of `columns`, sorted by the first, which must be a date or a 64-bit integer. `listing` is a
    smaller source that has the same keys, in columns of the same types.

    Rows are fetched with their key's hash, since DuckDB scans them three times as fast as it makes lists.
    They are fetched by the call itself, and sorted as they are asked for, so another thread may do that.
    """
    names = ", ".join(keys)
    listed = store.frame(f"SELECT DISTINCT {names}, hash({names}) FROM {listing or source} ORDER BY ALL")
    if listed.is_empty():
        return iter(())
    return _by_key(listed, store.frame(f"SELECT hash({names}), {', '.join(columns)} FROM {source}"))


def _by_key(listed: pl.DataFrame, fetched: pl.DataFrame) -> Iterator[tuple[Any, ...]]:
    """Deal rows out by the hash in their first column, to the keys that are `listed` before their hashes."""
    hashes, *columns = (column.to_numpy() for column in fetched)
    order = hashes.argsort(kind="stable")  # quick on runs, which is how rows are stored
    wanted, rank = listed[:, -1].to_numpy(), columns[0].view(np.int64)
    starts, stops = (hashes.searchsorted(wanted, side, order).tolist() for side in ("left", "right"))
    for key, start, stop in zip(listed[:, :-1].rows(), starts, stops, strict=True):
        if len(rows := order[start:stop]):
            rows = rows.take(rank.take(rows).argsort(kind="stable"))
            yield key, *(column.take(rows) for column in columns)
