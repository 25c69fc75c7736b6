"""Tables that have dates and numbers as prices do, but whose rows are something else."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from varhouse.data.files.columns import Columns
from varhouse.data.files.dates import DateReader
from varhouse.data.files.matching import Headers
from varhouse.data.files.numbers import readings
from varhouse.data.files.table import NoTableError, Row, cell
from varhouse.data.files.trade_tables import TradesTableError, lists_trades
from varhouse.data.files.vocabulary import CURRENCY_CODES, normalised

# Regular expressions for normalised headers.
_BALANCE = (
    "(running|cash|account|closing|ledger)?(balance|bal)|runningtotal|saldo|solde|kontostand|餘額|余额|残高"
)
_STRIKE = "(strike|strk|exercise)(price|pric|pr|px)?|basispreis|履約價|行权价"
_EXCHANGE_RATE = "exchangerate|匯率|汇率"
_OF_SECURITIES = re.compile("isin|cusip|sedol|shares?$|price|dividend")
_CURRENCY = re.compile("|".join(CURRENCY_CODES.split()))


def check_holds_series(columns: Columns, reader: DateReader) -> None:
    """Refuse a table of trades, an option chain, a ledger, or one whose only price is an exchange rate.

    The last two are read after all if the config names the column of closes.
    """
    header = columns.header
    if lists_trades(header.titles, header.table.head[header.start :]):
        raise TradesTableError(header.place)
    headers = Headers({column: columns.titles[column] for column in columns.others})
    if _is_option_chain(columns, headers, reader):
        raise NoTableError(
            f"{header.place}: this looks like an option chain, with many strikes for one symbol and day, and "
            "not like a history of prices. Give the underlying's closes. For one contract's, take its rows "
            'with where = { ... }, or name a column of contracts with columns = { symbol = "..." }'
        )
    closes = columns.best("close")
    has_price = any(columns.meanings[column].tier < 3 for column in closes) or columns.best("adj_close")
    if has_price or columns.given("close"):
        return
    if balances := [column for column in headers.plain([_BALANCE]) if _runs_on(header.sample, column)]:
        raise NoTableError(
            f"{header.place}: this looks like a ledger, since each '{columns.label(balances[0])}' is the one "
            "before it plus the row's amount. It holds no prices. Export the prices' history instead"
        )
    rates = [column for column in headers.plain([_EXCHANGE_RATE]) if column in closes]
    if rates and _is_about_securities(columns):
        raise NoTableError(
            f"{header.place}: '{columns.label(rates[0])}' looks like the exchange rate of each row's "
            'amounts, not like its price. Name the column of prices with columns = { close = "..." }'
        )


def _is_option_chain(columns: Columns, headers: Headers, reader: DateReader) -> bool:
    """Tell whether one symbol has several strikes on one day."""
    if not (strikes := headers.plain([_STRIKE])):
        return False
    header, symbols = columns.header, columns.symbols
    quoted = {
        (
            tuple(reader.readings(cell(row, header.dates)).values()),
            "" if symbols is None else cell(row, symbols),
            cell(row, strikes[0]),
        )
        for row in header.table.head[header.start :]
        if numbers_in(cell(row, strikes[0]))
    }
    return len(quoted) > len({(day, symbol) for day, symbol, _ in quoted})


def _is_about_securities(columns: Columns) -> bool:
    """Tell whether the rows are of shares and the like, where a table of rates would name currencies."""
    if any(_OF_SECURITIES.search(normalised(title)) for title in columns.titles.values()):
        return True
    symbols = columns.symbols
    if symbols is None or columns.meanings[symbols].tier > 2:
        return False
    has_amounts = sum(map(columns.holds_numbers, set(columns.others) - {symbols})) > 1
    return has_amounts and not any(map(_CURRENCY.search, columns.header.values(symbols)))


def _runs_on(rows: list[Row], column: int) -> bool:
    """Tell whether a column is a running balance of the other figures, with the oldest row first or last."""
    rows = [row for row in rows if numbers_in(cell(row, column))]
    return len(rows) > 1 and any(
        sum(balance_follows(before, row, column) for before, row in pairwise(ordered))
        >= 0.8 * (len(rows) - 1)
        for ordered in (rows, rows[::-1])
    )


def balance_follows(before: Sequence[str], row: Sequence[str], column: int) -> bool:
    """Tell whether a balance has moved by one of its row's amounts, or by several, such as with a fee."""
    amounts = [found for at, text in enumerate(row) if at != column and (found := numbers_in(text))]
    moves = [number for found in amounts for number in found]
    moves += [sum(found[0] for found in amounts[start:]) for start in range(len(amounts))]
    steps = [new - old for new in numbers_in(row[column]) for old in numbers_in(before[column])]
    return any(step and math.isclose(abs(step), abs(move), abs_tol=0.005) for step in steps for move in moves)


def numbers_in(text: str) -> list[float]:
    """Give what a cell may be worth, with either decimal mark."""
    return [number for number in readings(text) if number is not None]
