"""Headers that name series, as in `date,AAPL,MSFT`, or no headers and one column of numbers."""

from collections import Counter

from varhouse.data.files.columns import Columns
from varhouse.data.files.layouts.layout import Layout, SeriesColumns
from varhouse.errors import DataError


def layout(columns: Columns) -> Layout:
    """One series for each column whose header is no known word. This is the layout of last resort."""
    symbols = columns.symbols
    named = [column for column in columns.others if column != symbols and not columns.meanings[column].role]
    if symbols is not None or not named:
        nameless = [column for column in columns.others if column != symbols and not columns.titles[column]]
        numeric = list(filter(columns.holds_numbers, named or nameless))
        if len(numeric) != 1:
            raise columns.no_close()
        series = SeriesColumns(columns.dates_of(numeric[0], numeric), numeric[0])
        return Layout("one-series" if symbols is None else "long", [series], symbols)
    title, count = Counter(columns.titles[column] for column in named).most_common(1)[0]
    if count > 1:
        raise DataError(
            f"{columns.header.place}: {count} columns are called '{title}'. Rename or remove some"
        )
    return Layout(
        "wide", [SeriesColumns(columns.dates_of(i, named), i, name=columns.titles[i]) for i in named]
    )
