"""Where the ladder is in single precision although the vectors are not, the results are those of double precision."""

import numpy as np
import pytest
from molecules import C1, EOM, NH2, WATER, run

import psi4_eomcc
from psi4_eomcc.integrals import StoredRepulsion
from psi4_eomcc.kernels.ladder import LastProducts
from psi4_eomcc.methods.memory import plan, sizes

DEFAULTS = {"basis": "aug-cc-pvdz", "freeze_core": True, "e_convergence": 6, "eomcc_guess": "fresh"}


def calls_of(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(name) or original(*arguments))
    return calls


def with_explicit_ladder(monkeypatch):
    monkeypatch.setattr(plan, "WORTH_SINGLE_PRECISION", 0)
    monkeypatch.setattr(sizes.Sizes, "explicit_ladder", 1.0)
    return calls_of(monkeypatch, StoredRepulsion, "discard")


@pytest.mark.parametrize(("geometry", "options"), [(WATER, {}), (WATER + C1, {}), (WATER, {"cc_type": "df"})])
def test_the_explicit_ladder_alone_gives_the_roots(psi4, monkeypatch, geometry, options):
    options = DEFAULTS | options | {"eomcc_roots": 2, "eomcc_spin": "both"}
    expected = run(psi4, EOM, geometry, **options, r_convergence=9)
    discarded = with_explicit_ladder(monkeypatch)
    found = run(psi4, EOM, geometry, r_convergence=7)
    assert len(discarded) == 1
    assert found.excitation_energies == pytest.approx(expected.excitation_energies, abs=5e-8)


def test_it_is_not_alone_for_tight_roots_for_properties_or_for_the_operator(psi4, monkeypatch):
    discarded = with_explicit_ladder(monkeypatch)
    run(psi4, EOM, WATER, ["oscillator_strength"], **DEFAULTS | {"basis": "6-31g"}, eomcc_roots=1)
    run(psi4, "eom-ccsd(t)(a)*", WATER)
    operator = psi4_eomcc.eom_operator(EOM)
    run(psi4, EOM, WATER, r_convergence=8)
    left, right = np.random.default_rng(0).normal(size=(2, operator.shape[0]))
    assert not discarded
    assert left @ operator(right) == pytest.approx(operator.left(left) @ right, abs=1e-10)


@pytest.mark.parametrize(("geometry", "options"), [(WATER, {}), (NH2, {"reference": "uhf"})])
def test_a_rounded_ladder_on_the_changes_converges_as_in_double_precision(psi4, monkeypatch, geometry, options):
    expected = run(psi4, "py-ccsd", geometry, **DEFAULTS, **options, cc_type="df", r_convergence=8)
    monkeypatch.setattr(sizes, "WORTH_ROUNDING", 0)
    products = calls_of(monkeypatch, LastProducts, "multiply_pairs")
    found = run(psi4, "py-ccsd", geometry)
    assert products and found.total_energy == pytest.approx(expected.total_energy, abs=2e-8)
    assert found.variables["CCSD ITERATIONS"] <= expected.variables["CCSD ITERATIONS"] + 1
