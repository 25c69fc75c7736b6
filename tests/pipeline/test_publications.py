"""What was published stays on record, and a run says what it changes of it."""

import datetime as dt
from dataclasses import replace

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from flows.cli import main
from flows.wording import headline
from tests.projects import Folder, random_prices, weekdays
from varhouse.findings import RULES
from warehouse import outbox
from warehouse.workspace import Workspace

DAYS = weekdays(40)
PRICES = random_prices("AB", DAYS)
CONFIG = """
confidence = [0.99]
horizons = [1]
sources = [{ file = "prices.csv" }]
portfolios.book = { positions = "book.csv", currency = "USD", benchmark = "index" }
portfolios.index.weights = ["B"]
models.hs = { method = "historical", window = 20 }
"""
RESTATED = "SELECT portfolio, date, detail FROM data_issues WHERE rule = 'restated' AND portfolio = 'book'"
PUBLISHED = "FROM published_var WHERE portfolio = 'book' ORDER BY run_id"


def deliver(folder, quantities):
    """`quantities` are those of A, by the number of their day."""
    rows = [(DAYS[day], "A", quantity) for day, quantity in quantities.items()]
    folder.write(pl.DataFrame(rows, ["date", "symbol", "quantity"], orient="row"), "book.csv")


def test_a_week_of_corrections_is_told_and_leaves_the_record_as_it_was(tmp_path, capsys):
    folder = Folder(tmp_path, CONFIG, PRICES)
    deliver(folder, {25: 10, 30: 11, 38: 12})
    folder.nightly(DAYS[34])
    summary = folder.nightly(DAYS[35])
    assert (summary.days_restated, summary.days_withdrawn, summary.notes) == (0, 0, [])
    dates = folder.sql("SELECT portfolio, holdings_date FROM latest_var ORDER BY 1").rows()
    assert dates == [("book", DAYS[30]), ("book/active", DAYS[30]), ("index", None)]
    reported = folder.sql(PUBLISHED)
    same = ["as_of", "value", "var", "es"]
    assert_frame_equal(reported[same], folder.forecasts().filter(portfolio="book").tail(2)[same])

    # A correction restates the closes of days 30 to 35, in the book and in its active book.
    deliver(folder, {25: 10, 30: 12, 38: 12})
    summary = folder.nightly(DAYS[35])
    assert headline(summary).endswith("Restated 12 published days.")
    [(_, first, detail)] = folder.sql(RESTATED).rows()
    assert detail.startswith(f"run 3 restated 6 published days, from {first} to {DAYS[35]}")
    assert first == DAYS[30] and f"portfolios.book: {detail}" in summary.notes
    assert_frame_equal(folder.sql(PUBLISHED).head(2), reported)
    behind = folder.sql("""
        SELECT run_id, as_of, quantity, var
        FROM published_var JOIN published_positions USING (portfolio, as_of, run_id)
        WHERE portfolio = 'book' ORDER BY run_id
    """)
    assert behind.drop("var").rows() == [(1, DAYS[34], 11), (2, DAYS[35], 11), (3, DAYS[35], 12)]
    assert behind["var"][2] == pytest.approx(behind["var"][1] * 12 / 11)

    # A night with nothing new says nothing, and adds nothing to the record.
    assert folder.nightly(DAYS[35]).notes == []
    assert folder.sql(RESTATED).is_empty() and len(folder.sql(PUBLISHED)) == 3

    # The prices of day 33 are withdrawn, which changes the returns and the forecasts after it.
    folder.write(PRICES.filter(pl.col("date") != DAYS[33]))
    folder.nightly(DAYS[35])
    assert "and withdrew 1, from" in folder.sql(RESTATED)["detail"].item()

    assert main(["status", "--config", str(folder.config)]) == 0
    assert f"as of {DAYS[35]}, on the holdings of {DAYS[30]}" in capsys.readouterr().out


def test_a_corrected_pnl_is_a_restatement_although_no_forecast_changes(tmp_path):
    config = """
    portfolios.desk.reported = "desk.csv"
    portfolios.desk.forecasts = [{ model = "bank", confidence = 0.99, var = "VaR" }]
    portfolios.desk.models = []
    """
    folder = Folder(tmp_path, config)
    for last_pnl, restated in (-1.0, 0), (-3.0, 1):
        folder.write(pl.DataFrame({"Date": DAYS[:3], "PnL": [1.0, 2.0, last_pnl], "VaR": 4.0}), "desk.csv")
        summary = folder.backfill()
        assert (summary.days_restated, summary.days_withdrawn) == (restated, 0)
    assert folder.sql("FROM forecast_revisions").is_empty()


def test_an_analysts_table_blocks_nothing_and_is_never_read_as_ours(tmp_path, capsys):
    folder = Folder(tmp_path, CONFIG, PRICES)
    deliver(folder, {25: 10})
    with duckdb.connect(folder.warehouse) as connection:
        connection.execute("CREATE TABLE published_var AS SELECT 7; CREATE VIEW forecasts AS SELECT 8")
    summary = folder.backfill()
    assert summary.findings["name_taken"] == 2 and "_varhouse.forecasts" in summary.notes[0]
    assert len(folder.sql("FROM _varhouse.published_var")) == len(summary.latest) == 3

    with duckdb.connect(folder.warehouse) as connection:  # between two runs
        connection.execute("DROP VIEW latest_var; CREATE TABLE latest_var AS SELECT 9")
    config = "--config", str(folder.config)
    assert main(["status", *config]) == main(["report", "--out", str(tmp_path / "risk.html"), *config]) == 0
    assert f"as of {DAYS[-1]}" in capsys.readouterr().out
    assert main(["sql", "FROM published_var, forecasts, latest_var", "--format", "csv", *config]) == 0
    assert capsys.readouterr().out.split()[-1] == "7,8,9"


def test_a_new_finding_raises_the_event_of_its_rule_once(tmp_path, monkeypatch):
    monkeypatch.setitem(RULES, "carried_price", replace(RULES["carried_price"], event="varhouse.test"))
    config = CONFIG.replace("portfolios.book", "# ").replace('["B"]', '["A", "B"]')
    folder = Folder(tmp_path, config, PRICES.filter((pl.col("symbol") == "A") | (pl.col("date") != DAYS[30])))
    for _ in range(2):
        folder.backfill()
    sent = [event for events in outbox.waiting(Workspace(folder.warehouse), 2).values() for event in events]
    [payload] = [event["payload"] for event in sent if event["event"] == "varhouse.test"]
    [row] = payload["rows"]
    assert (payload["portfolio"], payload["run_id"], row["symbol"]) == ("index", 1, "B")
    assert dt.date.fromisoformat(row["date"]) == DAYS[30]
