"""Exports to a real PostgreSQL, read back through another driver."""

import datetime as dt
import math
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from tests.postgres import PASSWORD, execute, new_database
from warehouse.export import postgres as exporter
from warehouse.export import write_views

psycopg = pytest.importorskip("psycopg")

BOTH = "SELECT (SELECT max(n) FROM a), (SELECT max(n) FROM b)"


@pytest.fixture
def url(postgres):
    return new_database(postgres)


def tables(firm, columns):
    firm.edit("".join(f"CREATE OR REPLACE TABLE {name} AS SELECT {columns};" for name in "ab"))


def test_every_view_arrives_with_its_rows_types_and_comments(firm, url):
    views = firm.sql("SELECT view_name FROM duckdb_views() WHERE schema_name = 'main' AND NOT internal")
    status, said = firm.export(url.replace("postgresql", "postgresql+psycopg"), "odd", *views["view_name"])
    assert status == 0 and PASSWORD not in said
    assert sorted(execute(url, "SELECT * FROM outcomes"), key=str) == sorted(
        firm.sql("FROM outcomes").rows(), key=str
    )
    assert execute(url, "SELECT tags ->> 'sector' FROM positions ORDER BY 1") == [("0050",), ("=1+1",)]
    assert execute(url, "SELECT never::text FROM odd WHERE yes") == [("infinity",)]
    execute(url, "UPDATE odd SET never = NULL")  # Python has no such date
    row, empty = execute(url, "SELECT * FROM odd ORDER BY yes")
    assert math.isnan(row[3]) and set(empty) == {None}
    assert row[:3] + row[4:] == (
        *(Decimal(12345678901234567890123), 2**64 - 1, Decimal("1234.50"), -math.inf, True, "red"),
        *(["a", None], [[1]], {'say "NaN"': "NaN", "b": 1.5}, dt.date(1871, 1, 31), None),
        *(dt.datetime(2024, 1, 31, 18, 30), dt.datetime(2024, 1, 31, 16, 30, tzinfo=dt.UTC), dt.time(18, 30)),
        *(dt.timedelta(3), uuid.UUID("4301ecd7-0091-471f-b047-3c72bce420e1"), "é"),
    )
    comments = "SELECT obj_description('odd'::regclass), col_description('odd'::regclass, 1)"
    assert execute(url, comments) == [("An analyst's.", "Über \\ 'big'.")]
    with psycopg.connect(url) as dashboard:  # a type that seemed to differ would need its table's lock
        dashboard.execute("SELECT count(*) FROM odd")
        assert firm.export(url, "odd")[0] == 0


def test_what_users_build_survives_new_rows_and_a_new_column(firm, url):
    tables(firm, "1 AS n, 1 AS gone, 1 AS retyped")
    firm.export(url, "a", "b")
    execute(url, "GRANT SELECT ON a TO PUBLIC; CREATE INDEX mine ON a (n); CREATE VIEW v AS SELECT n FROM a")
    tables(firm, "'x' AS added, 2 AS n, 0.5::DOUBLE AS retyped")
    assert firm.export(url, "a", "b")[0] == 0
    assert execute(url, "SELECT * FROM a") == [(2, 0.5, "x")]
    kept = "SELECT n, has_table_privilege('public', 'a', 'SELECT'), to_regclass('mine')::text FROM v"
    assert execute(url, kept) == [(2, True, "mine")]


def test_an_open_transaction_sees_one_run_and_holds_up_only_a_change_of_columns(firm, url, monkeypatch):
    monkeypatch.setattr(exporter, "LOCK_SECONDS", 0.2)
    tables(firm, "1 AS n")
    firm.export(url, "a", "b")
    with psycopg.connect(url) as dashboard:
        dashboard.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        dashboard.execute("SELECT * FROM b")
        tables(firm, "2 AS n")
        assert firm.export(url, "a", "b")[0] == 0
        assert dashboard.execute(BOTH).fetchall() == [(1, 1)] and execute(url, BOTH) == [(2, 2)]
        dashboard.commit()

        dashboard.execute("SELECT * FROM b")
        tables(firm, "3 AS n, 0 AS added")
        status, said = firm.export(url, "a", "b")  # a is loaded before b is found locked
        assert status == 1 and "kept the table b locked" in said and execute(url, BOTH) == [(2, 2)]
    assert firm.export(url, "a", "b")[0] == 0 and execute(url, BOTH) == [(3, 3)]


def test_a_view_that_fails_midway_changes_nothing(firm, url):
    tables(firm, "1 AS n")
    firm.export(url, "a", "b")
    tables(firm, "2 AS n")
    firm.edit(
        "DROP TABLE b; CREATE VIEW b AS SELECT if(range < 99999, 2, error('boom')) AS n FROM range(100000)"
    )
    status, said = firm.export(url, "a", "b")
    assert status == 1 and "boom" in said and execute(url, BOTH) == [(1, 1)]


def test_exports_at_once_take_turns(firm, url):
    tables(firm, "range AS n FROM range(5000)")
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda views: write_views(firm.warehouse, views, "postgres", url), ["ab", "ba"] * 2))
    assert execute(url, "SELECT (SELECT count(*) FROM a), (SELECT count(*) FROM b)") == [(5000, 5000)]


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ("ALTER TABLE b RENAME TO old; CREATE TABLE b AS TABLE old", "public.b was not made by varhouse"),
        ("ALTER TABLE b ADD remark text; UPDATE b SET remark = 'x'", "b.remark is not varhouse's column"),
        (
            "ALTER TABLE b ADD UNIQUE (n); CREATE TABLE c (n int REFERENCES b (n) ON DELETE CASCADE)",
            "would change c through its foreign key",
        ),
        ("ALTER TABLE b ADD CHECK (n < 2)", "failed at the table b, so nothing was changed. (new row"),
    ],
)
def test_users_own_data_is_refused_untouched(firm, url, own, words):
    tables(firm, "1 AS n")
    firm.export(url, "a", "b")
    execute(url, own)
    tables(firm, "2 AS n")
    status, said = firm.export(url, "a", "b")
    assert status == 1 and words in said and execute(url, BOTH) == [(1, 1)]


def test_a_view_that_is_no_longer_exported_is_dropped_or_called_stale(firm, url):
    firm.export(url, "runs", "models", "prices", "portfolios", "latest_var")
    execute(url, "GRANT SELECT ON models TO PUBLIC; CREATE VIEW v AS TABLE prices")
    firm.exporting(f'{{ to = "{url}", views = "runs" }}')
    with psycopg.connect(url) as dashboard:
        dashboard.execute("TABLE portfolios")
        summary = firm.nightly()
    assert "no longer exported: latest_var." in summary.notes[-1]
    stale = [failure.split("The table ")[1].split()[0] for failure in summary.failures]
    assert stale == ["models", "portfolios", "prices"]
    assert execute(url, "SELECT obj_description('models'::regclass)")[0][0].startswith("Stale")

    execute(url, "DROP TABLE models; DROP VIEW v")
    assert firm.export(url)[0] == 0  # with the config's views
    assert execute(url, "SELECT name, run_id FROM _varhouse_exports") == [("runs", 2)]
    assert PASSWORD not in str(execute(url, "TABLE runs"))


def test_another_schema_is_chosen_in_the_url(firm, url):
    elsewhere = f"{url}?options=-csearch_path%3Drisk"
    assert "No schema of its search_path exists" in firm.export(elsewhere)[1]
    execute(url, "CREATE SCHEMA risk; CREATE TABLE latest_var ()")
    assert firm.export(elsewhere)[0] == 0
    assert execute(url, "SELECT count(*) FROM risk.latest_var") == [(1,)]


@pytest.mark.parametrize("secret", ["wr0ng", "wr0ng@/%zz#?"])
def test_a_refused_password_is_not_shown(firm, url, monkeypatch, secret):
    monkeypatch.setenv("SECRET", secret)
    monkeypatch.setenv("WHOLE", url.replace(PASSWORD, secret))
    for to in (url.replace(PASSWORD, "${SECRET}"), url.replace(PASSWORD, secret), "${WHOLE}"):
        status, said = firm.export(to)
        assert status == 1 and "No connection was made" in said and "wr0ng" not in said


def test_a_missing_driver_gets_the_line_to_install(firm, url, monkeypatch):
    monkeypatch.setitem(sys.modules, "adbc_driver_postgresql", None)
    assert "pip install adbc-driver-postgresql" in firm.export(url)[1]
