"""Applies `where` to a file of holdings or trades, which may have several tables, headings and notes."""

import re
from collections.abc import Iterator

from varhouse.data.files.matching import Headers
from varhouse.data.files.table import NoTableError
from varhouse.data.files.where import as_label, labels_of, no_row
from varhouse.data.holdings.keys import HoldingsKeys
from varhouse.data.holdings.lines import doubt_about, owners_in
from varhouse.data.holdings.sections import HeadedRows, Outline, Row
from varhouse.findings import Finding

_TITLE_TAGS = Headers(["account", "section"])  # what the title above one of several tables is called
_OF_ALL_TABLES = re.compile(r"\b(grand|gesamt|all\b|accounts|portfolio)", re.I)  # in the name of a total


def take_rows(outline: Outline, keys: HoldingsKeys, name: str) -> None:
    """Leave in each section the rows that `keys.where` takes. `name` is the file's.

    Raises `NoTableError` if none of its tables has a column of `where`, unless that is another table's, or
    one of `split_by`.
    """
    sections = outline.sections
    had_rows = any(section.rows for section in sections)

    def has(title: str) -> bool:
        is_title = len(sections) > 1 and _TITLE_TAGS.called(title)
        return bool(is_title) or any(section.headers(name).called(title) for section in sections)

    if missing := [title for title in keys.labels if not has(title)]:
        raise sections[0].headers(name).missing(missing[0], "split_by")
    for title, wanted in keys.where.items():
        if has(title):
            for section in sections:
                section.rows = _taken(section, title, labels_of(wanted), outline, name)
        elif keys.is_for_another_table(title, sections[0].header.cells):
            outline.doubts += _if_several_owners(sections[0], title, labels_of(wanted), name)
        else:
            raise sections[0].headers(name).missing(title, "where")
    if keys.where and had_rows and all(_stands_alone(row) for section in sections for row in section.rows):
        outline.doubts.append(doubt_about(sections[0].header.line, f"the table {no_row(keys.where)}"))


def _if_several_owners(section: HeadedRows, title: str, labels: set[str], name: str) -> Iterator[Finding]:
    """Doubt a table that is taken whole for want of the column `title`, if it may hold others' rows too.

    Raises `NoTableError` if it plainly does, since one of the `labels` stands under another header.
    """
    headers = section.headers(name)
    for column, other in headers.titles.items():
        found = {
            as_label(text) for text in {row.cells[column] for row in section.rows if not _stands_alone(row)}
        }
        is_owner = bool(owners_in({other.lower(): ""}))
        if len(found - {""}) > 1 and found & labels and (is_owner or not all(map(str.isdigit, labels))):
            raise NoTableError(
                f"{headers.place}: there is no column '{title}' for where, and its label is under '{other}'. "
                "Give that column one header in all the portfolio's files"
            )
        if len(found - {""}) > 1 and is_owner:
            yield doubt_about(
                section.header.line, f"it has no '{title}', so the rows of every '{other}' are taken"
            )


def _taken(section: HeadedRows, title: str, labels: set[str], outline: Outline, name: str) -> list[Row]:
    """The rows with one of some labels under a header. Rows that may be anybody's are doubted."""
    headers = section.headers(name)
    if not headers.called(title):
        if _TITLE_TAGS.called(title):
            if as_label(section.title) not in labels:
                return []
            return _without_grand_total(section.rows) if section is outline.sections[-1] else section.rows
        outline.doubts.append(
            doubt_about(section.header.line, f"this table has no '{title}', and is not read")
        )
        return []
    column = headers.only(title, "where")
    width = max(at + 1 for at, text in headers.titles.items() if text)
    texts = {text for text in {row.cells[column] for row in section.rows} if as_label(text) in labels}
    unlabelled = [
        row for row in section.rows if not (row.cells[column] or _stands_alone(row) or row.is_total)
    ]
    if unlabelled:
        reason = (
            f"'{title}' is empty on {len(unlabelled):,} of the rows, from this one on, so they are not read"
        )
        outline.doubts.append(doubt_about(unlabelled[0].line, reason))
    # In a row with more cells than the header, the label may have slipped. It stays, to be reported.
    return [
        row
        for row in section.rows
        if row.cells[column] in texts or _stands_alone(row) or any(row.cells[width:])
    ]


def _without_grand_total(rows: list[Row]) -> list[Row]:
    """Drop the total of all tables from the last one's rows. It says so, or follows another total."""
    *_, before, last = None, None, *(row for row in rows if not _stands_alone(row))
    if last and last.is_total and (_OF_ALL_TABLES.search(last.text) or (before and before.is_total)):
        return [row for row in rows if row is not last]
    return rows


def _stands_alone(row: Row) -> bool:
    """Tell whether a row has only one cell, as a heading or a note has. `where` always keeps such a row."""
    return sum(map(bool, row.cells)) == 1
