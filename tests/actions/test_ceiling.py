import datetime as dt

import polars as pl
import pytest

from tests.actions.histories import DAYS, TRUE
from tests.data.checks.quotes import quotes
from varhouse.books.history import history_of
from varhouse.config.portfolio import Portfolio
from varhouse.config.positions import Snapshot
from varhouse.market.market import Market, listings_of
from varhouse.models.ceiling import most_to_lose

PRICES = quotes(TRUE, DAYS).with_columns(adj_close=pl.col("close"))
STOCK = {"symbol": "A", "quantity": 10}
CALL = {"type": "option", "underlying": "A", "right": "call", "strike": 100, "volatility": 0.2}
CALL |= {"expiry": dt.date(2025, 1, 17), "multiplier": 1, "quantity": 10}


def book_of(*positions, **keys):
    portfolio = Portfolio(positions=positions, **keys)
    history = history_of(portfolio, [Snapshot(None, portfolio.positions)], Market(listings_of(PRICES, {})))
    return history.book(history.periods[-1], len(DAYS) - 1)


@pytest.mark.parametrize("positions", [[STOCK], [CALL], [STOCK, CALL]])
def test_a_long_book_can_lose_its_value(positions):
    book = book_of(*positions)
    assert most_to_lose(book) == pytest.approx(book.value)


def test_a_stock_can_lose_its_value_once_its_put_has_expired():
    put = CALL | {"right": "put", "strike": TRUE[-1], "expiry": DAYS[-1] + dt.timedelta(days=7)}
    book = book_of(STOCK, put, time_passes=True)
    assert most_to_lose(book, 1) < 0.1 * book.value
    assert most_to_lose(book, 20) == pytest.approx(book.value, rel=0.02)


def test_a_future_can_lose_its_notional_a_short_nine_times_that_and_a_hedge_nothing():
    long, short = (STOCK | {"type": "future", "multiplier": 1, "quantity": size} for size in (10, -10))
    losses = [most_to_lose(book_of(*positions)) for positions in ([long], [short], [STOCK, short])]
    assert losses == pytest.approx([10 * TRUE[-1], 90 * TRUE[-1], 0])
