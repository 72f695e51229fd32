"""Tell glibc's allocator what to do with freed arrays while a calculation runs.

With another C library, or where the user has tuned the allocator, this does nothing.
"""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3
_MIB = 1 << 20


def _libc() -> ctypes.CDLL | None:
    users_own = any(name.startswith("MALLOC_") for name in os.environ) or ".malloc." in os.getenv("GLIBC_TUNABLES", "")
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" and not users_own else None


def give_back() -> None:
    """Return freed memory to the system. Each thread has a heap of its own, of no use to a step on other threads."""
    if libc := _libc():
        libc.malloc_trim(0)


@contextmanager
def tuned(slack: float) -> Iterator[None]:
    """Keep up to `slack` bytes of freed memory for the next temporaries, which saves their page faults."""
    if (libc := _libc()) is None:
        yield
        return

    def configure(mmap_above: int, trim_above: int, pad: int) -> None:
        for parameter, value in ((_MMAP_THRESHOLD, mmap_above), (_TRIM_THRESHOLD, trim_above), (_TOP_PAD, pad)):
            libc.mallopt(parameter, value)
        libc.malloc_trim(0)

    configure(int(min(slack / 4, 32 * _MIB)), int(min(slack, 1024 * _MIB)), int(min(slack / 16, 64 * _MIB)))
    try:
        yield
    finally:
        configure(32 * _MIB, 64 * _MIB, _MIB // 8)  # where glibc's own adjustment ends up
