"""Independent tasks on threads, each with single-threaded BLAS.

NumPy permutes and adds on one core, so giving each core a task of its own beats sharing each matrix product.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from . import storage

Item = TypeVar("Item")
Value = TypeVar("Value")
_teams: list[tuple[int, ThreadpoolController]] = []
_local = threading.local()


@contextmanager
def threads(count: int, tasks: bool) -> Iterator[None]:
    """Let BLAS use `count` threads for a block. With `tasks`, as many tasks may run at once instead."""
    blas = ThreadpoolController().select(user_api="blas")
    _teams.append((count if tasks else 1, blas))
    try:
        with blas.limit(limits=count):
            yield
    finally:
        _teams.pop()


def _width() -> int:
    """How many tasks may run at once from here: one, inside a task."""
    if (stop := getattr(_local, "stop", None)) is None:
        return _teams[-1][0] if _teams else 1
    if stop.is_set():  # another task has failed, or the user has interrupted
        raise CancelledError
    return 1


def each(function: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[tuple[int, Value]]:
    """Yield (n, function(items[n])) as they finish. Too few items to occupy every thread run in turn."""
    width, stop = _width(), threading.Event()
    if width == 1 or len(items) < width:
        yield from enumerate(map(function, items))
        return
    with _teams[-1][1].limit(limits=1):
        pool = ThreadPoolExecutor(width, initializer=setattr, initargs=(_local, "stop", stop))
        try:
            futures = {pool.submit(function, item): n for n, item in enumerate(items)}
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


def run(function: Callable[[Item], object], items: Sequence[Item]) -> None:
    """Call a function on every item, for its effect."""
    for _ in each(function, items):
        pass


def by_rows(function: Callable[[np.ndarray], np.ndarray], rows: np.ndarray) -> np.ndarray:
    """Apply a function that maps rows to rows, giving each thread an equal share."""
    width = _width()
    share = len(rows) // width
    if width == 1 or not share:
        return function(rows)
    parts = storage.slices(share * width, share)
    done = dict(each(function, [rows[part] for part in parts]))
    rest = [function(rows[share * width :])] if len(rows) % width else []
    return np.concatenate([*(done[n] for n in range(width)), *rest])
