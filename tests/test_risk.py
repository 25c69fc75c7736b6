"""`varhouse.risk`, against the views of a warehouse of the same files."""

import tomllib
import warnings

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import varhouse
from tasks.what_if import what_if
from tests.books import world
from tests.projects import random_prices
from varhouse.config.loading import load

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MIXED = [
    world.stock("US", 100, desk="cash"),
    world.stock("UK", 4000, desk="cash"),
    world.stock("SPLITS", 30),
    world.stock("NEW", -20, desk="hedges"),
    world.stock("DEAD", 5),
    world.cash("EUR", 2000),
    world.bond(9000, 0.03, "2019-03-01") | {"desk": "rates"},
    world.option("US2", "put", 95, "2016-06-01", -90) | {"desk": "hedges"},
    world.option("US2", "call", 105, "2016-06-01", 20, volatility=0.3),
    {"id": "future", "type": "future", "symbol": "EU", "quantity": -2, "multiplier": 10},
    {"id": "swap", "type": "swap", "curve": "bund", "notional": 5000, "fixed_rate": 0.01, "pay": "fixed"}
    | {"start": "2015-03-02", "maturity": "2020-03-02"},
]
MODELS = {
    "hs": {"method": "historical"},
    "fhs": {"method": "historical", "volatility": "ewma"},
    "gamma": {"method": "parametric", "approximation": "delta_gamma"},
    "mc": {"method": "monte_carlo", "draws": 500},
}
SCENARIOS = """
[scenarios]
still = { shocks = { US = -0.2, bund = 0.01 } }
predicted = { shocks = { TWIN = -0.1 }, others = "predicted" }
broad = { classes = { equity = -0.1 } }
replay = { start = 2015-02-02, end = 2015-02-20 }
"""
TRADES = [{"symbol": "US", "quantity": -60}, {"symbol": "TWIN", "quantity": 15}]
MARKET = tomllib.loads(world.MARKET)
KEYS = {"fx": MARKET["fx"], "curves": MARKET["curves"], "currency": "USD", "drivers": ["TWIN"]}
KEYS |= {"window": world.WINDOW, "horizon": 5, "confidence": 0.95}

PRICES = random_prices("AB", 300)
STOCKS = [{"symbol": "A", "quantity": 10, "sector": "x"}, {"symbol": "B", "quantity": -4, "sector": "y"}]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    models = {name: "\n".join(f"{k} = {v!r}" for k, v in keys.items()) for name, keys in MODELS.items()}
    books = {"undated": {None: MIXED}, "dated": {world.DAYS[95]: MIXED[:3] + MIXED[5:]}}
    top = 'horizons = 5\nconfidence = 0.95\ndrivers = ["TWIN"]\nstart = 2015-07-30'
    folder = world.project(tmp_path_factory.mktemp("risk"), books, models, top, SCENARIOS)
    folder.backfill()
    return folder


def frames(folder):
    """Each of the warehouse's sources, with its file as a frame."""
    return [keys | {"file": pl.read_csv(folder.path / keys["file"])} for keys in MARKET["sources"]]


@pytest.mark.parametrize("portfolio", ["undated", "dated"])
def test_it_gives_the_figures_of_the_views(folder, portfolio):
    pl.DataFrame(TRADES).write_csv(folder.path / "trades.csv")
    traded = what_if(load(folder.config), portfolio, folder.path / "trades.csv").rows
    for model, keys in MODELS.items():

        def stored(view, model=model):
            rows = folder.sql(f"FROM {view}").filter(portfolio=portfolio, model=model)
            return rows.with_columns(portfolio=pl.lit("book"), model=pl.lit(MODELS[model]["method"]))

        book = varhouse.risk(frames(folder), folder.path / f"{portfolio}.book.csv", **KEYS, **keys)
        as_of, *figures = stored("latest_var").select("as_of", "value", "var", "es").row(0)
        assert (book.as_of, [book.value, book.var, book.es]) == (as_of, pytest.approx(figures, rel=1e-9))
        assert_frame_equal(book.contributions, stored("contributions"), check_row_order=False, rel_tol=1e-9)
        assert_frame_equal(book.by("Desk"), stored("risk_by('desk')"), check_row_order=False, rel_tol=1e-9)
        after, expected = book.what_if(TRADES), traded.filter(model=model).select("var_after", "es_after")
        assert (after.var, after.es) == pytest.approx(expected.row(0), rel=1e-9)

    results = folder.sql("FROM stress_results").filter(portfolio=portfolio, as_of=book.as_of)
    found = {name: book.stress(**keys) for name, keys in tomllib.loads(SCENARIOS)["scenarios"].items()}
    assert found == pytest.approx(dict(results.select("scenario", "pnl").rows()), rel=1e-9)


def test_it_warns_of_all_that_a_run_records(folder):
    with pytest.warns(UserWarning, match="stale.*DEAD") as caught:
        book = varhouse.risk(frames(folder), MIXED, **KEYS)
    assert [warning.filename for warning in caught] == [__file__]
    recorded = folder.sql("FROM data_issues WHERE coalesce(portfolio, 'undated') = 'undated'")
    of_others = pl.col("rule").str.contains("scenario|material_gamma|halted_price")  # than this one model
    rules = set(recorded.filter(~of_others)["rule"])
    assert set(book.findings["rule"]) == rules
    assert all(rule in text for rule in rules for text in (str(caught[0].message), repr(book)))
    with pytest.warns(UserWarning, match="leaves most of the book still"):
        book.stress({"UK": -0.1})


def test_every_way_to_give_a_book_and_its_prices_gives_the_same(folder):
    expected = varhouse.risk(frames(folder), folder.path / "undated.book.csv", **KEYS)
    paths = [keys | {"file": folder.path / keys["file"]} for keys in MARKET["sources"]]
    long = pl.concat(
        source["file"].with_columns(currency=pl.lit(source.get("currency"), pl.String))
        for source in frames(folder)
    )
    long = long.with_columns(adj_close=pl.when(pl.col("currency").is_not_null()).then("adj_close"))
    table = pl.read_csv(folder.path / "undated.book.csv", try_parse_dates=True)
    tagged = [
        {key: term for key, term in line.items() if key != "desk"} | {"tags": {"desk": line.get("desk", "")}}
        for line in MIXED
    ]
    for prices, positions in [
        (paths, MIXED),
        (long, tagged),
        (long.to_pandas(), table),
        (long, table.to_pandas().set_index("id")),
    ]:
        book = varhouse.risk(prices, positions, kind={"VOL": "volatility"}, **KEYS)
        assert_frame_equal(book.by("desk"), expected.by("desk"), rel_tol=1e-9)


def test_weights_have_the_last_figures_of_forecast():
    wide = PRICES.pivot("symbol", index="date").to_pandas().set_index("date")
    keys = {"value": 1e6, "confidence": 0.99, "volatility": "ewma"}
    last = varhouse.forecast(wide, {"A": 0.7, "B": 0.3}, **keys).row(-1, named=True)
    book = varhouse.risk(wide, [{"symbol": "A", "weight": 0.7}, {"symbol": "B", "weight": 0.3}], **keys)
    assert (book.value, book.var, book.es) == pytest.approx((1e6, last["var"], last["es"]), rel=1e-12)


def test_an_unadjusted_split_is_reported_and_an_action_mends_it(tmp_path):
    halved = (pl.col("symbol") == "A") & (pl.col("date") < PRICES["date"][280])
    raw = PRICES.with_columns(close=pl.when(halved).then(4 * pl.col("close")).otherwise("close"))
    with pytest.warns(UserWarning, match="split"):
        varhouse.risk(raw, STOCKS)
    (actions := tmp_path / "actions.csv").write_text(
        f"date,symbol,action,value\n{PRICES['date'][280]},A,split,4\n"
    )
    assert varhouse.risk(raw, STOCKS, actions=actions).es == pytest.approx(
        varhouse.risk(PRICES, STOCKS).es, rel=1e-9
    )


def test_a_frame_of_yahoo_s_fields_is_valued_at_its_closes_and_through_its_splits():
    traded = PRICES.filter(symbol="A").with_row_index()
    before = pl.col("index") < 280
    fields = {
        "Close": pl.col("close") * pl.when(before).then(4.2).otherwise(1.05),
        "Adj Close": pl.col("close"),
        "Stock Splits": pl.when(pl.col("index") == 280).then(4.0).otherwise(0.0),
    }
    frame = traded.select("date", **{str((field, "A")): column for field, column in fields.items()})
    book = varhouse.risk(frame, STOCKS[:1], date=traded["date"][270])
    plain = varhouse.risk(PRICES, STOCKS[:1])
    assert (book.value, book.var) == pytest.approx((4.2 * plain.value, 4.2 * plain.var))


def test_it_warns_of_holdings_that_are_newer_than_the_prices():
    dated = [line | {"date": date} for date in ("2016-02-01", "2016-03-01") for line in STOCKS]
    with pytest.warns(UserWarning, match="holdings of 2016-03-01 are left out"):
        varhouse.risk(PRICES, dated)


def test_a_book_that_is_sold_has_no_risk_and_trades_add_up():
    book = varhouse.risk(PRICES, STOCKS)
    sale, purchase = [{"symbol": "A", "quantity": -10}], [{"symbol": "B", "quantity": 4}]
    assert book.what_if(sale).var == pytest.approx(varhouse.risk(PRICES, STOCKS[1:]).var)
    sold = book.what_if(sale).what_if(purchase)
    assert (sold.value, sold.var, sold.es, sold.stress({"A": -0.1})) == (0, 0, 0, 0)
    assert (sold.contributions.columns, len(sold.by("type"))) == (book.contributions.columns, 0)
    assert "VaR" in repr(sold)


def test_a_function_with_a_buffer_has_components_that_sum_to_it():
    book = varhouse.risk(
        PRICES, STOCKS, method=lambda pnl, _, add: (add - pnl.min(),) * 2, options={"add": 50}
    )
    worst = varhouse.risk(PRICES, STOCKS, confidence=0.999999, quantile="lower").var
    assert book.var == pytest.approx(worst + 50)
    assert book.contributions["component_var"].sum() == pytest.approx(book.var)


def test_it_prints_a_summary_in_which_names_stay_text():
    with warnings.catch_warnings(action="error"):
        book = varhouse.risk(PRICES, [{"id": "<script>&", "symbol": "A", "quantity": 1000}])
    assert repr(book).startswith("1-day risk at 99% as of 2016-02-26 (historical, window 250)\n")
    assert f"{book.var:,.0f}  100.0%" in repr(book)
    assert "<td>&lt;script&gt;&amp;</td>" in book._repr_html_()
    assert "<script" not in book._repr_html_()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"windw": 5}, "^unknown argument 'windw'. Did you mean 'window'"),
        ({"window": 1000}, "needs 1,000 returns"),
        ({"confidence": [0.95, 0.99]}, "one confidence"),
        ({"kind": {"C": "yield"}}, "the prices have no 'C'"),
        ({"drivers": ["C"]}, "'C'"),
        ({"positions": {"A": 10}}, "a list of dicts"),
        ({"positions": []}, "no positions"),
        ({"positions": "absent.csv"}, "no file matches 'absent.csv'"),
        ({"positions": [{"symbol": "C", "quantity": 1}]}, "'C'"),
        ({"positions": pl.DataFrame({"symbol": ["A", "B"], "quantity": ["1", "x"]})}, "positions, line 2"),
        ({"prices": [PRICES, PRICES]}, "Two of the sources give 'A'"),
        ({"prices": []}, "'A'"),
        ({"prices": PRICES.clear()}, "no price"),
        ({"prices": PRICES.with_columns(close=-pl.col("close"))}, "not a positive number"),
    ],
)
def test_bad_input_is_our_own_error(keys, message):
    with pytest.raises(varhouse.VarhouseError, match=message):
        varhouse.risk(**{"prices": PRICES, "positions": STOCKS} | keys)
