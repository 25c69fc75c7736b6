"""A user's function as a method: `function(pnl, confidence, **options)` gives VaR and ES."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from varhouse.arrays import Floats
from varhouse.config.user_functions import UserFunction
from varhouse.models.parts import ByVectors, Vectors
from varhouse.models.replaying import Replaying
from varhouse.models.risk import Risk
from varhouse.models.route import Route
from varhouse.scenarios.horizons import variance_ratios
from varhouse.scenarios.replay import Replay
from varhouse.scenarios.sample import DaySample, Returns
from varhouse.scenarios.volatility import estimator_of
from varhouse.windows import Windows

# The steps by which a position is varied, as shares of the book's P&L. A function that rounds, or that runs
# an optimiser, needs a long one.
STEPS = 1e-6, 1e-2, 1e-1
UNEXPLAINED = 0.02  # the most by which components may miss their figure, as a share of it
ROUNDING = 1e-9


class UserMethod(Replaying):
    """The function is given each window's scenario P&L in the portfolio's currency, at the whole horizon.

    It takes no shortcut, since its figures need not scale or shift with the P&L.
    """

    _scale = 1.0  # of the book whose P&L `tail` is given, as shares of it

    def tail(self, pnl: Windows, limits: Floats | None = None) -> tuple[Floats, Floats]:
        losses = np.array([self._losses(window, self._scale) for window in pnl])
        return -losses[:, 0], -losses[:, 1]

    def forecast(self, sample: DaySample, route: Route) -> Risk:
        risk, horizons = Risk.unknown(len(sample), self.request), self.request.horizons
        for row, scenarios in Replay(self.model, route.filter, sample, horizons).scenarios():
            place = row, slice(None), horizons.index(scenarios.horizon)
            risk.var[place], risk.es[place] = self._losses(scenarios.pnl(), sample.scales[row])
        return risk

    def breakdown(self, sample: DaySample, route: Route) -> ByVectors:
        self._scale = sample.scales[0]
        return BySlopes(**vars(super().breakdown(sample, route)))

    def _scaled(self, returns: Returns) -> Risk:
        """Filter and scale the parts' P&L first, so that the function sees what it would see of a book."""
        daily = list(returns.windows)
        if self.model.filters:
            mean, deviation, _, residuals = estimator_of(self.model).filter(returns)
            daily = [mean[row] + deviation[row] * window for row, window in enumerate(residuals)]
        roots = np.sqrt(variance_ratios(self.model, returns.windows, self.request.horizons))
        roots = np.broadcast_to(roots, (len(daily), len(self.request.horizons)))
        tails = [self.tail(Windows.of_rows(root[:, None] * np.array(daily))) for root in roots.T]
        return Risk(*-np.stack(tails, axis=-1))

    def _losses(self, pnl: Floats, scale: float) -> Floats:
        """Give VaR and ES, 2 × confidence, as shares of `scale`. A sure P&L, or a gap, needs no call."""
        if not np.isfinite(pnl).all() or pnl.min() == pnl.max() or not scale:
            return np.full((2, len(self.request.confidence)), -pnl[0] if np.isfinite(pnl).all() else np.nan)
        return np.transpose([self._called(pnl, scale, level) for level in self.request.confidence]) / scale

    def _called(self, pnl: Floats, scale: float, confidence: float) -> tuple[float, float]:
        function = cast(UserFunction, self.model.method)
        result = function.call(pnl * scale, confidence, options=self.model.options)  # a new array
        try:
            figures = np.asarray(result)
        except (TypeError, ValueError):
            figures = np.empty(0)
        if figures.shape != (2,) or figures.dtype.kind not in "fiu":
            shape = f" of shape {figures.shape}" if figures.ndim and figures.size else ""
            raise function.fault(f"returned {type(result).__name__}{shape}. Return two numbers: var, es")
        var, es = figures.tolist()
        if not (math.isfinite(var) and math.isfinite(es)):
            raise function.fault("returned NaN or infinity. Return a finite VaR and ES for every window")
        is_gain = var < 0 and confidence >= 0.9 and -var > scale * (np.median(pnl) + ROUNDING)
        if is_gain or es < var - ROUNDING * scale:
            fault = "a negative VaR for scenarios that lose" if is_gain else "an ES below its VaR"
            raise function.fault(f"returned {fault}. Return var, es in that order, with losses positive")
        return var, es


@dataclass(frozen=True)
class BySlopes(ByVectors):
    """Euler's components of any measure: the slope of each figure by each position's size.

    They sum to the figure if that grows in proportion to the book. Where they do not, as when a function
    adds a fixed buffer, the figure is shared out by the positions' losses in the worst scenarios.
    """

    def components(self, whole: Risk) -> Risk:
        risk = super().components(whole)
        for place, horizon in enumerate(self.request.horizons):
            figures = np.array([whole.var[0, :, place], whole.es[0, :, place]])
            for step in STEPS:
                slopes = self._slopes(self.vectors[horizon], step)
                if np.allclose(slopes.sum(axis=1), figures, rtol=UNEXPLAINED, atol=0):
                    risk.var[..., place], risk.es[..., place] = slopes
                    break
        return risk

    def _slopes(self, vectors: Vectors, step: float) -> Floats:
        """Give central differences of VaR and ES, 2 × positions × confidence."""
        sizes = np.abs(vectors.by_position).max(axis=1, keepdims=True)
        whole = np.abs(vectors.total).max()
        if not whole:
            return np.zeros((2, len(sizes), len(self.request.confidence)))
        moves = step * whole * vectors.by_position / np.where(sizes > 0, sizes, 1)
        less, more = (
            np.array(self.measure.tail(Windows.of_rows(vectors.total + sign * moves))) for sign in (-1, 1)
        )
        return (less - more) * sizes / (2 * step * whole)
