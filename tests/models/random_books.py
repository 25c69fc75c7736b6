"""Random positions of every type, and other ways to enter the same exposure."""

import datetime as dt
import re

import numpy as np

from tests.models.worlds import bond, date_of, exposure, forward, future, option, stock, swap

AMOUNTS = "quantity", "face", "delta", "gamma", "notional", "buy_amount", "sell_amount"


def random_position(generator, closes, day, size, long_only=False):
    """Gives a position of about that size on `day`. Most that end at all end within the next month."""

    def pick(*choices):
        return choices[generator.integers(len(choices))]

    def later(most):
        return date_of(day) + dt.timedelta(int(generator.integers(1, pick(30, most))))

    symbol = pick("A", "B", "C", "ABROAD")
    price = closes[symbol][day]

    def an_option():
        terms = {"underlying": symbol, "strike": price * generator.uniform(0.9, 1.1), "expiry": later(300)}
        return option(size / 20, pick("call", "put"), volatility=pick(0.25, "VOL"), **terms)

    def a_swap():
        start = date_of(int(generator.integers(day - 110, day + 15)))
        start = start.replace(day=min(start.day, 28))
        terms = {"maturity": start.replace(year=start.year + pick(1, 6)), "frequency": pick(2, 12)}
        return scaled(swap(1) | {"start": start} | terms, size)

    makers = [
        lambda: stock(symbol, size / price),
        lambda: stock(symbol, size / price),
        lambda: {"type": "fx", "currency": pick("EUR", "USD"), "quantity": size},
        lambda: bond(size, later(5000)) | {"frequency": pick(2, 12)},
        lambda: bond(size, later(5000)) | {"spread": pick("Y3M", 0.02)},
        an_option,
        lambda: an_option() | {"style": "american", "rate": 0.05},
    ]
    if not long_only:  # these can lose more than they are worth
        makers += [
            lambda: future(symbol, size / 50 / price, 50),
            lambda: scaled(forward(1, later(300)), size),
            a_swap,
            lambda: exposure(symbol, size, gamma=size * pick(0, -3, 3)),
        ]
    return pick(*makers)()


def random_book(generator, closes, day, long_only=False):
    """Gives one to four positions, whose sizes differ by up to thirty times."""
    sizes = 1000 * 30 ** -generator.random(generator.integers(1, 5))
    sizes *= 1 if long_only else generator.choice([-1, 1], len(sizes))
    return numbered(random_position(generator, closes, day, size, long_only) for size in sizes.tolist())


def numbered(positions):
    return [terms | {"id": f"p{number}"} for number, terms in enumerate(positions)]


def scaled(terms, multiple):
    """Gives a multiple of a position. A negative one is the other side of the trade."""
    if multiple < 0 and "pay" in terms:
        return scaled(terms | {"pay": "floating" if terms["pay"] == "fixed" else "fixed"}, -multiple)
    if multiple < 0 and "buy" in terms:
        sides = {"buy": "sell", "sell": "buy"}
        turned = {re.sub("^(buy|sell)", lambda side: sides[side[0]], key): terms[key] for key in terms}
        return scaled(turned, -multiple)
    return terms | {key: terms[key] * multiple for key in AMOUNTS if key in terms}


def payment_dates(terms):
    """Gives the dates of a bond's or a swap's payments since 2014, counted back from its maturity."""
    maturity, step = terms["maturity"], 12 // terms.get("frequency", 2)
    is_month_end = (maturity + dt.timedelta(1)).day == 1
    months = np.arange(np.datetime64(maturity, "M"), np.datetime64("2014"), -step)[::-1]
    ends = ((months + 1).astype("datetime64[D]") - 1).tolist()
    return [end if is_month_end else end.replace(day=min(maturity.day, end.day)) for end in ends]


def entered_otherwise(terms, closes, day, currency):
    """Gives other lines with the same exposure on `day`, for a portfolio in that currency."""
    kind = terms.get("type", "stock")
    if kind == "bond":  # its coupons, stripped
        coupon = terms["face"] * terms["coupon"] / terms.get("frequency", 2)
        strips = [{"face": coupon, "maturity": date} for date in payment_dates(terms) if date > date_of(day)]
        return [terms | {"coupon": 0} | strip for strip in [{}, *strips]]
    if kind == "fx_forward":  # leg by leg
        return [terms | {"buy_amount": 0}, terms | {"sell_amount": 0}]
    if kind == "option":
        return [terms | {"quantity": terms["quantity"] / 100, "multiplier": 100}]
    if kind not in ("stock", "future", "exposure") or terms.get("gamma"):
        return [terms]
    if kind == "exposure":  # which is in the portfolio's currency, unless it says otherwise
        is_home = terms["factor"] != "ABROAD" or currency == "EUR"
        return [future(terms["factor"], terms["delta"] / closes[terms["factor"]][day]) if is_home else terms]
    symbol, shares = terms["symbol"], terms["quantity"] * terms.get("multiplier", 1)
    cash = {"type": "fx", "currency": "EUR" if symbol == "ABROAD" else currency}
    value = shares * closes[symbol][day]
    if kind == "stock":
        return [future(symbol, shares), cash | {"quantity": value}]
    return [stock(symbol, shares), cash | {"quantity": -value}]
