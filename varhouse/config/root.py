"""The whole config, and the checks that span its sections."""

from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from varhouse.config import fund_rules
from varhouse.config.exports import Export
from varhouse.config.limits import LimitEntry
from varhouse.config.market import Curve, Pair, Scenario
from varhouse.config.model import DEFAULT_MODELS, Model
from varhouse.config.origin import Origin
from varhouse.config.portfolio import Confidence, Horizon, Portfolio, SummedPortfolio
from varhouse.config.reported import Reported
from varhouse.config.section import Day, Section, Symbol, listed, one_of
from varhouse.config.source import Source
from varhouse.config.tree import nodes_of, split_of
from varhouse.errors import did_you_mean


class Schedule(Section):
    """When `varhouse serve` runs the nightly flow. Restart it after a change.

    ```toml
    schedule = { cron = "30 20 * * 1-5", timezone = "America/New_York" }
    ```
    """

    cron: str
    """Five cron fields: minute, hour, day of the month, month and day of the week."""
    timezone: str = "UTC"
    """The IANA time zone in which `cron` is read."""

    @field_validator("cron")
    @classmethod
    def _five_fields(cls, cron: str) -> str:
        if len(cron.split()) != 5 and not cron.startswith("@"):
            raise ValueError(f"""'{cron}' is not a cron line. Give five fields, such as "30 18 * * 1-5\"""")
        return cron

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"unknown time zone '{name}'. Write it as \"America/New_York\"") from None
        return name


class Compute(Section):
    """Where the forecasts are computed.

    ```toml
    compute = { engine = "dask", address = "tcp://scheduler:8786" }
    ```
    """

    engine: Annotated[str, one_of(("local", "dask"))] = "local"
    """What runs the work: this machine's own processes, or Dask, which needs the extra `varhouse[dask]`."""
    address: str | None = None
    """The address of a Dask scheduler of your own. With none, the run starts a local cluster."""

    @model_validator(mode="after")
    def _address_is_for_dask(self) -> Self:
        if self.address and self.engine != "dask":
            raise ValueError("""'address' does nothing without engine = "dask". Add that, or remove it""")
        return self


def _ascending(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if not 1 <= len(values) <= 20:
        raise ValueError(f"there are {len(values)}. Give from 1 to 20")
    return tuple(sorted(set(values)))


def _default_models() -> dict[str, Model]:
    return {name: Model.model_validate(keys) for name, keys in DEFAULT_MODELS.items()}


def _only(*, reported: bool) -> BeforeValidator:
    """Make a validator that keeps only the reported portfolios of a table, or only the others."""

    def chosen(portfolios: Any) -> Any:
        if not isinstance(portfolios, dict):
            return portfolios
        return {
            name: keys
            for name, keys in portfolios.items()
            if (isinstance(keys, dict) and "reported" in keys) == reported
        }

    return BeforeValidator(chosen)


Name = Annotated[str, Field(min_length=1)]


class Config(Section):
    """The keys of `varhouse.toml`, the file that says where your prices are and what you hold.

    With `sp500.csv` and `nasdaq.csv` in a folder `prices` beside it, this is a whole config. A top-level key
    must stand above the first table.

    ```toml
    confidence = [0.975, 0.99]

    [[sources]]
    file = "prices/*.csv"

    [portfolios.mine]
    weights = { sp500 = 0.7, nasdaq = 0.3 }
    ```
    """

    warehouse: Name = "risk.duckdb"
    """The DuckDB file that holds the prices, the books and the results."""
    confidence: Annotated[tuple[Confidence, ...], listed, AfterValidator(_ascending)] = (0.95, 0.99)
    """Up to 20 levels of VaR and ES. Basel's test of a desk needs both 0.975 and 0.99."""
    horizons: Annotated[tuple[Horizon, ...], listed, AfterValidator(_ascending)] = (1,)
    """Up to 20 holding periods, in trading days. Traffic lights and capital need the horizon 1."""
    start: Day | None = None
    """The first close from which to forecast. By default it is the first with a full window. Moving it later
    deletes nothing."""
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    """The seed of Monte Carlo draws and of simulated p-values."""
    schedule: Schedule | None = None
    """When `varhouse serve` runs the nightly flow."""
    report: Name | None = None
    """An HTML report to write after each run."""
    exports: Annotated[tuple[Export, ...], listed] = ()
    """The folders, workbooks and databases to which views are copied after each publication."""
    compute: Compute = Field(default_factory=Compute)
    """Where the forecasts are computed. By default that is on this machine."""
    sources: Annotated[tuple[Source, ...], listed] = ()
    """Where the prices come from. If two sources give one symbol, the first wins."""
    # One table of the file has both kinds. Reported portfolios have no holdings, and need no prices.
    portfolios: Annotated[dict[Name, Portfolio], _only(reported=False)] = {}
    """What you hold, by the portfolio's name."""
    reported: Annotated[dict[Name, Reported], _only(reported=True)] = Field({}, validation_alias="portfolios")
    """The portfolios whose VaR another system made. They are written under `portfolios` too."""
    actions: Origin | None = None
    """A file, glob, url or query of corporate actions: splits, distributions, new tickers and breaks."""
    fx: dict[Pair, Symbol] = {}
    """The symbol of each exchange rate: `EURUSD = "DEXUSEU"` prices one EUR in USD. Inverses and crosses are
    derived."""
    curves: dict[Name, Curve] = {}
    """The yield curves that discount bonds, swaps and forwards, by name."""
    drivers: Annotated[tuple[Symbol, ...], listed] = ()
    """The markets that explain the rest, such as `["SPX", "DGS10", "EURUSD"]`: symbols, or pairs under `fx`.
    They give factor exposures and backtests of stress, and help to fill short histories. They need not be
    held."""
    scenarios: dict[Name, Scenario] = {}
    """The stress tests, by name."""
    official: Name | None = None
    """The model behind every headline and alert, whatever the ranking says. With none, every model raises
    alerts."""
    limits: Annotated[tuple[LimitEntry, ...], listed] = ()
    """The limits that each run checks."""
    models: Annotated[dict[Name, Model], Field(min_length=1)] = Field(default_factory=_default_models)
    """The models of VaR and ES, by name. With none, `hs`, `riskmetrics`, `fhs` and `gjr_evt` run."""

    def with_parts(self, found: Iterable[str]) -> Self:
        """Give this config with the parts that were found in the files of its splits, such as "funds/EQ".

        Until then it knows only the parts that it names itself.
        """
        config = self.model_copy()
        for cached in vars(config).keys() - type(self).model_fields.keys():
            del vars(config)[cached]
        vars(config)["nodes"] = nodes_of(self.portfolios, found)
        return config

    @cached_property
    def nodes(self) -> dict[str, Portfolio]:
        """The keys of every portfolio in the tree, each after its parts. `portfolios` has them as written."""
        return nodes_of(self.portfolios, ())

    @cached_property
    def books(self) -> dict[str, Portfolio]:
        """The portfolios that have holdings of their own, and are not sums of others."""
        return {name: keys for name, keys in self.nodes.items() if not isinstance(keys, SummedPortfolio)}

    @cached_property
    def sums(self) -> dict[str, SummedPortfolio]:
        """The portfolios that are sums of others, each after those that it is made from."""
        sums = {name: keys for name, keys in self.nodes.items() if isinstance(keys, SummedPortfolio)}
        for name, fund in self.nodes.items():
            if fund.benchmark:
                pair = name, fund, self.nodes[fund.benchmark], self.models_of(name)
                sums[f"{name}/active"] = SummedPortfolio.active(*pair)
                if fund.rules:
                    sums[f"{name}/reference"] = SummedPortfolio.reference(*pair)
        return sums

    @property
    def with_holdings(self) -> list[str]:
        """The names of all the portfolios whose VaR is not reported by somebody else."""
        return [*self.books, *self.sums]

    @cached_property
    def parents(self) -> dict[str, str]:
        """The parent of each part. A part of several sums has that of its split, or else the first."""
        order = [*(name for name, keys in self.sums.items() if keys.split_by), *self.portfolios]
        return {part: name for name in reversed(order) for part in self.parts_of(name)}

    def parts_of(self, name: str) -> list[str]:
        """List the portfolios that a node is the sum of."""
        keys = self.nodes.get(name)
        return keys.sources if isinstance(keys, SummedPortfolio) else []

    def below(self, name: str) -> list[str]:
        """List a portfolio's parts at every depth, each after its own parts."""
        return [node for part in self.parts_of(name) for node in (*self.below(part), part)]

    def above(self, name: str) -> list[str]:
        """List every sum that holds a portfolio at any depth, each before the sums that hold it in turn."""
        return [node for node in self.nodes if name in self.below(node)]

    def with_sources(self, names: Iterable[str]) -> set[str]:
        """Give some portfolios, and all those that they are sums of, benchmarks included."""
        found = set(names)
        sources = {source for name in found & self.sums.keys() for source in self.sums[name].sources}
        return found | self.with_sources(sources) if sources else found

    def split_of(self, name: str) -> str | None:
        """Name the portfolio whose `split_by` makes this one, if any."""
        return split_of(name, self.portfolios)

    @cached_property
    def currencies(self) -> list[str]:
        """The currencies that a holding may be in: the portfolios' own, and those in the pairs of `fx`.

        The list is empty unless every portfolio with holdings states its currency.
        """
        holders = [keys for keys in self.portfolios.values() if not (keys.parts or keys.is_only_settings)]
        reporting = [keys.currency for keys in self.portfolios.values() if keys.currency]
        converted = [code for pair in self.fx for code in (pair[:3], pair[3:])]
        is_known = holders and all(keys.currency for keys in holders)
        return sorted({*reporting, *converted}) if is_known else []

    def portfolio(self, name: str) -> Portfolio:
        """The keys of a portfolio with holdings, be it configured or a sum."""
        return self.nodes.get(name) or self.sums[name]

    def models_of(self, portfolio: str) -> dict[str, Model]:
        """Give the models that run on a portfolio, by name: those in its `models`, or else all the config's.

        If the config has only the default models, a reported portfolio gets none, and a fund with `rules`
        those that the rules allow.
        """
        keys = self.reported.get(portfolio) or self.portfolio(portfolio)
        if keys.models is not None:
            return {name: model for name, model in self.models.items() if name in keys.models}
        if "models" in self.model_fields_set:
            return dict(self.models)
        if isinstance(keys, Reported):
            return {}
        rules = fund_rules.RULES.get(keys.rules or "")
        return {name: model for name, model in self.models.items() if not (rules and rules.objection(model))}

    def fund_models_of(self, portfolio: str) -> dict[str, Model]:
        """Give the models by which a fund's `rules` are checked: all but the stressed, if it has others."""
        models = self.models_of(portfolio)
        return {name: model for name, model in models.items() if not model.is_stressed} or models

    def reported_levels(self, portfolio: str) -> tuple[float, ...]:
        """The levels at which a reported portfolio's challengers run."""
        return (
            tuple(sorted({forecast.confidence for forecast in self.reported[portfolio].forecasts}))
            or self.confidence
        )

    @model_validator(mode="after")
    def _portfolios_take_the_drivers(self) -> Self:
        for name, portfolio in self.portfolios.items():
            if self.drivers and portfolio.drivers is None and not portfolio.is_only_settings:
                self.portfolios[name] = portfolio.model_copy(update={"drivers": self.drivers})
        return self

    @model_validator(mode="after")
    def _portfolios_make_a_tree(self) -> Self:
        for name in self.reported:
            if split := split_of(name, self.portfolios):
                raise ValueError(
                    f"portfolios.{name}: such names are those of the parts of '{split}'. Rename it"
                )
        _ = self.nodes  # making them checks the tree
        return self

    @model_validator(mode="after")
    def _models_exist(self) -> Self:
        for name, portfolio in (self.portfolios | self.reported).items():
            for model in portfolio.models or ():
                if model not in self.models:
                    hint = did_you_mean(model, self.models)
                    raise ValueError(f"portfolios.{name}.models: unknown model '{model}'. {hint}")
        return self

    @model_validator(mode="after")
    def _limits_are_forecast(self) -> Self:
        for name, portfolio in self.nodes.items():
            limit, key = portfolio.limit, f"portfolios.{name}.limit"
            if limit is None:
                continue
            if limit.model not in self.models_of(name):
                hint = did_you_mean(limit.model, self.models_of(name))
                raise ValueError(f"{key}: the portfolio has no model '{limit.model}'. {hint}")
            if limit.confidence not in self.confidence:
                raise ValueError(f"{key}: {limit.confidence:g} is not forecast. Add it to 'confidence'")
            if limit.horizon not in self.horizons:
                raise ValueError(f"{key}: horizon {limit.horizon} is not forecast. Add it to 'horizons'")
        return self

    @model_validator(mode="after")
    def _reported_models_fit(self) -> Self:
        for name, portfolio in self.reported.items():
            challengers, key = self.models_of(name), f"portfolios.{name}"
            for entry in portfolio.forecasts:
                if entry.model in challengers:
                    raise ValueError(f"{key}: '{entry.model}' is also the name of a challenger. Rename one")
            forecast = {(entry.model, entry.confidence, 1) for entry in portfolio.forecasts}
            forecast |= {(model, level, 1) for model in challengers for level in self.reported_levels(name)}
            if (limit := portfolio.limit) and (limit.model, limit.confidence, limit.horizon) not in forecast:
                raise ValueError(
                    f"{key}.limit: there is no {limit.horizon}-day VaR by '{limit.model}' at "
                    f"{limit.confidence:g}. Name one of the portfolio's one-day forecasts"
                )
        return self

    @model_validator(mode="after")
    def _benchmarks_exist(self) -> Self:
        for name, portfolio in self.nodes.items():
            others = [other for other in self.nodes if other != name]
            if portfolio.benchmark is not None and portfolio.benchmark not in others:
                raise ValueError(
                    f"portfolios.{name}.benchmark: '{portfolio.benchmark}' is not another portfolio of "
                    f"weights or positions. {did_you_mean(portfolio.benchmark, others)}"
                )
        for name, keys in self.sums.items():
            if keys.fund and name in (*self.nodes, *self.reported):
                raise ValueError(
                    f"portfolios.{keys.fund}.benchmark: it adds the portfolio '{name}', and another has "
                    "that name. Rename the other"
                )
        return self

    @model_validator(mode="after")
    def _funds_follow_their_rules(self) -> Self:
        for name, fund in self.nodes.items():
            if fund.rules is None:
                continue
            rules, key = fund_rules.RULES[fund.rules], f"portfolios.{name}.rules"
            for model_name, model in self.fund_models_of(name).items():
                if objection := rules.objection(model):
                    raise ValueError(
                        f"{key}: model '{model_name}' is not allowed. {objection}, or leave it out with the "
                        "portfolio's 'models'"
                    )
                if fund.benchmark and model_name not in self.models_of(fund.benchmark):
                    raise ValueError(
                        f"{key}: a relative limit needs the benchmark's VaR by the same model. "
                        f"Add '{model_name}' to portfolios.{fund.benchmark}.models"
                    )
            if fund_rules.CONFIDENCE not in self.confidence or set(fund_rules.HORIZONS) - set(self.horizons):
                raise ValueError(
                    f"{key}: {rules.title} limits the 20-day VaR at 99%, and backtests the one-day VaR. "
                    "Put 0.99 in 'confidence', and set horizons = [1, 20]"
                )
        return self
