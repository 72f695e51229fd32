"""Solve equations in the space of the cluster amplitudes, with a log, a checkpoint and a second chance."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...equations import ground
from ...equations.common import Amplitudes
from ...equations.manifolds import ground_manifold
from ...equations.space import AmplitudeSpace
from ...hamiltonian import Hamiltonian
from ...runtime.checkpoint import Expected
from ...runtime.job import Job
from ...solvers.diis import Convergence, Stalled, find_root
from ...solvers.newton import newton_root

# Energies in Eh
SMALLEST_GAP = 0.1  # a smaller one would throw the iteration off; a more negative one marks an excited determinant
VANISHING_GAP = 1e-7
LEVEL_SHIFT = 1.0  # at most
LARGE_AMPLITUDE = 0.25  # in first order, the sign of a broken bond
ROUGH_ABOVE = 3e-5  # the residual down to which single precision will do


def stamp(*amplitudes: Amplitudes | None) -> str:
    """A suffix for the name of saved work that holds only for these very amplitudes."""
    return "".join(f" {x.singles.dot(x.singles) + x.doubles.dot(x.doubles):.9e}" for x in amplitudes if x is not None)


class Denominators:
    """The space of the cluster amplitudes, its orbital-energy gaps, and the preconditioner that they give."""

    def __init__(self, h: Hamiltonian) -> None:
        self.space = AmplitudeSpace(h, ground_manifold(h))
        self.gaps = self.space.gaps(h.fock.oo, h.fock.vv)
        self.driving = self.space.pack(ground.driving_terms(h))
        inverted = self.gaps < -SMALLEST_GAP
        self.safe = np.where(inverted, self.gaps, np.maximum(self.gaps, SMALLEST_GAP))
        # Large first-order amplitudes call for a level shift and a slow start. From an excited determinant those would
        # slide down to a lower state.
        largest = np.abs(self.driving / self.safe).max(initial=0.0)
        self.strongly_correlated = bool(largest > LARGE_AMPLITUDE and not inverted.any())
        self.safe += self.strongly_correlated * min(largest - SMALLEST_GAP, LEVEL_SHIFT)

    @cached_property
    def vanish(self) -> bool:
        """Whether first order divides by zero."""
        return bool(np.any((np.abs(self.gaps) < VANISHING_GAP) & (np.abs(self.driving) > 1e-12)))

    def first_order(self) -> Amplitudes:
        return self.space.unpack(-self.divide(self.driving))

    def divide(self, x: np.ndarray) -> np.ndarray:
        return np.divide(x, self.gaps, out=np.zeros_like(self.gaps), where=np.abs(self.gaps) >= VANISHING_GAP)


@dataclass(frozen=True)
class Equations:
    """residual(x) = 0. `value` is the number that is watched beside the residual."""

    name: str
    heading: str
    residual: Callable[[np.ndarray], np.ndarray]
    value: Callable[[np.ndarray], float]
    convergence: Convergence
    depends_on: str = ""  # a stamp


class Iteration:
    """The attempts at one set of equations. Whatever ends them, the last iterate is saved."""

    def __init__(self, equations: Equations, denominators: Denominators, job: Job, single_precision: bool) -> None:
        self._equations, self._denominators, self._job = equations, denominators, job
        self._single_precision, self._key = single_precision, equations.name + equations.depends_on
        self._last: tuple[np.ndarray, float] | None = None
        self._pace, self.count = job.log.pace(equations.convergence.residual), 0

    def _step(self, x: np.ndarray) -> np.ndarray:
        return -self._equations.residual(x) / self._denominators.safe

    def _economical_step(self, x: np.ndarray) -> np.ndarray:
        """Far from the solution single precision will do; convergence is judged only in double precision."""
        far = self._last is None or self._last[1] > max(ROUGH_ABOVE, 100 * self._equations.convergence.residual)
        return self._step(x.astype(np.float32) if self._single_precision and far else x)

    def _entry(self, converged: bool) -> dict[str, np.ndarray]:
        assert self._last is not None
        return {"vector": self._last[0], "residual": np.array(self._last[1]), "converged": np.array(converged)}

    def _report(self, _: int, value: float, norm: float, x: np.ndarray) -> None:
        self._last, self.count = (x, norm), self.count + 1
        self._job.checkpoint.save_if_due(self._key, lambda: self._entry(False))
        self._job.log(f"{self.count:5d} {value:22.12f} {norm:12.2e}{self._pace(norm)}")

    def solve(self, start: np.ndarray, guess: np.ndarray | None = None, bounded: bool = False) -> np.ndarray:
        """`guess` is tried before `start`. If `bounded`, a solution with no element above 1 is preferred."""
        equations, log, size = self._equations, self._job.log, len(start)
        if (saved := self._job.checkpoint.load(self._key, vector=Expected("f", (size,)))) is not None:
            guess = saved["vector"].astype(float)
            self._last = guess, float(np.linalg.norm(self._step(guess)))
            log(f"The {equations.name} start from the checkpoint, at residual {self._last[1]:.1e}.")
            if self._last[1] < equations.convergence.amplitude_residual:
                return guess
            guess = guess if self._last[1] < 1 else None
        log(f" Iter {equations.heading:>22} {'Residual':>12}")
        converged = False
        try:
            x = self._attempts(start, guess)
            if bounded and self._is_far(x):
                x = self._nearer_than(x)
            self._last, converged = (x, self._last[1] if self._last else 0.0), True
            return x
        finally:
            if self._last is not None:
                self._job.checkpoint.save(self._key, self._entry(converged))

    def _attempts(self, start: np.ndarray, guess: np.ndarray | None) -> np.ndarray:
        equations, log, safe = self._equations, self._job.log, self._denominators.safe
        problem = equations.convergence, f"the {equations.name}", self._report
        relax = self._denominators.strongly_correlated and guess is None
        try:
            return find_root(
                self._economical_step, equations.value, start if guess is None else guess, *problem, relax
            )[0]
        except Stalled as stalled:
            best = stalled.best
        if best is not None:
            log("The iteration has stalled. Going on with damped Newton steps.", 0)
            try:
                return newton_root(self._step, equations.value, best, *problem)[0]
            except Stalled:
                pass
        log("Starting again with a level shift.", 0)
        damping = safe / (safe + np.sign(safe) * LEVEL_SHIFT)
        x, _ = find_root(lambda x: damping * self._step(x), equations.value, damping * start, *problem, True)
        return newton_root(self._step, equations.value, x, *problem)[0]  # damping has hidden part of the residual

    def _is_far(self, x: np.ndarray) -> bool:
        space = self._denominators.space
        return np.abs(x).max(initial=0) > 1 and max(np.abs(t.data()).max(initial=0) for t in space.unpack(x)) > 1

    def _nearer_than(self, x: np.ndarray) -> np.ndarray:
        """Newton's method from zero keeps to the solution nearest the reference, whatever the signs of the gaps."""
        equations = self._equations
        self._job.log("An amplitude exceeds 1. Looking for a solution nearer the reference, with Newton steps.", 0)
        try:
            other, _ = newton_root(
                self._step, equations.value, 0 * x, equations.convergence, equations.name, self._report
            )
        except Stalled:
            return x
        return x if self._is_far(other) else other
