"""Daily prices from Yahoo Finance, through yfinance. See docs/concepts/data-quality.md."""

import datetime as dt
import logging
import random
import sqlite3
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from threading import Lock
from typing import Any

import polars as pl

from tasks.download import Unavailable
from tasks.sources.yahoo_bars import bars_of, priced
from varhouse.data.frames import QUOTES, currencies_of
from varhouse.errors import DataError
from varhouse.staleness import STALE

AT_ONCE = 4  # symbols are fetched side by side
TIMEOUT = 20  # seconds for one request
BACKOFF = (2.0, 6.0, 18.0)  # seconds before each retry, give or take a quarter
# After this many symbols in a row have used up their retries, Yahoo is down and the rest are not tried.
OUTAGE = 8
# yfinance's "max" is the last 99 years, which would lose a day of the S&P 500 every day.
EARLIEST = dt.date(1920, 1, 1)
LONGEST_RANGE = dt.timedelta(days=36_500)  # of one request: for some symbols Yahoo refuses over 100 years
UNANSWERED = "Yahoo did not give"  # how the message of a failure that may pass begins

# yfinance has one session and one config for the whole process.
_ONE_FETCH = Lock()


@dataclass(frozen=True)
class Fetched:
    bars: pl.DataFrame  # QUOTES, with a NULL close on a day for which Yahoo has no price
    failures: dict[str, str]  # by symbol: what went wrong, and the remedy
    unanswered: frozenset[str] = frozenset()  # the failures that may pass

    @cached_property
    def quotes(self) -> pl.DataFrame:
        """The bars that have a price."""
        return priced(self.bars)

    @property
    def currencies(self) -> dict[str, str]:
        """Each symbol's currency, which is GBP where Yahoo quotes pence."""
        return currencies_of(self.quotes)


def fetch_quotes(starts: Mapping[str, dt.date | None]) -> Fetched:
    """Each symbol's finished days, from its start (None for its whole history) through today.

    They are asked for in the order given. Raises DataError if yfinance cannot work on this machine.
    """
    frames, failures, unanswered = [QUOTES.to_frame()], {}, set()
    if not starts:
        return Fetched(frames[0], {})
    with _yfinance() as yf, ThreadPoolExecutor(AT_ONCE, "yahoo") as pool:
        client = _Client(yf)
        pending = {symbol: pool.submit(client.fetch, symbol, start) for symbol, start in starts.items()}
        try:
            for symbol, future in pending.items():
                try:
                    frames.append(future.result())
                except _DamagedCache:
                    raise
                except DataError as error:
                    failures[symbol] = str(error)
                    if isinstance(error, Unavailable):
                        unanswered.add(symbol)
        finally:
            pool.shutdown(cancel_futures=True)  # so that Ctrl-C does not wait for the queue
    return Fetched(pl.concat(frames), failures, frozenset(unanswered))


def _session() -> Any:
    """Give the HTTP session for yfinance. None is its own, which passes for the browser that Yahoo wants."""
    return None


@contextmanager
def _yfinance() -> Iterator[Any]:
    """Give the yfinance module, set to raise its errors and to log nothing. One thread has it at a time."""
    import yfinance as yf

    logger = logging.getLogger("yfinance")
    with _ONE_FETCH:
        settings = yf.config.debug.hide_exceptions, logger.disabled
        yf.config.debug.hide_exceptions, logger.disabled = False, True
        try:
            yield yf
        finally:
            yf.config.debug.hide_exceptions, logger.disabled = settings


class _DamagedCache(DataError):
    """yfinance's cache is damaged. That fails every symbol alike, so it is reported once."""


class _NoPrices(DataError):
    """Yahoo knows the symbol, and has nothing for the days that were asked for."""


class _Client:
    """Fetches with retries, and notices an outage."""

    def __init__(self, yf: Any) -> None:
        self._yf = yf
        self._session = _session()
        self._given_up: list[str] = []  # why, for each symbol since the last answer

    def fetch(self, symbol: str, start: dt.date | None) -> pl.DataFrame:
        if len(earlier := self._given_up) >= OUTAGE:
            raise _unavailable(symbol, f"not tried after {OUTAGE} symbols failed: {earlier[-1]}")
        for pause in (0, *BACKOFF):
            time.sleep(pause * random.uniform(0.75, 1.25))
            self._yf.data.YfData.cache_get.cache_clear()  # it remembers failed replies too
            try:
                fetched = self._bars(symbol, start)
            except DataError:
                raise
            except Exception as error:  # yfinance lets through whatever its transport or parser raised
                self._refuse_damaged_cache(error)
                reason = _reason(error)
            else:
                self._given_up = []
                return fetched
        self._given_up.append(reason)
        raise _unavailable(symbol, f"{len(BACKOFF) + 1} attempts: {reason}")

    def _refuse_damaged_cache(self, error: BaseException) -> None:
        """Raise _DamagedCache if an error came from yfinance's SQLite file of time zones and cookies.

        A file that is only locked is worth a retry.
        """
        cause: BaseException | None = error
        while cause and not isinstance(cause, sqlite3.DatabaseError):
            cause = cause.__context__
        if cause and "locked" not in str(cause):
            folder = Path(self._yf.cache.get_tz_cache().get_db().database).parent
            raise _DamagedCache(
                f"yfinance's cache of time zones is damaged ({cause}). Delete the folder {folder} and run "
                "again, after restarting `varhouse serve` if you use it. The folder holds no prices."
            ) from None

    def _bars(self, symbol: str, start: dt.date | None) -> pl.DataFrame:
        """Ask for the last hundred years at most, and then for earlier ones if the symbol is that old."""
        import pandas as pd

        first, limit = start or EARLIEST, dt.date.today() - LONGEST_RANGE
        bars, metadata = self._ask(symbol, start, start=max(first, limit))
        if first < limit and len(bars) and bars.index[0].date() < limit + STALE:
            with suppress(_NoPrices):
                older, _ = self._ask(symbol, start, start=first, end=limit)
                bars = pd.concat([older[older.index < bars.index[0]], bars])
        return bars_of(symbol, bars, metadata)

    def _ask(
        self, symbol: str, wanted_from: dt.date | None, **span: dt.date
    ) -> tuple[Any, Mapping[str, Any]]:
        errors = self._yf.exceptions
        ticker = self._yf.Ticker(symbol, session=self._session)
        try:
            bars = ticker.history(**span, auto_adjust=False, keepna=True, timeout=TIMEOUT)
        except errors.YFTzMissingError:
            # yfinance says this of any failed first request, a server's error included. Asked for a
            # period, it needs no time zone, and passes on Yahoo's own reason.
            self._explain(symbol, ticker)
            raise
        except errors.YFPricesMissingError as error:
            _refuse_if_final(symbol, error, wanted_from)
            raise
        return bars, ticker.history_metadata

    def _explain(self, symbol: str, ticker: Any) -> None:
        try:
            ticker.history(period="5d", timeout=TIMEOUT)
        except self._yf.exceptions.YFPricesMissingError as error:
            _refuse_if_final(symbol, error, None)
            raise


def _refuse_if_final(symbol: str, error: Any, start: dt.date | None) -> None:
    """Raise DataError if Yahoo answered that it has no prices, which a retry would not change."""
    reason = (error.yahoo_reason or "").lower()
    if "no data found" in reason or "delisted" in reason:
        raise DataError(
            f"Yahoo does not know '{symbol}': it is misspelt or delisted. Look it up on finance.yahoo.com "
            "(most exchanges need a suffix, as in 2330.TW), or remove it from the source."
        )
    if "data doesn't exist" in reason or not (reason or "status_code" in error.debug_info):
        raise _NoPrices(
            f"Yahoo has no prices for '{symbol}'{f' since {start}' if start else ''}. "
            "If it is delisted, give its source an end, or remove it."
        )


def _reason(error: Exception) -> str:
    if isinstance(error, ValueError):  # from the JSON parser, on an error page
        return "its reply was not price data"
    return getattr(error, "yahoo_reason", None) or f"{type(error).__name__}: {str(error)[:200]}"


def _unavailable(symbol: str, reason: str) -> Unavailable:
    return Unavailable(
        f"{UNANSWERED} '{symbol}' ({reason}). Check the network, or wait: the next run asks for it first, "
        "and catches up."
    )
