"""Independent tasks on threads, each with single-threaded BLAS.

NumPy permutes and adds on one core, so giving each core a task of its own beats sharing each matrix product.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed, wait
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from . import storage

Item = TypeVar("Item")
Value = TypeVar("Value")


class _Team(NamedTuple):
    width: int
    blas: Any
    pool: ThreadPoolExecutor


_team: ContextVar[_Team | None] = ContextVar("team", default=None)
_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)  # set only inside a task


@contextmanager
def _blas_threads(blas: Any, count: int) -> Iterator[None]:
    """MKL has a limit for each thread, which overrides the host's until it is put back to what it was."""
    with ExitStack() as stack:
        for library in blas.select(internal_api="mkl").lib_controllers:
            set_local = (getattr(library, "dynlib", None) or library._dynlib).MKL_Set_Num_Threads_Local
            stack.callback(set_local, set_local(count))
        others = [each.internal_api for each in blas.lib_controllers if each.internal_api != "mkl"]
        stack.enter_context(blas.select(internal_api=others).limit(limits=count))
        yield


@contextmanager
def threads(count: int, tasks: bool) -> Iterator[None]:
    """Let BLAS use `count` threads for a block. With `tasks`, as many tasks may run at once instead."""
    blas = ThreadpoolController().select(user_api="blas")
    with _blas_threads(blas, count), ThreadPoolExecutor(count) as pool:
        token = _team.set(_Team(count if tasks else 1, blas, pool))
        try:
            yield
        finally:
            _team.reset(token)


def width() -> int:
    """How many tasks may run at once from here: one, inside a task."""
    if (stop := _stop.get()) is None:
        return team.width if (team := _team.get()) else 1
    if stop.is_set():  # another task has failed, or the user has interrupted
        raise CancelledError
    return 1


def each(function: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[tuple[int, Value]]:
    """Yield (n, function(items[n])) as they finish. Too few items to occupy every thread run in turn."""
    team, stop = _team.get(), threading.Event()
    if team is None or not 1 < width() <= len(items):
        yield from enumerate(map(function, items))
        return

    def task(item: Item) -> Value:
        _stop.set(stop)
        with _blas_threads(team.blas, 1):  # some libraries keep a limit for each thread
            return function(item)

    with _blas_threads(team.blas, 1):
        futures = {team.pool.submit(copy_context().run, task, item): n for n, item in enumerate(items)}
        try:
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
        finally:
            stop.set()
            wait([future for future in futures if not future.cancel()])


def run(function: Callable[[Item], object], items: Sequence[Item]) -> None:
    """Call a function on every item, for its effect."""
    for _ in each(function, items):
        pass


def mapped(function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """The values of a function, in the order of the items."""
    done = dict(each(function, items))
    return [done[n] for n in range(len(items))]


def by_rows(function: Callable[[np.ndarray], np.ndarray], rows: np.ndarray) -> np.ndarray:
    """Apply a function that maps rows to rows, giving each thread an equal share."""
    count = width()
    share = len(rows) // count
    if count == 1 or not share:
        return function(rows)
    done = mapped(function, [rows[part] for part in storage.slices(share * count, share)])
    return np.concatenate(done + ([function(rows[share * count :])] if len(rows) % count else []))
