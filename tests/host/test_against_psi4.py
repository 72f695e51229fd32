"""Our numbers beside those of Psi4's own coupled-cluster code, and beside published ones."""

import numpy as np
import pytest
from molecules import C1, CH2, EOM, HOOH, NH2, WATER, is_old, need_x2c, output, prepare, run

import psi4_eomcc

CATION = "1 2\n" + WATER
BASE = {"basis": "6-31g", "freeze_core": True, "r_convergence": 9}


@pytest.mark.parametrize(
    ("geometry", "options"),
    [
        pytest.param(WATER, {"basis": "6-31g*", "frozen_uocc": [2, 0, 1, 1]}, id="Cartesian, frozen virtuals"),
        pytest.param("Cl\nH 1 1.275", {"basis": "lanl2dz", "freeze_core": False}, id="core potential"),
        pytest.param("Ne\n@Ne 1 2.5", {}, id="ghost"),
        pytest.param("He\nHe 1 0.6", {"basis": "aug-cc-pvdz", "s_tolerance": 0.02}, id="linear dependence"),
        pytest.param(WATER, {"perturb_h": True, "perturb_with": "dipole", "perturb_dipole": [0, 0, 0.02]}, id="field"),
        pytest.param(WATER, {"relativistic": "x2c", "basis": "6-31g", "basis_relativistic": "6-31g-decon"}, id="X2C"),
        pytest.param(NH2, {"reference": "uhf"}, id="UHF"),
        pytest.param(NH2, {"reference": "rohf"}, id="ROHF"),
        pytest.param(CH2 + C1, {"reference": "rohf", "freeze_core": False}, id="ROHF triplet"),
    ],
)
def test_ccsd_t(psi4, geometry, options):
    prepare(psi4, geometry, **BASE | options)
    if "relativistic" in options:
        need_x2c(psi4)
    check = psi4_eomcc.cross_check("py-ccsd(t)")
    assert {"CCSD TOTAL ENERGY", "CCSD(T) TOTAL ENERGY"} <= {each.name for each in check.values}
    assert check.largest_difference < 2e-9


def test_external_charges(psi4):
    molecule = prepare(psi4, "O 0 0 0\nH 0 0.76 0.59\nH 0 -0.76 0.59\nno_com\nno_reorient" + C1, **BASE)
    keywords = {} if is_old(psi4) else {"external_potentials": [[0.5, [0.0, 2.0, 6.0]]], "molecule": molecule}
    if is_old(psi4):
        charges = psi4.core.ExternalPotential()
        charges.addCharge(0.5, 0.0, 1.0, 3.0)
        psi4.core.set_global_option_python("EXTERN", charges)
    try:
        psi4.energy("ccsd", **keywords)  # its own total lacks a term in 1.3.2
        theirs = psi4.variable("SCF TOTAL ENERGY") + psi4.variable("CCSD CORRELATION ENERGY")
        ours = psi4.energy("py-ccsd", **keywords)
    finally:
        if is_old(psi4):
            psi4.core.set_global_option_python("EXTERN", None)
    assert ours == pytest.approx(theirs, abs=2e-9)
    assert abs(ours - run(psi4, "py-ccsd", WATER).total_energy) > 1e-4


@pytest.mark.parametrize(
    ("geometry", "options"),
    [
        (WATER, {"roots_per_irrep": [1, 1, 1, 1]}),
        (WATER, {"eomcc_roots": 3}),
        (CATION, {"roots_per_irrep": [1, 1, 1, 1], "reference": "uhf"}),
        (NH2, {"roots_per_irrep": [1, 0, 1, 1], "reference": "rohf"}),
    ],
)
def test_eom_roots_under_the_hosts_names(psi4, geometry, options):
    prepare(psi4, geometry, **BASE | {"r_convergence": 7} | options)
    check = psi4_eomcc.cross_check(EOM)
    assert sum("ROOT" in each.name for each in check.values) >= 3 and check.largest_difference < 1e-6
    assert "Difference" in output(psi4)


@pytest.mark.parametrize("choice", [{}, {"prop_sym": 3}, {"prop_sym": 1, "prop_root": 1}, {"prop_root": 1}])
@pytest.mark.parametrize(("geometry", "reference"), [(WATER, "rhf"), (NH2, "uhf")])
def test_returns_the_root_that_psi4_returns(psi4, geometry, reference, choice):
    prepare(
        psi4, geometry, basis="6-31g", freeze_core=True, reference=reference, roots_per_irrep=[1, 0, 1, 1], **choice
    )
    assert psi4.energy(EOM) == pytest.approx(psi4.energy("eom-ccsd"), abs=1e-6)


def test_strengths_equal_psi4s_once_psi4_is_converged(psi4):
    """The values are Psi4 1.3.2's with r_convergence 1e-8 forced on CCEOM and CCLAMBDA, which its driver loosens."""
    result = run(
        psi4, EOM, WATER, ["oscillator_strength"], basis="cc-pvdz", freeze_core=True, roots_per_irrep=[1, 1, 1, 1]
    )
    assert [s.oscillator_strength for s in result.states] == pytest.approx(
        [0.02667864, 0, 0.09635150, 0.07615960], abs=2e-7
    )


def test_rotatory_strengths_have_psi4s_signs(psi4):
    """Psi4 1.3.2 prints four decimals."""
    result = run(psi4, EOM, HOOH, ["rotational_strength"], basis="6-31g", freeze_core=True, roots_per_irrep=[2, 2])
    assert [s.rotatory_strength for s in result.states] == pytest.approx([-0.0018, 0.0108, 0.0, 0.0323], abs=1e-4)
    assert [s.rotatory_strength_velocity for s in result.states] == pytest.approx(
        [-0.0299, 0.0447, -0.0158, 0.0542], abs=1e-4
    )


@pytest.mark.parametrize(
    "options",
    [
        {"cc_type": "df", "df_basis_scf": "cc-pvdz-ri", "df_basis_cc": "cc-pvdz-ri"},
        {"cc_type": "df"},
        {"cc_type": "df", "basis": "6-31g*"},
        {"cc_type": "cd", "cholesky_tolerance": 1e-10},
    ],
)
def test_fitted_and_cholesky_ccsd_t(psi4, options):
    ours = run(psi4, "py-ccsd(t)", WATER, **BASE | {"basis": "cc-pvdz"} | options).variables
    prepare(psi4, WATER + C1)
    psi4.energy("ccsd(t)")
    for name in ("CCSD TOTAL ENERGY", "CCSD(T) TOTAL ENERGY"):
        assert ours[name] == pytest.approx(psi4.variable(name), abs=1e-7)


@pytest.mark.parametrize(("geometry", "reference"), [(WATER, "rhf"), (NH2, "uhf"), (NH2, "rohf")])
def test_eom_with_tight_cholesky_is_the_exact_one(psi4, geometry, reference):
    exact = run(psi4, EOM, geometry, **BASE, reference=reference)
    tight, loose = (run(psi4, EOM, geometry, cc_type="cd", cholesky_tolerance=x) for x in (1e-10, 1e-2))
    assert [s.total_energy for s in tight.states] == pytest.approx([s.total_energy for s in exact.states], abs=1e-8)
    assert 1e-6 < np.abs(loose.excitation_energies - exact.excitation_energies).max() < 0.05


def test_published_dcsd_energy(psi4):
    """From the test suite of ACES II."""
    result = run(psi4, "dcsd", "O\nH 1 0.96487698\nH 1 0.96487698 2 102.18130898", basis="cc-pvdz", freeze_core=True)
    assert result.total_energy == pytest.approx(-76.242646038, abs=1e-6)


def test_diffuse_basis_in_mixed_precision(psi4):
    """EOM-MP2/aug-cc-pVTZ of the QUEST database (Loos, Jacquemin and co-workers), in eV."""
    geometry = "O 0 0 -0.06990253\nH 0 0.75753211 0.51843474\nH 0 -0.75753211 0.51843474"
    psi4.set_num_threads(2)
    try:
        result = run(psi4, "eom-mbpt2", geometry, basis="aug-cc-pvtz", freeze_core=True, e_convergence=7)
    finally:
        psi4.set_num_threads(1)
    assert result.excitation_energies * psi4.constants.hartree2ev == pytest.approx([7.577, 9.352, 9.910], abs=1.5e-3)
