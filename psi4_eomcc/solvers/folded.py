"""The lowest eigenvalues of [[A, B], [C, D]] with a diagonal D, found in the space of A alone: Löwdin partitioning.

The part of a vector in the space of A is its head, and the rest is its tail; in EOM they are singles and doubles.
Below the pole, the lowest element of D, the head x of an eigenvector fixes its tail, −(D − ω)⁻¹ C x, and solves

    S(ω) x = ω x,  with  S(ω) = A − B (D − ω)⁻¹ C.

For each head in the subspace, S is applied at the ω₀ of the root that gave rise to it, together with its derivative
S′ = −B (D − ω₀)⁻² C. Then S(ω) ≈ S + (ω − ω₀) S′ makes the problem linear, and right to second order in ω − ω₀:

    (S − ω₀ S′) x = ω (1 − S′) x.

A root counts as converged only once S has been applied to its very vector at its own ω. The subspace holds no tails.
"""

import numpy as np

from ..runtime import parallel, storage
from .davidson import (
    Limits,
    Preconditioner,
    Product,
    Report,
    Subspace,
    Wanted,
    float_type,
    lowest_eigenpairs,
    not_converged,
    residual_thresholds,
)
from .diis import Convergence

POLE_DISTANCE = 0.1  # a root nearer than this to the pole is left to a solver in the whole space
LARGEST_CUTOFF = 1e6  # stands in for an infinite one

CHECKED_BELOW = 1e-4  # a looser tolerance than this trusts the linear problem
LINEAR_MARGIN = 0.8  # the linear problem is solved to this share of the threshold, so that the check tends to pass
# The error of an eigenvalue is about a hundredth of the residual for a nearly symmetric matrix.
RESIDUAL_PER_ENERGY = 100
RESIDUAL_FLOOR = 1e-9  # a threshold on the energy asks for no less than this

# The norm that a head must have outside the span of those before it:
INDEPENDENT = 1e-3  # to count as a new direction at all
WORTH_KEEPING = 0.05  # to stay in a subspace that already has a head for each root
GRAM_SCHMIDT_PASSES = 2  # the second removes the rounding error of the first
_TINY = 1e-300  # stands in for a norm of zero

# An entry of the subspace is an array of three rows: a head x, and the two sides of the linear problem for it,
# (S − ω₀ S′) x and (1 − S′) x.
_HEAD = 0


class NearPole(Exception):
    """The problem cannot be folded: a root is too near the pole, is complex, or has next to no head of its own."""


def for_nearly_symmetric(convergence: Convergence) -> Convergence:
    """With the residual that also meets the threshold on the energy."""
    needed_for_energy = max(RESIDUAL_PER_ENERGY * convergence.energy, RESIDUAL_FLOOR)
    return convergence._replace(residual=min(convergence.residual, needed_for_energy))


class Folded:
    """As `Davidson`, but guesses are heads, each with an estimate of its eigenvalue. `diagonal` is that of D."""

    def __init__(
        self, a: Product, b: Product, c: Product, diagonal: np.ndarray, precondition: Preconditioner, limits: Limits
    ) -> None:
        self._apply_a = a
        self._apply_b = b
        self._apply_c = c
        self._precondition = precondition
        self._limits = limits
        self._tail_size = len(diagonal)
        self._diagonal_by_precision: dict[np.dtype, np.ndarray] = {
            np.dtype(precision): diagonal.astype(precision, copy=False) for precision in (np.float32, float)
        }
        self.pole = float(diagonal.min(initial=np.inf))

        self._entries: list[np.ndarray] = []  # the more exact ones first
        self._ritz_heads = np.empty((0, 0))
        self._checked_tails = np.empty((0, 0))  # of the Ritz vectors whose true residuals are known

        self.tracked = 0
        self.values = np.empty(0, dtype=complex)
        self.residuals = np.empty(0)
        self.products = 0
        self.iterations = 0

    def add(self, heads: np.ndarray, values: np.ndarray, tolerance: float) -> None:
        """Add guesses, and track as many more roots. `tolerance` is the residual that they are to reach."""
        if np.linalg.matrix_rank(heads, INDEPENDENT) < len(heads):  # some are states that are mostly tail
            raise NearPole
        self.tracked += len(heads)
        single_precision = self._limits.allow_single_precision(tolerance)
        self._entries = self._entries_for(heads, values, single_precision) + self._entries

    def converge(self, wanted: Wanted, convergence: Convergence, what: str, report: Report) -> int:
        """Iterate until every root has reached its `residual_thresholds`; return how many roots are wanted."""
        convergence = for_nearly_symmetric(convergence)
        for iteration in range(convergence.max_iterations + 1):
            residuals = self._solve_linear_problem(wanted)
            wanted_count = wanted.among(self.values)
            thresholds = residual_thresholds(self.values, wanted, convergence)
            unconverged = np.flatnonzero(self.residuals > LINEAR_MARGIN * thresholds)

            if len(unconverged) == 0 and convergence.residual < CHECKED_BELOW:
                self.residuals[:wanted_count] = self._true_residual_norms(wanted_count)
                unconverged = np.flatnonzero(self.residuals > thresholds)
                if len(unconverged) > 0:
                    self._linearise_at_ritz_values()
                    continue

            report(self, wanted_count)
            if len(unconverged) == 0:
                return wanted_count
            if iteration == convergence.max_iterations:
                break
            self.iterations += 1
            self._add_corrections(unconverged, residuals, convergence.residual)
        raise not_converged(self, unconverged, what, convergence)

    def vectors(self, count: int) -> np.ndarray:
        """Heads with their tails, of norm 1. Unless they have been checked, they are in single precision."""
        checked = len(self._checked_tails) >= count
        head_size = self._ritz_heads.shape[1]
        out = storage.allocate((count, head_size + self._tail_size), float_type(single_precision=not checked))
        for batch in storage.slices(count, self._limits.batch):
            heads = self._ritz_heads[batch].astype(out.dtype)
            out[batch, :head_size] = heads
            if checked:
                out[batch, head_size:] = self._checked_tails[batch]
            else:
                omega = self._below_pole(self.values.real[batch])
                out[batch, head_size:] = self._tails(heads, self._resolvent(omega, heads.dtype))
            out[batch] /= np.linalg.norm(out[batch], axis=1, keepdims=True)
        return out

    def subspace(self) -> Subspace:
        """The heads, each with two images: the sides of the linear problem."""
        entries = np.array(self._entries)
        return Subspace(entries[:, _HEAD], entries[:, _HEAD + 1 :])

    def adopt(self, other: Subspace | None) -> None:
        """Take in the subspace of an earlier `Folded`. That of a `Davidson` has one image a vector, and is ignored."""
        if other is not None and other.images.ndim == 3:
            self._entries += list(np.concatenate([other.basis[:, None], other.images], axis=1))

    def _below_pole(self, values: np.ndarray) -> np.ndarray:
        return np.minimum(values, self.pole - POLE_DISTANCE)

    def _resolvent(self, omega: np.ndarray, precision: np.dtype) -> np.ndarray:
        """The diagonal of (D − ω)⁻¹, as one row for each ω."""
        return 1 / (self._diagonal_by_precision[precision] - omega.astype(precision)[:, None])

    def _tails(self, heads: np.ndarray, resolvent: np.ndarray) -> np.ndarray:
        """−(D − ω)⁻¹ C x for each head x."""
        return self._apply_c(-heads) * resolvent

    def _batches(self, count: int) -> list[np.ndarray]:
        """The numbers below `count`, in batches that give every thread a row."""
        batch_size = max(self._limits.batch, parallel.width())
        return [np.arange(batch.start, batch.stop) for batch in storage.slices(count, batch_size)]

    def _entries_for(self, heads: np.ndarray, values: np.ndarray, single_precision: bool) -> list[np.ndarray]:
        """Normalise the heads, and apply both sides of the linear problem to each, with its value as ω₀."""
        heads = heads / np.maximum(np.linalg.norm(heads, axis=1, keepdims=True), _TINY)
        heads = heads.astype(float_type(single_precision))

        def evaluate(rows: np.ndarray) -> np.ndarray:
            x = heads[rows]
            omega = self._below_pole(values[rows])
            resolvent = self._resolvent(omega, x.dtype)
            tails = self._tails(x, resolvent)
            # One call of B gives both (S − A) x = B tail, and S′ x = B (D − ω₀)⁻¹ tail.
            both = self._apply_b(np.concatenate([tails, tails * resolvent])).astype(float)
            from_tail, slope = np.split(both, 2)
            left_side = self._apply_a(x.astype(float)) + from_tail - omega[:, None] * slope
            right_side = x - slope
            return np.stack([x, left_side, right_side], axis=1)

        self.products += len(heads)
        entries: list[np.ndarray] = []
        for rows in self._batches(len(heads)):
            entries.extend(parallel.by_rows(evaluate, rows))
        return entries

    def _prune_and_orthonormalise(self) -> np.ndarray:
        """Combinations of the entries whose heads are orthonormal, by Gram–Schmidt.

        Earlier entries are the more exact, so each later one gives only what it adds. If that is little, it is dropped.
        """
        count = len(self._entries)
        orthonormal = np.empty((0, *self._entries[0].shape))
        shares = np.empty((0, count))  # of the entries in each combination
        kept: list[np.ndarray] = []
        for entry, share in zip(self._entries, np.eye(count)):
            remainder = entry
            for _ in range(GRAM_SCHMIDT_PASSES):
                overlaps = orthonormal[:, _HEAD] @ remainder[_HEAD]
                remainder = remainder - np.tensordot(overlaps, orthonormal, 1)
                share = share - overlaps @ shares
            norm = np.linalg.norm(remainder[_HEAD])
            # The errors of the entries grow by ‖share‖ / norm, which builds up from one combination to the next.
            least_norm = INDEPENDENT if len(kept) < self.tracked else WORTH_KEEPING * np.linalg.norm(share)
            if norm > least_norm:
                orthonormal = np.concatenate([orthonormal, remainder[None] / norm])
                shares = np.vstack([shares, share / norm])
                kept.append(entry)
        self._entries = kept
        return orthonormal

    def _solve_linear_problem(self, wanted: Wanted) -> np.ndarray:
        """Update the Ritz pairs within the subspace, and return their residuals (S − ω₀ S′) x − ω (1 − S′) x."""
        basis, left_sides, right_sides = self._prune_and_orthonormalise().swapaxes(0, 1)
        matrix = np.linalg.solve(basis @ right_sides.T, basis @ left_sides.T)
        self.values, ritz, mixing = lowest_eigenpairs(matrix, self.tracked, wanted.width)
        cutoff = min(wanted.cutoff(self.values), LARGEST_CUTOFF)
        if cutoff > self.pole - POLE_DISTANCE or np.any(self.values.imag):
            raise NearPole
        self._ritz_heads = ritz @ basis
        self._checked_tails = np.empty((0, 0))
        residuals = ritz @ left_sides - mixing @ ritz @ right_sides
        self.residuals = np.linalg.norm(residuals, axis=1)
        return residuals

    def _linearise_at_ritz_values(self) -> None:
        """Put the Ritz vectors first in the subspace, each with its own Ritz value as ω₀."""
        exact_entries = self._entries_for(self._ritz_heads, self.values.real, single_precision=False)
        self._entries = exact_entries + self._entries

    def _add_corrections(self, roots: np.ndarray, residuals: np.ndarray, tolerance: float) -> None:
        """Add the preconditioned residuals of these roots; or, if all lead back into the subspace, the plain ones."""
        values = self.values.real[roots]
        preconditioned = self._precondition(residuals[roots], values, self._ritz_heads[roots])
        basis = self._prune_and_orthonormalise()[:, _HEAD]
        for candidates in (preconditioned, residuals[roots]):
            new = candidates / np.linalg.norm(candidates, axis=1, keepdims=True)
            new -= new @ basis.T @ basis
            is_new = np.linalg.norm(new, axis=1) > INDEPENDENT
            if is_new.any():
                single_precision = self._limits.allow_single_precision(tolerance, weight=self.residuals[roots].max())
                self._entries += self._entries_for(new[is_new], values[is_new], single_precision)
                return

    def _true_residual_norms(self, count: int) -> np.ndarray:
        """‖A x + B tail − ω x‖ / ‖(x, tail)‖ for the lowest roots, with no linearisation. Keeps their tails."""
        self._checked_tails = storage.allocate((count, self._tail_size))

        def check(rows: np.ndarray) -> np.ndarray:
            x = self._ritz_heads[rows]
            omega = self.values.real[rows]
            tails = self._tails(x, self._resolvent(omega, x.dtype))
            self._checked_tails[rows] = tails
            residuals = self._apply_a(x) + self._apply_b(tails) - omega[:, None] * x
            vector_norms = np.sqrt(1 + np.einsum("np,np->n", tails, tails))  # a head has norm 1
            return np.linalg.norm(residuals, axis=1) / vector_norms

        norms = np.empty(count)
        for rows in self._batches(count):
            norms[rows] = parallel.by_rows(check, rows)
        self.products += count
        return norms
