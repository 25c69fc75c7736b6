"""Books with young or negligible holdings, against the same books with whole histories."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests import yahoo_replies
from tests.market.samples import listing
from tests.models.worlds import bond, date_of, history, option, prices_from, random_closes, stock, tables
from tests.projects import Folder
from varhouse.blocks import frame_of
from varhouse.books.history import history_of
from varhouse.books.stress import Stress, stress_results
from varhouse.config.market import Scenario
from varhouse.config.portfolio import Portfolio
from varhouse.config.positions import Snapshot
from varhouse.market.market import Market

LAST, LISTED = 400, 250
CRISIS = {"start": date_of(20), "end": date_of(120)}
MODELS = {
    "rolling": {"method": "historical", "window": 100},
    "expanding": {"method": "historical", "window": "expanding", "min_history": 100},
    "filtered": {"method": "historical", "volatility": "ewma", "window": 120},
    "fixed": {"method": "historical", "window": CRISIS},
}


def since(day, closes):
    return np.where(np.arange(len(closes)) < day, np.nan, closes)


def market():
    """A is three times as volatile in the crisis. GEARED makes twice its return, and VOL the opposite."""
    closes = random_closes(LAST)
    returns = (closes["A"][1:] / closes["A"][:-1] - 1) * np.where(np.arange(LAST) < 120, 3, 1)
    closes |= {
        "A": prices_from(returns),
        "GEARED": prices_from(2 * returns),
        "VOL": prices_from(-returns, 20),
    }
    return closes | {"NEW": since(LISTED, closes["GEARED"])}


CLOSES = market()


def figures(closes, models=MODELS, **keys):
    """The last day's VaR by each model that has one, and the replayed crisis."""
    book = history(closes, **keys)
    last = np.array([len(book.dates) - 1])
    forecasts, _ = tables(book, last, models, (0.99,), (1,))
    replay = frame_of(stress_results(book, last, {"replay": Stress.of(Scenario(**CRISIS), book.market)}))
    return dict(forecasts.select("model", "var").rows()) | dict(replay["scenario", "pnl"].drop_nulls().rows())


@pytest.mark.parametrize(
    "book",
    [
        lambda name: {"positions": [stock(name, 10), stock("A", -5)]},
        lambda name: {"positions": [stock(name, 10), stock("B", 5), bond(1000)], "drivers": ["A", "EURUSD"]},
        lambda name: {"positions": [stock(name, 10)], "drivers": ["A"]},
        lambda name: {"weights": {name: 0.6, "A": 0.4}},
    ],
    ids=["peer", "driver", "driver alone", "weights"],
)
def test_a_crisis_before_a_listing_is_filled_from_the_days_after_it(book):
    young, whole = (figures(CLOSES, **book(name)) for name in ("NEW", "GEARED"))
    assert [young["fixed"], young["replay"]] == pytest.approx([whole["fixed"], whole["replay"]])


def test_a_young_volatility_follows_its_underlying():
    models = {"long": {"method": "historical", "window": LAST}} | MODELS
    puts = [option(-100, strike=float(CLOSES["A"][-1]))]
    young = figures(CLOSES | {"VOL": since(LISTED, CLOSES["VOL"])}, models, positions=puts)
    assert young == pytest.approx(figures(CLOSES, models, positions=puts))


@pytest.mark.parametrize(
    "held", [[stock("NEW", 10)], [stock("NEW", 10), stock("B", 10)]], ids=["young", "mixed"]
)
@pytest.mark.parametrize("listed", [0, 100, LAST - 30, LAST - 2])
def test_a_negligible_holding_changes_nothing_whatever_its_age_and_holidays(held, listed):
    closes = CLOSES | {"B": since(10, CLOSES["B"]), "C": since(listed, CLOSES["C"])}
    for symbol in ("NEW", "B"):
        closes[symbol] = np.where(np.arange(LAST + 1) % 13 == 0, np.nan, closes[symbol])
    found = figures(closes, positions=[*held, stock("C", 1e-7)])
    assert found == pytest.approx(figures(closes, positions=held), rel=1e-6)


def test_a_negligible_stock_leaves_a_coin_its_weekends_and_its_daily_decay():
    days = np.arange("2015-01-05", "2015-06-06", dtype="datetime64[D]")  # to a Friday
    weekdays = days[np.is_busday(days)]
    listings = {"A": listing(CLOSES["A"][: len(days)], dates=days), "B": listing(100, dates=weekdays)}

    def var(*others):
        keys = Portfolio(
            positions=[option(10, volatility=0.5, expiry=date_of(120)), *others], time_passes=True
        )
        book = history_of(keys, [Snapshot(None, keys.positions)], Market(listings))
        return tables(book, [len(days) - 1], {"hs": MODELS["rolling"]})[0]["var"].to_list()

    assert var(stock("B", 1e-7)) == pytest.approx(var())


def test_drivers_change_nothing_where_histories_are_whole():
    closes, held = CLOSES | {"B": since(21, CLOSES["B"])}, [stock("B", 10)]
    without, found = (
        tables(book, range(len(book.dates)), MODELS)[0]
        for book in (history(closes, positions=held, drivers=drivers) for drivers in ([], ["A", "Y10"]))
    )
    assert set(found["model"]) == set(MODELS)
    assert_frame_equal(found, without, check_exact=True)


def test_nightly_runs_follow_what_the_regression_reads(tmp_path):
    config = f"""
        confidence = [0.99]
        start = {date_of(LISTED + 40)}
        drivers = ["A"]
        sources = [{{ file = "prices.csv" }}]
        scenarios.crisis = {{ start = {CRISIS["start"]}, end = {CRISIS["end"]} }}
        models.rolling = {{ method = "historical", window = 100 }}
        models.fixed = {{ method = "historical", window = {{ start = {date_of(20)}, end = {date_of(120)} }} }}
        portfolios.young = {{ positions = [{{ symbol = "NEW", quantity = 10 }}], date = {date_of(LISTED)} }}
        portfolios.weights = {{ weights = ["NEW", "B"], models = ["fixed"] }}
    """

    def prices(last, slip):
        """With a `slip` in the driver's price, on a day that is in no fixed window or scenario."""
        closes = {symbol: CLOSES[symbol][: last + 1].copy() for symbol in ("A", "B", "NEW")}
        closes["A"][LISTED + 10] *= slip
        wide = pl.DataFrame({"date": date_of(np.arange(last + 1)), **closes})
        return wide.unpivot(index="date", variable_name="symbol", value_name="close").drop_nans()

    def results(folder):
        return folder.sql("""
            SELECT portfolio, model, as_of, var FROM forecasts
            UNION ALL SELECT portfolio, scenario, as_of, pnl FROM stress_results ORDER BY ALL""")

    nightly = Folder(tmp_path / "nightly", config, prices(LISTED + 42, 1.02))
    assert nightly.backfill().failures == []
    slipped = results(nightly)
    nightly.write(prices(LISTED + 43, 1))
    nightly.nightly()
    afresh = Folder(tmp_path / "afresh", config, prices(LISTED + 43, 1))
    afresh.backfill()
    assert_frame_equal(results(nightly), results(afresh), rel_tol=1e-9)

    both = slipped.join(results(afresh), on=["portfolio", "model", "as_of"]).filter(
        as_of=date_of(LISTED + 42)
    )
    assert (both["var"] != both["var_right"]).to_list() == 5 * [True]
    filled = afresh.sql("SELECT portfolio, symbol FROM data_issues WHERE rule = 'short_history' ORDER BY ALL")
    assert filled.rows() == [("weights", "NEW"), ("young", "NEW")]


def test_a_source_of_held_symbols_downloads_the_drivers_too(tmp_path, monkeypatch):
    yahoo = yahoo_replies.install(monkeypatch, tmp_path)
    for symbol, like in {"AAPL": "A", "^GSPC": "B", "^NDX": "C", "EURUSD=X": "EURUSD"}.items():
        yahoo.add(symbol, date_of(np.arange(30)), CLOSES[like][:30].tolist())
    config = """
        drivers = ["^GSPC", "EURUSD"]
        sources = [{ yahoo = "held" }]
        fx.EURUSD = "EURUSD=X"
        portfolios.one.weights = ["AAPL"]
        portfolios.two = { weights = ["AAPL"], drivers = ["^NDX"] }
        models.hs = { method = "historical", window = 20 }
    """
    folder = Folder(tmp_path / "project", config)
    assert folder.backfill().failures == []
    assert set(folder.sql("FROM prices")["symbol"]) == {"AAPL", "^GSPC", "^NDX", "EURUSD=X"}
