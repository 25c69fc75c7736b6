"""A custodian's daily files, and a fund's record of them with no warehouse."""

import datetime as dt
from collections import defaultdict

from tests.projects import Folder, random_prices, weekdays
from varhouse.books.history import history_of
from varhouse.books.holdings.continuity import book_jumps
from varhouse.books.holdings.listed import holdings_of, listed_in, receive
from varhouse.books.holdings.record import Record
from varhouse.config.loading import load
from varhouse.data.delivery import files_of
from varhouse.market.market import Market, listings_of

SYMBOLS = list("ABCDEF")
DAYS = weekdays(50, dt.date(2024, 1, 1))
PRICES = random_prices(SYMBOLS, DAYS)
BOOK = {symbol: 1000 + 17 * place for place, symbol in enumerate(SYMBOLS)}
HEADER = "date,symbol,quantity\n"
SETTINGS = """
confidence = 0.95
models.hs = { method = "historical", window = 20 }
"""


def rows(date, book=BOOK):
    return "".join(f"{date},{symbol},{quantity}\n" for symbol, quantity in book.items())


def snapshot(date, book=BOOK):
    return HEADER + rows(date, book)


def put(folder, name, text):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8", newline="")


class Fund:
    def __init__(self, path, keys='positions = "in/*.csv"'):
        self.path, self.records = path, defaultdict(Record).__getitem__
        self.record = self.records("holdings")
        self.configure(keys)

    def configure(self, keys):
        self.project = load(Folder(self.path, f"[portfolios.p]\n{keys}").config)
        self.portfolio = self.project.config.portfolios["p"]

    def night(self, files=(), archived=()):
        """Write some files and remove others, take them in, and give the rules of the findings."""
        for name, text in dict(files).items():
            put(self.path, name, text)
        for name in archived:
            (self.path / name).unlink()
        self.record.run_id += 1
        self.said = receive(self.records, self.portfolio, lambda glob: files_of(glob, self.path), self.path)
        return [finding.rule for finding in self.said.findings]

    @property
    def held(self):
        """Each snapshot's quantities, with those of one symbol added up."""
        books = {}
        for date, lines in listed_in(self.portfolio, self.records).lines.items():
            books[date] = book = {}
            for line in lines:
                book[line.security.ticker] = book.get(line.security.ticker, 0) + line.quantity
        return books

    def jumps(self, prices=PRICES):
        closes = prices.with_columns(adj_close="close", split=float("nan")).sort("symbol", "date")
        market = Market(listings_of(closes, {}))
        holdings = holdings_of(self.portfolio, self.project, market, records=self.records)
        history = history_of(self.portfolio, holdings.snapshots, market, holdings.currency)
        return [jump.date for jump in book_jumps(self.record.in_force(), history, self.portfolio.max_change)]
