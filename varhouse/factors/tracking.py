"""The forecast of a fund's tracking error, and its beta to its benchmark.

Each close's active book, the fund less its benchmark, is revalued under the last 250 days' shocks:

    tracking error = standard deviation of that P&L × √(periods a year)
    beta = cov(fund's P&L, benchmark's P&L) / var(benchmark's P&L)
"""

from collections.abc import Sequence

import numpy as np

from varhouse import digests
from varhouse.arrays import Dates, Floats, Ints
from varhouse.blocks import Block
from varhouse.books.book import ROUNDING, Book
from varhouse.books.history import Held, History, HoldingPeriod
from varhouse.books.predicting import LEAST_LEFT
from varhouse.digests import Digests
from varhouse.factors.recent import RecentLookback, daily_pnl
from varhouse.factors.seldom_priced import SeldomPriced
from varhouse.market.short_history import SMALLEST_PEER

FREQUENCIES = np.array([365, 252, 52, 12, 4])  # closes a year: every day, trading days, weeks, and so on


def tracking_digests(active: History, period: HoldingPeriod) -> tuple[Ints, Digests]:
    """Give the period's rows that have a forecast, and for each a digest of all that it depends on."""
    lookback = RecentLookback(active, period)
    return lookback.rows, lookback.fingerprints(digests.of_text("tracking"))


def tracking(active: History, days: Ints, fund: Sequence[Held]) -> list[Block]:
    """Give a row for each of some ascending days of an active book, whose first side holds what `fund` lists.

    `deviation` is that of the active book's P&L over one period, in money.
    """
    as_of, deviations, frequencies, betas = [], [], [], []
    starts = np.array([bounds[0] for _, bounds in fund])
    for period, rows in active.split(days):
        held, _ = fund[starts.searchsorted(period.dates[0], side="right") - 1]
        column_of = {factor: column for column, factor in enumerate(period.holdings.factors)}
        columns = np.array([column_of[factor] for factor in held.factors], np.int64)
        lookback = RecentLookback(active, period)
        for book, window, shocks in lookback.replayed(rows):
            dates = period.calendar[window]
            own_book = held.book(active.market, book.levels[columns], dates[-1])
            if (seldom := SeldomPriced.of(shocks, lookback.panel, window)).has_moved:
                shocks = seldom.estimated(_daily_sides(book, own_book, columns, seldom.held_still()))
            own, difference = daily_pnl(own_book, shocks[:, columns]), daily_pnl(book, shocks)
            (_, covariance), (_, variance) = np.cov(own, own - difference)
            as_of.append(dates[-1])
            deviations.append(difference.std(ddof=1))
            frequencies.append(periods_a_year(dates))
            betas.append(covariance / variance if np.sqrt(variance) > ROUNDING * book.scale else np.nan)
    columns_by_name = {"as_of": as_of, "deviation": deviations, "periods_a_year": frequencies, "beta": betas}
    return [{name: np.array(values) for name, values in columns_by_name.items()}] if as_of else []


def _daily_sides(active: Book, fund: Book, columns: Ints, shocks: Floats) -> Floats:
    """The log returns of the fund and of its benchmark, days × sides, less a side that hardly moves.

    `columns` are those of the fund's factors among the active book's `shocks`.
    """
    own = daily_pnl(fund, shocks[:, columns])
    sides = np.column_stack([own, own - daily_pnl(active, shocks)]) / fund.scale
    sizes = np.linalg.norm(sides, axis=0)
    return np.log1p(np.maximum(sides[:, sizes > SMALLEST_PEER * sizes.max()], LEAST_LEFT - 1))


def periods_a_year(dates: Dates) -> int:
    """Give the usual frequency nearest to that of some ascending dates: 252 for a stock exchange's."""
    found = 365.25 * (len(dates) - 1) / (dates[-1] - dates[0]).astype(int)
    return int(FREQUENCIES[np.abs(np.log(FREQUENCIES / found)).argmin()])
