"""The lowest roots of H̄ in one symmetry sector. These functions keep no state, and can run on another machine.

Davidson's method finds only what its guesses lead to. So a survey, at loose convergence, first ranks candidates of
two kinds by cheap estimates: eigenvectors of H_SS with a second-order correction, and eigenvectors of H_DD. It takes
in candidates until the next could not reach the cutoff even with the largest error seen so far, and a margin. Then
the wanted roots are polished. docs/solver.md gives the reasoning.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..equations.common import Hbar
from ..equations.manifolds import Manifold
from ..equations.operator import EomOperator
from ..equations.space import AmplitudeSpace
from ..errors import NotConverged
from ..runtime import parallel, storage
from ..solvers.davidson import Davidson, Limits, Wanted, lowest_eigenpairs
from ..solvers.diis import Convergence

SURVEY = Convergence(residual=2e-3, energy=1.0, max_iterations=200)
# Energies in Eh
SINGLES_WINDOW = 0.15  # eigenvalues of H_SS this far above the last wanted one get a second-order estimate
SINGLES_MARGIN = 0.02  # by how much more than any other an estimate may be too high, plus ...
MARGIN_SHARE = 0.2  # ... this share of the second-order correction
DOUBLES_MARGIN = 0.12  # the same for the diagonal of H_DD
DOUBLES_REACH = 0.06  # the singles may push down an eigenvalue of H_DD by this and their margin
RESONANCE = 0.2  # with doubles this close, second order is less to be trusted, and the margin is doubled
NEIGHBOURHOOD = 0.02  # guards this close stay in the subspace for polishing


class Sector(NamedTuple):
    manifold: Manifold
    irrep: int  # of the amplitudes
    name: str  # as the user knows it, by the irrep of the final state


@dataclass(frozen=True)
class Problem:
    """What all sectors of a calculation share."""

    hbar: Hbar
    doubles_block: str
    core: np.ndarray | None
    convergence: Convergence
    limits: Limits = Limits()
    kept_operators: int = 16
    dense_limit: int = (
        120  # sectors up to this size, or a little more if many roots are wanted, are diagonalised outright
    )
    _operators: dict[str, EomOperator] = field(default_factory=dict, init=False, repr=False)

    def operator(self, sector: Sector) -> EomOperator:
        if (operator := self._operators.get(sector.name)) is None:
            if len(self._operators) >= self.kept_operators:
                self._operators.clear()
            space = AmplitudeSpace(self.hbar.v.h, sector.manifold, sector.irrep, self.core)
            operator = self._operators[sector.name] = EomOperator(self.hbar, space, self.doubles_block)
        return operator

    def wanted(self, count: int, ceiling: float = math.inf) -> Wanted:
        return Wanted(count, ceiling, width=max(2e-6, min(self.convergence.residual, 1e-4)))

    def is_small(self, operator: EomOperator, count: int) -> bool:
        """Whether dense diagonalisation is the cheaper way."""
        return operator.space.size <= max(self.dense_limit * (1 + min(count, 200) / 8), 4 * count)


class Singles(NamedTuple):
    """Approximate states of a sector that are mostly singles, in rising order."""

    energies: np.ndarray
    vectors: np.ndarray  # rows
    correction: float = 0.0  # how far the doubles have lowered them, on average


class Roots(NamedTuple):
    """The lowest Ritz pairs of a sector, in rising order, and the request that they answer."""

    values: np.ndarray  # complex
    residuals: np.ndarray
    vectors: np.ndarray  # rows
    wanted: Wanted


Observer = Callable[[Davidson, int], None]


def _unobserved(solver: Davidson, count: int) -> None:
    pass


def first_order_singles(problem: Problem, sector: Sector) -> Singles:
    """The eigenvectors of the symmetric part of H_SS."""
    matrix = problem.operator(sector).ss.dense()
    energies, vectors = np.linalg.eigh(0.5 * (matrix + matrix.T))
    return Singles(energies, np.ascontiguousarray(vectors.T))


def _with_doubles(problem: Problem, operator: EomOperator, singles: Singles, rows: slice) -> Iterator[np.ndarray]:
    """Batches of the doubles −(D − ω)⁻¹ H_DS r1 that go with some singles."""
    dtype = np.float32 if problem.limits.single_precision else np.float64
    energies, vectors = singles.energies[rows], singles.vectors[rows]
    for part in storage.slices(len(energies), problem.limits.batch):
        yield _divided(
            parallel.by_rows(operator.ds, -vectors[part].astype(dtype)), operator.doubles_gaps, energies[part], 0.3
        )


def second_order_singles(problem: Problem, sector: Sector, singles: Singles, ceiling: float) -> Singles:
    """Fold the doubles, with a diagonal H_DD, into the singles that may come to lie below `ceiling`."""
    count = min(len(singles.energies), int(np.sum(singles.energies < ceiling + SINGLES_WINDOW)) + 1)
    operator = problem.operator(sector)
    if not count:
        return singles
    lowered = Singles(singles.energies - 0.1, singles.vectors)  # 0.1 Eh is a typical correction
    folded = np.vstack(
        [parallel.by_rows(operator.sd, x) for x in _with_doubles(problem, operator, lowered, slice(count))]
    )
    correction = singles.vectors[:count] @ folded.T
    energies, rotation = np.linalg.eigh(np.diag(singles.energies[:count]) + 0.5 * (correction + correction.T))
    lowering = -float(np.diag(correction).mean())
    energies = np.append(energies, np.maximum(singles.energies[count:] - lowering, energies[-1]))
    return Singles(energies, np.vstack([rotation.T @ singles.vectors[:count], singles.vectors[count:]]), abs(lowering))


def _divided(rows: np.ndarray, diagonal: np.ndarray, values: np.ndarray, floor: float) -> np.ndarray:
    """rows / (diagonal − value), kept well away from a pole."""
    return rows / np.maximum(diagonal.astype(rows.dtype) - values.astype(rows.dtype)[:, None], floor)


def _solver(problem: Problem, operator: EomOperator, singles: Singles, left: bool = False) -> Davidson:
    """The preconditioner is one Gauss–Seidel sweep: correct the singles, then the doubles for that correction too.

    This costs one more H_DS, and saves a third of the iterations.
    """
    coupling, space = operator.sd.T if left else operator.ds, operator.space

    def precondition(residuals: np.ndarray, values: np.ndarray, current: np.ndarray) -> np.ndarray:
        r1, r2 = space.split(residuals)
        x1, along = (
            _divided(each @ singles.vectors.T, singles.energies, values, 0.07) @ singles.vectors
            for each in (r1, current)
        )
        # Olsen's correction: a state that is mostly singles gains nothing from a step along its own singles.
        for n in np.flatnonzero(np.sum(current**2, axis=1) > 0.3):
            x1[n] -= along[n] * (current[n] @ x1[n]) / (current[n] @ along[n])
        x1 = x1.astype(r1.dtype)
        return np.hstack([x1, _divided(r2 - parallel.by_rows(coupling, x1), operator.doubles_diagonal, values, 0.2)])

    return Davidson(operator.left if left else operator, precondition, space.size, problem.limits, space.singles.size)


def _search(
    solver: Davidson,
    estimates: np.ndarray,
    guesses: Callable[[slice], Iterator[np.ndarray]],
    wanted: Wanted,
    margin: float,
    what: str,
    observe: Observer,
) -> None:
    """Converge loosely, taking in candidates (rising `estimates`) until the next is too high to matter."""
    while True:
        taken = solver.tracked
        # Guards have not converged; the second-order estimate of their remaining descent is about 2‖r‖².
        likely = np.sort(solver.values.real - 2 * solver.residuals**2)[:taken]
        error = np.max(estimates[: len(likely)] - likely, initial=0.0)
        cutoff = wanted.cutoff(solver.values if taken else estimates)
        needed = max(int(np.sum(estimates < cutoff + error + margin)), min(1, len(estimates)))
        needed = min(needed, taken + max(wanted.count, taken) + 2)  # in steps, as the cutoff may yet fall
        if needed <= taken:
            return
        solver.add(guesses(slice(taken, needed)), SURVEY.residual, needed - taken)
        solver.converge(wanted, SURVEY, what, observe)


def _low_doubles(problem: Problem, operator: EomOperator, wanted: Wanted, what: str) -> tuple[float, np.ndarray]:
    """About the lowest eigenvalue of H_DD alone, and rough eigenvectors for the wanted ones."""
    diagonal, size = operator.doubles_diagonal, operator.space.doubles.size
    order = np.argsort(diagonal)

    def guesses(rows: slice) -> Iterator[np.ndarray]:
        for k in range(rows.start, rows.stop):
            # A little of its neighbours lets a guess leave a symmetry that the point group does not show.
            guess, near = np.zeros(size), order[: k + 40]
            guess[near] = np.random.default_rng(k).normal(size=len(near)) * 0.2 / np.sqrt(len(near))
            guess[order[k]] = 1.0
            yield guess

    def precondition(residuals: np.ndarray, values: np.ndarray, _: np.ndarray) -> np.ndarray:
        return _divided(residuals, diagonal, values, 0.1)

    solver = Davidson(operator.dd, precondition, size, problem.limits)
    _search(solver, diagonal[order], guesses, wanted, DOUBLES_MARGIN, what, _unobserved)
    return solver.values[0].real, solver.vectors(wanted.among(solver.values))


def survey(
    problem: Problem, sector: Sector, singles: Singles, wanted: Wanted, observe: Observer = _unobserved
) -> Roots:
    """All wanted roots, loosely converged, and the guards above them."""
    operator, what = problem.operator(sector), f"the search for {sector.name} states"
    space = operator.space
    if problem.is_small(operator, wanted.count):
        values, vectors, _ = lowest_eigenpairs(operator.dense(), space.size, wanted.width)
        kept = slice(Wanted(wanted.count, width=wanted.width).among(values))
        return Roots(values[kept], np.zeros(len(values[kept])), vectors[kept].copy(), replace(wanted, ceiling=math.inf))

    def guesses(rows: slice) -> Iterator[np.ndarray]:
        doubles = (row for batch in _with_doubles(problem, operator, singles, rows) for row in batch)
        return (np.concatenate(pair) for pair in zip(singles.vectors[rows], doubles))

    solver = _solver(problem, operator, singles)
    margin = SINGLES_MARGIN + MARGIN_SHARE * singles.correction
    _search(solver, singles.energies, guesses, wanted, margin, what, observe)
    if space.doubles.size:
        cutoff, reach = wanted.cutoff(solver.values), DOUBLES_REACH + margin
        lowest, doubles = _low_doubles(problem, operator, Wanted(wanted.count, cutoff + reach, reach), what)
        if lowest < cutoff + RESONANCE:
            _search(solver, singles.energies, guesses, wanted, 2 * margin, what, observe)
        if len(doubles):
            solver.add((np.pad(row, (space.singles.size, 0)) for row in doubles), SURVEY.residual, len(doubles))
            solver.converge(wanted, SURVEY, what, observe)
    kept = slice(max(1, int(np.sum(solver.values.real < wanted.cutoff(solver.values) + NEIGHBOURHOOD))))
    return Roots(solver.values[kept], solver.residuals[kept], solver.vectors(len(solver.values[kept])), wanted)


def polish(
    problem: Problem, sector: Sector, singles: Singles, start: Roots, count: int, observe: Observer = _unobserved
) -> Roots:
    """Converge the lowest `count` roots of a survey, and the rest of the last one's level."""
    wanted = problem.wanted(count)
    found = wanted.among(start.values)
    if np.all(start.residuals[:found] <= problem.convergence.residual) and start.vectors.dtype != np.float32:
        return Roots(start.values[:found], start.residuals[:found], start.vectors[:found], wanted)
    solver = _solver(problem, problem.operator(sector), singles)
    near = int(np.sum(start.values.real < wanted.cutoff(start.values) + NEIGHBOURHOOD))
    solver.add(start.vectors[:near], problem.convergence.residual, near)
    storage.release(start.vectors)
    found = solver.converge(wanted, problem.convergence, f"the {sector.name} states", observe)
    return Roots(solver.values[:found], solver.residuals[:found], solver.vectors(found), wanted)


def left_vectors(
    problem: Problem, sector: Sector, singles: Singles, right: Roots, observe: Observer = _unobserved
) -> np.ndarray:
    """The left eigenvectors that are biorthonormal to converged right ones."""
    operator, count, what = problem.operator(sector), len(right.values), f"the left {sector.name} states"
    space = operator.space

    iterations = 0
    if problem.is_small(operator, count):
        values, left, _ = lowest_eigenpairs(operator.dense().T, count, right.wanted.width)
    else:
        solver = _solver(problem, operator, singles, left=True)
        solver.add((space.adjoint(space.unpack(x)) for x in right.vectors), problem.convergence.residual, count)
        solver.converge(problem.wanted(count), problem.convergence, what, observe)
        values, left, iterations = solver.values, solver.vectors(count), solver.iterations
    mismatch = np.abs(values[:count].real - right.values.real).max()
    if mismatch > max(1e-5, 100 * problem.convergence.residual):
        raise NotConverged(f"{what} (their energies are {mismatch:.1e} Eh from the right ones)", iterations)
    overlap = storage.matmul(left[:count], right.vectors.T)
    return storage.matmul(np.linalg.inv(overlap), left[:count], storage.allocate(right.vectors.shape))
