"""`[fx]`, `[curves.NAME]` and `[scenarios.NAME]`: how symbols make up a market, and how it might move."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from varhouse.config.positions import WholeCurrency
from varhouse.config.section import Day, Number, Period, Section, Symbol, one_of
from varhouse.config.source import RISK_CLASSES

YEARS_PER_UNIT = {"D": 1 / 365, "W": 7 / 365, "M": 1 / 12, "Y": 1.0}


def years(tenor: str) -> float:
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
    currency: WholeCurrency | None = None
    quotes: Annotated[str, one_of(("par", "zero"))] = "par"
    tenors: Annotated[dict[str, Symbol], Field(min_length=1), AfterValidator(_in_order)]


class Scenario(Section):
    """A past period to replay, or else moves that are given by symbol and by risk class."""

    start: Day | None = None
    end: Day | None = None
    shocks: Annotated[dict[Symbol, Number], Field(min_length=1)] | None = None
    classes: Annotated[dict[RiskClass, Number], Field(min_length=1)] | None = None
    others: Annotated[str, one_of(("still", "predicted"))] = "still"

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
