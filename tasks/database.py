"""Asks a database one query, through SQLAlchemy: read-only, and within limits of time and size."""

import datetime as dt
import re
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl
import sqlalchemy
from sqlalchemy.exc import ArgumentError, NoSuchModuleError

from tasks.download import Unavailable
from varhouse.config.address import Connection
from varhouse.config.query import for_sqlalchemy, has_since
from varhouse.errors import DataError, install_command

CONNECT_LIMIT = 30.0  # seconds
QUERY_LIMIT = 600.0  # seconds, from the connection to the last row
MAX_BYTES = 512 * 2**20  # in a query's result, counting 8 for a number and its length for a text
_BATCH = 5_000  # rows
_EARLIEST = dt.date(1753, 1, 1)  # the earliest date that every server's date types can hold
_HAS_READ_ONLY = ("postgresql", "mysql", "mariadb", "oracle")  # these have read-only transactions
# A refused login is never tried again, since that could lock the account.
_REFUSED_LOGIN = re.compile("password|authenticat|denied|login|does not exist", re.I)
# What to install, by the missing module or the unknown kind of database, where it has another name.
_PACKAGES = {
    "psycopg": "psycopg[binary]",
    "psycopg2": "psycopg2-binary",
    "MySQLdb": "mysqlclient",
    "mysql": "mysql-connector-python",
    "snowflake": "snowflake-sqlalchemy",
    "databricks": "databricks-sqlalchemy",
    "bigquery": "sqlalchemy-bigquery",
    "redshift": "sqlalchemy-redshift",
    "duckdb": "duckdb-engine",
}


def ask(connection: Connection, sql: str, since: dt.date | None, folder: Path, name: str) -> pl.DataFrame:
    """Give a query's rows from `since` on, or all of them. Column i, with the header h, is called "i h".

    A relative SQLite path starts from `folder`, and messages call the query `name`.
    Raises `Unavailable` for a failure that may pass, and `DataError` for one that will not.
    """
    query = _Query(connection, sql, since, folder)
    query.start()
    if not query.connected.wait(CONNECT_LIMIT):
        query.abandoned = True
        raise Unavailable(f"{name} did not answer for {CONNECT_LIMIT:g} seconds. Check the host and the port")
    try:
        query.join(QUERY_LIMIT)
    finally:
        query.abandoned = True
    if query.is_alive():
        raise DataError(f"{name} took over {QUERY_LIMIT:g} seconds. Ask for less, or index its table by date")
    if isinstance(query.outcome, DataError):  # raised anew, so that no driver's error is chained to it
        raise type(query.outcome)(f"{name} {connection.hidden(str(query.outcome))}")
    return query.outcome


class _Query(threading.Thread):
    """A query on a thread of its own, because not every driver can be given a limit of time."""

    outcome: pl.DataFrame | DataError  # set when it ends. `ask` puts the query's name before an error's text

    def __init__(self, connection: Connection, sql: str, since: dt.date | None, folder: Path) -> None:
        super().__init__(daemon=True)
        self.connection, self.sql, self.since, self.folder = connection, sql, since, folder
        self.connected, self.abandoned = threading.Event(), False

    def run(self) -> None:
        try:
            with self._engine().connect() as link:  # closing it rolls back
                self.connected.set()
                self.outcome = pl.concat(self._batches(link), how="vertical_relaxed", rechunk=True)
        except DataError as error:
            self.outcome = error
        except Exception as error:  # drivers raise what they like
            self.outcome = self._explained(error)
        finally:
            self.connected.set()

    def _engine(self) -> sqlalchemy.Engine:
        try:
            url = sqlalchemy.make_url(re.sub(r"^postgres\b", "postgresql", self.connection.filled))
        except (ArgumentError, ValueError):  # whose words may quote a part of the password
            raise DataError("has no URL such as postgresql://user@host/database. Correct it") from None
        kind, options = url.get_backend_name(), dict[str, Any]()
        if kind == "sqlite":
            options["creator"] = lambda: self._sqlite(url.database or "")
        try:
            engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, **options)
        except ImportError as error:
            module = (error.name or url.get_driver_name()).partition(".")[0]
            command = install_command(_PACKAGES.get(module, module))
            raise DataError(f"needs a driver ({error}). Install it: {command}") from None
        except NoSuchModuleError:
            remedy = "Check how 'connection' starts, or install the package that gives SQLAlchemy its dialect"
            remedy = f"Install it: {install_command(_PACKAGES[kind])}" if kind in _PACKAGES else remedy
            raise DataError(f"needs a driver for '{url.drivername}'. {remedy}") from None
        if engine.dialect.is_async:
            raise DataError(f"names an asynchronous driver. Start 'connection' with {kind}:// instead")
        return engine

    def _sqlite(self, name: str) -> sqlite3.Connection:
        """Open an SQLite file so that it can be neither changed nor created."""
        path = self.folder / Path(name.removeprefix("file:")).expanduser()
        if not path.is_file():
            raise DataError(f"has no such file. Correct 'connection': sqlite:///NAME is in {self.folder}")
        link = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
        link.set_progress_handler(lambda: self.abandoned, 100_000)
        return link

    def _batches(self, link: sqlalchemy.Connection) -> Iterator[pl.DataFrame]:
        kind, query = link.dialect.name, sqlalchemy.text(for_sqlalchemy(self.sql))
        if self.abandoned:
            return
        if kind in _HAS_READ_ONLY:
            link.exec_driver_sql("SET TRANSACTION READ ONLY")
        if kind == "postgresql":  # so that the server too gives up, just after we have
            link.exec_driver_sql(f"SET LOCAL statement_timeout = {1000 * (QUERY_LIMIT + 1):.0f}")
        if has_since(self.sql):
            since = self.since or (dt.date.min if kind == "sqlite" else _EARLIEST)  # SQLite compares texts
            query = query.bindparams(sqlalchemy.bindparam("since", since, sqlalchemy.Date))
        with link.execute(query, execution_options={"yield_per": _BATCH}) as result:
            names, size = [f"{place} {header}" for place, header in enumerate(result.keys())], 0.0
            yield pl.DataFrame(schema=dict.fromkeys(names, pl.Null))
            while not self.abandoned and (rows := result.fetchmany(_BATCH)):
                batch = pl.DataFrame(list(map(_column, names, zip(*rows, strict=True))))
                if (size := size + batch.estimated_size()) > MAX_BYTES:
                    raise DataError(
                        f"answers with over {MAX_BYTES >> 20} MiB. Ask for fewer rows or columns, "
                        "or share them among several sources"
                    )
                yield batch

    def _explained(self, error: Exception) -> DataError:
        """Give a driver's complaint in one line, with the remedy."""
        words = self.connection.hidden(str(getattr(error, "orig", None) or error))
        reason = words.strip().partition("\n")[0][:300].rstrip(".") or type(error).__name__
        if not self.connected.is_set():
            kind = DataError if _REFUSED_LOGIN.search(reason) else Unavailable
            return kind(f"cannot be reached: {reason}. Check 'connection' and the server")
        if getattr(error, "connection_invalidated", False) or "database is locked" in reason:
            return Unavailable(f"broke off: {reason}. Run again later")
        return DataError(f"failed: {reason}. Check 'sql'")


def _column(name: str, values: Sequence[Any]) -> pl.Series:
    """Keep numbers as numbers. Anything else becomes the text that a CSV export would have, as does a mix."""
    kinds = set(map(type, values)) - {type(None)}
    if not kinds or kinds == {str}:
        return pl.Series(name, values)
    if kinds <= {int, Decimal}:
        with suppress(ArithmeticError, ValueError, TypeError):  # NaN, infinity, or beyond 64 bits
            if all(value is None or value == int(value) for value in values):  # it may be a code
                return pl.Series(name, [None if value is None else int(value) for value in values], pl.Int64)
    if kinds <= {int, float, Decimal}:
        return pl.Series(name, [None if value is None else float(value) for value in values], pl.Float64)
    unreadable = (type(None), bytes, memoryview)
    return pl.Series(name, [None if isinstance(v, unreadable) else str(v) for v in values], pl.String)
