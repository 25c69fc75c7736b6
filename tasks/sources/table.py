"""`file = "..."` and `url = "..."`: prices that come as tables."""

from functools import cached_property

import polars as pl

from tasks.run import Run
from tasks.sources.base import PriceSource, Reading
from tasks.way_in import deliveries
from varhouse.config.origin import Remote
from varhouse.data.delivery import Delivery
from varhouse.data.files import Contents, read_files
from varhouse.data.frames import INDEX_BASE
from varhouse.data.price_arrivals import file_spans, latest_of_each_date, without_cut_prices
from varhouse.errors import DataError
from warehouse import prices as stored
from warehouse.deliveries import receipts_of, save_receipts
from warehouse.store import Store


class TableSource(PriceSource):
    @cached_property
    def _deliveries(self) -> list[Delivery]:
        return deliveries(self.config.table, self.project.folder)

    def read(self, run: Run, store: Store) -> Reading:
        if not self._deliveries:
            raise DataError(self._no_match())
        first = self._deliveries[0]  # a download, which alone may hold secrets, is the only one
        with first.being_read():
            contents = read_files([(file.content, file.name) for file in self._deliveries], self.config)
        quotes, cut = without_cut_prices(
            continued(contents, self.name, store),
            self._deliveries if contents.kind != "return" else [],
            lambda symbol: stored.prices(store, [symbol]),
        )
        if self.config.same_date:
            quotes = latest_of_each_date(quotes, self._arrivals(store))
        hidden = {text: first.hidden(text) for text in quotes["unread"].drop_nulls().unique()}
        # Returns are compounded across their files, so stored levels cannot stay between those.
        has_gaps = len(self._deliveries) > 1 and contents.kind != "return"
        archived = stored.prices_between(store, self.name, file_spans(quotes)) if has_gaps else None
        return Reading(quotes.with_columns(pl.col("unread").replace(hidden)), findings=cut, archived=archived)

    def _arrivals(self, store: Store) -> dict[str, int]:
        """Give each file's place in the order in which their present versions arrived."""
        receipts = receipts_of(store, owner := (self.name, "prices"))
        receipts.moved(self._deliveries)
        for delivery in receipts.unread(self._deliveries, ""):
            receipts.sign(delivery, "")
        save_receipts(store, {owner: receipts})
        return {delivery.name: receipts.by_name[delivery.name].arrival for delivery in self._deliveries}

    def state(self) -> object:
        return [(file.name, file.stamp) for file in self._deliveries]

    def config_fault(self) -> str | None:
        if isinstance(table := self.config.table, Remote):
            return table.fault
        return None if self._deliveries else f"file: {self._no_match()}"

    def _no_match(self) -> str:
        return (
            f"no file matches '{self.config.file}' in {self.project.folder}. "
            "Correct the path, or put the file there."
        )


def continued(contents: Contents, source: str, store: Store) -> pl.DataFrame:
    """The quotes. Returns that begin after the stored ones are compounded from where those had got to.

    So a file may hold only the last year's returns, or the last day's.
    """
    quotes = contents.quotes
    if contents.kind != "return":
        return quotes
    firsts = quotes.drop_nulls("close").group_by("symbol").agg(first=pl.min("date"))
    known = stored.prices(store, firsts["symbol"].to_list()).filter(source=source).join(firsts, on="symbol")
    before = known.filter(pl.col("date") < pl.col("first")).sort("date").unique("symbol", keep="last")
    scale = pl.col("symbol").replace_strict(before["symbol"], before["close"] / INDEX_BASE, default=1.0)
    return quotes.with_columns(pl.col("close") * scale)
