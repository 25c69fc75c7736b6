import datetime as dt
import json
import logging
import threading
import time
import tomllib
from pathlib import Path
from zoneinfo import ZoneInfo

import exchange_calendars
import numpy as np
import pytest
import requests
from polars.testing import assert_frame_equal

import tasks.sources.yahoo_client
from tasks.download import Unavailable
from tasks.sources.yahoo_bars import MICS, SETTLING, with_stored_closes
from tasks.sources.yahoo_client import fetch_quotes
from tests.data.checks.quotes import found, returns, walk, weekdays
from tests.yahoo_replies import install
from varhouse.config.source import Source
from varhouse.data.checks import check_quotes
from varhouse.data.files import read_quotes
from varhouse.data.frames import QUOTES
from varhouse.errors import DataError

DAYS = weekdays(30)
CLOSES = walk(30)


@pytest.fixture
def yahoo(monkeypatch, tmp_path):
    return install(monkeypatch, tmp_path)


def fetch(symbol="A", start=None):
    fetched = fetch_quotes({symbol: start})
    assert fetched.failures == {}
    assert fetched.quotes.schema == QUOTES
    return fetched.quotes


def splits(quotes):
    return quotes.drop_nulls("split").select("date", "split").rows()


def test_no_symbols_need_no_request(yahoo):
    assert fetch_quotes({}).quotes.equals(QUOTES.to_frame())
    assert yahoo.asked == []


def test_each_symbol_starts_on_its_own_date(yahoo):
    yahoo.add("^GSPC", [dt.date(1927, 12, 30), *DAYS], [17.66, *CLOSES])
    yahoo.add("EURUSD=X", DAYS, CLOSES)
    quotes = fetch_quotes({"^GSPC": None, "EURUSD=X": DAYS[20]}).quotes
    assert quotes.filter(symbol="^GSPC")["date"].to_list() == [dt.date(1927, 12, 30), *DAYS]
    assert quotes.filter(symbol="EURUSD=X")["date"].to_list() == DAYS[20:]
    assert quotes.select("file", "line", "unread").unique().rows() == [("yahoo", None, None)]


def test_a_symbol_of_over_a_hundred_years_takes_two_requests(yahoo):
    limit = dt.date.today() - tasks.sources.yahoo_client.LONGEST_RANGE
    days = [limit + dt.timedelta(days) for days in (-400, -1, 0, 1)]
    yahoo.add("A", days, [40, 44, 22, 23], splits={limit: 2})
    yahoo.add("B", days[2:], [22, 23])
    assert fetch().select("date", "close").rows() == list(zip(days, [40, 44, 22, 23], strict=True))
    assert fetch("B").height == 2


def test_a_stored_day_that_comes_back_null_keeps_its_close_and_its_split(yahoo):
    listing = yahoo.add("A", DAYS[:4], [100, 51, 52, 50], splits={DAYS[1]: 2})
    stored = fetch()
    listing.dividends[DAYS[3]] = 1
    whole = fetch()
    listing.closes[DAYS[1]] = None
    filled = with_stored_closes(fetch_quotes({"A": None}).bars, stored)
    assert_frame_equal(filled, whole)


def test_the_traded_close_is_restored_from_splits(yahoo):
    traded = CLOSES * np.repeat([1, 1 / 4, 10 / 4], 10)
    yahoo.add("A", DAYS, traded, splits={DAYS[10]: 4, DAYS[20]: 0.1})
    quotes = fetch()
    np.testing.assert_allclose(quotes["close"], traded, rtol=1e-7)
    np.testing.assert_allclose(quotes["adj_close"], CLOSES * 2.5, rtol=1e-7)
    assert splits(quotes) == [(DAYS[10], 4), (DAYS[20], 0.1)]


def test_a_row_of_nulls_is_a_day_without_a_price_and_passes_its_split_on(yahoo):
    yahoo.add("A", DAYS[:3], [100, None, 51], splits={DAYS[1]: 2})
    assert fetch().select("date", "close", "split").rows() == [(DAYS[0], 100, None), (DAYS[2], 51, 2)]


@pytest.mark.parametrize("zone", ["Australia/Sydney", "Asia/Taipei", "America/Los_Angeles"])
def test_dates_are_the_exchanges(yahoo, zone):
    yahoo.add("A", DAYS, CLOSES, timezone=zone)
    assert fetch(start=DAYS[3])["date"].to_list() == DAYS[3:]


@pytest.mark.parametrize(("quoted", "currency", "close"), [("GBp", "GBP", 12.5), ("GBP", "GBP", 1250)])
def test_pence_become_pounds(yahoo, quoted, currency, close):
    yahoo.add("A", DAYS[:1], [1250], currency=quoted)
    fetched = fetch_quotes({"A": None})
    assert fetched.currencies == {"A": currency}
    assert fetched.quotes.select("close", "adj_close").rows() == [(close, close)]


@pytest.mark.parametrize(("minutes_left", "days"), [(60, 1), (-5, 1), (-60, 2)])
def test_todays_bar_waits_for_the_session_to_end_and_settle(yahoo, minutes_left, days):
    zone = f"Etc/GMT{dt.datetime.now(dt.UTC).hour - 12:+d}"  # where it is now about noon
    now = dt.datetime.now(ZoneInfo(zone))
    yesterday, today = now.date() - dt.timedelta(1), now.date()
    end = now + dt.timedelta(minutes=minutes_left)
    yahoo.add("A", [yesterday, today], [100, 26], timezone=zone, session_end=end, splits={today: 4})
    assert fetch().select("date", "close").rows() == [(yesterday, 100), (today, 26)][:days]


@pytest.mark.parametrize("known_before", [False, True])
@pytest.mark.parametrize(
    ("how", "html"), [(429, True), (500, False), (503, True), (requests.Timeout(), False)], ids=str
)
def test_passing_failures_are_retried(yahoo, how, html, known_before):
    yahoo.add("A", DAYS, CLOSES)
    if known_before:  # yfinance then has the time zone, and takes another path
        fetch()
    yahoo.fail("A", how, times=3, html=html)
    assert fetch().height == 30


def test_a_lasting_failure_backs_off_and_spares_the_other_symbols(yahoo, monkeypatch, caplog, capsys):
    pauses = []
    monkeypatch.setattr(tasks.sources.yahoo_client, "BACKOFF", (2, 6, 18))
    monkeypatch.setattr(time, "sleep", pauses.append)
    yahoo.add("A", DAYS, CLOSES)
    yahoo.add("B", DAYS, CLOSES)
    yahoo.fail("A", 429)
    with caplog.at_level(logging.WARNING):
        fetched = fetch_quotes({"A": None, "B": None})
    assert set(fetched.quotes["symbol"]) == set(fetched.currencies) == {"B"}
    assert "Too Many Requests" in fetched.failures["A"]
    assert [pause for pause in pauses if pause] == pytest.approx([2, 6, 18], rel=0.25)
    assert (caplog.text, *capsys.readouterr()) == ("", "", "")


def test_a_server_error_is_not_blamed_on_the_symbol(yahoo):
    yahoo.fail("A", 500)
    assert "Something broke" in fetch_quotes({"A": None}).failures["A"]


def test_an_outage_stops_the_fetch_early(yahoo):
    symbols = [f"S{number}" for number in range(40)]
    for symbol in symbols:
        yahoo.fail(symbol, requests.ConnectionError("no route"))
    failures = fetch_quotes(dict.fromkeys(symbols)).failures
    assert all("no route" in failures[symbol] for symbol in symbols)
    assert (
        len({symbol for symbol, _ in yahoo.asked})
        <= tasks.sources.yahoo_client.OUTAGE + tasks.sources.yahoo_client.AT_ONCE
    )


@pytest.mark.parametrize("known_before", [False, True])
def test_an_unknown_symbol_is_named_and_not_retried(yahoo, monkeypatch, known_before):
    if known_before:
        yahoo.add("GONE", DAYS, CLOSES)
        fetch("GONE")
        yahoo.listings.clear()
    pauses = []
    monkeypatch.setattr(time, "sleep", pauses.append)
    assert "does not know 'GONE'" in fetch_quotes({"GONE": None}).failures["GONE"]
    assert len(pauses) == 1


def test_a_symbol_that_stopped_trading_is_named(yahoo):
    yahoo.add("A", DAYS[:5], CLOSES[:5])
    assert f"no prices for 'A' since {DAYS[20]}" in fetch_quotes({"A": DAYS[20]}).failures["A"]


def test_only_a_few_symbols_are_fetched_at_once(yahoo, monkeypatch):
    threads, send = set(), yahoo.send

    def noting(request, **options):
        threads.add(threading.get_ident())
        return send(request, **options)

    monkeypatch.setattr(yahoo, "send", noting)
    for number in range(12):
        yahoo.add(f"S{number}", DAYS, CLOSES)
    assert fetch_quotes(dict.fromkeys(yahoo.listings)).quotes.height == 12 * 30
    assert 1 < len(threads) <= tasks.sources.yahoo_client.AT_ONCE


@pytest.mark.parametrize(
    ("file", "currency", "day", "close", "expected_splits"),
    [
        ("AAPL", "USD", dt.date(2025, 10, 29), 269.70, []),
        ("AAPL_split_and_dividend", "USD", dt.date(2020, 8, 31), 129.04, [(dt.date(2020, 8, 31), 4)]),
        ("ALL.AX", "AUD", dt.date(2021, 10, 13), None, []),
        ("EURUSD", "USD", dt.date(2020, 1, 3), 1.1171, []),
        ("GS2C.DE", "EUR", dt.date(2025, 10, 29), 19.948, []),
        # The reply stops before the later 10:1 split, by which Yahoo has divided its closes.
        ("NVDA_split", "USD", dt.date(2021, 7, 19), 751.19 / 10, [(dt.date(2021, 7, 20), 4)]),
        ("OCDO.L_pence", "GBP", dt.date(2020, 1, 2), 12.595, []),
        ("WSU.DE", "EUR", dt.date(2023, 8, 8), 33.2, []),
    ],
)
def test_real_replies(yahoo, reference_data, file, currency, day, close, expected_splits):
    yahoo.recorded["A"] = (reference_data / "yahoo" / f"{file}.json").read_text()
    reply = json.loads(yahoo.recorded["A"])["chart"]["result"][0]
    zone = ZoneInfo(reply["meta"]["exchangeTimezoneName"])
    fetched = fetch_quotes({"A": None})
    checked = check_quotes(fetched.quotes, Source(yahoo="A"), dt.date.today())
    assert fetched.currencies == {"A": currency}
    assert checked.findings.is_empty()
    assert checked.prices["date"].to_list() == [
        dt.datetime.fromtimestamp(at, zone).date() for at in reply["timestamp"]
    ]
    first_close = reply["indicators"]["quote"][0]["close"][0]
    assert checked.prices.filter(date=day)["close"].item() == pytest.approx(close or first_close, rel=1e-4)
    assert splits(checked.prices) == expected_splits


def test_the_real_reply_for_a_delisted_symbol(yahoo, reference_data):
    yahoo.recorded["A"] = (reference_data / "yahoo" / "not_found_404.json").read_text()
    assert "misspelt or delisted" in fetch_quotes({"A": None}).failures["A"]


def checked(**keys):
    return check_quotes(fetch(), Source(yahoo="A", **keys), dt.date.today())


@pytest.mark.parametrize(("quoted", "currency", "parts"), [("USX", "USD", 100), ("KWF", "KWD", 1000)])
def test_cents_and_fils_become_whole_units(yahoo, tmp_path, quoted, currency, parts):
    yahoo.add("A", DAYS, CLOSES, currency=quoted)
    (tmp_path / "a.csv").write_text(f"date,close,currency\n2024-01-02,450,{quoted}\n")
    assert (fetch()["currency"][0], Source(file="a.csv", currency=quoted).stored_currency) == (currency,) * 2
    np.testing.assert_allclose(fetch()["close"], CLOSES / parts, rtol=1e-7)
    for keys in ({}, {"currency": quoted}):
        assert read_quotes(Source(file="a.csv", **keys), tmp_path)["close"].item() == 450 / parts


@pytest.mark.parametrize(
    ("paid", "error"),
    [(0, 0.913), (0.001, 0.9), (0.02, 1 / 0.98), (0.04, 0.96), (0, 1.1)],
    ids=["invented", "a hundred times", "forgotten", "twice", "backwards"],
)
def test_a_wrong_adjusted_close_is_replaced_by_the_reply_s_own_total_return(yahoo, paid, error):
    closes = CLOSES * np.where(np.arange(30) < 10, 2, 1)
    closes[20:] *= 1.0015 * (1 - paid) * closes[19] / closes[20]
    dividends = {DAYS[5]: 1.0, DAYS[20]: paid * closes[19]}
    listing = yahoo.add("A", DAYS, closes, splits={DAYS[10]: 2}, dividends=dividends)
    right = checked()
    assert right.findings.is_empty()
    listing.errors[DAYS[20]] = error
    assert found(checked()) == [(DAYS[20], "wrong_adj_close", "rescaled")]
    assert returns(checked().prices)[19] == pytest.approx(0.0015, abs=1e-6)
    np.testing.assert_allclose(returns(checked().prices), returns(right.prices), atol=1e-6)
    assert checked(overrule="wrong_adj_close").prices["adj_close"].equals(fetch()["adj_close"])


def test_a_spin_off_stays_and_a_dividend_that_the_close_does_not_show_is_pointed_out(yahoo):
    closes = CLOSES * np.where(np.arange(30) < 10, 1, 0.87)
    yahoo.add("A", DAYS, closes, errors={DAYS[10]: 0.87}, dividends={DAYS[20]: 0.09 * closes[19]})
    rules = [(10, "doubtful_adj_close"), (10, "large_dividend"), (20, "doubtful_adj_close")]
    assert found(checked()) == [(DAYS[row], rule, "kept") for row, rule in rules]
    assert checked().prices["adj_close"].equals(fetch()["adj_close"])


def test_an_ordinary_dividend_need_not_be_listed(yahoo):
    yahoo.add("A", DAYS, CLOSES, errors=dict.fromkeys(DAYS[5:15], 0.994))
    assert checked().findings.is_empty()


def test_a_currency_pair_comes_with_a_warning(yahoo):
    yahoo.add("EURUSD=X", DAYS, CLOSES)
    [warning] = check_quotes(fetch("EURUSD=X"), Source(yahoo="EURUSD=X"), dt.date.today()).warnings
    assert "start of its day" in warning and "ECB" in warning


def test_yahoo_s_exchange_tells_a_missing_day_from_a_holiday(yahoo):
    holidays = [DAYS[0], DAYS[10]]  # New Year's Day and Martin Luther King Day
    days = [day for day in DAYS if day not in holidays]
    yahoo.add("A", days, CLOSES[2:], exchange="NMS").closes[DAYS[7]] = None
    assert found(checked()) == [(DAYS[7], "missing_day", "kept")]
    assert checked(exchange="XLON").findings["date"].to_list() == [DAYS[7], DAYS[10]]
    assert set(MICS.values()) <= set(exchange_calendars.get_calendar_names())


def test_a_damaged_cache_is_named_once_and_not_retried(yahoo, tmp_path):
    (tmp_path / "yfinance").mkdir()
    (tmp_path / "yfinance" / "tkr-tz.db").write_bytes(b"not a database" * 100)
    yahoo.add("A", DAYS, CLOSES)
    with pytest.raises(DataError, match=r"damaged.*Delete the folder") as caught:
        fetch_quotes(dict.fromkeys("ABCDEFGH"))
    assert str(tmp_path / "yfinance") in str(caught.value) and not isinstance(caught.value, Unavailable)


def test_the_starter_s_schedule_waits_for_the_end_of_the_currency_day():
    starter = tomllib.loads((Path(__file__).parents[1] / "flows/templates/starter.toml").read_text("utf-8"))
    minute, hour = map(int, starter["schedule"]["cron"].split()[:2])
    for day in weekdays(262):  # summer time begins on different days
        run = dt.datetime.combine(day, dt.time(hour, minute), ZoneInfo(starter["schedule"]["timezone"]))
        assert (
            run >= dt.datetime.combine(day + dt.timedelta(1), dt.time(), ZoneInfo("Europe/London")) + SETTLING
        )
