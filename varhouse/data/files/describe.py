"""How a file of series is read, for `varhouse inspect`."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import polars as pl

from varhouse.config.source import Source
from varhouse.data.files.cells import Block
from varhouse.data.files.quotes import Contents, read_source
from varhouse.data.files.returns import MissingKeysError
from varhouse.data.kinds import like_yields

_HOLDS = {"price": "prices", "yield": "yields", "volatility": "volatilities", "return": "returns"}


class PassedOver(NamedTuple):
    """Neighbouring lines that give no quote, for one reason."""

    file: str
    first: int
    last: int
    why: str


@dataclass(frozen=True)
class SeriesFile:
    """What `varhouse inspect` shows of a file of series."""

    holds: str  # such as "returns in percent, in Kenneth French's layout"
    keys: dict[str, str]  # what its source needs beside `file`, such as {"kind": "return"}
    columns: list[tuple[str, str]]  # each role, and the header that has it
    unused: list[str]  # the other headers
    passed_over: list[PassedOver]
    quotes: pl.DataFrame  # QUOTES that could be read, by symbol and date, each with an `adj_close`


def describe_series(path: Path) -> SeriesFile:
    """Read a file with no config, as the kind that it plainly is. Raises `DataError` if it cannot be read."""
    contents, keys = _read(path, {})
    if not keys and len(like_yields(contents.quotes)) > contents.quotes["symbol"].n_unique() / 2:
        contents, keys = _read(path, {"kind": "yield"})
    if not keys and (contents.quotes["close"] < 0).any():
        keys = {"moves": "differences"}
    quotes = contents.quotes.filter(pl.col("unread").is_null()).sort("symbol", "date", maintain_order=True)
    columns = list(dict.fromkeys(pair for block in contents.blocks for pair in _roles(block, contents.kind)))
    titles = dict.fromkeys(title for block in contents.blocks for title in block.titles.values())
    used = {title for _, title in columns}
    return SeriesFile(
        _holds(contents),
        keys,
        columns,
        [title for title in titles if title and title not in used],
        _passed_over(contents),
        quotes.with_columns(pl.col("adj_close").fill_null(pl.col("close"))),
    )


def _read(path: Path, keys: dict[str, str]) -> tuple[Contents, dict[str, str]]:
    """Read a file with a source's `keys`, adding any that a refusal asks for. Also give the keys used."""
    try:
        return read_source(Source.model_validate({"file": str(path), **keys}), Path.cwd()), keys
    except MissingKeysError as error:
        if error.keys.keys() <= keys.keys():
            raise
        return _read(path, keys | error.keys)


def _holds(contents: Contents) -> str:
    holds = _HOLDS[contents.kind]
    if contents.kind == "return":
        unit = (contents.blocks[0].unit or "fraction").replace("fraction", "fractions").replace("_", " ")
        holds += f" in {unit}, compounded from 100"
    return f"{holds} ({contents.blocks[0].layout.name} layout)"


def _roles(block: Block, kind: str) -> list[tuple[str, str]]:
    layout = block.layout
    columns = [("symbol", layout.symbols), *layout.texts.items()]
    for series in layout.series:
        columns += [("date", series.date), *layout.value_columns(series).items()]
    return [
        ("return" if (role, kind) == ("close", "return") else role, block.titles[at] or f"column {at + 1}")
        for role, at in columns
        if at is not None
    ]


def _passed_over(contents: Contents) -> list[PassedOver]:
    """List the runs of lines that gave no quote, each with the reason.

    Empty lines are left out. In a wide table, a line counts as read if any of its cells is.
    """
    cells, files = contents.cells, pl.Series([block.file for block in contents.blocks])
    above = [
        (block.file, line, "a title, a note or a further header")
        for block in contents.blocks
        for line in block.notes
    ]
    quotes = contents.quotes.select(pl.col("file").cast(pl.String), "line", "unread")
    unread = quotes.drop_nulls("unread").select(
        "file", "line", why=pl.format("cannot be read: '{}'", "unread")
    )
    why = (
        pl.when(pl.col("date").is_null().all())
        .then(pl.lit("a title, a header, a total or a note"))
        .when(pl.col("close").is_null().all())
        .then(pl.lit("no value"))
        .otherwise(pl.lit("not a value of these series"))
    )
    dropped = (
        cells.with_columns(file=files.gather(cells["file"]))
        .filter(
            pl.any_horizontal(
                pl.col("date_text").str.strip_chars() != "", pl.col("close", "close_text").is_not_null()
            )
        )
        .join(quotes, on=["file", "line"], how="anti")
        .group_by("file", "line")
        .agg(why=why)
    )
    lines = pl.concat([pl.DataFrame(above, unread.schema, orient="row"), unread, dropped])
    lines = lines.unique().sort("file", "line", "why")
    run = ((pl.col("line").diff() != 1) | (pl.struct("file", "why").rle_id().diff() != 0)).fill_null(True)
    runs = lines.group_by(run.cum_sum().alias("run"), maintain_order=True).agg(
        pl.first("file"), first=pl.first("line"), last=pl.last("line"), why=pl.first("why")
    )
    return [PassedOver(*row) for row in runs.drop("run").iter_rows()]
