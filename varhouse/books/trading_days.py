"""The calendar of one set of holdings, in which a negligible position has no say."""

from collections import defaultdict

import numpy as np

from varhouse.arrays import Dates
from varhouse.books.book import Holdings
from varhouse.market.market import Market
from varhouse.market.panel import Panels


def calendar_of(holdings: Holdings, bounds: Dates, rule: str | None, panels: Panels, market: Market) -> Dates:
    """Give the trading days of holdings that are held from `bounds[0]` until before `bounds[1]`.

    Positions are weighed on the first day on which they are held and all have a price, so that no later
    price changes the days. `rule` is the portfolio's `calendar`.
    """
    dates_of = {factor: market.series(factor).dates for factor in holdings.own}
    calendars = {id(dates): dates for dates in dates_of.values()}
    if len(calendars) == 1:
        return panels.calendar(list(calendars.values()), rule)

    day = max(bounds[0], *(market.series(factor).dates[0] for factor in holdings.factors))
    levels = np.array([market.level(factor, day) for factor in holdings.factors])
    sizes = holdings.book(market, levels, min(day, bounds[1] - 1)).sizes
    size_on: dict[int, float] = defaultdict(float)  # by the id of a calendar
    total = 0.0
    for size, factors in zip(sizes.tolist(), holdings.factors_of, strict=True):
        # A position's own price or curve comes first. A rate that only converts it sets none of its days.
        own = {
            id(dates_of[factor])
            for factor in factors
            if factor in dates_of and factor.kind == factors[0].kind
        }
        total += size * bool(own)
        for key in own:
            size_on[key] += size
    shares = [size_on[key] / total for key in calendars] if total > 0 else None
    return panels.calendar(list(calendars.values()), rule, shares)
