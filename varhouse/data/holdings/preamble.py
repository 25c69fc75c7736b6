"""What the titles and notes around a table say: the date of the holdings, and their currency."""

import re
from collections.abc import Iterable, Sequence

from varhouse.data.files.dates import DateReader
from varhouse.data.holdings.columns import CURRENCIES
from varhouse.data.holdings.sections import Row

DATE = re.compile(
    r"(?<![\w/.-])(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    r"|\d\d?(?:st|nd|rd|th)?[-/. ]{0,2}[^\W\d]{3,9}[-/., ]{0,2}(?:\d{4}|\d\d)"
    r"|[^\W\d]{3,9}[-. ]{1,2}\d\d?(?:st|nd|rd|th)?[-, ]{1,2}\d{4}|\d{2,4}年\d\d?月\d\d?日)(?![\d/:])"
)
_AS_OF = re.compile(r"\bas[ _]?(of|at|on)\b|\b(per|stand|stichtag|zum|vom|au|al)\b|日期", re.I)
_SAVED = re.compile(r"download|generated|export|created|printed|erstellt", re.I)
_OTHER_DATE = re.compile(r"incep|launch|aufl[ae]g|matur|expir|opened|since|dividend|distribution", re.I)
_BASE = re.compile(r"(?i:(?:base|fund|reporting|portfolio) currency|(?:basis|fonds)währung)\W+([A-Z]{3})\b")
_LONGEST = 160  # a longer line is legal prose, whose dates are not the holdings'


def stated_date(
    above: Sequence[Row], below: Sequence[Row], dates: DateReader, only_as_of: bool
) -> tuple[str, int] | None:
    """Find the date of the holdings in the rows `above` and `below` a table. Give its text and line.

    An "as of" in a title is best, then any other date in a title, then an "as of" in a note, and last the
    date of the download. With `only_as_of`, only the first kind counts.
    """
    titles, notes = list(_dated(above, dates)), list(_dated(below, dates))
    if only_as_of:
        titles, notes = [(text, row) for text, row in titles if _AS_OF.search(row.text)], []
    ranked = (
        [(text, row) for text, row in titles if _AS_OF.search(row.text)]
        or [(text, row) for text, row in titles if not _SAVED.search(row.text)]
        or [(text, row) for text, row in notes if _AS_OF.search(row.text)]
        or [(text, row) for text, row in (*titles, *notes) if _SAVED.search(row.text)]
    )
    return next(((text, row.line) for text, row in ranked), None)


def _dated(rows: Iterable[Row], dates: DateReader) -> Iterable[tuple[str, Row]]:
    for row in rows:
        text = row.text
        if len(text) > _LONGEST:
            continue
        cue = _AS_OF.search(text)
        if _OTHER_DATE.search(text[: cue.start()] if cue else text) and not (cue and _is_title(text)):
            continue
        found = [
            *DATE.findall(text[cue.start() if cue else 0 :]),
            *re.findall(r"\b20\d{6}\b", text if cue else ""),
        ]
        yield from [(written, row) for written in found if dates.is_date(written)][:1]


def _is_title(text: str) -> bool:
    """Tell whether a text is a fund's title, whose name may hold "Dividend" or "Maturity"."""
    return bool(re.search(r"holdings|positions|\b(etf|fund)\b.*\bas of", text, re.I))


def stated_currency(titles: Iterable[Row]) -> str | None:
    """Find the currency that a title such as "Base currency: EUR" states."""
    codes = (found[1] for row in titles if (found := _BASE.search(row.text[:_LONGEST])))
    return next((code for code in codes if code in CURRENCIES), None)
