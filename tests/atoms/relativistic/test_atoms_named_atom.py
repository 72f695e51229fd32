"""`univalent_matrix_element(..., atom=...)` as a user meets it."""

import numpy as np
import pytest
from atoms.atoms_models import even_tempered

from psi4_eomcc import InputError, univalent_matrix_element
from psi4_eomcc.atoms import E1, Operator, dirac_matrix_element, radial_integrals, reduced_harmonic
from psi4_eomcc.atoms.relativistic.error_estimate import truncation_errors
from psi4_eomcc.atoms.relativistic.settings import Truncation

SMALL = {"l_max": 2, "basis_size": 6, "splines": 36}
QUICK = SMALL | {"estimate_errors": False}


def test_lithium_resonance_line(capsys):
    """The lifetime of 2p, 27.102 ns, gives the element 4.691, and the line lies at 670.977 nm."""
    element = univalent_matrix_element("2s1/2", "2p3/2", atom="Li", **SMALL)
    assert element.total == pytest.approx(4.691, rel=1e-3)
    assert element.transition_energy == pytest.approx(45.56335 / 670.977, rel=2e-3)
    assert element.orbital_energies == pytest.approx((-0.196304, -0.128637), rel=2e-4)  # without relativity
    for orbital, second, removal in zip(
        element.orbital_energies, element.second_order_energies, element.removal_energies
    ):
        assert removal + orbital == pytest.approx(-second, rel=0.2)
    assert element.fine_structure[0] is None and 0 < element.fine_structure[1] < 1e-5
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("iteration  2", "Triples with l ≤ 2", "of Li", "Error from higher l"))

    larger = {"l_max": 4, "basis_size": 10, "triples_l_max": 2}
    better = dirac_matrix_element("Li", "2s1/2", "2p3/2", **QUICK | larger)
    assert 0.05 < abs(better.total - element.total) / (element.basis_error + element.higher_l_error) < 1
    assert abs(better.removal_energies[0] - element.removal_energies[0]) < element.removal_energy_errors[0]


def test_reverse_transition_with_a_users_operator_and_the_reported_settings():
    def dipole(bra, ket):
        return reduced_harmonic(bra.kappa, 1, ket.kappa) * radial_integrals(bra, ket, 1)

    forth = dirac_matrix_element("Be+", "2s1/2", "2p1/2", **QUICK | {"l_max": 1})
    back = dirac_matrix_element("Be+", "2p1/2", "2s1/2", Operator("mine", 1, -1, dipole), **forth.settings)
    assert back.total == pytest.approx(forth.total, rel=1e-7)
    assert back.removal_energies == pytest.approx(forth.removal_energies[::-1], abs=1e-8)
    assert (forth.operator, forth.basis_error, back.rate) == (E1, None, None)


def test_forbidden_transition_has_only_orbital_energies():
    element = dirac_matrix_element("Li", "2s1/2", "3s1/2", **QUICK)
    assert (element.total, element.removal_energies) == (0, None) and "parity" in element.forbidden
    assert element.orbital_energies[0] < element.orbital_energies[1] < 0


def test_error_estimate_sums_a_known_tail():
    def series(step):
        return np.array(sum((l + 0.5) ** -4 for l in range(step.l_max + 1)) + 1 / step.size)

    full = Truncation(5, 8, 1)
    basis, waves = truncation_errors(series, full, series(full))
    assert (basis, waves) == pytest.approx((1 / 6 - 1 / 8, series(full._replace(l_max=9999)) - series(full)))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"atom": "Ba"}, "Ba is not univalent.*56 electrons"),
        ({"atom": "Cs+"}, "not univalent"),
        ({"atom": "H"}, "not univalent"),
        ({"atom": "Au"}, "noble-gas core"),
        ({"atom": "Xe-"}, "anion"),
        ({"atom": "Zz"}, "no element"),
        ({"atom": 55}, "Cannot read the atom"),
        ({"initial": "5s1/2"}, "filled in the core of Cs. Choose 6s1/2"),
        ({"final": "6p"}, "Cannot read the state"),
        ({"operator": "M7"}, "Unknown operator"),
        ({"operator": "hyperfine", "nuclear_spin": 3.5}, "needs nuclear_moment"),
        ({"operator": "hyperfine", "nuclear_moment": 2.6, "nuclear_spin": 0}, "nuclear spin must"),
        ({"operator": "hyperfine", "nuclear_moment": np.nan, "nuclear_spin": 1}, "nuclear moment must"),
        ({"nuclear_moment": 2.6}, "only for the operator 'hyperfine'"),
        ({"final": "6s1/2", "operator": Operator("r", 0, 1, radial_integrals)}, "contribution from the core"),
        ({"lmax": 3}, "Unknown setting 'lmax'"),
        ({"l_max": 0}, "6p1/2 needs at least 1"),
        ({"l_max": 2.5}, "whole number from 0 to 12"),
        ({"triples_basis_size": 3}, "too small to estimate errors"),
        ({"min_core_n": 6}, "from 1 to 5"),
        ({"speed_of_light": 50}, "speed_of_light is 50"),
        ({"nuclear_radius": 0}, "nuclear_radius is 0"),
        ({"cavity": np.inf}, "cavity is inf"),
        ({"estimate_errors": "no"}, "True or False"),
        ({"gaussians": "cc-pvdz"}, "list of"),
        ({"gaussians": even_tempered((0, 9, 0.1))}, "0 shells with l = 1"),
        ({"gaussians": even_tempered((0, 9, 0.1)), "splines": 50}, "for the spline basis"),
        ({"memory": 1e8}, "0.1 GB are available"),
        ({"splines": 10**6}, "GB.*Lower splines"),
        ({"basis_size": 70, "min_core_n": 1, "memory": 8e9}, "Lower basis_size"),
        ({"triples_basis_size": 70, "triples_l_max": 8, "memory": 8e9}, "Lower triples_basis_size"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(capsys, changes, cause):
    with pytest.raises(InputError, match=cause):
        univalent_matrix_element(**{"initial": "6s1/2", "final": "6p1/2", "atom": "Cs"} | changes)
    assert not capsys.readouterr().out


@pytest.mark.slow
def test_ion_whose_core_is_not_its_ground_state_is_refused():
    with pytest.raises(InputError, match="empty orbital lies below"):
        dirac_matrix_element("W19+", "6s1/2", "6p1/2", l_max=3, splines=40)


def test_setting_without_an_atom_is_not_ignored():
    with pytest.raises(InputError, match="l_max.*Name the atom"):
        univalent_matrix_element("3s1/2", "3p1/2", l_max=3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "atom"),
    [
        (n, atom)
        for n, pair in enumerate(("Li Be+", "Na Mg+", "K Ca+", "Rb Sr+", "Cs Ba+", "Fr Ra+"), 2)
        for atom in pair.split()
    ],
)
def test_every_atom_and_ion(n, atom):
    """Correlation binds the electron and screens the line, which exhausts most of the sum rule Σ f = 1."""
    settings = {"l_max": 2, "basis_size": 5, "triples_l_max": 1, "min_core_n": n - 1, "estimate_errors": False}
    element = dirac_matrix_element(atom, f"{n}s1/2", f"{n}p1/2", splines=50, **settings)
    assert all(
        0 < removal + orbital < 0.03 for removal, orbital in zip(element.removal_energies, element.orbital_energies)
    )
    assert 0.75 < element.total / element.lowest_order < 1
    assert 0.45 < 3 * element.oscillator_strength < 1.3
    assert element.fine_structure[1] > 0
