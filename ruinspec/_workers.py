"""Running many calls on an executor, on our own processes, or in this one."""

import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from types import SimpleNamespace
from typing import Any

from ruinspec.errors import SpecError

MOST_IN_FLIGHT = 512
GIVE_UP = getattr(signal, "SIGUSR1", signal.SIGTERM)  # a worker killed while it writes could block the pool for good
_worker = SimpleNamespace(busy=False, told=False)


class _OwnPool(ProcessPoolExecutor):
    """Its workers drop their calls when they are told to."""

    def submit(self, call: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        return super().submit(_unless_told, call, *arguments, **named)


def _start_worker() -> None:
    def give_up(*_: object) -> None:
        _worker.told = True
        if _worker.busy:
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # an interrupt is the parent's to handle
    signal.signal(GIVE_UP, give_up)


def _unless_told(call: Callable[..., Any], /, *arguments: Any, **named: Any) -> Any:
    try:
        _worker.busy = True
        return None if _worker.told else call(*arguments, **named)
    finally:
        _worker.busy = False


@contextmanager
def workers(executor: Executor | None, jobs: int | None, calls: int) -> Iterator[Executor | None]:
    """The caller's executor, which stays open; or a pool of our own; or None, to work in this process."""
    if executor is not None:
        if not isinstance(executor, Executor) or jobs is not None:
            hint = " For a dask client, pass client.get_executor()." if hasattr(executor, "get_executor") else ""
            raise SpecError(f"Give either `jobs`, or a concurrent.futures.Executor as `executor`.{hint}")
        yield executor
        return
    if jobs is None:
        jobs = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not isinstance(jobs, int) or jobs < 1:
        raise SpecError(f"`jobs` must be a whole number of at least 1, not {jobs!r}.")
    if min(jobs, calls) == 1 or multiprocessing.current_process().daemon:
        yield None
        return
    # Forking does not run the user's script again.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else None)
    pool = _OwnPool(min(jobs, calls), context, _start_worker)
    others = set(multiprocessing.active_children())
    try:
        yield pool
    except BaseException:
        for process in set(multiprocessing.active_children()) - others:
            with suppress(ProcessLookupError):
                os.kill(process.pid, GIVE_UP)  # type: ignore[arg-type]
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def completed(pool: Executor | None, call: Callable[..., Any], tasks: Iterable[Any]) -> Iterator[tuple[int, Any]]:
    """Each task's position and its result, or the exception that stood in its way, as they finish."""
    running: dict[Future[Any], int] = {}
    done: SimpleQueue[Future[Any]] = SimpleQueue()

    def collected(future: Future[Any]) -> tuple[int, Any]:
        return running.pop(future), _attempt(future.result)

    try:
        for position, task in enumerate(tasks):
            outcome = _attempt(call, *task) if pool is None else _attempt(pool.submit, call, *task)
            if isinstance(outcome, Future):
                running[outcome] = position
                outcome.add_done_callback(done.put)
            else:
                yield position, outcome
            while len(running) >= MOST_IN_FLIGHT or not done.empty():
                yield collected(done.get())
        while running:
            yield collected(done.get())
    except KeyboardInterrupt:
        yield from [collected(future) for future in list(running) if future.done()]
        raise
    finally:
        for future in running if not isinstance(pool, _OwnPool) else ():
            future.cancel()


def _attempt(call: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return call(*arguments)
    except Exception as failure:  # a lost worker must not lose the other rows
        return failure


@contextmanager
def progress_bar(total: int) -> Iterator[Callable[[], None]]:
    """Drawn on standard error, if that is a terminal or a notebook."""
    shown, count, drawn = sys.stderr.isatty() or "ipykernel" in sys.modules, 0, 0.0

    def advance() -> None:
        nonlocal count, drawn
        count += 1
        if shown and (count == total or time.monotonic() > drawn + 0.1):
            drawn = time.monotonic()
            print(f"\r[{'#' * (30 * count // total):-<30}] {count}/{total}", end="", file=sys.stderr, flush=True)

    try:
        yield advance
    finally:
        if drawn:
            print(file=sys.stderr)
