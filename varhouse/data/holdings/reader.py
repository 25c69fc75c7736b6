"""A holdings file as its lines: what is held, how much of it, and on which date."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from statistics import median

from varhouse.data.files.dates import DateReader, Hints
from varhouse.data.files.numbers import is_number, mark_shown
from varhouse.data.files.paths import display_name
from varhouse.data.files.table import Table
from varhouse.data.holdings import names
from varhouse.data.holdings.cells import Numbers, hundredth, is_percent, read_days
from varhouse.data.holdings.columns import (
    ColumnRoles,
    date_roles,
    find_columns,
    number_roles,
    signed_currencies,
)
from varhouse.data.holdings.currencies import settle_currencies
from varhouse.data.holdings.keys import HoldingsKeys
from varhouse.data.holdings.lines import HoldingsFile, Remark, doubt_about
from varhouse.data.holdings.outline import find_outline, holdings_outline
from varhouse.data.holdings.preamble import stated_currency, stated_date
from varhouse.data.holdings.rows import RowReader, align_balances
from varhouse.data.holdings.sections import HeadedRows, NumberCell, Outline
from varhouse.data.holdings.selection import take_rows
from varhouse.data.holdings.summaries import drop_summaries
from varhouse.data.holdings.totals import drop_totals, excuse_totals
from varhouse.errors import DataError

_AMERICAN = re.compile(
    r"(?i:\bcusip\b|securitynum|shares/ ?par|\bspdr\b)|(?<![A-Z])\$|\b[AP]M E[SD]?T\b|\bCASH_USD\b"
)

Tables = Sequence[tuple[HeadedRows, ColumnRoles]]


def read_holdings(source: Path | bytes, keys: HoldingsKeys | None = None, name: str = "") -> HoldingsFile:
    """Read a fund's, a broker's or a hand-written list of holdings, in any format that price files may have.

    Every row that `keys.where` takes ends up among the result's `lines`, among those `passed_over` with a
    reason, or in a DataError that names it. `source` is the file or its bytes, which messages call `name`.
    """
    keys = keys or HoldingsKeys()
    dates = DateReader(keys.date_format, names.LAST_YEAR)
    outliner = partial(holdings_outline, keys=keys, dates=dates)
    table, outline = find_outline(source, name or name_of(source), dates, outliner)
    take_rows(outline, keys, table.name)
    return read_outline(table, outline, keys, dates)


def name_of(source: Path | bytes) -> str:
    """What messages call a file that was given no name."""
    return display_name(source, Path.cwd()) if isinstance(source, Path) else "the download"


def read_outline(table: Table, outline: Outline, keys: HoldingsKeys, dates: DateReader) -> HoldingsFile:
    """Read the rows of a table's sections as lines, without its totals and summaries."""
    file = HoldingsFile(table.name, passed_over=outline.passed_over, doubts=outline.doubts)
    tables = _with_columns(outline.sections, table.name, keys)
    _read_lines(file, table, tables, outline, dates)
    if keys.column("date", tables[0][0].headers(table.name)) is None:  # else the dates are as they are named
        _doubt_dates(file, tables[0][1])
    _fill_dates(file)
    _check_whole(file, table, tables)
    summaries = drop_summaries(file, [section.header.line for section, _ in tables])
    tables = [(section, columns) for section, columns in tables if section.header.line not in summaries]
    file.always_held = tables[0][1].own_keys and not tables[0][1].roles.keys() & {"date", "price"}
    drop_totals(file)
    _scale_weights(file, tables)
    _drop_look_through(file, tables)
    for line in file.lines:
        if not (line.security.label or line.security.own_keys):
            raise DataError(f"{line.place}: nothing says what is held. Give the line a symbol, or remove it")
    settle_currencies(file, _signs(outline))
    excuse_totals(file)
    file.passed_over.sort()
    return file


def _read_lines(
    file: HoldingsFile, table: Table, tables: Tables, outline: Outline, dates: DateReader
) -> None:
    for section, columns in tables:
        align_balances(section, columns)
    custom = _custom(tables)
    numbers = Numbers(_texts(tables, number_roles(), stored=False), table, custom == "mdy")
    stated = _stated_dates(tables, outline, dates)
    days = _days(file, table, tables, dict(filter(None, stated)), dates, custom)
    file.currency = stated_currency(row for section, _ in tables for row in section.above)
    as_of, day_first = None, _day_first_in_names(file, tables, custom)
    for (section, columns), date in zip(tables, stated, strict=True):
        as_of = days.get(date[0], as_of) if date else as_of
        file.columns |= columns.uses
        reader = RowReader(file, table, columns, numbers, days, day_first)
        reader.read(section, as_of, section.title if len(tables) > 1 else "")


def _stated_dates(tables: Tables, outline: Outline, dates: DateReader) -> list[tuple[str, int] | None]:
    """The text and line of the date above each table. A note at the end may date the first."""
    own_keys = tables[0][1].own_keys
    if "date" in tables[0][1].roles:
        return [None] * len(tables)
    stated = [stated_date(section.above, (), dates, own_keys) for section, _ in tables]
    notes = [
        *outline.below,
        *(row for row in outline.sections[-1].rows[-30:] if sum(map(bool, row.cells)) < 3),
    ]
    return [stated[0] or stated_date((), notes, dates, own_keys), *stated[1:]]


def _days(
    file: HoldingsFile,
    table: Table,
    tables: Tables,
    in_titles: dict[str, int],
    dates: DateReader,
    custom: str | None,
) -> dict[str, dt.date]:
    """Every text of a date in the file, read in one order."""
    texts = _texts(tables, date_roles(), stored=True) | in_titles
    has_terms = any(columns.roles.keys() & (date_roles() - {"date"}) for _, columns in tables)
    days, assumed = read_days(texts, table.name, dates, Hints(in_order=not has_terms), custom)
    if table.from_1904:  # such a workbook counts its days from four years later
        days |= {text: day + dt.timedelta(1462) for text, day in days.items() if re.fullmatch(r"\d{5}", text)}
    if assumed:
        first = "month" if custom == "mdy" else "day"
        reason = (
            f"'{assumed}' is read with the {first} first, as {days[assumed]}. If it is not, set date_format"
        )
        file.doubts.append(doubt_about(texts[assumed], reason))
    return days


def _day_first_in_names(file: HoldingsFile, tables: Tables, custom: str | None) -> bool:
    """Tell whether the day comes first where a bond's name gives its maturity, as in "BTP 3% 01/12/2025".

    Other names may show the order. Bloomberg's names, such as "BTPS 3 12/01/25", have the month first in any
    country. Otherwise a file that is not American has the day first, and that leaves a doubt.
    """
    undated = [(section, columns) for section, columns in tables if "maturity" not in columns.roles]
    lines = _texts(undated, ["name", "symbol"], stored=False)
    orders = {name: names.date_orders(name) for name in lines if "/" in name or "-" in name}
    if shown := {min(allowed) for allowed in orders.values() if len(allowed) == 1}:
        return shown == {"dmy"}
    unclear = [name for name, allowed in orders.items() if allowed and not names.option(name)]
    unclear = [name for name in unclear if re.search(r"%|[/-]\d{4}|\d,\d", name)]
    marks = _texts(undated, ["currency", "local_currency", "isin"], stored=False) if unclear else {}
    is_abroad = bool(marks) and not any(mark.startswith("US") for mark in marks)
    if not unclear or not (custom == "dmy" or is_abroad):
        return False
    name = min(unclear, key=lines.__getitem__)
    reason = f"the date in '{name}' is read with the day first, as {names.date(name, day_first=True)}"
    file.doubts.append(doubt_about(lines[name], f"{reason}. If it is not, give its maturity under 'terms'"))
    return True


def _with_columns(sections: Sequence[HeadedRows], name: str, keys: HoldingsKeys) -> Tables:
    """Pair each section with the roles of its columns. Sections under one header are judged together."""
    alike: dict[tuple[str, ...], list[HeadedRows]] = defaultdict(list)
    for section in sections:
        alike[tuple(section.header.cells)].append(section)
    columns = {
        headers: find_columns(
            group[0].headers(name),
            [row.cells for section in group for row in section.rows if sum(map(bool, row.cells)) > 1],
            keys,
        )
        for headers, group in alike.items()
    }
    return [(section, columns[tuple(section.header.cells)]) for section in sections]


def _texts(tables: Tables, roles: Iterable[str], *, stored: bool) -> dict[str, int]:
    """The distinct texts in the columns of some roles, each with the first line that holds it."""
    return {
        text: row.line
        for section, columns in reversed(tables)
        for at in [columns.roles[role] for role in roles if role in columns.roles]
        for row in reversed(section.rows)
        if (text := row.cells[at]) and (stored or not isinstance(text, NumberCell))
    }


def _custom(tables: Tables) -> str | None:
    """Guess the order of dates from a file's marks of origin: "mdy" if American, "dmy" if European."""
    section, columns = tables[0]
    if columns.own_keys:
        return None
    rows = [*section.above, section.header, *section.rows[:600]]
    text = " ".join(row.text for row in rows)
    if re.search("[£€]", text) or mark_shown(cell for row in rows[:50] for cell in row.cells) == ",":
        return None if _AMERICAN.search(text) else "dmy"
    return "mdy" if _AMERICAN.search(text) else None


def _signs(outline: Outline) -> str | None:
    """The currency of the one sign that the amounts are written with."""
    text = " ".join(cell for row in outline.sections[0].rows[:50] for cell in row.cells if is_number(cell))
    found = signed_currencies(text)
    return found.pop() if len(found) == 1 else None


def _scale_weights(file: HoldingsFile, tables: Tables) -> None:
    """Make fractions of percentages. A workbook may store fractions under a header that says percent."""
    weighted = [line for line in file.lines if line.weight]
    if not weighted:
        return
    books: dict[dt.date | None, list[float]] = defaultdict(list)
    for line in weighted:
        books[line.date].append(line.weight or 0)
    net = median(sum(book) for book in books.values())
    gross = median(sum(map(abs, book)) for book in books.values())
    marked = any(map(is_percent, _texts(tables, ["weight"], stored=False)))
    headed = any(re.search("(?i)%|％|percent", columns.header("weight")) for _, columns in tables)
    like_fractions = 0.9 < net < 1.1 or abs(gross - 1) < 0.05 or abs(gross - 2) < 0.001
    if marked or gross > 10 or (headed and not like_fractions):
        for line in weighted:
            line.weight = hundredth(line.weight or 0)
    elif gross > 3 or net > 1.5:
        reason = f"the weights are read as fractions, {gross:.3g} times the book in all. If not, add % signs"
        file.doubts.append(doubt_about(weighted[0].number, reason))


def _drop_look_through(file: HoldingsFile, tables: Tables) -> None:
    """Pass over a second table that shows the same book through the funds that it holds.

    A fund of funds lists its book twice under one title: as held, and as what those funds hold.
    """
    if len(tables) != 2:
        return
    titles, repeated = ({row.text for row in section.above} for section, _ in tables)
    start = tables[1][0].header.line
    first = [line for line in file.lines if line.number < start]
    second = file.lines[len(first) :]
    is_whole = (abs(sum(line.weight or 0 for line in book) - 1) < 0.05 for book in (first, second))
    if repeated and repeated <= titles and all(is_whole):
        file.lines = first
        file.passed_over += [Remark(line.number, "look-through", line.security.label) for line in second]
        reason = "this table lists the same book again, through the funds that it holds, and is not read"
        file.doubts.append(doubt_about(start, reason))


def _doubt_dates(file: HoldingsFile, columns: ColumnRoles) -> None:
    """Notice a column of dates that does not date snapshots, since nothing is held on two of them.

    Brokers date each line by its last price or its purchase. If the file has prices, its lines become one
    book as of the latest date. Otherwise there is at most a doubt.
    """
    held = [line for line in file.lines if line.security.type != "total"]
    dates = {line.date for line in file.lines if line.date}
    dated = {(line.security.label, line.date) for line in held} if len(dates) > 1 else set()
    if dated and len(dated) == len(dict(dated)):  # nothing is held on two dates
        if {"price", "date"} <= columns.roles.keys() and not columns.own_keys:
            reason = f"the dates are read as those of prices or purchases, in one book as of {max(dates)}"
            file.doubts.append(doubt_about(held[0].number, reason))
            for line in file.lines:
                line.date = max(dates)
        elif len(dates) > 2 and len(held) < 2 * len(dates):
            reason = (
                "each date is read as a snapshot of the whole book, and nothing is held on two of them. "
                "If these are dates of purchase, rename the column"
            )
            file.doubts.append(doubt_about(held[0].number, reason))


def _fill_dates(file: HoldingsFile) -> None:
    """Give undated lines the file's one date, since issuers leave it off cash.

    Raises `DataError` for such a line if the file has several dates, or is in our own keys.
    """
    dates = {line.date for line in file.lines if line.date}
    for line in (line for line in file.lines if dates and not line.date and line.security.type != "total"):
        if len(dates) > 1 or line.security.own_keys:
            raise DataError(f"{line.place}: the date is missing. Give every row its date")
        (line.date,) = dates


def _check_whole(file: HoldingsFile, table: Table, tables: Tables) -> None:
    """Refuse a download that broke off within its last holding."""
    columns = tables[-1][1]
    ends_file = file.lines and all(remark.line < file.lines[-1].number for remark in file.passed_over)
    if (
        ends_file
        and not columns.own_keys
        and file.lines[-1].security.type == "stock"
        and table.is_cut_short(columns.width)
    ):
        raise DataError(f"{file.lines[-1].place}: the file ends within this row. Download it again")
