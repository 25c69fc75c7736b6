"""What all positions share, and how a table of the config or a row of a file becomes one."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pkgutil import resolve_name
from typing import Annotated, Any, ClassVar, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, TypeAdapter
from pydantic.fields import FieldInfo

from varhouse.config.section import SUBUNITS, Currency, Section
from varhouse.errors import did_you_mean
from varhouse.findings import Finding

# Each `type` of position, and the instrument that prices it. A file is imported when its type is first
# used, so that reading a config loads no more numerical code than it must.
TYPES = {
    "stock": "varhouse.instruments.stocks:Stocks",
    "fx": "varhouse.instruments.cash:Balances",
    "bond": "varhouse.instruments.bonds:Bonds",
    "option": "varhouse.instruments.options:Options",
    "future": "varhouse.instruments.futures:Futures",
    "fx_forward": "varhouse.instruments.forwards:Forwards",
    "swap": "varhouse.instruments.swaps:Swaps",
    "exposure": "varhouse.instruments.exposures:Exposures",
}


REMARKS = {"tags", "pricing"}  # the keys of a position that no value or forecast depends on


def _whole_units(code: str) -> str:
    if code in SUBUNITS:
        whole, parts = SUBUNITS[code]
        part = "hundredth" if parts == 100 else "thousandth"
        raise ValueError(
            f"'{code}' is a {part} of {whole}. Use \"{whole}\" here, "
            f'and currency = "{code}" on a source whose prices are in {part}s'
        )
    return code


WholeCurrency = Annotated[Currency, AfterValidator(_whole_units)]


def number_or_name(number: Any) -> BeforeValidator:
    """Checks a term that is a symbol or a curve's name if it is text, and otherwise of the type `number`."""
    adapter: TypeAdapter[float] = TypeAdapter(number)

    def check(value: Any) -> float | str:
        if not isinstance(value, str):
            return adapter.validate_python(value)
        if re.fullmatch(r"-?(\d*[.,]\d+ ?%?|\d+ ?(%|bps?))", value.strip()):
            raise ValueError(f"'{value}' is read as a symbol. Write it as a fraction, with no quotes")
        return value.strip()

    return BeforeValidator(check)


def check_frequency(frequency: int) -> int:
    if frequency not in (1, 2, 3, 4, 6, 12):
        raise ValueError(f"frequency {frequency} is not a number of coupons a year. Use 1, 2, 4 or 12")
    return frequency


def _tag(label: Any) -> str:
    if isinstance(label, dict | list):
        raise ValueError('a tag is one label. Write it as tags = { desk = "rates" }')
    return str(label).lower() if isinstance(label, bool) else str(label)


def _as_in_a_file(tags: dict[str, str]) -> dict[str, str]:
    """Names are in lower case, and an empty label is none."""
    lowered = {tag.lower(): label for tag, label in tags.items()}
    if len(lowered) < len(tags):
        raise ValueError("two of these tags differ only in case, so they are the same tag. Keep one")
    return {tag: label for tag, label in lowered.items() if label}


class Position(Section):
    """The terms of one line of a book. A subclass's fields are its keys in the config and its columns."""

    id: Annotated[str, BeforeValidator(str)] = ""
    type: str = "stock"
    currency: WholeCurrency | None = None
    tags: Annotated[dict[str, Annotated[str, BeforeValidator(_tag)]], AfterValidator(_as_in_a_file)] = {}
    pricing: Literal["own", "proxy"] = "own"  # whether its prices are its own, or another symbol stands in

    is_currency: ClassVar[bool] = False  # money has no risk until the portfolio names a currency to report in
    # The terms that the view `positions` shows as its symbol and its quantity.
    symbol_term: ClassVar[str] = "symbol"
    quantity_term: ClassVar[str] = "quantity"

    @property
    def label(self) -> str:
        """Stands for an id that was left out."""
        raise NotImplementedError

    @property
    def ends(self) -> dt.date | None:
        """The day by whose close the position has left the book: its `maturity` or `expiry`, if any."""
        return vars(self).get("maturity") or vars(self).get("expiry")

    @property
    def convex(self) -> bool:
        """Whether its P&L is as curved as an option's, so that its book must be filtered by factor."""
        return False

    @property
    def has_price(self) -> bool:
        """Whether it gives a price in place of a term, which `Instrument.calibrated` must first solve for."""
        return False

    @property
    def has_fixed_volatility(self) -> bool:
        """Whether its value rests on a volatility that no scenario moves."""
        return False

    def caveat(self, date: dt.date) -> Finding | None:
        """Gives the risk that its terms leave out, if there is one, in a snapshot of that date."""
        return None


class Weight(Position):
    """A share of a portfolio that is rebalanced daily: in a symbol, or with none, in cash."""

    symbol: str | None = None
    weight: float

    @property
    def label(self) -> str:
        return self.symbol or self.currency or "cash"


@cache
def instrument_of(type_name: str) -> Any:
    """The `Instrument` subclass that prices a type of position."""
    return resolve_name(TYPES[type_name])


def terms_of(type_name: str) -> type[Position]:
    """The class that holds and checks the terms of a type of position."""
    return instrument_of(type_name).terms


@cache
def all_terms() -> dict[str, FieldInfo]:
    """Every key that any type of position takes."""
    return {key: term for name in TYPES for key, term in terms_of(name).model_fields.items()}


def holds(term: FieldInfo, *kinds: type) -> bool:
    """Whether a term may be of one of some Python types, such as `float` or `datetime.date`."""

    def among(annotation: Any) -> bool:
        return any(annotation is kind for kind in kinds) or any(map(among, get_args(annotation)))

    return among(term.annotation)


def type_of(terms: dict[str, Any]) -> str:
    name = str(terms.get("type", "stock")).lower()
    if name not in TYPES:
        raise ValueError(f"unknown type '{name}'. {did_you_mean(name, TYPES)}")
    return name


def position(terms: Any) -> Position:
    """The position of the type that a table names."""
    if not isinstance(terms, dict):
        raise ValueError('give a table, such as { type = "stock", symbol = "AAPL", quantity = 100 }')
    name = type_of(terms)
    fields = terms_of(name).model_fields
    for key in (key for key in terms if key not in fields and key in all_terms()):
        keys = ", ".join(own for own in fields if own not in Position.model_fields)
        raise ValueError(f"type '{name}' takes no '{key}', only {keys}. Remove it, or correct 'type'")
    return terms_of(name).model_validate(terms | {"type": name})


def named(positions: Sequence[Position], labels: Sequence[str] = ()) -> tuple[Position, ...]:
    """The positions of one book, each with an id of its own. `labels` stand in place of their own."""
    used = Counter(one.id for one in positions if one.id)
    for repeated in (name for name, count in used.items() if count > 1):
        raise ValueError(f"two positions have the id '{repeated}'. Give each its own")
    book = []
    for one, label in zip(positions, labels or [one.label for one in positions], strict=True):
        if not one.id:
            used[label] += 1
            one = one.model_copy(update={"id": label if used[label] == 1 else f"{label} ({used[label]})"})
        book.append(one)
    return tuple(book)


@dataclass(frozen=True)
class Snapshot:
    """The whole book from the close of a date on. With no date it is always held, in the latest shares."""

    date: dt.date | None
    positions: tuple[Position, ...]
    backcast: bool = False  # it is also held on all earlier days
    lines: Mapping[str, str] = field(default_factory=dict)  # by position; the file and line of all but stocks

    @property
    def start(self) -> dt.date:
        """The first day on which it is held."""
        return dt.date.min if self.backcast or self.date is None else self.date

    @property
    def ended(self) -> list[Position]:
        """Those that had matured or expired before its date."""
        return [one for one in self.positions if self.date and one.ends and one.ends < self.date]
