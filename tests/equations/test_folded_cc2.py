"""CC2 on factors against CC2 with stored doubles, which test_equations holds against determinant space."""

import numpy as np
import pytest
from models import MODEL, random_factors, random_system

from psi4_eomcc.equations import manifolds as m
from psi4_eomcc.equations.amplitudes import Amplitudes, dot
from psi4_eomcc.equations.cc2 import three_index
from psi4_eomcc.equations.densities import Vector, density, virtual_density
from psi4_eomcc.equations.diagnostics import pair_amplitudes
from psi4_eomcc.equations.ground import energy_parts
from psi4_eomcc.equations.spin_squared import spin_squared
from psi4_eomcc.hamiltonian import Extent, build_hamiltonian
from psi4_eomcc.kernels import gaps
from psi4_eomcc.methods.theories.cc2 import CC2
from psi4_eomcc.runtime import parallel
from psi4_eomcc.tensor import Unstored
from psi4_eomcc.vectors.folded import FoldedOperator
from psi4_eomcc.vectors.operator import EomOperator
from psi4_eomcc.vectors.space import AmplitudeSpace

CASES = [("rhf", m.SINGLET), ("rhf", m.TRIPLET), ("uhf", m.EXCITED), ("rohf", m.EXCITED), ("uhf", m.SPIN_FLIPPED)]
OMEGA = 0.3


@pytest.fixture(params=[10**6, 1], ids=["one tile", "a tile for each pair"], autouse=True)
def tiles(request, monkeypatch):
    monkeypatch.setattr(gaps, "LARGEST_TILE", request.param)
    with parallel.threads(2, tasks=True):
        yield


def both_forms(kind):
    """Each as a Hamiltonian and amplitudes, for random singles and the doubles that go with them."""
    reference, _, _ = random_system(**MODEL | {"electrons": (4, 4) if kind == "rhf" else (4, 3)}, kind=kind)
    factors = random_factors(1, reference.basis)
    stored, folded = (build_hamiltonian(reference, factors, extent=x) for x in (Extent.ALL_BLOCKS, Extent.FACTORS_ONLY))
    space = AmplitudeSpace(stored, m.ground_manifold(stored))
    x = np.zeros(space.size)
    singles, doubles = space.split(x)
    singles[:] = 0.1 * np.random.default_rng(2).normal(size=len(singles))
    steps = space.pack(CC2().residual(stored, space.unpack(x))) / space.gaps(stored.fock.oo, stored.fock.vv)
    doubles[:] = -space.split(steps)[1]
    t = space.unpack(x)
    t2 = three_index.ground_doubles(three_index.DressedFactors(folded, t.singles))
    return (stored, t), (folded, Amplitudes(t.singles, t2))


@pytest.mark.parametrize("kind", ["rhf", "uhf", "rohf"])
def test_ground_state(kind):
    (stored, t), (folded, unstored) = both_forms(kind)
    residual, energy = three_index.residual(folded, t.singles)
    np.testing.assert_allclose(residual.to_dense(), CC2().residual(stored, t).singles.to_dense(), atol=1e-12)
    ours, expected = three_index.energy_parts(folded, *unstored), energy_parts(stored, t)
    assert energy == pytest.approx(expected.correlation, abs=1e-12)
    for name in ("singles", "doubles", "opposite_spin", "by_pair"):
        assert getattr(ours, name) == pytest.approx(getattr(expected, name), abs=1e-12)
    assert pair_amplitudes(folded, unstored.doubles) == pytest.approx(pair_amplitudes(stored, t.doubles), abs=1e-12)


@pytest.mark.parametrize("with_core", [False, True])
@pytest.mark.parametrize("irrep", [0, 1])
@pytest.mark.parametrize(("kind", "manifold"), CASES, ids=[f"{kind} {each.label}" for kind, each in CASES])
def test_products_and_densities(kind, manifold, irrep, with_core):
    (stored, t), (folded, unstored) = both_forms(kind)
    core = np.isin(np.arange(stored.occupied.size), [0, 4]) if with_core else None
    space = AmplitudeSpace(stored, manifold, irrep, core)
    blocks = EomOperator(CC2().jacobian_at(stored, t), space)
    operator = FoldedOperator(CC2().on_factors().jacobian_at(folded, unstored), manifold, irrep, core)
    assert operator.pole <= blocks.doubles_gaps.min() + 1e-12

    l1, r1 = np.random.default_rng(3).normal(size=(2, space.singles.size))
    r2 = blocks.ds(r1) / (OMEGA - blocks.doubles_gaps)
    l2 = blocks.sd.left(l1) / (OMEGA - blocks.doubles_gaps)
    omegas = np.array([OMEGA])
    assert operator.folded(r1[None], omegas)[0][0] == pytest.approx(blocks.ss(r1) + blocks.sd(r2), abs=1e-11)
    left_product = blocks.ss.left(l1) + blocks.ds.left(l2)
    assert operator.folded(l1[None], omegas, left=True)[0][0] == pytest.approx(left_product, abs=1e-11)

    l, r = space.unpack(np.append(l1, l2)), space.unpack(np.append(r1, r2))
    left, right = operator.state(l1, OMEGA, left=True), operator.state(r1, OMEGA)
    assert dot(left, right) == pytest.approx(dot(l, r), abs=1e-11)
    norm_squared = operator.normalised(r1, OMEGA, 1.0).scale ** -2
    assert norm_squared - r1 @ r1 == pytest.approx(r2 @ space.split(space.adjoint(r))[1], abs=1e-11)
    expected = virtual_density(stored, manifold, r)
    np.testing.assert_allclose(virtual_density(folded, manifold, right), expected, atol=1e-11)
    r0 = 0.7 if irrep == 0 and manifold == m.ground_manifold(stored) else 0.0
    expected = density(stored, t, manifold, Vector(0.0, l), Vector(r0, r), 1.0)
    ours = density(folded, unstored, manifold, Vector(0.0, left), Vector(r0, right), 1.0)
    np.testing.assert_allclose(ours, expected, atol=1e-11)


@pytest.mark.parametrize("kind", ["uhf", "rohf"])
def test_spin_of_singles(kind):
    (h, r), _ = both_forms(kind)
    nothing = Amplitudes(0.0 * r.singles, 0.0 * r.doubles)
    expected = spin_squared(h, nothing, m.EXCITED, 0.2, r._replace(doubles=nothing.doubles))
    assert spin_squared(h, nothing._replace(doubles=Unstored()), m.EXCITED, 0.2, r) == pytest.approx(
        expected, abs=1e-12
    )
