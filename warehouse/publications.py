"""The record of what runs have published, and of the published days that a later run changed."""

import datetime as dt
from collections.abc import Callable, Collection
from typing import NamedTuple

import polars as pl

from varhouse.reported.file import PNL_FIELDS
from warehouse.results import SAME_FORECAST
from warehouse.store import Store, among

KEY = "portfolio, model, confidence, horizon"


class Restatement(NamedTuple):
    """The published days of one portfolio that a run changed."""

    portfolio: str
    restated: int  # days that have another VaR, ES or P&L than before, or have lost some of them
    withdrawn: int  # days that have no forecast any more
    first: dt.date
    last: dt.date


def date_latest_books(
    store: Store, portfolios: Collection[str], holdings_date: Callable[[str, dt.date], dt.date | None]
) -> None:
    """Notes the `holdings_date(portfolio, as_of)` behind the newest forecasts of some portfolios."""
    chosen = among("portfolio", list(portfolios))
    days = store.frame(f"SELECT DISTINCT portfolio, last_as_of AS as_of FROM _store.spans WHERE {chosen}")
    dates = pl.Series([holdings_date(portfolio, as_of) for portfolio, as_of in days.rows()], dtype=pl.Date)
    store.execute(f"DELETE FROM _store.book_dates WHERE {chosen}")
    store.insert("book_dates", days.with_columns(holdings_date=dates).drop_nulls())


def record_latest(store: Store, run_id: int) -> None:
    """Adds each row of `latest_var` to `published_var`, unless it repeats the last one there for its key.

    The positions behind the added rows go to `published_positions`.
    """
    same_amounts = " AND ".join(
        f"coalesce(abs(now.{column} - was.{column}) <= {SAME_FORECAST} * abs(was.{column}), "
        f"now.{column} IS NOT DISTINCT FROM was.{column})"
        for column in ("value", "var", "es")
    )
    store.execute(f"""
        INSERT INTO _store.published BY NAME
        SELECT {KEY}, now.as_of, now.holdings_date, now.value, now.var, now.es, {run_id} AS run_id
        FROM latest_var AS now
        LEFT JOIN (
            FROM published_var
            SEMI JOIN (SELECT {KEY}, max(run_id) AS run_id FROM published_var GROUP BY ALL)
                USING ({KEY}, run_id)
        ) AS was USING ({KEY})
        WHERE now.as_of IS DISTINCT FROM was.as_of OR now.holdings_date IS DISTINCT FROM was.holdings_date
            OR NOT ({same_amounts});

        INSERT INTO _store.published_positions BY NAME
        SELECT portfolio, as_of, {run_id} AS run_id, position, type, symbol, quantity, currency, value
        FROM _store.positions
        SEMI JOIN (FROM _store.published WHERE run_id = {run_id}) USING (portfolio, as_of);
    """)


def restatements(store: Store) -> list[Restatement]:
    """What the draft has changed or withdrawn of the last publication's forecasts and P&L, by portfolio."""
    unpublished = (
        "run_id > (SELECT coalesce(max(run_id), 0) FROM _store.runs WHERE status IN ('completed', 'partial'))"
    )
    rows = store.rows(f"""
        WITH revisions AS (
            SELECT portfolio, as_of AS day, new_var IS NULL AS is_gone
            FROM _store.forecast_revisions WHERE {unpublished}
            UNION ALL
            SELECT portfolio, date, new_pnl IS NULL FROM _store.pnl_revisions WHERE {unpublished}
            UNION ALL
            SELECT symbol, date, new_value IS NULL
            FROM _store.price_revisions WHERE {unpublished} AND {among("field", PNL_FIELDS)}
        ),
        kept AS (  -- most nights nothing is gone, and then the forecasts are not read
            SELECT DISTINCT portfolio, as_of AS day, true AS is_kept
            FROM _store.forecasts
            SEMI JOIN (SELECT portfolio, day AS as_of FROM revisions WHERE is_gone) USING (portfolio, as_of)
        ),
        days AS (
            SELECT portfolio, day, bool_or(is_gone AND is_kept IS NULL) AS withdrawn
            FROM revisions LEFT JOIN kept USING (portfolio, day) GROUP BY portfolio, day
        )
        SELECT
            portfolio, count(*) FILTER (NOT withdrawn) AS restated, count(*) FILTER (withdrawn) AS withdrawn,
            min(day) AS first, max(day) AS last
        FROM days GROUP BY portfolio ORDER BY portfolio
    """)
    return [Restatement(**row) for row in rows]
