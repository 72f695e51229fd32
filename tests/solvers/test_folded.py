"""The solver that folds a diagonal block away, against dense diagonalisation of the whole matrix."""

import numpy as np
import pytest
import scipy.linalg
from matrices import TIGHT, Product, diagonal_preconditioner, lowest_values, residual_norms, unreported

from psi4_eomcc import NotConverged
from psi4_eomcc.solvers.davidson import Limits, Wanted
from psi4_eomcc.solvers.diis import Convergence
from psi4_eomcc.solvers.folded import Folded, NearPole

SEEDS = range(4)
HEAD = 30
TAIL = 90
DEFAULT = Limits()


def random_blocks(seed, pole=2.0):
    """A, B, C and the diagonal of D. The whole is nearly symmetric, as H̄ is."""
    rng = np.random.default_rng(seed)
    noise = 0.01 * rng.normal(size=(HEAD, HEAD))
    a = np.diag(np.linspace(0.3, 3.0, HEAD)) + noise + 0.8 * noise.T
    b = 0.02 * rng.normal(size=(HEAD, TAIL))
    c = b.T + 0.004 * rng.normal(size=(TAIL, HEAD))
    return a, b, c, np.linspace(pole, 6.0, TAIL)


def whole(a, b, c, diagonal):
    return np.block([[a, b], [c, np.diag(diagonal)]])


def started(blocks, guesses=5, limits=DEFAULT, tolerance=TIGHT.residual):
    """The solver, and its product with B."""
    a, b, c, diagonal = blocks
    folding = Product(b)
    solver = Folded(Product(a), folding, Product(c), diagonal, diagonal_preconditioner(a), limits)
    lowest = np.argsort(np.diag(a))[:guesses]
    solver.add(np.eye(len(a))[lowest], np.diag(a)[lowest], tolerance)
    return solver, folding


def check_roots(solver, matrix, count):
    assert solver.values[:count] == pytest.approx(lowest_values(matrix, count), abs=1e-9)
    vectors = solver.vectors(count)
    assert np.linalg.norm(vectors, axis=1) == pytest.approx(1.0)
    residuals = residual_norms(matrix, solver.values[:count], vectors)
    assert residuals.max() < TIGHT.residual
    assert solver.residuals[:count] == pytest.approx(residuals, abs=1e-13)


@pytest.mark.parametrize("single_precision", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_lowest_roots(seed, single_precision):
    blocks = random_blocks(seed)
    solver, folding = started(blocks, limits=Limits(batch=2, single_precision=single_precision))
    assert solver.converge(Wanted(3), TIGHT, "the roots", unreported) == 3
    check_roots(solver, whole(*blocks), 3)
    assert (np.dtype(np.float32) in folding.types) == single_precision


@pytest.mark.parametrize("seed", range(24))
def test_a_degenerate_level_comes_whole(seed):
    """The subspace comes near to filling the heads' space, where the errors of the linear problem can fake a root."""
    *matrices, diagonal = random_blocks(seed)
    a, b, c = (scipy.linalg.block_diag(matrix, matrix) for matrix in matrices)
    twice = (a, b, c, np.tile(diagonal, 2))
    solver, _ = started(twice, guesses=6)
    assert solver.converge(Wanted(3), TIGHT, "the roots", unreported) == 4
    check_roots(solver, whole(*twice), 4)
    assert np.linalg.matrix_rank(solver.vectors(4), 0.5) == 4


def test_a_loose_search_can_be_handed_on():
    blocks = random_blocks(0)
    loose = Convergence(residual=1e-3, energy=1e-3)
    first, folding = started(blocks, limits=Limits(single_precision=True), tolerance=loose.residual)
    first.converge(Wanted(3), loose, "the roots", unreported)
    assert set(folding.types) == {np.dtype(np.float32)}
    assert first.values[:3] == pytest.approx(lowest_values(whole(*blocks), 3), abs=loose.energy)
    second, _ = started(blocks)
    second.adopt(first.subspace())
    assert len(second.subspace().basis) == 5 + len(first.subspace().basis)
    second.converge(Wanted(3), TIGHT, "the roots", unreported)
    check_roots(second, whole(*blocks), 3)


def test_a_root_near_the_diagonal_is_left_to_another_solver():
    solver, _ = started(random_blocks(0, pole=0.5))
    with pytest.raises(NearPole):
        solver.converge(Wanted(3), TIGHT, "the roots", unreported)


def test_a_complex_pair_is_left_to_another_solver():
    a, b, c, diagonal = random_blocks(0)
    a[:2, :2] = [[0.3, 0.05], [-0.05, 0.3]]
    assert lowest_values(whole(a, b, c, diagonal), 1).imag
    solver, _ = started((a, b, c, diagonal))
    with pytest.raises(NearPole):
        solver.converge(Wanted(2), TIGHT, "the roots", unreported)


def test_states_whose_heads_are_alike_are_left_to_another_solver():
    solver, _ = started(random_blocks(0))
    with pytest.raises(NearPole):
        solver.add(np.ones((2, HEAD)), np.array([0.3, 0.4]), TIGHT.residual)


def test_failure_names_the_roots_that_are_left():
    solver, _ = started(random_blocks(0))
    with pytest.raises(NotConverged, match=r"the roots \(root 1 at .* in 2 iterations"):
        solver.converge(Wanted(2), TIGHT._replace(max_iterations=2), "the roots", unreported)
