"""External charges in the drivers that have sub-jobs."""

import numpy as np
import pytest
from molecules import is_old, prepare

CHARGES = {"external_potentials": [[0.5, [0.0, 1.0, 5.0]], [-0.4, [4.0, 1.0, 0.0]]]}
PLACES = np.array([[0.0, 0.0, 0.3], [0.0, 0.0, 1.7]])
HELD = "no_com\nno_reorient\n"


@pytest.fixture(autouse=True)
def newer(psi4):
    if is_old(psi4):
        pytest.skip("Psi4 1.3 has no external_potentials")


def hydrogen(psi4, places, frame):
    atoms = "".join(f"H {x:.9f} {y:.9f} {z:.9f}\n" for x, y, z in places)
    return prepare(psi4, f"{atoms}units bohr\n{frame}", basis="6-31g", r_convergence=9)


@pytest.mark.parametrize("frame", ["", "symmetry c1", HELD, HELD + "symmetry c1"])
def test_gradient_is_that_of_the_energy_at_the_given_coordinates(psi4, frame):
    step = 1e-3 * np.random.default_rng(0).normal(size=(2, 3))
    up, down = (psi4.energy("py-ccsd", molecule=hydrogen(psi4, PLACES + x, frame), **CHARGES) for x in (step, -step))
    molecule = hydrogen(psi4, PLACES, frame)
    group = molecule.schoenflies_symbol()
    gradient, wfn = psi4.gradient("py-ccsd", return_wfn=True, **CHARGES)
    assert wfn.energy() == pytest.approx((up + down) / 2, abs=1e-6)
    assert np.sum(gradient.np * step) == pytest.approx((up - down) / 2, abs=2e-8)
    assert molecule.schoenflies_symbol() == group


def test_extrapolation_keeps_the_coordinates(psi4):
    free, held = (
        psi4.energy("py-ccsd/cc-pv[dt]z", molecule=hydrogen(psi4, PLACES, frame), **CHARGES)
        for frame in ("", HELD + "symmetry c1")
    )
    assert free == pytest.approx(held, abs=1e-8)


def test_optimisation_starts_from_the_coordinates_and_moves_the_molecule(psi4):
    found = []
    for frame in ("", HELD + "symmetry c1"):
        molecule = hydrogen(psi4, PLACES, frame)
        psi4.set_options({"g_convergence": "gau_loose"})
        energy = psi4.optimize("py-ccsd", external_potentials=[[0.2, [0.0, 0.0, 9.0]]])
        found.append(np.append(molecule.geometry().np, energy))
    assert found[0] == pytest.approx(found[1], abs=1e-6)
    assert np.abs(found[0][:-1] - PLACES.ravel()).max() > 1e-3


def test_a_z_matrix_has_no_place_among_charges(psi4):
    prepare(psi4, "H\nH 1 r\nr = 0.74", basis="6-31g")
    with pytest.raises(psi4.ValidationError, match="no_reorient"):
        psi4.gradient("py-ccsd", **CHARGES)
