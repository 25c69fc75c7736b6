"""The last guard: a VaR cannot be more than all that its book can lose."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from varhouse.actions.action import Action
from varhouse.arrays import Floats, Ints
from varhouse.books.book import LARGEST_RISE, Book
from varhouse.books.history import History, HoldingPeriod
from varhouse.config.model import Model
from varhouse.findings import Finding
from varhouse.scenarios.lookback import Lookback
from varhouse.scenarios.risk_mix import is_option, is_spot

ROUNDING = 1e-9  # of the book's gross size
# A book without options is looked at once in so many days, while its VaR is below such a share of what it
# could lose and no price moves by such a share.
STRETCH, SAFE_SHARE, SAFE_MOVE = 60, 0.25, 0.3
IMPLAUSIBLE_MOVE = 1.5  # the factor by which a price must move in a day to be doubted


class Excess(NamedTuple):
    """One day's VaR, above the most that its book can lose."""

    as_of: dt.date
    model: str
    var: float
    ceiling: float
    move: str  # the window's largest, in words
    is_implausible: bool  # that move


def impossible_var_findings(
    history: History, models: Mapping[str, Model], highest: pl.DataFrame
) -> Iterator[Finding]:
    """Report the VaRs that exceed `most_to_lose`, once for each symbol and day that is behind some.

    `highest` has each day's highest forecast, sorted by day: `as_of`, `var`, `model` and `horizon`.
    """
    highest = highest.filter(pl.col("as_of").is_in(pl.Series(history.dates).implode()))
    days, var = history.dates.searchsorted(highest["as_of"].to_numpy()), highest["var"].to_numpy()
    by_cause: dict[tuple[str, dt.date], list[Excess]] = defaultdict(list)
    for period, rows in history.split(days):
        places = days.searchsorted(period.days(rows))
        for at in _worth_a_look(history, period, rows, var[places]):
            row, forecast = int(rows[at]), highest.row(int(places[at]), named=True)
            book = history.book(period, row)
            ceiling = most_to_lose(book, forecast["horizon"])
            if forecast["var"] > ceiling + ROUNDING * book.scale:
                symbol, date, move, is_implausible = _largest_move(
                    Lookback(history, period, models[forecast["model"]]), row, book
                )
                by_cause[symbol, date].append(
                    Excess(
                        forecast["as_of"], forecast["model"], forecast["var"], ceiling, move, is_implausible
                    )
                )
    for (symbol, date), excesses in by_cause.items():
        yield _finding(symbol, date, excesses)


def most_to_lose(book: Book, horizon: int = 1) -> float:
    """Give the most that a book can lose, in money. What is short can lose `LARGEST_RISE` times its size.

    For stocks, futures and balances that is their loss when each long price falls to zero. Any other book has
    the lesser of two bounds: that loss plus the worth of its other positions, and the sum of each one's own.
    Only the second holds if a position ends within the horizon, since it may have hedged the rest.
    """
    holdings, sizes = book.holdings, book.sizes * book.scale
    spot, worst = is_spot(holdings), max(book.worst_loss(), 0) * book.scale
    if not spot.all():
        extremes = np.concatenate([book.corners(np.full(len(book.levels), side)) for side in (1.0, -1.0)])
        alone = np.maximum(-book.scale * book.vectors(extremes).min(axis=0), 0)
        is_paid_for = np.array([position.type in ("option", "bond") for position in holdings.positions])
        others = np.where(is_paid_for & (book.values > 0), book.values, LARGEST_RISE * sizes)
        worth = np.where(is_option(holdings) & is_paid_for, np.abs(book.values), sizes)
        all_last = (book.days_held(horizon) == horizon).all()
        together = worst + worth[~spot].sum() if all_last else np.inf
        worst = min(together, np.where(spot, alone, others).sum())
    return float(worst + book.scale * max(-book.carries([horizon]).sum(), 0))


def _worth_a_look(history: History, period: HoldingPeriod, rows: Ints, var: Floats) -> Iterator[int]:
    """Give the places among `rows` whose VaR is not plainly far below what the book can lose."""
    holdings = period.holdings
    stretch = len(rows) if holdings.constant else STRETCH
    for start in range(0, len(rows), stretch):
        places = np.arange(start, min(start + stretch, len(rows)))
        if len(places) > 1 and not is_option(holdings).any():
            first, last = rows[places[[0, -1]]]
            is_safe = var[places] < SAFE_SHARE * most_to_lose(history.book(period, first))
            if not holdings.constant:
                levels = history.panel(period).levels(first, last + 1)[:, holdings.by_ratio]
                is_safe &= (np.abs(levels[rows[places] - first] / levels[0] - 1) < SAFE_MOVE).all(axis=1)
            places = places[~is_safe]
        yield from places.tolist()


def _largest_move(lookback: Lookback, row: int, book: Book) -> tuple[str, dt.date, str, bool]:
    """Find the move in a forecast's window that means most to the book.

    Gives its symbol and date, its size in words, and whether it is too large to be believed.
    """
    [origin], [end] = lookback.bounds(np.array([row]))
    shocks, deltas = np.nan_to_num(lookback.panel.shocks(origin + 1, end + 1)), book.deltas()
    exposures = np.bincount(deltas.factors[0], np.abs(deltas.value), len(book.levels)) + ROUNDING
    day, column = np.unravel_index(np.abs(shocks * exposures).argmax(), shocks.shape)
    factor, market, shock = lookback.panel.factors[column], lookback.history.market, shocks[day, column]
    days = lookback.panel.dates[origin + day : origin + day + 2]

    def size(symbol: str) -> float:
        return float(np.nan_to_num(np.ptp(np.log(market.quotes(symbol).carried_to(days).adjusted))))

    symbols = market.symbols(factor)
    symbol = max(symbols, key=size) if len(symbols) > 1 else symbols[0]
    date = market.quotes(symbol).latest(days[1:])[0].item() or days[1].item()
    if not factor.by_ratio:
        return (
            symbol,
            date,
            f"{shock:+.4g}" if factor.kind == "absolute_price" else f"{shock * 1e4:+,.0f} bp",
            False,
        )
    words = f"{shock:+,.1%}" + (f" in {factor.name}" if factor.name != symbol else "")
    return symbol, date, words, not 1 / IMPLAUSIBLE_MOVE < 1 + shock < IMPLAUSIBLE_MOVE


def _finding(symbol: str, date: dt.date, excesses: list[Excess]) -> Finding:
    first, last = excesses[0], excesses[-1]
    detail = (
        f"the VaR of {last.var:,.0f} by model {last.model} on {last.as_of} is above the {last.ceiling:,.0f} "
        f"that the book can lose. The move that weighs most in its window is that of '{symbol}' on {date}: "
        f"{last.move}"
    )
    if len(excesses) > 1:
        detail += f". {len(excesses):,} days from {first.as_of} on have such a VaR"
    remedy = "Use a model that revalues the book, such as a historical one, or a shorter horizon"
    if last.is_implausible:
        remedy = (
            f"If that move is no return, {Action(date, symbol, 'break').offered}. If it is a split, "
            "state that instead; if the price is wrong, correct it"
        )
    return Finding("impossible_var", detail, symbol, date, remedy)
