"""The symbols of listed US options, in the Options Clearing Corporation's form and in brokers' variants."""

import datetime as dt
import re
from contextlib import suppress
from typing import Any

_ROOT = r"(?:O:|[-.+])?(?P<root>[A-Z][A-Z0-9./]{0,5}?)"
_RIGHT = r"(?P<right>C|P|CALL|PUT)"
_STRIKE = r"\$?(?P<strike>\d{8}|(?!0\d)\d+(?:\.\d+)?)"  # padded to any other width, it has lost a digit
_FORMS = [
    (re.compile(rf"{_ROOT} *(?P<date>\d{{6}}) *{_RIGHT} *{_STRIKE}"), "%y%m%d"),
    (re.compile(rf"{_ROOT} +(?P<date>\d\d?/\d\d?/\d{{4}}) +{_STRIKE} *{_RIGHT}"), "%m/%d/%Y"),
    (re.compile(rf"{_ROOT} +(?P<date>\d\d[A-Z]{{3}}\d\d) +{_STRIKE} *{_RIGHT}"), "%d%b%y"),
]
# The roots of index options that cannot be exercised early, and their indices.
_EUROPEAN = {root: root for root in ("SPX", "XSP", "NDX", "XND", "RUT", "MRUT", "DJX", "VIX")} | {
    "VIXW": "VIX",
    "SPXW": "SPX",
    "NDXP": "NDX",
    "RUTW": "RUT",
    "XEO": "OEX",
}


def parse(symbol: str) -> dict[str, Any] | None:
    """Read an option's symbol as `underlying`, `right`, `strike`, `expiry`, `style` and `multiplier`.

    Gives None for any other text.

    These are all one call: `AAPL  240119C00150000`, `AAPL240119C00150000`, `-AAPL240119C150`,
    `AAPL 01/19/2024 150.00 C` and `AAPL 19JAN24 150 C`.
    """
    for form, date_format in _FORMS:
        if found := form.fullmatch(" ".join(symbol.upper().split())):
            in_thousandths = re.fullmatch(r"\d{8}", found["strike"])
            with suppress(ValueError):  # no such date
                return {
                    "underlying": _EUROPEAN.get(found["root"], found["root"]),
                    "right": "call" if found["right"][0] == "C" else "put",
                    "strike": float(found["strike"]) / (1000 if in_thousandths else 1),
                    "expiry": dt.datetime.strptime(found["date"], date_format).date(),
                    "style": "european" if found["root"] in _EUROPEAN else "american",
                    "multiplier": 100.0,
                }
    return None
