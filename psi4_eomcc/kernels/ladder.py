"""The particle ladder Σ_ef ⟨ab|ef⟩ x_ij^ef, from the integrals V± = ⟨pr|qs⟩ ± ⟨pr|sq⟩ over the basis.

The amplitudes are taken to the basis, multiplied by V± there, and taken back, so ⟨ab|ef⟩ is never formed.
Orbital coefficients come as tensors C[p, a] over spatial orbitals or spin orbitals. V± knows no spin, so one
pass over it serves every spin block.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..integrals.repulsion import Pairs, Repulsion, coefficient_blocks
from ..runtime import storage, team
from ..tensor import Form, Space, Tensor, group, irrep_of, spin_of, symmetry_label
from ..tensor.tensor import layout_of

_IN_CACHE = 200_000  # elements

_Coefficients = dict[int, np.ndarray]  # C[p, a], by the symmetry of a
_PairBlocks = dict[tuple[int, int], np.ndarray]  # views of a matrix, by the symmetries of its two particle indices


class _RowGroup(NamedTuple):
    """The independent rows of one matrix of the amplitudes, for one pair of spins of the two particles."""

    row_symmetry: int
    spins: tuple[int, int]
    rows: np.ndarray
    partners: np.ndarray  # the rows with the two holes exchanged
    spatially_antisymmetric: bool  # in the two particles, so that V+ is not needed


def holes_by_particles(x: Tensor) -> Form:
    """The form of x[..., e, f] that has its holes along the rows and its two particles along the columns."""
    hole_count = len(x.spaces) - 2
    return Form(rows=tuple(range(hole_count)), columns=(hole_count, hole_count + 1))


def particle_ladder(
    repulsion: Repulsion,
    sources: Sequence[tuple[Tensor, Tensor]],
    back: Tensor,
    pair_sign: int,
    antisymmetric: bool,
    last: "LastProducts | None" = None,
) -> Tensor:
    """y[..., a, b] = Σ B[p, a] B[r, b] ⟨pr|qs⟩ C[q, e] C[s, f] x[..., e, f], summed over the sources (x, C).

    B is `back`. `pair_sign` promises x[j, i, f, e] = pair_sign x[i, j, e, f] (0: no such symmetry), and
    `antisymmetric` x[..., f, e] = −x[..., e, f]. Only the independent elements are then worked on.
    With `last`, V± acts only on the change since the last call.
    """
    first = sources[0][0]
    # Single precision needs an orthonormal basis: the large coefficients of a diffuse one cancel.
    dtype = first.dtype if repulsion.projection else np.dtype(float)
    vector_count = first.batch[0] if first.batch else 1
    out = _zero_result(first, particles=back.spaces[1])
    to_orbitals = coefficient_blocks(back, dtype)
    to_basis = [(x, coefficient_blocks(c, dtype)) for x, c in sources]

    for irrep, row_groups in _row_groups(out, pair_sign, antisymmetric).items():
        heights = [vector_count * len(row_group.rows) for row_group in row_groups]
        over_basis = storage.zeros((sum(heights), repulsion.pairs.square.sizes[irrep]), dtype)
        views = _views_by_group(over_basis, repulsion.pairs, irrep, row_groups, heights)

        for row_group, blocks in zip(row_groups, views):
            for x, c in to_basis:
                _add_over_basis(_pair_blocks(x, row_group, vector_count), c, row_group, into=blocks)

        general_rows = sum(height for height, each in zip(heights, row_groups) if not each.spatially_antisymmetric)
        multiply = multiply_pairs if last is None else last.multiply_pairs
        multiply(repulsion, irrep, over_basis, general_rows)

        for row_group, blocks in zip(row_groups, views):
            targets = _pair_blocks(out, row_group, vector_count)
            _store_over_orbitals(blocks, to_orbitals, row_group, pair_sign, antisymmetric, into=targets)
    return out


def _zero_result(x: Tensor, particles: Space) -> Tensor:
    """Zeros like x, with its last two indices over `particles`."""
    form = holes_by_particles(x)
    spaces = (*x.spaces[:-2], particles, particles)
    data = storage.zeros((*x.batch, layout_of(spaces, x.symmetry, form).size), x.dtype)
    return Tensor(spaces, x.symmetry, form, data)


def _row_groups(x: Tensor, pair_sign: int, antisymmetric: bool) -> dict[int, list[_RowGroup]]:
    """The independent rows of x for each irrep of the particle pair, with those that need V+ first."""
    layout = x.layout(holes_by_particles(x))
    spin_of_sector = [spin_of(symmetry) for symmetry in x.spaces[-1].symmetries]
    by_irrep: dict[int, list[_RowGroup]] = {}
    for row_symmetry, place in layout.matrices.items():
        if pair_sign:
            rows, partners = hole_pairs(layout.rows.spaces[0], antisymmetric)[row_symmetry]
        else:
            rows = partners = np.arange(place.rows)
        if len(rows) == 0:
            continue
        sector_pairs = [piece.sectors for piece in layout.columns.pieces[place.column_symmetry]]
        spin_pairs = {(spin_of_sector[e], spin_of_sector[f]) for e, f in sector_pairs}
        for spin_e, spin_f in sorted(spin_pairs):
            if antisymmetric and spin_e < spin_f:
                continue  # βα follows from αβ
            spatially_antisymmetric = antisymmetric and spin_e == spin_f
            row_group = _RowGroup(row_symmetry, (spin_e, spin_f), rows, partners, spatially_antisymmetric)
            by_irrep.setdefault(irrep_of(place.column_symmetry), []).append(row_group)
    for row_groups in by_irrep.values():
        row_groups.sort(key=lambda row_group: row_group.spatially_antisymmetric)
    return by_irrep


@cache
def hole_pairs(holes: Space, strict: bool) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """For each symmetry, the places of the pairs (i, j) with i ≥ j, or i > j if `strict`, and of their (j, i)."""
    symmetries, position = group((holes, holes)).tables()
    i, j = np.tril_indices(holes.size, -1 if strict else 0)
    places = {}
    for symmetry in set(symmetries.flat):
        chosen = symmetries[i, j] == symmetry
        places[symmetry] = (position[i, j][chosen], position[j, i][chosen])
    return places


def _pair_blocks(x: Tensor, row_group: _RowGroup, vector_count: int) -> _PairBlocks:
    """Views [vector, row, e, f] of the matrix of x that holds these rows."""
    form = holes_by_particles(x)
    layout = x.layout(form)
    if row_group.row_symmetry not in layout.matrices:
        return {}
    matrix = layout.matrix(np.atleast_2d(x.data(form)), row_group.row_symmetry)
    column_symmetry = layout.matrices[row_group.row_symmetry].column_symmetry
    symmetries = x.spaces[-1].symmetries
    blocks = {}
    for piece in layout.columns.pieces[column_symmetry]:
        sector_e, sector_f = piece.sectors
        columns = matrix[:, :, piece.start : piece.stop]
        blocks[symmetries[sector_e], symmetries[sector_f]] = columns.reshape(vector_count, -1, *piece.shape)
    return blocks


def _views_by_group(
    over_basis: np.ndarray, pairs: Pairs, irrep: int, row_groups: Sequence[_RowGroup], heights: Sequence[int]
) -> list[_PairBlocks]:
    """Views [row, q, s] of a matrix [row, qs] in which the groups lie one below the other; q and s get their spins."""
    irreps = pairs.basis.symmetries
    views = []
    start = 0
    for row_group, height in zip(row_groups, heights):
        spin_q, spin_s = row_group.spins
        blocks = {}
        for piece in pairs.square.pieces[irrep]:
            sector_q, sector_s = piece.sectors
            key = (symmetry_label(irreps[sector_q], spin_q), symmetry_label(irreps[sector_s], spin_s))
            blocks[key] = over_basis[start : start + height, piece.start : piece.stop].reshape(-1, *piece.shape)
        views.append(blocks)
        start += height
    return views


def _add_over_basis(x: _PairBlocks, c: _Coefficients, row_group: _RowGroup, into: _PairBlocks) -> None:
    """into[row, q, s] += Σ_ef C[q, e] C[s, f] x[row, e, f]."""
    for (e, f), block in x.items():
        if (e, f) in into:
            size_e, size_f = block.shape[2:]
            half_transformed = storage.product(block[:, row_group.rows].reshape(-1, size_f), c[f].T)
            into[e, f] += storage.product(c[e], half_transformed.reshape(-1, size_e, len(c[f])))


def _store_over_orbitals(
    over_basis: _PairBlocks,
    back: _Coefficients,
    row_group: _RowGroup,
    pair_sign: int,
    antisymmetric: bool,
    into: _PairBlocks,
) -> None:
    """into[row, a, b] = Σ_pr B[p, a] B[r, b] over_basis[row, p, r], and the elements that follow by symmetry."""
    for (a, b), block in into.items():
        if (a, b) not in over_basis:
            continue
        half_transformed = storage.product(back[a].T, over_basis[a, b]).reshape(-1, len(back[b]))
        y = storage.product(half_transformed, back[b]).reshape(len(block), -1, *block.shape[2:])
        if pair_sign:
            into[b, a][:, row_group.partners] = pair_sign * y.swapaxes(2, 3)  # y_ji^ba
        block[:, row_group.rows] = y  # y_ij^ab
        if antisymmetric and not row_group.spatially_antisymmetric:
            into[b, a][:, row_group.rows] = -y.swapaxes(2, 3)  # y_ij^ba
            if pair_sign:
                block[:, row_group.partners] = -pair_sign * y  # y_ji^ab


def multiply_pairs(
    repulsion: Repulsion, irrep: int, x: np.ndarray, general_rows: int, transposed: bool = False
) -> None:
    """x[n, pr] ← y[n, pr] = Σ_qs x[n, qs] ⟨qs|pr⟩ in place, or with `transposed` the same with ⟨pr|qs⟩.

    Over the pairs p ≥ r and q ≥ s, with x± = x_qs ± x_sq, and x+ halved where q = s,

        y_pr = ½ (x+ V+ + x− V−),     y_rp = ½ (x+ V+ − x− V−).

    All rows of x after the first `general_rows` are antisymmetric, and so have no x+.
    """
    pairs = repulsion.pairs
    size = pairs.sizes[irrep]
    x_plus = storage.temporary((general_rows, size), x.dtype)
    x_minus = storage.temporary((len(x), size), x.dtype)
    few_rows = storage.slices(len(x), _IN_CACHE // x.shape[1])

    def to_pairs(n: slice) -> None:
        x_qs = x[n].take(pairs.lower[irrep], axis=1, mode="wrap")
        x_sq = x[n].take(pairs.upper[irrep], axis=1, mode="wrap")
        general = slice(len(x_plus[n]))
        np.add(x_qs[general], x_sq[general], out=x_plus[n])
        x_plus[n, pairs.diagonal[irrep]] *= 0.5
        np.subtract(x_qs, x_sq, out=x_minus[n])

    team.share(to_pairs, few_rows)
    y_plus, y_minus = _times_integrals(repulsion, irrep, x_plus, x_minus, transposed)

    def from_pairs(n: slice) -> None:
        y = np.stack([y_minus[n], -y_minus[n]], axis=1)  # y_pr, then y_rp
        y[: len(y_plus[n])] += y_plus[n, None]
        y *= 0.5
        y.reshape(len(y), -1).take(pairs.unfold[irrep], axis=1, out=x[n], mode="wrap")

    team.share(from_pairs, few_rows)


class LastProducts:
    """For the iterates of one solver: V x = V x′ + V (x − x′), where x′ is the last one.

    The second product is in single precision. Its rounding error shrinks with the change, so the iteration converges
    as it does in double precision.
    """

    def __init__(self) -> None:
        self._by_irrep: dict[int, tuple[np.ndarray, np.ndarray]] = {}  # x′ and V x′

    def multiply_pairs(self, repulsion: Repulsion, irrep: int, x: np.ndarray, general_rows: int) -> None:
        if irrep not in self._by_irrep:
            self._by_irrep[irrep] = np.zeros(x.shape), np.zeros(x.shape)
        last, product = self._by_irrep[irrep]
        change = (x - last).astype(np.float32)
        last += change
        multiply_pairs(repulsion, irrep, change, general_rows)
        product += change
        x[...] = product


def _times_integrals(
    repulsion: Repulsion, irrep: int, x_plus: np.ndarray, x_minus: np.ndarray, transposed: bool
) -> tuple[np.ndarray, np.ndarray]:
    """x± V±, or the same with the transposes. BLAS is up to twice as fast with the former."""
    y_plus = storage.temporary(x_plus.shape, x_plus.dtype)
    y_minus = storage.temporary(x_minus.shape, x_minus.dtype)
    for rows, v_plus, v_minus in repulsion.rows(irrep, x_minus.dtype):
        for x, v, y in ((x_plus, v_plus, y_plus), (x_minus, v_minus, y_minus)):
            if transposed:
                storage.shared_matmul(x, v.T, y[:, rows])
            elif rows.start == 0:
                storage.shared_matmul(x[:, rows], v, y)
            else:
                storage.tiled(np.add, y, storage.product(x[:, rows], v), y)
    return y_plus, y_minus


def symmetrised(y: Tensor, pair_sign: int, antisymmetric: bool) -> Tensor:
    """The part of a tensor that has the symmetries of `particle_ladder`.

    That is ½ (y_ij^ab + pair_sign y_ji^ba) if there is a `pair_sign`, and then ½ (y^ab − y^ba) if `antisymmetric`.
    """
    weight = 1.0
    if pair_sign:
        y = y + y.reorder("jiba->ijab") if pair_sign > 0 else y - y.reorder("jiba->ijab")
        weight *= 0.5
    if antisymmetric:
        *holes, a, b = range(len(y.spaces))
        y = y - y.transpose(*holes, b, a)
        weight *= 0.5
    return weight * y
