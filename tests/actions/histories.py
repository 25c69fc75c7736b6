"""One true history, the ways in which vendors misreport it, and what varhouse makes of those."""

import re
import tomllib

import numpy as np
import polars as pl

from tests.data.checks.quotes import check, walk, weekdays
from varhouse.actions.applied import AdjustedListings
from varhouse.actions.file import read_actions
from varhouse.actions.inferred import inferred_breaks
from varhouse.actions.prices import Repair, TradedPrices
from varhouse.config.source import Overrule
from varhouse.data.delivery import Delivery
from varhouse.data.frames import findings_frame
from varhouse.market.market import listings_of

HEADER = "date,symbol,action,value\n"
COUNT, AT = 60, 40
DAYS = weekdays(COUNT)
DAY = DAYS[AT]
TRUE = walk(COUNT)  # whose returns are the right ones


def before(factor, row=AT):
    return np.where(np.arange(COUNT) < row, factor, 1.0)


def after(factor, row=AT):
    return np.where(np.arange(COUNT) >= row, factor, 1.0)


def on_day(value, row=AT):
    return [value if each == row else None for each in range(COUNT)]


def read(*lines):
    return read_actions([Delivery("actions.csv", (HEADER + "\n".join(lines) + "\n").encode())])


class Outcome:
    """Some quotes after the checks, the stated `lines` and the inferred breaks."""

    def __init__(self, quotes, *lines, rates=(), **keys):
        checked = check(quotes, **keys)
        repairs = {(symbol, date): Repair(*rest) for symbol, date, *rest in checked.repairs.iter_rows()}
        kinds = dict.fromkeys(checked.prices["symbol"], (keys.get("kind", "price"), None))
        overrules = map(Overrule.model_validate, keys.get("overrule", ()))
        adjusted = AdjustedListings(listings_of(checked.prices, kinds), repairs, overrules)
        adjusted.apply(read(*lines))
        inferred = list(inferred_breaks(adjusted, repairs, rates))
        adjusted.apply(action for action, _ in inferred if action)
        self.listings = adjusted.listings
        self.own = findings_frame(adjusted.findings + [finding for _, finding in inferred])
        self.findings = pl.concat([checked.findings, self.own])

    def prices(self, symbol="A"):
        return TradedPrices.of(self.listings[symbol])

    def remedy(self, rule):
        return self.findings.filter(rule=rule)["remedy"][0]

    def is_right(self, close, adjusted=TRUE, split=1.0, symbol="A"):
        """Whether it has those closes, the returns of `adjusted`, and that split on DAY and no other."""
        prices = self.prices(symbol)
        return (
            np.allclose(prices.close, close, rtol=1e-7)
            and np.allclose(np.diff(np.log(prices.adjusted)), np.diff(np.log(adjusted)), atol=1e-7)
            and np.allclose(prices.split, [ratio or 1 for ratio in on_day(split)], rtol=1e-7)
        )


def line_in(remedy):
    return re.search("`(.*)`", remedy)[1]


def overrule_in(remedy):
    return tomllib.loads(re.search(r"overrule = \[.*\]", remedy)[0])["overrule"]
