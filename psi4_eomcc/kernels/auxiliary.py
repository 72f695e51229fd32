"""Natural auxiliary functions: the combinations of the Q that carry most of the factors B_ia^Q.

Kállay, J. Chem. Phys. 141, 244113 (2014).
"""

import numpy as np
from scipy.linalg import block_diag

from ..tensor import Space, Tensor, contract, space


def natural_auxiliary_functions(ov: Tensor, least_weight: float) -> Tensor:
    """W[P, Q]: the eigenvectors of Σ_ia B_ia^P B_ia^P′ whose eigenvalue is at least `least_weight`, in Eh."""
    auxiliary = ov.spaces[2]
    weights = contract("iaP,iaQ->PQ", ov, ov.dual).to_dense()
    return by_sectors(auxiliary, [leading_eigenvectors(weights[p, p], least_weight) for p in auxiliary.slices])


def leading_eigenvectors(matrix: np.ndarray, least: float) -> np.ndarray:
    """At least one, so that no sector is lost."""
    values, vectors = np.linalg.eigh(0.5 * (matrix + matrix.T))
    return vectors[:, values >= min(least, values[-1])]


def by_sectors(old: Space, blocks: list[np.ndarray]) -> Tensor:
    """A transformation [old, new] with one block for each sector."""
    new = space((symmetry, block.shape[1]) for symmetry, block in zip(old.symmetries, blocks))
    return Tensor.from_dense(block_diag(*blocks), (old.dual, new))
