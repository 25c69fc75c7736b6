"""A source's files as one frame of quotes: dates, numbers, symbols and currencies."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl

from varhouse.config.section import SUBUNITS
from varhouse.config.source import Kind, Source
from varhouse.data.files.cells import Block, load, only_quotes, stack
from varhouse.data.files.dates import DateReader, Hints, hours_of, read_dates
from varhouse.data.files.formats import read_tables
from varhouse.data.files.formats.encoding import check_spelling
from varhouse.data.files.layouts import find_layout
from varhouse.data.files.numbers import read_numbers
from varhouse.data.files.paths import display_name, matching_files, stem
from varhouse.data.files.returns import MissingKeysError, as_index, in_percent, without_marks
from varhouse.data.files.vocabulary import tidy_symbol
from varhouse.data.files.where import no_row
from varhouse.data.frames import QUOTES, as_quotes
from varhouse.data.kinds import like_returns
from varhouse.errors import SEE_INSPECT, DataError

_RATIO = r"^\s*([0-9.]+)\s*(?::|/|-?for-?)\s*([0-9.]+)\s*$"
_CURRENCY_ALIASES = {"RMB": "CNY", "NTD": "TWD"}


@dataclass(frozen=True)
class Contents:
    """What a source's files hold."""

    quotes: pl.DataFrame  # QUOTES
    kind: Kind  # the source's, or "return" for files that are known to hold returns alone
    blocks: list[Block]
    cells: pl.DataFrame  # all that were read, with those that are no quotes


def read_quotes(source: Source, base: Path) -> pl.DataFrame:
    """Read a source's files as QUOTES, as `read_source` does, without the rest of its result."""
    return read_source(source, base).quotes


def read_source(source: Source, base: Path) -> Contents:
    """Read the files of a source whose name or glob starts from `base`, as `read_files` does."""
    if not (files := [(path, display_name(path, base)) for path in matching_files(source.origin, base)]):
        raise DataError(f"No file matches '{source.file}' in {base}. Correct the source's file")
    return read_files(files, source)


def read_files(files: Sequence[tuple[Path | bytes, str]], source: Source) -> Contents:
    """Read some files, each a path or bytes with the name to call it by, as the source's keys say.

    A row that cannot be read keeps its text in `unread`, for the checks to report. A file that cannot be
    read, or can be read in two ways, raises a `DataError` that names the line and the remedy.
    """
    try:
        return _read(files, source)
    except DataError as error:
        error.args = (f"{error}{'' if str(error).endswith(('.', '?')) else '.'} {SEE_INSPECT}",)
        raise


def _read(files: Sequence[tuple[Path | bytes, str]], source: Source) -> Contents:
    reader = DateReader(source.date_format)
    blocks = _blocks(files, source, reader)
    if source.where and not blocks:
        raise DataError(f"{source.origin} {no_row(source.where)}. Correct 'where'")
    kind = _kind(blocks, source)
    cells = every_cell = stack(blocks) if blocks else pl.DataFrame()
    if "date_text" in cells:
        cells = _with_values(_with_dates(cells, blocks, reader), blocks, source)
        every_cell = without_marks(cells) if kind == "return" else cells
        cells = only_quotes(_finished(every_cell, blocks), blocks)
    if cells.is_empty() or "date" not in cells:
        raise DataError(
            f'{source.origin} holds no prices. Check the export, or set columns = {{ close = "..." }}'
        )
    if "split" in cells:  # vendors write 0 or 1 for none
        cells = cells.with_columns(split=pl.when(~pl.col("split").is_in([0.0, 1.0])).then("split"))
    cells = _with_symbols(_with_faults(cells), blocks, source.symbol)
    names = [block.file for block in blocks]
    if kind == "return":
        cells = cells.filter((pl.col("date") >= (source.start or dt.date.min)).fill_null(True))
        cells = as_index(cells, names, [block.unit for block in blocks])
    elif kind == "price" and source.moves == "ratios":
        _check_prices(cells, blocks, source)
    cells = _with_currencies(cells, blocks, source, kind)
    quotes = cells.with_columns(file=pl.Series(names, dtype=QUOTES["file"]).gather(cells["file"]))
    return Contents(as_quotes(quotes), kind, blocks, every_cell)


def _blocks(files: Sequence[tuple[Path | bytes, str]], source: Source, reader: DateReader) -> list[Block]:
    read = partial(
        read_tables,
        reader=reader,
        examine=partial(find_layout, source=source, reader=reader),
        encoding=source.encoding,
        sheet=source.sheet,
        where=source.where,
        sheet_remedy='Choose one with sheet = "..."',
    )
    return [load(*found, source) for file in files for _, found in read(*file) if found]


def _kind(blocks: Sequence[Block], source: Source) -> Kind:
    returns = [block.file for block in blocks if block.layout.unit]
    if returns and len(returns) < len(blocks) and source.kind != "return":
        raise DataError(
            f"{returns[0]} holds returns alone, unlike the other files. Give it a source of its own"
        )
    return "return" if returns else source.kind


def _finished(cells: pl.DataFrame, blocks: Sequence[Block]) -> pl.DataFrame:
    """Let each layout apply its vendor's conventions to its own tables."""
    files = defaultdict(list)
    for file, block in enumerate(blocks):
        files[block.layout.finish].append(file)
    if list(files) == [None]:
        return cells
    groups = ((finish, cells.filter(pl.col("file").is_in(part))) for finish, part in files.items())
    return pl.concat(
        [finish(part) if finish and part.height else part for finish, part in groups], how="diagonal"
    )


def _check_prices(cells: pl.DataFrame, blocks: Sequence[Block], source: Source) -> None:
    """Refuse what is plainly not prices, and name the keys that read it."""
    signed = cells.filter("percent_sign") if "percent_sign" in cells else cells.clear()
    if signed.height > max(4, cells.height / 2):
        falls = signed["close_text"].str.contains("[-−(]").sum() > signed.height / 5
        kind, other = ("return", "yield") if falls else ("yield", "return")
        raise MissingKeysError(
            f"{blocks[signed['file'][0]].file}, line {signed['line'][0]}: {signed['close_text'][0]!r} is a "
            f'percentage, not a price. Set kind = "{kind}", or kind = "{other}" if these are {other}s',
            kind=kind,
        )
    if like_returns(cells):
        keys = {"kind": "return"} | ({"unit": "percent"} if in_percent(cells) else {})
        setting = " and ".join(f'{key} = "{value}"' for key, value in keys.items())
        raise MissingKeysError(
            f"{source.origin} holds returns, not prices: they keep changing sign. Set {setting}; or, for "
            'prices that may be negative, moves = "differences"',
            **keys,
        )


def _with_dates(cells: pl.DataFrame, blocks: Sequence[Block], reader: DateReader) -> pl.DataFrame:
    chinese = any(re.search("[一-龥]", block.titles[block.layout.series[0].date]) for block in blocks)
    texts = cells.select("file", "line", text="date_text")
    dates = read_dates(texts, [block.file for block in blocks], reader, Hints(daily=True, chinese=chinese))
    return cells.with_columns(date=dates, hour=hours_of(cells["date_text"]))


def _with_values(cells: pl.DataFrame, blocks: Sequence[Block], source: Source) -> pl.DataFrame:
    """Read the texts that are not numbers yet. Those that cannot be read stay in `NAME_text`."""
    if "close" not in cells:
        cells = cells.with_columns(close=pl.lit(None, pl.Float64))
    written = [name.removesuffix("_text") for name in cells.columns if re.fullmatch("(?!date).*_text", name)]
    if "close" not in written:
        cells = cells.with_columns(close_text=pl.lit(None, pl.String))
    cells = cells.with_columns(
        pl.lit(None, pl.Float64).alias(value) for value in written if value not in cells
    )
    if not written:
        return cells
    texts = pl.concat(
        cells.select("file", "line", text=pl.when(pl.col(value).is_null()).then(f"{value}_text"))
        for value in written
    )
    remedy = 'Set decimal = "." or decimal = ","'
    read = read_numbers(texts, [block.notation for block in blocks], source.decimal, remedy)
    read = read.with_columns(percent_sign=pl.col("text").str.contains("[%％]").fill_null(False))
    if source.kind == "price":  # a percentage is a change or a yield
        read = read.with_columns(value=pl.when(~pl.col("percent_sign")).then("value"))
    for index, value in enumerate(written):
        part = read.slice(index * cells.height, cells.height)
        number = part["value"].fill_null(_ratios(part["text"])) if value == "split" else part["value"]
        cells = cells.with_columns(
            pl.col(value).fill_null(number),
            pl.when(number.is_null() & ~part["missing"])
            .then(part["text"].str.strip_chars())
            .alias(f"{value}_text"),
        )
        if value == "close":
            cells = cells.with_columns(part["percent_sign"])
    return cells


def _ratios(texts: pl.Series) -> pl.Series:
    new, old = (texts.str.extract(_RATIO, group).cast(pl.Float64, strict=False) for group in (1, 2))
    return new / old


def _with_faults(cells: pl.DataFrame) -> pl.DataFrame:
    """Add `unread`: the text of a date or a value that is none, or why a row's close is in doubt."""
    faults = [pl.col(name) for name in ("close_text", "adj_close_text", "split_text") if name in cells]
    if cells["date"].has_nulls():
        faults.insert(
            0, pl.when(pl.col("date").is_null()).then(pl.col("date_text").str.strip_chars().fill_null(""))
        )
    if "misshapen" in cells:
        faults.insert(0, pl.col("misshapen"))
        cells = cells.with_columns(close=pl.when(pl.col("misshapen").is_null()).then("close"))
    return cells.with_columns(unread=pl.coalesce(faults))


def _with_symbols(cells: pl.DataFrame, blocks: Sequence[Block], symbol: str | None) -> pl.DataFrame:
    """The symbol of each row: the config's, else what the file calls it, else the file's stem."""
    written = cells["symbol"].unique().to_list()
    tidy = {text: tidy_symbol(text or "") for text in written}
    if any(text != name for text, name in tidy.items()):
        cells = cells.with_columns(pl.col("symbol").replace_strict(tidy, return_dtype=pl.String))
    names = set(tidy.values())
    if symbol is not None:
        if len(names - {""}) > 1:
            _check_one_series(cells, blocks, symbol)
        return cells.with_columns(symbol=pl.lit(symbol))
    if not all(name.isascii() for name in names):
        firsts = cells.unique(["file", "symbol"], keep="first", maintain_order=True)
        for file, name in firsts.select("file", "symbol").iter_rows():
            check_spelling(blocks[file].file, name, blocks[file].encoding_guessed)
    _check_one_spelling(cells, blocks, names)
    return _with_stems(cells, blocks) if "" in names else cells


def _check_one_spelling(cells: pl.DataFrame, blocks: Sequence[Block], names: set[str]) -> None:
    """Raise `DataError` if two symbols differ only in case or a final point, and share no date.

    A stray "aapl" would leave a gap in AAPL. BCpC and BCPC, which share dates, are two series.
    """
    spellings = defaultdict(list)
    for name in sorted(names - {""}):
        spellings[name.casefold().rstrip(".")].append(name)
    for alike in (alike for alike in spellings.values() if len(alike) > 1):
        rows = cells.filter(pl.col("symbol").is_in(alike))
        if rows.n_unique(["symbol", "date"]) == rows.n_unique("date"):
            rare = rows.sort(pl.len().over("symbol"), maintain_order=True).row(0, named=True)
            raise DataError(
                f"{blocks[rare['file']].file}, line {rare['line']}: one series is spelt "
                f"{' and '.join(map(repr, alike))}. Spell it in one way"
            )


def _with_stems(cells: pl.DataFrame, blocks: Sequence[Block]) -> pl.DataFrame:
    """Name the rows that have no symbol after their file.

    If the file's other rows have a symbol, such a row belongs to no known series, and is marked `unread`.
    """
    stems = pl.Series([tidy_symbol(stem(block.file)) for block in blocks]).gather(cells["file"])
    nameless = pl.col("symbol") == ""
    if any(block.layout.symbols is not None for block in blocks):
        stray = nameless & (~nameless).any().over("file")
        cells = cells.with_columns(
            close=pl.when(~stray).then("close"),
            unread=pl.when(stray).then(pl.lit("no symbol")).otherwise("unread"),
        )
    return cells.with_columns(symbol=pl.when(nameless).then(stems).otherwise("symbol"))


def _check_one_series(cells: pl.DataFrame, blocks: Sequence[Block], symbol: str) -> None:
    """Raise `DataError` if a source with the key `symbol` holds two series.

    One series may change its ticker, but two tickers on one date are two series.
    """
    named = cells.filter(pl.col("symbol") != "", pl.col("date").is_not_null(), pl.col("close").is_not_null())
    clashes = named.with_columns(first=pl.col("symbol").first().over("date")).filter(
        pl.col("symbol") != pl.col("first")
    )
    if len(clashes):
        file, line, first, second = clashes.select("file", "line", "first", "symbol").row(0)
        choice, block = 'columns = { close = "..." }', blocks[file]
        if (column := block.layout.symbols) is not None:
            choice = f'where = {{ "{block.titles[column]}" = "{first}" }}'
        raise DataError(
            f'{blocks[file].file}, line {line}: symbol = "{symbol}" names one series, but here are '
            f"'{first}' and '{second}'. Remove symbol, or choose one with {choice}"
        )


def _with_currencies(
    cells: pl.DataFrame, blocks: Sequence[Block], source: Source, kind: Kind
) -> pl.DataFrame:
    """Convert prices in subunits, such as pence, to whole units, and settle each symbol's `currency`.

    The config's currency overrides the file's. Raises `DataError` if a symbol's currency changes.
    """
    if kind != "price":
        return cells.drop("currency", strict=False)
    prices = [name for name in ("close", "adj_close") if name in cells]
    if source.currency in SUBUNITS:
        return cells.with_columns(pl.col(prices) / SUBUNITS[source.currency][1]).drop(
            "currency", strict=False
        )
    if "currency" not in cells:
        return cells
    codes = {text: _code(text) for text in cells["currency"].drop_nulls().unique()}
    stated = pl.col("currency").replace_strict(codes, default=None, return_dtype=pl.String)
    unit = stated.replace_strict({code: parts for code, (_, parts) in SUBUNITS.items()}, default=1)
    whole = stated.replace({code: currency for code, (currency, _) in SUBUNITS.items()})
    cells = cells.with_columns(pl.col(prices) / unit, currency=whole)
    if source.currency:
        return cells.drop("currency")
    first = pl.col("currency").drop_nulls().first().over("symbol")
    changed = cells.with_columns(first=first).filter(pl.col("currency") != first)
    if len(changed):
        file, line, symbol, now, before = changed.select("file", "line", "symbol", "currency", "first").row(0)
        raise DataError(
            f"{blocks[file].file}, line {line}: '{symbol}' is in {now} here, and in {before} before. "
            f'Name their column with columns = {{ symbol = "..." }}. If they are one, set currency = "{now}"'
        )
    return cells.with_columns(pl.col("currency").cast(pl.Categorical()))


def _code(text: str) -> str | None:
    code = text.strip()
    if code in SUBUNITS:
        return code
    is_code = len(code) == 3 and code.isascii() and code.isalpha() and code.upper() not in ("NAN", "NIL")
    return _CURRENCY_ALIASES.get(code.upper(), code.upper()) if is_code else None
