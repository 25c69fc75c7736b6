"""Tells which positions are amounts of the same thing, and puts them in the same shares so that they add."""

import datetime as dt
from collections.abc import Hashable

from varhouse.config.positions import Position, Weight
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
