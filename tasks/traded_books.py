"""The stored books, before and after some trades, for `what-if` and `stress`. It is no step of a run."""

import datetime as dt
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from varhouse.books.history import History, history_of
from varhouse.books.holdings.listed import holdings_of
from varhouse.books.holdings.snapshots import ResolvedHoldings
from varhouse.books.holdings.split import Split
from varhouse.books.sums import summed_history
from varhouse.books.trades import booked, dealt_out
from varhouse.config.loading import Project
from varhouse.config.placed_limits import place_limits
from varhouse.config.root import Config
from varhouse.data.holdings.lines import Line
from varhouse.errors import ConfigError, VarhouseError, did_you_mean
from varhouse.market.market import Market, UnknownSymbol
from varhouse.staleness import STALE
from warehouse.actions import listings_with_actions
from warehouse.data_issues import findings
from warehouse.deliveries import Archive
from warehouse.parts import forgotten_parts
from warehouse.store import Store, among


@dataclass(frozen=True)
class TradedBooks:
    """The histories, before and after some trades, of a portfolio and then of each level above it."""

    levels: dict[str, tuple[History, History]]
    notes: list[str]  # on the trades, and on any level that cannot be valued


def traded_books(store: Store, project: Project, name: str, trades: Sequence[Line]) -> TradedBooks:
    """Book trades into a portfolio. `project.config` must have the parts of its splits.

    It first tries the latest snapshots and the symbols that it expects to need, and then everything.
    """
    config = project.config
    levels = _levels(config, name)
    market = _market(store, config, _expected_symbols(store, config, config.with_sources(levels), trades))
    counts_days = any(model.refit_every > 1 for level in levels for model in config.models_of(level).values())
    with suppress(VarhouseError):
        since = dt.date.min if counts_days else _recent_day(store, config, levels, market)
        books = _Books(store, project, levels, market, since)
        notes = books.trade(name, trades)
        return TradedBooks({level: books.before_and_after(level) for level in levels}, notes)
    market = _market(store, config, None)
    try:
        books = _Books(store, project, levels, market, dt.date.min)
        notes = books.trade(name, trades)
        traded = TradedBooks({name: books.before_and_after(name)}, notes)
    except UnknownSymbol as error:
        raise ConfigError(
            f"The warehouse has no prices of '{error.symbol}'. {did_you_mean(error.symbol, market.listings)} "
            "If the symbol is right, add it to a source and run `varhouse nightly`."
        ) from None
    for level in levels[1:]:
        try:
            traded.levels[level] = books.before_and_after(level)
        except VarhouseError as error:
            traded.notes.append(f"the effect on portfolios.{level} and its limits is unknown: {error}")
    return traded


def _levels(config: Config, name: str) -> list[str]:
    """List a portfolio, those above it, and any other whose limits bear on its trades.

    Those others are the active books of all these; and for an active book, its fund and the levels above.
    """
    fund = name if name in config.nodes else config.sums[name].summands[0].portfolio
    holders = [fund, *config.above(fund)]
    limited = {limit.portfolio for limit in place_limits(config).limits}
    others = [other for other in (*holders, *(f"{node}/active" for node in holders)) if other in limited]
    return list(dict.fromkeys([name, *config.above(name), *others]))


def stored_book(store: Store, project: Project, name: str, symbols: Collection[str]) -> History:
    """Give a history that ends with a portfolio's latest book, on a market that also has `symbols`.

    `project.config` must have the parts of its splits. Like `traded_books`, it tries the quick way first.
    """
    config = project.config
    expected = _expected_symbols(store, config, config.with_sources([name]), ())
    market = _market(store, config, expected and {*expected, *symbols})
    with suppress(VarhouseError):
        since = _recent_day(store, config, [name], market)
        return _Books(store, project, [name], market, since).as_it_stands(name)
    return _Books(store, project, [name], _market(store, config, None), dt.date.min).as_it_stands(name)


def check_name(config: Config, name: str) -> None:
    """Raise a ConfigError unless the config has a portfolio of that name with holdings."""
    if name in config.reported:
        raise ConfigError(f"'{name}' is reported by somebody else, and has no holdings.")
    if name not in (names := config.with_holdings):
        raise ConfigError(f"The config has no portfolio '{name}'. {did_you_mean(name, names)}")


def _recent_day(store: Store, config: Config, names: Iterable[str], market: Market) -> dt.date:
    """Give the day from which snapshots bear on the latest book. All do where futures lend their history."""
    has_rolls = findings(store, "lent_history")["portfolio"].is_in(list(config.with_sources(names))).any()
    return dt.date.min if has_rolls else market.last_day - STALE


def _market(store: Store, config: Config, symbols: Collection[str] | None) -> Market:
    """Give the stored prices of some symbols, or with None of all, and those of every curve and currency."""
    tenors = {symbol for curve in config.curves.values() for symbol in curve.tenors.values()}
    wanted = None if symbols is None else {*symbols, *tenors, *config.fx.values()}
    listings = listings_with_actions(store, config.sources, wanted)
    return Market(listings, config.fx, config.curves, later=tenors - listings.keys())


def _expected_symbols(
    store: Store, config: Config, names: Collection[str], trades: Sequence[Line]
) -> set[str] | None:
    """Give the symbols of the last run and of the trades. None if a proxy would stand in for any other."""
    portfolios = [config.portfolio(name) for name in names]
    if any(keys.proxy for keys in portfolios):
        return None
    held = store.frame(f"SELECT unnest(symbols) FROM portfolios WHERE {among('portfolio', list(names))}")
    symbols = set(held.to_series())
    for keys in portfolios:
        symbols |= {*keys.symbols.values(), *keys.volatility.values(), *(keys.drivers or ())}
    symbols.update(symbol for model in config.models.values() for symbol in model.factors)
    symbols.update(symbol for scenario in config.scenarios.values() for symbol in scenario.shocks or ())
    for security in (line.security for line in trades):
        symbols |= {security.ticker, security.symbol, *security.aliases, *map(str, security.terms.values())}
    return symbols


class _Books:
    """Lays out some `levels` and their parts on demand, each once. They are right from the day `since` on."""

    def __init__(
        self, store: Store, project: Project, levels: list[str], market: Market, since: dt.date
    ) -> None:
        config, forgotten = project.config, forgotten_parts(store)
        self._archive, self._project, self._market, self._since = Archive(store), project, market, since
        owners = {config.split_of(name) or name for name in config.with_sources(levels) & config.nodes.keys()}
        self._splits = {
            name: Split(name, keys, self._archive.records(name), forgotten, since)
            for name in owners
            if (keys := config.portfolios[name]).split_by
        }
        # A part that has failed from its first day is not among the stored ones, and must not be left out.
        found = [part for split in self._splits.values() for part in split.parts]
        self._config = config.with_parts([*config.nodes, *found])
        self._traded: dict[str, History] = {}
        self._holdings = cache(self._resolve)
        self._before, self._after = cache(self._as_stored), cache(self._with_trades)

    def trade(self, name: str, trades: Sequence[Line]) -> list[str]:
        """Book trades, and give the notes on them. An active book's are its fund's, a parent's its parts'."""
        config, notes = self._config, []
        while name not in config.nodes:
            name = config.sums[name].summands[0].portfolio
        whole, by_book = self.as_it_stands(name), {name: list(trades)}
        if books := [part for part in config.below(name) if part in config.books]:
            parts = {part: self._before(part) for part in books}
            by_book = dealt_out(trades, whole, {part: book for part, book in parts.items() if book.periods})
        for part, lines in by_book.items():
            keys, before = config.books[part], self.as_it_stands(part)
            after = booked(lines, keys, self._holdings(part).snapshots, before, self._market)
            self._traded[part] = after.history
            notes += after.notes
        return notes

    def before_and_after(self, name: str) -> tuple[History, History]:
        return self.as_it_stands(name), self._after(name)

    def as_it_stands(self, name: str) -> History:
        """Give a portfolio's history without the trades. It must have a day."""
        history = self._before(name)
        if not history.periods or history.periods[-1].dates[-1] < self._since:
            raise ConfigError(
                f"portfolios.{name} has no day on which it can be valued. See `varhouse status`."
            )
        return history

    def _as_stored(self, name: str) -> History:
        if (keys := self._config.sums.get(name)) is None:
            holdings = self._holdings(name)
            return history_of(self._config.books[name], holdings.snapshots, self._market, holdings.currency)
        history_of_source = self.as_it_stands if keys.fund else self._before
        return summed_history(
            keys, {source: history_of_source(source) for source in keys.sources}, self._market
        )

    def _with_trades(self, name: str) -> History:
        keys = self._config.sums.get(name)
        if keys is None or self._traded.keys().isdisjoint(self._config.with_sources([name])):
            return self._traded.get(name) or self._before(name)
        return summed_history(keys, {source: self._after(source) for source in keys.sources}, self._market)

    def _resolve(self, name: str) -> ResolvedHoldings:
        split = self._config.split_of(name)
        records, listed = (
            self._archive.records(split or name),
            self._splits[split].listed(name) if split else None,
        )
        return holdings_of(
            self._config.books[name], self._project, self._market, self._since, records, listed
        )
