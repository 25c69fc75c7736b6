import numpy as np
import pytest

from varhouse.market.calendars import trading_days

ALL = np.arange("2024-01-01", "2024-04-01", dtype="datetime64[D]")
WEEKDAYS = ALL[np.is_busday(ALL)]
TEL_AVIV = ALL[np.is_busday(ALL, weekmask="Sun Mon Tue Wed Thu")]
A_SATURDAY = np.datetime64("2024-02-10")
MADE_UP = np.union1d(WEEKDAYS, [A_SATURDAY])


@pytest.mark.parametrize(
    ("calendars", "rule", "expected"),
    [
        ([WEEKDAYS, ALL], None, WEEKDAYS),
        ([WEEKDAYS, ALL], "all", ALL),
        ([ALL], None, ALL),
        ([ALL], "weekdays", WEEKDAYS),
        ([ALL, ALL[ALL != A_SATURDAY]], None, ALL),
        ([ALL, ALL[45:]], None, ALL),
        ([ALL, ALL[:45]], None, ALL),
        ([ALL, WEEKDAYS[30:]], None, WEEKDAYS),
        ([ALL, WEEKDAYS[:30]], None, WEEKDAYS),
        ([TEL_AVIV], None, TEL_AVIV),
        ([TEL_AVIV, WEEKDAYS], None, WEEKDAYS),
        ([MADE_UP, MADE_UP.copy()], None, MADE_UP),
        ([MADE_UP, WEEKDAYS], None, WEEKDAYS),
    ],
)
def test_weekends_count_only_if_every_holding_trades_on_them(calendars, rule, expected):
    assert trading_days(calendars, rule).tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("calendars", "expected"),
    [
        ([ALL, WEEKDAYS], ALL),
        ([WEEKDAYS[30:], WEEKDAYS], WEEKDAYS[30:]),
        ([WEEKDAYS[::2], WEEKDAYS], WEEKDAYS[::2]),
        ([TEL_AVIV, WEEKDAYS], TEL_AVIV),
    ],
)
def test_a_negligible_holding_neither_adds_nor_costs_a_day(calendars, expected):
    assert trading_days(calendars, None, [0.995, 0.005]).tolist() == expected.tolist()


def test_small_holdings_count_together():
    calendars = [WEEKDAYS[::2], WEEKDAYS, WEEKDAYS.copy()]
    assert trading_days(calendars, None, [0.988, 0.006, 0.006]).tolist() == WEEKDAYS.tolist()
