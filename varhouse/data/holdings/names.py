"""What the name of a holding spells out: a balance, a currency, a coupon, a date or an option's terms."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from typing import Any

from varhouse.config import occ
from varhouse.data.files.dates import DateReader
from varhouse.data.holdings import vocabulary
from varhouse.data.holdings.cells import hundredth
from varhouse.data.holdings.columns import CURRENCIES
from varhouse.data.holdings.preamble import DATE

LAST_YEAR = 2079  # a maturity of "54" is still to come

_CASH_WORDS = frozenset(vocabulary.CASH_WORDS.split()) | {code.lower() for code in CURRENCIES}
_CASH_FILLERS = frozenset(vocabulary.CASH_FILLERS.split())
_PAIR = re.compile(r"\b([A-Z]{3})[/.-]?([A-Z]{3})\b")
_COUPON = re.compile(r"(?<![\d/.,])(\d\d?(?:[.,]\d+)?)(?: (\d)/([1-9]))?(?: ?%| (?=\d\d?/\d\d?/\d\d))")
_OPEN_DATE = re.compile(r"\d\d?[/-]\d\d?[/-]\d+")
_NO_COUPON = re.compile(r"\b(t-?)?bill|\bzero|\bstrip|\bdiscount", re.I)
_STRIKE = r"\$?(?P<strike>\d[\d,]*(?:\.\d+)?)"
_OPTIONS = [
    re.compile(rf"(?P<root>[A-Z][A-Z./]{{0,5}})(?: US)? (?P<expiry>.{{6,12}}?) {terms}(?: Equity| Index)?")
    for terms in (rf"{_STRIKE} ?(?P<right>(?i:c|p|call|put))", rf"(?P<right>[CP]){_STRIKE}")
] + [  # as in Fidelity's statements: "PUT (SPY) SPDR S&P 500 ETF MAR 22 19 $189 (100 SHS)"
    re.compile(
        rf"(?P<right>CALL|PUT) \((?P<root>[A-Z./]+)\).* (?P<expiry>\w{{3}} \d\d \d\d) {_STRIKE} \(100 SHS\)"
    )
]


def is_cash(name: str) -> bool:
    """Whether a name is a balance's: "Cash & Other" and "U.S. Dollar" are, and "Dollar General" is not."""
    words = set(re.findall(r"[^\W\d_]+", name[:80].lower().replace("cash", " cash ")))
    is_balance = {"other", "assets"} <= words or bool(words & _CASH_WORDS)
    return is_balance and words <= _CASH_WORDS | _CASH_FILLERS and not currency_pair(name)


def currency(name: str) -> str | None:
    """The currency in a name such as "CASH_USD" or "Japanese Yen"."""
    words = re.findall(r"(?<![A-Za-z])[A-Z]{3}(?![A-Za-z])", re.sub("(?i)cash", " ", name))
    spelled = (code for word, code in vocabulary.CURRENCY_NAMES.items() if re.search(word, name, re.I))
    return next((word for word in words if word in CURRENCIES), None) or next(spelled, None)


def currency_pair(name: str) -> tuple[str, str] | None:
    """Find two different currencies in a name, such as ("EUR", "USD") in "EUR/USD forward"."""
    pairs = (pair for pair in _PAIR.findall(name) if set(pair) <= CURRENCIES and pair[0] != pair[1])
    return next(pairs, None)


def coupon(name: str) -> float | None:
    """Find the coupon in a name such as "T 4 1/8 11/15/32" or "ACME 3.85%", as a fraction. A bill's is 0."""
    if not (found := _COUPON.search(name)):
        return 0.0 if _NO_COUPON.search(name) else None
    whole, above, below = found.groups()
    return hundredth(float(whole.replace(",", ".")) + (int(above) / int(below) if above else 0))


def date(name: str, day_first: bool = False) -> dt.date | None:
    """Find the first date in a name. 01/12/2025 is in January unless `day_first`; 01.12.2025 never is."""
    for text, readings in _dates_in(name):
        preferred = "dmy" if day_first or "." in text else "mdy"
        if day := readings.get(preferred) or readings.get("dmy") or readings.get("mdy"):
            return day
    return None


def date_orders(name: str) -> set[str]:
    """Give the orders, of "dmy" and "mdy", that a name's date allows, if they differ in what they mean."""
    for text, readings in _dates_in(name):
        if _OPEN_DATE.fullmatch(text) and readings.get("dmy") != readings.get("mdy"):
            return readings.keys() & {"dmy", "mdy"}
    return set()


def _dates_in(name: str) -> Iterator[tuple[str, Mapping[str, dt.date]]]:
    for text in DATE.findall(name[:200].replace("'", "20")):
        yield text, DateReader(None, LAST_YEAR).readings(text)


def option(name: str) -> dict[str, Any] | None:
    """The terms in an option's symbol, also if it is worded as "QQQ Dec 31 '26 $600 Put"."""
    found = next(filter(None, (pattern.fullmatch(name) for pattern in _OPTIONS)), None)
    if found and (expiry := date(re.sub(r"^(\D{3} \d\d) (\d\d)$", r"\1 20\2", found["expiry"]))):
        name = f"{found['root']} {expiry:%m/%d/%Y} {found['strike'].replace(',', '')} {found['right']}"
    return occ.parse(name)
