"""A custodian's one file for all funds, and the same lines as flat portfolios."""

import datetime as dt

import numpy as np
import polars as pl

from tests.projects import Folder, random_prices, weekdays

DAYS = weekdays(45, dt.date(2024, 1, 1))
HOLIDAYS = DAYS[5], DAYS[33]  # of the European market alone
US = random_prices(["A", "B", "C"], DAYS)
EU = random_prices(["E", "F"], [day for day in DAYS if day not in HOLIDAYS], seed=1)
FX = random_prices(["EURUSD"], DAYS, seed=2).with_columns(pl.col("close") / 90)
HEADER = "date,Fund,Desk,symbol,quantity\n"
BOOK = {
    ("EQ", "Growth"): {"A": 100, "B": 50},
    ("EQ", "Value"): {"A": -30, "C": 80},
    ("EU", "Long/Short"): {"E": 70, "F": -20},
}
SETTINGS = """
confidence = 0.95
models.hs = { method = "historical", window = 20 }
fx = { EURUSD = "EURUSD" }
scenarios.fall.shocks = { A = -0.1, E = -0.2 }
sources = [
    { file = "us.csv", currency = "USD" }, { file = "eu.csv", currency = "EUR" }, { file = "fx.csv" },
]
"""
FUNDS = """
[portfolios.funds]
positions = "custody/*.csv"
split_by = ["Fund", "Desk"]
currency = "USD"
"""


def rows(date, book=BOOK):
    return "".join(
        f"{date},{fund},{desk},{symbol},{quantity}\n"
        for (fund, desk), held in book.items()
        for symbol, quantity in held.items()
    )


class Firm(Folder):
    def __init__(self, path, portfolios):
        super().__init__(path, SETTINGS + portfolios)
        (self.path / "custody").mkdir()
        for name, prices in {"us.csv": US, "eu.csv": EU, "fx.csv": FX}.items():
            self.write(prices, name)

    def put(self, name, text):
        (self.path / name).write_text(text, encoding="utf-8")

    def deliver(self, date, book=BOOK):
        self.put(f"custody/{date}.csv", HEADER + rows(date, book))

    def figures(self, portfolio):
        return self.sql(
            "SELECT as_of, f.var, f.es, o.pnl FROM forecasts f LEFT JOIN outcomes o USING (portfolio, as_of) "
            f"WHERE portfolio = '{portfolio}' ORDER BY as_of"
        )

    def findings(self, rule):
        return self.sql(f"SELECT portfolio, date FROM data_issues WHERE rule = '{rule}' ORDER BY ALL").rows()


def assert_same(ours, theirs):
    assert len(ours) and ours["as_of"].equals(theirs["as_of"])
    np.testing.assert_allclose(ours.drop("as_of").to_numpy(), theirs.drop("as_of").to_numpy(), rtol=1e-9)
