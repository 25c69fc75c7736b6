"""Prefect's temporary server.

The one that Prefect starts by itself stays behind when the run is killed. This is the same application in a
child process, which ends when its standard input closes: that is, when the run does, in whatever way.
"""

import os
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from tasks import collector
from varhouse.errors import VarhouseError

STOP_SECONDS = 10
# Ctrl-C is for the run, which still has to tell the server.
DEAF: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    DEAF = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}


@contextmanager
def api_address(with_scheduler: bool = False) -> Iterator[str]:
    """Give the address of the user's Prefect server if one is set, or else start a temporary one."""
    _check_proxies()
    if configured := os.environ.get("PREFECT_API_URL"):
        yield configured
        return
    _bypass_proxies()
    settings = {
        "PYTHONIOENCODING": "utf-8",
        "PREFECT_UI_ENABLED": "0",
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "0",  # it imports every integration, Dask's included
    }
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as log:
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, "scheduling" if with_scheduler else "ephemeral"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            encoding="utf-8",
            env=os.environ | settings,
            **DEAF,
        )
        assert server.stdin and server.stdout
        try:
            address = next((line.strip() for line in server.stdout if line.startswith("http")), None)
            if address is None:
                raise _not_started(log)
            yield address
        finally:
            server.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                server.wait(STOP_SECONDS)  # after which it ends by itself
            server.stdout.close()


def _check_proxies() -> None:
    """Refuse a proxy of a kind that httpx lacks, on which Prefect's client fails whatever it is to reach.

    Desktops write a SOCKS 5 proxy as socks://, so that is given the name that httpx knows.
    """
    if "*" in (os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")).split(","):
        return
    for name in [name for name in os.environ if name.lower() in ("all_proxy", "http_proxy", "https_proxy")]:
        scheme, _, rest = os.environ[name].rpartition("://")
        if scheme.lower() == "socks":
            os.environ[name] = f"socks5h://{rest}"
        elif scheme.lower() not in ("", "http", "https", "socks5", "socks5h"):
            raise VarhouseError(
                f"{name} names a {scheme} proxy, which varhouse cannot use. Give an http, https or socks5 "
                "proxy, or unset it for this command."
            )


def _bypass_proxies() -> None:
    """Add 127.0.0.1 to `no_proxy`, since a company's proxy cannot reach the temporary server."""
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if exempt != "*":
        os.environ["no_proxy"] = f"{exempt},127.0.0.1" if exempt else "127.0.0.1"


def _not_started(log: IO[str]) -> VarhouseError:
    from prefect.settings import get_current_settings

    log.seek(0)
    text, database = log.read(), get_current_settings().home / "prefect.db"
    if "Can't locate revision" in text:
        return VarhouseError(
            f"{database} was written by a newer Prefect than the one installed with varhouse, and is "
            "untouched. Set PREFECT_HOME to another folder, where varhouse will keep its own, or set "
            "PREFECT_API_URL to a running server."
        )
    if "file is not a database" in text or "database disk image is malformed" in text:
        return VarhouseError(
            f"{database} is damaged. It holds Prefect's records, and none of your prices or forecasts: "
            "move it away, or set PREFECT_HOME to another folder."
        )
    cause = (text.strip().splitlines() or ["no message"])[-1]
    return VarhouseError(
        f"Prefect's temporary server did not start ({cause}). Check that PREFECT_HOME (by default "
        "~/.prefect) can be written and has free space, or set PREFECT_API_URL to a running server."
    )


def _serve(writing: threading.Lock, stop: threading.Event) -> None:
    """Run the server in this child process until `stop` is set, and print its address once it is up.

    If Prefect's profile names a server, it prints that address and returns. It holds the lock `writing` from
    when it first touches Prefect's database.
    """
    with collector.importing():
        from prefect.settings import get_current_settings

    if configured := get_current_settings().api.url:
        print(configured, flush=True)
        return
    with collector.importing():
        import uvicorn
        from prefect.server.api.server import create_app

        application = create_app(ephemeral=sys.argv[1] == "ephemeral")
    listener = socket.create_server(("127.0.0.1", 0))

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            if self.started and not stop.is_set():
                print(f"http://127.0.0.1:{listener.getsockname()[1]}/api", flush=True)
            os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # nobody reads the pipe from here on

        async def on_tick(self, counter: int) -> bool:
            return stop.is_set() or await super().on_tick(counter)

    server = Server(
        uvicorn.Config(application, log_level="error", lifespan="on", timeout_graceful_shutdown=2)
    )
    with writing:
        server.run([listener])


def _stop_with_the_run(lifeline: int, writing: threading.Lock, stop: threading.Event) -> None:
    """End this process when the run closes the pipe `lifeline`.

    During the imports it exits at once. Later it waits for the server to stop, since half a migration would
    break Prefect's database.
    """
    os.read(lifeline, 1)
    stop.set()
    writing.acquire(timeout=6 * STOP_SECONDS)
    os._exit(0)


if __name__ == "__main__":
    _signs = threading.Lock(), threading.Event()
    # On Windows, a library that looks at standard input as it loads would wait behind a read of it.
    _lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_stop_with_the_run, args=(_lifeline, *_signs), daemon=True).start()
    _serve(*_signs)
    os._exit(0)  # tearing down so many modules takes a second
