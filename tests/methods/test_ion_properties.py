"""Dyson orbitals, and the properties of ions and of spin-flipped states."""

import re
from pathlib import Path

import numpy as np
import pytest
from molecules import CH2, NH2, WATER, prepare, run

import psi4_eomcc
from psi4_eomcc import InputError, Result

H3 = "H 0 0 0\nH 0.1 0 0.9\nH 1.0 0.2 0\nsymmetry c1\nno_com\nno_reorient"


def properties(psi4, method, geometry, **options):
    prepare(psi4, geometry, basis="6-31g", r_convergence=9, **options)
    wfn = psi4.properties(method, properties=["oscillator_strength"], return_wfn=True)[1]
    return psi4_eomcc.results(wfn), wfn


def two_electron_states(psi4, wfn):
    """The levels and orbitals of one electron, the dipole over those, and the energies and states of two."""
    c, mints = wfn.Ca().np, psi4.core.MintsHelper(wfn.basisset())
    levels, rotation = np.linalg.eigh(c.T @ wfn.H().np @ c)
    c, unit = psi4.core.Matrix.from_array(c @ rotation), np.eye(len(c))
    repulsion = np.asarray(mints.mo_eri(c, c, c, c)).transpose(0, 2, 1, 3).reshape(len(unit) ** 2, -1)
    energies, states = np.linalg.eigh(np.kron(np.diag(levels), unit) + np.kron(unit, np.diag(levels)) + repulsion)
    return (
        levels,
        c.np,
        np.array([c.np.T @ x.np @ c.np for x in mints.ao_dipole()]),
        energies,
        states.T.reshape(-1, *unit.shape),
    )


@pytest.mark.parametrize("reference", ["rhf", "uhf"])
def test_ions_of_two_electrons_are_those_of_full_ci(psi4, reference):
    result, wfn = properties(
        psi4, "eom-ip-ccsd", "1 1\n" + H3, reference=reference, eomcc_roots=3 if reference == "rhf" else 6
    )
    levels, orbitals, dipole, energies, states = two_electron_states(psi4, wfn)
    nuclear = np.sum([atom.position for atom in result.atoms], axis=0)
    ions = [state for state in result.states if state.change in ("", "-beta")]
    for k, ion in enumerate(ions):
        exact, dyson = orbitals @ states[0][k], result.dyson_orbital(ion.number)
        assert psi4.variable(f"EOMCC ROOT {ion.number} POLE STRENGTH") == pytest.approx(
            states[0][k] @ states[0][k], abs=1e-8
        )
        assert np.outer(dyson.left, dyson.right) == pytest.approx(np.outer(exact, exact), abs=1e-7)
        assert ion.dipole == pytest.approx(nuclear + dipole[:, k, k], abs=1e-7)
        between = result.oscillator_strengths[0, ions[0].number, ion.number]
        assert between == pytest.approx(2 / 3 * (levels[k] - levels[0]) * dipole[:, 0, k] @ dipole[:, 0, k], abs=1e-8)
    assert len(ions) == 3


def test_states_attached_to_one_electron_are_those_of_full_ci(psi4):
    result, wfn = properties(psi4, "eom-ea-ccsd", "2 2\n" + H3, reference="uhf", eomcc_roots=5)
    _, _, _, energies, states = two_electron_states(psi4, wfn)
    for ion in result.states:
        n = np.argmin(np.abs(energies + wfn.molecule().nuclear_repulsion_energy() - ion.total_energy))
        same_spin = 2 if ion.change == "+alpha" else 1
        assert ion.pole_strength == pytest.approx(same_spin * states[n][0] @ states[n][0], abs=1e-7)


@pytest.mark.parametrize(("geometry", "reference"), [(WATER, "rhf"), (NH2, "rohf")])
def test_pole_strengths_of_all_roots_add_up_to_the_electrons_and_to_the_holes(psi4, geometry, reference):
    options = {"basis": "sto-3g", "num_frozen_docc": 2, "reference": reference, "eomcc_roots": 999, "r_convergence": 9}
    for method, labels in (("eom-ip-ccsd", "occupied_labels"), ("eom-ea-ccsd", "virtual_labels")):
        result = run(psi4, method, geometry, ["dipole"], **options)
        assert sum(state.pole_strength for state in result.states) == pytest.approx(
            len(getattr(result, labels)), abs=1e-7
        )


def test_spin_flip_strengths_are_from_the_lowest_state_and_those_of_full_ci(psi4):
    result, wfn = properties(psi4, "eom-sf-ccsd", "1 3\n" + H3, reference="uhf", eomcc_roots=5)
    _, _, dipole, energies, states = two_electron_states(psi4, wfn)
    for n, state in enumerate(result.states[1:], 1):
        moment = np.einsum("pr,xpq,qr->x", states[0], dipole, states[n]) + np.einsum(
            "rp,xpq,rq->x", states[0], dipole, states[n]
        )
        assert state.oscillator_strength == pytest.approx(
            2 / 3 * (energies[n] - energies[0]) * moment @ moment, abs=1e-7
        )
        assert psi4.variable(f"EOMCC ROOT 1 -> ROOT {n + 1} OSCILLATOR STRENGTH (LEN)") == state.oscillator_strength
    assert max(state.oscillator_strength for state in result.states[1:]) > 0.1


def test_photoelectron_spectrum_and_molden_file_of_a_core_hole(psi4):
    pytest.importorskip("matplotlib").use("agg")
    result = Result.from_json(properties(psi4, "eom-ip-ccsd", WATER, eomcc_core_orbitals=1, eomcc_roots=2)[0].to_json())
    x, y = result.plot_spectrum("xps.png", kind="photoelectron").lines[0].get_data()
    assert np.sum(y * np.gradient(x)) == pytest.approx(sum(state.pole_strength for state in result.states), rel=1e-3)
    assert 535 < x[np.argmax(y)] < 550 and 0.7 < result.root(1).pole_strength < 0.9
    result.dyson_orbital(1).write_molden("dyson.molden")
    first = [float(c) for c in re.findall(r"^ +1 +(\S+)$", Path("dyson.molden").read_text().partition("[MO]")[2], re.M)]
    assert np.abs(first) == pytest.approx([1, 1], abs=0.02)


def test_spectrum_from_a_chosen_root_and_what_has_no_dyson_orbital(psi4):
    pytest.importorskip("matplotlib").use("agg")
    result = run(psi4, "eom-sf-ccsd", CH2, ["dipole"], basis="sto-3g", reference="uhf", eomcc_roots=4)
    x, y = result.plot_spectrum(initial=2, width=0.05).lines[0].get_data()
    assert x[np.argmax(y)] == pytest.approx(
        27.2114 * np.ptp(result.excitation_energies[1 : 2 + np.argmax(result.oscillator_strengths[0, 2, 2:])]), abs=0.02
    )
    with pytest.raises(InputError, match="no Dyson orbital"):
        result.dyson_orbital(1)
