"""Exchanges' and central banks' own files, and tables that only look like prices."""

import datetime as dt
import os
from pathlib import Path

import polars as pl
import pytest

from varhouse.config.source import Source
from varhouse.data.files import describe_series, read_quotes
from varhouse.errors import DataError

DAY = dt.date(2019, 3, 28)
INDICES = (
    '"108年03月28日 大盤統計資訊"\n"指數","收盤指數","漲跌點數",\n' + '"甲指數","1,200.50","8.07",\n' * 250
)
LIST = """"備註:"

"108年03月28日每日收盤行情"
"(元,股)",,,"(元,交易單位)",,
"證券代號","證券名稱","成交股數","開盤價","收盤價",
="0011","甲基金","3,000","78.30","78.50",
="0012","乙基金","0","--","--",
"1234","丙公司","1,000","1,240.00","1,242.00",
"備註:"
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **keys):
        (tmp_path / "list.csv").write_text(text, encoding=encoding)
        quotes = read_quotes(Source(file="list.csv", **keys), tmp_path)
        return quotes.select("symbol", "date", "close", "line").rows()

    return read


def test_a_list_below_other_tables_takes_the_date_of_its_title(read):
    assert read(INDICES + LIST, "big5") == [("0011", DAY, 78.5, 258), ("1234", DAY, 1242, 260)]
    assert read(LIST.replace("108年", "99年"), "big5", date_format="roc")[0][1] == dt.date(2010, 3, 28)
    assert read(LIST, where={"證券名稱": "丙公司"}) == [("1234", DAY, 1242, 8)]


@pytest.mark.parametrize(
    "title", ["Official list for 28 March 2019", "Prices 2019-03-28", "Date:,28/03/2019", '"March 28, 2019"']
)
def test_sections_and_later_tables_of_a_daily_list(read, title):
    text = f"{title}\nCode,Open,Close\nBanks\nAB,1.5,2.5\nMines\nCD,3.5,4.5\nIndex,High,Low\nAll,9.5,8.5\n"
    assert read(text) == [("AB", DAY, 2.5, 4), ("CD", DAY, 4.5, 6)]


def test_a_volume_is_no_date_and_a_total_is_no_symbol(read):
    text = "List of 2019-03-28\nLots,Code,Close\n1000,AB,1.5\n25000,CD,2.5\n26000,Total,4\n"
    assert read(text) == [("AB", DAY, 1.5, 3), ("CD", DAY, 2.5, 4)]


def test_joined_lists_keep_their_own_dates(read):
    text = "".join(f"List of 2019-03-{day}\nCode,Close\nAB,{day}.5\n" for day in (27, 28))
    assert read(text) == [("AB", DAY - dt.timedelta(1), 27.5, 3), ("AB", DAY, 28.5, 6)]


def test_where_parts_a_share_from_the_bonds_of_its_symbol(read):
    text = (
        "SYMBOL,SERIES,OPEN,CLOSE,LAST,TIMESTAMP,\nAB,EQ,1,2.5,3,28-MAR-2019,\nAB,N2,990,995,9,28-MAR-2019,\n"
    )
    assert read(text, where={"SERIES": "EQ"}) == [("AB", DAY, 2.5, 2)]


def test_a_row_that_repeats_one_word_does_not_name_a_curves_tenors(read, tmp_path):
    text = ",Spot curve,\nyears:,0.5,10\nReload,Reload,Reload\n2019-03-27,,\n2019-03-28,0.75,1.25\n"
    assert read(text, kind="yield") == [("0.5", DAY, 0.75, 5), ("10", DAY, 1.25, 5)]
    assert describe_series(tmp_path / "list.csv").keys == {"kind": "yield"}


def test_a_settlement_price_wins_over_a_close_of_zero(read):
    text = "Date,Close,Settle\n2019-03-25,0,0\n2019-03-26,17.5,17.4\n2019-03-27,0.00,17.1\n2019-03-28,,16.9\n"
    assert [row[2] for row in read(text)] == [0, 17.5, 17.1, 16.9]
    assert [row[2] for row in read(text, columns={"close": "Close"})] == [0, 17.5, 0]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Date,Debit,Credit,Balance\n2019-03-26,,50.5,150.5\n2019-03-27,20,,130.5\n", "a ledger"),
        ("Date,Text,Value,Saldo\n2019-03-27,Fee,-20,130.5\n2019-03-26,Wire,50.5,150.5\n", "a ledger"),
        ("Date,Symbol,Strike,Last\n2019-03-28,AB,100,5.5\n2019-03-28,AB,105,2.5\n", "an option chain"),
        ("Expiry,Bid,Strike Price,Bid\n2019-04-18,5.5,100,1.5\n2019-04-18,2.5,105,3.5\n", "an option chain"),
        ("Date,Ticker,Price / share,Exchange rate\n2019-03-28,AB,101.4,1.07\n", "the exchange rate"),
        ("Date,Ticker,Gross,Exchange rate\n2019-03-28,AB,11.4,1.07\n", "the exchange rate"),
        ("Printed 2019-03-29\nList of 2019-03-28\nCode,Close\nAB,1.5\n", "titles have several"),
        ("Holdings on 2019-03-28\nTicker,Quantity,Close\nAB,10,1.5\n", "no dates with prices"),
    ],
)
def test_a_table_that_holds_no_prices_is_refused_with_what_it_looks_like(read, text, said):
    with pytest.raises(DataError, match=said):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Code,Amount,Exchange rate\n2019-03-27,JPY,100,2.5\n2019-03-28,JPY,100,1.5\n",
        "Date,Strike,Close\n2019-03-27,100,2.5\n2019-03-28,105,1.5\n",
        "Date,Symbol,Strike,Close\n2019-03-28,AB100C,100,2.5\n2019-03-28,AB105C,105,1.5\n",
        "Date,NAV,Paid,Balance\n2019-03-27,2.5,10,110\n2019-03-28,1.5,10,120\n",
    ],
)
def test_prices_beside_such_columns_are_read(read, text):
    assert [row[2] for row in read(text)] == [2.5, 1.5]


@pytest.mark.skipif("VARHOUSE_REFERENCE_DATA" not in os.environ, reason="VARHOUSE_REFERENCE_DATA is unset")
@pytest.mark.parametrize(
    ("file", "keys", "count", "last"),
    [
        ("nse_bhavcopy_2017.csv", {"where": {"SERIES": "EQ"}}, 1470, ("SBIN", "2017-12-01", 312.75)),
        ("twse_mi_index.csv", {}, 1080, ("2330", "2019-03-28", 242)),
        (
            "boe_nominal_curve_2025.xlsx",
            {"sheet": "4. spot curve", "kind": "yield"},
            26755,
            ("10", "2026-04-30", 5.055708273),
        ),
        ("cfe_vx_K2007.csv", {"symbol": "VXK07"}, 289, ("VXK07", "2007-05-16", 13.63)),
    ],
)
def test_real_files(file, keys, count, last):
    quotes = read_quotes(Source(file=file, **keys), Path(os.environ["VARHOUSE_REFERENCE_DATA"], "misread"))
    assert quotes["unread"].count() == 0
    assert quotes.filter(pl.col("close") > 0).n_unique(["symbol", "date"]) == count
    date, close = quotes.filter(symbol=last[0]).sort("date").select("date", "close").row(-1)
    assert (str(date), close) == (last[1], pytest.approx(last[2], abs=1e-9))
