"""The latest VaR and ES before and after some trades, from the stored prices. It is no step of a run."""

import datetime as dt
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from tasks.value_portfolios import check_model
from varhouse.books.history import History, history_of
from varhouse.books.holdings.listed import holdings_of
from varhouse.books.sums import summed_history
from varhouse.books.trades import booked
from varhouse.config.loading import Project
from varhouse.config.positions import Snapshot
from varhouse.config.root import Config
from varhouse.data.holdings.blotter import read_trades
from varhouse.data.holdings.keys import HoldingsKeys
from varhouse.data.holdings.lines import Line
from varhouse.errors import ConfigError, DataError, VarhouseError, did_you_mean
from varhouse.market.market import Market, UnknownSymbol
from varhouse.models.forecasting import forecasts
from varhouse.models.risk import Request
from varhouse.scenarios.lookback import too_short, with_full_window
from varhouse.staleness import STALE
from warehouse.deliveries import Archive
from warehouse.prices import stored_listings
from warehouse.store import Store, among, published

COLUMNS = {"model": pl.String, "confidence": pl.Float64, "horizon": pl.Int32}
COLUMNS |= dict.fromkeys(["var_before", "var_after", "es_before", "es_after"], pl.Float64)

Books = tuple[History, History, list[str]]  # before and after the trades, with notes on those
Figures = dict[tuple[str, float, int], tuple[float, float]]  # VaR and ES, by model, confidence and horizon


@dataclass(frozen=True)
class Answer:
    as_of: dt.date
    rows: pl.DataFrame  # of COLUMNS; a figure is null where a run would publish none
    notes: list[str]


def what_if(project: Project, name: str, trades: Path) -> Answer:
    """For the portfolio of that name, and a positions file of trades. Those of NAME/active are the fund's."""
    config = project.config
    _check_name(config, name)
    if not trades.is_file():
        raise ConfigError(f"There is no file {trades}. Give a file of positions, with sales negative.")
    file = read_trades(trades, HoldingsKeys(config.portfolio(name).date_format), trades.name, dated=False)
    if not file.lines:
        raise DataError(f"{trades.name} holds no trade. Add a row for each below the header.")
    with published(project.warehouse) as store:
        before, after, notes = _from_store(store, project, name, file.lines)
    notes += [f"{file.name}, {doubt.text}." for doubt in file.doubts]
    notes += [f"{file.name}, line {one.line} is passed over: {one.reason}." for one in file.passed_over]
    day = before.periods[-1].dates[-1]
    with threadpool_limits(1, "blas"):  # as in a run, so that it rounds alike
        old, new = (_figures(one, day, config, name, notes) for one in (before, after))
    rows = [
        (*key, *(figures.get(key, (None, None))[measure] for measure in (0, 1) for figures in (old, new)))
        for key in product(sorted(config.models_of(name)), config.confidence, config.horizons)
    ]
    return Answer(day.item(), pl.DataFrame(rows, COLUMNS, orient="row"), list(dict.fromkeys(notes)))


def _check_name(config: Config, name: str) -> None:
    if name in config.reported:
        raise ConfigError(f"'{name}' is reported by somebody else, and has no holdings to trade.")
    if name not in (names := config.with_holdings):
        raise ConfigError(f"The config has no portfolio '{name}'. {did_you_mean(name, names)}")


def _from_store(store: Store, project: Project, name: str, trades: Sequence[Line]) -> Books:
    """Tries the symbols that it expects to need and the latest snapshots, and then everything."""
    config, archive = project.config, Archive(store)
    tenors = {symbol for curve in config.curves.values() for symbol in curve.tenors.values()}

    def market_of(symbols: Collection[str] | None) -> Market:
        wanted = None if symbols is None else {*symbols, *tenors, *config.fx.values()}
        listings = stored_listings(store, config.sources, wanted)
        return Market(listings, config.fx, config.curves, later=tenors - listings.keys())

    market = market_of(_expected_symbols(store, config, name, trades))
    counts_days = any(model.refit_every > 1 for model in config.models_of(name).values())
    with suppress(VarhouseError):
        return _books(
            project, archive, name, trades, market, dt.date.min if counts_days else market.last_day - STALE
        )
    market = market_of(None)
    try:
        return _books(project, archive, name, trades, market, dt.date.min)
    except UnknownSymbol as error:
        raise ConfigError(
            f"The warehouse has no prices of '{error.symbol}'. {did_you_mean(error.symbol, market.listings)} "
            "If the symbol is right, add it to a source and run `varhouse nightly`."
        ) from None


def _expected_symbols(store: Store, config: Config, name: str, trades: Sequence[Line]) -> set[str] | None:
    """Those of the last run and of the trades. None if a proxy would stand in for any that these miss."""
    keys = config.portfolio(name)
    names = config.sums[name].sources if name in config.sums else [name]
    if any(config.portfolios[one].proxy for one in names):
        return None
    held = store.frame(f"SELECT unnest(symbols) FROM portfolios WHERE {among('portfolio', names)}")
    symbols = {*held.to_series(), *keys.symbols.values(), *keys.volatility.values()}
    symbols.update(symbol for model in config.models.values() for symbol in model.factors)
    symbols.update(driver for portfolio in config.portfolios.values() for driver in portfolio.drivers or ())
    for one in (line.security for line in trades):
        symbols |= {one.ticker, one.symbol, *one.aliases, *map(str, one.terms.values())}
    return symbols


def _books(
    project: Project, archive: Archive, name: str, trades: Sequence[Line], market: Market, since: dt.date
) -> Books:
    """They are right on the days from `since` on, and have such a day."""

    def with_a_day(history: History, name: str) -> History:
        if not history.periods or history.periods[-1].dates[-1] < since:
            raise ConfigError(
                f"portfolios.{name} has no day on which it can be valued. See `varhouse status`."
            )
        return history

    def valued(name: str) -> tuple[list[Snapshot], History]:
        keys = project.config.portfolios[name]
        holdings = holdings_of(keys, project, market, since, archive.records(name))
        history = history_of(keys, holdings.snapshots, market, holdings.currency)
        return holdings.snapshots, with_a_day(history, name)

    total = project.config.sums.get(name)
    traded = total.summands[0].portfolio if total else name
    fund, (snapshots, before) = project.config.portfolios[traded], valued(traded)
    snapshots, notes = booked(trades, fund, snapshots, before)
    after = history_of(fund.model_copy(update={"weights": None}), snapshots, market, before.currency)
    if total:
        others = {source: valued(source)[1] for source in total.sources if source != traded}
        before, after = (summed_history(total, others | {traded: book}, market) for book in (before, after))
    return with_a_day(before, name), after, notes


def _figures(history: History, day: np.datetime64, config: Config, name: str, notes: list[str]) -> Figures:
    """Of one day. `notes` gains the reason for each model that has none."""
    models, request = config.models_of(name), Request(config.confidence, config.horizons, config.seed)
    if not next(holdings for holdings, bounds in reversed(history.held) if bounds[0] <= day).factors:
        return dict.fromkeys(product(models, config.confidence, config.horizons), (0.0, 0.0))
    number = history.dates.searchsorted(day, side="right") - 1
    if number < 0 or history.dates[number] != day:
        raise ConfigError(
            f"After these trades, {day} is no day of portfolios.{name}: nothing that it holds has a "
            "price then, or a holding does not trade at weekends. Load newer prices, or set its 'calendar'."
        )
    figures: Figures = {}
    for model_name, model in models.items():
        try:
            check_model(model, config.portfolio(name), history)
            [*blocks], _ = forecasts(replace(history), np.array([number]), {model_name: model}, request)
        except VarhouseError as error:
            notes.append(f"model {model_name}: {error}")
            continue
        for block in blocks:
            columns = (block[column].tolist() for column in ("confidence", "horizon", "var", "es"))
            figures |= {
                (model_name, level, days): (var, es) for level, days, var, es in zip(*columns, strict=True)
            }
        if not any(len(block["var"]) for block in blocks):
            is_full = len(with_full_window(history, model, np.array([number])))
            reason = "its fit failed." if is_full else too_short(model, history, "the book")
            notes.append(f"model {model_name}: {reason}")
    return figures
