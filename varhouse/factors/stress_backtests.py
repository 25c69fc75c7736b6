"""Backtests of predicted scenarios, on the days when a driver moved hard.

For each such move, the book of the close before is put under the scenario `shocks = { DRIVER = move }` with
`others = "predicted"`, by the code that runs the config's scenarios. The view adds the P&L that followed.
"""

from collections.abc import Mapping

import numpy as np

from varhouse import digests
from varhouse.arrays import Floats, Ints
from varhouse.blocks import Block, where
from varhouse.books.fingerprints import fixing_digests
from varhouse.books.history import History, HoldingPeriod
from varhouse.books.stress import Stress, StressedDays
from varhouse.digests import Digests
from varhouse.factors.recent import FEWEST_RETURNS
from varhouse.market.market import Market
from varhouse.market.series import Factor, move

HARD = 3  # long-run deviations


def backtest_digests(
    history: History, period: HoldingPeriod, drivers: Mapping[str, Factor]
) -> tuple[Ints, Digests]:
    """Give the period's rows that a hard move follows, and for each a digest of all that is read for it."""
    rows = np.arange(period.rows.start, period.rows.stop)
    moves = np.array([hard_moves(history, period.days(rows), driver) for driver in drivers.values()])
    is_hard = ~np.isnan(moves)
    kept = is_hard.any(axis=0)
    rows, found = rows[kept], np.zeros(kept.sum(), np.uint64)
    if not len(rows):
        return rows, found
    stressed = StressedDays(history, period, rows)
    for (name, driver), own, counts in zip(drivers.items(), moves[:, kept], is_hard[:, kept], strict=True):
        if counts.any():  # what a scenario reads does not depend on its size
            read = stressed.digests(name, _scenario(driver, 1.0, history.market))
            found += digests.chain(read, digests.of_numbers(own)) * counts
    levels = history.panel(period).digest_of_levels(rows)
    fixings = fixing_digests(period.holdings, history.market, period.calendar[rows])
    return rows, digests.chain(found, period.digest, levels, *fixings)


def stress_backtests(history: History, days: Ints, drivers: Mapping[str, Factor]) -> list[Block]:
    """Give the prediction and its band, in money, for each hard move that follows some ascending days.

    `drivers` are keyed by their names in the config. A move that nothing could be predicted for has no row.
    """
    blocks = []
    for period, rows in history.split(days):
        for name, driver in drivers.items():
            moves = hard_moves(history, period.days(rows), driver)
            for place in np.flatnonzero(~np.isnan(moves)):
                day = slice(place, place + 1)
                scenario = _scenario(driver, float(moves[place]), history.market)
                outcome = StressedDays(history, period, rows[day]).under(scenario)
                block = {"as_of": period.calendar[rows[day]], "driver": name, "move": moves[day]}
                block |= {"predicted": outcome.pnl, "low": outcome.low, "high": outcome.high}
                blocks.append(where(~np.isnan(outcome.pnl), block))
    return blocks


def hard_moves(history: History, days: Ints, driver: Factor) -> Floats:
    """Give a driver's move from each of a portfolio's days to its next; NaN unless that move is hard.

    A hard move is over three times the standard deviation of the driver's 1,000 moves before it, or of at
    least 60. The driver must have a price at both closes, so that its move spans the book's P&L.
    """
    series = history.market.series(driver)
    dates = history.dates[np.array([days, np.minimum(days + 1, len(history.dates) - 1)])]
    before, after = closes = series.rows(dates)
    moves = move(driver, series.adjusted[before], series.adjusted[after])
    deviations = history.market.column(driver, series.dates).long_run_deviations[before]
    is_known = (series.dates[closes] == dates).all(axis=0) & (before >= FEWEST_RETURNS)
    return np.where(is_known & (np.abs(moves) > HARD * deviations), moves, np.nan)


def _scenario(driver: Factor, size: float, market: Market) -> Stress:
    return Stress(named={tuple(market.symbols(driver)): size}, predicts=True)
