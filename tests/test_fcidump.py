"""The command line on FCIDUMP files, as programs write them and as people save them."""

import itertools
import json
import re

import numpy as np
import pytest
from models import calculate, random_system
from molecules import EOM, NH2, WATER, prepare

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


VARIANTS = {
    "plain": TEXT,
    "slash": TEXT.replace("&END", "/"),
    "D exponents": re.sub(r"E([+-]\d)", r"D\1", TEXT),
    "lower case": TEXT.lower(),
    "unknown keys": TEXT.replace("ISYM=1,", "ISYM=1, PNTGRP=C2V, TITLE='a/b', FOCK=-1.5,\n 0.25D0, UHF=.FALSE. ! note"),
    "wrapped": TEXT.replace("2,2,", "2,\n2,\n").replace("NORB=7,", "\nNORB =\n 7\n"),
    "repeat counts": TEXT.replace("1,1,1,2,2", "3*1,2*2"),
    "irreps from zero": TEXT.replace("1,1,1,2,2,3,4", "0,0,0,1,1,2,3"),
    "no ORBSYM": TEXT.replace("ORBSYM=1,1,1,2,2,3,4,", ""),
    "OCC": TEXT.replace("ISYM=1,", "OCC=2,1,0,0,CLOSED=2,1,0,0"),
    "orbital energies": TEXT.replace(
        "  0.5   0", "".join(f"{e} {n} 0 0 0\n" for n, e in enumerate([0, 2, 1, 5, 1.5, 3, 6], 1)) + "  0.5   0"
    ),
    "CRLF and BOM": b"\xef\xbb\xbf" + TEXT.replace("\n", "\r\n").encode(),
    "UTF-16": TEXT.encode("utf-16"),
    "blank lines, tabs, no last newline": TEXT.replace("\n", "\n\n").replace("   ", "\t").rstrip(),
    "three-digit exponent": TEXT.replace("&END\n", "&END\n 0.1-105 1 1 1 4\n"),
    "Molpro UHF": molpro_unrestricted(),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_every_way_to_write_the_file(tmp_path, capsys, name):
    expected = calculate(SYSTEM[0], SYSTEM[2], "dcsd")
    answer = command(tmp_path, capsys, VARIANTS[name])
    assert (answer["reference_energy"], answer["total_energy"]) == pytest.approx(
        (expected.reference_energy, expected.total_energy), abs=1e-8
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("".join(TEXT.splitlines(keepends=True)[:50]), "line 50: .*truncated"),
        (TEXT[: TEXT.rindex("  0.5")], r"line \d+: .*core energy"),
        (TEXT[:-6], r"line \d+: expected a value and four indices"),
        (TEXT[:30], "no &END"),
        ("", "line 1: .*&FCI"),
        (TEXT.replace("&END\n", "&END\n 0.1 8 1 1 1\n"), "line 5: an index is out of range"),
        (TEXT.replace("&END\n", "&END\n\n NaN 1 1 1 1\n"), "line 6: .*finite"),
        (TEXT.replace("&END\n", "&END\n 0.7 1 2 0 0\n"), "line 5, so the Hamiltonian is not Hermitian"),
        (TEXT.replace("&END\n", "&END\n 0.7 1 1 1 2\n"), "not Hermitian"),
        (TEXT.replace("&END\n", "&END\n (0.7,0.1) 1 1 1 1\n"), "line 5: complex"),
        (TEXT.replace("2,2,3,4", "2,3,3,4"), r"line \d+: ORBSYM forbids"),
        (TEXT.replace("&END\n", "&END\n 0.7 7 1 0 0\n"), "line 5: ORBSYM forbids this one-electron"),
        (TEXT.replace("2,2,3,4", "2,2"), "line 2: ORBSYM has 5 entries"),
        (TEXT.replace("NORB=7", "NORB=700000"), "line 1: NORB is 700000.*memory"),
        (TEXT.replace("NELEC=6", "NELEC=5"), "line 1: NELEC 5"),
    ],
    ids=itertools.count(),
)
def test_bad_file_gets_the_line_and_the_cause(tmp_path, capsys, content, message):
    status, error = command(tmp_path, capsys, content)
    assert status == 2 and re.search(message, error), error


def test_flags(tmp_path, capsys):
    expected = calculate(SYSTEM[0], SYSTEM[2], EOM, roots_per_irrep=(1, 0, 2, 0), spin="triplet", target=2)
    answer = command(
        tmp_path, capsys, TEXT, "--roots-per-irrep", "1,0,2,0", "--spin", "triplet", "--target", "2", method=EOM
    )
    assert (
        answer["total_energy"] == pytest.approx(expected.total_energy, abs=1e-7)
        and answer["states"][1]["spin"] == "triplet"
    )
    assert command(tmp_path, capsys, TEXT, "--maxiter", "1")[0] == 1
    assert "is for EOM methods" in command(tmp_path, capsys, TEXT, "--roots", "2")[1]
    assert "do not fit" in command(tmp_path, capsys, TEXT, "--docc", "1,1")[1]


@pytest.mark.parametrize("oe_ints", [None, ["EIGENVALUES"]])
@pytest.mark.parametrize(("geometry", "reference"), [(WATER, "rhf"), ("N\nN 1 1.1", "rhf"), (NH2, "uhf")])
def test_files_that_psi4_writes(psi4, tmp_path, capsys, geometry, reference, oe_ints):
    prepare(psi4, geometry, basis="6-31g", reference=reference, scf_type="pk")
    _, scf = psi4.energy("scf", return_wfn=True)
    psi4.fcidump(scf, "written", oe_ints=oe_ints)
    answer = command(tmp_path, capsys, (tmp_path / "written").read_bytes(), "--frozen-core", "1", method="py-ccsd(t)")
    prepare(psi4, geometry, num_frozen_docc=1)
    assert answer["total_energy"] == pytest.approx(psi4.energy("ccsd(t)"), abs=1e-7)
