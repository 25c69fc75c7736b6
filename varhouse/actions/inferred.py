"""Breaks and changes of ticker that nobody stated. Each is applied, and its finding gives its line.

Splits are inferred earlier, by the checks of a source's batch, which alone see what the vendor gave.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from varhouse.actions.action import Action
from varhouse.actions.applied import AdjustedListings
from varhouse.actions.prices import Repairs, TradedPrices, distance
from varhouse.findings import Finding
from varhouse.market.market import Listing

LONG_ABSENCE = 45  # calendar days without a price, after which a ticker may be another security's
# The factors by which such a ticker must return higher or lower to be taken for one. A stock that was
# suspended often does return much lower, so that takes more.
REUSED_RISE, REUSED_FALL = 3.0, 6.0
LEAST_JUMP = 1.5  # after such an absence, from which a break is suspected
NEW_UNIT = 5.0  # the least factor by which a price and an exchange rate that move as one change their unit
LONE_NEW_UNIT = 500.0  # the same for an exchange rate alone, which must move by about a power of ten
SAME_FACTOR = 0.15  # the log ratio within which two such factors are one
SAME_WEEK = 7  # calendar days
_RISKLESS_DAYS = "Those days count as riskless, so a VaR whose window has them is too low"


class Inference(NamedTuple):
    """An action that the prices imply, and the finding that tells the user of it."""

    action: Action | None  # None if it is only suspected
    finding: Finding


class Jump(NamedTuple):
    """A large move of a price, as its source gave it."""

    symbol: str
    date: dt.date
    ratio: float
    days: int  # since the price before


def inferred_renames(
    mapped: Iterable[tuple[str, str]], listings: Mapping[str, Listing], stated: Collection[Action]
) -> Iterator[Inference]:
    """Infer a rename where one symbol's prices end as another's begin, at about the same level.

    `mapped` has the (old, new) pairs of the portfolios' `symbols`. A symbol with a `stated` rename is
    skipped.
    """
    renamed = {action.symbol for action in stated if action.kind == "rename"}
    for old_symbol, new_symbol in sorted(set(mapped)):
        old, new = listings.get(old_symbol), listings.get(new_symbol)
        if not (old and new) or old_symbol in renamed or not old.kind == new.kind == "price":
            continue
        earlier, later = TradedPrices.of(old), TradedPrices.of(new)
        date = later.dates[0].item()
        last = earlier.row_of(date) - 1
        takes_over = last >= 0 and abs((date - earlier.dates[-1].item()).days) <= SAME_WEEK
        if takes_over and distance(later.close[0] / earlier.close[last]) < distance(LEAST_JUMP):
            action = Action(date, old_symbol, "rename", new_symbol=new_symbol)
            detail = (
                f"'symbols' calls '{old_symbol}' '{new_symbol}', whose prices begin on {date} where its own "
                "end, so the two have one history"
            )
            remedy = f"To confirm it, {action.offered}"
            yield Inference(action, Finding("inferred_rename", detail, old_symbol, date, remedy))


def inferred_breaks(
    adjusted: AdjustedListings, repairs: Repairs, rates: Collection[str]
) -> Iterator[Inference]:
    """Find jumps that are no returns: a reused ticker, or a new currency unit. Stated actions go first.

    `rates` are the symbols of exchange rates.
    """
    jumps = list(_jumps(adjusted.listings, repairs))
    rate_jumps = [
        jump for jump in jumps if jump.symbol in rates and distance(jump.ratio) > distance(NEW_UNIT)
    ]
    in_new_unit = {rate for rate in rate_jumps if _drops_zeros(rate)}
    for rate in rate_jumps:
        prices = [jump for jump in jumps if jump.symbol not in rates and _follows(jump, rate)]
        in_new_unit.update([rate, *prices] if prices else [])
    for jump in jumps:
        if (jump.symbol, jump.date) in adjusted.settled or jump.symbol != min(adjusted.tickers(jump.symbol)):
            continue
        move = f"'{jump.symbol}' moves by a factor of {jump.ratio:.4g} on {jump.date}"
        if jump in in_new_unit:
            yield _break(jump, f"{move}, as when a currency has a new unit")
        elif jump.days >= LONG_ABSENCE and (jump.symbol, jump.date) not in repairs:
            detail = f"{move}, after {jump.days} days without a price, as when a ticker is used again"
            yield _break(
                jump, f"{detail}. {_RISKLESS_DAYS}", is_sure=not 1 / REUSED_FALL < jump.ratio < REUSED_RISE
            )


def _jumps(listings: Mapping[str, Listing], repairs: Repairs) -> Iterator[Jump]:
    repaired = defaultdict(list)
    for (symbol, date), repair in repairs.items():
        repaired[symbol].append((np.datetime64(date), repair.later_adjusted))
    for symbol, listing in listings.items():
        if listing.kind != "price":
            continue
        dates, ratios = listing.series.dates, listing.series.adjusted[1:] / listing.series.adjusted[:-1]
        for day, factor in repaired.get(symbol, ()):
            if day not in listing.split_dates:  # a switch of units, which may have been a new unit
                ratios[dates[1:] == day] /= factor
        for row in np.flatnonzero((ratios > LEAST_JUMP) | (ratios < 1 / LEAST_JUMP)).tolist():
            date = dates[row + 1].item()
            yield Jump(symbol, date, float(ratios[row]), (date - dates[row].item()).days)


def _drops_zeros(rate: Jump) -> bool:
    power_of_ten = 10.0 ** round(np.log10(rate.ratio))
    return (
        distance(rate.ratio) > distance(LONE_NEW_UNIT) and distance(rate.ratio / power_of_ten) < SAME_FACTOR
    )


def _follows(price: Jump, rate: Jump) -> bool:
    """Tell whether a price falls as far as a rate moves. In a devaluation, which is real, prices rise."""
    is_as_far = abs(distance(price.ratio) - distance(rate.ratio)) < SAME_FACTOR
    return price.ratio < 1 and is_as_far and abs((price.date - rate.date).days) <= SAME_WEEK


def _break(jump: Jump, detail: str, is_sure: bool = True) -> Inference:
    action = Action(jump.date, jump.symbol, "break")
    if not is_sure:
        detail, remedy = (
            f"{detail}. The step counts as a return",
            f"If it is another security, {action.offered}",
        )
        return Inference(None, Finding("suspected_break", detail, jump.symbol, jump.date, remedy))
    remedy = f"To confirm it, {action.offered}. If the move is real, make that line a split of 1"
    finding = Finding(
        "inferred_break", f"{detail}. The step counts as no return", jump.symbol, jump.date, remedy
    )
    return Inference(action, finding)
