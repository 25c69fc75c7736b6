"""The latest book under one stress, forwards or in reverse, for `varhouse stress`. It is no step of a run."""

import datetime as dt
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from tasks.traded_books import check_name, no_prices_of, stored_book
from varhouse.books.gaps import stale_series
from varhouse.books.history import History
from varhouse.books.inventory import labels_of, tag_called
from varhouse.books.stress import Stress, StressedDays
from varhouse.books.stress_details import position_pnl
from varhouse.config.loading import Project
from varhouse.config.market import Scenario
from varhouse.config.source import RISK_CLASSES
from varhouse.errors import ConfigError, VarhouseError
from varhouse.factors.drivers import drivers_by_name
from varhouse.market.market import Market
from warehouse.parts import with_stored_parts
from warehouse.prices import symbols
from warehouse.store import published

TYPED_SHOCK = re.compile(r"(.+)=\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(%|bps?)?", re.IGNORECASE)
PER_UNIT = {"": 1, "%": 100, "bp": 10_000, "bps": 10_000}


@dataclass(frozen=True)
class StressAnswer:
    as_of: dt.date
    rows: pl.DataFrame
    notes: list[str]


def stress_book(project: Project, name: str, typed: Sequence[str], tag: str | None = None) -> StressAnswer:
    """Put a portfolio's latest book under shocks such as "SPX=-20%" and "DGS10=+50bp", and predict the rest.

    The answer has one row of `pnl, low, high`, or with a `tag`, one of `label, pnl` for each of its labels.
    """
    shocks = _parsed(typed)
    _, history = _latest(project, name, shocks.keys())
    stress, period = _stress(shocks, history), history.periods[-1]
    today = StressedDays(history, period, np.array([period.rows[-1]]))
    with threadpool_limits(1, "blas"):  # as in a run, so that it rounds alike
        outcome = today.under(stress)
    if reason := outcome.reasons[0]:
        raise VarhouseError(f"portfolios.{name} has no result: {reason}.")
    if tag is None:
        rows = pl.DataFrame({"pnl": outcome.pnl, "low": outcome.low, "high": outcome.high})
    else:
        tags = labels_of(period.holdings) | {"position": list(period.holdings.names)}
        labels = pl.Series(tags[tag_called(tag, tags)], dtype=pl.String)
        lines = pl.DataFrame({"label": labels, "pnl": position_pnl(today.books[0], outcome.moves[0])})
        rows = lines.group_by("label").sum().sort("pnl", "label")
    notes = _stale(history, stress.predictors)
    if filled := int(outcome.is_filled.sum()):
        notes.append(
            f"{filled:,} of the book's factors are too young for a regression, and follow their peers."
        )
    return StressAnswer(period.dates[-1].item(), rows, notes)


def reverse_book(project: Project, name: str, loss: float) -> StressAnswer:
    """Give `driver, shock`: the likeliest move of a portfolio's drivers that costs its latest book `loss`."""
    from varhouse.books.reverse_stress import in_figures, reverse_stress  # late: it loads optimisers

    if not 0 < loss < math.inf:
        raise ConfigError("--loss takes a positive amount in the portfolio's currency, such as 5000000.")
    project, history = _latest(project, name, ())
    drivers = drivers_by_name(project.config.portfolio(name).drivers or (), history.market)
    if not drivers:
        raise ConfigError(f'portfolios.{name} has no drivers to move. Name some, as in drivers = ["SPX"].')
    with threadpool_limits(1, "blas"):
        shocks, deviations, outcome = reverse_stress(history, list(drivers.values()), loss)
    notes = [
        f"that is a move of {deviations:,.1f} daily standard deviations. The 90% band of its P&L is "
        f"{in_figures(outcome.low[0])} to {in_figures(outcome.high[0])}.",
        *_stale(history, [symbol for own in drivers.values() for symbol in history.market.symbols(own)]),
    ]
    rows = pl.DataFrame({"driver": list(drivers), "shock": shocks})
    return StressAnswer(history.periods[-1].dates[-1].item(), rows, notes)


def _parsed(typed: Sequence[str]) -> dict[str, tuple[float, str]]:
    """Give each name's number and its unit."""
    shocks = {}
    for text in typed:
        found = TYPED_SHOCK.fullmatch(text.replace("\N{MINUS SIGN}", "-").strip())
        if not found or not math.isfinite(float(found[2])):
            raise ConfigError(f"'{text}' is not a shock. Write it as SPX=-20%, SPX=-0.2 or DGS10=+50bp.")
        if (name := found[1].strip()) in shocks:
            raise ConfigError(f"'{name}' has two shocks. Give one.")
        shocks[name] = float(found[2]), (found[3] or "").lower()
    return shocks


def _latest(project: Project, name: str, shocked: Collection[str]) -> tuple[Project, History]:
    """Give the project with the parts of its splits, and a history that ends with the latest book."""
    check_name(project.config, project.config.split_of(name) or name)
    with published(project.warehouse) as store:
        config = with_stored_parts(store, project.config)
        check_name(config, name)
        known = {*symbols(store)["symbol"], *config.fx, *config.curves, *RISK_CLASSES}
        if unknown := [symbol for symbol in shocked if symbol not in known]:
            raise no_prices_of(unknown[0], known)
        project = replace(project, config=config)
        return project, stored_book(store, project, name, shocked)


def _stress(shocks: dict[str, tuple[float, str]], history: History) -> Stress:
    """Build a scenario from typed shocks, each to a symbol, a currency pair, a curve or a risk class."""
    market, named, classes = history.market, {}, {}
    for name, (number, unit) in shocks.items():
        size = number / PER_UNIT[unit]
        if unit and size <= -1:
            raise ConfigError(f"{name} cannot fall by {-number:g}{unit}. Give a fall of less than 100%.")
        if _is_class(name, market):
            classes[name] = size
        elif unit and name in market.listings and (factor := market.factor(name)).kind == "absolute_price":
            named[name] = size * abs(market.level(factor, history.dates[-1]))
        else:
            named[name] = size
    return Stress.of(Scenario(shocks=named or None, classes=classes or None, others="predicted"), market)


def _is_class(name: str, market: Market) -> bool:
    return name in RISK_CLASSES and name not in market.listings and name not in market.curves


def _stale(history: History, shocked: Collection[str]) -> list[str]:
    return [f"{finding.text}." for finding in stale_series(history, shocked)]
