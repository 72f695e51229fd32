"""Solve equations in the space of the cluster amplitudes, with a log, a checkpoint and a second chance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...runtime.team import sharing
from ...solvers.diis import Convergence, Stalled, solve_by_diis
from ...solvers.newton import solve_by_newton
from ..context import Context
from ..restart.iterates import Iterate, SavedIterate
from .denominators import SMALLEST_GAP, Denominators

FALLING_SHIFTS = (0.8, 0.4, 0.25, 0.15, 0.1, 0.06, 0.03, 0.015, 0.006)  # Eh
DAMPING = 2 * SMALLEST_GAP  # Eh; added to the denominators while the equations are shifted
LOOSELY = Convergence(residual=1e-3, energy=1.0)
# Single precision will do down to this residual, and while the threshold is this many times smaller.
SINGLE_PRECISION_RESIDUAL = 3e-6
SINGLE_PRECISION_MARGIN = 30
USELESS_RESIDUAL = 1.0  # of a saved iterate


@dataclass(frozen=True)
class Equations:
    """residual(x) = 0. `value` is the number that is watched beside the residual."""

    name: str
    heading: str  # of that number
    residual: Callable[[np.ndarray], np.ndarray]
    value: Callable[[np.ndarray], float]
    convergence: Convergence
    suffix: str = ""  # to the name in a checkpoint, for what else the solution depends on


class Iteration:
    """The attempts at one set of equations. Whatever ends them, the last iterate is saved."""

    def __init__(self, equations: Equations, denominators: Denominators, context: Context) -> None:
        self.equations = equations
        self.count = 0
        self._denominators = denominators
        self._log = context.log
        self._single_precision = context.plan.limits.single_precision
        self._saved = SavedIterate(context.checkpoint, equations.name + equations.suffix)
        self._last: Iterate | None = None
        self._pace = context.log.pace(equations.convergence.residual)

    def solve(self, start: np.ndarray, guess: np.ndarray | None = None) -> np.ndarray:
        """The checkpoint, or else `guess`, is tried before `start`."""
        saved = self._saved.load(len(start))
        if saved is not None:
            residual = float(np.linalg.norm(self._step(saved)))
            self._log(f"The {self.equations.name} start from the checkpoint, at residual {residual:.1e}.")
            self._last = Iterate(saved, residual)
            if residual < self.equations.convergence.amplitude_residual:
                return saved
            if residual < USELESS_RESIDUAL:
                guess = saved
        return self.solve_anew(start, guess)

    def solve_anew(self, start: np.ndarray, guess: np.ndarray | None = None) -> np.ndarray:
        """DIIS; where that stalls, Newton steps; and where those do too, continuation from a level shift."""
        self._log(f" Iter {self.equations.heading:>22} {'Residual':>12}")
        if guess is None:
            self._last = None
        try:
            with sharing():
                x = self._attempts(start, guess)
        except BaseException:
            if self._last is not None:
                self._saved.save(self._last, converged=False)
            raise
        self.keep(x)
        return x

    def keep(self, solution: np.ndarray) -> None:
        """Save a solution as the one to resume from."""
        self._last = Iterate(solution, self._last.residual if self._last else 0.0)
        self._saved.save(self._last, converged=True)

    def _attempts(self, start: np.ndarray, guess: np.ndarray | None) -> np.ndarray:
        try:
            if guess is not None:
                return self.near(guess)
            return self._with_diis(start, slow_start=self._denominators.strongly_correlated)
        except Stalled:
            return self.by_continuation()

    def near(self, guess: np.ndarray) -> np.ndarray:
        """The solution that a good guess leads to."""
        return self._with_diis(guess, slow_start=False)

    def by_continuation(self) -> np.ndarray:
        """Solve residual(x) + s x = 0 for a shift s that falls to zero.

        A large shift lifts every other determinant far above the reference, so the solution that is followed from
        there is the lowest.
        """
        self._log("Starting again, with a level shift that is taken away step by step.", 0)
        x = np.zeros_like(self._denominators.safe)
        for shift in FALLING_SHIFTS:
            x = self._with_shift(x, shift)
        return self.near(x)

    def with_newton_steps(self, x: np.ndarray) -> np.ndarray:
        """These keep to the nearest solution, whatever the signs of the gaps."""
        equations = self.equations
        solution, _ = solve_by_newton(self._step, equations.value, x, equations.convergence, self._what, self._report)
        return solution

    def _with_diis(self, x: np.ndarray, slow_start: bool) -> np.ndarray:
        equations = self.equations
        try:
            solution, _ = solve_by_diis(
                self._economical_step, equations.value, x, equations.convergence, self._what, self._report, slow_start
            )
            return solution
        except Stalled as stalled:
            if stalled.best is None:
                raise
            best = stalled.best
        self._log("The iteration has stalled. Going on with damped Newton steps.", 0)
        return self.with_newton_steps(best)

    def _with_shift(self, x: np.ndarray, shift: float) -> np.ndarray:
        """A loose solution will do, as it is only the guess for the next shift."""
        denominators = np.maximum(self._denominators.gaps, SMALLEST_GAP) + shift + DAMPING

        def step(x: np.ndarray) -> np.ndarray:
            return -(self.equations.residual(x) + shift * x) / denominators

        try:
            solution, _ = solve_by_diis(step, self.equations.value, x, LOOSELY, self._what, self._report)
            return solution
        except Stalled as stalled:
            return x if stalled.best is None else stalled.best

    def _step(self, x: np.ndarray) -> np.ndarray:
        """Δx = −residual(x) / (ε_a + ε_b − ε_i − ε_j)."""
        return -self.equations.residual(x) / self._denominators.safe

    def _economical_step(self, x: np.ndarray) -> np.ndarray:
        """Far from the solution single precision will do; convergence is judged only in double precision."""
        floor = max(SINGLE_PRECISION_RESIDUAL, SINGLE_PRECISION_MARGIN * self.equations.convergence.residual)
        is_far = self._last is None or self._last.residual > floor
        return self._step(x.astype(np.float32) if self._single_precision and is_far else x)

    @property
    def _what(self) -> str:
        return f"the {self.equations.name}"

    def _report(self, _: int, value: float, residual: float, x: np.ndarray) -> None:
        self.count += 1
        self._last = Iterate(x, residual)
        self._saved.save_if_due(self._last)
        self._log(f"{self.count:5d} {value:22.12f} {residual:12.2e}{self._pace(residual)}")
