"""Finds a table that only repeats lines of the others, as a fund's "top ten holdings" does."""

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Sequence
from math import isclose

from varhouse.data.files.vocabulary import normalised
from varhouse.data.holdings.lines import HoldingsFile, Line, Remark, doubt_about
from varhouse.data.holdings.totals import is_called_total

_REST = re.compile(r"(?i)(all )?(others?|remaining|rest)( holdings| positions)?|top (\d+|ten)( holdings)?")
_ACCOUNT_NUMBER = re.compile(r"(?i)(?<!top )(?<!\d)\d{3,}")


def drop_summaries(file: HoldingsFile, headers: Sequence[int]) -> set[int]:
    """Move the tables that only repeat another's lines to the file's `passed_over`.

    `headers` has the line of each table's header, in order. The result has those of the dropped tables.
    """
    if len(headers) < 2:
        return set()
    tables: dict[int, list[Line]] = defaultdict(list)
    named: dict[object, list[tuple[int, Line]]] = defaultdict(list)
    for line in file.lines:
        tables[header := headers[bisect(headers, line.number) - 1]].append(line)
        for name in _names(line):
            named[line.date, name].append((header, line))
    dropped: set[int] = set()

    def is_repeat(line: Line, header: int) -> bool:
        namesakes = (namesake for name in _names(line) for namesake in named[line.date, name])
        return any(at != header and at not in dropped and _repeats(line, other) for at, other in namesakes)

    # Of two tables with the same holdings, the one that says more about their sizes stays, or else the first.
    for header in sorted(tables, key=lambda at: (_sizes_given(tables[at]), -at)):
        held = [line for line in tables[header] if not _sums_others(line)]
        if len(held) > 1 and all(is_repeat(line, header) for line in held):
            dropped.add(header)
            file.passed_over += [
                Remark(entry.number, "summary", entry.security.label) for entry in tables[header]
            ]
            reason = "this table repeats lines of another, and is not read. If it is an account, "
            file.doubts.append(doubt_about(header, reason + "put each account's number in a title above it"))
    file.lines = [line for header, lines in tables.items() if header not in dropped for line in lines]
    return dropped


def _names(line: Line) -> set[str]:
    security = line.security
    return set(map(normalised, (security.label, security.ticker, *security.aliases))) - {""}


def _sizes_given(lines: Sequence[Line]) -> tuple[int, int]:
    return sum(bool(line.quantity) for line in lines), sum(bool(line.market_value) for line in lines)


def _sums_others(line: Line) -> bool:
    return line.quantity is None and (
        is_called_total(line.security) or bool(_REST.fullmatch(line.security.label))
    )


def _repeats(line: Line, other: Line) -> bool:
    """Tell whether two lines of one security are the same holding, by the most exact size that both have."""
    marks = [(_account(entry), entry.security.id, entry.security.terms) for entry in (line, other)]
    if any(first and second and first != second for first, second in zip(*marks, strict=True)):
        return False
    if line.quantity is not None and other.quantity is not None:
        return line.quantity == other.quantity
    if line.market_value is not None and other.market_value is not None:
        return isclose(line.market_value, other.market_value, rel_tol=0.005, abs_tol=0.5)
    if line.weight is None:
        return False
    if not (line.quantity or line.market_value) and (other.quantity or other.market_value):
        return True  # a bare weight cannot be another account's holding beside shares or money
    return other.weight is not None and _alike_when_rounded(line.weight, other.weight)


def _alike_when_rounded(first: float, second: float) -> bool:
    decimals = min(len(f"{weight:f}".rstrip("0").partition(".")[2]) for weight in (first, second))
    return bool(abs(first - second) < 0.51 / 10**decimals)


def _account(line: Line) -> list[str]:
    tags = line.security.tags
    return _ACCOUNT_NUMBER.findall(" ".join(text for tag, text in tags.items() if "account" in tag))
