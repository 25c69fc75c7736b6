"""Which of the sources' symbols a holding is."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property

from varhouse.data.holdings.lines import Security
from varhouse.data.holdings.tickers import EXCHANGES, exchange_of, unpunctuated, yahoo_symbol


class Symbols:
    """Matches one portfolio's holdings to the symbols that have prices.

    `known` has each such symbol's currency, if its source states one. `given` is the portfolio's key
    `symbols`, which overrules everything else.
    """

    def __init__(
        self, known: Mapping[str, str | None], given: Mapping[str, str], held: Iterable[Security]
    ) -> None:
        self._known, self._given = known, given
        self._listings: dict[str, set[str]] = defaultdict(set)
        currencies = set()
        for security in held:
            if security.type == "stock":
                self._listings[security.ticker].add(security.symbol)
                currencies.add(None if security.own_keys else security.currency)
        self._in_own_currencies = len(currencies - {None}) > 1  # else the file may give the fund's

    def given(self, security: Security) -> str | None:
        """Give the symbol that the key `symbols` names for a security, if any.

        Where a book holds one ticker on two exchanges, an entry for the bare ticker means the American
        listing.
        """
        shared = security.symbol != security.ticker and security.ticker in self._listings[security.ticker]
        names = (security.id, security.symbol, security.label, *security.aliases)
        names = tuple(name for name in names if not (shared and name == security.ticker))
        return next((self._given[name] for name in names if name in self._given), None)

    def of(self, security: Security) -> str | None:
        """The symbol of a stock or a future, or None if it has no prices."""
        if given := self.given(security):
            return given if given in self._known else None
        ticker, symbol = security.ticker, security.symbol
        abroad = exchange_of(symbol) if symbol != ticker else None
        if not abroad:
            found = self._first(ticker, symbol, *security.aliases)
            is_namesake = self._in_own_currencies and found == ticker and self._known[ticker] == "USD"
            if is_namesake and security.currency not in ("USD", None):
                found = None
            at_home = [] if found else self.listed_abroad(security)
            return at_home[0] if len(at_home) == 1 else found
        # Without its exchange, the ticker may well be another company's.
        alone = len(self._listings[ticker]) == 1
        bare = self._first(ticker, ticker.split()[0]) if alone else None
        fits = bare and self._known[bare] in (None, abroad.currency, security.currency)
        codes = (alias for alias in security.aliases if alias != ticker)
        return self._first(symbol, *codes) or (bare if fits else None)

    def listed_abroad(self, security: Security) -> list[str]:
        """List a ticker's symbols on exchanges in the line's currency, such as MC.PA for MC in EUR."""
        suffixes = (exchange.suffix for exchange in EXCHANGES if exchange.currency == security.currency)
        if security.currency in ("USD", None) or security.type != "stock":
            return []
        return [symbol for suffix in suffixes if (symbol := security.ticker + suffix) in self._known]

    def named(self, name: str) -> str:
        """The symbol for a name among a position's terms, such as an underlying; else the name itself."""
        return self._given.get(name) or self._first(name, yahoo_symbol(name)) or name

    def _first(self, *names: str) -> str | None:
        """Give the first name with prices, or else the first to match one symbol but for case and marks."""
        exact = (name for name in names if name in self._known)
        alike = (self._unpunctuated.get(unpunctuated(name), []) for name in names if name)
        return next(exact, None) or next((found[0] for found in alike if len(found) == 1), None)

    @cached_property
    def _unpunctuated(self) -> dict[str, list[str]]:
        symbols = defaultdict(list)
        for symbol in self._known:
            symbols[unpunctuated(symbol)].append(symbol)
        return symbols
