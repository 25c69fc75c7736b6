"""What a fund's own files leave unsaid: the currency of a proxy or a benchmark, and the risk of options."""

import datetime as dt
from itertools import pairwise

import numpy as np
import pytest

from tests.books import world
from tests.books.world import DAYS, DIVIDEND, cash, closes, option, stock
from tests.instruments import oracle
from tests.projects import Folder, random_prices, weekdays

SNAPSHOT, EXPIRY, LAST = DAYS[-8], dt.date(2016, 1, 15), DAYS[-1]
STRIKE = round(closes(SNAPSHOT)["US"])
PRICE = oracle.option(SNAPSHOT, "put", closes(SNAPSHOT)["US"], STRIKE, EXPIRY, 0.4, 0.01).NPV()
PUT = option("US", "put", STRIKE, EXPIRY, -100, volatility=None)
UNLISTED = stock("UNLISTED", 100, currency="EUR", price=10)
BILL = {"id": "bill", "type": "bond", "curve": "bund", "face": 100, "price": 99.9, "maturity": EXPIRY}
BOOKS = {
    "priced": {SNAPSHOT: [PUT | {"price": PRICE}]},
    "stated": {SNAPSHOT: [PUT | {"volatility": 0.4}]},
    "undated": {None: [PUT | {"volatility": 0.4}]},
    "open": {SNAPSHOT: [UNLISTED]},
    "funded": {SNAPSHOT: [UNLISTED, cash("EUR", -1000)]},
    "bills": {SNAPSHOT: [BILL]},
    "notes": {SNAPSHOT: [BILL | {"maturity": dt.date(2018, 1, 15)}]},
}
ENDS = DAYS[DIVIDEND + 3]
MORE = f"""
[portfolios.weighted]
weights = "open.book.csv"
value = 1000
currency = "USD"
proxy = "US"
[portfolios.at_home]
positions = "home.book.csv"
currency = "USD"
proxy = "EU"
[portfolios.payout]
time_passes = true
date = {DAYS[DIVIDEND - 3]}
[[portfolios.payout.positions]]
type = "option"
underlying = "SPLITS"
right = "put"
strike = 200
expiry = {ENDS}
volatility = 0.2
quantity = 1
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    keys = 'proxy = "US"\nvolatility = { US = "VOL" }'
    folder = world.project(
        tmp_path_factory.mktemp("funds"), BOOKS, top="horizons = [1, 10]", more=MORE, keys=keys
    )
    world.write_book(folder, "home", {SNAPSHOT: [UNLISTED | {"currency": "USD"}]})
    assert folder.backfill(DAYS[DIVIDEND - 3]).failures == []
    return folder


def latest(folder, column, name):
    return folder.sql(
        f"SELECT {column} FROM latest_var WHERE portfolio = '{name}' AND horizon = 1 ORDER BY confidence DESC"
    )[0, 0]


@pytest.mark.parametrize("name", ["priced", "stated", "undated"])
def test_an_option_moves_with_the_series_from_its_own_volatility(folder, name):
    now = closes(LAST)
    at_its_own = closes(LAST if name == "undated" else SNAPSHOT)["VOL"]

    def worth(levels):
        volatility = 0.4 * levels["VOL"] / at_its_own
        return -100 * oracle.option(LAST, "put", levels["US"], STRIKE, EXPIRY, volatility, 0.01).NPV()

    window = DAYS[-world.WINDOW - 1 :]
    pnl = [worth(world.moved(now, *days)) - worth(now) for days in pairwise(window)]
    assert latest(folder, "value", name) == pytest.approx(worth(now))
    assert latest(folder, "var", name) == pytest.approx(-np.quantile(pnl, 0.01))


def test_tied_options_and_bills_raise_no_finding(folder):
    found = folder.sql("SELECT portfolio, rule FROM data_issues WHERE rule LIKE 'fixed_%'")
    assert found.rows() == [("notes", "fixed_spread")]


def test_a_proxy_lends_its_returns_and_leaves_the_holding_its_currency(folder):
    deltas = folder.sql("""
        SELECT portfolio, sum(delta) FROM sensitivities WHERE risk_class = 'fx'
        AND portfolio IN ('open', 'funded', 'weighted', 'at_home') GROUP BY ALL
    """)
    now = closes(LAST)
    euros = 1000 * now["US"] / closes(SNAPSHOT)["US"]
    expected = {"open": euros * now["EURUSD"], "funded": (euros - 1000) * now["EURUSD"], "weighted": 1000}
    assert dict(deltas.rows()) == pytest.approx(expected)


def test_an_option_that_expires_after_a_dividend_is_paid_at_the_traded_close(folder):
    [(value, pnl)] = folder.sql(f"""
        SELECT DISTINCT value, pnl FROM outcomes
        WHERE portfolio = 'payout' AND horizon = 10 AND as_of = '{DAYS[DIVIDEND - 3]}'
    """).rows()
    assert value + pnl == pytest.approx(200 - closes(ENDS)["SPLITS"])


def test_a_limit_is_in_the_funds_currency_and_is_not_kept_without_the_risk_of_volatility(tmp_path):
    days = weekdays(270)
    config = """
        confidence = [0.99]
        horizons = [1, 20]
        sources = [{ file = "prices.csv", currency = "USD" }, { file = "vol.csv", kind = "volatility" }]
        fx = { EURUSD = "EURUSD" }
        models.hs = { method = "historical", window = 250 }
        [portfolios]
        index = { weights = ["A"] }
        tracker = { positions = "a.csv", currency = "EUR", rules = "ucits", benchmark = "index" }
        writer = { positions = "b.csv", rules = "ucits", net_assets = 1e9 }
    """
    folder = Folder(tmp_path, config, random_prices(["A", "EURUSD"], days))
    folder.write(random_prices(["VOL"], days, seed=1), "vol.csv")
    (tmp_path / "a.csv").write_text("symbol,quantity\nA,100\n")
    (tmp_path / "b.csv").write_text(
        "date,type,symbol,underlying,right,strike,expiry,volatility,quantity\n"
        f"{days[-3]},stock,A,,,,,,100\n{days[-2]},option,,A,put,100,2017-01-20,0.2,-100\n"
    )
    limits = "SELECT ratio, within FROM fund_limits WHERE portfolio = '{}' ORDER BY as_of"
    findings = "SELECT portfolio FROM data_issues WHERE rule = 'unchecked_fund_limit'"
    folder.backfill(days[-3])
    assert folder.sql(limits.format("tracker")).rows() == [(pytest.approx(1), True)] * 3
    assert folder.sql(limits.format("writer"))["within"].to_list() == [True, None, None]
    assert folder.sql(findings).rows() == [("writer",)]

    folder.configure(config.replace("1e9", '1e9, volatility = { A = "VOL" }').replace('"EUR"', '"USD"'))
    folder.backfill(days[-3])
    assert folder.sql(limits.format("writer"))["within"].to_list() == [True] * 3
    assert folder.sql(findings).is_empty()
    assert folder.sql("SELECT active FROM portfolios WHERE portfolio LIKE '%/reference'").rows() == [(False,)]
