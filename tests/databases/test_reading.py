"""Tables that come from a query, on SQLite and on PostgreSQL."""

import datetime as dt
import io
import os
import socket
import sqlite3
import traceback
from contextlib import closing
from types import SimpleNamespace as Namespace

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tasks import answers, database
from tasks.download import Unavailable
from tasks.run import Scope
from tests.postgres import PASSWORD, execute, new_database
from tests.projects import Folder, random_prices, weekdays
from varhouse.config.address import Connection
from varhouse.config.loading import load
from varhouse.errors import ConfigError, DataError

DAYS = weekdays(130)
PRICES = random_prices(["00123", "B"], DAYS).with_columns(pl.col("close").round(3))
TABLES = {
    "prices (date date, symbol text, close numeric)": PRICES.select("date", "symbol", "close").rows(),
    "positions (date date, symbol text, quantity numeric)": [
        (day, symbol, size) for day in DAYS[::10] for symbol, size in (("00123", 1.234), ("B", 2.125))
    ],
    "weights (date date, symbol text, weight numeric)": [(DAYS[0], "00123", 0.625), (DAYS[0], "B", 0.375)],
    "trades (date date, symbol text, quantity numeric)": [(day, "B", 1.125) for day in DAYS[3::7]],
    "orders (date date, symbol text, quantity numeric)": [],
    "assets (date date, net_assets numeric)": [(day, 1000 + n) for n, day in enumerate(DAYS)],
    "desk (date date, pnl numeric, var numeric)": [(day, n % 7 - 3.125, 3) for n, day in enumerate(DAYS)],
}
CONFIG = """
[[sources]]
PRICES
[models.hs]
method = "historical"
window = 100
[portfolios.book]
positions = POSITIONS
trades = TRADES
net_assets = ASSETS
[portfolios.idle]
positions = POSITIONS
trades = ORDERS
[portfolios.mix]
weights = WEIGHTS
[portfolios.desk]
reported = DESK
models = []
forecasts = { model = "own", confidence = 0.99, var = "var" }
"""


class Firm:
    """A database, with a folder whose config reads it."""

    def __init__(self, path, server=None):
        self.folder = Folder(path)
        self.url = new_database(server) if server else "sqlite:///firm.db"

    def execute(self, statements):
        if self.url.startswith("postgresql"):
            return execute(self.url, statements)
        with closing(sqlite3.connect(self.folder.path / "firm.db")) as link:
            return link.executescript(statements)

    def insert(self, table, rows):
        values = ", ".join(str(tuple(map(str, row))) for row in rows)
        if values:
            self.execute(f"INSERT INTO {table} VALUES {values}")

    def ask(self, sql, since=None, url=None):
        return database.ask(Connection(url or self.url), sql, since, self.folder.path, "firm")


@pytest.fixture(params=["sqlite", "postgresql"])
def firm(request, tmp_path):
    return Firm(tmp_path / "firm", request.getfixturevalue("postgres") if request.param != "sqlite" else None)


@pytest.fixture
def asked(monkeypatch):
    """The `since` of each query, as it is asked."""
    dates = []

    def ask(connection, sql, since, **rest):
        dates.append(since)
        return database.ask(connection, sql, since, **rest)

    monkeypatch.setattr(answers, "ask", ask)
    return dates


def figures(folder):
    forecasts = folder.forecasts().select("portfolio", "model", "confidence", "as_of", "var", "es")
    prices = folder.sql("SELECT symbol, date, close FROM prices ORDER BY ALL")
    return (
        forecasts,
        prices,
        folder.sql("SELECT portfolio, date, net_assets FROM _store.net_assets ORDER BY ALL"),
    )


def test_nights_from_a_database_end_as_a_backfill_from_files_does(firm, asked, tmp_path):
    queries = files = CONFIG
    for table, rows in TABLES.items():
        name = table.split()[0]
        firm.execute(f"CREATE TABLE {table}")
        firm.insert(name, [row for row in rows if row[0] <= DAYS[120]])
        keys = [f'sql = "SELECT * FROM {name} WHERE date >= :since"', f'connection = "{firm.url}"']
        is_source = name == "prices"
        queries = queries.replace(name.upper(), "\n".join(keys) if is_source else f"{{ {', '.join(keys)} }}")
        files = files.replace(name.upper(), f'{"file = " if is_source else ""}"{name}.csv"')
    firm.folder.configure(queries)
    assert not firm.folder.nightly().failures
    assert asked == [None] * 7  # a first night needs everything

    asked.clear()
    for table, rows in TABLES.items():
        firm.insert(table.split()[0], [row for row in rows if row[0] > DAYS[120]])
    firm.execute(
        f"UPDATE prices SET close = close + 0.5 WHERE date = '{DAYS[118]}' AND symbol = 'B';"
        f"DELETE FROM prices WHERE date = '{DAYS[115]}' AND symbol = '00123';"
        f"UPDATE desk SET pnl = -9 WHERE date = '{DAYS[119]}';"
        f"DELETE FROM trades WHERE date >= '{DAYS[115]}'"
    )
    assert not firm.folder.nightly().failures
    assert len(asked) == 7 and asked.count(None) == 1 and DAYS[120] - dt.timedelta(30) in asked

    exported = Folder(tmp_path / "files", files)
    for name in (table.split()[0] for table in TABLES):
        rows = firm.ask(f"SELECT * FROM {name}")
        exported.write(rows.rename(lambda column: column.split()[1]), f"{name}.csv")
    exported.backfill()
    expected = figures(exported)
    assert (
        set(expected[0]["portfolio"]) == {"book", "idle", "mix", "desk"}
        and len(expected[1]) == len(PRICES) - 1
    )
    for ours, theirs in zip(figures(firm.folder), expected, strict=True):
        assert_frame_equal(ours, theirs, rel_tol=1e-12, abs_tol=0)
    assert (
        firm.folder.sql("SELECT symbol, date FROM price_revisions WHERE symbol IN ('B', '00123')").n_unique()
        == 2
    )

    kept = [file for file in firm.folder.path.rglob("*") if file.is_file() and file != firm.folder.config]
    assert not [file for file in kept if PASSWORD.encode() in file.read_bytes()]
    for table in ("runs", "portfolios", "receipts", "statements"):
        assert PASSWORD not in str(firm.folder.sql(f"FROM _store.{table}").rows())


@pytest.mark.parametrize(
    "change, is_enough",
    [
        ("SELECT 1", True),
        (f"UPDATE prices SET close = 7 WHERE date = '{DAYS[-2]}'", True),
        (f"DELETE FROM prices WHERE date = '{DAYS[-1]}'", True),
        ("UPDATE prices SET close = close / 2 WHERE symbol = 'B'", False),
        ("UPDATE prices SET close = close / 2 WHERE symbol = 'monthly'", False),
        ("INSERT INTO prices SELECT date, 'C', close FROM prices WHERE symbol = 'B'", False),
        ("ALTER TABLE prices ADD volume int", False),
        (f"DELETE FROM prices WHERE date > '{DAYS[50]}'", False),
    ],
)
def test_recent_rows_are_enough_unless_earlier_ones_may_have_changed(tmp_path, asked, change, is_enough):
    firm = Firm(tmp_path)
    firm.execute("CREATE TABLE prices (date date, symbol text, close numeric)")
    firm.insert("prices", PRICES.select("date", "symbol", "close").rows())
    firm.insert("prices", [(day, "monthly", 8) for day in DAYS[-5::-22]])

    def answer(flow):
        project = Namespace(folder=tmp_path, warehouse=tmp_path / "risk.duckdb")
        run = Namespace(project=project, scope=Scope(flow), config_is_new=False, today=DAYS[-1])
        sql = "SELECT * FROM prices WHERE date >= :since"
        return pl.read_parquet(io.BytesIO(answers.answer(Connection(firm.url), sql, None, run, "firm")))

    answer("backfill")
    firm.execute(change)
    assert_frame_equal(answer("nightly"), answer("backfill"))
    assert asked[1:-1] == [DAYS[-1] - dt.timedelta(30), *([] if is_enough else [None])]


@pytest.mark.parametrize("is_catching_up", [True, False])
def test_a_row_that_was_dated_ahead_hides_no_new_ones(tmp_path, is_catching_up):
    firm, sql = Firm(tmp_path), "SELECT * FROM trades WHERE date >= :since"
    firm.execute("CREATE TABLE trades (date date, symbol text, quantity numeric)")

    def quantities(end):
        project = Namespace(folder=tmp_path, warehouse=tmp_path / "risk.duckdb")
        run = Namespace(project=project, scope=Scope("nightly", end=end), config_is_new=False, today=DAYS[-1])
        rows = pl.read_parquet(io.BytesIO(answers.answer(Connection(firm.url), sql, None, run, "firm")))
        return rows["quantity"].to_list()

    firm.insert("trades", [(DAYS[10], "B", 1), (DAYS[-1], "B", 3)])
    assert quantities(DAYS[10]) == [1, 3]
    if not is_catching_up:  # that night was long ago
        [cache] = tmp_path.glob("*.work/answers/*")
        os.utime(cache, (dt.datetime.combine(DAYS[10], dt.time(12)).timestamp(),) * 2)
    firm.insert("trades", [(DAYS[11], "B", 2)])
    assert quantities(DAYS[11] if is_catching_up else None) == [1, 2, 3]


def test_a_database_that_has_gone_leaves_the_rest_published(tmp_path, monkeypatch):
    firm = Firm(tmp_path)
    firm.execute("CREATE TABLE B (date date, close real)")
    firm.insert("B", PRICES.filter(symbol="B").select("date", "close").rows()[:-1])
    firm.folder.write(PRICES.filter(symbol="00123")[:-1])
    monkeypatch.setenv("FIRM", firm.url)
    firm.folder.configure(
        'sources = [{ file = "prices.csv" }, { sql = "SELECT * FROM B", connection = "${FIRM}" }]'
    )
    firm.folder.backfill()
    (tmp_path / "firm.db").unlink()
    firm.folder.write(PRICES.filter(symbol="00123"))
    [failure] = firm.folder.nightly().failures
    assert "${FIRM}" in failure and "no such file" in failure and "firm.db" not in failure
    assert not (tmp_path / "firm.db").exists()
    assert firm.folder.sql("SELECT symbol, count(*) FROM prices GROUP BY 1 ORDER BY 1").rows() == [
        ("00123", 130),
        ("B", 129),
    ]
    assert firm.folder.sql("SELECT status FROM runs ORDER BY run_id")["status"][-1] == "partial"
    monkeypatch.delenv("FIRM")
    assert load(firm.folder.config).config.sources[1].name.startswith("${FIRM}#")


def test_values_keep_their_meaning(postgres, tmp_path):
    rows = Firm(tmp_path, postgres).ask(
        """SELECT :since::date, '12:30 :since 5%' AS "a:b", 1.234::numeric, 50::numeric(10), '00123',
        -- it's :since
        timestamptz '2024-01-02 00:00+09', NULL::numeric, 'NaN'::numeric, 1e30::numeric, $$;$$;""",
        DAYS[0],
    )
    assert rows.columns[1] == "1 a:b"
    assert str(rows.row(0)) == str(
        (
            "2015-01-05",
            "12:30 :since 5%",
            1.234,
            50,
            "00123",
            "2024-01-01 15:00:00+00:00",
            None,
            float("nan"),
            1e30,
            ";",
        )
    )


def test_a_column_may_change_its_type_midway(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "_BATCH", 2)
    firm = Firm(tmp_path)
    firm.execute(
        "CREATE TABLE t (a, b); INSERT INTO t VALUES (NULL, 1), (NULL, 2), (1, 2.5), (2, '1,234'), (2.5, 3)"
    )
    assert firm.ask("SELECT * FROM t").rows() == [
        (None, "1"),
        (None, "2"),
        (1, "2.5"),
        (2, "1,234"),
        (2.5, "3"),
    ]


@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM t",
        "WITH gone AS (DELETE FROM t RETURNING *) SELECT * FROM gone",
        "SELECT 1; COMMIT; DROP TABLE t",
        "SELECT * INTO u FROM t",
        "VACUUM",
    ],
)
def test_a_query_that_writes_is_refused_by_the_config_and_by_the_database(firm, sql):
    firm.execute("CREATE TABLE t (a int); INSERT INTO t VALUES (1)")
    firm.folder.configure(f'[[sources]]\nsql = "{sql}"\nconnection = "{firm.url}"')
    with pytest.raises(ConfigError, match=r"sources\[1\].sql: .*Give one"):
        load(firm.folder.config)
    with pytest.raises(DataError, match="failed"):
        firm.ask(sql)
    assert firm.ask("SELECT * FROM t").rows() == [(1,)]


def test_a_function_that_writes_changes_nothing(postgres, tmp_path):
    firm = Firm(tmp_path, postgres)
    firm.execute("CREATE SEQUENCE s")  # which no rollback would undo
    with pytest.raises(DataError, match="read-only transaction"):
        firm.ask("SELECT nextval('s')")


def test_an_endless_query_meets_a_limit(firm, monkeypatch):
    firm.execute("CREATE TABLE t (a int)")
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT {} FROM n"
    monkeypatch.setattr(database, "MAX_BYTES", 2**17)
    with pytest.raises(DataError, match="answers with over"):
        firm.ask(endless.format("i"))
    monkeypatch.setattr(database, "QUERY_LIMIT", 0.2)
    with pytest.raises(DataError, match=r"took over 0\.2 seconds"):
        firm.ask(endless.format("max(i)") if "sqlite" in firm.url else "SELECT pg_sleep(60)")


def test_a_server_that_never_answers_is_given_up(tmp_path, monkeypatch):
    pytest.importorskip("psycopg")
    monkeypatch.setattr(database, "CONNECT_LIMIT", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(Unavailable, match="did not answer"):
        Firm(tmp_path).ask("SELECT 1", url=f"postgresql://127.0.0.1:{silent.getsockname()[1]}/x")


def test_a_wrong_password_is_not_tried_again_or_shown(postgres, tmp_path, monkeypatch, caplog):
    caplog.set_level("DEBUG")
    firm = Firm(tmp_path, postgres)
    firm.execute("CREATE ROLE analyst LOGIN PASSWORD 'p@ss/w%41rd#?'")
    url = firm.url.replace(f"postgres:{PASSWORD}", "analyst:${PW}")
    monkeypatch.setenv("PW", "p@ss/w%41rd#?")
    assert firm.ask("SELECT current_user", url=url).item() == "analyst"
    monkeypatch.setenv("PW", wrong := "p@ss/wrong")
    with pytest.raises(DataError, match="password authentication failed") as caught:
        firm.ask("SELECT 1", url=url)
    assert caught.type is DataError and caught.value.__context__ is None
    assert wrong not in "".join(traceback.format_exception(caught.value)) + caplog.text


@pytest.mark.parametrize(
    "scheme, remedy",
    [
        ("mysql+pymysql", "pip install pymysql"),
        ("mssql+pyodbc", "pip install pyodbc"),
        ("snowflake", "pip install snowflake-sqlalchemy"),
        ("postgresql+asyncpg", "with postgresql://"),
    ],
)
def test_a_missing_driver_gets_its_remedy(tmp_path, scheme, remedy):
    with pytest.raises(DataError, match=remedy):
        Firm(tmp_path).ask("SELECT 1", url=f"{scheme}://127.0.0.1:1/x")


@pytest.mark.parametrize(
    "keys, fault",
    [
        ('{ connection = "postgresql://me:s3cret@db/x" }', "does nothing without 'sql'"),
        ('{ sql = "SELECT 1" }', "needs its database"),
        ('{ sql = "SELECT 1", connection = "host=db password=s3cret" }', "as a URL"),
        ('{ sql = "SELECT 1", connection = ["postgresql://me:s3cret@db/x"] }', "does not fit"),
        ('{ connection = "postgresql://me:s3cret@db/x }', "line 2"),
        ("{ connection = 'mssql:///?odbc_connect=PWD%3Ds3cret%3B' sql }", "line 2"),
    ],
)
def test_a_fault_in_the_config_shows_no_password(tmp_path, keys, fault):
    with pytest.raises(ConfigError, match=fault) as caught:
        load(Folder(tmp_path, f"[portfolios.p]\npositions = {keys}").config)
    assert "s3cret" not in str(caught.value)
