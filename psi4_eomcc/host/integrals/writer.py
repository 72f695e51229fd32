"""Have Mints write the integrals, if it pays in a process of its own.

Mints uses one core, and holds the interpreter meanwhile. A forked copy of this process leaves the other cores free: for
the SCF, and then for sorting the integrals as they come.
"""

import ctypes
import faulthandler
import os
import shutil
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NoReturn

from psi4 import core
from psi4.driver.procrouting import proc

from ...errors import InputError
from ..options.psi4_options import temporarily
from .scratch import directory_of, files_of, own_namespace, remove_files

UNIT = 33
NAMESPACE = "integrals"
WORTH_A_PROCESS = 50  # basis functions
BYTES_PER_QUARTET = 2  # at most: one of each eight integrals, with its labels
SHARE_OF_DISK = 0.25  # at most, for a file that is written before the job is known to fit
OPENMP_LOCKS = 64  # more than Psi4 has
BYTES_PER_LOCK = 64  # at most


class ProcessFailed(Exception):
    """The process that was to write has ended without doing so."""


class Writer:
    """One file of integrals, from its start until `close`."""

    def __init__(self, basis: core.BasisSet, may_fork: bool = True) -> None:
        self.basis = basis
        self._child = _forked(basis) if may_fork and _is_worth_a_process(basis) else None
        self._status = 0
        if self._child is None:
            _write(basis)

    @property
    def path(self) -> Path | None:
        return next(iter(files_of(UNIT, NAMESPACE)), None)

    def is_finished(self) -> bool:
        if self._child is not None:
            ended, status = _waited_for(self._child, os.WNOHANG)
            if not ended:
                return False
            self._child, self._status = None, status
        if self._status:
            raise ProcessFailed
        return True

    def close(self) -> None:
        if self._child is not None and not _waited_for(self._child, os.WNOHANG)[0]:
            os.kill(self._child, signal.SIGKILL)
            _waited_for(self._child, 0)
        self._child = None
        remove_files(NAMESPACE)


def _is_worth_a_process(basis: core.BasisSet) -> bool:
    """Elsewhere than on Linux, the system's libraries may not survive a fork."""
    return sys.platform == "linux" and core.get_num_threads() > 1 and basis.nbf() >= WORTH_A_PROCESS


def _write(basis: core.BasisSet, process: int | None = None) -> None:
    """Mints writes one-electron integrals too, and fails if their file is left from another basis.

    A namespace of our own keeps both files apart from Psi4's.
    """
    try:
        with own_namespace(NAMESPACE, process), temporarily({"RELATIVISTIC": "NO"}):
            core.MintsHelper(basis).integrals()
    except BaseException as error:
        remove_files(NAMESPACE)
        if isinstance(error, RuntimeError):
            raise InputError(f"Psi4 could not write the integrals to scratch; is the disk full? ({error})") from error
        raise


def _forked(basis: core.BasisSet) -> int | None:
    """The number of the process that writes; none if the system refuses one."""
    parent = os.getpid()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of other threads, whose locks the child does not need
        try:
            child = os.fork()
        except OSError:
            return None
    return child or _write_and_exit(basis, parent)


def _write_and_exit(basis: core.BasisSet, parent: int) -> NoReturn:
    """The child has none of its parent's threads, and must run none of its code for cleaning up."""
    status = 1
    try:
        faulthandler.disable()
        _renew_openmp_locks()
        core.set_num_threads(1, quiet=True)
        core.be_quiet()
        _write(basis, parent)
        status = 0
    finally:
        os._exit(status)


def _renew_openmp_locks() -> None:
    """LLVM's OpenMP empties its table of locks in a child, while Psi4's timers still hold their place in it."""
    library = ctypes.CDLL(core.__file__)  # through which the OpenMP that Psi4 is linked to is found
    for _ in range(OPENMP_LOCKS):
        library.omp_init_lock(ctypes.create_string_buffer(BYTES_PER_LOCK))


def _waited_for(child: int, flags: int) -> tuple[int, int]:
    try:
        return os.waitpid(child, flags)
    except ChildProcessError:  # the host ignores its children's ends, so only the file can tell of a failure
        return child, 0


# The writer that was started with the SCF of this job, until it is taken
_early: ContextVar[list[Writer]] = ContextVar("early writer")


@contextmanager
def writing(basis: core.BasisSet, may_fork: bool) -> Iterator[Writer]:
    """The writer that is at work on this basis already, or else a new one. Its file is removed afterwards."""
    early = _early.get([])
    is_started = bool(early) and early[0].basis is basis
    if not is_started:
        _close_all(early)
    writer = early.pop() if is_started else Writer(basis, may_fork)
    try:
        yield writer
    finally:
        writer.close()


def _close_all(writers: list[Writer]) -> None:
    while writers:
        writers.pop().close()


@contextmanager
def starting_with_scf() -> Iterator[None]:
    """Within this block, a writer starts as soon as an SCF has its basis."""
    early: list[Writer] = []
    factory = proc.scf_wavefunction_factory

    def with_writer(name: str, wfn: core.Wavefunction, *arguments: Any, **keywords: Any) -> core.Wavefunction:
        _close_all(early)  # that of a smaller basis, in which a guess was made
        basis = wfn.basisset()
        if _is_worth_a_process(basis) and _leaves_room_on_disk(basis):
            early.append(Writer(basis))
        return factory(name, wfn, *arguments, **keywords)

    with ExitStack() as stack:
        stack.callback(_close_all, early)
        stack.callback(_early.reset, _early.set(early))
        stack.callback(setattr, proc, "scf_wavefunction_factory", factory)
        proc.scf_wavefunction_factory = with_writer
        yield


def _leaves_room_on_disk(basis: core.BasisSet) -> bool:
    try:
        return BYTES_PER_QUARTET * basis.nbf() ** 4 < SHARE_OF_DISK * shutil.disk_usage(directory_of(UNIT)).free
    except OSError:  # the memory plan will name the cause
        return False
