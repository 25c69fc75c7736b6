"""Makes one list of trades from blotters that overlap or are sent again, so that each trade counts once."""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

from varhouse.data.files.paths import are_versions
from varhouse.data.holdings.lines import Line
from varhouse.findings import Finding


@dataclass
class Blotter:
    """The trades of one file, which speaks for the dates from `first` to `last`."""

    name: str
    first: dt.date
    last: dt.date
    trades: list[Line]

    def between(self, first: dt.date, last: dt.date) -> list[Line]:
        """Give the trades dated from `first` to `last`, both included."""
        return [line for line in self.trades if line.date and first <= line.date <= last]

    def starts_within(self, old: "Blotter") -> bool:
        """Tell whether this blotter starts part of the way through `old`, and so may lack its first trades.

        It does if it starts on a later date. It also does if it ends on a later date, and has only the last
        of the old one's trades on their common first day.
        """
        if old.first < self.first or old.last >= self.last:
            return old.first < self.first
        theirs, ours = (list(map(identity, file.between(self.first, self.first))) for file in (old, self))
        is_newest_first = self.trades[0].date != self.first
        return len(ours) < len(theirs) and ours == (
            theirs[: len(ours)] if is_newest_first else theirs[-len(ours) :]
        )

    def runs_on_from(self, other: "Blotter") -> bool:
        """Tell whether this blotter begins with the other's last trades, in order, and each has others."""
        theirs, ours = (list(map(identity, file.trades)) for file in (other, self))
        starts = (
            at for at in range(max(len(theirs) - len(ours), 0) + 1, len(theirs)) if theirs[at] == ours[0]
        )
        return any(theirs[at:] == ours[: len(theirs) - at] for at in starts)

    def lacks(self, trades: Sequence[Line]) -> list[Line]:
        """Pick those of `trades` that are not in this blotter."""
        return _paired(trades, self.trades, identity)[1]


def merged(blotters: Sequence[Blotter], later_replaces: bool = False) -> tuple[list[Line], list[Finding]]:
    """Give the trades of some blotters, which are in order of arrival, and what is doubtful in them.

    A trade that a later file repeats, or gives again under the same number, counts once. A later file that
    is a resend replaces the earlier on the dates that both cover, and any other adds to it. With
    `later_replaces`, every later file is taken for a resend.
    """
    kept, findings = list[Blotter](), list[Finding]()
    for new in blotters:
        for old in kept:
            if old.first <= new.last and new.first <= old.last:
                gone, doubt = superseded(old, new, later_replaces)
                old.trades = without(old.trades, gone)
                findings += [doubt] if doubt and not later_replaces else []
        kept.append(Blotter(new.name, new.first, new.last, new.trades))
    return [line for blotter in kept for line in blotter.trades], findings


def superseded(old: Blotter, new: Blotter, is_resend: bool = False) -> tuple[list[Line], Finding | None]:
    """Give the trades of an earlier blotter that a later one repeats or replaces, and any doubt about that.

    The later is a resend if it repeats or corrects most of the earlier's trades on their common dates. A
    resend that starts within the earlier file, or ends within it, may have only a part of that day. So there
    it takes away nothing that it does not repeat or correct.
    """
    first, last = max(old.first, new.first), min(old.last, new.last)
    earlier, later = old.between(first, last), new.between(first, last)
    if is_resend:
        return earlier, None
    repeated, earlier_left, later_left = _paired(earlier, later, identity)
    alike, others, _ = _paired(earlier_left, later_left, _likeness)  # each may be a trade that is corrected
    is_version = old.name == new.name or are_versions(old.name, new.name)
    if repeated and not are_versions(old.name, new.name) and are_windows(old, new):
        # On one day, a window that has moved on looks like a resend that drops one trade and adds another.
        unsure = [line for line in earlier_left if not line.reference]
        if not (unsure and old.first == old.last == new.first == new.last):
            return repeated, None
        detail = f"{new.name} repeats the others and not {_counted(unsure)}, which still counts"
        return repeated, _doubt(detail, unsure, 'If it withdraws them, set same_date = "latest"')
    is_mostly_repeated = bool(repeated) and 2 * (len(repeated) + len(alike)) > len(earlier)
    if is_mostly_repeated or (is_version and (repeated or alike)):
        starts_within, ends_within = new.starts_within(old), new.last < old.last
        partial = {date for date, is_cut in ((new.first, starts_within), (new.last, ends_within)) if is_cut}
        # On the day on which one file stops and the next starts, a like trade may well be a further one.
        handover = new.first if starts_within and old.last == new.first else None
        gone = [line for line in alike if line.reference or line.date != handover] + [
            line for line in others if line.date not in partial
        ]
        if gone:
            detail = f"{new.name} is read as a resend, and replaces {_counted(gone)} that it does not repeat"
            return repeated + gone, _doubt(
                detail, gone, "If these are two accounts, give the files a column 'account'"
            )
    elif repeated and not all(line.reference for line in repeated) and earlier_left and later_left:
        detail = f"{new.name} repeats {_counted(repeated)} among others, and each is counted once"
        return repeated, _doubt(
            detail, repeated, "If they were made twice, give the files a column 'trade id'"
        )
    if unsure := [line for line in alike if not (line.reference or others)]:
        detail = f"{new.name} has other sizes or prices for {_counted(unsure)}, and both files' are counted"
        return repeated, _doubt(detail, unsure, 'If it corrects them, set same_date = "latest"')
    return repeated, None


def are_windows(old: Blotter, new: Blotter) -> bool:
    """Tell whether two blotters are overlapping stretches of one list of trades, oldest or newest first."""
    return new.runs_on_from(old) or old.runs_on_from(new)


def is_further_batch(stored: Sequence[Line], old: Blotter, new: Blotter) -> bool:
    """Tell whether the file that overwrites `old` only adds to the `stored` trades between its own dates.

    So it does if it has other dates than `old`, and does not repeat or correct most of those trades. That is
    a day's export that starts at the last one's cut-off, or that has a trade booked late under an old date.
    """
    repeated, left, later_left = _paired(stored, new.trades, identity)
    alike = _paired(left, later_left, _likeness)[0]
    if (new.first, new.last) == (old.first, old.last) or 2 * (len(repeated) + len(alike)) > len(stored):
        return False
    return not repeated or new.first < old.first


def _security(line: Line) -> Hashable:
    """Give a key for what a line trades and for whom."""
    security = line.security
    name = security.id or security.label or repr((security.currency, security.terms))
    return name, repr(sorted(security.terms.items())), *sorted(security.owners.values())


def _likeness(line: Line) -> Hashable:
    """Give a key for what stays the same when a trade is corrected: its date, security and reference."""
    return line.date, _security(line), line.reference


def identity(line: Line) -> Hashable:
    """Give a key that two copies of one trade share. Without a trade number, size and price count too."""
    if line.reference.startswith("#"):
        return _likeness(line)
    return _likeness(line), line.quantity, line.price, line.market_value if line.quantity is None else None


def _paired(
    earlier: Sequence[Line], later: Sequence[Line], key: Callable[[Line], Hashable]
) -> tuple[list[Line], list[Line], list[Line]]:
    """Pair lines one to one by a key. Gives the earlier that pair, and those of each list that do not."""
    common = Counter(map(key, earlier)) & Counter(map(key, later))

    def in_pairs(lines: Sequence[Line]) -> list[Line]:
        left, found = common.copy(), []
        for line in lines:
            if left[name := key(line)]:
                left[name] -= 1
                found.append(line)
        return found

    paired = in_pairs(earlier)
    return paired, without(earlier, paired), without(later, in_pairs(later))


def without(lines: Sequence[Line], gone: Sequence[Line]) -> list[Line]:
    """Give `lines` without those in `gone`, compared by identity, since two equal lines are two trades."""
    places = set(map(id, gone))
    return [line for line in lines if id(line) not in places]


def _counted(lines: Sequence[Line]) -> str:
    return "this trade" if len(lines) == 1 else f"this trade and {len(lines) - 1:,} more"


def _doubt(detail: str, lines: Sequence[Line], remedy: str) -> Finding:
    return Finding("resent_trades", detail, date=lines[0].date, remedy=remedy, place=lines[0].place)
