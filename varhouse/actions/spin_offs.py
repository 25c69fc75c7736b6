"""Finds spin-offs that the parent's prices do not allow for, from the new shares that arrive in a book."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from varhouse.actions.action import Action
from varhouse.actions.prices import TradedPrices, distance
from varhouse.arrays import Dates
from varhouse.config.positions import Snapshot
from varhouse.config.terms import Stock
from varhouse.findings import Finding
from varhouse.market.market import Market

WHEN_ISSUED = 20  # days for which a new share may trade before it is handed out
LEAST_FALL, USUAL_MOVES = 0.02, 3.0  # the parent's log return must exceed this, and so many of its usual ones
EXPLAINED = 2 / 3  # of that fall, by the new shares


def suspected_spin_offs(snapshots: Sequence[Snapshot], market: Market) -> Iterator[Finding]:
    """Report each stock that fell by about the worth of a newly listed one which then joined the book."""
    for before, after in pairwise(snapshots):
        if not (before.date and after.date):
            continue
        known = {vars(position).get("symbol") for position in before.positions}
        arrived = {vars(position).get("symbol") for position in after.positions} - known
        for child in sorted(symbol for symbol in arrived if symbol and symbol in market.listings):
            young = market.listing(child).series.dates[: WHEN_ISSUED + 1]
            days = young[(young > np.datetime64(before.date)) & (young <= np.datetime64(after.date))]
            if len(days) and (fits := list(_explained(child, days, _shares(before), _shares(after), market))):
                yield min(fits, key=lambda fit: fit[0])[1]


def _shares(snapshot: Snapshot) -> Counter[str]:
    shares = Counter[str]()
    for position in snapshot.positions:
        if isinstance(position, Stock) and position.pricing == "own":
            shares.update({position.symbol: position.quantity})
    return shares


def _explained(
    child: str, days: Dates, before: Counter[str], after: Counter[str], market: Market
) -> Iterator[tuple[float, Finding]]:
    """Yield a finding for each fall of a held stock that the new shares of `child` would explain.

    Each is paired with the fraction of the fall that remains unexplained.
    """
    child_prices = TradedPrices.of(market.listing(child))
    for parent in sorted(before.keys() & market.listings.keys()):
        listing = market.listing(parent)
        is_alike = listing.kind == "price" and listing.currency == market.listing(child).currency
        if not is_alike or before[parent] * after[child] <= 0:
            continue
        dates, adjusted = listing.series.dates, listing.series.adjusted
        rows = listing.series.rows(days)
        rows = rows[(rows > 0) & (dates[rows] == days)]
        for row in rows[adjusted[rows] < (1 - LEAST_FALL) * adjusted[rows - 1]].tolist():
            prices, date = TradedPrices.of(listing), dates[row].item()
            amount = after[child] / before[parent] * child_prices.close[child_prices.row_of(date)]
            move = prices.adjusted_move(row)
            left = distance(move * (1 + amount / prices.close[row])) / distance(move)
            if distance(move) > USUAL_MOVES * prices.usual_move(row) and left < 1 - EXPLAINED:
                detail = (
                    f"'{parent}' falls {1 - move:.1%} on {date}, about what the new shares of '{child}' "
                    "in the book are worth. That fall counts as a loss"
                )
                remedy = f"If it is a spin-off, {Action(date, parent, 'distribution', amount).offered}"
                yield left, Finding("suspected_spin_off", detail, parent, date, remedy)
