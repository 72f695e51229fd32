"""Properties of excited states."""

import re
from pathlib import Path

import numpy as np
import pytest
from molecules import EOM, NH2, WATER, prepare, run

import psi4_eomcc


@pytest.mark.parametrize("reference", ["rhf", "uhf"])
def test_two_electron_properties_are_those_of_full_ci(psi4, reference):
    """Three unlike centres with p functions and a ghost off their plane, so that no strength vanishes."""
    geometry = "2 1\nHe 0 0 0\nH 0.1 0 0.9\nH 1.0 0.2 0\n@H 0.4 0.8 0.5\nno_com\nno_reorient"
    prepare(psi4, geometry, basis="6-31g", reference=reference, eomcc_roots=6, r_convergence=9)
    psi4.set_options({"eomcc_spin": "both", "eomcc_roots": 3} if reference == "rhf" else {})
    _, wfn = psi4.properties(EOM, properties=["oscillator_strength"], return_wfn=True)
    result, mints, c = psi4_eomcc.results(wfn), psi4.core.MintsHelper(wfn.basisset()), wfn.Ca().np
    unit = np.eye(len(c))

    def on_both(matrix):
        return np.kron(c.T @ np.asarray(matrix) @ c, unit) + np.kron(unit, c.T @ np.asarray(matrix) @ c)

    repulsion = np.asarray(mints.mo_eri(*[wfn.Ca()] * 4)).transpose(0, 2, 1, 3).reshape(len(c) ** 2, -1)
    energies, vectors = np.linalg.eigh(on_both(wfn.H()) + repulsion)
    mu, nabla, l = (
        np.array([vectors.T @ on_both(x) @ vectors for x in get()])
        for get in (mints.ao_dipole, mints.ao_nabla, mints.ao_angular_momentum)
    )
    places = [0] + [int(np.argmin(np.abs(energies - energies[0] - state.excitation_energy))) for state in result.states]
    for state, n in zip(result.states, places[1:]):
        omega = energies[n] - energies[0]
        assert state.excitation_energy == pytest.approx(omega, abs=1e-8)
        assert state.oscillator_strength == pytest.approx(2 / 3 * omega * mu[:, 0, n] @ mu[:, 0, n], abs=1e-8)
        assert state.oscillator_strength_velocity == pytest.approx(
            2 / 3 / omega * nabla[:, 0, n] @ nabla[:, 0, n], abs=1e-8
        )
        assert abs(state.rotatory_strength) == pytest.approx(abs(mu[:, 0, n] @ l[:, n, 0]) / 2, abs=1e-8)
        assert state.dipole - result.dipole == pytest.approx(mu[:, n, n] - mu[:, 0, 0], abs=1e-7)
        assert np.vdot(state.density, np.asarray(mints.ao_overlap())) == pytest.approx(2)
    products = result.transition_dipoles * result.transition_dipoles.swapaxes(0, 1) * (1 - np.eye(7))[..., None]
    expected = mu[:, places][:, :, places].transpose(1, 2, 0) ** 2 * (1 - np.eye(7))[..., None]
    np.testing.assert_allclose(products, expected, atol=1e-7)
    assert max(abs(state.rotatory_strength) for state in result.states) > 1e-5


@pytest.mark.parametrize("method", ["p-eom-ccsd", "eom-mbpt2", "p-eom-mbpt2", "eom-dcsd"])
def test_approximate_strengths_are_close_and_free_of_the_origin(psi4, method):
    options = {"basis": "6-31g", "freeze_core": True, "properties_origin": [0, 0, 0]}
    exact, here = (run(psi4, each, WATER, ["oscillator_strength"], **options) for each in (EOM, method))
    there = run(psi4, method, WATER, ["oscillator_strength"], properties_origin=[1, 2, 3])
    strengths = [[state.oscillator_strength for state in each.states] for each in (exact, here, there)]
    assert strengths[1] == pytest.approx(strengths[0], rel=0.15, abs=1e-9) and strengths[1] == pytest.approx(
        strengths[2], abs=1e-8
    )
    assert ("approximate" in str(here)) == (method != "eom-dcsd")


def test_natural_orbitals_by_psi4s_usual_calls(psi4):
    prepare(psi4, NH2, basis="6-31g", reference="rohf", freeze_core=True)
    _, wfn = psi4.properties("dcsd", properties=["dipole", "no_occupations", "lowdin_charges"], return_wfn=True)
    alpha = np.concatenate([np.linalg.eigvalsh(x) for x in wfn.Da_subset("MO").nph if x.size])
    assert alpha.sum() == pytest.approx(5) and 1e-3 < np.sort(alpha)[-6] < 0.05
    assert wfn.Db().vector_dot(wfn.S()) == pytest.approx(4)
    psi4.molden(wfn, "natural.molden", density_a=wfn.Da_subset("MO"), density_b=wfn.Db_subset("MO"))
    occupations = [float(x) for x in re.findall(r"Occup= *(\S+)", Path("natural.molden").read_text())]
    assert sum(occupations) == pytest.approx(9, abs=1e-2)
