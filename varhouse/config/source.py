"""`[[sources]]`: where prices come from."""

import codecs
import json
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from varhouse.config.origin import Database, MaxAge, Origin, Query, Remote, SameDate, Url, check_query_keys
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
ORIGINS = "file", "url", "sql", "yahoo"  # the keys that say where prices come from; a source has one
FILE_KEYS = ("symbol", "columns", "date_format", "decimal", "encoding", "sheet", "same_date", "where")
RISK_CLASSES = "equity", "commodity", "interest_rate", "credit", "fx", "volatility"


class PriceHeaders(Section):
    """The headers of a price file, where detection cannot tell. A column's number, as in
    `"5"`, will do too."""

    date: str | None = None
    """The header of the dates."""
    symbol: str | None = None
    """The header of the symbols, in a file with a row for each symbol and day."""
    close: str | None = None
    """The header of the closes as they were traded."""
    adj_close: str | None = None
    """The header of the closes that are adjusted for splits and dividends."""


class Overrule(Section):
    """An automatic repair that is not to be made: at all, or for one symbol, or on one day.

    A rule's name alone forbids it for the whole source, as in `overrule = ["padded_weekend"]`.
    """

    rule: Annotated[str, one_of(REPAIRS)]
    """The repair, as its finding names it."""
    symbol: Symbol | None = None
    """The one symbol to leave as it is. By default it is all of them."""
    date: Day | None = None
    """The one day to leave as it is. `shifted_dates` and `unit_mismatch` take no date."""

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
    """A source of prices. Each `[[sources]]` has just one of the keys that say where they come from.

    ```toml
    [[sources]]
    file = "prices/*.csv"

    [[sources]]
    file = "treasuries.csv"
    kind = "yield"
    max_age = 2
    ```

    To see what symbols your files give, run a config with no portfolios, and then `varhouse sql "SELECT
    DISTINCT symbol FROM prices"`.
    """

    yahoo: Annotated[tuple[Symbol, ...], listed, Field(min_length=1)] | None = None
    """The symbols to download from Yahoo. `"held"` stands for the portfolios' holdings, `drivers` and shocked
    symbols that no other source gives."""
    file: str | None = Field(None, min_length=1)
    """A price file, or a glob such as `"prices/*.csv"`."""
    url: Url | None = None
    """A file to download on each run. `${NAME}` in it comes from the environment."""
    sql: Query | None = None
    """A query whose rows are read as a file's are. `:since` in it is the first date that the run needs."""
    connection: Database | None = Field(default=None, repr=False)
    """The database of `sql`, as an SQLAlchemy URL such as `"postgresql://risk:${PASSWORD}@db/market"`.
    `${NAME}` in it comes from the environment."""
    start: Day | None = None
    """The first date to load. Prices that are already stored stay."""
    end: Day | None = None
    """The last date to load. Prices that are already stored stay."""
    kind: Kind = "price"
    """What the values are. It also picks a column headed Yield, Volatility or Return as the one to read."""
    unit: Unit | None = None
    """The unit of yields and volatilities, which is percent unless stated. That of returns is detected."""
    moves: Literal["ratios", "differences"] = "ratios"
    """How prices move. Choose `"differences"` for those that may be zero or negative."""
    risk_class: Annotated[str, one_of(RISK_CLASSES)] | None = None
    """The risk class of its symbols, such as `"commodity"` for gold. By default it follows from `kind`,
    `moves` and how the symbol is used."""
    currency: Currency | None = None
    """The currency of its prices, which is otherwise detected. `"GBp"`, `"ZAc"`, `"ILA"` and `"USX"` are
    divided by 100, and `"KWF"` by 1,000."""
    exchange: str | None = None
    """An exchange's code (MIC), such as `"XNYS"`, whose calendar is used to warn of missing days. Yahoo
    states its own."""
    overrule: Annotated[tuple[Overrule, ...], listed] = ()
    """The automatic repairs that are not to be made."""
    expectations: str | None = Field(default=None, min_length=1)
    """The JSON file of a Great Expectations suite. Rows that fail it are set aside."""
    symbol: Symbol | None = None
    """The symbol of a file of one series. By default it is what the file calls it, or else
    the file's name."""
    columns: PriceHeaders = PriceHeaders()
    """Which column is which, as in `{ date = "Datum", close = "Settle" }`. By default it is detected."""
    date_format: str | None = None
    """The dates' format in `strptime`'s codes, such as `"%d/%m/%Y"`, if it cannot be detected. `"roc"` is
    Taiwan's calendar, and `"%s"` is a Unix time, dated in UTC."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, if it cannot be detected."""
    encoding: str | None = None
    """The code page, such as `"big5"`, if it cannot be detected. A byte-order mark overrides it."""
    sheet: str | None = None
    """The sheet of a workbook, if several hold prices."""
    where: Where = {}
    """The label or labels of the rows to take, by header and in any case: `{ Venue = "London" }`."""
    same_date: SameDate | None = None
    """With `"latest"`, the later of two files with a price for one symbol and date counts."""
    max_age: MaxAge | None = None
    """The weekdays by which its newest price may lag the run's day. Beyond that the run is partial."""

    @property
    def origin_key(self) -> str:
        """The one key of `ORIGINS` that the source has, such as "file"."""
        return next(key for key in ORIGINS if getattr(self, key) is not None)

    @property
    def table(self) -> Origin:
        """Where its tables come from. For a vendor's feed, which has none, it is the key's name."""
        if self.url or self.sql:
            return Remote(url=self.url, sql=self.sql, connection=self.connection)
        return self.file or self.origin_key

    @property
    def origin(self) -> str:
        """The file's name or glob, the name of the url or query without its secrets, or else the key."""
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
            entry.rule == rule and entry.symbol in (None, symbol) and not entry.date
            for entry in self.overrule
        )

    @property
    def stored_currency(self) -> str | None:
        """The currency in which the prices are stored, if the source states one: "GBP" for pence."""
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
        check_query_keys(self.sql, self.connection)
        if sum(getattr(self, key) is not None for key in ORIGINS) != 1:
            raise ValueError('give either file = "prices.csv" or yahoo = ["AAPL"], or else a url or sql')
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
