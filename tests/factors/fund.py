"""Funds of every kind on a small market with three drivers, and naive sums to check them by."""

import numpy as np
import polars as pl

from tests.projects import random_prices, weekdays

DAYS = 290
DATES = weekdays(DAYS)
TRADE, HOLIDAY, CRASH = 270, 200, 240  # days: of the second snapshot, without a yield, and of a fall of 9%
WEIGHTS = {"A": 0.5, "B": 0.3, "C": 0.2}
SHARES = [{"A": 100, "B": 200}, {"A": 100, "B": -50, "C": 300}]
DRIVERS = 'drivers = ["SPX", "Y10", "EURUSD"]'

CONFIG = f"""
{DRIVERS}
confidence = [0.99]
horizons = [1]

[[sources]]
file = "prices.csv"

[[sources]]
file = "yields.csv"
kind = "yield"

[fx]
EURUSD = "EURO"

[curves.usd]
tenors = {{ 10Y = "Y10" }}

[models]
plain = {{ method = "historical", window = 280 }}

[portfolios.index]
weights = {{ SPX = 1.0 }}
drivers = []

[portfolios.weights]
weights = {{ A = 0.5, B = 0.3, C = 0.2 }}
value = 1000
benchmark = "index"

[portfolios.dated]
positions = "dated.csv"
benchmark = "index"

[portfolios.both]
parts = ["weights", "dated"]

[portfolios.mixed]
currency = "USD"
positions = [
    {{ type = "option", symbol = "SPX170120P00100000", volatility = 0.2, quantity = 0.1 }},
    {{ type = "bond", curve = "usd", face = 1000, maturity = 2025-06-30, coupon = 0.03 }},
    {{ type = "fx", currency = "EUR", quantity = 5 }},
]
"""


def closes():
    """Days × series, with a column of dates."""
    wide = random_prices(["SPX", "A", "B", "C", "EURO"], DAYS).pivot("symbol", index="date", values="close")
    fall = np.where(np.arange(DAYS) >= CRASH, 0.91, 1)
    fall[-1] *= 0.93
    rates = 3 + 0.04 * np.random.default_rng(1).standard_t(4, DAYS).cumsum()
    return wide.with_columns(pl.col("SPX", "A", "B", "C") * fall, Y10=rates)


def write(folder, wide):
    long = wide.unpivot(index="date", variable_name="symbol", value_name="close").drop_nulls()
    folder.write(long.filter(pl.col("symbol") != "Y10"))
    folder.write(long.filter(pl.col("symbol") == "Y10", pl.col("date") != DATES[HOLIDAY]), "yields.csv")
    lines = [
        {"date": DATES[day], "symbol": symbol, "quantity": quantity}
        for day, shares in zip([0, TRADE], SHARES, strict=True)
        for symbol, quantity in shares.items()
    ]
    folder.write(pl.DataFrame(lines), "dated.csv")


def returns(wide, symbol):
    prices = wide[symbol].to_numpy()
    return prices[1:] / prices[:-1] - 1


def amounts(wide, portfolio, day):
    """The money in each stock at a day's close."""
    weighted = {symbol: 1000 * weight for symbol, weight in WEIGHTS.items()}
    dated = {symbol: quantity * wide[symbol][day] for symbol, quantity in SHARES[day >= TRADE].items()}
    both = {symbol: amount + dated.get(symbol, 0) for symbol, amount in weighted.items()}
    held = {"weights": weighted, "dated": dated, "both": both}[portfolio.removesuffix("/active")]
    return held | {"SPX": -sum(held.values())} if portfolio.endswith("/active") else held


def replayed(wide, held):
    """The P&L of some amounts on every day after the first."""
    return sum(amount * returns(wide, symbol) for symbol, amount in held.items())
