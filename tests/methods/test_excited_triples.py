"""EOM-CCSD(T)(a)* against its equations in dense spin orbitals, against other programs, and against itself."""

import numpy as np
import pytest
from models import MODEL, calculate, energies, random_system
from molecules import NH2, WATER, output, prepare, run

from psi4_eomcc.runtime.log import Log

STARRED = "eom-ccsd(t)(a)*"
KINDS = [STARRED, "eom-ip-ccsd(t)(a)*", "eom-ea-ccsd(t)(a)*"]


def test_singlets_and_triplets_of_water(psi4):
    """From a separate program that holds the triples whole and diagonalises the Jacobian, in spin orbitals."""
    result = run(psi4, STARRED, WATER, basis="6-31g", freeze_core=True, eomcc_spin="both")
    assert psi4.variable("CCSD(T)(A) CORRELATION ENERGY") == pytest.approx(-0.1357204122, abs=1e-7)
    expected = [0.2834992, 0.31044507, 0.36491308, 0.37460338, 0.39293449, 0.40309493]
    assert result.excitation_energies == pytest.approx(expected, abs=2e-7) and not result.warnings
    assert psi4.variable("EOMCC ROOT 0 -> ROOT 2 TRIPLES CORRECTION") == result.root(2).triples_correction
    assert "= Eigenvalue  + Triples" in output(psi4)


def test_radical(psi4):
    """From the same program."""
    result = run(psi4, STARRED, NH2, ["oscillator_strength"], basis="6-31g", freeze_core=True, reference="uhf")
    assert result.excitation_energies == pytest.approx([0.07356772, 0.26714414, 0.30084022], abs=2e-7)
    assert result.root(1).oscillator_strength > 1e-3 and "before the triples correction" in str(result)


@pytest.mark.parametrize(
    ("method", "expected"), [(KINDS[1], [0.41169565, 0.48654537]), (KINDS[2], [0.25072072, 0.34485626])]
)
def test_ions_are_those_of_pyscf(psi4, method, expected):
    result = run(psi4, method, "O 0 0 0\nH 0 -0.757 0.587\nH 0 0.757 0.587", basis="3-21g", eomcc_roots=2)
    assert result.excitation_energies == pytest.approx(expected, abs=2e-6)


def test_size_intensive(psi4):
    options = {"basis": "6-31g", "freeze_core": True, "eomcc_roots": 1, "r_convergence": 8}
    alone, beside = (run(psi4, STARRED, "F 0 0 0\nH 0 0 0.92" + x, **options) for x in ("", "\nNe 0 0 500"))
    assert beside.excitation_energies == pytest.approx(alone.excitation_energies, abs=1e-7)


def test_degenerate_level_in_one_irrep_stays_degenerate(psi4):
    on, off = (
        run(psi4, STARRED, "N\nN 1 1.1" + x, basis="6-31g", freeze_core=True, eomcc_roots=2)
        for x in ("", "\nsymmetry c1")
    )
    assert off.excitation_energies == pytest.approx(on.excitation_energies, abs=2e-7)


@pytest.mark.parametrize(
    ("method", "geometry", "options", "cause"),
    [
        (STARRED, "Be", {"eomcc_roots": 4}, "singles"),
        (KINDS[1], WATER, {"eomcc_core_orbitals": 1, "eomcc_roots": 1}, "among the triply"),
    ],
)
def test_untrustworthy_corrections_are_named(psi4, method, geometry, options, cause):
    assert any(cause in text for text in run(psi4, method, geometry, basis="6-31g", **options).warnings)


def test_fock_like_block_is_refused_before_ccsd(psi4):
    prepare(psi4, WATER, basis="sto-3g", eomcc_doubles_block="bare_fock")
    with pytest.raises(psi4.ValidationError, match="always uses the full block"):
        psi4.energy(STARRED)
    assert "==> CCSD" not in output(psi4)


@pytest.mark.parametrize("method", KINDS[:2])
def test_resumes_without_repeating_the_triples(tmp_path, method):
    reference, _, integrals = random_system(**MODEL)
    lines, file = [], str(tmp_path / "job.zip")
    first, again = (calculate(reference, integrals, method, log, checkpoint=file) for log in (Log(), Log(lines.append)))
    assert energies(again) == pytest.approx(energies(first), abs=1e-11) and " done after" not in "".join(lines)
    assert np.abs([state.triples_correction for state in first.states]).min() > 1e-8


def test_absorption_stays_positive_where_the_correction_reorders_roots(psi4):
    result = run(psi4, KINDS[1], "N\nN 1 1.45", ["oscillator_strength"], basis="6-31g", freeze_core=True)
    first, third = (x.excitation_energy - x.triples_correction for x in (result.root(1), result.root(3)))
    assert third < first and result.root(3).oscillator_strength > 1e-3
    assert psi4.variable("EOMCC ROOT 1 -> ROOT 3 EINSTEIN A (LEN)") > 0
