"""Singles and doubles of one symmetry as plain vectors, which is how the solvers see them."""

import numpy as np

from ..hamiltonian import Hamiltonian
from ..tensor import Packing, Space, Tensor, charge
from .common import Amplitudes
from .manifolds import Manifold


def amplitude_spaces(h: Hamiltonian, holes: int, particles: int) -> tuple[Space, ...]:
    return (h.occupied.dual,) * holes + (h.virtual,) * particles


def diagonal_of(block: Tensor) -> np.ndarray:
    """x[p, p] of a matrix, or x[p, q, p, q] of a block of integrals."""
    rank = len(block.shape) // 2
    out = np.zeros(block.shape[:rank])
    for place, values in block.blocks():
        if place[:rank] == place[rank:]:
            out[place[:rank]] = np.einsum("pp->p" if rank == 1 else "pqpq->pq", values)
    return out


class AmplitudeSpace:
    """Orthonormal coordinates, singles first, for the amplitudes of a manifold that belong to one irrep.

    `core` marks occupied orbitals; if given, only amplitudes with a hole in one of them are kept.
    """

    def __init__(self, h: Hamiltonian, manifold: Manifold, irrep: int = 0, core: np.ndarray | None = None) -> None:
        self.manifold, self.irrep = manifold, irrep
        holes, particles, total = manifold.holes, manifold.particles, charge(irrep, manifold.spin)

        def packing(extra: int) -> Packing:
            def keep(*indices: np.ndarray) -> np.ndarray:
                assert core is not None
                return np.any([core[index] for index in indices[: holes + extra]], axis=0)

            spaces = amplitude_spaces(h, holes + extra, particles + extra)
            return Packing(spaces, total, manifold.symmetries if extra else ({},), None if core is None else keep)

        self.singles, self.doubles = packing(0), packing(1)
        self.size = self.singles.size + self.doubles.size

    def split(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return vectors[..., : self.singles.size], vectors[..., self.singles.size :]

    def unpack(self, vectors: np.ndarray) -> Amplitudes:
        singles, doubles = self.split(vectors)
        return Amplitudes(self.singles.unpack(singles), self.doubles.unpack(doubles))

    def pack(self, x: Amplitudes) -> np.ndarray:
        return np.concatenate([self.singles.pack(x.singles), self.doubles.pack(x.doubles)], axis=-1)

    def gaps(self, oo: Tensor, vv: Tensor) -> np.ndarray:
        """ε_a + ε_b − ε_i − ε_j and the like for every coordinate, from the diagonal of a one-body operator."""
        occupied, virtual, parts = diagonal_of(oo), diagonal_of(vv), []
        for holes, packing in enumerate((self.singles, self.doubles), self.manifold.holes):
            parts.append(virtual[packing.indices[holes:]].sum(axis=0) - occupied[packing.indices[:holes]].sum(axis=0))
        return np.concatenate(parts)
