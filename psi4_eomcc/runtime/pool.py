"""Temporary arrays that reuse the memory of earlier ones.

The system hands out only pages that it has filled with zeros, which can take a fifth of the time of a product with H̄.
"""

import math
import threading
import weakref
from collections import deque

import numpy as np
from numpy.typing import DTypeLike

SMALLEST_POOLED = 1 << 20  # bytes; the C library reuses smaller blocks by itself
LOOSEST_FIT = 1.25  # a buffer serves an array that is smaller by up to this factor


class Pool:
    """Before it takes new memory, it gives up idle buffers until they hold at most `slack` bytes."""

    def __init__(self, slack: float = 0.0) -> None:
        self.slack = slack
        self._idle: list[np.ndarray] = []  # the longest idle first
        self._returned: deque[np.ndarray] = deque()  # an array may die on any thread, even while it holds the lock
        self._lock = threading.Lock()

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        """Its memory comes back when the array and all its views are gone."""
        nbytes = math.prod(shape) * np.dtype(dtype).itemsize
        if nbytes < SMALLEST_POOLED or not self.slack:
            return np.empty(shape, dtype)
        buffer = self._take(nbytes)
        if buffer is None:
            self.shrink(self.slack)
            buffer = np.empty(nbytes, np.uint8)
        return np.asarray(_Loan(buffer, shape, np.dtype(dtype), self._returned))

    def _take(self, nbytes: int) -> np.ndarray | None:
        """Of the buffers that fit, the one that was used last, and so may still be in cache."""
        with self._lock:
            self._collect()
            for n in reversed(range(len(self._idle))):
                if nbytes <= len(self._idle[n]) <= LOOSEST_FIT * nbytes:
                    return self._idle.pop(n)
        return None

    def _collect(self) -> None:
        while self._returned:
            self._idle.append(self._returned.popleft())

    def shrink(self, nbytes: float) -> None:
        with self._lock:
            self._collect()
            excess = sum(map(len, self._idle)) - nbytes
            while excess > 0:
                excess -= len(self._idle.pop(0))

    def clear(self) -> None:
        """Give up all idle buffers. Those that are on loan will not come back."""
        with self._lock:
            self._idle = []
            self._returned = deque()


class _Loan:
    """What NumPy keeps alive as the owner of an array's memory."""

    def __init__(self, buffer: np.ndarray, shape: tuple[int, ...], dtype: np.dtype, back_to: deque) -> None:
        self._buffer = buffer
        self._back_to = weakref.ref(back_to)
        self.__array_interface__ = buffer.__array_interface__ | {
            "shape": tuple(map(int, shape)),
            "typestr": dtype.str,
            "descr": dtype.descr,
        }

    def __del__(self) -> None:
        returned = self._back_to()
        if returned is not None:
            returned.append(self._buffer)
