"""Properties of excited states, and results as JSON, HTML, pictures and Molden files."""

import json
import pickle
import re
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from molecules import EOM, HOOH, NH2, WATER, prepare, run

import psi4_eomcc
from psi4_eomcc import InputError, Result
from psi4_eomcc.report import spectrum

STORED = Path(__file__).with_name("data") / "result_v1.json"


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


def read_molden(path):
    """The text before the orbitals, and their coefficients."""
    head, _, orbitals = Path(path).read_text().partition("[MO]")
    return head, np.array(
        [[float(x) for x in re.findall(r"^ *\d+ +(\S+)$", each, re.M)] for each in orbitals.split("Sym=")[1:]]
    )


@pytest.mark.parametrize("basis", ["6-31g*", "cc-pvdz"])
def test_transition_orbitals_in_molden_files_follow_psi4s_conventions(psi4, basis):
    prepare(psi4, WATER, basis=basis, eomcc_roots=1)
    _, wfn = psi4.energy(EOM, return_wfn=True)
    result = psi4_eomcc.results(wfn)
    pairs = result.natural_transition_orbitals(1)
    assert pairs.weights.sum() == pytest.approx(1) and pairs.weights[0] > 0.99
    pairs.write_molden("nto.molden")
    psi4.molden(wfn.reference_wavefunction(), "scf.molden")
    ours, theirs = read_molden("nto.molden")[1], read_molden("scf.molden")[1]
    theirs = theirs * np.sqrt(np.diag(np.linalg.inv(theirs.T @ theirs)))  # Psi4 1.3.2 leaves xy unnormalised
    over_orbitals = ours @ np.linalg.inv(theirs)  # orthonormal only if both files order and normalise alike
    np.testing.assert_allclose(over_orbitals @ over_orbitals.T, np.eye(10), atol=1e-6)
    assert np.abs(over_orbitals[:5, 5:]).max() < 1e-6


def test_natural_orbitals_by_psi4s_usual_calls(psi4):
    prepare(psi4, NH2, basis="6-31g", reference="rohf", freeze_core=True)
    _, wfn = psi4.properties("dcsd", properties=["dipole", "no_occupations", "lowdin_charges"], return_wfn=True)
    alpha = np.concatenate([np.linalg.eigvalsh(x) for x in wfn.Da_subset("MO").nph if x.size])
    assert alpha.sum() == pytest.approx(5) and 1e-3 < np.sort(alpha)[-6] < 0.05
    assert wfn.Db().vector_dot(wfn.S()) == pytest.approx(4)
    psi4.molden(wfn, "natural.molden", density_a=wfn.Da_subset("MO"), density_b=wfn.Db_subset("MO"))
    occupations = [float(x) for x in re.findall(r"Occup= *(\S+)", Path("natural.molden").read_text())]
    assert sum(occupations) == pytest.approx(9, abs=1e-2)


def assert_same(first, second):
    for each in fields(first):
        a, b = getattr(first, each.name), getattr(second, each.name)
        if each.name == "states":
            for pair in zip(a, b, strict=True):
                assert_same(*pair)
        elif each.name[0] != "_":
            assert np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b, each.name


def test_json_round_trip(psi4):
    for result in (run(psi4, EOM, HOOH, ["rotational_strength"], basis="sto-3g"), run(psi4, "dcsd", "He")):
        result.to_json("result.json")
        assert_same(result, Result.from_json("result.json"))
        assert_same(result, pickle.loads(pickle.dumps(result)))
        assert result.t2.shape == (result.t1.shape[0],) * 2 + (result.t1.shape[1],) * 2
    with pytest.raises(ValueError, match="read-only"):
        result.occupied_orbitals[0] = 0


def test_stored_version_1_opens_whole():
    stored, again = json.loads(STORED.read_text()), json.loads(Result.from_json(STORED).to_json())
    assert stored["version"] == 1 and all(again[key] == value for key, value in stored.items() if key != "version")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not valid JSON"),
        ("{}", "not a result"),
        ('{"format": "psi4_eomcc result", "version": 99}', "version 99"),
        ('{"format": "psi4_eomcc result", "version": 1}', "damaged"),
    ],
)
def test_other_json_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        Result.from_json(text)


def test_a_users_text_stays_text(tmp_path):
    pytest.importorskip("matplotlib").use("agg")
    result = replace(Result.from_json(STORED), title="<script>$\\bad$</script>", warnings=("<b>",))
    page = result._repr_html_()
    assert "<script>" not in page and "<b>" not in page and "&lt;script&gt;" in page and page.count("<table>") == 3
    assert result.title in result.plot_spectrum(tmp_path / "uv.png").get_title()


@pytest.mark.parametrize(("kind", "unit"), [("absorption", "eV"), ("cd", "nm")])
def test_bands_integrate_to_the_sticks(tmp_path, kind, unit):
    pytest.importorskip("matplotlib").use("agg")
    result = Result.from_json(STORED)
    x, y = result.plot_spectrum(tmp_path / "plot.png", kind=kind, unit=unit).lines[0].get_data()
    wavenumbers = 1e7 / x if unit == "nm" else 8065.544 * x
    area = np.sum((y / wavenumbers if kind == "cd" else y) * np.gradient(wavenumbers))
    if kind == "cd":
        assert 22.97 * area == pytest.approx(471.44 * sum(state.rotatory_strength for state in result.states), rel=1e-3)
    else:
        assert 4.319e-9 * area == pytest.approx(sum(state.oscillator_strength for state in result.states), rel=1e-3)
    with pytest.raises(InputError, match="no strengths"):
        spectrum.sticks(replace(result, states=()), kind, "length")
