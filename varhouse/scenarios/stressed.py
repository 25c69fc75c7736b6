"""The search of `window = "stressed"`: the 250 days in a row that give a book its highest VaR."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varhouse.arrays import Floats, Ints
from varhouse.config.model import STRESS_DAYS, Model

TAIL = 0.01  # stressed VaR is at 99%; other levels and horizons take the same window


def worst_so_far(pnl: Floats, model: Model) -> Ints:
    """Find where the worst 250 days of a book's daily P&L start, as each day from the 250th on would see it.

    Element i looks at the first 250 + i days alone. Of equally bad windows the earliest is taken, so that the
    choice stands until a worse one comes.
    """
    known = np.isfinite(pnl)
    risk = _severities(np.where(known, pnl, 0), model)
    risk[np.convolve(~known, np.ones(STRESS_DAYS), "valid") > 0] = -np.inf
    is_record = np.append(True, risk[1:] > np.maximum.accumulate(risk)[:-1])
    return np.maximum.accumulate(np.where(is_record, np.arange(len(risk)), 0))


def _severities(pnl: Floats, model: Model) -> Floats:
    """Rate each run of 250 days by its historical VaR, or for a model of covariances by its variance."""
    from scipy.ndimage import rank_filter  # late: few runs have a stressed model

    if not model.replays:
        windows = sliding_window_view(pnl, STRESS_DAYS)
        return np.einsum("ij,ij->i", windows, windows) - windows.sum(axis=1) ** 2 / STRESS_DAYS
    place = np.quantile(np.arange(STRESS_DAYS), TAIL, method=model.quantile)  # type: ignore[call-overload]
    whole = slice(STRESS_DAYS // 2, len(pnl) - (STRESS_DAYS - 1) // 2)  # the filter centres its windows
    below, above = (rank_filter(pnl, rank, STRESS_DAYS)[whole] for rank in (int(place), int(place) + 1))
    return -(below + place % 1 * (above - below))
