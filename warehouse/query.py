"""A user's own query, which can change nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from warehouse.store import published

Row = tuple[Any, ...]

# Turning external access off is not enough, since DuckDB still lets a query open an attached file again, for
# writing. Without its file system it can only go on reading through the handle that it has.
_SEALED = """
    SET temp_directory = '';
    SET enable_external_access = false;
    SET disabled_filesystems = 'LocalFileSystem';
    SET lock_configuration = true
"""


@contextmanager
def answer(path: Path, query: str) -> Iterator[tuple[list[str], Iterator[Row]]]:
    """Run a query, and give the columns and rows of its last statement. It can open no file or address."""
    with published(path) as store:
        store.as_analyst()
        store.connection.execute(_SEALED)
        result = store.connection.execute(query)
        if result is None or result.description is None:
            yield [], iter(())
        else:
            batches = iter(lambda: result.fetchmany(10_000), [])
            yield [column[0] for column in result.description], (row for batch in batches for row in batch)
