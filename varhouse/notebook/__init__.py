"""`varhouse.risk`: the warehouse's figures for one book at its last close, with no warehouse."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from varhouse.books.history import history_of
from varhouse.books.holdings.listed import holdings_of, listed_in
from varhouse.books.holdings.stated_values import reconcile
from varhouse.config.arguments import validated
from varhouse.config.loading import Project
from varhouse.config.model import Model
from varhouse.config.root import Config
from varhouse.data.frames import findings_frame
from varhouse.errors import ConfigError, did_you_mean
from varhouse.notebook.book import BookRisk, Setting, warn_of
from varhouse.notebook.positions import as_key, received
from varhouse.notebook.prices import market_of
from varhouse.notebook.summary import in_brief

# The keys of a portfolio that bear on one close.
PORTFOLIO_KEYS = {
    *("value", "returns", "trades", "same_date", "date", "date_format", "where", "columns", "backcast"),
    *("symbols", "terms", "accept", "proxy", "curve", "calendar", "time_passes"),
}


def risk(
    prices: Any,
    positions: Any,
    *,
    method: str | Callable[..., Any] = "historical",
    confidence: float = 0.99,
    horizon: int = 1,
    currency: str | None = None,
    kind: Mapping[str, str] | None = None,
    fx: Mapping[str, str] | None = None,
    curves: Mapping[str, Any] | None = None,
    drivers: Sequence[str] = (),
    actions: str | os.PathLike[str] | None = None,
    seed: int = 0,
    **keys: Any,
) -> BookRisk:
    """Give the VaR and ES of any book at its last close, as a warehouse of the same data would.

    `prices` is a frame in any layout that `forecast` takes, or the path of a file. It may also be a source
    with the keys of the config, such as `{"file": frame_or_path, "currency": "EUR"}`, or a list of any of
    these. `kind` marks the series that are no prices, as in `{"VIX": "volatility"}`. The tenors of
    `curves` are yields without it.

    `positions` is a frame, a list of dicts, or the path of a custodian's file. Its columns are those of a
    holdings file, so one that is no term of a position is a tag. The other arguments are the config's keys
    of the same names. `keys` takes those of a model, such as `window`, and of a portfolio, such as `proxy`.
    `method` and `volatility` also take a function of your own.

    The prices pass a run's checks. What a run would record in `data_issues` gives a `UserWarning`, and is
    kept in `findings`. A row of a frame that cannot be a price is a `DataError`.

    >>> import varhouse
    >>> from arch.data import sp500
    >>> prices = sp500.load()["Adj Close"].rename("SPX")
    >>> book = varhouse.risk(prices, [{"symbol": "SPX", "quantity": 400}])
    >>> print(f"{book.as_of}: value {book.value:,.0f}, VaR {book.var:,.0f}, ES {book.es:,.0f}")
    2018-12-31: value 1,002,740, VaR 32,709, ES 38,083
    >>> round(book.stress({"SPX": -0.2}))
    -200548
    """
    horizons = keys.pop("horizons", horizon)  # as the config and `forecast` spell it
    own, model = _portfolio_and_model(keys)
    held, table = as_key(positions)
    own |= {"weights" if own.keys() & {"value", "returns"} else "positions": held, "currency": currency}
    top = {"confidence": confidence, "horizons": horizons, "seed": seed, "drivers": drivers}
    top |= {"fx": fx or {}, "curves": curves or {}, "actions": actions and os.fspath(actions)}
    config = validated(Config, top | {"portfolios": {"_": own}, "models": {"_": {"method": method} | model}})
    if len(config.confidence) > 1 or len(config.horizons) > 1:
        raise ConfigError("Give one confidence and one horizon. Call `risk` again for another.")

    [portfolio], [chosen] = config.portfolios.values(), config.models.values()
    project = Project(Path.cwd() / "varhouse.toml", "", config)
    records, on_arrival = received(portfolio, table, project.folder)
    listed = listed_in(portfolio, records)
    tickers = {line.security.ticker for lines in listed.lines.values() for line in lines}
    market, of_prices = market_of(prices, kind or {}, project, tickers)
    for driver in config.drivers:
        market.listing(market.pairs.get(driver, driver))
    holdings = holdings_of(portfolio, project, market, records=records, listed=listed)
    history = history_of(portfolio, holdings.snapshots, market, holdings.currency)
    if not history.periods:
        raise ConfigError(
            "The book has no day on which it can be valued. It needs a holding with a price, a curve or an "
            "exchange rate, and prices up to its date."
        )
    checked = reconcile(holdings, history, portfolio.accept)
    of_holdings = [*on_arrival, *holdings.findings, *checked.findings, *filter(None, [checked.failure])]
    setting = Setting(config, portfolio, chosen, market, pl.concat([of_prices, findings_frame(of_holdings)]))
    book = BookRisk(setting, holdings.snapshots, history, history.periods[-1].dates[-1])
    waiting = [
        f"The holdings of {date} are left out, since the prices end on {book.as_of}."
        for date in list(listed.lines)[1:][-1:]
        if date and date > book.as_of
    ]
    warn_of([*waiting, *in_brief(book.findings)])
    return book


def _portfolio_and_model(keys: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Deal out keyword arguments. A portfolio's `volatility` is a table, and a model's is not."""
    portfolio, model = {}, {}
    for key, given in keys.items():
        if key in PORTFOLIO_KEYS or (key == "volatility" and isinstance(given, Mapping)):
            portfolio[key] = os.fspath(given) if isinstance(given, os.PathLike) else given
        elif key in Model.model_fields:
            model[key] = given
        else:
            known = {*PORTFOLIO_KEYS, *Model.model_fields, *risk.__annotations__} - {"keys", "return"}
            raise ConfigError(f"unknown argument '{key}'. {did_you_mean(key, known)}")
    return portfolio, model
