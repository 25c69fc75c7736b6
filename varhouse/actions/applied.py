"""Lays corporate actions over the listings of the stored prices."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from varhouse.actions.action import KINDS, Action
from varhouse.actions.prices import Repairs, TradedPrices, distance, moves_by_ratio
from varhouse.config.source import Overrule
from varhouse.data.checks.splits import NEARBY, VISIBLE_SPLIT
from varhouse.data.checks.units import UNIT_JUMP
from varhouse.findings import Finding
from varhouse.market.market import Listing

# Log likelihood ratios of a small split's two readings: from which the closes are taken to allow for it
# already, and from which either reading is beyond doubt.
ALREADY_APPLIED, BEYOND_DOUBT = 2.0, 4.0
SUSPECT_MOVE, SUSPECT_TIMES = 0.1, 5.0  # a log return that an action leaves, and so many usual moves
SAME_PRICE = 0.01  # the log ratio within which two symbols' closes are one security's
LINGERING = np.timedelta64(14, "D")  # for which a vendor may go on quoting an old ticker


class AdjustedListings:
    """The market's `listings`, as actions change them.

    Call `apply` with the renames, and then with the other actions. `findings` gains what could not be done as
    it was stated, and `settled` each symbol and day of prices on which an action falls.
    `overrules` are the sources' entries, of which those that name a symbol choose how its split is read.
    """

    def __init__(
        self, listings: Mapping[str, Listing], repairs: Repairs, overrules: Iterable[Overrule] = ()
    ) -> None:
        self.listings, self._repairs, self._overrules = dict(listings), repairs, list(overrules)
        self.findings: list[Finding] = []
        self.settled: set[tuple[str, dt.date]] = set()
        self._tickers: dict[str, frozenset[str]] = {}  # all those of a security that has had several
        self._last_day = max((listing.series.dates[-1].item() for listing in listings.values()), default=None)

    def tickers(self, symbol: str) -> frozenset[str]:
        """Give every ticker that a symbol's security has had, including the symbol itself."""
        return self._tickers.get(symbol, frozenset([symbol]))

    def apply(self, actions: Iterable[Action]) -> None:
        """Apply actions, oldest first. One that is dated after its symbol's last price waits."""
        by_security: dict[frozenset[str], list[Action]] = defaultdict(list)
        ordered = sorted(actions, key=lambda action: (action.date, KINDS.index(action.kind)))
        for action in ordered:
            if action.new_symbol:
                self._rename(action, action.new_symbol)
        for action in ordered:
            if not action.new_symbol and action.symbol in self.listings:
                by_security[self.tickers(action.symbol)].append(action)
        for tickers, its_actions in by_security.items():
            listing = self.listings[its_actions[0].symbol]
            prices = TradedPrices.of(listing)
            rows = [prices.row_of(action.date) for action in its_actions]
            for row, of_day in groupby(zip(rows, its_actions, strict=True), key=lambda pair: pair[0]):
                if 0 < row < len(prices.dates):
                    self._apply_day([action for _, action in of_day], listing, prices, row)
            self.listings |= dict.fromkeys(tickers, prices.listed(listing))

    def _rename(self, action: Action, new_symbol: str) -> None:
        """Give both tickers one history: the old one's prices before the date, and the new one's from it."""
        old, new = self.listings.get(action.symbol), self.listings.get(new_symbol)
        tickers = self.tickers(action.symbol) | {new_symbol}
        if old and new:
            if self._last_day and action.date > self._last_day:
                return
            if old.kind != new.kind or len({old.currency, new.currency} - {None}) > 1:
                facts = [f"{listing.kind} in {listing.currency or 'no currency'}" for listing in (old, new)]
                detail = f"it is a {facts[0]}, and '{new_symbol}' a {facts[1]}, so they are not joined"
                self._find("failed_action", action, detail, "Correct the line, or the source of either")
                return
            # Prices well after the date, under the old ticker, are those of whoever has taken it since.
            last = old.series.dates[-1]
            if last > np.datetime64(action.date) + LINGERING and not _are_one(old, new, last):
                self._rename_reused(action, old, new, new_symbol)
                return
        if joined := _joined(old, new, action.date) if old and new else old or new:
            self.listings |= dict.fromkeys(tickers, replace(joined, tickers=tickers))
        self._tickers |= dict.fromkeys(tickers, tickers)

    def _rename_reused(self, action: Action, old: Listing, new: Listing, new_symbol: str) -> None:
        """Apply a rename whose old ticker has been reused: only the new ticker gets the joined history."""
        self.listings[new_symbol] = _joined(old, new, action.date)
        detail = (
            f"it still has prices of its own on {old.series.dates[-1]}, so a holding under that ticker is "
            f"valued at those, and not at the prices of '{new_symbol}'"
        )
        self._find("doubtful_action", action, detail, f"Hold the renamed security as '{new_symbol}'")

    def _apply_day(self, actions: Sequence[Action], listing: Listing, prices: TradedPrices, row: int) -> None:
        """Apply all the actions that fall on one row."""
        splits, paid, breaks = ([action for action in actions if action.kind == kind] for kind in KINDS[1:])
        by_ratio = moves_by_ratio(listing)
        if listing.kind != "price":
            for action in splits + (paid if listing.kind != "absolute_price" else []):
                detail = f"only a price can have a {action.kind}, and this is loaded as a {listing.kind}"
                self._find("failed_action", action, detail, "Make the line a break, or remove it")
            if paid and listing.kind == "absolute_price":
                prices.set_move(row, prices.close[row] - prices.close[row - 1] + _total(paid), by_ratio)
        else:
            before = prices.adjusted_move(row)
            if splits:
                ratio = float(np.prod([action.amount or 1 for action in splits]))
                shown_at = self._split(replace(splits[0], amount=ratio), ratio, prices, row, _total(paid))
                row = row if paid or breaks else shown_at
            if paid:
                _distribute(_total(paid), prices, row, split_is_stated=bool(splits))
            if not breaks:
                self._check_move(actions[0], prices, row, before)
        if breaks:
            if not splits:
                self._undo_repair(breaks[0], prices, row)
                prices.split[row] = 1
            prices.set_move(row, float(by_ratio), by_ratio)
        self.settled |= {(ticker, prices.dates[row].item()) for ticker in self.tickers(actions[0].symbol)}

    def _split(self, action: Action, ratio: float, prices: TradedPrices, row: int, paid: float) -> int:
        """Make a split a jump in the close that the adjusted close lacks, and give the row that has it.

        It takes the place of any split that the source or the checks gave that row.
        """
        stated_at, row = row, _row_showing(ratio, prices, row)
        if row != stated_at:
            moved = replace(action, date=prices.dates[row].item())
            detail = f"the prices show this split on {moved.date}, so it is applied then"
            self._find("doubtful_action", action, detail, f"Change the line to `{moved.line}`")
        stored = float(prices.split[row])
        if stored != 1 or ratio == 1 or UNIT_JUMP[0] < max(ratio, 1 / ratio) < UNIT_JUMP[1]:
            self._undo_repair(action, prices, row)
        prices.split[row] = ratio
        if ratio == 1:
            return row
        jump = prices.adjusted_move(row) / prices.close_move(row)
        allowed_for = min(1, ratio, stored, key=lambda split: distance(jump / split))
        if allowed_for == 1 and self._is_already_applied(action, ratio, prices, row, paid):
            prices.close[:row] *= ratio
        else:
            prices.adjusted[row:] *= ratio / allowed_for
        return row

    def _is_already_applied(
        self, action: Action, ratio: float, prices: TradedPrices, row: int, paid: float
    ) -> bool:
        """Tell whether the closes already allow for a split, where no adjusted close settles that.

        An entry of `overrule` decides, or else which reading leaves the likelier move. A finding is added
        unless the closes are plainly as traded. `paid` is the day's distribution, in money a share.
        """
        date, move = prices.dates[row].item(), prices.close_move(row) + paid / prices.close[row - 1]
        for entry in self._overrules:
            is_meant = entry.symbol in self.tickers(action.symbol) and entry.date in (None, date)
            if is_meant and entry.rule in ("split_already_applied", "unadjusted_split"):
                return entry.rule == "unadjusted_split"
        evidence = (distance(move * ratio) ** 2 - distance(move) ** 2) / 2 / prices.usual_move(row) ** 2
        is_visible = distance(ratio) >= distance(VISIBLE_SPLIT)
        is_upside_down = is_visible and distance(move / ratio) < distance(move) / 2
        is_applied = evidence > (0 if is_visible else ALREADY_APPLIED) and not is_upside_down
        if is_applied:
            rule = "split_already_applied"
            detail = "already allow for it; earlier ones are put back as traded"
        elif abs(evidence) < BEYOND_DOUBT:
            rule, detail = "unadjusted_split", "are taken to be as traded, though it is too small to tell"
        else:
            return False
        entry = Overrule(rule=rule, symbol=action.symbol, date=date)
        detail = f"the split of '{action.symbol}' is {ratio:.6g} for 1, and its closes {detail}"
        remedy = None if is_visible else f"If that is wrong, set overrule = [{entry.as_toml}] on its source"
        self.findings.append(Finding(rule, detail, action.symbol, date, remedy, action.place))
        return is_applied

    def _undo_repair(self, action: Action, prices: TradedPrices, row: int) -> None:
        keys = ((ticker, prices.dates[row].item()) for ticker in sorted(self.tickers(action.symbol)))
        if repair := next(filter(None, map(self._repairs.get, keys)), None):
            prices.undo(repair, row)

    def _check_move(self, action: Action, prices: TradedPrices, row: int, before: float) -> None:
        """Doubt an action that leaves its day with a large return, and a larger one than it had."""
        after = prices.adjusted_move(row)
        least = max(SUSPECT_MOVE, SUSPECT_TIMES * prices.usual_move(row), distance(before) + SUSPECT_MOVE / 2)
        if (action.amount == 1 and action.kind == "split") or distance(after) <= least:
            return
        detail = f"its return is {after - 1:+.1%} with this {action.kind}, and else {before - 1:+.1%}"
        remedy = (
            "Check the date, and that the amount is in the unit of the view prices, whose closes are traded"
        )
        if action.kind == "split" and action.amount:
            inverse = replace(action, amount=1 / action.amount)
            is_upside_down = distance(after / action.amount**2) < distance(after) / 2
            remedy = f"Change the line to `{inverse.line}`" if is_upside_down else "Check its date and ratio"
        self._find("doubtful_action", action, detail, remedy)

    def _find(self, rule: str, action: Action, detail: str, remedy: str) -> None:
        detail = f"'{action.symbol}' on {action.date}: {detail}"
        self.findings.append(Finding(rule, detail, action.symbol, action.date, remedy, action.place))


def _total(distributions: Iterable[Action]) -> float:
    return sum(action.amount or 0 for action in distributions)


def _distribute(amount: float, prices: TradedPrices, row: int, split_is_stated: bool) -> None:
    """Set a row's return to (close + amount) × split / previous close − 1, whatever the vendor's was.

    A split that was only the distribution in disguise goes: it is one that the vendor's own adjustment does
    not show on top of the distribution, and whose ratio is about the distribution's.
    """
    paid, split = 1 + amount / prices.close[row], prices.split[row]
    jump = prices.adjusted_move(row) / prices.close_move(row)
    is_disguise = distance(jump / paid) < min(distance(jump / paid / split), distance(split) / 2)
    if is_disguise and not split_is_stated:
        prices.split[row] = 1
    prices.set_move(row, prices.close_move(row) * paid * prices.split[row])


def _row_showing(ratio: float, prices: TradedPrices, row: int) -> int:
    """Give the nearest row that has a split already, or whose close jumps by it; else the stated row."""
    if ratio == 1:
        return row
    nearby = range(max(row - NEARBY, 1), min(row + NEARBY + 1, len(prices.dates)))
    for other in sorted(nearby, key=lambda other: abs(other - row)):
        is_stored = distance(prices.split[other] / ratio) < distance(ratio) / 4
        leeway = distance(ratio) / (2 if other == row else 4)
        is_in_closes = distance(prices.close_move(other) * ratio) < leeway
        if is_stored or (is_in_closes and distance(ratio) >= distance(VISIBLE_SPLIT)):
            return other
    return row


def _are_one(old: Listing, new: Listing, day: np.datetime64) -> bool:
    """Tell whether two listings have the same close on a day, as one security under two tickers has."""
    closes = []
    for prices in map(TradedPrices.of, (old, new)):
        closes += prices.close[prices.dates == day].tolist()
    return len(closes) == 2 and bool(np.isclose(closes[0], closes[1], rtol=SAME_PRICE, atol=0))


def _joined(old: Listing, new: Listing, date: dt.date) -> Listing:
    """Join the old ticker's prices before a date to the new one's from it, by the move of the closes."""
    earlier, later = TradedPrices.of(old), TradedPrices.of(new)
    if later.row_of(date) == len(later.dates):
        return old
    stop = earlier.row_of(date)
    if not stop:
        return new
    if _are_one(old, new, earlier.dates[stop - 1]):  # the vendor has moved some of the history over
        stop = int(earlier.dates.searchsorted(later.dates[0]))
        if not stop:
            return new
    else:
        later = later.between(later.row_of(date))
    earlier, by_ratio = earlier.between(0, stop), moves_by_ratio(new)
    first, last = later.close[0] * later.split[0], earlier.close[-1]
    joined = earlier.followed_by(later, first / last if by_ratio else first - last, by_ratio)
    return joined.listed(replace(new, currency=new.currency or old.currency))
