"""Tell glibc's allocator what to do with freed arrays while a calculation runs. Elsewhere this does nothing."""

import ctypes
import platform
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3
_MIB = 1 << 20


@contextmanager
def tuned(keep_freed: bool) -> Iterator[None]:
    """Keep freed memory for the next temporary, which saves its page faults, or else give it back at once."""
    if platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)

    def configure(mmap_above: int, trim_above: int, pad: int) -> None:
        for parameter, value in ((_MMAP_THRESHOLD, mmap_above), (_TRIM_THRESHOLD, trim_above), (_TOP_PAD, pad)):
            libc.mallopt(parameter, value)
        libc.malloc_trim(0)

    configure(*((32 * _MIB, 1024 * _MIB, 64 * _MIB) if keep_freed else (2 * _MIB, 8 * _MIB, _MIB // 8)))
    try:
        yield
    finally:
        configure(32 * _MIB, 64 * _MIB, _MIB // 8)  # where glibc's own adjustment ends up
