"""The contravariant form u of doubles x.

Spin-adapted configurations are not orthogonal. The overlap of two sets of doubles is that of x with u.
"""

from ..tensor import Tensor, once_for_each_batch


@once_for_each_batch
def of_singlet(x2: Tensor) -> Tensor:
    """u_ij^ab = 2 x_ij^ab − x_ij^ba."""
    return 2.0 * x2 - x2.reorder("ijba->ijab")


def of_triplet(x2: Tensor) -> Tensor:
    """u_ij^ab = 2 x_ij^ab − x_ij^ba − x_ji^ab."""
    return of_singlet(x2) - x2.reorder("jiab->ijab")


@once_for_each_batch
def of_ionised_doublet(x2: Tensor) -> Tensor:
    """u_ij^b = 2 x_ij^b − x_ji^b."""
    return 2.0 * x2 - x2.reorder("jib->ijb")


@once_for_each_batch
def of_attached_doublet(x2: Tensor) -> Tensor:
    """u_j^ab = 2 x_j^ab − x_j^ba."""
    return 2.0 * x2 - x2.reorder("jba->jab")


def of_spin_orbitals(x2: Tensor) -> Tensor:
    """u = x, as determinants are orthogonal."""
    return x2
