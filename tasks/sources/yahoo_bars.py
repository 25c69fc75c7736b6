"""One reply of Yahoo's, as yfinance gives it, turned into quotes."""

import datetime as dt
from collections.abc import Mapping
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from varhouse.config.section import SUBUNITS
from varhouse.data.frames import QUOTES, as_quotes

# Closing auctions and delayed feeds still change a bar for a while after the session's end.
SETTLING = dt.timedelta(minutes=20)

# Yahoo's codes, by the MIC whose calendar they keep. Currencies, coins and futures have none.
_EXCHANGES = {
    "XNYS": "NYQ PCX ASE BTS NMS NGM NCM SNP DJI NIM",
    "XTSE": "TOR VAN",
    "XLON": "LSE",
    "XETR": "GER",
    "XFRA": "FRA",
    "XPAR": "PAR",
    "XAMS": "AMS",
    "XBRU": "BRU",
    "XLIS": "LIS",
    "XDUB": "ISE",
    "XMIL": "MIL",
    "XMAD": "MCE",
    "XSWX": "EBS",
    "XWBO": "VIE",
    "XSTO": "STO",
    "XOSL": "OSL",
    "XCSE": "CPH",
    "XHEL": "HEL",
    "XWAR": "WSE",
    "XIST": "IST",
    "XTAE": "TLV",
    "XSAU": "SAU",
    "XJSE": "JNB",
    "XTKS": "JPX",
    "XHKG": "HKG",
    "XSHG": "SHH SHZ",
    "XTAI": "TAI TWO",
    "XKRX": "KSC KOE",
    "XSES": "SES",
    "XBOM": "BSE NSI",
    "XKLS": "KLS",
    "XIDX": "JKT",
    "XBKK": "SET",
    "XASX": "ASX",
    "XNZE": "NZE",
    "BVMF": "SAO",
    "XMEX": "MEX",
}
MICS = {code: mic for mic, codes in _EXCHANGES.items() for code in codes.split()}
_COLUMNS = {
    "close": "Close",
    "adj_close": "Adj Close",
    "split": "Stock Splits",
    "dividend": "Dividends",
    "gain": "Capital Gains",
}


def bars_of(symbol: str, bars: Any, metadata: Mapping[str, Any]) -> pl.DataFrame:
    """Turn the finished days of `Ticker.history` into QUOTES: closes as traded, in whole units of currency.

    A day for which Yahoo has no price keeps its row, with a NULL `close`.
    """
    quoted_in = metadata.get("currency") or ""
    currency, unit = SUBUNITS.get(quoted_in, (quoted_in, 1))
    if bars.empty:
        return QUOTES.to_frame()
    bars = bars.reindex(columns=list(_COLUMNS.values()))  # only funds have capital gains
    days = pl.DataFrame(
        {
            "date": bars.index.tz_localize(None).to_numpy().astype("datetime64[D]"),
            **{ours: bars[theirs].to_numpy(dtype=float) for ours, theirs in _COLUMNS.items()},
        },
        nan_to_null=True,
    )
    split = pl.when(pl.col("split") > 0).then("split").otherwise(1.0)
    # Yahoo has divided each close by all later splits, one on a bar that we drop included.
    later_splits = split.cum_prod(reverse=True).shift(-1, fill_value=1.0)
    quotes = (
        days.sort("date")
        .with_columns(later=later_splits, all_splits=split.product())
        .with_columns(reinvested=_reinvested())
        .filter(pl.col("date") < _first_unfinished_day(metadata))
        .with_columns(split=pl.col("later").shift().fill_null(pl.col("all_splits")) / pl.col("later"))
        .with_columns(
            symbol=pl.lit(symbol),
            close=pl.col("close") * pl.col("later") / unit,
            adj_close=pl.col("adj_close") / unit,
            split=_unless_one(pl.col("split")),
            currency=pl.lit(currency or None, pl.String),
            exchange=pl.lit(MICS.get(metadata.get("exchangeName", "")), pl.String),
            file=pl.lit("yahoo"),
        )
    )
    return as_quotes(quotes)


def priced(bars: pl.DataFrame) -> pl.DataFrame:
    """Drop the bars that have no close. A split on such a day passes to the symbol's next price."""
    if not bars["close"].has_nulls():
        return bars
    shares = pl.col("shares")
    return (
        bars.with_columns(shares=pl.col("split").fill_null(1).cum_prod().over("symbol"))
        .drop_nulls("close")
        .with_columns(split=_unless_one(shares / shares.shift(fill_value=1).over("symbol")))
        .drop("shares")
    )


def with_stored_closes(bars: pl.DataFrame, stored: pl.DataFrame) -> pl.DataFrame:
    """Fill each bar that has no close from the `stored` PRICES, since Yahoo's null withdraws nothing.

    The adjusted close is put on the basis that the reply has on the nearest day that both give.
    """
    known = stored.select("symbol", "date", kept="close", adjustment=pl.col("adj_close") / pl.col("close"))
    basis = (pl.col("adj_close") / pl.col("close") / pl.col("adjustment")).fill_nan(None)
    adjusted = pl.col("kept") * pl.col("adjustment") * basis.forward_fill().backward_fill().over("symbol")
    return (
        bars.join(known, on=["symbol", "date"], how="left", maintain_order="left")
        .with_columns(
            close=pl.coalesce("close", "kept"),
            adj_close=pl.when(pl.col("close").is_null()).then(adjusted).otherwise("adj_close"),
        )
        .select(QUOTES.names())
    )


def awaited_days(bars: pl.DataFrame) -> dict[str, dt.date]:
    """Give the first day without a close, of each symbol whose bars end in such days."""
    last_priced = pl.col("date").filter(pl.col("close").is_not_null()).max().over("symbol")
    return dict(bars.filter(pl.col("date") > last_priced).group_by("symbol").agg(pl.min("date")).rows())


def _unless_one(split: pl.Expr) -> pl.Expr:
    return pl.when((split - 1).abs() > 1e-9).then(split.round_sig_figs(12))


def _reinvested() -> pl.Expr:
    """Give the number of shares that one share has become by each day, with its dividends reinvested.

    Each dividend buys shares at the previous close less the dividend. Yahoo is not consistent in whether a
    dividend is per share of today, or includes a fund's capital gain. Whichever reading its own adjusted
    close bears out is taken.
    """
    close = pl.when(pl.col("close") > 0).then("close")
    before, dividend = close.forward_fill().shift(), pl.col("dividend").fill_null(0)
    adjustment = pl.col("adj_close") / close
    applied = adjustment.backward_fill() / adjustment.forward_fill().shift()
    readings = [
        pl.when(cash < before).then(before / (before - cash))
        for cash in (dividend, dividend + pl.col("gain").fill_null(0), dividend / pl.col("later"))
    ]
    borne_out = [pl.when((reading / applied - 1).abs() < 1e-3).then(reading) for reading in readings]
    return pl.coalesce(*borne_out, readings[0], 1.0).cum_prod()


def _first_unfinished_day(metadata: Mapping[str, Any]) -> dt.date:
    """The exchange's first date whose close is not yet final."""
    now = dt.datetime.now(ZoneInfo(metadata["exchangeTimezoneName"]))
    session = metadata.get("currentTradingPeriod", {}).get("regular")
    if not session:
        return now.date()
    # A session that runs overnight, as futures do, belongs to the date on which it ends.
    day = (session["end"] - dt.timedelta(seconds=1)).date()
    if now < session["end"] + SETTLING:
        return day
    return max(day + dt.timedelta(days=1), now.date())
