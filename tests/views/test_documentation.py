import re
import tomllib
from pathlib import Path

from tests.views.test_every_view import MACRO_CALLS

DOCS = Path(__file__).parents[2] / "docs"
PUBLIC = "schema_name = 'main' AND database_name = current_database()"
KEY = "`portfolio`, `model`, `confidence`, `horizon`"


def columns(store, source):
    return store.column(f"SELECT column_name FROM (DESCRIBE FROM {source})")


def test_everything_public_has_a_comment(store):
    for catalog in ("duckdb_views()", "duckdb_columns()", "duckdb_functions()"):
        comments = store.column(f"SELECT comment FROM {catalog} WHERE {PUBLIC} AND NOT internal")
        assert comments
        assert all(comments), catalog


def test_the_glossary_has_no_unused_entry(store):
    glossary = tomllib.loads((DOCS.parent / "sql" / "views" / "columns.toml").read_text(encoding="utf-8"))
    used = store.column(f"SELECT comment FROM duckdb_columns() WHERE {PUBLIC} AND NOT internal")
    assert [name for name, comment in glossary.items() if comment not in used] == []


def test_the_reference_lists_every_view_with_its_columns(store):
    page = (DOCS / "reference/views.md").read_text(encoding="utf-8").replace("*key*", KEY)
    documented = {}
    for name, cell in re.findall(
        r"^\| `(\w+)(?:\([\w, ]+\))?` \|[^|]+\|([^|]*`[^|]*)\|$", page, re.MULTILINE
    ):
        documented[name] = [
            column
            for like, single in re.findall(r"those of `(\w+)`|`(\w+)`", cell)
            for column in (documented[like] if like else [single])
        ]
    views = store.column(f"SELECT view_name FROM duckdb_views() WHERE {PUBLIC} AND NOT internal")
    actual = {name: columns(store, name) for name in views}
    actual |= {call.split("(")[0]: columns(store, call) for call in MACRO_CALLS}
    assert documented == actual
