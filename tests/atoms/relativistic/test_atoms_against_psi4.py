"""With a large speed of light and one Gaussian basis, the two routes must agree."""

import pytest
from atoms.atoms_models import even_tempered
from molecules import prepare

import psi4_eomcc

BASES = {
    "Li": even_tempered((0, 7, 0.03), (1, 3, 0.03), (2, 1, 0.2)),
    "Na": even_tempered((0, 10, 0.03), (1, 6, 0.04), (2, 2, 0.3)),
}
NUCLEUS = {"nuclear_moment": 2.2, "nuclear_spin": 1.5}


@pytest.mark.parametrize(
    ("atom", "arguments", "nucleus"),
    [
        ("Li", ("2s1/2", "2p3/2"), {}),
        ("Li", ("2s1/2", "2s1/2", "hyperfine"), NUCLEUS),
        pytest.param("Na", ("3s1/2", "3p1/2"), {}, marks=pytest.mark.slow),
        pytest.param("Na", ("3d5/2", "3s1/2", "E2"), {}, marks=pytest.mark.slow),
        pytest.param("Na", ("3p1/2", "3p3/2", "M1"), {}, marks=pytest.mark.slow),
        pytest.param("Na", ("3p3/2", "3p3/2", "hyperfine"), NUCLEUS, marks=pytest.mark.slow),
    ],
)
def test_non_relativistic_limit(psi4, atom, arguments, nucleus):
    prepare(psi4, f"1 1\n{atom}", r_convergence=1e-9)
    text = "".join(f"{'SPD'[shell.l]} 1 1.0\n{shell.exponents[0]:.12f} 1.0\n" for shell in BASES[atom])
    psi4.basis_helper(f"assign model\n[model]\nspherical\n****\n{atom} 0\n{text}****\n", name="limit")
    expected = psi4_eomcc.univalent_matrix_element(*arguments, **nucleus)
    limit = {"gaussians": BASES[atom], "speed_of_light": 1e6, "nuclear_radius": 0, "r_convergence": 1e-9}
    found = psi4_eomcc.univalent_matrix_element(*arguments, atom=atom, **limit, **nucleus)

    assert found.phase == expected.phase
    assert found.orbital_energies == pytest.approx(expected.orbital_energies, abs=1e-8)
    assert found.removal_energies == pytest.approx(expected.removal_energies, abs=1e-8)
    assert (found.lowest_order, found.ccsd) == pytest.approx((expected.lowest_order, expected.ccsd), rel=1e-7)
    assert found.triples == pytest.approx(expected.triples, rel=1e-6, abs=1e-10 * expected.lowest_order)
    assert all(abs(splitting or 0) < 1e-9 for splitting in found.fine_structure)
