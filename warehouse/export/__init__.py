"""Copies views of the published warehouse to a folder of Parquet files, a workbook or PostgreSQL.

Each of the three modules has `write(place, open_extract)`. It waits for any other export to that place before
it opens the warehouse, so an older run never replaces a newer one.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path

from varhouse.config.exports import Format
from warehouse.export.views import Extract, Written, find_views
from warehouse.store import published


def write_views(warehouse: Path, names: Sequence[str] | None, kind: Format, place: Path | str) -> Written:
    """Export the named views, or with None the default ones, to a path or a PostgreSQL URL."""
    open_extract = partial(_extract, warehouse, names)
    with open_extract():  # so that a wrong name is refused before anything is created
        pass
    return import_module(f"warehouse.export.{kind}").write(place, open_extract)


@contextmanager
def _extract(warehouse: Path, names: Sequence[str] | None) -> Iterator[Extract]:
    with published(warehouse) as store:
        [run] = store.rows("SELECT max(run_id) AS run_id, max(started_at) AS started_at FROM _store.runs")
        store.as_analyst()
        yield Extract(store, find_views(store, names), **run)
