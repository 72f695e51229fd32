"""Psi4's other drivers on our methods, and the calls that its newer releases make."""

import numpy as np
import pytest
from molecules import EOM, WATER, output, prepare, run

import psi4_eomcc

SMALL = {"basis": "sto-3g", "freeze_core": True}


def test_basis_in_the_name_and_extrapolation(psi4):
    prepare(psi4, "H\nH 1 0.74")
    correlation = [psi4.energy(f"dcsd/cc-pv{x}z") - psi4.variable("SCF TOTAL ENERGY") for x in "dt"]
    expected = psi4.variable("SCF TOTAL ENERGY") + (27 * correlation[1] - 8 * correlation[0]) / 19
    for method in ("dcsd", "lambda-ccsd(t)"):  # both are exact for two electrons
        assert psi4.energy(f"{method}/cc-pv[dt]z") == pytest.approx(expected, abs=1e-8)


def test_counterpoise(psi4):
    prepare(psi4, "He\n--\nHe 1 2.0", basis="6-31g")
    assert psi4.energy("py-ccsd", bsse_type="cp") == pytest.approx(psi4.energy("ccsd", bsse_type="cp"), abs=1e-9)


def test_ground_state_gradient_by_finite_differences(psi4):
    prepare(psi4, WATER, basis="sto-3g")
    assert psi4.gradient("py-ccsd").np == pytest.approx(psi4.gradient("ccsd").np, abs=2e-5)


def test_excited_state_survives_the_lower_symmetry_of_a_hessian(psi4):
    prepare(psi4, WATER, **SMALL, roots_per_irrep=[1, 0, 0, 0])  # not the lowest state of its irrep in Cs or C1
    ours = psi4.hessian(EOM).np
    assert "Looking for the state in" in output(psi4)
    prepare(psi4, WATER + "\nsymmetry c1", roots_per_irrep=None, eomcc_roots=4)
    states = psi4_eomcc.results(psi4.energy(EOM, return_wfn=True)[1]).states
    target = next(state.number for state in states if state.leading[0].label == "4a -> 6a")
    prepare(psi4, WATER + "\nsymmetry c1", eomcc_target=target)
    assert np.linalg.eigvalsh(ours) == pytest.approx(np.linalg.eigvalsh(psi4.hessian(EOM).np), abs=2e-4)


def gradient(*calls):
    """Stands for Psi4's driver, which is recognised by its name and module."""
    return [call() for call in calls]


def test_a_crossing_is_followed_in_a_driver_and_named_in_a_scan(psi4):
    def at(angle):
        return lambda: run(psi4, EOM, f"O\nH 1 0.96\nH 1 0.96 2 {angle}", **SMALL, eomcc_roots=2, eomcc_target=2)

    scan = [at(104)(), at(140)()]
    assert [r.root(r.target).irrep for r in scan] == ["A2", "A1"] and "not the state that the last call" in scan[
        1
    ].warnings[0]
    driver = type(gradient)(gradient.__code__, {"__name__": "psi4.driver.driver"})
    followed = driver(at(104), at(140))
    assert [r.root(r.target).irrep for r in followed] == ["A2", "A2"] and "changed rank, from root 2" in followed[
        1
    ].warnings[0]


def test_s1_geometry_of_formaldehyde(psi4):
    """The distances are those of optimize('eom-ccsd') in Psi4 1.3.2, with its analytic gradient."""
    geometry = "C 0 0 0\nO 0 0 1.39\nH 0.25 0.93 -0.49\nH 0.25 -0.93 -0.49"
    molecule = prepare(
        psi4, geometry, basis="6-31g", roots_per_irrep=[0, 1], e_convergence=9, g_convergence="gau_tight"
    )
    psi4.optimize(EOM)
    c, o, h, other = molecule.geometry().np * psi4.constants.bohr2angstroms
    distances = [np.linalg.norm(x - y) for x, y in ((c, o), (c, h), (o, h), (h, other))]
    assert distances == pytest.approx([1.37828, 1.09506, 2.11256, 1.91207], abs=1e-3)


def test_qcschema(psi4):
    job = {
        "schema_name": "qcschema_input",
        "schema_version": 1,
        "molecule": {"symbols": ["H", "H"], "geometry": [0, 0, 0, 0, 0, 1.4]},
        "driver": "energy",
        "model": {"method": "p-eom-ccsd", "basis": "6-31g"},
        "keywords": {"eomcc_roots": 2, "eomcc_target": 2},
    }
    expected = run(
        psi4, "p-eom-ccsd", "H\nH 1 1.4\nunits bohr", basis="6-31g", eomcc_roots=2, eomcc_target=2
    ).total_energy
    answer = psi4.json_wrapper.run_json(job)
    assert answer["success"] and answer["return_result"] == pytest.approx(expected, abs=1e-7)


def test_the_sequence_of_calls_of_the_distributed_driver(psi4):
    """It cleans the options around each task, sets the changed ones again, and reads only the wavefunction."""
    expected = run(psi4, EOM, WATER, **SMALL, eomcc_roots=2, eomcc_target=2, eomcc_spin="triplet").total_energy
    changed = {
        name: psi4.core.get_global_option(name)
        for name in psi4.core.get_global_option_list()
        if psi4.core.has_global_option_changed(name)
    }
    assert {"EOMCC_ROOTS", "EOMCC_TARGET", "EOMCC_SPIN"} <= set(changed)
    for _ in range(2):
        psi4.core.clean_options()
        psi4.core.clean_variables()
        psi4.set_options(changed)
        _, wfn = psi4.energy(EOM, return_wfn=True)
        psi4.core.clean_options()
        assert wfn.variable("CURRENT ENERGY") == pytest.approx(expected, abs=1e-9)
        assert not [name for name in wfn.variables() if name.startswith("CURRENT DIPOLE")]


def test_root_names_of_newer_releases(psi4, monkeypatch):
    monkeypatch.setattr(psi4, "__version__", "1.9.1")
    result = run(psi4, EOM, WATER, ["oscillator_strength"], **SMALL, roots_per_irrep=[1, 0, 1, 0])
    b1, a1 = result.states
    assert psi4.variable("CCSD ROOT 0 TOTAL ENERGY") == psi4.variable("CCSD TOTAL ENERGY")
    for name in (
        "CC ROOT 1 TOTAL ENERGY",
        "CCSD ROOT 1 (B1) TOTAL ENERGY",
        "CC ROOT 0 (IN B1) TOTAL ENERGY",
        "CC ROOT 1 TOTAL ENERGY - B1 TRANSITION",
    ):
        assert psi4.variable(name) == b1.total_energy
    assert psi4.variable("CCSD ROOT 0 (IN A1) -> ROOT 1 (IN A1) OSCILLATOR STRENGTH (LEN)") == a1.oscillator_strength
    assert not psi4.core.has_variable("CURRENT DIPOLE Z")


def test_options_in_a_block_and_after_a_bare_clean(psi4):
    prepare(psi4, WATER, **SMALL)
    psi4.set_module_options("EOMCC", {"EOMCC_ROOTS": 1})
    assert len(psi4_eomcc.results(psi4.energy(EOM, return_wfn=True)[1]).states) == 1
    psi4.core.clean_options.__wrapped__()
    assert len(run(psi4, EOM, WATER, **SMALL).states) == 3


@pytest.mark.parametrize("method", ["py-ccsd", EOM])
def test_qcschema_properties_are_those_of_the_returned_state(psi4, method):
    job = {
        "schema_name": "qcschema_input",
        "schema_version": 1,
        "molecule": {"symbols": ["He", "H"], "geometry": [0, 0, 0, 0, 0, 1.5], "molecular_charge": 1},
        "driver": "properties",
        "model": {"method": method, "basis": "6-31g", "properties": ["dipole", "quadrupole"]},
        "keywords": {},
    }
    job["molecule"] |= {"fix_com": True, "fix_orientation": True}
    geometry = "1 1\nHe 0 0 0\nH 0 0 1.5\nunits bohr\nno_com\nno_reorient"
    result = run(psi4, method, geometry, ["dipole"], basis="6-31g")
    state = result.root(1) if result.states else result
    zz = psi4.core.MintsHelper(psi4.core.BasisSet.build(psi4.core.get_active_molecule())).ao_quadrupole()[5].np
    debye, angstrom = psi4.constants.dipmom_au2debye, psi4.constants.bohr2angstroms
    answer = psi4.json_wrapper.run_json(job)["return_result"]
    assert answer["dipole"] == pytest.approx(debye * state.dipole, abs=1e-5)
    assert answer["quadrupole"][5] == pytest.approx(debye * angstrom * (np.vdot(zz, state.density) + 1.5**2), abs=1e-5)


def test_newer_releases_store_six_components_of_a_quadrupole(psi4, monkeypatch):
    run(psi4, "dcsd", WATER, ["quadrupole"], **SMALL)
    whole = np.array(psi4.variable("DCSD QUADRUPOLE"))
    monkeypatch.setattr(psi4, "__version__", "1.9.1")
    run(psi4, "dcsd", WATER, ["quadrupole"])
    assert np.array(psi4.variable("DCSD QUADRUPOLE"))[0] == pytest.approx(whole[np.triu_indices(3)], abs=1e-7)


@pytest.mark.parametrize(
    ("driver", "method", "keywords", "files"),
    [
        ("energy", "dcsd/cc-pvdz", {}, 1),
        ("energy", "dcsd/cc-pv[dt]z", {}, 2),
        ("energy", "dcsd/cc-pvdz", {"bsse_type": "cp"}, None),
        ("gradient", "dcsd/cc-pvdz", {}, 3),
    ],
)
def test_checkpoint_under_a_driver_gives_each_hamiltonian_a_file(psi4, tmp_path, driver, method, keywords, files):
    values = []
    for _ in range(2):
        prepare(psi4, "He\n--\nHe 1 2.0", eomcc_checkpoint="job.zip")
        values.append(np.array(getattr(psi4, driver)(method, **keywords)))
        written = len(list(tmp_path.glob("job*.zip")))
        assert written == files if files else written > 2
        assert (tmp_path / "job.zip").exists() == (files == 1)
    assert values[1] == pytest.approx(values[0], abs=1e-9) and output(psi4).count("Resuming from") >= written
