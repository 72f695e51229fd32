"""What every step of one calculation may use. It holds no results, and does not know the theory."""

import math
from dataclasses import dataclass, field

from ..errors import InputError
from ..hamiltonian import System
from ..runtime.job import Job
from ..runtime.log import Log
from ..solvers.diis import Convergence
from .following.history import History
from .memory.plan import Plan
from .restart.file import Checkpoint


@dataclass(frozen=True)
class Thresholds:
    amplitudes: Convergence = Convergence()
    multipliers: Convergence = Convergence()  # and every other linear equation
    roots: Convergence = Convergence(residual=1e-6, energy=1e-6, max_iterations=80)

    @property
    def tightest(self) -> float:
        """On an energy or a residual."""
        return min(min(each.energy, each.residual) for each in (self.amplitudes, self.multipliers, self.roots))

    def __post_init__(self) -> None:
        for each in (self.amplitudes, self.multipliers, self.roots):
            if each.max_iterations < 1 or not (0 < each.residual < math.inf and 0 < each.energy < math.inf):
                raise InputError("maxiter, r_convergence and e_convergence must be positive.")


@dataclass(frozen=True)
class Context:
    system: System
    thresholds: Thresholds
    plan: Plan
    job: Job
    checkpoint: Checkpoint = field(default_factory=Checkpoint)
    history: History | None = None  # an earlier job at a nearby geometry

    @property
    def log(self) -> Log:
        return self.job.log
