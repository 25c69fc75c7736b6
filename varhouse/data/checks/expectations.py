"""Great Expectations: our suite for every batch of quotes, and the suite that a user adds to a source."""

import datetime as dt
import json
import math
import sys
import threading
from pathlib import Path
from typing import Any, Literal, NamedTuple

import polars as pl

from varhouse.errors import DataError

SUITE_NAME = "varhouse.quotes"
LARGEST_SUITE = 1_000_000  # bytes

# Great Expectations keeps a current context for the whole process.
_ONE_AT_A_TIME = threading.Lock()


class Failure(NamedTuple):
    """An expectation that a batch does not meet."""

    expectation: Any  # its ExpectationConfiguration
    rows: list[int]  # the positions that fail it; none if it is about the batch as a whole
    observed: object

    @property
    def description(self) -> str:
        """The expectation as a call: "expect_column_values_to_be_between(column='close', max_value=5)"."""
        given = self.expectation.kwargs.items()
        arguments = ", ".join(f"{key}={value!r}" for key, value in given if key != "batch_id")
        return f"{self.expectation.type}({arguments[:200]})"


def quote_suite(today: dt.date, positive: bool, adjusted: bool) -> dict[str, Any]:
    """What is expected of every quote, in the JSON form of a suite. `meta.rule` names the finding.

    `positive` is for values that must be above zero, and `adjusted` for a batch with adjusted closes.
    Dates are counted in days since 1970: Great Expectations compares real dates sixty times more slowly.
    """
    prices = ["close", "adj_close"] if adjusted else ["close"]
    largest = sys.float_info.max
    lowest = {"min_value": 0, "strict_min": True} if positive else {"min_value": -largest}
    expected: list[tuple[str, str, dict[str, Any]]] = [
        *(("unreadable", "not_be_null", {"column": name}) for name in ("symbol", "date", "close")),
        ("unreadable", "be_null", {"column": "unread"}),
        *(
            ("out_of_range", "be_between", {"column": name, **lowest, "max_value": largest})
            for name in prices
        ),
        ("future_date", "be_between", {"column": "date", "max_value": (today - dt.date(1970, 1, 1)).days}),
        ("shared_day", "be_unique", {"column": "symbol_and_date"}),
    ]
    return {
        "name": SUITE_NAME,
        "expectations": [
            {"type": f"expect_column_values_to_{verb}", "kwargs": arguments, "meta": {"rule": rule}}
            for rule, verb, arguments in expected
        ],
    }


def plainly_meets(batch: pl.DataFrame, suite: dict[str, Any]) -> bool:
    """Whether a batch meets a `quote_suite`, going by each column's NULLs, extremes and repeats.

    Great Expectations takes two seconds to import, so it is called only for a batch in which this finds a
    fault, or an expectation of a kind that it does not know.
    """

    def meets(kind: str, column: pl.Series, bounds: dict[str, Any]) -> bool:
        match kind.removeprefix("expect_column_values_to_"):
            case "not_be_null":
                return not column.has_nulls()
            case "be_null":
                return not column.count()
            case "be_unique":
                return column.n_unique() == len(column)
            case "be_between":
                lowest, highest = bounds.get("min_value", -math.inf), bounds["max_value"]
                closed: Literal["right", "both"] = "right" if bounds.get("strict_min") else "both"
                return column.is_between(lowest, highest, closed).all()
        return False

    return all(
        meets(entry["type"], batch[entry["kwargs"]["column"]], entry["kwargs"])
        for entry in suite["expectations"]
    )


def read_suite(path: Path, name: str) -> dict[str, Any]:
    """Read a suite that Great Expectations saved as JSON, in the form of its version 1 or an earlier one.

    Raises `DataError`, calling the file `name`, if it is unreadable, too large or no suite.
    """
    remedy = "Give the JSON file of a Great Expectations suite, or remove the source's expectations."
    try:
        if path.stat().st_size > LARGEST_SUITE:
            raise DataError(f"{name} is larger than the limit of {LARGEST_SUITE:,} bytes. {remedy}")
        saved = json.loads(path.read_bytes())
    except OSError as error:
        raise DataError(f"{name} cannot be read: {error.strerror}. {remedy}") from None
    except (ValueError, RecursionError) as error:
        raise DataError(f"{name} is not JSON: {error}. {remedy}") from None
    listed = saved.get("expectations") if isinstance(saved, dict) else None
    if not isinstance(listed, list) or not all(isinstance(entry, dict) for entry in listed):
        raise DataError(f"{name} has no list of 'expectations'. {remedy}")
    return {
        "name": name,
        "suite_parameters": saved.get("suite_parameters"),
        "expectations": [
            {
                "type": entry.get("type") or entry.get("expectation_type"),
                "kwargs": entry.get("kwargs", {}),
                "severity": entry.get("severity") or "critical",
            }
            for entry in listed
        ],
    }


def validate(batch: pl.DataFrame, suite: dict[str, Any]) -> list[Failure]:
    """Run a suite on a frame. Raises DataError for an expectation that is malformed or cannot be run."""
    import great_expectations as gx
    from great_expectations.exceptions.exceptions import GreatExpectationsError

    with _ONE_AT_A_TIME:
        data = _batch_definition().get_batch({"dataframe": batch.to_pandas(date_as_object=True)})
        expectations = [_expectation(entry, suite["name"]) for entry in suite["expectations"]]
        try:
            results = data.validate(
                gx.ExpectationSuite(suite["name"], expectations=expectations),
                result_format={"result_format": "COMPLETE", "return_unexpected_index_query": False},
                expectation_parameters=suite.get("suite_parameters"),
            )
        except (GreatExpectationsError, ValueError, TypeError) as error:
            raise DataError(f"{suite['name']} cannot be run: {str(error)[:200]}. Correct it.") from None
    failures = []
    for outcome in results.results:
        rows = outcome.result.get("unexpected_index_list") or []
        failure = Failure(outcome.expectation_config, rows, outcome.result.get("observed_value"))
        if reason := _raised(outcome.exception_info):  # it reports its own errors as results
            raise DataError(
                f"{suite['name']}: {failure.description} cannot be checked: {reason[:200].rstrip('.')}. "
                f"Correct or remove it. The columns are {', '.join(batch.columns)}."
            )
        if rows or not outcome.success:
            failures.append(failure)
    return failures


def _batch_definition() -> Any:
    """Define a batch of one whole frame, in a new context that writes no file and sends no statistics."""
    import great_expectations as gx
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(mode="ephemeral", project_config=config)
    asset = context.data_sources.add_pandas("varhouse").add_dataframe_asset("quotes")
    return asset.add_batch_definition_whole_dataframe("batch")


def _expectation(entry: dict[str, Any], suite: str) -> Any:
    from great_expectations.exceptions.exceptions import GreatExpectationsError
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    try:
        return ExpectationConfiguration(**entry).to_domain_obj()
    except (GreatExpectationsError, ValueError, TypeError) as error:
        reason = " ".join(str(error).split())[:200]
        raise DataError(f"{suite}: {entry['type']} cannot be used: {reason}. Correct or remove it.") from None


def _raised(info: dict[str, Any] | None) -> str | None:
    """Give the message of any error in a result's `exception_info`, which may be nested by metric."""
    reports = [info] if not info or "raised_exception" in info else info.values()
    return next(
        (entry["exception_message"] for entry in reports if entry and entry["raised_exception"]), None
    )
