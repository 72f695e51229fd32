"""Tensors blocked by point group and spin projection, and their contraction."""

from .adjoint import transposed
from .contraction import contract
from .packing import Packing, Symmetry
from .relayout import forget_indices
from .spaces import Space, charge, combine, group, irrep_of, negate, space, spin_of
from .tape import Taped, differentiate, value_of
from .tensor import Form, Tensor

__all__ = [
    "Form", "Packing", "Space", "Symmetry", "Tensor", "charge", "combine", "contract", "forget_indices", "group",
    "irrep_of", "negate", "space", "spin_of", "transposed", "Taped", "differentiate", "value_of",
]  # fmt: skip
