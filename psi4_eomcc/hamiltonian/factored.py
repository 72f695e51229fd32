"""Repulsion from three-index factors, (pq|rs) = Σ_Q B_pq^Q B_rs^Q: density fitting and Cholesky decomposition."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from ..runtime import storage
from ..tensor import Space
from .repulsion import EVERY, Stream, pairs_of


class FactoredRepulsion:
    """V± built from the factors a few rows at a time, whenever they are needed.

    factors[h] has one row for each pair p ≥ q of irrep h and one column for each Q.
    """

    def __init__(self, basis: Space, factors: dict[int, np.ndarray]) -> None:
        self.pairs = pairs_of(basis)
        self.rank = sum(each.shape[1] for each in factors.values())
        parts = basis.slice_of.items()
        self._blocks = {(g, h): factors[g ^ h][self.pairs.position[p, q]] for g, p in parts for h, q in parts}

    def rows(
        self, irrep: int, dtype: DTypeLike = float, limit: int | None = None, part: slice = EVERY
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        pairs, basis = self.pairs, self.pairs.basis
        first, second = pairs.members[irrep]
        for rows in storage.slices(len(first), (limit or storage.budget().tile) // (32 * len(first)), part):
            square = np.empty((rows.stop - rows.start, pairs.square.sizes[irrep]))  # ⟨pr|qs⟩ as [pr, sq]
            for p, start, count in zip(*np.unique(first[rows], return_index=True, return_counts=True)):
                h_p = basis.charge[p]
                h_r = h_p ^ irrep
                r = second[rows][start] - basis.slice_of[h_r].start
                for piece in pairs.square.pieces[irrep]:
                    h_s, h_q = (basis.charges[k] for k in piece.sectors)
                    left = self._blocks[h_r, h_s][r : r + count]
                    right = self._blocks[h_p, h_q][p - basis.slice_of[h_p].start]
                    product = left.reshape(count * piece.shape[0], left.shape[2]) @ right.T
                    square[start : start + count, piece.start : piece.stop] = product.reshape(count, -1)
            direct, exchanged = square.take(pairs.upper[irrep], axis=1), square.take(pairs.lower[irrep], axis=1)
            del square
            plus = direct + exchanged
            direct -= exchanged
            yield rows, plus.astype(dtype, copy=False), direct.astype(dtype, copy=False)


def compress(factor: np.ndarray) -> np.ndarray:
    """A factor with the same B Bᵀ and no idle column. This adapts an auxiliary basis to one irrep."""
    weights, vectors = np.linalg.eigh(factor.T @ factor)
    return factor @ vectors[:, weights > 1e-13]


def cholesky_factors(basis: Space, stream: Stream, tolerance: float, width: int = 300) -> dict[int, np.ndarray]:
    """Pivoted Cholesky factors of (pq|rs) that leave no diagonal element above `tolerance`.

    Each pass over the integrals fetches the columns of the `width` most promising pivots of every irrep.
    """
    pairs = pairs_of(basis)
    diagonal = np.zeros((basis.size, basis.size))
    for labels, values in stream():
        p, q, r, s = labels.T
        own = ((p == r) & (q == s)) | ((p == s) & (q == r))
        diagonal[p[own], q[own]] = diagonal[q[own], p[own]] = values[own]
    left = {h: diagonal[members] for h, members in pairs.members.items()}
    factors = {h: np.zeros((size, 0)) for h, size in pairs.sizes.items()}
    while pivots := {
        h: np.argsort(-d)[: min(width, np.sum(d > tolerance))] for h, d in left.items() if d.max() > tolerance
    }:
        for h, columns in _fetch_columns(basis, stream, pivots).items():
            chosen = pivots[h]
            columns -= factors[h][chosen] @ factors[h].T
            new = np.empty_like(columns)
            count, floor = 0, max(tolerance, 1e-3 * left[h].max())  # much smaller pivots wait, for stability
            while count < len(chosen) and left[h][chosen[best := np.argmax(left[h][chosen])]] > floor:
                pivot = chosen[best]
                new[count] = (columns[best] - new[:count, pivot] @ new[:count]) / np.sqrt(left[h][pivot])
                left[h] -= new[count] ** 2
                left[h][pivot] = 0.0
                count += 1
            factors[h] = np.hstack([factors[h], new[:count].T])
    return factors


def _fetch_columns(basis: Space, stream: Stream, pivots: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
    pairs = pairs_of(basis)
    start, spans, total = np.full((basis.size, basis.size), -1), {}, 0
    for h, chosen in pivots.items():
        p, q = (index[chosen] for index in pairs.members[h])
        start[p, q] = start[q, p] = total + pairs.sizes[h] * np.arange(len(chosen))
        spans[h] = slice(total, total + pairs.sizes[h] * len(chosen))
        total = spans[h].stop
    flat = np.zeros(total)
    for labels, values in stream():
        p, q, r, s = labels.T.astype(np.intp)
        bra, ket = p * basis.size + q, r * basis.size + s
        for pivot, other in ((bra, ket), (ket, bra)):
            place = start.take(pivot)
            found = np.flatnonzero(place >= 0)
            flat[place[found] + pairs.position.take(other[found])] = values[found]
    return {h: flat[span].reshape(-1, pairs.sizes[h]) for h, span in spans.items()}
