"""Nightly runs equal a fresh backfill for a firm with currencies, bonds, drivers, actions and net assets.

Its prices come in daily files. VARHOUSE_NIGHTS is read as in `test_checkpoints.py`.
"""

import random

import numpy as np
import polars as pl
import pytest

from tests.deliveries.custodian import put
from tests.pipeline.nights import SEEDS, assert_random_nights_equal_backfills
from tests.projects import Folder, random_prices, weekdays

DAYS = weekdays(150)
FIRST, TODAY = 96, 108  # the days of the first snapshot and of the first run
CONFIG = """
horizons = [1, 2]
actions = "actions.csv"
drivers = ["IDX", "EURUSD"]
fx = { EURUSD = "EUR" }
curves.ust = { currency = "USD", tenors = { 1Y = "Y1", 5Y = "Y5" } }
sources = [
  { file = "us/*.csv", currency = "USD" },
  { file = "eu.csv", currency = "EUR" },
  { file = "fx.csv" },
  { file = "yields.csv", kind = "yield" },
]
scenarios.past = { start = 2015-01-20, end = 2015-02-10 }
scenarios.crash = { shocks = { IDX = -0.2 }, others = "predicted" }
scenarios.dollar = { classes = { fx = -0.1, interest_rate = 0.01 } }
models.hs = { method = "historical", window = 40 }
models.normal = { method = "parametric", window = 40 }
limits = [
  { name = "var", portfolio = "world", measure = "var", model = "hs", max_share = 0.02 },
  { name = "crash", portfolio = "world", measure = "stress_loss", scenario = "crash", max_share = 0.15 },
  { name = "rates", portfolio = "bonds", measure = "dv01", max = 30 },
]
[portfolios]
world = { positions = "world/*.csv", currency = "USD", net_assets = "assets.csv", benchmark = "index" }
bonds = { positions = "bonds/*.csv", currency = "EUR", time_passes = true, drivers = ["Y5"] }
funds = { positions = "funds/*.csv", currency = "USD", split_by = "desk", models = ["hs"], drivers = [] }
index = { weights = { IDX = 0.7, E = 0.3 }, currency = "USD", models = ["hs"] }
firm = { parts = ["world", "bonds"], currency = "EUR", models = ["hs"] }
desk = { reported = "desk.csv", forecasts = [{ model = "bank", confidence = 0.99, var = "var" }] }
"""
FILES = {"eu.csv": ["E", "F"], "fx.csv": ["EUR"], "yields.csv": ["Y1", "Y5"]}


class Firm:
    """A firm's files, which the events of each night change."""

    def __init__(self, path, seed):
        self.folder, self.random, self.today = Folder(path, CONFIG), random.Random(seed), TODAY
        scale = pl.col("symbol").replace_strict({"EUR": 0.011, "Y1": 0.02, "Y5": 0.03}, default=1.0)
        prices = random_prices(["A", "B", "C", "D", "E", "F", "W", "IDX", "EUR", "Y1", "Y5"], DAYS, seed)
        is_unpriced = (pl.col("symbol") == "W") & (pl.col("date").dt.weekday() != 5)  # a weekly fund
        self.prices = prices.with_columns(pl.col("close") * scale).remove(is_unpriced)
        self.world = dict.fromkeys(["A", "B", "E", "W"], 100)
        self.desks = {"P": "A", "Q": "F"}
        self.actions, self.assets, self.written = [], {DAYS[FIRST]: 50_000}, {}
        self.pnl = {day: self.random.gauss(0, 100) for day in DAYS}
        for day in range(FIRST, TODAY + 1, 2):
            self.deliver(day)
        self.write()

    def deliver(self, day):
        date, more = DAYS[day], self.random.randint(0, 9)
        world = [f"{date},stock,{symbol},,{size + more}" for symbol, size in self.world.items()]
        bonds = [
            f"{date},bond,ust,{100_000 + more},0.03,2018-06-15,,,,,",
            f"{date},bond,ust,50000,0.02,{DAYS[TODAY + 3]},,,,,",
            f"{date},swap,ust,,,2017-06-10,40000,0.02,fixed,2015-03-10,4",
        ]
        funds = [f"{date},{symbol},{50 + more},{desk}" for desk, symbol in self.desks.items()]
        terms = "curve,face,coupon,maturity,notional,fixed_rate,pay,start,frequency"
        self.put(f"world/{date}.csv", "date,type,symbol,currency,quantity", *world, f"{date},fx,,EUR,900")
        self.put(f"bonds/{date}.csv", f"date,type,{terms}", *bonds[:: 1 if day < TODAY + 3 else 2])
        self.put(f"funds/{date}.csv", "date,symbol,quantity,desk", *funds)

    def put(self, name, *lines):
        """Write a file, unless it would say what it did."""
        if self.written.get(name) != lines:
            self.written[name] = lines
            put(self.folder.path, name, "\n".join([*lines, ""]))

    def write(self):
        known = self.prices.filter(pl.col("date") <= DAYS[self.today])
        for name, symbols in FILES.items():
            self.put(name, known.filter(pl.col("symbol").is_in(symbols)).write_csv())
            known = known.remove(pl.col("symbol").is_in(symbols))
        for (date,), rows in known.group_by(pl.col("date").clip(DAYS[FIRST])):
            self.put(f"us/{date}.csv", rows.write_csv())
        self.put("actions.csv", "date,symbol,action,value", "2015-01-08,A,distribution,1", *self.actions)
        self.put("assets.csv", "date,net assets", *(f"{day},{nav}" for day, nav in self.assets.items()))
        self.put(
            "desk.csv", "date,pnl,var", *(f"{day},{self.pnl[day]},150" for day in DAYS[: self.today + 1])
        )

    def night(self, events):
        """Make a day pass, with some events, and run."""
        self.today += 1
        for event in events:
            getattr(self, event)()
        self.deliver(self.today)
        self.write()
        assert not self.folder.nightly().failures

    def _past(self):
        return self.today - self.random.choice([1, 2, 3, 6])

    def scale(self, symbol, days, factor):
        is_hit = (pl.col("symbol") == symbol) & pl.col("date").is_in(days)
        self.prices = self.prices.with_columns(pl.col("close") * pl.when(is_hit).then(factor).otherwise(1))

    def corrected_rate(self):
        self.scale("EUR", [DAYS[self._past()]], 1.01)

    def corrected_yield(self):
        self.scale("Y5", [DAYS[self._past()]], 1.02)

    def corrected_driver(self):
        self.scale("IDX", [DAYS[self._past()]], 1.01)

    def corrected_file(self):
        self.scale("B", [DAYS[self._past()]], 1.01)

    def crash(self):
        for symbol in ("IDX", "A", "B"):
            self.scale(symbol, DAYS[self.today :], 0.9)

    def holiday_abroad(self):
        self.prices = self.prices.remove(pl.col("symbol").is_in(["E", "F"]), date=DAYS[self.today])

    def holiday_of_rates(self):
        self.prices = self.prices.remove(pl.col("symbol").is_in(["Y1", "Y5", "EUR"]), date=DAYS[self.today])

    def late_quotes(self):
        """The quotes of yesterday that were missing have come, and the weekly fund has one more."""
        before, late = (self.prices.filter(date=DAYS[self.today - back]) for back in (2, 1))
        late = before.join(late, on="symbol", how="anti").with_columns(date=DAYS[self.today - 1])
        self.prices = pl.concat([self.prices, late.with_columns(pl.col("close") * 1.003)])

    def distribution(self):
        self.actions.append(f"{DAYS[self._past()]},E,distribution,2")

    def stated_split(self):
        self.scale("A", DAYS[self.today :], 0.5)
        self.actions.append(f"{DAYS[self.today]},A,split,2")
        self.world["A"] *= 2

    def stated_break(self):
        self.actions.append(f"{DAYS[self._past()]},{self.random.choice(['B', 'EUR', 'Y1'])},break,")

    def withdrawn_action(self):
        del self.actions[-1:]

    def net_assets(self):
        self.assets[DAYS[self._past()]] = self.random.choice([20_000, 90_000])

    def new_label(self):
        self.desks[f"R{self.today}"] = "C"

    def vanished_label(self):
        if len(self.desks) > 1:
            del self.desks[next(iter(self.desks))]

    def purchase(self):
        self.world[self.random.choice("CDF")] = 40

    def sale(self):
        self.world.pop(self.random.choice("EW"), None)

    def resent_holdings(self):
        self.deliver(self._past())

    def corrected_pnl(self):
        self.pnl[DAYS[self._past()]] = -400


EVENTS = [
    *("corrected_rate", "corrected_yield", "corrected_driver", "corrected_file", "crash", "holiday_abroad"),
    *("holiday_of_rates", "late_quotes", "distribution", "stated_split", "stated_break", "withdrawn_action"),
    *("net_assets", "new_label", "vanished_label", "purchase", "sale", "resent_holdings", "corrected_pnl"),
]


@pytest.mark.parametrize("seed", range(SEEDS) or [0])
def test_any_nights_equal_a_fresh_backfill(tmp_path, resumed, seed):
    firm, nights = Firm(tmp_path / "firm", seed), 8 if SEEDS else 2
    assert_random_nights_equal_backfills(firm, EVENTS, resumed, tmp_path, spread_over=8, nights=nights)
    assert sum(map(len, resumed)) > 2 * nights


def test_shared_scenario_vectors_follow_a_corrected_rate_on_a_resumed_night(tmp_path, resumed):
    firm = Firm(tmp_path, 0)
    firm.folder.backfill()
    firm.night(["corrected_rate", "holiday_abroad"])
    assert "world" in resumed[-1]

    known = firm.prices.filter(pl.col("date") <= DAYS[firm.today]).pivot("symbol", index="date")
    closes = known.sort("date").fill_null(strategy="forward").tail(41)
    in_dollars = closes.select("A", "B", "W", "EUR", E=pl.col("E") * pl.col("EUR"))
    held = pl.read_csv(tmp_path / f"world/{DAYS[firm.today]}.csv")
    expected = {
        name: quantity * in_dollars[name][-1] * in_dollars[name].pct_change()[1:].to_numpy()
        for name, quantity in held.select(pl.coalesce("symbol", "currency"), "quantity").rows()
    }
    own = "WHERE portfolio = 'world' AND model = 'hs'"
    found = firm.folder.sql(
        f"SELECT position, list(pnl ORDER BY scenario) FROM scenario_pnl {own} GROUP BY 1"
    )
    assert dict(found.rows()) == {name: pytest.approx(pnl, abs=1e-9) for name, pnl in expected.items()}

    own += " AND confidence = 0.95 AND horizon = 1"
    found = firm.folder.sql(f"SELECT label, standalone_var FROM risk_by('type') {own}")
    slices = {"fx": expected.pop("EUR"), "stock": sum(expected.values())}
    assert dict(found.rows()) == pytest.approx(
        {label: -np.quantile(pnl, 0.05) for label, pnl in slices.items()}
    )
