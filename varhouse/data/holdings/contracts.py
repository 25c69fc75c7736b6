"""Futures, by the codes under which files list them: a root, a letter for the month, and the year."""

import re
from typing import NamedTuple

from varhouse.data.holdings.columns import roles_of
from varhouse.data.holdings.lines import Security


class Contract(NamedTuple):
    """A well-known future on a stock index, and how to recognise it."""

    index_symbol: str  # Yahoo's
    called: str  # a pattern that its name matches
    multiplier: float | None = None  # in dollars
    venues: str = r"cme|cbo?t|chicago|globex|index and options|xiom"  # a pattern for its exchange


_MONTHS = {
    "F": "jan", "G": "feb", "H": "mar", "J": "apr", "K": "may", "M": "jun",
    "N": "jul", "Q": "aug", "U": "sep", "V": "oct", "X": "nov", "Z": "dec",
}  # fmt: skip
# By the exchange's root, or Bloomberg's.
_SP, _DOW, _MID = r"\bs ?[&+]? ?p(?![a-z])(?!.*(400|mid|asx|tsx))|spx", r"\bdow|\bdj", r"mid|400"
_CONTRACTS = {
    "ES": Contract("^GSPC", _SP, 50), "MES": Contract("^GSPC", _SP, 5), "HWA": Contract("^GSPC", _SP, 5),
    "NQ": Contract("^NDX", "nas|ndx", 20), "MNQ": Contract("^NDX", "nas|ndx", 2),
    "RTY": Contract("^RUT", "russ|2000", 50), "M2K": Contract("^RUT", "russ|2000", 5),
    "YM": Contract("^DJI", _DOW, 5), "MYM": Contract("^DJI", _DOW, 0.5), "DM": Contract("^DJI", _DOW, 5),
    "EMD": Contract("^MID", _MID, 100), "FA": Contract("^MID", _MID, 100),
    "VG": Contract("^STOXX50E", "stoxx", None, "eur"), "GX": Contract("^GDAXI", "dax", None, "eur"),
    "Z": Contract("^FTSE", "ftse", None, r"\bice|liffe|ifll"),
    "NK": Contract("^N225", "nikkei|225", None, "osaka|ose"),
}  # fmt: skip
_VENUES = re.compile(
    r"cme|cbo?t|chicago|\bice|ifus|ifll|liffe|eurex|xeur|osaka|\basx|sfe|sydney|snfe|montr", re.I
)
# What a name may hold that says nothing of the underlying.
_IDLE = re.compile(
    rf"\b(?:e|e?mini|micro|fut\w*|index|idx|contract|(?:{'|'.join(_MONTHS.values())})[a-z]*)\b", re.I
)
_CODE = re.compile(
    r"(?P<slash>/)?(?P<root>[A-Z0-9]{1,4}?) ?(?P<month>[FGHJKMNQUVXZ])(?P<year>\d\d?)"
    r"(?P<key> (?:Index|Comdty|Curncy))?",
    re.I,
)
_NAME = re.compile(r"\b(fut(ure|r)?s?|e-?mini)\b.*\b[a-z]{3} ?\d\d|\b[a-z]{3} ?\d\d\b.*\bfut(ure)?s?$", re.I)


def is_future(symbol: str, name: str) -> bool:
    """Tell whether a symbol and a name are a future's, as "/ESH4" and "ESH4 Index" are.

    A code that could be a ticker counts if the name spells out the same delivery: MAR24 for H4.
    """
    if code := _CODE.fullmatch(symbol):
        delivery = rf"\b{_MONTHS[code['month'].upper()]}[ -]?\d{{0,3}}{code['year']}\b"
        if code["slash"] or code["key"] or re.search(delivery, name, re.I):
            return True
    return bool(_NAME.search(name)) or (symbol.startswith("/") and symbol[1:] in _CONTRACTS)


def contract(future: Security) -> Contract | None:
    """Give the well-known contract on an index whose root a future has, unless the line says otherwise.

    Exchanges share roots: MES is the S&P 500 in Chicago and emerging markets on ICE. So the line's name, if
    it names any underlying, and its exchange, if we know it, must agree.
    """
    code = _CODE.fullmatch(future.symbol)
    root = code["root"] if code else future.symbol.removeprefix("/")
    if not (known := _CONTRACTS.get(root)):
        return None
    name = future.aliases[-1] if future.aliases else ""  # or its code again, if it has no name
    venue = " ".join(label for tag, label in future.tags.items() if "exchange" in roles_of(tag))
    words = re.sub(r"[\W\d_]+", " ", name.replace(future.symbol.lstrip("/"), " ").replace(root, " "))
    is_another = _IDLE.sub("", words).strip() and not re.search(known.called, name, re.I)
    is_elsewhere = _VENUES.search(venue) and not re.search(known.venues, venue, re.I)
    return None if is_another or is_elsewhere else known
