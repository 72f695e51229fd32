"""Psi4's other drivers on our methods."""

import re
from contextlib import suppress

import numpy as np
import pytest
from molecules import EOM, WATER, is_old, output, prepare, run, run_schema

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
    assert psi4.gradient("py-ccsd", dertype=0).np == pytest.approx(psi4.gradient("ccsd").np, abs=2e-5)


@pytest.mark.slow
def test_excited_state_survives_the_lower_symmetry_of_a_hessian(psi4):
    prepare(psi4, WATER, **SMALL, roots_per_irrep=[1, 0, 0, 0])  # not the lowest state of its irrep in Cs or C1
    ours = psi4.hessian(EOM).np
    assert "Looking for the state in" in output(psi4)
    prepare(psi4, WATER + "\nsymmetry c1", roots_per_irrep=None, eomcc_roots=4)
    states = psi4_eomcc.results(psi4.energy(EOM, return_wfn=True)[1]).states
    target = next(state.number for state in states if state.leading[0].label == "4a -> 6a")
    prepare(psi4, WATER + "\nsymmetry c1", eomcc_target=target)
    assert np.linalg.eigvalsh(ours) == pytest.approx(np.linalg.eigvalsh(psi4.hessian(EOM).np), abs=2e-4)


def test_a_crossing_is_named_in_a_scan(psi4):
    scan = [run(psi4, EOM, f"O\nH 1 0.96\nH 1 0.96 2 {x}", **SMALL, eomcc_roots=2, eomcc_target=2) for x in (104, 140)]
    assert [each.returned.irrep for each in scan] == ["A2", "A1"]
    assert "not the state that the last call" in scan[1].warnings[0]


def test_a_crossing_is_followed_in_an_optimisation(psi4):
    """The third state bends open, and falls below the second on the way."""
    prepare(psi4, "O\nH 1 0.96\nH 1 0.96 2 106", **SMALL, eomcc_roots=3, eomcc_target=3, geom_maxiter=4)
    first = psi4_eomcc.results(psi4.energy(EOM, return_wfn=True)[1]).returned.irrep
    with suppress(psi4.ConvergenceError):
        psi4.optimize(EOM)
    starred = re.findall(r"^ +\*(\d) +(\w+) +singlet", output(psi4), re.M)
    assert {irrep for _, irrep in starred} == {first} and len({number for number, _ in starred}) > 1
    assert "changed rank, from root 3" in output(psi4)


def test_no_rank_changes_within_a_degenerate_level(psi4):
    prepare(psi4, "C\nO 1 1.13", **SMALL, eomcc_roots=1)
    psi4.frequency(EOM)
    assert "Following root" in output(psi4) and "changed rank" not in output(psi4)


DIMER = "H 0 0 0\nH 0 0 0.75\nH 3 0.1 0.3\nH 3 0.85 0.3\nsymmetry c1\nno_com\nno_reorient"


@pytest.mark.slow
def test_finite_difference_is_shortened_where_close_states_mix(psi4):
    prepare(psi4, DIMER, basis="6-31g")
    assert psi4.gradient(EOM, dertype=0).np[0, 2] == pytest.approx(0.0973, abs=3e-4)
    assert "Starting again with disp_size" in output(psi4)
    assert not psi4.core.has_option_changed("FINDIF", "DISP_SIZE")


def test_finite_difference_is_refused_where_no_step_is_short_enough(psi4):
    prepare(psi4, DIMER.replace("H 3 ", "H 9 "), basis="sto-3g", eomcc_roots=2, r_convergence=9)
    with pytest.raises(psi4.ValidationError, match="mixes with a close state"):
        psi4.gradient(EOM, dertype=0)


def test_wavefunction_of_a_finite_difference_has_no_stale_density(psi4):
    prepare(psi4, "H\nH 1 0.74", basis="6-31g")
    _, wfn = psi4.gradient("dcsd", dertype=0, return_wfn=True)
    with suppress(RuntimeError):  # newer releases raise
        assert wfn.Da() is None
    assert wfn.gradient().rms() > 1e-4
    if is_old(psi4):  # the newer drivers return a wavefunction of their own
        with pytest.raises(psi4.ValidationError, match="oeprop needs a density"):
            psi4.oeprop(wfn, "DIPOLE")


def test_finite_difference_warns_of_a_degenerate_level(psi4):
    prepare(psi4, "1 1\nH\nH 1 0.9\nH 1 0.9 2 60", basis="sto-3g", eomcc_roots=1)
    psi4.gradient(EOM, dertype=0)
    assert "is one of the degenerate roots 1, 2" in output(psi4)


@pytest.mark.parametrize("dertype", [1, "first", "Gradient"])
def test_an_analytic_gradient_that_does_not_exist_is_refused_by_any_name(psi4, dertype):
    prepare(psi4, "H\nH 1 0.74", basis="6-31g", nat_orbs=True)
    with pytest.raises(psi4.ValidationError, match="no analytic gradient with natural orbitals"):
        psi4.gradient("py-ccsd", dertype=dertype)


@pytest.mark.slow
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
    geometry = "H\nH 1 1.4\nunits bohr"
    expected = run(psi4, "p-eom-ccsd", geometry, basis="6-31g", eomcc_roots=2, eomcc_target=2).total_energy
    keywords = {"eomcc_roots": 2, "eomcc_target" if is_old(psi4) else "eomcc__eomcc_target": 2}
    molecule = {"symbols": ["H", "H"], "geometry": [0, 0, 0, 0, 0, 1.4]}
    answer = run_schema(psi4, molecule, "energy", "p-eom-ccsd", "6-31g", keywords)
    assert answer["success"] and answer["return_result"] == pytest.approx(expected, abs=1e-7)
    assert is_old(psi4) or answer["provenance"]["module"] == "psi4_eomcc"


@pytest.mark.parametrize("method", ["py-ccsd", EOM])
def test_qcschema_properties_are_those_of_the_returned_state(psi4, method):
    molecule = {"symbols": ["He", "H"], "geometry": [0, 0, 0, 0, 0, 1.5], "molecular_charge": 1}
    molecule |= {"fix_com": True, "fix_orientation": True}
    geometry = "1 1\nHe 0 0 0\nH 0 0 1.5\nunits bohr\nno_com\nno_reorient"
    result = run(psi4, method, geometry, ["dipole"], basis="6-31g")
    state = result.returned or result
    zz = psi4.core.MintsHelper(psi4.core.BasisSet.build(psi4.core.get_active_molecule())).ao_quadrupole()[5].np
    debye, angstrom = (psi4.constants.dipmom_au2debye, psi4.constants.bohr2angstroms) if is_old(psi4) else (1, 1)
    answer = run_schema(psi4, molecule, "properties", method, "6-31g", {})["return_result"]
    assert np.ravel(answer["dipole"]) == pytest.approx(debye * state.dipole, abs=1e-5)
    expected = debye * angstrom * (np.vdot(zz, state.density) + 1.5**2)
    assert np.ravel(answer["quadrupole"])[-1] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("driver", ["gradient", "extrapolation"])
def test_option_from_a_block_reaches_every_sub_job_and_survives_it(psi4, driver):
    def call():
        if driver == "gradient":
            psi4.gradient(EOM, dertype=0)
        else:
            psi4.energy(f"{EOM}/cc-pv[dt]z")
        return psi4.variable("CURRENT ENERGY"), psi4.energy(f"{EOM}/6-31g")

    prepare(psi4, "H\nH 1 0.74", basis="6-31g", eomcc_roots=1)
    singlet = call()
    psi4.core.set_local_option("EOMCC", "EOMCC_SPIN", "triplet")
    from_block = call()
    assert psi4.core.has_local_option_changed("EOMCC", "EOMCC_SPIN")
    psi4.set_options({"eomcc_spin": None})
    psi4.set_options({"eomcc_spin": "triplet"})
    assert from_block == pytest.approx(call(), abs=1e-7) and min(np.subtract(singlet, from_block)) > 0.05


def test_bad_option_is_refused_before_the_sub_jobs(psi4):
    prepare(psi4, WATER, **SMALL, eomcc_roots="four")
    with pytest.raises(psi4.ValidationError, match="^eomcc_roots is 'four'"):
        psi4.gradient(EOM, dertype=0)
    assert "Final Energy" not in output(psi4)


def test_failure_of_a_sub_job_arrives_as_itself_and_loses_no_option(psi4):
    prepare(psi4, WATER, **SMALL, eomcc_roots=2)
    psi4.core.set_local_option("CCENERGY", "MAXITER", 2)
    with pytest.raises(psi4.ConvergenceError, match="DCSD amplitudes") as caught:
        psi4.gradient("dcsd", dertype=0)
    assert len(str(caught.value)) < 300
    psi4.core.set_local_option("CCENERGY", "MAXITER", 50)
    assert len(psi4_eomcc.results(psi4.energy(EOM, return_wfn=True)[1]).states) == 2 and "1b1 -> 4a1" in output(psi4)


@pytest.mark.parametrize(
    ("driver", "method", "keywords", "files"),
    [
        ("energy", "dcsd/cc-pvdz", {}, 1),
        ("energy", "dcsd/cc-pv[dt]z", {}, 2),
        ("energy", "dcsd/cc-pvdz", {"bsse_type": "cp"}, None),
        ("gradient", "dcsd/cc-pvdz", {"dertype": 0}, 3),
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


def test_counterpoise_of_states_is_warned_of(psi4):
    prepare(psi4, "He\n--\nHe 1 5", basis="6-31g", eomcc_roots=1)
    psi4.energy(EOM, bsse_type="nocp")
    assert "no interaction energy" in output(psi4)


@pytest.mark.slow
def test_a_degenerate_level_that_crosses_another_state_changes_rank(psi4):
    prepare(psi4, "N\nN 1 1.5", basis="6-31g", freeze_core=True, eomcc_roots=3)
    psi4.optimize("eom-ip-ccsd(t)(a)*")
    assert "changed rank" in output(psi4)
