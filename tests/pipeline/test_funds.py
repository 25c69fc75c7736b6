"""`rules`: what the config allows, and what a run says of a broken limit."""

import tomllib

import pytest
from pydantic import ValidationError

from tests.projects import Folder, random_prices
from varhouse.config.root import Config
from varhouse.errors import ConfigError
from warehouse.report import write_report

CONFIG = """
    horizons = [1, 20]
    sources = [{ file = "prices.csv" }]
    portfolios.index = { weights = ["A"] }
    portfolios.fund = { weights = ["A"], value = 100, rules = "ucits" }
    models.m = { method = "historical" }
"""


def config(*changes):
    text = CONFIG
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        text = text.replace(old, new)
    return Config.model_validate(tomllib.loads(text))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (('"historical"', '"historical", window = 249'), "UCITS needs at least 250 days of history"),
        (("ucits", "sec_18f4"), "18f-4 needs at least 750 days of history, and it uses 250"),
        (('"historical"', '"parametric", volatility = "ewma"'), "its weights amount to 32"),
        (('"historical"', '"historical", age_decay = 0.98'), "effective history"),
        (('"historical"', '"historical", window = { start = 2008-01-01, end = 2009-06-01 }'), "stressed"),
        (("[1, 20]", "[1, 10]"), r"horizons = \[1, 20\]"),
        (('"ucits"', '"ucits", benchmark = "indx"'), "Did you mean 'index'"),
        (('"ucits"', '"ucits", benchmark = "index"', '["A"] }', '["A"], models = [] }'), "same model"),
        (('"ucits"', '"ucits", closed_end = true'), "'closed_end' does nothing"),
    ],
)
def test_what_the_rules_do_not_allow_is_refused(changes, message):
    with pytest.raises(ValidationError, match=message):
        config(*changes)


def test_of_the_default_models_a_fund_has_those_that_are_allowed():
    defaults = "models.m", "# models.m"
    assert list(config(*defaults).models_of("fund")) == ["hs", "fhs", "gjr_evt"]
    assert list(config(*defaults, "ucits", "sec_18f4").models_of("fund")) == ["fhs", "gjr_evt"]


def test_a_broken_limit_is_news_and_leads_the_report(tmp_path):
    more = """
    portfolios.geared = { weights = { A = 2.5 }, rules = "ucits", benchmark = "index" }
    portfolios.thin = { weights = ["A"], value = 100, rules = "ucits", net_assets = { 2015-06-01 = 20 } }
    """
    folder = Folder(tmp_path, CONFIG + more, random_prices("A", 300))
    news = folder.backfill().news
    assert [row["portfolio"] for row in news.fund_limits] == ["geared", "thin"]
    latest = "FROM fund_limits QUALIFY as_of = max(as_of) OVER () ORDER BY portfolio"
    fund, geared, thin = folder.sql(latest).rows(named=True)
    var = folder.sql(
        "SELECT var FROM latest_var WHERE portfolio = 'index' AND horizon = 20 AND confidence = 0.99"
    )
    assert (fund["ratio"], thin["ratio"]) == pytest.approx((var.item(), 5 * var.item()))
    assert (geared["ratio"], geared["limit_ratio"]) == pytest.approx((2.5, 2))
    assert folder.nightly().news.fund_limits == []
    write_report(folder.warehouse, tmp_path / "risk.html")
    top = (tmp_path / "risk.html").read_text(encoding="utf-8").split("Needs attention")[1].split("</li>")
    assert f"VaR by m is {thin['ratio']:.1%} of net assets, and UCITS allows 20%" in top[0]
    assert "VaR by m is 250.0% of that of index, and UCITS allows 200%" in top[1]


def test_delta_alone_is_refused_for_a_fund_of_options(tmp_path):
    call = 'type = "option", underlying = "A", right = "call", strike = 100, expiry = 2030-01-01'
    text = CONFIG.replace(
        'weights = ["A"], value = 100', f"positions = [{{ {call}, volatility = 0.2, quantity = 1 }}]"
    )
    with pytest.raises(ConfigError, match="fund, model m: it reads delta alone"):
        Folder(tmp_path, text.replace("historical", "parametric"), random_prices("A", 300)).backfill()
