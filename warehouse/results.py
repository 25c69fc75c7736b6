"""Outcomes, forecasts and contributions, and the ledger that says what each was computed from."""

import datetime as dt
import glob
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from varhouse.arrays import Dates
from warehouse.grouping import arrays_by_key
from warehouse.store import Store, literal

# The tables that each product of a portfolio's day fills.
TABLES = {
    "outcome": ("realised", "breach_causes", "stress_results"),
    "forecast": ("forecasts", "fits"),
    "contribution": (
        "contributions",
        "slices",
        "risk_classes",
        "scenarios",
        "vectors",
        "linear_vectors",
        "trades",
    ),
    "position": ("positions", "sensitivities", "stress_positions", "stress_shocks"),
    "exposure": ("exposures",),
    "factor": ("factor_exposures",),
    "stress_backtest": ("stress_backtests",),
    "tracking": ("tracking",),
}
OF_A_MODEL = "forecast", "contribution"
SAME_FORECAST = 1e-9  # relative; a smaller change is no revision


class Key(NamedTuple):
    portfolio: str
    product: str
    model: str  # empty, except for the products `OF_A_MODEL`


def horizons(store: Store) -> dict[str, list[int]]:
    """Give, by portfolio, the horizons for which P&L is stored."""
    rows = store.rows(
        "SELECT portfolio, list(DISTINCT horizon) AS horizons FROM _store.realised GROUP BY portfolio"
    )
    return {row["portfolio"]: row["horizons"] for row in rows}


def rebooked(store: Store, chunks: Sequence[Path]) -> dict[Key, Dates]:
    """Give the days on which the `chunks` change a book's value, for each model that has left the config.

    Such a model is not run again, so its forecasts of those days would be of another book, and must go.
    """
    if not (files := _files(chunks, "realised")) or not store.rows("FROM _store.models WHERE NOT active"):
        return {}
    source = f"""
        _store.ledger
        SEMI JOIN (FROM _store.models WHERE NOT active) USING (portfolio, model)
        SEMI JOIN (
            SELECT portfolio, as_of
            FROM _store.realised AS was JOIN {_parquet(files)} AS now USING (portfolio, horizon, as_of)
            WHERE abs(now.value - was.value) > {SAME_FORECAST} * abs(was.value)
        ) USING (portfolio, as_of)
    """
    return {Key(*key): dates for key, dates in arrays_by_key(store, source, Key._fields, ["as_of"])}


def replace_results(store: Store, outdated: dict[Key, Dates], chunks: Sequence[Path], run_id: int) -> int:
    """Drops the outdated days, noting revisions, and adds the chunks. Gives their count of forecasts."""
    files = {
        table: _files(chunks, table)
        for table in ("ledger", *(table for tables in TABLES.values() for table in tables))
    }
    for product, tables in TABLES.items():
        if days := {key: dates for key, dates in outdated.items() if key.product == product}:
            _mark_outdated(store, days)
            if product == "forecast":
                was = "(FROM _store.forecasts SEMI JOIN _outdated USING (portfolio, model, as_of))"
                keep_revisions(store, was, _new_rows(files, "forecasts"), run_id)
            elif product == "outcome":
                _keep_pnl_revisions(store, _new_rows(files, "realised"), run_id)
            for table in (*tables, "ledger"):
                _delete_outdated(store, table, product, min(dates[0] for dates in days.values()))
    if any(key.product == "contribution" for key in outdated):
        _free_vectors(store)
    for file in _files(chunks, "shocks"):
        _add_shocks(store, file)
    for table, found in files.items():
        if found:
            store.execute(f"INSERT INTO _store.{table} BY NAME FROM {_parquet(found)}")
    if any(key.product == "forecast" for key in outdated):
        store.execute("DELETE FROM _store.spans")
        widen_spans(store, "_store.forecasts")
    elif files["forecasts"]:
        widen_spans(store, _parquet(files["forecasts"]))
    if not files["forecasts"]:
        return 0
    return store.rows(f"SELECT count(*) AS rows FROM {_parquet(files['forecasts'])}")[0]["rows"]


def widen_spans(store: Store, forecasts: str) -> None:
    """Add new forecasts, given as a SQL relation, to `_store.spans`: each key's count, first and last day."""
    store.execute(f"""
        MERGE INTO _store.spans AS was
        USING (
            SELECT
                portfolio, model, confidence, horizon,
                count(*) AS forecasts, min(as_of) AS first_as_of, max(as_of) AS last_as_of
            FROM {forecasts} GROUP BY ALL
        ) AS added USING (portfolio, model, confidence, horizon)
        WHEN NOT MATCHED THEN INSERT BY NAME
        WHEN MATCHED THEN UPDATE SET
            forecasts = was.forecasts + added.forecasts,
            first_as_of = least(was.first_as_of, added.first_as_of),
            last_as_of = greatest(was.last_as_of, added.last_as_of)
    """)


def _mark_outdated(store: Store, days: dict[Key, Dates]) -> None:
    listed = pl.DataFrame(list(days), schema=Key._fields, orient="row")
    store.execute(
        "CREATE OR REPLACE TEMP TABLE _outdated AS "
        "SELECT portfolio, model, unnest(dates) AS as_of FROM _listed",
        _listed=listed.with_columns(dates=pl.Series([pl.Series(dates) for dates in days.values()])),
    )


def _delete_outdated(store: Store, table: str, product: str, earliest: np.datetime64) -> None:
    keys = ["portfolio", "model", "as_of"] if product in OF_A_MODEL else ["portfolio", "as_of"]
    match = [f"stored.{key} = _outdated.{key}" for key in keys] + [f"stored.as_of >= '{earliest}'"]
    if table == "ledger":
        match.append(f"stored.product = '{product}'")
    store.execute(f"DELETE FROM _store.{table} AS stored USING _outdated WHERE {' AND '.join(match)}")


def _add_shocks(store: Store, file: Path) -> None:
    """Adds one row of each new digest. DISTINCT ON would hold all their lists in memory."""
    rows = f"(SELECT *, file_row_number AS place FROM {_parquet([file])})"
    store.execute(f"""
        INSERT INTO _store.shocks SELECT digest, shocks FROM {rows}
        WHERE place IN (SELECT min(place) FROM {rows} ANTI JOIN _store.shocks USING (digest) GROUP BY digest)
    """)


def _free_vectors(store: Store) -> None:
    """Frees the room of the deleted vectors and of the shocks that only they used, for those that come next.

    DuckDB frees deleted rows only by the group of 122,880, which here would be a gigabyte of past nights. So
    a table is rewritten once a fifth of its rows are deleted ones. Freed blocks are not used again until a
    checkpoint, without which the file would hold last night's rows beside tonight's.
    """
    store.execute("DELETE FROM _store.shocks WHERE digest NOT IN (SELECT digest FROM _store.linear_vectors)")
    for name in "vectors", "shocks":
        [table] = store.rows(f"""
            SELECT sql, estimated_size AS written, (SELECT count(*) FROM _store.{name}) AS live
            FROM duckdb_tables()
            WHERE database_name = current_database() AND schema_name = '_store' AND table_name = '{name}'
        """)
        if table["live"] < 0.8 * table["written"]:
            store.execute(f"""
                ALTER TABLE _store.{name} RENAME TO old_{name};
                {table["sql"]}
                INSERT INTO _store.{name} FROM _store.old_{name};
                DROP TABLE _store.old_{name};
            """)
    store.execute("CHECKPOINT")


def keep_revisions(store: Store, was: str, now: str, run_id: int, **frames: pl.DataFrame) -> None:
    """Notes each forecast of the table `was` that the table `now` changes or lacks."""
    sql = f"""
        INSERT INTO _store.forecast_revisions BY NAME
        SELECT
            portfolio, model, confidence, horizon, as_of, {run_id} AS run_id,
            was.var AS old_var, now.var AS new_var, was.es AS old_es, now.es AS new_es
        FROM {was} AS was
        LEFT JOIN {now} AS now USING (portfolio, model, confidence, horizon, as_of)
        WHERE now.var IS NULL OR (now.es IS NULL AND was.es IS NOT NULL)
            OR abs(now.var - was.var) > {SAME_FORECAST} * abs(was.var)
            OR abs(now.es - was.es) > {SAME_FORECAST} * abs(was.es)
    """
    store.execute(sql, **frames)


def _keep_pnl_revisions(store: Store, now: str, run_id: int) -> None:
    """Notes each outdated one-day P&L that the table `now` changes or lacks."""
    store.execute(f"""
        INSERT INTO _store.pnl_revisions BY NAME
        SELECT portfolio, date, was.pnl AS old_pnl, now.pnl AS new_pnl, {run_id} AS run_id
        FROM (FROM _store.realised SEMI JOIN _outdated USING (portfolio, as_of) WHERE horizon = 1) AS was
        LEFT JOIN {now} AS now USING (portfolio, horizon, date)
        WHERE was.pnl IS NOT NULL
            AND coalesce(abs(now.pnl - was.pnl) > {SAME_FORECAST} * (abs(was.pnl) + abs(was.value)), true)
    """)


def _new_rows(files: dict[str, list[Path]], table: str) -> str:
    """The chunks' rows for one stored table, as SQL."""
    return _parquet(files[table]) if files[table] else f"(FROM _store.{table} LIMIT 0)"


def _files(chunks: Sequence[Path], table: str) -> list[Path]:
    return [file for chunk in chunks if (file := chunk / f"{table}.parquet").exists()]


def _parquet(files: list[Path]) -> str:
    names = ", ".join(literal(glob.escape(str(file))) for file in files)
    return f"read_parquet([{names}], union_by_name = true, hive_partitioning = false)"


def without_latest_forecast(store: Store) -> list[dict[str, Any]]:
    """List the active models that were run on their portfolio's last day, and gave no forecast."""
    return store.rows("""
        WITH last_days AS (SELECT portfolio, max(as_of) AS as_of FROM _store.realised GROUP BY portfolio)
        SELECT portfolio, model, as_of
        FROM (FROM _store.ledger WHERE product = 'forecast')
        SEMI JOIN last_days USING (portfolio, as_of)
        SEMI JOIN (FROM _store.models WHERE active) USING (portfolio, model)
        ANTI JOIN (FROM _store.forecasts SEMI JOIN last_days USING (portfolio, as_of))
            USING (portfolio, model)
        ORDER BY portfolio, model
    """)


def highest_var(
    store: Store, models: Mapping[str, Sequence[str]], since: Mapping[str, dt.date]
) -> Iterator[tuple[str, pl.DataFrame]]:
    """Give each portfolio of `models` with the highest VaR by those models on each day from its `since` on.

    A frame has `as_of`, `var`, and the `model` and `horizon` of that VaR, and is sorted by day.
    """
    rows = [(name, model, since[name]) for name, own in models.items() for model in own]
    if not rows:
        return
    wanted = pl.DataFrame(rows, ["portfolio", "model", "since"], orient="row")
    highest = store.frame(
        f"""
        SELECT portfolio, as_of, unnest(max({{'var': var, 'model': model, 'horizon': horizon}}))
        FROM _store.forecasts JOIN _wanted USING (portfolio, model)
        WHERE as_of >= since AND as_of >= DATE '{min(since.values())}'
        GROUP BY portfolio, as_of ORDER BY portfolio, as_of
        """,
        _wanted=wanted,
    )
    for (name,), days in highest.group_by("portfolio", maintain_order=True):
        yield name, days
