"""Deliveries as whole runs see them: the views, the commands, prices and reported P&L."""

import datetime as dt

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from flows.cli import main
from tasks.what_if import what_if
from tests.deliveries.custodian import BOOK, DAYS, PRICES, SETTINGS, put, snapshot
from tests.projects import Folder, random_prices, weekdays
from varhouse.config.loading import load
from varhouse.config.reported import Reported
from varhouse.config.source import Source
from varhouse.data.delivery import Delivery
from varhouse.data.files import read_files
from varhouse.data.frames import PRICES as STORED
from varhouse.data.price_arrivals import without_cut_prices
from varhouse.data.receipts import Receipts
from varhouse.errors import ConfigError
from varhouse.reported.arrivals import take_in
from varhouse.reported.file import fields_of


def until(date):
    return PRICES.filter(pl.col("date") <= date)


def rules(folder, where="true"):
    return set(folder.sql(f"SELECT rule FROM data_issues WHERE {where}")["rule"])


def test_a_week_of_a_fund_with_limits_on_its_deliveries(tmp_path, capsys):
    keys = 'positions = "in/*.csv", same_date = "latest", max_age = 1, max_change = 0.25'
    config = f'{SETTINGS}sources = [{{ file = "prices.csv" }}]\nportfolios.p = {{ {keys} }}'
    folder = Folder(tmp_path, config, PRICES)
    for date in DAYS[30:35]:
        put(tmp_path, f"in/{date}.csv", snapshot(date))
    assert folder.nightly(DAYS[35]).failures == []
    published = folder.forecasts()

    for file in tmp_path.glob("in/*"):
        file.unlink()
    put(tmp_path, "trade.csv", "symbol,quantity\nA,1\n")
    answer = what_if(load(folder.config), "p", tmp_path / "trade.csv")
    assert answer.rows["var_before"].item() == pytest.approx(published["var"][-1])
    [late] = folder.nightly(DAYS[36]).failures
    assert f"of {DAYS[34]}, is older than max_age = 1" in late
    assert_frame_equal(folder.forecasts()[:-1]["as_of", "var"], published["as_of", "var"])

    put(tmp_path, "in/x.csv", snapshot(DAYS[37]))
    put(tmp_path, "in/x_v2.csv", snapshot(DAYS[37], {"A": BOOK["A"]}))
    [jump] = folder.nightly(DAYS[37]).failures
    assert "from 6 positions to 1" in jump and "max_change = 0.25" in jump
    latest = f"FROM holdings WHERE date = '{DAYS[37]}'"
    assert folder.sql(latest).row(0) == (
        "p",
        DAYS[37],
        "A",
        "stock",
        "A",
        1000,
        None,
        None,
        {},
        "in/x_v2.csv",
        3,
    )

    forget = ["forget", "p", "--config", str(folder.config), "--date"]
    assert main([*forget, str(DAYS[36])]) == 2
    assert f"The nearest is of {DAYS[37]}" in capsys.readouterr().err
    main([*forget, str(DAYS[37])])
    assert folder.sql(latest).is_empty() and "book_jump" not in rules(folder)
    revised = folder.sql("SELECT source, replaced_by_run, count(*) FROM holdings_revisions GROUP BY ALL")
    assert sorted(revised.rows()) == [("in/x.csv", 3, 6), ("in/x_v2.csv", 4, 1)]
    closes = dict(PRICES.filter(date=DAYS[37]).select("symbol", "close").rows())
    assert folder.sql("SELECT as_of, value FROM latest_var").row(0) == (
        DAYS[37],
        pytest.approx(sum(quantity * closes[symbol] for symbol, quantity in BOOK.items())),
    )


def test_price_files_that_are_cut_resent_and_late(tmp_path):
    source = 'sources = [{ file = "in/*.csv", same_date = "latest", max_age = 2 }]'
    folder = Folder(tmp_path, f'{SETTINGS}{source}\nportfolios.p = {{ weights = ["A"] }}')
    put(tmp_path, "in/history.csv", until(DAYS[30]).filter(symbol="A").write_csv())
    close = PRICES.filter(symbol="A", date=DAYS[30])["close"].item()
    put(tmp_path, "in/x.csv", f"symbol,date,close\nA,{DAYS[31]},1")
    assert folder.nightly(DAYS[31]).findings == {"cut_price": 1}
    assert folder.sql("SELECT max(date) FROM prices").item() == DAYS[30]

    put(tmp_path, "in/x.csv", f"symbol,date,close\nA,{DAYS[31]},{close + 1}\n")
    assert folder.nightly(DAYS[33]).failures == [] and rules(folder) == set()
    put(tmp_path, "in/a_correction.csv", f"symbol,date,close\nA,{DAYS[31]},{close + 2}\n")
    [late] = folder.nightly(DAYS[34]).failures
    assert f"its newest price, of {DAYS[31]}, is older than max_age = 2" in late
    assert folder.sql("SELECT max_by(close, date) FROM prices").item() == close + 2

    for name in ("x", "a_correction"):
        (tmp_path / f"in/{name}.csv").unlink()
    put(tmp_path, "in/y.csv", f"symbol,date,close\nA,{DAYS[45]},{close}\n")
    assert folder.nightly(DAYS[45]).prices_revised == 0
    assert folder.sql("SELECT close FROM prices ORDER BY date")["close"][-2:].to_list() == [close + 2, close]
    assert "gap" not in rules(folder)


@pytest.mark.parametrize(
    ("closes", "is_cut"),
    [
        ("171.2 170.11 173.445 1", True),
        ("171.2 170.11 173.445 17", True),
        ("171.2 170.11 173.445 172.", True),
        ("171.200 170.110 173.445 172.4", True),
        ("171.2 170.11 173.445 172.4", False),
        ("171.25 170.11 173.44 172", False),
        ("171.2 170.11 173.445 17\n", False),
    ],
)
def test_a_price_is_cut_if_it_ends_a_file_and_has_lost_digits(closes, is_cut):
    text = "date,close" + "".join(
        f"\n{date},{close}" for date, close in zip(DAYS, closes.split(" "), strict=False)
    )
    quotes = read_files([(text.encode(), "A.csv")], Source(file="A.csv")).quotes
    kept, found = without_cut_prices(quotes, [Delivery("A.csv", text.encode())], lambda _: STORED.to_frame())
    assert (len(kept), [finding.date for finding in found]) == ((3, [DAYS[3]]) if is_cut else (4, []))


def test_reported_days_survive_their_files_and_a_correction_replaces_them(tmp_path):
    config = 'portfolios.bank = {{ reported = "{}/*.csv", same_date = "latest", models = [] }}'
    folder = Folder(tmp_path, config.format("in"))
    for place, date in enumerate(DAYS[:4]):
        put(tmp_path, f"in/{date}.csv", f"date,pnl\n{date},{place if place != 2 else ''}\n")
    folder.backfill(end=DAYS[1])
    (tmp_path / f"in/{DAYS[1]}.csv").unlink()
    put(tmp_path, "in/0_correction.csv", f"date,pnl\n{DAYS[0]},-5\n")
    assert folder.backfill().failures == []
    days = "SELECT date, pnl FROM _store.realised WHERE date IS NOT NULL ORDER BY date"
    assert folder.sql(days).rows() == list(zip(DAYS, [-5, 1, None, 3], strict=False))

    folder.configure(config.format("other"))
    with pytest.raises(ConfigError, match="no file matches"):
        folder.backfill()
    put(tmp_path, "other/all.csv", f"date,pnl\n{DAYS[3] + dt.timedelta(1)},7\n")
    assert any("(4 in all) went to price_revisions" in note for note in folder.backfill().notes)


@pytest.mark.parametrize(
    ("ending", "is_cut"),
    [
        ("-12.5,16", True),
        ("-12.5,1650\nTotal", False),
        ("-12", True),
        ("-12.5,1650", False),
        ("-12.5,16\n", False),
    ],
)
def test_a_reported_row_that_breaks_off_is_not_used(ending, is_cut):
    bank = Reported(reported="a.csv", forecasts=[{"model": "own", "confidence": 0.99, "var": "var"}])
    text = "date,pnl,var\n" + "".join(f"{date},3.25,1600\n" for date in DAYS[:4]) + f"{DAYS[4]},{ending}"
    stored, receipts = pl.Schema({"date": pl.Date} | dict.fromkeys(fields_of(bank), pl.Float64)), Receipts()
    rows = take_in(bank, [Delivery("a.csv", text.encode())], receipts, stored.to_frame(), DAYS[-1])
    assert rows["date"].to_list() == DAYS[: 4 if is_cut else 5]
    assert [finding.rule for finding in receipts.by_name["a.csv"].findings] == ["cut_file"] * is_cut


def test_a_large_trade_late_net_assets_and_a_cut_pnl_are_all_said(tmp_path):
    config = """
        horizons = [1, 20]
        confidence = 0.99
        models.hs = { method = "historical", window = 250 }
        sources = [{ file = "prices.csv" }]
        portfolios.bank = { reported = "bank.csv", models = [] }
        [portfolios.p]
        positions = "book.csv"
        trades = "t.csv"
        max_change = 0.5
        net_assets = "nav.csv"
        rules = "ucits"
    """
    days = weekdays(260)
    folder = Folder(tmp_path, config, random_prices("A", days))
    trades = "".join(f"{date},A,Buy,{size}\n" for date, size in zip(days[-2:], (10, 100), strict=True))
    put(tmp_path, "book.csv", snapshot(days[-3], {"A": 100}))
    put(tmp_path, "t.csv", f"date,symbol,side,quantity\n{trades}")
    put(tmp_path, "nav.csv", "date,net assets\n" + "".join(f"{date},900000\n" for date in days[-9:-4]))
    put(tmp_path, "bank.csv", "date,pnl" + "".join(f"\n{date},-12.25" for date in days[-5:])[:-4])
    cut, jump = sorted(folder.nightly(days[-1]).failures)
    assert "bank.csv, line 6: the file breaks off" in cut and "+91%" in jump
    doubts = folder.sql("SELECT rule, date FROM data_issues WHERE rule IN ('book_jump', 'late_net_assets')")
    assert sorted(doubts.rows()) == [("book_jump", days[-1]), ("late_net_assets", days[-5])]


def test_days_from_before_the_record_wait_for_their_archived_files(tmp_path):
    config = f'{SETTINGS}sources = [{{ file = "prices.csv" }}]\nportfolios.p = {{ positions = "in/*.csv" }}'
    folder = Folder(tmp_path, config, PRICES)
    put(tmp_path, "in/old.csv", snapshot(DAYS[30]))
    folder.nightly(DAYS[32])
    published = folder.forecasts()
    with duckdb.connect(folder.warehouse) as connection:  # as a migration from format 2 leaves it
        for table in ("statements", "receipts", "book_dates"):
            connection.execute(f"DELETE FROM _store.{table}")
        connection.execute("UPDATE _store.published SET holdings_date = NULL")
    (tmp_path / "in/old.csv").unlink()
    put(tmp_path, "in/new.csv", snapshot(DAYS[33]))
    for night in DAYS[33:35]:
        [failure] = folder.nightly(night).failures
        assert f"backfill --start {DAYS[33]}" in failure
        assert_frame_equal(folder.forecasts(), published)
    assert folder.backfill(DAYS[33], DAYS[34]).failures == []
    assert folder.forecasts()["as_of"].to_list() == DAYS[33:35]
