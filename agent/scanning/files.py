"""Scanning files into folders of results, on all cores."""

import multiprocessing
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path

from threadpoolctl import threadpool_limits

from agent.config.tables import TableOptions
from agent.errors import InputError
from agent.reading.tables import open_table
from agent.scanning.plan import Plan
from agent.scanning.results import Found, write_results
from agent.scanning.tables import TableScan
from agent.threads import cores

Progress = Callable[[float], None]
"""Told the share of a file that is done."""

_READING_SHARE = 0.15
_ALONE_SECONDS = 1.0  # work that is over sooner is not worth starting a process for


@dataclass(frozen=True)
class Result:
    rows: int
    incidents: list[Found]
    notices: list[str]
    losses: list[str]


@dataclass(frozen=True)
class Scanner:
    plan: Plan
    options: TableOptions
    reference_rows: int = 0

    def scan(self, file: Path, folder: Path, progress: Progress) -> Result:
        options = replace(self.options, units=dict(self.plan.units))
        table = open_table(file, options, lambda share: progress(_READING_SHARE * share))
        rest = (1 - _READING_SHARE) / len(table)
        try:
            with threadpool_limits(1):
                scan = TableScan(table, self.plan, self.reference_rows)
                found = write_results(
                    folder, file.name, scan, lambda rows: progress(_READING_SHARE + rest * rows)
                )
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}") from None
        return Result(len(table), found, list(scan.notices.all), scan.notices.losses)


def scan_files(
    scanner: Scanner, jobs: Sequence[tuple[Path, Path]], progress: Callable[[int, float], None]
) -> Iterator[Result]:
    """The result of each file and folder, in order. This process works too."""
    waiting, results = deque(enumerate(jobs)), [Future[Result]() for _ in jobs]
    done = threading.Event()
    processes: list[BaseProcess] = []

    def work(scan: Callable[[Path, Path, Progress], Result]) -> None:
        try:
            number, job = waiting.popleft()
        except IndexError:
            return
        try:
            results[number].set_result(scan(*job, partial(progress, number)))
        except Exception as error:
            results[number].set_exception(error)

    def assist() -> None:
        if done.wait(_ALONE_SECONDS) or not waiting:
            return
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        process.start()
        processes.append(process)
        theirs.close()
        with ours, suppress(EOFError, OSError):  # it could not start, and the others do its share
            ours.recv()
            ours.send(scanner)
            while waiting:
                work(partial(_ask, ours))

    for _ in range(min(cores(), len(jobs)) - 1):
        threading.Thread(target=assist, daemon=True).start()
    try:
        for result in results:
            while waiting and not result.done():
                work(scanner.scan)
            yield result.result()
    finally:
        done.set()
        waiting.clear()
        for process in processes:
            process.terminate()


def _ask(worker: Connection, file: Path, folder: Path, progress: Progress) -> Result:
    try:
        worker.send((file, folder))
        while isinstance(answer := worker.recv(), float):
            progress(answer)
    except (EOFError, OSError):
        raise InputError(f"{file}: its process died; scan fewer files at once") from None
    if isinstance(answer, Exception):
        raise answer
    return answer


def _serve(parent: Connection) -> None:
    with suppress(EOFError, OSError, KeyboardInterrupt):
        parent.send(None)
        scanner = parent.recv()
        while job := parent.recv():
            try:
                parent.send(scanner.scan(*job, lambda share: parent.send(float(share))))
            except Exception as error:
                parent.send(error)
