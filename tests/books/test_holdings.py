"""Holdings files as portfolios: matching, sizing, stand-ins and the check of stated values."""

import datetime as dt
import tarfile

import numpy as np
import polars as pl
import pytest

from flows.cli import main
from tests import yahoo_replies
from tests.books.held import DAY, DAYS, Held, through
from tests.data.holdings.samples import SAMPLES
from tests.projects import Folder, weekdays
from varhouse.errors import ConfigError, DataError

HISTORICAL = 'confidence = 0.99\nmodels.hs = { method = "historical", window = 20 }\n'
WORLD = {
    "MRK": (100, "USD"), "MRK.DE": (135, "EUR"), "BP.L": (4.8, "GBP"), "NOVO-B.CO": (875, "DKK"),
    "0700.HK": (312, "HKD"), "BRK-B": (400, "USD"), "CASH": (50, "USD"), "^GSPC": (4950, "USD"),
    "EURUSD=X": (1 / 0.9, "USD"), "GBPUSD=X": (1.25, "USD"), "USDDKK=X": (7, "DKK"),
    "USDHKD=X": (7.8, "HKD"), "USDJPY=X": (150, "JPY"),
}  # fmt: skip


def test_class_shares_match_however_they_are_punctuated(tmp_path):
    text = "Ticker,Shares\nBRKB,1\nBF.B,1\nLEN/B,1\nOLD,1\n"
    prices = through({"BRK.B": 1, "BF-B": 1, "LENB": 1, "OLD": 1, "NEW": 1})
    held = Held(tmp_path, text, prices, 'positions = "book.csv"\nsymbols = { OLD = "NEW" }')
    assert [one.symbol for one in held.positions.values()] == ["BRK.B", "BF-B", "LENB", "NEW"]


def test_a_ticker_abroad_is_not_its_american_namesake(tmp_path):
    text, prices = "Ticker,Exchange,Shares\nMRK,Xetra,1\n", through({"MRK": 1})
    assert Held(tmp_path, text, prices).positions["MRK.DE"].symbol == "MRK"
    with pytest.raises(ConfigError, match=r"no source gives the symbol 'MRK\.DE'"):
        Held(tmp_path, text, prices, facts={"MRK": ("price", "USD")})
    with pytest.raises(ConfigError, match=r"no source gives the symbol 'MRK\.DE'"):
        Held(tmp_path, text + "MRK,NYSE,1\n", prices)


def test_a_bare_usd_is_cash_unless_a_source_gives_that_symbol(tmp_path):
    text = "symbol,quantity\nA,1\nUSD,5\n"
    keys = 'positions = "book.csv"\ncurrency = "USD"'
    assert Held(tmp_path, text, through({"A": 10}), keys).book(DAY).value == pytest.approx(15)
    assert Held(tmp_path, text, through({"A": 10, "USD": 2}), keys).book(DAY).value == pytest.approx(20)


def test_a_line_may_give_a_quantity_a_value_or_a_weight(tmp_path):
    text = "As of 2024-03-28\nTicker,Shares,Market Value,Weight\nA,4,400,40\nB,,300,\nC,,,20\nCash,,100,10\n"
    held = Held(tmp_path, text, through({"A": 100, "B": 50, "C": 10}))
    quantities = {name: one.quantity for name, one in held.positions.items()}
    assert quantities == pytest.approx({"A": 4, "B": 6, "C": 20, "Cash": 100})
    assert held.book(DAY).value == pytest.approx(1000)
    assert held.history.dates[0] == DAY


MISSING = "As of 2024-03-28\nTicker,Shares,Market Value,Desk\nA,7,700,x\nB,1,100,x\nC,1,-200,y\nGONE,5,0,y\n"


def test_all_holdings_with_no_prices_are_in_one_message(tmp_path):
    named = (
        r"2 holdings, 30\.00% of the book of 2024-03-28: 'C' \(20\.00%\), 'B' \(10\.00%\)\..*symbols.*proxy"
    )
    with pytest.raises(ConfigError, match=named):
        Held(tmp_path, MISSING, through({"A": 100}))
    with pytest.raises(ConfigError, match=r"2 holdings, 50\.00% of the book: 'B' \(30\.00%\), 'C'"):
        Held(tmp_path, "", through({"A": 100}), "weights = { A = 0.5, B = 0.3, C = 0.2 }")


def test_a_proxy_stands_in_at_the_same_value(tmp_path):
    held = Held(tmp_path, MISSING, through({"A": 100, "I": 50}), 'positions = "book.csv"\nproxy = "I"')
    assert [(one.id, one.symbol, one.pricing, one.tags["desk"]) for one in held.positions.values()] == [
        ("A", "A", "own", "x"),
        ("B", "I", "proxy", "x"),
        ("C", "I", "proxy", "y"),
    ]
    assert held.book(DAY).values.tolist() == pytest.approx([700, 100, -200])
    assert "2 holdings with no prices, 30.00% of the book" in held.holdings.notes[0]
    assert [(found.subject, found.rule) for found in held.holdings.findings] == [
        ("GONE", "empty_position"),
        ("B", "proxy"),
        ("C", "proxy"),
    ]


def test_values_that_are_far_off_are_reported(tmp_path):
    text = "As of 2024-03-28\nTicker,Shares,Market Value\nA,1,103\nPENCE,10,50\nWRONG,1,70\n"
    mismatches = Held(tmp_path, text, through({"A": 100, "PENCE": 500, "WRONG": 100})).mismatches
    assert list(mismatches) == ["PENCE", "WRONG"]
    assert "line 4: the file values it at 50.00 and we at 5,000.00" in mismatches["PENCE"]
    assert "pence" in mismatches["PENCE"]


def test_a_backcast_holds_the_first_snapshot_on_all_earlier_days(tmp_path):
    prices, text = through({"A": 100}), "Ticker,Market Value\nA,500\n"
    held = Held(tmp_path, text, prices, 'positions = "book.csv"\ndate = 2024-03-28\nbackcast = true')
    assert held.history.dates.tolist() == DAYS
    assert held.book(DAYS[0]).value == pytest.approx(5 * prices["close"][0])
    later = Held(tmp_path, text, prices, 'positions = "book.csv"\ndate = 2030-01-01\nbackcast = true')
    assert later.book().value == pytest.approx(500)
    with pytest.raises(ConfigError, match="is dated 2024-03-28, not 2024-01-31"):
        Held(tmp_path, MISSING, prices, 'positions = "book.csv"\ndate = 2024-01-31')


def test_a_title_does_not_limit_a_file_of_our_own_keys(tmp_path):
    held = Held(tmp_path, "As of 2024-03-28\nsymbol,quantity\nA,1\n", through({"A": 100}))
    assert held.history.dates.tolist() == DAYS


def test_a_glob_of_downloads(tmp_path):
    for name in ("fund_20240201.csv", "fund_2024-03-01.csv"):
        (tmp_path / name).write_text("Ticker,Shares\nA,1\n")
    held = Held(tmp_path, "", through({"A": 1}), 'positions = "fund_*.csv"')
    assert [str(one.date) for one in held.holdings.snapshots] == ["2024-02-01", "2024-03-01"]
    (tmp_path / "fund_20240201 (1).csv").write_text("Ticker,Shares\nA,1\n")
    held = Held(tmp_path, "", through({"A": 1}), 'positions = "fund_*.csv"')
    assert [position.quantity for position in held.holdings.snapshots[0].positions] == [1]


def test_dated_weights_with_cash_and_a_proxy_give_numpys_returns(tmp_path):
    prices = through({"A": 100, "B": 50, "EURUSD": 1.1})
    config = """
        sources = [{ file = "prices.csv" }]
        fx.EURUSD = "EURUSD"
        portfolios.p = { weights = "book.csv", currency = "USD", proxy = "B", backcast = true }
    """
    folder = Folder(tmp_path, HISTORICAL + config, prices)
    (tmp_path / "book.csv").write_text(
        f"Date,Ticker,Weight\n{DAYS[30]},A,60\n{DAYS[30]},B,30\n{DAYS[30]},USD,10\n"
        f"{DAYS[45]},B,50\n{DAYS[45]},NEW,20\n{DAYS[45]},EUR,30\n"
    )
    summary = folder.backfill()
    assert summary.failures == []
    closes = prices.pivot("symbol", index="date").drop("date").to_numpy()
    returns = closes[1:] / closes[:-1] - 1
    expected = np.append(returns[:45] @ [0.6, 0.3, 0], returns[45:] @ [0, 0.7, 0.3])
    assert folder.sql("SELECT pnl FROM portfolio_returns ORDER BY date")["pnl"].to_numpy() == pytest.approx(
        expected
    )
    assert folder.sql("SELECT symbol FROM data_issues WHERE rule = 'proxy'").item() == "NEW"
    assert set(folder.sql("FROM contributions")["position"]) == {"B", "NEW", "EUR"}


def test_from_a_download_to_a_book_priced_by_yahoo(tmp_path, monkeypatch):
    yahoo = yahoo_replies.install(monkeypatch, tmp_path)
    prices = through({symbol: level for symbol, (level, _) in WORLD.items()})
    for symbol, (_, currency) in WORLD.items():
        yahoo.add(symbol, DAYS, prices.filter(symbol=symbol)["close"], currency=currency)
    (tmp_path / "World_holdings.csv").write_text(SAMPLES["ishares_world"].text, encoding="utf-8")
    assert main(["init", str(tmp_path / "desk"), "--holdings", str(tmp_path / "World_holdings.csv")]) == 0
    folder = Folder(tmp_path / "desk")
    folder.write(prices.filter(symbol="MRK"))
    written = folder.config.read_text()
    folder.configure(
        HISTORICAL + written[written.index("[[sources]]") :] + '[[sources]]\nfile = "prices.csv"'
    )
    assert folder.backfill(end=DAY).failures == []
    assert {symbol for symbol, _ in yahoo.asked} == WORLD.keys() - {"MRK"}
    latest = folder.sql("SELECT portfolio, value FROM forecasts ORDER BY as_of DESC LIMIT 1").row(0)
    assert latest == ("world", pytest.approx(9998, rel=1e-6))
    rules = folder.sql("SELECT DISTINCT rule FROM data_issues WHERE portfolio IS NOT NULL")["rule"]
    assert rules.to_list() == ["forward_as_balances"]

    with (tmp_path / "World_holdings.csv").open("a", encoding="utf-8") as file:
        file.write("X1,One,IT,Equity,10,0.1,10,1,10\nX2,Two,IT,Equity,10,0.1,10,1,10\n")
    [failure] = folder.nightly(DAY).failures
    assert "'X1' (0.10%), 'X2' (0.10%)" in failure


def test_a_ticker_in_euros_is_not_its_namesake_in_dollars(tmp_path):
    text = "Ticker,Currency,Shares\nMC,EUR,1\nKO,USD,2\n"
    facts = dict.fromkeys(["MC", "KO"], ("price", "USD"))
    with pytest.raises(ConfigError, match="no source gives the symbol 'MC in EUR'"):
        Held(tmp_path, text, through({"MC": 50, "KO": 60}), facts=facts)


@pytest.mark.parametrize(
    ("row", "notional"),
    [("/ESM4,2,5800,500", 580_000), ("/MESM4,-1,,", -5 * 5750), ("/ESM4,1,5800,290000", 290_000)],
)
def test_a_well_known_future_needs_no_multiplier_and_its_gain_is_not_its_notional(tmp_path, row, notional):
    text = f"As of 2024-03-28\nSymbol,Qty,Mark,Net Liq\n{row}\n"
    keys = f'positions = "book.csv"\nsymbols."{row.partition(",")[0]}" = "^GSPC"'
    [future] = Held(tmp_path, text, through({"^GSPC": 5750}), keys).positions.values()
    assert future.quantity * future.multiplier * 5750 == pytest.approx(notional)


def test_brokers_bills_options_and_futures(tmp_path):
    yields = pl.DataFrame({"symbol": "Y", "date": DAYS, "close": 5.0})
    prices = pl.concat([through({"BRK-B": 400, "AAPL": 190, "SPY": 540, "EURUSD": 1.1}), yields])
    text = SAMPLES["interactive_brokers"].text.replace("July 25", "March 28")
    text = text.replace(
        "Trades,H", "Open Positions,Data,Summary,Bonds,USD,T 4 1/8 11/15/32,2000,1,9,98.5,1970\nTrades,H"
    )
    rest = 'fx.EURUSD = "EURUSD"\ncurves.ust = { currency = "USD", quotes = "zero", tenors = { 1Y = "Y" } }'
    keys = 'positions = "book.csv"\nsymbols = { ESU4 = "SPY" }'
    held = Held(tmp_path, text, prices, keys, rest, {"Y": ("yield", None)})
    accrued = 2000 * 0.04125 / 2 * 134 / 182
    assert held.book(DAY).values.tolist() == pytest.approx([4000, 600, 0, 1970 + accrued, 100, 110])
    assert (held.positions["ESU4"].quantity, held.positions["ESU4"].multiplier) == pytest.approx((-1, 500))
    assert held.mismatches == {}


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (
            "Ticker,Name,Asset Class,Par\nT,TREASURY NOTE,Fixed Income,5\n",
            "positions",
            "the bond has no maturity",
        ),
        (
            "Ticker,Asset Class,Shares\nX,Swaps,5\n",
            "positions",
            "the file does not give the terms of this swap",
        ),
        (SAMPLES["ishares_bonds"].text, "weights", "cannot be held as a weight"),
    ],
)
def test_a_line_that_cannot_be_priced_is_named(tmp_path, text, keys, message):
    with pytest.raises(DataError, match=f"book.csv, line 2: .*{message}.*varhouse inspect"):
        Held(tmp_path, text, through({"T": 20, "X": 1}), f'{keys} = "book.csv"')


def test_real_weights_on_real_prices_give_numpys_var(tmp_path, reference_data):
    with tarfile.open(reference_data / "market" / "sp500_individual_stocks_5yr.tar.gz") as archive:
        archive.extractall(tmp_path / "all", filter="data")
    files = sorted((tmp_path / "all").glob("*.csv"))
    stocks = pl.concat(
        pl.read_csv(file, schema_overrides={"Close": float}).select("Name", "Date", "Close") for file in files
    )
    closes = stocks.filter(pl.col("Date") >= "2017-03").pivot("Name", index="Date").sort("Date")
    spy = reference_data / "holdings" / "spdr_spy_weights_2016.csv"
    config = f"""
        confidence = 0.99
        start = 2017-08-11
        sources = [{{ file = "prices.csv" }}]
        models.hs = {{ method = "historical", window = 100 }}
        portfolios.spy = {{ weights = '{spy}', proxy = "MMM" }}
    """
    folder = Folder(tmp_path, config, closes)
    assert folder.backfill().failures == []
    last = (
        closes.drop("Date")
        .rename(lambda name: name.removeprefix("NYSE:"))
        .fill_null(strategy="forward")
        .tail(101)
    )
    pnl = np.zeros(100)
    for ticker, weight in pl.read_csv(spy).select("Ticker", "Weight").rows():
        close = last[name if (name := ticker.replace("-", ".")) in last else "MMM"].to_numpy()
        pnl += weight / 100 * (close[1:] / close[:-1] - 1)
    assert folder.sql("SELECT var FROM latest_var").item() == pytest.approx(-np.quantile(pnl, 0.01), rel=1e-9)


def on_treasuries(tmp_path, reference_data, name, keys=""):
    rates = pl.read_csv(
        reference_data / "market" / "FRB_H15.csv", skip_rows=5, null_values="ND", infer_schema=False
    )
    tenors = ["1M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y"]
    rates.columns = ["date", *tenors]
    yields = rates.unpivot(index="date", variable_name="symbol", value_name="close").drop_nulls()
    yields = yields.select("symbol", pl.col("date").str.to_date(), pl.col("close").cast(float))
    yields = yields.filter(pl.col("date").dt.year() > 2015)
    prices = pl.concat([yields, yields.filter(symbol="10Y").with_columns(symbol=pl.lit("GBP"), close=1.3125)])
    curve = ", ".join(f'{tenor} = "{tenor}"' for tenor in tenors)
    rest = f'fx.GBPUSD = "GBP"\ncurves.ust = {{ currency = "USD", quotes = "par", tenors = {{ {curve} }} }}'
    keys = f"positions = '{reference_data / 'holdings' / name}'\ncurve = 'ust'\n{keys}"
    return Held(tmp_path, "", prices, keys, rest, dict.fromkeys(tenors, ("yield", None)))


def duration(book):
    is_rate = [factor.kind == "rate" for factor in book.holdings.factors]
    return -book.delta()[is_rate].sum() * book.scale / book.value


def test_a_real_treasury_fund_has_its_value_and_duration(tmp_path, reference_data):
    held = on_treasuries(tmp_path, reference_data, "ishares_ibtm_2016.csv", "date = 2016-08-04")
    book = held.book(dt.date(2016, 8, 4))
    assert book.value == pytest.approx(2_630_196_807, rel=0.005)
    assert duration(book) == pytest.approx(7.63, rel=0.02)
    assert held.mismatches == {}


def test_a_real_credit_fund_is_priced_from_its_own_prices(tmp_path, reference_data):
    held = on_treasuries(tmp_path, reference_data, "ishares_lqd.csv")
    assert sum(one.type == "bond" and one.price > 0 for one in held.positions.values()) == 3002
    assert len(held.book().values) == 3004
    assert held.book().value == pytest.approx(31_134_609_532, rel=0.005)
    assert held.mismatches == {}


def test_a_real_funds_future_counts_at_its_notional(tmp_path, reference_data):
    prices = pl.DataFrame({"symbol": "SPX", "date": weekdays(9, dt.date(2023, 4, 3)), "close": 4105.02})
    prices = pl.concat([prices, prices.with_columns(symbol=pl.lit("STOCKS"))])
    path = reference_data / "holdings" / "ishares_ivv_2023.csv"
    book = Held(tmp_path, "", prices, f"positions = '{path}'\nsymbols.ESM3 = 'SPX'\nproxy = 'STOCKS'").book()
    assert book.value == pytest.approx(305_606_258_188.73)
    assert book.holdings.factors[0].name == "SPX"
    assert book.delta()[0] * book.scale == pytest.approx(911_312_600)


@pytest.mark.parametrize("keys", ["", 'currency = "USD"'])
@pytest.mark.parametrize(
    ("terms", "row"),
    [
        ("curve,face,coupon,maturity", "bond,,,nope,100,0.04,2030-01-15"),
        ("curve,face,coupon,maturity,price", "bond,,,nope,100,0.04,2030-01-15,99"),
        ("underlying,right,strike,expiry,volatility", "option,,1,nope,call,10,2030-01-15,0.2"),
        ("underlying,right,strike,expiry,volatility", "option,,1,A,call,10,2030-01-15,nope"),
    ],
)
def test_an_unknown_curve_or_symbol_is_told_with_its_line(tmp_path, terms, row, keys):
    text = f"type,symbol,quantity,{terms}\nstock,A,1\n{row}\n"
    with pytest.raises(ConfigError, match=r"^book.csv, line 3: position '.*': .*nope"):
        Held(tmp_path, text, through({"A": 10}), f'positions = "book.csv"\n{keys}')
