"""What some trades would do to a portfolio's limits, for `varhouse what-if`. It is no step of a run."""

import datetime as dt
import math
from collections.abc import Mapping

import numpy as np
import polars as pl

from varhouse.arrays import Ints
from varhouse.books.exposures import exposure_rows
from varhouse.books.gaps import last_prices
from varhouse.books.history import History
from varhouse.books.stress import Stress, stress_results
from varhouse.config.limits import FORECAST_MEASURES
from varhouse.config.placed_limits import PlacedLimit, place_limits
from varhouse.config.root import Config
from varhouse.staleness import STALE
from warehouse.limits import with_limit_status

COLUMNS = {
    **dict.fromkeys(["name", "portfolio", "label", "measure"], pl.String),
    **dict.fromkeys(["amount_before", "amount_after", "allowed", "usage_before", "usage_after"], pl.Float64),
    **dict.fromkeys(["status_before", "status_after"], pl.String),
}
_EACH_SIDE = "amount", "usage", "status"  # the columns that are given both before and after
_TO_JUDGE = {
    **dict.fromkeys(["name", "label", "measure", "side", "reason"], pl.String),
    **dict.fromkeys(["max_amount", "max_share", "warn", "amount", "value", "net_assets"], pl.Float64),
}

Figures = dict[tuple[str, float, int], tuple[float, float]]  # VaR and ES, by model, confidence and horizon


def limit_effects(
    config: Config,
    name: str,
    day: dt.date,
    books: tuple[History, History],
    figures: tuple[Figures, Figures],
    net_assets: Mapping[dt.date, float | None],
    doubts: tuple[str | None, str | None],
) -> pl.DataFrame:
    """Give a row of COLUMNS for each limit and label of one portfolio at a close, as a run would check it.

    `books` and `figures` are its history and its forecasts, before the trades and after. `net_assets` has its
    amounts by the date from which each holds; with none, its value stands. `allowed` is after the trades.
    `doubts` has what `doubt_about` says of each of the books.
    """
    stated = net_assets[max(dates)] if (dates := [date for date in net_assets if date <= day]) else None
    values, rows = [_value(history, day) for history in books], []
    for limit in place_limits(config).in_force(name, day):
        amounts = [
            _amounts(limit, history, day, own, config) for history, own in zip(books, figures, strict=True)
        ]
        entry = limit.entry
        rows += [
            {"name": entry.name, "label": label, "measure": entry.measure, "side": side, "reason": doubt}
            | {"max_amount": entry.max, "max_share": entry.max_share, "warn": entry.warn}
            | {"amount": by_label.get(label, 0.0), "value": value, "net_assets": stated}
            for label in sorted({*amounts[0], *amounts[1]}, key=lambda label: label or "")
            for side, by_label, value, doubt in zip(("before", "after"), amounts, values, doubts, strict=True)
        ]
    judged = with_limit_status(pl.DataFrame(rows, _TO_JUDGE).fill_nan(None))
    before, after = (
        judged.filter(side=side).rename({column: f"{column}_{side}" for column in _EACH_SIDE})
        for side in ("before", "after")
    )
    earlier = before.select(f"{column}_before" for column in _EACH_SIDE)
    return after.hstack(earlier).with_columns(portfolio=pl.lit(name)).select(list(COLUMNS))


def doubt_about(history: History, day: dt.date, last_unsound: tuple[dt.date, str] | None) -> str | None:
    """Say why a book cannot show that a limit is kept at its last close, if it cannot.

    `last_unsound` is the portfolio's last day for which a run found such a reason, and that reason.
    """
    if last_unsound and last_unsound[0] >= day:
        return last_unsound[1]
    latest = last_prices(history) if history.periods else {}
    return next((f"{symbol} has gone stale" for symbol, last in latest.items() if day - last > STALE), None)


def _day_numbers(history: History, day: dt.date) -> Ints:
    """The one number of that day in a history, or none if the book has no such day."""
    return np.flatnonzero(history.dates == np.datetime64(day))


def _value(history: History, day: dt.date) -> float:
    return sum(
        history.book(period, rows[0]).value for period, rows in history.split(_day_numbers(history, day))
    )


def _amounts(
    limit: PlacedLimit, history: History, day: dt.date, figures: Figures, config: Config
) -> dict[str | None, float]:
    """Give what a limit measures at a close, by label, or under None for a whole book. NaN is unknown."""
    entry, days = limit.entry, _day_numbers(history, day)
    if entry.measure in FORECAST_MEASURES:
        var_and_es = figures.get((limit.model or "", entry.confidence, entry.horizon), (math.nan, math.nan))
        return {None: var_and_es[FORECAST_MEASURES.index(entry.measure)]}
    if not len(days):
        return {None: math.nan}
    if entry.scenario:
        stress = Stress.of(config.scenarios[entry.scenario], history.market)
        [result] = stress_results(history, days, {entry.scenario: stress})
        return {None: -float(result["pnl"][0]) if len(result["pnl"]) else math.nan}
    [block] = exposure_rows(history, days, [entry.tag])
    return dict(zip(block["label"], np.abs(block[entry.measure]).tolist(), strict=True))
