"""Historical simulation: plain, age-weighted, or filtered (Hull-White; Barone-Adesi with GARCH)."""

import numpy as np

from varhouse.arrays import Floats
from varhouse.models.quantiles import Tail, age_weighted, empirical, places_of_least, share_of_tail
from varhouse.models.replaying import Replaying
from varhouse.windows import Windows


class Historical(Replaying):
    """VaR is minus a quantile of the scenarios' P&L, and ES is minus the mean of those beyond it."""

    def tail(self, pnl: Windows, limits: Floats | None = None) -> tuple[Floats, Floats]:
        if self.model.age_decay:
            return age_weighted(pnl, self.request.tails, self.model.age_decay)
        return empirical(pnl, self.request.tails, self.model.quantile)

    def weights(self, pnl: Floats) -> tuple[Floats, Floats]:
        """Gives Euler's weights: the one or two scenarios at the quantile, and those beyond it."""
        tails, count = self.request.tails, len(pnl)
        if self.model.age_decay:
            order = np.argsort(pnl, kind="stable")
            in_tail = share_of_tail(self.model.age_decay ** (count - 1.0 - order), tails)
            last = (in_tail.cumsum(axis=1) > 1 - 1e-12).argmax(axis=1)
            by_rank = (np.arange(count) == last[:, None]).astype(float), in_tail
        else:
            tail = Tail(np.array([count]), tails, self.model.quantile)
            order = places_of_least(pnl, tail.depth)
            by_rank = tail.weights(len(order))
        weights = np.zeros((2, len(tails), count))
        weights[..., order] = by_rank
        return weights[0], weights[1]

    @property
    def reads_in_place(self) -> bool:
        return not self.model.filters and not self.model.age_decay

    def seconds(self, windows: Floats, positions: int) -> tuple[Floats, float]:
        return windows * (1e-10 if self.reads_in_place else 2e-8), 0.0
