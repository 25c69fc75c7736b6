"""Tests and comparisons in plain words."""

from dataclasses import dataclass

from varhouse.backtests.outcomes import BREACHES_NEEDED
from warehouse.status import Row, Rows

SIGNIFICANCE = 0.05
COUNT_WORDS = "The count of breaches is plausible", "Too {many} breaches"
SIZE_WORDS = "No sign that breaches outgrow ES", "Breaches are larger than ES"

# Each test's title, what a pass shows, and what a rejection shows.
WORDS = {
    "uc": ("Kupiec", *COUNT_WORDS),
    "ind": ("Christoffersen", "A breach does not foretell the next", "Breaches {cluster}"),
    "cc": ("Conditional coverage", "Count and timing are plausible together", "Count or timing is wrong"),
    "binomial": ("Exact binomial", *COUNT_WORDS),
    "time_until_first_failure": (
        "Time until first failure",
        "The wait for a first breach is plausible",
        "The wait for a first breach is implausible",
    ),
    "time_between_failures": (
        "Time between failures",
        "The waits between breaches are plausible",
        "The waits between breaches are implausible",
    ),
    "duration": ("Duration", "The waits show no pattern", "Breaches come in bursts, or too regularly"),
    "dynamic_quantile": ("Dynamic quantile", "Breaches were not foreseeable", "Breaches were foreseeable"),
    "acerbi_szekely_z1": ("Acerbi-Szekely Z1", *SIZE_WORDS),
    "acerbi_szekely_z2": (
        "Acerbi-Szekely Z2",
        "ES covers the tail's losses",
        "ES understates the tail's losses",
    ),
    "mcneil_frey": ("McNeil-Frey", *SIZE_WORDS),
    "du_escanciano_unconditional": (
        "Du-Escanciano",
        "The tail's weight is plausible",
        "The tail's weight is wrong",
    ),
    "du_escanciano_conditional": (
        "Du-Escanciano, conditional",
        "Tail losses do not cluster",
        "Tail losses cluster",
    ),
}


@dataclass(frozen=True)
class Judgement:
    """One backtest's result, in figures and in words. `passes` is None where it gives no verdict."""

    title: str
    statistic: float | None
    p_value: float | None
    passes: bool | None
    words: str
    corrected: bool = False


def judgements(model: Row, results: Rows) -> list[Judgement]:
    """Word each backtest of a model, from its row of `lr_tests` and its rows of `backtest_results`."""
    if not model["observations"] or model.get("stressed"):
        return []
    by_test = {row["test"]: row for row in results} | {
        test: {"statistic": model[f"lr_{test}"], "p_value": model[f"p_{test}"], "note": None}
        for test in ("uc", "ind", "cc")
    }
    judged = [_judge(test, by_test[test], model) for test in WORDS if test in by_test]
    return [*judged, _leverage(by_test["leverage"])] if "leverage" in by_test else judged


def comparison(model: Row) -> str:
    """Say how a model compares with its rivals. `model` is a row of `model_comparison`, with `passes`.

    A place in the confidence set is no praise: on few days the set holds every model, even the worst.
    """
    if model.get("stressed"):
        return "Stressed, so not compared"
    if model["rank"] is None:
        return "No shared days to compare"
    words = ["fails its backtests"] if model["passes"] is False else []
    if model["rank"] == 1:
        words.append("best ranked")
    if model["in_confidence_set"] is False:
        words.append("clearly less accurate")
    elif model["in_confidence_set"] and model["rank"] > 1:
        words.append("its loss is not proven worse than the best")
    if model["mrb"] is not None and abs(model["mrb"]) >= 0.05:
        words.append("more cautious than average" if model["mrb"] > 0 else "less cautious than average")
    return "; ".join(words).capitalize() or "Too few days to tell it from the best"


def _judge(test: str, row: Row, model: Row) -> Judgement:
    title, passed, failed = WORDS[test]
    corrected = row.get("corrected_p_value") is not None
    p_value = row["corrected_p_value" if corrected else "p_value"]
    if p_value is None:
        return Judgement(title, row["statistic"], None, None, row["note"] or "Undefined on this sample")
    if p_value >= SIGNIFICANCE:
        return Judgement(title, row["statistic"], p_value, True, passed, corrected)
    words = failed.format(
        many="many" if model["breaches"] > model["expected_breaches"] else "few",
        cluster="cluster" if (model["repeat_rate"] or 0) > model["breach_rate"] else "are too evenly spaced",
    )
    too_strict = model["expected_breaches"] < BREACHES_NEEDED.get(test, 0)
    caution = "; but with few breaches this test is too strict" if too_strict else ""
    return Judgement(title, row["statistic"], p_value, False, words + caution, corrected)


def _leverage(row: Row) -> Judgement:
    """Word the test for a leverage effect. It describes the returns, so it is neither passed nor failed."""
    if row["p_value"] is None:
        words = row["note"] or "Undefined on this sample"
    elif row["p_value"] >= SIGNIFICANCE:
        words = "Falls and rises move volatility alike"
    else:
        words = f"Falls raise volatility {'more' if row['statistic'] > 0 else 'less'} than rises do"
    return Judgement("Leverage effect", row["statistic"], row["p_value"], None, words)
