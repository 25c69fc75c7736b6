"""Each key that a message about a file offers is cut from its text and set, and gives the true figures."""

import re
import tomllib
from collections import defaultdict

import numpy as np
import polars as pl
import pytest

from tests.books.held import DAY, DAYS, Held, through
from tests.projects import Folder
from varhouse.books.holdings.listed import receive
from varhouse.books.holdings.net_assets_record import net_assets_in
from varhouse.books.holdings.record import Record
from varhouse.config.loading import load
from varhouse.config.source import Source
from varhouse.data.checks import check_quotes
from varhouse.data.delivery import files_of
from varhouse.data.files import read_quotes
from varhouse.errors import VarhouseError

CLOSES = through({"A": 100})["close"].round(3).to_numpy()
GROWTH = CLOSES / CLOSES[0]
COLUMNS, WHERE, TERMS = r"columns = \{.*?\}", r"where = \{.*?\}", r"terms\..+? = \{.*?\}"
KIND, UNIT, FORMAT = r'kind = "\w+"', r'unit = "\w+"', r'date_format = ".*?"'


def followed(message, remedy, blanks):
    """Cut the lines of config that the pattern `remedy` finds from a message, and fill in their blanks.

    Where the remedy only names a key, `blanks` is the whole line.
    """
    found = re.search(remedy, message)
    assert found, message
    if isinstance(blanks, str):
        return blanks
    lines = found[0].replace(" and ", "\n")
    for blank in blanks:
        lines = re.sub(r"\.\.\.|Code|Nominal", blank, lines, count=1)
    return lines


def daily(header, *rows):
    """Write some rows for every day. They may use its `day`, `close`, `percent` (its return) and `rate`."""
    returns = np.append(0, CLOSES[1:] / CLOSES[:-1] - 1)
    days = zip(DAYS, CLOSES.tolist(), returns.tolist(), strict=True)
    lines = [
        row.format(day=day, close=close, move=move, percent=100 * move, rate=close / 2500)
        for day, close, move in days
        for row in rows
    ]
    return "\n".join([header, *lines, ""])


TWO = "{day},A,{close}", "{day},B,7"
CHAIN = daily("Date,Symbol,Strike,Last,Series", "{day},X,100,{close},A", "{day},X,105,7,B")
PERCENTS = daily("Date,Close", "{day},{percent}")
TWO_CURRENCIES = daily("Date,Close,Currency", "{day},{close},CNY").replace("CNY", "CNH", 9)

# A file and its source's keys; the remedy, and what fills its blanks; and the first symbol's true closes.
PRICES = {
    "two closes": (daily("Date,Close,Close", "{day},{close},7"), "", COLUMNS, [], CLOSES),
    "no close": (daily("Date,Foo,Volume,Open", "{day},{close},7,7"), "", COLUMNS, ["Foo"], CLOSES),
    "no symbols": (daily("Date,Thing,Close", *TWO), "", COLUMNS, [], CLOSES),
    "a rate": (daily("Date,Ticker,Net,Exchange rate", "{day},A,{close},1.1"), "", COLUMNS, ["Net"], CLOSES),
    "a chain's contracts": (CHAIN, "", COLUMNS, ["Series"], CLOSES),
    "one of a chain": (CHAIN, "", WHERE, ['Strike = "100"'], CLOSES),
    "one of two columns": (daily("Date,A,B", "{day},{close},7"), 'symbol = "A"', COLUMNS, ["A"], CLOSES),
    "one of two tickers": (daily("Date,Ticker,Close", *TWO), 'symbol = "A"', WHERE, [], CLOSES),
    "two currencies": (TWO_CURRENCIES, "", r'currency = "\w+"', [], CLOSES),
    "bare digits": (daily("Date,Close", "{day:%d%m%Y},{close}"), "", FORMAT, [], CLOSES),
    "a decimal mark": (daily("Date;Close", "{day};{close:.3f}"), "", r'decimal = "\."', [], CLOSES),
    "an encoding": (daily("Date,Ticker,Close", "{day},Ä,{close}"), "", r'encoding = "\w+"', [], CLOSES),
    "percent signs": (daily("Date,Close", "{day},{percent}%"), "", KIND, [], GROWTH),
    "returns": (PERCENTS, "", f"{KIND} and {UNIT}", [], GROWTH),
    "their header": (daily("Date,Return,Volume,Open", "{day},{move},7,7"), "", KIND, [], GROWTH),
    "their unit": (PERCENTS, 'kind = "return"', UNIT, [], GROWTH),
    "a wrong unit": (PERCENTS, 'kind = "return"\nunit = "fraction"', f"(?<=Set ){UNIT}", [], GROWTH),
    "yields": (daily("Date,DGS10", "{day},{close}e-2"), "", KIND, [], CLOSES / 100),
    "fractions": (daily("Date,Close", "{day},{rate}"), 'kind = "yield"', UNIT, [], CLOSES / 25),
}


@pytest.mark.parametrize(("text", "keys", "remedy", "blanks", "truth"), PRICES.values(), ids=PRICES)
def test_a_key_of_a_source(tmp_path, text, keys, remedy, blanks, truth):
    def checked(*lines):
        source = Source(file="a.csv", **{key: v for line in lines for key, v in tomllib.loads(line).items()})
        return check_quotes(read_quotes(source, tmp_path), source, DAYS[-1])

    (tmp_path / "a.csv").write_text(text, encoding="cp1252")
    try:
        message = " ".join(checked(keys).findings["remedy"].drop_nulls())
    except VarhouseError as error:
        message = str(error)
    prices = checked(keys, followed(message, remedy, blanks)).prices
    closes = prices.filter(symbol=prices["symbol"].cast(pl.String).min())["close"]
    closes = closes.to_numpy()[-len(DAYS) :]
    np.testing.assert_allclose(closes / closes[0] if truth is GROWTH else closes, truth)


AS_OF = "As of 2024-03-28\n"
BOND = "Name,Par,Price,Value,Duration,Coupon,Maturity\n"
BLOTTER = 'trades = "trades.csv"\ndate = 2024-03-01\n'
SHARES = "Ticker,Shares\nA,10\n"
NET_ASSETS = 'net_assets = "net.csv"\n'
RESENT = {"book2.csv": "Ticker,Shares\nA,10\nB,7\n", "book1.csv": "Ticker,Shares\nA,10\nB,5\n"}
TRADES = "Date,Symbol,Side,Quantity\n"

# The files and the portfolio's keys; the remedy, and what fills its blanks; and the true value on DAY.
BOOKS = {
    "headers": ({"book.csv": "Foo,Bar,Baz\nA,10,x\n"}, "", COLUMNS, ["Foo", "Bar"], 1000),
    "a symbol": ({"book.csv": "Ticker,Shares\nZ,10\n"}, "", r"symbols = \{.*?\}", ["A"], 1000),
    "a proxy": ({"book.csv": f"{AS_OF}Ticker,Value\nZ,700\n"}, "", r'proxy = "..."', ["A"], 700),
    "a total": ({"book.csv": f"{AS_OF}Ticker,Value\nA,700\nTotal,900\n"}, "", r"accept = \[.*?\]", [], 700),
    "a second line to accept": (
        {"book.csv": f"{AS_OF}Ticker,Shares,Value\nA,10,1500\nB,10,900\n"},
        'accept = ["A"]',
        r"accept = \[.*?\]",
        [],
        1500,
    ),
    "a day's order": ({"book.csv": "Date,Ticker,Shares\n01/03/2024,A,10\n"}, "", FORMAT, [], 1000),
    "a floater": (
        {"book.csv": f"{AS_OF}{BOND}BANK FRN,1000,100,1007,0.13,6%,2029-02-15\n"},
        "",
        TERMS,
        ["2024-05-15", "4"],
        1000 + 15 * 42 / 90,
    ),
    "a maturity in a name": (
        {"book.csv": f"{AS_OF}Name;Qty;Price\nACME 4,5% 01/12/2025;1000;99,5\n"},
        "",
        "maturity under 'terms'",
        'terms."ACME 4,5% 01/12/2025" = { maturity = 2025-01-12 }',
        995 + 22.5 * 76 / 182,
    ),
    "a longer duration": (
        {"book.csv": f"{AS_OF}{BOND}NOTE,1000,100,1000,5.2,4%,2025-03-28\n"},
        "",
        "maturity, and correct it under 'terms'",
        "terms.NOTE = { maturity = 2030-03-28 }",
        1000,
    ),
    "a bond's currency": (
        {"book.csv": f"{AS_OF}{BOND}NOTE,1000,100,1250,,4%,2030-03-28\n"},
        'fx.EURUSD = "R"',
        "currency, give the bond's under 'terms'",
        'terms.NOTE = { currency = "EUR" }',
        1250,
    ),
    "an exchange rate": (
        {"book.csv": "type,currency,quantity\nfx,EUR,800\n"},
        "",
        r'EURUSD = "SYMBOL" under',
        'fx.EURUSD = "R"',
        1000,
    ),
    "an undated price": (
        {"book.csv": f"{BOND}NOTE,1000,100,1000,,4%,2030-03-28\n"},
        "",
        "a 'date'",
        f"date = {DAY}",
        1000,
    ),
    "the date before trades": (
        {"book.csv": SHARES, "trades.csv": f"{TRADES}2024-03-05,A,Buy,4\n"},
        'trades = "trades.csv"',
        "Set 'date'",
        "date = 2024-03-01",
        1400,
    ),
    "a blotter's headers": (
        {"book.csv": SHARES, "trades.csv": "Date,Foo,Side,Quantity,Trade ID\n2024-03-05,A,Buy,4,T1\n"},
        BLOTTER,
        COLUMNS,
        ["Foo", "Quantity"],
        1400,
    ),
    "a row that is no trade": (
        {"book.csv": SHARES, "trades.csv": f"{TRADES}2024-03-05,A,Buy,4\n2024-03-06,A,Pledge,9\n"},
        BLOTTER,
        "with 'where'",
        'where = { Side = "Buy" }',
        1400,
    ),
    "a resent book": (
        {name: AS_OF + text for name, text in RESENT.items()},
        "",
        r'same_date = "\w+"',
        [],
        1350,
    ),
    "a side": (
        {
            "book.csv": SHARES,
            "trades.csv": "Date,Symbol,Foo,Quantity\n2024-03-05,A,Sell,4\n2024-03-06,A,x,0\n",
        },
        BLOTTER,
        COLUMNS,
        [],
        600,
    ),
    "corrected trades": (
        {"book.csv": SHARES, "trades1.csv": f"{TRADES}2024-03-05,A,Buy,4\n"}
        | {"trades2.csv": f"{TRADES}2024-03-05,A,Buy,5\n"},
        BLOTTER.replace(".csv", "*.csv"),
        r'same_date = "\w+"',
        [],
        1500,
    ),
    "net assets": ({"net.csv": "Date,Fund value,Fees\n2024-03-28,900,7\n"}, NET_ASSETS, COLUMNS, [], 900),
    "one fund's": (
        {"net.csv": "Date,Fund,NAV\n2024-03-28,EQ,900\n2024-03-28,FI,7\n"},
        NET_ASSETS,
        WHERE,
        [],
        900,
    ),
}


MARKET = pl.concat(
    [through({"A": 100, "B": 50, "R": 1.25}), pl.DataFrame({"symbol": "Y", "date": DAYS, "close": 4.0})]
)


def valued(folder, *keys):
    """Give the messages, and the portfolio's net assets or value. A later key wins."""
    lines = {line.split("=")[0]: line for line in "\n".join(keys).splitlines()}
    top = 'curves.c = { quotes = "zero", tenors = { 1Y = "Y" } }\n' + lines.pop("fx.EURUSD ", "")
    own = "\n".join(['positions = "book*.csv"\ncurrency = "USD"', *lines.values()])
    portfolio = load(Folder(folder, f"{top}\n[portfolios.p]\n{own}").config).config.portfolios["p"]
    records = defaultdict(Record).__getitem__
    try:
        arrivals = receive(records, portfolio, lambda place: files_of(place, folder), folder)
        held = Held(folder, None, MARKET, own, top, {"Y": ("yield", None)})
    except VarhouseError as error:
        return str(error), None
    findings = [*arrivals.findings, *held.holdings.findings, *held.history.caveats, held.checked.failure]
    texts = [found.text for found in findings if found]
    value = net_assets_in(records("net_assets"), "USD").get("", {}).get(DAY) or held.book(DAY).value
    return " ".join(texts), value


@pytest.mark.parametrize(("files", "keys", "remedy", "blanks", "truth"), BOOKS.values(), ids=BOOKS)
def test_a_key_of_a_portfolio(tmp_path, files, keys, remedy, blanks, truth):
    for name, text in ({"book.csv": SHARES} | files if "net.csv" in files else files).items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    message, _ = valued(tmp_path, keys)
    after, value = valued(tmp_path, keys, followed(message, remedy, blanks))
    assert value == pytest.approx(truth), after
    assert not re.search(remedy, after) or "is read with" in after  # how a file is read is always told


@pytest.mark.parametrize(("per_share", "truth"), [("10,52", 1250), ("10.52", 1.25)])
def test_another_column_shows_the_decimal_mark_of_net_assets(tmp_path, per_share, truth):
    (tmp_path / "book.csv").write_text(SHARES)
    (tmp_path / "net.csv").write_text(f"Date;Net assets;Per share\n2024-03-28;1.250;{per_share}\n")
    assert valued(tmp_path, NET_ASSETS) == ("", truth)


def test_net_assets_with_a_point_are_rewritten_since_no_key_gives_their_decimal_mark(tmp_path):
    (tmp_path / "book.csv").write_text(SHARES)
    (tmp_path / "net.csv").write_text("Date;NAV\n2024-03-28;1.250\n")
    assert "may be 1.25 or 1250. Write it without" in valued(tmp_path, NET_ASSETS)[0]
    (tmp_path / "net.csv").write_text("Date;NAV\n2024-03-28;1.250,0\n")
    assert valued(tmp_path, NET_ASSETS) == ("", 1250)
