"""Overlaps S_m · S_n / D of triples amplitudes, and their derivatives, in independent batches.

Each S is a vector in the space of triple excitations, given as a sum of brackets (see `schemes`), and
D = ω + ε_i + ε_j + ε_k − ε_a − ε_b − ε_c. Only the amplitudes of one i ≤ j ≤ k exist at a time.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ...runtime import storage
from ...tensor import combine
from .factors import Factors, KeyOfA, KeyOfB, Product
from .schemes import Bracket, Order, Piece, Scheme, permuted
from .virtuals import Block, Columns, Virtuals

BATCHES = 60  # about; checkpoints hold their shares, so the same orbital counts must give the same batches
_FEWEST_TRIPLES_PER_BATCH = 4
_building_virtuals = threading.Lock()

# A block of a bracket, and its matrices: the key of A and (i, j) in that array, the key of B and (k, swapped).
_BracketPlace = tuple[Block, KeyOfA, tuple[int, int], KeyOfB, tuple[int, int]]


class Batch(NamedTuple):
    """Occupied triples of one symmetry."""

    symmetry: int
    triples: tuple[Order, ...]


class Derivatives(NamedTuple):
    """The derivatives of an energy by the factors of each vector that it depends on, and by the orbital energies."""

    vectors: dict[int, Factors]
    occupied: np.ndarray
    virtual: np.ndarray

    def add(self, other: Derivatives) -> Derivatives:
        """The sum, which takes over the arrays of our factors."""
        for n, factors in self.vectors.items():
            factors.add(other.vectors[n])
        return Derivatives(self.vectors, self.occupied + other.occupied, self.virtual + other.virtual)


class Triples:
    """All that a batch needs. It holds no reference to the Hamiltonian, and can be sent to another machine.

    `vectors` has the brackets of each S, and `levels` the energies of the occupied and of the virtual orbitals.
    """

    def __init__(
        self,
        scheme: Scheme,
        vectors: Sequence[Sequence[Product]],
        levels: tuple[np.ndarray, np.ndarray],
        omega: float = 0.0,
        dtype: DTypeLike = float,
    ) -> None:
        self.scheme = scheme
        self.occupied_energies, self.virtual_energies = levels
        self.omega = omega
        self.dtype = np.dtype(dtype)
        space_i, _, space_a, _ = vectors[0][0].a.spaces
        self.occupied = space_i.dual
        self.virtual = space_a
        self._columns = Columns(self.virtual, scheme.antisymmetric)
        self.vectors = [Factors(products, self._columns, dtype) for products in vectors]
        self._virtuals: dict[int, Virtuals] = {}

    def batches(self) -> list[Batch]:
        """All i < j < k for spin orbitals, or i ≤ j ≤ k for spatial ones, cut into about `BATCHES` batches."""
        choose = combinations if self.scheme.antisymmetric else combinations_with_replacement
        symmetries = self.occupied.symmetry.tolist()
        by_symmetry: dict[int, list[Order]] = {}
        for i, j, k in choose(range(self.occupied.size), 3):
            if i == k:
                continue  # no orbital has three electrons to give
            symmetry = combine(combine(symmetries[i], symmetries[j]), symmetries[k])
            by_symmetry.setdefault(symmetry, []).append((i, j, k))

        triple_count = sum(len(triples) for triples in by_symmetry.values())
        batch_size = max(_FEWEST_TRIPLES_PER_BATCH, triple_count // BATCHES)
        batches = []
        for symmetry, triples in by_symmetry.items():
            for part in storage.slices(len(triples), batch_size):
                batches.append(Batch(symmetry, tuple(triples[part])))
        return batches

    def virtuals_of(self, batch: Batch) -> Virtuals:
        """The index tables for the abc that go with this batch. They are large, so only the latest two are kept."""
        symmetry = combine(batch.symmetry, self.vectors[0].symmetry)
        with _building_virtuals:
            if symmetry not in self._virtuals:
                self._virtuals = dict(list(self._virtuals.items())[-1:])  # another thread may still be at the last
                self._virtuals[symmetry] = Virtuals(
                    self.virtual, self.virtual_energies, self._columns, self.scheme, symmetry
                )
            return self._virtuals[symmetry]

    def overlaps(self, batch: Batch) -> np.ndarray:
        """This batch's share of S_m · S_0 / D, for every vector m."""
        total = np.zeros(len(self.vectors))
        for triple in _Triple.each(self, batch):
            first = triple.amplitude(self.vectors[0])
            divided = triple.divided(first)
            total[0] += triple.overlap_by_set(first, divided).sum(dtype=float)
            total[1:] += triple.overlaps(self.vectors[1:], divided)
        return total

    def derivatives(self, batches: Sequence[Batch], coupling: np.ndarray) -> Derivatives:
        """The share of these batches in the derivatives of E = ½ Σ_mn coupling[m, n] S_m · S_n / D.

            ∂E/∂S_m = Σ_n coupling[m, n] S_n / D,     ∂E/∂D = −½ Σ_m S_m (∂E/∂S_m) / D.

        The chain rule takes the first to the factors of each vector m, and the second to the orbital energies.
        The same sums are formed for any `coupling`, but they are derivatives of E only if it is symmetric.
        """
        by_factors = {m: vector.zeros_like() for m, vector in enumerate(self.vectors) if coupling[m].any()}
        by_occupied = np.zeros(self.occupied.size)
        by_virtual = np.zeros(self.virtual.size)
        needed = [n for n in range(len(self.vectors)) if coupling[:, n].any()]
        for batch in batches:
            virtuals = self.virtuals_of(batch)
            by_denominator = np.zeros(len(virtuals.energy))  # for each set abc, summed over ijk
            for triple in _Triple.each(self, batch):
                amplitudes = {n: triple.amplitude(self.vectors[n]) for n in needed}
                for m, into in by_factors.items():
                    divided = triple.divided(_linear_combination(coupling[m], amplitudes))
                    triple.add_derivatives(self.vectors[m], divided, into)
                    if m in amplitudes:
                        share = -0.5 * triple.overlap_by_set(amplitudes[m], divided) * triple.inverse_denominators
                        np.add.at(by_occupied, list(triple.indices), share.sum())
                        by_denominator += share
            for orbitals in virtuals.sets:  # a, b and c in turn
                by_virtual -= np.bincount(orbitals, weights=by_denominator[:-1], minlength=self.virtual.size)
        return Derivatives(by_factors, by_occupied, by_virtual)


def _linear_combination(weights: np.ndarray, amplitudes: dict[int, np.ndarray]) -> np.ndarray:
    """Σ_n weights[n] amplitudes[n], in the precision of the amplitudes."""
    terms = [float(weights[n]) * amplitude for n, amplitude in amplitudes.items() if weights[n]]
    return sum(terms[1:], terms[0])


class _Triple:
    """The work on one occupied triple ijk. One object moves through a batch, so that its buffers serve all of it."""

    indices: Order  # i, j, k
    inverse_denominators: np.ndarray  # 1 / D, by set
    _places: list[tuple[int, int]]  # of each index: its sector, and its place there
    _equal_pieces: list[list[int]]  # the numbers of the pieces, in sets that are equal because two of i, j and k are

    def __init__(self, owner: Triples, virtuals: Virtuals) -> None:
        scheme = owner.scheme
        dtype = owner.dtype
        self._owner = owner
        self._scheme = scheme
        self._virtuals = virtuals
        self._assembly = scheme.assembly.astype(dtype)
        self._metric = scheme.metric.astype(dtype)
        self._weight = virtuals.weight.astype(dtype)
        self._virtual_energy = virtuals.energy.astype(dtype)
        self._piece, self._bracket = np.empty((2, virtuals.size), dtype)
        self._gathered = np.empty((len(scheme.pieces), *virtuals.gather.shape), dtype)  # [piece, order, set]

    @staticmethod
    def each(owner: Triples, batch: Batch) -> Iterator[_Triple]:
        """The same object at each ijk of the batch in turn; nothing, if no abc has the symmetry for it."""
        virtuals = owner.virtuals_of(batch)
        if virtuals.count == 0:
            return
        triple = _Triple(owner, virtuals)
        for indices in batch.triples:
            triple._move_to(indices)
            yield triple

    def _move_to(self, indices: Order) -> None:
        owner = self._owner
        self.indices = indices
        self._places = []
        for orbital in indices:
            sector = owner.occupied.sector[orbital]
            self._places.append((int(sector), orbital - owner.occupied.slices[sector].start))
        by_brackets: dict[tuple, list[int]] = {}
        for number, piece in enumerate(self._scheme.pieces):
            brackets = tuple((permuted(indices, order), *rest) for order, *rest in piece.brackets)
            by_brackets.setdefault(brackets, []).append(number)
        self._equal_pieces = list(by_brackets.values())
        omega_and_holes = float(owner.omega + owner.occupied_energies[list(indices)].sum())
        self.inverse_denominators = 1 / (omega_and_holes - self._virtual_energy)

    def _blocks(self, bracket: Bracket) -> Iterator[_BracketPlace]:
        """Where the factors of each block are. Symmetry forbids a block if the vector lacks its key of A."""
        order, swapped, spin_line = bracket
        (sector_i, i), (sector_j, j), (sector_k, k) = (self._places[n] for n in order)
        for block in self._virtuals.blocks:
            a_key = (spin_line, sector_i, sector_j, block.symmetry_a)
            yield block, a_key, (i, j), (spin_line, sector_k, block.symmetry_bc), (k, int(swapped))

    def amplitude(self, vector: Factors) -> np.ndarray:
        """The elements of a vector for this ijk, as [channel and order, set]."""
        for first, *others in self._equal_pieces:
            self._build_piece(vector, self._scheme.pieces[first])
            self._piece.take(self._virtuals.gather, out=self._gathered[first], mode="wrap")
            self._gathered[others] = self._gathered[first]
        return self._assembly @ self._gathered.reshape(-1, self._gathered.shape[2])

    def _build_piece(self, vector: Factors, piece: Piece) -> None:
        """Fill the buffer with [a, bc] = Σ over the brackets of Σ_x A_ij[a, x] B_k[x, bc]."""
        for number, bracket in enumerate(piece.brackets):
            buffer = self._bracket if number else self._piece
            for block, a_key, ij, b_key, k in self._blocks(bracket):
                target = buffer[block.span].reshape(block.height, -1)
                if a_key in vector.a:
                    storage.shared_matmul(vector.a[a_key][ij], vector.b[b_key][k], target)
                else:
                    target.fill(0.0)
            if number:
                self._piece += buffer
            vector.release()

    def divided(self, amplitude: np.ndarray) -> np.ndarray:
        """S / D with the metric: what another amplitude is multiplied by to give the overlap.

        For a closed shell the overlap is ⅓ Σ_ijk Σ_abc S' (metric S) / D over unrestricted indices, and this ijk
        stands for all of its orders: six, or three if two indices are equal.
        """
        if self._scheme.antisymmetric:
            return amplitude * self.inverse_denominators
        orders_of_ijk = 6 if len(set(self.indices)) == 3 else 3
        divided = (orders_of_ijk / 3 * self._metric) @ amplitude
        divided *= self.inverse_denominators
        return divided

    def overlap_by_set(self, amplitude: np.ndarray, divided: np.ndarray) -> np.ndarray:
        """What each set abc adds to the overlap of an amplitude with a `divided` one."""
        return np.einsum("rs,rs->s", amplitude, divided) * self._weight

    def _as_piece(self, divided: np.ndarray, piece: Piece, block: Block) -> np.ndarray:
        """One block of a `divided` amplitude as the matrix [a, bc] that meets this piece. It lies in the buffer."""
        channel = divided.reshape(-1, self._virtuals.gather.size)[piece.channel]
        out = self._piece[block.span]
        channel.take(self._virtuals.spread[piece.layout][block.span], out=out, mode="wrap")
        return out.reshape(block.height, -1)

    def overlaps(self, vectors: Sequence[Factors], divided: np.ndarray) -> np.ndarray:
        """The overlap of each vector with a `divided` amplitude Z. Their own amplitudes are never built.

        Each bracket gives Σ_a,bc Z[a, bc] Σ_x A_ij[a, x] B_k[x, bc].
        """
        totals = np.zeros(len(vectors))
        for equal in self._equal_pieces:
            piece = self._scheme.pieces[equal[0]]
            z: dict[int, np.ndarray] = {}  # by the symmetry of a; made only if some bracket needs it
            for (m, vector), bracket in product(enumerate(vectors), piece.brackets):
                for block, a_key, ij, b_key, k in self._blocks(bracket):
                    if a_key not in vector.a or (x := vector.extents[a_key][ij]).start == x.stop:
                        continue
                    if block.symmetry_a not in z:
                        z[block.symmetry_a] = self._as_piece(divided, piece, block)
                    a_times_z = storage.product(vector.a[a_key][ij][:, x].T, z[block.symmetry_a])
                    totals[m] += len(equal) * float(np.vdot(a_times_z, vector.b[b_key][k][x]))
                vector.release()
        return totals

    def add_derivatives(self, vector: Factors, divided: np.ndarray, into: Factors) -> None:
        """Add the derivatives of an overlap by the factors of the vector: Z Bᵀ by A, and Aᵀ Z by B."""
        for equal in self._equal_pieces:
            piece = self._scheme.pieces[equal[0]]
            z = {block.symmetry_a: self._as_piece(divided, piece, block) for block in self._virtuals.blocks}
            if len(equal) > 1:
                self._piece *= len(equal)  # in which the blocks of Z lie
            for bracket in piece.brackets:
                for block, a_key, ij, b_key, k in self._blocks(bracket):
                    if a_key in vector.a:
                        into.a[a_key][ij] += z[block.symmetry_a] @ vector.b[b_key][k].T
                        into.b[b_key][k] += vector.a[a_key][ij].T @ z[block.symmetry_a]
                vector.release()
                into.release()
