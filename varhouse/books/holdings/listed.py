"""The lines of a portfolio's holdings, whether the config lists them or names files."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from varhouse.books.holdings.snapshots import ResolvedHoldings, resolve
from varhouse.config.loading import Project
from varhouse.config.portfolio import Portfolio
from varhouse.config.positions import Position
from varhouse.data.files import matching_files
from varhouse.data.holdings.keys import HoldingsKeys
from varhouse.data.holdings.lines import HoldingsFile, Line, Security
from varhouse.data.holdings.reader import read_holdings
from varhouse.data.holdings.tickers import yahoo_symbol
from varhouse.errors import SEE_INSPECT, ConfigError, DataError
from varhouse.findings import Finding
from varhouse.market.market import Market

_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(0[1-9]|1[0-2])[-_.]?([0-2]\d|3[01])(?!\d)")


@dataclass
class Listed:
    """A portfolio's holdings as they are written, before any prices are known."""

    lines: dict[dt.date | None, list[Line]]  # of each snapshot, oldest first
    currency: str | None = None  # that its files report in
    doubts: list[Finding] = field(default_factory=list)
    always_held: bool = False


def holdings_of(
    portfolio: Portfolio, project: Project, market: Market, since: dt.date = dt.date.min
) -> ResolvedHoldings:
    """Its snapshots of positions or weights, each holding matched to the market's prices.

    Those that are given up by `since` are left out, but for the first, which may be backcast.
    """
    listed = listed_in(portfolio, project)
    for date in [date for date in listed.lines if date and date <= since][1:-1]:
        del listed.lines[date]
    portfolio = portfolio.model_copy(update={"backcast": True}) if listed.always_held else portfolio
    with _pointing_to_inspect(portfolio.file is not None):
        holdings = resolve(listed.lines, portfolio, market, listed.currency)
    holdings.findings += listed.doubts
    holdings.notes += [f"{doubt.text}." for doubt in listed.doubts[:3]]
    return holdings


def listed_in(portfolio: Portfolio, project: Project) -> Listed:
    if portfolio.file is None:
        return Listed({portfolio.date: list(_inline(portfolio))})
    paths = matching_files(portfolio.file, project.folder)
    if not paths:
        key = "positions" if portfolio.weights is None else "weights"
        raise ConfigError(f"no file matches '{portfolio.file}' in {project.folder}. Correct '{key}'.")
    files = [_read(path, portfolio, len(paths) > 1) for path in paths]
    books: dict[dt.date | None, list[Line]] = defaultdict(list)
    for file in files:
        books |= {date: [] for date in file.empty_dates if date not in books}
        for line in file.lines:
            books[line.date].append(line)
    if not books:
        raise DataError(f"{portfolio.file} holds no position. Add a row for each below the header.")
    if None in books and len(books) > 1:
        raise DataError(f"{books[None][0].place}: the date is missing. Give every file its snapshot's date.")
    _check_no_copies(files)
    doubts = [
        Finding("file_reading", doubt.reason, place=f"{file.name}, line {doubt.line}")
        for file in files
        for doubt in file.doubts
    ]
    always_held = len(books) == 1 and not portfolio.date and all(file.always_held for file in files)
    currency = next((file.currency for file in reversed(files) if file.currency), None)
    return Listed({date: books[date] for date in sorted(books, key=str)}, currency, doubts, always_held)


def _read(path: Path, portfolio: Portfolio, one_of_several: bool) -> HoldingsFile:
    """A file with no date takes the portfolio's; one of several may also have it in its name."""
    with _pointing_to_inspect(in_file=True):
        file = read_holdings(path, HoldingsKeys.of(portfolio), path.name)
    dates = {line.date for line in file.lines} - {None}
    if portfolio.date and dates - {portfolio.date} and not one_of_several:
        raise ConfigError(
            f"{file.name} is dated {max(map(str, dates))}, not {portfolio.date}. "
            "Remove 'date', which is for a file that has none."
        )
    if not dates:
        date = portfolio.date or (_date_in(path.name) if one_of_several else None)
        for line in file.lines:
            line.date = date
    return file


def _date_in(name: str) -> dt.date | None:
    try:
        return dt.date(*map(int, found.groups())) if (found := _DATE_IN_NAME.search(name)) else None
    except ValueError:
        return None


def _check_no_copies(files: list[HoldingsFile]) -> None:
    """Files of one date add up, as accounts do. So a download that was saved twice would double the book."""
    seen: dict[object, str] = {}
    for file in files if len(files) > 1 else ():
        lines = tuple(
            (one.date, one.security.label, one.quantity, one.market_value, one.weight) for one in file.lines
        )
        if lines and not file.lines[0].security.own_keys:
            if lines in seen:
                raise DataError(
                    f"{file.name} repeats {seen[lines]}, which would double the book. Remove one."
                )
            seen[lines] = file.name


@contextmanager
def _pointing_to_inspect(in_file: bool) -> Iterator[None]:
    """A fault in holdings that the config lists is the config's."""
    try:
        yield
    except DataError as error:
        if not in_file:
            raise ConfigError(str(error)) from None
        raise DataError(f"{error}{'' if str(error).endswith(('.', '?')) else '.'} {SEE_INSPECT}") from None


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
