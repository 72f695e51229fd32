"""What properties and pictures need to know about the atomic orbitals. An FCIDUMP file has none of it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Atom(NamedTuple):
    symbol: str
    charge: float  # as the electrons see it: zero for a ghost, reduced by a core potential
    position: tuple[float, ...]  # bohr


class Shell(NamedTuple):
    """A contracted shell. Its functions are in Psi4's order: m = 0, 1, −1, ..., or xx, xy, xz, yy, ..."""

    atom: int
    l: int
    pure: bool
    exponents: tuple[float, ...]
    coefficients: tuple[float, ...]  # of normalised primitives


@dataclass(frozen=True)
class AtomicOrbitals:
    atoms: tuple[Atom, ...]
    shells: tuple[Shell, ...]
    from_basis: np.ndarray  # (atomic orbital, symmetry-adapted function)
    overlap: np.ndarray
    nuclear_dipole: np.ndarray
    # Each of these has the shape (3, n, n).
    dipole: np.ndarray  # −r
    nabla: np.ndarray  # ∇
    rotation: np.ndarray  # r × ∇
