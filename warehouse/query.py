"""A user's own query, which can change nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from warehouse.store import published

Row = tuple[Any, ...]


@contextmanager
def answer(path: Path, query: str) -> Iterator[tuple[list[str], Iterator[Row]]]:
    """The columns and rows of its last statement. It can reach no other file, and no network."""
    with published(path) as store:
        store.as_analyst()
        store.connection.execute("SET enable_external_access = false; SET lock_configuration = true")
        result = store.connection.execute(query)
        if result is None or result.description is None:
            yield [], iter(())
        else:
            batches = iter(lambda: result.fetchmany(10_000), [])
            yield [column[0] for column in result.description], (row for batch in batches for row in batch)
