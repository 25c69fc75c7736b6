"""A connection to one DuckDB file."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from varhouse.errors import VarhouseError
from warehouse.schema import check_format, is_outdated, prefer_ours, upgrade

if TYPE_CHECKING:
    import polars as pl

OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False}


class Store:
    """Runs SQL on a warehouse. A frame given as a keyword argument is a table for that statement."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection

    def execute(self, sql: str, *parameters: object, **frames: "pl.DataFrame") -> None:
        with self._registered(frames):
            self.connection.execute(sql, parameters)

    def frame(self, sql: str, **frames: "pl.DataFrame") -> "pl.DataFrame":
        with self._registered(frames):
            return self.connection.sql(sql).pl()

    def rows(self, sql: str) -> list[dict[str, Any]]:
        """Give a query's rows as dicts. Unlike `frame` it needs no polars, whose import slows `status`."""
        result = self.connection.execute(sql)
        names = [column[0] for column in result.description]
        return [dict(zip(names, row, strict=True)) for row in result.fetchall()]

    def insert(self, table: str, frame: "pl.DataFrame") -> None:
        if len(frame):
            self.execute(f"INSERT INTO _store.{table} BY NAME FROM _new", _new=frame)

    def delete(self, table: str, keys: "pl.DataFrame") -> None:
        """Delete the rows of `_store.TABLE` that match a row of `keys` in all its columns."""
        if len(keys):
            match = " AND ".join(f'stored."{name}" = _keys."{name}"' for name in keys.columns)
            self.execute(f"DELETE FROM _store.{table} AS stored USING _keys WHERE {match}", _keys=keys)

    def replace(self, table: str, frame: "pl.DataFrame", *keys: str) -> None:
        """Insert a frame's rows, in place of all stored rows that share the values of the columns `keys`."""
        self.delete(table, frame.select(keys).unique())
        self.insert(table, frame)

    def as_analyst(self) -> None:
        """Makes each name mean what it does in any client: an analyst's object, if they have taken it."""
        self.execute("USE warehouse.main")

    @contextmanager
    def second_connection(self) -> Iterator["Store"]:
        """Give a second connection to the same file, for use on another thread."""
        with self.connection.cursor() as cursor:
            cursor.execute("USE warehouse; SET enable_progress_bar = false")
            prefer_ours(cursor)
            yield Store(cursor)

    @contextmanager
    def _registered(self, frames: dict[str, "pl.DataFrame"]) -> Iterator[None]:
        for name, frame in frames.items():
            self.connection.register(name, frame.to_arrow())
        yield
        for name in frames:
            self.connection.unregister(name)


def literal(text: object) -> str:
    """Write a value as a quoted SQL string."""
    return "'" + str(text).replace("'", "''") + "'"


def among(column: str, texts: Sequence[str]) -> str:
    """Write the SQL condition `column IN ('a', 'b')`, or `false` if there are no texts."""
    return f"{column} IN ({', '.join(map(literal, texts))})" if texts else "false"


def of_portfolios(names: Sequence[str]) -> str:
    """Write the SQL condition that a view's row is of one of some portfolios.

    It names their range too, since DuckDB pushes a range into the view's scans, but not a list.
    """
    first, last = (literal(end(names, default="")) for end in (min, max))
    return f"{among('portfolio', names)} AND portfolio BETWEEN {first} AND {last}"


def attach(path: Path, *options: str, **settings: str) -> duckdb.DuckDBPyConnection:
    """Open a DuckDB file under the name `warehouse`, with some options of ATTACH and some settings.

    It is attached to a new in-memory database, since `duckdb.connect(path)` could give a cached handle on a
    file that a run has since replaced.
    """
    connection = duckdb.connect(config=OFFLINE | settings)
    try:
        connection.execute("SET enable_progress_bar = false")
        connection.execute(f"ATTACH {literal(path)} AS warehouse ({', '.join(['TYPE duckdb', *options])})")
        connection.execute("USE warehouse")
    except duckdb.Error as error:
        connection.close()
        cause = str(error).split("\n")[0].split(" See also")[0]
        if any(sign in cause for sign in ("Conflicting lock", "handle conflict", "another process")):
            raise VarhouseError(
                f"{path} is open for writing elsewhere, so it was left as it is. That work and any finished "
                "forecasts are both kept. Close that connection, or make it read-only (read_only=True, "
                f"or duckdb -readonly), and try again. ({cause})"
            ) from None
        raise VarhouseError(
            f"{path} cannot be opened as a warehouse, and is untouched. Check the config's 'warehouse', "
            f"or restore the file from a backup. ({cause})"
        ) from None
    return connection


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise KeyboardInterrupt if a signal stops a query, in place of the error that DuckDB makes of it."""
    try:
        yield
    except (RuntimeError, duckdb.InterruptException) as error:
        if isinstance(error, duckdb.InterruptException) or str(error) == "Query interrupted":
            raise KeyboardInterrupt from None
        raise


@contextmanager
def read_only(path: Path) -> Iterator[Store]:
    """Open a warehouse read-only, with no upgrade. While it is open, nobody can open it for writing."""
    if not path.exists():
        raise VarhouseError(f"{path} does not exist yet. Run `varhouse backfill` to build it.")
    with interruptible(), attach(path, "READ_ONLY") as connection:
        check_format(connection, path)
        prefer_ours(connection)
        try:
            yield Store(connection)
        except duckdb.Error as error:
            raise VarhouseError(str(error)) from None


@contextmanager
def published(path: Path) -> Iterator[Store]:
    """Open the last published run, read-only. An outdated file is read through an upgraded copy."""
    with read_only(path) as store:
        if not is_outdated(store.connection):
            yield store
            return
    with tempfile.TemporaryDirectory() as folder, read_only(_upgraded_copy(path, Path(folder))) as store:
        yield store


def _upgraded_copy(path: Path, folder: Path) -> Path:
    try:
        copy = Path(shutil.copyfile(path, folder / path.name))
    except OSError as error:
        raise VarhouseError(
            f"{path} needs an upgrade, and no copy could be made to read it: {error.strerror}. "
            "Run `varhouse nightly`, which upgrades it."
        ) from None
    with attach(copy) as connection:
        upgrade(connection)
    return copy
