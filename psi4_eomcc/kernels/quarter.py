"""The first quarter of the integral transformation, from V± over the basis, and its transpose."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..integrals.repulsion import Repulsion, coefficient_blocks, in_both_orders
from ..runtime import parallel, storage
from ..tensor import Tensor, combine, irrep_of, spin_of, symmetry_label

_BYTES_AT_A_TIME = 4 << 20  # of rows of V±; few enough to stay in cache while they are unpacked


class _Slab(NamedTuple):
    """The integrals of some pairs (p, r), for one irrep each of q and s."""

    doubled: np.ndarray  # 2⟨pr|qs⟩ as [pair, q, s]
    p: np.ndarray  # by pair
    r: np.ndarray
    irrep_q: int
    irrep_s: int


def _slabs(repulsion: Repulsion, irrep: int, part: slice) -> Iterator[_Slab]:
    """Some rows of V±, unpacked. Each pair comes as (p, r) and (r, p)."""
    pairs = repulsion.pairs
    every_p, every_r = pairs.members[irrep]
    limit = min(storage.budget().tile, _BYTES_AT_A_TIME)
    for rows, v_plus, v_minus in repulsion.rows(irrep, limit=limit, part=part):
        p = every_p[rows]
        r = every_r[rows]
        both_orders = in_both_orders(v_plus, v_minus)
        for piece in pairs.square.pieces[irrep]:
            irrep_q, irrep_s = (pairs.basis.symmetries[sector] for sector in piece.sectors)
            columns = pairs.unfold[irrep][piece.start : piece.stop]
            doubled = both_orders.reshape(len(p), -1).take(columns, axis=1, mode="wrap")
            doubled = doubled.reshape(len(p), *piece.shape)
            yield _Slab(doubled, p, r, irrep_q, irrep_s)
            yield _Slab(doubled.swapaxes(1, 2), r, p, irrep_s, irrep_q)  # ⟨rp|sq⟩ = ⟨pr|qs⟩


class _Places:
    """Where a tensor X[p, r, i, s] in its standard form holds the elements that a slab meets."""

    def __init__(self, x: Tensor, spatial_functions: int) -> None:
        basis = x.spaces[0]
        orbitals = x.spaces[2].dual
        form = x.forms[0]
        self._layout = x.layout(form)
        self.data = x.data(form)
        _, self._row_of_pair = self._layout.rows.tables()

        self._columns: dict[tuple[int, int], slice] = {}  # by the symmetries of i and s
        for pieces in self._layout.columns.pieces.values():
            for piece in pieces:
                sector_i, sector_s = piece.sectors
                key = (orbitals.symmetries[sector_i], basis.symmetries[sector_s])
                self._columns[key] = slice(piece.start, piece.stop)

        # Where the basis functions of each spin begin, by 2 m_s.
        has_spin = basis.size > spatial_functions
        self._first_function = {1: 0, -1: spatial_functions} if has_spin else {0: 0}

    def of(self, slab: _Slab, symmetry_i: int) -> Iterator[tuple[np.ndarray, tuple[np.ndarray, slice]]]:
        """For each spin of r and s: a matrix, and the index of [pair, (i, s)] in it. p has the spin of i."""
        for spin, first_r in self._first_function.items():
            first_p = self._first_function[spin_of(symmetry_i)]
            symmetry_s = symmetry_label(slab.irrep_s, spin)
            matrix = self._layout.matrix(self.data, combine(symmetry_i, symmetry_s))
            rows = self._row_of_pair[slab.p + first_p, slab.r + first_r]
            yield matrix, (rows, self._columns[symmetry_i, symmetry_s])


def quarter_transform(repulsion: Repulsion, coefficients: Tensor) -> Tensor:
    """X[p, r, i, s] = ⟨pr|is⟩ = Σ_q ⟨pr|qs⟩ C[q, i]."""
    basis = coefficients.spaces[0].dual
    orbitals = coefficients.spaces[1]
    out = Tensor.zeros((basis, basis, orbitals.dual, basis.dual))
    places = _Places(out, repulsion.pairs.basis.size)
    # The slabs hold twice the integrals.
    halved = {symmetry: 0.5 * c for symmetry, c in coefficient_blocks(coefficients, np.dtype(float)).items()}

    def transform(share: tuple[int, slice]) -> None:
        for slab in _slabs(repulsion, *share):
            for symmetry_i, half_c in halved.items():
                if irrep_of(symmetry_i) != slab.irrep_q:
                    continue
                block = (half_c.T @ slab.doubled).reshape(len(slab.p), -1)
                for matrix, index in places.of(slab, symmetry_i):
                    matrix[index] = block
            storage.release(places.data)

    if halved:
        parallel.run(transform, repulsion.pairs.shares())
    return out


def quarter_transposed(repulsion: Repulsion, y: Tensor) -> Tensor:
    """Z[q, i] = Σ_prs ⟨pr|qs⟩ y[p, r, i, s]: the derivative of y · `quarter_transform` by the coefficients."""
    y = y.dual.stored_as((0, 1), (2, 3))
    basis = y.spaces[0]
    orbitals = y.spaces[2].dual
    places = _Places(y, repulsion.pairs.basis.size)

    def transform(share: tuple[int, slice]) -> np.ndarray:
        out = np.zeros((basis.size, orbitals.size))
        for slab in _slabs(repulsion, *share):
            # ½ for the doubled integrals, and ½ again where p = r, since that pair too comes in both orders.
            weights = np.where(slab.p == slab.r, 0.25, 0.5)[:, None]
            for symmetry_i in orbitals.symmetries:
                if irrep_of(symmetry_i) != slab.irrep_q:
                    continue
                block = weights * sum(matrix[index] for matrix, index in places.of(slab, symmetry_i))
                block = block.reshape(len(slab.p), -1, slab.doubled.shape[2])  # [pair, i, s]
                q = basis.slice_of[symmetry_i]
                i = orbitals.slice_of[symmetry_i]
                out[q, i] += (slab.doubled @ block.swapaxes(1, 2)).sum(axis=0)
            storage.release(places.data)
        return out

    total = sum(parallel.mapped(transform, repulsion.pairs.shares()), np.zeros((basis.size, orbitals.size)))
    return Tensor.from_dense(total, (basis, orbitals.dual))
