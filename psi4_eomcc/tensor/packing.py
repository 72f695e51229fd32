"""Orthonormal coordinates for the independent elements of a tensor with permutational symmetry.

Solvers work on these coordinates, so a redundant amplitude takes no room and cannot give a false root.

The elements that the permutations turn into each other form an orbit, which has one coordinate. For doubles that are
antisymmetric in ij and in ab, that is ½ (t_ijab − t_jiab − t_ijba + t_jiba). The element of an orbit that is stored
first is its representative.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike

from ..runtime import storage
from .spaces import Layout, Space
from .tensor import Axes, Tensor, layout_of, standard_form

Permutations = Mapping[Axes, int]
"""Every permutation of the axes but the identity that leaves a tensor unchanged, with the sign that it gives."""


class Packing:
    """Coordinates for the tensors of given spaces and symmetry.

    The tensors are sums of parts, one for each entry of `permutations`, which gives that part's permutational symmetry.
    `keep` takes one index array per axis and says which elements may be non-zero.
    """

    def __init__(
        self,
        spaces: Sequence[Space],
        symmetry: int,
        permutations: Sequence[Permutations] = ({},),
        keep: Callable[..., np.ndarray] | None = None,
    ) -> None:
        self.spaces = tuple(spaces)
        self.symmetry = symmetry
        self._form = standard_form(len(spaces))
        layout = layout_of(spaces, symmetry, self._form)
        indices = layout.indices()

        bases = []
        representatives = []
        for signs in permutations:
            allowed = np.ones(layout.size, dtype=bool) if keep is None else keep(*indices)
            first_elements, orbits = _orbits(layout, signs, allowed)
            bases.append(_orbit_basis(orbits, signs, layout.size))
            representatives.append(first_elements)
        basis = bases[0] if len(bases) == 1 else scipy.sparse.vstack(bases, format="csr")

        self._basis_by_precision: dict[np.dtype, scipy.sparse.csr_matrix] = {np.dtype(float): basis}
        self.size = basis.shape[0]
        self.indices = indices[:, np.concatenate(representatives)]  # of the representative of each coordinate

    def unpack(self, coordinates: np.ndarray) -> Tensor:
        """The tensor with these coordinates; a matrix of them gives a batch."""
        elements = _apply_to_each(self._basis(coordinates.dtype).T, coordinates)
        return Tensor(self.spaces, self.symmetry, self._form, elements)

    def pack(self, tensor: Tensor) -> np.ndarray:
        """The coordinates of a tensor's projection on this space: the transpose of `unpack`."""
        return _apply_to_each(self._basis(tensor.dtype), tensor.data(self._form, keep=False))

    def _basis(self, dtype: DTypeLike) -> scipy.sparse.csr_matrix:
        """The sparse matrix (coordinate, element). All precisions share its arrays of indices."""
        precision = np.dtype(dtype)
        if precision not in self._basis_by_precision:
            double = self._basis_by_precision[np.dtype(float)]
            arrays = (double.data.astype(precision), double.indices, double.indptr)
            self._basis_by_precision[precision] = scipy.sparse.csr_matrix(arrays, double.shape)
        return self._basis_by_precision[precision]


def _orbits(layout: Layout, signs: Permutations, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the representatives, and a row for each with those of its images, the identity's first.

    `allowed` marks the elements that may be non-zero, and is overwritten.
    """
    positions = np.arange(layout.size)
    images = [layout.positions_in(layout, axes) for axes in signs]
    is_representative = allowed
    for image, sign in zip(images, signs.values()):
        if sign > 0:
            is_representative &= image >= positions
        else:  # an element that is minus itself vanishes, as t_iiab does
            is_representative &= image > positions
    representatives = np.flatnonzero(is_representative)
    orbits = np.stack([representatives, *(image[representatives] for image in images)], axis=1)
    return representatives, orbits


def _orbit_basis(orbits: np.ndarray, signs: Permutations, element_count: int) -> scipy.sparse.csr_matrix:
    """One row of norm 1 for each orbit: Σ_P sign(P) e_P / √(n m), where e_P is the unit vector of an image.

    The sum is over all n permutations, and m of them leave the representative in its place.
    """
    orbit_count, permutation_count = orbits.shape
    repeats = (orbits == orbits[:, :1]).sum(axis=1)
    values = np.array([1.0, *signs.values()]) / np.sqrt(repeats * permutation_count)[:, None]
    row_starts = np.arange(orbit_count + 1) * permutation_count
    return scipy.sparse.csr_matrix((values.ravel(), orbits.ravel(), row_starts), (orbit_count, element_count))


def _apply_to_each(matrix: scipy.sparse.spmatrix, vectors: np.ndarray) -> np.ndarray:
    """matrix @ vector, for one vector or for each row of a batch."""
    out = storage.temporary((*vectors.shape[:-1], matrix.shape[0]), vectors.dtype)
    for vector, result in zip(np.atleast_2d(vectors), np.atleast_2d(out)):
        result[:] = matrix @ vector
    return out
