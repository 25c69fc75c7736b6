"""`yahoo = "held"`: the portfolios' holdings, drivers and shocked symbols that no other source gives."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

import polars as pl

from tasks.receive_holdings import Received
from tasks.run import Run
from tasks.sources.base import PriceSource
from tasks.sources.yahoo import YahooSource
from tasks.way_in import deliveries
from varhouse.actions.file import read_actions
from varhouse.books.holdings.symbols import Symbols
from varhouse.config.portfolio import Portfolio
from varhouse.data.frames import currencies_of
from varhouse.data.holdings.tickers import yahoo_symbol
from varhouse.errors import VarhouseError


def held_source(
    source: PriceSource,
    received: Received,
    stored: pl.DataFrame,
    quotes: Sequence[pl.DataFrame],
    later: Iterable[str],
) -> YahooSource:
    """Turn `yahoo = "held"` into a Yahoo source that lists the needed symbols which no other source gives.

    The other sources' symbols are those `stored`, those in the `quotes` that this run has read, and those
    whose prices all come `later` than the run's end.
    """
    project = source.project
    others = {one.name for one in project.config.sources} - {source.name}
    given: dict[str, str | None] = dict.fromkeys(later)
    given |= dict(stored.filter(pl.col("source").is_in(list(others))).select("symbol", "currency").rows())
    given |= dict.fromkeys(
        name for one in project.config.sources if not one.is_held for name in one.yahoo or ()
    )
    for rows in quotes:
        given |= dict.fromkeys(rows["symbol"].drop_nulls().unique()) | currencies_of(rows)
    held = {
        symbol for name, keys in project.config.books.items() for symbol in _held(name, keys, received, given)
    }
    drivers = {name for portfolio in project.config.portfolios.values() for name in portfolio.drivers or ()}
    shocked = {name for scenario in project.config.scenarios.values() for name in scenario.shocks or ()}
    named = (drivers | (shocked - project.config.curves.keys())) - project.config.fx.keys()
    named |= set(project.config.fx.values())
    renames = _renames(received.run, (held | named) - given.keys())
    wanted = sorted((held | named | {*renames.values()}) - given.keys())
    listed = YahooSource(source.config.model_copy(update={"yahoo": tuple(wanted)}), project)
    # A portfolio names those that it lacks, all at once. Yahoo knows only one of a security's tickers.
    listed.guessed = ((held | {*renames.values()}) - set(stored["symbol"])) | renames.keys()
    return listed


def _renames(run: Run, symbols: Collection[str]) -> dict[str, str]:
    """Give the new ticker of each symbol that the file of actions renames, and of each of those in turn."""
    renames: dict[str, str] = {}
    if run.config.actions:
        with suppress(VarhouseError):  # a file that cannot be read is reported when the actions are applied
            actions = read_actions(deliveries(run.config.actions, run))
            for action in sorted(actions, key=lambda action: action.date):
                old = action.symbol.upper()
                if action.new_symbol and (old in symbols or old in renames.values()):
                    renames[old] = action.new_symbol.upper()
    return renames


def _held(
    portfolio_name: str, portfolio: Portfolio, received: Received, given: Mapping[str, str | None]
) -> Iterator[str]:
    """Give the symbols that a portfolio may need. `given` has other sources' symbols and currencies."""
    with suppress(VarhouseError):  # a file that cannot be read is reported when its portfolio is valued
        listed = received.listed(portfolio_name)
        lines = (line for book in (*listed.lines.values(), listed.trades) for line in book)
        sized = (
            line
            for line in lines
            if line.security.own_keys or line.quantity or line.market_value or line.weight
        )
        securities = dict.fromkeys(line.security for line in sized)
        symbols = Symbols(given, portfolio.symbols, securities)
        names = [
            portfolio.proxy,
            *(one.terms.get(key) for one in securities for key in ("underlying", "factor")),
        ]
        for name in filter(None, names):
            known = symbols.named(name)
            yield known if known in given or name in portfolio.symbols else yahoo_symbol(name)
        for security in securities:
            has_ticker = security.ticker and security.type in (
                ("stock", "future") if security.own_keys else ("stock",)
            )
            if chosen := symbols.given(security):
                yield chosen
            elif has_ticker and not symbols.of(security):
                yield security.symbol
