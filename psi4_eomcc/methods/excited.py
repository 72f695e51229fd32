"""The EOM step: from H̄ and a request to described states and the target among them."""

from dataclasses import dataclass, replace

import numpy as np

from .. import parallel
from ..equations.common import Amplitudes
from ..errors import InputError
from ..hamiltonian import AtomicOrbitals
from .following import FOUND, LOST, Tracker, Trail
from .log import Log
from .result import State
from .roots import Request, RootFinder
from .sector import Problem, Roots, Sector
from .settings import Settings
from .states import Root, analyse, describe, manifold_groups, requests_of, sector_of, target_of, warn_of_oddities


@dataclass(frozen=True)
class History:
    """The target of the last calculation on this molecule, and whether to keep to it or only to compare."""

    trail: Trail
    follow: bool


class ExcitedStates:
    """Solves for the right-hand states on construction."""

    def __init__(
        self, problem: Problem, finder: RootFinder, settings: Settings, atomic: AtomicOrbitals | None,
        history: History | None, log: Log,
    ) -> None:  # fmt: skip
        self._problem, self._finder, self._settings, self._history, self._log = problem, finder, settings, history, log
        self._h = problem.hbar.v.h
        self._tracker = None if atomic is None else Tracker(self._h, atomic)
        self._found: dict[Sector, Roots] = {}
        self._followed: int | None = None
        self.roots: list[Root] = []
        self._trails: list[Trail] = []
        if history is not None and history.follow:
            self._requests = self._follow(history.trail)
        else:
            self._requests = requests_of(settings, self._h)
            self._solve(self._requests)

    def _solve(self, requests: list[Request]) -> None:
        self._found = self._finder.find(requests)
        self.roots = analyse(self._problem, self._found)
        self._trails = [] if self._tracker is None else self._tracker.trails(self.roots)

    def _follow(self, trail: Trail) -> list[Request]:
        """Ask for more roots until the remembered state is among them."""
        assert self._tracker is not None
        h, settings, log = self._h, self._settings, self._log
        manifold = next(
            m for group in manifold_groups(settings, h.spin_orbital) for m in group if m.label == trail.manifold
        )
        irreps = self._tracker.irreps_of(trail, manifold.holes, manifold.particles)
        likely = tuple(sector_of(h, manifold, irrep ^ h.reference.irrep) for irrep in irreps)
        same_group = trail.irrep_labels == h.reference.irrep_labels
        fits = settings.roots_per_irrep is None or len(settings.roots_per_irrep) == len(h.reference.irrep_labels)
        requests = requests_of(settings, h) if fits else []
        if not any(set(likely) & set(request.sectors) for request in requests):
            log(f"Looking for the state in {', '.join(sector.name for sector in likely)}.", 0)
            requests = [Request(likely, trail.rank)]
        overlaps = [0.0]
        for _ in range(5):
            self._solve(requests)
            overlaps = [trail.overlap(other) for other in self._trails] or [0.0]
            if max(overlaps) > FOUND:
                break
            log(f"No root resembles the state being followed (overlap {max(overlaps):.2f}); asking for more.", 0)
            requests = [
                replace(each, count=each.count + max(2, each.count // 2)) if set(likely) & set(each.sectors) else each
                for each in requests
            ]
        if max(overlaps) < LOST:
            raise InputError(
                f"The state being followed is lost: the best overlap with the last step is {max(overlaps):.2f}. "
                "Take smaller steps (intrafrag_step_limit), or restart from this geometry."
            )
        self._followed = 1 + int(np.argmax(overlaps))
        log(f"Following root {self._followed}; its overlap with the last step is {max(overlaps):.3f}.", 0)
        if same_group and self._followed != trail.number:
            log.warn(f"The state being followed has changed rank, from root {trail.number} to root {self._followed}.")
        return requests

    def states(self, t: Amplitudes, ground_energy: float) -> list[State]:
        described = parallel.each(
            lambda n: describe(self._problem, t, self.roots[n], n + 1, ground_energy), range(len(self.roots))
        )
        states = [state for _, state in sorted(described, key=lambda pair: pair[0])]
        warn_of_oddities(states, self._requests, self._found, self._settings.method.states or "", self._log)
        return states

    def target(self, states: list[State]) -> tuple[State | None, Trail | None]:
        """The state whose energy is returned, and how to recognise it later."""
        if self._followed is not None:
            return states[self._followed - 1], self._trails[self._followed - 1]
        state = target_of(self._settings, states, self._h.reference.irrep_labels)
        if state is None or not self._trails:
            return state, None
        if self._history is not None:
            overlaps = [self._history.trail.overlap(other) for other in self._trails]
            best = int(np.argmax(overlaps))
            energies = states[best].excitation_energy, state.excitation_energy
            if overlaps[state.number - 1] < LOST and abs(energies[0] - energies[1]) + (overlaps[best] < LOST) > 1e-5:
                now = f"is now root {best + 1}" if overlaps[best] > LOST else "was not recognised among these roots"
                self._log.warn(f"Root {state.number} is not the state that the last call returned, which {now}.")
        return state, self._trails[state.number - 1]

    def left_vectors(self) -> list[Amplitudes]:
        """In the order of `roots`, and biorthonormal to their amplitudes."""
        left = self._finder.left(self._found)
        return [self._problem.operator(x.sector).space.unpack(left[x.sector][x.row] / x.scale) for x in self.roots]
