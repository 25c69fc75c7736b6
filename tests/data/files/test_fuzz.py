"""Whatever the bytes, the reader gives its result or a DataError."""

import contextlib
import io
import json
import random

import polars as pl
import pytest

from tests.data.files.return_tables import french, percent, table
from tests.data.files.samples import (
    LONG,
    POSITIONS,
    RESAVED,
    SINGLE,
    WIDE,
    as_bytes,
    unzipped,
    workbook,
    zipped,
)
from tests.data.files.vendors import NEW, OLD, ROWS, SEVERAL, VENDORS, reply, without
from varhouse.data.files import describe_series
from varhouse.data.frames import QUOTES
from varhouse.data.holdings.reader import read_holdings
from varhouse.errors import DataError

PIECES = [
    *',;\t|"\n\r\0-./:%( ',
    *(
        "Date",
        "Close",
        "Adj Close",
        "Ticker",
        "Splits",
        "id",
        "N/A",
        "1e999",
        "nan",
        "日期",
        "²",
        "٣",
        "\ufeff",
    ),
    *("01/02/03", "13/01/2024", "99/1/2", "45307", "0000-00-00", "9" * 30, "1,234", "1.234", "Jan", "\n\n"),
]
OPTIONS = [
    *[{}] * 12,
    *({"date_format": pattern} for pattern in ("%d/%m/%y", "%s", "roc", "%Q", "%d%d")),
    *({"encoding": name} for name in ("big5", "utf-16", "hex", "idna")),
    *(
        {"columns": {role: name}}
        for role in ("date", "symbol", "close", "adj_close")
        for name in ("1", "2", "Date")
    ),
    *({"decimal": ","}, {"symbol": "X"}, {"kind": "yield"}),
]


def parquet(rows):
    out = io.BytesIO()
    pl.DataFrame(rows[1:], schema=rows[0], orient="row").write_parquet(out, compression="uncompressed")
    return out.getvalue()


def shuffled(rows, rng):
    """A table with some cells replaced, and perhaps without its header."""
    rows = [[rng.choice(PIECES + row) if rng.random() < 0.15 else cell for cell in row] for row in rows]
    return rows[rng.randrange(2) : rng.randint(1, len(rows))]


def damaged(content, rng):
    data = bytearray(as_bytes(content))
    for _ in range(rng.randint(0, 4)):
        at = rng.randint(0, len(data))
        piece = rng.choice(
            [rng.choice(PIECES).encode(), rng.randbytes(1), data[rng.randint(0, at) : at], b""]
        )
        data[at : at + rng.choice([0, 1, len(piece), 9])] = piece
    return bytes(data)


def assert_whole(quotes):
    assert quotes.schema == QUOTES
    assert not any(quotes[name].has_nulls() for name in ("symbol", "file", "line"))
    read = quotes.filter(pl.col("unread").is_null())
    assert not (read["date"].has_nulls() or read["close"].has_nulls())


def generated(rng, tables):
    rows = rng.choice(tables)
    kind = rng.randrange(10)
    if kind == 0:
        return workbook(Data=shuffled(rows, rng))
    if kind == 1:
        return damaged(parquet(rng.choice([LONG, WIDE])), rng)
    if kind == 2:
        parts = unzipped(workbook(Data=rows))
        name = rng.choice(["xl/worksheets/sheet1.xml", "xl/sharedStrings.xml", "xl/workbook.xml"])
        return zipped(parts | {name: damaged(parts[name], rng)})
    if kind < 6:
        return damaged(rng.choice([*SEVERAL.values(), *(content for content, _ in VENDORS.values())]), rng)
    return damaged(rng.choice(list(RESAVED.values()))(rows), rng)


@pytest.mark.parametrize("seed", range(4))
def test_quotes(read, seed):
    rng = random.Random(seed)
    loaded = 0
    for _ in range(125):
        with contextlib.suppress(DataError):
            quotes = read(generated(rng, [LONG, WIDE, SINGLE]), **rng.choice(OPTIONS))
            assert_whole(quotes)
            loaded += 1
    assert loaded > 20


@pytest.mark.parametrize("seed", range(2))
def test_returns_crsp_and_json(read, tmp_path, seed):
    rng = random.Random(seed)
    days = ",A,B\n20240102, 1.00, -99.99\n20240103, -2.00, 0.50\n"
    files = [
        *(OLD + ROWS, NEW + ROWS, without(NEW + ROWS, 3), without(OLD + ROWS, 2, 5)),
        *(table("", str), table("date,Return (%)\n", percent)),
        french(("Value Weighted Returns -- Daily", days), ("Equal Weighted Returns", days), ("Size", days)),
        json.dumps(reply({"2. Symbol": "A"}, "Time Series (Daily)", lambda price: {"4. close": price})),
    ]
    loaded = 0
    for _ in range(80):
        with contextlib.suppress(DataError):
            options = rng.choice(OPTIONS) | rng.choice([{}, {"kind": "return"}])
            assert_whole(read(damaged(rng.choice(files), rng), **options))
            loaded += 1
        with contextlib.suppress(DataError):
            assert_whole(describe_series(tmp_path / "prices.csv").quotes)
    assert loaded > 15


@pytest.mark.parametrize("seed", range(2))
def test_holdings(tmp_path, seed):
    rng = random.Random(seed)
    loaded = 0
    for _ in range(100):
        (tmp_path / "book").write_bytes(generated(rng, [POSITIONS]))
        with contextlib.suppress(DataError):
            lines = read_holdings(tmp_path / "book").lines
            assert all(None not in line.security.terms.values() for line in lines)
            loaded += 1
    assert loaded > 10
