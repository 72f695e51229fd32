"""The Jacobian of CC2 on three-index factors, with the doubles folded into the singles."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from ....equations.amplitudes import Amplitudes
from ....equations.cc2.three_index import DressedFactors, FoldedProducts, gaps_of, ground_doubles
from ....equations.manifolds import Manifold
from ....hamiltonian import Hamiltonian
from ....integrals.factored import BY_PAIRS
from ....kernels.auxiliary import natural_auxiliary_functions
from ....kernels.factored_doubles import FactoredDoubles
from ....kernels.gaps import Gaps
from ....tensor import Tensor, Unstored, contract, diagonal_of, part_of, rows_of
from ....vectors.folded import FoldedJacobian
from .model import with_fewer_orbitals

PARTICLE_WEIGHT = 0.03  # of the singles of each state, beside the ground state's density
LEAST_AUXILIARY_WEIGHT = 1.2e-3  # Eh; the products then err by less than `nonlinear.ROUGHNESS`
WORTH_FEWER_FUNCTIONS = 4  # singles for each auxiliary function; with fewer, the projection costs what it saves


class FoldedCC2Jacobian(FoldedJacobian):
    label = " of CC2, folded"

    def __init__(self, h: Hamiltonian, t: Amplitudes) -> None:
        assert isinstance(t.doubles, FactoredDoubles)
        self.h = h
        self.fock = h.fock
        self.equations = FoldedProducts(DressedFactors(h, t.singles), t.doubles)

    def energy_gradient(self) -> Amplitudes:
        return Amplitudes(self.h.occupation * self.equations.v.fock_ov.dual, Unstored())

    def gaps(self, core: np.ndarray | None) -> Gaps:
        return gaps_of(self.h, core)

    def products(
        self, manifold: Manifold, gaps: Gaps, vectors: Sequence[Tensor], omegas: Sequence[float], left: bool
    ) -> tuple[list[Tensor], list[float]]:
        return (self.equations.left if left else self.equations.right)(manifold, gaps, vectors, omegas)

    def doubles(self, manifold: Manifold, gaps: Gaps, singles: Tensor, omega: float, left: bool) -> Tensor:
        return (self.equations.left_doubles if left else self.equations.right_doubles)(manifold, gaps, singles, omega)

    def first_order(self, manifold: Manifold, r1: Tensor) -> Tensor:
        return self.equations.first_order(r1, self.equations.v.particles_of(r1), manifold.loop)

    @cached_property
    def rough(self) -> FoldedJacobian | None:
        """About half of the auxiliary functions make the doubles."""
        ov = self.equations.v.ov
        holes, particles, functions = ov.shape
        if holes * particles < WORTH_FEWER_FUNCTIONS * functions:
            return None
        rough = copy(self)
        rough.equations = self.equations.with_functions(natural_auxiliary_functions(ov, LEAST_AUXILIARY_WEIGHT))
        return rough

    def cis_matrix(self, manifold: Manifold, holes: np.ndarray, particles: np.ndarray) -> np.ndarray:
        """(ε_a − ε_i) δ_ij δ_ab + loop (ia|jb) − (ij|ab), one i at a time."""
        h = self.h
        assert h.factors is not None
        dtype = self.equations.t2.precision
        factors = rows_of(h.factors.ov, holes, particles)
        matrix = manifold.loop * (factors @ factors.T).astype(float)
        matrix += np.diag(diagonal_of(h.fock.vv)[particles] - diagonal_of(h.fock.oo)[holes])

        used, places = np.unique(particles, return_inverse=True)
        is_used = np.isin(np.arange(h.virtual.size), used)
        vv = part_of(h.factors.vv, {0: is_used, 1: is_used}, BY_PAIRS, dtype)
        for i in np.unique(holes):
            oo = part_of(h.factors.oo, {1: np.arange(h.occupied.size) == i}, BY_PAIRS, dtype)
            attraction = contract("jiQ,abQ->jiab", oo, vv).to_dense()[:, 0]
            rows = np.flatnonzero(holes == i)
            matrix[rows] -= attraction[holes, places[rows, None], places]
        return matrix

    def in_fewer_orbitals(self, particle_density: np.ndarray) -> tuple[FoldedJacobian, Tensor]:
        t2 = self.equations.t2
        density = self.h.occupation * t2.particle_density + PARTICLE_WEIGHT * particle_density
        h, orbitals = with_fewer_orbitals(self.h, density, t2.precision)
        t1 = contract("ie,ea->ia", self.equations.v.t1, orbitals)
        return FoldedCC2Jacobian(h, Amplitudes(t1, ground_doubles(DressedFactors(h, t1), t2.precision))), orbitals
