"""A reading must fit all that its file says. What does not is named, and each remedy gives the truth."""

import datetime as dt
import re
import tomllib

import polars as pl
import pytest

from flows.cli.holdings_config import config_for
from tests.books.held import DAY, DAYS, Held, through
from tests.projects import Folder
from varhouse.books.calibration import calibrated
from varhouse.data.holdings.keys import HoldingsKeys
from varhouse.data.holdings.reader import read_holdings
from varhouse.errors import ConfigError, DataError

AS_OF = "As of 2024-03-28\n"
CURVE = 'curves.c = { quotes = "zero", tenors = { 1Y = "Y" } }\n'
BONDS = f"{AS_OF}Name,Asset Class,Market Value,Par Value,Price,Duration,Coupon (%),Maturity\n"


@pytest.fixture
def hold(tmp_path):
    def held(text, levels, currency="USD", keys="", rest="", facts=None):
        prices = pl.concat([through(levels), pl.DataFrame({"symbol": "Y", "date": DAYS, "close": 4.0})])
        keys = f'positions = "book.csv"\ncurrency = "{currency}"\n{keys}'
        return Held(tmp_path, text, prices, keys, CURVE + rest, {"Y": ("yield", None)} | (facts or {}))

    return held


def offered(message):
    """The lines of config that a message tells its reader to write."""
    return "\n".join(re.findall(r'(?:terms|symbols)\."[^"]+" = (?:\{.*?\}|"[^"]+")', message))


def duration(book):
    return -book.delta().sum() * book.scale / book.value


@pytest.mark.parametrize(
    "table",
    [
        "Product,ISIN,Aantal,Slotkoers,Lokale waarde,,Waarde in EUR\nAcme,A,100,200.0,USD,20000.0,16000.0\n",
        "Product,ISIN,Aantal,Slotkoers,Lokale waarde,,Waarde in EUR\nAcme,A,100,200.0,20000.0,USD,16000.0\n",
        "Ticker,Shares,Price,Value (EUR)\nA,100,200.0,16000.0\n",
    ],
)
def test_a_stock_is_in_the_currency_that_its_line_shows(hold, table):
    held = hold(AS_OF + table, {"A": 200, "R": 1.25}, "EUR", rest='fx.EURUSD = "R"')
    assert held.book(DAY).value == pytest.approx(16_000)
    assert held.checked.findings == []


@pytest.mark.parametrize("close", [390, 3.9])
@pytest.mark.parametrize(
    "table",
    [
        "Ticker,Quantity,Price,Currency\nA,1000,390,GBX\n",
        "Ticker,Quantity,Price,Value,Currency\nA,1000,390,390000,GBX\n",
        "Ticker,Quantity,Price,Value,Currency\nA,1000,390,3900,GBX\n",
        "Ticker,Quantity,Price (p)\nA,1000,390\n",
        "Ticker,Quantity,Value\nA,1000,3900\n",
    ],
)
def test_closes_are_pence_or_pounds_as_the_line_shows(hold, table, close):
    held = hold(AS_OF + table, {"A": close}, "GBP")
    assert held.book(DAY).value == pytest.approx(3900)
    assert [position.quantity for position in held.positions.values()] == [1000]
    assert [finding.rule for finding in held.holdings.findings] == ["chosen_reading"] * (close == 390)
    assert held.checked.findings == []


@pytest.mark.parametrize(("currency", "value"), [("AUD", 1550), ("USD", 1550 * 2 / 3)])
def test_a_dollar_sign_is_the_dollar_that_fits(hold, currency, value):
    text = f"{AS_OF}Ticker,Shares,Value\nA,10,$1500\nCash,,$50\n"
    arguments = text, {"A": 100, "R": 2 / 3}
    facts = {"A": ("price", "USD")}
    assert "add its rate under [fx]" in hold(*arguments, facts=facts).checked.failure.text
    held = hold(*arguments, currency, rest='fx.AUDUSD = "R"', facts=facts)
    assert held.book(DAY).value == pytest.approx(value)
    assert held.checked.findings == []


@pytest.mark.parametrize(("other", "currency"), [("B.TO", "CAD"), ("B", "USD")])
def test_a_dollar_sign_is_that_of_the_exchange_where_no_source_says(tmp_path, other, currency):
    text = f"{AS_OF}Ticker,Shares,Value\nA.TO,10,$1000\n{other},10,$1000\n"
    assert Held(tmp_path, text, through({"A.TO": 100, other: 100})).holdings.currency == currency


def test_a_line_in_the_shares_before_that_days_split_is_told_so(tmp_path):
    prices = through({"A": 25}).with_columns(split=pl.when(date=DAY).then(4.0).otherwise(float("nan")))
    failure = Held(tmp_path, f"{AS_OF}Ticker,Shares,Value\nA,10,1000\n", prices).checked.failure
    assert "Multiply its quantity by 4" in failure.text
    assert Held(tmp_path, f"{AS_OF}Ticker,Shares,Value\nA,40,1000\n", prices).checked.findings == []


@pytest.mark.parametrize(
    ("header", "right", "wrong"), [("Value", 1000, 500), ("Price", 100, 50), ("Weight", "22.2%", "11.1%")]
)
def test_each_figure_of_a_line_exposes_a_wrong_symbol(hold, header, right, wrong):
    text = f"{AS_OF}Ticker,Shares,{header}\n" + "".join(f"{name},10,{right}\n" for name in "ABCD")
    text, levels = f"{text}E,10,{wrong}\n", dict.fromkeys("ABCDE", 100) | {"E2": 50}
    failure = hold(text, levels).checked.failure
    assert "20.0% of the book does not reconcile. 'E' (book.csv, line 7)" in failure.text
    assert hold(text, levels, keys='symbols.E = "E2"').checked.findings == []
    accepted = hold(text, levels, keys=re.search(r"accept = \[.*\]", failure.text)[0])
    assert (accepted.checked.failure, list(accepted.mismatches)) == (None, ["E"])


@pytest.mark.parametrize(
    ("text", "terms", "value"),
    [
        ("Ticker,Shares,Value\nA,10,800\n", 'A = { currency = "USD" }', 800),
        ("Ticker,Qty,Price,Value\nA241220C00100000,3,8,240\n", "A241220C00100000 = { multiplier = 10 }", 240),
        (
            "Name,Par,Price,Value,Coupon,Maturity\nB,1000,100,800,4%,2030-03-28\n",
            'B = { currency = "USD" }',
            800,
        ),
    ],
)
def test_the_terms_that_a_mismatch_asks_for_settle_it(hold, text, terms, value):
    arguments, rates = (AS_OF + text, {"A": 100, "R": 1.25}, "EUR"), 'fx.EURUSD = "R"'
    assert "terms" in hold(*arguments, rest=rates).checked.failure.remedy
    held = hold(*arguments, f"terms.{terms}", rates)
    assert (held.book(DAY).value, held.checked.findings) == (pytest.approx(value), [])


def test_a_trifle_or_an_earlier_snapshot_fails_nothing(hold):
    header, levels = "Date,Ticker,Shares,Value\n", {"A": 100, "B": 100}
    for rows in ("2024-03-28,A,500,50000\n2024-03-28,B,1,50\n", "2024-03-01,B,1,5\n2024-03-28,A,1,100\n"):
        held = hold(header + rows, levels)
        assert (held.checked.failure, list(held.mismatches)) == (None, ["B"])


def test_a_future_takes_the_multiplier_that_its_mismatch_asks_for(hold):
    text = (
        f"{AS_OF}Ticker,Asset Class,Quantity,Price,Notional Value,Multiplier\nESM4,Futures,2,5000,50000,50\n"
    )
    remedy = offered(hold(text, {"ESM4": 5000}).checked.failure.text).replace("...", "5")
    held = hold(text, {"ESM4": 5000}, keys=remedy)
    book = held.book(DAY)
    assert (book.delta().sum() * book.scale, held.checked.findings) == (pytest.approx(50_000), [])


@pytest.mark.parametrize(
    ("key", "table"),
    [
        ('kind = "price"', "Ticker,Quantity,Currency\nA,1000,GBX"),
        ('currency = "GBP"', "Ticker,Shares,Value\nA,1000,3900"),
    ],
)
def test_closes_that_may_be_pence_ask_for_their_sources_currency(tmp_path, key, table):
    config = """
        sources = [{{ file = "prices.csv", {} }}]
        models.hs = {{ method = "historical", window = 20 }}
        portfolios.p = {{ positions = "book.csv", currency = "GBP" }}
    """
    folder = Folder(tmp_path, config.format(key), through({"A": 390}))
    (tmp_path / "book.csv").write_text(f"{AS_OF}{table}\n")
    [failure] = folder.backfill(end=DAY).failures
    folder.configure(config.format(re.search(r'currency = "\w+"', failure)[0]))
    assert folder.nightly(DAY).failures == []
    assert folder.sql("SELECT value FROM latest_var")["value"][0] == pytest.approx(3900)


def test_a_short_value_beside_a_long_quantity_asks_for_the_side(hold):
    arguments = f"{AS_OF}Ticker,Shares,Value,Way\nA,30,3000,Long\nB,10,-1000,Short\n", {"A": 100, "B": 100}
    assert "columns.side" in hold(*arguments).checked.failure.remedy
    held = hold(*arguments, keys='columns.side = "Way"')
    assert (held.book(DAY).value, held.checked.findings) == (pytest.approx(2000), [])


@pytest.mark.parametrize(
    ("key", "headers", "cells"),
    [
        ("weights", "Weight,Price", "50%,{}"),
        ("weights", "Weight,Shares,Value", "50%,1,{}"),
        ("positions", "Value,Price", "500,{}"),
    ],
)
def test_a_stock_held_by_weight_or_value_is_checked_by_its_price(tmp_path, key, headers, cells):
    text = f"{AS_OF}Ticker,Name,{headers}\nA,Acme,{cells.format(50)}\nE,Elm,{cells.format(50)}\n"
    prices = through({"A": 5000, "E": 100, "E2": 50})  # pence give the right returns
    keys = f'{key} = "book.csv"\n'
    failure = Held(tmp_path, text, prices, keys).checked.failure
    assert "50.0% of the book does not reconcile. 'E' (book.csv, line 4)" in failure.text
    assert Held(tmp_path, text, prices, keys + 'symbols.E = "E2"').checked.findings == []


def test_a_weight_in_a_ticker_that_is_also_listed_abroad_names_the_other(tmp_path):
    arguments = tmp_path, "Symbol,Currency,Weight\nZQ,EUR,1\n", through({"ZQ": 60, "ZQ.PA": 20})
    keys = 'weights = "book.csv"\n'
    held = Held(*arguments, keys + offered(Held(*arguments, keys).checked.failure.text))
    assert ([weight.symbol for weight in held.positions.values()], held.checked.failure) == (["ZQ.PA"], None)


@pytest.mark.parametrize(
    "table",
    [
        "Ticker,Qty,Price,Value\nA,10,100,1000",
        "Ticker,Asset Class,Qty,Price,Notional Value\nA,Futures,1,100,1000",
        "Ticker,Qty,Price,Value\nA241220C00100000,1,8,800",
        "Ticker,Qty,Price\nA241220C00100000,1,8",
    ],
)
def test_prices_that_are_a_day_old_fail_nothing(tmp_path, table):
    before = through({"A": 100}).with_columns(close=100.0)
    after = before.with_columns(close=pl.when(pl.col("date") < DAY).then(100.0).otherwise(130.0))
    truth, held = (Held(tmp_path, f"{AS_OF}{table}\n", prices) for prices in (before, after))
    [finding] = held.checked.findings
    assert (held.checked.failure, "the day before" in finding.remedy) == (None, True)
    if "C001" in table:  # an option keeps the volatility that its price implied on its own day
        options = [
            calibrated(each.holdings.snapshots[0], each.holdings.stated[0].close.market, None)[0]
            for each in (truth, held)
        ]
        assert options[1].volatility == pytest.approx(options[0].volatility)


def test_a_ticker_that_is_also_listed_abroad_names_the_other(hold):
    arguments = f"{AS_OF}Symbol,Currency,Quantity\nZQ,EUR,100\n", {"ZQ": 60, "ZQ.PA": 20}, "EUR"
    held = hold(*arguments, offered(hold(*arguments).checked.failure.text))
    assert (held.book(DAY).value, held.checked.failure) == (pytest.approx(2000), None)


@pytest.mark.parametrize(
    ("rows", "maturity"),
    [
        ("BTP 3,85% 01/12/2025;EUR;1000;99,05", "2025-12-01"),
        ("BTP 3.85% 01/12/2025;EUR;1000;99.05", "2025-12-01"),
        ("BTPS 3.85 12/01/25;EUR;1000;99.05", "2025-12-01"),
        ("ACME 3.85% 01/12/2025;USD;1000;99.05", "2025-01-12"),
        ("ACME 3,85% 01/12/2025;EUR;1000;99,05\nBOLT 2% 01/31/2026;EUR;1000;99,05", "2025-01-12"),
    ],
)
def test_the_order_of_a_date_in_a_bonds_name(rows, maturity):
    file = read_holdings(f"Name;Currency;Qty;Price\n{rows}\n".encode())
    assert str(file.lines[0].security.terms["maturity"]) == maturity


@pytest.mark.parametrize(("name", "stated"), [("BANK FRN", 0.12), ("BANK", 0.12), ("BANK FLOATING", "")])
def test_a_floater_is_named_and_its_reset_gives_its_duration(hold, name, stated):
    text = f"{BONDS}{name},Fixed Income,1007767,1000000,100.10,{stated},5.8,2029-05-15\n"
    message = hold(text, {"A": 1}).checked.failure.text
    assert "float" in message
    terms = offered(message).replace("...", "{}").replace("{ ", "{{ ").replace(" }", " }}")
    held = hold(text, {"A": 1}, keys=terms.format("2024-05-15", 4))
    assert duration(held.book(DAY)) == pytest.approx(48 / 365, rel=0.01)
    assert held.book(DAY).value == pytest.approx(1_001_000 + 14_500 * 42 / 90)
    assert held.checked.findings == []
    with pytest.raises(DataError, match="has passed"):
        hold(text, {"A": 1}, keys=terms.format("2024-02-15", 4))


def test_a_fund_stands_in_for_a_floater_at_its_value(hold):
    text = f"{BONDS}BANK FRN,Fixed Income,1022000,1000000,100.10,0.12,5.8,2029-05-15\n"
    assert "stand in under 'symbols'" in hold(text, {"FUND": 50}).checked.failure.remedy
    held = hold(text, {"FUND": 50}, keys='symbols."BANK FRN" = "FUND"')
    [stand_in] = held.positions.values()
    assert (stand_in.symbol, stand_in.quantity) == ("FUND", pytest.approx(1_022_000 / 50))
    assert (held.book(DAY).value, held.checked.findings) == (pytest.approx(1_022_000), [])


def test_a_bond_whose_duration_agrees_is_plain_whatever_its_name(hold):
    text = f"{BONDS}BANK (FXD-FRN),Fixed Income,1022000,1000000,100.10,3.6,5.8,2029-05-15\n"
    assert hold(text, {"A": 1}).checked.findings == []


@pytest.mark.parametrize(("name", "rule"), [("TREASURY (CPI) NOTE", "linker"), ("NOTE", "unclear_line")])
def test_a_linker_keeps_its_index_ratio(hold, name, rule):
    value = 1.08 * 10_000 * (92 + 0.375 * 73 / 182)
    held = hold(f"{BONDS}{name},Fixed Income,{value},1000000,92.00,,0.75,2031-07-15\n", {"A": 1})
    assert held.positions[name].face == pytest.approx(1_080_000)
    assert held.book(DAY).value == pytest.approx(value)
    assert [finding.rule for finding in held.checked.findings] == [rule]
    assert (held.checked.failure is None) == (rule == "linker")


@pytest.mark.parametrize("keys", ["", 'symbols.XYZ1 = "XYZ"'])
def test_an_adjusted_option_needs_its_deliverable(hold, keys):
    header = f"{AS_OF}Symbol,Quantity,Price,Market Value\n"
    text = f"{header}XYZ1  241220P00003000,-50,0.49,-2450\n"
    with pytest.raises(DataError, match="adjusted") as refusal:
        hold(text, {"XYZ": 30}, keys=keys)
    book = hold(text, {"XYZ": 30}, keys=offered(str(refusal.value))).book(DAY)
    standard = hold(f"{header}XYZ   241220P00030000,-5,4.9,-2450\n", {"XYZ": 30}).book(DAY)
    assert book.value == pytest.approx(-2450)
    assert book.delta() * book.scale == pytest.approx(standard.delta() * standard.scale)


def test_an_option_on_vix_is_european_and_on_its_future(hold):
    text, levels = f"{AS_OF}Symbol,Quantity,Price\nVIX   240522C00016000,10,1.2\n", {"VIX": 13, "VXK4": 15}
    with pytest.raises(DataError, match="follows the VIX future"):
        hold(text, levels, facts={"VIX": ("volatility", None)})
    remedy = offered(hold(text, levels).checked.failure.text).replace("ITS SYMBOL", "VXK4")
    held = hold(text, levels, keys=remedy, facts={"VIX": ("volatility", None)})
    [option] = held.positions.values()
    assert (option.underlying, option.style, held.checked.failure) == ("VXK4", "european", None)
    assert held.book(DAY).value == pytest.approx(1200)


def test_a_future_that_may_not_count_contracts(hold):
    text = f"{AS_OF}Ticker,Name,Quantity,Weight\nA,Acme,1000000,99.9%\nUSD,US DOLLAR,100000,0.1%\n"
    text += "FAM4,S&P MID 400 EMINI JUN 24,300,0%\n"
    arguments, keys = (text, {"A": 100, "^MID": 3000}, "USD"), 'symbols.FAM4 = "^MID"\n'
    held = hold(*arguments, keys + offered(hold(*arguments, keys).checked.failure.text))
    assert held.positions["FAM4"].quantity * held.positions["FAM4"].multiplier == 3 * 100
    assert held.checked.failure is None


@pytest.mark.parametrize("symbol", ["USDJPY", "JPY=X", "DEXJPUS"])
def test_a_reversed_pair_is_refused(hold, symbol):
    text = "type,currency,quantity\nfx,JPY,1500\n"
    with pytest.raises(ConfigError, match="the pair is reversed") as refusal:
        hold(text, {symbol: 150}, rest=f'fx.JPYUSD = "{symbol}"')
    mended = re.search(r"Write (.*) under", str(refusal.value))[1]
    assert hold(text, {symbol: 150}, rest=f"fx.{mended}").book(DAY).value == pytest.approx(10)
    assert hold(text, {"JPY/USD": 150}, rest='fx.USDJPY = "JPY/USD"').book(DAY).value == pytest.approx(10)


LEDGER = "Date,Description,Fees,Amount,Balance\n" + "".join(
    f"2024-03-2{day},Wire {day},-1.00,101.00,{100 * day}.00\n" for day in range(1, 6)
)


def test_ledgers_and_option_chains_are_not_holdings():
    with pytest.raises(DataError, match="looks like a ledger"):
        read_holdings(LEDGER.encode())
    with pytest.raises(DataError, match="looks like an option chain"):
        read_holdings(b"Symbol,Strike,Last Price,Bid,Ask,Open Interest\nA240119C00150000,150,2,1.9,2.1,7\n")
    statement = read_holdings(f"{LEDGER}\nEquities\nSymbol,Qty,Value\nA,2,30\n".encode())
    assert [(line.security.type, line.market_value) for line in statement.lines] == [
        ("fx", 500),
        ("stock", 30),
    ]


@pytest.fixture
def init(tmp_path):
    def written(text):
        (tmp_path / "book.csv").write_text(text, encoding="utf-8")
        config, advice = config_for(tmp_path / "book.csv", tmp_path)
        config = tomllib.loads(config)
        return config["portfolios"]["book"] | config.get("fx", {}), " ".join(advice)

    return written


@pytest.mark.parametrize(
    ("text", "currency"),
    [
        ("Instrument,Qty.,LTP,Cur. val\nINFY,2,1500,3000\n", None),
        ("Ticker,Shares,Value\nINFY,2,₹3000\n", "INR"),
        ("Ticker,Shares,Value\nBHP,2,$90\n", None),
        ("Ticker,Shares,Value\nBHP,2,A$90\n", "AUD"),
        ("Ticker,Shares,Value,Currency\nBHP,2,$90,AUD\n", "AUD"),
        ("Ticker,Exchange,Shares,Value\nKO,NYSE,2,$90\n", "USD"),
        ("Ticker,Exchange,Currency,Shares,Value\nCSPX,London,USD,2,900\n", "USD"),
    ],
)
def test_init_writes_only_a_currency_that_the_file_shows(init, text, currency):
    keys, advice = init(text)
    assert keys.get("currency") == currency
    assert ("Set 'currency'" in advice) == (currency is None)


def test_init_maps_a_root_only_if_its_name_and_exchange_agree(init):
    keys, advice = init(
        "Ticker,Name,Asset Class,Exchange,Quantity,Notional Value\n"
        "MESH5,MSCI EMER MKT MAR 25,Futures,,1,5\nMESM5,FUT JUN 25,Futures,Ice Futures U.S.,1,5\n"
        "YMH5,AUST 3YR BOND FUT MAR25,Futures,,1,5\nYMM5,DJIA MINI E-CBOT JUN 25,Futures,CBOT,1,5\n"
        "MESU5,MES 19SEP25,Futures,,1,5\nXSP250321P00500000,,Options,,1,5\nCNH,CNH CASH,Cash,,1,5\n"
        "MAYBANK,MALAYAN BANKING,Equity,Bursa Malaysia,1,5\n"
    )
    assert keys["symbols"] == {"YMM5": "^DJI", "MESU5": "^GSPC", "XSP": "^XSP"}
    assert keys["USDCNH"] == "USDCNY=X"
    assert "MESH5, MESM5, YMH5" in advice and "Not sure of Yahoo's symbols for MAYBANK.KL" in advice


def test_a_run_is_partial_on_each_night_until_the_line_is_accepted(tmp_path):
    config = """
        sources = [{ file = "prices.csv" }]
        models.hs = { method = "historical", window = 20 }
        [portfolios.p]
        positions = "book.csv"
        currency = "GBP"
    """
    folder = Folder(tmp_path, config, through({"A": 390, "B": 100}))
    (tmp_path / "book.csv").write_text(f"{AS_OF}Ticker,Shares,Value\nA,1000,3900\nB,10,500\n")
    [failure] = folder.backfill(end=DAY).failures
    assert "'B' (book.csv, line 4)" in failure
    assert folder.sql("SELECT value FROM latest_var")["value"][0] == pytest.approx(4900)
    assert folder.nightly(DAY + dt.timedelta(1)).failures == [failure]
    folder.configure(config + '    accept = ["B"]')
    assert folder.nightly(DAY + dt.timedelta(1)).failures == []
    rules = folder.sql("SELECT rule FROM data_issues WHERE portfolio = 'p'")["rule"]
    assert sorted(rules) == ["chosen_reading", "value_mismatch"]


def test_a_run_is_partial_while_the_latest_lines_miss_their_total(tmp_path):
    config = """
        sources = [{ file = "prices.csv" }]
        models.hs = { method = "historical", window = 20 }
        [portfolios.p]
        positions = "book*.csv"
        currency = "USD"
    """
    folder = Folder(tmp_path, config, through({"A": 100}))
    (tmp_path / "book1.csv").write_text("As of 2024-03-27\nTicker,Shares,Value\nA,10,1000\nTotal,,1500\n")
    [failure] = folder.backfill(end=DAY).failures
    assert "book1.csv, line 4: the file's total is 1,500.00" in failure
    assert folder.nightly(DAY).failures == [failure]
    (tmp_path / "book2.csv").write_text(f"{AS_OF}Ticker,Shares,Value\nA,10,1000\nTotal,,1000\n")
    assert folder.nightly(DAY).failures == []
    assert folder.sql("SELECT rule FROM data_issues WHERE portfolio = 'p'").rows() == [("total_mismatch",)]


@pytest.mark.parametrize(
    ("table", "rules"),
    [
        ("Ticker,Value\nA,600\nB,400\nTotal,1020", ["total_mismatch"]),
        ("Ticker,Value\nTotal,1020\nA,600\nB,400", ["total_mismatch"]),
        ("Ticker,Weight\nA,60%\nB,30%\nTotal,100%", ["total_mismatch"]),
        ("Ticker,Value\nA,600\nB,400\nNet assets,1500", ["total_mismatch"]),
        ("Date,Ticker,Value\n2024-03-28,A,600\nTotal,,1000", ["total_mismatch"]),
        ("Ticker,Value\nA,600\nB,400\nTotal,1005", ["file_reading"]),
        ("Ticker,Value\nA,600\nSubtotal,600\nB,400\nSubtotal,403\nTotal,1000", ["file_reading"]),
        ("Ticker,Value\nA,600\nB,400\nNet assets,1050", ["file_reading"]),
        ("Ticker,Value\nA,600\nB,400\nNet assets,700", ["file_reading"]),
        ("Ticker,Shares,Value\nA,6,600\nB,4,\nTotal,,1000", ["file_reading"]),
        ("Ticker,Side,Value\nA,Long,600\nB,Short,400\nTotal,,1000", ["file_reading"]),
        ("Ticker,Currency,Value\nA,USD,600\nB,JPY,60000\nTotal,,1000", ["file_reading"]),
        ("Ticker,Asset Class,Value\nA,Equity,600\nESM4,Futures,400\nTotal,,600", ["file_reading"]),
        ("Date,Ticker,Value\n2024-03-27,A,6\n,Total,6\n2024-03-28,A,7\n,Total,7\nTotal,,13", []),
        ("Date,A,cash\n2024-03-27,6,1\n2024-03-28,7,1\nTotal,13,2", []),
        ("Ticker,Value\nA,600\nB,400\nCash,200\nTotal Investments,1000\nTotal,1200", []),
        ("Ticker,Weight\nCash,10%\nA,60%\nB,30%\nTotal Investments,90%", []),
        ("Ticker,Value\nA,600\nCash,200\nTotal Investments,1000", ["total_mismatch"]),
        ("Fund,Ticker,Value\nEQ,A,600\nFI,B,400\nEQ,Total,600\nFI,Total,400\n,Total,1000", []),
        ("Fund,Ticker,Value\nEQ,A,600\nFI,B,300\nEQ,Total,600\nFI,Total,400", ["total_mismatch"] * 2),
    ],
)
def test_a_total_is_a_mismatch_only_where_an_ordinary_file_cannot_explain_it(table, rules):
    assert [doubt.rule for doubt in read_holdings(f"{table}\n".encode()).doubts] == rules


@pytest.mark.parametrize(
    "foot",
    ["Total Securities,1000", "Total Long,1300\nTotal Short,-100", "Total,1200\nTotal previous day,1190"],
)
def test_a_total_without_cash_or_beside_another_is_no_holding(foot):
    file = read_holdings(f"Ticker,Value\nCash,200\nA,1100\nB,-100\n{foot}\n".encode())
    assert [line.market_value for line in file.lines] == [200, 1100, -100]


@pytest.mark.parametrize(
    "table",
    [
        "Name,Value\nGrowth Fund,600\nSubtotal,600\nTotal Bond Market,400",
        "Ticker,Name,Value\nA,Acme,600\n,Subtotal,600\n,Total Bond Market,400\n,Total,1000",
    ],
)
def test_a_fund_called_total_is_held_though_it_follows_a_subtotal(table):
    assert [line.market_value for line in read_holdings(f"{table}\n".encode()).lines] == [600, 400]


@pytest.mark.parametrize(
    ("foot", "rules"),
    [
        ("Total,400\nTotal,1000", []),
        ("Grand Total,1000", []),
        ("Total,500\nGrand Total,1100", ["total_mismatch"]),
        ("Total,500", ["total_mismatch"]),
    ],
)
def test_one_account_is_not_held_to_the_total_of_all(foot, rules):
    text = f"Pension\nTicker,Value\nA,600\n\nSavings\nTicker,Value\nB,400\n{foot}\n"
    file = read_holdings(text.encode(), HoldingsKeys(where={"account": ["Savings"]}))
    assert [line.market_value for line in file.lines] == [400]
    assert [doubt.rule for doubt in file.doubts] == rules


def test_trades_and_snapshots_follow_a_change_of_ticker(tmp_path):
    config = """
        actions = "actions.csv"
        sources = [{ file = "prices.csv" }]
        models.hs = { method = "historical", window = 20 }
        portfolios.p = { positions = "book.csv", trades = "trades.csv", currency = "USD" }
    """
    ticker = pl.when(pl.col("date") < dt.date(2024, 3, 20)).then(pl.lit("OLD")).otherwise(pl.lit("NEW"))
    folder = Folder(tmp_path, config, through({"A": 50}).with_columns(symbol=ticker))
    (tmp_path / "actions.csv").write_text("date,symbol,action,value\n2024-03-20,OLD,rename,NEW\n")
    (tmp_path / "book.csv").write_text("date,symbol,quantity\n2024-03-01,OLD,100\n2024-03-25,NEW,60\n")
    (tmp_path / "trades.csv").write_text("Date,Symbol,Side,Quantity\n2024-03-21,NEW,Sell,40\n")
    folder.backfill(end=dt.date(2024, 3, 22))
    assert folder.sql("SELECT DISTINCT quantity FROM positions ORDER BY 1")["quantity"][0] == 60
    folder.nightly(DAY)
    assert folder.sql("FROM data_issues WHERE rule = 'trades_mismatch'").is_empty()
