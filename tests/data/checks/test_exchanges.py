import datetime as dt

import pytest
from pydantic import ValidationError

from tests.data.checks.quotes import check, found, quotes, walk, weekdays
from varhouse.config.source import Source
from varhouse.data.checks import check_quotes
from varhouse.data.files import read_quotes

DAYS = weekdays(60, dt.date(2024, 7, 8))
LABOR_DAY = dt.date(2024, 9, 2)


def test_a_calendar_only_warns_and_only_of_days_that_no_other_finding_covers():
    days = [day for day in DAYS[:20] + DAYS[35:] if day not in (DAYS[3], DAYS[4], LABOR_DAY)]
    closes = walk(len(days))
    closes[10] = 0
    checked = check(quotes(closes, days), exchange="xnys")
    assert checked.prices.equals(check(quotes(closes, days)).prices)
    assert [(day, rule) for day, rule, _ in found(checked)] == [
        (DAYS[3], "missing_day"),
        (DAYS[4], "missing_day"),
        (days[10], "not_positive"),
        (DAYS[35], "gap"),
    ]
    assert check(quotes(walk(60), DAYS), exchange="XNYS").prices.height == 60


@pytest.mark.parametrize("start", ["1850-01-07", "1985-01-07"])
def test_years_that_the_calendar_does_not_know_give_nothing(start):
    assert check(
        quotes(walk(10), weekdays(20, start)[::2]), today=dt.date.max, exchange="XSHG"
    ).findings.is_empty()


def test_a_calendar_that_has_run_out_is_said_aloud():
    checked = check(quotes(walk(10), weekdays(10, "2090-01-02")), today=dt.date.max, exchange="XSHG")
    assert found(checked) == [(None, "calendar_ended", "kept")]
    assert "the calendar of XSHG ends on 20" in checked.warnings[0]


def test_an_unknown_exchange_is_an_error_of_the_config():
    with pytest.raises(ValidationError, match="Did you mean 'XNYS'"):
        Source(file="a.csv", exchange="XNYSE")


def test_the_s_and_p_500_misses_no_session(reference_data):
    source = Source(file="market/GSPC.csv", exchange="XNYS")
    rows = read_quotes(source, reference_data)
    findings = check_quotes(rows.filter(rows["date"] != dt.date(1987, 10, 20)), source, dt.date.max).findings
    assert findings.filter(rule="missing_day")["date"].to_list() == [dt.date(1987, 10, 20)]
