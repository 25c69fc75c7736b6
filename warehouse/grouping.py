"""Reads a long table as numpy arrays, one set for each key."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from warehouse.store import Store


def arrays_by_key(
    store: Store, source: str, keys: Sequence[str], columns: Sequence[str], listing: str | None = None
) -> Iterator[tuple[Any, ...]]:
    """Give `(key, *arrays)` for each key that has rows, in the order of the keys.

    `source` is SQL that can follow FROM. The key is a tuple of the values of `keys`, and there is an array
    for each of `columns`, sorted by the first, which must be a date or a 64-bit integer. `listing` is a
    smaller source that has the same keys, in columns of the same types.

    Rows are fetched with their key's hash, since DuckDB scans them three times as fast as it makes lists.
    """
    names = ", ".join(keys)
    listed = store.frame(f"SELECT DISTINCT {names}, hash({names}) FROM {listing or source} ORDER BY ALL")
    if listed.is_empty():
        return
    frame = store.frame(f"SELECT hash({names}), {', '.join(columns)} FROM {source}")
    hashes, *flat = (column.to_numpy() for column in frame)
    order = hashes.argsort(kind="stable")  # quick on runs, which is how rows are stored
    wanted = listed[:, -1].to_numpy()
    starts, stops = (hashes.searchsorted(wanted, side, order) for side in ("left", "right"))
    # All keys at once: each call into numpy would wait for the GIL, if another thread is at work.
    flat = [column[order] for column in flat]
    rank = flat[0].view(np.int64)
    falls = np.flatnonzero(rank[1:] < rank[:-1])
    in_order = falls.searchsorted(starts) == falls.searchsorted(stops - 1)
    for key, start, stop, as_is in zip(listed.select(keys).rows(), starts, stops, in_order, strict=True):
        if start < stop:
            rows = slice(None) if as_is else rank[start:stop].argsort(kind="stable")
            yield key, *(column[start:stop][rows] for column in flat)
