"""`[[sources]]`: where prices come from."""

import codecs
import json
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from varhouse.config.origin import MaxAge, Origin, Remote, SameDate, Url
from varhouse.config.section import SUBUNITS, Currency, Day, Section, Symbol, Where, listed, one_of
from varhouse.errors import did_you_mean

Kind = Literal["price", "yield", "volatility", "return"]
Unit = Literal["percent", "fraction", "basis_points"]
REPAIRS = (
    "shifted_dates",
    "padded_weekend",
    "missing_adj_close",
    "misplaced_split",
    "split_already_applied",
    "unadjusted_split",
    "inferred_split",
    "unit_switch",
    "wrong_adj_close",
    "unit_mismatch",
)
ORIGINS = "file", "url", "yahoo"  # the keys that say where prices come from; a source has one
FILE_KEYS = ("symbol", "columns", "date_format", "decimal", "encoding", "sheet", "same_date", "where")
RISK_CLASSES = "equity", "commodity", "interest_rate", "credit", "fx", "volatility"


class PriceHeaders(Section):
    """Headers, for a file in which detection cannot tell."""

    date: str | None = None
    symbol: str | None = None
    close: str | None = None
    adj_close: str | None = None


class Overrule(Section):
    """An automatic repair that is not to be made: at all, or for one symbol, or on one day."""

    rule: Annotated[str, one_of(REPAIRS)]
    symbol: Symbol | None = None
    date: Day | None = None

    @property
    def as_toml(self) -> str:
        """The entry as a user writes it in the list `overrule`."""
        keys = [f'rule = "{self.rule}"']
        keys += [f"symbol = {json.dumps(self.symbol, ensure_ascii=False)}"] if self.symbol else []
        keys += [f"date = {self.date}"] if self.date else []
        return f"{{ {', '.join(keys)} }}"

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: object) -> object:
        return {"rule": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _datable(self) -> Self:
        if self.date and self.rule in ("shifted_dates", "unit_mismatch"):
            raise ValueError(f"'{self.rule}' is about a whole series. Remove 'date'")
        return self


class Source(Section):
    yahoo: Annotated[tuple[Symbol, ...], listed, Field(min_length=1)] | None = None
    file: str | None = Field(None, min_length=1)
    url: Url | None = None
    start: Day | None = None
    end: Day | None = None
    kind: Kind = "price"
    unit: Unit | None = None
    moves: Literal["ratios", "differences"] = "ratios"
    risk_class: Annotated[str, one_of(RISK_CLASSES)] | None = None
    currency: Currency | None = None
    exchange: str | None = None
    overrule: Annotated[tuple[Overrule, ...], listed] = ()
    expectations: str | None = Field(default=None, min_length=1)
    symbol: Symbol | None = None
    columns: PriceHeaders = PriceHeaders()
    date_format: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    where: Where = {}
    same_date: SameDate | None = None
    max_age: MaxAge | None = None

    @property
    def origin_key(self) -> str:
        """Which of `ORIGINS` it has."""
        return next(key for key in ORIGINS if getattr(self, key) is not None)

    @property
    def table(self) -> Origin:
        """Where its tables come from. For a vendor's feed, which has none, it is the key's name."""
        return Remote(url=self.url) if self.url else self.file or self.origin_key

    @property
    def origin(self) -> str:
        """The file's name or glob, the url as it is written but for a user and password, or else the key."""
        return str(self.table)

    @property
    def is_feed(self) -> bool:
        """Whether its dates and units follow a vendor's known conventions, and need not be doubted."""
        return self.yahoo is not None

    @property
    def is_held(self) -> bool:
        """Whether it is `yahoo = "held"`: whatever the portfolios hold and no other source gives."""
        return self.yahoo == ("held",)

    @property
    def name(self) -> str:
        """What messages and stored prices call this source."""
        part = [text for text in (self.sheet, self.symbol, self.columns.close) if text]
        part += [labels if isinstance(labels, str) else "|".join(labels) for labels in self.where.values()]
        return f"{self.origin} [{', '.join(part)}]" if part else self.origin

    @property
    def stored_kind(self) -> str:
        """The kind, with prices that move by differences set apart as "absolute_price"."""
        return "absolute_price" if self.moves == "differences" else self.kind

    @property
    def is_price(self) -> bool:
        """Whether its values are prices of shares, which may split, or be quoted in pence."""
        return self.stored_kind == "price"

    @property
    def is_positive(self) -> bool:
        """Whether a value of zero or less must be a mistake."""
        return self.stored_kind not in ("yield", "absolute_price")

    def overrules(self, rule: str, symbol: str) -> bool:
        """Whether a repair is forbidden for the whole of a symbol's series."""
        return any(
            one.rule == rule and one.symbol in (None, symbol) and not one.date for one in self.overrule
        )

    @property
    def stored_currency(self) -> str | None:
        """Prices in pence are stored in pounds."""
        return SUBUNITS[self.currency][0] if self.currency in SUBUNITS else self.currency

    @field_validator("exchange")
    @classmethod
    def _known_exchange(cls, code: str) -> str:
        from exchange_calendars import get_calendar_names  # it loads pandas

        known = {name.upper(): name for name in get_calendar_names()}
        if code.upper() not in known:
            hint = did_you_mean(code, known.values())
            raise ValueError(f"there is no calendar for '{code}'. Give a MIC, such as \"XNYS\". {hint}")
        return known[code.upper()]

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            codecs.lookup(name)
        except LookupError:
            raise ValueError(f'unknown encoding \'{name}\'. Try "utf-8", "cp1252", "big5" or "gbk"') from None
        return name

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if sum(getattr(self, key) is not None for key in ORIGINS) != 1:
            raise ValueError('give either file = "prices.csv" or yahoo = ["AAPL"], or else a url')
        for key in FILE_KEYS:
            if self.yahoo and key in self.model_fields_set:
                raise ValueError(f"'{key}' does nothing for a Yahoo source. Remove it")
        if self.unit and self.kind == "price":
            raise ValueError("'unit' does nothing for prices. Set 'kind' too, or remove it")
        if "moves" in self.model_fields_set and self.kind != "price":
            raise ValueError(f"'moves' is for prices, and does nothing for a {self.kind}. Remove it")
        if self.yahoo and self.kind == "return":
            raise ValueError("Yahoo gives no returns. Remove 'kind'")
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start {self.start} is after end {self.end}. Swap them")
        return self
