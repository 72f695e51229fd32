"""Solve the amplitude equations and the Λ equations."""

from collections.abc import Callable

import numpy as np

from ..equations import ground
from ..equations.common import Amplitudes, Hbar, Model
from ..equations.manifolds import formalism, ground_manifold
from ..equations.operator import EomOperator
from ..equations.space import AmplitudeSpace
from ..hamiltonian import Hamiltonian
from ..solvers.diis import Convergence, find_root
from .checkpoint import Checkpoint, stamp
from .log import Log


class GroundState:
    """The iterations on one Hamiltonian. Amplitudes are vectors of `space`."""

    def __init__(self, h: Hamiltonian, log: Log, checkpoint: Checkpoint, single_precision: bool = False) -> None:
        self.h, self._log, self._checkpoint, self._single_precision = h, log, checkpoint, single_precision
        self.space = AmplitudeSpace(h, ground_manifold(h))
        self._gaps = self.space.gaps(h.fock.oo, h.fock.vv)
        self._driving = self.space.pack(ground.driving_terms(h))
        # A small gap would throw the iteration off. A clearly negative one marks an excited determinant.
        inverted = self._gaps < -0.1
        self._safe_gaps = np.where(inverted, self._gaps, np.maximum(self._gaps, 0.1))
        # Large first-order amplitudes, as in a broken bond, call for a level shift and a slow start. From an excited
        # determinant those would slide down to a lower state.
        largest = np.abs(self._driving / self._safe_gaps).max(initial=0.0)
        self._strongly_correlated = bool(largest > 0.25 and not inverted.any())
        self._safe_gaps += self._strongly_correlated * min(largest - 0.1, 1.0)

    def first_order(self) -> np.ndarray:
        """The amplitudes of MP2."""
        return -np.divide(self._driving, self._gaps, out=np.zeros_like(self._gaps), where=np.abs(self._driving) > 1e-12)

    def amplitudes(self, model: Model, convergence: Convergence) -> tuple[np.ndarray, int]:
        """The solution of the CCSD or DCSD equations, and the iterations taken."""
        h, space = self.h.as_built(), self.space

        def step(x: np.ndarray) -> np.ndarray:
            return -space.pack(formalism(h).residual(h, space.unpack(x), model)) / self._safe_gaps

        def energy(x: np.ndarray) -> float:
            return ground.correlation_energy(h, space.unpack(x))

        start = -self._driving / self._safe_gaps
        return self._solve(step, energy, start, convergence, f"{model.name} amplitudes", "Correlation energy")

    def adjoint(self, t: Amplitudes) -> np.ndarray:
        """The multipliers that stand for T†, which is Λ to first order."""
        manifold, scale = self.space.manifold, self.h.occupation
        return scale * self.space.pack(Amplitudes(t.singles, manifold.doubles_norm * manifold.contravariant(t.doubles)))

    def pseudoenergy(self, multipliers: np.ndarray) -> float:
        """λ_i^a f_ai + ¼ λ_ij^ab ⟨ab‖ij⟩."""
        return float(multipliers @ self._driving)

    def multipliers(self, hbar: Hbar, t: Amplitudes, convergence: Convergence) -> np.ndarray:
        """The solution of the Λ equations, η + l H̄ = 0."""
        operator, eta = EomOperator(hbar, self.space), self.space.pack(ground.energy_derivative(hbar))

        def step(x: np.ndarray) -> np.ndarray:
            return -(eta + operator.left(x)) / self._safe_gaps

        name = f"{hbar.model.name} Lambda equations"
        return self._solve(step, self.pseudoenergy, self.adjoint(t), convergence, name, "Pseudoenergy", stamp(t))[0]

    def _solve(
        self,
        step: Callable[[np.ndarray], np.ndarray],
        energy: Callable[[np.ndarray], float],
        start: np.ndarray,
        convergence: Convergence,
        name: str,
        heading: str,
        depends_on: str = "",
    ) -> tuple[np.ndarray, int]:
        log, last, key = self._log, [np.inf], name + depends_on
        if (saved := self._checkpoint.load(key)) is not None:
            start = saved["vector"]
            log(f"The {name} start from the checkpoint, at residual {saved['residual']:.1e}.")
            if saved["converged"] and saved["residual"] < convergence.residual:
                return start, 0

        def entry(x: np.ndarray, converged: bool) -> dict[str, np.ndarray]:
            return {"vector": x, "residual": np.array(last[0]), "converged": np.array(converged)}

        def economical_step(x: np.ndarray) -> np.ndarray:
            # Far from the solution single precision will do; convergence is judged only in double precision.
            rough = self._single_precision and last[0] > max(2e-4, 100 * convergence.residual)
            return step(x.astype(np.float32) if rough else x)

        def report(iteration: int, value: float, norm: float, x: np.ndarray) -> None:
            last[0] = norm
            self._checkpoint.save_if_due(key, lambda: entry(x, False))
            log(f"{iteration:5d} {value:22.12f} {norm:12.2e}")

        log(f" Iter {heading:>22} {'Residual':>12}")
        x, iterations = find_root(
            economical_step, energy, start, convergence, f"the {name}", report, self._strongly_correlated
        )
        self._checkpoint.save(key, entry(x, True))
        return x, iterations
