"""The estimates of `estimates` for a folded Jacobian, with nothing that grows faster than N³ in memory or N⁵ in time.

First order is CIS over the singles of the lowest gaps. The low CIS states are then corrected three times: for the
dressing and for the singles that were left out, both in the whole space at the cost of N⁴; and for the doubles, in a
model with far fewer virtual orbitals.
"""

from collections.abc import Callable

import numpy as np

from ..runtime import parallel, storage
from ..solvers.davidson import float_type
from ..tensor import contract
from ..vectors.folded import FoldedOperator
from .sector import Problem, Singles

# Of n singles, CIS covers COVERED_FACTOR × n^¾, so that its matrix has N³ elements; but at least FEWEST_COVERED.
COVERED_FACTOR = 1.5
FEWEST_COVERED = 600
# Energies in Eh
SAME_GAP = 1e-6
TYPICAL_LOWERING = 0.03  # of a CIS energy by the correlation
POLE_DISTANCE = 0.3  # the least denominator of an estimate
FIRST_ORDER_BATCH = 4  # vectors, which share one reading of B_ae^Q and take the memory of one product
MODEL_BATCH = 16  # vectors, which share one pass over the ground state's doubles


def cis_states(operator: FoldedOperator) -> Singles:
    """The eigenvectors of CIS over the lower singles. No set of equal gaps is cut."""
    fock = operator.jacobian.fock
    gaps = operator.space.gaps(fock.oo, fock.vv)
    count = max(FEWEST_COVERED, int(COVERED_FACTOR * len(gaps) ** 0.75))
    covered = gaps <= np.sort(gaps)[:count].max(initial=-np.inf) + SAME_GAP
    matrix = operator.jacobian.cis_matrix(operator.space.manifold, *operator.space.singles.indices[:, covered])
    energies, columns = np.linalg.eigh(matrix)
    mean_attraction = (gaps[covered].sum() - matrix.trace()) / max(len(matrix), 1)
    return Singles(energies, np.ascontiguousarray(columns.T), covered=covered, diagonal=gaps - mean_attraction)


def correction(
    problem: Problem, operator: FoldedOperator, singles: Singles, count: int, advance: Callable[[int], None] | None
) -> np.ndarray:
    """C_kl = r_k · S(ω_l) r_l − ω_l δ_kl for the lowest CIS states, with the effect of the singles that they lack."""
    assert singles.covered is not None and singles.diagonal is not None
    energies = singles.energies[:count]
    rows: np.ndarray = singles.rows(slice(count)).astype(float_type(problem.limits.single_precision))
    images = _first_order(problem, operator, rows)
    of_dressing = rows @ images.T - np.diag(energies)

    coupling = images[:, ~singles.covered]
    denominators = np.maximum(singles.diagonal[~singles.covered] - energies[:, None], POLE_DISTANCE)
    of_other_singles = -coupling @ (coupling / denominators).T

    omegas = np.minimum(energies - TYPICAL_LOWERING, operator.pole - POLE_DISTANCE)
    return of_dressing + of_other_singles + _of_doubles(problem, operator, rows, omegas, advance)


def _first_order(problem: Problem, operator: FoldedOperator, rows: np.ndarray) -> np.ndarray:
    batches = [rows[batch] for batch in storage.slices(len(rows), FIRST_ORDER_BATCH)]
    apply = parallel.mapped if problem.products_at_once else map
    return np.vstack(list(apply(operator.first_order, batches)))


def _of_doubles(
    problem: Problem,
    operator: FoldedOperator,
    rows: np.ndarray,
    omegas: np.ndarray,
    advance: Callable[[int], None] | None,
) -> np.ndarray:
    """r_k · [S(ω_l) − first order] r_l."""
    if problem.core is None:  # a core hole has few doubles anyway, and they need the tight orbitals
        operator, rows = _in_model(operator, rows)

    def folded(batch: slice) -> np.ndarray:
        images, _ = operator.folded(rows[batch], omegas[batch])
        if advance is not None:
            advance(len(images))
        return images

    images = np.vstack(parallel.mapped(folded, storage.slices(len(rows), MODEL_BATCH)))
    return rows @ (images - _first_order(problem, operator, rows)).T


def _in_model(operator: FoldedOperator, rows: np.ndarray) -> tuple[FoldedOperator, np.ndarray]:
    """The operator in the virtual orbitals that these singles and the ground state need most, and the singles there."""
    space = operator.space
    r1 = space.singles.unpack(rows)
    by_hole = r1.to_dense().reshape(-1, r1.shape[1])
    jacobian, orbitals = operator.jacobian.in_fewer_orbitals(by_hole.T @ by_hole)
    model = FoldedOperator(jacobian, space.manifold, space.irrep, core=None)
    return model, model.space.singles.pack(contract("ie,ea->ia", r1, orbitals))
