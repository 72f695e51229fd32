"""Wavefunctions that a user may pass as `ref_wfn`, and unusual references."""

import pytest
from molecules import C1, EOM, WATER, prepare, run

import psi4_eomcc

CATION = "1 2\n" + WATER
FIELD = {"perturb_h": True, "perturb_with": "dipole", "perturb_dipole": [0, 0, 0.01]}


def from_file(psi4, wfn):
    wfn.to_file("saved.npy")
    return psi4.core.Wavefunction.from_file("saved.npy")


@pytest.mark.parametrize("cc_type", ["conv", "df"])
@pytest.mark.parametrize("earlier", ["scf", "mp2", "ccsd", "py-ccsd"])
def test_correlated_or_reloaded_wavefunction_stands_for_its_scf(psi4, earlier, cc_type):
    options = {"basis": "6-31g", "cc_type": cc_type, "scf_type": {"conv": "pk", "df": "df"}[cc_type]}
    expected = run(psi4, "py-ccsd", WATER + C1, **options)
    _, wfn = psi4.energy(earlier, return_wfn=True)
    for given in (wfn, from_file(psi4, wfn)):
        result = psi4_eomcc.results(psi4.energy("py-ccsd", ref_wfn=given, return_wfn=True)[1])
        assert result.total_energy == pytest.approx(expected.total_energy, abs=1e-8) and not result.warnings


@pytest.mark.parametrize("cc_type", ["conv", "df"])
def test_reloaded_kohn_sham_wavefunction_is_refused(psi4, cc_type):
    prepare(psi4, WATER, basis="6-31g", cc_type=cc_type)
    given = from_file(psi4, psi4.energy("svwn", return_wfn=True)[1])
    with pytest.raises(psi4.ValidationError, match="Kohn-Sham"):
        psi4.energy("py-ccsd", ref_wfn=given)
    if cc_type == "df":  # exact integrals rebuild the Fock matrix; these would take over the Kohn-Sham one
        given.del_scalar_variable("DFT XC ENERGY")
        with pytest.raises(psi4.ValidationError, match="not a converged Hartree-Fock"):
            psi4.energy("py-ccsd", ref_wfn=given)


def test_semicanonical_rohf_with_a_frozen_core(psi4):
    prepare(psi4, CATION, basis="6-31g", reference="rohf", freeze_core=True, scf_type="pk", semicanonical=True)
    ours = psi4.energy("py-ccsd")
    assert ours == pytest.approx(psi4.energy("ccsd"), abs=1e-8)
    psi4.set_options({"semicanonical": False})
    assert abs(psi4.energy("py-ccsd") - ours) > 1e-6
    scf = psi4.energy("scf", return_wfn=True)[1]
    scf.semicanonicalize()
    result = psi4_eomcc.results(psi4.energy("py-ccsd", ref_wfn=scf, return_wfn=True)[1])
    assert result.total_energy == pytest.approx(ours, abs=1e-8) and result.reference == "rohf" and not result.warnings


def test_excited_determinant_keeps_to_its_own_solution(psi4):
    """The value is that of Psi4's ccsd; a lower solution lies at -75.31."""
    result = run(psi4, "py-ccsd", WATER, basis="6-31g", docc=[3, 0, 0, 2])
    assert result.total_energy == pytest.approx(-75.071572, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "keywords", "cause"),
    [
        ({}, {"eomcc_roots": 2}, "eomcc_roots is an option"),
        ({"roots_per_irrep": [1, 0, 0, 1.7]}, {}, "whole number"),
        ({"roots_per_irrep": ["a", 0, 0, 1]}, {}, "whole number"),
        ({}, {"properties": ["multipoles"]}, "cannot give"),
        ({}, {"properties": ["grid_esp"]}, "grid.dat"),
    ],
)
def test_refused_call_leaves_no_variable_of_the_last(psi4, options, keywords, cause):
    run(psi4, EOM, WATER, basis="sto-3g")
    psi4.set_options(options)
    with pytest.raises(psi4.ValidationError, match=cause):
        psi4.properties(EOM, **keywords)
    assert not [name for name in psi4.core.variables() if name.startswith(("EOMCC", "CURRENT ENERGY"))]


def test_reference_from_before_an_scf_in_another_basis(psi4):
    prepare(psi4, WATER, basis="6-31g", scf_type="pk")
    _, given = psi4.energy("scf", return_wfn=True)
    expected = psi4.energy("py-ccsd", ref_wfn=given)
    prepare(psi4, WATER, basis="sto-3g")
    _, other = psi4.energy("scf", return_wfn=True)
    builtin = psi4.energy("ccsd", ref_wfn=other)
    assert psi4.energy("py-ccsd", ref_wfn=given) == pytest.approx(expected, abs=1e-9)
    assert psi4.energy("ccsd", ref_wfn=other) == pytest.approx(builtin, abs=1e-9)


@pytest.mark.parametrize(("driver", "natural"), [("gradient", True), ("hessian", False)])
def test_displaced_geometries_get_an_scf_of_their_own(psi4, driver, natural):
    prepare(psi4, "H\nH 1 1.0", basis="6-31g", nat_orbs=natural, scf_type="pk")
    expected = getattr(psi4, driver)("py-ccsd").np
    _, scf = psi4.energy("scf", return_wfn=True)
    assert getattr(psi4, driver)("py-ccsd", ref_wfn=scf).np == pytest.approx(expected, abs=1e-6)
    assert abs(expected).max() > 0.03


def test_hamiltonian_that_the_options_cannot_give_again_is_not_differentiated(psi4):
    prepare(psi4, WATER, basis="sto-3g", scf_type="pk", **FIELD)
    _, scf = psi4.energy("scf", return_wfn=True)
    assert not psi4_eomcc.results(psi4.energy("py-ccsd", ref_wfn=scf, return_wfn=True)[1]).warnings
    psi4.set_options({"perturb_h": False})
    with pytest.raises(psi4.ValidationError, match="another one than ref_wfn"):
        psi4.gradient("py-ccsd", ref_wfn=scf, dertype=0)


def test_scf_of_other_integrals_is_not_differentiated(psi4):
    prepare(psi4, WATER, basis="6-31g", scf_type="df", cc_type="df", d_convergence=10)
    _, scf = psi4.energy("scf", return_wfn=True)
    psi4.set_options({"scf_type": "direct"})
    with pytest.raises(psi4.ValidationError, match="made with other integrals"):
        psi4.gradient("py-ccsd", ref_wfn=scf)


@pytest.mark.parametrize("later", [FIELD, {"puream": True}])
def test_options_that_come_too_late_for_the_scf_are_named(psi4, later):
    prepare(psi4, "H\nH 1 0.74", basis="6-31g**", scf_type="pk")
    _, scf = psi4.energy("scf", return_wfn=True)
    psi4.set_options(later)
    (warning,) = psi4_eomcc.results(psi4.energy("py-ccsd", ref_wfn=scf, return_wfn=True)[1]).warnings
    assert warning.startswith(f"{next(iter(later))} has no effect")
