"""Each position's P&L, kept only for the outcomes that breached a VaR."""

import datetime as dt
from collections.abc import Collection, Iterator

import polars as pl

from varhouse.arrays import Ints
from warehouse.status import Rows
from warehouse.store import Store, among

OUTCOME = "portfolio, horizon, as_of"
TOLD = 5  # how many of a breach's positions an alert and the report name


def unexplained(store: Store, portfolios: Collection[str], since: dt.date) -> Iterator[tuple[str, int, Ints]]:
    """Drops the causes of what is no longer a breach, and gives the breaches that have none.

    They come as a portfolio, a horizon and ascending day numbers. Only forecasts from `since` on are read.
    """
    chosen = f"{among('portfolio', list(portfolios))} AND as_of >= '{since}'"
    store.execute(f"""
        CREATE OR REPLACE TEMP TABLE _breached AS
        SELECT DISTINCT {OUTCOME}, day_number FROM _store.scored_forecasts WHERE breach AND {chosen};
        DELETE FROM _store.breach_causes
        WHERE {chosen} AND ({OUTCOME}) NOT IN (SELECT ({OUTCOME}) FROM _breached)
    """)
    missing = store.frame(f"""
        SELECT portfolio, horizon, list(day_number ORDER BY day_number) AS days
        FROM _breached ANTI JOIN (FROM _store.breach_causes WHERE {chosen}) USING ({OUTCOME})
        GROUP BY ALL ORDER BY portfolio, horizon
    """)
    for portfolio, horizon, days in zip(*missing, strict=True):
        yield portfolio, horizon, days.cast(pl.Int64).to_numpy()


def largest(store: Store, condition: str) -> pl.DataFrame:
    """Give the TOLD positions that lost most in each breach that meets a SQL `condition`, the worst first.

    The column `held` counts all the positions of that breach.
    """
    return store.frame(f"""
        SELECT portfolio, horizon, date, held, cause.position, cause.pnl, cause.share
        FROM (
            SELECT
                portfolio, horizon, date, count(*) AS held,
                unnest(min({{'pnl': pnl, 'position': position, 'share': share}}, {TOLD})) AS cause
            FROM _store.breach_shares WHERE {condition} GROUP BY portfolio, horizon, date
        )
        ORDER BY portfolio, horizon, date, cause
    """)


def with_causes(store: Store, breaches: Rows) -> Rows:
    """Each breach with its `causes`: the position, pnl and share of the largest losses."""
    if not breaches:
        return []
    names, first = sorted({row["portfolio"] for row in breaches}), min(row["date"] for row in breaches)
    found = largest(
        store, f"{among('portfolio', names)} AND date >= '{first}' AND as_of >= DATE '{first}' - 400"
    )
    losses = found.filter(pl.col("pnl") < 0).select(
        "portfolio", "horizon", "date", "position", "pnl", "share"
    )
    causes = losses.rows_by_key(["portfolio", "horizon", "date"], named=True)
    return [
        row | {"causes": causes.get((row["portfolio"], row["horizon"], row["date"]), [])} for row in breaches
    ]
