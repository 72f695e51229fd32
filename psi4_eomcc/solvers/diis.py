"""A quasi-Newton iteration accelerated by DIIS. Pulay, Chem. Phys. Lett. 73, 393 (1980)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import storage
from ..errors import NotConverged


class Convergence(NamedTuple):
    """When an iteration stops."""

    residual: float = 1e-7
    energy: float = 1e-6
    max_iterations: int = 50


class Diis:
    """Extrapolates to the combination of recent iterates whose steps cancel best."""

    def __init__(self, size: int, depth: int = 20) -> None:
        self._iterates, self._steps = storage.allocate((depth, size)), storage.allocate((depth, size))
        self._overlaps = np.zeros((depth, depth))
        self._count = 0

    def __call__(self, iterate: np.ndarray, step: np.ndarray) -> np.ndarray:
        slot = self._count % len(self._overlaps)
        self._count += 1
        n = min(self._count, len(self._overlaps))
        self._iterates[slot], self._steps[slot] = iterate, step
        self._overlaps[slot, :n] = self._overlaps[:n, slot] = storage.matmul(self._steps[:n], step[:, None])[:, 0]
        scale = 1 / np.sqrt(np.diag(self._overlaps)[:n])
        scaled = self._overlaps[:n, :n] * np.outer(scale, scale) + 1e-12 * np.eye(n)
        weights = scale * np.linalg.solve(scaled, scale)
        return storage.matmul((weights / weights.sum())[None], self._iterates[:n])[0]


def find_root(
    step_from: Callable[[np.ndarray], np.ndarray],
    energy_of: Callable[[np.ndarray], float],
    x: np.ndarray,
    convergence: Convergence,
    what: str,
    report: Callable[[int, float, float, np.ndarray], None] = lambda *_: None,
    relax: bool = False,
) -> tuple[np.ndarray, int]:
    """Iterate x ← x + step_from(x) until the step vanishes; return x and the number of iterations.

    `report` gets the iteration, the energy, the norm of the step, and the new x. `relax` holds DIIS back until the
    steps are small: far from the solution it can settle in a minimum of the residual that is no root.
    """
    diis, energy, norm = Diis(len(x)), energy_of(x), np.inf
    for iteration in range(1, convergence.max_iterations + 1):
        step = step_from(x)
        norm = float(np.linalg.norm(step))
        if not norm < 1e6:
            raise NotConverged(f"{what} (the amplitudes diverge; check the reference)", iteration)
        relax = relax and norm > 0.03 and iteration < 20
        x = x + step if relax or norm == 0 else diis(x + step, step)
        previous, energy = energy, energy_of(x)
        report(iteration, energy, norm, x)
        if norm < convergence.residual and abs(energy - previous) < convergence.energy:
            return x, iteration
    raise NotConverged(
        f"{what} (residual {norm:.1e}, wanted {convergence.residual:.0e}; raise maxiter)", convergence.max_iterations
    )
