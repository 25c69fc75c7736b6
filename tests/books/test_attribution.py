"""The views of attribution, against books of their own and against a naive revaluation."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from tests.books import world
from tests.books.world import DAYS, EVERY_METHOD, SPLIT, WINDOW, bond, cash, option, stock
from tests.projects import Folder, random_prices
from varhouse.errors import ConfigError

KEY = ["model", "confidence", "horizon", "as_of"]
MODELS = EVERY_METHOD | {"both": 'method = "historical"\nvolatility = "ewma"\nfilter = "both"'}
EVE, TODAY = DAYS[-2:]
STOCKS = [stock("US2", 30), stock("UK", -900), stock("SPLITS", 12)]
BOOK = [
    *STOCKS,
    cash("GBP", 1500),
    bond(9000, 0.06, dt.date(2022, 5, 15)),
    option("US2", "put", 100, dt.date(2016, 6, 17), -40),
]
TRADED = [stock("US2", 55), *STOCKS[1:]]
EXPIRING = option("US2", "call", 60, TODAY, 40)
BOOKS = {
    "whole": {EVE: BOOK},
    "stocks": {EVE: STOCKS},
    "bond": {EVE: BOOK[4:5]},
    "traded": {EVE: STOCKS, TODAY: TRADED},
    "sold": {EVE: STOCKS, TODAY: []},
}
WEIGHTS = """
[portfolios.weights]
weights = { US2 = 0.6, SPLITS = 0.3, UK = 0.1 }
currency = "USD"
value = 1000
returns = "log"
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    top = f"confidence = [0.95]\nhorizons = [1, 3]\nstart = {EVE}"
    folder = world.project(tmp_path_factory.mktemp("attribution"), BOOKS, MODELS, top, WEIGHTS)
    assert folder.backfill().failures == []
    return folder


def of(folder, source, portfolio, day=TODAY):
    return folder.sql(f"FROM {source} WHERE portfolio = '{portfolio}' AND as_of = '{day}' ORDER BY ALL")


def test_positions_have_their_terms_and_values(folder):
    found = {row["position"]: row for row in of(folder, "positions", "whole").to_dicts()}
    assert [
        [found[one["id"]][name] for name in ("type", "symbol", "quantity", "currency")] for one in BOOK
    ] == [
        ["stock", "US2", 30, "USD"],
        ["stock", "UK", -900, "GBP"],
        ["stock", "SPLITS", 12, "USD"],
        ["fx", None, 1500, "GBP"],
        ["bond", None, 9000, "EUR"],
        ["option", "US2", -40, "USD"],
    ]
    for one in BOOK:
        assert found[one["id"]]["value"] == approx(world.value([one], EVE, TODAY, world.closes(TODAY)))
    weights = of(folder, "positions", "weights")["position", "quantity", "currency", "value"]
    assert weights.rows() == [
        ("SPLITS", None, "USD", 300),
        ("UK", None, "GBP", 100),
        ("US2", None, "USD", 600),
    ]


def test_sensitivities_are_the_slopes_of_a_revaluation(folder):
    found, closes, step = of(folder, "sensitivities", "whole"), world.closes(TODAY), 1e-4
    assert set(found["risk_class"]) == {"equity", "fx", "interest_rate", "volatility"}
    assert found.filter(factor="Y5")["curve", "tenor"].rows() == [("bund", 5)]
    for row in found.filter(pl.col("factor") != "GBPUSD").to_dicts():
        factor, held = row["factor"], [one for one in BOOK if one["id"] == row["position"]]
        move = step * (100 if row["curve"] else closes[factor])
        up, down = (
            world.pnl(held, EVE, TODAY, closes | {factor: closes[factor] + by}) for by in (move, -move)
        )
        assert row["delta"] == approx((up - down) / (2 * step), rel=1e-5), row
        assert row["gamma"] == approx((up + down) / step**2, rel=1e-3, abs=1e-2), row


def test_scenario_pnl_is_each_position_revalued_on_each_past_day(folder):
    found = of(folder, "scenario_pnl", "whole").filter(model="hs")
    assert len(found) == len(BOOK) * WINDOW
    for one in BOOK:
        rows = found.filter(position=one["id"]).sort("scenario")
        assert rows["date"].to_list() == DAYS[-WINDOW:]
        moved = [world.moved(world.closes(TODAY), *DAYS[day - 1 :][:2]) for day in range(-WINDOW, 0)]
        assert rows["pnl"].to_list() == approx([world.pnl([one], EVE, TODAY, levels) for levels in moved])


@pytest.mark.parametrize("portfolio", ["whole", "stocks", "weights"])
def test_summed_scenarios_give_the_published_var_and_each_slices(folder, portfolio):
    def var(pnl):
        return -np.quantile(pnl.group_by("scenario").agg(pl.sum("pnl"))["pnl"], 0.05)

    scenarios, forecasts = of(folder, "scenario_pnl", portfolio), of(folder, "forecasts", portfolio)
    scenarios = scenarios.join(of(folder, "positions", portfolio), "position")
    assert set(scenarios["model"]) == {"hs", "aged", "filtered", "evt", "both"}
    published = dict(forecasts.filter(horizon=1)["model", "var"].rows())
    for model in ("hs", "filtered", "both"):
        assert var(scenarios.filter(model=model)) == approx(published[model], rel=1e-9), model
    aged = scenarios.filter(model="aged").group_by("scenario").agg(pl.sum("pnl"), pl.max("probability"))
    quantile = np.quantile(aged["pnl"], 0.05, weights=aged["probability"], method="inverted_cdf")
    assert -quantile == approx(published["aged"], rel=1e-9)
    slices = of(folder, "risk_by('currency')", portfolio).filter(pl.col("model").is_in(["hs", "filtered"]))
    for model, label, alone in slices.filter(horizon=1)["model", "label", "standalone_var"].rows():
        assert var(scenarios.filter(model=model, currency=label)) == approx(alone, rel=1e-9)


@pytest.mark.parametrize("tag", ["type", "Currency", "symbol", "no such tag"])
@pytest.mark.parametrize("portfolio", ["whole", "bond", "weights"])
def test_slices_sum_to_the_forecast(folder, portfolio, tag):
    slices, forecasts = of(folder, f"risk_by('{tag}')", portfolio), of(folder, "forecasts", portfolio)
    sums = slices.group_by(KEY).agg(pl.sum("component_var", "component_es", "value")).sort(KEY)
    assert sums.drop(KEY).to_numpy() == approx(forecasts["var", "es", "value"].to_numpy(), rel=1e-9)
    assert slices["standalone_var", "standalone_es"].null_count().row(0) == (0, 0)


def test_a_slice_alone_is_a_book_of_its_own(folder):
    unfiltered = pl.col("model").is_in(["hs", "aged", "delta", "drift", "gamma", "gamma_delta"])
    slices = of(folder, "risk_by('type')", "whole").filter(unfiltered, label="stock")
    alone = of(folder, "forecasts", "stocks").filter(unfiltered)
    assert slices["standalone_var", "standalone_es"].to_numpy() == approx(alone["var", "es"].to_numpy())


def test_a_risk_class_moves_alone(folder):
    classes = of(folder, "risk_classes", "whole")
    assert len(classes.drop_nulls()) == 4 * 2 * len(MODELS)
    closes = world.closes(TODAY)
    members = {"equity": world.STOCKS, "fx": ["EURUSD", "EURGBP"], "interest_rate": world.TENORS}
    for name, symbols in (members | {"volatility": ["VOL"]}).items():
        moved = [world.moved(closes, *DAYS[day - 1 :][:2]) for day in range(-WINDOW, 0)]
        pnl = [
            world.pnl(BOOK, EVE, TODAY, closes | {one: levels[one] for one in symbols}) for levels in moved
        ]
        found = classes.filter(model="hs", horizon=1, risk_class=name)["standalone_var"].item()
        assert found == approx(-np.quantile(pnl, 0.05)), name


@pytest.mark.parametrize("portfolio", ["stocks", "traded", "sold"])
def test_the_market_moves_yesterdays_book_and_trades_do_the_rest(folder, portfolio):
    before, untraded = (of(folder, "forecasts", "stocks", day)["var"] for day in (EVE, TODAY))
    found, var = of(folder, "var_changes", portfolio), of(folder, "forecasts", portfolio)["var"]
    expected = np.column_stack([before, var, untraded - before, var - untraded])
    assert found["var_before", "var", "from_market", "from_trades"].to_numpy() == approx(expected, abs=1e-9)
    assert set(found["as_of_before"]) == {EVE}


def test_rebalancing_is_no_trade(folder):
    assert of(folder, "var_changes", "weights")["from_trades"].to_list() == [0] * 2 * len(MODELS)


@pytest.mark.parametrize("keys", ["", "time_passes = true"])
def test_an_expiry_is_the_markets_and_the_roll_a_trade(tmp_path, keys):
    books = {"expired": {EVE: [*BOOK, EXPIRING]}, "rolled": {EVE: [EXPIRING], TODAY: BOOK[-1:]}}
    folder = world.project(tmp_path, books, keys=keys)
    assert folder.backfill().failures == []
    assert of(folder, "var_changes", "expired")["from_trades"].to_list() == [0, 0]
    rolled = of(folder, "var_changes", "rolled")
    assert rolled["from_trades"].to_list() == approx(rolled["var"].to_list()) and rolled["var"].min() > 0


def test_a_correction_of_yesterdays_book_reaches_todays_change(tmp_path):
    folder = world.project(tmp_path, {"book": {EVE: STOCKS, TODAY: TRADED}})
    folder.backfill()
    assert of(folder, "var_changes", "book")["from_trades"].abs().min() > 1
    world.write_book(folder, "book", {EVE: TRADED[::-1], TODAY: TRADED})
    folder.nightly()
    assert of(folder, "var_changes", "book")["from_trades"].to_list() == approx([0, 0], abs=1e-9)


def test_a_quantity_is_in_the_shares_of_its_day(tmp_path):
    folder = world.project(tmp_path, {"book": {DAYS[SPLIT - 1]: STOCKS[2:]}}, keys='contributions = "all"')
    folder.backfill(end=DAYS[SPLIT])
    assert folder.sql("SELECT quantity FROM positions ORDER BY as_of")["quantity"].to_list() == [12, 48]


TAGGED = """
sources = [{ file = "prices.csv" }]
models.hs = { method = "historical" }
portfolios.book.positions = [
    { symbol = "A", quantity = 1, tags = { Desk = "o'brien" } },
    { symbol = "B", quantity = 2, tags = { desk = "DESK" } },
    { symbol = "C", quantity = 3 },
]
"""


def test_new_tags_reach_the_views_and_restate_no_forecast(tmp_path):
    folder = Folder(tmp_path, TAGGED.replace("DESK", "rates"), random_prices("ABC", 260))
    labels = "SELECT DISTINCT label FROM risk_by('desk') ORDER BY ALL"
    folder.backfill()
    before = folder.forecasts()
    assert folder.sql(labels)["label"].to_list() == ["o'brien", "rates", None]

    folder.configure(TAGGED.replace("DESK", "o'brien"))
    folder.nightly()
    assert folder.sql(labels)["label"].to_list() == ["o'brien", None]
    assert folder.sql("SELECT tags['desk'] FROM positions WHERE position = 'B'").item() == "o'brien"
    assert folder.sql("SELECT max_by(forecasts_computed, run_id) FROM runs").item() == 0
    assert_frame_equal(folder.forecasts(), before)


def test_tags_are_found_by_any_name_in_any_case_and_may_be_numbers(tmp_path):
    folder = Folder(tmp_path, TAGGED + 'portfolios.file.positions = "book.csv"', random_prices("ABC", 260))
    lines = "symbol,quantity,İl,ΟΔΟΣ,o'b,Cost Centre\nA,1,x,x,x,1001\nB,2,y,y,y,1002\n"
    (tmp_path / "book.csv").write_text(lines, encoding="utf-8")
    folder.backfill()
    for tag in ("İl", "ΟΔΟΣ", "O''B", "cost centre"):
        labels = folder.sql(f"SELECT DISTINCT label FROM risk_by('{tag}') WHERE portfolio = 'file'")["label"]
        assert set(labels) == ({"1001", "1002"} if " " in tag else {"x", "y"}), tag
    desks = folder.sql(
        "SELECT tags['desk'] AS desk FROM positions WHERE portfolio = 'book' ORDER BY position"
    )
    assert desks["desk"].to_list() == ["o'brien", "DESK", None]
    folder.configure(TAGGED.replace("Desk =", 'desk = "x", Desk ='))
    with pytest.raises(ConfigError, match="differ only in case"):
        folder.nightly()


def test_cash_has_no_risk_at_all(tmp_path):
    folder = world.project(tmp_path, {"book": {EVE: [*STOCKS, cash("USD", 50)]}}, {"both": MODELS["both"]})
    folder.backfill()
    assert set(of(folder, "risk_by('type')", "book").filter(label="fx")["component_var"]) == {0}
    assert set(of(folder, "scenario_pnl", "book").filter(position=cash("USD", 50)["id"])["pnl"]) == {0}


def test_under_both_filters_a_scenario_is_one_past_day(folder):
    """Scenarios that mixed two days would diversify a part of the book against itself."""
    both, hs = (of(folder, "scenario_pnl", "stocks").filter(model=model) for model in ("both", "hs"))
    assert both["date"].to_list() == hs["date"].to_list()
    assert both["pnl"].sign().to_list() == hs["pnl"].sign().to_list()


def test_nightly_runs_leave_no_old_vectors_in_the_file(tmp_path):
    prices = random_prices("ABC", 260)
    folder = Folder(tmp_path, TAGGED, prices)
    for day in prices["date"][-3:]:
        folder.nightly(day)
    assert folder.sql("SELECT DISTINCT as_of FROM scenario_pnl").item() == day
    assert folder.sql("SELECT estimated_size FROM duckdb_tables() WHERE table_name = 'shocks'").item() == 3
