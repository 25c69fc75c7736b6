"""Brokers' statements whose rows mean nothing by themselves: Interactive Brokers' and thinkorswim's."""

import re
from collections import defaultdict
from collections.abc import Sequence

from varhouse.data.holdings.lines import Remark
from varhouse.data.holdings.sections import HeadedRows, Outline, Row
from varhouse.data.holdings.tickers import is_ticker

_SERIES = re.compile(r"100 (?:\(.*\) )?(\d\d?) ([A-Z]{3}) (\d\d) (?:\[\w+\] )?([\d.]+) (CALL|PUT)")


def broker_statement(rows: Sequence[Row]) -> Outline | None:
    """Rewrite a broker's statement as plain tables of positions. None if the rows are no such statement."""
    if any(row.cells[1:2] == ("Header",) and _lists_positions(row) for row in rows):
        return _activity_statement(rows)
    if any(row.cells[:2] == ("Instrument", "Qty") and "Mark" in row.cells for row in rows[:20]):
        return _position_statement(rows)
    return None


def _position_statement(rows: Sequence[Row]) -> Outline:
    """Read thinkorswim's layout, which lists the shares and options below each underlying's ticker."""
    outline, titles, ticker = Outline(), list[Row](), ""
    for row, below in zip(rows, [*rows[1:], rows[0]], strict=True):
        what, *figures = row.cells
        is_held = bool(outline.sections and figures[0]) and _is_position(row)
        if _is_underlying(row):
            ticker = what
            is_held = is_held and not _is_shares(below)  # which repeat its quantity
        if what == "Instrument":
            outline.sections.append(HeadedRows(Row(row.line, ("Symbol", "Description", *figures)), titles))
        elif is_held:
            terms = _SERIES.sub(r"\1\2\3 \4 \5", what)
            symbol = f"{ticker} {terms}" if what.endswith(("CALL", "PUT")) else ticker
            outline.sections[-1].rows.append(Row(row.line, (symbol, what, *figures)))
        elif outline.sections and what.startswith("Cash & Sweep"):
            outline.sections[-1].rows.append(Row(row.line, ("", "Cash & Sweep", *figures)))
        else:
            titles += [] if outline.sections else [row]
            outline.passed_over.append(Remark(row.line, "title, heading or total", row.text))
    return outline


def _is_position(row: Row) -> bool:
    return sum(map(bool, row.cells)) > 2 and not re.match("(Sub|Overall )?[Tt]otals?:?$", row.cells[0])


def _is_underlying(row: Row) -> bool:
    return " " not in row.cells[0] and is_ticker(row.cells[0].lstrip("/"))


def _is_shares(row: Row) -> bool:
    what = row.cells[0]
    return _is_position(row) and not (
        _is_underlying(row) or what == "Instrument" or what.endswith(("CALL", "PUT"))
    )


def _activity_statement(rows: Sequence[Row]) -> Outline:
    """Read Interactive Brokers' open positions and closing cash. Each row starts with its table's name."""
    outline, titles, cash, base = Outline(), list[Row](), list[Row](), ""
    exchanges, header = _exchanges(rows), rows[0].cells
    for row in rows:
        table, kind, what, detail, amount = [*row.cells, "", "", ""][:5]
        if _lists_positions(row) and kind == "Header":
            header = row.cells
            outline.sections.append(HeadedRows(Row(row.line, ("Exchange", *row.cells[3:])), titles))
        elif _lists_positions(row) and kind == "Data" and what != "Lot" and outline.sections:
            symbols = (text for text, title in zip(row.cells, header, strict=True) if title == "Symbol")
            exchange = exchanges.get(next(symbols, ""), "")
            outline.sections[-1].rows.append(Row(row.line, (exchange, *row.cells[3:])))
        elif (table.lower(), what) == ("cash report", "Ending Cash"):
            cash.append(Row(row.line, ("Cash", "Cash", detail, amount, amount)))
        else:
            if (table, what) == ("Statement", "Period"):
                titles.append(Row(row.line, ("As of", detail.rpartition(" - ")[2])))
            if what == "Base Currency":
                base = detail
                titles.append(Row(row.line, (what, detail)))
            reason = "lot or total" if _lists_positions(row) else "another table"
            outline.passed_over.append(Remark(row.line, reason, row.text))
    if balances := _by_currency(cash, base):
        header = ("Name", "Asset Category", "Currency", "Quantity", "Value")
        outline.sections.append(HeadedRows(Row(cash[0].line, header), [], balances))
    kept = {row.line for row in balances}
    outline.passed_over += [Remark(row.line, "total", row.text) for row in cash if row.line not in kept]
    return outline


def _exchanges(rows: Sequence[Row]) -> dict[str, str]:
    """Where each stock is listed, which a table of its own tells. A ticker of two listings is left out."""
    listings, header = defaultdict(set), list[str]()
    for row in (row for row in rows if row.cells[0].lower() == "financial instrument information"):
        header = list(row.cells) if "Header" in row.cells else header
        if (named := dict(zip(header, row.cells, strict=False))).get("Asset Category") == "Stocks":
            listings[named.get("Symbol", "")].add(named.get("Listing Exch", ""))
    return {ticker: min(found) for ticker, found in listings.items() if len(found) == 1}


def _lists_positions(row: Row) -> bool:
    return row.cells[0].lower().endswith("open positions")


def _by_currency(cash: list[Row], base: str) -> list[Row]:
    """Give the balance in each currency, or the summary in the `base` currency if that is all there is."""
    own = [row for row in cash if len(row.cells[2]) == 3]
    return own or [Row(row.line, (*row.cells[:2], base, *row.cells[3:])) for row in cash]
