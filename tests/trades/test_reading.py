"""`where`, `columns`, and the readers of blotters and net assets."""

import datetime as dt

import polars as pl
import pytest

from flows.cli.inspect import run as inspect
from varhouse.config.source import Source
from varhouse.data.files import read_quotes
from varhouse.data.holdings.blotter import NO_TRADE, holds_trades, read_trades
from varhouse.data.holdings.keys import HoldingsKeys
from varhouse.data.holdings.reader import read_holdings
from varhouse.data.net_assets import read_net_assets
from varhouse.errors import DataError

JAN = [None, *(dt.date(2024, 1, day) for day in range(1, 32))]


def table(text):
    return f"{text}|".replace("|", "\n").encode()


def sizes(file):
    return [(line.security.label, line.quantity) for line in file.lines]


FUNDS = table(
    "Fund,Date,Code,Nominal,Quantity,Ccy|Cash,2024-01-15,AAA,10,1,EUR| cash ,2024-01-15,BBB,20,2,USD"
    "|101,2024-01-15,AAA,oops,3,EUR|FI,2024-01-15,CCC,40,4,EUR|FI,2024-01-16,,,,"
)
NAMED = {"symbol": ["Code"], "quantity": ["Units", "nominal"], "currency": ["Ccy"]}


def test_where_and_columns_take_one_funds_lines_and_keep_its_label():
    file = read_holdings(FUNDS, HoldingsKeys(columns=NAMED, where={"fund": "CASH"}))
    assert sizes(file) == [("AAA", 10), ("BBB", 20)] and not file.empty_dates
    assert {line.security.type for line in file.lines} == {"stock"}  # the fund's name is not the holding's
    assert [line.security.tags["fund"] for line in file.lines] == ["Cash", "cash"]
    file = read_holdings(FUNDS, HoldingsKeys(where={"Fund": ("101", "FI"), "Ccy": "eur"}))
    assert sizes(file) == [("AAA", 3), ("CCC", 4)]
    assert read_holdings(FUNDS, HoldingsKeys(where={"Fund": "FI"})).empty_dates == [JAN[16]]


def test_a_column_of_labels_is_a_tag_whatever_it_holds():
    file = read_holdings(
        table("symbol,quantity,unit,currency|A,1,7.5,EUR"), HoldingsKeys(labels=["Unit", "currency"])
    )
    assert file.lines[0].security.tags == {"unit": "7.5", "currency": "EUR"}
    assert file.lines[0].security.currency == "EUR"


def test_columns_finds_a_header_of_which_no_word_is_known():
    keys = HoldingsKeys(columns={"symbol": ["Action"], "quantity": ["Qte"], "date": ["Jour"]})
    file = read_holdings(table("Rapport|Jour;Action;Qte|2024-01-15;AAA;1,5"), keys)
    assert sizes(file) == [("AAA", 1.5)] and file.lines[0].date == JAN[15]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            HoldingsKeys(where={"Fnd": "FI"}),
            "line 1: there is no column 'Fnd' for where. Did you mean 'Fund'",
        ),
        (HoldingsKeys(columns={"quantity": ["Nominl"]}, shared=True), "'Nominl' for columns.quantity"),
        (HoldingsKeys(columns={"quantity": ["Code"], "symbol": ["Code"]}), "names 'Code' twice"),
        (HoldingsKeys(where={"Portfolio": "FI"}, shared=True), "its label is under 'Fund'"),
    ],
)
def test_a_header_that_does_not_fit_is_refused(keys, message):
    with pytest.raises(DataError, match=message):
        read_holdings(FUNDS, keys)


@pytest.mark.parametrize(
    ("keys", "doubt"),
    [
        (HoldingsKeys(where={"Desk": "Z"}), "has no row with 'Z' under 'Desk'"),
        (HoldingsKeys(where={"Desk": "X"}), "'Desk' is empty on 1 of the rows"),
        (HoldingsKeys(where={"Fund": "EQ"}, shared=True), "the rows of every 'Desk' are taken"),
    ],
)
def test_rows_that_where_may_have_misjudged_are_doubted(keys, doubt):
    file = read_holdings(table("Desk,Symbol,Quantity|X,A,1|,B,2|Y,C,3"), keys)
    assert doubt in " ".join(finding.detail for finding in file.doubts)


@pytest.mark.parametrize("ending", ["csv", "parquet", "json"])
def test_where_on_prices_equals_a_file_of_those_rows_alone(tmp_path, ending):
    """The rows that it takes start far below the head, and without it the dates would repeat."""
    days = pl.date_range(dt.date(2020, 1, 1), dt.date(2020, 12, 31), eager=True)
    rows = pl.concat(
        pl.DataFrame({"date": days, "venue": venue, "close": base + pl.int_range(366, eager=True) / 8})
        for venue, base in (("Paris", 10), ("London ", 500), ("Rome", 90))
    )
    getattr(rows, f"write_{ending}")(tmp_path / f"X.{ending}")
    quotes = read_quotes(Source(file=f"X.{ending}", where={"Venue": "LONDON"}), tmp_path)
    assert quotes.select("date", "close").equals(rows[366:732].select("date", "close"))
    with pytest.raises(DataError, match=r"has no row with 'Oslo' under 'venue'. Correct 'where'"):
        read_quotes(Source(file=f"X.{ending}", where={"venue": "Oslo"}), tmp_path)


BLOTTERS = [
    "Date,Symbol,Side,Quantity,Price|2024-01-15,AAA,BUY,10,5|2024-01-16,AAA,SELL,4,6",
    "Trade Date,Settle Date,Ticker,Quantity,Price|01/15/2024,01/17/2024,AAA,10,5"
    "|01/16/2024,01/18/2024,AAA,-4,6",
    "Time,Type,Symbol,Filled Qty,Avg Price,Status|2024-01-15 09:30:00,Buy,AAA,10,5,Filled"
    "|2024-01-16 10:00:00,Buy,AAA,7,5,Cancelled|2024-01-16 10:00:00,Sell,AAA,4,6,Filled",
    "Action,Time,Ticker,No. of shares,Price / share,Exchange rate,Total,ID"
    "|Deposit,2024-01-12 08:00:00,,,,,900,a1"
    "|Market buy,2024-01-15 14:00:00,AAA,10,5,1.1,55,a2"
    "|Dividend (Ordinary),2024-01-16 08:00:00,AAA,10,0.1,,1,a3"
    "|Limit sell,2024-01-16 14:00:00,AAA,4,6,1.1,26,a4",
    "History||Run Date,Action,Symbol,Description,Type,Quantity,Price ($),Amount ($),Settlement Date"
    "|01/15/2024,YOU BOUGHT DIVIDEND FUND (AAA),AAA,DIVIDEND FUND,Cash,10,5,-50,01/17/2024"
    "|01/15/2024,DIVIDEND RECEIVED BEST BUY,BBY,BEST BUY,Cash,0,,3,|01/16/2024,Journal,,,Cash,,,7,"
    "|01/16/2024,YOU SOLD DIVIDEND FUND (AAA),AAA,DIVIDEND FUND,Cash,-4,6,24,01/18/2024|These are no advice.",
    "Datum;Typ;Symbol;Stück;Kurs|15.01.2024;Kauf;AAA;10;5,10|15.01.2024;Dividende;AAA;10;0,10"
    "|16.01.2024;Verkauf;AAA;4;6,20",
]


@pytest.mark.parametrize("text", BLOTTERS)
def test_a_blotter_is_read_as_trades_and_as_nothing_else(tmp_path, capsys, text):
    (path := tmp_path / "b.csv").write_bytes(table(text))
    file = read_trades(path)
    assert sizes(file) == [("AAA", 10), ("AAA", -4)] and [line.date for line in file.lines] == JAN[15:17]
    skipped = [remark for remark in file.passed_over if remark.reason.startswith(NO_TRADE)]
    assert len(skipped) == sum(row.count(",") + row.count(";") > 2 for row in text.split("|")) - 3
    for read in (lambda: read_holdings(path), lambda: read_quotes(Source(file="b.csv"), tmp_path)):
        with pytest.raises(DataError, match=r'table of trades.* trades = "'):
            read()
    inspect(path, "json")
    assert '"kind": "trades"' in capsys.readouterr().out


@pytest.mark.parametrize(
    "text",
    [
        "Date,Symbol,Side,Quantity,Price|2024-01-15,AAA,Long,10,5|2024-01-15,BBB,Short,4,6",
        "Date,Symbol,Side,Quantity|2024-01-15,AAA,L,10|2024-01-15,BBB,S,4",
        "Date,Symbol,Side,Quantity,Market Value|2024-01-15,AAA,Buy,10,50|2024-01-15,BBB,Sell,4,24",
        "Date,Symbol,Rating,Quantity|2024-01-15,AAA,Buy,10|2024-01-15,BBB,Sell,-4",
    ],
)
def test_holdings_with_a_side_are_no_trades(tmp_path, text):
    (path := tmp_path / "b.csv").write_bytes(table(text))
    assert not holds_trades(path) and sizes(read_holdings(path)) == [("AAA", 10), ("BBB", -4)]


def test_a_blotters_headers_can_be_named_and_its_rows_chosen():
    header = "Book,Done,Paid,What,Way,Lots,Ref"
    text = f"{header}|7,2024-01-15,2024-01-17,AAA,S,3,t1|8,2024-01-15,2024-01-17,AAA,B,9,t2"
    named = {"symbol": ["What"], "side": ["Way"], "quantity": ["Lots"], "trade_id": ["Ref"]}
    with pytest.raises(DataError, match="'Done' or 'Paid' may be the date"):
        read_trades(table(text), HoldingsKeys(columns=named))
    [line] = read_trades(
        table(text), HoldingsKeys(columns=named | {"date": ["Done"]}, where={"Book": "7"})
    ).lines
    assert (line.date, line.quantity, line.reference, line.security.tags) == (
        JAN[15],
        -3,
        "#t1",
        {"book": "7"},
    )


def test_net_assets_are_the_whole_funds_in_the_unit_of_their_header():
    text = table(
        "Date,Fund,NAV,Total Net Assets (EUR m)|2024-01-15,EQ,10.1,52.5|2024-01-15,FI,9.9,7|2024-01-16,EQ,10,"
    )
    file = read_net_assets(text, HoldingsKeys(where={"Fund": "eq"}), "nav.csv")
    assert [(line.date, line.market_value) for line in file.lines] == [
        (JAN[15], 52.5e6)
    ] and file.currency == "EUR"
    with pytest.raises(DataError, match=r"nav.csv, line 2 and line 3 differ about 2024-01-15"):
        read_net_assets(text, HoldingsKeys(), "nav.csv")
    with pytest.raises(DataError, match="plainly the whole fund's net assets"):
        read_net_assets(table("Date,NAV,Shares outstanding|2024-01-15,10.1,500"), HoldingsKeys(), "nav.csv")
