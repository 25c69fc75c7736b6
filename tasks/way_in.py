"""The one way in for every table: prices, holdings, trades, net assets and reported P&L."""

from pathlib import Path
from typing import Any

from tasks.download import Unavailable, download
from tasks.step import step
from varhouse.config.origin import Origin, Remote
from varhouse.data.delivery import Delivery, files_of
from varhouse.errors import DataError


def _may_pass(task: object, task_run: object, state: Any) -> bool:
    return isinstance(state.result(raise_on_failure=False), Unavailable)


RETRY_DELAYS = [2, 10]  # seconds
# The options of a step that Prefect tries again if a download fails in a way that may pass.
RETRIED: dict[str, Any] = {
    "retries": len(RETRY_DELAYS),
    "retry_delay_seconds": RETRY_DELAYS,
    "retry_condition_fn": _may_pass,
}


def deliveries(origin: Origin, folder: Path) -> list[Delivery]:
    """List what an origin has now: the files that it matches from `folder`, if any, or its download.

    Raises `Unavailable` for a failure that may pass, and `DataError` for one that will not.
    """
    return [_fetched(origin)] if isinstance(origin, Remote) else files_of(origin, folder)


def _fetched(remote: Remote) -> Delivery:
    """Fetch a remote table. Each kind of `Remote` is turned into bytes here, and nowhere else."""
    if remote.fault:
        raise DataError(f"{remote}: {remote.fault}")
    try:
        content = download(remote.address.filled, str(remote))
    except DataError as error:  # a server may quote the address back
        raise type(error)(remote.address.hidden(str(error))) from None
    return Delivery(str(remote).partition("?")[0], content, remote.address.hidden)


@step("fetch {remote}", "Downloading", **RETRIED)
def fetch(remote: Remote) -> Delivery:
    return _fetched(remote)


class Inbox:
    """What has arrived for one run's portfolios. An origin that several share is listed or fetched once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._found: dict[Origin, list[Delivery] | DataError] = {}

    def of(self, origin: Origin) -> list[Delivery]:
        """Give `deliveries(origin)`. A download is a step of its own, so that Prefect can try it again."""
        if origin not in self._found:
            try:
                self._found[origin] = (
                    [fetch(origin)] if isinstance(origin, Remote) else deliveries(origin, self.folder)
                )
            except DataError as error:
                self._found[origin] = error
        if isinstance(found := self._found[origin], DataError):
            raise found
        return found
