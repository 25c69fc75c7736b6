"""Sources that fail, overlap, go stale or rewrite their history."""

import datetime as dt

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tasks.sources import yahoo_client
from tests import yahoo_replies
from tests.projects import Folder, random_prices, weekdays
from varhouse import ConfigError, VarhouseError

DAYS = weekdays(120)
PRICES = random_prices("AB", DAYS)
REST = """
portfolios.a.weights = ["A"]
portfolios.b.weights = ["B"]
models.hs = { method = "historical", window = 20 }
"""
TWO_FILES = 'sources = [{ file = "a.csv" }, { file = "b.csv" }]' + REST


def two_files(path, prices=PRICES):
    folder = Folder(path, TWO_FILES)
    for symbol in "AB":
        folder.write(prices.filter(symbol=symbol), f"{symbol.lower()}.csv")
    return folder


def test_a_bad_row_is_a_finding_and_no_return_until_it_is_mended(tmp_path):
    zero = pl.when((pl.col("date") == DAYS[50]) & (pl.col("symbol") == "A")).then(0.0).otherwise("close")
    folder = two_files(tmp_path, PRICES.with_columns(close=zero))
    assert folder.backfill().findings == {"not_positive": 1}
    folder.write(PRICES.with_columns(close=zero).filter(symbol="A"), "a.csv")
    assert folder.nightly().findings == {}
    [(symbol, date, action, detail, run)] = folder.sql(
        "SELECT symbol, date, action, detail, run_id FROM data_issues"
    ).rows()
    assert (symbol, date, action, run) == ("A", DAYS[50], "set_aside", 1)
    assert detail.startswith("a.csv, line 52")
    assert folder.sql("SELECT min(pnl) FROM portfolio_returns").item() > -0.2

    two_files(tmp_path).nightly()
    assert folder.sql("SELECT rule FROM data_issues").rows() == [("restated",)]


def test_one_source_fails_and_the_rest_publishes(tmp_path):
    folder = two_files(tmp_path)
    folder.write(PRICES.filter(symbol="B").with_columns(close=-pl.col("close")), "b.csv")
    summary = folder.backfill()
    assert [message.split(":")[0] for message in summary.failures] == ["b.csv", "portfolios.b"]
    assert folder.sql("SELECT DISTINCT portfolio FROM forecasts").item() == "a"
    assert folder.sql("SELECT status FROM runs").item() == "partial"
    assert len(folder.nightly().failures) == 2  # and again, though nothing has changed

    assert two_files(tmp_path).nightly().failures == []
    assert folder.sql("FROM data_issues").is_empty()


def test_a_file_that_was_there_before_fails_only_its_source(tmp_path):
    folder = two_files(tmp_path)
    folder.backfill()
    (tmp_path / "b.csv").unlink()
    [failure] = folder.nightly().failures
    assert "no file matches 'b.csv'" in failure
    assert folder.sql("FROM latest_var").height == 4


def test_when_every_source_fails_nothing_is_published(tmp_path):
    folder = Folder(tmp_path, 'sources = [{ file = "prices.csv" }]' + REST)
    (tmp_path / "prices.csv").write_text("Date,Close\n01/02/2020,1\n03/02/2020,2\n")
    with pytest.raises(VarhouseError, match="date_format") as caught:
        folder.backfill()
    assert not isinstance(caught.value, ConfigError)
    assert not folder.warehouse.exists()


def test_the_first_source_wins_and_the_second_fills(tmp_path):
    folder = Folder(tmp_path, 'sources = [{ file = "first.csv" }, { file = "prices.csv" }]', PRICES)
    own = PRICES.filter(pl.col("symbol") == "A", pl.col("date") != DAYS[30])
    folder.write(own, "first.csv")
    folder.backfill()
    assert (
        folder.sql("SELECT date FROM prices WHERE symbol = 'A' AND source = 'prices.csv'").item() == DAYS[30]
    )

    folder.write(
        own.with_columns(pl.col("close") * pl.when(date=DAYS[60]).then(1.02).otherwise(1)), "first.csv"
    )
    assert folder.nightly().prices_revised == 1
    assert folder.sql("SELECT date FROM data_issues WHERE rule = 'sources_disagree'").item() == DAYS[60]


def test_sources_must_agree_on_what_a_symbol_is(tmp_path):
    config = 'sources = [{ file = "prices.csv", currency = "USD" }, { file = "*.csv", currency = "EUR" }]'
    [failure] = Folder(tmp_path, config, PRICES).backfill().failures
    assert "currency EUR" in failure


def test_a_feed_that_stops_goes_stale_but_an_archive_does_not(tmp_path):
    folder = two_files(tmp_path)
    assert folder.nightly().failures == []
    assert folder.nightly(DAYS[-1] + dt.timedelta(15)).failures == []
    summary = folder.nightly(DAYS[-1] + dt.timedelta(16))
    assert [row["symbol"] for row in summary.news.stale] == ["A", "B"]
    assert len(summary.failures) == 2


def test_a_holding_that_stops_is_carried_and_then_stale(tmp_path):
    prices = PRICES.filter((pl.col("symbol") == "A") | (pl.col("date") <= DAYS[100]))
    config = (
        'sources = [{ file = "prices.csv" }]\nportfolios.both.weights = ["A", "B"]\n' + REST.splitlines()[-1]
    )
    folder = Folder(tmp_path, config, prices)
    assert folder.backfill(end=DAYS[111]).failures == []
    assert "'B'" in folder.backfill().failures[0]
    counts = dict(folder.sql("SELECT rule, count(*) FROM data_issues GROUP BY rule").rows())
    assert counts == {"carried_price": 11, "stale_price": 8, "stale_holding": 1}
    assert "Stale: both, B" in folder.command("status").stdout


@pytest.fixture
def yahoo(monkeypatch, tmp_path):
    yahoo = yahoo_replies.install(monkeypatch, tmp_path)
    for symbol in "AB":
        yahoo.add(symbol, DAYS, PRICES.filter(symbol=symbol)["close"])
    yahoo.until = DAYS[100]
    return yahoo


def test_yahoo_rewriting_its_history_restates_nothing(yahoo, tmp_path):
    folder = Folder(tmp_path, 'sources = [{ yahoo = ["A", "B"] }]' + REST)
    folder.backfill()
    before, a = folder.forecasts().drop("date"), yahoo.listings["A"]
    a.closes |= {day: a.closes[day] / 4 for day in DAYS[103:]}
    a.splits[DAYS[103]], a.dividends[DAYS[106]] = 4, 0.2
    yahoo.until, yahoo.jitter = DAYS[110], 1e-5
    yahoo.asked.clear()

    assert folder.nightly().forecasts_computed == 2 * 2 * 10
    assert min(float(query["period1"]) for _, query in yahoo.asked if "period1" in query) > a.stamp(DAYS[70])
    assert folder.backfill().forecasts_computed == 0
    assert_frame_equal(folder.forecasts().drop("date").filter(pl.col("as_of") <= DAYS[100]), before)
    assert folder.sql("FROM price_revisions").is_empty()
    close = PRICES.filter(symbol="A")["close"]
    split_day = folder.sql(
        f"SELECT pnl FROM portfolio_returns WHERE portfolio = 'a' AND date = '{DAYS[103]}'"
    ).item()
    assert split_day == pytest.approx(close[103] / close[102] - 1, abs=1e-4)
    assert folder.sql("SELECT DISTINCT currency FROM portfolios").item() == "USD"


def test_a_symbol_that_yahoo_refuses_is_named_and_later_catches_up(yahoo, tmp_path):
    folder = Folder(tmp_path, 'sources = [{ yahoo = ["A", "B"] }]' + REST)
    yahoo.fail("B", 429)
    assert "'B'" in folder.nightly().failures[0]
    assert folder.sql("SELECT DISTINCT portfolio FROM forecasts").item() == "a"
    yahoo.fail("B", 500, times=1)
    assert folder.nightly().failures == []
    assert folder.sql("FROM prices WHERE symbol = 'B'").height == 101


def test_a_file_outranks_only_the_yahoo_sources_after_it(yahoo, tmp_path):
    folder = Folder(tmp_path, 'sources = [{ yahoo = ["A"] }, { file = "prices.csv" }, { yahoo = ["B"] }]')
    folder.write(PRICES.filter(date=DAYS[0]))
    folder.backfill()
    folder.write(PRICES.filter(date=DAYS[90]).with_columns(pl.col("close") * 1.02))
    folder.nightly()
    sources = folder.sql(f"SELECT symbol, source FROM prices WHERE date = '{DAYS[90]}' ORDER BY symbol")
    assert sources.rows() == [("A", "yahoo"), ("B", "prices.csv")]


def test_a_reply_that_has_lost_its_currency_is_not_stored(yahoo, tmp_path):
    folder = Folder(tmp_path, 'sources = [{ yahoo = ["A", "B"] }]' + REST)
    folder.backfill()
    yahoo.listings["A"].currency, yahoo.until = None, DAYS[101]
    summary = folder.nightly()
    assert (summary.prices_loaded, "'A' with no currency" in summary.failures[0]) == (1, True)
    assert folder.sql("SELECT DISTINCT currency FROM portfolios").item() == "USD"


def test_an_earlier_start_is_fetched_even_if_its_first_night_fails(yahoo, tmp_path):
    folder = Folder(tmp_path, f'sources = [{{ yahoo = ["A"], start = {DAYS[50]} }}]')
    folder.nightly()
    folder.configure('sources = [{ yahoo = ["A"] }]')
    yahoo.fail("A", 429)
    assert folder.nightly().failures
    yahoo.fail("A", 429, times=0)
    assert folder.nightly().prices_loaded == 50


def test_a_closed_history_needs_nothing_more_of_yahoo(yahoo, tmp_path):
    folder = Folder(tmp_path, f'sources = [{{ yahoo = ["A"], end = {DAYS[99] + dt.timedelta(1)} }}]')
    folder.backfill()
    del yahoo.listings["A"]
    assert folder.nightly().failures == folder.backfill().failures == []


def test_a_run_of_one_price_is_found_once_as_the_nights_pass_over_it(yahoo, tmp_path):
    closes = yahoo.listings["A"].closes
    closes |= dict.fromkeys(DAYS[60:80], closes[DAYS[60]])
    folder = Folder(tmp_path, 'sources = [{ yahoo = ["A"] }]')
    for day in (65, 75, 85, 88, 95, 105, 106):
        yahoo.until = DAYS[day]
        folder.nightly()
    assert folder.sql("SELECT rule, date, run_id FROM data_issues").rows() == [
        ("repeated_price", DAYS[69], 2)
    ]


def test_a_split_under_undated_positions_is_pointed_out(yahoo, tmp_path):
    book = 'portfolios.p.positions = [{ symbol = "A", quantity = 8 }]\n' + REST.splitlines()[-1]
    folder = Folder(tmp_path, f'sources = [{{ yahoo = ["A"] }}]\n{book}')
    assert folder.backfill().notes == []
    a, yahoo.until = yahoo.listings["A"], DAYS[101]
    a.splits[DAYS[101]], a.closes[DAYS[101]] = 4, a.closes[DAYS[101]] / 4
    assert f"'A' split on {DAYS[101]}" in folder.nightly().notes[0]


def test_a_renamed_source_does_not_repeat_its_findings(tmp_path):
    zeros = PRICES.with_columns(close=pl.when(date=DAYS[50]).then(0.0).otherwise("close"))
    folder = Folder(tmp_path, 'sources = [{ file = "prices.csv" }]', zeros)
    folder.backfill()
    folder.configure('sources = [{ file = "*.csv" }]')
    folder.backfill()
    assert folder.sql("SELECT source FROM data_issues")["source"].to_list() == ["*.csv"] * 2


def test_a_file_s_currency_column_counts(tmp_path):
    config = 'sources = [{ file = "prices.csv" }]' + REST
    stated = PRICES.with_columns(Currency=pl.when(symbol="A").then(pl.lit(" eur")).otherwise(pl.lit("GBp")))
    folder = Folder(tmp_path, config, stated)
    folder.backfill()
    assert folder.sql("SELECT currency FROM portfolios ORDER BY portfolio")["currency"].to_list() == [
        "EUR",
        "GBP",
    ]
    assert (
        folder.sql("SELECT max(close) FROM prices WHERE symbol = 'B'").item()
        == PRICES.filter(symbol="B")["close"].max() / 100
    )

    folder.write(
        stated.with_columns(Currency=pl.when(date=DAYS[9]).then(pl.lit("USD")).otherwise("Currency"))
    )
    assert "line 11: 'A' is in USD here, and in EUR before" in folder.nightly().failures[0]


def test_a_narrower_source_deletes_nothing_and_says_so(tmp_path):
    folder = Folder(tmp_path, f'sources = [{{ file = "prices.csv", end = {DAYS[100]} }}]', PRICES)
    assert folder.backfill().notes == []
    folder.configure(f'sources = [{{ file = "prices.csv", end = {DAYS[50]} }}]')
    assert "stay in use" in folder.backfill().notes[0]
    assert folder.sql("SELECT max(date) FROM prices").item() == DAYS[100]


def test_under_a_quota_a_backfill_finishes_in_turns_and_no_symbol_starves(yahoo, tmp_path, monkeypatch):
    monkeypatch.setattr(yahoo_client, "AT_ONCE", 1)
    for symbol in "CDE":
        yahoo.add(symbol, DAYS, PRICES.filter(symbol="A")["close"])
    folder = Folder(
        tmp_path, 'sources = [{ yahoo = ["A", "B", "C", "D"] }, { yahoo = ["E"], kind = "volatility" }]'
    )

    def last_days():
        return dict(folder.sql("SELECT symbol, max(date) FROM prices GROUP BY ALL").rows())

    loaded, failed = [], []
    for _ in range(4):
        yahoo.quota = 3
        failed.append(bool(folder.backfill().failures))
        loaded.append(len(last_days()))
    assert (loaded, failed[0], failed[-1]) == ([3, 5, 5, 5], True, False)
    for night in range(101, 104):
        yahoo.until, yahoo.quota = DAYS[night], 3
        folder.nightly()
        assert min(last_days().values()) >= DAYS[night - 1]


def test_symbols_that_yahoo_does_not_know_do_not_use_up_the_quota(yahoo, tmp_path, monkeypatch):
    monkeypatch.setattr(yahoo_client, "AT_ONCE", 1)
    folder = Folder(tmp_path, 'sources = [{ yahoo = ["GONE", "A", "B"] }]')
    folder.backfill()
    yahoo.asked.clear()
    folder.nightly()
    assert list(dict.fromkeys(symbol for symbol, _ in yahoo.asked)) == ["A", "B", "GONE"]


def test_a_held_symbol_that_yahoo_does_not_know_is_asked_for_last(yahoo, tmp_path, monkeypatch):
    monkeypatch.setattr(yahoo_client, "AT_ONCE", 1)
    (tmp_path / "book.csv").write_text("symbol,value\nAA,5\nB,1000\n")
    config = 'sources = [{ yahoo = "held" }]\nportfolios.p = { positions = "book.csv", proxy = "B" }\n'
    folder = Folder(tmp_path, config + REST.splitlines()[-1])
    folder.backfill()
    yahoo.fail("AA", 429)  # a night that does not reach it must not put it first again
    for _ in range(2):
        yahoo.asked.clear()
        folder.nightly()
        assert list(dict.fromkeys(symbol for symbol, _ in yahoo.asked)) == ["B", "AA"]


def test_a_held_symbol_that_is_renamed_is_fetched_under_its_new_ticker(yahoo, tmp_path):
    (tmp_path / "actions.csv").write_text(f"date,symbol,action,value\n{DAYS[50]},OLD,rename,B\n")
    config = """
        actions = "actions.csv"
        sources = [{ yahoo = "held" }]
        portfolios.p.positions = [{ symbol = "OLD", quantity = 10 }]
        models.hs = { method = "historical", window = 20 }
        scenarios.still.shocks = { B = -0.5 }
        scenarios.predicted = { shocks = { B = -0.5 }, others = "predicted" }
    """
    folder = Folder(tmp_path, config)
    for run in (folder.backfill, folder.nightly):
        assert run().failures == []
    value = 10 * yahoo.listings["B"].closes[DAYS[100]]
    stressed = folder.sql(f"SELECT pnl FROM stress_results WHERE as_of = '{DAYS[100]}'")
    assert stressed["pnl"].to_list() == pytest.approx([-value / 2] * 2)


def test_a_hedge_waits_for_a_null_close_and_a_null_withdraws_nothing(yahoo, tmp_path):
    closes = yahoo.listings["A"].closes
    closes |= {day: 0.8 * closes[day] for day in DAYS[101:]}
    twin = yahoo.add("B", closes, closes.values()).closes
    config = """
        sources = [{ yahoo = ["A", "B"] }]
        portfolios.hedge.positions = [{ symbol = "A", quantity = 1000 }, { symbol = "B", quantity = -1000 }]
        portfolios.other.weights = ["A"]
        portfolios.trifle.weights = { A = 0.999, B = 0.001 }
        models.hs = { method = "historical", window = 20 }
    """
    folder = Folder(tmp_path, config)
    folder.backfill()
    last_days = "SELECT max(as_of) FROM forecasts GROUP BY portfolio ORDER BY portfolio"

    yahoo.until, twin[DAYS[101]], twin[DAYS[95]] = DAYS[101], None, None
    summary = folder.nightly()
    assert {row["portfolio"] for row in summary.news.breaches} == {"other", "trifle"}
    assert (summary.failures, summary.prices_revised, summary.findings["awaited_price"]) == ([], 0, 1)
    assert folder.sql(last_days).to_series().to_list() == [DAYS[100], DAYS[101], DAYS[101]]

    twin[DAYS[101]] = closes[DAYS[101]]
    assert folder.nightly().news.breaches == []
    assert folder.sql(last_days).to_series().to_list() == [DAYS[101]] * 3
    assert folder.sql("SELECT max(abs(pnl)) FROM portfolio_returns WHERE portfolio = 'hedge'").item() < 0.01
    assert folder.sql("FROM data_issues WHERE rule = 'awaited_price'").is_empty()

    yahoo.until = DAYS[107]  # a halted symbol does not hold its portfolio up for good
    twin |= dict.fromkeys(DAYS[102:])
    folder.nightly()
    assert folder.sql(last_days).to_series().to_list() == [DAYS[107]] * 3


def test_a_corrected_adjusted_close_stays_corrected_as_the_nights_pass_over_it(yahoo, tmp_path):
    yahoo.listings["A"].errors[DAYS[79]] = 0.9  # the first day of the nightly download
    yahoo.until = DAYS[101]
    folder = Folder(tmp_path, 'sources = [{ yahoo = ["A"] }]')
    folder.backfill()
    folder.nightly()
    assert folder.sql("SELECT date, rule FROM data_issues").rows() == [(DAYS[79], "wrong_adj_close")]
    assert folder.sql("FROM price_revisions").is_empty()
