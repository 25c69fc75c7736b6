"""A notebook's prices as a market: through a run's checks and corporate actions, but into no store."""

import datetime as dt
import os
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from varhouse.actions.action import Action
from varhouse.actions.applied import AdjustedListings
from varhouse.actions.file import read_actions
from varhouse.actions.prices import Repair
from varhouse.actions.settling import settle_actions
from varhouse.config.arguments import validated
from varhouse.config.loading import Project
from varhouse.config.section import SUBUNITS
from varhouse.config.source import FILE_KEYS, Source
from varhouse.data.checks import check_quotes, within
from varhouse.data.delivery import files_of
from varhouse.data.files import read_files, read_quotes
from varhouse.data.frames import currencies_of, findings_frame
from varhouse.data.price_frames import as_polars, quotes_in, usable
from varhouse.errors import ConfigError, DataError, did_you_mean
from varhouse.market.market import Listing, Market, listings_of
from varhouse.notebook.positions import as_parquet


class QuoteGroup(NamedTuple):
    """Those of a source's QUOTES that are of one kind and currency."""

    source: Source
    quotes: pl.DataFrame
    are_usable: bool  # as `check_quotes` means it


def market_of(
    prices: Any, kinds: Mapping[str, str], project: Project, held: Collection[str]
) -> tuple[Market, pl.DataFrame]:
    """Give the market of `risk`'s arguments `prices` and `kind`, and the FINDINGS of its checks.

    A frame's columns that are named in `held` are symbols, whatever else they may mean.
    """
    if not isinstance(kinds, Mapping) or not set(kinds.values()) <= {"price", "yield", "volatility"}:
        raise ConfigError(
            """kind: give "yield" or "volatility" by symbol, as in {"VIX": "volatility"}. """
            'Returns are a source of their own: {"file": returns, "kind": "return"}.'
        )
    config, tomorrow = project.config, dt.date.today() + dt.timedelta(1)  # which has begun in the east
    tenors = {symbol: "yield" for curve in config.curves.values() for symbol in curve.tenors.values()}
    groups = [
        group
        for given in (prices if isinstance(prices, list | tuple) else [prices])
        for group in _groups(given, tenors | dict(kinds), project.folder, held)
    ]
    listings, findings, repairs = dict[str, Listing](), [], {}
    for source, quotes, are_usable in groups:
        wanted = within(quotes, source, source.start, source.end)
        checked = check_quotes(wanted, source, tomorrow, project.folder, config.currencies, are_usable)
        own = _listings(checked.prices, source, currencies_of(quotes))
        if twice := own.keys() & listings.keys():
            raise DataError(f"Two of the sources give '{min(twice)}'. Keep it in one.")
        listings |= own
        findings.append(checked.findings)
        for symbol, date, *factors in checked.repairs.select("symbol", "date", *Repair._fields).rows():
            repairs[symbol, date] = Repair(*factors)
    if unknown := min(kinds.keys() - listings.keys(), default=None):
        raise ConfigError(f"kind: the prices have no '{unknown}'. {did_you_mean(unknown, listings)}")
    rulings = [ruling for group in groups for ruling in group.source.overrule]
    adjusted = AdjustedListings(listings, repairs, rulings)
    _, of_actions = settle_actions(adjusted, _stated_actions(project), repairs, config)
    market = Market(adjusted.listings, config.fx, config.curves)
    return market, pl.concat([*findings, findings_frame(of_actions)])


def _groups(
    given: Any, kinds: Mapping[str, str], folder: Path, held: Collection[str]
) -> Iterator[QuoteGroup]:
    """Read a frame, a path, or a source's keys. A source that states its kind takes none from `kinds`."""
    keys = dict(given) if isinstance(given, Mapping) else {"file": given}
    if (table := keys.get("file")) is None:
        raise ConfigError('A source needs a frame or a path, as in {"file": frame, "currency": "EUR"}.')
    is_path = isinstance(table, str | os.PathLike)
    keys["file"] = os.fspath(table) if is_path else "prices"
    source = validated(Source, keys)
    is_frame = not (is_path or source.kind == "return" or keys.keys() & set(FILE_KEYS))
    if is_frame:
        quotes = quotes_in(table, held)
    elif is_path:
        quotes = read_quotes(source, folder)
    else:  # only the reader of files knows those keys
        quotes = read_files([(as_parquet(as_polars(table)), "prices")], source).quotes
    currencies = currencies_of(quotes) if is_frame and not source.currency else {}
    alike = defaultdict(list)
    for symbol in quotes["symbol"].unique().sort():
        kind = keys.get("kind") or kinds.get(symbol, "price")
        alike[kind, source.currency or (kind == "price" and currencies.get(symbol)) or None].append(symbol)
    for (kind, currency), symbols in alike.items():
        own = validated(Source, keys | {"kind": kind, "currency": currency})
        rows = quotes.filter(pl.col("symbol").is_in(symbols, nulls_equal=True)) if len(alike) > 1 else quotes
        if is_frame:
            _, parts = SUBUNITS.get(currency or "", (currency, 1))
            rows = usable(rows, own.is_positive).with_columns(pl.col("close", "adj_close") / parts)
        yield QuoteGroup(own, rows, is_frame)


def _listings(prices: pl.DataFrame, source: Source, stated: Mapping[str, str]) -> dict[str, Listing]:
    """Make the listings of a source's PRICES. `stated` has the currencies that its table gives."""
    symbols = prices["symbol"].unique()
    facts = {symbol: (source.stored_kind, source.stored_currency or stated.get(symbol)) for symbol in symbols}
    listings = listings_of(prices, facts)
    return {symbol: replace(listing, risk_class=source.risk_class) for symbol, listing in listings.items()}


def _stated_actions(project: Project) -> list[Action]:
    if (pattern := project.config.actions) is None:
        return []
    if not (files := files_of(str(pattern), project.folder)):
        raise ConfigError(f"actions: there is no file {pattern}. Correct the path.")
    return read_actions(files)
