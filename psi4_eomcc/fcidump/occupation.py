"""Which orbitals of an FCIDUMP file are occupied. Files need not list them first, nor say."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import InputError
from .reader import Fcidump

STATIONARY = 1e-4  # the largest orbital gradient of a determinant that counts as the SCF's


class Determinants:
    """Determinants over the file's orbitals, each an array [spin, orbital] of zeros and ones."""

    def __init__(self, dump: Fcidump) -> None:
        self._dump, count = dump, len(dump.irreps)
        # Which orbitals each spin may occupy
        self.allowed = (
            np.repeat(np.eye(2, dtype=bool), count // 2, axis=1) if dump.unrestricted else np.ones((2, count), bool)
        )
        self._coulomb, self._exchange = np.zeros((2, count, count, count))  # (pq|ii) and (pi|qi), as [i, p, q]
        for order in ((0, 1, 2, 3), (1, 0, 2, 3), (0, 1, 3, 2), (1, 0, 3, 2)):
            for axes in (order, order[2:] + order[:2]):
                p, q, r, s = (dump.labels[:, k] for k in axes)
                self._coulomb[r[r == s], p[r == s], q[r == s]] = dump.values[r == s]
                self._exchange[q[q == s], p[q == s], r[q == s]] = dump.values[q == s]

    def fock(self, filled: np.ndarray) -> np.ndarray:
        coulomb = np.tensordot(filled.sum(axis=0), self._coulomb, 1)
        return self._dump.one_electron + coulomb - np.tensordot(filled, self._exchange, 1)

    def levels(self, filled: np.ndarray) -> np.ndarray:
        """The diagonal of each spin's Fock matrix."""
        coulomb, exchange = (np.einsum("ipp->ip", each) for each in (self._coulomb, self._exchange))
        return np.diag(self._dump.one_electron) + filled.sum(axis=0) @ coulomb - filled @ exchange

    def energy(self, filled: np.ndarray) -> float:
        return 0.5 * float(np.sum(filled * (np.diag(self._dump.one_electron) + self.levels(filled))))

    def gradient(self, filled: np.ndarray) -> float:
        return float(np.abs(np.sum(self.fock(filled) * (filled[:, :, None] - filled[:, None, :]), axis=0)).max())

    def is_solution(self, filled: np.ndarray) -> bool:
        """Whether the orbitals were optimised for this determinant, and not stationary by symmetry alone."""
        differ = np.any(filled[:, :, None] != filled[:, None, :], axis=0) & (
            self.allowed[0][:, None] == self.allowed[0]
        )
        return (
            bool(np.abs(self._dump.one_electron[differ]).max(initial=0) > 1e-3) and self.gradient(filled) < STATIONARY
        )

    def lowest_by(self, keys: np.ndarray) -> np.ndarray:
        """Each spin in the orbitals of lowest key."""
        filled = np.zeros(self.allowed.shape)
        for spin, count in enumerate(self._dump.electrons):
            filled[spin, np.argsort(np.where(self.allowed[spin], keys, np.inf), kind="stable")[:count]] = 1
        return filled

    def by_irrep(self, alpha: Sequence[int], beta: Sequence[int]) -> np.ndarray | None:
        """The first orbitals of each irrep, if these counts fit the file."""
        filled = np.zeros(self.allowed.shape)
        for spin, counts in enumerate((alpha, beta)):
            for irrep, count in enumerate(counts):
                filled[spin, np.flatnonzero(self.allowed[spin] & (self._dump.irreps == irrep))[: max(count, 0)]] = 1
        fits = tuple(filled.sum(axis=1)) == self._dump.electrons == (sum(alpha), sum(beta))
        return filled if fits and (self._dump.unrestricted or np.all(filled[0] >= filled[1])) else None

    def neighbours(self, filled: np.ndarray) -> Iterator[np.ndarray]:
        """The determinants in which two orbitals have exchanged their occupations."""
        kinds = filled[0] + 2 * filled[1]
        for p, q in zip(*np.nonzero((kinds[:, None] > kinds) & (self.allowed[0][:, None] == self.allowed[0]))):
            other = filled.copy()
            other[:, [p, q]] = filled[:, [q, p]]
            yield other

    def descend(self, filled: np.ndarray) -> np.ndarray:
        while (
            self.energy(best := min(self.neighbours(filled), key=self.energy, default=filled))
            < self.energy(filled) - 1e-9
        ):
            filled = best
        return filled

    def choose(self, docc: Sequence[int] | None, socc: Sequence[int] | None) -> tuple[np.ndarray, str]:
        """The reference determinant, and how it was found."""
        dump = self._dump
        if docc is not None or socc is not None:
            closed, single = (np.pad(np.array(x or [], dtype=int), (0, 8))[:8] for x in (docc, socc))
            if (filled := self.by_irrep((closed + single).tolist(), closed.tolist())) is None:
                raise InputError(
                    f"--docc {docc} and --socc {socc} do not fit the file's orbitals and {dump.electrons} electrons."
                )
            return filled, "as given"
        if dump.occupation is not None and (filled := self.by_irrep(*dump.occupation)) is not None:
            return filled, "from OCC and CLOSED"
        starts = {"the first orbitals of the file": self.lowest_by(np.arange(len(dump.irreps)))}
        if dump.orbital_energies is not None:
            starts = {"from the orbital energies": self.lowest_by(dump.orbital_energies), **starts}
        for how, filled in starts.items():
            if self.is_solution(filled):
                return filled, how
        lowest = min(map(self.descend, [*starts.values(), self.lowest_by(np.diag(dump.one_electron))]), key=self.energy)
        for filled in [lowest, *sorted(self.neighbours(lowest), key=self.energy)[:30]]:
            if self.is_solution(filled):
                return filled, "the lowest determinant that is a Hartree-Fock solution"
        return lowest, "the determinant of lowest energy"
