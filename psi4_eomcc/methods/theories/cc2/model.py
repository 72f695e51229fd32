"""A small copy of a factored Hamiltonian, in which hundreds of states can be estimated for the price of a few products.

It keeps the natural virtual orbitals and the natural auxiliary functions that matter most (Mester, Nagy and Kállay,
J. Chem. Phys. 146, 194102 (2017)). No result is computed in it.
"""

from dataclasses import replace

import numpy as np

from ....hamiltonian import Factors, Hamiltonian, OneBody
from ....hamiltonian.transformation import factors_of, orbital_factors
from ....kernels.auxiliary import by_sectors, leading_eigenvectors, natural_auxiliary_functions
from ....tensor import Tensor, contract

LEAST_OCCUPATION = 3e-4  # of a spatial orbital
LEAST_AUXILIARY_WEIGHT = 3e-4  # Eh; an eigenvalue of Σ_ia B_ia^P B_ia^Q


def with_fewer_orbitals(h: Hamiltonian, density: np.ndarray, dtype: type) -> tuple[Hamiltonian, Tensor]:
    """For this density over the virtual orbitals. Also returns the new orbitals over the old ones, U[a, a′]."""
    fock = h.fock.vv.to_dense()
    blocks = []
    for part in h.virtual.slices:
        natural = leading_eigenvectors(density[part, part], LEAST_OCCUPATION / h.spin_count)
        _, to_canonical = np.linalg.eigh(natural.T @ fock[part, part] @ natural)
        blocks.append(natural @ to_canonical)
    u = by_sectors(h.virtual, blocks)

    f = h.fock
    new_fock = OneBody(
        f.oo,
        contract("me,ea->ma", f.ov, u.dual),
        contract("ei,ea->ai", f.vo, u),
        contract("ea,ef,fb->ab", u, f.vv, u.dual),
    )
    particles = contract("pe,ea->pa", h.particles, u)
    repulsion = factors_of(h.repulsion)
    assert repulsion is not None
    factors = _with_fewer_functions(orbital_factors(repulsion, h.holes, particles, dtype))
    return replace(h, fock=new_fock, particles=particles, factors=factors), u


def _with_fewer_functions(factors: Factors) -> Factors:
    """Every integral of the doubles has one factor B_ia^Q, so only the span of those counts."""
    w = natural_auxiliary_functions(factors.ov, LEAST_AUXILIARY_WEIGHT)
    oo, ov, vv = (contract("pqP,PQ->pqQ", each.once(), w) for each in factors)
    return Factors(oo, ov, vv.stored_as(*factors.vv.forms[0]))
