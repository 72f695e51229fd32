"""The particle ladder into dressed orbitals, as a linear map that knows its transpose."""

from typing import NamedTuple

import numpy as np

from ..integrals import Repulsion, StoredRepulsion
from ..integrals.factored import LadderOfFactors
from ..kernels.explicit_ladder import apply_ladder, transform_ladder
from ..kernels.ladder import symmetrised
from ..tensor import Tensor
from .hamiltonian import Hamiltonian
from .transformation import factors_of


class ExplicitLadder(NamedTuple):
    """The dressed ⟨ab|ef⟩ as a matrix [ef, ab], in single precision."""

    integrals: Repulsion
    # Whether it serves vectors in double precision too. The ladder is a small part of the product with a root, which
    # then errs by about 1e-8.
    alone: bool


def explicit_ladder(h: Hamiltonian, particles: Tensor, alone: bool) -> ExplicitLadder:
    """With a and b over `particles`; for closed shells. If it is to be `alone`, the V± of h are given up."""
    factors = factors_of(h.repulsion)
    if factors is None:
        vvvv = transform_ladder(h.repulsion, h.particles, particles, np.float32)
    if alone and isinstance(h.repulsion, StoredRepulsion):
        h.repulsion.discard()
    if factors is not None:
        dressed = LadderOfFactors.of(factors.three_index(h.particles, particles, np.float32))
        vvvv = StoredRepulsion.copy_of(dressed, dtype=np.float32)
        vvvv.source = None  # which frees the dressed factors
    return ExplicitLadder(vvvv, alone)


def dressed_ladder(
    h: Hamiltonian, particles: Tensor, vvvv: ExplicitLadder | None, x: Tensor, pair_sign: int, antisymmetric: bool
) -> Tensor:
    """⟨ab|ef⟩ x[..., e, f], with a and b over `particles`. `vvvv` may hold those integrals in single precision."""

    def product(x: Tensor, transposed: bool = False) -> Tensor:
        if vvvv is not None and (x.dtype == np.float32 or vvvv.alone):
            return apply_ladder(vvvv.integrals, x, pair_sign, antisymmetric, transposed)
        if transposed:
            return h.ladder([(x, particles)], h.particles, pair_sign, antisymmetric)
        return h.ladder([(x, h.particles)], particles, pair_sign, antisymmetric)

    def transpose(y: Tensor) -> Tensor:
        return product(symmetrised(y, pair_sign, antisymmetric).dual, transposed=True).dual

    return x.mapped(product, transpose, x.spaces)
