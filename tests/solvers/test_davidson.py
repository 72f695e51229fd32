"""Davidson's method against dense diagonalisation."""

import numpy as np
import pytest
from matrices import TIGHT, Product, diagonal_preconditioner, lowest_values, residual_norms, similar_to, unreported

from psi4_eomcc import NotConverged
from psi4_eomcc.runtime import storage
from psi4_eomcc.solvers.davidson import LEAST_WEIGHT, Corrections, Davidson, Limits, Wanted, lowest_eigenpairs
from psi4_eomcc.solvers.diis import Convergence

SEEDS = range(4)
SEPARATE = np.diag([0.2, 0.3, 0.45, 0.6, 0.7])
COMPLEX_PAIR = np.array([[0.2, 0, 0], [0, 0.4, 0.05], [0, -0.05, 0.4]])
DEGENERATE = np.diag([0.2, 0.4, 0.4, 0.4, 0.7])
DEFAULT = Limits()
LOOSE = Convergence(residual=1e-3, energy=1e-3)


def started(matrix, guesses=5, limits=DEFAULT, tolerance=TIGHT.residual, product=None, precondition=None):
    """A solver whose guesses are the first unit vectors."""
    product = product or Product(matrix)
    precondition = precondition or diagonal_preconditioner(matrix)
    solver = Davidson(product, precondition, len(matrix), limits)
    solver.add(np.eye(guesses, len(matrix)), tolerance, guesses)
    return solver


def check_roots(solver, matrix, count):
    assert solver.values[:count] == pytest.approx(lowest_values(matrix, count), abs=1e-9)
    vectors = solver.vectors(count)
    assert np.linalg.norm(vectors, axis=1) == pytest.approx(1.0)
    assert residual_norms(matrix, solver.values[:count], vectors).max() < TIGHT.residual


@pytest.mark.parametrize("batch", [1, 8])
@pytest.mark.parametrize("left", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_lowest_roots(seed, left, batch):
    matrix = similar_to(np.random.default_rng(seed), SEPARATE, size=200, coupling=0.01)
    matrix = matrix.T if left else matrix
    product = Product(matrix)
    solver = started(matrix, limits=Limits(batch=batch), product=product)
    assert solver.converge(Wanted(3), TIGHT, "the roots", unreported) == 3
    check_roots(solver, matrix, 3)
    assert solver.products == len(product.types) < len(matrix) / 2


@pytest.mark.parametrize(("ceiling", "count"), [(0.1, 0), (0.35, 2), (0.65, 3)])
def test_a_ceiling_limits_the_roots(ceiling, count):
    solver = started(similar_to(np.random.default_rng(0), SEPARATE))
    assert solver.converge(Wanted(3, ceiling), TIGHT, "the roots", unreported) == count
    assert solver.values[:count] == pytest.approx(np.diag(SEPARATE)[:count], abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_degenerate_level_comes_whole_and_orthonormal(seed):
    matrix = similar_to(np.random.default_rng(seed), DEGENERATE)
    solver = started(matrix)
    assert solver.converge(Wanted(2), TIGHT, "the roots", unreported) == 4
    assert solver.values[:4] == pytest.approx(np.diag(DEGENERATE)[:4], abs=1e-9)
    level = solver.vectors(4)[1:]
    np.testing.assert_allclose(level @ level.T, np.eye(3), atol=1e-10)
    assert residual_norms(matrix, np.full(3, 0.4), level).max() < 2 * TIGHT.residual


@pytest.mark.parametrize("guesses", [3, 5])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_complex_pair_comes_whole(seed, guesses):
    matrix = similar_to(np.random.default_rng(seed), COMPLEX_PAIR)
    solver = started(matrix, guesses)
    assert solver.converge(Wanted(2), TIGHT, "the roots", unreported) == 3
    assert solver.values[:3] == pytest.approx([0.2, 0.4 + 0.05j, 0.4 - 0.05j], abs=1e-9)
    plane = solver.vectors(3)[1:]
    images = plane @ matrix.T
    np.testing.assert_allclose(images @ plane.T @ plane, images, atol=TIGHT.residual)


@pytest.mark.parametrize("spill", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_shallow_subspace_collapses_and_still_converges(seed, spill):
    matrix = similar_to(np.random.default_rng(seed), SEPARATE)
    depth = 4
    roots = 3
    sizes = []

    def record_size(solver, count):
        sizes.append(len(solver.subspace().basis))

    budget = storage.Budget(room=0, large=1, tile=4096) if spill else storage.Budget()
    with storage.within(budget):
        solver = started(matrix, guesses=roots, limits=Limits(depth=depth))
        solver.converge(Wanted(roots), TIGHT, "the roots", record_size)
        check_roots(solver, matrix, roots)
    assert max(sizes) <= depth * (roots + 1)
    assert min(np.diff(sizes)) < 0
    basis, images = solver.subspace()
    unit_vectors = basis / np.linalg.norm(basis, axis=1, keepdims=True)
    assert np.linalg.eigvalsh(unit_vectors @ unit_vectors.T).min() > LEAST_WEIGHT - 1e-10
    np.testing.assert_allclose(basis @ matrix.T, images, atol=1e-10)


@pytest.mark.parametrize("seed", SEEDS)
def test_single_precision_corrections_cost_no_accuracy(seed):
    matrix = similar_to(np.random.default_rng(seed), SEPARATE)
    product = Product(matrix)
    solver = started(matrix, limits=Limits(single_precision=True), product=product)
    solver.converge(Wanted(3), TIGHT, "the roots", unreported)
    assert product.types[0] == np.float64
    assert product.types[-1] == np.float32
    check_roots(solver, matrix, 3)


def test_a_loose_search_is_all_in_single_precision():
    matrix = similar_to(np.random.default_rng(0), SEPARATE)
    product = Product(matrix)
    solver = started(matrix, limits=Limits(single_precision=True), tolerance=LOOSE.residual, product=product)
    solver.converge(Wanted(3), LOOSE, "the roots", unreported)
    assert set(product.types) == {np.dtype(np.float32)}
    assert residual_norms(matrix, solver.values[:3], solver.vectors(3)).max() < LOOSE.residual


@pytest.mark.parametrize("single_precision", [False, True])
def test_an_earlier_subspace_is_adopted_only_if_it_is_precise_enough(single_precision):
    matrix = similar_to(np.random.default_rng(0), SEPARATE)
    limits = Limits(single_precision=single_precision)
    first = started(matrix, limits=limits, tolerance=LOOSE.residual)
    first.converge(Wanted(3), LOOSE, "the roots", unreported)
    second = started(matrix, limits=limits)
    second.adopt(first.subspace(), 1.0, TIGHT)
    assert second.products == 5
    adopted = len(second.subspace().basis) > 5
    assert adopted == (not single_precision)
    second.converge(Wanted(3), TIGHT, "the roots", unreported)
    check_roots(second, matrix, 3)


def test_more_roots_can_be_asked_for_and_repeated_guesses_add_nothing():
    matrix = similar_to(np.random.default_rng(1), SEPARATE)
    solver = started(matrix, guesses=2)
    solver.converge(Wanted(1), TIGHT, "the roots", unreported)
    before = solver.products
    solver.add([*np.eye(5, len(matrix)), np.zeros(len(matrix))], TIGHT.residual, 3)
    assert solver.products == before + 3
    assert solver.converge(Wanted(4), TIGHT, "the roots", unreported) == 4
    check_roots(solver, matrix, 4)


def test_a_preconditioner_that_leads_back_into_the_subspace():
    matrix = similar_to(np.random.default_rng(2), SEPARATE)
    solver = started(matrix, precondition=lambda residuals, *_: 0 * residuals)
    solver.converge(Wanted(2), TIGHT, "the roots", unreported)
    check_roots(solver, matrix, 2)


def test_more_roots_than_exist():
    matrix = similar_to(np.random.default_rng(3), SEPARATE, size=6)
    solver = started(matrix, guesses=8)
    assert solver.converge(Wanted(8), TIGHT, "the roots", unreported) == 6
    check_roots(solver, matrix, 6)


def test_failure_names_the_roots_that_are_left():
    solver = started(similar_to(np.random.default_rng(0), SEPARATE))
    with pytest.raises(NotConverged, match=r"the roots \(root 1 at .* root 2 at .* in 2 iterations"):
        solver.converge(Wanted(2), TIGHT._replace(max_iterations=2), "the roots", unreported)
    assert solver.iterations == 2


@pytest.mark.parametrize("count", range(1, 8))
@pytest.mark.parametrize("seed", SEEDS)
def test_dense_eigenpairs_span_an_invariant_subspace(seed, count):
    """A matrix of random elements has many complex pairs."""
    matrix = np.random.default_rng(seed).normal(size=(7, 7))
    values, rows, mixing = lowest_eigenpairs(matrix, count, width=2e-6)
    assert len(values) in (count, count + 1)
    assert values.imag.sum() == pytest.approx(0, abs=1e-12)
    assert np.sort_complex(values) == pytest.approx(lowest_values(matrix, len(values)))
    np.testing.assert_allclose(rows @ matrix.T, mixing @ rows, atol=1e-10)


@pytest.mark.parametrize("depth", [4, 30], ids=["with collapses", "without"])
@pytest.mark.parametrize("lowest", [SEPARATE, DEGENERATE], ids=["separate", "degenerate"])
@pytest.mark.parametrize("seed", SEEDS)
def test_corrections_in_single_precision_leave_a_true_residual_far_below_their_rounding(
    monkeypatch, seed, lowest, depth
):
    monkeypatch.setattr("psi4_eomcc.solvers.rows.IN_CACHE", 20_000)
    matrix = similar_to(np.random.default_rng(seed), lowest, size=300, coupling=0.01)
    product = Product(matrix)
    solver = started(matrix, limits=Limits(depth=depth, single_precision=True), product=product)
    count = solver.converge(Wanted(3), TIGHT, "the roots", unreported)
    check_roots(solver, matrix, count)
    assert np.dtype(np.float32) in product.types


@pytest.mark.parametrize("seed", SEEDS)
def test_a_product_that_comes_with_its_corrections_is_used_and_counted(seed):
    matrix = similar_to(np.random.default_rng(seed), SEPARATE)
    precondition = diagonal_preconditioner(matrix)
    plain, shortcut = Product(matrix), Product(matrix)

    def with_product(*arguments):
        steps = precondition(*arguments)
        return Corrections(steps, lambda: shortcut(steps))

    solver = Davidson(plain, with_product, len(matrix), Limits())
    solver.add(np.eye(len(matrix))[np.argsort(np.diag(matrix))[:5]], TIGHT.residual, count=5)
    solver.converge(Wanted(3), TIGHT, "the roots", unreported)
    check_roots(solver, matrix, 3)
    assert shortcut.types and len(plain.types) + len(shortcut.types) == solver.products
