"""A file's format, told from its bytes: names mislead, as when a vendor calls tab-separated text .xls."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from varhouse.config.section import Where
from varhouse.data.files.dates import DateReader
from varhouse.data.files.formats.archives import GZIP, contents, is_zip
from varhouse.data.files.formats.delimited import read_delimited
from varhouse.data.files.formats.encoding import utf8
from varhouse.data.files.formats.json import is_json, read_json
from varhouse.data.files.formats.parquet import read_parquet
from varhouse.data.files.formats.workbook import read_workbook
from varhouse.data.files.formats.xml_workbook import is_xml_workbook, read_xml_workbook
from varhouse.data.files.table import NoTableError, Table
from varhouse.data.files.where import chosen_rows
from varhouse.errors import DataError

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_OTHER_ARCHIVES = (GZIP, b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!", b"\x28\xb5\x2f\xfd")
_CONTENTS = re.compile(r"(table of )?contents|cover|read ?me|notes", re.I)  # sheets whose dates are no data

Found = TypeVar("Found")
_Examine = Callable[[Table], tuple[Table, object] | None]


def read_tables(
    path: Path | bytes,
    name: str,
    reader: DateReader,
    examine: Callable[[Table], Found],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    where: Where | None = None,
    sheet_remedy: str,
) -> Iterator[tuple[Table, Found]]:
    """Yield each table in a file, an archive or bytes, with the result of calling `examine` on it.

    A workbook gives one sheet: that for which `examine` neither gives None nor raises `NoTableError`. If
    there are several and `sheet` names none, a `DataError` is raised that ends with `sheet_remedy`. A table
    has only the rows that `where` takes, and is left out if that takes none.
    """

    def examined(table: Table) -> tuple[Table, Found] | None:
        chosen = chosen_rows(table, where or {})
        return (chosen, examine(chosen)) if chosen else None

    for member, data in contents(path, name):
        if data.startswith(_OTHER_ARCHIVES) or data[257:262] == b"ustar":
            raise DataError(f"{member} is an archive that is not one gzip or zip. Unpack it and use a glob")
        if is_zip(data) or data.startswith(_OLD_EXCEL):
            table = _only_sheet(read_workbook(member, data, sheet), examined, sheet_remedy)
        elif is_xml_workbook(data):
            table = _only_sheet(read_xml_workbook(member, data, sheet), examined, sheet_remedy)
        else:
            table = _single_table(member, data, encoding, reader)
            if not any(map(any, table.head)):
                raise DataError(f"{member} is empty. Check that the export worked, or remove it")
        if found := examined(table):
            yield found


def _single_table(name: str, data: bytes, encoding: str | None, reader: DateReader) -> Table:
    if data.startswith(b"PAR1"):
        return read_parquet(name, data)
    text, guessed = utf8(name, data, encoding)
    return read_json(name, text) if is_json(text) else read_delimited(name, text, guessed, reader)


def _only_sheet(sheets: list[Table], examine: _Examine, remedy: str) -> Table:
    holding = [sheet for sheet in sheets if _holds_data(sheet, examine)] or sheets[:1]
    holding = [sheet for sheet in holding if not _CONTENTS.fullmatch(sheet.sheet or "")] or holding
    if len(holding) > 1:
        titles = ", ".join(f"'{sheet.sheet}'" for sheet in holding)
        raise DataError(f"{sheets[0].name} has data on several sheets: {titles}. {remedy}")
    return holding[0]


def _holds_data(sheet: Table, examine: _Examine) -> bool:
    try:
        found = examine(sheet)
    except DataError as refusal:
        return not isinstance(refusal, NoTableError)  # an ambiguous sheet may still be the one that is meant
    return found is not None and found[1] is not None
