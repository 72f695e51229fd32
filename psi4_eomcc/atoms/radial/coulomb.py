"""The reduced Coulomb integrals X_L and Z_L of Derevianko, arXiv:physics/0212008.

With J_L from `angular.tensors.scalar_products`, <ab|cd> = Σ_L J_L X_L(abcd) and <ab||cd> = Σ_L J_L Z_L(abcd).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..angular.recoupling import exchange_matrix
from ..angular.states import two_j_of
from ..angular.tensors import reduced_harmonic
from ..angular.wigner import multipoles
from .grid import GridFunctions
from .orbitals import Ion, Shells
from .slater import GaussianSlater, GridSlater

Slater = Callable[[int, Shells, Shells, Shells, Shells], np.ndarray]


class Coulomb:
    """Radial blocks of the Coulomb interaction in one ion, indexed [a, b, c, d]."""

    def __init__(self, ion: Ion, slater: Slater | None = None) -> None:
        on_grid = isinstance(next(iter(ion)).large, GridFunctions)
        self.slater: Slater = slater or (GridSlater(ion) if on_grid else GaussianSlater(ion))

    def direct(self, L: int, a: Shells, b: Shells, c: Shells, d: Shells) -> np.ndarray:
        """X_L(abcd) = (−1)^L <a||C^L||c> <b||C^L||d> R_L(abcd)."""
        factor = (-1) ** L * reduced_harmonic(a.kappa, L, c.kappa) * reduced_harmonic(b.kappa, L, d.kappa)
        if factor == 0:
            return np.zeros([each.stop - each.start for each in (a, b, c, d)])
        return factor * self.slater(L, a, b, c, d)

    def antisymmetrised(self, a: Shells, b: Shells, c: Shells, d: Shells) -> np.ndarray:
        """Z_L(abcd), the reduced form of <ab|cd> − <ba|cd>, with a first axis over `multipoles`, which must exist.

        Unlike X_L it obeys no parity rule in L.
        """
        ja, jb, jc, jd = (two_j_of(each.kappa) for each in (a, b, c, d))
        direct = np.array([self.direct(L, a, b, c, d) for L in multipoles(ja, jb, jc, jd)])
        exchange = np.array([self.direct(L, b, a, c, d) for L in multipoles(jb, ja, jc, jd)])
        return direct - np.tensordot(exchange_matrix(ja, jb, jc, jd), exchange, 1).swapaxes(1, 2)
