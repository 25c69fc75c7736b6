"""The names that a config may give to the three parts of a model. A new part is one file and one line here.

A part's file is imported when it is first used, so that reading a config loads no numerical code.
"""

from functools import cache
from pkgutil import resolve_name
from typing import Any, NamedTuple

FEWEST_FOR_A_FIT = 50  # returns; a likelihood on fewer says next to nothing

_resolved = cache(resolve_name)  # a part is looked up for every forecast


class Part(NamedTuple):
    """A method, a volatility estimator or a distribution: where its code is, and which keys it reads."""

    name: str  # "module:object", below varhouse
    keys: tuple[str, ...] = ()  # the model keys that it reads
    replays: bool = False  # a method whose scenarios are past days, filtered only if it is given a volatility
    fewest_returns: int = 2
    extrapolates: bool = False  # a method whose figures can lie beyond the worst scenario

    def load(self) -> Any:
        """Import the part's class or function."""
        return _resolved(f"varhouse.{self.name}")


# Each is a subclass of `Method`.
METHODS = {
    "historical": Part(
        "models.methods.historical:Historical", ("quantile", "age_decay", "scaling"), replays=True
    ),
    "parametric": Part(
        "models.methods.parametric:Parametric",
        ("distribution", "mean", "approximation", "mapping", "factors", "scaling"),
    ),
    "monte_carlo": Part(
        "models.methods.monte_carlo:MonteCarlo", ("distribution", "mean", "draws", "shocks", "rates")
    ),
    "evt": Part(
        "models.methods.evt:PeaksOverThreshold",
        ("scaling",),
        replays=True,
        fewest_returns=FEWEST_FOR_A_FIT,
        extrapolates=True,
    ),
}

# Each is a subclass of `Estimator`.
GARCH = Part(
    "scenarios.volatility.garch:Conditional",
    ("order", "refit_every", "distribution"),
    fewest_returns=FEWEST_FOR_A_FIT,
)
VOLATILITIES = {
    "sma": Part("scenarios.volatility.moving_averages:Simple"),
    "ewma": Part("scenarios.volatility.moving_averages:Exponential", ("decay",)),
    "wma": Part("scenarios.volatility.moving_averages:Bucketed", ("buckets",)),
    "garch": GARCH,
    "igarch": GARCH,
    "gjr": GARCH,
    "egarch": GARCH,
}

# What runs a user's function, which the config names as "module:function".
USER_METHOD = Part("models.methods.user:UserMethod", ("options", "scaling"), replays=True)
USER_VOLATILITY = Part("scenarios.volatility.user:UserVolatility", ("options",))

# Each is a function from a model and its `ShapeSample` to a `Distribution`.
DISTRIBUTIONS = {
    "normal": Part("scenarios.distributions.normal:estimate"),
    "t": Part("scenarios.distributions.student:estimate", ("df",)),
    "skew_t": Part("scenarios.distributions.skew_student:estimate", ("df",)),
    "cornish_fisher": Part("scenarios.distributions.cornish_fisher:estimate"),
}
