"""Tell glibc's allocator what to do with freed arrays while a calculation runs.

With another C library, or where the user has tuned the allocator, this does nothing.
"""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from .storage import MIB, budget

# The numbers of the parameters of `mallopt`, from malloc.h.
_M_TRIM_THRESHOLD = -1
_M_TOP_PAD = -2
_M_MMAP_THRESHOLD = -3


class _Settings(NamedTuple):
    """All in bytes."""

    mmap_threshold: int  # a larger block is mapped on its own, and goes back to the system when it is freed
    trim_threshold: int  # so much free memory may stay at the top of a heap
    top_pad: int  # a heap grows by this much more than it must


_GLIBC_SETTINGS = _Settings(32 * MIB, 64 * MIB, MIB // 8)  # where glibc's own adjustment ends up
_LARGEST_SETTINGS = _Settings(32 * MIB, 1024 * MIB, 64 * MIB)
_MMAP_SHARE_OF_SLACK = 1 / 4
_PAD_SHARE_OF_SLACK = 1 / 16


def give_back() -> None:
    """Return freed memory to the system. Each thread has a heap of its own, of no use to a step on other threads."""
    budget().pool.shrink(0)
    libc = _tunable_libc()
    if libc is not None:
        libc.malloc_trim(0)


@contextmanager
def tuned(slack: float) -> Iterator[None]:
    """Keep up to `slack` bytes of freed memory for the next temporaries, which saves their page faults."""
    libc = _tunable_libc()
    if libc is None:
        yield
        return
    settings = _Settings(
        mmap_threshold=int(min(_MMAP_SHARE_OF_SLACK * slack, _LARGEST_SETTINGS.mmap_threshold)),
        trim_threshold=int(min(slack, _LARGEST_SETTINGS.trim_threshold)),
        top_pad=int(min(_PAD_SHARE_OF_SLACK * slack, _LARGEST_SETTINGS.top_pad)),
    )
    _configure(libc, settings)
    try:
        yield
    finally:
        _configure(libc, _GLIBC_SETTINGS)


def _tunable_libc() -> ctypes.CDLL | None:
    """The C library, if it is glibc and the user has left its allocator alone."""
    tuned_by_variable = any(name.startswith("MALLOC_") for name in os.environ)
    tuned_by_tunable = ".malloc." in os.getenv("GLIBC_TUNABLES", "")
    library_name, _ = platform.libc_ver()
    if library_name != "glibc" or tuned_by_variable or tuned_by_tunable:
        return None
    return ctypes.CDLL(None)


def _configure(libc: ctypes.CDLL, settings: _Settings) -> None:
    libc.mallopt(_M_MMAP_THRESHOLD, settings.mmap_threshold)
    libc.mallopt(_M_TRIM_THRESHOLD, settings.trim_threshold)
    libc.mallopt(_M_TOP_PAD, settings.top_pad)
    libc.malloc_trim(0)
