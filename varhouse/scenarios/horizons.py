"""How one day's shocks reach a horizon of several days: the model key `scaling`."""

import numpy as np

from varhouse.arrays import Floats
from varhouse.config.model import Model
from varhouse.errors import ConfigError
from varhouse.windows import Windows


def variance_ratios(model: Model, pnl: Windows, horizons: tuple[int, ...]) -> Floats:
    """Give the variance of h days' P&L over that of one day's, as windows × horizons, or one row for all.

    A one-day shock is multiplied by the root of that ratio. It is h under `scaling = "root"`, and h + 2(h −
    1)ρ under "autocorrelation", where ρ is that at a lag of one day. Under "overlapping" it is measured on
    the window's overlapping sums of h days.
    """
    days = np.array([horizons], float)
    if model.scaling == "root":
        return days
    if model.scaling == "autocorrelation":
        # Below -1/2, which no moving average of two days reaches, ten days would be safer than one.
        return days + 2 * (days - 1) * autocorrelations(pnl).clip(-0.5, None)[:, None]
    return np.array([[_overlapping_ratio(model, window, horizon) for horizon in horizons] for window in pnl])


def autocorrelations(pnl: Windows) -> Floats:
    """Gives each window's autocorrelation at a lag of one day."""
    centred = pnl.padded(0.0)
    centred = (centred - (centred.sum(axis=1) / pnl.lengths)[:, None]) * ~pnl.padding
    squares = np.einsum("ij,ij->i", centred, centred)
    return np.einsum("ij,ij->i", centred[:, 1:], centred[:, :-1]) / np.where(squares == 0, 1, squares)


def overlapping(model: Model, moves: Floats, horizon: int) -> list[Floats]:
    """Cut n days of `moves` into all the runs of `horizon` days in a row, for `Book.over`.

    Array k of the result holds day k of every run, so it has n − horizon + 1 rows. The moves a, b, c, d with
    a horizon of 2 give [a, b, c] and [b, c, d].
    """
    runs = len(moves) - horizon + 1
    if runs < model.shortest_window:
        raise ConfigError(
            f"a window of {len(moves):,} days holds too few overlapping moves of {horizon} days. "
            "Raise 'window', or use scaling = \"root\"."
        )
    return [moves[day : day + runs] for day in range(horizon)]


def _overlapping_ratio(model: Model, pnl: Floats, horizon: int) -> float:
    daily = pnl.var(ddof=1)
    return float(np.sum(overlapping(model, pnl, horizon), axis=0).var(ddof=1) / daily) if daily else horizon
