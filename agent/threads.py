"""Work on other threads. Kernels and BLAS release the interpreter's lock, so it runs at once."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")

_MOST_THREADS = 4  # more would mostly wait for that lock


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threaded(function: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
    """Like `map`. Only one job waits for a thread, which bounds the memory."""
    threads, flight = min(cores(), _MOST_THREADS), deque[Future[Any]]()
    with ThreadPoolExecutor(threads) as pool:
        for job in jobs:
            flight.append(pool.submit(function, job))
            if len(flight) > threads:
                yield flight.popleft().result()
        while flight:
            yield flight.popleft().result()


def read_ahead(items: Iterator[T]) -> Generator[T, None, None]:
    """The same items, none of them None. The next is made while this one is in use."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(lambda: next(items, None))
        while (item := coming.result()) is not None:
            coming = pool.submit(lambda: next(items, None))
            yield item


class Repeater:
    """Keeps a job going during long blocks. Most are short, so they all share one thread."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._pool = seconds, ThreadPoolExecutor(1)

    @contextmanager
    def repeating(self, job: Callable[[], None]) -> Iterator[None]:
        """Call `job` every so many seconds until the block ends, and then raise what it has."""
        ended = threading.Event()

        def repeat() -> None:
            while not ended.wait(self._seconds):
                job()

        calls = self._pool.submit(repeat)
        try:
            yield
        finally:
            ended.set()
            if not calls.cancel():
                calls.result()
