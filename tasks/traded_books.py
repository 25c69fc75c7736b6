"""The stored books, before and after some trades, for `what-if` and `stress`. It is no step of a run."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache

from varhouse.books.history import History, history_of
from varhouse.books.holdings.listed import holdings_of
from varhouse.books.holdings.snapshots import ResolvedHoldings
from varhouse.books.holdings.split import Split
from varhouse.books.sums import summed_history
from varhouse.books.trades import Booked, DealtTrade, booked, dealt_out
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
from warehouse.figures import some_of
from warehouse.parts import forgotten_parts
from warehouse.store import Store, among


@dataclass(frozen=True)
class TradedBooks:
    """The histories, before and after some trades, of the portfolios on which they bear."""

    notes: list[str]  # on the trades, and on any level that cannot be valued
    levels: dict[str, tuple[History, History]] = field(default_factory=dict)  # a portfolio, then those above
    # Its parts and their other parents that have limits, each with only the trades that clearly belong to it.
    parts: dict[str, tuple[History, History]] = field(default_factory=dict)


def traded_books(store: Store, project: Project, name: str, trades: Sequence[Line]) -> TradedBooks:
    """Book trades into a portfolio. `project.config` must have the parts of its splits.

    It first tries the latest snapshots and the symbols that it expects to need, and then everything.
    """
    config = project.config
    fund = _holder(config, name)
    levels = list(dict.fromkeys([name, *config.above(name), *_limited(config, [fund, *config.above(fund)])]))
    sharing = dict.fromkeys(node for part in config.below(fund) for node in (part, *config.above(part)))
    parts = [part for part in _limited(config, list(sharing)) if part not in levels]
    names = levels + parts

    def traded_on(market: Market, since: dt.date, is_last_try: bool) -> TradedBooks:
        """Book the trades. On the last try, a fault in another portfolio than `name` is only a note."""
        books = _Books(store, project, names, market, since)
        traded = TradedBooks([*books.trade(fund, trades), *books.notes_on_unclear_trades(parts)])
        for level in names:
            try:
                if level in levels:
                    traded.levels[level] = books.before_and_after(level, range(len(trades)))
                elif own := books.trades_of(level):
                    traded.parts[level] = books.before_and_after(level, own)
            except VarhouseError as error:
                if level == name or not is_last_try:
                    raise
                traded.notes.append(f"the effect on portfolios.{level} and its limits is unknown: {error}")
        return traded

    market = _market(store, config, _expected_symbols(store, config, config.with_sources(names), trades))
    counts_days = any(model.refit_every > 1 for level in names for model in config.models_of(level).values())
    with suppress(VarhouseError):
        since = dt.date.min if counts_days else _recent_day(store, config, names, market)
        return traded_on(market, since, is_last_try=False)
    market = _market(store, config, None)
    try:
        return traded_on(market, dt.date.min, is_last_try=True)
    except UnknownSymbol as error:
        raise no_prices_of(error.symbol, market.listings) from None


def no_prices_of(symbol: str, known: Collection[str]) -> ConfigError:
    """Give the error for a symbol that the warehouse lacks."""
    return ConfigError(
        f"The warehouse has no prices of '{symbol}'. {did_you_mean(symbol, known)} "
        "If the symbol is right, add it to a source and run `varhouse nightly`."
    )


def _holder(config: Config, name: str) -> str:
    """Name the node of the tree that makes a portfolio's trades: itself, or for NAME/active, its fund."""
    return name if name in config.nodes else _holder(config, config.sums[name].summands[0].portfolio)


def _labels(config: Config, part: str) -> dict[str, str]:
    """Give a part's label under each column of the `split_by` that makes it, if any, all in lower case."""
    if (split := config.split_of(part)) is None:
        return {}
    labels = part.removeprefix(f"{split}/").lower().split("/")
    return dict(zip(map(str.lower, config.portfolios[split].split_by), labels, strict=False))


def _limited(config: Config, nodes: Sequence[str]) -> list[str]:
    """List those of some nodes, and of their active books, that have a limit."""
    limited = {limit.portfolio for limit in place_limits(config).limits}
    return [name for name in (*nodes, *(f"{node}/active" for node in nodes)) if name in limited]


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
    """Builds the histories of some `levels` and their parts on demand. They are valid from `since` on."""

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
        self._trades: list[DealtTrade] = []
        self._holdings, self._booked = cache(self._resolve), cache(self._book)
        self._before, self._after = cache(self._as_stored), cache(self._with_trades)

    def trade(self, name: str, trades: Sequence[Line]) -> list[str]:
        """Book trades into a node of the tree, and give the notes on them. A parent's go to its parts."""
        config, whole = self._config, self.as_it_stands(name)
        self._trades = [DealtTrade(line, name, frozenset([name])) for line in trades]
        if books := [part for part in config.below(name) if part in config.books]:
            parts = {part: history for part in books if (history := self._before(part)).periods}
            self._trades = dealt_out(trades, whole, parts, {part: _labels(config, part) for part in parts})
        return [
            note
            for book in dict.fromkeys(trade.book for trade in self._trades)
            for note in self._booked(book, self._booked_in(book, range(len(trades)))).notes
        ]

    def trades_of(self, part: str) -> list[int]:
        """Give the numbers, from 0, of the trades that clearly belong to a part or to its active book."""
        books = self._books_of(part)
        return [number for number, trade in enumerate(self._trades) if trade.candidates <= books]

    def notes_on_unclear_trades(self, parts: Sequence[str]) -> Iterator[str]:
        """Give a note for each trade that may or may not be meant for some of the `parts`."""
        books = {part: self._books_of(part) for part in parts}
        for line, _, candidates in self._trades:
            if unsure := [part for part in parts if candidates & books[part] and candidates - books[part]]:
                yield (
                    f"{line.place}: it is not clear which part would hold it, so it is left out of the "
                    f"limits of {some_of(unsure)}. To try it in one part, give that part as the portfolio."
                )

    def before_and_after(self, name: str, numbers: Iterable[int]) -> tuple[History, History]:
        """Give a portfolio's history without any trade, and with those that have these numbers."""
        return self.as_it_stands(name), self._after(name, self._booked_in(name, numbers))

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

    def _with_trades(self, name: str, numbers: tuple[int, ...]) -> History:
        if not numbers:
            return self._before(name)
        if (keys := self._config.sums.get(name)) is None:
            return self._booked(name, numbers).history
        sources = {source: self._after(source, self._booked_in(source, numbers)) for source in keys.sources}
        return summed_history(keys, sources, self._market)

    def _book(self, name: str, numbers: tuple[int, ...]) -> Booked:
        lines, before = [self._trades[number].line for number in numbers], self.as_it_stands(name)
        return booked(lines, self._config.books[name], self._holdings(name).snapshots, before, self._market)

    def _booked_in(self, name: str, numbers: Iterable[int]) -> tuple[int, ...]:
        """Keep the numbers of the trades that are booked in a portfolio, or in any that it is a sum of."""
        sources = self._config.with_sources([name])
        return tuple(number for number in numbers if self._trades[number].book in sources)

    def _books_of(self, part: str) -> set[str]:
        holder = _holder(self._config, part)
        return {holder, *self._config.below(holder)}

    def _resolve(self, name: str) -> ResolvedHoldings:
        split = self._config.split_of(name)
        records, listed = (
            self._archive.records(split or name),
            self._splits[split].listed(name) if split else None,
        )
        return holdings_of(
            self._config.books[name], self._project, self._market, self._since, records, listed
        )
