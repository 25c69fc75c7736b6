"""Brings a DuckDB file up to this version's tables, macros, views and comments.

Public views and macros go in the schema `main`. Where an analyst's own object has the name, theirs stays, and
ours goes in the schema `_varhouse`, where our other views and our own connections then look for it.
"""

import hashlib
import re
import secrets
import tomllib
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

from duckdb import DuckDBPyConnection, Error

from varhouse.errors import VarhouseError

_IN_WHEEL = Path(__file__).with_name("sql")
_SQL = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[1] / "sql"
_GLOSSARY = _SQL / "views" / "columns.toml"
_MIGRATIONS = {int(file.name.split("_")[0]): file for file in sorted(_SQL.glob("migrations/*.sql"))}

FORMAT_VERSION = max(_MIGRATIONS)
ASIDE = "_varhouse"  # the schema of our public objects whose names an analyst has taken

_STAMP = "$stamp"  # see sql/macros/same_warehouse.sql
_CREATES = re.compile(r"^CREATE OR REPLACE (VIEW|MACRO) ([\w.]+)", re.MULTILINE)
# A name that SQL reads or calls is in the group `used`, and that of the object that it creates or comments
# on is in `own`. Comments and strings are matched so that they are passed over.
_NAMES = re.compile(
    r"--.*|'[^']*'"
    r"|(?P<verb>(?:REPLACE|ON) (?:VIEW|MACRO TABLE|MACRO|COLUMN)\s+)(?P<own>\w+)"
    r"|(?P<clause>(?:FROM|JOIN)\s+|(?=[\w.]+\())(?P<used>[\w.]+)"
)

# DuckDB's names ignore case. Those in the schema `main` are given bare, as our SQL writes them.
_CATALOG = """
    SELECT lower(if(schema_name = 'main', name, schema_name || '.' || name)), kind, comment
    FROM (
        SELECT database_name, schema_name, table_name AS name, 'table' AS kind, comment
        FROM duckdb_tables()
        UNION ALL
        SELECT database_name, schema_name, view_name, 'view', comment
        FROM duckdb_views() WHERE NOT internal
        UNION ALL
        SELECT database_name, schema_name, function_name, 'macro', comment
        FROM duckdb_functions() WHERE NOT internal
    )
    WHERE database_name = current_database()
    ORDER BY ALL
"""
_MIGRATIONS_TABLE = """
    FROM duckdb_tables()
    WHERE database_name = current_database() AND schema_name = '_store' AND table_name = 'migrations'
        AND contains(sql, 'version')
"""


@dataclass(frozen=True)
class _Entry:
    """A table, view or macro that a file holds."""

    name: str
    kind: str
    comment: str | None


@dataclass(frozen=True)
class _Manifest:
    """What varhouse last defined in a file."""

    names: Collection[str] = ()  # those in `main` are bare
    fingerprint: str = ""

    def owns(self, entry: _Entry) -> bool:
        """Whether an object is one that varhouse made, or a view or macro that has replaced it."""
        return entry.kind != "table" and entry.name in self.names


def check_format(connection: DuckDBPyConnection, path: Path) -> None:
    """Refuses, without writing, a file that `upgrade` would misread or damage."""
    if path.name.split(".")[0].lower() in ("_store", ASIDE):
        raise VarhouseError(f"{path} is named like one of the warehouse's schemas. Give it another name.")
    version = _version(connection)
    if version > FORMAT_VERSION:
        raise VarhouseError(
            f"{path} was written by a newer varhouse (format {version}; this one reads up to "
            f"{FORMAT_VERSION}). Upgrade varhouse. The file is untouched."
        )
    if not version and _has_schema(connection, "_store"):
        raise VarhouseError(
            f"{path} is not a varhouse warehouse, and has a schema under a name that varhouse needs: _store. "
            "Rename it, or set `warehouse` in the config to another file. The file is untouched."
        )


def is_outdated(connection: DuckDBPyConnection) -> bool:
    """Whether the file is a warehouse that must be upgraded before it is read.

    It is then of an earlier format, or an analyst has replaced one of our objects since its last run.
    """
    version = _version(connection)
    if version < FORMAT_VERSION:
        return version > 0
    catalog = _catalog(connection)
    manifest = _manifest(connection, catalog)
    public = [entry for entry in _namesakes(catalog) if entry.name in manifest.names]
    return any(
        entry.kind == "table" or entry.comment is None for entry in public
    )  # replacing erases a comment


def names_taken(connection: DuckDBPyConnection) -> list[str]:
    """The names of our public views and macros that belong to an analyst's objects in this file."""
    if not _has_schema(connection, ASIDE):
        return []
    catalog = _catalog(connection)
    return _taken(catalog, _manifest(connection, catalog))


def prefer_ours(connection: DuckDBPyConnection) -> None:
    """Makes each public name mean our object on this connection, even where an analyst has taken it."""
    if _has_schema(connection, ASIDE):
        connection.execute(f"SET search_path = '{ASIDE},main'")


def upgrade(connection: DuckDBPyConnection) -> bool:
    """Applies the missing migrations, and recreates our macros and views unless all are as they should be.

    Tells whether there were any. It opens no transaction: the caller works on a copy, which it discards after
    a failure.
    """
    version = _version(connection)
    for number, file in _MIGRATIONS.items():
        if number > version:
            connection.execute(file.read_text(encoding="utf-8"))
            connection.execute(f"INSERT INTO _store.migrations VALUES ({number})")
    catalog = _catalog(connection)
    manifest = _manifest(connection, catalog)
    placed = _placed(catalog, _taken(catalog, manifest))
    if manifest.fingerprint != _fingerprint(catalog, placed):
        _define(connection, placed)
        _rebind_analysts_views(connection, placed)
    else:
        _create(connection, [sql for sql in placed.values() if _STAMP in sql])
    return version < FORMAT_VERSION


def quoted(name: str) -> str:
    """Write a name as an identifier, for DuckDB or PostgreSQL."""
    return '"' + name.replace('"', '""') + '"'


def definition_of(name: str) -> str:
    """Give the SQL that creates one of our macros or views."""
    return _definitions()[name]


def _catalog(connection: DuckDBPyConnection) -> list[_Entry]:
    return [_Entry(*row) for row in connection.execute(_CATALOG).fetchall()]


def _version(connection: DuckDBPyConnection) -> int:
    """The file's format version, or 0 where it is not a warehouse."""
    if not connection.execute(_MIGRATIONS_TABLE).fetchall():
        return 0
    return connection.execute("SELECT coalesce(max(version), 0) FROM _store.migrations").fetchall()[0][0]


def _has_schema(connection: DuckDBPyConnection, name: str) -> bool:
    schemas = "FROM duckdb_schemas() WHERE database_name = current_database() AND lower(schema_name) = ?"
    return bool(connection.execute(schemas, [name]).fetchall())


def _manifest(connection: DuckDBPyConnection, catalog: list[_Entry]) -> _Manifest:
    if all(entry.name != "_store.manifest" for entry in catalog):
        return _Manifest()
    return _Manifest(*connection.execute("FROM _store.manifest").fetchall()[0])


def _namesakes(catalog: list[_Entry]) -> list[_Entry]:
    """The objects that stand where our public ones go. A macro and a view can share a name."""
    is_macro = {name: _CREATES.findall(sql)[0][0] == "MACRO" for name, sql in _definitions().items()}
    return [
        entry
        for entry in catalog
        if "." not in entry.name and is_macro.get(entry.name) == (entry.kind == "macro")
    ]


def _taken(catalog: list[_Entry], manifest: _Manifest) -> list[str]:
    return sorted({entry.name for entry in _namesakes(catalog) if not manifest.owns(entry)})


@cache
def _definitions() -> dict[str, str]:
    """The SQL of each macro and view by name, each after all that it uses."""
    files = sorted([*_SQL.glob("macros/*.sql"), *_SQL.glob("views/**/*.sql")])
    texts = [file.read_text(encoding="utf-8") for file in files]
    by_name = {_CREATES.findall(text)[0][1]: text for text in texts}
    uses = {name: sorted(_names_used(text) & by_name.keys() - {name}) for name, text in by_name.items()}
    return {name: by_name[name] for name in TopologicalSorter(uses).static_order()}


def _names_used(sql: str) -> set[str]:
    """The relations that some SQL reads, apart from its own CTEs, and the functions that it calls."""
    used = {found["used"] for found in _NAMES.finditer(sql) if found["used"]}
    return used - set(re.findall(r"(\w+) AS (?:MATERIALIZED )?\(", sql))


def _placed(catalog: list[_Entry], taken: Collection[str]) -> dict[str, str]:
    """Our definitions as this file needs them, by the name that each object has in it.

    An object that was put aside stays there too once its name is free again, for the queries that read it.
    """
    in_file = {entry.name for entry in catalog}
    placed = {}
    for name, sql in _definitions().items():
        if name not in taken:
            placed[name] = _redirected(sql, taken, put_aside=False) if taken else sql
        if name in taken or f"{ASIDE}.{name}" in in_file:
            placed[f"{ASIDE}.{name}"] = _redirected(sql, taken, put_aside=True)
    return placed


def _redirected(sql: str, taken: Collection[str], put_aside: bool) -> str:
    """A definition that reads the `taken` names in the schema ASIDE, and if `put_aside` is created there."""
    redirected = _names_used(sql).intersection(taken)

    def qualified(found: re.Match[str]) -> str:
        if found["own"] and put_aside:
            return f"{found['verb']}{ASIDE}.{found['own']}"
        return f"{found['clause']}{ASIDE}.{found['used']}" if found["used"] in redirected else found[0]

    return _NAMES.sub(qualified, sql)


def _fingerprint(catalog: list[_Entry], placed: dict[str, str]) -> str:
    """Give a hash that changes with our SQL, and when one of our objects is dropped or a public one replaced.

    A replacement shows because it erases the comment. The stored SQL would not do, since its text changes
    when the file is reopened.
    """
    in_file = [entry for entry in catalog if entry.name in placed]
    state = (FORMAT_VERSION, placed, _GLOSSARY.read_bytes(), in_file)
    return hashlib.sha256(repr(state).encode()).hexdigest()


def _create(connection: DuckDBPyConnection, definitions: Iterable[str]) -> None:
    """Run some definitions with a new random stamp, which tells a warehouse even from its earlier copies."""
    stamp = secrets.token_hex(8)
    for sql in definitions:
        connection.execute(sql.replace(_STAMP, stamp))


def _define(connection: DuckDBPyConnection, placed: dict[str, str]) -> None:
    if any(name.startswith(f"{ASIDE}.") for name in placed):
        connection.execute(f"CREATE SCHEMA IF NOT EXISTS {ASIDE}")
    _create(connection, placed.values())
    _comment_columns(connection, placed)
    connection.execute(
        "CREATE OR REPLACE VIEW _store.manifest AS "
        f"SELECT {list(placed)} AS names, '{_fingerprint(_catalog(connection), placed)}' AS fingerprint"
    )


def _rebind_analysts_views(connection: DuckDBPyConnection, ours: Collection[str]) -> None:
    """Bring up to date the columns that the file records for the analysts' views that read ours.

    A `SELECT *` gains the columns that our view gains, and DuckDB 1.4 refuses a view whose columns are not
    those on record. DuckDB 2 records them anew when it binds the view. One that cannot be bound, as when it
    also reads another database, stays as it is.
    """
    views = connection.execute(
        "SELECT schema_name, view_name, lower(sql) FROM duckdb_views() "
        "WHERE database_name = current_database() AND NOT internal AND schema_name != '_store'"
    ).fetchall()
    waiting = {
        (schema, view): sql
        for schema, view, sql in views
        if f"{schema}.{view}".lower().removeprefix("main.") not in ours
    }
    changed = {name.rpartition(".")[2] for name in ours}
    while readers := [key for key, sql in waiting.items() if any(name in sql for name in changed)]:
        for key in readers:
            del waiting[key]
            with suppress(Error):
                connection.execute(f"DESCRIBE FROM {'.'.join(map(quoted, key))}")
        changed = {view.lower().replace('"', '""') for _, view in readers}


def _comment_columns(connection: DuckDBPyConnection, views: Collection[str]) -> None:
    """Gives the glossary's comment to each public column on which its view's own file has none."""
    glossary = tomllib.loads(_GLOSSARY.read_text(encoding="utf-8"))
    uncommented = connection.execute(
        "SELECT schema_name, table_name, column_name FROM duckdb_columns() "
        f"WHERE database_name = current_database() AND schema_name IN ('main', '{ASIDE}') AND comment IS NULL"
    ).fetchall()
    for schema, view, column in uncommented:
        if (name := f"{schema}.{view}".removeprefix("main.")) in views:
            comment = glossary[column].replace("'", "''")
            connection.execute(f"COMMENT ON COLUMN {name}.\"{column}\" IS '{comment}'")
