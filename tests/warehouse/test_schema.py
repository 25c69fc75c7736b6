import shutil
from pathlib import Path

import duckdb
import pytest

from varhouse.errors import VarhouseError
from warehouse import schema
from warehouse.schema import FORMAT_VERSION, check_format, upgrade

VIEW_IDS = "SELECT view_name, view_oid FROM duckdb_views() WHERE NOT internal ORDER BY ALL"


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    path = tmp_path_factory.mktemp("schema") / "template.duckdb"
    with duckdb.connect(path, config={"storage_compatibility_version": "v1.4.0"}) as connection:
        upgrade(connection)
    return path


@pytest.fixture
def path(template, tmp_path):
    return Path(shutil.copy(template, tmp_path / "risk.duckdb"))


def run(path, sql):
    with duckdb.connect(path) as connection:
        return connection.execute(sql).fetchall()


def check(path):
    with duckdb.connect(path, read_only=True) as connection:
        check_format(connection, path)


def check_and_upgrade(path):
    check(path)
    with duckdb.connect(path) as connection:
        upgrade(connection)


def test_a_second_upgrade_changes_nothing(path):
    with duckdb.connect(path) as connection:
        before = connection.execute(VIEW_IDS).fetchall()
        upgrade(connection)
        assert connection.execute(VIEW_IDS).fetchall() == before
    assert run(path, "FROM _store.migrations") == [(number,) for number in range(1, FORMAT_VERSION + 1)]


def test_a_newer_file_is_refused_untouched(path):
    run(path, f"INSERT INTO _store.migrations VALUES ({FORMAT_VERSION + 1})")
    before = path.read_bytes()
    with pytest.raises(VarhouseError, match=r"risk\.duckdb was written by a newer varhouse"):
        check(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("sql", "name"),
    [
        ("CREATE SCHEMA _store", "_store"),
        ("CREATE SCHEMA _store; CREATE TABLE _store.migrations (name VARCHAR)", "_store"),
    ],
)
def test_someone_elses_database_is_refused_where_names_collide(tmp_path, sql, name):
    path = tmp_path / "theirs.duckdb"
    run(path, sql)
    with pytest.raises(VarhouseError, match=f"is not a varhouse warehouse.*needs: {name}\\."):
        check(path)


def test_a_database_without_collisions_becomes_a_warehouse(tmp_path):
    path = tmp_path / "theirs.duckdb"
    run(path, "CREATE TABLE notes AS SELECT 7; CREATE SCHEMA desk; CREATE TABLE desk.prices AS SELECT 8")
    check_and_upgrade(path)
    assert run(path, "FROM notes, desk.prices, (SELECT count(*) FROM main.prices)") == [(7, 8, 0)]


def test_an_analyst_may_take_a_name_and_give_it_back(path):
    run(path, "DROP VIEW outcomes; CREATE TABLE Outcomes AS SELECT 7; CREATE MACRO prices(x) AS x + 1")
    for _ in range(2):
        check_and_upgrade(path)
        assert run(path, "SELECT *, prices(1) FROM outcomes") == [(7, 2)]
        assert run(path, "FROM breaches, _varhouse.outcomes, prices") == []
    run(path, "DROP TABLE outcomes")
    check_and_upgrade(path)
    assert run(path, "SELECT ours.pnl FROM outcomes AS ours, _varhouse.outcomes") == []


@pytest.mark.parametrize(
    "damage", ["DROP MACRO _store.erfc", "CREATE OR REPLACE VIEW lr_tests AS SELECT 1 AS mine"]
)
def test_our_objects_are_restored_and_an_analysts_are_kept(path, damage):
    run(
        path,
        "CREATE TABLE notes AS SELECT 7 AS note; CREATE MACRO twice(x) AS 2 * x;"
        "CREATE TABLE gone (x INTEGER); CREATE VIEW broken AS FROM gone; DROP TABLE gone;"
        f"CREATE VIEW mine AS SELECT count(p_uc) AS tests FROM lr_tests; {damage}",
    )
    check_and_upgrade(path)
    assert run(path, "SELECT twice(note), tests, _store.erfc(0) FROM notes, mine") == [(14, 0, 1)]
    assert (
        run(path, "SELECT comment FROM duckdb_columns() WHERE table_name IN ('notes', 'mine')")
        == [(None,)] * 2
    )


@pytest.fixture
def next_version(monkeypatch, tmp_path):
    """A later varhouse, with one more migration and one more view."""
    migration = tmp_path / "next.sql"
    migration.write_text("ALTER TABLE _store.sources ADD COLUMN note VARCHAR;")
    view = "CREATE OR REPLACE VIEW source_notes AS SELECT source, note FROM _store.sources;"
    definitions = {**schema._definitions(), "source_notes": view}
    monkeypatch.setattr(schema, "_MIGRATIONS", {**schema._MIGRATIONS, FORMAT_VERSION + 1: migration})
    monkeypatch.setattr(schema, "FORMAT_VERSION", FORMAT_VERSION + 1)
    monkeypatch.setattr(schema, "_definitions", lambda: definitions)


def test_a_later_version_migrates_the_rows(path, next_version):
    run(path, "INSERT INTO _store.sources (source, fingerprint) VALUES ('a.csv', '')")
    check_and_upgrade(path)
    assert run(path, "FROM source_notes") == [("a.csv", None)]
    assert run(path, "SELECT max(version) FROM _store.migrations") == [(FORMAT_VERSION + 1,)]


def test_a_later_version_does_not_take_an_analysts_name(path, next_version):
    run(path, "CREATE VIEW source_notes AS SELECT 1")
    check_and_upgrade(path)
    assert run(path, "FROM source_notes") == [(1,)]
    assert run(path, "SELECT note FROM _varhouse.source_notes") == []


@pytest.mark.parametrize("stem", ["main", "my risk.2024"])
def test_the_files_name_does_not_matter(tmp_path, stem):
    path = tmp_path / f"{stem}.duckdb"
    duckdb.connect(path).close()
    check_and_upgrade(path)
    assert run(path, "SELECT count(*) FROM model_verdicts") == [(0,)]


def test_the_one_name_that_duckdb_would_confuse_is_refused(path):
    with pytest.raises(VarhouseError, match="another name"):
        check(path.rename(path.with_stem("_store")))


def test_no_definition_calls_if_which_duckdb_1_4_cannot_bind():
    assert [
        name for name, sql in schema._definitions().items() if "if" in schema._names_used(sql.lower())
    ] == []


def test_a_new_file_can_be_built_in_one_transaction():
    with duckdb.connect() as connection:
        connection.begin()
        check_format(connection, Path("risk.duckdb"))
        upgrade(connection)
        connection.commit()
        assert connection.execute("FROM runs").fetchall() == []
