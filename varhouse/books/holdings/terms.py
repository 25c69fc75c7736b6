"""The terms of the positions that a line stands for. A fault in the line is a ValueError."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pydantic.fields import FieldInfo

from varhouse.books.holdings.close import Close
from varhouse.books.holdings.readings import best_fit
from varhouse.books.holdings.unmodelled import is_linker
from varhouse.config.section import HUNDREDTHS
from varhouse.config.terms import TYPES
from varhouse.data.holdings.lines import Line
from varhouse.instruments.cash_flows import coupon_periods

Terms = dict[str, Any]

_WITH_HUNDREDTHS = set(HUNDREDTHS.values()) - {"USD"}  # whose exchanges quote shares in pence or cents


def as_written(line: Line) -> Terms:
    """Give the terms of a line that is in our own keys.

    One table for all types may hold zeros where a type has no such term, and those are left out.
    """
    security = line.security
    keys = TYPES[security.type].model_fields
    terms = {key: term for key, term in security.terms.items() if _is_filled(key, term, keys)}
    if "price" in keys and line.price is not None and (line.price or "volatility" not in terms):
        terms["price"] = line.price
    if security.ticker and security.type not in ("stock", "fx"):  # whose tickers are looked up, or ignored
        terms["symbol"] = security.ticker
    size = "face" if security.type == "bond" else "quantity"
    if line.quantity or (line.quantity == 0 and size in keys):
        terms[size] = line.quantity
    if line.notional or (line.notional == 0 and "notional" in keys):
        terms["notional"] = line.notional
    return terms


def _is_filled(key: str, term: object, keys: Mapping[str, FieldInfo]) -> bool:
    """A zero counts only where a type takes it as a number: as a rate, but not as a multiplier or a style."""
    takes_zero = key in keys and isinstance(term, float) and key not in ("multiplier", "volatility")
    return takes_zero or bool(str(term).strip("0.,"))


def _value(line: Line, close: Close) -> float:
    if (value := close.value(line)) is None:
        raise ValueError("it has only a weight, and no other line tells the book's value. Give it a quantity")
    return value


def stock(line: Line, close: Close, symbol: str) -> Terms:
    """Give a stock's terms. With no quantity, it is the line's value over the day's price."""
    quantity = line.quantity
    if quantity is None:
        quantity = _shares(_value(line, close), close.price(symbol, line.security.currency), symbol)
    return {"symbol": symbol, "quantity": quantity}


def quoted_in(line: Line, close: Close, symbol: str) -> tuple[str | None, bool]:
    """Give the currency of a stock's closes, and whether they are in hundredths of it, such as pence.

    Where its source states no currency, they are in the one in which they fit the line's value or price.
    """
    currency, quantity = line.security.currency, line.quantity
    has_figure = quantity and (line.market_value or line.price) and not line.security.own_keys
    if not (quantity and has_figure) or close.market.quoted_in(symbol):
        return currency, False
    ours = quantity * close.quote(symbol)
    stated = close.value(line) if line.market_value else quantity * (line.price or 0) * close.rate(currency)
    is_local = line.price and not currency and abs(quantity * line.price - ours) < 0.1 * abs(ours)
    if is_local and stated and line.market_value and close.currencies:
        # The file's price is our close, so its value over quantity × price is an exchange rate.
        rates = {code: close.rate(code) for code in close.currencies}
        found = best_fit(rates, stated / (quantity * (line.price or 1)), within=0.015)
        currency = None if found == close.currency else found
    if not stated or (currency or close.currency) not in _WITH_HUNDREDTHS:
        return currency, False
    ours *= close.rate(currency)
    return currency, best_fit({False: ours, True: ours / 100}, stated, within=0.4)


def stand_in(value: float, close: Close, symbol: str, currency: str | None) -> Terms:
    """Give the terms of a proxy: as many shares of `symbol` as are worth `value`.

    If `currency` is given, the symbol's closes are taken to be in that.
    """
    price = close.quote(symbol) * close.rate(currency) if currency else close.price(symbol)
    return {
        "symbol": symbol,
        "quantity": _shares(value, price, symbol),
        "currency": currency,
        "pricing": "proxy",
    }


def _shares(value: float, price: float, symbol: str) -> float:
    if not price:
        raise ValueError(f"the price of '{symbol}' is zero, so a value gives no quantity. State the quantity")
    return value / price


def future(line: Line, close: Close, symbol: str, is_own: bool) -> Terms:
    """Give a future's terms, working out the multiplier from its notional value if the line has none.

    Unless `symbol` `is_own`, it may be another series such as the index. In a dated book, the multiplier is
    then the one that keeps the notional value, if that series moves by ratios.
    """
    multiplier, exposure = line.security.terms.get("multiplier"), close.exposure(line)
    quantity = line.quantity or (1.0 if (exposure or 0) > 0 else -1.0)
    by_ratio = close.market.factor(symbol).by_ratio
    if exposure and line.quantity and line.price and not multiplier:
        # The notional and the price may both be in the file's currency, or the price in the contract's own.
        ratios = (exposure / close.rate(code) for code in (line.value_currency, line.security.currency))
        multipliers = (abs(ratio / (quantity * line.price)) for ratio in ratios)
        multiplier = float(f"{min(multipliers, key=_roughness):.4g}")
    if exposure and (not multiplier or (not is_own and by_ratio and close.date)):
        multiplier = abs(_shares(exposure, close.price(symbol, line.security.currency), symbol) / quantity)
    if not multiplier:
        raise ValueError("a future needs its notional value or its multiplier. Add a column of either")
    return {"symbol": symbol, "quantity": quantity, "multiplier": multiplier}


def _roughness(number: float) -> float:
    return abs(float(f"{number:.2g}") / number - 1)


def cash(line: Line, close: Close) -> list[Terms]:
    """Give a balance's terms.

    A money fund's units need not be worth 1, so its value counts unless that is in another currency.
    """
    valued_in = close.value_currency(line) or close.currency
    currency = line.security.currency or valued_in
    converted = valued_in != currency
    if line.quantity is not None and (line.market_value is None or converted):
        return [{"currency": currency, "quantity": line.quantity}]
    return [{"currency": currency, "quantity": _value(line, close) / close.rate(currency)}]


def bond(line: Line, close: Close) -> list[Terms]:
    """Give a bond's terms, with the face and the price per 100 that fit the line's market value."""
    terms, face, price = dict(line.security.terms), line.quantity, line.price
    if key := next((key for key in ("maturity", "coupon") if key not in terms), None):
        raise ValueError(f"the bond has no {key}. Add a column of that, or name a stand-in under 'symbols'")
    rate = close.rate(line.security.currency)
    stated = line.market_value is not None or face is None
    value = _value(line, close) / rate if stated else None
    if face is None:
        face, price = 100 * (value or 0) / (price or 100), price
    elif value and not price:
        price = 100 * value / face
    elif value and price:
        # Some issuers quote a foreign bond in the fund's currency, and some brokers count thousands of face.
        converted = price * close.rate(line.value_currency) / rate
        price = best_fit({quote: face * quote / 100 for quote in (price, converted)}, value)
        face = best_fit({size: size * price / 100 for size in (face, 1000 * face)}, value, within=0.1)
        face *= _principal_factor(line, close, 100 * value / face, price)
    return [terms | {"face": face} | ({"price": price} if price else {})]


def _principal_factor(line: Line, close: Close, worth: float, price: float) -> float:
    """Give the index ratio or pool factor of a bond whose value is `worth` per 100 of its stated face.

    It is worth / (price + accrued interest), or 1 if interest or an exchange rate could explain the value.
    """
    terms, day = line.security.terms, np.datetime64(close.date or close.market.last_day)
    is_converted = line.security.currency not in (close.value_currency(line) or close.currency, None)
    is_explained = is_converted or 0.99 * price < worth < 1.01 * price + 100 * terms["coupon"]
    if (is_explained and not is_linker(line.security)) or not 0.02 < worth / price < 4:
        return 1.0
    frequency = terms.get("frequency", 2)
    _, starts, ends = coupon_periods(
        np.array([terms["maturity"]], "datetime64[D]"), np.array([frequency]), day
    )
    elapsed = (day - starts.min()) / (ends.min() - starts.min()) if len(starts) else 0
    return float(worth / (price + 100 * terms["coupon"] / frequency * elapsed))


def option(line: Line, close: Close) -> list[Terms]:
    """Give an option's terms. A contract is on 100 shares, unless a column or the value says otherwise."""
    terms, price = dict(line.security.terms), line.price
    if line.quantity is None or "underlying" not in terms:
        raise ValueError(
            "an option needs a quantity, and a symbol such as AAPL240119C00150000 or else the columns "
            "underlying, right, strike and expiry. Add them"
        )
    value = line.market_value and _value(line, close) / close.rate(line.security.currency)
    if "multiplier" not in terms:
        terms["multiplier"] = float(f"{abs(value / line.quantity / price):.1g}") if value and price else 100.0
    price = price or (value and abs(value / line.quantity / terms["multiplier"]))
    if not price and "volatility" not in terms:
        raise ValueError(
            "the option has no price above zero, so nothing implies its volatility. Give it one, such as "
            "0.01 if it is all but worthless, or add a column 'volatility'"
        )
    return [terms | {"quantity": line.quantity, "price": price or None}]


def forward_legs(line: Line, close: Close) -> list[tuple[str, float]]:
    """Give (currency, amount) for both legs. The second amount leaves the line's market value at spot."""
    pair, amount = line.security.terms["pair"], line.quantity or line.notional
    if not (pair and amount):
        raise ValueError(
            "a currency forward needs a pair such as EUR/USD in its name and a quantity, or else the "
            "columns buy, buy_amount, sell, sell_amount and maturity. Add them"
        )
    value = (line.market_value or 0) * close.rate(line.value_currency)
    return [(pair[0], amount), (pair[1], (value - amount * close.rate(pair[0])) / close.rate(pair[1]))]


def forward(line: Line, close: Close) -> list[Terms]:
    """Give a currency forward's terms.

    With no maturity, or no single curve for a leg, it is two balances: all its currency risk and no rate
    risk.
    """
    legs, maturity = forward_legs(line, close), line.security.terms["maturity"]
    (sell, sold), (buy, bought) = sorted(legs, key=lambda leg: leg[1])
    curves = [curve.currency for curve in close.market.curves.values()]
    if maturity and sold < 0 < bought and curves.count(buy) == curves.count(sell) == 1:
        return [{"buy": buy, "buy_amount": bought, "sell": sell, "sell_amount": -sold, "maturity": maturity}]
    return [{"type": "fx", "currency": currency, "quantity": amount} for currency, amount in legs]


def _unpriceable(line: Line, close: Close) -> list[Terms]:
    raise ValueError(
        f"the file does not give the terms of this {line.security.type}. Give them in our keys, describe it "
        "as an exposure, or remove the line"
    )


def from_issuer(type_name: str) -> Callable[[Line, Close], list[Terms]]:
    """Give the function that works out the terms of a type's lines in a fund's or a broker's file.

    It is not for stocks or futures. For a type that such files do not describe, it raises `ValueError`.
    """
    return {"fx": cash, "bond": bond, "option": option, "fx_forward": forward}.get(type_name, _unpriceable)
