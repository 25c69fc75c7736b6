import numpy as np
import pytest
from numpy.testing import assert_array_equal

from varhouse.market.column import Column
from varhouse.market.series import Factor, Series

ALL = np.arange("2024-01-01", "2024-04-01", dtype="datetime64[D]")
DAYS = ALL[np.is_busday(ALL)][5:]
LEVELS = np.r_[np.arange(100.0, 120), np.full(25, 120), np.arange(121, 136)]  # halted in the middle
WHOLE = Column(Factor("price", "A"), Series(DAYS, LEVELS, LEVELS / 2))


@pytest.mark.parametrize("dates", [DAYS.copy(), DAYS[7:], DAYS[22:50], DAYS[-1:], DAYS[::2], ALL, ALL[-3:]])
def test_a_column_on_other_dates_is_that_of_the_carried_series(dates):
    found, expected = WHOLE.on(dates), Column(WHOLE.factor, WHOLE.series.carried_to(dates))
    for ours, theirs in ((found, expected), (found.without_halts, expected.without_halts)):
        assert_array_equal(ours.shocks, theirs.shocks)
        assert_array_equal(ours.level_digests, theirs.level_digests)
        assert_array_equal(np.diff(ours.running_digest), np.diff(theirs.running_digest))
