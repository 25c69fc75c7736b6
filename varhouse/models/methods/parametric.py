"""Variance-covariance: delta, delta-gamma and delta-gamma-delta."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from varhouse.arrays import Floats
from varhouse.instruments.base import Derivatives
from varhouse.models.method import Breakdown, Method
from varhouse.models.parts import Parts, Replayed, Vectors, by_variance
from varhouse.models.quadratic import Quadratic
from varhouse.models.risk import Risk
from varhouse.models.route import Route, Valuation
from varhouse.scenarios.distributions import Distribution, ShapeSample, distribution_of
from varhouse.scenarios.filters import Filter
from varhouse.scenarios.horizons import variance_ratios
from varhouse.scenarios.joint import Joint, factor_model
from varhouse.scenarios.risk_mix import is_option
from varhouse.scenarios.sample import DaySample, ForecastDay, Returns
from varhouse.scenarios.volatility import estimator_of
from varhouse.scenarios.volatility.base import Covariance
from varhouse.windows import Windows

# A double-exponential rule for the mean over a tail: tail probabilities p·SHARES, with their WEIGHTS.
_steps = np.arange(-3.6, 5.8, 0.04)
_depths = np.exp(_steps - np.exp(-_steps))
SHARES = np.exp(-_depths)
WEIGHTS = SHARES * _depths * (1 + np.exp(-_steps)) * 0.04

# A day's drift δ′μ and its P&L, or None where there is no forecast.
DayApproximation = tuple[float, Quadratic] | None


class Parametric(Method):
    """VaR = z × √(δ′Σδ) − δ′μ, where z is the distribution's quantile. ES has its tail mean for z.

    `delta_gamma_delta` adds ½tr((ΓΣ)²) to the variance. `delta_gamma` takes the worst loss, to the second
    order, among the moves within z standard deviations.
    """

    def forecast(self, sample: DaySample, route: Route) -> Risk:
        risks = [method._forecast(own, route) for method, own in self._by_horizon(sample)]
        return Risk.combined(risks, np.dstack)

    def breakdown(self, sample: DaySample, route: Route) -> Breakdown:
        breakdowns = [method._breakdown(own, route) for method, own in self._by_horizon(sample)]
        return ByHorizon(breakdowns) if len(breakdowns) > 1 else breakdowns[0]

    def _by_horizon(self, sample: DaySample) -> list[tuple["Parametric", DaySample]]:
        """Splits the work by horizon if time passes, since a bond has another duration at each."""
        if not sample.holdings.ages:
            return [(self, sample)]
        return [
            (
                Parametric(self.model, replace(self.request, horizons=(days,))),
                replace(sample, durations_at=days),
            )
            for days in self.request.horizons
        ]

    def _forecast(self, sample: DaySample, route: Route) -> Risk:
        if route.valuation is Valuation.SCALED_PNL:
            return self.of_returns(sample.returns)
        joint, approximation = Joint(self.model, sample), self._approximation(route)
        exposures = (self._exposure(joint, row, day, approximation) for row, day in enumerate(sample))
        return self.of_exposures(exposures, joint.distribution, self.ratios(joint), approximation)

    def _breakdown(self, sample: DaySample, route: Route) -> Breakdown:
        if route.valuation is Valuation.SENSITIVITIES:
            return BySensitivities(self, Joint(self.model, sample), self._approximation(route))
        replayed = Replayed(sample)
        return by_variance(
            self.model, self.request, sample, lambda parts: self.of_returns(replayed.returns(parts))
        )

    @property
    def reads_in_place(self) -> bool:
        return self.model.distribution == "normal" or (
            self.model.distribution == "t" and bool(self.model.df) and not self.model.is_garch
        )

    def seconds(self, windows: Floats, positions: int) -> tuple[Floats, float]:
        by_return = {"normal": 2e-9, "skew_t": 2e-7}.get(self.model.distribution, 2e-8)
        return by_return * windows, 1e-3 * (self.model.approximation == "delta_gamma")

    def covariance(self, joint: Joint, row: int, day: ForecastDay) -> Covariance:
        """Gives tomorrow's mean and covariance of the factors of `day`, which is in that `row`."""
        mean, root = joint.covariance(row, day, day.shocks)
        if self.model.factors and day.is_complete:
            indices = joint.estimator.covariance(day.model_factors).root
            root = factor_model(root, indices, day.book.holdings.factors)
        return Covariance(mean, root)

    def mapping_root(self, root: Floats) -> Floats | None:
        """Give the `root` for `Book.delta`: that of Σ under `mapping = "variance"`, else None."""
        return root if self.model.mapping == "variance" else None

    def ratios(self, joint: Joint) -> Floats:
        """Gives the variance of each horizon over tomorrow's, days × horizons."""
        horizons, sample = self.request.horizons, joint.sample
        if self.model.scaling == "root":  # needs no replay of the book
            return joint.growth(horizons) * self.request.days
        return joint.growth(horizons) * variance_ratios(self.model, sample.returns.windows, horizons)

    def of_returns(self, returns: Returns) -> Risk:
        """Gives the risk of books from their past P&L, one row for each window."""
        estimator, days = estimator_of(self.model), self.request.days
        mean, variances = estimator.moments(returns, max(self.request.horizons))
        variance = variances.cumsum(axis=1)[:, np.array(self.request.horizons) - 1]
        if self.model.scaling != "root":
            variance *= variance_ratios(self.model, returns.windows, self.request.horizons) / days
        distribution, drift = (
            distribution_of(self.model, estimator.shape_sample(returns)),
            mean[:, None] * days,
        )
        return self._by_moments(distribution, drift, variance, 0 * variance)

    def of_exposures(
        self,
        exposures: Iterable[DayApproximation],
        distribution: Distribution,
        ratios: Floats,
        approximation: str,
    ) -> Risk:
        """Gives the risk of books from their sensitivities, one row for each.

        `ratios`, rows × horizons or one row for all, scale tomorrow's covariance to each horizon.
        """
        if approximation == "delta_gamma":
            return self._by_worst_moves(exposures, distribution, ratios)
        terms = np.array([_moments(exposure) for exposure in exposures])
        drift, variance, trace, trace_of_square = terms.T[:, :, None]
        drift = drift * self.request.days + self.model.constant_mean * trace * ratios / 2
        return self._by_moments(distribution, drift, variance * ratios, trace_of_square * ratios**2 / 2)

    def radii(self, distribution: Distribution) -> Floats:
        """Give how many standard deviations the factors move in each tail, as rows × tails × (1 + `SHARES`).

        The first is the move at the quantile, for VaR. The others lie deeper in the tail, to integrate ES.
        """
        tails = self.request.tails
        return -distribution.quantile(np.outer(tails, np.append(1, SHARES)).ravel()).reshape(
            -1, len(tails), 1 + len(SHARES)
        )

    def _approximation(self, route: Route) -> str:
        """Give the model's approximation. GARCH has no such key, so on options it takes `delta_gamma`."""
        return "delta_gamma" if route.filter is Filter.OPTIONS else self.model.approximation

    def _exposure(self, joint: Joint, row: int, day: ForecastDay, approximation: str) -> DayApproximation:
        mean, root = self.covariance(joint, row, day)
        if not np.isfinite(root[0]).all():
            return None
        delta = day.book.delta(self.mapping_root(root))
        return float(mean @ delta), _quadratic(joint, day, root, root @ delta, approximation)

    def _by_moments(
        self, distribution: Distribution, drift: Floats, by_delta: Floats, by_gamma: Floats
    ) -> Risk:
        """VaR = z × √(by_delta + by_gamma) − drift. Each term is rows × horizons."""
        z = -distribution.quantile(self.request.tails)[..., None]
        tail_z = -distribution.tail_mean(self.request.tails)[..., None]
        deviation, drift = np.sqrt(by_delta + by_gamma)[:, None], drift[:, None]
        var, es = z * deviation - drift, tail_z * deviation - drift
        if self.model.approximation != "delta_gamma_delta":
            return Risk(var, es)
        return Risk(var, es, z * np.sqrt(by_delta)[:, None], z * np.sqrt(by_gamma)[:, None])

    def _by_worst_moves(
        self, exposures: Iterable[DayApproximation], distribution: Distribution, ratios: Floats
    ) -> Risk:
        """VaR is the worst loss within z deviations, and ES is its mean over the tail."""
        radii, found = self.radii(distribution), []
        for row, exposure in enumerate(exposures):
            lengths = radii[row % len(radii), :, None] * np.sqrt(ratios[row % len(ratios), :, None])
            if exposure is None:
                found.append(np.full(lengths.shape, np.nan))
            else:
                drift, pnl = exposure
                found.append(-pnl.pnl(pnl.worst_moves(lengths)) - drift * self.request.days[:, None])
        losses = np.array(found)
        return Risk(losses[..., 0], losses[..., 1:] @ WEIGHTS)


@dataclass(frozen=True)
class ByHorizon:
    """The breakdown of a forecast that has a book of its own for each horizon."""

    breakdowns: list[Breakdown]  # of one horizon each, in the request's order

    def components(self, whole: Risk) -> Risk:
        risks = [
            breakdown.components(Risk(whole.var[..., [place]], whole.es[..., [place]]))
            for place, breakdown in enumerate(self.breakdowns)
        ]
        return Risk.combined(risks, np.dstack)

    def standalone(self, parts: Parts, refit: bool) -> Risk:
        return Risk.combined([breakdown.standalone(parts, refit) for breakdown in self.breakdowns], np.dstack)


@dataclass
class BySensitivities:
    """The breakdown of a forecast from δ, Γ and Σ. Components are Euler's, by the formula."""

    method: Parametric
    joint: Joint
    approximation: str

    def __post_init__(self) -> None:
        [self._day] = self.joint.sample
        self._book = self._day.book
        mean, self._root = self.method.covariance(self.joint, 0, self._day)
        self._deltas = self._book.deltas(self.method.mapping_root(self._root))
        self._ratios = self.method.ratios(self.joint)
        self._drifts, self._loadings = self._linear(mean[None]), self._linear(self._root)

    def components(self, whole: Risk) -> Risk:
        pnl = _quadratic(
            self.joint,
            self._day,
            self._root,
            self._book.rounded(self._loadings.total.copy()),
            self.approximation,
        )
        drifts = self._drifts.by_position[:, :, None] * self.method.request.days
        if self.approximation == "delta_gamma":
            # At the worst move, a position's slope is its own loss under that move.
            lengths = self.method.radii(self.joint.distribution)[0, :, None] * np.sqrt(
                self._ratios[0, :, None]
            )
            moves, figures = pnl.worst_moves(lengths), []
            for weights in (np.append(1, 0 * WEIGHTS), np.append(0, WEIGHTS)):
                means = [
                    [self._expected(pnl, weights @ u, (u.T * weights) @ u) for u in level] for level in moves
                ]
                figures.append(-np.moveaxis(np.array(means), -1, 0) - drifts)
            return Risk(*figures)
        ratios, axes = self._ratios[0], len(pnl.slopes)
        by_delta = self._expected(pnl, pnl.slopes, np.zeros((axes, axes)))[:, None] * ratios
        by_gamma = self._expected(pnl, np.zeros(axes), np.diag(pnl.curvatures))[:, None] * ratios**2
        variances = (by_delta + by_gamma)[:, None]
        shares = variances / np.where(variances.sum(axis=0) > 0, variances.sum(axis=0), np.inf)
        if self.method.model.constant_mean and self.approximation != "delta":
            drifts = drifts + self._gamma_means[:, None, None] * ratios
        return Risk(*(shares * (figure + drifts.sum(axis=0)) - drifts for figure in (whole.var, whole.es)))

    def standalone(self, parts: Parts, refit: bool) -> Risk:
        model, drifts, loadings = (
            self.method.model,
            parts.sums(self._drifts)[:, 0],
            parts.sums(self._loadings),
        )
        if not (model.is_garch or model.factors or self.joint.estimator.keeps_sums):
            loadings = self._with_own_variances(parts, loadings)
        held = parts.held() if self.approximation != "delta" else [None] * len(parts)
        exposures = (
            (drift, _quadratic(self.joint, self._day, self._root, own, self.approximation, members))
            for drift, own, members in zip(drifts, loadings, held, strict=True)
        )
        own = ShapeSample(lambda: self._along_directions(parts))
        distribution = self.joint.distribution if model.is_garch else distribution_of(model, own)
        return self.method.of_exposures(exposures, distribution, self._ratios, self.approximation)

    def _with_own_variances(self, parts: Parts, loadings: Floats) -> Floats:
        """Scales each part's `loadings` to the deviation that its own P&L is given as one series."""
        pnl = parts.sums(self._linear(self._day.conversion.applied(self._day.shocks)))
        deviations = self.joint.estimator.filter(Returns(Windows.of_rows(pnl))).deviation
        lengths = np.linalg.norm(loadings, axis=1)
        return loadings * (deviations / np.where(lengths > 0, lengths, 1))[:, None]

    def _along_directions(self, parts: Parts) -> Windows:
        """The factors' moves in each part's own direction, which give it its shape."""
        if not is_option(self._book.holdings).any():
            return Windows.of_rows(parts.sums(self._moves))
        deltas = parts.sums(
            Vectors.linear(self._book.deltas(), len(self._book.sizes), np.eye(len(self._book.levels)))
        )
        return Windows.of(
            [self._day.shocks @ along for along in map(self._day.with_gamma, deltas, parts.held())]
        )

    @cached_property
    def _moves(self) -> Vectors:
        return Vectors.linear(self._book.deltas(), len(self._book.sizes), self._day.shocks)

    @cached_property
    def _gamma_means(self) -> Floats:
        """Each position's ½tr(ΓΣ)."""
        return self._second_order(self._root.T, np.eye(len(self._root)))

    def _linear(self, shocks: Floats) -> Vectors:
        return Vectors.linear(self._deltas, len(self._book.sizes), shocks)

    def _expected(self, pnl: Quadratic, mean: Floats, squares: Floats) -> Floats:
        """Give each position's mean P&L under moves u with E[u] = `mean` and E[uu′] = `squares`."""
        first = self._loadings.by_position @ (pnl.axes @ mean)
        return (
            first
            if self.approximation == "delta"
            else first + self._second_order(self._root.T @ pnl.axes, squares)
        )

    def _second_order(self, shocks: Floats, squares: Floats) -> Floats:
        second = _gammas(self.joint, self._day)
        curved, places = np.unique(second.factors, return_inverse=True)
        rows, columns = places.reshape(2, -1)
        products = shocks[curved] @ squares @ shocks[curved].T
        return np.bincount(second.position, second.value * products[rows, columns], len(self._book.sizes)) / 2


def _quadratic(
    joint: Joint,
    day: ForecastDay,
    root: Floats,
    loadings: Floats,
    approximation: str,
    held: Floats | None = None,
) -> Quadratic:
    """The P&L of the `held` positions to the second order. `loadings` are root × their delta."""
    if approximation == "delta":
        return Quadratic.of(loadings, root[:, :0], np.empty((0, 0)))
    curved, gamma = day.book.gamma(held, _gammas(joint, day))
    return Quadratic.of(loadings, root[:, curved], gamma)


def _gammas(joint: Joint, day: ForecastDay) -> Derivatives:
    """Each position's second derivatives, by the shocks that the covariance is of."""
    conversion, gammas = joint.conversion(day), day.book.gammas()
    return conversion.gammas(day.book.deltas(), gammas) if conversion.share else gammas


def _moments(exposure: DayApproximation) -> Floats:
    """Give a day's δ′μ, δ′Σδ, tr(ΓΣ) and tr((ΓΣ)²), or NaN if it has no forecast."""
    if exposure is None:
        return np.full(4, np.nan)
    drift, (slopes, curvatures, _) = exposure
    return np.array([drift, slopes @ slopes, curvatures.sum(), curvatures @ curvatures])
