import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
PUBLIC = "schema_name = 'main' AND database_name = current_database()"


def test_everything_public_has_a_comment(store):
    for catalog in ("duckdb_views()", "duckdb_columns()", "duckdb_functions()"):
        comments = store.column(f"SELECT comment FROM {catalog} WHERE {PUBLIC} AND NOT internal")
        assert comments
        assert all(comments), catalog


def test_the_glossary_has_no_unused_entry(store):
    glossary = tomllib.loads((ROOT / "sql" / "views" / "columns.toml").read_text(encoding="utf-8"))
    used = store.column(f"SELECT comment FROM duckdb_columns() WHERE {PUBLIC} AND NOT internal")
    assert [name for name, comment in glossary.items() if comment not in used] == []
