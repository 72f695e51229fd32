"""What the jobs of a driver or a scan share, which is their last result, and what they must not: a checkpoint file."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..hamiltonian import AtomicOrbitals, Reference, Role
from ..methods.settings import Settings
from ..methods.task import History
from ..results.result import Result
from . import calls

KEPT = 4  # results outside a driver, as long as they take less than ...
KEPT_SHARE = 0.05  # ... this share of the memory
LARGEST_STEP = 1.5  # bohr; a geometry farther from the last is not the next point of a scan


def checkpoint_for(path: str | None, reference: Reference, atomic: AtomicOrbitals) -> str | None:
    """The user's file, or inside a driver that meets several Hamiltonians, a file beside it for this one."""
    if path is None or not calls.meets_several_hamiltonians():
        return path
    identity = repr((atomic.atoms, atomic.shells, reference.kind, reference.unpaired))
    file = Path(path)
    return str(file.parent / f"{file.stem}.{hashlib.sha256(identity.encode()).hexdigest()[:10]}{file.suffix}")


@dataclass(frozen=True, eq=False)
class _Record:
    key: tuple
    sequence: calls.Call | None  # the optimisation or the derivative that it was a part of
    centre_of: calls.Call | None  # the derivative
    result: Result
    overlap: np.ndarray

    @property
    def size(self) -> float:
        """Roughly, in bytes."""
        doubles = (self.result._t2, *(state._r2 for state in self.result.states))
        return sum(2 * each.data(each.forms[0]).nbytes for each in doubles if each is not None)


_records: list[_Record] = []


class Memory:
    """The record of the nearest job like this one: the same method, request, atoms and basis."""

    def __init__(self, settings: Settings, reference: Reference, atomic: AtomicOrbitals) -> None:
        request = settings.roots, settings.roots_per_irrep, settings.target, settings.prop_sym, settings.prop_root
        method = settings.name, settings.spin, settings.block, settings.core_orbitals, settings.natural_orbitals
        electrons = reference.kind, tuple(sum(reference.counts(Role.OCCUPIED, spin)) for spin in (0, 1))
        self._key = method, request, electrons, tuple(atom[:2] for atom in atomic.atoms), atomic.shells
        self._atomic, self._allowed = atomic, KEPT_SHARE * settings.memory
        self._sequence, self._derivative = calls.outermost(*calls.GEOMETRIC), calls.outermost(*calls.DIFFERENTIATING)
        alike = [each for each in _records if each.key == self._key and each.sequence is self._sequence]
        if self._sequence is None or any(call.fragments for call in calls.active()):  # two monomers may be alike
            alike = [each for each in alike if self._distance(each) < LARGEST_STEP]
        self._record = min(alike, key=self._distance, default=None)

    def _distance(self, record: _Record) -> float:
        steps = [np.subtract(old.position, new.position) for old, new in zip(record.result.atoms, self._atomic.atoms)]
        return float(np.abs(steps).max())

    @property
    def is_displacement(self) -> bool:
        """The first job of a finite difference is at its centre, and every other is matched with that one."""
        return self._record is not None and self._derivative is not None and self._record.centre_of is self._derivative

    def recall(self) -> History | None:
        if (record := self._record) is None:
            return None
        if self._sequence is None:
            return History(record.result, record.overlap, "scan") if self._distance(record) > 1e-8 else None
        return History(record.result, record.overlap, "displacement" if self.is_displacement else "step")

    def keep(self, result: Result) -> None:
        if self.is_displacement:
            return
        _records[:] = [each for each in _records if each is not self._record and each.sequence is self._sequence]
        _records.append(_Record(self._key, self._sequence, self._derivative, result, self._atomic.overlap))
        while self._sequence is None and len(_records) > 1:
            if len(_records) <= KEPT and sum(each.size for each in _records) < self._allowed:
                break
            del _records[0]
