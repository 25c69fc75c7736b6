"""What all sections of a config share: strict keys, and the types of their values."""

import datetime as dt
from collections.abc import Collection
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from varhouse.errors import did_you_mean


class Section(BaseModel):
    """A table of the config. An unknown key is an error that names the nearest known one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if isinstance(table, dict):
            for key in table:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key '{key}'. {did_you_mean(key, cls.model_fields)}")
        return table


def _day(value: Any) -> dt.date:
    if isinstance(value, dt.datetime):
        return value.date()
    if isinstance(value, dt.date):
        return value
    try:
        return dt.date.fromisoformat(value)
    except (TypeError, ValueError):
        raise ValueError(f"{value!r} is not a date. Write it as 2024-01-31") from None


def _symbol(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f'{value!r} is not a symbol. Write it as text in quotes, such as "0050"')
    return value.strip()


def _currency(code: str) -> str:
    if not (len(code) == 3 and code.isascii() and code.isalpha()):
        raise ValueError(f"'{code}' is not a currency. Write its three letters, such as \"USD\"")
    return code if code in SUBUNITS else code.upper()


def fraction(limit: float) -> AfterValidator:
    """Make a validator that refuses a size above `limit`, as typed in percent or basis points by mistake."""

    def check(value: float) -> float:
        if limit < 1 and abs(value) > 100 * limit:
            raise ValueError(f"{value:g} looks like basis points. Write it as a fraction: {value / 1e4:g}")
        if abs(value) > limit:
            raise ValueError(f"{value:g} looks like a percentage. Write it as a fraction: {value / 100:g}")
        return value

    return AfterValidator(check)


def one_of(names: Collection[str]) -> AfterValidator:
    """Make a validator that refuses any value but `names`, and suggests the nearest."""

    def check(name: str) -> str:
        if name not in names:
            raise ValueError(f"unknown value '{name}'. {did_you_mean(name, names)}")
        return name

    return AfterValidator(check)


# Lets one value stand for a list of one.
listed = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])

# Quote units that are a hundredth of a currency.
HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS", "USX": "USD"}
# Every quote unit that is part of a currency: that currency, and how many of the unit make one.
SUBUNITS = {code: (currency, 100) for code, currency in HUNDREDTHS.items()} | {"KWF": ("KWD", 1000)}


def _labels(given: Any) -> str | tuple[str, ...]:
    """One label or a list of them, as text. A fund's number may be written without quotes."""
    labels = given if isinstance(given, list | tuple) else [given]
    if not labels or not all(type(label) in (str, int) and str(label).strip() for label in labels):
        raise ValueError(f'{given!r} is not a text or a list of texts. Write it as "EQ" or ["EQ", "FI"]')
    return tuple(map(str, labels)) if labels is given else str(given)


Labels = Annotated[str | tuple[str, ...], BeforeValidator(_labels)]
Where = dict[str, Labels]  # by header, the labels of the rows to take
Day = Annotated[dt.date, BeforeValidator(_day)]
Symbol = Annotated[str, BeforeValidator(_symbol)]
Currency = Annotated[str, AfterValidator(_currency)]
Number = Annotated[float, Field(strict=True)]
Count = Annotated[int, Field(strict=True, ge=1)]


class Period(Section):
    """A span of past days, as in `{ start = 2008-01-01, end = 2008-12-31 }`."""

    start: Day
    """The first day."""
    end: Day
    """The last day."""

    @model_validator(mode="after")
    def _forwards(self) -> Self:
        if self.start >= self.end:
            raise ValueError(f"start {self.start} is not before end {self.end}. Correct one of them")
        return self
