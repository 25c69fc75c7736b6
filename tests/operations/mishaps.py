"""A nightly run below the flow, in a process of its own, that meets a mishap at a chosen point.

The point is a stage, or a moment inside the publication. The imports take several times as long as the run,
so each process is forked from one that has made them and done nothing else.
"""

import multiprocessing
import os
import signal
import sys
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from tasks import progress
from tests.projects import Folder

PATIENCE = 180  # seconds


def killed_at(folder, point):
    """Runs a night that is killed at the point."""
    with _running(folder, point, _kill) as run:
        pass
    assert run.exitcode == -signal.SIGKILL, point


@contextmanager
def paused_at(folder, point):
    """Holds a night at the point during the block, and then lets it finish."""
    ours, theirs = multiprocessing.Pipe()
    with ours, _running(folder, point, _pause, theirs) as run:
        theirs.close()
        assert ours.poll(PATIENCE) and ours.recv() == "paused"
        yield
        ours.send("go on")
    assert run.exitcode == 0


def _kill():
    os.kill(os.getpid(), signal.SIGKILL)


def _pause(pipe):
    pipe.send("paused")
    pipe.recv()


@contextmanager
def _running(folder, point, mishap, *arguments):
    """Starts the run, and waits for its end after the block."""
    forks = multiprocessing.get_context("forkserver")
    forks.set_forkserver_preload(["flows.pipeline"])
    run = forks.Process(target=_night, args=(folder.path, point, partial(mishap, *arguments)))
    run.start()
    try:
        yield run
        run.join(PATIENCE)
        assert not run.is_alive(), point
    finally:
        run.kill()
        run.join()


def _night(path, point, mishap):
    def listen(stage, _):
        if stage == point:
            mishap()

    def audit(event, arguments):
        if event == "shutil.copyfile":
            listen("the copy", None)
        elif event == "os.rename":
            source, target = (Path(path) for path in arguments[:2])
            if source.name == "draft.duckdb":
                listen("the rename", None)
            elif target.name == "spare":
                listen("the tidying", None)
            elif target.parent.name == "chunks":
                listen("a chunk", None)

    progress.listeners.append(listen)
    sys.addaudithook(audit)
    Folder(path).nightly()
