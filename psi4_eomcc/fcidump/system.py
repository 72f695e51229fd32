"""An FCIDUMP file as a system to compute on."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from .. import storage
from ..errors import InputError
from ..hamiltonian import Hamiltonian, Orbitals, Reference, Repulsion, Role, StoredRepulsion
from ..methods.calculation import System
from ..methods.log import Log
from ..methods.plan import IntegralNeeds
from ..tensor import Space, space
from .occupation import STATIONARY, Determinants
from .reader import read_fcidump


class _ListedIntegrals:
    description = "from an FCIDUMP file"

    def __init__(self, basis: Space, labels: np.ndarray, values: np.ndarray) -> None:
        self._basis, self._labels, self._values = basis, labels, values
        self.needs = IntegralNeeds(kept=labels.nbytes + values.nbytes)

    def _stream(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return ((self._labels[part], self._values[part]) for part in storage.slices(len(self._values), 30_000))

    def hamiltonian(self, build: Callable[[Repulsion], Hamiltonian], sort_window: int | None, log: Log) -> Hamiltonian:
        return build(StoredRepulsion.from_stream(self._basis, self._stream, sort_window))


def load_system(
    path: str | Path,
    memory: float,
    log: Log,
    frozen: tuple[int, int] = (0, 0),
    docc: Sequence[int] | None = None,
    socc: Sequence[int] | None = None,
) -> System:
    """Read a file and choose its reference. `frozen` counts the lowest and the highest orbitals to leave out."""
    dump = read_fcidump(path, memory)
    determinants = Determinants(dump)
    filled, how = determinants.choose(docc, socc)
    log(f"Occupied orbitals: {how}")
    if (gradient := determinants.gradient(filled)) > STATIONARY:
        log.warn(f"The orbitals are not Hartree-Fock ones (gradient {gradient:.1e}); the whole Fock matrix is used.")
    levels, order = determinants.levels(filled), np.argsort(dump.irreps, kind="stable")
    spins = []
    for spin, allowed in enumerate(determinants.allowed):
        roles = np.where(filled[spin] > 0, Role.OCCUPIED, Role.VIRTUAL)
        own = filled[spin] if dump.unrestricted else filled.mean(axis=0)
        rising = np.argsort(levels[spin] if dump.unrestricted else levels.mean(axis=0), kind="stable")
        core, empty = (rising[(own[rising] == value) & allowed[rising]] for value in (1, 0))
        if not (0 <= frozen[0] <= len(core) and 0 <= frozen[1] <= len(empty)):
            raise InputError(
                f"Cannot freeze {frozen[0]} core and {frozen[1]} virtual orbitals, of {len(core)} and {len(empty)}."
            )
        roles[core[: frozen[0]]], roles[empty[len(empty) - frozen[1] :]] = Role.CORE, Role.DELETED
        columns = order[allowed[order]]
        spins.append(Orbitals(np.eye(len(order))[np.ix_(order, columns)], dump.irreps[columns], roles[columns]))
    kind = "uhf" if dump.unrestricted else "rhf" if dump.electrons[0] == dump.electrons[1] else "rohf"
    basis, core_hamiltonian = space(enumerate(np.bincount(dump.irreps))), dump.one_electron[np.ix_(order, order)]
    reference = Reference(
        kind,
        basis,
        dump.irrep_labels,
        core_hamiltonian,
        dump.constant,
        (spins[0], spins[1]),
        spins_overlap=not dump.unrestricted,
    )
    return System(
        Path(path).name,
        reference,
        _ListedIntegrals(basis, np.argsort(order).astype(np.int16)[dump.labels], dump.values),
    )
