"""Reads the inputs of the backtests and series statistics that run in Python, and stores their results."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from varhouse.arrays import Floats, Ints, indexer
from varhouse.backtests.acerbi_szekely import Progress
from varhouse.backtests.outcomes import is_empty_day
from warehouse.grouping import arrays_by_key
from warehouse.store import Store, among

KEY = "portfolio", "model", "confidence", "horizon"
_SYMBOL_PRICES = "_store.adjusted_prices LEFT JOIN _store.symbols USING (symbol, source)"

Row = tuple[object, ...]
Rows = dict[str, list[Row]]  # by table, in its columns' order


class Tested(NamedTuple):
    """One model's forecasts and P&L for a backtest, oldest first.

    The periods do not overlap, and the days on which nothing was at risk are left out.
    """

    portfolio: str
    confidence: float
    horizon: int
    model: str
    periods: Ints  # the number of each among the portfolio's tested periods, from 0
    pnl: Floats
    var: Floats
    es: Floats


class Values(NamedTuple):
    """The prices or the returns of one symbol or portfolio, oldest first, as the view `series` has them."""

    series: str
    series_type: str
    measure: str
    values: Floats


def tested_outcomes(store: Store, portfolios: Sequence[str]) -> Iterator[Tested]:
    """Give some portfolios' outcomes, ordered by portfolio, confidence, horizon and model.

    A model that has forecasts but no outcome yet is given with empty arrays.
    """
    chosen = among("portfolio", portfolios)
    ended, spans = f"_store.ended_periods WHERE tested AND {chosen}", f"_store.spans WHERE {chosen}"
    forecasts = f"_store.forecasts WHERE {chosen}"
    return _matched(
        arrays_by_key(store, forecasts, Tested._fields[:4], ["as_of", "var", "es"], spans),
        arrays_by_key(store, ended, ["portfolio", "horizon"], ["as_of", "pnl"], spans),
    )


def _matched(forecasts: Iterable[Any], realised: Iterable[Any]) -> Iterator[Tested]:
    """Set each model's forecasts beside the P&L of its portfolio and horizon."""
    ended = {key: _Periods(days.view(np.int64), pnl) for key, days, pnl in realised}
    for key, as_of, var, es in forecasts:
        kept, periods, pnl = ended.get((key[0], key[2]), _NO_PERIODS).starting_on(as_of.view(np.int64))
        var, es = var[kept], es[kept]
        held = indexer(np.flatnonzero(~is_empty_day(pnl, var, es)))
        yield Tested(key[0], key[1], key[2], key[3], periods[held], pnl[held], var[held], es[held])


class _Periods(NamedTuple):
    """The tested periods of one portfolio and horizon."""

    starts: Ints
    pnl: Floats

    def starting_on(self, days: Ints) -> tuple[Ints | slice, Ints, Floats]:
        """Match `days` with periods. Give the places in `days`, and those periods' numbers and P&L."""
        first = int(self.starts.searchsorted(days[0]))
        own = slice(first, min(first + len(days), len(self.starts)))
        if np.array_equal(days[: own.stop - first], self.starts[own]):  # usual, at a horizon of one day
            return slice(own.stop - first), np.arange(first, own.stop), self.pnl[own]
        places = days.searchsorted(self.starts).clip(max=len(days) - 1)
        periods = np.flatnonzero(days[places] == self.starts)
        return places[periods], periods, self.pnl[periods]


_NO_PERIODS = _Periods(np.empty(0, np.int64), np.empty(0))


def compared_models(store: Store) -> set[Row]:
    """Give each (portfolio, model) that is ranked: those in the config, apart from stressed models."""
    return set(store.frame("SELECT portfolio, model FROM _store.models WHERE active AND NOT stressed").rows())


def simulations(store: Store) -> dict[Row, Progress]:
    """Give how far each simulation for Acerbi and Szekely's tests has got, by `KEY`."""
    return {
        tuple(key): Progress(days, digest, np.frombuffer(totals, "<f8"))
        for *key, days, digest, totals in store.frame("FROM _store.simulations").iter_rows()
    }


def packed(progress: Progress) -> Row:
    """Give a simulation's progress as the last three columns of `_store.simulations`."""
    return progress.days, progress.digest, progress.totals.astype("<f8").tobytes()


def forget_checkpoints(store: Store) -> None:
    """Makes every simulation start afresh, and every symbol count as changed."""
    store.execute("DELETE FROM _store.simulations; UPDATE _store.tested_symbols SET digest = 0")


def note_changed_symbols(store: Store) -> list[str]:
    """Gives the symbols whose rows in the view `series` have changed or gone since the last call.

    A digest tells them, whether the cause was a price, a corporate action or the config.
    """
    now = store.frame(f"""
        SELECT symbol, bit_xor(hash(hash(date, adj_close, kind))) AS digest
        FROM {_SYMBOL_PRICES} GROUP BY symbol
    """)
    changed = {
        symbol for symbol, _ in set(now.rows()) ^ set(store.frame("FROM _store.tested_symbols").rows())
    }
    if changed:
        store.execute("DELETE FROM _store.tested_symbols")
        store.insert("tested_symbols", now)
    return sorted(changed)


def symbol_values(store: Store, names: Sequence[str]) -> Iterator[Values]:
    """Give some symbols' prices and returns. Reading the view `series` would take three times as long."""
    source = f"{_SYMBOL_PRICES} WHERE {among('symbol', names)}"
    columns = ["date", "adj_close", "coalesce(kind IN ('yield', 'absolute_price'), false)"]
    return _of_symbols(arrays_by_key(store, source, ["symbol"], columns, "_store.symbols"))


def _of_symbols(closes: Iterable[Any]) -> Iterator[Values]:
    for (name,), _, prices, by_change in closes:
        yield Values(name, "symbol", "price", prices)
        earlier, later = prices[:-1], prices[1:]
        returns = np.where(by_change[1:], later - earlier, later / np.where(earlier, earlier, np.nan) - 1)
        if len(returns := returns[~np.isnan(returns)]):
            yield Values(name, "symbol", "return", returns)


def portfolio_values(store: Store, names: Sequence[str]) -> Iterator[Values]:
    """Give some portfolios' values and returns. Reading the view `series` would take three times as long."""
    chosen = f"{among('portfolio', names)} AND kind != 'reported'"
    source, listing = f"_store.portfolio_days WHERE {chosen}", f"_store.portfolios WHERE {chosen}"
    keys, columns = ["portfolio", "kind", "returns"], ["as_of", "value", "day_return"]
    return _of_portfolios(arrays_by_key(store, source, keys, columns, listing))


def _of_portfolios(days: Iterable[Any]) -> Iterator[Values]:
    for (name, kind, style), _, values, returns in days:
        known = ~np.isnan(returns)
        if kind == "weights":
            earlier = np.append(0, np.where(known, returns, 0)[:-1])
            with np.errstate(over="ignore", invalid="ignore"):
                growth = np.exp(earlier.cumsum()) if style == "log" else np.maximum(1 + earlier, 0).cumprod()
                values = values * growth
        yield Values(name, "portfolio", "price", values)
        if known.any():
            yield Values(name, "portfolio", "return", returns[known])


def replace_assessments(store: Store, portfolios: list[str], symbols: list[str], rows: Rows) -> None:
    """Replaces all rows of those portfolios and symbols, but only such simulations as have moved on."""
    tested = pl.DataFrame({"portfolio": portfolios})
    types = ["portfolio"] * len(portfolios) + ["symbol"] * len(symbols)
    described = pl.DataFrame({"series": portfolios + symbols, "series_type": types})
    owners = {
        "backtest_results": tested,
        "confidence_sets": tested,
        "unit_root_tests": described,
        "autocorrelations": described,
        "simulations": None,
    }
    for table, keys in owners.items():
        schema = store.frame(f"FROM _store.{table} LIMIT 0").schema
        frame = pl.DataFrame(rows.get(table, []), schema=schema, orient="row").fill_nan(None)
        store.delete(table, frame.select(KEY) if keys is None else keys)
        store.insert(table, frame)
