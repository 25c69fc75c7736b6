"""`varhouse what-if` against a run on a second portfolio, in which the trades are booked."""

import datetime as dt
import io

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tasks.what_if import what_if
from tests.books import world
from tests.books.world import DAYS, EVERY_METHOD, bond, cash, option, stock
from varhouse.config.loading import load
from varhouse.errors import VarhouseError

FIRST, LAST, LATER = DAYS[90], DAYS[-1], dt.date(2021, 3, 9)
PRICE = world.closes(LAST)
HELD = [stock("US", 100), stock("EU", -30), stock("US2", 50)]
PUT = option("US", "put", round(PRICE["US"]), LAST + dt.timedelta(6), -300)
BOND = bond(2000, 0.03, LATER) | {"price": 97.5}
DERIVATIVES = [
    {"type": "future", "symbol": "EU", "quantity": -3, "multiplier": 25},
    {"type": "fx_forward", "buy": "EUR", "buy_amount": 9000, "sell": "USD", "sell_amount": 10_000}
    | {"maturity": LATER, "sell_curve": 0.02},
    {"type": "swap", "curve": "bund", "notional": 50_000, "fixed_rate": 0.01, "pay": "fixed"}
    | {"start": DAYS[20], "maturity": LATER},
    {"type": "exposure", "factor": "TWIN", "delta": 8000, "gamma": -20_000},
    PUT | {"id": "priced", "volatility": None, "price": 4.0},
    BOND,
    cash("GBP", 700),
]


def weights(**shares):
    return [{"symbol": symbol, "weight": weight} for symbol, weight in shares.items()]


def snapshots(held, trades, booked=None, keys=""):
    return keys, {FIRST: held}, trades, {FIRST: held, LAST: [*held, *trades] if booked is None else booked}


def undated(held, trades, booked, keys=""):
    return keys, {None: held}, trades, {None: booked}


CASES = {  # a portfolio's keys, its books, the trades, and its books with those booked
    "new_symbol": snapshots(HELD, [stock("UK", 9000)]),
    "young_symbol": snapshots(HELD, [stock("NEW", 40)]),
    "closed": snapshots(HELD, [stock("EU", 30), stock("US", -40)], [stock("US", 60), stock("US2", 50)]),
    "first_option": snapshots(HELD, [PUT]),
    "last_option": snapshots([*HELD, PUT], [PUT | {"quantity": 300}], HELD),
    "ageing": snapshots(HELD, DERIVATIVES, keys="time_passes = true"),
    "split": snapshots([stock("SPLITS", 10)], [stock("SPLITS", -15)], [stock("SPLITS", 25)]),
    "sold_out": snapshots(HELD, [one | {"quantity": -one["quantity"]} for one in HELD], []),
    "by_id": undated([*HELD, BOND], [{"id": BOND["id"], "quantity": -500}], [*HELD, BOND | {"face": 1500}]),
    "undated": undated(HELD, [BOND], [*HELD, BOND]),
    "backcast": ("backcast = true", {LAST: HELD}, [stock("UK", 9000)], {LAST: [*HELD, stock("UK", 9000)]}),
    "weights": undated(
        weights(US=0.6, US2=0.4), weights(US2=-0.4, EU=0.3), weights(US=0.6, EU=0.3), 'returns = "log"'
    ),
    "dated_weights": snapshots(
        weights(US=0.6, US2=0.4),
        [stock("US2", -100)],
        weights(US=0.6, US2=0.4 - 100 * PRICE["US2"] / 1e5),
        "value = 1e5",
    ),
}
MODELS = {name: EVERY_METHOD[name] for name in ("aged", "evt", "drift", "gamma", "vasicek")} | {
    "both": 'method = "historical"\nvolatility = "ewma"\nfilter = "both"',
    "garch": 'method = "parametric"\nvolatility = "garch"\nrefit_every = 7',
}
CUSTODIAN = f"""Fund Holdings as of,"{DAYS[120]:%b %d, %Y}"

Ticker,Name,Asset Class,Market Value,Notional Value,Shares,Price,ISIN,Coupon (%),Maturity,Market Currency
GONE,Gone Inc,Equity,5000,,50,100,US0000000026,,,USD
"""
SOLD = """US,United Stuff,Equity,11000,,100,110,US0000000018,,,USD
ESM5,S&P500 EMINI JUN 15,Futures,0,200000,2,2000,,,,USD
-,BUND 3 03/09/21,Fixed Income,12000,,10000,97.5,DE0000000017,3.0,2021-03-09,EUR
US151218P00100000,PUT,Option,800,,2,4,,,,USD
"""
FILES = {"fund.csv": CUSTODIAN + SOLD, "fund_booked.csv": CUSTODIAN}
FUND = 'currency = "USD", symbols = { ESM5 = "US2" }, proxy = "TWIN", models = ["aged"], benchmark = "index"'
OTHERS = f"""
[portfolios]
fund = {{ positions = "fund.csv", {FUND} }}
fund_booked = {{ positions = "fund_booked.csv", {FUND} }}
index = {{ weights = {{ US = 0.6, EU = 0.4 }}, currency = "USD", models = ["aged"] }}
inline = {{ positions = [{{ symbol = "US", quantity = 100 }}], models = ["aged"], benchmark = "index" }}
inline_booked = {{ positions = [{{ symbol = "US", quantity = 60 }}], models = ["aged"] }}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    books, more = {}, OTHERS
    for name, (keys, before, trades, after) in CASES.items():
        books |= {name: before, f"{name}_booked": after, f"{name}_trades": {None: trades}}
        kind = "weights" if "weights" in name else "positions"
        for one in (name, f"{name}_booked"):
            more += f'[portfolios.{one}]\ncurrency = "USD"\n{kind} = "{one}.book.csv"\n{keys}\n'
    top = "confidence = [0.95, 0.99]\nhorizons = [1, 10]"
    folder = world.project(tmp_path_factory.mktemp("what_if"), {}, MODELS, top, more)
    for name, text in FILES.items():
        (folder.path / name).write_text(text, encoding="utf-8")
    for name, book in books.items():
        world.write_book(folder, name, book)
    assert folder.backfill(LAST).failures == []
    return folder


def published(folder, before, after):
    return folder.sql(f"""
        SELECT model, confidence, horizon, b.var var_before, a.var var_after, b.es es_before, a.es es_after
        FROM (FROM forecasts WHERE portfolio = '{before}' AND as_of = '{LAST}') AS b
        FULL JOIN (FROM forecasts WHERE portfolio = '{after}' AND as_of = '{LAST}') AS a
        USING (model, confidence, horizon) ORDER BY ALL
    """)


@pytest.mark.parametrize("name", CASES)
def test_the_answer_is_what_a_run_publishes_once_the_trades_are_booked(folder, name):
    answer = what_if(load(folder.config), name, folder.path / f"{name}_trades.book.csv")
    assert answer.as_of == LAST and answer.rows.height == 4 * len(MODELS)
    assert (answer.rows["es_after"] != answer.rows["es_before"]).all()
    assert_frame_equal(answer.rows, published(folder, name, f"{name}_booked"), rel_tol=1e-9, abs_tol=0)


def ask(folder, name, text):
    (folder.path / "trades.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
    return what_if(load(folder.config), name, folder.path / "trades.csv")


@pytest.mark.parametrize("suffix", ["", "/active"])
def test_a_custodians_lines_are_sold_by_their_names(folder, suffix):
    trades = "symbol,quantity|US0000000018,-100|ESM5,-2|DE0000000017,-10000|US151218P00100000,-2"
    expected = published(folder, f"fund{suffix}", f"fund_booked{suffix}")
    assert_frame_equal(ask(folder, f"fund{suffix}", trades).rows, expected, rel_tol=1e-9, abs_tol=0)


@pytest.mark.parametrize(
    "trades",
    [
        "symbol,quantity|us,(25)|US,-15",
        "Action;Ticker;Shares|SELL;US;50|Buy;US;10",
        "Type,Symbol,Qty|Sell,US,40",
        "Date,B/S,Symbol,Qty,Net Amount|01/02/2024,S,US,-41,4100|02/02/2024,B,US,1,-100|Total,,,-40,4000",
        "Long/Short,Action,Symbol,Quantity|Long,Sell to close,US,40",
        f"symbol,market_value|US,{-40 * PRICE['US']}",
        "symbol,weight|US,-0.4",
        "symbol,Weight (%)|US,-40",
    ],
)
def test_a_sale_may_be_written_in_many_ways(folder, trades):
    expected = published(folder, "inline", "inline_booked")
    assert_frame_equal(ask(folder, "inline", trades).rows, expected, rel_tol=1e-9, abs_tol=0)


@pytest.mark.parametrize("last", ["US", "DEAD"])
def test_of_many_snapshots_the_one_that_is_held_is_traded(tmp_path, last):
    """Older snapshots are passed over for speed, unless the book's own prices end among them."""
    book = {day: [stock(last, 10 + at)] for at, day in enumerate(DAYS[90::6])}
    folder = world.project(tmp_path, {"book": book})
    folder.backfill(DAYS[110])
    answer = ask(folder, "book", f"symbol,quantity|{last},5")
    day, held = (LAST, 19) if last == "US" else (DAYS[world.DELISTED - 1], 14)
    var = folder.sql("FROM latest_var ORDER BY confidence, horizon")["var"].to_numpy()
    assert answer.as_of == day and answer.rows["var_before"].to_numpy() == pytest.approx(var)
    assert answer.rows["var_after"].to_numpy() == pytest.approx(var * (held + 5) / held)


def test_percentages_that_sum_to_one_are_no_fractions(folder):
    headed, plain = "symbol,weight %|US,0.5|EU,-0.5", "symbol,weight|US,0.005|EU,-0.005"
    assert_frame_equal(ask(folder, "index", headed).rows, ask(folder, "index", plain).rows)


def test_a_fund_that_goes_into_cash_has_the_risk_of_its_benchmark_sold_short(folder):
    trades = "type,symbol,currency,quantity|stock,US,,-100|fx,,USD,1000"
    assert (ask(folder, "inline", trades).rows["var_after"] == 0).all()
    short = ask(folder, "index", "symbol,weight|US,-1.2|EU,-0.8").rows.filter(horizon=1)["var_after"]
    active = ask(folder, "inline/active", trades).rows.filter(horizon=1)["var_after"]
    assert active.to_numpy() == pytest.approx(1000 * short.to_numpy())


def test_a_symbol_with_no_currency_is_traded_in_that_of_the_line_that_holds_it(tmp_path):
    book = {None: [stock("US", 100), stock("EU", 30, currency="EUR")]}
    folder = world.project(tmp_path, {"book": book, "booked": {None: [stock("US", 100)]}})
    folder.configure(folder.config.read_text().replace('"euros.csv"\ncurrency = "EUR"', '"euros.csv"'))
    folder.backfill(LAST)
    answer = ask(folder, "book", f"symbol,market_value|EU,{-30 * PRICE['EU'] * PRICE['EURUSD']}")
    assert_frame_equal(answer.rows, published(folder, "book", "booked"), rel_tol=1e-9, abs_tol=0)


@pytest.mark.parametrize(
    ("name", "trades", "note"),
    [
        ("inline", "symbol,quantity|DEAD,10", "'DEAD' has no price since 2015-06-19"),
        ("fund", "symbol,market_value|TYPO,100", "'TYPO': it has no prices, and 'TWIN' stands in"),
        ("fund", "symbol,quantity|US2,-2", "traded as a stock. To trade the future, name it as 'ESM5'"),
        (
            "inline",
            "action,symbol,quantity|buy,US,1|dividend,US,4",
            "line 3 is passed over: no trade: dividend",
        ),
        ("index", "symbol,weight|US,-2", "the largest weight is read as -200.00% of the book"),
        ("index", "symbol,weight|NEW,0.1", "model aged: the window needs 60 returns, but the book has 44"),
    ],
)
def test_what_may_not_be_meant_is_noted(folder, name, trades, note):
    assert note in " ".join(ask(folder, name, trades).notes)


@pytest.mark.parametrize(
    ("name", "trades", "message"),
    [
        ("inlin", "symbol,quantity|US,1", "no portfolio 'inlin'. Did you mean 'inline'"),
        ("inline", "symbol,quantity", "holds no trade"),
        ("inline", "symbol,quantity|TWINS,1", "no prices of 'TWINS'. Did you mean 'TWIN'"),
        ("inline", "action,symbol,quantity|merger,US,4", "line 2: 'merger' is neither buy nor sell"),
        ("inline", "side,symbol,quantity,price|buy,US,,9", "line 2: the trade has no quantity"),
        ("inline", "side,symbol,quantity|buy,US,-4", "line 2: it says 'buy', but its size is negative"),
        ("inline", "order,symbol,quantity|sell,US,4", "line 2: its order is 'sell'"),
        ("inline", "side,type,factor,delta|sell,exposure,US,4", "line 2: .* no quantity to sell"),
        ("inline", "symbol,quantity,price|US150116P00100000,1,4", "ends on 2015-01-16"),
        ("index", "symbol,quantity|US,1", "line 2: the portfolio is of weights, with no 'value'"),
        ("fund", "symbol,quantity|GONE,-50", "line 2: 'GONE' is held by value"),
        ("fund", "isin,market_value|DE0000000017,-5000", "line 2: .* bond .* Give the 'quantity'"),
    ],
)
def test_bad_trades_are_refused_with_the_reason(folder, name, trades, message):
    with pytest.raises(VarhouseError, match=message):
        ask(folder, name, trades)


def test_the_command_imports_no_prefect_and_writes_nothing(folder):
    def files():
        return {path: path.read_bytes() for path in folder.path.rglob("*") if path.is_file()}

    before = files()
    arguments = "what-if", "new_symbol", "new_symbol_trades.book.csv", "--format", "csv"
    done = folder.command(*arguments, PYTHONPROFILEIMPORTTIME="1")
    assert done.returncode == 0 and files() == before
    assert "polars" in done.stderr and "prefect" not in done.stderr
    expected = published(folder, "new_symbol", "new_symbol_booked")
    assert_frame_equal(pl.read_csv(io.StringIO(done.stdout)), expected, check_dtypes=False, rel_tol=1e-9)
