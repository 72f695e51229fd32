"""Repulsion from three-index factors, (pq|rs) = Σ_Q B_pq^Q B_rs^Q: density fitting and Cholesky decomposition."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from numpy.typing import DTypeLike

from ..runtime import parallel, storage
from ..tensor import Form, Space, Tensor, irrep_of, space, spin_of
from .repulsion import BYTES_PER_DOUBLE, EVERY, Projection, coefficient_blocks, pairs_of

# While rows of V± are built, each element takes four doubles: two in the ordered pairs, and one in each of V+ and V−.
WORKING_BYTES_PER_ELEMENT = 4 * BYTES_PER_DOUBLE
UNPACKED_AT_A_TIME = 8 * storage.MIB  # of the factors, while they are transformed
FEWEST_AT_A_TIME = 8  # auxiliary functions
BY_PAIRS = Form((0, 1), (2,))  # B[p, q, Q] as a matrix [pq, Q]

_unpacking_lock = threading.Lock()


Unpacked = dict[tuple[int, int], np.ndarray]  # B[p, q, Q] by the irreps of p and q


class LadderOfFactors:
    """V± from factors B[p, q, Q] over one space, which need not be symmetric in p and q: dressed ones are not."""

    projection: Projection | None = None

    def __init__(self, basis: Space, blocks: Unpacked) -> None:
        self.pairs = pairs_of(basis)
        self._blocks = blocks

    @staticmethod
    def of(factors: Tensor) -> LadderOfFactors:
        """From the tensor B[p, q, Q]. A pair of irreps that no Q matches has an empty block."""
        basis = factors.spaces[0]
        blocks = {
            (g, h): np.empty((rows, columns, 0), factors.dtype)
            for (g, rows), (h, columns) in product(basis.sectors, repeat=2)
        }
        for (p, q, _), block in factors.blocks():
            blocks[basis.symmetry[p.start], basis.symmetry[q.start]] = block
        return LadderOfFactors(basis, blocks)

    def rows(
        self, irrep: int, dtype: DTypeLike = float, limit: int | None = None, part: slice = EVERY
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """As `Repulsion.rows`."""
        pairs = self.pairs
        size = pairs.sizes[irrep]
        rows_at_once = (limit or storage.budget().tile) // (WORKING_BYTES_PER_ELEMENT * size)
        for rows in storage.slices(size, rows_at_once, part):
            square = self._rows_over_ordered_pairs(irrep, rows, dtype)
            direct = square.take(pairs.upper[irrep], axis=1)  # ⟨pr|qs⟩ for q ≥ s
            exchanged = square.take(pairs.lower[irrep], axis=1)  # ⟨pr|sq⟩
            del square
            plus = direct + exchanged
            minus = np.subtract(direct, exchanged, out=direct)
            yield rows, plus, minus

    def _rows_over_ordered_pairs(self, irrep: int, rows: slice, dtype: DTypeLike) -> np.ndarray:
        """⟨pr|qs⟩ = Σ_Q B_pq^Q B_rs^Q as a matrix [pr, sq], for these pairs p ≥ r and all ordered pairs (s, q)."""
        pairs = self.pairs
        basis = pairs.basis
        p_of_row, r_of_row = (index[rows] for index in pairs.members[irrep])
        square = storage.temporary((rows.stop - rows.start, pairs.square.sizes[irrep]), dtype)
        # The rows that share a p follow each other, and so do their r.
        for p, first_row, row_count in zip(*np.unique(p_of_row, return_index=True, return_counts=True)):
            p_irrep = basis.symmetry[p]
            r_irrep = p_irrep ^ irrep
            p_in_irrep = p - basis.slice_of[p_irrep].start
            first_r = r_of_row[first_row] - basis.slice_of[r_irrep].start
            for piece in pairs.square.pieces[irrep]:
                s_irrep, q_irrep = (basis.symmetries[sector] for sector in piece.sectors)
                b_rs = self._blocks[r_irrep, s_irrep][first_r : first_r + row_count]  # [r, s, Q]
                b_pq = self._blocks[p_irrep, q_irrep][p_in_irrep]  # [q, Q]
                _, s_count, auxiliary_count = b_rs.shape
                block = storage.product(b_rs.reshape(row_count * s_count, auxiliary_count), b_pq.T)
                square[first_row : first_row + row_count, piece.start : piece.stop] = block.reshape(row_count, -1)
        return square


class FactoredRepulsion:
    """V± = ⟨pr|qs⟩ ± ⟨pr|sq⟩, built from the factors a few rows at a time, whenever they are needed.

    factors[h] is the matrix B[Q, pair] for the pairs p ≥ q of irrep h. It may be in scratch.
    """

    def __init__(self, basis: Space, factors: dict[int, np.ndarray], projection: Projection | None = None) -> None:
        self.pairs = pairs_of(basis)
        self.projection = projection
        self._factors = factors
        self._unpacked_by_precision: dict[np.dtype, Unpacked] = {}
        self.auxiliary = space((irrep, len(factors[irrep])) for irrep in sorted(factors))

    def three_index(self, left: Tensor, right: Tensor, dtype: DTypeLike = float, form: Form = BY_PAIRS) -> Tensor:
        """B[p, q, Q], with p over the orbitals `left` and q over `right`."""
        p_space = left.spaces[1]
        q_space = right.spaces[1]
        out = Tensor.empty((p_space, q_space.dual, self.auxiliary), form=form, dtype=dtype)
        block_starting_at = {(p.start, q.start): block for (p, q, _), block in out.blocks()}

        def store(p_symmetry: int, q_symmetry: int, batch: slice, values: np.ndarray) -> None:
            block = block_starting_at[p_space.slice_of[p_symmetry].start, q_space.slice_of[q_symmetry].start]
            storage.tiled(np.copyto, block[:, :, batch], values.transpose(1, 2, 0))

        self._transform(left, right, store)
        return out

    def over(self, orbitals: Tensor, coordinates: np.ndarray) -> FactoredRepulsion:
        """The same integrals with these orthonormal orbitals as the basis."""
        basis = orbitals.spaces[1]
        pairs = pairs_of(basis)
        factors = {irrep: np.empty((len(self._factors[irrep]), size)) for irrep, size in pairs.sizes.items()}

        def store(p_irrep: int, q_irrep: int, batch: slice, values: np.ndarray) -> None:
            if p_irrep >= q_irrep:
                places = pairs.position[basis.slice_of[p_irrep], basis.slice_of[q_irrep]]
                factors[p_irrep ^ q_irrep][batch, places] = values

        self._transform(orbitals, orbitals, store)
        return FactoredRepulsion(basis, factors, Projection(coordinates, self))

    def _places(self, p_irrep: int, q_irrep: int) -> np.ndarray:
        """The number of each pair, as a matrix [p, q]."""
        basis = self.pairs.basis
        return self.pairs.position[basis.slice_of[p_irrep], basis.slice_of[q_irrep]]

    def _unpacked(self, dtype: DTypeLike) -> Unpacked:
        """B[p, q, Q] by the irreps of p and q, from which V± is built."""
        precision = np.dtype(dtype)
        with _unpacking_lock:
            if precision not in self._unpacked_by_precision:
                self._unpacked_by_precision[precision] = {
                    (g, h): np.ascontiguousarray(self._factors[g ^ h].T, precision)[self._places(g, h)]
                    for g, h in product(self.pairs.basis.symmetries, repeat=2)
                }
        return self._unpacked_by_precision[precision]

    def forget_unpacked(self) -> None:
        """Once V± is stored, they only take up room."""
        self._unpacked_by_precision = {}

    def rows(
        self, irrep: int, dtype: DTypeLike = float, limit: int | None = None, part: slice = EVERY
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """As `Repulsion.rows`."""
        return LadderOfFactors(self.pairs.basis, self._unpacked(dtype)).rows(irrep, dtype, limit, part)

    def _transform(self, left: Tensor, right: Tensor, store: Callable[[int, int, slice, np.ndarray], None]) -> None:
        """B_pq^Q = Σ_μν C_μp C′_νq B_μν^Q, where p and q have the same spin.

        `store` is given the symmetries of p and q, a range of Q, and the array [Q, p, q].
        """
        left_blocks = coefficient_blocks(left, np.dtype(float))
        right_blocks = coefficient_blocks(right, np.dtype(float))
        bytes_at_a_time = min(UNPACKED_AT_A_TIME, storage.budget().tile)

        def transform(task: tuple[int, int, slice]) -> None:
            p_symmetry, q_symmetry, batch = task
            c_left = left_blocks[p_symmetry]
            c_right = right_blocks[q_symmetry]
            factor = self._factors[irrep_of(p_symmetry ^ q_symmetry)]
            unpacked = factor[batch].take(self._places(irrep_of(p_symmetry), irrep_of(q_symmetry)), axis=1, mode="wrap")
            storage.release(factor)
            half_transformed = storage.product(c_left.T, unpacked)
            values = storage.product(half_transformed.reshape(-1, len(c_right)), c_right)
            store(p_symmetry, q_symmetry, batch, values.reshape(len(unpacked), c_left.shape[1], -1))

        tasks = []
        for p_symmetry, q_symmetry in product(left_blocks, right_blocks):
            if spin_of(p_symmetry) == spin_of(q_symmetry):
                count = len(self._factors[irrep_of(p_symmetry ^ q_symmetry)])
                bytes_of_one = BYTES_PER_DOUBLE * len(left_blocks[p_symmetry]) * len(right_blocks[q_symmetry])
                batches = storage.slices(count, max(bytes_at_a_time // bytes_of_one, FEWEST_AT_A_TIME))
                tasks += [(p_symmetry, q_symmetry, batch) for batch in batches]
        parallel.run(transform, tasks)
