"""The particle ladder into dressed orbitals, as a linear map that knows its transpose."""

import numpy as np

from ..integrals import Repulsion, StoredRepulsion
from ..integrals.factored import LadderOfFactors
from ..kernels.explicit_ladder import apply_ladder, transform_ladder
from ..kernels.ladder import symmetrised
from ..tensor import Tensor
from .hamiltonian import Hamiltonian
from .transformation import factors_of


def dressed_vvvv(h: Hamiltonian, particles: Tensor) -> Repulsion:
    """⟨ab|ef⟩ as a matrix [ef, ab] in single precision, with a and b over `particles`; for closed shells."""
    factors = factors_of(h.repulsion)
    if factors is None:
        return transform_ladder(h.repulsion, h.particles, particles, np.float32)
    dressed = LadderOfFactors.of(factors.three_index(h.particles, particles, np.float32))
    stored = StoredRepulsion.copy_of(dressed, dtype=np.float32)
    stored.source = None  # which frees the dressed factors
    return stored


def dressed_ladder(
    h: Hamiltonian, particles: Tensor, vvvv: Repulsion | None, x: Tensor, pair_sign: int, antisymmetric: bool
) -> Tensor:
    """⟨ab|ef⟩ x[..., e, f], with a and b over `particles`. `vvvv` may hold those integrals in single precision."""

    def product(x: Tensor, transposed: bool = False) -> Tensor:
        if vvvv is not None and x.dtype == np.float32:
            return apply_ladder(vvvv, x, pair_sign, antisymmetric, transposed)
        if transposed:
            return h.ladder([(x, particles)], h.particles, pair_sign, antisymmetric)
        return h.ladder([(x, h.particles)], particles, pair_sign, antisymmetric)

    def transpose(y: Tensor) -> Tensor:
        return product(symmetrised(y, pair_sign, antisymmetric).dual, transposed=True).dual

    return x.mapped(product, transpose, x.spaces)
