"""Text in any encoding, as UTF-8 with lines that end in a line feed."""

import codecs
import re

from varhouse.data.files.vocabulary import MONTHS, is_spelled
from varhouse.errors import DataError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ("cp1252", "cp950", "gb18030", "cp932", "cp949", "cp1250", "cp1251", "cp1254")
_SAMPLE = 16_384
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
_REMEDY = 'Save it as UTF-8. For prices or a reported P&L, you may instead set encoding = "cp1252" or "big5"'


def utf8(name: str, data: bytes, encoding: str | None) -> tuple[bytes, bool]:
    """Convert a text file's bytes to UTF-8, and tell whether its code page had to be guessed.

    A byte order mark overrules `encoding`. Raises `DataError` if the bytes are not text, or not in
    `encoding`.
    """
    marked = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    guessed = False
    if encoding := marked or encoding or _unmarked_utf16(data):
        data = _recoded(name, data, encoding)
    elif not _is_utf8(data):
        text, guessed = _legacy(data)
        data = text.encode()
    if len(_CONTROL.findall(data[:_SAMPLE])) > min(len(data), _SAMPLE) / 50:
        raise DataError(f"{name} is not text, Excel or Parquet. Save it as CSV")
    return _tidied(data), guessed


def check_spelling(place: str, text: str, guessed: bool) -> None:
    """Refuse a name that the wrong code page may have garbled. Accents amid Latin letters are trusted."""
    foreign = [letter for letter in text if not letter.isascii()]
    western = all(letter.isalpha() for letter in foreign) and 2 * len(foreign) < len(text)
    if "\ufffd" in text or (guessed and foreign and not western):
        raise DataError(f"{place}: the encoding of {text!r} cannot be told. {_REMEDY}")


def _recoded(name: str, data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise DataError(f"{name}, line {line}: the text is not {encoding}. {_REMEDY}") from None
    except (LookupError, UnicodeError):
        raise DataError(f"{name} cannot be read as {encoding}. {_REMEDY}") from None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _unmarked_utf16(data: bytes) -> str | None:
    """Recognise UTF-16 with no byte order mark, whose digits leave every other byte zero. Give its codec."""
    sample = data[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) <= len(sample) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _legacy(data: bytes) -> tuple[str, bool]:
    """The text in the code page in which most headers and dates make sense, and whether none did.

    A statistical detector has too little to go on in a file of digits, and never says that it does not know.
    """
    scores = {page: _known_words(_decoded(data[:_SAMPLE], page)) for page in _CODE_PAGES}
    best = max(scores, key=scores.__getitem__)
    return _decoded(data, best), not scores[best]


def _decoded(data: bytes, page: str) -> str:
    """Decode bytes by a code page. Western text may be partly UTF-8, after edits in two programs."""
    if page != "cp1252":
        return data.decode(page, errors="replace")
    return _NOT_UTF8.sub(
        lambda found: found[0].encode(errors="surrogateescape").decode(page, errors="replace"),
        data.decode(errors="surrogateescape"),
    )


def _known_words(text: str) -> int:
    cells = {cell for cell in re.split(r'[,;|\t"\r\n]', text) if not cell.isascii() and "\ufffd" not in cell}
    words = {word for cell in cells for word in re.findall(r"[^\W\d]{3,}", cell) if not word.isascii()}
    headers = sum(map(is_spelled, cells))
    months = sum(word.lower() in MONTHS for word in words)
    return headers + months + bool(re.search(r"\d[年년] ?\d+[月월]", text))


def _tidied(data: bytes) -> bytes:
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")  # DOS ends a file with Ctrl-Z
    if b"\0" in data:
        data = data.replace(b"\0", b"")
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data
