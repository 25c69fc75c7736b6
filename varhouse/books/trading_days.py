"""The calendar of one set of holdings, in which a negligible position has no say."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from varhouse.arrays import Dates
from varhouse.books.book import Holdings
from varhouse.market.calendars import NEGLIGIBLE
from varhouse.market.market import Market
from varhouse.market.panel import Panels
from varhouse.staleness import PATIENCE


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
    sizes = holdings.book(market, market.levels(holdings.factors, day), min(day, bounds[1] - 1)).sizes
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


def first_awaited_day(held: Sequence[tuple[Holdings, Dates]], market: Market) -> np.datetime64 | None:
    """Give the first day on which more than a negligible part of a book still waits for its close, if any.

    To carry the old price over that day would show a hedge with one leg as a loss. `held` are successive
    holdings, each with the dates from which and until which it is held. Nothing waits beyond `PATIENCE`.
    """
    awaited = {
        symbol: np.datetime64(listing.awaited)
        for symbol, listing in market.listings.items()
        if listing.awaited and market.last_day - listing.awaited <= PATIENCE
    }
    for day in sorted(set(awaited.values())):
        missing = {symbol for symbol, since in awaited.items() if since <= day}
        for holdings, bounds in held:
            if bounds[0] < day <= bounds[1] and _share_on(missing, holdings, day - 1, market) > NEGLIGIBLE:
                return day
    return None


def _share_on(symbols: set[str], holdings: Holdings, day: np.datetime64, market: Market) -> float:
    """Give the share of a book's gross size in positions that need one of the symbols."""
    needs = [
        any(not symbols.isdisjoint(market.symbols(factor)) for factor in factors)
        for factors in holdings.factors_of
    ]
    if not any(needs):
        return 0.0
    sizes = holdings.book(market, market.levels(holdings.factors, day), day).sizes
    return float(sizes[needs].sum() / sizes.sum()) if sizes.sum() > 0 else 0.0
