"""FCIDUMP files made from models, and the command line run on them."""

import json
import re

import numpy as np
from models import random_system

from psi4_eomcc.__main__ import main

IRREPS = (0, 0, 0, 1, 1, 2, 3)
SYSTEM = random_system(2, IRREPS, (3, 3), order=(0, 3, 1, 5, 2, 4, 6), strength=0.01)


def lines_of(eri, core):
    pairs = list(zip(*np.tril_indices(len(core))))
    two = [(eri[p, q, r, s], p + 1, q + 1, r + 1, s + 1) for n, (p, q) in enumerate(pairs) for r, s in pairs[: n + 1]]
    one = [(core[p, q], p + 1, q + 1, 0, 0) for p, q in pairs]
    return [
        "".join(f"{row[0]:24.16E}" + "{:4d}{:4d}{:4d}{:4d}\n".format(*row[1:]) for row in rows if row[0])
        for rows in (two, one)
    ]


def sample():
    """Orbitals are listed irrep by irrep, so the occupied ones are not the first."""
    reference, eri, _ = SYSTEM
    c = reference.spins[0].coefficients
    two, one = lines_of(
        np.einsum("pqrs,pi,qj,rk,sl->ijkl", eri, c, c, c, c, optimize=True), c.T @ reference.core_hamiltonian @ c
    )
    return f" &FCI NORB=7,NELEC=6,MS2=0,\n  ORBSYM=1,1,1,2,2,3,4,\n  ISYM=1,\n &END\n{two}{one}  0.5   0   0   0   0\n"


TEXT = sample()
ZERO = "  0.0 0 0 0 0\n"


def command(tmp_path, capsys, content, *arguments, method="dcsd"):
    path = tmp_path / "FCIDUMP"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    status = main([str(path), "--method", method, "--json", "--threads", "1", *arguments])
    out, err = capsys.readouterr()
    return json.loads(out) if status == 0 else (status, err.splitlines()[-1])


def molpro_unrestricted():
    head, _, body = TEXT.partition("&END\n")
    rows = body.splitlines(keepends=True)
    two, one = ("".join(row for row in rows[:-1] if row.endswith(" 0\n") == flag) for flag in (False, True))
    mirrored = re.sub(r"(?m)(.{8})(.{8})$", r"\2\1", two)
    return f"{head} IUHF=1,\n /\n" + ZERO.join([two, two, two + mirrored, one, one, rows[-1]])


def file_of(core, eri, electrons, keys=""):
    two, one = lines_of(eri, core)
    return f"&FCI NORB={len(core)},NELEC={sum(electrons)},MS2={electrons[0] - electrons[1]},{keys} /\n{two}{one}{ZERO}"


def transformed(core, eri, c):
    """The integrals over the columns of c, which may be complex."""
    return c.conj().T @ core @ c, np.einsum("pqrs,pi,qj,rk,sl->ijkl", eri, c.conj(), c, c.conj(), c, optimize=True)


def hubbard(sites, repulsion, ring=False):
    core, eri = -np.eye(sites, k=1), np.zeros((sites,) * 4)
    core[0, -1] -= ring
    eri[(np.arange(sites),) * 4] = repulsion
    return core + core.T, eri


def two_electron_levels(core, eri):
    """Full CI for one α and one β electron."""
    one = np.eye(len(core))
    return np.linalg.eigvalsh(np.kron(core, one) + np.kron(one, core) + eri.transpose(0, 2, 1, 3).reshape(one.size, -1))
