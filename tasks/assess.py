"""Runs the backtests and series statistics that SQL cannot compute, for whatever has changed."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count, repeat
from typing import Any

from threadpoolctl import threadpool_limits

from tasks import progress
from tasks.backtests import backtest
from tasks.run import Run
from tasks.step import log, step
from tasks.store_results import Stored
from tasks.value_portfolios import Valued
from varhouse import statistics
from varhouse.arrays import Floats
from warehouse import assessments
from warehouse.assessments import Row, Rows, Values
from warehouse.store import Store

PORTFOLIOS_AT_ONCE, SYMBOLS_AT_ONCE = 25, 120  # that are read by one query
STAGE = "Backtesting"

Read = Callable[[Store], Iterable[Any]]


@step("backtests", STAGE)
def assess(stored: Stored, valued: Valued, run: Run, draft: Store) -> list[str]:
    """Replaces the stored tests of whatever changed, and gives the names of the portfolios that it tested."""
    if run.version_is_new:
        assessments.forget_checkpoints(draft)
    everything = run.config_is_new or run.version_is_new
    names = [*valued.histories, *run.config.reported]  # in the order in which they are stored
    portfolios = [name for name in names if everything or name in stored.portfolios]
    changed = assessments.note_changed_symbols(draft)
    simulated = assessments.simulations(draft)
    compared = assessments.compared_models(draft)
    test = partial(backtest, valued=valued, compared=compared, seed=run.config.seed, simulated=simulated)
    work: list[tuple[Read, Callable[[Any], Rows]]] = []
    for names in _batches(portfolios, PORTFOLIOS_AT_ONCE):
        work.append((partial(assessments.tested_outcomes, portfolios=names), test))
        work.append((partial(assessments.portfolio_values, names=names), _describe))
    for names in _batches(changed, SYMBOLS_AT_ONCE):
        work.append((partial(assessments.symbol_values, names=names), _describe))

    rows: Rows = defaultdict(list)
    with threadpool_limits(1, "blas"):
        for done, found in enumerate(_read_ahead(draft, [read for read, _ in work])):
            for table, added in work[done][1](found).items():
                rows[table] += added
            progress.report(STAGE, (done + 1) / len(work))
    assessments.replace_assessments(draft, portfolios, changed, rows)
    log(f"Tested {len(portfolios):,} portfolios and {len(changed):,} symbols.")
    return portfolios


def _batches(names: list[str], size: int) -> list[list[str]]:
    return [names[start : start + size] for start in range(0, len(names), size)]


def _read_ahead(draft: Store, reads: Sequence[Read]) -> Iterator[Iterable[Any]]:
    """Give the result of each of the `reads` in order, while a second thread does the next ones.

    So DuckDB reads while Python tests. A read only fetches its rows, and leaves the rest to whoever iterates
    over them, since two threads in Python would only contend for the GIL.
    """
    with draft.second_connection() as store, ThreadPoolExecutor(1, "assess") as thread:
        ahead = []
        for read in reads:
            ahead.append(thread.submit(read, store))
            if len(ahead) > 2:
                yield ahead.pop(0).result()
        yield from (future.result() for future in ahead)


def _describe(series: Iterable[Values]) -> Rows:
    """Give the rows of `unit_root_tests` and `autocorrelations` for some series of prices or returns."""
    unit_roots: list[Row] = []
    correlations: list[Row] = []
    for name, series_type, measure, values in series:
        unit_roots.append((name, series_type, measure, *statistics.unit_root(values)))
        correlations += [(name, series_type, *row) for row in _autocorrelations(measure, values)]
        if measure == "return":
            correlations += [
                (name, series_type, *row) for row in _autocorrelations("squared_return", values**2)
            ]
    return {"unit_root_tests": unit_roots, "autocorrelations": correlations}


def _autocorrelations(measure: str, values: Floats) -> Iterator[Row]:
    acf, pacf = statistics.autocorrelations(values)
    return zip(repeat(measure), count(1), acf.tolist(), pacf.tolist())
