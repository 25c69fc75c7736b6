"""A holdings file, resolved on prices that are made up, with no warehouse."""

import datetime as dt

import numpy as np
import polars as pl

from tests.projects import Folder, random_prices, weekdays
from varhouse.books.history import history_of
from varhouse.books.holdings.listed import holdings_of
from varhouse.books.holdings.stated_values import reconcile
from varhouse.config.loading import load
from varhouse.market.market import Market, listings_of

DAYS = weekdays(60, dt.date(2024, 1, 22))
DAY = dt.date(2024, 3, 28)


def through(levels):
    """Random prices that are at given levels on DAY."""
    prices = random_prices(list(levels), DAYS)
    then = pl.col("close").filter(pl.col("date") == DAY).first().over("symbol")
    level = pl.col("symbol").replace_strict({symbol: float(one) for symbol, one in levels.items()})
    return prices.with_columns(close=pl.col("close") / then * level)


def market_of(prices, config, facts=None):
    split = "split" if "split" in prices.columns else float("nan")
    prices = prices.with_columns(adj_close="close", split=split).sort("symbol", "date")
    return Market(listings_of(prices, facts or {}), config.fx, config.curves)


class Held:
    def __init__(self, folder, text, prices, keys='positions = "book.csv"', rest="", facts=None):
        if text is not None:
            (folder / "book.csv").write_text(text, encoding="utf-8")
        project = load(Folder(folder, f"{rest}\n[portfolios.p]\n{keys}").config)
        portfolio, market = project.config.portfolios["p"], market_of(prices, project.config, facts)
        self.holdings = holdings_of(portfolio, project, market)
        self.history = history_of(portfolio, self.holdings.snapshots, market, self.holdings.currency)
        self.positions = {one.id: one for one in self.holdings.snapshots[-1].positions}
        self.checked = reconcile(self.holdings, self.history, portfolio.accept)
        findings = self.checked.findings
        self.mismatches = {found.subject: found.text for found in findings if found.rule == "value_mismatch"}

    def book(self, day=None):
        period = next(one for one in self.history.periods if one.dates[-1] >= (day or self.history.dates[-1]))
        row = np.searchsorted(period.calendar, np.datetime64(day)) if day else period.rows[-1]
        return self.history.book(period, row)
