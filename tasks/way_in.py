"""The one way in for every table: prices, holdings, trades, net assets and reported P&L."""

import datetime as dt
from collections import Counter
from typing import Any

from tasks.download import Unavailable, download
from tasks.run import Run
from tasks.step import step
from varhouse.config.address import Connection
from varhouse.config.origin import Origin, Remote
from varhouse.data.delivery import Delivery, files_of
from varhouse.errors import DataError


def _may_pass(task: object, task_run: object, state: Any) -> bool:
    """Tell Prefect whether a failed task is worth another try."""
    return isinstance(state.result(raise_on_failure=False), Unavailable)


RETRY_DELAYS = [2, 10]  # seconds
# The options of a step that Prefect tries again if a download fails in a way that may pass.
RETRIED: dict[str, Any] = {
    "retries": len(RETRY_DELAYS),
    "retry_delay_seconds": RETRY_DELAYS,
    "retry_condition_fn": _may_pass,
}


def deliveries(origin: Origin, run: Run, start: dt.date | None = None) -> list[Delivery]:
    """List what an origin has now: the files that it matches, if any, or its download, or its query's rows.

    A query need give no rows before `start`.
    Raises `Unavailable` for a failure that may pass, and `DataError` for one that will not.
    """
    return (
        [_fetched(origin, run, start)] if isinstance(origin, Remote) else files_of(origin, run.project.folder)
    )


def _fetched(remote: Remote, run: Run, start: dt.date | None = None) -> Delivery:
    """Fetch a remote table. Each kind of `Remote` is turned into bytes here, and nowhere else."""
    if remote.fault:
        raise DataError(f"{remote}: {remote.fault}")
    if remote.sql and isinstance(address := remote.address, Connection):
        from tasks.answers import answer  # it loads SQLAlchemy

        content = answer(address, remote.sql, start, run, str(remote))
        return Delivery(str(remote), content, address.hidden, is_whole=True)
    try:
        content = download(remote.address.filled, str(remote))
    except DataError as error:  # a server may quote the address back
        raise type(error)(remote.address.hidden(str(error))) from None
    return Delivery(str(remote).partition("?")[0], content, remote.address.hidden)


@step("fetch {remote}", "Fetching", **RETRIED)
def fetch(remote: Remote, run: Run) -> Delivery:
    return _fetched(remote, run)


class Inbox:
    """What has arrived for one run's portfolios. An origin that several share is listed or fetched once."""

    def __init__(self, run: Run) -> None:
        self.run, self.folder = run, run.project.folder
        self._found: dict[Origin, list[Delivery] | DataError] = {}
        self._uses = Counter(one for keys in run.config.portfolios.values() for one in keys.tables.values())

    def of(self, origin: Origin) -> list[Delivery]:
        """Give `deliveries(origin)`. A fetch is a step of its own, so that Prefect can try it again."""
        if not isinstance(origin, Remote) and self._uses[origin] == 1:
            return deliveries(origin, self.run)  # years of one fund's files are not kept for the whole run
        if origin not in self._found:
            try:
                self._found[origin] = (
                    [fetch(origin, self.run)] if isinstance(origin, Remote) else deliveries(origin, self.run)
                )
            except DataError as error:
                self._found[origin] = error
        if isinstance(found := self._found[origin], DataError):
            raise found
        return found
