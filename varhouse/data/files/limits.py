"""How much one file may hold. Each limit is checked before the memory is spent."""

from varhouse.errors import DataError

MIB = 2**20
MAX_BYTES = 2048 * MIB  # on disk, and unpacked
MAX_WORKBOOK_BYTES = 512 * MIB  # unpacked
MAX_JSON_BYTES = 128 * MIB
MAX_CELLS = 250_000_000
MAX_SHEET_CELLS = 30_000_000
MAX_COLUMNS = 20_000
MAX_MEMBERS = 20_000

# Prices pack about 4 to 1, and a mostly empty wide table 50 to 1. Small files may pack as they like.
MAX_PACKING = 200
ALWAYS_UNPACKED = 32 * MIB


def unpacked_limit(packed: int, most: int) -> int:
    """Give the most bytes that an archive of `packed` bytes may unpack to, which is never above `most`."""
    return min(most, max(ALWAYS_UNPACKED, MAX_PACKING * packed))


def check_bytes(name: str, size: int, limit: int, verb: str) -> None:
    """Raise `DataError` if `size` is above `limit`, in bytes. The message starts with `name` and `verb`."""
    if size > limit:
        raise DataError(
            f"{name} {verb} more than {limit // MIB:,} MiB, the limit for this file. "
            "Split it into smaller, unpacked files and name them with a glob"
        )


def check_shape(name: str, rows: int, columns: int, most: int = MAX_CELLS) -> None:
    """Raise `DataError` if a table has more than MAX_COLUMNS columns, or more than `most` cells."""
    if columns > MAX_COLUMNS or rows * columns > most:
        raise DataError(
            f"{name} spans {rows:,} rows and {columns:,} columns; the limits are {most:,} cells and "
            f"{MAX_COLUMNS:,} columns. Remove stray cells, or split it and name the parts with a glob"
        )
