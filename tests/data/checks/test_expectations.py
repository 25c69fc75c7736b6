import datetime as dt
import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.data.checks.quotes import check, found, quotes, walk, weekdays
from varhouse.config.source import REPAIRS
from varhouse.data.checks import rows
from varhouse.errors import DataError
from varhouse.findings import CATALOGUE

ROOT = Path(__file__).parents[3]
DAYS = weekdays(5)
BATCH = quotes([10, 11, 12, 11, 10])
START_UP = """
import sys
sys.addaudithook(lambda event, args: event in ("socket.connect", "socket.getaddrinfo") and print(args))
from tests.data.checks.quotes import check, quotes
check(quotes([1, 2]))
assert not {"great_expectations", "pandas"} & set(sys.modules)
check(quotes([1, 0]))
assert "great_expectations" in sys.modules
"""


def expect(kind, severity=None, **arguments):
    return {"type": f"expect_{kind}", "kwargs": arguments, "severity": severity}


def with_suite(folder, *expectations):
    (folder / "suite.json").write_text(json.dumps({"name": "mine", "expectations": expectations}))
    return check(BATCH, folder=folder, expectations="suite.json")


def test_it_is_loaded_for_the_first_fault_and_stays_silent_and_offline():
    done = subprocess.run([sys.executable, "-c", START_UP], capture_output=True, text=True, cwd=ROOT)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_the_suite_decides_what_is_set_aside(monkeypatch):
    batch = quotes([10, 11, -1, 11, 10])
    assert check(batch).prices.height == 4
    monkeypatch.setattr(rows, "quote_suite", lambda *_, **__: {"name": "empty", "expectations": []})
    assert check(batch).prices.height == 5


def test_every_failing_row_is_found_not_only_the_first_few_hundred():
    closes = walk(4000)
    closes[::5] = 0
    assert check(quotes(closes, weekdays(4000, "2000-01-03"))).prices.height == 3200


@pytest.mark.parametrize(
    "fault",
    [
        *({"close": bad} for bad in (0.0, None, float("nan"), float("inf"))),
        *({"date": bad} for bad in (None, DAYS[1], dt.date(2030, 1, 1))),
        {"adj_close": -1.0},
        {"symbol": None},
        {"unread": "x"},
    ],
)
def test_any_fault_is_noticed_and_put_to_the_suite(fault):
    batch = quotes(walk(20), adj_close=walk(20))
    [(column, value)] = fault.items()
    batch[7, column] = value
    assert check(batch).findings["action"].to_list() == ["set_aside"]


def test_batches_checked_at_once_get_their_own_verdicts():
    def bad_line(row):
        closes = walk(20)
        closes[row] = 0 if row % 2 else float("inf")
        return check(quotes(closes)).findings["detail"].item().split(":")[0]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(bad_line, range(4))) == [f"prices.csv, line {row + 2}" for row in range(4)]


def test_a_suite_as_great_expectations_saves_it_sets_rows_aside(tmp_path):
    import great_expectations as gx

    between = gx.expectations.ExpectColumnValuesToBeBetween
    expected = [
        between(column="close", max_value=11.5, mostly=0.5),
        between(column="date", min_value=DAYS[1]),
        gx.expectations.ExpectColumnValuesToBeInSet(column="symbol", value_set=["A"]),
    ]
    saved = gx.ExpectationSuite("mine", expectations=expected).to_json_dict()
    (tmp_path / "suite.json").write_text(json.dumps(saved))
    checked = check(BATCH, folder=tmp_path, expectations="suite.json")
    assert checked.prices["close"].to_list() == [11, 11, 10]
    assert found(checked) == [(DAYS[row], "failed_expectation", "set_aside") for row in (0, 2)]
    assert re.match(
        r"prices.csv, line 4: fails .*max_value=11.5.* of suite.json", checked.findings["detail"][1]
    )


def test_the_older_format_and_a_condition_on_rows(tmp_path):
    arguments = {
        "column": "close",
        "max_value": 10,
        "row_condition": "close < 12",
        "condition_parser": "pandas",
    }
    old = {"expectation_type": "expect_column_values_to_be_between", "kwargs": arguments}
    assert with_suite(tmp_path, old).prices["close"].to_list() == [10, 12, 10]


def test_a_lesser_severity_only_warns(tmp_path):
    checked = with_suite(
        tmp_path,
        expect("column_values_to_be_between", "warning", column="close", max_value=11.5),
        expect("table_row_count_to_be_between", "info", min_value=100),
    )
    assert checked.prices.height == 5
    assert found(checked) == [(day, "doubted_by_expectation", "kept") for day in (None, DAYS[2])]


@pytest.mark.parametrize(
    ("expectation", "message"),
    [
        (expect("column_mean_to_be_between", column="close", min_value=20), "the batch fails.*with 10.8"),
        (expect("column_values_to_be_between", column="close", min_value=20), "every row fails"),
        (expect("column_values_to_not_be_null", column="Volume"), "Volume.*The columns are symbol, date"),
        (expect("miracles"), "suite.json: expect_miracles cannot be used"),
        (expect("column_values_to_be_between", colum="close"), "cannot be used"),
        (expect("column_values_to_be_between", column="close", min_value={"$PARAMETER": "x"}), "suite.json"),
        ({"kwargs": 5}, "cannot be used"),
    ],
)
def test_an_expectation_that_no_row_can_answer_for_fails_the_source(tmp_path, expectation, message):
    with pytest.raises(DataError, match=message):
        with_suite(tmp_path, expectation)


@pytest.mark.parametrize(
    ("text", "message"), [(None, "cannot be read"), ("{", "not JSON.*line 1"), ("[]", "no list of")]
)
def test_a_file_that_is_no_suite(tmp_path, text, message):
    if text:
        (tmp_path / "suite.json").write_text(text)
    with pytest.raises(DataError, match=f"suite.json .*{message}"):
        check(BATCH, folder=tmp_path, expectations="suite.json")


def test_each_repair_that_can_be_overruled_is_a_rule_about_prices():
    assert set(REPAIRS) <= {rule.name for rule in CATALOGUE if rule.table == "prices"}
