"""The search of CC2 on factors, with its shortcuts for large molecules, against dense diagonalisation.

SWEEP_SEEDS=n runs n geometries of each case instead of one.
"""

import os

import numpy as np
import pytest
from molecules import C1, output, prepare, run

import psi4_eomcc
from psi4_eomcc.methods.memory import plan
from psi4_eomcc.methods.theories.cc2 import folded_jacobian
from psi4_eomcc.roots import large_estimates

CC2 = "py-eom-cc2"
BENT = "{0}\nH 1 {{r}}\nH 1 {{r}} 2 {1}"
TRIPLET = {"eomcc_spin": "triplet"}
# geometry, range of r, basis, options
CASES = {
    "Ne": ("Ne", (1, 1), "aug-cc-pvdz", {}),
    "water": (BENT.format("O", 104.5), (0.9, 1.1), "aug-cc-pvdz", {}),
    "water triplets": (BENT.format("O", 104.5), (0.9, 1.1), "cc-pvdz", TRIPLET),
    "water core": (
        BENT.format("O", 104.5),
        (0.9, 1.1),
        "aug-cc-pvdz",
        {"eomcc_core_orbitals": 1, "freeze_core": False},
    ),
    "N2": ("N\nN 1 {r}", (1.0, 1.25), "aug-cc-pvdz", {}),
    "N2 triplets": ("N\nN 1 {r}", (1.0, 1.25), "cc-pvdz", TRIPLET),
    "CO": ("C\nO 1 {r}", (1.05, 1.25), "cc-pvdz", {}),
    "HCl": ("Cl\nH 1 {r}", (1.2, 1.5), "aug-cc-pvdz", {}),
    "formaldehyde": ("C\nO 1 {r}\nH 1 1.1 2 122\nH 1 1.1 2 122 3 180", (1.15, 1.35), "6-31+g", {}),
    "NH2": ("0 2\n" + BENT.format("N", 103), (1.0, 1.15), "cc-pvdz", {"reference": "uhf"}),
}
QUICK = ("Ne", "water triplets")


@pytest.mark.parametrize("seed", range(int(os.environ.get("SWEEP_SEEDS", "1"))))
@pytest.mark.parametrize("name", [x if x in QUICK else pytest.param(x, marks=pytest.mark.slow) for x in CASES])
def test_lowest_roots_are_those_of_dense_diagonalisation(psi4, monkeypatch, name, seed):
    geometry, lengths, basis, extra = CASES[name]
    rng = np.random.default_rng([seed, *name.encode()])
    geometry = geometry.format(r=round(rng.uniform(*lengths), 4))
    options = {"basis": basis, "freeze_core": True, "cc_type": "df", "df_basis_cc": "cc-pvdz-ri", **extra}
    molecule = prepare(psi4, geometry, **options, scf_type="pk", e_convergence=7, eomcc_guess="fresh")
    scf = psi4.energy("scf", return_wfn=True)[1]
    operators = (psi4_eomcc.eom_operator(CC2, irrep=each, ref_wfn=scf) for each in molecule.irrep_labels())
    dense = np.sort(np.concatenate([np.linalg.eigvals(each.dense()).real for each in operators]))

    # As in a large molecule, CIS covers only a part of the singles, and products are rough or in single precision.
    monkeypatch.setattr(large_estimates, "FEWEST_COVERED", 30)
    monkeypatch.setattr(plan, "WORTH_SINGLE_PRECISION", 0)
    monkeypatch.setattr(folded_jacobian, "WORTH_FEWER_FUNCTIONS", 0)
    for symmetry in ("", C1):
        for count in rng.choice(np.arange(1, 9), 2, replace=False):
            found = run(psi4, CC2, geometry + symmetry, eomcc_roots=int(count)).excitation_energies
            assert found == pytest.approx(dense[dense < dense[count - 1] + 2e-6], abs=3e-6), (geometry, symmetry, count)
    assert "Starting again" not in output(psi4)
