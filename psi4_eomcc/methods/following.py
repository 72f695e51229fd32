"""Recognise a state at another geometry, and in another point group.

A state is remembered over Löwdin-orthogonalised atomic orbitals, which move with their atoms: by its singles, and by
the hole and particle densities of its doubles, which tell doubly excited states apart.
"""

from dataclasses import dataclass

import numpy as np

from ..hamiltonian import AtomicOrbitals, Hamiltonian, Role
from ..tensor import contract
from .properties import orbitals_over
from .states import Root

FOUND = 0.65  # an overlap that ends the search
LOST = 0.4  # below this no state counts as the same


@dataclass(frozen=True)
class Trail:
    """The target state of an earlier calculation."""

    manifold: str
    irrep_labels: tuple[str, ...]
    irrep: int  # of the amplitudes
    number: int
    rank: int  # among the states of its manifold
    singles: np.ndarray
    doubles: np.ndarray

    def overlap(self, other: "Trail") -> float:
        if other.manifold != self.manifold:
            return 0.0
        return abs(float(np.vdot(self.singles, other.singles))) + float(np.vdot(self.doubles, other.doubles))


class Tracker:
    """Makes and compares trails at one geometry."""

    def __init__(self, h: Hamiltonian, atomic: AtomicOrbitals) -> None:
        values, vectors = np.linalg.eigh(atomic.overlap)
        root = (vectors * np.sqrt(np.abs(values))) @ vectors.T
        self._h = h
        self._holes, self._particles = (
            np.vstack(root @ orbitals_over(h, atomic, r)) for r in (Role.OCCUPIED, Role.VIRTUAL)
        )

    def _axes(self, holes: int, particles: int) -> list[np.ndarray]:
        return [self._holes] * holes + [self._particles] * particles

    def trails(self, roots: list[Root]) -> list[Trail]:
        out = []
        for number, root in enumerate(roots, 1):
            manifold, (r1, r2) = root.sector.manifold, (each.once() for each in root.right)
            singles = r1.to_dense()
            for c in self._axes(manifold.holes, manifold.particles):
                singles = np.tensordot(singles, c, (0, 1))
            names = "wxyz"[: len(r2.spaces)]
            doubles = np.zeros((len(self._holes),) * 2)
            for name, c in ((names[0], self._holes), (names[-1], self._particles)):
                doubles += c @ contract(f"{names},{names.replace(name, 'p')}->{name}p", r2, r2.dual).to_dense() @ c.T
            singles, doubles = _scaled(singles, root.singles_weight), _scaled(doubles, 1 - root.singles_weight)
            rank = sum(other.sector.manifold == manifold for other in roots[:number])
            out.append(
                Trail(manifold.label, self._h.reference.irrep_labels, root.sector.irrep, number, rank, singles, doubles)
            )
        return out

    def irreps_of(self, trail: Trail, holes: int, particles: int) -> list[int]:
        """The irreps, in this point group, that the amplitudes of the remembered state can have."""
        h = self._h
        singles, irreps = trail.singles, np.zeros((), dtype=int)
        for c, space in zip(self._axes(holes, particles), [h.occupied] * holes + [h.virtual] * particles):
            singles, irreps = np.tensordot(singles, c, (0, 0)), irreps[..., None] ^ (space.charge & 7)
        weights = np.bincount(irreps.ravel(), singles.ravel() ** 2, len(h.reference.irrep_labels))
        return np.flatnonzero(weights >= (0.2 * weights.max() if weights.max() > 1e-3 else 0)).tolist()


def _scaled(array: np.ndarray, weight: float) -> np.ndarray:
    return array * np.sqrt(max(weight, 0.0)) / max(float(np.linalg.norm(array)), 1e-30)
