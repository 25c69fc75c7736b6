"""A check of prices, the record of the rows that failed each, and the findings made from that record."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from varhouse.config.source import REPAIRS, Source
from varhouse.data.frames import FINDINGS, currencies_of, finding_text
from varhouse.errors import SEE_INSPECT, DataError
from varhouse.findings import RULES

# A file is refused when more than this share of its rows fails, unless they are only a few.
REFUSED_SHARE = 0.25
FEW_ROWS = 4
# Rows that share a symbol, date and rule share a finding, which names this many of them.
ROWS_NAMED = 20

_FILE = pl.col("file").cast(pl.String)
_PLACE = pl.concat_str(_FILE, pl.format("line {}", "line"), separator=", ", ignore_nulls=True).replace(
    "", None
)
_QUOTED = pl.format("'{}'", pl.col("unread").str.slice(0, 60))
_DETAIL = finding_text(
    _PLACE, pl.concat_str("detail", _QUOTED, separator=": ", ignore_nulls=True), pl.col("remedy")
)


@dataclass(frozen=True, eq=False)
class Check:
    """How a rule of the catalogue is applied to prices.

    Both expressions read the working frame. A row where `broken` is NULL does not break the rule.
    """

    rule: str
    broken: pl.Expr
    detail: pl.Expr
    remedy: str | pl.Expr | None = None  # an expression may also read `symbol` and `date`
    remedy_is_a_key: bool = False  # of the source, which a frame given to the library does not have
    dated: bool = True  # False if the finding is about a whole series, and its row only an example


def overruling(rule: str, date: pl.Expr | None = None) -> pl.Expr:
    """Word the remedy that switches a repair off: 'If that is wrong, set overrule = [{ rule = ... }]'.

    The entry names the row's symbol, and `date` if that is given.
    """
    symbol = pl.col("symbol").str.replace_all(r"""(["\\])""", r"\$1")
    keys = [pl.format(f'rule = "{rule}", symbol = "{{}}"', symbol)]
    keys += [] if date is None else [pl.format("date = {}", date)]
    entry = pl.concat_str(keys, separator=", ", ignore_nulls=True)
    return pl.concat_str(pl.lit("If that is wrong, set overrule = [{ "), entry, pl.lit(" }]"))


def adding_split(ratio: pl.Expr) -> pl.Expr:
    """Word the advice to add a row's split to the file of `actions`, in the form of `Action.offered`."""
    symbol = pl.col("symbol")
    cell = pl.when(symbol.str.contains('[,"]')).then('"' + symbol.str.replace_all('"', '""') + '"')
    value = ratio.round_sig_figs(9).cast(pl.String).str.strip_suffix(".0")
    return pl.format(
        "add the line `{},{},split,{}` to the file of 'actions'", "date", cell.otherwise(symbol), value
    )


class PriceReview:
    """Applies checks to one source's quotes, unless the source overrules them, and collects the failures."""

    def __init__(self, source: Source, quotes: pl.DataFrame, configured: bool = True) -> None:
        """`configured` is false for quotes that come from no config, so that no remedy names a key."""
        self.source, self.quotes, self._configured = source, quotes, configured
        self.symbols = quotes["symbol"].unique().fill_null("").unique().sort()  # `series` indexes them
        self.failures: list[pl.DataFrame] = []  # row, rule, action, detail, remedy, dated, on

    def apply(self, rows: pl.DataFrame, *checks: Check) -> pl.Series:
        """Record the rows that fail any of the checks, and give a boolean mask of them.

        A row that fails several is recorded under the first.
        """
        failed = pl.repeat(False, rows.height, eager=True)
        for check in checks:
            broken = check.broken.fill_null(False) & ~self.overruled(check.rule)
            fails = rows.with_columns(broken=broken)["broken"] & ~failed
            self.record(rows.filter(fails), check)
            failed |= fails
        return failed

    def record(self, failing: pl.DataFrame, check: Check, on: pl.Expr | None = None) -> None:
        """Note rows that are known to break a rule. The finding of a repair says how to prevent it.

        `on` is the date of the finding, if that is not the row's own.
        """
        if failing.is_empty():
            return
        quoted = self.quotes.select("symbol", "date")[failing["row"]]
        self.failures.append(
            failing.with_columns(quoted).select(
                "row",
                rule=pl.lit(check.rule),
                action=pl.lit(RULES[check.rule].action),
                detail=check.detail,
                remedy=self._remedy(check),
                dated=pl.lit(check.dated),
                on=pl.lit(None, pl.Date) if on is None else on,
            )
        )

    def _remedy(self, check: Check) -> pl.Expr:
        remedy = None if check.remedy_is_a_key and not self._configured else check.remedy
        if remedy is None and self._configured and check.rule in REPAIRS:
            return overruling(check.rule)
        return remedy if isinstance(remedy, pl.Expr) else pl.lit(remedy, pl.String)

    def overruled(self, rule: str) -> pl.Expr:
        """Whether the source forbids a repair on a row."""
        forbidden = pl.lit(False)
        for entry in self.source.overrule:
            if entry.rule == rule:
                on_day = pl.col("date") == entry.date if entry.date else pl.lit(True)
                forbidden |= on_day & (self.is_one_of([entry.symbol]) if entry.symbol else True)
        return forbidden

    def is_one_of(self, symbols: list[str]) -> pl.Expr:
        """Whether a row belongs to one of the symbols."""
        return pl.col("series").is_in(self.symbols.is_in(symbols).arg_true().implode())

    @cached_property
    def currencies(self) -> dict[str, str]:
        """The currency of each symbol for which the config or the quotes state one."""
        stated = self.source.stored_currency
        return dict.fromkeys(self.symbols, stated) if stated else currencies_of(self.quotes)


def findings_of(review: PriceReview) -> pl.DataFrame:
    """Turn a review's failures into FINDINGS, one for each symbol, date and rule."""
    if not review.failures:
        return FINDINGS.to_frame()
    unnamed = pl.when(pl.col("rows") > ROWS_NAMED).then(pl.format("and {} more", pl.col("rows") - ROWS_NAMED))
    return (
        _failures(review)
        .with_columns(detail=_DETAIL, place=_PLACE)
        .group_by("symbol", "date", "rule", "action")
        .agg(pl.col("detail").head(ROWS_NAMED), pl.col("remedy", "place").first(), rows=pl.len())
        .with_columns(
            detail=pl.concat_str(pl.col("detail").list.join("; "), unnamed, separator="; ", ignore_nulls=True)
        )
        .select(FINDINGS.names())
        .sort("symbol", "date", "rule")
    )


def refuse_broken_files(review: PriceReview) -> None:
    """Raise `DataError` if more than REFUSED_SHARE of a file's rows, and more than FEW_ROWS, are unusable."""
    if not review.failures:
        return
    failures = _failures(review).filter(pl.col("rule").is_in(list(_REMEDIES)))
    broken = (
        failures.group_by("file")
        .agg(failed=pl.len())
        .join(review.quotes.group_by("file").agg(rows=pl.len()), on="file", nulls_equal=True)
        .filter(pl.col("failed") > FEW_ROWS, pl.col("failed") > REFUSED_SHARE * pl.col("rows"))
        .sort(_FILE)
    )
    if broken.is_empty():
        return
    file, failed, rows = broken.row(0)
    in_file = failures.filter(_FILE.eq_missing(file))
    commonest = in_file["rule"].mode().sort()[0]
    example = in_file.filter(rule=commonest).head(1).select(_DETAIL).item()
    others = f" {broken.height - 1} more of the source's files fail too." if broken.height > 1 else ""
    raise DataError(
        f"{file}: {failed:,} of {rows:,} rows ({failed / rows:.0%}) fail the checks, above the limit of "
        f"{REFUSED_SHARE:.0%}. Most break the rule '{commonest}', as in {example}.{others} "
        f"{_REMEDIES[commonest]}.{'' if review.source.is_feed else ' ' + SEE_INSPECT}"
    )


# The rules that count towards refusing a file.
_REMEDIES = {
    "not_finite": "Mend those rows, or leave them out with start or end",
    "unreadable": "Mend those rows, or set the source's columns, date_format or decimal",
    "not_positive": (
        'Mend those rows; or set kind = "yield" if these are interest rates, kind = "return" if they are '
        'returns, or moves = "differences" if prices may be negative'
    ),
    "future_date": "Mend those dates, or set the source's date_format or end",
    "conflicting_duplicate": "Keep one row a day for each symbol, or name the symbol column in columns",
}


def _failures(review: PriceReview) -> pl.DataFrame:
    """One row per failing quote and rule, in the order of the quotes."""
    failures = pl.concat(review.failures).sort("row", maintain_order=True)
    quoted = review.quotes.select("symbol", "date", "unread", "file", "line")[failures["row"]]
    return failures.hstack(quoted).with_columns(date=pl.when("dated").then(pl.coalesce("on", "date")))
