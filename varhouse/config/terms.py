"""The terms of each type of position, and how a table of the config or a row of a file becomes one.

A class's fields are its keys in the config and its columns in a file. `varhouse.instruments` prices them.
"""

import datetime as dt
import re
from functools import cache
from typing import Annotated, Any, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, field_validator, model_validator
from pydantic.fields import FieldInfo

from varhouse.config import occ
from varhouse.config.positions import Position, WholeCurrency
from varhouse.config.section import Day, Number, Symbol, fraction, one_of
from varhouse.errors import did_you_mean
from varhouse.findings import Finding

FIXED_SPREAD = Finding(
    "fixed_spread",
    "the credit spread does not move, so its risk is in no figure",
    remedy="Name a series of spreads as 'spread'",
)
LONGEST_BILL = dt.timedelta(weeks=53)  # a 52-week bill is bought some days before it is issued
FIXED_VOLATILITY = Finding(
    "fixed_volatility",
    "the volatility that the price implies does not move, so its risk is in no figure",
    remedy='Name a series of volatilities for its underlying, as in volatility = { SPX = "VIX" }',
)
Positive = Annotated[Number, Field(gt=0)]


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


class Stock(Position):
    """`quantity` shares of `symbol`. A negative quantity is short."""

    symbol: Symbol
    quantity: Number

    @property
    def label(self) -> str:
        return self.symbol

    @property
    def worth_per_quote(self) -> float:
        """What the position gains when the close of `symbol` rises by 1."""
        return self.quantity


class StockInHundredths(Stock):
    """A stock whose source gives its closes in pence or cents, and does not say so."""

    parts: int  # of its currency

    @property
    def worth_per_quote(self) -> float:
        return self.quantity / self.parts


class Cash(Position):
    """`quantity` units of `currency`. A negative quantity is a debt."""

    currency: WholeCurrency
    quantity: Number

    is_currency = True

    @property
    def label(self) -> str:
        return self.currency


class HomeCash(Position):
    """Cash that a file lists in a book where nothing names a currency. It has no risk."""

    quantity: Number

    @property
    def label(self) -> str:
        return "cash"


class Bond(Position):
    """Pays `face` × `coupon` a year in `frequency` parts, and `face` at `maturity`.

    `spread` is a number, or a symbol that is then a risk factor. A clean `price` per 100 implies the
    spread; beside a symbol, it implies how far the bond's spread lies above that series.
    """

    curve: str
    face: Number
    coupon: Annotated[Number, fraction(0.3)] = 0.0
    frequency: int = 2
    maturity: Day
    spread: Annotated[Number | str, number_or_name(Annotated[Number, fraction(0.5)])] = 0.0
    price: Annotated[Number, Field(gt=0)] | None = None

    quantity_term = "face"

    @property
    def label(self) -> str:
        return f"{self.curve} {self.coupon:.3%} {self.maturity}"

    @property
    def has_price(self) -> bool:
        return self.price is not None

    def caveat(self, date: dt.date) -> Finding | None:
        """The spread that a bill's price implies is a gap between two quotes, and no credit risk."""
        is_bill = not self.coupon and self.maturity - date <= LONGEST_BILL
        has_spread = self.spread or (self.price and not is_bill)
        return FIXED_SPREAD if has_spread and not isinstance(self.spread, str) else None

    @property
    def fixed_spread(self) -> float:
        """The part of its spread that does not move."""
        return 0.0 if isinstance(self.spread, str) else self.spread

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.coupon or self.frequency:
            check_frequency(self.frequency)
        if self.price and self.spread and not isinstance(self.spread, str):
            raise ValueError("a 'price' implies the spread, so it cannot be a number as well. Remove one")
        return self


class Option(Position):
    """`quantity` calls or puts, each on `multiplier` units of `underlying`.

    `volatility` is a number, or a symbol that is then a risk factor; or a `price` for one unit implies it.
    An OCC `symbol` gives the terms that are not stated.
    """

    underlying: Symbol
    right: Annotated[str, AfterValidator(str.lower), one_of(("call", "put"))]
    strike: Positive
    expiry: Day
    volatility: Annotated[Number | str, number_or_name(Annotated[Positive, fraction(3)])] | None = None
    rate: Annotated[Number, fraction(0.5)] = 0.0
    dividend_yield: Annotated[Number, fraction(0.5)] = 0.0
    quantity: Number
    style: Annotated[str, AfterValidator(str.lower), one_of(("european", "american"))] = "european"
    multiplier: Positive = 1.0
    price: Positive | None = None
    symbol: None = None  # replaced by the terms that it spells

    symbol_term = "underlying"

    @property
    def label(self) -> str:
        return f"{self.underlying} {self.strike:g} {self.right} {self.expiry}"

    @property
    def convex(self) -> bool:
        return True

    @property
    def has_price(self) -> bool:
        return self.price is not None and self.volatility is None

    @property
    def series(self) -> str | None:
        """The symbol of the volatilities that it moves with, if any."""
        return self.volatility if isinstance(self.volatility, str) else None

    @property
    def has_fixed_volatility(self) -> bool:
        return self.series is None and self.quantity != 0

    def caveat(self, date: dt.date) -> Finding | None:
        return FIXED_VOLATILITY if self.price and self.series is None else None

    @model_validator(mode="before")
    @classmethod
    def _spelled_out(cls, given: Any) -> Any:
        terms = dict(given)
        symbol = terms.pop("symbol", None)
        spelled = occ.parse(str(symbol)) or {}
        if symbol and not spelled and "underlying" not in terms:
            raise ValueError(
                f"'{symbol}' is not an option's symbol, such as AAPL240119C00150000. "
                "Correct it, or give 'underlying', 'right', 'strike' and 'expiry'"
            )
        for key in {"right", "strike", "expiry"} & spelled.keys() & terms.keys():
            if spelled[key] != terms[key] and str(spelled[key]) != str(terms[key]).lower():
                raise ValueError(f"'{symbol}' has the {key} {spelled[key]}, not {terms[key]}. Correct one")
        return spelled | terms

    @model_validator(mode="after")
    def _can_be_priced(self) -> Self:
        if self.volatility is None and self.price is None:
            raise ValueError("volatility: this is required. Add it, or a 'price' that implies it")
        if self.volatility is not None and self.price is not None:
            raise ValueError("a 'price' implies the volatility, so it cannot be given as well. Remove one")
        earned, forgone = (self.rate, self.dividend_yield)[:: 1 if self.right == "put" else -1]
        if self.style == "american" and forgone < earned < 0:
            raise ValueError(
                "with this negative rate and dividend yield it has two exercise boundaries, which we do "
                'not price. Use style = "european"'
            )
        return self


class Future(Position):
    """`quantity` contracts, each of which gains `multiplier` when the price of `symbol` rises by 1."""

    symbol: Symbol
    quantity: Number
    multiplier: Annotated[Number, Field(gt=0)] = 1.0

    @property
    def label(self) -> str:
        return f"{self.symbol} future"


def _unsigned(amount: float) -> float:
    if amount < 0:
        raise ValueError(f"{amount:g} is negative. Write it without a sign: 'buy' and 'sell' give the side")
    return amount


Amount = Annotated[Number, AfterValidator(_unsigned)]
CurveOrRate = Annotated[Number | str, number_or_name(Annotated[Number, fraction(1)])]


class Forward(Position):
    """Receives `buy_amount` of `buy` and pays `sell_amount` of `sell` at `maturity`.

    A leg is discounted on the one curve in its currency, unless `buy_curve` or `sell_curve` gives a
    curve's name or a flat rate.
    """

    buy: WholeCurrency
    buy_amount: Amount
    sell: WholeCurrency
    sell_amount: Amount
    maturity: Day
    buy_curve: CurveOrRate | None = None
    sell_curve: CurveOrRate | None = None

    is_currency = True
    quantity_term = "buy_amount"

    @property
    def label(self) -> str:
        return f"buy {self.buy} sell {self.sell} {self.maturity}"

    @field_validator("currency")
    @classmethod
    def _in_the_portfolios(cls, currency: str | None) -> None:
        """A file may give every line a currency. A forward has two, and is valued in the portfolio's."""

    @model_validator(mode="after")
    def _two_currencies(self) -> Self:
        if self.buy == self.sell:
            raise ValueError(f"it both buys and sells {self.buy}. Correct one")
        return self


class Swap(Position):
    """Exchanges `fixed_rate` for the curve's floating rate on `notional`, `frequency` times a year.

    The floating rate of each period is read off the curve of the day on which it begins. `fixing` takes
    its place for the period that is running at the snapshot.
    """

    curve: str
    notional: Number
    fixed_rate: Annotated[Number, fraction(0.3)]
    pay: Annotated[str, AfterValidator(str.lower), one_of(("fixed", "floating"))]
    start: Day
    maturity: Day
    frequency: Annotated[int, AfterValidator(check_frequency)] = 2
    fixing: Annotated[Number, fraction(0.3)] | None = None

    quantity_term = "notional"

    @property
    def label(self) -> str:
        return f"{self.curve} pay {self.pay} {self.fixed_rate:.3%} {self.maturity}"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start >= self.maturity:
            raise ValueError(f"start {self.start} is not before maturity {self.maturity}. Correct one")
        if self.notional < 0:
            raise ValueError("the notional is negative. Write it without a sign: 'pay' gives the side")
        return self


class Exposure(Position):
    """Worth zero. The shock of `factor` is its return, or its change as a fraction if it is a yield.

    `delta` and `gamma` are in the position's `currency`, or else in the portfolio's.
    """

    factor: Symbol
    delta: Number
    gamma: Number = 0.0

    symbol_term = "factor"

    @property
    def label(self) -> str:
        return f"{self.factor} exposure"

    @property
    def convex(self) -> bool:
        return self.gamma != 0


TYPES: dict[str, type[Position]] = {
    "stock": Stock,
    "fx": Cash,
    "bond": Bond,
    "option": Option,
    "future": Future,
    "fx_forward": Forward,
    "swap": Swap,
    "exposure": Exposure,
}


@cache
def all_terms() -> dict[str, FieldInfo]:
    """Every key that any type of position takes."""
    return {key: term for terms in TYPES.values() for key, term in terms.model_fields.items()}


def holds(term: FieldInfo, *kinds: type) -> bool:
    """Whether a term may be of one of some Python types, such as `float` or `datetime.date`."""

    def among(annotation: Any) -> bool:
        return any(annotation is kind for kind in kinds) or any(map(among, get_args(annotation)))

    return among(term.annotation)


def type_of(terms: dict[str, Any]) -> str:
    """Gives the key of `TYPES` that a table names, which is "stock" if it names none."""
    name = str(terms.get("type", "stock")).lower()
    if name not in TYPES:
        raise ValueError(f"unknown type '{name}'. {did_you_mean(name, TYPES)}")
    return name


def position(terms: Any) -> Position:
    """The position of the type that a table names."""
    if not isinstance(terms, dict):
        raise ValueError('give a table, such as { type = "stock", symbol = "AAPL", quantity = 100 }')
    name = type_of(terms)
    fields = TYPES[name].model_fields
    if strays := [key for key in terms if key not in fields and key in all_terms()]:
        keys = ", ".join(own for own in fields if own not in Position.model_fields)
        raise ValueError(f"type '{name}' takes no '{strays[0]}', only {keys}. Remove it, or correct 'type'")
    return TYPES[name].model_validate(terms | {"type": name})
