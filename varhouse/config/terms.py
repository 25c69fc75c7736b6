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
from varhouse.config.section import Day, Number, Section, Symbol, fraction, one_of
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
    """Make a validator for a term that is either a number of the type `number`, or a symbol or a curve."""
    adapter: TypeAdapter[float] = TypeAdapter(number)

    def check(value: Any) -> float | str:
        if not isinstance(value, str):
            return adapter.validate_python(value)
        if re.fullmatch(r"-?(\d*[.,]\d+ ?%?|\d+ ?(%|bps?))", value.strip()):
            raise ValueError(f"'{value}' is read as a symbol. Write it as a fraction, with no quotes")
        return value.strip()

    return BeforeValidator(check)


def check_frequency(frequency: int) -> int:
    """Give back a number of coupons a year, or raise `ValueError` if it does not divide 12."""
    if frequency not in (1, 2, 3, 4, 6, 12):
        raise ValueError(f"frequency {frequency} is not a number of coupons a year. Use 1, 2, 4 or 12")
    return frequency


class Stock(Position):
    """Shares of a stock, a fund or an index. They are worth the quantity × the close."""

    symbol: Symbol
    """The symbol of its prices."""
    quantity: Number
    """The number of shares. It is negative for a short position."""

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
    """A balance in one currency, which is converted into the portfolio's."""

    currency: WholeCurrency
    """The currency of the balance."""
    quantity: Number
    """The amount. It is negative for a debt."""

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
    """A bond with a fixed coupon. It is worth its flows to come, discounted, which is the dirty price."""

    curve: str
    """The name of the curve that discounts it. The portfolio's `curve` may give it instead."""
    face: Number
    """The amount repaid at maturity. It is negative for a short position."""
    coupon: Annotated[Number, fraction(0.3)] = 0.0
    """The yearly coupon, as a fraction of the face."""
    frequency: int = 2
    """The number of coupons a year."""
    maturity: Day
    """The day of repayment, from which the coupon dates count back."""
    spread: Annotated[Number | str, number_or_name(Annotated[Number, fraction(0.5)])] = 0.0
    """The credit spread over every zero rate: a fraction, or a symbol that is then a risk factor."""
    price: Annotated[Number, Field(gt=0)] | None = None
    """A clean price per 100 at the snapshot, which implies the spread. Beside a symbol as `spread`, it
    implies how far the bond's spread lies above that series."""

    quantity_term = "face"

    @property
    def label(self) -> str:
        return f"{self.curve} {self.coupon:.3%} {self.maturity}"

    @property
    def has_price(self) -> bool:
        return self.price is not None

    def caveat(self, date: dt.date) -> Finding | None:
        """Warn of a credit spread that does not move. That implied by a bill's price is no credit risk."""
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
    """Calls or puts. They are worth the quantity × the multiplier × the Black-Scholes-Merton price."""

    underlying: Symbol
    """The symbol of the underlying's prices."""
    right: Annotated[str, AfterValidator(str.lower), one_of(("call", "put"))]
    """Whether it is a right to buy or to sell."""
    strike: Positive
    """The strike price. For a stock that is quoted in pence, write it in pounds."""
    expiry: Day
    """The day on which it expires."""
    volatility: Annotated[Number | str, number_or_name(Annotated[Positive, fraction(3)])] | None = None
    """The yearly implied volatility: a fraction, or a symbol that is then a risk factor. Give this or
    `price`."""
    rate: Annotated[Number, fraction(0.5)] = 0.0
    """The constant interest rate, continuously compounded. At zero, an American put is never
    exercised early."""
    dividend_yield: Annotated[Number, fraction(0.5)] = 0.0
    """The underlying's constant dividend yield, continuously compounded."""
    quantity: Number
    """The number of contracts. It is negative for options that were written."""
    style: Annotated[str, AfterValidator(str.lower), one_of(("european", "american"))] = "european"
    """Whether it may be exercised only at expiry, or on any day."""
    multiplier: Positive = 1.0
    """The units of the underlying in one contract."""
    price: Positive | None = None
    """The quoted price for one unit of the underlying at the snapshot, which implies the volatility."""
    symbol: None = None
    """An OCC symbol, such as `"AAPL240119C00150000"`, in place of `underlying`, `right`, `strike` and
    `expiry`. It makes the multiplier 100 and the style American, or European for the main US indices, unless
    those are stated."""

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
    """Futures contracts. They are settled daily, and so are worth zero."""

    symbol: Symbol
    """The symbol of the contract's prices."""
    quantity: Number
    """The number of contracts. It is negative for a short position."""
    multiplier: Annotated[Number, Field(gt=0)] = 1.0
    """What one contract gains when its price rises by 1."""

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
    """A currency forward. It is worth its two legs, each discounted and converted."""

    buy: WholeCurrency
    """The currency that is received."""
    buy_amount: Amount
    """The amount received, with no sign."""
    sell: WholeCurrency
    """The currency that is paid."""
    sell_amount: Amount
    """The amount paid, with no sign."""
    maturity: Day
    """The day on which the two are exchanged."""
    buy_curve: CurveOrRate | None = None
    """A curve's name or a flat rate, to discount the leg received. By default it is the only curve in that
    currency."""
    sell_curve: CurveOrRate | None = None
    """A curve's name or a flat rate, to discount the leg paid. By default it is the only curve in that
    currency."""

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
    """An interest-rate swap of fixed for floating. It is worth the leg received less the leg paid."""

    curve: str
    """The name of the curve that both projects the floating rate and discounts."""
    notional: Number
    """The amount on which interest is paid, with no sign."""
    fixed_rate: Annotated[Number, fraction(0.3)]
    """The yearly rate of the fixed leg, as a fraction."""
    pay: Annotated[str, AfterValidator(str.lower), one_of(("fixed", "floating"))]
    """The leg that the portfolio pays."""
    start: Day
    """The day on which the first period begins."""
    maturity: Day
    """The day of the last payment, from which the other dates count back."""
    frequency: Annotated[int, AfterValidator(check_frequency)] = 2
    """The number of payments a year, on both legs."""
    fixing: Annotated[Number, fraction(0.3)] | None = None
    """The yearly floating rate of the period that is running at the snapshot. By default each period's is
    read off the curve of the day on which it begins."""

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
    """Anything else, by its sensitivities. It is worth zero, and its P&L is delta × shock + ½
    gamma × shock²."""

    factor: Symbol
    """The symbol that moves it. The shock is its relative move, or the change in a yield (as a fraction) or
    in a price that moves by differences."""
    delta: Number
    """The P&L for a shock of 1, to first order, in the position's `currency` or else the portfolio's."""
    gamma: Number = 0.0
    """The second derivative of the P&L by the shock."""

    symbol_term = "factor"

    @property
    def label(self) -> str:
        return f"{self.factor} exposure"

    @property
    def convex(self) -> bool:
        return self.gamma != 0


class StatedTerms(Section):
    """The terms of one holding that overrule its file's, as in `terms = { FAM4 = { multiplier = 1 } }`."""

    currency: WholeCurrency | None = None
    """The currency that the holding is quoted in."""
    multiplier: Positive | None = None
    """The units of the underlying in one future or option."""
    underlying: Symbol | None = None
    """The symbol on which a future or an option is priced."""
    deliverable: Positive | None = None
    """The shares that one contract of an adjusted option delivers for its strike × 100."""
    coupon: Annotated[Number, fraction(0.3)] | None = None
    """A bond's yearly coupon, as a fraction of its face."""
    maturity: Day | None = None
    """A bond's maturity. For a floater or a callable bond, give its next reset or call."""
    frequency: Annotated[int, AfterValidator(check_frequency)] | None = None
    """A bond's number of coupons a year, which decides its accrued interest. Most floaters have 4."""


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
    """Build the position that a table of terms describes. Raises `ValueError` if they do not fit its type."""
    if not isinstance(terms, dict):
        raise ValueError('give a table, such as { type = "stock", symbol = "AAPL", quantity = 100 }')
    name = type_of(terms)
    fields = TYPES[name].model_fields
    if strays := [key for key in terms if key not in fields and key in all_terms()]:
        keys = ", ".join(field for field in fields if field not in Position.model_fields)
        raise ValueError(f"type '{name}' takes no '{strays[0]}', only {keys}. Remove it, or correct 'type'")
    return TYPES[name].model_validate(terms | {"type": name})
