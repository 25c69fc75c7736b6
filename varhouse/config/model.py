"""`[models.NAME]`: a method, a volatility estimator and a distribution."""

import json
import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from varhouse.config.registry import (
    DISTRIBUTIONS,
    GARCH,
    METHODS,
    USER_METHOD,
    USER_VOLATILITY,
    VOLATILITIES,
    Part,
)
from varhouse.config.section import Count, Number, Period, Section, Symbol, listed, one_of
from varhouse.config.user_functions import UserFunction, or_function

QUANTILES = (
    "linear",
    "inverted_cdf",
    "averaged_inverted_cdf",
    "closest_observation",
    "interpolated_inverted_cdf",
    "hazen",
    "weibull",
    "median_unbiased",
    "normal_unbiased",
    "lower",
    "higher",
    "midpoint",
    "nearest",
)
STRESS_DAYS = 250  # in a stressed window: Basel's continuous twelve months


def _window(value: Any) -> Any:
    if isinstance(value, dict):
        return Period.model_validate(value)
    if value in ("expanding", "stressed") or (type(value) is int and 2 <= value <= 1_000_000):
        return value
    raise ValueError(
        f'{value!r} is not a window. Give a count of days from 2 to 1,000,000, "expanding", "stressed" '
        "or { start = 2008-01-01, end = 2008-12-31 }"
    )


def _decay(value: float) -> float:
    if not 0 < value < 1:
        raise ValueError(f"{value:g} is not a decay. Give a fraction between 0 and 1, such as 0.94")
    return value


def _buckets(buckets: tuple[tuple[int, float], ...]) -> tuple[tuple[int, float], ...]:
    weights = [weight for _, weight in buckets]
    if not math.isclose(sum(weights), 1, abs_tol=1e-9) or min(weights) < 0:
        raise ValueError(f"the weights sum to {sum(weights):g}. Give positive fractions that sum to 1")
    return buckets


Decay = Annotated[Number, AfterValidator(_decay)]
Lags = Annotated[int, Field(strict=True, ge=0, le=30)]


class Model(Section):
    """A model of VaR and ES: a method, a volatility estimator and a distribution.

    ```toml
    [models]
    hs = { method = "historical" }
    garch_t = { method = "parametric", volatility = "garch", distribution = "t" }
    stressed = { method = "historical", window = { start = 2008-01-01, end = 2008-12-31 } }
    ```

    The *GARCH family* is `garch`, `igarch`, `gjr` and `egarch`.
    """

    method: Annotated[str, one_of(METHODS), or_function()]
    """How VaR and ES are found: from past days, from a covariance, by simulation, or from a Pareto tail
    (extreme value theory). `"module:function"` names a function of your own that reads past days."""
    window: Annotated[int | Literal["expanding", "stressed"] | Period, BeforeValidator(_window)] | None = None
    """The past days that the model reads: a count, all so far (`"expanding"`), or for stressed VaR a period
    or the worst 250 days so far (`"stressed"`). The default is 250, or 1000 with the GARCH family. A GARCH or
    EVT window holds at least 50 days."""
    min_history: Annotated[Count, Field(ge=2)] = 250
    """The fewest days from which an expanding window forecasts."""
    volatility: Annotated[str, one_of(VOLATILITIES), or_function()] | None = None
    """The estimator of volatility. `parametric` and `monte_carlo` take `sma` by default. `historical` and
    `evt` have none by default, and use one as a filter. `"module:function"` names a function of your own."""
    options: Annotated[dict[str, Any], AfterValidator(lambda options: dict(sorted(options.items())))] = {}
    """For a `method` or a `volatility` of your own, the keyword arguments that each is called with."""
    decay: Decay = 0.94
    """For `ewma`, each day's weight relative to the next day's."""
    buckets: Annotated[tuple[tuple[Count, Number], ...], AfterValidator(_buckets)] = ()
    """For `wma`, pairs of days and weight, newest first, such as `[[10, 0.5], [20, 0.5]]`. They set the
    window, except in a filter."""
    order: tuple[Annotated[Lags, Field(ge=1)], Lags] = (1, 1)
    """For the GARCH family, the lags of shocks and of variances. `[q, 0]` is ARCH(q)."""
    refit_every: Count = 1
    """For the GARCH family, the days from one fit to the next."""
    distribution: Annotated[str, one_of(DISTRIBUTIONS)] = "normal"
    """The shape of the shocks, for `parametric` and `monte_carlo`. A GARCH filter takes any but
    `cornish_fisher`."""
    df: Annotated[Number, Field(gt=2)] | None = None
    """The degrees of freedom of `t` and `skew_t`. By default they are estimated."""
    mean: Annotated[str, one_of(("zero", "constant"))] | None = None
    """For `parametric` and `monte_carlo`, `"zero"` gives relative VaR and `"constant"` absolute VaR. The
    default is zero, but constant with the GARCH family."""
    quantile: Annotated[str, one_of(QUANTILES)] = "linear"
    """For `historical`, the method of `numpy.quantile` by which VaR is read off the scenarios."""
    age_decay: Decay | None = None
    """For `historical`, each day's weight relative to the next day's. By default all weigh the same."""
    approximation: Annotated[str, one_of(("delta", "delta_gamma", "delta_gamma_delta"))] = "delta"
    """For `parametric` without GARCH, how the curvature of options enters VaR. `"delta"` leaves it out."""
    mapping: Annotated[str, one_of(("key_rate", "variance"))] = "key_rate"
    """For `parametric`, how cash flows reach a curve's tenors: by key-rate deltas, or so as to keep each
    flow's variance."""
    factors: Annotated[tuple[Symbol, ...], listed] = ()
    """For `parametric` without GARCH, the indices that drive the holdings. One gives the diagonal model, and
    more the multi-factor one."""
    draws: Annotated[Count, Field(ge=100, le=1_000_000)] = 5000
    """For `monte_carlo`, the number of scenarios."""
    shocks: Annotated[str, one_of(("joint", "independent"))] = "joint"
    """For `monte_carlo` with `t` and without GARCH, whether the factors' extremes come together."""
    rates: Annotated[str, one_of(("covariance", "vasicek", "vasicek_short"))] = "covariance"
    """For `monte_carlo` without GARCH, how rates move: like other factors, by Vasicek's model at each tenor,
    or by that of the shortest tenor alone, which understates the risk of long bonds."""
    filter: Annotated[str, one_of(("portfolio", "factor", "both"))] = "portfolio"
    """Whose volatility rescales the past days: the book's, each factor's, or each in turn, for the mean of
    the two figures. It is for `historical` and `evt` with a `volatility`, and for any GARCH model."""
    scaling: Annotated[str, one_of(("root", "autocorrelation", "overlapping"))] = "root"
    """How one day's shocks become a horizon's: by √h, by √h corrected for autocorrelation, or as overlapping
    moves over h days. `monte_carlo` takes none."""

    def __hash__(self) -> int:
        return hash((self.method, self.volatility, self.filter))  # `options` has no hash

    @property
    def method_part(self) -> Part:
        """What the registry says of its method."""
        return USER_METHOD if isinstance(self.method, UserFunction) else METHODS[self.method]

    @property
    def volatility_part(self) -> Part:
        """What the registry says of its estimator of volatility: `sma`, if it names none."""
        is_users = isinstance(self.volatility, UserFunction)
        return USER_VOLATILITY if is_users else VOLATILITIES[self.volatility or "sma"]

    @property
    def user_functions(self) -> list[UserFunction]:
        """The user's own functions that the model names as its `method` or its `volatility`."""
        return [part for part in (self.method, self.volatility) if isinstance(part, UserFunction)]

    @property
    def replays(self) -> bool:
        """Whether its scenarios are the window's own days."""
        return self.method_part.replays

    @property
    def simulates(self) -> bool:
        """Whether its scenarios are random draws, which depend on the seed."""
        return "draws" in self.method_part.keys

    @property
    def filters(self) -> bool:
        """Whether it divides each past day by the volatility of that day."""
        return self.is_garch or (self.replays and self.volatility is not None)

    @property
    def blend(self) -> list["Model"]:
        """The models whose figures are averaged: one for each filter under "both", else this one alone."""
        if self.filter != "both":
            return [self]
        return [self.model_copy(update={"filter": name}) for name in ("portfolio", "factor")]

    @property
    def is_garch(self) -> bool:
        return self.volatility_part is GARCH

    @property
    def is_stressed(self) -> bool:
        """Whether it gives stressed VaR, which is not meant to be calibrated to today's market."""
        return self.window == "stressed" or isinstance(self.window, Period)

    @property
    def reads_delta_alone(self) -> bool:
        """Whether it is blind to an option's gamma."""
        by_sensitivities = "approximation" in self.method_part.keys
        return by_sensitivities and self.approximation == "delta" and not self.is_garch

    @property
    def estimator(self) -> str | None:
        """The volatility estimator in use."""
        return self.volatility or (None if self.replays else "sma")

    @property
    def constant_mean(self) -> bool:
        """Whether the mean return is estimated, and not taken to be zero."""
        return self.mean == "constant" if self.mean else self.is_garch

    @property
    def span(self) -> int | Literal["expanding", "stressed"] | Period:
        """The window in use: the key `window`, or else the buckets' days or the default."""
        if self.window:
            return self.window
        if self.buckets and not self.replays:
            return sum(days for days, _ in self.buckets)
        return 1000 if self.is_garch else 250

    @property
    def fewest_returns(self) -> int:
        """The length of the shortest window that gives a forecast."""
        if isinstance(self.span, int):
            return self.span
        if self.span == "stressed":
            return STRESS_DAYS
        return self.min_history if self.span == "expanding" else self.shortest_window

    @property
    def shortest_window(self) -> int:
        """The fewest returns that its parts can work on."""
        parts = self.method_part, self.volatility_part
        return max(*(part.fewest_returns for part in parts), sum(days for days, _ in self.buckets))

    @property
    def definition(self) -> str:
        """The model's keys as JSON, which is the same whether or not the defaults are written out.

        It has a digest of the source of each of the user's functions, so an edit makes another model.
        """
        mean = "constant" if self.constant_mean else "zero"
        spelt = {"window": self.span, "volatility": self.estimator}
        spelt["mean"] = None if self.replays else mean
        keys = self.model_copy(update=spelt).model_dump_json(exclude_defaults=True)
        if code := [function.modules.digest for function in self.user_functions]:
            return json.dumps(json.loads(keys) | {"code": code}, separators=(",", ":"))
        return keys

    @model_validator(mode="after")
    def _every_key_works(self) -> Self:
        parts = self.method_part, self.volatility_part, DISTRIBUTIONS[self.distribution]
        read = {"method", "window", "volatility"}.union(*(part.keys for part in parts))
        if self.window == "expanding":
            read.add("min_history")
        if self.filters:
            read.add("filter")
        if unread := self.model_fields_set - read:
            key = min(unread)
            raise ValueError(f"'{key}' does nothing here: it is for {_readers_of(key)}. Remove it")
        return self

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        covariance_keys = sorted({"approximation", "factors", "shocks", "rates"} & self._changed)
        if self.is_garch and covariance_keys:
            raise ValueError(
                f"'{covariance_keys[0]}' does nothing with {self.volatility}, which fits the book's "
                'own P&L. Remove it, or use volatility = "ewma"'
            )
        if self.is_garch and not self.replays and self.scaling == "overlapping":
            raise ValueError(
                f'{self.volatility} forecasts each day of the horizon. Use scaling = "autocorrelation"'
            )
        if self.shocks == "independent" and self.distribution != "t":
            raise ValueError("""'shocks' does nothing without distribution = "t". Add that, or remove it""")
        if self.age_decay and "quantile" in self.model_fields_set:
            raise ValueError("'quantile' does nothing with age_decay, which has its own rule. Remove it")
        if self.replays and self.distribution == "cornish_fisher":
            raise ValueError('a filter is fitted with "normal", "t" or "skew_t". Choose one of those')
        if self.volatility_part is USER_VOLATILITY and self.constant_mean:
            raise ValueError("a volatility of your own gives no mean. Remove 'mean'")
        if self.volatility == "igarch" and self.order[1] == 0:
            raise ValueError("igarch needs a variance lag. Use order = [1, 1]")
        return self

    @model_validator(mode="after")
    def _window_fits(self) -> Self:
        if self.window == "stressed" and (
            self.filters or self.age_decay or self.estimator not in (None, "sma")
        ):
            key = "age_decay" if self.age_decay else "volatility"
            raise ValueError(f"a stressed window gives all its days one weight and one scale. Remove '{key}'")
        if self.volatility == "wma" and not self.buckets:
            raise ValueError("wma needs buckets, such as buckets = [[10, 0.5], [10, 0.3], [10, 0.2]]")
        if self.buckets and not self.replays and self.span != self.shortest_window:
            raise ValueError("'window' does nothing here: the buckets set the window. Remove it")
        if self.fewest_returns < self.shortest_window:
            key = "min_history" if self.span == "expanding" else "window"
            raise ValueError(f"this model needs at least {self.shortest_window} days. Raise '{key}'")
        return self

    @property
    def _changed(self) -> set[str]:
        return set(self.model_dump(exclude_defaults=True))


def _readers_of(key: str) -> str:
    kinds = {"method": METHODS, "volatility": VOLATILITIES, "distribution": DISTRIBUTIONS}
    readers = {kind: [name for name in parts if key in parts[name].keys] for kind, parts in kinds.items()}
    phrases = [f"{kind} {', '.join(names)}" for kind, names in readers.items() if names]
    others = {
        "options": 'a method or a volatility of your own, such as "my_models:worst"',
        "min_history": 'window = "expanding"',
        "filter": "historical or evt with a volatility, or GARCH",
    }
    return " or ".join(phrases) or others[key]


# For a config with no [models]. The league table in docs/benchmarks.md gives the reasons.
DEFAULT_MODELS: dict[str, dict[str, Any]] = {
    "hs": {"method": "historical"},
    "riskmetrics": {"method": "parametric", "volatility": "ewma"},
    "fhs": {"method": "historical", "volatility": "ewma", "window": 1000},
    "gjr_evt": {"method": "evt", "volatility": "gjr"},
}
