"""`file`, `url` and `sql`: prices that come as tables."""

from collections.abc import Callable, Sequence
from functools import cache

import polars as pl

from tasks.run import Run
from tasks.sources.base import PriceSource, Reading
from tasks.sources.read_once import read_once
from tasks.way_in import deliveries
from varhouse.config.origin import Remote
from varhouse.data.delivery import Delivery, files_of
from varhouse.data.frames import PRICES
from varhouse.data.price_arrivals import (
    broken_off,
    by_delivery,
    compounded_through,
    file_spans,
    latest_of_each_date,
    superseded,
    without_cut_prices,
)
from varhouse.data.receipts import Receipt
from varhouse.errors import DataError
from warehouse import prices as stored
from warehouse.deliveries import receipts_of, save_receipts
from warehouse.store import Store
from warehouse.workspace import Workspace


class TableSource(PriceSource):
    _deliveries: Sequence[Delivery] = ()  # once they have been received

    def _receive(self, run: Run) -> Sequence[Delivery]:
        self._deliveries = self._deliveries or deliveries(self.config.table, run, self.config.start)
        return self._deliveries

    def read(self, run: Run, store: Store) -> Reading:
        if not self._receive(run):
            raise DataError(self._no_match())
        first = self._deliveries[0]  # a download, which alone may hold secrets, is the only one
        kept = Workspace(self.project.warehouse).quotes / f"{run.config.sources.index(self.config)}.parquet"
        with first.being_read():
            given, are_returns, open_ended = read_once(self._deliveries, self.config, kept)
        is_unusual = 2 * len(open_ended) < len(self._deliveries)
        quotes, cut = without_cut_prices(
            given, open_ended, lambda symbol: stored.prices(store, [symbol]), is_unusual
        )
        archived, symbols = PRICES.to_frame(), quotes["symbol"]
        # What this source gave before, of the symbols that it gives now. Few nights need it.
        earlier = cache(lambda: stored.prices(store, symbols.unique().to_list()).filter(source=self.name))
        if len(self._deliveries) > 1:
            broken = broken_off(given, quotes, open_ended, is_unusual) if open_ended else []
            archived = self._unspoken(quotes, broken, store)
        if are_returns:
            quotes = compounded_through(quotes, earlier(), archived)
        if self.config.same_date:
            quotes, corrected = self._latest(quotes, earlier, store)
            archived = pl.concat([archived, corrected])
        hidden = {text: first.hidden(text) for text in quotes["unread"].drop_nulls().unique()}
        return Reading(quotes.with_columns(pl.col("unread").replace(hidden)), findings=cut, archived=archived)

    def _unspoken(self, quotes: pl.DataFrame, broken: list[str], store: Store) -> pl.DataFrame:
        """Give the stored PRICES that no whole file has a say in: their file is archived, or is `broken`."""
        spans = file_spans(quotes.filter(~pl.col("file").is_in(broken)) if broken else quotes)
        found = stored.prices_between(store, self.name, spans)
        return (
            found.join(quotes, on=["symbol", "date"], how="anti", maintain_order="left") if broken else found
        )

    def _latest(
        self, quotes: pl.DataFrame, earlier: Callable[[], pl.DataFrame], store: Store
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Keep the last quote to arrive for each symbol and date, even if its file has since been archived.

        Gives the QUOTES that stand, and the stored PRICES that stand in place of others.
        """
        receipts = self._receipts(quotes, store)
        arrivals = {file.name: receipts[file.name].arrival for file in self._deliveries}
        quotes, oldest = latest_of_each_date(quotes, arrivals), min(arrivals.values())
        gone = [
            receipt for name, receipt in receipts.items() if name not in arrivals and receipt.arrival > oldest
        ]
        if not gone:
            return quotes, PRICES.to_frame()
        corrected = superseded(quotes, arrivals, gone, earlier())
        return quotes.join(corrected, on=["symbol", "date"], how="anti", maintain_order="left"), corrected

    def _receipts(self, quotes: pl.DataFrame, store: Store) -> dict[str, Receipt]:
        """Sign for the files that are new or changed, and give the receipt of every file that ever came."""
        receipts = receipts_of(store, owner := (self.name, "prices"))
        receipts.moved(self._deliveries)
        names = by_delivery(quotes, {file.name: file.name for file in self._deliveries}, pl.String())
        spans = (
            quotes.group_by(names)
            .agg(first=pl.min("date"), last=pl.max("date"))
            .rows_by_key("file", unique=True)
        )
        for delivery in receipts.unread(self._deliveries, ""):
            receipt = receipts.sign(delivery, "")
            receipt.first_date, receipt.last_date = spans.get(delivery.name, (None, None))
        save_receipts(store, {owner: receipts})
        return receipts.by_name

    def state(self, run: Run) -> object:
        return [(file.name, file.stamp) for file in self._receive(run)]

    def config_fault(self) -> str | None:
        if isinstance(table := self.config.table, Remote):
            return table.fault
        return None if files_of(table, self.project.folder) else f"file: {self._no_match()}"

    def _no_match(self) -> str:
        return (
            f"no file matches '{self.config.file}' in {self.project.folder}. "
            "Correct the path, or put the file there."
        )
