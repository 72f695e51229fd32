"""Electron repulsion over the symmetry-adapted basis, on symmetric and antisymmetric pairs.

For each irrep of the pairs p ≥ r and q ≥ s there are two symmetric matrices, V± = ⟨pr|qs⟩ ± ⟨pr|sq⟩. They serve
the particle ladder as they are, for every spin, so integrals over four virtual orbitals are never formed.

⟨pr|qs⟩ = (pq|rs) is called the direct integral here, and ⟨pr|sq⟩ = (ps|rq) the exchanged one.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import accumulate, islice
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from ..runtime import parallel, storage
from ..runtime.storage import MIB
from ..tensor import Space, Tensor, group
from ..tensor.spaces import MAX_IRREPS

Stream = Callable[[], Iterable[tuple[np.ndarray, np.ndarray]]]
"""Yields chunks of integrals (pq|rs): labels (n, 4) and values (n,), with at least one of each eight equal ones."""

EVERY = slice(None)
BYTES_PER_DOUBLE = 8
BYTES_PER_ELEMENT = 2 * BYTES_PER_DOUBLE  # of V+ and V− together

ROWS_PER_TASK = 500
ZEROS_PER_TASK = 1 << 22
TILES_PER_PASS = 8  # the default size of the buffer through which integrals are sorted to scratch
CHUNK_BYTES = MIB  # about what one chunk of a stream takes
IN_CACHE_BYTES = MIB  # rows of this size stay in the processor's cache from one operation to the next

_conversion_lock = threading.Lock()


class Pairs:
    """The pairs p ≥ r of basis functions, by irrep, and their places among all ordered pairs, the `square`.

    For each irrep:
        members   the arrays of p and of r
        sizes     the number of pairs
        diagonal  the numbers of the pairs with p = r
        lower     where each (p, r) lies in the square
        upper     where each (r, p) lies in the square
        unfold    the way back: for each place in the square, its place in `lower` followed by `upper`
        swap      for each place in the square, the place of the reversed pair

    As matrices [p, r], which are symmetric:
        irrep     the irrep of the pair
        position  its number among the pairs of that irrep
    """

    def __init__(self, basis: Space) -> None:
        self.basis = basis
        self.square = group((basis, basis))
        self.irrep, place_in_square = self.square.tables()
        self.position = np.zeros(self.irrep.shape, dtype=np.intp)
        self.members: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self.sizes: dict[int, int] = {}
        self.diagonal: dict[int, np.ndarray] = {}
        self.lower: dict[int, np.ndarray] = {}
        self.upper: dict[int, np.ndarray] = {}
        self.unfold: dict[int, np.ndarray] = {}
        self.swap: dict[int, np.ndarray] = {}

        every_p, every_r = np.tril_indices(basis.size)
        for irrep, square_size in self.square.sizes.items():
            in_irrep = self.irrep[every_p, every_r] == irrep
            p = every_p[in_irrep]
            r = every_r[in_irrep]
            numbers = np.arange(len(p))
            self.members[irrep] = (p, r)
            self.sizes[irrep] = len(p)
            self.diagonal[irrep] = np.flatnonzero(p == r)
            self.position[p, r] = numbers
            self.position[r, p] = numbers

            lower = place_in_square[p, r]
            upper = place_in_square[r, p]
            unfold = np.empty(square_size, dtype=np.intp)
            unfold[upper] = len(p) + numbers
            unfold[lower] = numbers  # last, so that p = r is taken from `lower`
            self.lower[irrep] = lower
            self.upper[irrep] = upper
            self.unfold[irrep] = unfold
            self.swap[irrep] = np.append(upper, lower)[unfold]
        self.elements = sum(size * size for size in self.sizes.values())  # of V+, and of V−

    def shares(self) -> list[tuple[int, slice]]:
        """All rows of V±, cut into tasks (irrep, rows)."""
        tasks = []
        for irrep, size in self.sizes.items():
            tasks += [(irrep, rows) for rows in storage.slices(size, ROWS_PER_TASK)]
        return tasks

    def __reduce__(self) -> tuple[object, ...]:
        return pairs_of, (self.basis,)


_unique_pairs = cache(Pairs)


def pairs_of(basis: Space) -> Pairs:
    """The one `Pairs` of this basis."""
    return _unique_pairs(basis)


class Projection(NamedTuple):
    """How an orthonormal basis lies within the symmetry-adapted one."""

    coordinates: np.ndarray  # turns coefficients over the symmetry-adapted basis into coefficients over this one
    parent: Repulsion | None  # the same integrals over the whole basis, if those are kept


def coefficient_blocks(coefficients: Tensor, dtype: np.dtype) -> dict[int, np.ndarray]:
    """C as one matrix (basis function, orbital) for each symmetry of the orbitals."""
    orbital_space = coefficients.spaces[1]
    blocks = {}
    for (_, orbitals), block in coefficients.blocks():
        symmetry = int(orbital_space.symmetry[orbitals.start])
        blocks[symmetry] = np.ascontiguousarray(block, dtype)
    return blocks


class Repulsion(Protocol):
    """A source of the matrices V±."""

    pairs: Pairs
    projection: Projection | None  # none, if the basis is the symmetry-adapted one

    def rows(
        self, irrep: int, dtype: DTypeLike = float, limit: int | None = None, part: slice = EVERY
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Yield the rows `part` as ranges, with V+ and V− there, in pieces of about `limit` bytes if that is given."""


class StoredRepulsion:
    """V± held whole, in memory or in scratch. Each is one flat row, with the matrices of the irreps one by one."""

    source: Repulsion | None = None  # of which this is a copy

    def __init__(
        self, basis: Space, spill: bool = False, dtype: DTypeLike = float, projection: Projection | None = None
    ) -> None:
        self.pairs = pairs_of(basis)
        self.projection = projection
        self.dtype = np.dtype(dtype)
        matrix_sizes = [size * size for size in self.pairs.sizes.values()]
        self._matrix_starts = dict(zip(self.pairs.sizes, accumulate(matrix_sizes, initial=0)))
        data = storage.allocate((2, self.pairs.elements), dtype, spill=spill)
        self._data_by_precision: dict[np.dtype, np.ndarray] = {self.dtype: data}

    def matrices(self, irrep: int, dtype: DTypeLike = float) -> np.ndarray:
        """V+ and V− of one irrep. The first request for another precision converts all irreps, and keeps them."""
        precision = np.dtype(dtype)
        with _conversion_lock:
            if precision not in self._data_by_precision:
                self._data_by_precision[precision] = storage.copy(self._data_by_precision[self.dtype], precision)
        start = self._matrix_starts[irrep]
        size = self.pairs.sizes[irrep]
        return self._data_by_precision[precision][:, start : start + size * size].reshape(2, size, size)

    def rows(
        self, irrep: int, dtype: DTypeLike = float, limit: int | None = None, part: slice = EVERY
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """As `Repulsion.rows`. These are views of what is stored, unless that is less precise."""
        is_widened = np.dtype(dtype).itemsize > self.dtype.itemsize  # for that, no copy of the whole is worth keeping
        matrices = self.matrices(irrep, self.dtype if is_widened else dtype)
        plus, minus = matrices
        size = self.pairs.sizes[irrep]
        bytes_per_row = BYTES_PER_ELEMENT * size
        if limit is None:
            limit = storage.budget().tile if storage.is_spilled(matrices) or is_widened else size * bytes_per_row
        for rows in storage.slices(size, limit // bytes_per_row, part):
            yield rows, _in_precision(plus[rows], dtype), _in_precision(minus[rows], dtype)
            storage.release(matrices)

    def discard(self) -> None:
        """Free the integrals, which nothing may read again."""
        self._data_by_precision.clear()

    @staticmethod
    def copy_of(source: Repulsion, spill: bool = False, dtype: DTypeLike = float) -> StoredRepulsion:
        out = StoredRepulsion(source.pairs.basis, spill, dtype, source.projection)
        out.source = source

        def copy(task: tuple[int, slice]) -> None:
            irrep, part = task
            matrices = out.matrices(irrep, dtype)
            for rows, plus, minus in source.rows(irrep, dtype, part=part):
                matrices[0, rows] = plus
                matrices[1, rows] = minus
                storage.release(matrices)

        parallel.run(copy, out.pairs.shares())
        return out

    @staticmethod
    def from_stream(basis: Space, stream: Stream, window: int | None = None) -> StoredRepulsion:
        """Sort a list of integrals. With `window`, sort to scratch, that many bytes in each pass over the list."""
        out = StoredRepulsion(basis, spill=window is not None)
        out._store_direct_and_exchanged(stream, window)
        parallel.run(out._form_sum_and_difference, out.pairs.shares())
        return out

    def _store_direct_and_exchanged(self, stream: Stream, window: int | None) -> None:
        """Put ⟨pr|qs⟩ in the place of V+, and ⟨pr|sq⟩ in that of V−."""
        data = self._data_by_precision[self.dtype]
        row_starts = self._row_starts()
        if not storage.is_spilled(data):
            _scatter(stream, self.pairs, row_starts, data)
            return
        bytes_per_pass = window or TILES_PER_PASS * storage.budget().tile
        for part in storage.slices(self.pairs.elements, bytes_per_pass // BYTES_PER_ELEMENT):
            buffer = np.empty((2, part.stop - part.start))
            _scatter(stream, self.pairs, row_starts - part.start, buffer)
            storage.tiled(np.copyto, data[:, part], buffer)
            del buffer  # before the next is allocated

    def _row_starts(self) -> np.ndarray:
        """Where the row of each pair starts in the flat V+, as a matrix [p, r]."""
        pairs = self.pairs
        matrix_start = np.zeros(MAX_IRREPS, dtype=np.intp)
        row_length = np.zeros(MAX_IRREPS, dtype=np.intp)
        for irrep, start in self._matrix_starts.items():
            matrix_start[irrep] = start
            row_length[irrep] = pairs.sizes[irrep]
        return matrix_start[pairs.irrep] + pairs.position * row_length[pairs.irrep]

    def _form_sum_and_difference(self, task: tuple[int, slice]) -> None:
        """Turn some rows of the direct and exchanged integrals into V±, in place."""
        irrep, part = task
        p, r = self.pairs.members[irrep]
        columns_with_q_equal_s = np.s_[:, self.pairs.diagonal[irrep]]
        for rows, direct, exchanged in self.rows(irrep, limit=IN_CACHE_BYTES, part=part):
            # Where p = r or q = s the two are equal, and only one of them may have been met.
            rows_with_p_equal_r = np.flatnonzero(p[rows] == r[rows])
            for equal in (columns_with_q_equal_s, rows_with_p_equal_r):
                met = np.where(direct[equal] == 0, exchanged[equal], direct[equal])
                direct[equal] = met
                exchanged[equal] = met
            difference = direct - exchanged
            direct += exchanged
            exchanged[...] = difference


def in_both_orders(v_plus: np.ndarray, v_minus: np.ndarray) -> np.ndarray:
    """V+ + V− = 2⟨pr|qs⟩ and V+ − V− = 2⟨pr|sq⟩, as [row, order, pair]. `Pairs.unfold` takes the square from that."""
    both_orders = storage.temporary((len(v_plus), 2, v_plus.shape[1]), float)
    np.add(v_plus, v_minus, out=both_orders[:, 0])
    np.subtract(v_plus, v_minus, out=both_orders[:, 1])
    return both_orders


def _in_precision(rows: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    if rows.dtype == dtype:
        return rows
    out = storage.temporary(rows.shape, dtype)
    storage.tiled(np.copyto, out, rows)
    return out


def _scatter(stream: Stream, pairs: Pairs, row_starts: np.ndarray, out: np.ndarray) -> None:
    """Put ⟨pr|qs⟩ in out[0] and ⟨pr|sq⟩ in out[1], for the part of the matrices that `out` covers.

    row_starts[p, r] is counted from the start of that part, so it may be negative.
    """
    basis_size = pairs.basis.size
    length = out.shape[1]
    covers_everything = length == pairs.elements
    row_start_of = row_starts.ravel()
    column_of = pairs.position.ravel()
    flat = out.reshape(-1)
    parallel.run(lambda part: flat[part].fill(0.0), storage.slices(len(flat), ZEROS_PER_TASK))

    def put(chunk: tuple[np.ndarray, np.ndarray]) -> None:
        labels, values = chunk
        p, q, third, fourth = np.ascontiguousarray(labels.T, dtype=np.intp)
        p_offset = p * basis_size
        q_offset = q * basis_size
        for r, s in ((third, fourth), (fourth, third)):  # (pq|rs) = (pq|sr)
            bra = p_offset + r
            ket = q_offset + s
            # Pairs are stored with the larger index first. Reversing just one makes the integral an exchanged one.
            row_of_out = (p < r) ^ (q < s)  # 0 for a direct integral, 1 for an exchanged one
            matrix_offset = row_of_out * length
            for row, column in ((bra, ket), (ket, bra)):  # ⟨pr|qs⟩ = ⟨qs|pr⟩
                place = row_start_of.take(row, mode="wrap")  # "wrap" spares the check of bounds
                place += column_of.take(column, mode="wrap")
                if covers_everything:
                    place += matrix_offset
                    flat[place] = values
                else:
                    # Read as unsigned, a negative place is huge, so one comparison tests both ends.
                    inside = np.flatnonzero(place.view(np.uintp) < length)
                    flat[place[inside] + matrix_offset[inside]] = values[inside]

    chunks = iter(stream())
    chunks_at_once = 1 + storage.budget().tile // CHUNK_BYTES
    while some_chunks := list(islice(chunks, chunks_at_once)):
        parallel.run(put, some_chunks)


def dense_stream(basis: Space, integrals: np.ndarray) -> Stream:
    """The stream of a dense array (pq|rs), with p ≥ q and r ≥ s; for small systems."""

    def stream() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        pair_irrep = basis.symmetry[:, None] ^ basis.symmetry
        for p in range(basis.size):
            allowed = pair_irrep[p, : p + 1, None, None] == pair_irrep  # [q, r, s]
            q, r, s = np.nonzero(np.tril(allowed))
            labels = np.stack([np.full_like(q, p), q, r, s], axis=1)
            yield labels, integrals[p, q, r, s]

    return stream
