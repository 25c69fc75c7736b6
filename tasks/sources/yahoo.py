"""`yahoo = [...]`: how much of each symbol's history a run asks Yahoo for."""

import datetime as dt
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass

import polars as pl

from tasks.download import Unavailable
from tasks.run import Run
from tasks.sources.base import PriceSource, Reading
from tasks.sources.yahoo_bars import awaited_days, priced, with_stored_closes
from tasks.sources.yahoo_client import UNANSWERED, Fetched, fetch_quotes
from varhouse.data.frames import PRICES
from varhouse.data.reconcile import disagrees
from varhouse.findings import Finding
from varhouse.staleness import PATIENCE, STALE
from warehouse import prices as stored
from warehouse.data_issues import findings
from warehouse.feed_replies import note_replies, refused_symbols
from warehouse.store import Store

OVERLAP = dt.timedelta(days=30)  # a nightly run asks again for these days, to find rewrites and corrections


@dataclass(frozen=True)
class _Known:
    """What earlier runs learnt of a source's symbols."""

    last_dates: dict[str, dt.date]
    unanswered: set[str]  # the last run got no reply, as when a quota runs out
    refused: set[str]  # Yahoo's last reply was of no use, as for a delisted symbol

    def stalest_first(self, symbols: Iterable[str]) -> list[str]:
        """Order symbols so that a quota never starves the same ones twice. Refused ones go last."""
        return sorted(
            symbols,
            key=lambda one: (
                one in self.refused,
                self.last_dates.get(one, dt.date.min),
                one not in self.unanswered,
            ),
        )

    def loaded_by_earlier_attempt(self, fetched: Fetched) -> set[str]:
        """The unanswered symbols that lack no day, in a run that takes up where another was cut short.

        Were they failures, a source larger than the quota could never finish.
        """
        if not self.unanswered or fetched.quotes.is_empty():
            return set()
        newest: dt.date = fetched.quotes.select(pl.col("date").max()).item()
        settled = fetched.unanswered - self.unanswered - self.refused
        return {symbol for symbol in settled if self.last_dates.get(symbol, dt.date.min) >= newest}


class YahooSource(PriceSource):
    rewrites_history = True
    guessed: Set[str] = frozenset()  # symbols that Yahoo may simply not have, which is then no failure

    def may_give(self, symbol: str) -> bool:
        return symbol in (self.config.yahoo or ())

    def urgency(self, store: Store) -> tuple[dt.date, int]:
        known, symbols = self._known(store), self.config.yahoo or ()
        wanted = [
            known.last_dates.get(symbol, dt.date.min) for symbol in symbols if symbol not in known.refused
        ]
        stalest = min(wanted, default=dt.date.max)
        is_complete = self.config.end and stalest >= self.config.end - STALE
        return dt.date.max if is_complete else stalest, len(symbols)

    def read(self, run: Run, store: Store) -> Reading:
        source, known = self.config, self._known(store)
        starts, closed = self._starts(run, known)
        fetched = fetch_quotes(starts)
        bars, failures, unanswered = self._filled(fetched.bars, store), fetched.failures, fetched.unanswered
        recent = {symbol for symbol, start in starts.items() if start != source.start}
        if rewritten := disagrees(stored.prices(store, recent), _as_prices(priced(bars), source.end)):
            again = fetch_quotes(dict.fromkeys(sorted(rewritten), source.start))
            bars = pl.concat(
                [bars.filter(~pl.col("symbol").is_in(rewritten)), self._filled(again.bars, store)]
            )
            failures, unanswered = failures | again.failures, unanswered | again.unanswered
        quotes = priced(bars)
        failures = failures | self._without_currency(store, set(quotes["symbol"]) - fetched.currencies.keys())
        spared = set() if run.config_is_new else known.loaded_by_earlier_attempt(fetched)
        expected = closed | spared | (self.guessed - fetched.unanswered)
        reported = {symbol: failures[symbol] for symbol in sorted(failures.keys() - expected)}
        if fetched.quotes.is_empty() and (missed := sorted(fetched.unanswered - closed)):
            raise Unavailable(failures[missed[0]], reported)
        notes = [f"Yahoo stopped answering before {len(spared):,} symbols that are already up to date."]
        awaited = {symbol: day for symbol, day in awaited_days(bars).items() if day <= (source.end or day)}
        note_replies(store, starts.keys() - unanswered, failures.keys() - unanswered, awaited)
        quotes = quotes.filter(~pl.col("symbol").is_in(failures.keys()))
        waiting, waiting_notes = _waiting(awaited, quotes, run.scope.end)
        return Reading(
            quotes, recent - rewritten, reported, (notes if spared else []) + waiting_notes, waiting
        )

    def _filled(self, bars: pl.DataFrame, store: Store) -> pl.DataFrame:
        """Give the bars, with the close that Yahoo gave before on each day for which it now gives none."""
        symbols = set(bars.filter(pl.col("close").is_null())["symbol"])
        return (
            with_stored_closes(bars, stored.prices(store, symbols).filter(source=self.name))
            if symbols
            else bars
        )

    def _known(self, store: Store) -> _Known:
        own = pl.col("symbol").is_in(self.config.yahoo or ()) & (pl.col("source") == self.name)
        last_dates = dict(stored.date_ranges(store).filter(own).select("symbol", "last").rows())
        failed = findings(store).filter(own, action="failed")
        unanswered = set(failed.filter(pl.col("detail").str.starts_with(UNANSWERED))["symbol"])
        refused = (set(failed["symbol"]) - unanswered) | refused_symbols(store)
        return _Known(last_dates, unanswered - refused, refused)

    def _starts(self, run: Run, known: _Known) -> tuple[dict[str, dt.date | None], set[str]]:
        """Give each symbol's first day to ask for, in order, and the symbols already stored up to `end`."""
        source, last_dates = self.config, known.last_dates
        ended = source.end if source.end and source.end < run.today - OVERLAP else None
        # A history that is stored up to its end needs nothing more of Yahoo, which may have dropped it.
        closed = {symbol for symbol, last in last_dates.items() if ended and last >= ended - STALE}
        starts: dict[str, dt.date | None] = dict.fromkeys(
            known.stalest_first(source.yahoo or ()), source.start
        )
        if run.scope.flow == "nightly" and not run.config_is_new:
            starts = {symbol: start for symbol, start in starts.items() if symbol not in closed}
            # After a failure, what was missed may have been a whole history.
            for symbol in last_dates.keys() - closed - known.unanswered - known.refused:
                last = min(last_dates[symbol], run.scope.end or dt.date.max)
                starts[symbol] = max(last - OVERLAP, source.start or dt.date.min)
        return starts, closed

    def _without_currency(self, store: Store, unstated: set[str]) -> dict[str, str]:
        """Give a failure for each of the `unstated` symbols for which Yahoo used to state a currency.

        Such a reply could be in pence, and would drop a holding's currency risk.
        """
        had = stored.symbols(store).filter(pl.col("currency").is_not_null(), source=self.name)["symbol"]
        remedy = "Run again later, or set its source's 'currency'."
        return {
            symbol: f"Yahoo gave '{symbol}' with no currency. {remedy}"
            for symbol in (() if self.config.currency else unstated.intersection(had))
        }


def _waiting(
    awaited: Mapping[str, dt.date], quotes: pl.DataFrame, end: dt.date | None
) -> tuple[list[Finding], list[str]]:
    """Give a finding for each close that the run waits for, and one note of them all."""
    last_day = min(quotes.select(pl.max("date")).item() or dt.date.max, end or dt.date.max)
    days = {
        symbol: day
        for symbol, day in sorted(awaited.items())
        if last_day - day <= PATIENCE and day <= (end or day)
    }
    detail, remedy = "Yahoo has no close for this day yet", "Run again in some hours"
    found = [Finding("awaited_price", detail, symbol, day, remedy) for symbol, day in days.items()]
    names = ", ".join(f"'{symbol}' on {day}" for symbol, day in list(days.items())[:5])
    more = f" and {len(days) - 5:,} more" if len(days) > 5 else ""
    note = f"Yahoo has no close yet for {names}{more}. Portfolios that need one stop at the day before."
    return found, [f"{note} {remedy}."] if days else []


def _as_prices(quotes: pl.DataFrame, end: dt.date | None) -> pl.DataFrame:
    """Shape Yahoo's quotes as PRICES, to compare them with the stored ones before they are validated."""
    usable = quotes.filter(pl.col("close") > 0, pl.col("date") <= (end or dt.date.max))
    usable = usable.with_columns(adj_close=pl.coalesce("adj_close", "close")).select(PRICES.names())
    return usable.unique(["symbol", "date"]).sort("symbol", "date")
