"""Gives each portfolio of the tree its net assets."""

import datetime as dt
from collections.abc import Callable, Mapping
from functools import cache

from varhouse.books.holdings.net_assets_record import Amounts, net_assets_in
from varhouse.books.holdings.record import Record
from varhouse.books.holdings.split import Split
from varhouse.config.root import Config
from varhouse.data.files.where import as_label

NetAssets = Mapping[dt.date, float | None]  # by the date from which each holds; None where a sum ends


def net_assets_by_node(
    config: Config, record_of: Callable[[str, str], Record], splits: Mapping[str, Split]
) -> dict[str, NetAssets]:
    """Give each node's net assets: by its own key, else its rows in its split's file, else its parts' sum.

    `record_of(portfolio, "net_assets")` gives a portfolio's record of them.
    """

    @cache
    def on_file(owner: str, currency: str | None) -> dict[str, Amounts]:
        has_file = "net_assets" in config.portfolios[owner].tables
        return net_assets_in(record_of(owner, "net_assets"), currency) if has_file else {}

    def currency_of(name: str) -> str | None:
        """Give the currency that a node states, or else the one that all its parts do."""
        of_parts = {currency_of(part) for part in config.parts_of(name)}
        return config.nodes[name].currency or (of_parts.pop() if len(of_parts) == 1 else None)

    def spells(part: str) -> dict[dt.date, bool]:
        split = splits.get(config.split_of(part) or "")
        return split.spells(part) if split else {dt.date.min: True}

    amounts: dict[str, NetAssets] = {}
    for name, keys in config.nodes.items():
        owner = name if keys.net_assets else config.split_of(name) or name
        parts = config.parts_of(name)
        if isinstance(keys.net_assets, dict):
            amounts[name] = keys.net_assets
        elif stated := on_file(owner, keys.currency).get(as_label(name.removeprefix(owner))):
            amounts[name] = stated
        elif all(currency_of(part) == currency_of(name) for part in parts):
            by_part = {part: amounts.get(part, {}) for part in parts}
            amounts[name] = _added(by_part, {part: spells(part) for part in parts})
    return amounts


def _added(by_part: Mapping[str, NetAssets], spells: Mapping[str, Mapping[dt.date, bool]]) -> NetAssets:
    """Add up the latest amounts of the parts that hold anything. There is no sum while one of them has none.

    `spells` has, for each part, the dates on which it starts (True) or ceases (False) to hold anything.
    """
    total, latest, holds = dict[dt.date, float | None](), dict[str, float | None](), dict[str, bool]()
    for date in sorted({date for part in by_part for date in (*by_part[part], *spells[part])}):
        latest |= {part: amounts[date] for part, amounts in by_part.items() if date in amounts}
        holds |= {part: spells[part][date] for part in by_part if date in spells[part]}
        counted = [latest.get(part) for part in by_part if holds.get(part) or by_part[part].get(date)]
        amount = sum(filter(None, counted)) if counted and None not in counted else None
        if total or amount is not None:
            total[date] = amount
    return total
