"""Reads a source of many price files without parsing again those that have not changed.

The quotes of the last reading wait in a file beside the warehouse, each row with the version of the file that
gave it. That is only a cache: without it every file is parsed, and the quotes are the same.
"""

from collections.abc import Sequence
from contextlib import suppress
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import polars as pl

from varhouse.config.source import Source
from varhouse.data.delivery import Delivery
from varhouse.data.files import read_files
from varhouse.data.frames import QUOTES
from varhouse.data.price_arrivals import by_delivery
from varhouse.errors import DataError
from warehouse.workspace import move


class Parsed(NamedTuple):
    """What all the files of a source hold."""

    quotes: pl.DataFrame  # QUOTES, in the order of the files
    are_returns: bool  # they were compounded from returns
    open_ended: list[Delivery]  # the files of prices that lack their last line break, as a cut file does


def read_once(files: Sequence[Delivery], source: Source, cache: Path) -> Parsed:
    """Read a source's `files`, and open none that the `cache` has but for one witness.

    Files of returns are always parsed together, since each goes on from the one before.
    """
    keys = sha256(f"{version('varhouse')} {source.model_dump_json()}".encode()).hexdigest()[:16]
    versions = {file.name: f"{keys} {file.stamp} {file.name}" for file in files}
    known = _load(cache, list(versions.values()))
    quotes = _with_new_files(known, files, versions, source) if len(known) else None
    if quotes is None:
        contents = read_files([(file.content, file.name) for file in files], source)
        if contents.kind == "return":
            return Parsed(contents.quotes, True, [])
        if len(files) == 1:
            return Parsed(contents.quotes, False, [file for file in files if file.open_line])
        quotes = _for_cache(contents.quotes, files, versions)
    _save(quotes, cache)
    open_ended = set(quotes["version"].filter(quotes["open_ended"]).unique())
    doubted = [file for file in files if versions[file.name] in open_ended]
    return Parsed(quotes.select(QUOTES.names()), False, doubted)


def _with_new_files(
    known: pl.DataFrame, files: Sequence[Delivery], versions: dict[str, str], source: Source
) -> pl.DataFrame | None:
    """Add to the `known` quotes those of the other files; or give None if all must be parsed together.

    Files help each other to settle dates such as 01/02/24 and numbers such as 1,234. So one known file is
    parsed again beside the new ones, as a witness: if it now reads otherwise, they cannot be trusted either.
    """
    witness = known["version"][-1]
    spared = set(known["version"].unique()) - {witness}
    wanted = [file for file in files if versions[file.name] not in spared]
    try:
        contents = read_files([(file.content, file.name) for file in wanted], source)
    except DataError:
        return None
    fresh = _for_cache(contents.quotes, wanted, versions)
    if not fresh.filter(version=witness).equals(known.filter(version=witness)):
        return None
    quotes = pl.concat([known.filter(pl.col("version") != witness), fresh])
    currencies = quotes.select("symbol", "currency").unique()
    if currencies["symbol"].str.to_lowercase().is_duplicated().any():  # a second spelling, or currency
        return None
    return quotes if quotes["version"].is_sorted() else quotes.sort("version", maintain_order=True)


def _for_cache(quotes: pl.DataFrame, files: Sequence[Delivery], versions: dict[str, str]) -> pl.DataFrame:
    """Add to the quotes of some `files` their `version`, which sorts as the files do, and `open_ended`."""
    return quotes.with_columns(
        version=by_delivery(quotes, versions, pl.Enum(list(versions.values()))),
        open_ended=by_delivery(quotes, {file.name: bool(file.open_line) for file in files}, pl.Boolean()),
    )


def _load(cache: Path, versions: list[str]) -> pl.DataFrame:
    """Give the cached quotes of those `versions`. A cache that is missing or damaged has none."""
    try:
        quotes = pl.read_parquet(cache.read_bytes())  # Windows cannot replace a file that is mapped
        current = pl.col("version").cast(pl.Enum(versions), strict=False)
        return quotes.select(*QUOTES.names(), current, "open_ended").cast(QUOTES).drop_nulls("version")
    except (OSError, pl.exceptions.PolarsError):
        return pl.DataFrame()


def _save(quotes: pl.DataFrame, cache: Path) -> None:
    with suppress(OSError, pl.exceptions.PolarsError):  # a full disk only costs the next run its time
        cache.parent.mkdir(mode=0o700, exist_ok=True)
        quotes.write_parquet(unfinished := cache.with_suffix(".new"), compression="lz4", statistics=False)
        move(unfinished, cache)
