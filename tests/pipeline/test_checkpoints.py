"""A nightly run that goes on from checkpoints leaves what a fresh backfill of the same files does.

Set VARHOUSE_NIGHTS to a number of seeds, to try that many sequences of nights, each with every kind of event.
"""

import random

import polars as pl
import pytest

from flows import pipeline
from tasks.forget import scope_of
from tests.deliveries.custodian import put
from tests.pipeline.nights import SEEDS, assert_equals_fresh_backfill, assert_random_nights_equal_backfills
from tests.projects import Folder, random_prices, weekdays
from varhouse.config.loading import load

DAYS = weekdays(140)
FIRST, TODAY = 70, 84  # the days of the first snapshot and of the first run
SYMBOLS = list("ABCDEFGH")
# Without `max_age`, a file is late by its sender's habits, which a fresh backfill has never seen.
CONFIG = """
horizons = {horizons}
sources = [{{ file = "prices.csv" }}]
scenarios.past = {{ start = 2015-01-20, end = 2015-02-10 }}
models.hs = {{ method = "historical", window = 25 }}
models.fhs = {{ method = "historical", window = 30, volatility = "ewma" }}
models.garch = {{ method = "parametric", volatility = "garch", window = 60, refit_every = 4 }}
limits = [{{ name = "size", portfolio = "x", measure = "gross_exposure", max = {limit} }}]
[portfolios]
x = {{ positions = "x/*.csv", models = ["hs", "fhs"], proxy = "A", max_age = 1 }}
y = {{ positions = "y/*.csv", models = ["hs"], max_age = 1, benchmark = "index", contributions = "all" }}
z = {{ positions = "z/*.csv", models = ["hs"], max_age = 1, split_by = "desk", backcast = true }}
firm = {{ parts = ["x", "y"], models = ["hs"] }}
index = {{ weights = {{ A = {weight}, B = 0.4 }}, models = ["garch"] }}
hedged = {{ positions = "hedged/*.csv", models = ["hs"], time_passes = true }}
traded = {{ positions = "traded/*.csv", trades = "trades.csv", models = ["hs"] }}
"""
SMALL_CONFIG = """
sources = [{{ file = "prices.csv" }}]
models.hs = {{ method = "historical", window = 25 }}
portfolios = {{ x.positions = "x/*.csv", y.positions = "y/*.csv" }}
"""


class Desk:
    """A firm's files, which the events of each night change."""

    def __init__(self, path, seed):
        self.folder, self.random, self.today = Folder(path), random.Random(seed), TODAY
        self.config = CONFIG
        self.keys = {"horizons": [1, 3], "weight": 0.6}
        self.prices = random_prices(SYMBOLS, DAYS, seed).with_columns(adj_close="close", split=1.0)
        # The limit is about the size of the book, so that it is broken on some days.
        self.keys["limit"] = (
            150 * self.prices.filter(pl.col("symbol") <= "C", date=DAYS[TODAY])["close"].sum()
        )
        self.books = {
            "x": dict.fromkeys("ABC", 150),
            "y": dict.fromkeys("BDE", 200),
            "z": dict.fromkeys("CFG", 90),
        }
        self.awaited, self.trades, self.misvalued = [], [], set()
        self.deliver("traded", FIRST, {"A": 100, "D": 50})
        self.trade()
        for day in range(FIRST, TODAY + 1):
            self.hedge(day)
            for name in self.books:
                self.deliver(name, day)
        self.write()

    def deliver(self, name, day, book=None):
        book = book or {
            symbol: size and size + self.random.randint(-5, 5) for symbol, size in self.books[name].items()
        }
        closes = dict(self.prices.filter(date=DAYS[day]).select("symbol", "close").rows())
        rows = [
            (
                DAYS[day],
                symbol,
                size,
                size * closes.get(symbol, 100) * (1 + (symbol in self.misvalued)),
                "PQ"[place % 2],
            )
            for place, (symbol, size) in enumerate(book.items())
        ]
        (self.folder.path / name).mkdir(exist_ok=True)
        lines = pl.DataFrame(rows, ["date", "symbol", "quantity", "market_value", "desk"], orient="row")
        self.folder.write(lines.with_columns(pl.col("market_value").round(2)), f"{name}/{DAYS[day]}.csv")

    def hedge(self, day):
        """Deliver a book of options that expire within days, and of a future that is rolled."""
        expiry, future = DAYS[day // 5 * 5 + 7], "GH"[day // 6 % 2]
        rows = [
            "date,type,symbol,quantity,multiplier,underlying,right,strike,expiry,volatility",
            f"{DAYS[day]},stock,A,{500 + day},,,,,,",
            f"{DAYS[day]},future,{future},-1,10,,,,,",
            f"{DAYS[day]},option,,1,100,A,put,100,{expiry},0.2",
        ]
        put(self.folder.path, f"hedged/{DAYS[day]}.csv", "\n".join([*rows, ""]))

    def write(self):
        self.folder.configure(self.config.format(**self.keys))
        self.folder.write(self.prices.filter(pl.col("date") <= DAYS[self.today]))
        self.folder.write(
            pl.DataFrame(self.trades, ["date", "symbol", "quantity"], orient="row"), "trades.csv"
        )

    def night(self, events):
        """Make a day pass, with some events, and run."""
        self.today += 1
        late, self.awaited = self.awaited, []
        for event in events:
            getattr(self, event)()
        for name, day in [*late, *((name, self.today) for name in self.books)]:
            if (name, day) not in self.awaited and day <= self.today:
                self.deliver(name, day)
        self.hedge(self.today)
        self.misvalued.clear()
        self.write()
        if "failed_source" in events:
            (self.folder.path / "prices.csv").write_text("nothing,to\nsee,here\n")
            assert self.folder.nightly().failures
            self.write()
        if "bounded_run" in events:
            self.random.choice(
                [
                    lambda: self.folder.nightly(DAYS[self.today - 2]),
                    lambda: self.folder.backfill(start=DAYS[self.today]),
                    lambda: self.folder.backfill(end=DAYS[self.today - 1]),
                ]
            )()
        self.folder.nightly()

    def _some(self):
        """Pick a portfolio, one of its symbols, and a past day, which is more often a recent one."""
        name = self.random.choice(list(self.books))
        day = max(self.today - self.random.choice([1, 2, 3, 6, 12]), FIRST)
        return name, self.random.choice(list(self.books[name])), day

    def reprice(self, symbol, days, **columns):
        is_hit = (pl.col("symbol") == symbol) & pl.col("date").is_in(days)
        self.prices = self.prices.with_columns(
            pl.when(is_hit).then(new).otherwise(column).alias(column) for column, new in columns.items()
        )

    def corrected_price(self):
        _, symbol, day = self._some()
        self.reprice(symbol, [DAYS[day]], close=pl.col("close") * 1.01, adj_close=pl.col("adj_close") * 1.01)

    def missing_price(self):
        self.prices = self.prices.remove(symbol=self._some()[1], date=DAYS[self.today])

    def halt(self):
        symbol = self._some()[1]
        past = self.prices.filter(pl.col("date") < DAYS[self.today], symbol=symbol)
        if len(past):
            last = past.row(-1, named=True)
            self.reprice(
                symbol, DAYS[self.today : self.today + 8], close=last["close"], adj_close=last["adj_close"]
            )

    def split(self):
        symbol = self._some()[1]
        self.reprice(symbol, DAYS[self.today :], close=pl.col("close") / 2)
        self.reprice(symbol, [DAYS[self.today]], split=2.0)
        for book in self.books.values():
            book |= {symbol: 2 * book[symbol]} if symbol in book else {}

    def _list(self, symbol, first_day):
        prices = random_prices([symbol], DAYS[first_day:], self.today)
        self.prices = pl.concat([self.prices, prices.with_columns(adj_close="close", split=1.0)])

    def new_symbol(self):
        self._list(symbol := f"N{self.today}", 0)
        self.books[self._some()[0]][symbol] = 10

    def young_symbol(self):
        self._list(symbol := f"Y{self.today}", self.today - self.random.choice([0, 3, 22]))
        self.books[self._some()[0]][symbol] = 10

    def unpriced_symbol(self):
        """The proxy stands in for it, until its prices come with their history."""
        if self.prices.filter(symbol="U").is_empty():
            if "U" in self.books["x"]:
                self._list("U", 0)
            self.books["x"]["U"] = 10

    def sale(self):
        book = self.books[self._some()[0]]
        if len(book) > 2:
            del book[list(book)[-1]]

    def empty_line(self):
        self.books[self._some()[0]]["H"] = 0

    def wrong_value(self):
        self.misvalued.add(self._some()[1])

    def jump(self):
        book = self.books[self._some()[0]]
        book |= {symbol: 3 * size for symbol, size in book.items()}

    def resent_snapshot(self):
        name, _, day = self._some()
        self.deliver(name, day)

    def forgotten_snapshot(self):
        name, _, day = self._some()
        if day > FIRST and (file := self.folder.path / f"{name}/{DAYS[day]}.csv").exists():
            file.unlink()
            project = load(self.folder.config)
            pipeline.refresh(project, scope_of(project, name, DAYS[day]))

    def late_file(self):
        self.awaited.append((self._some()[0], self.today))

    def trade(self):
        self.trades.append((DAYS[self.today], self.random.choice("AD"), 7))

    def edited_config(self):
        self.keys |= self.random.choice([{"weight": self.random.random()}, {"horizons": [1, 2, 3]}])

    def nothing_new(self):
        self.folder.nightly()

    def failed_source(self):
        """See `night`."""

    def bounded_run(self):
        """See `night`."""


EVENTS = [
    *("corrected_price", "missing_price", "halt", "split", "new_symbol", "young_symbol", "unpriced_symbol"),
    *("sale", "empty_line", "wrong_value", "jump", "resent_snapshot", "forgotten_snapshot", "late_file"),
    *("trade", "edited_config", "nothing_new", "failed_source", "bounded_run"),
]


@pytest.mark.parametrize("seed", range(SEEDS) or [4])
def test_any_nights_equal_a_fresh_backfill(tmp_path, resumed, seed):
    desk, nights = Desk(tmp_path / "desk", seed), 10 if SEEDS else 3
    assert_random_nights_equal_backfills(desk, EVENTS, resumed, tmp_path, spread_over=10, nights=nights)
    assert sum(map(len, resumed)) > 3 * nights


def test_a_night_values_only_from_the_first_change(tmp_path, resumed):
    desk = Desk(tmp_path / "desk", 0)
    desk.config = SMALL_CONFIG
    desk.write()
    desk.folder.backfill()
    desk.night([])
    # Yesterday's outcome ends today, and the change in yesterday's VaR needs the day before.
    assert resumed[-1] == dict.fromkeys("xy", DAYS[desk.today - 2])

    desk.deliver("x", desk.today - 7)  # eight dates back, where a mark lies
    desk.reprice("E", [DAYS[desk.today - 3]], close=pl.col("close") * 1.01)
    desk.night([])
    assert resumed[-1] == {"x": DAYS[desk.today - 10], "y": DAYS[desk.today - 6]}
    assert_equals_fresh_backfill(desk.folder, tmp_path / "fresh")

    (desk.folder.path / f"x/{DAYS[desk.today]}.csv").unlink()  # archived, which changes nothing
    desk.today += 1
    desk.write()
    for computed in (4, 0):  # a day with prices and no files, and then a night with nothing new
        assert desk.folder.nightly().forecasts_computed == computed
        assert resumed[-1].keys() == {"x", "y"}
        late = desk.folder.sql("SELECT portfolio FROM data_issues WHERE rule = 'late_holdings' ORDER BY ALL")
        assert late["portfolio"].to_list() == ["x", "y"]
