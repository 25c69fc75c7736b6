"""What `[[limits]]` and `official` allow, and which portfolios a limit holds for."""

import datetime as dt

import pytest

from tests.projects import Folder
from varhouse.config.loading import load
from varhouse.config.placed_limits import official_model, place_limits
from varhouse.errors import ConfigError

CONFIG = """
official = "hs"
scenarios.crash.shocks = { A = -0.2 }
models = { hs = { method = "historical" }, normal = { method = "parametric" } }
portfolios.index.weights = ["A"]
portfolios.funds = { positions = "b.csv", split_by = ["Fund", "Desk"] }
portfolios."funds/EQ" = { benchmark = "index", official = "normal" }
"""
LIMIT = '\n[[limits]]\nname = "cap"\nportfolio = "funds"\nmeasure = "var"\nmax = 5\n'


def loaded(tmp_path, text):
    return load(Folder(tmp_path, text).config).config


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('portfolio = "funds"', 'portfolio = "fnuds"', "matches no portfolio.*Did you mean 'funds'"),
        ("max = 5", "", "either 'max'"),
        ("max = 5", "max = 5\nmax_share = 0.1", "either 'max'"),
        ("max = 5", "max_share = 2", "looks like a percentage"),
        ("max = 5", "max = 5\nwarn = 80", "looks like a percentage"),
        ("max = 5", "max = 5\nform = 2024-01-01", "Did you mean 'from'"),
        ("max = 5", 'max = 5\neach = "sector"', "'each' does nothing"),
        ("max = 5", 'max = 5\nmodel = "hss"', "no model 'hss'"),
        ("max = 5", "max = 5\nconfidence = 0.975", "0.975 is not forecast"),
        ("max = 5", "max = 5\nhorizon = 10", "horizon 10 is not forecast"),
        ("max = 5", f"max = 5{LIMIT}", "two entries hold from the same date"),
        ("max = 5", f"max = 5\nfrom = 2024-01-01{LIMIT.replace('var', 'es')}", "differ in 'measure'"),
        ('"var"', '"stress_loss"', "needs a 'scenario'"),
        ('"var"', '"stress_loss"\nscenario = "crush"', "Did you mean 'crash'"),
        ('portfolio = "funds"', 'portfolio = "index"', "more than the whole value"),
        ('official = "hs"', "", "needs a 'model', or an 'official' one"),
        ('official = "hs"', 'official = "fhs"', "official: unknown model 'fhs'"),
        ('["A"]', '["A"]\nportfolios.index.models = ["normal"]', "no model 'hs', which is official"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(ConfigError, match=message):
        loaded(tmp_path, (CONFIG + LIMIT).replace(old, new))


def test_a_star_stays_within_a_level_and_entries_follow_one_another(tmp_path):
    funds = LIMIT.replace('"funds"', '"funds/*"')
    raised = LIMIT.replace('"funds"', '"funds/EQ"').replace("5", "7\nfrom = 2024-01-01")
    others = [
        LIMIT.replace('"funds"', f'"{pattern}"').replace("cap", name)
        for name, pattern in {"desks": "funds/*/*", "tracking": "funds/*/active"}.items()
    ]
    config = loaded(tmp_path, CONFIG + raised + funds + "".join(others))
    config = config.with_parts(["funds/EQ/Growth", "funds/FI/Rates"])
    found = {
        (limit.entry.name, limit.portfolio, limit.entry.max, limit.model, limit.last_date)
        for limit in place_limits(config).limits
    }
    assert found == {
        ("cap", "funds/EQ", 5, "normal", dt.date(2023, 12, 31)),
        ("cap", "funds/EQ", 7, "normal", dt.date.max),
        ("cap", "funds/FI", 5, "hs", dt.date.max),
        ("desks", "funds/EQ/Growth", 5, "normal", dt.date.max),
        ("desks", "funds/FI/Rates", 5, "hs", dt.date.max),
        ("tracking", "funds/EQ/active", 5, "normal", dt.date.max),
    }
    assert official_model(config, "funds") == "hs"
