"""Portfolios with a blotter, against portfolios whose snapshots list what the trades lead to."""

import datetime as dt
import random
from collections import Counter

import pytest
from polars.testing import assert_frame_equal

from tests.books import world
from tests.books.world import DAYS, bond, cash, option, stock
from tests.projects import Folder, random_prices, weekdays
from varhouse.books.holdings.listed import listed_in, receive
from varhouse.books.holdings.record import Record
from varhouse.config.portfolio import Portfolio
from varhouse.data.delivery import files_of

HEADER = "Date,Symbol,Side,Quantity,Price"


class Broker:
    """Delivers blotters to one portfolio's record, night by night, with no warehouse."""

    def __init__(self, path, **keys):
        self.path, self.portfolio = path, Portfolio(trades="*.csv", **keys)
        self.records = {key: Record() for key in ("holdings", "trades", "net_assets")}

    def send(self, name, rows, header=HEADER, end="\n"):
        (self.path / name).write_text("\n".join([header, *rows]) + end, encoding="utf-8")
        for record in self.records.values():
            record.run_id += 1
        self.arrivals = receive(
            self.records.get, self.portfolio, lambda at: files_of(at, self.path), self.path
        )
        return self

    @property
    def trades(self):
        lines = listed_in(self.portfolio, self.records.get).trades
        return Counter((line.date.day, line.security.label, line.quantity) for line in lines)

    @property
    def rules(self):
        doubts = listed_in(self.portfolio, self.records.get).doubts
        return {finding.rule for finding in self.arrivals.findings + doubts}


def rows(*trades):
    return [
        f"2024-01-{day},{name},{'Buy' if size > 0 else 'Sell'},{abs(size)},10" for day, name, size in trades
    ]


@pytest.mark.parametrize("seed", range(8))
def test_windows_of_a_blotter_in_any_order_lose_nothing_and_double_nothing(tmp_path, seed):
    """Each night brings the last few trades, cut within a day, under the old name or a new one."""
    chance, broker = random.Random(seed), Broker(tmp_path)
    truth = sorted((chance.randint(10, 20), chance.choice("ABC"), size) for size in range(-15, 16) if size)
    stop = 0
    while stop < len(truth):
        last_day = truth[min(stop + chance.randint(1, 5), len(truth) - 1)][0]
        start, stop = max(stop - chance.randint(0, 6), 0), sum(trade[0] <= last_day for trade in truth)
        broker.send(chance.choice(["latest.csv", f"to{stop}.csv"]), rows(*truth[start:stop]))
        assert broker.trades == Counter(truth[:stop])
        if chance.random() < 0.3:
            for file in tmp_path.iterdir():
                file.unlink()


A, B, C = (15, "A", 10), (15, "B", 20), (16, "C", 30)


@pytest.mark.parametrize(
    ("first", "name", "second", "held", "is_doubted"),
    [
        ([A, A, B], "copy.csv", [A, A, B], [A, A, B], False),
        ([A, B, C], "fix.csv", [A, B, (16, "C", 33)], [A, B, (16, "C", 33)], True),
        ([A], "x_v2.csv", [(15, "A", 11)], [(15, "A", 11)], True),
        ([A, B], "x.csv", [A], [A], True),
        ([A, C], "x.csv", [A], [A, C], True),
        ([A], "other.csv", [B], [A, B], False),
        ([A], "other.csv", [(15, "A", 11)], [A, (15, "A", 11)], True),
        ([A, B, (15, "C", 1)], "one.csv", [B], [A, B, (15, "C", 1)], False),
        ([A], "x.csv", [], [A], False),
    ],
)
def test_a_second_file_for_the_same_dates(tmp_path, first, name, second, held, is_doubted):
    broker = Broker(tmp_path).send("x.csv", rows(*first)).send(name, rows(*second))
    assert broker.trades == Counter(held) and broker.rules == ({"resent_trades"} if is_doubted else set())


def test_numbers_tell_a_further_trade_from_a_correction(tmp_path):
    broker, header = Broker(tmp_path), f"{HEADER},Trade ID"
    broker.send("x.csv", [f"{rows(A)[0]},t1"], header).send("x.csv", [f"{rows(A)[0]},t2"], header)
    assert broker.trades == Counter([A, A])
    assert broker.send("y.csv", [f"{rows((15, 'A', 7))[0]},t1"], header).trades == Counter([A, (15, "A", 7)])


def test_a_cut_or_unreadable_blotter_leaves_the_stored_trades(tmp_path):
    header, whole = "Date,Symbol,Quantity", ["2024-01-15,A,10", "2024-01-15,B,20"]
    broker = (
        Broker(tmp_path).send("x.csv", whole, header).send("x.csv", [whole[0], whole[1][:-1]], header, "")
    )
    assert broker.trades == Counter([A, B]) and broker.rules == {"cut_file"} and broker.arrivals.failures
    broker.send("x.csv", [*whole, "2024-01-16,C,many"], header)
    assert broker.trades == Counter([A, B]) and broker.rules == {"unreadable_file"}


LATER = dt.date(2021, 3, 9)
BOND, PUT = bond(2000, 0.03, LATER), option("US", "put", 100, DAYS[135], 3)
BEFORE, AFTER = DAYS[90], DAYS[-8]  # the two sides of the split of SPLITS


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """`traded` has one snapshot and a blotter, `listed` has snapshots, and `checked` has both."""
    start = [stock("US", 100), stock("SPLITS", 10), BOND, cash("EUR", 500)]
    trades = {
        DAYS[80]: [stock("EU", 999)],
        DAYS[95]: [stock("US", -100), stock("EU", 30), PUT],
        DAYS[96]: [{"id": BOND["id"], "quantity": -500}, cash("EUR", -200)],
        AFTER: [stock("SPLITS", -15)],
        LATER: [stock("UNHEARD", 1)],
    }
    less = [BOND | {"face": 1500}, cash("EUR", 300), stock("EU", 30)]
    listed = {
        BEFORE: start,
        DAYS[95]: [*start[1:], stock("EU", 30), PUT],
        DAYS[96]: [stock("SPLITS", 10), *less, PUT],
        AFTER: [stock("SPLITS", 25), *less],
    }
    checked = listed | {DAYS[-2]: [stock("SPLITS", 26), less[0], cash("EUR", 1), less[2]]}
    books = {"traded": {BEFORE: start}, "listed": listed, "checked": checked}
    more = "".join(
        f'[portfolios.{name}]\ncurrency = "USD"\npositions = "{name}.book.csv"\nbackcast = true\n'
        + 'trades = "trades.book.csv"\n' * (name != "listed")
        for name in books
    )
    more += '[portfolios.proxied]\ncurrency = "USD"\ntrades = "broker.csv"\nproxy = "TWIN"\n'
    folder = world.project(tmp_path_factory.mktemp("trades"), {}, more=more)
    for name, book in (books | {"trades": trades}).items():
        world.write_book(folder, name, book)
    (folder.path / "broker.csv").write_text(
        f"{HEADER}\n{DAYS[90]},,Deposit,,\n{DAYS[91]},US,Buy,5,100\n{DAYS[91]},GONE,Buy,8,10\n"
        f"{DAYS[99]},US,Dividend,5,1\n{DAYS[100]},GONE,Sell,8,25\n",
        encoding="utf-8",
    )
    assert folder.backfill().failures == []
    return folder


def test_a_snapshot_and_its_trades_give_the_figures_of_the_books_that_they_lead_to(desk):
    forecasts = desk.forecasts().select("portfolio", "as_of", "value", "var", "es")
    traded, listed = (forecasts.filter(portfolio=name).drop("portfolio") for name in ("traded", "listed"))
    assert traded["as_of"].max() == DAYS[-1]
    assert_frame_equal(traded, listed, rel_tol=1e-9)


def test_only_the_snapshot_that_disagrees_with_its_trades_is_a_finding(desk):
    [(name, date, detail)] = desk.sql(
        "SELECT portfolio, date, detail FROM data_issues WHERE rule = 'trades_mismatch'"
    ).rows()
    assert (name, date) == ("checked", DAYS[-2]) and "since: 'SPLITS' is 26 and not 25." in detail


def test_a_blotter_alone_starts_from_nothing_and_lists_what_it_passes_over(desk):
    held = desk.sql(
        f"SELECT position, quantity FROM positions WHERE portfolio = 'proxied' AND as_of = '{DAYS[-1]}'"
    )
    assert held.rows() == [("US", 5)]  # the proxy left with its holding, and no cash came
    assert desk.forecasts().filter(portfolio="proxied")["as_of"].min() == DAYS[91]
    first, second = sorted(desk.sql("SELECT detail FROM data_issues WHERE rule = 'not_a_trade'")["detail"])
    assert "Deposit" in first and "US, Dividend" in second


def test_archived_trades_and_net_assets_stay_and_nights_equal_a_backfill(tmp_path):
    days = weekdays(270)
    config = """
        confidence = [0.99]
        horizons = [1, 20]
        sources = [{ file = "prices.csv" }]
        models = { hs = { method = "historical", window = 250 } }
        [portfolios.eq]
        trades = "trades*.csv"
        net_assets = "nav*.csv"
        where = { Fund = "EQ" }
        rules = "ucits"
    """
    folders = [Folder(tmp_path / name, config, random_prices("AB", days)) for name in ("nights", "fresh")]

    def deliver(folder, at, size):
        trades = f"Fund,{HEADER}\nEQ,{days[at]},A,Buy,{size},100\nFI,{days[at]},B,Buy,7,100\n"
        amounts = f"Date,Fund,Net Assets\n{days[at]},EQ,{size * 1000}\n{days[at]},FI,1\n"
        for name, text in (("trades", trades), ("nav", amounts)):
            (folder.path / f"{name}{at}.csv").write_text(text, encoding="utf-8")

    nights, fresh = folders
    deliver(nights, 260, 10)
    nights.backfill(end=days[262])
    for name in ("trades260.csv", "nav260.csv"):
        (nights.path / name).unlink()
    deliver(nights, 265, 30)
    assert nights.nightly(days[-1]).failures == []
    deliver(fresh, 260, 10)
    deliver(fresh, 265, 30)
    fresh.backfill()
    limits = [
        folder.sql("SELECT as_of, var, net_assets FROM fund_limits ORDER BY as_of") for folder in folders
    ]
    assert_frame_equal(*limits, rel_tol=1e-9)
    assert limits[0]["net_assets"].to_list() == [10_000] * 5 + [30_000] * 5
    assert nights.sql(f"SELECT quantity FROM positions WHERE as_of = '{days[-1]}'").rows() == [(40,)]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_windows_that_start_and_end_within_a_day_lose_nothing(tmp_path, seed, newest_first):
    chance, broker = random.Random(seed), Broker(tmp_path)
    truth = [(10 + place // 5, chance.choice("ABC"), place + 1) for place in range(20)]
    start, stop = -1, 0
    while stop < len(truth):
        start, stop = (
            chance.randint(start + 1, max(stop - 1, start + 1)),
            max(stop, start + 1) + chance.randint(2, 4),
        )
        window = truth[start:stop][:: -1 if newest_first else 1]
        broker.send("latest.csv" if seed % 2 else f"to{stop}.csv", rows(*window))
        assert broker.trades == Counter(truth[:stop])


def test_an_overwritten_blotter_keeps_the_trades_before_a_cut_off_or_after_a_late_booking(tmp_path):
    after_cut_off, late = [(15, "C", 1), (16, "A", 2)], [(12, "B", 3), (17, "A", 4)]
    broker = Broker(tmp_path).send("x.csv", rows((12, "A", 5))).send("x.csv", rows(A, B))
    broker.send("x.csv", rows(*after_cut_off)).send("x.csv", rows(*late))
    assert broker.trades == Counter([(12, "A", 5), A, B, *after_cut_off, *late])
    assert broker.rules == {"resent_trades"}


def test_a_day_that_is_appended_twice_is_traded_once(tmp_path):
    broker = Broker(tmp_path).send("x.csv", rows(A, B, A, B, C, C))
    assert broker.trades == Counter([A, B, C, C]) and broker.rules == {"resent_trades"}
