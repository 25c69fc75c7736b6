"""The lines of a portfolio's holdings: how they get into its record, and what that record then lists."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from glob import has_magic
from pathlib import Path

from varhouse.books.holdings.arrivals import given_up, take_in
from varhouse.books.holdings.intake import IN_CONFIG, Arrivals, Intake, book_of, pointing_to_inspect
from varhouse.books.holdings.net_assets_record import take_in_net_assets
from varhouse.books.holdings.record import Record, Statement
from varhouse.books.holdings.snapshots import ResolvedHoldings, resolve
from varhouse.books.holdings.trade_record import take_in_trades, trades_in
from varhouse.books.holdings.traded import with_trades
from varhouse.config.loading import Project
from varhouse.config.origin import Origin, Remote
from varhouse.config.portfolio import Portfolio
from varhouse.config.positions import Position
from varhouse.data.delivery import Delivery, files_of
from varhouse.data.holdings.lines import HoldingsFile, Line, Security
from varhouse.data.holdings.tickers import yahoo_symbol
from varhouse.errors import ConfigError, DataError
from varhouse.findings import Finding
from varhouse.market.market import Market

Records = Callable[[str], Record]  # gives a portfolio's record of a kind of table, such as "holdings"
_TAKE_IN = {"holdings": take_in, "trades": take_in_trades, "net_assets": take_in_net_assets}


@dataclass
class Listed:
    """A portfolio's holdings as they are written, before any prices are known."""

    lines: dict[dt.date | None, list[Line]]  # of each snapshot, oldest first
    currency: str | None = None  # that its files report in
    always_held: bool = False  # the first snapshot is held on all earlier days too
    trades: list[Line] = field(default_factory=list)
    doubts: list[Finding] = field(default_factory=list)  # about trades that several files list
    trades_begin: dt.date = dt.date.max  # the first date in the blotter, which may be another part's
    earlier_dates: list[dt.date] = field(default_factory=list)  # of the snapshots that are left out
    earlier_securities: list[Security] = field(default_factory=list)  # that those list, where that is known

    def since(self, day: dt.date) -> "Listed":
        """Leave out the snapshots that were replaced by `day`, except the first, which may be backcast."""
        passed = _given_up_by(day, self.lines)
        kept = self.lines.keys() - passed
        lines = {date: book for date, book in self.lines.items() if date in kept}
        return replace(self, lines=lines, earlier_dates=passed)


def _given_up_by(day: dt.date, dates: Iterable[dt.date | None]) -> list[dt.date]:
    """Pick the snapshots, of some ascending dates, that lie between the first and the one held on a day."""
    return [date for date in dates if date and date <= day][1:-1]


def receive(
    records: Records,
    portfolio: Portfolio,
    deliveries_of: Callable[[Origin], Sequence[Delivery]],
    folder: Path,
    with_net_assets: bool = True,
) -> Arrivals:
    """Bring a portfolio's records up to date with what its keys point at. Relative paths start from `folder`.

    Raises a VarhouseError if that leaves it with nothing to hold.
    """
    arrivals = Arrivals()
    if portfolio.file is None:
        arrivals.findings += _note_config(records("holdings"), portfolio)
    for key, origin in portfolio.tables.items():
        if key == "net_assets" and not with_net_assets:
            continue
        try:
            deliveries = deliveries_of(origin)
        except DataError as error:
            if not any(statement.date for statement in records(key).standing(book_of(portfolio, key))):
                raise
            deliveries = []
            arrivals += Arrivals([Finding("unreadable_file", str(error).rstrip("."))], [str(error)])
        arrivals += _TAKE_IN[key](Intake(records(key), portfolio, key, deliveries, folder))
    return arrivals


def from_files(portfolio: Portfolio, project: Project) -> Records:
    """Read a portfolio's files into new records, with no warehouse. Raises for any that cannot be read."""

    def on_disk(origin: Origin) -> list[Delivery]:
        if isinstance(origin, Remote):
            raise ConfigError(f"Nothing is stored of {origin}. Run `varhouse nightly` first.")
        return files_of(origin, project.folder)

    records = defaultdict[str, Record](Record).__getitem__
    if unreadable := receive(records, portfolio, on_disk, project.folder, with_net_assets=False).unreadable:
        raise unreadable[0]
    return records


def holdings_of(
    portfolio: Portfolio,
    project: Project,
    market: Market,
    since: dt.date = dt.date.min,
    records: Records | None = None,
    listed: Listed | None = None,
) -> ResolvedHoldings:
    """Give a portfolio's snapshots of positions or weights, with its trades, on the market's prices.

    They come from its `records`, or from its files if those hold nothing of what its keys point at.
    Those that are given up by `since` are left out, but for the first, which may be backcast.
    A part of a split is given its own lines as `listed`.
    """
    if not (records and is_on_record(portfolio, records)):
        records = from_files(portfolio, project)
    listed = listed or listed_in(portfolio, records, since)
    portfolio = portfolio.model_copy(update={"backcast": True}) if listed.always_held else portfolio
    try:
        holdings = resolve(listed.lines, portfolio, market, listed.currency, listed.earlier_securities)
    except DataError as error:
        if not portfolio.file:
            raise ConfigError(str(error)) from None
        raise _with_remedy(error, records("holdings"), project.folder) from None
    holdings.findings += listed.doubts
    if listed.trades_begin == dt.date.max:
        return holdings
    return with_trades(holdings, listed.lines, listed.trades, listed.trades_begin, portfolio, market)


def _with_remedy(error: DataError, record: Record, folder: Path) -> DataError:
    """Add to a fault in a line how to mend it, which differs if only the warehouse still has that line."""
    for date, statements in record.in_force().items():
        for statement in statements:
            is_named = str(error).startswith(f"{statement.title}, line")
            if date and is_named and not record.is_on_disk(statement, folder):
                return DataError(
                    f"{error} That line may be in a stored snapshot whose file is gone: see the view "
                    "holdings. Have that date sent again, or withdraw it with `varhouse forget`."
                )
    return pointing_to_inspect(error)


def is_on_record(portfolio: Portfolio, records: Records) -> bool:
    """Tell whether any of a portfolio's snapshots is stored; for one that has only trades, any of those."""
    key = "holdings" if portfolio.positions or portfolio.weights else "trades"
    return bool(records(key).standing(book_of(portfolio, key)))


def listed_in(portfolio: Portfolio, records: Records, since: dt.date = dt.date.min) -> Listed:
    """List the trades and snapshots in force. Of snapshots given up by `since`, only the first stays."""
    if portfolio.file:
        listed = _snapshots_in(records("holdings"), portfolio, since)
    else:
        listed = Listed({portfolio.date: lines} if (lines := list(_inline(portfolio))) else {})
    if portfolio.trades:
        listed.trades, listed.doubts = trades_in(records("trades"), later_replaces=bool(portfolio.same_date))
        listed.trades_begin = min((line.date for line in listed.trades if line.date), default=dt.date.max)
    return listed


def _snapshots_in(record: Record, portfolio: Portfolio, since: dt.date) -> Listed:
    snapshots = record.in_force()
    if None in snapshots and len(snapshots) > 1:
        undated = snapshots[None][0]
        raise DataError(
            f"{undated.title}, line {undated.numbers[0]}: the date is missing. "
            "Give every file its snapshot's date."
        )
    statements = [statement for of_date in snapshots.values() for statement in of_date]
    # A book in our own keys is held before the date in its title, until a glob gathers a history of them.
    is_history = len(snapshots) > 1 and isinstance(portfolio.file, str) and has_magic(portfolio.file)
    in_own_keys = all(statement.always_held for statement in statements)
    always_held = in_own_keys and not (is_history or portfolio.date)
    currency = next((statement.currency for statement in reversed(statements) if statement.currency), None)
    for date in (passed := _given_up_by(since, snapshots)):
        del snapshots[date]
    lines = record.lines([statement for of_date in snapshots.values() for statement in of_date])
    books = {
        date: [line for statement in of_date for line in lines[statement]]
        for date, of_date in snapshots.items()
    }
    # A name dates only one file among several, or one that trades follow.
    if len(statements) == 1 and statements[0].dated_by_name and not portfolio.trades:
        [book] = books.values()
        for line in book:
            line.date = None
        books = {None: book}
    return Listed(books, currency, always_held, earlier_dates=passed)


def statements_since(record: Record, day: dt.date) -> list[Statement]:
    """List the statements whose lines `listed_in` reads for a `since`."""
    snapshots = record.in_force()
    passed = set(_given_up_by(day, snapshots))
    return [statement for date, of_date in snapshots.items() if date not in passed for statement in of_date]


def _note_config(record: Record, portfolio: Portfolio) -> list[Finding]:
    """Put on record the holdings that the config lists. They have no history, so the earlier ones go.

    Gives a finding if those were dated snapshots from files.
    """
    books = {date: of_date[0].book for date, of_date in record.in_force().items() if date}
    books = {date: book for date, book in books.items() if book != IN_CONFIG}
    lines = list(_inline(portfolio))
    delivery = Delivery(IN_CONFIG, repr(lines).encode())
    if record.receipts.unread([delivery], IN_CONFIG):
        record.accept(record.receipts.sign(delivery, IN_CONFIG), HoldingsFile(IN_CONFIG, lines), IN_CONFIG)
        standing = record.standing(IN_CONFIG)
        record.withdraw([statement for statement in standing if statement.date != portfolio.date])
    record.settle(IN_CONFIG)
    return given_up(set(books), min(books.values(), default=""), "what the config now lists")


def _inline(portfolio: Portfolio) -> Iterator[Line]:
    for symbol, weight in portfolio.weights.items() if isinstance(portfolio.weights, dict) else ():
        stock = Security("stock", "", symbol, symbol, yahoo_symbol(symbol), own_keys=True)
        yield Line(f"weight '{symbol}'", 0, portfolio.date, stock, weight=weight)
    for position in portfolio.positions if isinstance(portfolio.positions, tuple) else ():
        yield _as_line(position, portfolio.date)


def _as_line(position: Position, date: dt.date | None) -> Line:
    terms = position.model_dump(exclude_unset=True, exclude={"id", "type", "currency", "tags"})
    ticker, size = terms.pop("symbol", None) or "", terms.pop("quantity", terms.pop("face", None))
    security = Security(
        position.type,
        position.id,
        ticker or position.id,
        ticker,
        yahoo_symbol(ticker),
        currency=position.currency,
        terms=terms,
        tags=position.tags,
        own_keys=True,
    )
    return Line(f"position '{position.id}'", 0, date, security, size)
