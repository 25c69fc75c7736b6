"""What Yahoo's last reply about each symbol lacked: the symbol itself, or its latest close."""

import datetime as dt
from collections.abc import Collection, Mapping

import polars as pl

from warehouse.store import Store


def note_replies(
    store: Store, answered: Collection[str], refused: Collection[str], awaited: Mapping[str, dt.date]
) -> None:
    """Replace what is known of the `answered` symbols. `awaited` has the first day that lacks its close."""
    schema = pl.Schema({"symbol": pl.String, "refused": pl.Boolean, "awaited": pl.Date})
    rows = [(symbol, symbol in refused, awaited.get(symbol)) for symbol in sorted(answered)]
    replies = pl.DataFrame(rows, schema, orient="row")
    store.delete("feed_replies", replies.select("symbol"))
    store.insert("feed_replies", replies.filter(pl.col("refused") | pl.col("awaited").is_not_null()))


def refused_symbols(store: Store) -> set[str]:
    """Give the symbols whose last reply was of no use, as for one that is misspelt or delisted."""
    return {row["symbol"] for row in store.rows("SELECT symbol FROM _store.feed_replies WHERE refused")}


def awaited_closes(store: Store) -> dict[str, dt.date]:
    """Give, by symbol, the first of its last days on which it has a bar and no close yet."""
    rows = store.rows("SELECT symbol, awaited FROM _store.feed_replies WHERE awaited IS NOT NULL")
    return {row["symbol"]: row["awaited"] for row in rows}
