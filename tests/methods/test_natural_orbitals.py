"""Truncated virtual spaces, against Psi4's fno- methods and against the whole space."""

import re

import numpy as np
import pytest
from models import MODEL, calculate, energies, random_system
from molecules import C1, CH2, EOM, NH2, WATER, output, prepare, run

from psi4_eomcc.methods.kinds import SPIN_FLIP
from psi4_eomcc.methods.memory import sizes
from psi4_eomcc.methods.natural_orbitals.choice import NaturalOrbitals
from psi4_eomcc.methods.table import METHODS
from psi4_eomcc.methods.theories.cc2 import CC2
from psi4_eomcc.methods.theories.ccsd.hbar import HbarJacobian
from psi4_eomcc.result.units import EV
from psi4_eomcc.runtime.log import Log

BASE = {"basis": "cc-pvdz", "freeze_core": True, "r_convergence": 8}


@pytest.mark.parametrize(
    "options",
    [
        {"occ_tolerance": 1e-3},
        {"occ_percentage": 95},
        {"active_nat_orbs": [5, 1, 2, 3]},
        {"occ_tolerance": 1e-3, "cc_type": "df"},
    ],
)
def test_ground_state_is_that_of_psi4s_fno_methods(psi4, options):
    prepare(psi4, WATER + C1 * ("cc_type" in options), **BASE | options)
    psi4.energy("fno-ccsd(t)")
    theirs = {name: psi4.variable(f"{name} TOTAL ENERGY") for name in ("MP2", "CCSD", "CCSD(T)")}
    ours = run(psi4, "py-ccsd(t)", WATER, nat_orbs=True)
    tolerance = 1e-7 if "cc_type" in options else 2e-8  # as for fitted energies in the whole space
    assert {name: ours.variables[f"{name} TOTAL ENERGY"] for name in theirs} == pytest.approx(theirs, abs=tolerance)
    assert ours.variables["CCSD(T) UNCORRECTED TOTAL ENERGY"] > ours.total_energy + 1e-3 and not ours.warnings
    assert f"{len(ours.virtual_labels)} of 19 virtual orbitals are kept" in output(psi4)


def test_unrestricted_closed_shell_gives_the_restricted_energy(psi4):
    both = [
        run(psi4, "py-ccsd(t)", WATER, **BASE, nat_orbs=True, occ_tolerance=1e-3, reference=x) for x in ("rhf", "uhf")
    ]
    assert both[1].total_energy == pytest.approx(both[0].total_energy, abs=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_keeping_every_orbital_changes_nothing(method):
    kind, electrons = ("rohf", (5, 3)) if METHODS[method].kind is SPIN_FLIP or "lambda" in method else ("rhf", (4, 4))
    reference, _, integrals = random_system(**MODEL | {"electrons": electrons}, kind=kind)
    kept = calculate(reference, integrals, method, natural_orbitals=NaturalOrbitals(percentage=100))
    assert energies(kept) == pytest.approx(energies(calculate(reference, integrals, method)), abs=1e-8)


@pytest.mark.parametrize(
    ("method", "geometry", "options"),
    [
        (EOM, WATER, {"eomcc_spin": "both", "eomcc_roots": 2}),
        (EOM, NH2, {"reference": "uhf", "cc_type": "df", "eomcc_roots": 2}),
        ("eom-ip-ccsd", WATER, {"cc_type": "cd"}),
        ("eom-ea-ccsd", WATER, {"basis": "aug-cc-pvtz"}),
        ("eom-ip-ccsd", "Ne", {"basis": "cc-pvqz", "eomcc_roots": 4}),  # the guide has satellites of both main lines
        ("eom-ip-ccsd", "F\nH 1 0.92", {"basis": "cc-pvqz"}),
        ("eom-sf-ccsd", CH2, {"reference": "rohf"}),
    ],
)
def test_states_lie_within_a_thirtieth_of_an_electronvolt(psi4, method, geometry, options):
    whole = run(psi4, method, geometry, **{"basis": "aug-cc-pvdz", "freeze_core": True, "e_convergence": 7} | options)
    kept = run(psi4, method, geometry, nat_orbs=True)
    assert len(kept.virtual_labels) < len(whole.virtual_labels) and not kept.warnings
    assert EV * kept.excitation_energies == pytest.approx(EV * whole.excitation_energies, abs=0.03)
    bare = psi4.variable("EOMCC ROOT 0 -> ROOT 1 UNCORRECTED EXCITATION ENERGY")
    assert bare + kept.root(1).truncation_correction == pytest.approx(kept.root(1).excitation_energy, abs=1e-12)


@pytest.mark.parametrize(
    ("method", "geometry", "options"),
    [
        ("eom-sf-ccsd", "0 3\nH\nH 1 0.74", {"basis": "aug-cc-pvtz", "reference": "uhf", "eomcc_roots": 5}),
        ("eom-ip-ccsd", "Ne", {"basis": "cc-pcvtz", "eomcc_core_orbitals": 1, "eomcc_roots": 1}),
    ],
)
def test_orbitals_that_the_guide_barely_uses_are_kept(psi4, method, geometry, options):
    """Those of the other spin, and the tight ones that relax a core hole."""
    whole, kept = (run(psi4, method, geometry, **options, nat_orbs=x) for x in (False, True))
    assert EV * kept.excitation_energies == pytest.approx(EV * whole.excitation_energies, abs=0.03)


def test_a_percentage_splits_no_level(psi4):
    first, second = run(psi4, EOM, "F\nH 1 0.92", **BASE, eomcc_roots=1, nat_orbs=True, occ_percentage=98.5).states
    assert first.excitation_energy == pytest.approx(second.excitation_energy, abs=2e-6)


@pytest.mark.slow
def test_counts_by_irrep_hold_at_displaced_geometries(psi4):
    """These are not the ten most occupied orbitals."""
    prepare(psi4, WATER, **BASE, e_convergence=10, active_nat_orbs=[5, 1, 2, 2])
    theirs = psi4.gradient("fno-ccsd", dertype=0).np
    prepare(psi4, WATER, nat_orbs=True)
    assert psi4.gradient("py-ccsd").np == pytest.approx(theirs, abs=1e-7)


@pytest.mark.slow
def test_counts_by_irrep_hold_in_a_smaller_point_group(psi4):
    """The antisymmetric stretch would feel any jump in the energy."""
    options = {"basis": "6-31g", "freeze_core": True, "r_convergence": 9, "e_convergence": 11}
    prepare(psi4, WATER, **options)
    whole = psi4.hessian("py-ccsd").np
    prepare(psi4, WATER, nat_orbs=True, active_nat_orbs=[4, 0, 0, 3])
    assert psi4.hessian("py-ccsd").np == pytest.approx(whole, abs=0.01)


@pytest.mark.parametrize("cc_type", ["conv", "df"])
def test_cc2_is_corrected_almost_to_itself_and_keeps_its_strengths(psi4, cc_type):
    """The guide is CC2 without its t1, which is small in water."""
    options = {"basis": "aug-cc-pvdz", "freeze_core": True, "cc_type": cc_type}
    whole = run(psi4, "py-eom-cc2", WATER, ["oscillator_strength"], **options)
    kept = run(psi4, "py-eom-cc2", WATER, ["oscillator_strength"], nat_orbs=True, occ_tolerance=3e-4)
    errors = kept.excitation_energies - whole.excitation_energies
    assert np.abs(errors).max() < 0.1 * max(abs(x.truncation_correction) for x in kept.states)
    assert energies(kept)[-3:] == pytest.approx(energies(whole)[-3:], abs=5e-3) and "+ Frozen NOs" in str(kept)


@pytest.mark.parametrize(
    ("method", "geometry", "options"),
    [
        (EOM, WATER, {"eomcc_spin": "both", "eomcc_roots": 2}),
        ("eom-sf-ccsd", CH2, {"reference": "rohf"}),
        ("py-ccsd", NH2, {"reference": "uhf", "occ_tolerance": 1e-3}),
    ],
)
def test_the_guide_is_the_same_with_stored_doubles(psi4, monkeypatch, method, geometry, options):
    folded = run(psi4, method, geometry, **BASE, **options, cc_type="df", nat_orbs=True, e_convergence=8)
    assert "Starting again" not in output(psi4)
    monkeypatch.setattr(CC2, "on_factors", lambda self: self)
    stored = run(psi4, method, geometry)
    assert energies(folded) == pytest.approx(energies(stored), abs=2e-7)


@pytest.mark.parametrize("cc_type", ["conv", "df"])
@pytest.mark.parametrize("method", [EOM, "eom-ip-ccsd", "eom-ea-ccsd"])
def test_hbar_is_built_only_in_the_kept_orbitals(psi4, monkeypatch, method, cc_type):
    built, build = [], HbarJacobian.of
    monkeypatch.setattr(HbarJacobian, "of", lambda h, *rest: built.append(h.virtual.size) or build(h, *rest))
    result = run(psi4, method, WATER, **BASE, cc_type=cc_type, nat_orbs=True, occ_tolerance=3e-3, eomcc_roots=1)
    assert built == [len(result.virtual_labels)] and built[0] < 19


def test_large_corrections_and_doubly_excited_states_are_named(psi4):
    assert any(
        "large correction" in x for x in run(psi4, EOM, WATER, **BASE, nat_orbs=True, occ_tolerance=0.03).warnings
    )
    assert any(
        "doubly excited" in x for x in run(psi4, EOM, "Be", basis="6-31g", eomcc_roots=4, occ_tolerance=1e-4).warnings
    )


def test_a_truncated_job_resumes_beside_a_whole_one(tmp_path):
    reference, _, integrals = random_system(**MODEL)
    truncation, file, lines = NaturalOrbitals(per_irrep=(2, 2)), str(tmp_path / "job.zip"), []
    first = calculate(reference, integrals, EOM, checkpoint=file, natural_orbitals=truncation)
    whole = calculate(reference, integrals, EOM, checkpoint=file)
    again = calculate(reference, integrals, EOM, Log(lines.append), checkpoint=file, natural_orbitals=truncation)
    assert energies(again) == pytest.approx(energies(first), abs=1e-9) and "energy     Residual" not in "".join(lines)
    assert np.abs(np.subtract(energies(first), energies(whole))).max() > 1e-7


def test_the_point_group_does_not_change_the_guide(psi4):
    on, off = (
        run(psi4, "eom-ip-ccsd", WATER + x, **BASE, eomcc_roots=1, nat_orbs=True, occ_tolerance=1e-3) for x in ("", C1)
    )
    assert off.total_energy == pytest.approx(on.total_energy, abs=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize("request_", [{"eomcc_roots": 2}, {"roots_per_irrep": [0, 1, 0, 0]}])
def test_a_bend_that_splits_a_level_of_the_guide_makes_no_jump(psi4, request_):
    """A jump would enter the force constant as the inverse square of the step."""
    found, options = [], BASE | request_ | {"nat_orbs": True, "occ_tolerance": 1e-3, "e_convergence": 10}
    for step in (0.005, 0.02):
        prepare(psi4, "H 0 0 -1.07\nC 0 0 0\nN 0 0 1.2", **options, disp_size=step)
        found.append(psi4.frequency(EOM, return_wfn=True, irrep=3)[1].frequencies().np)
    assert found[1] == pytest.approx(found[0], abs=1)


@pytest.mark.slow
def test_guide_states_are_found_again_in_a_smaller_point_group(psi4):
    """The antisymmetric stretch, at 3352 cm⁻¹ in the whole space, mixes A2 states in among those of B1."""
    prepare(psi4, WATER, **BASE | {"basis": "aug-cc-pvdz"}, roots_per_irrep=[0, 0, 1, 0], nat_orbs=True)
    frequencies = psi4.frequency(EOM, return_wfn=True, irrep=4)[1].frequencies().np
    # Newer drivers also list rigid motions of that irrep, here as zero or imaginary.
    assert frequencies[frequencies > 100] == pytest.approx([3352], abs=10)


def test_a_broken_bond_makes_the_guide_fail_with_a_warning(psi4):
    result = run(psi4, EOM, "H\nH 1 5", basis="aug-cc-pvdz", nat_orbs=True, eomcc_spin="triplet", eomcc_roots=1)
    assert any("guide fails" in each for each in result.warnings)


@pytest.mark.parametrize("roots", [[1, 0, 1, 1], [1, 0, 0, 1], [2, 0, 1, 2]])
def test_a_level_that_spans_two_irreps_stays_whole(psi4, roots):
    triangle = "1 1\nH\nH 1 0.874\nH 1 0.874 2 60"
    result = run(psi4, EOM, triangle, basis="aug-cc-pvtz", nat_orbs=True, roots_per_irrep=roots)
    assert result.root(1).irrep != result.root(2).irrep
    assert result.root(1).excitation_energy == pytest.approx(result.root(2).excitation_energy, abs=2e-6)


@pytest.mark.parametrize(
    ("method", "of_guide"), [(EOM, "Nothing of four indices is stored"), ("eom-ip-ccsd", "No ladder integrals")]
)
def test_the_guide_plans_no_ladder_from_fitted_integrals(psi4, method, of_guide):
    run(psi4, method, WATER, basis="cc-pvdz", nat_orbs=True, cc_type="df")
    in_whole_space, in_kept_space = output(psi4).split("virtual orbitals are kept")
    assert of_guide in in_whole_space and "Ladder integrals" not in in_whole_space
    assert "Ladder integrals" in in_kept_space


@pytest.mark.slow
def test_a_ladder_in_single_precision_moves_no_energy_by_a_threshold(psi4, monkeypatch):
    def energies_and_ladder():
        result = run(psi4, EOM, WATER, basis="aug-cc-pvtz", cc_type="df", nat_orbs=True, eomcc_guess="fresh")
        return energies(result), int(re.findall(r"Ladder integrals: (\d+)", output(psi4))[-1])

    psi4.set_options({"e_convergence": 6})
    double, double_size = energies_and_ladder()
    monkeypatch.setattr(sizes, "WORTH_ROUNDING", 0)
    single, single_size = energies_and_ladder()
    assert single == pytest.approx(double, abs=1e-7) and single_size < double_size


@pytest.mark.slow
def test_the_cores_of_equivalent_atoms_do_not_make_the_guide_search_again(psi4):
    """They are degenerate, but no state is."""
    glyoxal = "C 0.33 0.69 0\nO -0.33 1.7 0\nH 1.44 0.66 0\nC -0.33 -0.69 0\nO 0.33 -1.7 0\nH -1.44 -0.66 0"
    options = {"basis": "cc-pvdz", "freeze_core": True, "cc_type": "df", "nat_orbs": True, "occ_tolerance": 3e-3}
    prepare(psi4, glyoxal, **options, roots_per_irrep=[0, 0, 1, 0])
    _, wfn = psi4.energy("py-eom-cc2", return_wfn=True)
    assert np.diff(wfn.epsilon_a_subset("AO", "ALL").np)[0] < 1e-5
    assert output(psi4).split("virtual orbitals are kept")[0].count("Estimating the states") == 1


@pytest.mark.parametrize(
    ("geometry", "options"),
    [
        (WATER, {"eomcc_spin": "both", "roots_per_irrep": [1, 0, 1, 1]}),
        (WATER, {"active_nat_orbs": [2, 0, 1, 1]}),
        ("0 2\nN\nH 1 1.02\nH 1 1.02 2 103", {"reference": "uhf"}),
    ],
)
def test_the_guide_finds_from_its_own_states_what_a_search_would(psi4, monkeypatch, geometry, options):
    options = {"basis": "aug-cc-pvdz", "cc_type": "df", "nat_orbs": True, "eomcc_guess": "fresh", **options}
    refined = run(psi4, "py-eom-cc2", geometry, **options, e_convergence=8)
    monkeypatch.setattr("psi4_eomcc.methods.excited.search.WELL_SPANNED", 2.0)
    searched = run(psi4, "py-eom-cc2", geometry)
    assert refined.excitation_energies == pytest.approx(searched.excitation_energies, abs=1e-6)


@pytest.mark.parametrize("geometry", [WATER, "Ne"])
def test_the_ladder_from_dressed_factors_gives_the_same_states(psi4, monkeypatch, geometry):
    options = {"basis": "aug-cc-pvdz", "cc_type": "df", "eomcc_spin": "both", "eomcc_roots": 1, "eomcc_guess": "fresh"}
    expected = run(psi4, EOM, geometry, ["oscillator_strength"], **options)
    monkeypatch.setattr("psi4_eomcc.methods.memory.plan.WORTH_SINGLE_PRECISION", 0)
    monkeypatch.setattr(sizes.Sizes, "explicit_ladder", 1.0)
    found = run(psi4, EOM, geometry, ["oscillator_strength"])
    assert energies(found) == pytest.approx(energies(expected), abs=1e-6)
    assert found.density == pytest.approx(expected.density, abs=1e-6)
