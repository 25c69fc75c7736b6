"""Copies views of the published warehouse to a folder of Parquet files, a workbook or PostgreSQL.

Each of the three modules has `write(place, latest)`. It waits for any other export to that place, and only
then calls `latest` for the run to copy, so an older run never replaces a newer one.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

from varhouse.config.exports import Format
from warehouse.export.views import Extract, Written, extract_of
from warehouse.store import published


def write_views(warehouse: Path, names: Sequence[str], kind: Format, place: Path | str) -> Written:
    """Export the named views to a path or a PostgreSQL URL."""
    with ExitStack() as stack:
        opened = _publication(warehouse)
        first = extract_of(stack.enter_context(published(warehouse)), names)  # before anything is created

        def latest() -> Extract:
            if _publication(warehouse) == opened:
                return first
            return extract_of(stack.enter_context(published(warehouse)), names)

        return import_module(f"warehouse.export.{kind}").write(place, latest)


def _publication(warehouse: Path) -> tuple[int, int] | None:
    """Identify the file, which each run replaces."""
    return (warehouse.stat().st_ino, warehouse.stat().st_mtime_ns) if warehouse.exists() else None
