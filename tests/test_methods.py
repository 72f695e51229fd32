"""Whole methods on random Hamiltonians, against full CI and against their own definitions. No Psi4 is needed."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import scipy.linalg
from models import FockSpace, calculate, random_hamiltonian, random_system

from psi4_eomcc.equations import ground
from psi4_eomcc.equations import manifolds as m
from psi4_eomcc.equations.common import CCSD, DCSD
from psi4_eomcc.equations.densities import Vector, density
from psi4_eomcc.equations.space import AmplitudeSpace
from psi4_eomcc.equations.spin_squared import spin_squared
from psi4_eomcc.equations.triples import Triples
from psi4_eomcc.hamiltonian import Role, build_hamiltonian
from psi4_eomcc.methods.checkpoint import Checkpoint
from psi4_eomcc.methods.ground_state import GroundState
from psi4_eomcc.methods.log import Log
from psi4_eomcc.methods.settings import METHODS
from psi4_eomcc.solvers.diis import Convergence

TIGHT = Convergence(1e-12, 1e-12, 200)
ORDER = (0, 3, 1, 4, 2)
LARGER = {"irreps": (0, 0, 0, 1, 1, 2, 2, 3), "order": (0, 3, 5, 1, 7, 4, 6, 2), "strength": 0.02}


def electrons(kind):
    return (2, 2) if kind == "rhf" else (3, 2)


def random_vector(space, seed):
    return space.unpack(np.random.default_rng(seed).normal(size=space.size) * 0.2)


def operator_of(fs, manifold, amplitudes):
    return fs.operator(manifold, *(each.to_dense() for each in amplitudes))


@pytest.mark.parametrize("method", ["eom-ccsd-partitioned", "eom-dcsd"])
@pytest.mark.parametrize(("kind", "counts"), [("rhf", (1, 1)), ("uhf", (1, 1)), ("rohf", (2, 0))])
def test_two_electrons_are_exact(kind, counts, method):
    reference, eri, repulsion = random_system(3, electrons=counts, kind=kind, strength=0.02)
    fs = FockSpace(build_hamiltonian(reference, repulsion), eri)
    energies, vectors = fs.full_ci(*counts)
    if kind == "rhf" and method == "eom-dcsd":  # the Jacobian is exact for the states of the ground state's spin
        keep = np.einsum("pn,pn->n", vectors, fs.spin_squared() @ vectors) < 1
        energies, vectors = energies[keep], vectors[:, keep]
    spin = "both" if kind == "rhf" and method != "eom-dcsd" else None
    result = calculate(reference, repulsion, method, roots=99, spin=spin)
    assert result.variables[f"{METHODS[method].ground_name} TOTAL ENERGY"] == pytest.approx(energies[0], abs=1e-10)
    if method != "eom-dcsd":
        assert [state.total_energy for state in result.states] == pytest.approx(energies[1:], abs=1e-9)
        expected = np.einsum("pn,pn->n", vectors, fs.spin_squared() @ vectors)
        assert [result.s_squared, *(state.s_squared for state in result.states)] == pytest.approx(expected, abs=1e-8)
        assert "99 roots were asked for" in result.warnings[0]


@pytest.mark.parametrize("method", [name for name, method in METHODS.items() if method.states != "sf"])
def test_spin_orbitals_agree_with_the_spin_adapted_path(method):
    reference, _, repulsion = random_system(5, electrons=(3, 3), **LARGER)
    kind = METHODS[method].states
    adapted = calculate(reference, repulsion, method, roots=3, spin="both" if kind == "ee" else None)
    general = calculate(reference, repulsion, method, roots=16, spin_orbital=True)
    for name, value in adapted.variables.items():
        assert name.endswith("ITERATIONS") or general.variables[name] == pytest.approx(value, abs=1e-9), name
    for state in adapted.states:
        match = min(general.states, key=lambda other: abs(other.excitation_energy - state.excitation_energy))
        assert match.excitation_energy == pytest.approx(state.excitation_energy, abs=1e-9)
        assert (match.spin, match.irrep, match.singles_weight) == (
            state.spin,
            state.irrep,
            pytest.approx(state.singles_weight),
        )
    assert len(adapted.states) == {None: 0, "ee": 6}.get(kind, 3)


@pytest.mark.parametrize("model", [CCSD, DCSD])
@pytest.mark.parametrize("kind", ["rhf", "rohf"])
def test_lambda_makes_the_lagrangian_stationary(kind, model):
    h, _ = random_hamiltonian(4, electrons=electrons(kind), kind=kind, order=ORDER, strength=0.03)
    solver, equations = GroundState(h, Log(), Checkpoint(None, Log())), m.formalism(h)
    t, _ = solver.amplitudes(model, TIGHT)
    space = solver.space
    l = solver.multipliers(equations.hbar(h, space.unpack(t), model), space.unpack(t), TIGHT)

    def slope(multipliers, direction):
        ends = [space.unpack(t + step * direction) for step in (1e-5, -1e-5)]
        values = [
            ground.correlation_energy(h, x) + multipliers @ space.pack(equations.residual(h, x, model)) for x in ends
        ]
        return (values[0] - values[1]) / 2e-5

    for direction in np.random.default_rng(0).normal(size=(3, space.size)):
        assert abs(slope(l, direction)) < 1e-8 < 1e-4 < abs(slope(0 * l, direction))


@pytest.mark.parametrize("kind", ["rhf", "uhf"])
def test_lambda_solves_the_equations_of_determinant_space(kind):
    h, eri = random_hamiltonian(4, electrons=electrons(kind), kind=kind, order=ORDER, strength=0.03)
    solver, fs = GroundState(h, Log(), Checkpoint(None, Log())), FockSpace(h, eri)
    t = solver.space.unpack(solver.amplitudes(CCSD, TIGHT)[0])
    plus, minus = fs.exponential(t)
    hbar, excitations = minus @ fs.hamiltonian @ plus, fs.excitations(solver.space)
    columns = np.array([(hbar @ r - r @ hbar) @ fs.vacuum for r in excitations]).T
    expected = -np.linalg.solve(fs.coordinates(excitations, columns).T, fs.vacuum @ columns)
    assert solver.multipliers(m.formalism(h).hbar(h, t, CCSD), t, TIGHT) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("irreps", [(0, 0), (0, 1), (1, 0), (1, 1)])
@pytest.mark.parametrize(
    ("kind", "manifold"), [("rhf", m.SINGLET), ("rhf", m.TRIPLET), ("uhf", m.EXCITED), ("uhf", m.SPIN_FLIPPED)]
)
def test_densities_between_any_two_vectors(kind, manifold, irreps):
    h, eri = random_hamiltonian(6, electrons=electrons(kind), kind=kind, order=ORDER)
    fs, t = FockSpace(h, eri), random_vector(AmplitudeSpace(h, m.ground_manifold(h)), 0)
    left_space, right_space = (AmplitudeSpace(h, manifold, irrep) for irrep in irreps)
    l0, r0 = (0.7 * (manifold == m.ground_manifold(h) and irrep == 0) for irrep in irreps)
    l, r = random_vector(left_space, 1), random_vector(right_space, 2)
    plus, minus = fs.exponential(t)
    x = np.random.default_rng(3).normal(size=(fs.n, fs.n))
    ket = minus @ (fs.one_body(x) @ (plus @ (r0 * fs.vacuum + operator_of(fs, manifold, r) @ fs.vacuum)))
    expected = l0 * fs.vacuum @ ket + left_space.pack(l) @ fs.coordinates(fs.excitations(left_space), ket)
    gamma = density(h, t, manifold, Vector(l0, l), Vector(r0, r), l0 * r0 + sum(a.dot(b) for a, b in zip(l, r)))
    order = sum(fs.occupied + fs.virtual if h.spin_orbital else fs.occupied[:1] + fs.virtual[:1], [])
    over_orbitals = scipy.linalg.block_diag(*(c.T @ x @ c for c in fs.c))[np.ix_(order, order)]
    assert np.sum(gamma * over_orbitals) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(
    "manifold", [m.EXCITED, m.SPIN_FLIPPED, m.ALPHA_REMOVED, m.BETA_REMOVED, m.ALPHA_ADDED, m.BETA_ADDED]
)
def test_spin_squared_is_the_expectation_value_of_the_truncated_state(manifold):
    h, eri = random_hamiltonian(7, electrons=(3, 2), kind="uhf", order=ORDER)
    fs, t, space = FockSpace(h, eri), random_vector(AmplitudeSpace(h, m.EXCITED), 0), AmplitudeSpace(h, manifold)
    r, r0 = random_vector(space, 1), 0.4 * (manifold == m.EXCITED)
    cluster = fs.exponential(t)[0] @ fs.vacuum
    state = r0 * cluster + operator_of(fs, manifold, r) @ cluster
    state *= (fs.vacuum != 0) | np.any([x @ fs.vacuum != 0 for x in fs.excitations(space)], axis=0)
    assert spin_squared(h, t, manifold, r0, r) == pytest.approx(
        state @ (fs.spin_squared() @ state) / (state @ state), abs=1e-11
    )


def test_triples_against_determinant_space():
    """Closed shells are tied to this by the agreement of the two paths."""
    h, eri = random_hamiltonian(8, (0, 0, 0, 1, 1, 1), (3, 2), "rohf", order=(0, 3, 1, 4, 2, 5), canonical="active")
    fs, space = FockSpace(h, eri), AmplitudeSpace(h, m.EXCITED)
    t, lam = random_vector(space, 0), random_vector(space, 1)
    levels = np.concatenate([np.diag(c.T @ f @ c) for c, f in zip(fs.c, h.reference.fock)])
    occupied, virtual = sum(fs.occupied, []), sum(fs.virtual, [])
    start = int(np.argmax(fs.vacuum))
    gaps = {
        start ^ sum(1 << p for p in ijk + abc): levels[list(ijk)].sum() - levels[list(abc)].sum()
        for ijk in combinations(occupied, 3)
        for abc in combinations(virtual, 3)
    }

    def driven(x1, x2, operator):
        return (operator @ (fs.operator(m.EXCITED, x1, x2) @ fs.vacuum))[list(gaps)]

    fock = fs.general_one_body(scipy.linalg.block_diag(*(c.T @ f @ c for c, f in zip(fs.c, h.reference.fock))))
    (t1, t2), (l1, l2) = ([each.to_dense() for each in x] for x in (t, lam))
    connected = driven(0 * t1, t2, fs.hamiltonian - fock)
    x = connected / np.array(list(gaps.values()))
    triples = Triples(h, t, lam)
    expected = [connected @ x, driven(t1, t2, fs.hamiltonian) @ x, driven(l1, l2, fs.hamiltonian) @ x]
    assert sum(map(triples.energies, triples.batches())) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("model", [CCSD, DCSD])
@pytest.mark.parametrize("kind", ["rhf", "uhf"])
def test_invariance_to_rotations_among_occupied_and_among_virtual_orbitals(kind, model):
    reference, _, repulsion = random_system(9, (0,) * 7, electrons(kind), kind, strength=0.02)
    rng, energies = np.random.default_rng(0), []
    for angle in (0.0, 0.2):
        spins = []
        for orbitals in reference.spins:
            generator = angle * rng.normal(size=(7, 7)) * (orbitals.roles[:, None] == orbitals.roles)
            spins.append(
                replace(orbitals, coefficients=orbitals.coefficients @ scipy.linalg.expm(generator - generator.T))
            )
        h = build_hamiltonian(replace(reference, spins=tuple(spins)), repulsion, canonical="none")
        solver = GroundState(h, Log(), Checkpoint(None, Log()))
        energies.append(
            h.energy + ground.correlation_energy(h, solver.space.unpack(solver.amplitudes(model, TIGHT)[0]))
        )
    assert energies[0] == pytest.approx(energies[1], abs=1e-10)
    assert len(reference.spins[0].having(Role.OCCUPIED)) > 1
