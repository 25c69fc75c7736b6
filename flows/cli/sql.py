"""`varhouse sql`."""

from flows.cli.rows import WRITERS
from varhouse.config.loading import load
from warehouse.query import answer


def run(config: str, query: str, format: str) -> int:
    with answer(load(config).warehouse, query) as (columns, rows):
        if columns:
            WRITERS[format](columns, rows)
    return 0
