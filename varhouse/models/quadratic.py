"""A book's P&L to the second order, along the axes on which it separates."""

from typing import NamedTuple

import numpy as np

from varhouse.arrays import Floats

MOST_STEPS = 100  # of Newton's method, which needs under ten unless a slope is next to nothing


class Quadratic(NamedTuple):
    """P&L = Σ slope × u + ½ Σ curvature × u², for uncorrelated moves u of unit variance.

    With shocks x = root′v, `axes` turns u into v.
    """

    slopes: Floats
    curvatures: Floats
    axes: Floats

    @classmethod
    def of(cls, loadings: Floats, curved_root: Floats, gamma: Floats) -> "Quadratic":
        """Separates P&L = δ′x + ½x′Γx, for shocks x with the covariance root′·root.

        `loadings` is root × δ, `gamma` is Γ among the factors that have one, and `curved_root` is their
        columns of the root.
        """
        curvatures, axes = np.empty(0), np.empty((len(loadings), 0))
        if gamma.size:
            basis, triangle = np.linalg.qr(curved_root)
            curvatures, turned = np.linalg.eigh(triangle @ gamma @ triangle.T)
            axes = basis @ turned
        slopes = loadings @ axes
        straight = loadings - axes @ slopes  # the part of delta in which the book has no gamma
        length = np.linalg.norm(straight)
        axes = np.column_stack([axes, straight / (length or 1)])
        return cls(np.append(slopes, length), np.append(curvatures, 0), axes)

    def worst_moves(self, radii: Floats) -> Floats:
        """Find the move u that loses most within each length in `radii`. The result is `radii` × axes.

        It solves (curvature + s) u = -slope for the least s that keeps the move within its length.
        Newton's method on 1/‖u‖ rises to that s without overshooting (Moré and Sorensen, 1983).
        """
        size = max(np.abs(self.slopes).max(), np.abs(self.curvatures).max(), 1e-100)
        # With no slope at all along a falling axis, either way down would do.
        slopes = np.copysign(np.maximum(np.abs(self.slopes / size), 1e-15), self.slopes)
        gaps, radii = (self.curvatures - self.curvatures.min()) / size, np.maximum(radii, 1e-30)[..., None]
        shift = (np.abs(slopes) / radii - gaps).max(axis=-1, keepdims=True)
        for _ in range(MOST_STEPS):
            moves = -slopes / (gaps + shift)
            squares = (moves / radii) ** 2
            total = squares.sum(axis=-1, keepdims=True)
            if total.max() < 1 + 1e-13:
                break
            shift += (np.sqrt(total) - 1) * total / (squares / (gaps + shift)).sum(axis=-1, keepdims=True)
        return moves

    def pnl(self, moves: Floats) -> Floats:
        """Gives the P&L of moves, whose last axis runs over the `axes`."""
        return moves @ self.slopes + moves**2 @ self.curvatures / 2
