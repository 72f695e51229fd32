"""Two-electron integrals as a list, and the mean fields that follow from a pass over it."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_matrix

from .spool import Room, Spool

TOLERANCE = 1e-7  # for integrals that must be equal, or zero, by symmetry
ORDERS = tuple(
    axes
    for order in ((0, 1, 2, 3), (1, 0, 2, 3), (0, 1, 3, 2), (1, 0, 3, 2))
    for axes in (order, order[2:] + order[:2])
)


class IntegralList:
    """(pq|rs) over `size` orbitals counted from 0, with exactly one of each eight equivalent orders."""

    def __init__(self, size: int, room: Room) -> None:
        self.size = size
        self.spool = Spool(np.dtype([("labels", np.int16, 4), ("value", float)]), room)

    def append(self, labels: np.ndarray, values: np.ndarray) -> None:
        self.spool.append(labels, values)

    def __iter__(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return ((chunk["labels"].astype(np.intp), chunk["value"].copy()) for chunk in self.spool)

    def by_orbital(self) -> tuple[np.ndarray, np.ndarray]:
        """The Coulomb and exchange matrices of each orbital: (pq|ii) and (pi|qi), as [i, p, q]."""
        coulomb, exchange = np.zeros((2, self.size, self.size, self.size))
        for labels, values in self:
            p, q, r, s = labels.T
            repeated = (p == q) | (r == s) | (p == r) | (p == s) | (q == r) | (q == s)
            labels, values = labels[repeated], values[repeated]
            for axes in ORDERS:
                p, q, r, s = (labels[:, k] for k in axes)
                coulomb[r[r == s], p[r == s], q[r == s]] = values[r == s]
                exchange[q[q == s], p[q == s], r[q == s]] = values[q == s]
        return coulomb, exchange

    def fields(self, densities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """J_pq = (pq|rs) D_rs and K_pr = (pq|rs) D_qs, for a stack of symmetric matrices D."""
        n = self.size
        flat = densities.reshape(len(densities), n * n)
        coulomb, exchange = np.zeros((2, *flat.shape))
        for labels, values in self:
            p, q, r, s = np.ascontiguousarray(labels.T, dtype=np.int32)
            pq, rs = p * n + q, r * n + s
            same = (pq == rs) | (pq == s * n + r)
            weights = values / ((1.0 + (p == q)) * (1.0 + (r == s)) * (1.0 + same))  # the orders that coincide
            terms = ((coulomb, pq, rs), (exchange, p * n + r, q * n + s), (exchange, p * n + s, q * n + r))
            for out, rows, columns in terms:
                matrix = coo_matrix((weights, (rows, columns)), shape=(n * n, n * n))
                transposed = matrix.T
                for field, density in zip(out, flat):
                    field += matrix @ density + transposed @ density
        coulomb, exchange = 2 * coulomb.reshape(densities.shape), exchange.reshape(densities.shape)
        return coulomb + coulomb.transpose(0, 2, 1), exchange + exchange.transpose(0, 2, 1)
