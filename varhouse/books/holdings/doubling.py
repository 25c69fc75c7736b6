"""Finds the lines that a file has twice because its writer started a date again, as when a job is retried."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from varhouse.data.holdings.lines import HoldingsFile, Line
from varhouse.findings import Finding

Key = Callable[[Line], Hashable]


def drop_repeats(file: HoldingsFile, what: Key, size: Key, finding: Finding) -> list[Finding]:
    """Keep one copy of each date's lines in `file`, and give `finding`, with date and place, for each repeat.

    A date starts again where its first lines return in the same order, as `what` tells them, and most have
    the same `size`. The later copy stays unless it is the shorter. One line alone may be two lots, and stays.
    """
    by_date = defaultdict(list)
    for line in file.lines:
        by_date[line.date].append(line)
    found, spare = dict[object, Finding](), set[int]()
    for date, lines in by_date.items():
        while at := _restart(lines, what, size):
            found.setdefault(date, replace(finding, date=date, place=lines[at].place))
            first, rest = lines[:at], lines[at:]
            lines, dropped = (rest, first) if len(rest) >= len(first) else (first, rest)
            spare.update(map(id, dropped))
    if spare:
        file.lines = [line for line in file.lines if id(line) not in spare]
    return list(found.values())


def _restart(lines: Sequence[Line], what: Key, size: Key) -> int | None:
    """Give the place of the first line with which a date's lines start again, if they do."""
    label = lines[0].security.label
    for at in (at for at in range(2, len(lines) - 1) if lines[at].security.label == label):
        pairs = range(min(at, len(lines) - at))
        if (
            any(lines[place].security.label != label for place in pairs)
            and all(what(lines[place]) == what(lines[at + place]) for place in pairs)
            and 2 * sum(size(lines[place]) == size(lines[at + place]) for place in pairs) > len(pairs)
        ):
            return at
    return None
