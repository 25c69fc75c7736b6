"""What all positions share, whatever their type, and a snapshot of them."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator

from varhouse.config.section import SUBUNITS, Currency, Section
from varhouse.findings import Finding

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


def _tag(label: Any) -> str:
    if isinstance(label, dict | list):
        raise ValueError('a tag is one label. Write it as tags = { desk = "rates" }')
    return str(label).lower() if isinstance(label, bool) else str(label)


def _as_in_a_file(tags: dict[str, str]) -> dict[str, str]:
    """Put tags' names in lower case and drop those with an empty label, as a file's are read."""
    lowered = {tag.lower(): label for tag, label in tags.items()}
    if len(lowered) < len(tags):
        raise ValueError("two of these tags differ only in case, so they are the same tag. Keep one")
    return {tag: label for tag, label in lowered.items() if label}


class Position(Section):
    """One line of a book. Its keys are the same in the config and as the columns of a file of your own.

    ```toml
    [portfolios.bank]
    currency = "USD"
    positions = [
      { id = "apple", symbol = "AAPL", quantity = 1000, tags = { desk = "equities" } },
      { type = "bond", curve = "ust", face = 1e6, coupon = 0.04, maturity = 2030-05-15 },
    ]
    ```

    A position has left the book by the close of its `maturity` or `expiry`, and its proceeds are not added to
    any balance. Every type takes the keys below, and has more of its own.
    """

    id: Annotated[str, BeforeValidator(str)] = ""
    """The position's name in the views. By default it is made from the symbol or the terms."""
    type: str = "stock"
    """The kind of instrument, which decides the other keys."""
    currency: WholeCurrency | None = None
    """The currency that it is quoted in, where its source or its curve states none."""
    tags: Annotated[dict[str, Annotated[str, BeforeValidator(_tag)]], AfterValidator(_as_in_a_file)] = {}
    """Labels to slice its risk by, such as `{ desk = "rates" }`."""
    pricing: Literal["own", "proxy"] = "own"
    """Whether its prices are its own, or another symbol's stand in for them."""

    is_currency: ClassVar[bool] = False  # money has no risk until the portfolio names a currency to report in
    # The terms that the view `positions` shows as its symbol and its quantity.
    symbol_term: ClassVar[str] = "symbol"
    quantity_term: ClassVar[str] = "quantity"

    @property
    def label(self) -> str:
        """The name that the position takes if it has no `id`, such as "AAPL" or "ES future"."""
        raise NotImplementedError

    @property
    def ends(self) -> dt.date | None:
        """The day by whose close the position has left the book: its `maturity` or `expiry`, if any."""
        return vars(self).get("maturity") or vars(self).get("expiry")

    @property
    def convex(self) -> bool:
        """Whether its P&L is as curved as an option's, so that its factors need filters of their own."""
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
        """Give a finding for any risk that the terms leave out, when the position is held on that date."""
        return None


class Weight(Position):
    """A share of a portfolio that is rebalanced daily: in a symbol, or with none, in cash."""

    symbol: str | None = None
    weight: float

    @property
    def label(self) -> str:
        return self.symbol or self.currency or "cash"


def named(positions: Sequence[Position], labels: Sequence[str] = ()) -> tuple[Position, ...]:
    """Give each position of one book an id of its own. Raises `ValueError` if two state the same.

    One with no id takes its label, or its entry in `labels`, with a number if that is taken: "AAPL (2)".
    """
    used = Counter(position.id for position in positions if position.id)
    if repeated := [name for name, count in used.items() if count > 1]:
        raise ValueError(f"two positions have the id '{repeated[0]}'. Give each its own")
    book = []
    for position, label in zip(positions, labels or [position.label for position in positions], strict=True):
        if not position.id:
            used[label] += 1
            name = label if used[label] == 1 else f"{label} ({used[label]})"
            position = position.model_copy(update={"id": name})
        book.append(position)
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
        """The positions that had matured or expired before the snapshot's date."""
        return [
            position
            for position in self.positions
            if self.date and position.ends and position.ends < self.date
        ]
