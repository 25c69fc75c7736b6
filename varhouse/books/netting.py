"""Tells which positions are amounts of the same thing, and puts them in the same shares so that they add."""

import datetime as dt
from collections.abc import Hashable
from functools import lru_cache

import numpy as np

from varhouse.arrays import Ints
from varhouse.books.book import Holdings
from varhouse.config.positions import Position, Weight
from varhouse.instruments.base import Derivatives
from varhouse.market.market import Market

_NO_TERMS = {"id", "tags", "currency", "price"}  # a price has left its mark as a spread or a volatility


def size_term(position: Position) -> str | None:
    """Names the term that a position's value is proportional to. Swaps, forwards and exposures have none."""
    if isinstance(position, Weight):
        return "weight"
    return next((term for term in ("quantity", "face") if term in vars(position)), None)


def security_of(position: Position, currency: str | None) -> Hashable | None:
    """Gives a key that is equal for positions in one security, or None for one that cannot be netted.

    `currency` is the one that the position is quoted in.
    """
    size = size_term(position)
    if size is None or position.pricing != "own":
        return None
    return currency, *(item for item in vars(position).items() if item[0] not in (size, *_NO_TERMS))


def restated(position: Position, market: Market, since: dt.date | None, until: dt.date | None) -> Position:
    """Adjusts a quantity and a strike for the splits between two dates. None stands for the latest day."""
    symbol = getattr(position, position.symbol_term, None)
    if not symbol or (ratio := market.shares(symbol, until) / market.shares(symbol, since)) == 1:
        return position
    terms, factors = vars(position), {"quantity": ratio, "strike": 1 / ratio}
    return position.model_copy(update={key: terms[key] * factors[key] for key in factors if key in terms})


def netted(entries: Derivatives, holdings: Holdings) -> Derivatives:
    """Adds up the derivatives of lines that are one exposure, under the first of those lines.

    Sums of absolute values are then the same however the exposure was entered.
    """
    if (firsts := _first_lines(holdings)) is None:
        return entries
    places = firsts[entries.position], *entries.factors
    shape = len(firsts), *[entries.factors.max(initial=0) + 1] * len(entries.factors)
    distinct, entry_of = np.unique(np.ravel_multi_index(places, shape), return_inverse=True)
    position, *factors = np.unravel_index(distinct, shape)
    values = np.bincount(entry_of, entries.value, len(distinct)).astype(float)
    return Derivatives(position, np.array(factors), values)


@lru_cache(maxsize=4)
def _first_lines(holdings: Holdings) -> Ints | None:
    """Give, for each position, the index of the first with the same exposure; None if all differ.

    Options must be the same contract. Other positions need only the same first factor, such as a price or a
    curve, and must agree in whether they end and whether they are curved.
    """
    first_of: dict[Hashable, int] = {}
    firsts = []
    for place, (position, factors) in enumerate(zip(holdings.positions, holdings.factors_of, strict=True)):
        contract = position.convex and security_of(position, holdings.currencies[place])
        firsts.append(first_of.setdefault((*factors[:1], position.ends is None, contract), place))
    return np.array(firsts) if len(first_of) < len(firsts) else None
