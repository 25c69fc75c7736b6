"""`split_by`: deals one portfolio's stored lines out to the parts that their labels name."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain

from varhouse.books.holdings.listed import Listed, Records, listed_in
from varhouse.config.portfolio import Portfolio
from varhouse.config.tree import BLANK, levels_of, part_name
from varhouse.data.files.where import as_label
from varhouse.data.holdings.lines import Line, Security
from varhouse.errors import DataError
from varhouse.findings import Finding

Forgotten = Mapping[str, Collection[int]]  # by part, the statements in which its lines are withdrawn


def labels_in(security: Security, columns: Sequence[str]) -> list[str]:
    """Give a line's label under each of some headers, and "" where it has none."""
    return [security.tags.get(tag, "") for tag in security.tags_called(columns)]


class Split:
    """The snapshots and trades in the `records` of a portfolio with `split_by`, by the part that holds them.

    `parts` has the lowest level, such as "funds/EQ/Growth". A part begins with its first line, and is empty
    in each later snapshot that lacks it. `since` is as in `listed_in`. Raises a DataError if two labels would
    be taken for one another.
    """

    def __init__(
        self, name: str, keys: Portfolio, records: Records, forgotten: Forgotten, since: dt.date = dt.date.min
    ) -> None:
        self.name, self._keys, self._whole = name, keys, listed_in(keys, records, since)
        self.doubts = self._whole.doubts
        self.part_of: dict[Security, str] = {}
        self.first_lines: dict[str, Line] = {}  # of each node below this one
        self._spellings: dict[str, tuple[str, str]] = {}  # by a node's name without case: that, and its label
        lines: dict[str, dict[dt.date | None, list[Line]]] = defaultdict(lambda: defaultdict(list))
        trades: dict[str, list[Line]] = defaultdict(list)
        for date, book in self._whole.lines.items():
            for line in book:
                lines[self._part(line)][date].append(line)
        for line in self._whole.trades:
            trades[self._part(line)].append(line)
        statements = {
            statement.statement: statement for statement in chain(*records("holdings").in_force().values())
        }
        self.parts: dict[str, Listed] = {}
        for part in sorted({*lines, *trades}):
            withdrawn = [statements[number] for number in forgotten.get(part, ()) if number in statements]
            files = {(statement.date, statement.title) for statement in withdrawn}
            listed = self._listed(lines[part], trades[part], files)
            self.parts |= {part: listed} if listed.lines or listed.trades else {}

    @property
    def is_dated(self) -> bool:
        return None not in self._whole.lines

    def listed(self, part: str) -> Listed:
        """Give a part's lines. One with none is empty in an undated book, and not begun in a dated one."""
        return self.parts.get(part) or Listed({} if self.is_dated else {None: []}, self._whole.currency)

    def spells(self, node: str) -> dict[dt.date, bool]:
        """Give each date on which a node starts (True) or ceases (False) to hold anything, in order."""
        return dict(self._spells.get(node, ()))

    def findings(self, node: str) -> Iterator[Finding]:
        """Yield a finding for each date on which a part vanished, and one if it holds lines with no label."""
        remedy = (
            "If it has not closed, have that date sent again, or carry its last book with `varhouse forget`"
        )
        for date in (date for date, held in self._spells.get(node, ()) if not held):
            detail = f"the snapshot of {date} has no line for it, so it holds nothing from that day"
            yield Finding("vanished_part", detail, None, date, remedy)
        if node.endswith(f"/{BLANK}") and f"/{BLANK}/" not in node and (line := self.first_lines.get(node)):
            column = self._keys.split_by[node.count("/") - self.name.count("/") - 1]
            detail = f"lines with no '{column}' are held as a part of their own"
            yield Finding("blank_label", detail, None, line.date, "Label them if they are another's")

    @cached_property
    def _spells(self) -> dict[str, list[tuple[dt.date, bool]]]:
        """For each node below this one, each date on which it starts or ceases to hold anything."""
        changes: dict[str, dict[dt.date, int]] = defaultdict(lambda: defaultdict(int))  # in parts that hold
        for part, listed in self.parts.items():
            holds = {line.date or dt.date.min: True for line in listed.trades}
            holds |= {date or dt.date.min: bool(lines) for date, lines in listed.lines.items()}
            if listed.always_held:
                holds[dt.date.min] = True
            before = False
            for date, held in sorted(holds.items()):
                for node in self.levels(part)[1:] if held != before else ():
                    changes[node][date] += held - before
                before = held
        spells: dict[str, list[tuple[dt.date, bool]]] = defaultdict(list)
        for node, by_date in changes.items():
            count = 0
            for date, change in sorted(by_date.items()):
                if bool(count) != bool(count + change):
                    spells[node].append((date, not count))
                count += change
        return spells

    def levels(self, part: str) -> list[str]:
        """List the portfolios that hold a part's lines, from the split itself down to the part."""
        return levels_of(part)[self.name.count("/") :]

    def _listed(
        self,
        lines: Mapping[dt.date | None, list[Line]],
        trades: list[Line],
        withdrawn: Collection[tuple[dt.date | None, str]],
    ) -> Listed:
        """Give one part its snapshots. Where its lines are `withdrawn`, the snapshot before is carried."""
        whole, passed = self._whole, {date for date, _ in withdrawn}
        first_trade = min((line.date for line in trades if line.date), default=dt.date.max)
        books: dict[dt.date | None, list[Line]] = {}
        for date in whole.lines:
            book = [line for line in lines.get(date, ()) if (date, line.file) not in withdrawn]
            has_begun = bool(books) or bool(date and first_trade <= date)
            if book or (has_begun and date not in passed):
                books[date] = book
        # Only what the whole book began with is held on the days before.
        first = next(iter(whole.lines), whole.trades_begin)
        is_first = bool(books.get(first)) if whole.lines else first_trade == first
        always_held = is_first and (whole.always_held or self._keys.backcast)
        return Listed(books, whole.currency, always_held, trades, trades_begin=whole.trades_begin)

    def _part(self, line: Line) -> str:
        if (name := self.part_of.get(line.security)) is None:
            name = self.name
            for column, label in zip(
                self._keys.split_by, labels_in(line.security, self._keys.split_by), strict=True
            ):
                name = f"{name}/{part_name(label)}"
                self._check(name, column, label, line)
            self.part_of[line.security] = name
        return name

    def _check(self, node: str, column: str, label: str, line: Line) -> None:
        if node.endswith("/active"):
            raise DataError(
                f"{line.place}: the {column} '{label}' clashes with the name of a fund less its benchmark, "
                "NAME/active. Give it another label."
            )
        other, its_label = self._spellings.setdefault(as_label(node), (node, label))
        self.first_lines.setdefault(node, line)
        if other != node or ("/" in label) != ("/" in its_label):
            how = "differ only by case" if other != node else f"would both be the portfolio '{node}'"
            raise DataError(
                f"{line.place}: the {column} '{label}' and '{its_label}' ({self.first_lines[other].place}) "
                f"{how}. Write them alike if they are one, or else further apart. If the file is gone, "
                "withdraw its date with `varhouse forget`."
            )
