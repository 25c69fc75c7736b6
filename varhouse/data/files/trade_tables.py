"""Tells a table of trades from one of prices or holdings, and which way each of its rows goes."""

import re
from collections.abc import Sequence
from functools import lru_cache

from varhouse.data.files.matching import Headers
from varhouse.data.files.table import NoTableError, cell
from varhouse.data.files.vocabulary import normalised

# Regular expressions for normalised headers. Of a list, the earlier is preferred.
_ONLY_OF_TRADES = re.compile(
    "transaction(type|description|date)?|transcode|action|activity(date)?|buysell|proceeds|netamount|rundate"
    "|order(id|type)|datesold|buchungstag|geschaftsart"
)
_ACTIONS = ["buysell|buyorsell", "bs", "action", "transactiontype", "transaction", "transcode"]
_ACTIONS += ["activity(type)?", "geschaftsart"]
_SIDES = ["(trade|order)?side", "(trade)?direction"]
_MAYBE_SIDES = (
    "(trade|order|trans|txn)?type|typ|tran(s)?|txn|operation|sens|kaufverkauf|transactiondescription"
)
TRADE_DATES = [
    "(trade|trad|deal|exec(ution|uted)?|fill(ed)?)(date|dt|day|time|datetime|at|on)|handelstag|schlusstag",
    "(transaction|activity|run)(date|time)",
    "date(time)?|datum|fecha|data|日期",
    "time(stamp)?(utc)?|buchungstag",
]
QUANTITIES = [
    "(filled|fill|exec(uted)?|traded?|last)?(quantity|qty|shares|units|size)|(no|number)of(shares|units)"
    "|contracts|nominal|stuck(zahl)?|anzahl|aantal|quantite|cantidad|filled"
]
_COSTS = "commissions?|brokerage|comm(fee)?|feescomm"
_OF_BARS = "open|high|low|(adj)?close"
OF_HOLDINGS = (
    "(market|mkt|current|position)val(ue)?|.*weight|unreali[sz]ed.*|asof(date)?"
    "|(position|holding|valuation|snapshot|report)s?date"
)

# What a row does, by the first of these words that its action holds. A lone letter must be the whole cell.
_DOES = re.compile(
    r"(?P<neither>\b(?:cancel\w*|revers(?:al|ed)|storno)\b)"
    r"|(?P<buy>^(?:b|l|long|by|bc)$|\b(?:buy|bought|purchased?|bot|bt[oc]|cover|kauf|achat|compra"
    r"|(?:dividend )?reinvest(?:ment|ed)?(?! dividend)|(?:transfer|delivery) in)\b)"
    r"|(?P<sell>^(?:s|short|sl)$|\b(?:sell|sold|sale|sld|ss|st[oc]|verkauf|vente|venta"
    r"|(?:transfer|delivery) out)\b)"
    r"|(?P<cash>\b(?:deposit|withdraw|c?div(?:idend|s?\b)|distribution|interest|int\b|coupon|fees?\b|commission"
    r"|tax|wire|ach\b|cap(?:ital)? gain|(?:stock |reverse )?split|spl\b|expir|oexp|currency conversion"
    r"|einzahlung|auszahlung|zins|gebühr|steuer))"
)


class TradesTableError(NoTableError):
    """A table that was to hold prices or holdings lists trades."""

    def __init__(self, place: str) -> None:
        super().__init__(
            f"{place}: this is a table of trades, not of holdings or prices. "
            'Name it in a portfolio with the key trades = "..."'
        )


@lru_cache(maxsize=4096)
def action_of(text: str) -> str | None:
    """What a cell of a blotter's actions says: "buy", "sell", "cash" for what moves no quantity, or None.

    The first telling word counts, so "YOU BOUGHT DIVIDEND ETF" is "buy" and "Dividend BEST BUY" is "cash".
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text[:200].strip())
    found = _DOES.search(spaced.lower())
    return found.lastgroup if found and found.lastgroup != "neither" else None


def has_trade_headers(titles: Sequence[str]) -> bool:
    """Whether a row has a header that only a table of trades has, such as "Action" or "Proceeds"."""
    return any(_ONLY_OF_TRADES.fullmatch(normalised(title)) for title in titles)


def side_column(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> int | None:
    """The column that says which rows buy and which sell: by its cells, or failing that by its header."""
    headers = Headers(titles)
    named = [column for pattern in (*_ACTIONS, *_SIDES) for column in headers.plain([pattern])]
    telling = (column for column in (*named, *headers.plain([_MAYBE_SIDES])) if _buys_or_sells(rows, column))
    return next(telling, next(iter(named), None))


def lists_trades(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether the rows below a header are dated trades.

    They have a quantity, and no column that only prices or holdings have. And they say buy or sell, or have a
    header that only trades have, or else have negative quantities beside a trade date or a commission.
    """
    headers = Headers(titles)
    dates = headers.plain(TRADE_DATES)
    if not dates:
        return False
    side = side_column(titles, rows)
    says_side = side is not None and _buys_or_sells(rows, side)
    quantities = headers.plain([*QUANTITIES, "amount|volume"] if says_side else QUANTITIES)
    if not quantities or headers.plain([_OF_BARS, OF_HOLDINGS]):
        return False
    has_sales = any(cell(row, quantities[0]).startswith(("-", "−", "(")) for row in rows)
    is_signed = has_sales and bool(headers.plain([TRADE_DATES[0], _COSTS]))
    return says_side or is_signed or has_trade_headers(titles)


def _buys_or_sells(rows: Sequence[Sequence[str]], column: int) -> bool:
    """Long and Short, or L and S, are the sides of holdings. S with no L is a sale."""
    texts = {cell(row, column).strip() for row in rows}
    of_holdings = ("l", "long", "short", *(["s"] if texts & {"L", "l", ""} else []))
    return any(action_of(text) in ("buy", "sell") and text.lower() not in of_holdings for text in texts)
