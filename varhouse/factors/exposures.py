"""A book's exposure to each of its drivers, and each driver's share of its variance.

Each close's book is revalued under the last 250 days' shocks. That P&L is regressed on all the drivers' moves
at once, by least squares with a constant:

    P&L = constant + Σ exposure[i] × move[i] + residual
    variance share[i] = exposure[i] × cov(move[i], P&L) / var(P&L)

The drivers' shares add up to R², and the rest is 1 − R².
"""

from collections.abc import Mapping

import numpy as np

from varhouse import digests
from varhouse.arrays import Bools, Floats, Ints
from varhouse.blocks import Block
from varhouse.books.book import Book
from varhouse.books.history import History, HoldingPeriod
from varhouse.books.predicting import AdditiveScale
from varhouse.digests import Digests
from varhouse.factors.drivers import quoted, usable
from varhouse.factors.recent import RecentLookback, daily_pnl
from varhouse.factors.seldom_priced import SeldomPriced
from varhouse.market.panel import Panel
from varhouse.market.regression import regress
from varhouse.market.series import Factor

LEAST_SHIFTED = 0.05  # of the variance, that other days' moves must explain to count


def exposure_digests(
    history: History, period: HoldingPeriod, drivers: Mapping[str, Factor]
) -> tuple[Ints, Digests]:
    """Give the period's rows that have exposures, and for each a digest of all that they depend on."""
    lookback = RecentLookback(history, period)
    rows = lookback.rows
    if not len(rows):
        return rows, np.empty(0, np.uint64)
    origins, ends = lookback.bounds(rows)
    dates, first = period.calendar[origins[0] : ends[-1] + 1], origins[0]
    quotes = digests.chain(np.arange(len(drivers), dtype=np.uint64), digests.of_dates(dates)[:, None])
    quotes *= quoted(history.market, drivers.values(), dates)
    running = np.append(np.uint64(0), quotes.sum(axis=1)).cumsum()
    return rows, digests.chain(
        lookback.fingerprints(digests.of_text(drivers)),
        history.panels.on(period.calendar, drivers.values()).digest_of_shocks(origins, ends),
        running[ends + 1 - first] - running[origins - first],
    )


def factor_exposures(history: History, days: Ints, drivers: Mapping[str, Factor]) -> list[Block]:
    """Give the rows of some ascending days: one for each driver that has begun, and one for the rest.

    `drivers` are keyed by their names in the config. An exposure is money for a move of 1.0, which is 100% of
    a price or 100 percentage points of a yield. A driver with too few prices in the window has none.
    """
    names = np.array([*drivers, None], object)
    as_of, columns, figures = [], [], []
    for period, rows in history.split(days):
        panel = history.panels.on(period.calendar, drivers.values())
        first_rows = np.array([*(column.first_row for column in panel.columns), 0])
        is_quoted = quoted(history.market, drivers.values(), period.calendar)
        lookback = RecentLookback(history, period)
        for book, window, shocks in lookback.replayed(rows):
            begun = np.flatnonzero(first_rows < window.stop)
            if len(begun) > 1:
                seldom = SeldomPriced.of(shocks, lookback.panel, window)
                figures.append(_fit(book, seldom, panel, window, is_quoted[window])[begun])
                as_of.append(period.calendar[window.stop - 1].repeat(len(begun)))
                columns.append(begun)
    if not figures:
        return []
    exposure, share = np.concatenate(figures).T + 0.0
    driver = names[np.concatenate(columns)]
    return [{"as_of": np.concatenate(as_of), "driver": driver, "exposure": exposure, "variance_share": share}]


def explained(pnl: Floats, moves: Floats) -> tuple[Floats, Floats]:
    """Regress a series of P&L on days × drivers of moves. Give each driver's exposure and variance share.

    Where markets close hours apart, part of the answer to a driver comes on the day after or the day before.
    If that explains a twentieth of the variance, those slopes are added to the day's own (Dimson's sum).
    The shares are NaN if the P&L never varies.
    """
    pnl, moves = pnl - pnl.mean(), moves - moves.mean(axis=0)
    shifted = np.zeros((len(moves), 3, moves.shape[1]))  # that day's moves, the day before's and the next's
    shifted[:, 0], shifted[1:, 1], shifted[:-1, 2] = moves, moves[:-1], moves[1:]
    regressors = shifted.reshape(len(moves), -1)
    is_same_day = (np.arange(regressors.shape[1]) < moves.shape[1])[:, None]
    loadings = pnl @ regressors / (pnl @ pnl or np.nan)
    slopes = regress(pnl[:, None], regressors, is_same_day, ~is_same_day)[:, 0]
    if slopes[moves.shape[1] :].any():
        same_day = regress(pnl[:, None], regressors, is_same_day)[:, 0]
        if (slopes - same_day) @ loadings < LEAST_SHIFTED:
            slopes = same_day
    return slopes.reshape(3, -1).sum(axis=0), (slopes * loadings).reshape(3, -1).sum(axis=0)


def _fit(book: Book, seldom: SeldomPriced, drivers: Panel, window: slice, is_quoted: Bools) -> Floats:
    """Give the exposure and the variance share of each driver and then of the rest, (drivers + 1) × 2.

    `is_quoted` is closes × drivers on the rows of the `window`, between which the book's shocks run.
    Returns are taken between the closes on which all the drivers have a price, so that a holiday or a file
    that lags is never read as a day without a move.
    """
    figures = np.full((is_quoted.shape[1] + 1, 2), np.nan)
    used, closes = usable(is_quoted)
    if len(used):
        shocks, origin = seldom.shocks, window.start
        if seldom.has_moved:
            daily = AdditiveScale(drivers.factors).added(drivers.shocks(origin + 1, window.stop))
            shocks = seldom.estimated(daily[:, used], np.isin(np.arange(len(is_quoted)), closes))
        pnl, moves = (
            daily_pnl(book, shocks),
            drivers.moves(origin + closes[:-1], origin + closes[1:])[:, used],
        )
        exposures, shares = explained(np.add.reduceat(pnl[: closes[-1]], closes[:-1]), moves)
        figures[used] = np.column_stack([exposures, shares])
        figures[-1, 1] = np.maximum(1 - shares.sum(), 0)
    return figures
