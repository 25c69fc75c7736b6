"""`varhouse inspect`."""

import datetime as dt
import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from flows.cli.rows import Row, jsonable, write_csv, write_table
from flows.cli.terminal import print_list, printable
from varhouse.config.reported import Reported, ReportedForecast
from varhouse.data.files import describe_series
from varhouse.data.files.dates import DateReader
from varhouse.data.files.formats import read_tables
from varhouse.data.holdings.blotter import holds_trades, read_trades
from varhouse.data.holdings.lines import HoldingsFile, Line, Remark
from varhouse.data.holdings.outline import plainly_holdings
from varhouse.data.holdings.reader import read_holdings
from varhouse.errors import SEE_INSPECT, ConfigError, DataError
from varhouse.reported.file import PNL_FIELDS, RISK_USE, read_reported, reported_columns, risk_field

SHOWN_ROWS = 20
HOLDINGS_COLUMNS = ["date", "id", "type", "symbol", "quantity", "market_value", "weight"]


@dataclass
class Inspection:
    """How a file is read. These are the keys of the JSON."""

    kind: str  # "holdings", "trades", "series" or "reported"
    holds: list[str]
    columns: dict[str, str]  # each header, and what it is read as
    passed_over: list[dict[str, Any]]  # runs of lines: first, last, why
    header: list[str]
    rows: Sequence[Row]
    check: list[str] = field(default_factory=list)  # readings that may be wrong


def run(file: Path, format: str) -> int:
    if not file.is_file():
        raise ConfigError(f"{file} is not a file. Correct the path.")
    found = _inspected(file)
    if format == "csv":
        write_csv(found.header, iter(found.rows))
    elif format == "json":
        about = {key: value for key, value in vars(found).items() if key != "header"}
        rows = [dict(zip(found.header, row, strict=True)) for row in found.rows]
        print(json.dumps(jsonable(about | {"rows": rows})))
    else:
        _print(file, found)
    return 0


def _inspected(path: Path) -> Inspection:
    """Work out which kind of table a file holds, and read it as that."""
    if holds_trades(path):
        return _of_trades(read_trades(path), path)
    if plainly_holdings(path):
        return _of_holdings(read_holdings(path))
    if columns := reported_columns(path):
        return _of_reported(path, columns)
    try:
        return _of_series(path)
    except DataError as error:
        as_series = str(error).removesuffix(SEE_INSPECT).strip()
    try:
        found = _of_holdings(read_holdings(path))
    except DataError as error:
        as_holdings = f"\nRead as holdings: {error}" if _has_table(path) else ""
        raise DataError(as_series + as_holdings) from None
    found.check.append(f"it may hold series instead, but is refused as such: {as_series}")
    return found


def _has_table(path: Path) -> bool:
    """Tell whether a file opens as a table at all. If not, every reader refuses it for the same reason."""
    try:
        return any(read_tables(path, path.name, DateReader(), lambda table: None, sheet_remedy=""))
    except DataError:
        return False


def _of_reported(path: Path, columns: dict[str, str]) -> Inspection:
    """Describe a file of P&L and VaR. Each VaR is read as at 99%, since its level does not affect reading."""
    risks = [header for header, use in columns.items() if use == RISK_USE]
    forecasts = tuple(ReportedForecast(model=header, confidence=0.99, var=header) for header in risks)
    file = read_reported(Reported(reported=path.name, forecasts=forecasts), path.parent)
    pnls = [field for field in PNL_FIELDS if file.rows[field].is_not_null().any()]
    rows = file.rows.select("date", *pnls, **{header: risk_field(header) for header in risks})
    holds = [
        f"a P&L and its VaR: {len(rows):,} days, from {rows['date'][0]} to {rows['date'][-1]}",
        f'its portfolio needs reported = "{path.name}", and a level for each VaR, as in',
        f'forecasts = [{{ model = "bank", confidence = 0.99, var = "{risks[0]}" }}]',
        "and lag = 1 if a row's VaR was made at that row's close",
    ]
    check = [finding.text for finding in file.findings]
    return Inspection("reported", holds, columns, [], rows.columns, rows.rows(), check)


def _of_series(path: Path) -> Inspection:
    file = describe_series(path)
    quotes = file.quotes.select("symbol", "date", "close", "adj_close")
    holds = [
        f"{file.holds}: {quotes['symbol'].n_unique():,} series, {len(quotes):,} rows, "
        f"from {quotes['date'].min()!s} to {quotes['date'].max()!s}"
    ]
    if file.keys:
        holds.append(
            "its source needs " + ", ".join(f'{key} = "{value}"' for key, value in file.keys.items())
        )
    columns = {header: role for role, header in file.columns} | dict.fromkeys(file.unused, "not used")
    passed = [{"first": one.first, "last": one.last, "why": one.why} for one in file.passed_over]
    return Inspection("series", holds, columns, passed, quotes.columns, quotes.rows())


def _of_trades(file: HoldingsFile, path: Path) -> Inspection:
    """Describe a file of trades. Its rows are shown as those of holdings are, with sales negative."""
    dates = sorted(line.date for line in file.lines if line.date)
    sales = sum((line.quantity or line.market_value or 0) < 0 for line in file.lines)
    when = f"from {dates[0]} to {dates[-1]}" if dates else "with no date"
    holds = [
        f"trades {when}: {len(file.lines) - sales:,} bought and {sales:,} sold",
        f'its portfolio needs trades = "{path.name}"',
    ]
    return replace(_of_holdings(file), kind="trades", holds=holds)


def _of_holdings(file: HoldingsFile) -> Inspection:
    tags = list(
        dict.fromkeys(tag for one in {line.security: None for line in file.lines} for tag in one.tags)
    )
    lots = Counter[tuple[dt.date | None, str]]()
    rows = []
    for line in file.lines:
        security = line.security
        name = security.id or security.label or security.currency or security.type
        lots[line.date, name] += 1
        name += f" ({lots[line.date, name]})" if lots[line.date, name] > 1 else ""
        sizes = line.quantity, line.market_value, line.weight
        rows.append(
            (line.date, name, security.type, security.symbol or None, *sizes, *map(security.tags.get, tags))
        )
    header = HOLDINGS_COLUMNS + [f"{tag} (tag)" if tag in HOLDINGS_COLUMNS else tag for tag in tags]
    check = [doubt.text for doubt in file.doubts]
    return Inspection("holdings", _summary(file), file.columns, _runs(file.passed_over), header, rows, check)


def _summary(file: HoldingsFile) -> list[str]:
    dates = sorted({line.date for line in file.lines if line.date} | set(file.empty_dates))
    latest: list[Line] = [line for line in file.lines if not dates or line.date == dates[-1]]
    if len(dates) > 1:
        when = f"holdings on {len(dates):,} dates from {dates[0]}. On the last, {dates[-1]}"
    else:
        when = f"holdings as of {dates[0]}" if dates else "holdings with no date"
    types = Counter(line.security.type for line in latest).most_common()
    summary = [f"{when}: {', '.join(f'{count:,} {name}' for name, count in types) or 'none'}"]
    for currency in dict.fromkeys(line.value_currency for line in latest if line.market_value is not None):
        total = sum(line.market_value or 0 for line in latest if line.value_currency == currency)
        summary.append(f"market values that sum to {total:,.2f} {currency or ''}".strip())
    if any(line.weight for line in latest):
        summary.append(f"weights that sum to {sum(line.weight or 0 for line in latest):.2%}")
    return summary


def _runs(remarks: Iterable[Remark]) -> list[dict[str, Any]]:
    """Gather the neighbouring lines that are passed over for one reason into ranges, `first` to `last`."""
    runs = groupby(enumerate(remarks), lambda pair: (pair[1].line - pair[0], pair[1].reason))
    groups = ([remark for _, remark in run] for _, run in runs)
    return [
        {"first": run[0].line, "last": run[-1].line, "why": run[0].reason, "text": run[0].text[:60]}
        for run in groups
    ]


def _print(path: Path, found: Inspection) -> None:
    print(f"{printable(str(path))} holds")
    print_list("  ", found.holds)
    print("\nColumns")
    for use in dict.fromkeys(found.columns.values()):
        headers = [header for header, its in found.columns.items() if its == use]
        print(printable(f"  {use}: {', '.join(headers[:30])}{', ...' if len(headers) > 30 else ''}"))
    if found.passed_over:
        print("\nPassed over")
    for one in found.passed_over[:SHOWN_ROWS]:
        lines = (
            f"line {one['first']}" if one["first"] == one["last"] else f"lines {one['first']}-{one['last']}"
        )
        print(printable(f"  {lines}: {one['why']}" + (f" ({one['text']})" if one.get("text") else "")))
    if len(found.passed_over) > SHOWN_ROWS:
        print(f"  and {len(found.passed_over) - SHOWN_ROWS:,} more, which --format json lists")
    if found.check:
        print("\nTo check")
        print_list("  ", found.check)
    print()
    rows = found.rows
    shown = rows if len(rows) <= SHOWN_ROWS else [*rows[: SHOWN_ROWS // 2], *rows[-SHOWN_ROWS // 2 :]]
    width = len(HOLDINGS_COLUMNS)
    write_table(
        found.header[:width], (["" if cell is None else cell for cell in row[:width]] for row in shown)
    )
    if len(shown) < len(rows):
        print(f"These are the first and last of {len(rows):,} rows. --format csv gives them all.")
