"""`[fx]`, `[curves.NAME]` and `[scenarios.NAME]`: how symbols make up a market, and how it might move."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from varhouse.config.positions import WholeCurrency
from varhouse.config.section import Day, Number, Period, Section, Symbol, one_of
from varhouse.config.source import RISK_CLASSES

YEARS_PER_UNIT = {"D": 1 / 365, "W": 7 / 365, "M": 1 / 12, "Y": 1.0}


def years(tenor: str) -> float:
    """Give a tenor's length in years: 0.25 for "3M". Raises `ValueError` for a text that is no tenor."""
    found = re.fullmatch(r"([1-9]\d{0,2})([DWMY])", tenor.upper())
    if not found:
        raise ValueError(f"'{tenor}' is not a tenor. Write it as 1W, 3M or 10Y")
    return int(found[1]) * YEARS_PER_UNIT[found[2]]


def _in_order(tenors: dict[str, str]) -> dict[str, str]:
    if len({round(years(tenor), 9) for tenor in tenors}) < len(tenors):
        raise ValueError("two tenors have the same length. Keep one")
    return {tenor: tenors[tenor] for tenor in sorted(tenors, key=years)}


def _pair(pair: str) -> str:
    if not re.fullmatch("[A-Za-z]{6}", pair) or pair[:3].upper() == pair[3:].upper():
        raise ValueError(f"'{pair}' is not a currency pair. Write it as EURUSD, for one EUR in USD")
    return pair.upper()


Pair = Annotated[str, AfterValidator(_pair)]
RiskClass = Annotated[str, one_of(RISK_CLASSES)]


class Curve(Section):
    """A yield curve, which gives the zero rates that discount bonds, swaps and forwards.

    ```toml
    [curves.ust]
    currency = "USD"
    tenors = { 3M = "DGS3MO", 2Y = "DGS2", 10Y = "DGS10" }
    ```
    """

    currency: WholeCurrency | None = None
    """The currency of its rates. A forward's leg, or a file's bond, takes the only curve in its currency."""
    quotes: Annotated[str, one_of(("par", "zero"))] = "par"
    """What the yields are: semi-annual par yields, which are bootstrapped, or continuously compounded zero
    rates."""
    tenors: Annotated[dict[str, Symbol], Field(min_length=1), AfterValidator(_in_order)]
    """The symbol that quotes each tenor, such as `1W`, `3M` or `10Y`, from a source of `kind = "yield"`."""


class Scenario(Section):
    """A stress test: a past period to replay, or else moves that are given by symbol and by risk class.

    ```toml
    [scenarios.lehman]
    start = 2008-09-12
    end = 2008-10-10

    [scenarios.crash]
    shocks = { SPX = -0.2, DGS10 = 0.01 }
    others = "predicted"
    ```
    """

    start: Day | None = None
    """The close at which the replayed move begins."""
    end: Day | None = None
    """The close at which the replayed move ends. Earlier days have no result."""
    shocks: Annotated[dict[Symbol, Number], Field(min_length=1)] | None = None
    """The move of each symbol, currency pair or curve, held or not. That of a price or a volatility is
    relative. That of a yield, a spread or a price that moves by differences is added: 0.01 is 100 basis
    points of a yield."""
    classes: Annotated[dict[RiskClass, Number], Field(min_length=1)] | None = None
    """The move of every factor in a risk class, as in `{ equity = -0.2 }`. The classes are those of a
    source's `risk_class`. `shocks` overrules it."""
    others: Annotated[str, one_of(("still", "predicted"))] = "still"
    """What the factors that `shocks` and `classes` leave out do: stand still, or move as a regression on the
    shocked series predicts."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        is_given = self.shocks or self.classes
        if self.start and self.end and not is_given:
            Period(start=self.start, end=self.end)
            if "others" in self.model_fields_set:
                raise ValueError("a replay moves every factor, so it takes no 'others'. Remove that key")
        elif self.start or self.end or not is_given:
            raise ValueError(
                "give either a start and an end, or shocks = { SPX = -0.2 }, or classes = { equity = -0.2 }"
            )
        return self
