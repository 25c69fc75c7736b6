"""Daily P&L and VaR for the main chart, packed so that no day need be dropped."""

import base64
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from warehouse.status import Row, Rows

ROUNDED_BITS = np.uint64(37)  # dropped from a float64's 52, for a relative error under 2e-5
LISTED = 5  # breaches are listed for a reader whose viewer runs no script


def pack(values: ArrayLike, exact: bool = True) -> str:
    """Write little-endian float64, byte plane after byte plane, deflated, in base64. data.js undoes it.

    Unless `exact`, the lowest bits are rounded away. That will do for a line, but not for a printed figure.
    """
    bits = np.array(values, dtype="<f8").view("<u8")
    if not exact:
        bits = (((bits >> (ROUNDED_BITS - 1)) + 1) >> 1 << ROUNDED_BITS).astype("<u8")
    return base64.b64encode(zlib.compress(bits.view(np.uint8).reshape(-1, 8).T.tobytes())).decode()


def pack_days(dates: pl.Series) -> str:
    """Pack ascending dates as the days between them, with the first counted from 1970-01-01."""
    return pack(np.diff(dates.to_physical().to_numpy(), prepend=0))


def histories(outcomes: pl.DataFrame, causes: pl.DataFrame, models: Sequence[str]) -> dict[int, Any]:
    """Give, by horizon: the days, their P&L, and the VaR of each "model/confidence".

    The lines are rounded. The P&L of a day that any model breached, and the VaR of each breach, are exact.
    """
    found = {}
    for (horizon,), rows in outcomes.partition_by("horizon", as_dict=True).items():
        days = rows.unique("date").sort("date")
        lines = {}
        for (model, confidence), own in rows.partition_by("model", "confidence", as_dict=True).items():
            places = days["date"].search_sorted(own["date"]).to_numpy()
            var = np.full(len(days), np.nan)
            var[places] = own["var"].to_numpy()
            breaches = places[own["breach"].to_numpy()]
            lines[f"{models.index(model)}/{confidence}"] = {
                "var": pack(var, exact=False),
                "breaches": pack(breaches),
                "breachedVar": pack(var[breaches]),
            }
        breached = rows.filter("breach").unique("date").sort("date")
        explained = causes.filter(horizon=horizon).join(breached, on="date", how="semi")
        found[horizon] = {
            "days": pack_days(days["date"]),
            "pnl": pack(days["pnl"], exact=False),
            "breached": pack(days["date"].search_sorted(breached["date"])),
            "breachedPnl": pack(breached["pnl"]),
            "lines": lines,
            "causes": _causes(explained, days["date"]),
        }
    return found


def latest_breaches(outcomes: pl.DataFrame, causes: pl.DataFrame, forecast: Row | None) -> Rows:
    """Give the last LISTED breaches of a forecast's model, newest first, each with its worst `position`."""
    if not forecast:
        return []
    own = outcomes.filter("breach", **{key: forecast[key] for key in ("model", "confidence", "horizon")})
    worst = causes.filter(horizon=forecast["horizon"]).unique("date", keep="first").select("date", "position")
    return own.tail(LISTED).join(worst, on="date", how="left").sort("date", descending=True).to_dicts()


def _causes(causes: pl.DataFrame, dates: pl.Series) -> dict[str, Any] | None:
    """The largest losses of each breach, by its place among the days. A single position needs none."""
    if not (causes["held"] > 1).any():
        return None
    causes = causes.sort("date", "pnl", "position")
    names = causes["position"].unique().sort()
    return {
        "names": names.to_list(),
        "places": pack(dates.search_sorted(causes["date"])),
        "positions": pack(names.search_sorted(causes["position"])),
        "pnl": pack(causes["pnl"]),
        "held": pack(causes["held"]),
    }
