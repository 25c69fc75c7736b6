"""What the warehouse knows of the parts that `split_by` has made."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import polars as pl

from varhouse.config.root import Config
from warehouse.store import Store


def stored_parts(store: Store, config: Config) -> list[str]:
    """List the parts of the config's splits, as the last run left them."""
    rows = store.rows("SELECT portfolio FROM _store.portfolios WHERE active AND parent IS NOT NULL")
    return [row["portfolio"] for row in rows if config.split_of(row["portfolio"])]


def with_stored_parts(store: Store, config: Config) -> Config:
    """Give the config with all the nodes of the last run, for a command that is no run."""
    return config.with_parts(stored_parts(store, config))


def note_securities(store: Store, owner: str, levels: Mapping[int, list[str]]) -> None:
    """Store, by each security's digest, the nodes that hold its lines: from `owner` down to its part."""
    columns = ["owner", "security", "part", "levels"]
    rows = [(owner, digest, names[-1], names) for digest, names in levels.items()]
    store.replace("part_securities", pl.DataFrame(rows, columns, orient="row"), "owner", "security")


def forgotten_parts(store: Store) -> dict[str, set[int]]:
    """Give, by part, the numbers of its split's statements in which its lines are withdrawn."""
    found = defaultdict(set)
    for row in store.rows("SELECT part, statement FROM _store.forgotten_parts"):
        found[row["part"]].add(row["statement"])
    return found


def forget_parts(store: Store, owner: str, withdrawn: Iterable[tuple[int, str]], run_id: int) -> None:
    """Withdraw the lines of some parts, each given with the number of a statement."""
    known = forgotten_parts(store)
    rows = [(owner, number, part, run_id) for number, part in withdrawn if number not in known[part]]
    store.insert(
        "forgotten_parts", pl.DataFrame(rows, ["owner", "statement", "part", "run_id"], orient="row")
    )
