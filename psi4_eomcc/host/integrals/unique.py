"""The unique integrals over symmetry orbitals: from Mints' scratch file, or else from its public `ao_eri`."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

import numpy as np
from psi4 import core

from ...errors import InputError
from ...integrals import Stream
from ...runtime import storage
from ...runtime.log import Log
from ...tensor.dense import transformed
from . import iwl
from .pieces import Quartet, quartets_of, unscreened
from .writer import ProcessFailed

NEGLIGIBLE_INTEGRAL = 1e-14
INTEGRALS_PER_READ = 25_000
RECORD = np.dtype([("labels", np.int16, 4), ("values", float)])
Made = TypeVar("Made")


def from_integrals(wfn: core.Wavefunction, make: Callable[[Stream], Made], log: Log) -> Made:
    """What `make` builds from the integrals, by the fast route if that works."""
    try:
        with suppress(ProcessFailed), iwl.written_integrals(wfn.basisset(), may_fork=True) as stream:
            return make(stream)
        # In this process Mints either succeeds, or says why it does not.
        with iwl.written_integrals(wfn.basisset(), may_fork=False) as stream:
            return make(stream)
    except iwl.UnknownFormat as error:
        cause = str(error)
    return from_public_calls(wfn, make, cause, log)


def from_public_calls(wfn: core.Wavefunction, make: Callable[[Stream], Made], cause: str, log: Log) -> Made:
    """The integrals are computed once, and kept in a scratch file of our own."""
    log.warn(f"Psi4's integral file is unusable ({cause}). Falling back on ao_eri, which is slower.")
    with tempfile.TemporaryFile(dir=storage.budget().directory) as file:
        try:
            with unscreened():
                mints = core.MintsHelper(wfn.basisset())
                for quartet in quartets_of(wfn):
                    file.write(_records(mints, wfn, quartet).tobytes())
            file.flush()
        except OSError as error:
            raise InputError(f"Cannot write the integrals to scratch: {error.strerror}.") from error

        def stream() -> Iterator[tuple[np.ndarray, np.ndarray]]:
            file.seek(0)
            while data := file.read(INTEGRALS_PER_READ * RECORD.itemsize):
                records = np.frombuffer(data, RECORD)
                yield records["labels"], records["values"]

        return make(stream)


def _records(mints: core.MintsHelper, wfn: core.Wavefunction, quartet: Quartet) -> np.ndarray:
    """The integrals (pq|rs) of one quartet that symmetry allows, with their labels."""
    shape = [len(piece.functions) for piece in quartet]
    block = np.asarray(mints.ao_eri(*(piece.basis for piece in quartet))).reshape(shape)
    block = transformed(block, [piece.adapter for piece in quartet])

    irreps = np.repeat(np.arange(wfn.nirrep(), dtype=np.int8), wfn.nsopi().to_tuple())
    p, q, r, s = np.ix_(*(piece.functions.astype(np.int16) for piece in quartet))
    bra_irrep = irreps[p] ^ irreps[q]  # XOR is the direct product of irreps
    ket_irrep = irreps[r] ^ irreps[s]
    wanted = (bra_irrep == ket_irrep) & (np.abs(block) > NEGLIGIBLE_INTEGRAL)
    a, b, c, d = quartet
    if a is b:
        wanted &= p >= q
    if c is d:
        wanted &= r >= s

    records = np.empty(np.count_nonzero(wanted), RECORD)
    records["values"] = block[wanted]
    for column, labels in enumerate((p, q, r, s)):
        records["labels"][:, column] = np.broadcast_to(labels, block.shape)[wanted]
    return records
