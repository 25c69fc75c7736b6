"""The PostgreSQL type of each DuckDB type, and the form in which the driver sends its values.

The driver sends Arrow arrays by binary COPY. Where it has no conversion of its own, the values here are
already in PostgreSQL's binary form.
"""

import re

from warehouse.export.views import ViewColumn
from warehouse.schema import quoted

# By DuckDB's type: PostgreSQL's, as its catalogue writes it, and the DuckDB type in which to send it.
_SCALARS = {
    "BOOLEAN": ("boolean", "BOOLEAN"),
    **dict.fromkeys(("TINYINT", "UTINYINT", "SMALLINT"), ("smallint", "SMALLINT")),
    **dict.fromkeys(("USMALLINT", "INTEGER"), ("integer", "INTEGER")),
    **dict.fromkeys(("UINTEGER", "BIGINT"), ("bigint", "BIGINT")),
    **dict.fromkeys(("UBIGINT", "HUGEINT", "UHUGEINT"), ("numeric(38,0)", "DECIMAL(38,0)")),
    "FLOAT": ("real", "FLOAT"),
    "DOUBLE": ("double precision", "DOUBLE"),
    "VARCHAR": ("text", "VARCHAR"),
    "BLOB": ("bytea", "BLOB"),
    "DATE": ("date", "DATE"),
    "TIME": ("time without time zone", "TIME"),
    "INTERVAL": ("interval", "INTERVAL"),
}
_IN_ARRAYS = "boolean", "smallint", "integer", "bigint", "real", "double precision", "text", "date"


def converted(column: ViewColumn) -> tuple[str, str]:
    """Give a column's type in PostgreSQL, and the DuckDB expression for the values to send.

    A list of plain values is an array, and any other list, map or struct is jsonb. An enum is text, as is any
    type that PostgreSQL lacks.
    """
    name, kind = quoted(column.name), column.type
    if kind == "DATE":
        return "date", _since_2000(name, f"{name} - DATE '2000-01-01'", "INTEGER", bits=32)
    if re.fullmatch(r"TIMESTAMP(_\w+| WITH TIME ZONE)?", kind):
        zone = "with" if kind.endswith("ZONE") else "without"
        microseconds = f"epoch_us({name}) - epoch_us(TIMESTAMP '2000-01-01')"
        return f"timestamp {zone} time zone", _since_2000(name, microseconds, "BIGINT", bits=64)
    if kind == "UUID":
        return "uuid", f"unhex(replace({name}::VARCHAR, '-', ''))"
    if re.fullmatch(r"DECIMAL\([\d,]+\)", kind):
        return kind.replace("DECIMAL", "numeric"), name
    if not column.is_nested:
        target, sent = _SCALARS.get(kind, _SCALARS["VARCHAR"])
        return target, f"{name}::{sent}"
    target, sent = _SCALARS.get(re.sub(r"\[\d*\]$", "", kind), ("", ""))
    if target in _IN_ARRAYS:
        return f"{target}[]", f"{name}::{sent}[]"
    return "jsonb", f"encode(chr(1) || {column.as_json})"  # the first byte is the version of jsonb


def _since_2000(name: str, count: str, integer: str, bits: int) -> str:
    """Give the SQL for a date or time as PostgreSQL counts it. Its infinities are the extreme integers."""
    largest = 2 ** (bits - 1) - 1
    return (
        f"CASE WHEN isfinite({name}) THEN ({count})::{integer} WHEN {name} = 'infinity' THEN {largest} "
        f"WHEN {name} = '-infinity' THEN '{-largest - 1}'::{integer} END"
    )
