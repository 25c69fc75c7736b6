"""The keys that say how a portfolio's tables are read: `date_format`, `columns`, `where`, `split_by`."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Self

from varhouse.config.portfolio import HOLDINGS_ROLES, Portfolio
from varhouse.config.section import Where
from varhouse.data.files.matching import Headers
from varhouse.data.files.vocabulary import normalised
from varhouse.errors import DataError


@dataclass(frozen=True)
class HoldingsKeys:
    """How to read a table of holdings, trades or net assets. With no keys, all of it is detected."""

    date_format: str | None = None  # settles dates such as 01/02/2024
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by role; the first that a table has
    where: Where = field(default_factory=dict)
    labels: Sequence[str] = ()  # the headers of `split_by`, whose cells every line keeps as tags
    shared: bool = False  # the portfolio has tables of several kinds, so a header may be another one's

    @classmethod
    def of(cls, portfolio: Portfolio) -> Self:
        """Take the keys from a portfolio's table in the config."""
        columns = {
            role: (names,) if isinstance(names, str) else names for role, names in portfolio.columns.items()
        }
        return cls(
            portfolio.date_format,
            columns,
            portfolio.where,
            portfolio.split_by,
            shared=len(portfolio.tables) > 1,
        )

    def is_for_another_table(self, name: str, titles: Iterable[str]) -> bool:
        """Tell whether the header `name`, which a table lacks, may be meant for another of the portfolio's.

        It is not if it looks like a misspelling of one of this table's `titles`.
        """
        return self.shared and not get_close_matches(
            normalised(name), list(map(normalised, titles)), cutoff=0.8
        )

    def column(self, role: str, headers: Headers) -> int | None:
        """The column that `columns` names for a role, if the table has it."""
        name = next(filter(headers.called, self.columns.get(role, ())), None)
        return None if name is None else headers.only(name, f"columns.{role}")

    def roles(self, headers: Headers) -> dict[str, int]:
        """The column of each role of a holding that `columns` names and the table has."""
        found = {role: at for role in HOLDINGS_ROLES if (at := self.column(role, headers)) is not None}
        for column, count in Counter(found.values()).items():
            if count > 1:
                raise DataError(
                    f"{headers.place}: 'columns' names '{headers.titles[column]}' twice. Keep one"
                )
        return found

    def label_columns(self, headers: Headers) -> set[int]:
        """Give the columns that `where` or `split_by` names, which tell whose a line is."""
        return {column for name in (*self.where, *self.labels) for column in headers.called(name)}

    def spelled(self, cells: Sequence[str]) -> Sequence[str]:
        """Replace each header that `columns` names by its role, so that the row is recognised as a header."""
        if not self.columns:
            return cells
        headers = Headers(cells)
        roles = {
            at: role for role, names in self.columns.items() for name in names for at in headers.called(name)
        }
        return [roles.get(at, text) for at, text in enumerate(cells)]
