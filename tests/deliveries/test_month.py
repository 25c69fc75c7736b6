"""A month of bad deliveries. Each night's warehouse equals a backfill of the truth, or says why not.

Quiet days have no run of their own, so the next night catches up on them. VARHOUSE_SEED plays another month.
"""

import datetime as dt
import os
import random
from copy import deepcopy

import polars as pl
from polars.testing import assert_frame_equal

from tests.deliveries.custodian import BOOK, DAYS, HEADER, PRICES, SETTINGS, put, rows, snapshot
from tests.projects import Folder
from warehouse.store import published

CONFIG = (
    SETTINGS
    + """
sources = [{ file = "prices.csv" }]
portfolios.daily = { positions = "daily/*.csv" }
portfolios.overwritten = { positions = "overwritten.csv" }
[portfolios.bank]
reported = "bank/*.csv"
models = []
forecasts = [{ model = "own", confidence = 0.95, var = "var" }]
"""
)
FIRST = 28  # of DAYS
MISHAPS = ["late", "resent", "archived", "cut", "half", "doubled", "header", "date alone", "corrected"]
BELIEVED = ("half", "date alone")  # these are whole files, which only a jump gives away
FIGURES = """
    SELECT portfolio, 'forecast' AS kind, as_of AS day, '' AS name, var AS figure FROM forecasts
    UNION ALL SELECT portfolio, 'pnl', date, '', pnl FROM portfolio_returns
    UNION ALL SELECT portfolio, 'holding', date, position, quantity FROM holdings
    ORDER BY ALL
"""


def as_sent(mishap, date, book):
    whole = snapshot(date, book)
    return {
        "cut": whole[: len(whole) // 2].rstrip()[:-2],
        "half": snapshot(date, dict(list(book.items())[:3])),
        "doubled": whole + rows(date, book),
        "header": HEADER,
        "date alone": f"{HEADER}{date},,\n",
    }.get(mishap, whole)


def test_a_month_of_deliveries(tmp_path):
    chance = random.Random(int(os.environ.get("VARHOUSE_SEED", 0)))
    folder = Folder(tmp_path / "nightly", CONFIG)
    mishaps = MISHAPS + ["archived", "late", "cut"] + [None] * 7
    chance.shuffle(mishaps)
    books, book, pnl = {}, BOOK, {}
    truth = {"daily": {}, "overwritten": {}}  # the snapshots that have come whole, by date
    wrong = {"daily": set(), "overwritten": set()}  # the dates whose stored snapshot is not the truth
    nights = {}  # by date: the figures, and the truth and the doubts as they then were
    owed = []  # dates whose whole file the custodian has yet to send to `daily`
    seen = []  # the files that a run has had the chance to read
    for date, mishap in zip(DAYS[FIRST:], [None] * 3 + mishaps, strict=True):
        has_run = mishap or date in (DAYS[FIRST + 2], DAYS[-1])
        traded = chance.choice(list(BOOK))
        books[date] = book = book | {traded: book[traded] + chance.randrange(-60, 60)}
        for earlier in [earlier for earlier in owed if chance.random() < 0.6]:
            put(folder.path, f"daily/{earlier}_v2.csv", snapshot(earlier, books[earlier]))
            truth["daily"][earlier] = books[earlier]
            wrong["daily"].discard(earlier)
            owed.remove(earlier)
        if mishap == "archived":
            for file in seen:
                if "_v2" not in file.name and chance.random() < 0.8:
                    file.unlink()
        if mishap in ("resent", "corrected"):
            earlier = chance.choice(list(truth["daily"]))
            truth["daily"][earlier] = books[earlier] | {"A": 1111}
            name = f"{earlier}_v3" if mishap == "resent" else earlier
            put(folder.path, f"daily/{name}.csv", snapshot(earlier, truth["daily"][earlier]))
        for portfolio, name in (("daily", f"daily/{date}.csv"), ("overwritten", "overwritten.csv")):
            if portfolio == "overwritten" and not has_run:
                continue
            if mishap != "late":
                put(folder.path, name, as_sent(mishap, date, book))
            if mishap in BELIEVED:
                wrong[portfolio].add(date)
            elif mishap not in ("late", "cut", "header"):
                truth[portfolio][date] = book
        owed += [date] if date not in truth["daily"] else []
        pnl[date] = f"{date},{chance.gauss(0, 100):.2f},{chance.uniform(150, 180):.2f}\n"
        put(folder.path, f"bank/{date}.csv", f"date,pnl,var\n{pnl[date]}")
        if not has_run:
            continue
        seen = sorted([*folder.path.glob("daily/*"), *folder.path.glob("bank/*")])
        folder.write(PRICES.filter(pl.col("date") <= date))
        failures = folder.nightly(date).failures
        with published(folder.warehouse) as store:
            issues = store.frame("SELECT portfolio, rule, date FROM data_issues")
            nights[date] = store.frame(FIGURES), deepcopy(truth), deepcopy(wrong)

        for portfolio, dates in wrong.items():
            assert set(issues.filter(portfolio=portfolio, rule="book_jump")["date"]) == dates, (date, mishap)
        assert bool(failures) == (mishap in ("cut", "header")) or mishap == "late", (date, mishap)
        if mishap in ("late", "cut", "header"):
            assert "daily" in issues.filter(rule="late_holdings")["portfolio"], (date, mishap)

    fresh = backfill_of_each_truth(tmp_path / "fresh", nights, "".join(pnl.values()))
    for date, (figures, truth, wrong) in nights.items():
        for portfolio in (*truth, "bank"):
            # The bank's file gives a day's VaR only with the next day's P&L.
            is_known = (pl.col("day") < date) | (pl.col("kind") != "forecast") | (portfolio != "bank")
            compared = ~doubted_days(truth.get(portfolio, {}), wrong.get(portfolio, ()))
            name = portfolio if portfolio == "bank" else f"{portfolio} {date}"
            expected = fresh.filter(compared, is_known, pl.col("day") <= date, portfolio=name)
            found = figures.filter(compared, portfolio=portfolio)
            assert len(found)
            assert_frame_equal(found.drop("portfolio"), expected.drop("portfolio"), rel_tol=1e-9)


def backfill_of_each_truth(path, nights, pnl):
    """One new warehouse, with a portfolio for each book as it had truly been delivered by each night."""
    config = SETTINGS + 'sources = [{ file = "prices.csv" }]\n'
    for date, (_, truth, _) in nights.items():
        for portfolio, snapshots in truth.items():
            put(path, f"{portfolio} {date}.csv", HEADER + "".join(rows(*held) for held in snapshots.items()))
            config += f'portfolios."{portfolio} {date}".positions = "{portfolio} {date}.csv"\n'
    put(path, "bank/all.csv", f"date,pnl,var\n{pnl}")
    fresh = Folder(path, config + CONFIG[CONFIG.index("[portfolios.bank]") :], PRICES)
    assert fresh.backfill().failures == []
    return fresh.sql(FIGURES)


def doubted_days(truth, wrong):
    """The figures from each wrong snapshot up to the next true one. A day's P&L is of the book before it."""
    doubted, day = pl.lit(False), pl.col("day")
    for date in wrong:
        until = min((later for later in truth if later > date), default=DAYS[-1] + dt.timedelta(1))
        of_pnl, of_book = (day.is_between(date, until, closed=side) for side in ("right", "left"))
        doubted |= pl.when(kind="pnl").then(of_pnl).otherwise(of_book)
    return doubted
