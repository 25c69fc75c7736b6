"""Tells totals and subtotals from holdings, by their words and by their sums."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from itertools import takewhile
from typing import NamedTuple

from varhouse.data.holdings.lines import HoldingsFile, Line, Remark, Security, doubt_about

_WORD = r"(?:sub-? ?|grand ?)?total[se]?|(?:zwischen|gesamt)?summe|gesamt\w*|sum|totaal|[合總总小][計计]"
_OF = r"(?:accounts?|portfolio|positions|holdings|fund|net|assets|market|value|investments?|all|of|depot)"
_PLAIN_TOTAL = re.compile(
    rf"(?:{_OF}[ -])*(?:{_WORD})(?: {_OF})*:?|net asset(s| value):?|(?:sub-? ?total|total (?:of|for)) .*",
    re.I,
)
_MENTIONS_TOTAL = re.compile(rf"^(?:{_WORD})\b|\b(?:{_WORD}):?$", re.I)
_NESTED = 60  # earlier totals that a later one may span
_ROUNDING = {"market_value": 0.5, "weight": 0.05, "quantity": 0.001}  # of one line; a weight in percent

TOTAL = "total"  # the subject of the finding `total_mismatch`, and so its name under `accept`
MATERIAL = 0.01  # of a book's gross size: if more than this is in doubt, the run is partial
UNLISTED_ASSETS = 0.1  # the same for net assets, which count cash and receivables that a file need not list


@lru_cache(maxsize=16_384)
def says_total(text: str) -> bool:
    """Whether a name can be nothing but a total's. SUM is a ticker."""
    return text != "SUM" and bool(_PLAIN_TOTAL.fullmatch(text))


class _Sums(NamedTuple):
    """The count and the running sums of the holdings up to some line."""

    lines: int = 0
    market_value: float = 0
    weight: float = 0
    quantity: float = 0
    cash_value: float = 0  # the part of `market_value` that is cash
    cash_weight: float = 0

    def plus(self, line: Line) -> "_Sums":
        value, weight, quantity = line.market_value or 0, line.weight or 0, line.quantity or 0
        is_cash = line.security.type == "fx"
        return _Sums(
            self.lines + 1,
            self.market_value + value,
            self.weight + weight,
            self.quantity + quantity,
            self.cash_value + value * is_cash,
            self.cash_weight + weight * is_cash,
        )

    def without_cash(self) -> "_Sums":
        value, weight = self.market_value - self.cash_value, self.weight - self.cash_weight
        return _Sums(self.lines, value, weight, self.quantity)


class _MissedTotal(NamedTuple):
    """A line that is called a total, and that no run of holdings adds up to."""

    line: Line
    date: dt.date | None  # of the holdings above it
    size: str  # "market_value" or "weight"
    nearest: float  # of the sums that it may have been meant for


def drop_totals(file: HoldingsFile) -> None:
    """Move the lines that only sum others to `passed_over`, and doubt a total that its lines do not reach.

    A total sums the holdings since the top of its date or since an earlier total; or, as a heading, those
    down to the next line like itself; or, on the first line, all of them. It may leave out cash. Subtotals
    that stand together below the holdings sum them jointly.
    """
    lines = file.lines
    suspects = [at for at, line in enumerate(lines) if _may_be_total(line)]
    if suspects and all(_may_be_total(line) or line.security.type == "fx" for line in lines):
        # In a list of bare names, 40 after 20 and 20 is chance. Only words can tell.
        suspects = [at for at in suspects if is_called_total(lines[at].security)]
    if not suspects:
        return
    next_suspect = dict(zip(suspects, [*suspects[1:], len(lines)], strict=True))
    sure = reduce(_Sums.plus, (line for at, line in enumerate(lines) if at not in next_suspect), _Sums())
    kept, missed = list[Line](), list[_MissedTotal]()
    sums, starts, date = _Sums(), [_Sums()], lines[0].date
    subtotals_end, footer = 0, _footer_start(lines)
    for at, line in enumerate(lines):
        if line.date and line.date != date:  # a total often has no date
            starts, date = [sums], line.date
        if at in next_suspect:
            runs = list(_runs(line, starts, sums, lines[at + 1 : next_suspect[at]]))
            runs += [(_Sums(), sure, 2)] if at == 0 or line.security.type == "total" else []
            if is_called_total(line.security):
                runs += [(start.without_cash(), stop.without_cash(), fewest) for start, stop, fewest in runs]
                together = takewhile(next_suspect.__contains__, range(at, at + _NESTED))
                subtotals_end = max(subtotals_end, at + _joint_subtotals([lines[i] for i in together], runs))
            is_sum = at < subtotals_end or any(_is_sum(line, *run) for run in runs)
            if is_sum or line.security.type == "total":
                missed += [] if is_sum else _missed(line, date, runs)
                file.passed_over.append(Remark(line.number, "total", line.security.label))
                starts = [starts[0], *starts[1:][-_NESTED:], sums]
                continue
            if at >= footer and starts[-1] is sums:  # below a total, with no holding between
                file.passed_over.append(Remark(line.number, "total", line.security.label))
                reason = f"'{line.security.label}' is taken for a total, though no lines sum to it"
                file.doubts.append(doubt_about(line.number, reason))
                continue
        kept.append(line)
        sums = sums.plus(line)
    file.lines = kept
    _doubt_totals(file, missed)


def excuse_totals(file: HoldingsFile) -> None:
    """Make plain doubts of a file's missed totals if its values are in several currencies."""
    if file.doubts and len({file.currency, *(line.value_currency for line in file.lines)} - {None}) > 1:
        file.doubts = [replace(doubt, rule="file_reading", subject=None, date=None) for doubt in file.doubts]


def _doubt_totals(file: HoldingsFile, missed: Sequence[_MissedTotal]) -> None:
    """Add a doubt for each missed total: a `total_mismatch` if a material part of the book is at stake."""
    books = defaultdict(list)
    for line in file.lines if missed else ():
        books[line.date].append(line)
    for total in missed:
        stated = getattr(total.line, total.size)
        reason = f"the file's total is {stated:,.2f}, but its lines sum to {total.nearest:,.2f}"
        doubt = doubt_about(total.line.number, reason)
        if _is_material(total, books[total.date]):
            doubt = replace(doubt, rule="total_mismatch", subject=TOTAL, date=total.date)
        file.doubts.append(doubt)


def _is_material(total: _MissedTotal, book: Sequence[Line]) -> bool:
    """Tell whether a total and its lines are further apart than an ordinary file's can be.

    Values do not add up if some are left blank. A total may leave out futures, and may count shorts as longs.
    Net assets are less than the holdings of a fund that borrows.
    """
    sizes = [getattr(line, total.size) for line in book if line.quantity != 0]
    if not sizes or None in sizes:
        return False
    stated, gross = getattr(total.line, total.size), sum(map(abs, sizes))
    slack = sum(abs(getattr(line, total.size) or 0) for line in book if line.security.type == "future")
    slack += _ROUNDING[total.size] * len(sizes) / (100 if total.size == "weight" and gross < 10 else 1)
    if re.search("(?i)net asset", total.line.security.label):
        return bool(stated - total.nearest > UNLISTED_ASSETS * stated + slack)
    return bool(min(abs(stated - total.nearest), abs(stated - gross)) > MATERIAL * gross + slack)


def is_called_total(security: Security) -> bool:
    """Tell whether a line is typed as a total, has no label, or has one that starts or ends with "total"."""
    return security.type == "total" or not security.label or bool(_MENTIONS_TOTAL.search(security.label))


def _may_be_total(line: Line) -> bool:
    """Tell whether a line may be a total, so that its sum is worth testing.

    A line with a code of its own, or with a price and a quantity, is a holding even if called Total.
    """
    security = line.security
    if security.type == "total" or (says_total(security.label) and len(set(security.aliases)) < 2):
        return True
    if security.own_keys or security.symbol or (line.price is not None and line.quantity is not None):
        return False
    return (line.quantity is None and security.type != "fx") or is_called_total(security)


_Run = tuple[_Sums, _Sums, int]  # the sums before and after some holdings, and how many there must be


def _runs(line: Line, starts: list[_Sums], sums: _Sums, below: Sequence[Line]) -> Iterator[_Run]:
    """Give the runs of holdings that a line may sum: those down to it, and those that it heads."""
    fewest = 1 if is_called_total(line.security) or line.security.type != "stock" else 2
    yield from ((start, sums, fewest) for start in starts)
    alike = takewhile(lambda other: other.security.type == below[0].security.type, below)
    yield from ((_Sums(), reduce(_Sums.plus, run, _Sums()), 1) for run in (below, alike))


def _footer_start(lines: Sequence[Line]) -> int:
    """Find the lines after the last plain total that are called totals too, with no quantity and no code.

    There are none in a list of bare names, where "Total Bond Market" looks like any other holding.
    """
    footer = takewhile(
        lambda line: line.quantity is None and _may_be_total(line) and is_called_total(line.security),
        takewhile(lambda line: line.security.type != "total", reversed(lines)),
    )
    start = len(lines) - len(list(footer))
    has_bare_names = any(_may_be_total(line) and not is_called_total(line.security) for line in lines[:start])
    return len(lines) if has_bare_names else start


def _joint_subtotals(lines: Sequence[Line], runs: Sequence[_Run]) -> int:
    """Count the first of some adjacent lines that are called totals and together sum a run, or give 0."""
    joint = _Sums()
    for line in lines:
        if not is_called_total(line.security) or (line.market_value is None and line.weight is None):
            break
        joint = joint.plus(line)
        if any(_is_sum(joint, *run) for run in runs):
            return joint.lines
    return 0


def _missed(line: Line, date: dt.date | None, runs: Sequence[_Run]) -> list[_MissedTotal]:
    size = "market_value" if line.market_value else "weight"
    if not (stated := getattr(line, size)):
        return []
    sums = [getattr(stop, size) - getattr(start, size) for start, stop, _ in runs if stop.lines > start.lines]
    return [_MissedTotal(line, date, size, min(sums, key=lambda held: abs(held - stated), default=0))]


def _is_sum(line: Line | _Sums, start: _Sums, stop: _Sums, fewest: int) -> bool:
    """Tell whether a line's size is the sum of the lines from `start` to `stop`, at least `fewest` of them.

    Each line may be rounded: a value to whole units, and a percentage to one place.
    """
    count = stop.lines - start.lines
    for size, rounding in _ROUNDING.items():
        if stated := getattr(line, size):
            slack = min(rounding * count, abs(stated) / 500)
            return count >= fewest and abs(getattr(stop, size) - getattr(start, size) - stated) <= slack
    return False
