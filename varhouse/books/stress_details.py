"""What lies behind a stress result: each factor's move and where it came from, and each position's P&L."""

from collections.abc import Mapping

import numpy as np

from varhouse.arrays import Floats, Ints
from varhouse.blocks import Block, where
from varhouse.books.book import Book
from varhouse.books.history import History
from varhouse.books.inventory import factor_name
from varhouse.books.stress import Stress, StressedDays


def stress_details(history: History, days: Ints, stresses: Mapping[str, Stress]) -> dict[str, list[Block]]:
    """Give the rows of `stress_positions` and `stress_shocks`, for those of some days that have a result."""
    tables: dict[str, list[Block]] = {"stress_positions": [], "stress_shocks": []}
    for period, rows in history.split(days) if stresses else ():
        holdings, dates = period.holdings, period.calendar[rows]
        stressed, positions = StressedDays(history, period, rows), np.array(holdings.names, object)
        names = np.array([factor_name(factor, history.market) for factor in holdings.factors], object)
        is_first = np.zeros(len(names), bool)  # weights have a factor for each line, and so may repeat one
        is_first[np.unique(names, return_index=True)[1]] = True
        for scenario, stress in stresses.items():
            outcome = stressed.under(stress)
            is_recorded = ~np.isnan(stress.recorded(holdings.factors, history.market))
            origins = np.where(is_recorded, "given" if stress.period is None else "replayed", "predicted")
            has_moved = is_recorded | stress.predicts | (stress.period is not None)
            unheld = sorted(stress.by_symbol.keys() - _symbols_of(names, history))
            for day in np.flatnonzero(stress.applies(dates) & ~np.isnan(outcome.pnl)):
                pnl = position_pnl(stressed.books[day], outcome.moves[day])
                key = {"as_of": dates[day].repeat(len(pnl)), "scenario": scenario}
                tables["stress_positions"].append(key | {"position": positions, "pnl": pnl})
                shocks = {
                    "as_of": dates[day].repeat(len(names) + len(unheld)),
                    "scenario": scenario,
                    "factor": np.append(names, unheld),
                    "shock": np.append(outcome.moves[day], [stress.by_symbol[symbol] for symbol in unheld]),
                    "origin": np.append(
                        np.where(outcome.is_filled[day], "filled", origins), np.full(len(unheld), "given")
                    ),
                }
                shown = np.append(is_first & has_moved, np.ones(len(unheld), bool))
                tables["stress_shocks"].append(where(shown, shocks))
    return {table: [block for block in blocks if len(block["as_of"])] for table, blocks in tables.items()}


def position_pnl(book: Book, moves: Floats) -> Floats:
    """Give each position's P&L, in the portfolio's currency, under one move of each of the book's factors."""
    return book.scale * book.vectors(moves[None])[0] + 0.0  # no -0.0


def _symbols_of(names: np.ndarray, history: History) -> set[str]:
    """The factors' names, and the symbols that quote those of them that are currency pairs."""
    return {*names, *(symbol for pair, symbol in history.market.pairs.items() if pair in names)}
