"""Reported portfolios: the rows that their files gave, and the outcomes and forecasts made of them."""

import datetime as dt
import json
from collections.abc import Collection
from typing import NamedTuple

import polars as pl

from varhouse.config.root import Config
from varhouse.reported.alignment import FORECASTS
from varhouse.reported.file import PNL_FIELDS
from warehouse import definitions, results
from warehouse.store import Store, among, literal


class State(NamedTuple):
    """What the last run knew of a reported portfolio. If it changes, all its days are computed anew."""

    definition: str
    first_loaded_on: dt.date
    settings: str  # all that its forecasts depend on, apart from the file's rows


def state_of(store: Store, name: str) -> State | None:
    rows = store.rows(f"SELECT * EXCLUDE (portfolio) FROM _store.reported_files WHERE {_of(name)}")
    return State(**rows[0]) if rows else None


def stored_rows(store: Store, name: str, fields: list[str]) -> pl.DataFrame:
    """Give a portfolio's stored rows as `read_reported` would: `date`, and a column for each field."""
    cells = store.frame(f"FROM _store.reported WHERE {_of(name)}")
    rows = cells.select("date").unique().sort("date")
    for field in fields:
        own = cells.filter(field=field).select("date", pl.col("value").alias(field))
        rows = rows.join(own, on="date", how="left", maintain_order="left")
    return rows


def stored_forecasts(store: Store, name: str) -> pl.DataFrame:
    return store.frame(f"SELECT {', '.join(FORECASTS)} FROM _store.forecasts WHERE {_of(name)}")


def replace_rows(store: Store, name: str, rows: pl.DataFrame, state: State, run_id: int) -> None:
    """Store a portfolio's rows and state. A P&L that changes goes to `price_revisions`, under its name."""
    cells = rows.unpivot(index="date", variable_name="field").with_columns(portfolio=pl.lit(name))
    store.execute(
        f"""
        INSERT INTO _store.price_revisions BY NAME
        SELECT
            portfolio AS symbol, date, field, {run_id} AS run_id,
            was.value AS old_value, now.value AS new_value
        FROM (FROM _store.reported WHERE {_of(name)} AND {among("field", PNL_FIELDS)}) AS was
        LEFT JOIN _cells AS now USING (portfolio, date, field)
        WHERE was.value IS NOT NULL AND was.value IS DISTINCT FROM now.value
        """,
        _cells=cells,
    )
    store.replace("reported", cells, "portfolio")
    store.replace("reported_files", pl.DataFrame([{"portfolio": name, **state._asdict()}]), "portfolio")


def replace_outcomes(store: Store, name: str, closes: pl.DataFrame) -> None:
    realised = closes.select("as_of", "day_number", "date", *PNL_FIELDS, portfolio=pl.lit(name), horizon=1)
    store.replace("realised", realised, "portfolio")


def replace_forecasts(store: Store, name: str, forecasts: pl.DataFrame, run_id: int) -> int:
    """Makes them the portfolio's only ones, and notes the revisions. Gives how many are new or changed."""
    new = forecasts.with_columns(portfolio=pl.lit(name), horizon=1)
    count = len(forecasts.join(stored_forecasts(store, name), forecasts.columns, "anti", nulls_equal=True))
    results.keep_revisions(store, f"(FROM _store.forecasts WHERE {_of(name)})", "_new", run_id, _new=new)
    for table in ("forecasts", "spans"):
        store.execute(f"DELETE FROM _store.{table} WHERE {_of(name)}")
    store.insert("forecasts", new)
    results.widen_spans(store, f"(FROM _store.forecasts WHERE {_of(name)})")
    return count


def define(store: Store, config: Config, name: str) -> None:
    """Writes its rows of `portfolios` and `models`."""
    portfolio = config.reported[name]
    row = definitions.portfolio_row(name, portfolio, "reported", "simple", portfolio.currency, [])
    store.replace(
        "portfolios", pl.DataFrame([row], schema_overrides={"symbols": pl.List(pl.String)}), "portfolio"
    )
    models = definitions.model_rows(name, config.models_of(name))
    for model in dict.fromkeys(one.model for one in portfolio.forecasts):
        headers = " and ".join(one.var for one in portfolio.forecasts if one.model == model)
        models.append((name, model, True, json.dumps({"method": "reported", "in": headers}), False))
    definitions.replace_models(store, models)


def forget_those_of_another_kind(store: Store, config: Config, run_id: int) -> None:
    """Delete the results of each name that was a reported portfolio and now has holdings, or the reverse."""
    changed = store.rows(f"""
        SELECT portfolio FROM _store.portfolios
        WHERE CASE kind WHEN 'reported' THEN {among("portfolio", config.with_holdings)}
            ELSE {among("portfolio", list(config.reported))} END
    """)
    if changed:
        _forget(store, [row["portfolio"] for row in changed], run_id)


def _forget(store: Store, names: Collection[str], run_id: int) -> None:
    chosen = among("portfolio", list(names))
    none = "(FROM _store.forecasts LIMIT 0)"
    results.keep_revisions(store, f"(FROM _store.forecasts WHERE {chosen})", none, run_id)
    for row in store.rows("""
        SELECT table_name FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (table_oid, database_name)
        WHERE database_name = current_database() AND schema_name = '_store' AND column_name = 'portfolio'
            AND table_name NOT IN ('forecast_revisions', 'pnl_revisions', 'published', 'published_positions')
            AND table_name NOT IN ('statements', 'incidents')
    """):
        store.execute(f"DELETE FROM _store.{row['table_name']} WHERE {chosen}")


def _of(name: str) -> str:
    return f"portfolio = {literal(name)}"
