"""The portfolios and models that have been configured, now or before."""

import datetime as dt
from collections.abc import Mapping, Sequence

import polars as pl

from varhouse.config.fund_rules import RULES
from varhouse.config.model import Model
from varhouse.config.placed_limits import official_model
from varhouse.config.portfolio import Portfolio, SummedPortfolio
from varhouse.config.reported import Reported
from varhouse.config.root import Config
from warehouse.store import Store

ModelRow = tuple[str, str, bool, str, bool]  # portfolio, model, active, definition and stressed


def portfolio_definitions(store: Store) -> dict[str, str]:
    return {row["portfolio"]: row["definition"] for row in store.rows("FROM _store.portfolios")}


def define(store: Store, config: Config, valued: Mapping[str, tuple[str | None, list[str]]]) -> None:
    """Store the config's portfolios and models, and mark those that have left it as inactive.

    `valued` has the currency and symbols of each portfolio that ran. One that failed keeps its rows.
    """
    portfolios, models = [], []
    for name, (currency, symbols) in valued.items():
        portfolio = config.portfolio(name)
        kind = "weights" if portfolio.is_of_weights else "positions"
        portfolios.append(portfolio_row(name, portfolio, kind, portfolio.returns, currency, symbols))
        models += model_rows(name, config.models_of(name))
    if portfolios:
        store.replace("portfolios", pl.DataFrame(portfolios, infer_schema_length=None), "portfolio")
    replace_models(store, models)
    currencies = dict(store.frame("SELECT portfolio, currency FROM _store.portfolios").rows())
    sums = [name for name, keys in config.sums.items() if keys.is_needed(currencies)]
    active = [*config.books, *sums, *config.reported]
    _mark_active(store, config, active)
    _mark_official(store, {name: official_model(config, name) for name in active})
    _mark_parents(store, config)
    _define_members(store, config)
    _define_funds(store, config, sums)


def portfolio_row(
    name: str, keys: Portfolio | Reported, kind: str, returns: str, currency: str | None, symbols: list[str]
) -> dict[str, object]:
    return {
        "portfolio": name,
        "active": True,
        "kind": kind,
        "returns": returns,
        "currency": currency,
        "symbols": symbols,
        "definition": keys.definition,
        "active_against": keys.active_against if isinstance(keys, SummedPortfolio) else None,
        **{f"limit_{key}": value for key, value in (keys.limit or {})},
    }


def model_rows(portfolio: str, models: Mapping[str, Model]) -> list[ModelRow]:
    return [(portfolio, name, True, model.definition, model.is_stressed) for name, model in models.items()]


def replace_models(store: Store, rows: list[ModelRow]) -> None:
    columns = ["portfolio", "model", "active", "definition", "stressed"]
    store.replace("models", pl.DataFrame(rows, schema=columns, orient="row"), "portfolio", "model")


def replace_fixed_volatility(store: Store, spells: Mapping[str, Sequence[tuple[dt.date, dt.date]]]) -> None:
    """Stores each fund's first and last days of holding options whose volatility never moves."""
    for name, own in spells.items():
        store.delete("fixed_volatility", pl.DataFrame({"portfolio": [name]}))
        if rows := [(name, first, last) for first, last in own]:
            columns = ["portfolio", "first_date", "last_date"]
            store.insert("fixed_volatility", pl.DataFrame(rows, columns, orient="row"))


def _mark_active(store: Store, config: Config, names: list[str]) -> None:
    pairs = [(name, model) for name in names for model in [*config.models_of(name), ""]]
    pairs += [(name, one.model) for name, keys in config.reported.items() for one in keys.forecasts]
    configured = pl.DataFrame(pairs, schema={"portfolio": pl.String, "model": pl.String}, orient="row")
    store.execute(
        "UPDATE _store.portfolios SET active = portfolio IN (SELECT portfolio FROM _now)", _now=configured
    )
    store.execute("UPDATE _store.models SET active = (portfolio, model) IN (FROM _now)", _now=configured)


def _mark_official(store: Store, models: Mapping[str, str | None]) -> None:
    store.execute(
        "UPDATE _store.portfolios AS p SET official_model = _now.model "
        "FROM _now WHERE _now.portfolio = p.portfolio",
        _now=pl.DataFrame(list(models.items()), {"portfolio": pl.String, "model": pl.String}, orient="row"),
    )


def _mark_parents(store: Store, config: Config) -> None:
    """Store each active portfolio's parent. An inactive one keeps the parent that it last had."""
    store.execute(
        "UPDATE _store.portfolios AS p SET parent = (SELECT parent FROM _now WHERE part = p.portfolio) "
        "WHERE active",
        _now=pl.DataFrame(
            list(config.parents.items()), {"part": pl.String, "parent": pl.String}, orient="row"
        ),
    )


def _define_members(store: Store, config: Config) -> None:
    """Store whose lines the view `holdings` lists under each portfolio with the key `parts`."""

    def members(name: str) -> list[str]:
        return [member for part in config.nodes[name].parts for member in members(part)] or [name]

    store.execute("DELETE FROM _store.members")
    rows = [(name, member) for name, keys in config.nodes.items() if keys.parts for member in members(name)]
    store.insert("members", pl.DataFrame(rows, {"holder": pl.String, "portfolio": pl.String}, orient="row"))


def _define_funds(store: Store, config: Config, sums: list[str]) -> None:
    """Store each fund's `rules`, such as UCITS. Those now in the config apply to its whole history."""
    store.execute("DELETE FROM _store.fund_rules")
    for name, fund in config.nodes.items():
        if fund.rules:
            ratio = RULES[fund.rules].limit_ratio(fund.benchmark is not None, fund.closed_end)
            row = {"portfolio": name, "rules": fund.rules, "benchmark": fund.benchmark, "limit_ratio": ratio}
            row["reference"] = f"{name}/reference" if f"{name}/reference" in sums else None
            store.insert(
                "fund_rules", pl.DataFrame([row | {"model": one} for one in config.fund_models_of(name)])
            )


def define_net_assets(store: Store, amounts: Mapping[str, Mapping[dt.date, float | None]]) -> None:
    """Replace the net assets of all portfolios. Each has its amounts by the date from which they hold."""
    store.execute("DELETE FROM _store.net_assets")
    rows = [(name, *row) for name, by_date in amounts.items() for row in by_date.items()]
    schema = {"portfolio": pl.String, "date": pl.Date, "net_assets": pl.Float64}
    store.insert("net_assets", pl.DataFrame(rows, schema, orient="row"))
