"""The leading models on books of every kind, at 99% over one day and ten, with standard errors.

A model's quantile loss on a book is taken relative to that of `gjr_evt`, and then averaged over the books of
a kind. Books share their dates and ten-day outcomes overlap, so the standard error is that of the mean of
whole calendar years.

Hedged books have a table of breach rates, at 20 days too. They are slow to forecast, so by default it takes
every eleventh day: `python -m benchmarks.league --every 1` takes them all.
"""

import argparse
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from benchmarks.books import HEDGED_KINDS, LeagueBook, books
from benchmarks.survey import SIGNIFICANCE, P, conditional_coverage
from varhouse.blocks import frame_of
from varhouse.books.outcomes import outcomes
from varhouse.config.model import DEFAULT_MODELS, Model
from varhouse.models.forecasting import forecasts
from varhouse.models.risk import Request

REQUEST = Request((0.99,), (1, 10), 0)
REFERENCE = "`gjr_evt`"
MODELS = {f"`{name}`": keys for name, keys in DEFAULT_MODELS.items()} | {
    "`gjr_evt`, by factor": DEFAULT_MODELS["gjr_evt"] | {"filter": "factor"},
    "`gjr_evt`, both": DEFAULT_MODELS["gjr_evt"] | {"filter": "both"},
    "`gjr_evt`, autocorrelation": DEFAULT_MODELS["gjr_evt"] | {"scaling": "autocorrelation"},
}
HEDGED_REQUEST = Request((0.99,), (1, 10, 20), 0)
HEDGED_MODELS = {name: keys for name, keys in MODELS.items() if "," not in name or "both" in name}
EVERY = 11  # days, which falls on each day of the week and of the month in turn


def backtest(book: LeagueBook, models: dict[str, dict], request: Request, every: int = 1) -> pl.DataFrame:
    """Gives a row for each model, horizon and day that all the models share, with its `breach` and `loss`."""
    history, parsed = book.history(), {name: Model.model_validate(keys) for name, keys in models.items()}
    days = np.arange(max(model.fewest_returns for model in parsed.values()), len(history.dates), every)
    with threadpool_limits(1, "blas"):
        risks = frame_of(forecasts(history, days, parsed, request)[0])
    rows = risks.join(frame_of([outcomes(history, days, request.horizons)]), on=["horizon", "as_of"])
    rows = rows.drop_nulls("pnl").filter(pl.len().over("horizon", "as_of") == len(models)).sort("as_of")
    margin = pl.col("pnl") + pl.col("var")
    return rows.with_columns(breach=margin < 0, loss=(P - (margin < 0)) * margin, kind=pl.lit(book.kind))


def scores(book: LeagueBook, models: dict[str, dict] = MODELS, every: int = 1) -> pl.DataFrame:
    """For each model, horizon and year: its loss, as a share of the reference's over all years."""
    rows = backtest(book, models, REQUEST, every)
    passes = [
        (*key, conditional_coverage(own.filter(pl.col("day_number") % key[1] == 0)["breach"].to_numpy()))
        for key, own in rows.group_by("model", "horizon")
    ]
    reference = pl.col("loss").filter(pl.col("model") == REFERENCE).sum().over("horizon")
    years = rows.with_columns(pl.col("loss") / reference, year=pl.col("as_of").dt.year())
    return (
        years.group_by("model", "horizon", "year")
        .agg(pl.sum("loss"), breaches=pl.sum("breach"), days=pl.len())
        .join(pl.DataFrame(passes, ["model", "horizon", "p"], orient="row"), on=["model", "horizon"])
        .with_columns(kind=pl.lit(book.kind))
    )


def league(found: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """By kind, horizon and model: the gap to the reference, its standard error, and the books that pass."""
    rows = pl.concat(frame.with_columns(book=number) for number, frame in enumerate(found))
    key = ["kind", "horizon", "model"]
    books_of = (
        rows.unique([*key, "book"])
        .group_by(key)
        .agg(books=pl.len(), passing=(pl.col("p") >= SIGNIFICANCE).sum())
    )
    years = rows.group_by(*key, "year").agg(pl.sum("loss"))
    years = years.with_columns(
        reference=pl.col("loss").filter(pl.col("model") == REFERENCE).first().over("kind", "horizon", "year")
    )
    ratio = pl.sum("loss") / pl.sum("reference")
    error = (pl.col("loss") - ratio * pl.col("reference")).std() * pl.len().sqrt() / pl.sum("reference")
    return years.group_by(key).agg(gap=ratio - 1, error=error).join(books_of, on=key)


def markdown(ranked: pl.DataFrame, kinds: Sequence[str], horizon: int) -> str:
    cells = {(row["kind"], row["model"]): row for row in ranked.filter(horizon=horizon).iter_rows(named=True)}
    heads = [f"{kind} ({cells[kind, REFERENCE]['books']})" for kind in kinds]
    lines = [f"| {horizon}-day VaR | {' | '.join(heads)} |", "|---|" + "--:|" * len(kinds)]
    for model in MODELS:
        if horizon > 1 or "scaling" not in MODELS[model]:
            lines.append(f"| {model} | {' | '.join(_cell(cells[kind, model]) for kind in kinds)} |")
    return "\n".join(lines)


def _cell(row: dict) -> str:
    gap = (
        f"{100 * row['gap']:+z.1f} ± {100 * row['error']:.1f}"
        if row["error"] > 5e-4 or abs(row["gap"]) > 5e-4
        else "0"
    )
    return f"{gap} ({row['passing']})".replace("-", "−")


def breach_rates(rows: pl.DataFrame) -> str:
    """Lays out the hedged kinds' backtests as breach rates in percent, with their standard errors."""
    key = ["horizon", "model", "kind"]
    years = rows.group_by(*key, pl.col("as_of").dt.year()).agg(pl.sum("breach"), days=pl.len())
    rate = pl.sum("breach") / pl.sum("days")
    error = (pl.col("breach") - rate * pl.col("days")).std() * pl.len().sqrt() / pl.sum("days")
    cells = {
        tuple(found): f"{100 * mean:.1f} ± {100 * spread:.1f}"
        for *found, mean, spread in years.group_by(key).agg(rate=rate, error=error).rows()
    }
    lines = [f"| Days | Model | {' | '.join(HEDGED_KINDS)} |", "|--:|---|" + "--:|" * len(HEDGED_KINDS)]
    for horizon in HEDGED_REQUEST.horizons:
        for model in HEDGED_MODELS:
            row = " | ".join(cells[horizon, model, kind] for kind in HEDGED_KINDS)
            lines.append(f"| {horizon} | {model} | {row} |")
    return "\n".join(lines)


def table(every: int = EVERY) -> str:
    drawn = books()
    hedged = [book for book in drawn if book.kind in HEDGED_KINDS]
    others = [book for book in drawn if book.kind not in HEDGED_KINDS]
    of_hedged = partial(backtest, models=HEDGED_MODELS, request=HEDGED_REQUEST, every=every)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        ranked = league(list(pool.map(scores, others)))
        rates = breach_rates(pl.concat(pool.map(of_hedged, hedged)))
    kinds = list(dict.fromkeys(book.kind for book in others))
    return "\n\n".join([*(markdown(ranked, kinds, horizon) for horizon in REQUEST.horizons), rates])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Prints the league table.")
    parser.add_argument("--every", type=int, default=EVERY, help="days between a hedged book's forecasts")
    print(table(parser.parse_args().every))
