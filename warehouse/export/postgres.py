"""Tables in PostgreSQL, all of which change to the next run in one transaction.

A table is emptied by DELETE and filled again, so it keeps its grants, its indexes and the views on it.
Neither readers nor the export wait. TRUNCATE would wait, and would show an open transaction no rows.
"""

import re
import zlib
from collections.abc import Callable
from typing import Any

from varhouse.errors import ConfigError, VarhouseError, install_command
from warehouse.export import turns
from warehouse.export.postgres_types import converted
from warehouse.export.views import Extract, View, Written
from warehouse.schema import quoted
from warehouse.store import literal

CONNECT_SECONDS = 15
LOCK_SECONDS = 10  # for which a change of columns waits for readers, while new readers wait behind it
STATEMENT_SECONDS = 1800
LONGEST_NAME = 63  # bytes
# The tables that we made. A regclass follows its table through a rename or a dump, and matches no successor.
REGISTER = "_varhouse_exports"

_CONNECTION = {"connect_timeout": CONNECT_SECONDS, "keepalives_idle": 60, "application_name": "varhouse"}
_SETTINGS = {
    "transaction_isolation": "read committed",  # so that we see the export that we have waited for
    "client_encoding": "UTF8",
    "client_min_messages": "error",
    "standard_conforming_strings": "on",
    "row_security": "off",  # an error, where a policy would hide rows from the DELETE
    "statement_timeout": f"{STATEMENT_SECONDS}s",
}
_LOCKED = "55P03", "40P01"  # the SQLSTATEs of a lock's timeout and of a deadlock
_DENIED = "42501"


def write(url: str, latest: Callable[[], Extract]) -> Written:
    """Make the connection's current schema hold a table for each view."""
    try:
        from adbc_driver_postgresql import dbapi
    except ImportError:
        command = install_command("adbc-driver-postgresql")
        raise VarhouseError(f"It needs a driver. Install it: {command}") from None
    try:
        connection = dbapi.connect(_for_libpq(url))
    except dbapi.Error as error:
        raise VarhouseError(
            f"No connection was made. Check the URL and the server. ({_cause(error)})"
        ) from None
    with connection, connection.cursor() as cursor:
        schema = TargetSchema(cursor)
        try:
            schema.begin()
            extract = latest()
            rows = {view.name: schema.load(view, extract) for view in extract.views}
            written = Written(extract.run_id, rows, *schema.drop_others(list(rows)))
            connection.commit()
        except dbapi.Error as error:
            raise _explained(error, schema.table) from None
    return written


def _for_libpq(url: str) -> str:
    """Remove SQLAlchemy's name of a driver, and add the settings that the URL does not have."""
    url = re.sub(r"^[\w+]+://", "postgresql://", url)
    for key, value in _CONNECTION.items():
        if not re.search(f"[?&]{key}=", url):
            url += f"{'&' if '?' in url else '?'}{key}={value}"
    return url


def _explained(error: Any, table: str | None) -> VarhouseError:
    """Give the reason and the remedy for a driver's error at a table, or with None before the first."""
    if error.sqlstate in _LOCKED and table is None:
        return turns.no_turn()
    if error.sqlstate in _LOCKED:
        return VarhouseError(
            f"Another session has kept the table {table} locked, so nothing was changed. End its open "
            "transaction, which pg_stat_activity shows."
        )
    place = f" at the table {table}" if table else ""
    remedy = " The role needs CREATE on the schema, and must own our tables." * (error.sqlstate == _DENIED)
    return VarhouseError(f"It failed{place}, so nothing was changed.{remedy} ({_cause(error)})")


def _cause(error: Exception) -> str:
    """Give the server's own words, on one line, without the driver's codes or our query."""
    text = re.sub(r"(?s)(Query was|\nLINE \d+|\. SQLSTATE):.*", "", str(error))
    return " ".join(re.sub(r"(?s)^.*?(ERROR:|IOError:|Failed to connect:)", "", text).split())


class TargetSchema:
    """The schema that an export writes to, within its transaction."""

    def __init__(self, cursor: Any) -> None:
        self._cursor = cursor
        self._name = ""
        self._ours: dict[str, list[str]] = {}  # by table that we made, the columns that we gave it
        self.table: str | None = None  # the one being written

    def begin(self) -> None:
        """Wait for any other export to this schema, and then learn which tables are ours."""
        for setting, value in (_SETTINGS | {"lock_timeout": f"{turns.TURN_SECONDS}s"}).items():
            self._execute(f"SET LOCAL {setting} = {literal(value)}")
        [(self._name,)] = self._rows("SELECT current_schema()::text")
        if self._name is None:
            raise VarhouseError(
                "No schema of its search_path exists that its role may use. "
                "Create one, and grant USAGE and CREATE on it."
            )
        self._rows(f"SELECT pg_advisory_xact_lock({zlib.crc32(f'varhouse {self._name}'.encode())})::text")
        self._execute(f"SET LOCAL lock_timeout = '{LOCK_SECONDS}s'")
        self.table, register = REGISTER, self._qualified(REGISTER)
        if not self._exists(REGISTER):
            self._execute(f"""
                CREATE TABLE {register} (
                    name text PRIMARY KEY, run_id bigint, exported_at timestamptz,
                    relation regclass, columns text[]
                )
            """)
            self._execute(f"COMMENT ON TABLE {register} IS 'The tables that varhouse made, and may replace.'")
        self._execute(f"""
            DELETE FROM {register}
            WHERE relation IS DISTINCT FROM to_regclass(format('%I.%I', {literal(self._name)}, name))
        """)
        self._ours = dict(self._rows(f"SELECT name, columns FROM {register} ORDER BY name"))

    def load(self, view: View, extract: Extract) -> int:
        """Replace the rows of a view's table, and count them."""
        self.table, table = view.name, self._qualified(view.name)
        names = [column.name for column in view.columns]
        for name in (view.name, *names):
            if len(name.encode()) > LONGEST_NAME:
                raise ConfigError(f"PostgreSQL's names have up to {LONGEST_NAME} bytes. Shorten '{name}'.")
        types, expressions = zip(*map(converted, view.columns), strict=True)
        if view.name in self._ours:
            self._check_nothing_is_lost(view.name)
            self._execute(f"DELETE FROM {table}")
        elif self._exists(view.name):
            raise VarhouseError(
                f"{self._name}.{view.name} was not made by varhouse, so nothing was changed. Rename it, or "
                "export to another schema by adding ?options=-csearch_path%3DNAME to the URL."
            )
        else:
            self._execute(f"CREATE TABLE {table} ()")
        self._align_columns(view.name, dict(zip(names, types, strict=True)))
        self._comment("TABLE", table, view.comment)
        for column in view.columns:
            self._comment("COLUMN", f"{table}.{quoted(column.name)}", column.comment)
        self._execute(f"""
            INSERT INTO {self._qualified(REGISTER)} VALUES (
                {literal(view.name)}, {extract.run_id}, now(), {literal(table)},
                ARRAY[{", ".join(map(literal, names))}]
            )
            ON CONFLICT (name) DO UPDATE
            SET (run_id, exported_at, columns) = (excluded.run_id, excluded.exported_at, excluded.columns)
        """)
        batches = extract.store.connection.sql(view.select(expressions)).to_arrow_reader(20_000)
        return self._cursor.adbc_ingest(view.name, batches, mode="append", db_schema_name=self._name)

    def drop_others(self, exported: list[str]) -> tuple[list[str], list[str]]:
        """Drop our tables that were not exported this time, unless somebody has built on them or holds them.

        Gives a note of those that went, and a message for each that stays with the rows of an earlier run.
        """
        dropped, stale = [], []
        for name in (name for name in self._ours if name not in exported):
            self.table, table = name, self._qualified(name)
            if self._try_dropping(name):
                self._execute(f"DELETE FROM {self._qualified(REGISTER)} WHERE name = {literal(name)}")
                dropped.append(name)
            else:
                self._comment("TABLE", table, "Stale: varhouse no longer exports this view.")
                stale.append(
                    f"The table {name} is stale, since it is no longer exported. It was kept, since it is in "
                    "use or has your grants, indexes, columns or views. Drop it, or export that view again."
                )
        return [f"Dropped what is no longer exported: {', '.join(dropped)}."] * bool(dropped), stale

    def _try_dropping(self, name: str) -> bool:
        table = self._qualified(name)
        built_on = f"""
            SELECT 1 FROM pg_class WHERE oid = {literal(table)}::regclass
                AND (relhasindex OR EXISTS (SELECT FROM aclexplode(relacl) WHERE grantee != relowner))
        """
        if self._rows(built_on) or self._columns(name).keys() - self._ours[name]:
            return False
        self._execute(f"""
            DO {
            literal(f'''BEGIN
                LOCK TABLE {table} NOWAIT;
                DROP TABLE {table};
            EXCEPTION WHEN dependent_objects_still_exist OR lock_not_available THEN NULL;
            END''')
        }
        """)
        return not self._exists(name)

    def _check_nothing_is_lost(self, name: str) -> None:
        """Refuse to empty a table if that would delete what a user has written, in it or in another."""
        table = self._qualified(name)
        for column in self._columns(name).keys() - self._ours[name]:
            if self._rows(f"SELECT 1 FROM {table} WHERE {quoted(column)} IS NOT NULL LIMIT 1"):
                raise VarhouseError(
                    f"{name}.{column} is not varhouse's column, and an export would erase it, so nothing was "
                    "changed. Move it to a table of your own."
                )
        for key, owner in self._rows(f"""
            SELECT conname::text, conrelid::regclass::text FROM pg_constraint
            WHERE confrelid = {literal(table)}::regclass AND confdeltype IN ('c', 'n', 'd')
        """):
            raise VarhouseError(
                f"Replacing the rows of {name} would change {owner} through its foreign key, so nothing was "
                f"changed. Drop the constraint {key}."
            )

    def _align_columns(self, name: str, wanted: dict[str, str]) -> None:
        """Give an emptied table these columns and types. Only such a change waits for its readers."""
        has = self._columns(name)
        changes = [
            f"DROP {quoted(column)}"
            for column in self._ours.get(name, ())
            if column in has and column not in wanted
        ]
        for column, kind in wanted.items():
            if column not in has:
                changes.append(f"ADD {quoted(column)} {kind}")
            elif has[column] != kind:
                changes.append(f"ALTER {quoted(column)} TYPE {kind} USING NULL")
        if changes:
            self._execute(f"ALTER TABLE {self._qualified(name)} {', '.join(changes)}")

    def _columns(self, name: str) -> dict[str, str]:
        """Give the type of each column that is not computed from the others."""
        return dict(
            self._rows(f"""
                SELECT attname::text, format_type(atttypid, atttypmod) FROM pg_attribute
                WHERE attrelid = {literal(self._qualified(name))}::regclass AND attnum > 0
                    AND NOT attisdropped AND attgenerated = '' AND attidentity = ''
            """)
        )

    def _comment(self, kind: str, target: str, text: str | None) -> None:
        self._execute(f"COMMENT ON {kind} {target} IS {literal(text) if text else 'NULL'}")

    def _exists(self, name: str) -> bool:
        return self._rows(f"SELECT to_regclass({literal(self._qualified(name))}) IS NOT NULL")[0][0]

    def _qualified(self, name: str) -> str:
        return f"{quoted(self._name)}.{quoted(name)}"

    def _execute(self, sql: str) -> None:
        self._cursor.execute(sql)

    def _rows(self, sql: str) -> list[tuple[Any, ...]]:
        self._cursor.execute(sql)
        return self._cursor.fetchall()
