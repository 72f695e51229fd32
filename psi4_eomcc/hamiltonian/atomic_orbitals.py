"""What properties and pictures need to know about the atomic orbitals. An FCIDUMP file has none of it."""

from collections.abc import Sequence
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
    rising_m: bool = False  # Psi4 can also be built for the order m = −l, ..., l

    @property
    def usual_order(self) -> list[int]:
        """The places of a pure shell's functions with m = 0, 1, −1, ..."""
        return [self.l + (k + 1) // 2 * (1 if k % 2 else -1) if self.rising_m else k for k in range(2 * self.l + 1)]


def usual_order(shells: Sequence[Shell]) -> np.ndarray:
    """The same for a whole basis of pure shells."""
    starts = np.cumsum([0, *(2 * shell.l + 1 for shell in shells)])
    return np.concatenate([start + np.array(shell.usual_order) for start, shell in zip(starts, shells)])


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
