"""The tree of portfolios that the keys `split_by` and `parts` make.

A *node* is any portfolio in it. A node with parts is their sum, and one with none has lines of its own.
A *split* is a portfolio with `split_by`: the labels in its files name its parts, as in "funds/EQ/Growth".
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from varhouse.config.portfolio import Portfolio, SummedPortfolio
from varhouse.errors import did_you_mean

Written = Mapping[str, Portfolio]  # the config's tables of portfolios

BLANK = "(blank)"  # the part that takes the lines with no label

# The keys that hold for one node alone. All others pass down from a split to its parts.
NOT_INHERITED = ("limit", "benchmark", "rules", "closed_end", "net_assets", "max_change", "backcast")
# The keys that say which files a split has and how they come, and so cannot differ between its parts.
OF_THE_SPLIT = ("split_by", "same_date", "max_age", "date", "backcast")
# The keys that say how files are read. In a part's own table, they are for its own file of net assets.
OF_FILES = {"where", "columns", "date_format"}


def part_name(label: str) -> str:
    """Give a label as it stands in a portfolio's name: "Long-Short" for "Long/Short", "101" for "101.0"."""
    name = " ".join(unicodedata.normalize("NFC", label).split()).replace("/", "-")
    return re.sub(r"^(\d+)\.0$", r"\1", name) or BLANK


def split_of(name: str, written: Written) -> str | None:
    """Name the split whose files hold a portfolio's lines: "funds" for "funds/EQ". None for any other."""
    return next(
        (above for above in levels_of(name)[:-1] if above in written and written[above].split_by), None
    )


def levels_of(name: str) -> list[str]:
    """List the levels of a name: "funds", "funds/EQ" and "funds/EQ/Growth" for "funds/EQ/Growth"."""
    labels = name.split("/")
    return ["/".join(labels[:count]) for count in range(1, len(labels) + 1)]


def nodes_of(written: Written, found: Iterable[str]) -> dict[str, Portfolio]:
    """Give the keys of every node, each after its parts. Those of a parent are a `SummedPortfolio`.

    The parts of a split are those that were `found` in its files, and those that the config names.
    Raises a ValueError that names the key if the portfolios make no tree.
    """
    named = [name for keys in written.values() for name in (*keys.parts, keys.benchmark) if name]
    for name in (*written, *named):
        _check_place(name, written)
    parts = {name: list(keys.parts) for name, keys in written.items()}
    for name in sorted({*written, *named, *found}):
        if (split := split_of(name, written)) and _depth(name, split) <= len(written[split].split_by):
            for level in levels_of(name)[split.count("/") + 1 :]:
                siblings = parts.setdefault(level.rpartition("/")[0], [])
                siblings += [] if level in siblings else [level]
                parts.setdefault(level, [])
    nodes: dict[str, Portfolio] = {}
    for name in _parts_first(parts):
        split = split_of(name, written)
        keys = _inherited(name, split, written) if split else written[name]
        is_parent = keys.parts or _depth(name, split or name) < len(keys.split_by)
        nodes[name] = (
            SummedPortfolio.parent(keys, {part: nodes[part] for part in parts[name]}) if is_parent else keys
        )
    return nodes


def _depth(name: str, split: str) -> int:
    return name.count("/") - split.count("/")


def _check_place(name: str, written: Written) -> None:
    """Check that a name lies within a split if it has only settings, and only then."""
    split, keys = split_of(name, written), written.get(name)
    if split is None:
        if keys and keys.is_only_settings:
            splits = [other for other in written if written[other].split_by] if "/" in name else []
            hint = f". A part's name begins with its split's, as in '{splits[0]}/...'" if splits else ""
            raise ValueError(
                f'portfolios.{name}: give either weights = ["AAPL", "MSFT"] or positions = "book.csv" '
                f"(or trades, or both), or else parts{hint}"
            )
        return
    columns = written[split].split_by
    if "active" in name.split("/")[split.count("/") + 1 :]:
        raise ValueError(f"'{name}' is a fund less its benchmark, which is no part. Name the fund")
    if _depth(name, split) > len(columns):
        raise ValueError(f"'{name}' lies too deep: '{split}' is split by {' and '.join(columns)}. Correct it")
    if keys is None:
        return
    of_files = () if "net_assets" in keys.tables else OF_FILES
    if given := keys.model_fields_set & {"weights", "positions", "trades", "parts", *OF_THE_SPLIT, *of_files}:
        raise ValueError(
            f"portfolios.{name}.{min(given)}: this is a part of '{split}', whose files say what it holds. "
            f"Move the key to portfolios.{split}, or rename this portfolio"
        )


def _parts_first(parts: Mapping[str, list[str]]) -> list[str]:
    """Order the names so that each follows its parts. Refuses circles, and a part that is counted twice."""
    for name, its_parts in parts.items():
        if unknown := [part for part in its_parts if part not in parts]:
            raise ValueError(
                f"portfolios.{name}.parts: '{unknown[0]}' is not a portfolio of weights, positions or parts. "
                f"{did_you_mean(unknown[0], [other for other in parts if other != name])}"
            )
    try:
        order = list(TopologicalSorter(parts).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        raise ValueError(
            f"portfolios.{circle[0]}.parts: they go round in a circle, {' holds '.join(circle)}. Remove one"
        ) from None
    within: dict[str, list[str]] = {}  # each node, and then all those below it
    for name in order:
        through: dict[str, str] = {}
        for part in parts[name]:
            if twice := next((node for node in within[part] if node in through), None):
                ways = [f"within '{way}'" if way != twice else "by name" for way in (through[twice], part)]
                raise ValueError(
                    f"portfolios.{name}.parts: '{twice}' is counted twice, {' and '.join(ways)}. Remove one"
                )
            through |= dict.fromkeys(within[part], part)
        within[name] = [name, *through]
    return list(dict.fromkeys(node for name in parts for node in _upwards(name, parts)))


def _upwards(name: str, parts: Mapping[str, list[str]]) -> list[str]:
    return [*(node for part in parts[name] for node in _upwards(part, parts)), name]


def _inherited(name: str, split: str, written: Written) -> Portfolio:
    """Give the keys of a part of a split: its own settings, over those of each level above it."""
    keys: dict[str, Any] = {}
    for level in levels_of(name)[split.count("/") :]:
        if settings := written.get(level):
            given = settings.model_fields_set - (set() if level == name else set(NOT_INHERITED))
            given -= set() if level == split else OF_FILES
            keys |= {key: getattr(settings, key) for key in given}
    return Portfolio.model_construct(**keys)
