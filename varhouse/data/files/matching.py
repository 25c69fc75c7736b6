"""Finds a table's columns by their headers: those that the config names, and those that are plain."""

import re
from collections.abc import Iterable, Mapping, Sequence

from varhouse.data.files.table import NoTableError
from varhouse.data.files.vocabulary import CURRENCY_CODES, normalised
from varhouse.errors import DataError, did_you_mean

_CURRENCY = "|".join(CURRENCY_CODES.lower().split())
_UNIT = f"(in)?[km]?({_CURRENCY})?(k|m[nm]?|000s?|thousands|millions|%|pct)?"  # at a normalised header's end


class Headers:
    """The `titles` of a table's columns, which are counted from 0. Messages start with `place`.

    >>> Headers(["Date", "P&L (EUR m)"]).called("date")
    [0]
    >>> Headers(["Date", "P&L (EUR m)"]).plain(["pnl|pl"])
    [1]
    """

    def __init__(self, titles: Sequence[str] | Mapping[int, str], place: str = "") -> None:
        numbered = titles.items() if isinstance(titles, Mapping) else enumerate(titles)
        self.titles, self.place = dict(numbered), place

    def called(self, name: str) -> list[int]:
        """The columns with exactly that header, or else with it but for case, spaces and punctuation."""
        for form in (str.strip, normalised):
            wanted = form(name)
            if found := [column for column, title in self.titles.items() if wanted and form(title) == wanted]:
                return found
        return []

    def given(self, name: str, key: str) -> list[int]:
        """The columns that the config's `key` means by `name`: a header, or a column's number from 1.

        Raises `NoTableError` if there is none.
        """
        if found := self.called(name) or [column for column in self.titles if str(column + 1) == name]:
            return found
        raise self.missing(name, key)

    def missing(self, name: str, key: str) -> NoTableError:
        """The error for a header that the config's `key` names and the table lacks."""
        titles = list(filter(None, self.titles.values()))
        hint = did_you_mean(name, titles) if titles else 'Give its number, such as "2".'
        return NoTableError(f"{self.place}: there is no column '{name}' for {key}. {hint}")

    def only(self, name: str, key: str) -> int:
        """Find the one column that `given` finds. Raises `DataError` if several have that name."""
        first, *others = self.given(name, key)
        if others:
            raise DataError(
                f"{self.place}: {len(others) + 1} columns are called '{name}'. Give each a header of its own"
            )
        return first

    def plain(self, patterns: Iterable[str]) -> list[int]:
        """Find the columns whose normalised header matches a regular expression, trying `patterns` in order.

        The first pattern that matches any header decides.

        A unit, as in "P&L (EUR m)", is ignored. Other words are not: "P&L (actual)", "P&L YTD".
        """
        words = {column: normalised(title) for column, title in self.titles.items()}
        for pattern in patterns:
            if found := [
                column for column, word in words.items() if re.fullmatch(f"({pattern}){_UNIT}", word)
            ]:
                return found
        return []

    def only_plain(self, patterns: Iterable[str], role: str) -> int | None:
        """Find the one column that `plain` finds, or None. Raises `DataError`, naming `role`, for several."""
        found = self.plain(patterns)
        if len(found) > 1:
            first, second = (self.titles[column] for column in found[:2])
            raise DataError(f"{self.place}: '{first}' or '{second}' may be the {role}. Name one in 'columns'")
        return next(iter(found), None)

    def without(self, columns: Iterable[int]) -> "Headers":
        """Give the headers of all other columns, which keep their numbers."""
        taken = set(columns)
        return Headers({at: title for at, title in self.titles.items() if at not in taken}, self.place)
