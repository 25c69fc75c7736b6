"""Pairs a reported portfolio's rows into forecasts and the P&L that followed them."""

import numpy as np
import polars as pl

from varhouse.config.reported import Reported
from varhouse.findings import Finding
from varhouse.reported.file import PNL_FIELDS, fields_of, risk_field

FORECASTS = pl.Schema(
    {"model": pl.String, "confidence": pl.Float64, "as_of": pl.Date, "var": pl.Float64, "es": pl.Float64}
    | {"window_start": pl.Date, "window_end": pl.Date}  # of a stressed challenger
)


def aligned(rows: pl.DataFrame, portfolio: Reported) -> pl.DataFrame:
    """Pair each close's VaR and ES with the next day's P&L, allowing for the portfolio's `lag`.

    The result has a row for each close: `as_of`, the next `date`, the fields of `fields_of`, and `day_number`
    from 0. The file's first P&L runs from the weekday before it. The last close has no `date` yet.
    """
    before = np.busday_offset(rows["date"][0], -1, roll="forward").item()
    risk = [pl.col(field) for field in fields_of(portfolio) if field not in PNL_FIELDS]
    closes = pl.concat([pl.DataFrame({"date": [before]}), rows], how="diagonal").select(
        pl.col("date").alias("as_of"),
        pl.col("date", *PNL_FIELDS).shift(-1),
        *(column.shift(portfolio.lag - 1) for column in risk),
    )
    if portfolio.lag == 0 and all(value is None for value in rows.select(PNL_FIELDS).row(-1)):
        # The last row has only the VaR for a day that has not ended.
        closes = closes.head(-1).with_columns(date=pl.when(pl.col("date") < rows["date"][-1]).then("date"))
    begun = pl.any_horizontal(column.is_not_null() for column in [pl.col("pnl"), *risk]).cum_sum() > 0
    return closes.filter(begun).with_columns(day_number=pl.int_range(pl.len()))


def reported_forecasts(closes: pl.DataFrame, portfolio: Reported) -> pl.DataFrame:
    """The file's own forecasts, as FORECASTS, from the rows of `aligned`."""
    forecasts = [
        closes.select(
            model=pl.lit(forecast.model),
            confidence=forecast.confidence,
            as_of="as_of",
            var=pl.col(risk_field(forecast.var)),
            es=pl.col(risk_field(forecast.es)) if forecast.es else pl.lit(None, pl.Float64),
        )
        for forecast in portfolio.forecasts
    ]
    return pl.concat([FORECASTS.to_frame(), *forecasts], how="diagonal").drop_nulls("var")


def missing_days(closes: pl.DataFrame, portfolio: Reported) -> list[Finding]:
    """A finding for each day that lacks a P&L or a VaR, once the file has begun to give it."""
    titles = {"pnl": "P&L", "actual_pnl": "actual P&L"}
    titles |= {risk_field(forecast.var): f"'{forecast.var}'" for forecast in portfolio.forecasts}
    lacking = pl.concat_list(
        pl.when(pl.col(field).is_null() & (pl.col(field).cum_count() > 0)).then(pl.lit(title))
        for field, title in titles.items()
    )
    days = closes.select("date", what=lacking.list.drop_nulls().list.join(" or "))
    detail = "there is no {}, which supervisors count as an exception"
    remedy = "If it is a holiday, remove its row"
    return [
        Finding("missing_figure", detail.format(what), date=date, remedy=remedy)
        for date, what in days.drop_nulls().filter(pl.col("what") != "").iter_rows()
    ]
