"""Writes numbers for a reader: with their unit, and with no more digits than mean something."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass

MISSING = "–"


@dataclass(frozen=True)
class Unit:
    """The unit of a portfolio's P&L: a percentage if the portfolio's value is 1, and else its currency."""

    relative: bool
    currency: str | None
    from_file: bool = False

    @property
    def name(self) -> str:
        unnamed = "the file's unit" if self.from_file else "the prices' currency"
        return "% of value" if self.relative else self.currency or unnamed

    def bare(self, value: float | None) -> str:
        """Write an amount without its currency, for a table whose heading names the unit."""
        return percent(value) if self.relative else number(value)

    def signed(self, value: float) -> str:
        """Write a change, with a plus sign if it is a rise."""
        return "+" * (value > 0) + self.bare(value)

    def full(self, value: float | None) -> str:
        """Write an amount with its unit, as in "1,250 USD" or "2.31%"."""
        named = self.currency and not self.relative and value is not None
        return f"{self.bare(value)}\N{NO-BREAK SPACE}{self.currency}" if named else self.bare(value)


def number(value: float | None) -> str:
    """Four significant digits, and whole units from a thousand up."""
    if not value:
        return MISSING if value is None else "0"
    return fixed(value, 0) if abs(value) >= 999.95 else _formatted(value, "#.4g")


def beside(difference: float | None, whole: float) -> float | None:
    """Give a difference, or zero if it is only a rounding error in `whole` and would print as 7e-10."""
    return 0.0 if difference and abs(difference) < 1e-9 * abs(whole) else difference


def fixed(value: float | None, decimals: int = 2) -> str:
    return _formatted(value, f"z,.{decimals}f")


def percent(value: float | None, decimals: int = 2) -> str:
    return _formatted(value, f"z,.{decimals}%")


def usage(share: float | None) -> str:
    """Write the share of a limit that is used, with the decimals that tell 99.8% and 100.2% from 100%."""
    if share is None or abs(share - 1) <= 1e-9:
        return percent(share, 0)
    return percent(share, next(decimals for decimals in range(9) if round(100 * share, decimals) != 100))


def signed_percent(value: float | None) -> str:
    return _formatted(value, "+z,.1%")


def p_value(value: float | None) -> str:
    return "<0.001" if value is not None and value < 0.001 else fixed(value, 3)


def level(confidence: float) -> str:
    return f"{100 * confidence:g}%"


def day(date: dt.date | None) -> str:
    return f"{date.day}\N{NO-BREAK SPACE}{date:%b}\N{NO-BREAK SPACE}{date.year}" if date else MISSING


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def some_of(names: Iterable[str], most: int = 3) -> str:
    """List the first few of some names, each once: "a, b, c and 2 more"."""
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:most]) + (
        f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    )


def _formatted(value: float | None, spec: str) -> str:
    return MISSING if value is None else format(value, spec).replace("-", "\N{MINUS SIGN}")
