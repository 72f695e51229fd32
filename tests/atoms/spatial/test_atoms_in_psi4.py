"""`univalent_matrix_element` from start to finish."""

import pytest
from molecules import prepare

import psi4_eomcc


def lithium(psi4, symmetry=""):
    """Ten s and seven p functions from the exponent 0.02, and three d from 0.2, in steps of three."""
    prepare(psi4, "1 1\nLi" + symmetry)
    series = (("S", 10, 0.02), ("P", 7, 0.02), ("D", 3, 0.2))
    shells = "".join(f"{l} 1 1.0\n{first * 3**k:.10f} 1.0\n" for l, count, first in series for k in range(count))
    psi4.basis_helper(f"assign model\n[model]\nspherical\n****\nLi 0\n{shells}****\n", name="univalent")


@pytest.mark.parametrize("symmetry", ["", "\nsymmetry c1"])
def test_lithium_resonance_line(psi4, capsys, symmetry):
    lithium(psi4, symmetry)
    element = psi4_eomcc.univalent_matrix_element("2s1/2", "2p1/2")
    assert element.lowest_order == pytest.approx(3.37811098, rel=1e-6)
    assert element.triples["Sv[Tv]"] == pytest.approx(1.440301e-4, rel=2e-6)
    # The same formula on the CCSD and EOM-EA-CCSD amplitudes of PySCF 2.15.1:
    assert (element.ccsd, element.total) == pytest.approx((3.331733, 3.331621), abs=2e-6)
    assert element.transition_energy == pytest.approx(0.067914, abs=1e-6)
    assert "Sv[Tv]" in capsys.readouterr().out


def test_quadrupole_to_a_degenerate_level_and_a_forbidden_line(psi4):
    prepare(psi4, "1 1\nLi", basis="cc-pvdz")
    low, high = (psi4_eomcc.univalent_matrix_element("2s1/2", f"3d{j}/2", "E2") for j in (3, 5))
    assert high.total / low.total == pytest.approx(1.5**0.5, rel=1e-6)
    forbidden = psi4_eomcc.univalent_matrix_element("2s1/2", "3s1/2")
    assert forbidden.total == 0 and "parity" in forbidden.forbidden


@pytest.mark.parametrize(
    ("geometry", "options", "final", "cause"),
    [
        ("Li\nH 1 1.6", {}, "2p1/2", "one atom"),
        ("Li", {"reference": "uhf"}, "2p1/2", "open-shell"),
        ("1 1\nLi", {"basis": "6-31g*"}, "2p1/2", "Cartesian"),
        ("1 1\nLi", {}, "9p1/2", "9p"),
        ("1 1\nLi", {}, "2p", "2p"),
        ("1 1\nLi", {"num_frozen_uocc": 1}, "2p1/2", "freeze no"),
    ],
)
def test_refusals(psi4, geometry, options, final, cause):
    prepare(psi4, geometry, **{"basis": "cc-pvdz", **options})
    with pytest.raises(psi4.ValidationError, match=cause):
        psi4_eomcc.univalent_matrix_element("2s1/2", final)
