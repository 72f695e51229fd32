"""What the calls of one driver share, which is the target state, and what they must not: a checkpoint file.

Psi4's drivers call a method once per geometry, and tell it nothing of the whole; the newer ones drop keyword
arguments too. All of them run in this process, though, so the call stack shows whether one is at work.
"""

import hashlib
import sys
from dataclasses import dataclass
from pathlib import Path
from types import FrameType

import numpy as np

from ..hamiltonian import AtomicOrbitals, Reference
from ..methods.excited import History
from ..methods.following import Trail
from ..methods.settings import Settings

_DRIVERS = ("optimize", "optimize_geometric", "gradient", "hessian", "frequency")
_COMPOSITE_DRIVERS = {"psi4.driver.driver_cbs", "psi4.driver.driver_nbody"}
LARGEST_STEP = 1.5  # bohr; a geometry farther from the last is not the next point of a scan


def _callers_in_psi4() -> list[FrameType]:
    """From the outermost."""
    frames, frame = [], sys._getframe().f_back
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith("psi4.driver"):
            frames.append(frame)
        frame = frame.f_back
    return frames[::-1]


def _outermost_driver() -> FrameType | None:
    return next((frame for frame in _callers_in_psi4() if frame.f_code.co_name in _DRIVERS), None)


def checkpoint_for(path: str | None, reference: Reference, atomic: AtomicOrbitals) -> str | None:
    """The user's file, or inside a driver that meets several Hamiltonians, a file beside it for this one."""
    # Psi4 1.3 also passes a single name/basis through a function of driver_cbs.
    modules = {f.f_globals["__name__"] for f in _callers_in_psi4() if f.f_code.co_name != "_cbs_gufunc"}
    if path is None or (_outermost_driver() is None and not modules & _COMPOSITE_DRIVERS):
        return path
    identity = repr((atomic.atoms, atomic.shells, reference.kind, reference.unpaired))
    file = Path(path)
    return str(file.parent / f"{file.stem}.{hashlib.sha256(identity.encode()).hexdigest()[:10]}{file.suffix}")


@dataclass(frozen=True)
class _Record:
    driver: FrameType | None  # held, so that a later call cannot be mistaken for it
    positions: np.ndarray
    trail: Trail


_records: dict[tuple, _Record] = {}


class Memory:
    """The record of the calls like this one: the same method, request, atoms and basis."""

    def __init__(self, settings: Settings, reference: Reference, atomic: AtomicOrbitals) -> None:
        request = settings.roots, settings.roots_per_irrep, settings.target, settings.prop_sym, settings.prop_root
        method = settings.name, settings.spin, settings.block, settings.core_orbitals
        electrons = reference.kind, reference.unpaired, tuple(each.roles.tolist().count(1) for each in reference.spins)
        self._key = method, request, electrons, tuple(atom[:2] for atom in atomic.atoms), atomic.shells
        self._driver, self._positions = _outermost_driver(), np.array([atom.position for atom in atomic.atoms])

    def recall(self) -> History | None:
        """What to follow inside an optimisation or a finite difference, or to compare with in a scan."""
        if (record := _records.get(self._key)) is None:
            return None
        if self._driver is not None:
            return History(record.trail, follow=True) if record.driver is self._driver else None
        step = np.abs(record.positions - self._positions).max()
        return History(record.trail, follow=False) if 1e-8 < step < LARGEST_STEP else None

    def keep(self, trail: Trail | None) -> None:
        # One driver call may run several methods or basis sets; records of any other call are of no more use.
        for key in [
            key for key, record in _records.items() if self._driver is None or record.driver is not self._driver
        ]:
            del _records[key]
        if trail is not None:
            _records[self._key] = _Record(self._driver, self._positions, trail)
