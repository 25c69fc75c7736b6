"""Turns the prices in a snapshot into the spreads and volatilities at which its positions were worth them."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from varhouse.books.resolved import risk_factors_of
from varhouse.config.positions import Position, Snapshot
from varhouse.findings import Finding
from varhouse.instruments.base import grouped, refusal
from varhouse.instruments.registry import INSTRUMENTS
from varhouse.market.market import Market

UNDATED = Finding(
    "undated_price",
    "the price has no date, and is taken as the latest day's, so each new day restates the earlier figures",
    remedy="Give the book a 'date'",
)


def calibrated(snapshot: Snapshot, market: Market, currency: str | None) -> tuple[Position, ...]:
    """Gives a snapshot's positions, with the spread or volatility that each one's price implies.

    A position that had ended by the day of its price is left out.
    """
    priced = [position for position in snapshot.positions if position.has_price]
    keys = [(position.type, _day_of_price(position, snapshot.date, market, currency)) for position in priced]
    solved: dict[str, Position] = {}
    for (type_name, date), places in grouped(keys):
        if date is not None:
            positions = INSTRUMENTS[type_name].calibrated([priced[at] for at in places], market, date)
            solved |= {position.id: position for position in positions}
    return tuple(
        solved.get(position.id, position)
        for position in snapshot.positions
        if position.id in solved or not position.has_price
    )


def caveats_of(snapshots: Sequence[Snapshot], market: Market) -> list[Finding]:
    """Gives what the positions' terms leave out: one finding of each kind, whose place names them."""
    found: dict[Finding, dict[str, None]] = {}
    for snapshot in snapshots:
        for position in snapshot.positions:
            if caveat := position.caveat(snapshot.date or market.last_day):
                found.setdefault(caveat, {})[position.id] = None
            if position.has_price and not snapshot.date:
                found.setdefault(UNDATED, {})[position.id] = None
    return [replace(caveat, place=_naming(list(ids))) for caveat, ids in found.items()]


def _naming(ids: Sequence[str]) -> str:
    return f"position '{ids[0]}'" + (f" and {len(ids) - 1:,} more" if len(ids) > 1 else "")


def _day_of_price(
    position: Position, date: dt.date | None, market: Market, currency: str | None
) -> np.datetime64 | None:
    """Give the day of a position's price: the snapshot's `date`, else its curve's or underlying's last.

    It is None if the position had ended by `date`. A day outside its market data is a ConfigError.
    """
    if date and position.ends and position.ends <= date:
        return None
    factors = risk_factors_of(position, market, currency)
    day = np.datetime64(date) if date else market.series(factors.own[0]).dates[-1]
    if position.ends and position.ends <= day:
        raise refusal(
            position,
            f"its price has no date, so it is taken as that of {day}, but it ended on {position.ends}. "
            "Remove it, or give the book a 'date'.",
        )
    for factor in (factors.own[0], *factors.carried):
        if day < (first := market.series(factor).dates[0]):
            raise refusal(
                position,
                f"its price is that of {day}, but '{factor.name}' begins on {first}. "
                "Load its earlier history, or correct the date.",
            )
    return day
