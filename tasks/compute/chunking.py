"""Cuts the missing days into jobs of about equal cost, from one long series or from many short ones."""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tasks.compute.jobs import Job, Piece
from tasks.plan_work import Plan
from tasks.products import DAILY_PRODUCTS
from tasks.step import step
from tasks.value_portfolios import Valued
from varhouse.arrays import Floats
from varhouse.books.stress import stress_seconds
from varhouse.models.costs import Cost, cost_of
from varhouse.models.forecasting import shared_work
from warehouse.results import Key

# The least and the most work to aim for in a job: enough to dwarf a task's overhead, and little to lose.
JOB_SECONDS = 0.4, 3.0
JOBS_A_WORKER = 12
A_PIECE = 1e-3  # seconds of overhead, in Python, for each piece of a job


@step("cut into jobs")
def cut_jobs(plan: Plan, valued: Valued, products: Collection[str], workers: int) -> list[Job]:
    """Pack the plan's missing days of some `products` into jobs, about JOBS_A_WORKER for each worker."""
    costed = [(piece, *_cost(piece)) for piece in _pieces(plan, valued, products)]
    total = sum(seconds.sum() for _, seconds, _ in costed)
    target = float(np.clip(total / (workers * JOBS_A_WORKER), *JOB_SECONDS))
    jobs: list[Job] = []
    filling: dict[Hashable, Job] = {}
    for piece, seconds, interpreted in costed:
        kind = interpreted, piece.product == "contribution"  # in which all of a job's pieces agree
        for days in _equal_parts(seconds, target):
            cost = seconds[days].sum() + A_PIECE
            if kind not in filling or filling[kind].seconds + cost > target:
                filling[kind] = Job(interpreted=interpreted)
                jobs.append(filling[kind])
            filling[kind].pieces.append(_part(piece, days))
            filling[kind].seconds += cost
    return jobs


def _cost(piece: Piece) -> Cost:
    """Estimate the seconds that each day of a piece takes, and whether most of them are spent in Python."""
    by_position = piece.product == "contribution"
    cost = cost_of(piece.history, piece.days, piece.models.values(), piece.request, by_position)
    if piece.product in ("outcome", "position") and piece.questions:
        stressing = stress_seconds(piece.history, piece.days, piece.questions.stresses)
        cost = Cost(cost.seconds + stressing, cost.interpreted or bool(stressing.sum() > cost.seconds.sum()))
    if piece.product in DAILY_PRODUCTS:
        cost = cost._replace(seconds=cost.seconds + DAILY_PRODUCTS[piece.product].seconds)
    return cost._replace(interpreted=cost.interpreted or bool(cost.seconds.sum() < A_PIECE))


def _part(piece: Piece, which: slice) -> Piece:
    """Narrow a piece to some of its days, with only as much of its history as those need."""
    days, digests = piece.days[which], {model: values[which] for model, values in piece.digests.items()}
    eve = max(days[0] - (piece.product == "contribution"), 0)  # a change in VaR needs the day before's book
    carried_for = max((model.refit_every - 1 for model in piece.models.values()), default=0)
    history = piece.history.covering(np.array([max(eve - carried_for, 0), days[-1]]))
    return replace(piece, history=history, days=days, digests=digests)


def _equal_parts(seconds: Floats, most: float) -> list[slice]:
    """Cut days that take these `seconds` into consecutive slices of like cost, about `most` at most."""
    spent = seconds.cumsum()
    if spent[-1] <= most:
        return [slice(0, len(seconds))]
    shares = np.linspace(0, spent[-1], math.ceil(spent[-1] / most) + 1)[1:-1]
    edges = np.unique([0, *np.searchsorted(spent, shares), len(seconds)])
    return [slice(start, stop) for start, stop in pairwise(edges)]


def _pieces(plan: Plan, valued: Valued, products: Collection[str]) -> Iterator[Piece]:
    """Give a piece for each portfolio and product. Models share one if they share their days and fit."""
    groups: dict[Hashable, list[Key]] = defaultdict(list)
    for key, days in plan.missing.items():
        if key.product in products and len(days.numbers):
            work = shared_work(valued.models[key.portfolio][key.model]) if key.model else None
            groups[key.portfolio, key.product, work, hash(days.numbers.tobytes())].append(key)
    for keys in groups.values():
        portfolio, product, _ = keys[0]
        yield Piece(
            portfolio,
            product,
            valued.histories[portfolio],
            plan.missing[keys[0]].numbers,
            {key.model: plan.missing[key].digests for key in keys},
            {key.model: valued.models[portfolio][key.model] for key in keys if key.model},
            plan.request,
            None if keys[0].model else plan.questions[portfolio],
        )
