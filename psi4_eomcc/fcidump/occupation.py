"""Which orbitals of an FCIDUMP file are occupied. Files need not list them first, nor say."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

import numpy as np

from ..errors import InputError
from ..runtime.log import Log
from .header import Header
from .reader import Fcidump

STATIONARY = 1e-4  # the largest orbital gradient of a determinant that counts as the SCF's


def irrep_of(header: Header, filled: np.ndarray) -> int:
    return int(np.bitwise_xor.reduce(header.irreps[filled.sum(axis=0) == 1]))


class Determinants:
    """Determinants over the file's orbitals, each an array [spin, orbital] of zeros and ones."""

    def __init__(self, dump: Fcidump) -> None:
        self._dump, self._header = dump, dump.header
        spins = dump.header.spins
        # Which orbitals each spin may occupy
        self.allowed = np.array([spins == 0, spins == dump.header.unrestricted])
        self._diagonals = [np.einsum("ipp->ip", each).copy() for each in (dump.coulomb, dump.exchange)]

    def fock(self, filled: np.ndarray) -> np.ndarray:
        coulomb = np.tensordot(filled.sum(axis=0), self._dump.coulomb, 1)
        return self._dump.one_electron + coulomb - np.tensordot(filled, self._dump.exchange, 1)

    def levels(self, filled: np.ndarray) -> np.ndarray:
        """The diagonal of each spin's Fock matrix."""
        coulomb, exchange = self._diagonals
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
        for spin, count in enumerate(self._header.electrons):
            filled[spin, np.argsort(np.where(self.allowed[spin], keys, np.inf), kind="stable")[:count]] = 1
        return filled

    def by_irrep(self, alpha: Sequence[int], beta: Sequence[int]) -> np.ndarray | None:
        """The first orbitals of each irrep, if these counts fit the file."""
        filled = np.zeros(self.allowed.shape)
        if any(any(counts[8:]) or min(counts, default=0) < 0 for counts in (alpha, beta)):
            return None
        for spin, counts in enumerate((alpha, beta)):
            for irrep, count in enumerate(counts[:8]):
                filled[spin, np.flatnonzero(self.allowed[spin] & (self._header.irreps == irrep))[:count]] = 1
        fits = tuple(filled.sum(axis=1)) == self._header.electrons == (sum(alpha), sum(beta))
        return filled if fits and (self._header.unrestricted or np.all(filled[0] >= filled[1])) else None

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

    def distance(self, filled: np.ndarray) -> float:
        """The largest angle between the occupied orbitals and the lowest ones of their own Fock matrix, by irrep."""
        cosine = 1.0
        for fock, occupied, allowed in zip(self.fock(filled), filled > 0, self.allowed):
            for irrep in set(self._header.irreps[occupied]):
                block = allowed & (self._header.irreps == irrep)
                lowest = np.linalg.eigh(fock[np.ix_(block, block)])[1][occupied[block], : occupied[block].sum()]
                cosine = min(cosine, np.linalg.svd(lowest, compute_uv=False).min())
        return float(np.arccos(cosine))

    def given(self, docc: Sequence[int] | None, socc: Sequence[int] | None, log: Log) -> tuple[np.ndarray, str] | None:
        """The determinant that the user or the header asks for, and which of them did."""
        header = self._header
        if docc is not None or socc is not None:
            pairs = list(zip_longest(docc or (), socc or (), fillvalue=0))
            filled = self.by_irrep([closed + single for closed, single in pairs], [closed for closed, _ in pairs])
            if filled is None:
                raise InputError(
                    f"--docc {list(docc or [0])} and --socc {list(socc or [0])} do not fit the file's orbitals, with "
                    f"{header.electrons[0]} alpha and {header.electrons[1]} beta electrons."
                )
            return filled, "as given" + ", in place of the header's OCC" * (header.occupation is not None)
        if header.occupation is not None:
            if (filled := self.by_irrep(*header.occupation)) is not None:
                return filled, "from OCC and CLOSED"
            log.warn("The header's OCC and CLOSED have no effect: they do not fit NELEC, MS2 and ORBSYM.")
        return None

    def find(self) -> tuple[np.ndarray, str]:
        """The reference determinant, and how it was found. ISYM=1 does not decide, as programs write it by default."""
        filled, how = self._likeliest()
        if (wanted := self._header.state_irrep) and irrep_of(self._header, filled) != wanted:
            fitting = [each for each in self.neighbours(filled) if irrep_of(self._header, each) == wanted]
            if fitting:
                return min(fitting, key=self.energy), "the lowest determinant of the irrep ISYM"
        return filled, how

    def _likeliest(self) -> tuple[np.ndarray, str]:
        dump = self._dump
        starts = {"the first orbitals of the file": self.lowest_by(np.arange(len(dump.one_electron)))}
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
