"""Every kind of model and of book, on short windows."""

from tests.models.worlds import bond, date_of, exposure, forward, future, option, stock, swap
from varhouse.config.model import Model
from varhouse.scenarios.risk_mix import is_spot

WINDOW = 120
EXPANDING = {"window": "expanding", "min_history": WINDOW}
WMA = {"volatility": "wma", "buckets": [[20, 0.6], [100, 0.4]]}
EWMA, T, SKEWED = {"volatility": "ewma"}, {"distribution": "t"}, {"distribution": "skew_t"}

_VARIANTS = {
    "historical": [
        {},
        EXPANDING | {"quantile": "inverted_cdf"},
        {"window": {"start": date_of(10), "end": date_of(WINDOW)}},
        EXPANDING | {"age_decay": 0.98},
        EXPANDING | EWMA,
        EXPANDING | WMA,
        {"volatility": "sma"},
        {"volatility": "gjr", "refit_every": 4} | T,
        EWMA | {"filter": "factor", "scaling": "overlapping"},
        {"volatility": "garch", "filter": "both", "scaling": "autocorrelation"},
    ],
    "evt": [EXPANDING, EWMA, {"volatility": "gjr"}, EXPANDING | {"volatility": "garch", "filter": "factor"}],
    "parametric": [
        {"mean": "constant"},
        EXPANDING | EWMA | T,
        EXPANDING | SKEWED,
        WMA | {"distribution": "cornish_fisher"},
        {"approximation": "delta_gamma"} | T,
        {"approximation": "delta_gamma_delta", "mean": "constant"} | EWMA,
        {"factors": ["C"]},
        EWMA | {"scaling": "autocorrelation"},
        {"volatility": "garch"} | T,
        {"volatility": "igarch", "mean": "zero"},
        {"volatility": "gjr", "distribution": "cornish_fisher"},
        {"volatility": "garch", "order": [2, 0], "refit_every": 1000},
        {"volatility": "garch", "refit_every": 1000} | SKEWED,
        {"volatility": "egarch", "order": [1, 0], "refit_every": 1000},
    ],
    "monte_carlo": [
        {"mean": "constant"},
        EXPANDING | EWMA | T,
        T | {"df": 5},
        T | {"shocks": "independent"},
        T | {"shocks": "independent", "df": 5},
        SKEWED,
        {"distribution": "cornish_fisher"},
        {"rates": "vasicek"},
        {"rates": "vasicek_short"},
        {"volatility": "gjr"} | T,
    ],
}


def _named(method, keys):
    words = [f"{key}={value}" if isinstance(value, str) else key for key, value in keys.items()]
    draws = {"draws": 300} if method == "monte_carlo" else {}
    return " ".join([method, *words]), {"method": method, "window": WINDOW, **draws, **keys}


MODELS = dict(_named(method, keys) for method, variants in _VARIANTS.items() for keys in variants)


def derivatives(size):
    return [
        future("A", 2 * size),
        forward(100 * size, date_of(WINDOW + 7)),
        swap(800 * size),
        bond(300 * size) | {"spread": "Y3M"},
        option(-3 * size, style="american", rate=0.05),
        option(2 * size, "call", expiry=date_of(WINDOW + 10), volatility=0.2),
        exposure("C", 50 * size, gamma=-200 * size),
    ]


def portfolio(kind, size=1.0):
    stocks = [stock("A", 3 * size), stock("B", -size)]
    bonds = [bond(500 * size), bond(200 * size, date_of(WINDOW + 6))]  # the second ends a period
    return {
        "derivatives, ageing": {"positions": derivatives(size), "time_passes": True},
        "weights": {"weights": {"A": 0.7, "B": -0.2}, "value": size},
        "log weights abroad": {"weights": ["A", "ABROAD"], "value": size, "returns": "log"},
        "stocks": {"positions": stocks},
        "everything": {"positions": [*stocks, stock("ABROAD", size), *bonds, option(-4 * size)]},
    }[kind]


BOOKS = ["weights", "log weights abroad", "stocks", "everything", "derivatives, ageing"]


def models_for(book):
    spot_only = all(is_spot(period.holdings).all() for period in book.periods)
    return {
        name: keys for name, keys in MODELS.items() if spot_only or not Model.model_validate(keys).factors
    }
