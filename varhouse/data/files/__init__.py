"""Reads files of series as people save them, in stages.

table    `paths` finds the files, and `formats` turns each into a `Table` of cells, and `where` takes its rows
columns  `header` finds the data, `columns` what each holds (by `vocabulary`), and `layouts` the series
         `daily_list` dates a table by its title, and `lookalikes` refuses one that holds no series
         `matching` finds a column by its header, in these tables and in those of every other kind
values   `dates` and `numbers` read the `cells`, for `quotes`
"""

from varhouse.data.files.describe import SeriesFile, describe_series
from varhouse.data.files.paths import matching_files
from varhouse.data.files.quotes import Contents, read_files, read_quotes, read_source

__all__ = [
    "Contents",
    "SeriesFile",
    "describe_series",
    "matching_files",
    "read_files",
    "read_quotes",
    "read_source",
]
