"""The regression of risk factors on other risk factors, for thousands of them at once."""

import numpy as np

from varhouse.arrays import Bools, Floats, Ints

MOST_OPTIONAL = 3  # regressors that one factor may take beyond those that it must have
REDUNDANT = 1e-10  # a series counts as explained once less than this share of its squares is left


def regress(
    moves: Floats,
    regressors: Floats,
    required: Bools | bool = True,
    optional: Bools | bool = False,
    weights: Floats | None = None,
) -> Floats:
    """Fit each column of `moves` by least squares through the origin, and give betas, regressors × factors.

    `moves` is days × factors. NaN marks a day that a factor lacks, so each is fitted on its own days.
    `regressors` is days × regressors, and has no NaN. The fitted moves are `regressors @ betas`, whatever
    the unit of any column. `weights` has one for each day; by default all days count alike.

    `required` and `optional` are regressors × factors. A factor takes all its required regressors. It then
    takes up to three optional ones, the best first, while each lowers the extended Bayesian information
    criterion, n ln(sum of squared residuals) + k (ln n + 2 ln p), for k regressors out of p and n days.
    Weighted days count as (sum of weights)² / (sum of squared weights).
    Any other regressor, and one that those already taken explain, has a beta of exactly zero.
    """
    shape = regressors.shape[1], moves.shape[1]
    must, may = np.broadcast_to(required, shape), np.broadcast_to(optional, shape)
    if not (must | may).any():
        return np.zeros(shape)
    weights = np.ones(len(moves)) if weights is None else weights
    factors, weighted = np.arange(shape[1]), regressors.T * weights
    gram = weighted @ regressors  # serves every factor that has all the days
    gappy = np.flatnonzero(np.isnan(weights @ moves))
    known = ~np.isnan(moves[:, gappy])
    if len(gappy):
        moves = moves.copy()
        moves[:, gappy] = np.where(known, moves[:, gappy], 0)

    def own_sums(daily: Floats) -> Floats:
        """Add up series × days over each factor's own days, which gives series × factors."""
        sums = daily.sum(axis=1, keepdims=True).repeat(shape[1], axis=1)
        sums[:, gappy] = daily @ known
        return sums

    total, total_of_squares = own_sums(np.array([weights, weights**2]))
    days = np.maximum(total**2 / np.where(total > 0, total_of_squares, 1), 1)
    penalty = np.log(days) + 2 * np.log(np.maximum(may.sum(axis=0), 1))
    least_share = -np.expm1(-penalty / days)  # of the residual squares, that an optional one must explain

    # A Cholesky factorisation of each factor's own cross-products, one regressor at a step. These three hold
    # what the regressors taken so far leave unexplained.
    squares, products = own_sums(weighted * regressors.T), weighted @ moves
    residual = np.einsum("i,ij,ij->j", weights, moves, moves)
    least_squares, least_gain = REDUNDANT * squares, REDUNDANT * residual
    room = np.full(shape[1], MOST_OPTIONAL)
    steps: list[tuple[Ints, Floats, Floats]] = []
    while True:
        is_new = squares > least_squares
        gains = products**2 / np.where(is_new, squares, np.inf)
        helps = may & (room > 0) & (gains > np.maximum(least_share * residual, least_gain))
        merits = np.where(must & is_new, np.inf, gains * helps)
        taken, takes = merits.argmax(axis=0), merits.any(axis=0)
        if not takes.any():
            break
        loadings = gram[:, taken]
        loadings[:, gappy] = weighted @ (regressors[:, taken[gappy]] * known)
        for _, earlier, _ in steps:
            loadings -= earlier * earlier[taken, factors]
        length = np.sqrt(np.where(takes, squares[taken, factors], np.inf))
        loadings /= length
        explained = products[taken, factors] / length
        squares, products, residual = (
            squares - loadings**2,
            products - loadings * explained,
            residual - explained**2,
        )
        squares[taken[takes], factors[takes]] = 0
        room -= takes & ~must[taken, factors]
        steps.append((taken, loadings, explained))

    betas = np.zeros(shape)
    for taken, loadings, explained in reversed(steps):  # back substitution
        length = loadings[taken, factors]
        rest = explained - np.einsum("ij,ij->j", loadings, betas)
        betas[taken, factors] += rest / np.where(length > 0, length, np.inf)
    return betas
