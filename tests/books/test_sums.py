"""Sums of books: a parent against one flat portfolio of the same positions, and each side's own dates."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

from tests.books import world
from tests.books.world import DAYS, bond, cash, option, stock
from varhouse.books.history import history_of
from varhouse.books.inventory import labels_of
from varhouse.books.outcomes import outcomes
from varhouse.books.sums import summed_history
from varhouse.config.market import Curve
from varhouse.config.model import Model
from varhouse.config.portfolio import Portfolio, Summand, SummedPortfolio
from varhouse.config.positions import Snapshot, Weight, named
from varhouse.config.terms import position
from varhouse.errors import ConfigError
from varhouse.market.market import Market, listings_of
from varhouse.models.forecasting import forecasts
from varhouse.models.risk import Request

FACTS = dict.fromkeys(["US", "US2", "SPLITS", "NEW"], ("price", "USD")) | {
    "EU": ("price", "EUR"),
    "VOL": ("volatility", None),
    **dict.fromkeys(world.TENORS, ("yield", None)),
}
SPLITS = {"SPLITS": np.where(np.arange(len(DAYS)) == world.SPLIT, 4.0, np.nan)}
PRICES = pl.concat(
    pl.DataFrame({"symbol": name, "date": DAYS, "close": world.CLOSE[name]})
    .with_columns(adj_close=world.ADJUSTED[name], split=SPLITS.get(name, np.full(len(DAYS), np.nan)))
    .filter(pl.col("close").is_not_nan())
    for name in [*FACTS, "EURUSD", "EURGBP"]
)
CURVE = Curve(currency="EUR", quotes="zero", tenors={f"{years}Y": y for y, years in world.TENORS.items()})
MARKET = Market(listings_of(PRICES, FACTS), {"EURUSD": "EURUSD", "EURGBP": "EURGBP"}, {"bund": CURVE})

FORWARD = {"type": "fx_forward", "buy": "USD", "buy_amount": 900, "sell": "EUR", "sell_amount": 700}
FORWARD |= {"maturity": DAYS[140], "buy_curve": 0.01}
SWAP = {"type": "swap", "curve": "bund", "notional": 1e5, "fixed_rate": 0.01, "pay": "fixed", "frequency": 4}
SWAP |= {"start": DAYS[10], "maturity": dt.date(2018, 1, 19), "fixing": 0.2}
EQUITY = [stock("US", 50), stock("EU", -20), option("US", "put", 100, DAYS[135], 80), FORWARD]
RATES = [bond(2000, 0.03, dt.date(2021, 3, 9)), SWAP, cash("GBP", 700), stock("US", 5, id="hedge")]
MODELS = {
    "hs": {"method": "historical"},
    "by factor": {"method": "historical", "volatility": "ewma", "filter": "factor"},
    "mc": {"method": "monte_carlo", "draws": 500},
}


def book(currency, snapshots, **keys):
    """The history of a portfolio, from the positions of each date."""
    listed = [Snapshot(date, named(list(map(position, terms)))) for date, terms in snapshots.items()]
    return history_of(Portfolio(positions="book.csv", currency=currency, **keys), listed, MARKET)


def weights(currency, value, **shares):
    return history_of(Portfolio(weights=shares, currency=currency, value=value), [], MARKET)


def parent(currency, multipliers=None, time_passes=False, **parts):
    summands = tuple(Summand(name, (multipliers or {}).get(name, 1.0)) for name in parts)
    keys = SummedPortfolio.model_construct(summands=summands, currency=currency, time_passes=time_passes)
    return summed_history(keys, parts, MARKET)


def realised(history, horizons=(1, 10)):
    return outcomes(history, np.arange(len(history.dates)), horizons)


def assert_same_figures(ours, flat):
    assert np.array_equal(ours.dates, flat.dates)
    for column in ("value", "pnl"):
        np.testing.assert_allclose(realised(ours)[column], realised(flat)[column], rtol=1e-9, atol=1e-8)
    days = len(flat.dates) - np.array([20, 1])
    for name, keys in MODELS.items():
        models, request = {name: Model(window=50, **keys)}, Request((0.95,), (1, 10), 0)
        ([found], _), ([expected], _) = (forecasts(one, days, models, request) for one in (ours, flat))
        assert len(found["var"]) == 4
        np.testing.assert_allclose(found["var"], expected["var"], rtol=1e-9)


@pytest.mark.parametrize(("currency", "time_passes"), [("USD", False), ("GBP", True)])
def test_a_parent_is_the_flat_portfolio_of_its_parts(currency, time_passes):
    """The parts begin on different days, count shares on either side of a split, and change apart."""
    early, late, change = DAYS[20], DAYS[110], DAYS[120]
    rates = book("EUR", {early: [*RATES, stock("SPLITS", 10, id="old")]})
    equity = book("USD", {late: [*EQUITY, stock("SPLITS", 3)], change: EQUITY})
    later_rates = [*RATES[:1], SWAP | {"fixing": None}, *RATES[2:], stock("SPLITS", 40, id="old")]
    snapshots = {
        early: [*RATES, stock("SPLITS", 10, id="old")],
        late: [*later_rates, *EQUITY, stock("SPLITS", 3)],
        change: [*later_rates, *EQUITY],
    }
    total = parent(currency, time_passes=time_passes, rates=rates, equity=equity)
    assert_same_figures(total, book(currency, snapshots, time_passes=time_passes))


def test_parents_nest_with_multipliers_and_tag_each_line_with_its_part():
    desk = book("USD", {DAYS[60]: [stock("US", 50, tags={"sector": "tech"})]})
    fund = parent("EUR", {"desk": 2.0}, desk=desk, other=book("EUR", {DAYS[60]: [stock("EU", 7)]}))
    firm = parent("GBP", {"fund": -0.5}, fund=fund, treasury=book("USD", {DAYS[60]: [cash("USD", 9000)]}))
    assert_same_figures(
        firm, book("GBP", {DAYS[60]: [stock("US", -50), stock("EU", -3.5), cash("USD", 9000)]})
    )
    holdings = firm.periods[-1].holdings
    assert holdings.names == ["desk: US", "other: EU", "treasury: USD"]
    assert labels_of(holdings)["part"] == ["fund", "fund", "treasury"]
    assert labels_of(holdings)["sector"] == ["tech", None, None]


def test_a_position_is_resolved_once_for_the_levels_in_its_currency():
    desk = book("USD", {DAYS[60]: EQUITY[:2]})
    firm = parent("USD", fund=parent("USD", desk=desk))
    for line, own in zip(firm.periods[0].holdings.lines, desk.periods[0].holdings.lines, strict=True):
        assert line.needs is own.needs


def test_weights_in_one_currency_add_up_to_weights():
    total = parent("USD", a=weights("USD", 300.0, US=1.0), b=weights("USD", 100.0, US2=0.2, EU=0.4))
    assert total.periods[0].holdings.constant
    assert_same_figures(total, weights("USD", 400.0, US=0.75, US2=0.05, EU=0.1))


@pytest.mark.parametrize("shares", [{"US": 0.5, "EU": 0.3}, {"EU": 1.0}])
def test_foreign_weights_bring_their_value_and_their_cash_at_each_days_rate(shares):
    tilt, euros = weights("USD", 1e4, **shares), book("EUR", {None: [cash("EUR", 500)]})
    total = parent("EUR", fund=parent("USD", tilt=tilt), euros=euros)
    last, eve = (world.closes(day) for day in (DAYS[-1], DAYS[-2]))
    in_dollars = 1e4 + realised(tilt, [1])["pnl"][-2]
    assert realised(total, [1])["value"][-2] == pytest.approx(500 + 1e4 / eve["EURUSD"])
    assert realised(total, [1])["pnl"][-2] == pytest.approx(in_dollars / last["EURUSD"] - 1e4 / eve["EURUSD"])


def test_a_young_holding_that_is_negligible_in_the_parent_costs_it_no_days():
    parts = {"young": [stock("NEW", 0.01)], "old": [stock("US", 1000)]}
    total = parent("USD", **{name: book("USD", {None: terms}) for name, terms in parts.items()})
    assert total.dates[0] == DAYS[0]
    assert_same_figures(total, book("USD", {None: parts["young"] + parts["old"]}))


def test_parts_in_two_currencies_need_one_to_report_in():
    with pytest.raises(ConfigError, match="its parts are in EUR and USD"):
        parent(None, a=weights("USD", 1.0, US=1.0), b=weights("EUR", 1.0, EU=1.0))


def test_an_active_book_leaves_a_swaps_fixing_on_the_period_of_its_snapshot():
    fund, index = book("EUR", {DAYS[20]: [stock("EU", 1000), SWAP]}), weights("EUR", 1.0, EU=1.0)
    keys = SummedPortfolio.active(
        "fund", Portfolio(positions="book.csv", benchmark="index"), Portfolio(weights=["EU"]), []
    )
    active = summed_history(keys, {"fund": fund, "index": index}, MARKET)
    np.testing.assert_allclose(realised(active)["value"], realised(fund)["value"], rtol=1e-12)


def test_a_foreign_future_as_a_weight_has_no_currency_risk_on_its_notional():
    line = Weight(id="future", type="future", symbol="EU", weight=2.0)
    keys = Portfolio(weights="fund.csv", currency="USD", value=1e4)
    fund = history_of(keys, [Snapshot(None, (line,))], MARKET)
    last, eve = (world.closes(day) for day in (DAYS[-1], DAYS[-2]))
    gain = 2e4 * (last["EU"] / eve["EU"] - 1) * last["EURUSD"] / eve["EURUSD"]
    for history in (fund, parent("USD", fund=fund, dollars=book("USD", {None: [cash("USD", 1)]}))):
        assert realised(history, [1])["pnl"][-2] == pytest.approx(gain)
        close = history.book(history.periods[-1], history.periods[-1].rows[-1])
        assert (close.scale * close.delta()).sum() == pytest.approx(2e4)
