"""Steps: Prefect tasks inside a flow, and plain functions outside one.

Importing Prefect takes seconds, which worker processes and most tests have no need to spend.

A step that cannot do part of its work, such as one portfolio, lists the reason in its result's `failures` or
`issues.failures`. Prefect then shows the step as failed, and the run goes on with that result.
"""

import logging
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar

from tasks import progress

if TYPE_CHECKING:
    from prefect import Task

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

MOST_REASONS = 20  # in the message of a failed step

_seconds: ContextVar[dict[str, float]] = ContextVar("seconds")


class Step(Generic[Arguments, Result]):
    """A function that `@step` has wrapped. Each call is timed, and inside a flow it is a Prefect task."""

    def __init__(self, function: Callable[Arguments, Result], stage: str, options: dict[str, Any]) -> None:
        self.function, self._stage, self._options = function, stage, options
        self._name = re.sub(r" ?\{.*\}", "", options["task_run_name"])  # "ingest", of all sources

    @cached_property
    def task(self) -> "Task[..., Result]":
        from prefect import Task
        from prefect.cache_policies import NO_CACHE

        # A step that has changed the draft cannot be repeated, whatever Prefect's default for retries.
        options: dict[str, Any] = {"retries": 0} | self._options
        task = Task(_showing_failures(self.function), cache_policy=NO_CACHE, persist_result=False, **options)
        task.task_key = task.name
        return task

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        return self.after()(*args, **kwargs)

    def after(self, *results: object) -> Callable[Arguments, Result]:
        """Give the step, to be shown in Prefect's graph after the steps that gave `results`.

        It is for a step that needs another's changes to the draft but not its result, as in
        `check_ceilings.after(stored)(plan, valued, draft)`.
        """

        def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            with timed(self._name, self._stage):
                if not in_flow():
                    return self.function(*args, **kwargs)
                named = {name: _unopened(value) for name, value in kwargs.items()}
                return result_of(self.task(*map(_unopened, args), **named, wait_for=_unopened(list(results))))

        return call


def step(
    name: str, stage: str = "", **options: Any
) -> Callable[[Callable[Arguments, Result]], Step[Arguments, Result]]:
    """Makes a function a step.

    `name` is what Prefect calls each run of it, and may quote its arguments: "ingest {source.name}".
    `stage` is what the progress display says meanwhile. `options` are those of `prefect.task`.
    """
    return lambda function: Step(function, stage, {"task_run_name": name, **options})


@contextmanager
def timing() -> Iterator[dict[str, float]]:
    """Gives the elapsed seconds of each step that the block takes, by name and in the order of the steps."""
    seconds: dict[str, float] = {}
    token = _seconds.set(seconds)
    try:
        yield seconds
    finally:
        _seconds.reset(token)


@contextmanager
def timed(name: str, stage: str) -> Iterator[None]:
    """Shows `stage` as the run's progress, and adds the block's time to that of the step `name`.

    Either may be empty. Jobs have neither, since they run side by side and are timed together.
    """
    if stage:
        progress.report(stage)
    started = time.perf_counter()
    try:
        yield
    finally:
        if name:
            seconds = _seconds.get({})
            seconds[name] = seconds.get(name, 0.0) + time.perf_counter() - started


def _showing_failures(function: Callable[..., Any]) -> Callable[..., Any]:
    """Makes a task fail if its result has failures that its arguments had not. The state keeps the result."""

    @wraps(function)
    def run(*args: object, **kwargs: object) -> Any:
        from prefect.states import Failed

        earlier = set(_failures([*args, *kwargs.values()]))
        result = function(*args, **kwargs)
        if not (own := [reason for reason in _failures([result]) if reason not in earlier]):
            return result
        more = [f"And {len(own) - MOST_REASONS:,} more."] * (len(own) > MOST_REASONS)
        return Failed(message=" ".join(own[:MOST_REASONS] + more), data=result)

    return run


def _failures(values: Iterable[object]) -> Iterator[str]:
    for value in values:
        if isinstance(value, list):
            yield from _failures(value)
        else:
            yield from getattr(getattr(value, "issues", value), "failures", ())


def result_of(returned: Any) -> Any:
    """Gives the step's result from what its task returned, which is a failed state if part of it failed."""
    from prefect.client.schemas.objects import State

    return returned.result(raise_on_failure=False) if isinstance(returned, State) else returned


def _unopened(argument: object) -> Any:
    """Wrap an argument so that Prefect sees which task gave it, but does not search through its contents."""
    from prefect.utilities.annotations import opaque

    return [opaque(item) for item in argument] if isinstance(argument, list) else opaque(argument)


def log(message: str, level: int = logging.INFO) -> None:
    """Writes to the log of the task or flow run, if there is one."""
    if in_flow():
        from prefect import get_run_logger

        get_run_logger().log(level, message)


def in_flow() -> bool:
    context = getattr(sys.modules.get("prefect.context"), "FlowRunContext", None)
    return context is not None and context.get() is not None
