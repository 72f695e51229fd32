"""V± over other orbitals than the basis, and the ladder over the virtual orbitals themselves.

The many products of an EOM step can repay the transformation: each then costs v⁴ and not N⁴, and may be in single
precision, which the cancellations of a diffuse, non-orthogonal basis would not survive.
"""

import numpy as np
from numpy.typing import DTypeLike

from ..integrals.repulsion import Pairs, Repulsion, StoredRepulsion, coefficient_blocks
from ..runtime import parallel, storage
from ..tensor import Tensor
from .ladder import hole_pairs, holes_by_particles, multiply_pairs

_PLUS = 0  # the places of V+ and V− wherever the two come together
_MINUS = 1
_BYTES_PER_DOUBLE = 8
_BYTES_AT_A_TIME = 2 << 20  # of unpacked rows
_FEWEST_ROWS_AT_A_TIME = 8


def _transform_rows(
    rows: np.ndarray,
    antisymmetric: bool,
    irrep: int,
    old: Pairs,
    new: Pairs,
    c: dict[int, np.ndarray],
    out: np.ndarray,
) -> None:
    """Each row is a symmetric or antisymmetric matrix M, packed over the pairs q ≥ s of one irrep.

    Write Σ_qs C[q, e] M[q, s] C[s, f] to the same row of `out`, packed over e ≥ f.
    """
    for irrep_q, c_q in c.items():
        irrep_s = irrep_q ^ irrep
        if irrep_s > irrep_q or irrep_s not in c:
            continue
        c_s = c[irrep_s]
        q = old.basis.slice_of[irrep_q]
        s = old.basis.slice_of[irrep_s]
        is_triangle = irrep_q == irrep_s  # any other block is stored whole

        if is_triangle:
            unpacked = rows.take(old.position[q, s], axis=1, mode="wrap")
            if antisymmetric:
                unpacked *= np.where(np.tri(len(c_q)), 1.0, -1.0)
        else:
            start = old.position[q.start, s.start]
            unpacked = rows[:, start : start + len(c_q) * len(c_s)].reshape(len(rows), len(c_q), len(c_s))

        half_transformed = storage.product(c_q.T, unpacked).reshape(-1, len(c_s))
        result = storage.product(half_transformed, c_s).reshape(len(rows), -1)
        if is_triangle:
            lower_triangle = np.flatnonzero(np.tri(c_q.shape[1]))
            result = result.take(lower_triangle, axis=1, mode="wrap")

        e = new.basis.slice_of[irrep_q]
        f = new.basis.slice_of[irrep_s]
        start = new.position[e.start, f.start]
        out[:, start : start + result.shape[1]] = result


def transform_ladder(repulsion: Repulsion, left: Tensor, right: Tensor, dtype: DTypeLike = float) -> StoredRepulsion:
    """V±[ab, ef] = ⟨ab|ef⟩ ± ⟨ab|fe⟩, with a and b over the orbitals `left` and e and f over `right`."""
    out = StoredRepulsion(right.spaces[1], dtype=dtype)
    old = repulsion.pairs
    new = out.pairs
    c_left = coefficient_blocks(left, np.dtype(float))
    c_right = coefficient_blocks(right, np.dtype(float))
    bytes_per_unpacked_row = _BYTES_PER_DOUBLE * max(old.square.sizes.values())
    rows_at_a_time = max(_FEWEST_ROWS_AT_A_TIME, _BYTES_AT_A_TIME // bytes_per_unpacked_row)

    def transform(task: tuple[int, int]) -> None:
        irrep, which = task
        antisymmetric = which == _MINUS

        # V[qs, pr] → V[qs, ab]
        half_transformed = storage.allocate((old.sizes[irrep], new.sizes[irrep]))
        bytes_per_row = 2 * _BYTES_PER_DOUBLE * old.sizes[irrep]  # of V+ and V− together
        for rows, *plus_and_minus in repulsion.rows(irrep, limit=rows_at_a_time * bytes_per_row):
            _transform_rows(plus_and_minus[which], antisymmetric, irrep, old, new, c_left, half_transformed[rows])
            storage.release(half_transformed)

        # V[ab, qs] → V[ab, ef]
        for rows in storage.slices(new.sizes[irrep], rows_at_a_time):
            transposed = np.empty((rows.stop - rows.start, old.sizes[irrep]))
            target = out.matrices(irrep, dtype)[which, rows]
            storage.tiled(np.copyto, transposed.T, half_transformed[:, rows])
            _transform_rows(transposed, antisymmetric, irrep, old, new, c_right, target)
            storage.release(target)

    parallel.run(transform, [(irrep, which) for irrep in new.sizes for which in (_PLUS, _MINUS)])
    return out


def apply_ladder(ladder: Repulsion, x: Tensor, pair_sign: int, antisymmetric: bool, transposed: bool) -> Tensor:
    """y[..., a, b] = Σ_ef V[ab, ef] x[..., e, f], or the same with Vᵀ.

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

        y: np.ndarray = layout.matrix(data, row_symmetry).take(rows, axis=1).reshape(-1, place.columns)
        multiply_pairs(ladder, irrep, y, general_rows=0 if antisymmetric else len(y), transposed=transposed)
        y = y.reshape(len(data), len(rows), place.columns)

        target = layout.matrix(out, row_symmetry)
        if pair_sign:  # y_ji^ba = pair_sign y_ij^ab
            swapped = y.take(ladder.pairs.swap[irrep], axis=2, mode="wrap")
            target[:, partners] = swapped if pair_sign > 0 else -swapped
        target[:, rows] = y
    return Tensor(x.spaces, x.symmetry, form, out.reshape(*x.batch, layout.size))
