"""Self-contained work: a job holds all its prices, so a worker needs neither the warehouse nor any file."""

from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl
from threadpoolctl import threadpool_limits

from tasks.products import DAILY_PRODUCTS, Questions, Tables
from varhouse.arrays import Ints
from varhouse.blocks import distinct, frame_of
from varhouse.books.history import History
from varhouse.books.inventory import inventory
from varhouse.books.stress_details import stress_details
from varhouse.config.model import Model
from varhouse.digests import Digests
from varhouse.errors import VarhouseError
from varhouse.models.changes import without_trades
from varhouse.models.forecasting import forecasts
from varhouse.models.risk import Request
from varhouse.models.slices import attribution_tables
from warehouse.figures import some_of

# What Prefect shows for each product.
LABELS = {"position": "returns", "forecast": "forecasts", "contribution": "contributions"}
LABELS |= {kind: product.label for kind, product in DAILY_PRODUCTS.items()}


@dataclass(frozen=True)
class Piece:
    """The work on one product, such as "forecast", for some days of one portfolio.

    `days` index `history.dates`. The piece's models share their windows and their fit.
    """

    portfolio: str
    product: str
    history: History
    days: Ints
    digests: Mapping[str, Digests]  # by model, the ledger's digest for each of the days
    models: Mapping[str, Model]
    request: Request
    questions: Questions | None  # for a product that needs no model

    def only(self, model: str) -> "Piece":
        return replace(self, models={model: self.models[model]}, digests={model: self.digests[model]})


class Job:
    """One Prefect task's work. It is no dataclass, since Prefect would walk through every field of one."""

    def __init__(self, interpreted: bool) -> None:
        self.pieces: list[Piece] = []
        self.seconds = 0.0  # an estimate of the time that it takes
        self.interpreted = interpreted  # mostly Python, which threads cannot share out

    @property
    def name(self) -> str:
        """The task's name in Prefect, such as "forecasts of desk: ewma, 2024-01-02 to 2024-06-28"."""
        products = some_of(LABELS[piece.product] for piece in self.pieces)
        portfolios = some_of(piece.portfolio for piece in self.pieces)
        models = some_of(model for piece in self.pieces for model in piece.models)
        days = [day for piece in self.pieces for day in piece.history.dates[piece.days[[0, -1]]]]
        span = " to ".join(map(str, sorted({min(days), max(days)})))
        return f"{products} of {portfolios}: {models}{', ' * bool(models)}{span}"


@dataclass
class Output:
    tables: dict[str, pl.DataFrame]
    failures: dict[str, str]  # each message, and the portfolio that it is about
    chunk: Path | None = None  # where the tables are, once they are saved


def work_alone(job: Job) -> Output:
    """Compute a job in a worker process, with one BLAS thread.

    BLAS rounds differently on several threads, and the other workers use the other cores.
    """
    with threadpool_limits(1, "blas"):
        return work(job)


def work(job: Job) -> Output:
    """Compute a job's pieces. One that raises is listed in `failures`, so that a bad model stops no run."""
    tables: Tables = defaultdict(list)
    failures = {}
    pieces = deque(job.pieces)
    while pieces:
        piece = pieces.popleft()
        try:
            for table, blocks in _compute(piece).items():
                tables[table] += [block | {"portfolio": piece.portfolio} for block in blocks]
        except Exception as error:
            if piece.product in ("outcome", "position"):  # forecasts cannot be published without them
                raise
            if len(piece.models) > 1:  # to find which of them fails
                pieces += [piece.only(name) for name in piece.models]
                continue
            reason = error if isinstance(error, VarhouseError) else f"{type(error).__name__}: {error}"
            what = f"model {next(iter(piece.models))}" if piece.models else LABELS[piece.product]
            failures[f"portfolios.{piece.portfolio}, {what}: {reason}"] = piece.portfolio
    if shocks := tables.get("shocks"):  # portfolios and models share these long lists
        tables["shocks"] = distinct(shocks, "digest")
    return Output({table: frame_of(blocks) for table, blocks in tables.items() if blocks}, failures)


def _compute(piece: Piece) -> Tables:
    """Give a piece's results by table, with the rows of the ledger that record them."""
    history, days = replace(piece.history), piece.days
    tables: Tables = {}
    if piece.questions and piece.product in DAILY_PRODUCTS:
        tables = DAILY_PRODUCTS[piece.product].compute(history, days, piece.questions)
    elif piece.product == "forecast":
        tables["forecasts"], tables["fits"] = forecasts(history, days, piece.models, piece.request)
    elif piece.questions:
        tables = inventory(history, days) | stress_details(history, days, piece.questions.stresses)
    else:
        tables = attribution_tables(history, days, piece.models, piece.request)
        tables["trades"] = without_trades(history, days, piece.models, piece.request)
    tables["ledger"] = [
        {"as_of": history.dates[days], "digest": digests, "product": piece.product, "model": model}
        for model, digests in piece.digests.items()
    ]
    return tables
