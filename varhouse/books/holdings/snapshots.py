"""A portfolio's lines of holdings as snapshots of positions or of weights. Nothing is dropped in silence."""

import datetime as dt
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from varhouse.books.holdings import terms
from varhouse.books.holdings.amended import Amender
from varhouse.books.holdings.close import Close, Shares
from varhouse.books.holdings.symbols import Symbols
from varhouse.books.holdings.terms import Terms
from varhouse.books.holdings.unmodelled import check_option
from varhouse.books.holdings.unpriced import Unpriced, no_prices, stand_in_findings, stand_in_note
from varhouse.config.loading import explain
from varhouse.config.portfolio import Portfolio
from varhouse.config.positions import Position, Snapshot, Weight, named
from varhouse.config.terms import HomeCash, Option, StockInHundredths, position
from varhouse.data.holdings.lines import DOLLAR, DOLLARS, Line, Security
from varhouse.data.holdings.tickers import exchange_of
from varhouse.errors import DataError
from varhouse.findings import Finding
from varhouse.instruments.options import TiedOption
from varhouse.market.market import Market

NAMING_KEYS = ("symbol", "underlying", "factor", "volatility", "spread")  # terms that may be symbols

Lines = Mapping[dt.date | None, Sequence[Line]]  # of each snapshot, oldest first


class StatedSnapshot(NamedTuple):
    """One snapshot as its file states it, for `stated_values` to check."""

    close: Close
    symbols: Symbols
    made: list[tuple[Line, Position]]  # each line that is priced as itself, and its position


@dataclass
class ResolvedHoldings:
    """What a portfolio holds, and what had to be assumed to know it."""

    currency: str | None
    snapshots: list[Snapshot] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # for the run's summary
    stated: list[StatedSnapshot] = field(default_factory=list)  # oldest first
    reading_of: Callable[[Security], str] = str  # says which of the market's symbols a security is matched to


def resolve(
    lines: Lines,
    portfolio: Portfolio,
    market: Market,
    currency: str | None = None,
    earlier: Sequence[Security] = (),
) -> ResolvedHoldings:
    """Turn each date's lines into a snapshot of positions. `currency` is their file's, if it has one.

    `earlier` has the securities of any snapshots that are left out, which bear on how these are read.
    Raises one UnknownSymbol that names every holding with no prices, or a DataError that names a line.
    """
    amended = Amender(portfolio.terms)
    if portfolio.terms:
        lines = {date: list(map(amended, book)) for date, book in lines.items()}
    resolver = _Resolver(lines, portfolio, market, currency, list(map(amended.security, earlier)))
    holdings = resolver.holdings()
    holdings.reading_of = lambda security: resolver.reading_of(amended.security(security))
    return holdings


class _Resolver:
    """Makes the positions of one portfolio's lines, and collects what it had to assume or could not price."""

    def __init__(
        self,
        lines: Lines,
        portfolio: Portfolio,
        market: Market,
        currency: str | None,
        earlier: list[Security],
    ) -> None:
        self._lines, self._portfolio, self._market = _begun(lines, portfolio, market), portfolio, market
        everything = [line for book in self._lines.values() for line in book]
        securities = dict.fromkeys([*earlier, *(line.security for line in everything)])
        currencies = {name: listing.currency for name, listing in market.listings.items()}
        known = dict.fromkeys(market.later) | currencies
        self._symbols = Symbols(known, portfolio.symbols, securities)
        self._symbol_of = cache(self._symbols.of)
        sized = (line.quantity is not None or line.market_value is not None for line in everything)
        only_weights = not any(sized) and all(line.weight is not None for line in everything)
        self._as_weights = portfolio.weights is not None or (only_weights and bool(everything))
        if currency == DOLLAR:  # `Close` converts the file's values into it
            currency = self._dollar_of_stocks(securities, known)
        currency = portfolio.currency or currency or self._currency_of_cash(securities, known)
        self._result = ResolvedHoldings(currency)
        self._unpriced: dict[str, Unpriced] = {}  # by label, each as in the latest book that holds it
        self._stood_in: dict[str, Unpriced] = {}
        self._remarks: dict[tuple[str, str], Finding] = {}
        self._series_of = {self._symbols.named(name): series for name, series in portfolio.volatility.items()}
        self._stocks: dict[Security, Position] = {}

    def _dollar_of_stocks(self, held: Collection[Security], known: Mapping[str, str | None]) -> str:
        """Tell which dollar the holdings are quoted in, by their sources or else their exchanges."""
        symbols = {symbol for kind, symbol in map(self._priced_as, held) if symbol and kind != "fx"}
        stated = {known.get(symbol) for symbol in symbols} - {None}
        quoted = stated or {exchange.currency if exchange else None for exchange in map(exchange_of, symbols)}
        return next((code for code in DOLLARS if quoted == {code}), "USD")

    def _currency_of_cash(self, held: Collection[Security], known: Mapping[str, str | None]) -> str | None:
        """Give a book with cash the one currency that its holdings show, if there is just one.

        Not if a balance is written in our own keys: then the user must name the portfolio's currency.
        """
        cash = [security for security in held if self._priced_as(security)[0] == "fx"]
        if not cash or any(security.own_keys and not security.ticker for security in cash):
            return None
        stated = {known.get(self._priced_as(security)[1] or "") or security.currency for security in held}
        stated.discard(None)
        return stated.pop() if len(stated) == 1 else None

    def holdings(self) -> ResolvedHoldings:
        result = self._result
        for date, lines in self._lines.items():
            close = Close(lines, date, result.currency, self._market, self._symbol_of)
            backcast = self._portfolio.backcast and not result.snapshots
            result.snapshots.append(self._snapshot(close, backcast))
        if self._unpriced:
            raise no_prices(list(self._unpriced.values()), self._market.listings, self._portfolio.proxy)
        stood_in = list(self._stood_in.values())
        result.findings += [*self._remarks.values(), *stand_in_findings(stood_in)]
        result.notes += [stand_in_note(stood_in)] if stood_in else []
        return result

    def _snapshot(self, close: Close, backcast: bool) -> Snapshot:
        shares, ids = Shares(close), set[str]()
        made: list[tuple[Line, Position]] = []
        for line in close.lines:
            try:
                if (name := line.security.id) and name in ids:
                    raise ValueError(f"the id '{name}' is twice in one snapshot. Give each its own")
                ids.add(name)
                made += [(line, self._tied(held, close)) for held in self._positions(line, close, shares)]
            except ValueError as error:
                fault = explain(error) if isinstance(error, ValidationError) else f"{error}".rstrip(".")
                raise DataError(f"{line.place}: {fault}{'' if fault[-1] in '.?' else '.'}") from None
        book = named([held for _, held in made], [_label(line, held) for line, held in made])
        by_line = [(line, held) for (line, _), held in zip(made, book, strict=True)]
        own = [
            (line, held) for line, held in by_line if (held.pricing, held.type) == ("own", line.security.type)
        ]
        self._result.stated.append(StatedSnapshot(close, self._symbols, own))
        places = {held.id: line.place for line, held in by_line if line.number and held.type != "stock"}
        return Snapshot(close.date, book, backcast, places)

    def _positions(self, line: Line, close: Close, shares: Shares) -> Iterator[Position]:
        security = line.security
        kind, symbol = self._priced_as(security)
        if kind == "option" and (line.quantity or security.own_keys):
            check_option(security, self._symbols.named(security.terms.get("underlying", "")), self._market)
        if not security.own_keys and not any((line.quantity, line.market_value, line.weight, line.notional)):
            self._remark(line, "empty_position", "its size is zero, so it is left out")
        elif kind in ("stock", "future") and not symbol:
            yield from self._without_prices(line, close, shares)
        elif self._as_weights:
            yield from self._weights(line, close, shares, kind, symbol)
        elif kind == "stock" and symbol and security.type in ("stock", "fx", "option"):
            yield self._stock(line, close, symbol)
        elif kind == "stock" and symbol:
            yield from self._stand_in(line, close, shares, symbol)
        elif security.own_keys and not (kind == "fx" and line.quantity is None and line.market_value):
            yield self._position(line, terms.as_written(line))
        elif kind == "future" and symbol:
            yield self._position(line, terms.future(line, close, symbol, not self._symbols.given(security)))
        else:
            for leg in (made := terms.from_issuer(kind)(line, close)):
                yield self._position(line, leg)
            if len(made) > 1:
                legs = " and ".join(f"{leg['quantity']:,.0f} {leg['currency']}" for leg in made)
                detail = f"with no maturity or no curves, the forward is held as the balances {legs}"
                self._remark(line, "forward_as_balances", detail)

    def _priced_as(self, security: Security) -> tuple[str, str | None]:
        """Give the type as which a security is priced, and its symbol if it has one with prices.

        A bond or a balance that the key `symbols` names is held as a stock.
        """
        if security.type in ("stock", "future"):
            return security.type, self._symbol_of(security)
        if security.type in ("bond", "fx") and self._symbols.given(security):
            return "stock", self._symbol_of(security)
        # A bare list of tickers may mean the fund USD, the bank CASH or an option's own series.
        ticker, market = security.ticker, self._market
        is_listed = security.own_keys and ticker in market.listings and ticker not in market.pairs.values()
        unpriced_option = security.type == "option" and "volatility" not in security.terms
        return (
            ("stock", ticker)
            if is_listed and (security.type == "fx" or unpriced_option)
            else (security.type, None)
        )

    def reading_of(self, security: Security) -> str:
        """Name the symbols that a security and its terms are matched to, and those that it may be instead."""
        names = [*(security.terms.get(key) for key in NAMING_KEYS), self._portfolio.proxy]
        named = [self._symbols.named(name) for name in names if isinstance(name, str)]
        return " ".join(
            [*map(str, self._priced_as(security)), *named, *self._symbols.listed_abroad(security)]
        )

    def _stock(self, line: Line, close: Close, symbol: str) -> Position:
        """Make a stock's position. Its terms are validated only once, however many snapshots hold it."""
        security = line.security
        if security.own_keys and line.quantity is None and line.market_value is None and line.weight is None:
            raise ValueError("quantity: this is required. Add it")
        size = terms.stock(line, close, symbol)
        if (first := self._stocks.get(security)) is None:
            written = terms.as_written(line) if security.own_keys and security.type == "stock" else {}
            first = self._position(line, written | size | {"type": "stock"})
            self._stocks[security] = first = self._as_quoted(first, line, close, symbol)
        return (
            first
            if line.quantity is not None and vars(first)["quantity"] == line.quantity
            else first.model_copy(update=size)
        )

    def _as_quoted(self, stock: Position, line: Line, close: Close, symbol: str) -> Position:
        """Give a stock the currency and the unit in which its closes fit its line."""
        currency, in_hundredths = terms.quoted_in(line, close, symbol)
        if currency == line.security.currency and not in_hundredths:
            return stock
        unit = f"pence or cents of {currency or close.currency}" if in_hundredths else currency
        detail = f"the source of '{symbol}' states no currency, so its closes are read as they fit: in {unit}"
        self._remark(line, "chosen_reading", detail)
        stock = stock.model_copy(update={"currency": currency})
        return StockInHundredths.model_construct(**dict(stock), parts=100) if in_hundredths else stock

    def _position(self, line: Line, given: Terms) -> Position:
        security = line.security
        keys: Terms = {"type": security.type, "id": security.id, "tags": dict(security.tags)} | given
        if "pricing" not in given and security.type != "stock":
            keys |= {
                key: self._symbols.named(keys[key]) for key in NAMING_KEYS if isinstance(keys.get(key), str)
            }
        listing = self._market.listings.get(keys.get("underlying") or keys.get("symbol", ""))
        # An issuer's column may be the fund's currency, so it counts only where the source states none.
        if "pricing" not in given and (security.own_keys or not (listing and listing.currency)):
            currency = None if keys["type"] == "stock" != security.type else security.currency
            keys = {"currency": currency} | keys
        if keys["type"] == "bond" and "curve" not in keys:
            keys["curve"] = self._curve(security.currency)
        if keys["type"] == "fx" and not keys["currency"]:
            keys["currency"] = self._result.currency
            if not keys["currency"] and (security.ticker or not security.own_keys):
                return HomeCash(**keys)
        return position({key: term for key, term in keys.items() if term is not None and term != {}})

    def _tied(self, held: Position, close: Close) -> Position:
        """Ties an option with no series of its own to the one that `volatility` names for its underlying."""
        if not isinstance(held, Option) or held.series or held.underlying not in self._series_of:
            return held
        market, symbol, level = self._market, self._series_of[held.underlying], None
        series = market.factor(symbol, "volatility")
        if close.date or held.price:  # a price with no date is that of the underlying's last day
            day = np.datetime64(close.date or market.listing(held.underlying).series.dates[-1])
            if np.isnan(level := market.level(series, day)):
                raise ValueError(
                    f"its volatility is that of {day}, but '{symbol}' begins on "
                    f"{market.series(series).dates[0]}. Load its earlier history"
                )
        return TiedOption.model_construct(**dict(held), tied_to=symbol, tied_at=level)

    def _curve(self, currency: str | None) -> str:
        """Choose a bond's curve: the portfolio's, or else the only one in its currency. Else `ValueError`."""
        curves, chosen = self._market.curves, self._portfolio.curve
        fitting = [
            name for name, curve in curves.items() if not currency or curve.currency in (currency, None)
        ]
        if chosen and (chosen in fitting or chosen not in curves):
            return chosen
        if len(fitting) != 1:
            kind = f"one in {currency}" if currency else "one"
            raise ValueError(
                f"curve: this is required. Add {kind} under [curves], and name it as the portfolio's 'curve'"
            )
        return fitting[0]

    def _weights(
        self, line: Line, close: Close, shares: Shares, kind: str, symbol: str | None, pricing: str = "own"
    ) -> Iterator[Position]:
        security = line.security
        if kind == "fx_forward" and not security.own_keys and shares.net:
            held = [
                (code, amount * close.rate(code) / shares.net)
                for code, amount in terms.forward_legs(line, close)
            ]
        elif kind in ("stock", "future", "fx") and (weight := shares.weight(line)) is not None:
            held = [(security.currency or "", weight)]
        else:
            raise ValueError(
                f"'{security.label}' ({kind}) cannot be held as a weight. Name the file as 'positions'"
                if kind not in ("stock", "fx")
                else f"'{security.label}' has no weight, and no value from which to tell it. Give it one"
            )
        if symbol and pricing == "own" and security.type == "bond":
            pricing = "proxy"
        if pricing == "proxy" and symbol:
            self._stood_in[security.label] = Unpriced(line, symbol, shares.gross_share(line))
        for currency, weight in held:
            yield Weight.model_construct(
                id=security.id,
                type=kind if symbol else "fx",
                symbol=symbol,
                weight=weight,
                currency=(currency or None) if pricing == "own" else close.currency_of(line),
                tags=dict(security.tags),
                pricing=pricing,
            )

    def _without_prices(self, line: Line, close: Close, shares: Shares) -> Iterator[Position]:
        proxy, security = self._portfolio.proxy, line.security
        worth = close.exposure(line) if security.type == "future" else close.value(line)
        if not (security.ticker or security.label):
            raise ValueError("symbol: this is required. Add it")
        if (
            security.type == "stock"
            and (worth == 0 or line.quantity == 0)
            and not line.weight
            and line.number
        ):
            self._remark(line, "empty_position", "it has no prices and no value, so it is left out")
        elif proxy and not self._symbols.given(security) and (worth is not None or self._as_weights):
            yield from self._stand_in(line, close, shares, self._symbols.named(proxy))
        else:
            as_written = security.ticker if not exchange_of(security.symbol) else ""
            wanted = self._symbols.given(security) or as_written or security.label
            if wanted in self._market.listings and security.currency:  # as another company's ticker
                wanted = f"{wanted} in {security.currency}"
            self._unpriced[security.label] = Unpriced(line, wanted, shares.gross_share(line))

    def _stand_in(self, line: Line, close: Close, shares: Shares, symbol: str) -> Iterator[Position]:
        kind = "future" if line.security.type == "future" else "stock"
        if self._as_weights:
            yield from self._weights(line, close, shares, kind, symbol, "proxy")
            return
        if (value := close.exposure(line) if kind == "future" else close.value(line)) is None:
            raise ValueError(
                f"'{symbol}' cannot stand in at the same value: the line has none. Add its value"
            )
        self._stood_in[line.security.label] = Unpriced(line, symbol, shares.gross_share(line))
        stand_in = terms.stand_in(value, close, symbol, close.currency_of(line))
        yield self._position(line, stand_in | {"type": kind})

    def _remark(self, line: Line, rule: str, detail: str) -> None:
        """Record a finding about a line, only once for each holding and rule."""
        label = line.security.label
        self._remarks.setdefault((label, rule), Finding(rule, detail, label, line.date, place=line.place))


def _begun(lines: Lines, portfolio: Portfolio, market: Market) -> Lines:
    """Leave out the snapshots dated after the last price, which may name a stock that has none yet."""
    latest = market.last_day
    first = next(iter(lines), None) if portfolio.backcast else None
    return {date: book for date, book in lines.items() if date is None or date <= latest or date == first}


def _label(line: Line, held: Position) -> str:
    """The name of a position with no id. A line in our own keys is named by its terms."""
    security = line.security
    by_terms = security.own_keys and security.type != "stock" and not isinstance(held, Weight)
    if held.type == "fx" and security.type == "fx_forward":
        return f"{security.label} {held.currency}"
    return (held.label if by_terms else security.label) or security.label or held.label
