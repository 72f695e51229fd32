"""Psi4's scratch files, which it calls units and numbers, in a namespace that keeps ours apart from its own."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from psi4 import core

# A unit begins with the count of its entries. An entry has a key, the addresses of its start and its end, and its data.
COUNT_BYTES = 8
KEY_BYTES = 80
ADDRESS_BYTES = 16  # a page, and an offset within it
PAGE_BYTES = 65536
HEADER_BYTES = COUNT_BYTES + KEY_BYTES + 2 * ADDRESS_BYTES  # up to the data of the first entry

_UNITS = range(30, 130)  # all that Mints and Deriv write


def files_of(unit: int, purpose: str) -> list[Path]:
    return list(directory_of(unit).glob(f"psi.*.{_namespace(purpose)}.{unit}"))


@contextmanager
def own_namespace(purpose: str, process: int | None = None) -> Iterator[None]:
    """Have Psi4 write into a namespace of ours for a block. It is that of this process, unless another is named."""
    outer = core.IO.get_default_namespace()
    core.IO.set_default_namespace(_namespace(purpose, process))
    try:
        yield
    finally:
        core.IO.set_default_namespace(outer)


@contextmanager
def own_files(purpose: str) -> Iterator[None]:
    """As `own_namespace`, and remove those files afterwards."""
    try:
        with own_namespace(purpose):
            yield
    finally:
        remove_files(purpose)


def remove_files(purpose: str) -> None:
    for directory in {directory_of(unit) for unit in _UNITS}:
        for path in directory.glob(f"psi.*.{_namespace(purpose)}.*"):
            path.unlink()


def directory_of(unit: int) -> Path:
    return Path(core.IOManager.shared_object().get_file_path(unit))


def _namespace(purpose: str, process: int | None = None) -> str:
    """Psi4 names files after the process that imported it, which the children of a fork have in common."""
    return f"psi4_eomcc_{purpose}_{process or os.getpid()}"
