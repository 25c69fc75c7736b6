"""CRSP's stock files, in the old column names (`PRC`, `RET`) and in the new (`DlyPrc`, `DlyRet`).

A security is its PERMNO, since tickers change and are reused. Prices are as traded, and returns allow for
splits and dividends, so the adjusted close is the first price compounded by the returns.
"""

import polars as pl

from varhouse.data.files.columns import Columns
from varhouse.data.files.layouts.layout import Layout, SeriesColumns
from varhouse.data.files.returns import compounded, day_before
from varhouse.data.files.vocabulary import normalised

_HEADERS = {
    "permno": ("permno",),
    "price": ("prc", "dlyprc", "dlyclose", "priceorbidaskaverage"),
    "ret": ("ret", "dlyret", "returns"),
    "retx": ("retx", "dlyretx", "returnswithoutdividends"),  # without dividends
    "cfacpr": ("cfacpr", "dlycumfacpr"),  # the product of all later splits
}
_NO_RETURN = [-44.0, -55.0, -66.0, -77.0, -88.0, -99.0]  # or a letter, as SAS writes them
_LEAST_SPLIT = 0.01  # a smaller gap between a price's move and RETX may be rounding


def layout(columns: Columns) -> Layout | None:
    """Recognise a CRSP file of prices, of returns or of both. None for any other table."""
    by_header = {normalised(title): column for column, title in reversed(columns.titles.items())}
    found = {
        field: by_header[header]
        for field, headers in _HEADERS.items()
        for header in reversed(headers)
        if header in by_header
    }
    is_crsp = "permno" in found or "dlycaldt" in by_header or {"price", "ret"} <= found.keys()
    permno, price, returns = (
        found.pop("permno", None),
        found.pop("price", None),
        found.get("ret", found.get("retx")),
    )
    close = returns if price is None or columns.kind == "return" else price
    if not is_crsp or close is None or columns.kind not in ("price", "return"):
        return None
    if columns.given("adj_close") or columns.given("close") not in ([], [close]):
        return None
    symbols = columns.symbols if permno is None else permno
    names = next(iter(columns.given("symbol")), by_header.get("ticker", by_header.get("tickersymbol")))
    texts = {} if names is None or names == symbols else {"ticker": names}
    series = [SeriesColumns(columns.header.dates, close)]
    if close == returns:
        return Layout("CRSP's", series, symbols, "fraction", texts=texts, finish=_returns_alone)
    return Layout("CRSP's", series, symbols, numbers=found, texts=texts, finish=_prices)


def _by_security(cells: pl.DataFrame) -> pl.DataFrame:
    """Sort the cells by security and date, and name each security by its ticker where that is safe.

    It is safe if the security only ever had that ticker, and no other had it. Otherwise the PERMNO stays.
    """
    symbol = pl.col("symbol").str.strip_chars().str.strip_suffix(".0").fill_null("")
    cells = cells.with_columns(symbol).sort("symbol", "date", maintain_order=True)
    if "ticker" not in cells:
        return cells
    pairs = cells.select("symbol", pl.col("ticker").str.strip_chars()).filter(pl.col("ticker") != "").unique()
    sole = pairs.filter(pl.col("symbol").is_unique(), pl.col("ticker").is_unique())
    return cells.with_columns(pl.col("symbol").replace(sole["symbol"], sole["ticker"]))


def _returns_alone(cells: pl.DataFrame) -> pl.DataFrame:
    """Finish a file that has only returns, dropping CRSP's codes for a missing one.

    The day before a security's first return is kept as its base, so that this return counts.
    """
    text = pl.col("close_text")
    cells = _by_security(cells).with_columns(pl.col("close").replace(_NO_RETURN, None), _unless_letter(text))
    close = pl.col("close")
    is_base = ((close.cum_count() == 0) & close.shift(-1).is_not_null()).over("symbol")
    is_base &= text.is_null() & pl.col("date").is_not_null()
    return cells.with_columns(close=pl.when(is_base).then(0.0).otherwise(close))


def _prices(cells: pl.DataFrame) -> pl.DataFrame:
    """Finish a file that has prices, and derive `split` and `adj_close` from its returns and factors.

    A negative price is the midpoint of bid and ask on a day with no trade, and zero is no price.
    """
    has_returns = "ret" in cells or "retx" in cells
    absent = [name for name in ("ret", "retx", "cfacpr") if name not in cells]
    cells = _by_security(cells).with_columns(pl.lit(None, pl.Float64).alias(name) for name in absent)
    cells = cells.with_columns(
        pl.col("close").abs().replace(0.0, None), pl.col("ret", "retx").replace(_NO_RETURN, None)
    )
    if "ret_text" in cells:
        cells = cells.with_columns(pl.col("close_text").fill_null(_unless_letter(pl.col("ret_text"))))
    close, ret, retx = pl.col("close"), pl.coalesce("ret", "retx"), pl.col("retx")
    is_usable = pl.col("date").is_not_null() & (close.is_not_null() | ret.is_not_null())
    rows = cells.filter(is_usable)
    if rows["close"].has_nulls():  # as on a delisting: the return alone says what a share is worth
        rows = rows.with_columns(index=compounded(1 + pl.coalesce(retx, ret, 0.0)))
        implied = (close / pl.col("index")).forward_fill().over("symbol") * pl.col("index")
        rows = rows.with_columns(close.fill_null(implied)).drop("index")
        unpriced = pl.when(close.is_null()).then(pl.lit("a return before any price"))
        rows = rows.with_columns(pl.col("close_text").fill_null(unpriced))
    rows = rows.with_columns(move=close / day_before(close))
    split = pl.coalesce((1 + retx) / pl.col("move"), day_before(pl.col("cfacpr")) / pl.col("cfacpr"))
    rows = rows.with_columns(split=pl.when(split.is_finite(), (split - 1).abs() > _LEAST_SPLIT).then(split))
    rows = rows.with_columns(split=_rounded(pl.col("split")))
    if has_returns:
        # Where CRSP gives a price but no return, the prices' own move joins the two sides.
        growth = pl.coalesce(1 + ret, pl.col("move") * pl.col("split").fill_null(1))
        rows = rows.with_columns(growth=pl.when(pl.col("move").is_null()).then(close).otherwise(growth))
        rows = rows.with_columns(adj_close=compounded(pl.col("growth")))
    return pl.concat([rows, cells.filter(~is_usable)], how="diagonal")


def _unless_letter(text: pl.Expr) -> pl.Expr:
    """Blank a text that is one letter, which says why there is no return. Any other text is a fault."""
    return pl.when(~text.str.contains(r"^\.?[A-Z]$")).then(text)


def _rounded(split: pl.Expr) -> pl.Expr:
    """Rid a split's ratio of the noise of rounded prices: 4 for 3.99998, and 1/17 for 0.058824."""
    shares = pl.max_horizontal(split, 1 / split)
    neat = (shares * 60).round() / 60  # halves, thirds, quarters, fifths and tenths
    shares = pl.when((neat / shares - 1).abs() < 1e-4).then(neat).otherwise(shares)
    return pl.when(split > 1).then(shares).otherwise(1 / shares)
