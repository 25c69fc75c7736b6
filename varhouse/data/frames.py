"""The columns of the frames that pass between the steps of a run."""

from collections.abc import Iterable

import polars as pl

from varhouse.findings import RULES, Finding

INDEX_BASE = 100.0  # where a series of returns stood before its first

# Rows as a source gave them. `close` is NULL where the cell held something that is not a number.
QUOTES = pl.Schema(
    {
        "symbol": pl.String(),
        "date": pl.Date(),  # NULL where the cell is not a date
        "hour": pl.Float32(),  # the time of day beside the date, if it is in UTC or names no zone; else NULL
        "close": pl.Float64(),
        "adj_close": pl.Float64(),  # NULL where the source has none
        "split": pl.Float64(),  # new shares for one old, on the day of a split; else NULL
        "reinvested": pl.Float64(),  # what dividends have made of one share; NULL unless they are listed
        "unread": pl.String(),  # the text of a date or a price that could not be read; else NULL
        "currency": pl.Categorical(),  # NULL where the source states none
        "exchange": pl.Categorical(),  # its MIC; NULL where the source states none
        "file": pl.Categorical(),
        "line": pl.UInt32(),
    }
)

# Validated prices: one row per symbol and date, sorted by both, with `adj_close` always present.
PRICES = pl.Schema(
    {"symbol": pl.String, "date": pl.Date, "close": pl.Float64, "adj_close": pl.Float64, "split": pl.Float64}
)

# The days on which the checks took a jump out of a series, or put one in, for a split or a change of unit:
# what they multiplied the closes before that day by, and the closes and the adjusted closes from it on.
REPAIRED = pl.Schema(
    {"symbol": pl.String, "date": pl.Date}
    | dict.fromkeys(("earlier_closes", "later_closes", "later_adjusted"), pl.Float64)
)

# Findings in bulk, as rows of `data_issues`. `symbol` is a Finding's subject, and `detail` its whole text.
FINDINGS = pl.Schema(
    {"symbol": pl.String, "date": pl.Date}
    | dict.fromkeys(("rule", "action", "detail", "remedy", "place"), pl.String)
)


def findings_frame(findings: Iterable[Finding]) -> pl.DataFrame:
    """Turn findings into a frame with the columns of FINDINGS, one row each."""
    rows = [
        (
            finding.subject,
            finding.date,
            finding.rule,
            finding.action or RULES[finding.rule].action,
            finding.text,
            finding.remedy,
            finding.place,
        )
        for finding in findings
    ]
    return pl.DataFrame(rows, FINDINGS, orient="row")


def bulk_findings(
    rows: pl.DataFrame,
    rule: str,
    detail: pl.Expr,
    remedy: str | pl.Expr | None = None,
    place: pl.Expr | None = None,
) -> pl.DataFrame:
    """Make a FINDINGS frame with one finding of `rule` for each of `rows`.

    `rows` has `symbol`, `date` and whatever columns the expressions read.
    """
    place = pl.lit(None, pl.String) if place is None else place
    remedy = remedy if isinstance(remedy, pl.Expr) else pl.lit(remedy, pl.String)
    return rows.select(
        "symbol",
        "date",
        rule=pl.lit(rule),
        action=pl.lit(RULES[rule].action),
        detail=finding_text(place, detail, remedy),
        remedy=remedy,
        place=place,
    )


def finding_text(place: pl.Expr, detail: pl.Expr, remedy: pl.Expr) -> pl.Expr:
    """`Finding.text` as an expression. The place and the remedy may be NULL."""
    placed = pl.concat_str(place, detail, separator=": ", ignore_nulls=True)
    return pl.concat_str(placed, remedy, separator=". ", ignore_nulls=True)


def currencies_of(quotes: pl.DataFrame) -> dict[str, str]:
    """Map each symbol of some QUOTES to its currency. A symbol that states none is left out."""
    return dict(quotes.select("symbol", "currency").drop_nulls().unique().rows())


def as_quotes(frame: pl.DataFrame) -> pl.DataFrame:
    """Cast a frame with `symbol`, `date` and `close` to QUOTES. The columns that it lacks are NULL."""
    absent = {name: None for name in QUOTES if name not in frame}
    return frame.with_columns(**absent).select(QUOTES.names()).cast(QUOTES)
