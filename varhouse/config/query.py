"""A user's SQL query: whether it only reads, where it says `:since`, and what to call it."""

import re
from hashlib import sha256

# Comments, texts and quoted names, within which nothing is a keyword or a parameter.
_COMMENT = r"--[^\n]*|/\*.*?\*/"
_QUOTED = r"\bE'(?:\\.|[^'\\])*'|'[^']*'|\"[^\"]*\"|`[^`]*`|\[[^]:]*\]|\$(?P<tag>\w*)\$.*?\$(?P=tag)\$"
_TOKEN = re.compile(rf"(?P<inert>{_COMMENT}|{_QUOTED})|(?P<since>(?<!:):since\b)", re.I | re.S)
_READS = re.compile(r"[\s(;]*(select|with|values|table|from)\b", re.I)
_WRITES = re.compile(
    r"(?<![.\w])(insert|update|delete|into|create|alter|drop|truncate|commit)\b(?!\s*\()", re.I
)


def checked_query(sql: str) -> str:
    """Check that a query is one statement that reads. Databases that can enforce this are told to as well."""
    code = _code(sql)
    if ";" in code.strip().strip(";"):
        raise ValueError("this has several statements. Give one SELECT")
    if writes := _WRITES.search(code):
        raise ValueError(
            f"varhouse only reads, and this has {writes[1].upper()}. "
            "Give one SELECT, with quotes around any column of that name"
        )
    if not _READS.match(code):
        raise ValueError('this is no query. Give one such as "SELECT date, symbol, close FROM prices"')
    return sql.strip()


def has_since(sql: str) -> bool:
    """Tell whether a query takes the parameter `:since`."""
    return any(token["since"] for token in _TOKEN.finditer(sql))


def for_sqlalchemy(sql: str) -> str:
    """Escape every colon but that of `:since`, so that casts and times reach the database as written."""
    starts = [token.start() for token in _TOKEN.finditer(sql) if token["since"]]
    ends = [start + len(":since") for start in starts]
    between = (sql[end:start] for end, start in zip([0, *ends], [*starts, len(sql)], strict=True))
    return " :since ".join(part.replace(":", r"\:") for part in between).strip(";")


def query_name(sql: str) -> str:
    """Name a query by a digest of its words and by its first table, as in "3fa9c1/prices"."""
    words = " ".join(_TOKEN.sub(lambda token: re.sub(rf"(?s)^(?:{_COMMENT})", " ", token[0]), sql).split())
    table = re.search(r"""\bfrom (?:[\w"`\[\]]+\.)*["`\[]?(\w+)""", words, re.I)
    return f"{sha256(words.encode()).hexdigest()[:6]}/{table[1] if table else 'query'}"


def _code(sql: str) -> str:
    """Blank out a query's comments, texts and quoted names."""
    return _TOKEN.sub(lambda token: " " if token["inert"] else token[0], sql)
