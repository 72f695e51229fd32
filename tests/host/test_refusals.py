"""Bad requests are refused early, and a failure leaves what had converged."""

import os

import pytest
from molecules import C1, EOM, WATER, output, prepare


def test_kohn_sham_reference_is_refused(psi4):
    prepare(psi4, "He", basis="6-31g")
    _, scf = psi4.energy("svwn", return_wfn=True)
    with pytest.raises(psi4.ValidationError, match="Kohn-Sham"):
        psi4.energy("dcsd", ref_wfn=scf)


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        (EOM, {"roots_per_irrep": [1, 1]}, "roots_per_irrep has 2 entries"),
        (EOM, {"roots_per_irrep": [0, 0, 0, 0]}, "must ask for a root"),
        (EOM, {"roots_per_irrep": [1, 1, 1, 1], "eomcc_roots": 2}, "Both"),
        (EOM, {"roots_per_irrep": [1, 0, 1, 1], "prop_sym": 2}, "prop_sym 2"),
        (EOM, {"prop_root": 2}, "eomcc_target"),
        (EOM, {"eomcc_roots": 0}, "at least 1"),
        (EOM, {"eomcc_roots": 2.5}, "whole number"),
        (EOM, {"eomcc_roots": "four"}, "whole number"),
        (EOM, {"eomcc_target": 4}, "eomcc_target"),
        (EOM, {"eomcc_spin": "tripplet"}, "eomcc_spin"),
        (EOM, {"eomcc_spin": "singlet", "rhf_triplets": True}, "rhf_triplets"),
        (EOM, {"eomcc_spin": "triplet", "reference": "uhf"}, "RHF reference"),
        (EOM, {"eom_reference": "uhf"}, "eom_reference"),
        (EOM, {"eomcc_doubles_block": "fock"}, "eomcc_doubles_block"),
        ("p-eom-ccsd", {"eomcc_doubles_block": "dressed_fock"}, "always uses"),
        (EOM, {"eomcc_core_orbitals": 1, "freeze_core": True}, "freeze_core false"),
        (EOM, {"eomcc_core_orbitals": 6}, "only 5"),
        ("eom-ea-ccsd", {"eomcc_core_orbitals": 1}, "attachment"),
        ("eom-sf-ccsd", {}, "high-spin"),
        ("dcsd", {"reference": "rks"}, "Hartree-Fock"),
        ("dcsd", {"nat_orbs": True, "active_nat_orbs": [9, 0, 0, 1]}, "active_nat_orbs"),
        ("dcsd", {"nat_orbs": True, "occ_percentage": 101}, "occ_percentage"),
        ("dcsd", {"local": True}, "local correlation"),
        ("dcsd", {"perturb_h": True, "perturb_with": "dipole", "perturb_dipole": [0.01, 0, 0]}, "symmetry c1"),
        ("dcsd", {"eomcc_checkpoint": "no/such/folder/file"}, "not a writable directory"),
    ],
)
def test_refused_before_the_amplitudes(psi4, method, options, cause):
    prepare(psi4, WATER, basis="sto-3g", **options)
    with pytest.raises(psi4.ValidationError, match=cause):
        psi4.energy(method)
    assert "Iter " not in output(psi4).partition("psi4_eomcc")[2]


@pytest.mark.parametrize(
    ("method", "wanted"),
    [
        ("dcsd", "oscillator_strength"),
        ("py-ccsd(t)", "dipole"),
        (EOM, "polarizability"),
    ],
)
def test_impossible_property_is_refused_before_the_scf(psi4, method, wanted):
    prepare(psi4, WATER, basis="sto-3g")
    with pytest.raises(psi4.ValidationError):
        psi4.properties(method, properties=[wanted])
    assert "Final Energy" not in output(psi4)


@pytest.mark.parametrize(
    ("module", "method", "named"),
    [
        ("CCENERGY", "dcsd", "DCSD amplitudes"),
        ("CCLAMBDA", "lambda-ccsd(t)", "Lambda"),
        ("CCEOM", EOM, "root 1 .* residual"),
    ],
)
def test_no_unconverged_number(psi4, module, method, named):
    prepare(psi4, WATER + C1, basis="6-31g")
    psi4.core.set_local_option(module.upper(), "MAXITER", 2)
    with pytest.raises(psi4.ConvergenceError, match=named):
        psi4.energy(method)
    assert psi4.core.has_variable("CCSD TOTAL ENERGY") == (module != "CCENERGY")
    assert not psi4.core.has_variable("CURRENT ENERGY") and not psi4.core.has_variable("EOMCC ROOT 1 TOTAL ENERGY")
    assert not [name for name in os.listdir("scratch") if name.endswith(".33")]
