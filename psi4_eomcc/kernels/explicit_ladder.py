"""V± over other orbitals than the basis, and the ladder over the virtual orbitals themselves.

The many products of an EOM step can repay the transformation: each then costs v⁴ and not N⁴, and may be in single
precision, which the cancellations of a diffuse, non-orthogonal basis would not survive.
"""

import numpy as np
from numpy.typing import DTypeLike

from ..integrals.repulsion import Pairs, Repulsion, StoredRepulsion, coefficient_blocks, in_both_orders
from ..runtime import parallel, storage
from ..tensor import Tensor
from .ladder import hole_pairs, holes_by_particles, multiply_pairs

_BYTES_PER_DOUBLE = 8
_BYTES_AT_A_TIME = 2 << 20  # of unpacked rows
_FEWEST_ROWS_AT_A_TIME = 16


def _transformed(both_orders: np.ndarray, irrep: int, old: Pairs, new: Pairs, c: dict[int, np.ndarray]) -> np.ndarray:
    """Σ_qs C[q, e] M[q, s] C[s, f] as [row, ef], for matrices M given as [row, qs and then sq, pair q ≥ s]."""
    count = len(both_orders)
    out = storage.temporary((count, new.square.sizes[irrep]), float)
    old_pieces = {tuple(old.basis.symmetries[n] for n in piece.sectors): piece for piece in old.square.pieces[irrep]}
    for piece in new.square.pieces[irrep]:
        irrep_q, irrep_s = (new.basis.symmetries[sector] for sector in piece.sectors)
        source = old_pieces[irrep_q, irrep_s]
        m = both_orders.reshape(count, -1).take(old.unfold[irrep][source.start : source.stop], axis=1, mode="wrap")
        half_transformed = storage.product(m.reshape(-1, source.shape[1]), c[irrep_s])
        target = out[:, piece.start : piece.stop].reshape(count, *piece.shape)
        storage.shared_matmul(c[irrep_q].T, half_transformed.reshape(count, source.shape[0], -1), target)
    return out


def transform_ladder(repulsion: Repulsion, left: Tensor, right: Tensor, dtype: DTypeLike = float) -> StoredRepulsion:
    """V±[ab, ef] = ⟨ab|ef⟩ ± ⟨ab|fe⟩, with a and b over the orbitals `left` and e and f over `right`.

    A row of V+ and the same row of V− are the two halves of one matrix, so they are transformed together.
    """
    out = StoredRepulsion(right.spaces[1], dtype=dtype)
    for irrep in out.pairs.sizes:
        _transform_irrep(repulsion, irrep, left, right, out)
    return out


def _transform_irrep(repulsion: Repulsion, irrep: int, left: Tensor, right: Tensor, out: StoredRepulsion) -> None:
    old = repulsion.pairs
    new = out.pairs
    c_left = coefficient_blocks(left, np.dtype(float))
    c_right = coefficient_blocks(right, np.dtype(float))
    orders = new.lower[irrep], new.upper[irrep]
    bytes_per_row = 2 * _BYTES_PER_DOUBLE * old.sizes[irrep]  # of V+ and V− together
    rows_at_a_time = max(_FEWEST_ROWS_AT_A_TIME, _BYTES_AT_A_TIME // bytes_per_row)
    halfway = [storage.allocate((old.sizes[irrep], new.sizes[irrep])) for _ in orders]  # 2⟨qs|ab⟩ and 2⟨qs|ba⟩

    def first_half(part: slice) -> None:
        for rows, v_plus, v_minus in repulsion.rows(irrep, limit=rows_at_a_time * bytes_per_row, part=part):
            square = _transformed(in_both_orders(v_plus, v_minus), irrep, old, new, c_left)
            for target, order in zip(halfway, orders):
                square.take(order, axis=1, out=target[rows], mode="wrap")
            storage.release(*halfway)

    def second_half(rows: slice) -> None:
        both_orders = storage.temporary((rows.stop - rows.start, 2, old.sizes[irrep]), float)
        for n, source in enumerate(halfway):  # ⟨ab|qs⟩ = ⟨qs|ab⟩, and ⟨ab|sq⟩ = ⟨qs|ba⟩
            storage.tiled(np.copyto, both_orders[:, n].T, source[:, rows])
        square = _transformed(both_orders, irrep, old, new, c_right)
        square *= 0.5
        direct, exchanged = (square.take(order, axis=1, mode="wrap") for order in orders)
        v_plus, v_minus = out.matrices(irrep, out.dtype)[:, rows]
        np.add(direct, exchanged, out=v_plus)
        np.subtract(direct, exchanged, out=v_minus)
        storage.release(v_plus)

    parallel.run(first_half, storage.slices(old.sizes[irrep], rows_at_a_time))
    parallel.run(second_half, storage.slices(new.sizes[irrep], rows_at_a_time))


def apply_ladder(ladder: Repulsion, x: Tensor, pair_sign: int, antisymmetric: bool, transposed: bool) -> Tensor:
    """y[..., a, b] = Σ_ef x[..., e, f] V[ef, ab], or the same with Vᵀ. The sum is in single precision.

    `pair_sign` and `antisymmetric` are the symmetries of x, as in `particle_ladder`.
    """
    form = holes_by_particles(x)
    layout = x.layout(form)
    data = np.atleast_2d(x.data(form))  # [vector, element]
    out = storage.zeros(data.shape, data.dtype)
    for row_symmetry, place in layout.matrices.items():
        irrep = place.column_symmetry
        if pair_sign:
            rows, partners = hole_pairs(x.spaces[0], antisymmetric)[row_symmetry]
        else:
            rows = np.arange(place.rows)

        independent = layout.matrix(data, row_symmetry).take(rows, axis=1)
        y: np.ndarray = independent.astype(np.float32, copy=False).reshape(-1, place.columns)
        multiply_pairs(ladder, irrep, y, general_rows=0 if antisymmetric else len(y), transposed=transposed)
        y = y.reshape(len(data), len(rows), place.columns)

        target = layout.matrix(out, row_symmetry)
        if pair_sign:  # y_ji^ba = pair_sign y_ij^ab
            swapped = y.take(ladder.pairs.swap[irrep], axis=2, mode="wrap")
            target[:, partners] = swapped if pair_sign > 0 else -swapped
        target[:, rows] = y
    return Tensor(x.spaces, x.symmetry, form, out.reshape(*x.batch, layout.size))
