"""A command's connection to the Prefect server, which may be down or may be lost midway."""

import logging
import time
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager
from typing import Any

from flows.cli import signals
from varhouse.errors import VarhouseError

GLANCE = 1  # seconds that the last events get, before the server is asked whether it is still there
DRAIN_SECONDS = 60
PROBE_SECONDS = 15  # that the server has to answer, or to come back


@contextmanager
def connected(address: str) -> Iterator[None]:
    """Point Prefect at the server at `address` during the block, and send it the last logs at the end.

    A server that does not answer, at first or later, becomes an error that gives the remedy.
    """
    import httpx
    from prefect.exceptions import TerminationSignal
    from prefect.settings import PREFECT_API_URL, PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    from flows import notify

    def unusable(fault: Exception) -> VarhouseError:
        cause = (str(fault) or type(fault).__name__).splitlines()[0]
        return VarhouseError(
            f"The Prefect server at {address} does not answer as it should ({cause}). Start it, check its "
            "address and key, or unset PREFECT_API_URL to run on a temporary one."
        )

    def stop_retrying_if_lost() -> None:
        """Stop Prefect's retries if the server is gone, or each last request would take a minute."""
        deadline = time.monotonic() + PROBE_SECONDS
        while server_fault():
            if time.monotonic() > deadline:
                stack.enter_context(temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}))
                return
            time.sleep(1)

    logging.raiseExceptions = False  # or Prefect would complain of each batch of logs that is lost
    with temporary_settings({PREFECT_API_URL: address}), ExitStack() as stack:
        notify.on_last_step.append(stop_retrying_if_lost)
        stack.callback(notify.on_last_step.remove, stop_retrying_if_lost)
        try:
            if fault := server_fault():
                raise unusable(fault)
            yield
        except TerminationSignal:
            raise KeyboardInterrupt from None
        except httpx.HTTPError as fault:
            raise unusable(fault) from None
        except RuntimeError as error:  # how Prefect reports a failed check of the server's version
            if isinstance(error.__cause__, httpx.HTTPError) or "incompatible versions" in str(error):
                raise unusable(error) from None
            raise
        finally:
            _send_the_rest()


def server_fault() -> Exception | None:
    """Why the server does not answer, if it does not."""
    from prefect.client.orchestration import get_client

    return get_client({"timeout": PROBE_SECONDS}, sync_client=True).api_healthcheck()


def _send_the_rest() -> None:
    """Flush Prefect's queued events and logs.

    If the server is lost, the process is told to exit at once, since Prefect would retry each of them.
    """
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    services: tuple[Any, ...] = EventsWorker, APILogWorker
    unsent = {sending for one in services for sending in one.drain_all(GLANCE, at_exit=False).not_done}
    if unsent and (server_fault() or wait(unsent, DRAIN_SECONDS).not_done):
        signals.exit_at_once.set()
