"""What a portfolio holds, line by line: the rows of the views `positions` and `sensitivities`."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection

import numpy as np
import polars as pl

from varhouse import digests
from varhouse.arrays import Floats, Ints
from varhouse.blocks import Block
from varhouse.books.book import Book, Holdings
from varhouse.books.history import History
from varhouse.digests import Digests
from varhouse.errors import ConfigError
from varhouse.market.market import Market
from varhouse.market.series import Factor

Labels = list[str | None]  # one for each position
TEXTS = pl.List(pl.String)


def labels_of(holdings: Holdings) -> dict[str, Labels]:
    """Give a list of the positions' labels for each tag, and for `type`, `currency` and `symbol`.

    A position that lacks a tag has the label None.
    """
    positions = holdings.positions
    tags: dict[str, Labels] = defaultdict(lambda: [None] * len(positions))
    for place, position in enumerate(positions):
        for tag, label in position.tags.items():
            tags[tag][place] = label
    return tags | {
        "type": [position.type for position in positions],
        "currency": holdings.currencies,
        "symbol": [getattr(position, position.symbol_term, None) for position in positions],
    }


def tag_called(tag: str, known: Collection[str]) -> str:
    """Find a tag among the `known` in any case, as `risk_by` and `stress_by` do, or raise a ConfigError."""
    by_key = {unicodedata.normalize("NFC", name.upper()): name for name in known}
    if (name := by_key.get(unicodedata.normalize("NFC", tag.upper()))) is None:
        raise ConfigError(f"The book has no tag '{tag}'. Choose from {', '.join(sorted(known))}.")
    return name


def description_digest(holdings: Holdings, market: Market) -> Digests:
    """Gives a digest of what describes the holdings but changes no forecast, such as tags and classes."""
    listings = [market.listings[factor.name] for factor in holdings.own if factor.kind == "price"]
    return digests.of_text(
        [(position.tags, position.pricing) for position in holdings.positions],
        holdings.currencies,
        [(factor_name(factor, market), market.risk_class(factor)) for factor in holdings.factors],
        [(stock.split_dates.tolist(), stock.shares.tolist()) for stock in listings if len(stock.shares)],
    )


def inventory(history: History, days: Ints) -> dict[str, list[Block]]:
    """The rows of the tables `positions` and `sensitivities`, for some ascending days."""
    tables: dict[str, list[Block]] = {"positions": [], "sensitivities": []}
    for period, rows in history.split(days):
        if not period.holdings.names:
            continue
        lines, factors = _lines(period.holdings), _factors(period.holdings, history.market)
        for date, book in zip(period.calendar[rows], history.books(period, rows), strict=True):
            quantities = period.holdings.quantities(history.market, date.item())
            values = book.values + 0.0  # no -0.0
            figures = {"as_of": date.repeat(len(values)), "quantity": quantities, "value": values}
            tables["positions"].append(lines | figures)
            places, columns, delta, gamma = _sensitivities(book)
            tables["sensitivities"].append(
                {name: column[columns] for name, column in factors.items()}
                | {"as_of": date.repeat(len(places)), "position": lines["position"][places]}
                | {"delta": delta, "gamma": gamma}
            )
    return tables


def _lines(holdings: Holdings) -> Block:
    positions, labels = holdings.positions, labels_of(holdings)
    texts = {name: labels[name] for name in ("type", "symbol", "currency")}
    texts |= {"position": list(holdings.names), "pricing": [position.pricing for position in positions]}
    return {name: np.array(values, object) for name, values in texts.items()} | {
        "tag_names": pl.Series([list(position.tags) for position in positions], dtype=TEXTS),
        "tag_labels": pl.Series([list(position.tags.values()) for position in positions], dtype=TEXTS),
    }


def _factors(holdings: Holdings, market: Market) -> Block:
    factors = holdings.factors
    return {
        "factor": np.array([factor_name(factor, market) for factor in factors], object),
        "risk_class": np.array([market.risk_class(factor) for factor in factors], object),
        "curve": np.array([factor.name if factor.tenor else None for factor in factors], object),
        "tenor": np.array([factor.tenor or np.nan for factor in factors]),
    }


def factor_name(factor: Factor, market: Market) -> str:
    """Give a factor's name in the views. A point of a curve goes by the symbol that quotes it."""
    return market.symbols(factor)[0] if factor.tenor else factor.name


def _sensitivities(book: Book) -> tuple[Ints, Ints, Floats, Floats]:
    """Give the arrays position, factor, delta and gamma, in money, for each pair with either figure."""
    first, second = book.deltas(), book.gammas()
    own = second.factors[0] == second.factors[1]  # the cross terms are left out
    width = len(book.levels)
    entries = first.position * width + first.factors[0], (second.position * width + second.factors[0])[own]
    cells = np.union1d(*entries)
    delta, gamma = (
        book.scale * np.bincount(cells.searchsorted(own_entries), values, len(cells))
        for own_entries, values in zip(entries, (first.value, second.value[own]), strict=True)
    )
    kept = (delta != 0) | (gamma != 0)
    return cells[kept] // width, cells[kept] % width, delta[kept], gamma[kept]
