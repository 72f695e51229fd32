"""The lowest eigenvalues of [[A, B], [C, D]] with a diagonal D, found in the space of A alone.

Below the lowest element of D, the tail of an eigenvector is −(D − ω)⁻¹ C x, and its head x solves S(ω) x = ω x with
S(ω) = A − B (D − ω)⁻¹ C. For each head in the subspace, S is applied at the ω of the root that gave rise to it,
together with its derivative by ω. That makes a linear problem which is right to second order in the differences of
ω. A root counts as converged only once S has been applied to its very vector at its own ω. No tail is ever stored.
"""

import numpy as np

from ..runtime import parallel, storage
from .davidson import (
    SINGLE_PRECISION_ERROR,
    Limits,
    Preconditioner,
    Product,
    Report,
    Subspace,
    Wanted,
    lowest_eigenpairs,
    not_converged,
    targets,
)
from .diis import Convergence

POLE_DISTANCE = 0.1  # a root nearer than this to the lowest element of D is left to a solver in the whole space
CHECKED_BELOW = 1e-4  # a looser tolerance than this trusts the linear problem


class NearPole(Exception):
    """A wanted root has come too near the lowest element of D."""


class Folded:
    """As `Davidson`, but guesses are heads, each with an estimate of its eigenvalue."""

    def __init__(
        self, a: Product, b: Product, c: Product, diagonal: np.ndarray, precondition: Preconditioner, limits: Limits
    ) -> None:
        self._a, self._b, self._c, self._precondition, self._limits = a, b, c, precondition, limits
        self._size = len(diagonal)
        self._diagonal: dict[np.dtype, np.ndarray] = {
            np.dtype(kind): diagonal.astype(kind, copy=False) for kind in (np.float32, float)
        }
        self.pole = float(diagonal.min(initial=np.inf))
        # For each head x: x itself, and the two sides of the linear problem, (S − ω S′) x and (1 − S′) x.
        self._columns: list[np.ndarray] = []
        self._heads, self._tails = np.empty((0, 0)), np.empty((0, 0))
        self.values, self.residuals = np.empty(0, dtype=complex), np.empty(0)
        self.tracked = self.products = self.iterations = 0

    def _tails_of(self, heads: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tails, and (D − ω)⁻¹."""
        inverse = 1 / (self._diagonal[heads.dtype] - values.astype(heads.dtype)[:, None])
        return self._c(-heads) * inverse, inverse

    def _evaluated(self, heads: np.ndarray, values: np.ndarray, rough: bool) -> list[np.ndarray]:
        heads = heads / np.maximum(np.linalg.norm(heads, axis=1, keepdims=True), 1e-300)
        heads = heads.astype(np.float32 if rough else float)

        def apply(rows: np.ndarray) -> np.ndarray:
            x, omega = heads[rows], np.minimum(values[rows], self.pole - POLE_DISTANCE)
            tails, inverse = self._tails_of(x, omega)
            folded, slope = np.split(self._b(np.concatenate([tails, tails * inverse])).astype(float), 2)
            return np.stack([x, self._a(x.astype(float)) + folded - omega[:, None] * slope, x - slope], axis=1)

        self.products += len(heads)
        parts = storage.slices(len(heads), max(self._limits.batch, parallel.width()))
        return [column for part in parts for column in parallel.by_rows(apply, np.arange(len(heads))[part])]

    def _rough(self, weight: float, tolerance: float) -> bool:
        return self._limits.single_precision and SINGLE_PRECISION_ERROR * weight < tolerance

    def add(self, heads: np.ndarray, values: np.ndarray, tolerance: float) -> None:
        if np.linalg.matrix_rank(heads, 1e-3) < len(heads):  # some are states that are mostly tail
            raise NearPole
        self.tracked += len(heads)
        self._columns = self._evaluated(heads, values, self._rough(1, tolerance)) + self._columns

    def subspace(self) -> Subspace:
        columns = np.array(self._columns)
        return Subspace(columns[:, 0], columns[:, 1:])

    def adopt(self, other: Subspace | None) -> None:
        if other is not None and other.images.ndim == 3:
            self._columns += list(np.concatenate([other.basis[:, None], other.images], axis=1))

    def _orthonormal(self) -> np.ndarray:
        """Earlier columns are the more exact, so each later one gives only what it adds, if that is enough."""
        out, kept = np.empty((0, *self._columns[0].shape)), list[np.ndarray]()
        for raw in self._columns:
            column = raw
            for _ in range(2):
                column = column - np.tensordot(out[:, 0] @ column[0], out, 1)
            if (norm := np.linalg.norm(column[0])) > (1e-3 if len(kept) < self.tracked else 0.05):
                out = np.concatenate([out, column[None] / norm])
                kept.append(raw)
        self._columns = kept
        return out

    def _solve(self, wanted: Wanted) -> np.ndarray:
        """Update the Ritz pairs, and return their residuals."""
        basis, left, right = self._orthonormal().swapaxes(0, 1)
        matrix = np.linalg.solve(basis @ right.T, basis @ left.T)
        self.values, ritz, mixing = lowest_eigenpairs(matrix, self.tracked, wanted.width)
        if min(wanted.cutoff(self.values), 1e6) > self.pole - POLE_DISTANCE or np.any(self.values.imag):
            raise NearPole
        self._heads, self._tails = ritz @ basis, np.empty((0, 0))
        errors = ritz @ left - mixing @ ritz @ right
        self.residuals = np.linalg.norm(errors, axis=1)
        return errors

    def converge(self, wanted: Wanted, convergence: Convergence, what: str, report: Report) -> int:
        # The error of an eigenvalue is about a hundredth of the residual for a nearly symmetric matrix.
        convergence = convergence._replace(residual=min(convergence.residual, max(100 * convergence.energy, 1e-9)))
        for iteration in range(convergence.max_iterations + 1):
            errors = self._solve(wanted)
            count, limits = wanted.among(self.values), targets(self.values, wanted, convergence)
            active = np.flatnonzero(self.residuals > 0.8 * limits)
            if not len(active) and convergence.residual < CHECKED_BELOW:
                self.residuals[:count] = self._true_residuals(count)
                if len(active := np.flatnonzero(self.residuals > limits)):
                    self._columns = self._evaluated(self._heads, self.values.real, False) + self._columns
                    continue
            report(self, count)
            if not len(active):
                return count
            if iteration == convergence.max_iterations:
                break
            self.iterations += 1
            values, heads = self.values.real[active], self._heads[active]
            steps = self._precondition(errors[active], values, heads)
            basis = self._orthonormal()[:, 0]
            for vectors in (steps, errors[active]):  # the second, where the first leads back into the subspace
                new = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
                new -= new @ basis.T @ basis
                if (useful := np.linalg.norm(new, axis=1) > 1e-3).any():
                    rough = self._rough(self.residuals[active].max(), convergence.residual)
                    self._columns += self._evaluated(new[useful], values[useful], rough)
                    break
        raise not_converged(self, active, what, convergence)

    def _true_residuals(self, count: int) -> np.ndarray:
        heads, values, norms = self._heads[:count], self.values.real[:count], np.empty(count)
        self._tails = storage.allocate((count, self._size))

        def check(rows: np.ndarray) -> np.ndarray:
            self._tails[rows] = tails = self._tails_of(heads[rows], values[rows])[0]
            errors = self._a(heads[rows]) + self._b(tails) - values[rows, None] * heads[rows]
            return np.linalg.norm(errors, axis=1) / np.sqrt(1 + np.einsum("np,np->n", tails, tails))

        for part in storage.slices(count, max(self._limits.batch, parallel.width())):
            norms[part] = parallel.by_rows(check, np.arange(count)[part])
        self.products += count
        return norms

    def vectors(self, count: int) -> np.ndarray:
        """Heads with their tails, of norm 1. Unless they have been checked, they are in single precision."""
        checked, size = len(self._tails) >= count, self._heads.shape[1]
        out = storage.allocate((count, size + self._size), float if checked else np.float32)
        for rows in storage.slices(count, self._limits.batch):
            heads, values = (
                self._heads[rows].astype(out.dtype),
                np.minimum(self.values.real[rows], self.pole - POLE_DISTANCE),
            )
            out[rows, :size], out[rows, size:] = (
                heads,
                self._tails[rows] if checked else self._tails_of(heads, values)[0],
            )
            out[rows] /= np.linalg.norm(out[rows], axis=1, keepdims=True)
        return out
