"""A future's earlier contracts lend it their history."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from varhouse.actions.prices import TradedPrices, moves_by_ratio
from varhouse.config.positions import Snapshot
from varhouse.config.terms import Future
from varhouse.findings import Finding
from varhouse.market.market import Listing, Market

SHARED_DAYS, FEWEST_SHARED_DAYS = 60, 10  # the last moves by which two contracts are compared
LEAST_CORRELATION = 0.7
# A root, and then a delivery as a month's letter or name and a year, or as digits: ESH4, CL Mar24, RB2410.
_CONTRACT = re.compile(
    r"/?(?P<root>.+?)[ _-]?(?:(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC|[FGHJKMNQUVXZ])[ _-]?\d{1,4}"
    r"|\d{3,6})(?P<venue>[ .][A-Z]+)?",
    re.I,
)


def with_rolled_history(market: Market, snapshots: Sequence[Snapshot]) -> tuple[Market, list[Finding]]:
    """Give a market in which each future that a portfolio rolled into has its predecessor's history.

    Before its first price, a contract has the prices and the returns of the one that it followed in the book.
    The gap between the two is no return. The findings name each loan.
    """
    if not any(isinstance(position, Future) for snapshot in snapshots[1:] for position in snapshot.positions):
        return market, []
    listings, findings = dict(market.listings), []
    for lender, symbol, snapshot in _rolls(snapshots, market):
        listing, first = listings[symbol], listings[symbol].series.dates[0]
        if listings[lender].series.dates[0] < first:
            listings[symbol] = _lengthened(listing, listings[lender])
            detail = f"it follows '{lender}' in the book, and takes that contract's returns up to {first}"
            findings.append(Finding("lent_history", detail, symbol, snapshot.date))
    lengthened = {finding.subject or "": listings[finding.subject or ""] for finding in findings}
    return market.with_listings(lengthened), findings


def with_histories_of(market: Market, parts: Sequence[Market]) -> Market:
    """Give the market for a sum of portfolios: each symbol has the longest history in any of `parts`."""
    longest: dict[str, Listing] = {}
    for part in parts:
        for symbol, listing in part.listings.items() if part is not market else ():
            known = longest.get(symbol) or market.listings.get(symbol, listing)
            if len(listing.series.dates) > len(known.series.dates):
                longest[symbol] = listing
    return market.with_listings(longest)


def _rolls(snapshots: Sequence[Snapshot], market: Market) -> Iterator[tuple[str, str, Snapshot]]:
    """Give the earlier contract, the later one, and the snapshot that first holds the later, oldest first."""
    books = [
        {
            position.symbol: position
            for position in snapshot.positions
            if isinstance(position, Future)
            and position.pricing == "own"
            and position.symbol in market.listings
        }
        for snapshot in snapshots
    ]
    earlier: dict[str, Future] = {}  # all that have been held, the most recently held last
    for (before, now), snapshot in zip(pairwise(books), snapshots[1:], strict=True):
        earlier = {symbol: future for symbol, future in earlier.items() if symbol not in before} | before
        for symbol in sorted(now.keys() - earlier.keys()):
            fits = {
                other: _fit(future, now[symbol], other in before and other not in now, snapshot, market)
                for other, future in reversed(earlier.items())
            }
            # The contract that was just held comes first, and then the better fit.
            ranked = [(other in before, fit, other) for other, fit in fits.items() if fit]
            if ranked:
                yield max(ranked, key=lambda rank: rank[:2])[2], symbol, snapshot


def _fit(earlier: Future, later: Future, has_just_left: bool, snapshot: Snapshot, market: Market) -> float:
    """Rate how surely two futures are contracts of one series, by what is known at a snapshot; 0 if not.

    One root decides, for or against. Without roots, the two must have moved together; or, if they share too
    few days to tell, the earlier must leave the book as the later comes, on the same side and near its price.
    """
    old, new = market.listing(earlier.symbol), market.listing(later.symbol)
    if (old.kind, old.currency) != (new.kind, new.currency):
        return 0.0
    codes = [_CONTRACT.fullmatch(future.symbol) for future in (earlier, later)]
    if all(codes):
        return 2.0 * (len({code["root"].upper() for code in codes if code}) == 1)
    if earlier.multiplier != later.multiplier:
        return 0.0
    known = new.series.dates[new.series.dates <= np.datetime64(snapshot.start)]
    shared = np.intersect1d(old.series.dates, known)[-SHARED_DAYS - 1 :]
    if len(shared) > FEWEST_SHARED_DAYS:
        moves = np.diff([listing.series.carried_to(shared).adjusted for listing in (old, new)])
        correlation = np.corrcoef(moves)[0, 1] if moves.std(axis=1).all() else 0.0
        return float(correlation) if correlation >= LEAST_CORRELATION else 0.0
    first, last = new.series.level[0], old.series.carried_to(new.series.dates[:1]).level[0]
    is_near = abs(first - last) < 0.25 * abs(last)
    return 0.5 * bool(has_just_left and is_near and earlier.quantity * later.quantity > 0)


def _lengthened(own: Listing, lender: Listing) -> Listing:
    """Put the lender's earlier prices before a contract's own, with no return for the gap between them."""
    earlier, later, by_ratio = TradedPrices.of(lender), TradedPrices.of(own), moves_by_ratio(own)
    stop = int(earlier.dates.searchsorted(later.dates[0]))
    # The lender's move on the first day, which is none if it has no price then.
    last, then = earlier.adjusted[stop - 1], lender.series.carried_to(later.dates[:1]).adjusted[0]
    earlier = replace(earlier.between(0, stop), split=np.ones(stop))
    return earlier.followed_by(later, then / last if by_ratio else then - last, by_ratio).listed(own)
