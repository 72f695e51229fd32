"""Cheap estimates of all the states of a sector that are mostly singles.

They come from the partitioned model, in which H_DD is replaced by the diagonal D of orbital-energy gaps. The doubles of
a state at ω then follow from its singles, r2 = −(D − ω)⁻¹ H_DS r1, which leaves a problem in the singles alone:

    [H_SS − H_SD (D − ω)⁻¹ H_DS] r1 = ω r1.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..runtime import parallel, storage, team
from ..solvers.davidson import float_type
from ..vectors.folded import FoldedOperator
from ..vectors.operator import EomOperator
from . import large_estimates
from .sector import Problem, Sector, Singles

# Energies in Eh
SINGLES_WINDOW = 0.15  # eigenvalues of H_SS this far above the last wanted one get a second-order estimate
TYPICAL_LOWERING = 0.1  # of such an eigenvalue by the doubles
POLE_DISTANCE = 0.3  # the least denominator of an estimate

IN_CACHE = 200_000  # elements


def first_order_singles(problem: Problem, sector: Sector) -> Singles:
    """The eigenvectors of ½ (H_SS + H_SSᵀ)."""
    operator = problem.operator(sector)
    if isinstance(operator, FoldedOperator):
        return large_estimates.cis_states(operator)
    h_ss = operator.ss.dense()
    energies, columns = np.linalg.eigh(0.5 * (h_ss + h_ss.T))
    return Singles(energies, np.ascontiguousarray(columns.T))


def first_order_doubles(problem: Problem, operator: EomOperator, singles: Singles, rows: slice) -> Iterator[np.ndarray]:
    """Batches of the doubles r2 = −(D − ω)⁻¹ H_DS r1 that go with some rows of the singles."""
    dtype = float_type(problem.limits.single_precision)
    energies = singles.energies[rows]
    r1 = singles.vectors[rows]
    for batch in storage.slices(len(energies), problem.limits.batch):
        yield divided_by_gaps(
            parallel.by_rows(operator.ds, -r1[batch].astype(dtype)),
            operator.doubles_gaps,
            energies[batch],
            floor=POLE_DISTANCE,
        )


def prepare_integrals(problem: Problem, singles: dict[Sector, Singles]) -> None:
    """H_DS and H_SD rearrange their large integrals on first use. Tasks that start together would each do that."""
    sector = next((each for each in singles if len(singles[each].energies)), None)
    if sector is not None and parallel.width() > 1 and (operator := problem.operator(sector)).space.has_doubles:
        operator.sd(next(first_order_doubles(problem, operator, singles[sector], slice(1))))


def candidate_count(singles: Singles, ceiling: float) -> int:
    """How many of the singles the doubles may bring below `ceiling`, and one more."""
    within_window = int(np.sum(singles.energies < ceiling + SINGLES_WINDOW))
    return min(len(singles.energies), within_window + 1)


def second_order_singles(
    problem: Problem, sector: Sector, singles: Singles, count: int, advance: Callable[[int], None] | None = None
) -> Singles:
    """Fold the doubles into the lowest `count` singles. `advance` is told of each batch.

    With the first-order energies ω_k and the correction C, this diagonalises ω_k δ_kl + ½ (C_kl + C_lk). The higher
    singles keep their vectors, and their energies fall by the mean of −C_kk.
    """
    operator = problem.operator(sector)
    if count == 0:
        return singles
    if isinstance(operator, FoldedOperator):
        correction = large_estimates.correction(problem, operator, singles, count, advance)
    else:
        correction = _second_order_correction(problem, operator, singles, count, advance)
    effective_matrix = np.diag(singles.energies[:count]) + 0.5 * (correction + correction.T)
    low_energies, rotation = np.linalg.eigh(effective_matrix)

    mean_lowering = -float(np.diag(correction).mean())
    high_energies = np.maximum(singles.energies[count:] - mean_lowering, low_energies[-1])  # the order stays rising
    return singles._replace(
        energies=np.append(low_energies, high_energies),
        vectors=np.vstack([rotation.T @ singles.vectors[:count], singles.vectors[count:]]),
        correction=abs(mean_lowering),
    )


def _second_order_correction(
    problem: Problem, operator: EomOperator, singles: Singles, count: int, advance: Callable[[int], None] | None
) -> np.ndarray:
    """C_kl = −r1_k · H_SD (D − ω_l)⁻¹ H_DS r1_l, with each ω_l lowered by the typical effect of the doubles."""
    lowered = Singles(singles.energies - TYPICAL_LOWERING, singles.vectors)
    singles_from_doubles = []
    for r2 in first_order_doubles(problem, operator, lowered, slice(count)):
        singles_from_doubles.append(parallel.by_rows(operator.sd, r2))
        if advance is not None:
            advance(len(r2))
    return singles.vectors[:count] @ np.vstack(singles_from_doubles).T


def divide_by_gaps(rows: np.ndarray, diagonal: np.ndarray, energies: np.ndarray, floor: float) -> None:
    """x_kp ← x_kp / max(D_p − ω_k, floor) for the rows x. The floor keeps it well away from a pole."""

    def divide(columns: slice) -> None:
        gaps = diagonal[columns].astype(rows.dtype) - energies.astype(rows.dtype)[:, None]
        rows[:, columns] /= np.maximum(gaps, floor, out=gaps)

    team.share(divide, storage.slices(len(diagonal), IN_CACHE // max(len(rows), 1)))


def divided_by_gaps(rows: np.ndarray, diagonal: np.ndarray, energies: np.ndarray, floor: float) -> np.ndarray:
    """The same as a new array."""
    rows = rows.copy()
    divide_by_gaps(rows, diagonal, energies, floor)
    return rows
