"""Read an FCIDUMP file (Knowles and Handy, Comput. Phys. Commun. 54, 75 (1989)) as programs really write it."""

import codecs
import io
import re
import warnings
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ..errors import InputError

TOLERANCE = 1e-7  # for integrals that must be equal, or zero, by symmetry
_END = re.compile(r"[&$]\s*END|/|^\s*[&$]\s*$", re.IGNORECASE | re.MULTILINE)
_KEY = re.compile(r"([A-Za-z_]\w*)\s*=")


@dataclass(frozen=True)
class Fcidump:
    """The contents of a file. Indices count from 0.

    An unrestricted file has `unrestricted` set and twice the orbitals: all the α ones, then all the β ones.
    """

    irreps: np.ndarray  # numbered so that products are XOR
    irrep_labels: tuple[str, ...]  # the numbers that ORBSYM uses
    electrons: tuple[int, int]  # α, β
    unrestricted: bool
    constant: float
    one_electron: np.ndarray
    labels: np.ndarray  # (n, 4), one of each eight equivalent orders of (pq|rs)
    values: np.ndarray
    orbital_energies: np.ndarray | None
    occupation: tuple[list[int], list[int]] | None  # OCC and CLOSED, by irrep


class _Header:
    """The namelist. Unknown keys are passed over."""

    def __init__(self, name: str, text: str) -> None:
        self._name, self._entries = name, {}
        text = re.sub(r"!.*", "", text)
        keys = list(_KEY.finditer(text))
        for key, following in zip(keys, [*keys[1:], None]):
            words = re.split(r"[\s,;]+", text[key.end() : following.start() if following else None])
            self._entries[key[1].upper()] = text.count("\n", 0, key.start()) + 1, [word for word in words if word]

    def error(self, key: str, cause: str) -> InputError:
        return InputError(f"{self._name}, line {self._entries.get(key, [1])[0]}: {cause}")

    def integers(self, key: str) -> list[int]:
        out = []
        for word in self._entries.get(key, (0, []))[1]:
            if not (found := re.fullmatch(r"(?:(\d{1,5})\*)?([+-]?\d+)", word)):  # Fortran writes 1,1,1 as 3*1
                raise self.error(key, f"{key} holds {word!r}, which is not a whole number.")
            out += [int(found[2])] * int(found[1] or 1)
        return out

    def integer(self, key: str, default: int | None = None) -> int:
        values = self.integers(key) or ([] if default is None else [default])
        if len(values) != 1:
            raise self.error(key, f"the header must give one value for {key}.")
        return values[0]

    def flag(self, key: str) -> bool:
        return any(word.strip(".").upper()[:1] in ("T", "1") for word in self._entries.get(key, (0, []))[1])


class _Body:
    """The lines `value i j k l`."""

    def __init__(self, name: str, text: str, first_line: int) -> None:
        self._name, self._text, self._first_line = name, text, first_line
        plain = text.translate(str.maketrans("Dd,", "Ee "))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about an empty file
                table = np.loadtxt(io.StringIO(plain), ndmin=2, comments=None)
            if table.shape[1] != 5:
                raise ValueError
        except ValueError:
            table = np.array(
                [self._parse(n, line) for n, line in enumerate(filter(str.strip, text.split("\n")))]
            ).reshape(-1, 5)
        self.refuse(~np.isfinite(table).all(axis=1), "the value is not a finite number.")
        self.refuse((table[:, 1:] % 1 != 0).any(axis=1), "an index is not a whole number.")
        self.values, self.indices = table[:, 0].copy(), np.clip(table[:, 1:], -1, 2**30).astype(np.int32)

    def _parse(self, row: int, line: str) -> list[float]:
        if "(" in line:
            raise self.error(row, "complex integrals are not supported.")
        words = line.upper().replace("D", "E").replace(",", " ").split()
        try:
            if len(words) == 5:  # Fortran drops the E of a three-digit exponent
                return [float(re.sub(r"(?<=\d)([+-]\d{3})$", r"E\1", word)) for word in words]
        except ValueError:
            pass
        raise self.error(
            row, f"expected a value and four indices, but found {line.strip()[:60]!r}. Is the file truncated?"
        )

    def line(self, row: int) -> int:
        filled = (n for n, line in enumerate(io.StringIO(self._text), self._first_line) if line.strip())
        return next(islice(filled, max(row, 0), None), self._first_line)

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self._name}, line {self.line(row)}: {cause}")

    def refuse(self, faulty: np.ndarray, cause: str) -> None:
        if faulty.any():
            raise self.error(int(np.argmax(faulty)), cause)


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(raw[:2].find(0), "utf-8-sig")
    text = raw.decode(encoding, errors="replace").replace("\r\n", "\n")
    return text.replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a\0")


def read_fcidump(path: str | Path, memory: float) -> Fcidump:
    name = str(path)
    try:
        if (size := Path(path).stat().st_size) * 5 > memory:
            raise InputError(
                f"{name} has {size / 2**20:.0f} MiB, and reading it takes five times that. Give more --memory."
            )
        text = _decode(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from error
    if not (start := re.search(r"[&$]\s*FCI", text[:10000], re.IGNORECASE)):
        raise InputError(f"{name}, line 1: an FCIDUMP file begins with &FCI, and this one does not.")
    if not (end := _END.search(re.sub(r"!.*|'.*?'|\".*?\"", lambda m: " " * len(m[0]), text[: 1 << 20]), start.end())):
        raise InputError(f"{name}, line {text.count(chr(10)) + 1}: the header has no &END or /. Is the file truncated?")
    header = _Header(name, text[: end.start()])
    count, electrons, irreps, irrep_labels = _sizes(header, memory)
    body = _Body(name, text[end.end() :], text.count("\n", 0, end.end()) + 1)
    del text
    body.refuse(
        ((body.indices < 0) | (body.indices > count)).any(axis=1), f"an index is out of range; NORB is {count}."
    )
    indices, unrestricted = body.indices, header.flag("IUHF") or header.flag("UHF")
    if header.flag("IUHF"):
        indices, irreps = _from_spin_blocks(body, count), np.tile(irreps, 2)
    elif unrestricted:  # odd indices are α and even ones β
        indices = np.where(indices > 0, (indices + 1) // 2 + (count // 2) * (1 - indices % 2), 0)
        irreps = np.concatenate([irreps[::2], irreps[1::2]])
    occupation = header.integers("OCC"), header.integers("CLOSED") or header.integers("OCC")
    return Fcidump(
        irreps,
        irrep_labels,
        electrons,
        unrestricted,
        *_integrals(body, indices, irreps),
        occupation if occupation[0] else None,
    )


def _sizes(header: _Header, memory: float) -> tuple[int, tuple[int, int], np.ndarray, tuple[str, ...]]:
    count, total, unpaired = header.integer("NORB"), header.integer("NELEC"), abs(header.integer("MS2", 0))
    interleaved = header.flag("UHF") and not header.flag("IUHF")
    if count < 1 or (interleaved and count % 2):
        raise header.error("NORB", f"NORB is {count}, which is impossible.")
    if (needed := 32 * (count * (1 + header.flag("IUHF"))) ** 3) > memory:
        raise header.error(
            "NORB",
            f"NORB is {count}, which needs over {needed / 2**30:.3g} GiB of memory; there are {memory / 2**30:.3g}.",
        )
    if total < 1 or unpaired > total or (total + unpaired) % 2 or (total + unpaired) // 2 > count // (1 + interleaved):
        raise header.error("NELEC", f"NELEC {total} and MS2 {unpaired} do not fit each other, or NORB {count}.")
    if header.flag("ST"):
        raise header.error("ST", "a similarity-transformed Hamiltonian is not Hermitian, and is not supported.")
    symmetry = np.array(header.integers("ORBSYM") or [1] * count)
    if len(symmetry) != count:
        raise header.error("ORBSYM", f"ORBSYM has {len(symmetry)} entries, but NORB is {count}.")
    first = int(symmetry.min() > 0)  # PySCF may count from 0, and adds tens for the irreps of linear molecules
    irreps = symmetry - 1 if first else symmetry % 10
    if symmetry.min() < 0 or irreps.max() > 7:
        raise header.error("ORBSYM", "ORBSYM must hold irreps of D2h or a subgroup, from 1 to 8 or from 0 to 7.")
    labels = tuple(str(h + first) for h in range(1 << int(irreps.max()).bit_length()))
    return count, ((total + unpaired) // 2, (total - unpaired) // 2), irreps, labels


def _from_spin_blocks(body: _Body, count: int) -> np.ndarray:
    """Molpro lists (αα|αα), (ββ|ββ), (αα|ββ), α and β, each ended by a line of zeros."""
    ends = ~body.indices.any(axis=1)
    if ends.sum() != 6:
        raise body.error(
            len(ends) - 1, f"an IUHF file has six sections, and this one has {ends.sum()}. Is it truncated?"
        )
    is_beta = np.array(
        [[0, 0, 0, 0], [1, 1, 1, 1], [0, 0, 1, 1], [0, 0, 0, 0], [1, 1, 1, 1], [0, 0, 0, 0], [0, 0, 0, 0]]
    )
    return np.where(body.indices > 0, body.indices + count * is_beta[np.cumsum(ends)], 0)


def _pair(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    high, low = np.maximum(p, q).astype(np.int64), np.minimum(p, q)
    return high * (high + 1) // 2 + low


def _integrals(
    body: _Body, indices: np.ndarray, irreps: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]:
    """The constant, the one-electron matrix, the two-electron labels and values, and any orbital energies."""
    values, given, count = body.values, indices > 0, len(irreps)
    rank = given.sum(axis=1)
    body.refuse(
        (given[:, 1:] > given[:, :-1]).any(axis=1) | (rank == 3), "this pattern of zero indices has no meaning."
    )
    if not np.any(rank == 0) or not np.any(rank == 2):
        missing = "the core energy (indices 0 0 0 0)" if np.any(rank == 2) else "the one-electron integrals"
        raise body.error(len(values) - 1, f"the file ends without {missing}. Is it truncated?")
    forbidden = (np.bitwise_xor.reduce(np.append(0, irreps)[indices], axis=1) != 0) & (rank > 1)
    clashes = forbidden & (np.abs(values) > TOLERANCE)
    body.refuse(clashes & (rank == 4), "ORBSYM forbids this integral. Correct ORBSYM, or set it all to 1.")
    body.refuse(
        clashes,
        "ORBSYM forbids this one-electron integral, but fits the others, so the file is faulty. Psi4 1.3 writes such "
        "files with a frozen core: dump all orbitals, and use --frozen-core.",
    )

    rows = np.flatnonzero((rank > 1) & ~forbidden)
    keys = _pair(_pair(indices[rows, 0], indices[rows, 1]), _pair(indices[rows, 2], indices[rows, 3]))
    order = np.argsort(keys, kind="stable")
    rows, repeated = rows[order], np.diff(keys[order]) == 0
    for clash in np.flatnonzero(repeated & (np.abs(np.diff(values[rows])) > TOLERANCE))[:1]:
        other = f"the equivalent one on line {body.line(rows[clash])}"
        raise body.error(
            rows[clash + 1], f"this integral differs from {other}, so the Hamiltonian is not Hermitian and real."
        )
    rows = rows[np.append(True, ~repeated)]
    one, two = rows[rank[rows] == 2], rows[rank[rows] == 4]
    matrix = np.zeros((count, count))
    p, q = indices[one, :2].T - 1
    matrix[p, q] = matrix[q, p] = values[one]
    if rank[-1] > 1 and not np.diag(matrix).all():  # the core energy came first, so it cannot vouch for the end
        raise body.error(len(values) - 1, "the file ends before the last one-electron integral. Is it truncated?")
    energies = np.full(count, np.nan)
    energies[indices[rank == 1, 0] - 1] = values[rank == 1]
    return (
        float(values[rank == 0][-1]),
        matrix,
        indices[two] - 1,
        values[two],
        None if np.isnan(energies).any() else energies,
    )
