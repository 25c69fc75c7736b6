"""What each column of a table of series holds, by its header, its first cells and the config."""

import re
from collections.abc import Sequence
from functools import cached_property
from itertools import islice

from varhouse.config.source import Source
from varhouse.data.files.dates import DateReader, is_plain_number
from varhouse.data.files.header import Header
from varhouse.data.files.matching import Headers
from varhouse.data.files.numbers import is_number
from varhouse.data.files.returns import MissingKeysError
from varhouse.data.files.vocabulary import (
    Meaning,
    is_listed,
    is_ticker,
    is_unit,
    meaning,
    normalised,
    says_return,
)
from varhouse.errors import DataError

_PRICE_ROLES = ("close", "adj_close", "yield", "volatility")
_FIELD_ROLES = (*_PRICE_ROLES, "split", "other")


class Columns:
    """The meaning of each column in a table of series.

    `dates` and `others` are the numbers, from 0, of the columns with dates and of the rest. `titles` maps a
    column to its header, and `meanings` each of `others` to its role. The titles come from the row `row` of
    the head. `fields` is that same row if it says "Close", "Open" and the like, and None in a wide table.
    """

    def __init__(self, header: Header, source: Source, reader: DateReader) -> None:
        self.header, self.kind, self._wanted = header, source.kind, source.columns
        self.dates = [column for column in range(header.width) if self._holds_dates(column, reader)]
        self.others = sorted(set(range(header.width)) - set(self.dates))
        self.fields = _field_row(header, self.others)
        self.row = self.fields if self.fields is not None else _name_row(header, self.others)
        self.titles = self._titles()
        self.meanings = self._meanings(source.kind)
        if self.kind == "return":
            self._prefer_returns()
        self.chosen_dates = self.given("date")

    def take_titles(self, row: int) -> None:
        """Take the titles from another row of the head, for a layout that knows where its header is."""
        self.row, self.titles = row, {column: self.header.text(row, column) for column in self.titles}

    def given(self, role: str) -> list[int]:
        """The columns that the config names for a role, by header or by number."""
        wanted = getattr(self._wanted, role)
        if wanted is None:
            return []
        rows = (Headers(self.header.table.head[row][: self.header.width]) for row in self.header.above)
        elsewhere = sorted({column for headers in rows for column in headers.called(wanted)})
        headers = Headers(self.titles, self.header.place)
        return headers.called(wanted) or elsewhere or headers.given(wanted, f"columns.{role}")

    def best(self, role: str) -> list[int]:
        """The columns with a role's most telling header: "Close", else "Last", else "AAPL.Close"."""
        ranks = {
            column: (found.symbol is not None, found.tier)
            for column, found in self.meanings.items()
            if found.role == role
        }
        first = min(ranks.values(), default=None)
        return [column for column, rank in ranks.items() if rank == first]

    def holds_numbers(self, column: int) -> bool:
        return any(map(is_number, self.header.values(column)))

    def holds_names(self, column: int) -> bool:
        texts = list(self.header.values(column))
        return bool(texts) and not any(is_number(text) or re.match(r"\d+:\d\d", text) for text in texts)

    def differ(self, columns: Sequence[int]) -> bool:
        """Tell whether some columns hold different values in the first rows, and so are not copies."""
        return len(columns) > 1 and len({tuple(self.header.values(column)) for column in columns}) > 1

    def label(self, column: int) -> str:
        """Give the config's name for a column: its title if that is unique, else its number from 1."""
        title = self.titles[column]
        return title if title and list(self.titles.values()).count(title) == 1 else str(column + 1)

    def listed(self, columns: Sequence[int]) -> str:
        """Quote the labels of up to twelve columns, for a message."""
        return ", ".join(f"'{self.label(column)}'" for column in columns[:12])

    def undecided(self, role: str, columns: Sequence[int]) -> DataError:
        """Make the error that asks the user which of several columns has a role."""
        return DataError(
            f"{self.header.place}: the {role} may be in any of the columns {self.listed(columns)}. "
            f'Choose one, as in columns = {{ {role} = "{self.label(columns[0])}" }}'
        )

    @cached_property
    def symbols(self) -> int | None:
        """The column that names each row's series, in a long table."""
        found = self.given("symbol") or self.best("symbol")
        if not found and self.row is None:
            found = [column for column in self.others if self.holds_names(column)]
        if not found and not self.best("other"):
            found = self.best("series")
        if self.differ(found):
            raise self.undecided("symbol", found)
        return found[0] if found else None

    def dates_of(self, close: int, closes: list[int]) -> int:
        """Choose the column of dates for the column `close`, which is one of the table's `closes`.

        Series that stand side by side each take the nearest. Raises `DataError` if that cannot be decided.
        """
        found = self.dates
        dates_last = closes[0] < found[0] and closes[-1] < found[-1]

        def nearest(dates: list[int]) -> int:
            if dates_last:
                return min((column for column in dates if column > close), default=dates[-1])
            return max((column for column in dates if column < close), default=dates[0])

        if len(closes) > 1:
            found = _adjoining(found, nearest(found))
        found = [column for column in found if column in self.chosen_dates] or self._best_named(found)
        alike = len({normalised(self.titles[column].partition(".")[0]) for column in found}) == 1
        if self.differ(found) and (len(closes) > 1 or not alike or found == _adjoining(found, found[0])):
            raise self.undecided("date", found)
        return nearest(found)

    def _best_named(self, dates: list[int]) -> list[int]:
        found = {column: meaning(self.titles[column]) for column in dates}
        tiers = {column: named.tier for column, named in found.items() if named.role == "date"}
        return [column for column, tier in tiers.items() if tier == min(tiers.values())] or dates

    def no_close(self) -> DataError:
        """Make the error for a table with no known column of closes, suggesting a `kind` that would fit."""
        numeric = self.listed(list(filter(self.holds_numbers, self.others))) or "none"
        kinds = [kind for kind in ("yield", "volatility") if self.best(kind)]
        kinds += ["return"] * any(map(says_return, self.titles.values()))
        doubt = f"{self.header.place}: no column is known to be the close. Those with numbers: {numeric}"
        if kinds and self.kind == "price":
            remedy = f'Set kind = "{kinds[0]}", or name it with columns = {{ close = "..." }}'
            return MissingKeysError(f"{doubt}. {remedy}", kind=kinds[0])
        return DataError(f'{doubt}. Name it with columns = {{ close = "..." }}')

    def _holds_dates(self, column: int, reader: DateReader) -> bool:
        if column == self.header.dates:
            return True
        titles = [self.header.text(row, column) for row in self.header.above[-3:]]
        named = [title for title in titles if meaning(title).role == "date"]
        texts = list(islice(self.header.values(column), 5))
        if not texts:  # the dates of a series that starts late, unless it is a ticker such as DT
            return any(title == "DATE" or not _may_be_ticker(title) for title in named)
        return (
            sum(reader.is_date(text) for text in texts if named or not is_plain_number(text)) > len(texts) / 2
        )

    def _titles(self) -> dict[int, str]:
        header, row = self.header, self.row
        if row is None and header.above and len(self.dates) > 1:  # each name stands over its series' dates
            return dict(enumerate(_spread(header, header.above[-1]))) | dict.fromkeys(self.dates, "")
        if row is None:
            return dict.fromkeys(range(header.width), "")
        titles = {column: header.text(row, column) for column in range(header.width)}
        if row == self.fields and row != header.named:  # "Close" may be merged over several tickers
            below = [other for other in header.above if other > row]
            merged = enumerate(_spread(header, row)[: header.width])
            titles |= {i: text for i, text in merged if any(header.text(other, i) for other in below)}
        named = row if header.named is None else header.named
        return titles | {column: header.text(named, column) for column in self.dates}

    def _prefer_returns(self) -> None:
        """Make the columns headed "Return" or the like the closes, in a source of returns.

        In a wide table, whose other columns are all names, such a column is only one more series.
        """
        found = [column for column in self.others if says_return(self.titles[column])]
        rest = [column for column in self.others if column not in found and self.holds_numbers(column)]
        is_wide = len(found + rest) > 1 and not self.best("symbol")
        if found and is_wide and all(self.meanings[column].role in ("", "aside") for column in rest):
            self.fields, named = None, Meaning()
        else:
            named = Meaning("close", -1)
        self.meanings |= dict.fromkeys(found, named)

    def _meanings(self, kind: str) -> dict[int, Meaning]:
        found = _meanings_of(self.header, {column: self.titles[column] for column in self.others})
        as_close = {i: Meaning("close", 1, named.symbol) for i, named in found.items() if named.role == kind}
        return found | as_close


def _adjoining(dates: list[int], column: int) -> list[int]:
    """The column of dates, and those that stand next to it."""
    first, last = column, column
    while first - 1 in dates:
        first -= 1
    while last + 1 in dates:
        last += 1
    return list(range(first, last + 1))


def _meanings_of(header: Header, titles: dict[int, str]) -> dict[int, Meaning]:
    """What each column's title means, above its cells and beside the other titles."""
    found = {column: meaning(title) for column, title in titles.items()}
    for column, named in found.items():  # "Stock" or "Index" may head prices
        if named.role in ("symbol", "aside") and is_listed(titles[column]) and _fractional(header, column):
            found[column] = Meaning()
    roles = [named for named in found.values() if named.role not in ("", "aside")]
    if roles == [meaning("value")] and any(_fractional(header, i) for i in found if not found[i].role):
        return {column: Meaning() if named in roles else named for column, named in found.items()}
    return _among_tickers(header, titles, found)


def _fractional(header: Header, column: int) -> bool:
    """Tell whether a column holds numbers that no code has: with a fraction, a minus or a percent sign."""
    pattern = r"[\d.,]+[.,]\d*[1-9]\d*|-\d[\d.,]*|-?[\d.,]+%"
    return any(re.fullmatch(pattern, text[:60]) for text in header.values(column))


def _among_tickers(header: Header, titles: dict[int, str], found: dict[int, Meaning]) -> dict[int, Meaning]:
    """Take the role from headers that are tickers in a wide table, where LOW is Lowe's and NAV Navistar."""
    tickers = [column for column, title in titles.items() if not found[column].role and is_ticker(title)]
    fields = [titles[column] for column in titles if found[column].role in _FIELD_ROLES]
    if len(tickers) < max(len(fields), 1) or not all(map(_may_be_ticker, fields)):
        return found
    if not any(is_number(text) for column in tickers for text in header.values(column)):
        return found
    listed = [column for column, title in titles.items() if found[column].role and _may_be_ticker(title)]
    wide = found | {column: Meaning() for column in listed if all(map(is_number, header.values(column)))}
    return found if any(named.role == "symbol" for named in wide.values()) else wide


def _may_be_ticker(text: str) -> bool:
    return len(text) <= 4 and text.isascii() and text.isupper() and text != "YEAR"


def _field_row(header: Header, columns: Sequence[int]) -> int | None:
    """The row that says which columns are the close, the open and so on. A wide table has none."""
    main = _name_row(header, columns)

    def merit(row: int) -> tuple[int, bool]:
        found = _meanings_of(header, {column: header.text(row, column) for column in columns})
        roles = [named.role for named in found.values()]
        counts = row in (main, header.named) or any(role in _PRICE_ROLES for role in roles)
        return counts * sum(role in _FIELD_ROLES for role in roles), row == main

    best = max(reversed(header.above), key=merit, default=None)
    return best if best is not None and merit(best)[0] else None


def _name_row(header: Header, columns: Sequence[int]) -> int | None:
    """The row that names most columns: for choice one labelled "Ticker", or the one that says "Date".

    A row that repeats one word, such as a unit or a button's label, names one column.
    """

    def merit(row: int) -> tuple[int, bool, bool, bool]:
        texts = [text for column in columns if (text := header.text(row, column))]
        named = len(texts) if len(set(texts)) > 1 or row == header.named else len(set(texts))
        return named, _lists_symbols(header, row), row == header.named, not all(map(is_unit, texts))

    best = max(reversed(header.above), key=merit, default=None)
    return best if best is not None and merit(best)[0] else None


def _spread(header: Header, row: int) -> list[str]:
    """A row's cells, each also over the empty ones to its right, as merged cells are saved."""
    cells, last = [], ""
    for column in range(header.width):
        last = header.text(row, column) or last
        cells.append(last)
    return cells


def series_names(header: Header, fields: int, closes: Sequence[int]) -> list[str] | None:
    """Give the series' name for every column, from a row of the header that tells the `closes` apart.

    `fields` is the row that says "Close", which is not considered. None if no other row will do.
    """
    for row in sorted(header.above, key=lambda row: (not _lists_symbols(header, row), abs(row - fields))):
        cells = _spread(header, row)
        names = [cells[column] for column in closes]
        if row == fields or len(set(names)) < len(names) or not all(map(_may_be_name, names)):
            continue
        if row == header.named or (_lists_symbols(header, row) and (len(closes) > 1 or _is_one(header, row))):
            return cells
        if not all(map(is_unit, names)) and (len(closes) > 1 or (row > fields and is_ticker(names[0]))):
            return cells
    return None


def _may_be_name(text: str) -> bool:
    return bool(text) and (not meaning(text).role or _may_be_ticker(text))


def _is_one(header: Header, row: int) -> bool:
    """Whether a row names one series, as "Ticker,AAPL" does, and "Ticker,AAPL,Sector,Technology" does not."""
    return len(set(header.table.head[row][1:]) - {""}) == 1


def _lists_symbols(header: Header, row: int) -> bool:
    """Whether a row starts with a label such as "Ticker", and is not a header with a column of them."""
    label = meaning(header.text(row, 0))
    return label.role == "symbol" and label.tier < 3 and _may_be_name(header.text(row, 1))
