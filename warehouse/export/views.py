"""The views that an export takes, with their columns, types and comments."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field

import duckdb

from varhouse.errors import ConfigError, did_you_mean
from warehouse.schema import ASIDE, quoted
from warehouse.store import Store, literal

_RELATIONS = """
    SELECT schema_name AS schema, name, comment
    FROM (
        SELECT database_name, schema_name, view_name AS name, comment FROM duckdb_views() WHERE NOT internal
        UNION ALL
        SELECT database_name, schema_name, table_name, comment FROM duckdb_tables()
    )
    WHERE database_name = current_database() AND schema_name != '_store'
"""
# A JSON string, or one of the bare words that DuckDB writes for a number that JSON does not have.
_STRING_OR_NOT_FINITE = r'"((?:[^"\\]|\\.)*)"|(NaN|-?Infinity)'


@dataclass(frozen=True)
class ViewColumn:
    name: str
    type: str  # as DuckDB writes it, such as "MAP(VARCHAR, DOUBLE)"
    comment: str | None

    @property
    def is_nested(self) -> bool:
        return self.type.endswith("]") or self.type.startswith(("MAP", "STRUCT", "UNION", "JSON", "VARIANT"))

    @property
    def as_json(self) -> str:
        """The SQL for the column as JSON text, in which NaN and the infinities are strings."""
        text = f"to_json({quoted(self.name)})::VARCHAR"
        return rf"""regexp_replace({text}, {literal(_STRING_OR_NOT_FINITE)}, '"\1\2"', 'g')"""


@dataclass(frozen=True)
class View:
    """A view or table of the warehouse."""

    schema: str
    name: str
    comment: str | None
    columns: list[ViewColumn]

    @property
    def relation(self) -> str:
        return f"warehouse.{quoted(self.schema)}.{quoted(self.name)}"

    def select(self, expressions: Sequence[str]) -> str:
        """Give the query that has one of the `expressions` in the place of each column."""
        named = (
            f"{sql} AS {quoted(column.name)}" for sql, column in zip(expressions, self.columns, strict=True)
        )
        return f"SELECT {', '.join(named)} FROM {self.relation}"


@dataclass(frozen=True)
class Extract:
    """Some views of one published run."""

    store: Store
    views: list[View]
    run_id: int
    started_at: dt.datetime  # of the run, in UTC


@dataclass(frozen=True)
class Written:
    """What an export did."""

    run_id: int
    rows: dict[str, int]  # by view
    notes: list[str] = field(default_factory=list)
    stale: list[str] = field(default_factory=list)  # a message for each earlier view that had to stay


def extract_of(store: Store, names: Sequence[str]) -> Extract:
    """Look up views or tables in the published run. Raises a ConfigError for an unknown one.

    A name means what it does in any SQL client, so it is an analyst's if they have taken it.
    `_varhouse.NAME` is ours, whether they have or not.
    """
    store.as_analyst()
    known = {f"{row['schema']}.{row['name']}".lower(): row for row in store.rows(_RELATIONS)}
    views: dict[str, View] = {}
    for name in names:
        row = known.get(name.lower()) or known.get(f"main.{name.lower().removeprefix(f'{ASIDE}.')}")
        if row is None:
            hint = did_you_mean(name, (key.removeprefix("main.") for key in known))
            raise ConfigError(f"The warehouse has no view '{name}'. {hint}")
        view = View(**row, columns=_columns(store, row["schema"], row["name"]))
        if (other := views.setdefault(view.name.lower(), view)) != view:
            raise ConfigError(
                f"{other.schema}.{other.name} and {view.schema}.{view.name} would be exported under one "
                "name. Leave one out."
            )
    [run] = store.rows("SELECT max(run_id) AS run_id, max(started_at) AS started_at FROM _store.runs")
    return Extract(store, list(views.values()), **run)


def _columns(store: Store, schema: str, name: str) -> list[ViewColumn]:
    """Give a view's columns by DESCRIBE, since the catalogue has only the types that it first had."""
    try:
        described = store.rows(f"DESCRIBE FROM warehouse.{quoted(schema)}.{quoted(name)}")
    except duckdb.Error as error:
        cause = str(error).splitlines()[0]
        raise ConfigError(f"The view '{name}' cannot be read. Mend it, or leave it out. ({cause})") from None
    commented = store.rows(f"""
        SELECT column_name, comment FROM duckdb_columns()
        WHERE database_name = 'warehouse' AND schema_name = {literal(schema)} AND table_name = {literal(name)}
    """)
    comments = {row["column_name"]: row["comment"] for row in commented}
    return [
        ViewColumn(row["column_name"], row["column_type"], comments.get(row["column_name"]))
        for row in described
    ]
