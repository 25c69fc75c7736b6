"""Applies `where` to a file of holdings or trades, which may have several tables, headings and notes."""

from varhouse.config.section import Where
from varhouse.data.files.matching import Headers
from varhouse.data.files.where import as_label, labels_of, no_row
from varhouse.data.holdings.lines import Remark
from varhouse.data.holdings.sections import Outline, Row, Section

_TITLE_TAGS = Headers(["account", "section"])  # what the title above one of several tables is called


def take_rows(outline: Outline, where: Where, name: str) -> None:
    """Leave in each section the rows that `where` takes.

    `name` is the file's. Raises `NoTableError` if none of its tables has one of the columns.
    """
    sections = outline.sections
    had_rows = any(section.rows for section in sections)
    for title, wanted in where.items():
        is_title = len(sections) > 1 and _TITLE_TAGS.called(title)
        if not (is_title or any(section.headers(name).called(title) for section in sections)):
            raise sections[0].headers(name).missing(title, "where")
        for section in sections:
            section.rows = _taken(section, title, labels_of(wanted), outline, name)
    if where and had_rows and all(_stands_alone(row) for section in sections for row in section.rows):
        outline.doubts.append(Remark(sections[0].header.line, f"the table {no_row(where)}"))


def _taken(section: Section, title: str, labels: set[str], outline: Outline, name: str) -> list[Row]:
    """The rows with one of some labels under a header. Rows that may be anybody's are doubted."""
    headers = section.headers(name)
    if not headers.called(title):
        if _TITLE_TAGS.called(title):
            return section.rows if as_label(section.title) in labels else []
        outline.doubts.append(Remark(section.header.line, f"this table has no '{title}', and is not read"))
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
        outline.doubts.append(Remark(unlabelled[0].line, reason))
    # In a row with more cells than the header, the label may have slipped. It stays, to be reported.
    return [
        row
        for row in section.rows
        if row.cells[column] in texts or _stands_alone(row) or any(row.cells[width:])
    ]


def _stands_alone(row: Row) -> bool:
    """Whether it has one cell, as a heading, a note or an empty book's date has. Those are everybody's."""
    return sum(map(bool, row.cells)) == 1
