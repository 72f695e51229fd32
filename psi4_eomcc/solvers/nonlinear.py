"""The lowest eigenvalues of S(ω) x = ω x, where S is known only by its products and depends weakly on ω.

It is the problem of `folded`, for tails that are too large to hold. The derivative S′ would cost as much as S, so it is
replaced by a number: S′ x ≈ −w x, where w is the squared norm of the tail. For a vector that was evaluated at ω₀,

    S(ω) x ≈ S(ω₀) x − (ω − ω₀) w x,

which makes the problem linear in the subspace. The error of this is tracked for each root, with that of products
which were rough or in single precision. Once it matters beside the residual, S is applied to the root's own vector at
its own ω.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..runtime import storage
from .davidson import (
    Limits,
    Preconditioner,
    Report,
    Subspace,
    Wanted,
    lowest_eigenpairs,
    not_converged,
    residual_thresholds,
)
from .diis import Convergence
from .folded import GRAM_SCHMIDT_PASSES, INDEPENDENT, POLE_DISTANCE, NearPole, for_nearly_symmetric

# Takes rows x and an ω for each. Returns the rows S(ω) x, and each w.
FoldedProduct = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

UNLIKE_SHARE = 0.4  # ‖S′ x + w x‖ is taken to be this share of w ...
LEAST_UNLIKE = 0.02  # ... but no less than this
ROUNDING = 3e-6  # the error of a product in single precision, for a unit vector
ROUGHNESS = 6e-4  # that of a rough product
TOLERATED_SHARE = 0.5  # of a root's residual or threshold, for these errors
LEAST_GAIN = 30  # a root is evaluated more accurately once its residual is below so many times the error


class _Grade(NamedTuple):
    """One way to evaluate S."""

    product: FoldedProduct
    dtype: type
    error: float  # for a unit vector

    def will_do(self, residual: float, threshold: float) -> bool:
        return self.error <= TOLERATED_SHARE * threshold or LEAST_GAIN * self.error <= residual


class _Evaluation(NamedTuple):
    """One product."""

    head: np.ndarray  # a unit vector x
    image: np.ndarray  # S(ω₀) x
    omega: float  # ω₀
    weight: float  # w
    error: float  # of its grade

    @property
    def sides(self) -> np.ndarray:
        """x, and the two sides of the linear problem (S + ω₀ w) x = ω (1 + w) x."""
        return np.array([self.head, self.image + self.omega * self.weight * self.head, (1 + self.weight) * self.head])

    def errors_at(self, omegas: np.ndarray) -> np.ndarray:
        return max(UNLIKE_SHARE * self.weight, LEAST_UNLIKE) * np.abs(omegas - self.omega) + self.error


class Nonlinear:
    """As `Folded`, but its vectors are the heads alone. S has no pole below `pole`."""

    def __init__(
        self,
        product: FoldedProduct,
        pole: float,
        precondition: Preconditioner,
        limits: Limits,
        rough_product: FoldedProduct | None = None,
    ) -> None:
        self._grades = [_Grade(product, float, 0.0)]  # the cheapest comes first
        if limits.single_precision:
            self._grades.insert(0, _Grade(product, np.float32, ROUNDING))
        if rough_product is not None:
            self._grades.insert(0, _Grade(rough_product, np.float32, ROUGHNESS))
        self._precondition = precondition
        self._limits = limits
        self.pole = pole

        self._guesses: list[tuple[np.ndarray, float]] = []  # that are yet to be evaluated
        self._evaluations: list[_Evaluation] = []
        self._combinations = np.empty((0, 0))  # each vector of the orthonormal basis, as a sum of evaluations
        self._ritz = np.empty((0, 0))  # each root, as a sum of the vectors of the basis
        self._ritz_heads = np.empty((0, 0))

        self.tracked = 0
        self.values = np.empty(0, dtype=complex)
        self.residuals = np.empty(0)
        self.products = 0
        self.iterations = 0

    def add(self, heads: np.ndarray, values: np.ndarray, tolerance: float) -> None:
        """Add guesses, and track as many more roots. A guess that lies in the subspace will cost nothing."""
        self.tracked += len(heads)
        self._guesses += zip(heads, values)

    def converge(self, wanted: Wanted, convergence: Convergence, what: str, report: Report) -> int:
        """Iterate until each root meets its `residual_thresholds`, errors included; return how many are wanted."""
        convergence = for_nearly_symmetric(convergence)
        self._extend(self._guesses, self._grades[0])
        self._guesses = []
        for iteration in range(convergence.max_iterations + 1):
            residuals, errors = self._solve_linear_problem(wanted)
            norms = np.linalg.norm(residuals, axis=1)
            self.residuals = np.hypot(norms, errors)
            wanted_count = wanted.among(self.values)
            thresholds = residual_thresholds(self.values, wanted, convergence)
            is_open = self.residuals > thresholds
            report(self, wanted_count)
            if not is_open.any():
                return wanted_count
            if iteration == convergence.max_iterations:
                break
            self.iterations += 1
            is_stale = is_open & (errors > TOLERATED_SHARE * np.maximum(norms, thresholds))
            self._evaluate_anew(np.flatnonzero(is_stale), thresholds)
            self._add_corrections(np.flatnonzero(is_open & ~is_stale), residuals, convergence.residual)
        raise not_converged(self, np.flatnonzero(is_open), what, convergence)

    def vectors(self, count: int) -> np.ndarray:
        return self._ritz_heads[:count].copy()

    def subspace(self) -> Subspace:
        """The heads of the evaluations. Each image is followed by its three numbers, and by its share in the basis."""
        heads = np.array([each.head for each in self._evaluations])
        images = np.array([np.append(image, numbers) for _, image, *numbers in self._evaluations])
        return Subspace(heads, np.hstack([images, self._combinations.T]))

    def adopt(self, other: Subspace | None) -> None:
        """Start from the subspace of an earlier `Nonlinear`."""
        if other is not None:
            images, numbers, combinations = np.hsplit(other.images, other.basis.shape[1] + np.array([0, 3]))
            self._evaluations = [_Evaluation(x, y, *three) for x, y, three in zip(other.basis, images, numbers)]
            self._combinations = combinations.T

    def _evaluate(self, heads: np.ndarray, values: np.ndarray, grade: _Grade) -> np.ndarray:
        """Add the evaluations of these unit vectors. Return each as a sum of all evaluations: a unit row."""
        heads = heads.astype(grade.dtype)
        omegas = np.minimum(values, self.pole - POLE_DISTANCE)
        for batch in storage.slices(len(heads), self._limits.batch):
            images, weights = grade.product(heads[batch], omegas[batch])
            for x, image, omega, weight in zip(heads[batch], images, omegas[batch], weights):
                self._evaluations.append(_Evaluation(x.astype(float), image, omega, weight, grade.error))
        self.products += len(heads)
        self._combinations = np.pad(self._combinations, ((0, 0), (0, len(heads))))
        return np.eye(len(heads), len(self._evaluations), len(self._evaluations) - len(heads))

    def _extend(self, candidates: list[tuple[np.ndarray, float]], grade: _Grade) -> int:
        """Add to the basis what each vector has outside it, evaluated at the value beside it. Return their number."""
        basis = (
            list(self._combinations @ np.array([each.head for each in self._evaluations])) if self._evaluations else []
        )
        values = []
        for x, value in candidates:
            x = x / np.linalg.norm(x)
            for _ in range(GRAM_SCHMIDT_PASSES):
                x = x - sum((b @ x) * b for b in basis)
            if np.linalg.norm(x) > INDEPENDENT:
                basis.append(x / np.linalg.norm(x))
                values.append(value)
        if values:
            new = self._evaluate(np.array(basis[-len(values) :]), np.array(values), grade)
            self._combinations = np.vstack([self._combinations, new])
        return len(values)

    def _solve_linear_problem(self, wanted: Wanted) -> tuple[np.ndarray, np.ndarray]:
        """Update the Ritz pairs. Return their residuals, and the likely error of each."""
        basis, left_sides, right_sides = self._combinations @ np.stack([x.sides for x in self._evaluations], axis=1)
        matrix = np.linalg.solve(basis @ right_sides.T, basis @ left_sides.T)
        self.values, self._ritz, mixing = lowest_eigenpairs(matrix, self.tracked, wanted.width)
        if wanted.cutoff(self.values) > self.pole - POLE_DISTANCE:
            raise NearPole
        self._ritz_heads = self._ritz @ basis
        residuals = self._ritz @ left_sides - mixing @ self._ritz @ right_sides

        shares = self._ritz @ self._combinations  # of each evaluation in each root
        errors = np.array([each.errors_at(self.values.real) for each in self._evaluations]).T
        return residuals, np.linalg.norm(shares * errors, axis=1)

    def _evaluate_anew(self, roots: np.ndarray, thresholds: np.ndarray) -> None:
        """Each of these Ritz vectors becomes one evaluation, at its own value. The other roots stay as they are."""
        by_grade: dict[_Grade, list[int]] = {}
        for root in roots:
            cheapest = next(each for each in self._grades if each.will_do(self.residuals[root], thresholds[root]))
            by_grade.setdefault(cheapest, []).append(root)
        shares_in_basis = np.linalg.pinv(self._ritz)  # of each root, in each vector of the basis
        for grade, chosen in by_grade.items():
            new = self._evaluate(self._ritz_heads[chosen], self.values.real[chosen], grade)
            old = self._ritz[chosen] @ self._combinations
            self._combinations = self._combinations + shares_in_basis[:, chosen] @ (new - old)

    def _add_corrections(self, roots: np.ndarray, residuals: np.ndarray, tolerance: float) -> None:
        """Add the preconditioned residuals of these roots; or, if all lead back into the subspace, the plain ones."""
        if len(roots) == 0:
            return
        values = self.values.real[roots]
        may_be_inexact = self._limits.allow_single_precision(tolerance, weight=self.residuals[roots].max())
        grade = self._grades[0 if may_be_inexact else -1]
        steps = self._precondition(residuals[roots], values, self._ritz_heads[roots])
        if not self._extend(list(zip(steps, values)), grade):
            self._extend(list(zip(residuals[roots], values)), grade)
