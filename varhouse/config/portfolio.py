"""`[portfolios.NAME]`: fixed weights, positions, or other portfolios."""

import datetime as dt
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializeAsAny,
    TypeAdapter,
    model_validator,
)

from varhouse.config.fund_rules import RULES
from varhouse.config.origin import MaxAge, Origin, Remote, SameDate, as_origin, is_remote
from varhouse.config.positions import REMARKS, Position, WholeCurrency, named
from varhouse.config.section import (
    Count,
    Day,
    Labels,
    Number,
    Section,
    Symbol,
    Where,
    fraction,
    listed,
    one_of,
)
from varhouse.config.terms import StatedTerms, position
from varhouse.errors import did_you_mean


def _confidence(level: float) -> float:
    if 50 < level < 100:
        raise ValueError(f"{level:g} looks like a percentage. Write it as a fraction: {level / 100:g}")
    if 0 < level < 0.5:
        raise ValueError(f"{level:g} looks like a tail probability. Write the confidence: {1 - level:g}")
    if not 0.5 < level <= 0.999999:
        raise ValueError(f"{level:g} is not a confidence. Give a fraction between 0.5 and 1, such as 0.99")
    return level


def _undotted(table: Any) -> Any:
    """Refuse a symbol with a dot and no quotes, since TOML reads the key BRK.B as a table BRK."""
    for symbol, value in table.items() if isinstance(table, dict) else ():
        if isinstance(value, dict):
            dotted = ".".join([symbol, *list(value)[:1]])
            raise ValueError(f'a symbol with a dot needs quotes. Write "{dotted}"')
    return table


def _series_by_underlying(table: Any) -> Any:
    if not isinstance(table, dict):
        raise ValueError('give each underlying its series of volatilities, as in { SPX = "VIX" }')
    return _undotted(table)


def _equal_weights(weights: Any) -> Any:
    if isinstance(weights, dict):
        return _undotted(weights)
    symbols = weights if isinstance(weights, list | tuple) else [weights]
    if not all(isinstance(symbol, str) for symbol in symbols):
        raise ValueError('give symbols in quotes, ["AAPL", "0050"], or weights, { AAPL = 0.6, MSFT = 0.4 }')
    if repeated := [symbol for symbol, count in Counter(symbols).items() if count > 1]:
        raise ValueError(f"'{repeated[0]}' is listed twice. List it once, or give a table of weights")
    return dict.fromkeys(symbols, 1 / max(len(symbols), 1))


def _fractions(weights: dict[str, float]) -> dict[str, float]:
    if math.isclose(sum(weights.values()), 100, abs_tol=1):
        raise ValueError("the weights sum to 100, like percentages. Write them as fractions, such as 0.05")
    return weights


Confidence = Annotated[Number, AfterValidator(_confidence)]
Horizon = Annotated[Count, Field(le=260)]
Weights = Annotated[
    dict[Symbol, Annotated[Number, fraction(10)]],
    Field(min_length=1),
    BeforeValidator(_equal_weights),
    AfterValidator(_fractions),
]
Positions = Annotated[
    tuple[Annotated[SerializeAsAny[Position], BeforeValidator(position)], ...],
    Field(min_length=1),
    AfterValidator(named),
]
# By the date from which each amount holds. A single amount holds from the beginning.
NetAssets = Annotated[
    dict[Day, Annotated[Number, Field(gt=0)]],
    Field(min_length=1),
    BeforeValidator(lambda given: given if isinstance(given, dict) else {dt.date.min: given}),
]


_FILE = re.compile(r".*(\.(csv|tsv|txt|dat|parquet|pq|xls[xm]?|gz|zip)|[*].*[./].*|[/\\].*[*].*)", re.I)
_WEIGHTS: TypeAdapter[dict[str, float]] = TypeAdapter(
    Weights, config=ConfigDict(defer_build=True, allow_inf_nan=False)
)
_NET_ASSETS: TypeAdapter[dict[dt.date, float]] = TypeAdapter(
    NetAssets, config=ConfigDict(defer_build=True, allow_inf_nan=False)
)


def _file_or_weights(weights: Any) -> dict[str, float] | str | Remote | None:
    """Read the key `weights` as a file's name, a url or query, or weights. Other text is a lone symbol."""
    if weights is None or (isinstance(weights, str) and _FILE.fullmatch(weights)):
        return weights
    return as_origin(weights) if is_remote(weights) else _WEIGHTS.validate_python(weights)


def _unless_listed(positions: Any) -> Any:
    return as_origin(positions) if is_remote(positions) else positions


def _file_or_amounts(given: Any) -> dict[dt.date, float] | str | Remote | None:
    """Read the key `net_assets` as a file's name, a url or query, or amounts by date."""
    if given is None or is_remote(given) or (isinstance(given, str) and re.search(r"[^\d\s.,_]", given)):
        return as_origin(given)
    return _NET_ASSETS.validate_python(given)


GivenNetAssets = Annotated[dict[dt.date, float] | str | Remote | None, BeforeValidator(_file_or_amounts)]

# What the key `columns` may name a header for: in holdings and trades, in trades alone, and in net assets.
HOLDINGS_ROLES = (
    *("date", "id", "type", "symbol", "isin", "cusip", "sedol", "name", "exchange", "country", "currency"),
    *("quantity", "face", "market_value", "weight", "price", "notional", "side"),
    *("coupon", "maturity", "multiplier", "underlying", "right", "strike", "expiry"),
)
COLUMN_ROLES = (*HOLDINGS_ROLES, "trade_id", "net_assets")


def _known_roles(columns: Any) -> Any:
    for role in columns if isinstance(columns, dict) else ():
        if role not in COLUMN_ROLES:
            raise ValueError(f"unknown key '{role}'. {did_you_mean(role, COLUMN_ROLES)}")
    return columns


def _none_empty(names: tuple[str, ...]) -> tuple[str, ...]:
    if not all(map(str.strip, names)) or not names:
        raise ValueError("it is empty, or one of its names is. Give a list of names in quotes")
    return names


Names = Annotated[tuple[str, ...], listed, AfterValidator(_none_empty)]


class Limit(Section):
    """A short way to write one limit on a portfolio's VaR. Its name in `limit_usage` is `limit`."""

    model: str
    """The model whose VaR is limited."""
    confidence: Confidence
    """The confidence level of that VaR."""
    horizon: Horizon = 1
    """The horizon of that VaR, in trading days."""
    var: Annotated[Number, Field(gt=0)]
    """The largest VaR allowed, in the unit of P&L."""


# The keys that only a portfolio with lines of its own can use.
_OF_OWN_LINES = {
    *("weights", "positions", "trades", "split_by", "value", "returns", "date", "backcast"),
    *("symbols", "proxy", "curve", "volatility", "max_age", "max_change"),
}


class Portfolio(Section):
    """A portfolio holds `weights`, or quantities (`positions`, `trades` or both), or other portfolios.

    ```toml
    [portfolios.model]
    weights = { AAPL = 0.6, MSFT = 0.4 }
    value = 1_000_000

    [portfolios.funds]
    positions = "custody/*.csv"
    split_by = ["Fund"]

    [portfolios."funds/EQ"]
    benchmark = "model"
    ```
    """

    weights: Annotated[dict[str, float] | str | Remote | None, BeforeValidator(_file_or_weights)] = None
    """What it holds, rebalanced daily: a list of symbols in equal weights, a table of fractions of `value`,
    which are never rescaled, or a file, glob, url or query of holdings."""
    value: Annotated[Number, Field(gt=0)] = 1.0
    """What a portfolio of weights is worth. At 1, VaR and P&L read as returns."""
    returns: Annotated[str, one_of(("simple", "log"))] = "simple"
    """For weights, `"log"` makes the P&L `value` × ln(1 + return)."""
    positions: Annotated[Positions | str | Remote | None, BeforeValidator(_unless_listed)] = None
    """What it holds in quantities: a list of positions, or a file, glob, url or query of holdings."""
    trades: Origin | None = None
    """A file, glob, url or query of trades, which add to the last snapshot of `positions`, or to nothing."""
    split_by: Names = ()
    """Headers in its files. Each label under them becomes a portfolio, as in `funds/EQ`, which may have a
    table of its own."""
    parts: Names = ()
    """The portfolios that it is the sum of."""
    same_date: SameDate | None = None
    """With `"latest"`, the later of two files for one date replaces the earlier."""
    max_age: MaxAge | None = None
    """The weekdays by which its newest snapshot may lag the run's day. Beyond that the run is partial."""
    max_change: Annotated[Number, Field(gt=0), fraction(5)] | None = None
    """The fraction by which a snapshot's gross exposure may differ from the one before, market moves aside.
    Beyond that the run is partial."""
    date: Day | None = None
    """The date of holdings that have none. A file that has another date is an error."""
    date_format: str | None = None
    """The format of the dates in its files, such as `"%d/%m/%Y"`, if it cannot be detected."""
    where: Where = {}
    """The label or labels of the rows to take from its files, by header: `{ Fund = "EQ" }`."""
    columns: Annotated[dict[str, Labels], BeforeValidator(_known_roles)] = {}
    """The headers in its files that are not detected: `{ symbol = "Code", quantity = "Nominal" }`."""
    backcast: Annotated[bool, Field(strict=True)] = False
    """Whether the first dated book is also held on all earlier days. If not, it has no forecast before its
    date."""
    symbols: Annotated[dict[str, Symbol], BeforeValidator(_undotted)] = {}
    """The source's symbol for a holding that is not matched by itself, by the holding's ticker, ISIN, CUSIP,
    SEDOL, name or id: `{ "BRKB" = "BRK-B" }`."""
    terms: dict[str, StatedTerms] = {}
    """Terms that overrule its file, by the holding's id, symbol, code or name, or an option's root."""
    accept: Annotated[tuple[str, ...], listed] = ()
    """The positions that need not reconcile with their file, and `"total"` if its total need not. `*` stands
    for any text. Their findings stay, and the run completes."""
    proxy: Symbol | None = None
    """A symbol that stands in, at the same value, for stocks and futures with no prices."""
    curve: str | None = None
    """The curve of bonds that name none. Without it, a file's bond takes the only curve in its currency."""
    volatility: Annotated[dict[Symbol, Symbol], BeforeValidator(_series_by_underlying)] = {}
    """For each underlying, the series that its options' volatilities move with: `{ SPX = "VIX" }`."""
    currency: WholeCurrency | None = None
    """The currency that it reports in. It may be left out if all holdings share one and none is a cash
    balance."""
    calendar: Annotated[str, one_of(("weekdays", "all"))] | None = None
    """Whether Saturdays and Sundays are dropped or kept. By default one counts if 99% of the book trades on
    that day of the week."""
    time_passes: Annotated[bool, Field(strict=True)] = False
    """Whether the book ages over the horizon, so that decay, carry and expiry count."""
    drivers: Annotated[tuple[Symbol, ...], listed] | None = None
    """Its own drivers in place of the top level's, or `[]` for none."""
    models: Annotated[tuple[str, ...], listed] | None = None
    """The names of the models to run. By default all run."""
    contributions: Annotated[str, one_of(("latest", "all"))] = "latest"
    """The days for which positions and their shares of risk are kept. Every day takes much more space."""
    official: str | None = None
    """Its own official model, in place of the top level's."""
    limit: Limit | None = None
    """One limit on its VaR, as in `{ model = "fhs", confidence = 0.99, var = 60_000 }`."""
    benchmark: str | None = None
    """Another portfolio to compare it with. This adds `NAME/active`, which is this one less the benchmark.
    With `rules`, it also makes the limit relative."""
    rules: Annotated[str, one_of(RULES)] | None = None
    """The fund regulation whose limit on VaR the view `fund_limits` checks."""
    net_assets: GivenNetAssets = None
    """The base of `max_share` and of `rules`: an amount, amounts by date, or a file, glob, url or query.
    By default it is the portfolio's value."""
    closed_end: Annotated[bool, Field(strict=True)] = False
    """With `"sec_18f4"`, whether it has the higher limits of a closed-end fund with preferred stock."""

    @property
    def definition(self) -> str:
        """The keys that the portfolio's P&L depends on, as JSON without the defaults."""
        others = {"drivers", "models", "contributions", "limit", "benchmark", "rules", "net_assets"}
        others |= {"closed_end", "accept", "official", "same_date", "max_age", "max_change"}
        left_out: dict[str, Any] = dict.fromkeys(others, True)
        if isinstance(self.positions, tuple):
            left_out["positions"] = {"__all__": REMARKS}
        return self.model_dump_json(exclude=left_out, exclude_defaults=True)

    @model_validator(mode="after")
    def _fund_keys_have_rules(self) -> Self:
        if self.closed_end and not (self.rules and RULES[self.rules].closed_end):
            raise ValueError("""'closed_end' does nothing without rules = "sec_18f4". Remove it""")
        if self.net_assets and self.weights and "value" not in self.model_fields_set:
            raise ValueError("'net_assets' is an amount, and these weights are worth 1. Set 'value' too")
        return self

    @property
    def is_only_settings(self) -> bool:
        """Whether no key says what it holds, as in the table of a part of a split."""
        return self.weights is None and self.positions is None and not (self.trades or self.parts)

    @property
    def is_of_weights(self) -> bool:
        """Whether the portfolio holds weights that are rebalanced daily, and not quantities."""
        return self.weights is not None

    @property
    def file(self) -> Origin | None:
        """Where its holdings files come from, unless the config lists what it holds."""
        return next((held for held in (self.weights, self.positions) if isinstance(held, str | Remote)), None)

    @property
    def tables(self) -> dict[str, Origin]:
        """Where each kind of its tables comes from: "holdings", "trades" and "net_assets", if it has them."""
        given = {"holdings": self.file, "trades": self.trades, "net_assets": self.net_assets}
        return {key: origin for key, origin in given.items() if isinstance(origin, str | Remote)}

    @model_validator(mode="before")
    @classmethod
    def _bonds_take_its_curve(cls, keys: Any) -> Any:
        if not (
            isinstance(keys, dict) and "curve" in keys and isinstance(keys.get("positions"), list | tuple)
        ):
            return keys
        positions = [
            {"curve": keys["curve"]} | terms
            if isinstance(terms, dict) and str(terms.get("type")).lower() == "bond"
            else terms
            for terms in keys["positions"]
        ]
        return keys | {"positions": positions}

    @model_validator(mode="after")
    def _tree_keys_fit(self) -> Self:
        if self.parts and (given := self.model_fields_set & _OF_OWN_LINES):
            raise ValueError(f"'{min(given)}' does nothing beside 'parts', which have their own. Remove it")
        if self.split_by and not (self.file or (self.trades and self.positions is None)):
            raise ValueError("""'split_by' needs a file with those columns, as in positions = "funds.csv\"""")
        if len({column.strip().casefold() for column in self.split_by}) < len(self.split_by):
            raise ValueError("'split_by' names a column twice. Name each once")
        return self

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.is_only_settings:  # the config checks that it is a part of a split
            return self
        if self.weights is not None and (self.positions is not None or self.trades is not None):
            raise ValueError(
                'give either weights = ["AAPL", "MSFT"] or positions = "book.csv" (or trades, or both)'
            )
        if self.trades and (bool(self.date) if self.positions is None else not (self.file or self.date)):
            raise ValueError(
                "with 'trades', 'date' is that of the positions which they follow. Give both, or neither"
            )
        for key in ("value", "returns"):
            if self.weights is None and key in self.model_fields_set:
                raise ValueError(f"'{key}' does nothing for positions, which have quantities. Remove it")
        if self.weights and self.time_passes:
            raise ValueError("'time_passes' does nothing for weights, which do not age. Remove it")
        needs = dict.fromkeys(("date_format", "where", "columns", "same_date"), bool(self.tables))
        needs |= dict.fromkeys(("max_age", "max_change"), bool(self.file or self.trades))
        for key, has_file in needs.items():
            if getattr(self, key) not in (None, {}) and not has_file:
                raise ValueError(f"'{key}' does nothing without a file of positions. Remove it")
        if self.backcast and not (self.file or self.trades or self.date):
            raise ValueError(
                "'backcast' does nothing for holdings with no date, which are always held. Remove it"
            )
        if self.volatility and self.weights:
            raise ValueError("'volatility' does nothing for weights, which hold no options. Remove it")
        if self.curve and self.weights:
            raise ValueError("'curve' does nothing for weights, which hold no bonds. Remove it")
        if self.weights and self.limit and self.value == 1 and self.limit.var >= 1:
            raise ValueError(
                f"the limit {self.limit.var:g} is more than the whole value, 1. "
                f"Write a percentage as a fraction, {self.limit.var / 100:g}, or set 'value'"
            )
        return self


class Summand(NamedTuple):
    """One term of a sum of books: another portfolio, times a multiplier."""

    portfolio: str
    multiplier: float = 1.0
    scaled: bool = False  # whether each close first scales it to the value of the terms that are not


class SummedPortfolio(Portfolio):
    """A portfolio that holds other portfolios, and has no holdings of its own.

    One with a `fund` is added for the sake of that fund: it is in the fund's currency, and has no limit or
    rules. One with none is a parent of its `summands`.
    """

    summands: tuple[Summand, ...]
    fund: str | None = None
    against: str = ""  # the definition of the fund's benchmark, which is thus part of this one's
    of_weights: bool = False  # it is a parent of portfolios of weights alone

    @classmethod
    def parent(cls, keys: Portfolio, parts: Mapping[str, Portfolio]) -> Self:
        """Make the sum of some `parts`, with the settings in `keys`.

        Unless `keys` says otherwise, time passes for the sum if it does for every part that holds positions.
        """
        own: dict[str, Any] = {key: getattr(keys, key) for key in keys.model_fields_set}
        own["summands"] = tuple(map(Summand, parts))
        of_positions = [part for part in parts.values() if not part.is_of_weights]
        own.setdefault("time_passes", bool(of_positions) and all(part.time_passes for part in of_positions))
        return cls.model_construct(**own, of_weights=bool(parts) and not of_positions)

    @classmethod
    def active(cls, name: str, fund: Portfolio, benchmark: Portfolio, models: Iterable[str]) -> Self:
        """Gives `NAME/active`: the fund less its benchmark, which is scaled to the fund's value."""
        summands = Summand(name), Summand(fund.benchmark or "", -1.0, scaled=True)
        if fund.is_of_weights and not benchmark.is_of_weights:
            fund = fund.model_copy(update={"returns": "simple", "time_passes": benchmark.time_passes})
        return cls._for_fund(name, fund, models, summands=summands, against=benchmark.definition)

    @classmethod
    def reference(cls, name: str, fund: Portfolio, benchmark: Portfolio, models: Iterable[str]) -> Self:
        """Gives `NAME/reference`: the benchmark in the fund's currency, for a relative limit.

        It is held over the horizon as the fund is. So weights stay weights, which are scaled to their own
        `value` and rebalanced daily, only if the fund is of weights too.
        """
        rebalanced = fund.is_of_weights and benchmark.is_of_weights
        summand = Summand(fund.benchmark or "", scaled=rebalanced)
        own: dict[str, Any] = {"summands": (summand,), "drivers": fund.drivers}
        own |= {"currency": fund.currency, "returns": benchmark.returns if rebalanced else "simple"}
        return cls._for_fund(name, benchmark, models, **own)

    @classmethod
    def _for_fund(cls, name: str, like: Portfolio, models: Iterable[str], **own: Any) -> Self:
        own |= {"fund": name, "models": tuple(models), "benchmark": None}
        own |= {"limit": None, "rules": None, "net_assets": None, "closed_end": False}
        return cls.model_construct(**dict(like) | own)

    @property
    def is_of_weights(self) -> bool:
        return self.of_weights or super().is_of_weights

    @property
    def sources(self) -> list[str]:
        """The portfolios that must be valued before this one."""
        return list(dict.fromkeys(filter(None, [self.fund, *(term.portfolio for term in self.summands)])))

    @property
    def active_against(self) -> str | None:
        """The benchmark, if this is an active book."""
        return next((term.portfolio for term in self.summands if term.multiplier < 0), None)

    def is_needed(self, currencies: Mapping[str, str | None]) -> bool:
        """Tell whether the portfolio must be computed, given the currencies of its `sources` by name.

        Only `NAME/reference` may be skipped: when the benchmark is in the fund's currency already.
        """
        is_reference = self.fund is not None and len(self.summands) == 1
        return not is_reference or len({currencies.get(name) for name in self.sources} - {None}) > 1
