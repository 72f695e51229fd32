"""The threads of a job, and how those that are idle help with one large operation.

NumPy permutes and adds on one core, and between two matrix products the threads of BLAS spin on the others. So inside
`sharing`, BLAS has one thread, and every large operation is cut into parts that any idle thread may take.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Part = TypeVar("Part")

SMALLEST_PART = 300_000  # elements that are read or written; a smaller part is done before a thread has woken


class Team:
    """`count` threads, of which `width` may each have a task of its own."""

    def __init__(self, count: int, width: int) -> None:
        self.count = count
        self.width = width
        blas = ThreadpoolController().select(user_api="blas")
        others = [library.internal_api for library in blas.lib_controllers if library.internal_api != "mkl"]
        self._mkl = [_handle_of(library) for library in blas.select(internal_api="mkl").lib_controllers]
        self._other_blas = blas.select(internal_api=others)
        self.for_tasks = ThreadPoolExecutor(count)
        self.helpers = ThreadPoolExecutor(count, initializer=self._limit_blas_of_helper)
        self._idle = count - 1
        self._lock = threading.Lock()

    @contextmanager
    def blas_threads(self, count: int) -> Iterator[None]:
        """Limit the threads of every BLAS library for a block.

        MKL has a limit for each calling thread, which overrides the host's until it is put back to what it was.
        """
        with ExitStack() as stack:
            for mkl in self._mkl:
                stack.callback(mkl.MKL_Set_Num_Threads_Local, mkl.MKL_Set_Num_Threads_Local(count))
            stack.enter_context(self._other_blas.limit(limits=count))
            yield

    def _limit_blas_of_helper(self) -> None:
        for mkl in self._mkl:
            mkl.MKL_Set_Num_Threads_Local(1)
        self._other_blas.limit(limits=1)

    def add_idle(self, count: int) -> None:
        with self._lock:
            self._idle += count

    def take_idle(self, most: int) -> int:
        with self._lock:
            taken = max(0, min(most, self._idle))
            self._idle -= taken
        return taken


def _handle_of(library: Any) -> Any:
    return getattr(library, "dynlib", None) or library._dynlib  # the name depends on threadpoolctl's version


current: ContextVar[Team | None] = ContextVar("team", default=None)
_most_parts: ContextVar[int] = ContextVar("most parts", default=1)


@contextmanager
def sharing(beside: int = 1) -> Iterator[None]:
    """For a block whose large operations all go through `storage` or `share`. It is one of `beside` such tasks."""
    team = current.get()
    if team is None or team.count == 1:
        yield
        return
    token = _most_parts.set(max(2, team.count // beside))
    try:
        with team.blas_threads(1):
            yield
    finally:
        _most_parts.reset(token)


def part_count(elements: float) -> int:
    """For an operation of this size. It does not depend on who is idle, so rounding is the same in every run."""
    return max(1, min(_most_parts.get(), int(elements // SMALLEST_PART)))


def share(function: Callable[[Part], object], parts: Sequence[Part]) -> None:
    """Call a function on every part, here and on the threads that are idle."""
    remaining = deque(parts)

    def work() -> None:
        while True:
            try:
                part = remaining.popleft()
            except IndexError:
                return
            function(part)

    team = current.get()
    helper_count = 0 if team is None else team.take_idle(min(len(parts), _most_parts.get()) - 1)
    if team is None or helper_count == 0:
        work()
        return
    helpers = [team.helpers.submit(work) for _ in range(helper_count)]
    try:
        work()
    finally:
        remaining.clear()
        wait(helpers)
        team.add_idle(helper_count)
    for helper in helpers:
        helper.result()
