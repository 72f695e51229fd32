"""The integrals of an FCIDUMP file: checked block by block, and rid of repeats, within a bound on memory."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..runtime.log import Log
from .complex_orbitals import Evidence
from .header import Header
from .integrals import TOLERANCE, IntegralList
from .spool import CHUNK, Room, Spool
from .text import Rows, fault

_ROW = np.dtype([("key", np.int64), ("value", float), ("line", np.int64)])
_SHIFTS = np.array([48, 32, 16, 0])  # of the four indices within a key
# Molpro lists (αα|αα), (ββ|ββ), (αα|ββ), α and β, each ended by a line of zeros.
_IS_BETA = np.array([[0, 0, 0, 0], [1, 1, 1, 1], [0, 0, 1, 1], [0, 0, 0, 0], [1, 1, 1, 1], [0, 0, 0, 0]])
PSI4_ADVICE = "Psi4 1.3 writes such files with a frozen core: dump all orbitals, and use --frozen-core."


class Body:
    """Reads the rows. `constant`, `one_electron`, `two_electron` and `orbital_energies` then hold what they say."""

    def __init__(self, name: str, header: Header, blocks: Iterable[Rows], room: Room, log: Log) -> None:
        count = len(header.irreps)
        self._name, self._header, self._room = name, header, room
        self.constant, self.orbital_energies = 0.0, np.full(count, np.nan)
        self.one_electron, self.two_electron = np.zeros((count, count)), IntegralList(count, room)
        self.evidence = Evidence(header.momenta)
        self._zero_lines, self._last_line, self._last_rank, self._has_one_electron = 0, 1, 4, False
        self._used, self._on_diagonal = np.zeros((2, count + 1), bool)
        self._forbidden_line: int | None = None  # of a one-electron integral
        rows = Spool(_ROW, room)
        for block in blocks:
            if len(block.lines):
                rows.append(*self._take(block))
        self._check_end(log)
        for labels, values in self._distinct(rows):
            one = labels[:, 2] < 0
            p, q = labels[one, :2].T
            self.one_electron[p, q] = self.one_electron[q, p] = values[one]
            self.two_electron.append(labels[~one], values[~one])
        self._check_complete(log)

    def _take(self, rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Check a block, note its constant and orbital energies, and give the keys, values and lines of the rest."""
        header, values, given = self._header, rows.values, rows.indices > 0
        outside = (rows.indices < 0) | (rows.indices > header.listed)
        rows.refuse(outside.any(axis=1), f"an index is out of range; NORB is {header.listed}.")
        rank = given.sum(axis=1)
        meaningless = (given[:, 1:] > given[:, :-1]).any(axis=1) | (rank == 3)
        rows.refuse(meaningless, "this pattern of zero indices has no meaning.")
        indices = self._by_spin(rows, rank)
        self._used[indices] = self._on_diagonal[indices[(rank == 2) & (indices[:, 0] == indices[:, 1]), 0]] = True
        for value, line in zip(values[rank == 0], rows.lines[rank == 0]):
            if self.constant and value and abs(value - self.constant) > TOLERANCE:
                raise fault(self._name, line, "this is a second core energy (indices 0 0 0 0), unlike the first.")
            self.constant = float(value) or self.constant
        self.orbital_energies[indices[rank == 1, 0] - 1] = values[rank == 1]
        self._zero_lines += int(np.sum(rank == 0))
        self._last_line, self._last_rank = int(rows.lines[-1]), int(rank[-1])
        self._has_one_electron |= bool(np.any(rank == 2))

        significant, wanted = (np.abs(values) > TOLERANCE) & (rank > 1), rank > 1
        if header.unrestricted:
            spins = np.append(0, header.spins)[indices]
            mixed = (spins[:, 0] != spins[:, 1]) | (spins[:, 2] != spins[:, 3])
            rows.refuse(mixed & significant, "this integral mixes α and β, as spinors do. They are not supported.")
            wanted &= ~mixed
        forbidden = np.bitwise_xor.reduce(np.append(0, header.irreps)[indices], axis=1) != 0
        clashes = forbidden & significant
        rows.refuse(clashes & (rank == 4), "ORBSYM forbids this integral. Correct ORBSYM, or set it all to 1.")
        if clashes.any() and self._forbidden_line is None:
            self._forbidden_line = int(rows.lines[np.argmax(clashes)])
        wanted &= ~forbidden
        wanted[wanted] = self.evidence.note(indices[wanted], values[wanted])
        return _keys(indices[wanted]), values[wanted], rows.lines[wanted]

    def _by_spin(self, rows: Rows, rank: np.ndarray) -> np.ndarray:
        """The indices over all α and then all β orbitals, from 1."""
        header, indices = self._header, rows.indices
        if header.layout == "restricted":
            return indices
        if header.layout == "sections":
            section = self._zero_lines + np.cumsum(rank == 0) - (rank == 0)
            rows.refuse((section > 5) & (rank != 1), "an IUHF file has six sections, and this one has more.")
            misplaced = ((rank == 4) & (section > 2)) | ((rank == 2) & (section != 3) & (section != 4))
            rows.refuse(misplaced, "this integral is in the wrong one of an IUHF file's six sections.")
            spatial, beta = indices, _IS_BETA[np.minimum(section, 5)]
        else:  # odd indices are α and even ones β
            spatial, beta = (indices + 1) // 2, 1 - indices % 2
        return np.where(indices > 0, spatial + len(header.irreps) // 2 * (beta ^ header.flipped), 0)

    @property
    def _has_constant(self) -> bool:
        return self._zero_lines >= (6 if self._header.layout == "sections" else 1)

    def _check_end(self, log: Log) -> None:
        if self._header.layout == "sections" and self._zero_lines < 5:
            cause = f"an IUHF file has six sections, and this one has {self._zero_lines}. Is it truncated?"
            raise fault(self._name, self._last_line, cause)
        if not self._has_one_electron:
            cause = "the file ends without the one-electron integrals. Is it truncated?"
            raise fault(self._name, self._last_line, cause)
        if self._forbidden_line is not None:
            cause = "ORBSYM forbids this one-electron integral, but fits the others, so the file is faulty."
            raise fault(self._name, self._forbidden_line, f"{cause} {PSI4_ADVICE}")
        if unused := int(np.sum(~self._used[1:])):
            cause = f"NORB is {self._header.listed}, but {unused} of the orbitals are in no integral."
            if unused > max(8, len(self._used) // 2):
                raise fault(self._name, 1, cause)
            log.warn(cause)

    def _check_complete(self, log: Log) -> None:
        diagonal = self._on_diagonal[1:]
        vouched = self._has_constant and self._last_rank < 2
        if not vouched and diagonal.any() and not diagonal.all():
            cause = "the file ends before the last one-electron integral. Is it truncated?"
            raise fault(self._name, self._last_line, f"{cause} If not, end it with the core energy and 0 0 0 0.")
        if not self._has_constant:
            log.warn(
                "The file has no core energy (indices 0 0 0 0), so it may be truncated. Total energies leave out the "
                "nuclear repulsion and any frozen core."
            )
        # Psi4 1.3 always writes the key UHF, and drops as many of the last orbitals as it has frozen.
        bare = ~(diagonal | self.one_electron.any(axis=0))[self._header.spins == 0]
        if "UHF" in self._header.keys and bare[-1] and diagonal[: np.argmax(bare)].all() and diagonal[0]:
            log.warn(f"The last orbitals have no one-electron integrals, so the file seems faulty. {PSI4_ADVICE}")

    def _distinct(self, rows: Spool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Labels from 0 and values, the first of each set of equivalent rows. Each pass sorts a share of the keys."""
        passes = math.ceil(rows.count * 3 * _ROW.itemsize / max(0.4 * self._room.memory, 2**20))
        for share in range(passes):
            some = np.concatenate([x if passes == 1 else x[x["key"] % 1000003 % passes == share] for x in rows])
            some = some.take(np.argsort(some["key"], kind="stable"))
            repeated = np.diff(some["key"]) == 0
            for n in np.flatnonzero(repeated & (np.abs(np.diff(some["value"])) > TOLERANCE))[:1]:
                raise fault(
                    self._name,
                    some["line"][n + 1],
                    f"this integral differs from the equivalent one on line {some['line'][n]}, so the Hamiltonian is "
                    "not Hermitian, or the orbitals are complex or spinors. Write the file in real orbitals.",
                )
            first = np.append(True, ~repeated)
            for start in range(0, len(some), CHUNK):
                chunk = some[start : start + CHUNK][first[start : start + CHUNK]]
                yield (chunk["key"][:, None] >> _SHIFTS & 0xFFFF) - 1, chunk["value"]
            del some


def _keys(indices: np.ndarray) -> np.ndarray:
    """One number for all eight orders of (pq|rs)."""
    p, q, r, s = indices.T
    bra, ket = np.maximum(p, q) << 16 | np.minimum(p, q), np.maximum(r, s) << 16 | np.minimum(r, s)
    return np.maximum(bra, ket) << 32 | np.minimum(bra, ket)
