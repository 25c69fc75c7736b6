import numpy as np
import pytest
from scipy import integrate, stats

from tests.garch.samples import arch_parameters, fit_one, in_arch, label, percent_returns, windows_of
from varhouse.garch import FilteredWindows, Garch, fit
from varhouse.garch.innovations import log_mean_exp_news
from varhouse.windows import Windows

RETURNS = percent_returns()[1500:2500]
# Long enough to forget the backcast, which `arch` centres on the mean to fit, but on μ to forecast.
LATER = percent_returns()[1000:2531]
SPECS = [
    Garch("garch"),
    Garch("igarch", (1, 1), "t"),
    Garch("gjr", (1, 1), "t", constant_mean=False),
    Garch("gjr", (1, 1), "skew_t"),
    Garch("gjr", (2, 3)),
    Garch("garch", (3, 0)),
    Garch("egarch"),
    Garch("egarch", (2, 2)),
]


@pytest.fixture(scope="module", params=SPECS, ids=label)
def pair(request):
    """A fit carried to another window, by us and by `arch`."""
    fits = fit_one(request.param, RETURNS)
    return fits, fits.filter(Windows.of([LATER])), in_arch(fits.spec, LATER).fix(arch_parameters(fits))


def test_variances_and_residuals_are_archs(pair):
    fits, ours, theirs = pair
    horizon = 1 if fits.spec.family == "egarch" else 10
    np.testing.assert_allclose(ours.variances(horizon), theirs.forecast(horizon=horizon).variance, rtol=1e-11)
    np.testing.assert_allclose(ours.fitted_variances().values, theirs.conditional_volatility**2, rtol=1e-11)
    np.testing.assert_allclose(ours.residuals().values, theirs.std_resid, rtol=1e-11)


def test_paths_are_archs(pair):
    _, ours, theirs = pair
    innovations = np.random.default_rng(0).normal(size=(37, 6))
    forecast = theirs.forecast(
        horizon=6, method="simulation", simulations=37, rng=lambda _: innovations.copy()
    )
    np.testing.assert_allclose(ours.simulate(0, innovations.T), forecast.simulations.values[0].T, atol=1e-11)


@pytest.mark.parametrize(
    ("spec", "tolerance"), [(SPECS[-2], 0.003), (SPECS[-1], 0.003), (Garch("egarch", (1, 1), "t", 8.0), 0.01)]
)
def test_egarch_forecasts_are_the_mean_of_its_paths(spec, tolerance):
    fits, random = fit_one(spec, RETURNS), np.random.default_rng(0)
    filtered, shape = fits.filter(Windows.of([RETURNS])), (10, 200_000)
    z = random.standard_t(8, shape) * np.sqrt(6 / 8) if spec.df else random.normal(size=shape)
    variances = ((filtered.simulate(0, z) - fits.mu[0]) / z) ** 2
    np.testing.assert_allclose(filtered.variances(10)[0], variances.mean(axis=1), rtol=tolerance)


def test_the_mean_of_egarch_news_is_its_integral():
    def weighted(z):
        return np.exp(0.3 * (abs(z) - np.sqrt(2 / np.pi)) - 0.2 * z) * stats.norm.pdf(z)

    expected = np.log(integrate.quad(weighted, -30, 30, points=[0])[0])
    assert log_mean_exp_news(np.array(0.3), np.array(-0.2), np.array(np.nan)) == pytest.approx(expected)


def test_a_runaway_egarch_gives_no_forecast():
    parameters = np.array([[0.0, 0.0, -0.5, 0.0, 0.99, np.nan, np.nan]])
    filtered = FilteredWindows(Garch("egarch"), parameters, Windows.of([RETURNS]))
    assert np.isnan(filtered.variances(2)).all() and np.isnan(filtered.simulate(0, np.ones((1, 2)))).all()


def test_each_row_goes_with_its_own_window():
    windows, rows = windows_of(300, 5), np.array([0, 0, 2, 2, 4])
    windows = Windows(windows.values, windows.starts, windows.stops - np.arange(5))
    carried = fit(Garch("gjr"), windows).take(rows)
    together, z = carried.filter(windows), np.ones((2, 3))
    for row, (returns, residuals) in enumerate(zip(windows, together.residuals(), strict=True)):
        alone = carried.take(np.array([row])).filter(Windows.of([returns]))
        np.testing.assert_array_equal(together.variances(3)[row], alone.variances(3)[0])
        np.testing.assert_array_equal(residuals, alone.residuals().values)
        np.testing.assert_array_equal(together.simulate(row, z), alone.simulate(0, z))
    with pytest.raises(ValueError, match="5 fits cannot filter 1"):
        carried.filter(Windows.of([RETURNS]))
