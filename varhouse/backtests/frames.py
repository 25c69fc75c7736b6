"""`varhouse.backtest`: every test, on a frame of P&L and VaR from anywhere."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import polars as pl
import polars.selectors as cs

from varhouse.backtests.coverage import BASEL_DAYS, coverage_tests, traffic_light
from varhouse.backtests.outcomes import Outcomes, is_empty_day, undefined
from varhouse.backtests.suite import all_tests
from varhouse.confidence import checked, tail_probability
from varhouse.config.reported import SIGNS
from varhouse.data.files.dates import DateReader, Hints, read_dates
from varhouse.errors import ConfigError, DataError, did_you_mean
from varhouse.reported.conventions import is_quantile, mismatches

_RESULTS = {
    "confidence": pl.Float64,
    "horizon": pl.Int32,
    "observations": pl.Int64,
    "breaches": pl.Int64,
    "test": pl.String,
    "statistic": pl.Float64,
    "p_value": pl.Float64,
    "note": pl.String,
    "corrected_p_value": pl.Float64,
}


def backtest(
    forecasts: Any,
    *,
    seed: int = 0,
    confidence: float | None = None,
    pnl: str = "pnl",
    var: str = "var",
    es: str | None = None,
    sign: str | None = None,
) -> pl.DataFrame:
    """Backtests a VaR, and its ES if there is one. Gives a row for each confidence, horizon and test.

    `forecasts` is a polars or pandas frame, or a dict of columns, in which each row has a P&L and the VaR
    that was forecast for it. It may come from `varhouse.forecast`, or from anywhere else.
    Six breaches of a 99% VaR in 250 days are in Basel's yellow zone, but Kupiec's test only just allows them:

    >>> import varhouse
    >>> desk = {"Hypothetical": [-120.0, *[30.0, -30.0] * 20] * 6 + [10.0] * 4, "VaR 99": [100.0] * 250}
    >>> tests = varhouse.backtest(desk, confidence=0.99, pnl="Hypothetical", var="VaR 99")
    >>> tests.filter(test="traffic_light").select("observations", "breaches", "note").row(0)
    (250, 6, 'yellow')
    >>> round(tests.filter(test="kupiec")["p_value"].item(), 3)
    0.059

    - `pnl`, `var` and `es` name the columns, in any case. A column called "es" is used without being named.
      With no ES, its tests are null.
    - `confidence` is the level of the VaR. It is needed unless it is a column.
    - `sign` is "loss" for a VaR that is a positive loss, or "quantile" for a signed quantile of the P&L. By
      default it is that of most values.
    - `seed` drives the simulated p-values.

    Rows are put in order by an index or a column of dates, which may be text; of several, `as_of` or `date`
    is taken. Rows that lack the P&L or the VaR are left out, and so are those whose VaR, ES and P&L are all
    zero. With a column `horizon` of h days, every h-th row is tested. A warning says so if the VaR appears to
    be in another unit than the P&L, for another horizon, or made with knowledge of it.

    The result is a polars frame with `observations`, `breaches`, `statistic`, `p_value`, `note` and
    `corrected_p_value`. After the ten tests of the view `backtest_results` come `kupiec`, `christoffersen`
    and `conditional_coverage`, whose `statistic` is `lr_uc`, `lr_ind` and `lr_cc` of the view `lr_tests`.
    The last is `traffic_light`, as in `latest_traffic_light`: its `statistic` is `cumulative_probability`,
    its `p_value` is the chance of so many breaches or more, and its `note` is the zone.
    """
    if sign is not None and sign not in SIGNS:
        raise ConfigError(f"sign: unknown value {sign!r}. {did_you_mean(str(sign), SIGNS)}")
    frame = _as_polars(forecasts)
    is_ours = var == "var" and {"var", "tested"} <= set(frame.columns)
    frame = _standard(frame, {"pnl": pnl, "var": var, "es": es}, confidence)
    rows = []
    for (level, horizon), own in frame.group_by("confidence", "horizon", maintain_order=True):
        given = sign or ("loss" if is_ours else None)
        var_loss, es_loss = (
            0.0 - values if is_quantile(values, given, f"The column '{name}'") else values
            for values, name in ((own["var"].to_numpy(), var), (own["es"].to_numpy(), es or "es"))
        )
        every = Outcomes(own["pnl"].to_numpy(), var_loss, es_loss, tail_probability(checked(level)))
        for doubt in () if is_ours else mismatches(every.pnl, every.var, level, horizon):
            warnings.warn(f"{doubt.text}.", stacklevel=2)
        apart = pl.col("tested") if "tested" in own else pl.int_range(pl.len()) % horizon == 0
        counted = own.select(apart & pl.col("pnl").is_not_null() & pl.col("var").is_not_null()).to_series()
        tested = every.take(
            counted.fill_null(False).to_numpy() & ~is_empty_day(every.pnl, every.var, every.es)
        )
        rows += [(level, horizon, *row) for row in _tests(tested, horizon, seed)]
    return pl.DataFrame(rows, schema=_RESULTS, orient="row")


def _tests(outcomes: Outcomes, horizon: int, seed: int) -> Iterator[tuple[object, ...]]:
    for test, found in (all_tests(outcomes, seed) | coverage_tests(outcomes)).items():
        yield len(outcomes), outcomes.breaches, test, *found
    recent = outcomes.take(slice(-BASEL_DAYS, None))
    light = traffic_light(recent) if horizon == 1 else undefined("The traffic light is for one-day VaR.")
    yield len(recent), recent.breaches, "traffic_light", *light


def _as_polars(frame: Any) -> pl.DataFrame:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame.lazy().collect()
    try:
        if hasattr(frame, "reset_index"):
            return _from_pandas(frame.to_frame() if frame.ndim == 1 else frame)
        return pl.DataFrame(frame, strict=False)
    except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise DataError(f"Give a polars or pandas frame, or a dict of columns: {error}") from None


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Convert a pandas frame, keeping an index of dates as a column and turning mixed columns into text."""
    frame = frame.to_timestamp() if hasattr(frame.index, "to_timestamp") else frame
    is_dated = frame.index.inferred_type in ("datetime64", "datetime", "date")
    if is_dated and not any(str(name).casefold() == "date" for name in frame.columns):
        frame = frame.rename_axis("date").reset_index()
    elif not set(frame.index.names) & {None, *frame.columns}:
        frame = frame.reset_index()
    objects = (name for name, kind in frame.dtypes.items() if kind.kind == "O")
    as_text = {name: "string" for name in objects if any(isinstance(value, str) for value in frame[name])}
    return pl.from_pandas(frame.astype(as_text).rename(columns=str))


def _standard(frame: pl.DataFrame, names: Mapping[str, str | None], confidence: float | None) -> pl.DataFrame:
    """The columns `confidence`, `horizon`, `pnl`, `var`, `es` and perhaps `tested`, in order of date."""
    known = {name.casefold(): name for name in frame.columns} | {name: name for name in frame.columns}
    columns = {
        "confidence": pl.lit(confidence, pl.Float64),
        "horizon": pl.lit(1),
        "es": pl.lit(None, pl.Float64),
    }
    for role, given in {"confidence": None, "horizon": None, **names}.items():
        name = None if given is None else str(given)  # pandas numbers its columns by default
        if found := known.get(name or role) or known.get((name or role).casefold()):
            if not frame.schema[found].is_numeric() and frame[found].count():
                raise DataError(f"The column '{found}' holds {frame.schema[found]}. Convert it to numbers.")
            numbers = pl.lit(frame[found].cast(pl.Float64))
            columns[role] = pl.when(numbers.is_finite()).then(numbers)
        elif name:
            raise DataError(
                f"The frame has no column '{name}'. Name it with {role}=. {did_you_mean(name, frame.columns)}"
            )
    if "tested" in frame.columns:
        columns["tested"] = pl.col("tested").cast(pl.Boolean)
    columns["day"] = pl.lit(_days(frame, known.get("as_of") or known.get("date")))
    frame = frame.select(**columns).with_columns(pl.col("horizon").cast(pl.Int32))
    _check_keys(frame, confidence)
    chosen = frame if confidence is None else frame.filter(confidence=confidence)
    return chosen.sort("confidence", "horizon", "day", nulls_last=True, maintain_order=True)


def _days(frame: pl.DataFrame, name: str | None) -> pl.Series:
    """Give the key to sort the rows by: the column `name`, else one of distinct dates, else their order."""
    others = frame.select(cs.date() | cs.datetime() | cs.string())
    for column in [frame[name]] if name else (column for column in others if column.is_unique().all()):
        if column.dtype == pl.String:
            cells = frame.select(text=column, line=pl.int_range(pl.len()), file=pl.lit(0, pl.UInt32))
            with suppress(DataError):  # text that can be read in two ways
                dates = read_dates(cells, [column.name], DateReader(None), Hints(daily=True))
                if dates.count() == column.count():
                    return dates
        else:
            return column
    return pl.int_range(len(frame), eager=True)


def _check_keys(frame: pl.DataFrame, confidence: float | None) -> None:
    if frame["confidence"].has_nulls():
        raise DataError("The frame does not say its VaR's level. Pass it, as in confidence=0.99.")
    if confidence is not None and len(frame) and checked(confidence) not in frame["confidence"]:
        raise DataError(f"The column 'confidence' has no {confidence:g}. Leave the argument out.")
    if frame["horizon"].has_nulls() or (frame["horizon"] < 1).any():
        raise DataError("The column 'horizon' must hold counts of days, from 1.")
    if frame.select("confidence", "horizon", "day").drop_nulls().is_duplicated().any():
        raise DataError(
            "The frame has several forecasts for one day. Pass one portfolio and model at a time."
        )
