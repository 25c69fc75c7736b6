"""Tells totals and subtotals from holdings, by their words and by their sums."""

import re
from collections.abc import Sequence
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

    def plus(self, line: Line) -> "_Sums":
        value, weight, quantity = line.market_value or 0, line.weight or 0, line.quantity or 0
        return _Sums(
            self.lines + 1, self.market_value + value, self.weight + weight, self.quantity + quantity
        )


def drop_totals(file: HoldingsFile) -> None:
    """Move the lines that only sum others to `passed_over`, and doubt a total that its lines do not reach.

    A total sums the holdings since the top of its date or since an earlier total; or, as a heading, those
    down to the next line like itself; or, on the first line, all of them.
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
    kept: list[Line] = []
    sums, starts = _Sums(), [_Sums()]
    for at, line in enumerate(lines):
        if at and line.date != lines[at - 1].date:
            starts = [sums]
        heads_all = at == 0 and at in next_suspect and _is_sum(line, _Sums(), sure, 2)
        if heads_all or (
            at in next_suspect and _is_total(line, starts, sums, lines[at + 1 : next_suspect[at]], file)
        ):
            file.passed_over.append(Remark(line.number, "total", line.security.label))
            starts = [starts[0], *starts[1:][-_NESTED:], sums]
        else:
            kept.append(line)
            sums = sums.plus(line)
    file.lines = kept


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


def _is_total(
    line: Line, starts: list[_Sums], sums: _Sums, below: Sequence[Line], file: HoldingsFile
) -> bool:
    fewest = 1 if is_called_total(line.security) or line.security.type != "stock" else 2
    if any(_is_sum(line, start, sums, fewest) for start in starts):
        return True
    alike = takewhile(lambda other: other.security.type == below[0].security.type, below)
    if any(_is_sum(line, _Sums(), reduce(_Sums.plus, run, _Sums()), 1) for run in (below, alike)):
        return True
    size = "market_value" if line.market_value else "weight"
    if line.security.type == "total" and (stated := getattr(line, size)):
        held = getattr(sums, size) - getattr(starts[0], size)
        reason = f"the file's total is {stated:,.2f}, but the lines above it sum to {held:,.2f}"
        file.doubts.append(doubt_about(line.number, reason))
    return line.security.type == "total"


def _is_sum(line: Line, start: _Sums, stop: _Sums, fewest: int) -> bool:
    """Tell whether a line's size is the sum of the lines from `start` to `stop`, at least `fewest` of them.

    Each line may be rounded: a value to whole units, and a percentage to one place.
    """
    count = stop.lines - start.lines
    for size, rounding in (("market_value", 0.5), ("weight", 0.05), ("quantity", 0.001)):
        if stated := getattr(line, size):
            slack = min(rounding * count, abs(stated) / 500)
            return count >= fewest and abs(getattr(stop, size) - getattr(start, size) - stated) <= slack
    return False
