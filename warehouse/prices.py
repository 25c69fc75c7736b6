"""Stored prices, the symbols that they belong to, and the sources that gave them."""

import datetime as dt
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import polars as pl

from varhouse.config.source import Source
from varhouse.market.market import Listing, listings_of
from warehouse.feed_replies import awaited_closes
from warehouse.store import Store, literal


def prices(store: Store, symbols: Collection[str]) -> pl.DataFrame:
    """Give some symbols' stored prices with their `source`, sorted by symbol and date."""
    return _in_order(store, symbols, "date, close, adj_close, split, source")


def _in_order(store: Store, symbols: Iterable[str], columns: str) -> pl.DataFrame:
    """Give `symbol` and some other `columns` of the stored prices, sorted by symbol and date.

    Symbols are fetched and sorted as numbers, in half the memory. numpy's stable sort merges the runs in
    which prices are stored, several times faster than polars sorts them.
    """
    wanted = pl.DataFrame({"symbol": sorted(set(symbols))}, {"symbol": pl.String}).with_row_index("place")
    sql = f"SELECT place, {columns} FROM _store.prices JOIN _wanted USING (symbol)"
    found = store.frame(sql, _wanted=wanted)
    key = found["place"].cast(pl.Int64) * 2**32 + found["date"].to_physical()
    if not key.is_sorted():
        found = found[key.to_numpy().argsort(kind="stable")]
    return found.select(wanted["symbol"].gather(found["place"]), pl.exclude("place"))


def date_ranges(store: Store) -> pl.DataFrame:
    """Give the `first` and `last` date of the stored prices of each symbol and source."""
    return store.frame(
        "SELECT symbol, source, min(date) AS first, max(date) AS last FROM _store.prices GROUP BY ALL"
    )


def prices_between(store: Store, source: str, spans: pl.DataFrame) -> pl.DataFrame:
    """Give a source's stored prices that lie outside every span, sorted by symbol and date.

    A span runs from `first` to `last`, and is of one `symbol`, or of all if that is NULL.
    """
    return store.frame(
        f"""
        WITH spoken AS (
            SELECT unnest(generate_series(first, last, INTERVAL 1 DAY))::DATE AS date
            FROM _spans WHERE symbol IS NULL
        )
        SELECT p.* EXCLUDE (source)
        FROM (FROM _store.prices WHERE source = {literal(source)}) AS p
        ANTI JOIN spoken USING (date)
        ANTI JOIN _spans AS s ON p.symbol = s.symbol AND p.date BETWEEN s.first AND s.last
        WHERE p.date > (SELECT min(first) FROM _spans)
        ORDER BY symbol, date
        """,
        _spans=spans,
    )


def last_close(store: Store) -> dt.date | None:
    """Give the date of the newest stored price."""
    return store.rows("SELECT max(date) AS date FROM _store.prices")[0]["date"]


def change_prices(
    store: Store,
    upserts: pl.DataFrame,
    removals: pl.DataFrame,
    revisions: pl.DataFrame,
    run_id: int,
    fresh: bool,
) -> None:
    """Add, replace and remove prices, and record the revisions. `fresh` says that the symbols are all new."""
    if not fresh:
        store.delete("prices", pl.concat([frame.select("symbol", "date") for frame in (upserts, removals)]))
    store.insert("prices", upserts)
    store.insert("price_revisions", revisions.with_columns(run_id=run_id))


def symbols(store: Store) -> pl.DataFrame:
    return store.frame("FROM _store.symbols ORDER BY symbol, first_loaded_on DESC, source")


def note_symbols(store: Store, given: pl.DataFrame) -> None:
    """Adds or updates each symbol and source, keeping the day on which it was first loaded."""
    stored = symbols(store)
    first = stored.select("symbol", "source", earlier="first_loaded_on")
    rows = given.join(first, on=["symbol", "source"], how="left")
    rows = rows.with_columns(first_loaded_on=pl.coalesce("earlier", "first_loaded_on")).select(stored.columns)
    store.replace(
        "symbols", rows.join(stored, on=stored.columns, how="anti", nulls_equal=True), "symbol", "source"
    )


def fingerprints(store: Store) -> set[str]:
    return {row["fingerprint"] for row in store.rows("SELECT fingerprint FROM _store.sources")}


def note_fingerprints(store: Store, loaded: list[tuple[str, str]]) -> None:
    """Store the (name, fingerprint) of each source that is wholly loaded, in place of all earlier ones."""
    store.execute("DELETE FROM _store.sources")
    store.insert("sources", pl.DataFrame(loaded, schema=["source", "fingerprint"], orient="row"))


def stored_listings(
    store: Store, sources: Sequence[Source], only: Collection[str] | None = None
) -> dict[str, Listing]:
    """Give the stored series of all symbols, or of `only` some, before any corporate action is laid over.

    A symbol's kind, currency and risk class come from the first source in the config that states them.
    """
    rank = {source.name: place for place, source in reversed(list(enumerate(sources)))}
    given = symbols(store).with_columns(rank=pl.col("source").replace_strict(rank, default=None))
    if only is not None:
        given = given.filter(pl.col("symbol").is_in(list(only)))
    in_force = given.filter(pl.col("rank").is_not_null() | pl.col("rank").is_null().all().over("symbol"))
    facts = in_force.sort("rank", maintain_order=True).group_by("symbol")
    facts_of = facts.agg(pl.col("kind").first(), pl.col("currency").drop_nulls().first()).rows()
    stored = _in_order(store, given["symbol"], "date, close, adj_close, split")
    listings = listings_of(stored, {symbol: (kind, currency) for symbol, kind, currency in facts_of})
    for source in (source for source in reversed(sources) if source.risk_class):
        for symbol in listings.keys() & set(given.filter(source=source.name)["symbol"]):
            listings[symbol] = replace(listings[symbol], risk_class=source.risk_class)
    for symbol, day in awaited_closes(store).items():
        if symbol in listings and listings[symbol].series.dates[-1].item() < day:
            listings[symbol] = replace(listings[symbol], awaited=day)
    return listings
