"""A month of bad deliveries. Each night's warehouse equals a backfill of the truth, or says why not."""

import os
import random

import polars as pl
from polars.testing import assert_frame_equal

from tests.deliveries.custodian import BOOK, DAYS, HEADER, PRICES, SETTINGS, put, rows, snapshot
from tests.projects import Folder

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
COMPARED = {
    "forecasts": "portfolio, as_of, var, es",
    "portfolio_returns": "portfolio, date, pnl",
    "holdings": "portfolio, date, position, quantity",
}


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
    owed = []  # dates whose whole file the custodian has yet to send to `daily`
    for date, mishap in zip(DAYS[FIRST:], [None] * 3 + mishaps, strict=True):
        traded = chance.choice(list(BOOK))
        books[date] = book = book | {traded: book[traded] + chance.randrange(-60, 60)}
        for earlier in [earlier for earlier in owed if chance.random() < 0.6]:
            put(folder.path, f"daily/{earlier}_v2.csv", snapshot(earlier, books[earlier]))
            truth["daily"][earlier] = books[earlier]
            wrong["daily"].discard(earlier)
            owed.remove(earlier)
        if mishap == "archived":
            for file in [*folder.path.glob("daily/*"), *folder.path.glob("bank/*")]:
                if "_v2" not in file.name and chance.random() < 0.8:
                    file.unlink()
        if mishap in ("resent", "corrected"):
            earlier = chance.choice(list(truth["daily"]))
            truth["daily"][earlier] = books[earlier] | {"A": 1111}
            name = f"{earlier}_v3" if mishap == "resent" else earlier
            put(folder.path, f"daily/{name}.csv", snapshot(earlier, truth["daily"][earlier]))
        for portfolio, name in (("daily", f"daily/{date}.csv"), ("overwritten", "overwritten.csv")):
            if mishap != "late":
                put(folder.path, name, as_sent(mishap, date, book))
            if mishap in BELIEVED:
                wrong[portfolio].add(date)
            elif mishap not in ("late", "cut", "header"):
                truth[portfolio][date] = book
        owed += [date] if date not in truth["daily"] else []
        pnl[date] = f"{date},{chance.gauss(0, 100):.2f},{chance.uniform(150, 180):.2f}\n"
        put(folder.path, f"bank/{date}.csv", f"date,pnl,var\n{pnl[date]}")
        prices = PRICES.filter(pl.col("date") <= date)
        folder.write(prices)
        summary = folder.nightly(date)

        fresh = Folder(tmp_path / str(date), CONFIG, prices)
        for portfolio, name in (("daily", "daily/all.csv"), ("overwritten", "overwritten.csv")):
            put(fresh.path, name, HEADER + "".join(rows(*held) for held in truth[portfolio].items()))
        put(fresh.path, "bank/all.csv", "date,pnl,var\n" + "".join(pnl.values()))
        assert fresh.backfill().failures == []

        issues = folder.sql("SELECT portfolio, rule, date FROM data_issues")
        for portfolio, dates in wrong.items():
            jumps = issues.filter(portfolio=portfolio, rule="book_jump")["date"]
            assert set(jumps) == dates, (date, mishap)
        assert bool(summary.failures) == (mishap in ("cut", "header")) or mishap == "late", (date, mishap)
        if mishap in ("late", "cut", "header"):
            assert set(issues.filter(rule="late_holdings")["portfolio"]) == set(truth), (date, mishap)
        for view, columns in COMPARED.items():
            query = f"SELECT {columns} FROM {view} WHERE {_undoubted(view, truth, wrong)} ORDER BY ALL"
            assert_frame_equal(folder.sql(query), fresh.sql(query), rel_tol=1e-9)


def _undoubted(view, truth, wrong):
    """Leave out the days from each wrong snapshot up to the next true one."""
    day, spells = "as_of" if view == "forecasts" else "date", ["false"]
    for portfolio, dates in wrong.items():
        for date in dates:
            until = min((later for later in truth[portfolio] if later > date), default="9999-01-01")
            bounds = "{0} > '{1}' AND {0} <= '{2}'" if "returns" in view else "{0} >= '{1}' AND {0} < '{2}'"
            spells.append(f"(portfolio = '{portfolio}' AND {bounds.format(day, date, until)})")
    return f"NOT ({' OR '.join(spells)})"
