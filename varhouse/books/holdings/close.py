"""Prices and exchange rates on a snapshot's date, and the worth of its lines by the file's own figures."""

import datetime as dt
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import islice
from statistics import median

import numpy as np

from varhouse.books.holdings.readings import best_fit
from varhouse.data.holdings.contracts import Contract, contract
from varhouse.data.holdings.lines import DOLLAR, DOLLARS, Line, Security
from varhouse.errors import ConfigError
from varhouse.market.currencies import route
from varhouse.market.market import Market
from varhouse.market.series import Factor


class Close:
    """One snapshot's lines on its date; with no date, on the last day of each price.

    Amounts of money are in `currency`, the portfolio's. `symbol_of` tells which prices a stock has.
    """

    def __init__(
        self,
        lines: Sequence[Line],
        date: dt.date | None,
        currency: str | None,
        market: Market,
        symbol_of: Callable[[Security], str | None],
    ) -> None:
        self.lines, self.date, self.currency, self.market = lines, date, currency, market
        self._symbol_of = symbol_of
        self._day = np.array([date or dt.date.max], "datetime64[D]")

    def rate(self, currency: str | None) -> float:
        """Give the worth of one unit of a currency in the portfolio's. It is 1 if either is unknown."""
        currency = self.dollar if currency == DOLLAR else currency
        if not (currency and self.currency) or currency == self.currency:
            return 1.0
        return self._level(self.market.conversion(currency, self.currency))

    def can_convert(self, *currencies: str | None) -> bool:
        """Tell whether `rate` makes amounts in these currencies comparable. None is the portfolio's."""
        return {*currencies} <= {*self.currencies, None} if self.currency else len({*currencies}) == 1

    def value_currency(self, line: Line) -> str | None:
        """Give the currency of a line's market value, if its file tells it."""
        return self.dollar if line.value_currency == DOLLAR else line.value_currency

    @cached_property
    def dollar(self) -> str:
        """The currency that "$" means here: the one in which the file's values fit our prices.

        If none does, it is the portfolio's, or the American if the portfolio's is no dollar.
        """
        plain = self.currency if self.currency in DOLLARS else "USD"
        implied = (
            line.quantity * self.price(symbol, line.security.currency) / line.market_value
            for line in self.lines
            if line.value_currency == DOLLAR and line.quantity and line.market_value
            if line.security.type == "stock" and (symbol := self._symbol_of(line.security))
        )
        codes = [code for code in dict.fromkeys((plain, *DOLLARS)) if code in self.currencies]
        if codes in ([], [plain]) or not (rates := list(islice(implied, 25))):
            return plain
        return best_fit({code: self.rate(code) for code in codes}, median(rates), within=0.08)

    @cached_property
    def currencies(self) -> list[str]:
        """The portfolio's currency, and then all that it has exchange rates for."""
        market, own = self.market, self.currency
        pairs = [pair for pair, symbol in market.pairs.items() if symbol in market.listings]
        quoted = sorted({code for pair in pairs for code in (pair[:3], pair[3:])} - {own})
        return [own, *(code for code in quoted if route(code + own, pairs))] if own else []

    def price(self, symbol: str, currency: str | None = None) -> float:
        """Give the price of one share on the date, in the portfolio's currency and before any later split.

        `currency` is that of the symbol's closes, in case its source states none.
        """
        return self.quote(symbol) * self.rate(self.market.quoted_in(symbol) or currency)

    def quote(self, symbol: str) -> float:
        """The price of one share as it then was, in the symbol's own currency."""
        factor = self.market.factor(symbol, "price", "absolute_price")
        return self._level(factor) / self.market.shares(symbol, self.date)

    def currency_of(self, line: Line) -> str | None:
        """The currency that a line says its holding is in, if that can be converted into the portfolio's.

        An issuer that writes the portfolio's currency on every line tells nothing about the holdings.
        """
        currency = line.security.currency
        if not (currency and self.currency):
            return None
        if currency == self.currency:
            return currency if line.security.own_keys or self._has_foreign_lines else None
        return currency if route(currency + self.currency, self.market.pairs) else None

    @cached_property
    def _has_foreign_lines(self) -> bool:
        return any(line.security.currency not in (self.currency, None) for line in self.lines)

    def value(self, line: Line) -> float | None:
        """Give a line's worth in the portfolio's currency, or None if nothing tells it.

        That is its market value; or else its quantity at our price or the file's; or else its weight ×
        `total`.
        """
        if (value := self._own_value(line)) is not None:
            return value
        return None if line.weight is None or self.total is None else line.weight * self.total

    def exposure(self, line: Line) -> float | None:
        """A future's notional value, with the sign of its quantity, as far as the file tells it."""
        security, quantity = line.security, line.quantity
        multiplier, price = security.terms.get("multiplier"), line.price
        if known := assumed_contract(line):
            multiplier = known.multiplier
            own_prices = known.index_symbol, security.symbol
            if not price and (symbol := self._symbol_of(security) or "") in own_prices:
                price = self._level(self.market.factor(symbol, "price"))
        if line.notional:
            notional = line.notional * self.rate(line.value_currency)
        elif quantity and price and multiplier:
            notional = quantity * price * multiplier * self.rate(security.currency)
        elif not quantity or _is_notional(line):
            return self.value(line)
        else:
            return None
        return float(np.copysign(notional, quantity or notional))

    @cached_property
    def total(self) -> float | None:
        """The book's value that the weights are fractions of, as the largest lines' values imply it."""
        weighted = sorted(
            (line for line in self.lines if line.weight), key=lambda line: -abs(line.weight or 0)
        )
        values = ((self._own_value(line), line.weight) for line in weighted)
        both = [(value, weight) for value, weight in values if value and weight]
        if not both:
            return None
        usual = median(value / weight for value, weight in both[:25])
        agreeing = [(value, weight) for value, weight in both if abs(value / weight / usual - 1) < 0.05]
        gross = sum(abs(weight) for _, weight in agreeing)
        return sum(abs(value) for value, _ in agreeing) / gross if gross else usual

    def _own_value(self, line: Line) -> float | None:
        security, quantity = line.security, line.quantity
        if line.market_value is not None:
            return line.market_value * self.rate(line.value_currency)
        if quantity is None:
            return None
        if security.type == "fx":
            return quantity * self.rate(security.currency)
        if security.type == "stock" and (symbol := self._symbol_of(security)):
            return quantity * self.price(symbol, security.currency)
        if security.type in ("stock", "bond") and line.price:
            return (
                quantity * line.price * self.rate(security.currency) / (100 if security.type == "bond" else 1)
            )
        return None

    def _level(self, factor: Factor) -> float:
        """Give a factor's last level up to the date, or its first if the series begins later."""
        series = self.market.series(factor)
        return float(series.level[max(series.rows(self._day)[0], 0)])


class Shares:
    """The fraction of a snapshot that each of its lines makes up."""

    def __init__(self, close: Close) -> None:
        self._close = close

    def weight(self, line: Line) -> float | None:
        """Give a line's weight: as stated, or else its value over `net`. A future counts at its notional."""
        if line.security.type == "future" and (exposure := self._close.exposure(line)) and self.net:
            return exposure / self.net
        if line.weight is not None and not self._by_account:
            return line.weight
        value = self._close.value(line)
        return value / self.net if value is not None and self.net else None

    def gross_share(self, line: Line) -> float | None:
        """Give a line's size as a fraction of all longs and shorts, for messages. None if it is unknown."""
        close = self._close
        if line.weight is not None and self._stated is not None and line.security.type != "future":
            return abs(line.weight) / (self._stated or 1)
        try:
            size = close.exposure(line) if line.security.type == "future" else close.value(line)
            return None if size is None or not self._gross else abs(size) / self._gross
        except ConfigError:  # for want of an exchange rate, which has a message of its own
            return None

    @cached_property
    def net(self) -> float | None:
        """The snapshot's net value in the portfolio's currency, or None if it is unknown or not positive."""
        if not self._by_account and self._close.total:
            return self._close.total
        net = sum(self._values)
        return net if net > 0 else None

    @cached_property
    def _values(self) -> list[float]:
        return [self._close.value(line) or 0 for line in self._close.lines if line.security.type != "future"]

    @cached_property
    def _gross(self) -> float:
        return sum(map(abs, self._values))

    @cached_property
    def _stated(self) -> float | None:
        """The gross of the weights, if the file has no values to go by."""
        lines = self._close.lines
        if any(line.market_value for line in lines):
            return None
        return sum(abs(line.weight or 0) for line in lines)

    @cached_property
    def _by_account(self) -> bool:
        """Whether the weights are shares of several accounts, each of which sums to 1."""
        total = sum(line.weight or 0 for line in self._close.lines)
        return self._stated is None and total > 1.5 and abs(total - round(total)) < 0.1


def assumed_contract(line: Line) -> Contract | None:
    """Give the well-known contract whose multiplier a future takes, because its line shows none."""
    is_sized = line.security.terms.get("multiplier") or line.security.own_keys or line.notional
    return None if is_sized or _is_notional(line) else contract(line.security)


def _is_notional(line: Line) -> bool:
    """Whether a future's market value is its notional, and not its gain: the multiplier is then round."""
    if not (line.quantity and line.price and line.market_value):
        return False
    multiplier = line.market_value / (line.quantity * line.price)
    return multiplier > 0.09 and abs(float(f"{multiplier:.3g}") / multiplier - 1) < 1e-5
