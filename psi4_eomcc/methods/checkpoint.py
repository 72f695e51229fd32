"""Progress saved to a file, so that a killed job resumes. docs/large-jobs.md describes the format.

The file holds the orbitals too. A resumed job works in those and not in its own, so it does not matter that the
signs and the mixing of degenerate orbitals differ from one SCF to the next.
"""

import os
import threading
import time
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import storage
from ..equations.common import Amplitudes
from ..errors import InputError
from ..hamiltonian import Hamiltonian, Orbitals, Reference, Role
from .log import Log

FORMAT, VERSION = "psi4_eomcc checkpoint", 1
Entry = Mapping[str, np.ndarray]


def stamp(*amplitudes: Amplitudes | None) -> str:
    """A suffix for the name of work that holds only for these very amplitudes."""
    return "".join(f" {x.singles.dot(x.singles) + x.doubles.dot(x.doubles):.9e}" for x in amplitudes if x is not None)


class Checkpoint:
    """Named groups of arrays in one zip file, replaced whole at each save. Without a path, it keeps nothing."""

    def __init__(self, path: str | None, log: Log) -> None:
        self.path, self._log = None if path is None else Path(path).expanduser(), log
        self._names: set[str] = set()
        self._next_save, self._lock = 0.0, threading.Lock()
        if self.path is None:
            return
        if not self.path.parent.is_dir() or not os.access(self.path.parent, os.W_OK):
            raise InputError(f"Cannot write eomcc_checkpoint {path}: {self.path.parent} is not a writable directory.")
        if self.path.exists():
            self._verify()

    def _refuse(self, fault: str) -> InputError:
        return InputError(
            f"eomcc_checkpoint {self.path} {fault}. It was left as it is; name another file, or delete it."
        )

    def _verify(self) -> None:
        assert self.path is not None
        try:
            with zipfile.ZipFile(self.path) as archive:
                if (member := archive.testzip()) is not None:
                    raise zipfile.BadZipFile(f"wrong checksum for {member}")
                self._names = set(archive.namelist())
            header = self.load("header")
        except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            raise self._refuse(f"is damaged or is not a checkpoint ({error})") from error
        if header is None or str(header.get("format")) != FORMAT or "system/energy.npy" not in self._names:
            raise self._refuse("is not a checkpoint of psi4_eomcc")
        if int(header["version"]) > VERSION:
            raise self._refuse(f"has format version {header['version']}, and this release reads up to {VERSION}")

    def load(self, name: str) -> dict[str, np.ndarray] | None:
        """The arrays saved under a name, if any."""
        members = [member for member in self._names if member.rpartition("/")[0] == name]
        if self.path is None or not members:
            return None
        with zipfile.ZipFile(self.path) as archive:
            return {Path(m).stem: np.lib.format.read_array(archive.open(m), allow_pickle=False) for m in members}

    def save(self, name: str, entry: Entry) -> None:
        """Put `entry` in place of what was saved under its name."""
        if self.path is not None:
            with self._lock:
                self._replace(name, entry)

    def _replace(self, name: str, entry: Entry) -> None:
        assert self.path is not None
        start, partial = time.monotonic(), self.path.with_name(self.path.name + ".partial")
        new = {f"{name}/{key}.npy": value for key, value in entry.items()}
        new |= {"header/format.npy": np.array(FORMAT), "header/version.npy": np.array(VERSION)}
        try:
            with open(partial, "wb") as file:
                with zipfile.ZipFile(file, "w") as archive:
                    self._copy_members(archive, self._names - set(new))
                    for member, value in new.items():
                        with archive.open(member, "w", force_zip64=True) as target:
                            np.lib.format.write_array(target, np.asarray(value), allow_pickle=False)
                        storage.release(np.asarray(value))
                file.flush()
                os.fsync(file.fileno())
            os.replace(partial, self.path)
        except OSError as error:
            raise InputError(
                f"Cannot write eomcc_checkpoint {self.path}: {error.strerror}. The last save is intact."
            ) from error
        finally:
            partial.unlink(missing_ok=True)
        self._names |= set(new)
        self._next_save = time.monotonic() + 20 * (time.monotonic() - start)

    def _copy_members(self, archive: zipfile.ZipFile, members: set[str]) -> None:
        if self.path is not None and members:
            with zipfile.ZipFile(self.path) as old:
                for member in sorted(members):
                    with old.open(member) as source, archive.open(member, "w", force_zip64=True) as target:
                        while chunk := source.read(1 << 22):
                            target.write(chunk)

    def save_if_due(self, name: str, entry: Callable[[], Entry]) -> None:
        """Save unfinished work, as often as keeps saving to a twentieth of the time."""
        if self.path is not None and time.monotonic() >= self._next_save:
            self.save(name, entry())

    def adopt(self, reference: Reference, integrals: str) -> Reference:
        """The reference in the saved orbitals, once it is shown to be the same one."""
        if (saved := self.load("system")) is None:
            return reference
        ours = _identity(reference, integrals)
        for key, fault in _DIFFERENCES.items():
            same = ours[key].shape == saved[key].shape and (
                np.allclose(ours[key], saved[key], rtol=0, atol=1e-9)
                if ours[key].dtype == float
                else np.all(ours[key] == saved[key])
            )
            if not same:
                raise self._refuse(f"belongs to another Hamiltonian: {fault}")
        self._log(f"Resuming from checkpoint {self.path}", 0)
        alpha, beta = (Orbitals(*each) for each in zip(saved["orbitals"], saved["irreps"], saved["roles"]))
        fock = None if reference.fock is None else (saved["fock"][0], saved["fock"][1])
        return replace(reference, spins=(alpha, beta), fock=fock)

    def confirm(self, h: Hamiltonian, given: Reference, integrals: str, scf_energy: float | None) -> None:
        """Check the Fock matrix and the energies against the saved ones, or begin a new file with them."""
        assert h.reference.fock is not None
        energy = np.array([h.energy, h.energy if scf_energy is None else scf_energy])
        if (saved := self.load("system")) is None:
            state = {
                "orbitals": np.array([each.coefficients for each in h.reference.spins]),
                "irreps": np.array([each.irreps for each in h.reference.spins]),
                "roles": np.array([each.roles for each in h.reference.spins]),
                "fock": np.array(h.reference.fock),
                "energy": energy,
            }
            self.save("system", _identity(given, integrals) | state)
        elif np.abs(saved["energy"] - energy).max() > 1e-7 or np.abs(saved["fock"] - h.reference.fock).max() > 1e-8:
            raise self._refuse("belongs to another Hamiltonian: the SCF solution or the two-electron integrals differ")


_DIFFERENCES = {
    "treatment": "the kind of reference, of orbitals or of integrals differs",
    "core_hamiltonian": "the geometry, the basis set or an external field differs",
    "counts": "the numbers of occupied or frozen orbitals differ",
}


def _identity(reference: Reference, integrals: str) -> dict[str, np.ndarray]:
    return {
        "treatment": np.array(f"{reference.kind}; {integrals}"),
        "core_hamiltonian": reference.core_hamiltonian,
        "counts": np.array([[reference.counts(role, spin) for role in Role] for spin in (0, 1)]),
    }
