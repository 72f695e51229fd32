"""Slater integrals R_L and the reduced Coulomb integrals X_L and Z_L of Derevianko, arXiv:physics/0212008.

With J_L from `angular.scalar_products`, <ab|cd> = Σ_L J_L X_L(abcd) and <ab||cd> = Σ_L J_L Z_L(abcd).
"""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
from scipy.special import betainc, gamma

from ..angular.states import two_j_of
from ..angular.tensors import reduced_harmonic
from ..angular.wigner import multipoles, six_j
from .orbitals import Ion, Shells


def _outer_region(L: int, x: np.ndarray, p: np.ndarray, y: np.ndarray, q: np.ndarray) -> np.ndarray:
    """∫∫ r1^x exp(−p r1²) r2^y exp(−q r2²) r2^L / r1^(L+1) over r2 < r1, indexed [density 1, density 2].

    It equals ¼ Γ(A) Γ(B) p^−A q^−B I_(q/(p+q))(B, A), where A = (x − L)/2, B = (y + L + 1)/2 and I is the
    regularised incomplete beta function.
    """
    A, B, p = (x[:, None] - L) / 2, (y + L + 1) / 2, p[:, None]
    return 0.25 * (gamma(A) / p**A) * (gamma(B) / q**B) * betainc(B, A, q / (p + q))


class Coulomb:
    """Radial blocks of the Coulomb interaction in one ion, indexed [a, b, c, d] and computed once."""

    def __init__(self, ion: Ion) -> None:
        self._ion = ion
        self._slater: dict[Hashable, np.ndarray] = {}
        self._antisymmetrised: dict[Hashable, np.ndarray] = {}

    def slater(self, L: int, a: Shells, b: Shells, c: Shells, d: Shells) -> np.ndarray:
        """R_L(abcd) = ∫∫ (P_a P_c + Q_a Q_c)(r1) r<^L / r>^(L+1) (P_b P_d + Q_b Q_d)(r2), for L that X_L allows."""
        # The key holds the functions, not κ: without relativity both j of one l share them.
        key = (L, *((self._ion[each.kappa].components, each.start, each.stop) for each in (a, b, c, d)))
        if key not in self._slater:
            (x, p, first), (y, q, second) = self._densities(a, c), self._densities(b, d)
            kernel = _outer_region(L, x, p, y, q) + _outer_region(L, y, q, x, p).T
            self._slater[key] = np.tensordot(first, np.tensordot(kernel, second, 1), (0, 0)).transpose(0, 2, 1, 3)
        return self._slater[key]

    def direct(self, L: int, a: Shells, b: Shells, c: Shells, d: Shells) -> np.ndarray:
        """X_L(abcd) = (−1)^L <a||C^L||c> <b||C^L||d> R_L(abcd)."""
        factor = (-1) ** L * reduced_harmonic(a.kappa, L, c.kappa) * reduced_harmonic(b.kappa, L, d.kappa)
        if factor == 0:
            return np.zeros([each.stop - each.start for each in (a, b, c, d)])
        return factor * self.slater(L, a, b, c, d)

    def antisymmetrised(self, a: Shells, b: Shells, c: Shells, d: Shells) -> np.ndarray:
        """Z_L(abcd) = X_L(abcd) + [L] Σ_L' {j_b j_d L; j_a j_c L'} X_L'(bacd), with a first axis over `multipoles`.

        Unlike X_L it obeys no parity rule in L.
        """
        if (a, b, c, d) not in self._antisymmetrised:
            ja, jb, jc, jd = (two_j_of(each.kappa) for each in (a, b, c, d))
            exchange = {k: self.direct(k, b, a, c, d).swapaxes(0, 1) for k in multipoles(jb, ja, jc, jd)}
            self._antisymmetrised[a, b, c, d] = np.array(
                [
                    self.direct(L, a, b, c, d)
                    + sum((2 * L + 1) * six_j(jb, jd, 2 * L, ja, jc, 2 * k) * X for k, X in exchange.items())
                    for L in multipoles(ja, jb, jc, jd)
                ]
            )
        return self._antisymmetrised[a, b, c, d]

    def _densities(self, a: Shells, c: Shells) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """P_a P_c + Q_a Q_c = Σ_μ weights[μ, a, c] r^x[μ] exp(−p[μ] r²), returned as x, p, weights."""
        pairs = list(zip(self._ion[a.kappa].components, self._ion[c.kappa].components))
        x = np.concatenate([np.add.outer(f.powers, g.powers).ravel() for f, g in pairs])
        p = np.concatenate([np.add.outer(f.exponents, g.exponents).ravel() for f, g in pairs])
        weights = np.concatenate([np.kron(f.coefficients[:, a.span], g.coefficients[:, c.span]) for f, g in pairs])
        return x, p, weights.reshape(len(x), a.stop - a.start, c.stop - c.start)
