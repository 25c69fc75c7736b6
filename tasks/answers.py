"""Caches the result of a SQL source, so that a nightly run asks the database only for the recent rows.

The last result of a query with `:since` is kept in a file beside the warehouse, and the recent rows are
joined to it. So readers and checks see the same table as in a backfill. Without the file, or in any doubt,
the database is asked for everything.
"""

import datetime as dt
import io
from contextlib import suppress
from functools import partial
from hashlib import sha256
from pathlib import Path

import polars as pl
import pyarrow.parquet

from tasks.database import ask
from tasks.run import Run
from tasks.step import log
from varhouse.config.address import Connection
from varhouse.config.query import has_since
from warehouse.workspace import Workspace, move

OVERLAP = dt.timedelta(days=30)  # a nightly run asks again for this long before the newest cached row
SEAM = dt.timedelta(days=7)  # the overlap's first days, in which a change may reach further back
_UNUSED = dt.timedelta(days=90)  # a cached result that is unused for this long is deleted


def answer(connection: Connection, sql: str, start: dt.date | None, run: Run, name: str) -> bytes:
    """Give all a query's rows as a Parquet file. `start` is the first date that is ever needed, if known."""
    rows_since = partial(ask, connection, sql, folder=run.project.folder, name=name)
    if not has_since(sql):
        return _as_parquet(rows_since(None))
    key = sha256(repr((str(Connection(connection.filled)), sql, start)).encode()).hexdigest()[:16]
    cache = Workspace(run.project.warehouse).folder / "answers" / f"{key}.parquet"
    known = pl.DataFrame() if run.scope.flow == "backfill" or run.config_is_new else _load(cache)
    rows = None
    if since := _overlap_start(known, min(run.scope.end or run.today, run.today, _saved_on(cache))):
        log(f"Asking for the rows since {since}.")
        rows = _joined(known, rows_since(since), since)
    if rows is None:
        log("Asking for all the rows.")
        rows = rows_since(start)
    if dates := _date_columns(rows):
        rows = rows.sort(_day(dates[0]), maintain_order=True)  # as they are when joined
    _save(rows, cache)
    return _as_parquet(rows)


def _day(column: str) -> pl.Expr:
    return pl.col(column).cast(pl.String).str.head(10).str.to_date("%Y-%m-%d", strict=False)


def _date_columns(rows: pl.DataFrame) -> list[str]:
    """List the columns that have a date in every row. The first is taken for the row's own date."""
    texts = rows.select(pl.col(pl.String)).columns
    return [name for name in texts if rows.select(_day(name).is_not_null().all()).item()]


def _overlap_start(known: pl.DataFrame, last: dt.date) -> dt.date | None:
    """Give the date from which to ask, or None if the known rows have no dates to go by.

    A row after `last` was dated ahead, and does not show that the days before it have come.
    """
    if not (dates := _date_columns(known)):
        return None
    day = _day(dates[0])
    newest = known.select(day.filter(day.is_between(dt.date.min + OVERLAP, last)).max()).item()
    return newest and newest - OVERLAP


def _joined(known: pl.DataFrame, recent: pl.DataFrame, since: dt.date) -> pl.DataFrame | None:
    """Give the `known` rows up to `since` and the `recent` ones after it, or None if earlier ones may differ.

    They may if a row has come or gone in the seam, or a series has lost its first row of the overlap. That is
    how a history shows that it was rescaled for a split, or that a new symbol came with its past.
    """
    if recent.columns != known.columns:
        return None
    dates = _date_columns(known)
    both = pl.concat([known, recent], how="vertical_relaxed")
    known, recent = both[: len(known)], both[len(known) :]
    day, labels = (
        _day(dates[0]),
        [name for name in both.select(pl.col(pl.String)).columns if name not in dates],
    )
    # By any of its dates, in case the query compares `:since` with another than the first.
    is_early = pl.min_horizontal(map(_day, dates)) <= since + SEAM
    is_first = day == (day.min().over(labels) if labels else day.min())
    anchors = known.filter(day > since).filter(is_early | is_first)
    early = recent.filter((day <= since + SEAM).fill_null(True))
    for rows, others in ((anchors, recent), (early, known)):
        if len(rows.join(others, on=both.columns, how="anti", nulls_equal=True)):
            return None
    return pl.concat([known.filter(day <= since), recent.filter(day > since)])


def _as_parquet(rows: pl.DataFrame) -> bytes:
    """Write rows under the query's own headers, which may repeat."""
    table = rows.cast({pl.Null: pl.String}).rechunk().to_arrow()
    headers = [name.partition(" ")[2] for name in rows.columns]
    pyarrow.parquet.write_table(table.rename_columns(headers), file := io.BytesIO())
    return file.getvalue()


def _load(cache: Path) -> pl.DataFrame:
    try:
        return pl.read_parquet(cache.read_bytes())
    except (OSError, pl.exceptions.PolarsError):
        return pl.DataFrame()


def _saved_on(cache: Path) -> dt.date:
    try:
        return dt.date.fromtimestamp(cache.stat().st_mtime)
    except OSError:
        return dt.date.min


def _save(rows: pl.DataFrame, cache: Path) -> None:
    with suppress(OSError, pl.exceptions.PolarsError):  # a full disk only costs the next run its time
        cache.unlink(missing_ok=True)  # an earlier answer must not outlive this one
        cache.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        rows.write_parquet(unfinished := cache.with_suffix(".new"), statistics=False)
        move(unfinished, cache)
        for file in cache.parent.iterdir():
            if cache.stat().st_mtime - file.stat().st_mtime > _UNUSED.total_seconds():
                file.unlink()
