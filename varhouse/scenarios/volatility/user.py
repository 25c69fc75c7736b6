"""A user's function as a volatility: `function(returns, **options)` gives variances."""

from typing import cast

import numpy as np

from varhouse.arrays import Floats
from varhouse.config.model import Model
from varhouse.config.user_functions import UserFunction, UserFunctionError
from varhouse.scenarios.volatility.base import Estimator
from varhouse.windows import Windows

FEWEST_DAYS_TO_PROBE = 20


class UserVolatility(Estimator):
    """For n returns, the function gives n + 1 variances: each day's from the days before, then tomorrow's."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._function, self._is_probed = cast(UserFunction, model.volatility), False

    def daily_variances(self, moves: Windows, mean_square: Floats) -> Floats:
        variances = np.zeros((len(moves), moves.lengths.max() + 1))
        for row, window in enumerate(moves):
            # A window with a gap has no forecast, and one that never moves has no variance.
            has_moves = np.isfinite(mean_square[row]) and mean_square[row] > 0
            variances[row, -len(window) - 1 :] = self._called(window) if has_moves else mean_square[row]
        if not self._is_probed and self._peeks():
            raise self._function.fault(
                "gives a day a variance that depends on that day's own return, which hides the largest "
                "shocks. Make variances[i] from returns[:i], and the last one from all of them"
            )
        self._is_probed = True
        return variances

    def _called(self, returns: Floats) -> Floats:
        function = self._function
        result = function.call(returns.copy(), options=self.model.options)
        try:
            variances = np.asarray(result)
        except (TypeError, ValueError):
            variances = np.empty(())
        remedy = "Return one variance for each day, and then tomorrow's"
        if variances.ndim != 1 or variances.dtype.kind not in "fiu":
            raise function.fault(f"returned {type(result).__name__} that is no row of numbers. {remedy}")
        if surplus := len(variances) - len(returns) - 1:
            raise function.fault(
                f"returned {abs(surplus):,} too {'many' if surplus > 0 else 'few'}. {remedy}"
            )
        if not np.isfinite(variances).all():
            raise function.fault(
                "returned NaN or infinity. Give the first days a guess, such as the mean square"
            )
        if variances.min() < 0:
            raise function.fault("returned a negative variance. Give it a floor")
        return variances.astype(float)

    def _peeks(self) -> bool:
        """Tell whether a day's variance answers to a large return on that same day, in an invented window.

        Parameters may be fitted on the whole window, as GARCH's are, so every variance may move a little.
        Peeking moves that day's far more than the early days', and about as much as the next day's.
        """
        days = self.model.fewest_returns
        if days < FEWEST_DAYS_TO_PROBE:
            return False
        calm, day = np.random.default_rng(0).normal(0, 0.01, days), 3 * days // 4
        shocked = calm.copy()
        calm[[day, -1]], shocked[[day, -1]] = (0.001, -0.04), (-0.04, 0.001)
        try:
            before, after = self._called(calm), self._called(shocked)
        except UserFunctionError:
            return False  # it need not work on invented returns
        change = np.abs(after - before) / np.maximum(after + before, 1e-300)
        return bool(change[day] > max(5 * change[: days // 2].max(), change[day + 1] / 4, 1e-3))
