"""The two uses of V±: the particle ladder, and the first quarter of the integral transformation.

Orbital coefficients come as tensors C[p, a] over spatial orbitals or spin orbitals. V± knows no spin, so one
pass over it serves every spin block.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..runtime import parallel, storage
from ..tensor import Form, Space, Tensor, charge, combine, group, irrep_of, spin_of
from .repulsion import Repulsion


def coefficient_blocks(coefficients: Tensor, dtype: np.dtype) -> dict[int, np.ndarray]:
    """C as one matrix (basis function, orbital) for each charge of the orbitals."""
    orbitals = coefficients.spaces[1]
    return {int(orbitals.charge[a.start]): np.ascontiguousarray(c, dtype) for (_, a), c in coefficients.blocks()}


def quarter_transform(repulsion: Repulsion, coefficients: Tensor) -> Tensor:
    """X[p, r, i, s] = Σ_q ⟨pr|qs⟩ C[q, i]."""
    pairs, size = repulsion.pairs, repulsion.pairs.basis.size
    basis, orbitals = coefficients.spaces[0].dual, coefficients.spaces[1]
    out = Tensor.zeros((basis, basis, orbitals.dual, basis.dual))
    layout, data = out.layout(out.forms[0]), out.data()
    position = layout.rows.tables()[1]
    columns = {
        (orbitals.charges[piece.sectors[0]], basis.charges[piece.sectors[1]]): slice(piece.start, piece.stop)
        for pieces in layout.columns.pieces.values()
        for piece in pieces
    }
    halves = {key: 0.5 * block for key, block in coefficient_blocks(coefficients, np.dtype(float)).items()}
    offsets = {1: 0, -1: size} if basis.size > size else {0: 0}  # where the basis functions of each spin begin

    def store(block: np.ndarray, p: np.ndarray, r: np.ndarray, hole: int, irrep: int) -> None:
        for spin, offset in offsets.items():
            other = charge(irrep, spin)
            rows = position[p + offsets[spin_of(hole)], r + offset]
            layout.matrix(data, combine(hole, other))[rows, columns[hole, other]] = block.reshape(len(p), -1)

    def transform(task: tuple[int, slice]) -> None:
        h = task[0]
        for rows, plus, minus in repulsion.rows(h, limit=min(storage.budget().tile, 4 << 20), part=task[1]):
            p, r = (index[rows] for index in pairs.members[h])
            both = np.empty((len(p), 2, pairs.sizes[h]))
            np.add(plus, minus, out=both[:, 0])
            np.subtract(plus, minus, out=both[:, 1])
            for piece in pairs.square.pieces[h]:
                h_q, h_s = (pairs.basis.charges[k] for k in piece.sectors)
                twice = both.reshape(len(p), -1).take(pairs.unfold[h][piece.start : piece.stop], axis=1, mode="wrap")
                twice = twice.reshape(len(p), *piece.shape)
                for hole, c in halves.items():
                    if irrep_of(hole) == h_q:
                        store(c.T @ twice, p, r, hole, h_s)
                    if irrep_of(hole) == h_s:
                        store(c.T @ twice.swapaxes(1, 2), r, p, hole, h_q)
            storage.release(data)

    parallel.run(transform, pairs.shares())
    return out


class _Job(NamedTuple):
    """The independent rows of one matrix of the amplitudes, for one pair of spins of the two particles."""

    row_charge: int
    spins: tuple[int, int]
    rows: np.ndarray
    partners: np.ndarray  # the rows with the two holes exchanged
    pure: bool  # antisymmetric in the spatial pair, so that V+ is not needed


def particle_ladder(
    repulsion: Repulsion, sources: Sequence[tuple[Tensor, Tensor]], back: Tensor, pair_sign: int, antisymmetric: bool
) -> Tensor:
    """y[..., a, b] = Σ B[p, a] B[r, b] ⟨pr|qs⟩ C[q, e] C[s, f] x[..., e, f], summed over the sources (x, C).

    `pair_sign` promises x[j, i, f, e] = pair_sign x[i, j, e, f] (0: no such symmetry), and `antisymmetric`
    x[..., f, e] = −x[..., e, f]. Only the independent elements are then worked on.
    """
    first, pairs = sources[0][0], repulsion.pairs
    dtype = np.dtype(float)  # always: large coefficients of a diffuse basis cancel
    holes, particles = first.spaces[:-2], back.spaces[1]
    form = Form(tuple(range(len(holes))), (len(holes), len(holes) + 1))
    spaces = (*holes, particles, particles)
    out = Tensor(spaces, first.charge, form, np.zeros((*first.batch, first.layout(form).size), first.dtype))
    count = first.batch[0] if first.batch else 1
    outward = coefficient_blocks(back, dtype)
    inward = [(x, coefficient_blocks(c, dtype)) for x, c in sources]

    def pair_blocks(x: Tensor, job: _Job) -> dict[tuple[int, int], np.ndarray]:
        """Views (vector, row, e, f) of one matrix, by the charges of e and f."""
        layout, charges = x.layout(form), x.spaces[-1].charges
        if job.row_charge not in layout.matrices:
            return {}
        matrix = layout.matrix(np.atleast_2d(x.data(form)), job.row_charge)
        return {
            (charges[piece.sectors[0]], charges[piece.sectors[1]]): matrix[:, :, piece.start : piece.stop].reshape(
                count, -1, *piece.shape
            )
            for piece in layout.columns.pieces[layout.matrices[job.row_charge].column_charge]
        }

    for h, jobs in _jobs(out, form, pair_sign, antisymmetric).items():
        irreps = pairs.basis.charges
        pieces = [(irreps[piece.sectors[0]], irreps[piece.sectors[1]], piece) for piece in pairs.square.pieces[h]]
        ends = np.cumsum([0] + [count * len(job.rows) for job in jobs])
        square = np.zeros((ends[-1], pairs.square.sizes[h]), dtype)
        views = [
            {
                (charge(h_q, job.spins[0]), charge(h_s, job.spins[1])): square[
                    start:stop, piece.start : piece.stop
                ].reshape(-1, *piece.shape)
                for h_q, h_s, piece in pieces
            }
            for job, start, stop in zip(jobs, ends, ends[1:])
        ]
        for job, targets in zip(jobs, views):
            for x, c in inward:
                for (e, f), block in pair_blocks(x, job).items():
                    if (e, f) in targets:
                        half = block[:, job.rows].reshape(-1, block.shape[3]) @ c[f].T
                        targets[e, f] += c[e] @ half.reshape(-1, block.shape[2], len(c[f]))
        multiply_pairs(repulsion, h, square, mixed=int(ends[sum(not job.pure for job in jobs)]))
        for job, targets in zip(jobs, views):
            blocks = pair_blocks(out, job)
            for (a, b), block in blocks.items():
                if (a, b) in targets:
                    half = (outward[a].T @ targets[a, b]).reshape(-1, len(outward[b]))
                    y = (half @ outward[b]).reshape(count, -1, *block.shape[2:])
                    if pair_sign:
                        blocks[b, a][:, job.partners] = pair_sign * y.swapaxes(2, 3)
                    block[:, job.rows] = y
                    if antisymmetric and not job.pure:
                        blocks[b, a][:, job.rows] = -y.swapaxes(2, 3)
                        if pair_sign:
                            block[:, job.partners] = -pair_sign * y
    return out


def _jobs(x: Tensor, form: Form, pair_sign: int, antisymmetric: bool) -> dict[int, list[_Job]]:
    """The work for each irrep of the particle pair, with the jobs that need V+ first."""
    layout = x.layout(form)
    jobs: dict[int, list[_Job]] = {}
    for row_charge, place in layout.matrices.items():
        rows = partners = np.arange(place.rows)
        if pair_sign:
            rows, partners = hole_pairs(layout.rows.spaces[0], antisymmetric)[row_charge]
        charges = x.spaces[-1].charges
        spin_pairs = {tuple(spin_of(charges[k]) for k in p.sectors) for p in layout.columns.pieces[place.column_charge]}
        for first, second in sorted(spin_pairs):
            if len(rows) and (first >= second or not antisymmetric):
                job = _Job(row_charge, (first, second), rows, partners, antisymmetric and first == second)
                jobs.setdefault(irrep_of(place.column_charge), []).append(job)
    return {h: sorted(each, key=lambda job: job.pure) for h, each in jobs.items()}


@cache
def hole_pairs(holes: Space, strict: bool) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """For each charge, the places of the pairs (i, j) with i ≥ j, or i > j if `strict`, and of their (j, i)."""
    charges, position = group((holes, holes)).tables()
    i, j = np.tril_indices(holes.size, -strict)
    return {c: (position[i, j][charges[i, j] == c], position[j, i][charges[i, j] == c]) for c in set(charges.flat)}


def multiply_pairs(repulsion: Repulsion, h: int, x: np.ndarray, mixed: int, transposed: bool = False) -> None:
    """x[n, pr] ← Σ ⟨pr|qs⟩ x[n, qs] in place, or with `transposed` ⟨qs|pr⟩. Rows from `mixed` on are antisymmetric."""
    pairs = repulsion.pairs
    lower, upper = x.take(pairs.lower[h], axis=1, mode="wrap"), x.take(pairs.upper[h], axis=1, mode="wrap")
    even = lower[:mixed] + upper[:mixed]
    even[:, pairs.diagonal[h]] *= 0.5
    lower -= upper
    odd = lower
    del upper
    both = np.zeros((len(x), 2, pairs.sizes[h]), x.dtype)
    for rows, plus, minus in repulsion.rows(h, x.dtype):
        if transposed:
            symmetric, antisymmetric, columns = even[:, rows] @ plus, odd[:, rows] @ minus, slice(None)
        else:
            symmetric, antisymmetric, columns = even @ plus.T, odd @ minus.T, rows
        both[:mixed, :, columns] += symmetric[:, None]
        both[:, 0, columns] += antisymmetric
        both[:, 1, columns] -= antisymmetric
    both *= 0.5
    both.reshape(len(x), -1).take(pairs.unfold[h], axis=1, out=x, mode="wrap")
