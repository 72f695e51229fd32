"""[T], (T) and Λ(T) in one pass over the occupied triples, in independent batches.

Closed shells (Kats, "Equations and derivations for ElemCo.jl", eq. 2.13 to 2.17), for i ≤ j ≤ k:

    K_abc = Σ over the six orders of (ia, jb, kc) of [t_ij^ad ⟨kb|cd⟩ − ⟨ji|la⟩ t_lk^bc]
    X_abc = (4 K_abc − 2 K_acb − 2 K_cba − 2 K_bac + K_cab + K_bca) / D

Spin orbitals (Crawford and Stanton, Int. J. Quantum Chem. 70, 601 (1998)), for i < j < k:

    K_abc = −P(k/ij) P(a/bc) [t_ij^ad ⟨kd‖bc⟩ + ⟨ij‖la⟩ t_kl^bc],    X = K / D

With D = ε_i + ε_j + ε_k − ε_a − ε_b − ε_c, [T] is K·X, and (T) adds (t_i^a v_jkbc + f_ia t_jk^bc)·X. Λ(T) is (T)
with λ for t everywhere but in X. In both cases a bracket is one product A_ij[a, x] B_k[x, bc], x running over l and d.
"""

import threading
from itertools import combinations, combinations_with_replacement, permutations
from typing import NamedTuple

import numpy as np

from ..hamiltonian import Hamiltonian
from ..runtime import storage
from ..tensor import Form, Space, Tensor, combine, group, negate
from .common import Amplitudes
from .space import diagonal_of

Order = tuple[int, ...]


class Scheme(NamedTuple):
    """How the brackets add up to K, and how K gives X.

    K is a sum of pieces, each stored as [a, bc] and entering with its indices in the order `pieces[n]`.
    """

    pieces: tuple[Order, ...]
    brackets: tuple[tuple[tuple[Order, bool], ...], ...]  # of each piece: the order of ijk, and whether bc is swapped
    disconnected: tuple[tuple[Order, ...], ...]  # of each piece: the orders of ijk in t_i^a v_jkbc
    orders: tuple[Order, ...]  # the stored orders of a set a ≥ b ≥ c
    mixing: np.ndarray  # X D in those orders, from all pieces in those orders


def _closed_shell_scheme() -> Scheme:
    orders, pieces = tuple(permutations(range(3))), ((0, 1, 2), (1, 0, 2), (2, 0, 1))
    weight = {3: 4.0, 1: -2.0, 0: 1.0}  # by the number of indices left in place
    mixing = np.zeros((6, 3, 6))
    for row, order in enumerate(orders):
        for change in orders:
            for n, piece in enumerate(pieces):
                column = orders.index(tuple(order[change[k]] for k in piece))
                mixing[row, n, column] += weight[sum(k == place for place, k in enumerate(change))]
    brackets = tuple((((i, j, k), False), ((i, k, j), True)) for i, j, k in pieces)
    return Scheme(pieces, brackets, tuple((piece,) for piece in pieces), orders, mixing.reshape(6, 18))


_CYCLES = ((0, 1, 2), (1, 2, 0), (2, 0, 1))
CLOSED_SHELL = _closed_shell_scheme()
SPIN_ORBITAL = Scheme(
    ((0, 1, 2),),
    (tuple((cycle, False) for cycle in _CYCLES),),
    (_CYCLES,),
    ((0, 1, 2), (1, 0, 2), (2, 0, 1)),
    np.outer([1.0, -1.0, 1.0], [1.0, -1.0, 1.0]),
)


class Batch(NamedTuple):
    """Occupied triples of one charge."""

    charge: int
    triples: tuple[Order, ...]


class _Virtuals:
    """The storage of [a, bc] for one charge, and the indices between it and the sets a ≥ b ≥ c."""

    def __init__(self, owner: "Triples", total: int) -> None:
        virtual, scheme = owner.virtual, owner.scheme
        self.blocks, self.size = {}, 0
        row_start = np.zeros(virtual.size, dtype=np.intp)
        for own, part in virtual.slice_of.items():
            pair = combine(total, negate(own))
            if width := len(owner.columns.get(pair, ())):
                height = part.stop - part.start
                row_start[part] = self.size + width * np.arange(height)
                self.blocks[own] = slice(self.size, self.size + height * width), height, pair
                self.size += height * width
        strict = owner.spin_orbital
        b, c = np.tril_indices(virtual.size, -strict)
        pair_charge, found = owner.pair_charge[b, c], [np.empty((3, 0), dtype=np.intp)]
        for a in range(virtual.size):
            chosen = np.flatnonzero((b <= a - strict) & (pair_charge == combine(total, negate(int(virtual.charge[a])))))
            found.append(np.stack([np.full_like(chosen, a), b[chosen], c[chosen]]))
        sets = np.hstack(found)
        self.energy = owner.virtual_energy[sets].sum(axis=0)
        self.gather = np.array([row_start[sets[x]] + owner.column[sets[y], sets[z]] for x, y, z in scheme.orders])
        self.spread = np.full((len(scheme.pieces), self.size), self.gather.size)  # by default, a trailing zero
        for spread, piece in zip(self.spread, scheme.pieces):
            for row, order in enumerate(scheme.orders):
                places = self.gather[scheme.orders.index(tuple(order[k] for k in piece))]
                spread[places] = row * len(places) + np.arange(len(places))


def _by_first_index(tensor: Tensor) -> dict[tuple[int, int], np.ndarray]:
    """The views [p, q, rs] of a tensor, by the sector of p and the charge of rs."""
    form = Form((0, 1), (2, 3))
    layout, data, views = tensor.layout(form), tensor.data(form, keep=False), {}
    for row_charge, place in layout.matrices.items():
        for piece in layout.rows.pieces[row_charge]:
            rows = layout.matrix(data, row_charge)[piece.start : piece.stop]
            views[piece.sectors[0], place.column_charge] = rows.reshape(*piece.shape, -1)
    return views


class Triples:
    """All that a batch needs. It holds no reference to the Hamiltonian, and can be sent to another machine.

    The Fock matrix must be diagonal in its occupied and its virtual block. `lam` holds the covariant multipliers.
    """

    def __init__(self, h: Hamiltonian, t: Amplitudes, lam: Amplitudes | None = None) -> None:
        self.spin_orbital, self.occupied, self.virtual = h.spin_orbital, h.occupied, h.virtual
        self.scheme = SPIN_ORBITAL if h.spin_orbital else CLOSED_SHELL
        self.occupied_energy, self.virtual_energy = diagonal_of(h.fock.oo), diagonal_of(h.fock.vv)
        self._choose_columns(h.virtual)
        sides = [Amplitudes(x.singles, x.doubles.once()) for x in ([t] if lam is None else [t, lam])]
        if h.spin_orbital:
            ovvv, ooov, sign = h.ovvv.dual, -h.ooov.dual.reorder("ijla->ijal"), -1.0
            doubles = [x.doubles for x in sides]
        else:
            ovvv, ooov, sign = h.ovvv.reorder("kbcd->kdbc"), -h.ooov.reorder("jila->ijal"), 1.0
            doubles = [x.doubles.reorder("lkbc->klbc") for x in sides]
        # B has the rows t, integrals, λ, so that each side reads one stretch of them.
        self._b = self._stack([doubles[0], ovvv, *doubles[1:]])
        self._a = [self._join([ooov, sign * x.doubles][:: -1 if side else 1]) for side, x in enumerate(sides)]
        self._singles = np.stack([h.fock.ov.to_dense(), *(x.singles.to_dense() for x in sides)], axis=1)
        self._pairs = [_by_first_index(x) for x in (h.oovv.dual, *(x.doubles for x in sides))]
        self._virtuals: dict[int, _Virtuals] = {}

    def _choose_columns(self, virtual: Space) -> None:
        """Which pairs bc are stored, by charge: all of them, or for spin orbitals those with b > c."""
        pairs = group((virtual, virtual))
        self.pair_charge, position = pairs.tables()
        self.columns, self._swapped = {}, {}
        self.column = np.zeros(position.shape, dtype=np.intp)
        for total, (b, c) in pairs.members().items():
            kept = np.flatnonzero(b > c) if self.spin_orbital else np.arange(len(b))
            self.columns[total], self._swapped[total] = kept, position[c, b]
            self.column[b[kept], c[kept]] = np.arange(len(kept))

    def _stack(self, tensors: list[Tensor]) -> dict[tuple[int, int], np.ndarray]:
        """B[k, swapped, x, bc], by the sector of k and the charge of bc."""
        parts, out = [_by_first_index(tensor) for tensor in tensors], {}
        for key in set().union(*parts):
            present = [part[key] for part in parts if key in part]
            choices = [self.columns[key[1]]] + ([] if self.spin_orbital else [self._swapped[key[1]]])
            shape = len(present[0]), len(choices), sum(x.shape[1] for x in present), len(choices[0])
            out[key] = storage.allocate(shape, spill=storage.budget().spilled > 0)
            for k, target in enumerate(out[key]):
                rows = np.vstack([x[k] for x in present])
                for swapped, columns in enumerate(choices):
                    rows.take(columns, axis=1, out=target[swapped], mode="wrap")
                storage.release(target, *present)
        return out

    def _join(self, tensors: list[Tensor]) -> dict[tuple[int, int, int], np.ndarray]:
        """A[i, j, a, x], by the sectors of i and j and the charge of a."""
        found: dict[tuple[int, int, int], list[np.ndarray]] = {}
        for tensor in tensors:
            for (i, j, a, _), block in tensor.blocks():
                key = self.occupied.sector[i.start], self.occupied.sector[j.start], self.virtual.charge[a.start]
                found.setdefault(key, []).append(block)
        return {key: np.ascontiguousarray(np.concatenate(blocks, axis=3)) for key, blocks in found.items()}

    def batches(self) -> list[Batch]:
        """The same batches for the same orbital counts, about sixty of them."""
        choose = combinations if self.spin_orbital else combinations_with_replacement
        charges, found = self.occupied.charge.tolist(), dict[int, list[Order]]()
        for i, j, k in choose(range(self.occupied.size), 3):
            if i != k:
                found.setdefault(combine(combine(charges[i], charges[j]), charges[k]), []).append((i, j, k))
        step = max(4, sum(map(len, found.values())) // 60)
        return [Batch(c, tuple(each[part])) for c, each in found.items() for part in storage.slices(len(each), step)]

    def _virtuals_for(self, total: int) -> _Virtuals:
        with _building:
            if total not in self._virtuals:
                self._virtuals.clear()
                self._virtuals[total] = _Virtuals(self, total)
            return self._virtuals[total]

    def _place(self, orbital: int) -> tuple[int, int]:
        sector = self.occupied.sector[orbital]
        return sector, orbital - self.occupied.slices[sector].start

    def _piece(self, side: int, n: int, places: list[tuple[int, int]], virtuals: _Virtuals, out: np.ndarray) -> None:
        """The n-th piece of K, from t (side 0) or from λ (side 1)."""
        for own, (span, height, pair) in virtuals.blocks.items():
            target, empty = out[span].reshape(height, -1), True
            for order, swapped in self.scheme.brackets[n]:
                (si, i), (sj, j), (sk, k) = (places[x] for x in order)
                if (a := self._a[side].get((si, sj, own))) is not None:
                    b = self._b[sk, pair][k, int(swapped)]
                    b = b[-a.shape[3] :] if side else b[: a.shape[3]]
                    if empty:
                        np.matmul(a[i, j], b, out=target)
                    else:
                        target += a[i, j] @ b
                    empty = False
                    storage.release(b)
            if empty:
                target.fill(0.0)

    def _disconnected(self, n: int, triple: Order, virtuals: _Virtuals, x: np.ndarray) -> np.ndarray:
        """(t_i^a v_jkbc + f_ia t_jk^bc)·X for the n-th piece, for each side."""
        out = np.zeros(len(self._a))
        for order in self.scheme.disconnected[n]:
            i, j, k = (triple[place] for place in order)
            if (own := self.occupied.charge[i]) in virtuals.blocks:
                span, height, pair = virtuals.blocks[own]
                fock, *singles = self._singles[i, :, self.virtual.slice_of[own]] @ x[span].reshape(height, -1)
                (sector, row), (_, column) = self._place(j), self._place(k)
                integrals, *doubles = (each[sector, pair][row, column, self.columns[pair]] for each in self._pairs)
                out += [first @ integrals + fock @ second for first, second in zip(singles, doubles)]
        return out

    def energies(self, batch: Batch) -> np.ndarray:
        """This batch's share of [T], (T) and Λ(T); the last is zero without multipliers."""
        virtuals, scheme, total = self._virtuals_for(batch.charge), self.scheme, np.zeros(3)
        count, sets = len(scheme.pieces), virtuals.gather.shape[1]
        pieces, gathered = np.empty((count, virtuals.size)), np.empty((count, *virtuals.gather.shape))
        packed, x = np.zeros(virtuals.gather.size + 1), np.empty(virtuals.size)
        amplitudes = packed[:-1].reshape(len(scheme.orders), sets)
        for triple in batch.triples if sets else ():
            places = [self._place(orbital) for orbital in triple]
            for n in range(count):
                self._piece(0, n, places, virtuals, pieces[n])
                pieces[n].take(virtuals.gather, out=gathered[n], mode="wrap")
            np.matmul(scheme.mixing, gathered.reshape(-1, sets), out=amplitudes)
            amplitudes *= 1 / (self.occupied_energy[list(triple)].sum() - virtuals.energy)
            share = np.zeros(3)
            for n in range(count):
                packed.take(virtuals.spread[n], out=x, mode="wrap")
                share[:2] += pieces[n] @ x
                if len(self._a) > 1:
                    self._piece(1, n, places, virtuals, pieces[n])
                    share[2] += pieces[n] @ x
                share[1 : 1 + len(self._a)] += self._disconnected(n, triple, virtuals, x)
            total += share * (1 if self.spin_orbital else len(set(triple)) - 1)
        return total


_building = threading.Lock()
