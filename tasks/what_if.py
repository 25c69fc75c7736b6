"""The latest VaR and ES before and after some trades, from the stored prices. It is no step of a run."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from tasks.limit_effects import COLUMNS as LIMIT_COLUMNS
from tasks.limit_effects import Figures, doubt_about, limit_effects
from tasks.traded_books import check_name, traded_books
from tasks.value_portfolios import check_model
from varhouse.books.stress import Stress
from varhouse.books.trades import reading_notes
from varhouse.config.loading import Project
from varhouse.config.root import Config
from varhouse.data.holdings.blotter import read_trades
from varhouse.data.holdings.keys import HoldingsKeys
from varhouse.errors import ConfigError, VarhouseError
from varhouse.models.latest import LatestClose
from varhouse.models.risk import Request
from warehouse.limits import last_unsound_days, net_assets
from warehouse.parts import with_stored_parts
from warehouse.store import published

COLUMNS = {"portfolio": pl.String, "as_of": pl.Date}
COLUMNS |= {"model": pl.String, "confidence": pl.Float64, "horizon": pl.Int32}
COLUMNS |= dict.fromkeys(["var_before", "var_after", "es_before", "es_after"], pl.Float64)
STRESS_COLUMNS = {
    "portfolio": pl.String,
    "scenario": pl.String,
    "pnl_before": pl.Float64,
    "pnl_after": pl.Float64,
}

StressRow = tuple[str, float | None, float | None]


@dataclass(frozen=True)
class Answer:
    portfolio: str
    levels: pl.DataFrame  # of COLUMNS: the portfolio, then those above. A figure is null where a run has none
    limits: pl.DataFrame  # as `limit_effects` gives them, of those levels and of the parts that trade
    stress: pl.DataFrame  # of STRESS_COLUMNS, for the portfolio and those above
    as_of: dt.date
    notes: list[str]

    @property
    def rows(self) -> pl.DataFrame:
        """The figures of the portfolio itself."""
        return self.levels.filter(portfolio=self.portfolio).drop("portfolio", "as_of")


def what_if(project: Project, name: str, trades: Path) -> Answer:
    """Give the effect of a file of trades on the risk, scenarios and limits of a portfolio and those above.

    The trades of NAME/active are its fund's. A parent's also count against the limits of the parts that they
    clearly belong to. Each portfolio is valued on its own last day.
    """
    config = project.config
    owner = config.split_of(name) or name
    check_name(config, owner)
    if not trades.is_file():
        raise ConfigError(f"There is no file {trades}. Give a file of positions, with sales negative.")
    file = read_trades(trades, HoldingsKeys(config.portfolio(owner).date_format), trades.name, dated=False)
    on_reading = reading_notes(file)
    with published(project.warehouse) as store:
        config = with_stored_parts(store, config)
        check_name(config, name)
        traded = traded_books(store, replace(project, config=config), name, file.lines)
        assets, unsound = net_assets(store), last_unsound_days(store)
    notes = traded.notes + on_reading
    rows, limits = [], [pl.DataFrame(schema=LIMIT_COLUMNS)]
    scenarios: list[tuple[object, ...]] = []
    for level, books in (traded.levels | traded.parts).items():
        day, remarks = books[0].periods[-1].dates[-1], list[str]()
        before, after = (doubt_about(history, day.item(), unsound.get(level)) for history in books)
        closes = [LatestClose(history, day, f"portfolios.{level}") for history in books]
        with threadpool_limits(1, "blas"):  # as in a run, so that it rounds alike
            old, new = (_figures(close, config, level, remarks) for close in closes)
            stated = assets.get(level, {})
            limits.append(
                limit_effects(config, level, day.item(), books, (old, new), stated, (before, after))
            )
            if level in traded.levels:
                scenarios += [(level, *row) for row in _stress_rows(closes, config, remarks)]
                rows += [(level, day.item(), *row) for row in _risk_rows(old, new, config, level)]
        if after and len(limits[-1]):
            remarks.append(f"no limit can be shown to be kept, since {after}.")
        notes += remarks if level == name else [f"portfolios.{level}, {remark}" for remark in remarks]
    as_of = traded.levels[name][0].periods[-1].dates[-1].item()
    levels = pl.DataFrame(rows, COLUMNS, orient="row")
    stress = pl.DataFrame(scenarios, STRESS_COLUMNS, orient="row")
    return Answer(name, levels, pl.concat(limits), stress, as_of, list(dict.fromkeys(notes)))


def _risk_rows(before: Figures, after: Figures, config: Config, name: str) -> Iterator[tuple[object, ...]]:
    """Give each model, confidence and horizon, with its VaR before and after and then its ES."""
    for key in product(sorted(config.models_of(name)), config.confidence, config.horizons):
        (var_before, es_before), (var_after, es_after) = (
            side.get(key, (None, None)) for side in (before, after)
        )
        yield *key, var_before, var_after, es_before, es_after


def _stress_rows(closes: list[LatestClose], config: Config, notes: list[str]) -> Iterator[StressRow]:
    """Give each scenario's P&L before and after, at the last close. `notes` gains the reason for a None."""
    for name, scenario in sorted(config.scenarios.items()):
        try:
            stress = Stress.of(scenario, closes[0].history.market)
        except VarhouseError as error:
            notes.append(f"scenario {name}: {error}")
            yield name, None, None
            continue
        if stress.applies(np.array([closes[0].date]))[0]:
            before, after = (_stress_pnl(close, name, stress, notes) for close in closes)
            yield name, before, after


def _stress_pnl(close: LatestClose, name: str, stress: Stress, notes: list[str]) -> float | None:
    result = close.under(stress)
    if result.reason:
        notes.append(f"scenario {name}: {result.reason}.")
    return None if result.reason else result.pnl


def _figures(close: LatestClose, config: Config, name: str, notes: list[str]) -> Figures:
    """Give each model's VaR and ES at one close. `notes` gains the reason for each model that has none."""
    request = Request(config.confidence, config.horizons, config.seed)
    figures: Figures = {}
    for model_name, model in config.models_of(name).items():
        try:
            if not close.is_flat:
                check_model(model, config.portfolio(name), close.history)
            figures |= {(model_name, *key): pair for key, pair in close.figures(model, request).items()}
        except VarhouseError as error:
            notes.append(f"model {model_name}: {error}")
    return figures
