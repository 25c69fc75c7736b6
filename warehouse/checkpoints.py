"""The checkpoints of the last run, and the marks of the inputs that it read. See `tasks/checkpoints`."""

from collections.abc import Iterable, Mapping

import polars as pl

from varhouse.arrays import Dates
from varhouse.digests import Digests
from warehouse.grouping import arrays_by_key
from warehouse.store import Store

# An input's count of dates, and the digests of all those dates and of all but the last 1, 2, 4, 8...
Marks = tuple[int, list[int]]


def states(store: Store) -> dict[str, str]:
    """Give each portfolio's checkpoint, as JSON."""
    return dict(store.frame("SELECT portfolio, state FROM _store.checkpoints").rows())


def marks(store: Store) -> dict[tuple[str, str], Marks]:
    """Give the marks of each input, by its kind and name."""
    rows = store.frame("SELECT kind, name, dates, digests FROM _store.input_marks").rows()
    return {(kind, name): (count, found) for kind, name, count, found in rows}


def replace_checkpoints(
    store: Store, by_portfolio: Mapping[str, str], by_input: Iterable[tuple[tuple[str, str], Marks]]
) -> None:
    """Store a run's checkpoints and marks in place of all earlier ones, which hold only together."""
    store.execute("DELETE FROM _store.checkpoints; DELETE FROM _store.input_marks")
    store.insert(
        "checkpoints", pl.DataFrame({"portfolio": by_portfolio.keys(), "state": by_portfolio.values()})
    )
    schema = store.frame("FROM _store.input_marks").schema
    store.insert("input_marks", pl.DataFrame([(*key, *own) for key, own in by_input], schema, orient="row"))


def dated_digests(store: Store) -> dict[tuple[str, str], tuple[Dates, Digests]]:
    """Give each portfolio's "holdings" in force and its "net_assets": their dates, and a digest for each."""
    source = """(
        SELECT
            key, portfolio, coalesce(date, DATE '0001-01-01') AS day,
            bit_xor(hash(
                statement, date, digest, numbers, source, title, currency, always_held, dated_by_name
            )) AS digest
        FROM _store.statements WHERE key = 'holdings' AND replaced_by_run IS NULL GROUP BY ALL
        UNION ALL
        SELECT 'net_assets', portfolio, date, hash(date, net_assets) FROM _store.net_assets
    )"""
    listing = """(
        SELECT key, portfolio FROM _store.statements
        UNION SELECT 'net_assets', portfolio FROM _store.net_assets
    )"""
    found = arrays_by_key(store, source, ["key", "portfolio"], ["day", "digest"], listing)
    return {source: (dates, digests) for source, dates, digests in found}
