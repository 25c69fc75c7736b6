"""Futures, and what else is priced from an exchange rate or from a price that moves by differences."""

import datetime as dt

import numpy as np
import pytest

from tests.books.held import DAY, Held, through
from tests.instruments import oracle
from varhouse.errors import ConfigError, DataError

PRICES = through({"KO": 60, "OIL": 80, "YEN": 150})
FACTS = {"KO": ("price", "USD"), "OIL": ("absolute_price", "USD")}
ISSUER = "Ticker,Name,Asset Class,Market Value,Notional Value,Shares,Price\nKO,Cola,Equity,60,60,1,60\n"


def held(folder, text, keys="", prices=PRICES):
    keys = f'positions = "book.csv"\ncurrency = "USD"\ndate = {DAY}\n{keys}'
    return Held(folder, text, prices, keys, 'fx.USDJPY = "YEN"', FACTS)


def deltas(book):
    return dict(zip((one.name for one in book.holdings.factors), book.scale * book.delta(), strict=True))


def test_a_future_on_an_exchange_rate_pays_in_the_pairs_second_currency(tmp_path):
    book = held(tmp_path, "type,symbol,quantity,multiplier\nfuture,YEN,-2,1000\n").book(DAY)
    assert deltas(book) == pytest.approx({"JPYUSD": 0, "YEN": -2000})
    assert book.scale * book.revalue(np.array([[150 / 160 - 1, 160 / 150 - 1]])) == pytest.approx(
        -20_000 / 160
    )


def test_so_does_an_option_on_one(tmp_path):
    text = "type,underlying,right,strike,expiry,volatility,quantity\noption,YEN,put,145,2024-09-20,0.1,1000\n"
    in_yen = 1000 * oracle.option(DAY, "put", 150, 145, dt.date(2024, 9, 20), 0.1, 0.0).NPV()
    assert held(tmp_path, text).book(DAY).value == pytest.approx(in_yen / 150)


def test_so_does_the_rate_when_it_is_held_like_a_stock(tmp_path):
    assert held(tmp_path, "symbol,quantity\nYEN,1000\n").book(DAY).value == pytest.approx(1000)


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        ("OIL,WTI MAY 24,Futures,0,800000,10,80", ""),
        ("CLK4,WTI MAY 24,Futures,0,830000,10,83", 'symbols = { CLK4 = "OIL" }'),
    ],
)
def test_an_issuers_future_may_move_by_differences(tmp_path, line, keys):
    assert deltas(held(tmp_path, ISSUER + line, keys).book(DAY))["OIL"] == pytest.approx(10_000)


def test_an_exposure_in_barrels_is_as_large_as_the_future(tmp_path):
    text = "type,symbol,quantity,factor,delta\nfuture,OIL,5000,,\nexposure,,,OIL,5000\n"
    assert held(tmp_path, text).book(DAY).sizes == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("KO240920P00080000,1,15,1500", "book.csv, line 3: position .* implies no volatility"),
        ("KO240920C00200000,-1,0.00,0", "book.csv, line 3: the option has no price above zero"),
        ("OIL240920C00080000,1,5,500", 'moves by differences.*type = "exposure"'),
    ],
)
def test_an_option_that_cannot_be_priced_is_named(tmp_path, line, message):
    with pytest.raises((ConfigError, DataError), match=message):
        held(tmp_path, f"Symbol,Quantity,Price,Market Value\nKO,1,60,60\n{line}\n")
