"""Block Davidson for the lowest eigenvalues of a real matrix that need not be symmetric.

Davidson, J. Comput. Phys. 17, 87 (1975); Hirao and Nakatsuji, J. Comput. Phys. 45, 246 (1982).

Beside the wanted roots the solver tracks guards: the next Ritz pairs, each refined only until its residual shows
that it cannot be mostly made of a state below the cutoff.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..errors import NotConverged
from ..runtime import parallel, storage
from .diis import Convergence

Product = Callable[[np.ndarray], np.ndarray]
# Takes rows of residuals, their Ritz values, and the first `head` elements of their Ritz vectors.
Preconditioner = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

# A unit vector with Ritz value θ and residual r has at most ‖r‖ / (θ − cutoff) of its norm below the cutoff.
CLEARANCE = 0.35
# The relative error of a product in single precision, with room to spare.
SINGLE_PRECISION_ERROR = 2e-5


@dataclass(frozen=True)
class Wanted:
    """The lowest `count` roots, as far as they lie below `ceiling`, and all within `width` of the last one."""

    count: int
    ceiling: float = math.inf
    width: float = 2e-6

    def cutoff(self, values: np.ndarray) -> float:
        """The highest wanted value, given the lowest values in rising order."""
        if self.count > len(values):
            return self.ceiling
        return min(self.ceiling, values[self.count - 1].real + self.width) if self.count else -math.inf

    def among(self, values: np.ndarray) -> int:
        """How many of the lowest values are wanted."""
        return int(np.sum(values.real <= self.cutoff(values)))


@dataclass(frozen=True)
class Limits:
    """How much memory the solver may use, and whether products may be in single precision where that is harmless."""

    batch: int = 8  # vectors per product
    depth: int = 8  # subspace vectors per tracked root
    single_precision: bool = False


class Subspace(NamedTuple):
    """What a solver hands on to the next: vectors as rows, and what it has worked out for each."""

    basis: np.ndarray
    images: np.ndarray


class Solver(Protocol):
    """What the search needs of an eigenvalue solver."""

    tracked: int
    values: np.ndarray
    residuals: np.ndarray
    products: int
    iterations: int

    def converge(self, wanted: Wanted, convergence: Convergence, what: str, report: "Report") -> int: ...

    def vectors(self, count: int) -> np.ndarray: ...

    def subspace(self) -> Subspace: ...


Report = Callable[[Solver, int], None]


def targets(values: np.ndarray, wanted: Wanted, convergence: Convergence) -> np.ndarray:
    """The residuals at which wanted roots have converged, and guards are clear."""
    return np.maximum(convergence.residual, CLEARANCE * np.clip(values.real - wanted.cutoff(values), 0, 1e3))


def not_converged(solver: Solver, active: np.ndarray, what: str, convergence: Convergence) -> NotConverged:
    left = (f"root {k + 1} at {solver.values[k].real:.6f} Eh has residual {solver.residuals[k]:.1e}" for k in active)
    return NotConverged(f"{what} ({', '.join(left)}; raise maxiter)", convergence.max_iterations)


def lowest_eigenpairs(matrix: np.ndarray, count: int, width: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The eigenvalues of lowest real part, real vectors as rows, and a matrix M with A xᵢ = Σ M[i, j] xⱼ.

    A complex pair is never split and gives the real and imaginary parts of its vector. An imaginary part below
    `width` is rounding noise on a degenerate level and is dropped. The vectors of a level are made orthonormal.
    """
    values, vectors = np.linalg.eig(matrix)
    order = np.lexsort((-values.imag, np.abs(values.imag), values.real))
    count = min(count, len(order))
    count += int(np.sum(np.sign(values[order[:count]].imag)))
    values, vectors = values[order[:count]].astype(complex), vectors[:, order[:count]].T
    rows = np.where(values.imag[:, None] >= 0, vectors.real, vectors.imag)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    mixing = np.zeros((count, count))
    for level in np.split(np.arange(count), 1 + np.flatnonzero(np.diff(values.real) > 1e-3 * width)):
        if len(level) > 1:
            rows[level] = np.linalg.qr(rows[level].T)[0].T
        mixing[np.ix_(level, level)] = rows[level] @ matrix.T @ rows[level].T
    return np.where(np.abs(values.imag) < width, values.real, values), rows, mixing


class Davidson:
    """A growing subspace. Give it vectors with `add`, then call `converge`; both may be repeated."""

    def __init__(
        self, product: Product, precondition: Preconditioner, size: int, limits: Limits, head: int = 0
    ) -> None:
        self._product, self._precondition, self._size, self._limits = product, precondition, size, limits
        self._head = head
        self._basis = self._images = np.empty((0, size))
        self._matrix = np.empty((0, 0))
        self._ritz = self._previous = np.empty((0, 0))
        self.tracked = 0
        self.values = np.empty(0, dtype=complex)
        self.residuals = np.empty(0)
        self.products = self.iterations = 0

    def add(self, vectors: Iterable[np.ndarray], tolerance: float, count: int) -> None:
        """Add `count` guesses, and track as many more roots."""
        self.tracked = min(self.tracked + count, self._size)
        capacity = min(self._size, max(self._limits.depth, 4) * (self.tracked + 1))
        if capacity > len(self._basis):
            used = len(self._matrix)
            for name in ("_basis", "_images"):
                grown = storage.allocate((capacity, self._size), np.float32 if self._rough(1, tolerance) else float)
                storage.tiled(np.copyto, grown[:used], getattr(self, name)[:used])
                setattr(self, name, grown)
        self._expand(vectors, self._rough(1, tolerance))

    def _rough(self, weight: float, tolerance: float) -> bool:
        """Whether single precision will do for a vector that enters the solution with this weight."""
        return self._limits.single_precision and SINGLE_PRECISION_ERROR * weight < tolerance

    def _combine(self, coefficients: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return storage.matmul(coefficients.astype(vectors.dtype), vectors[: coefficients.shape[1]])

    def _expand(self, vectors: Iterable[np.ndarray], rough: bool) -> int:
        pending, before = [], len(self._matrix)
        for vector in vectors:
            pending.append(vector)
            if len(pending) == self._limits.batch:
                self._append(pending, rough)
        if pending:
            self._append(pending, rough)
        return len(self._matrix) - before

    def _append(self, pending: list[np.ndarray], rough: bool) -> None:
        """Move the pending vectors, orthonormalised, into the subspace."""
        used, dtype = len(self._matrix), self._basis.dtype
        new = np.array(pending, dtype=dtype)
        pending.clear()
        new /= np.maximum(np.sqrt(np.einsum("ij,ij->i", new, new)), 1e-30)[:, None]
        for _ in range(3):
            new -= self._combine(storage.matmul(self._basis[:used], new.T).T, self._basis) if used else 0
            weights, rotation = np.linalg.eigh((new @ new.T).astype(float))
            kept = np.flatnonzero(weights > 100 * np.finfo(dtype).eps)[::-1][: len(self._basis) - used]
            new = (rotation[:, kept] / np.sqrt(weights[kept])).T.astype(dtype) @ new
            if not len(kept):
                return
            if weights[kept].min() > 0.5:  # little has cancelled, so one pass was enough
                break
        total = used + len(new)
        images = parallel.by_rows(self._product, new.astype(np.float32 if rough else float, copy=False))
        images = images.astype(dtype, copy=False)
        self.products += len(new)
        self._basis[used:total], self._images[used:total] = new, images
        matrix = np.empty((total, total))
        matrix[:used, :used] = self._matrix
        matrix[:, used:] = storage.matmul(self._basis[:total], images.T)
        matrix[used:, :used] = storage.matmul(self._images[:used], new.T).T
        self._matrix = matrix

    def _collapse(self) -> None:
        """Keep the Ritz vectors of this iteration and the last, which holds most of the convergence rate."""
        previous = np.pad(self._previous, ((0, 0), (0, len(self._matrix) - self._previous.shape[1])))
        kept = np.linalg.qr(np.vstack([self._ritz, previous]).T)[0].T
        for vectors in (self._basis, self._images):
            for part in storage.slices(self._size, storage.budget().tile // (16 * kept.shape[1])):
                vectors[: len(kept), part] = kept.astype(vectors.dtype) @ vectors[: kept.shape[1], part]
                storage.release(vectors)
        self._matrix, self._ritz = kept @ self._matrix @ kept.T, self._ritz @ kept.T

    def _corrections(self, residuals: np.ndarray, roots: np.ndarray) -> Iterator[np.ndarray]:
        for part in storage.slices(len(roots), self._limits.batch):
            heads = self._combine(self._ritz[roots[part]], self._basis[:, : self._head])
            yield from self._precondition(residuals[part], self.values.real[roots[part]], heads)

    def vectors(self, count: int) -> np.ndarray:
        """The lowest Ritz vectors, as rows."""
        out = storage.allocate((count, self._size), self._basis.dtype)
        ritz = self._ritz[:count].astype(out.dtype)
        return storage.matmul(ritz, self._basis[: ritz.shape[1]], out)

    def subspace(self) -> Subspace:
        return Subspace(self._basis[: len(self._matrix)], self._images[: len(self._matrix)])

    def adopt(self, other: Subspace | None, weight: float, convergence: Convergence) -> None:
        """Take in an earlier subspace without new products, if its precision will do for vectors of this weight."""
        if other is None or other.basis.shape[1] != self._size:
            return
        if other.images.dtype == np.float32 and not self._rough(weight, min(convergence.residual, convergence.energy)):
            return
        used, dtype = len(self._matrix), self._basis.dtype
        parts = storage.slices(self._size, storage.budget().tile // (16 * (used + len(other.basis))))
        shared, gram = np.zeros((len(other.basis), used)), np.zeros((len(other.basis),) * 2)
        for part in parts:
            old = other.basis[:, part].astype(float)
            shared, gram = shared + old @ self._basis[:used, part].T, gram + old @ old.T
        weights, rotation = np.linalg.eigh(gram - shared @ shared.T)
        room = len(self._basis) - used - 2 * self.tracked
        kept = np.flatnonzero(weights > 0.1)[::-1][: max(room, 0)]  # the rest is mostly what we have
        mixing = (rotation[:, kept] / np.sqrt(weights[kept])).T
        total = used + len(kept)
        for ours, theirs in ((self._basis, other.basis), (self._images, other.images)):
            for part in parts:
                ours[used:total, part] = mixing @ theirs[:, part].astype(dtype) - mixing @ shared @ ours[:used, part]
                storage.release(ours, theirs)
        self._matrix = storage.matmul(self._basis[:total], self._images[:total].T).astype(float)

    def converge(self, wanted: Wanted, convergence: Convergence, what: str, report: Report) -> int:
        """Iterate until the wanted roots have converged and the guards are clear; return how many are wanted."""
        active, last = np.empty(0, dtype=int), np.empty(0)
        self._previous = np.empty((0, 0))
        for iteration in range(convergence.max_iterations + 1):
            self.values, self._ritz, mixing = lowest_eigenpairs(self._matrix, self.tracked, wanted.width)
            count, energies = wanted.among(self.values), self.values.real
            limits = targets(self.values, wanted, convergence)
            moved = np.zeros(len(energies))
            moved[: min(count, len(last))] = np.abs(energies[: min(count, len(last))] - last[:count])

            errors = storage.allocate(
                (len(energies), self._size), np.float32 if self._limits.single_precision else float
            )
            self.residuals, unconverged = np.empty(len(energies)), list[int]()
            for rows in storage.slices(len(energies), self._limits.batch):
                block = self._combine(self._ritz[rows], self._images)
                block -= self._combine(mixing[rows] @ self._ritz, self._basis)
                for k, residual in enumerate(block, rows.start):
                    norm = self.residuals[k] = np.linalg.norm(residual)
                    if norm > limits[k] or min(moved[k], 10 * norm) > convergence.energy:
                        np.divide(residual, norm, out=errors[len(unconverged)], casting="same_kind")
                        unconverged.append(k)
                storage.release(errors)
            del block, residual
            active, last = np.array(unconverged, dtype=int), energies
            report(self, count)
            if not len(active):
                return count
            if iteration == convergence.max_iterations:
                break
            if len(self._matrix) + len(active) > len(self._basis) < self._size:
                self._collapse()
            self.iterations += 1
            self._previous = self._ritz[active]
            rough = self._rough(self.residuals[active].max(), min(convergence.residual, convergence.energy))
            if not self._expand(self._corrections(errors, active), rough):
                self._expand(errors[: len(active)], rough)  # the preconditioner led back into the subspace
            del errors
        raise not_converged(self, active, what, convergence)
