"""What a holdings file says, once it is read."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from varhouse.data.files.matching import Headers
from varhouse.findings import Finding

DOLLAR = "$"  # stands for a currency where a file says only that it is some dollar
DOLLARS = ("USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN")  # the currencies that are written so

_OWNER = re.compile(r"account|acct|fund|portfolio|desk|book|sleeve|strategy|depot|konto")


def may_mean(written: str | None, currency: str) -> bool:
    """Tell whether what a file wrote for a currency, be it a code, `DOLLAR` or nothing, allows `currency`."""
    return written in (None, currency) or (written == DOLLAR and currency in DOLLARS)


def owners_in(tags: Mapping[str, str]) -> dict[str, str]:
    """Pick the tags that say whose a line is, such as its account, fund or desk."""
    return {tag: label for tag, label in tags.items() if _OWNER.search(tag)}


@dataclass(frozen=True, eq=False)
class Security:
    """What a line holds, apart from how much. Lines that describe it alike share one object."""

    type: str  # of the position that it becomes
    id: str = ""  # the file's own name for the position, if it has a column of them
    label: str = ""  # the best of its ticker, codes and name
    ticker: str = ""  # as the file writes it
    symbol: str = ""  # as Yahoo would write the ticker; for a bond or a money fund, its code
    aliases: tuple[str, ...] = ()  # its ISIN, CUSIP, SEDOL and name
    currency: str | None = None  # that it is quoted or held in
    terms: Mapping[str, Any] = field(default_factory=dict)  # other keys of its type of position
    tags: Mapping[str, str] = field(default_factory=dict)
    own_keys: bool = False  # the terms are written in our own keys, and are taken at their word
    split_tags: tuple[str, ...] = ()  # those of its tags that the portfolio's `split_by` names
    in_hundredths: bool = False  # its currency is written as pence or cents, such as GBX

    @property
    def owners(self) -> dict[str, str]:
        """The tags that say whose the holding is: those of `split_by`, and any such as its account."""
        return owners_in(self.tags) | {tag: self.tags[tag] for tag in self.split_tags}

    def tags_called(self, headers: Sequence[str]) -> list[str]:
        """Give the name of the tag that each header became, or "" where there is no such tag."""
        names = list(self.tags)
        called = Headers(names).called
        return [names[found[0]] if (found := called(header.lower())) else "" for header in headers]


@dataclass(slots=True)
class Line:
    """One holding on one date. It has at least one of the three sizes, unless its terms give the size."""

    file: str
    number: int
    date: dt.date | None
    security: Security
    quantity: float | None = None  # shares, contracts, a bond's face or a balance
    market_value: float | None = None
    weight: float | None = None  # a fraction
    price: float | None = None
    notional: float | None = None
    value_currency: str | None = None  # of the market value and the notional; None for the portfolio's
    reference: str = ""  # of a trade: "#" and its number, or else its time of day, if the blotter has one
    duration: float | None = None  # of a bond, in years, as the file states it

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.number}" if self.number else self.file


class Remark(NamedTuple):
    """Why a line was passed over."""

    line: int
    reason: str
    text: str = ""


def doubt_about(line: int, detail: str) -> Finding:
    """Make the finding that the reading of a line should be checked. Its place lacks the file's name."""
    return Finding("file_reading", detail, place=f"line {line}")


@dataclass
class HoldingsFile:
    """One file of holdings, trades or net assets, once read: its lines, and what was left out or doubted."""

    name: str
    lines: list[Line] = field(default_factory=list)
    empty_dates: list[dt.date] = field(default_factory=list)  # on which nothing is held
    currency: str | None = None  # that it reports market values in
    always_held: bool = False  # it is in our own keys, and a date in its title does not limit it
    columns: dict[str, str] = field(default_factory=dict)  # each header, and what it is read as
    passed_over: list[Remark] = field(default_factory=list)
    doubts: list[Finding] = field(default_factory=list)  # readings that the user should check
