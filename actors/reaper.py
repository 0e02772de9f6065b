"""Ending Ray's processes with the agent, however that ends.

After a SIGKILL most of them die with it, but Ray's two node agents call for their dead head for a
minute more. So a small process waits for its input to close, and then kills what is left.
"""

import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import psutil


@contextmanager
def reaping() -> Iterator[None]:
    """On exit, or when this process dies, kill all that it had started on entry."""
    started = [str(child.pid) for child in psutil.Process().children(recursive=True)]
    command = [sys.executable, "-P", "-m", __name__, *started]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True):
        yield


def kill(processes: Iterable[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def _reap(pids: list[int]) -> None:
    doomed = []
    for pid in pids:
        with suppress(psutil.NoSuchProcess):
            doomed.append(psutil.Process(pid))  # which notices if the id is given to another
    sys.stdin.read()
    kill(doomed)


if __name__ == "__main__":
    _reap(list(map(int, sys.argv[1:])))
