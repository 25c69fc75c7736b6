"""Gives each portfolio of the tree its net assets."""

import datetime as dt
from collections.abc import Callable, Mapping
from functools import cache

from varhouse.books.holdings.net_assets_record import Amounts, net_assets_in
from varhouse.books.holdings.record import Record
from varhouse.books.holdings.split import Split
from varhouse.config.root import Config
from varhouse.data.files.where import as_label


def net_assets_by_node(
    config: Config, record_of: Callable[[str, str], Record], splits: Mapping[str, Split]
) -> dict[str, Amounts]:
    """Give each node's net assets: by its own key, else its rows in its split's file, else its parts' sum.

    `record_of(portfolio, "net_assets")` gives a portfolio's record of them.
    """

    @cache
    def on_file(owner: str, currency: str | None) -> dict[str, Amounts]:
        has_file = "net_assets" in config.portfolios[owner].tables
        return net_assets_in(record_of(owner, "net_assets"), currency) if has_file else {}

    def holds(part: str, date: dt.date) -> bool:
        split = splits.get(config.split_of(part) or "")
        return split is None or split.holds(part, date)

    amounts: dict[str, Amounts] = {}
    for name, keys in config.nodes.items():
        owner = name if keys.net_assets else config.split_of(name) or name
        parts = config.parts_of(name)
        if isinstance(keys.net_assets, dict):
            amounts[name] = keys.net_assets
        elif own := on_file(owner, keys.currency).get(as_label(name.removeprefix(owner))):
            amounts[name] = own
        elif all(config.nodes[part].currency == keys.currency for part in parts):
            amounts[name] = _added({part: amounts.get(part, {}) for part in parts}, holds)
    return amounts


def _added(by_part: Mapping[str, Amounts], holds: Callable[[str, dt.date], bool]) -> Amounts:
    """Add up the latest amounts of the parts that hold anything, on the dates when all those have one."""
    total, latest = {}, dict[str, float]()
    for date in sorted({date for amounts in by_part.values() for date in amounts}):
        latest |= {part: amounts[date] for part, amounts in by_part.items() if date in amounts}
        counted = [part for part in by_part if date in by_part[part] or holds(part, date)]
        if latest.keys() >= set(counted):
            total[date] = sum(latest[part] for part in counted)
    return total
