"""One calculation from start to finish. Every method is a path through the same steps."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from .. import allocator, parallel, storage
from ..equations import ground
from ..equations.common import Amplitudes, Hbar
from ..equations.manifolds import formalism, ground_manifold
from ..equations.operator import DOUBLES_BLOCKS
from ..equations.spin_squared import spin_squared
from ..hamiltonian import AtomicOrbitals, Hamiltonian, Reference, Repulsion, Role, build_hamiltonian
from ..tensor import forget_indices
from .checkpoint import Checkpoint, stamp
from .excited import ExcitedStates, History
from .following import Trail
from .ground_state import GroundState
from .log import Log
from .plan import IntegralNeeds, Plan, make_plan
from .properties import Properties, orbitals_over
from .result import Result
from .roots import RootFinder
from .sector import Problem
from .settings import Settings
from .states import core_mask, orbital_labels
from .triples_correction import triples_corrections
from .validation import check_reference, check_settings
from .workers import open_workers


class Integrals(Protocol):
    """A source of the electron repulsion."""

    description: str
    needs: IntegralNeeds

    def hamiltonian(self, build: Callable[[Repulsion], Hamiltonian], sort_window: int | None, log: Log) -> Hamiltonian:
        """Make the integrals and hand them to `build`. With `sort_window`, V± does not fit in memory."""


@dataclass(frozen=True)
class System:
    """What is to be computed on."""

    title: str
    reference: Reference
    integrals: Integrals
    atomic: AtomicOrbitals | None = None
    scf_energy: float | None = None


class Calculation:
    """Call `run`. If that fails, `partial` holds what had converged."""

    def __init__(self, system: System, settings: Settings, log: Log, history: History | None = None) -> None:
        check_settings(settings, system.reference.kind)
        following = history is not None and history.follow
        check_reference(replace(settings, roots_per_irrep=None) if following else settings, system.reference)
        self._system, self._settings, self._log, self._history = system, settings, log, history
        self.partial: Result | None = None
        self.trail: Trail | None = None

    def run(self) -> Result:
        start = time.perf_counter()
        with self._prepared():
            self._ground_state()
            method, settings = self._settings.method, self._settings
            needs_multipliers = method.triples == "A-(T)" or settings.ground_density or settings.state_densities
            hbar = self._hbar() if method.states or needs_multipliers else None
            multipliers = properties = None
            if hbar is not None and needs_multipliers:
                multipliers = self._multipliers(hbar)
                properties = self._ground_properties(multipliers)
            if hbar is not None and method.states:
                self._excited_states(hbar, properties)
            del hbar
            if method.triples:
                self._triples(multipliers)
        assert self.partial is not None
        self._log.timings["Total"] = time.perf_counter() - start
        return replace(self.partial, timings=dict(self._log.timings), warnings=tuple(self._log.warnings))

    @contextmanager
    def eom_problem(self) -> Iterator[tuple[Problem, Amplitudes]]:
        """Only the ground state and H̄, for callers that work with the operator themselves."""
        with self._prepared():
            self._ground_state()
            yield self._problem(self._hbar()), self._t

    @contextmanager
    def _prepared(self) -> Iterator[None]:
        """Everything that can be refused is refused here, before the amplitudes."""
        system, settings, log = self._system, self._settings, self._log
        log(_header(system, settings), 0)
        self._plan: Plan = make_plan(settings, system.reference, system.integrals.needs)
        log(self._plan.summary)
        self._checkpoint = Checkpoint(settings.checkpoint, log)
        try:
            with (
                open_workers(settings.scheduler, log) as self._workers,
                parallel.threads(settings.threads, self._plan.limits.single_precision),
                storage.within(self._plan.budget),
                allocator.tuned(settings.memory / 6),
            ):
                with log.phase("Integrals"):
                    self._h = self._hamiltonian()
                self._core = core_mask(self._h, settings.core_orbitals * bool(settings.method.states), log)
                yield
        finally:
            forget_indices()
            for name in ("_h", "_ground", "_workers"):  # a traceback may keep this object alive
                self.__dict__.pop(name, None)

    def _hamiltonian(self) -> Hamiltonian:
        system, settings, method = self._system, self._settings, self._settings.method
        # Perturbative steps mix frozen and active orbitals as they make ROHF orbitals semicanonical, as Psi4 does.
        perturbative = bool(method.triples) or not method.iterated or settings.semicanonical
        frozen = any(any(system.reference.counts(role)) for role in (Role.CORE, Role.DELETED))
        canonical = "all" if perturbative and frozen and system.reference.kind == "rohf" else "active"
        treatment = f"{system.integrals.description}; canonical {canonical}; spin orbitals {settings.spin_orbital}"
        reference = self._checkpoint.adopt(system.reference, treatment)

        def build(repulsion: Repulsion) -> Hamiltonian:
            return build_hamiltonian(reference, repulsion, canonical=canonical, spin_orbital=settings.spin_orbital)

        h = system.integrals.hamiltonian(build, self._plan.sort_window, self._log)
        self._checkpoint.confirm(h, system.reference, treatment, system.scf_energy)
        self._log(f"Reference energy {h.energy:24.12f}")
        return h

    def _update(self, variables: dict[str, float] | None = None, **changes: Any) -> None:
        assert self.partial is not None
        self.partial = replace(self.partial, variables={**self.partial.variables, **(variables or {})}, **changes)

    def _energies(self, name: str, correlation: float) -> dict[str, float]:
        return {f"{name} CORRELATION ENERGY": correlation, f"{name} TOTAL ENERGY": self._h.energy + correlation}

    def _components(self, name: str, t: Amplitudes, singles: float) -> dict[str, float]:
        """The energies of a method whose pair energy is that of `t`."""
        h = self._h.as_built()
        pairs, opposite = (
            ground.correlation_energy(h, t) - ground.singles_energy(h, t),
            ground.opposite_spin_energy(h, t),
        )
        return self._energies(name, singles + pairs) | {
            f"{name} SINGLES ENERGY": singles,
            f"{name} DOUBLES ENERGY": pairs,
            f"{name} SAME-SPIN CORRELATION ENERGY": pairs - opposite,
            f"{name} OPPOSITE-SPIN CORRELATION ENERGY": opposite,
        }

    def _ground_state(self) -> None:
        h, system, method = self._h, self._system, self._settings.method
        name = method.ground_name
        with self._log.phase(name):
            self._ground = GroundState(h, self._log, self._checkpoint, self._plan.limits.single_precision)
            first = self._ground.space.unpack(self._ground.first_order())
            t = Amplitudes(0.0 * first.singles, first.doubles)
            variables = self._components("MP2", t, ground.singles_energy(h, first))
            self._log(f"MP2 correlation energy {variables['MP2 CORRELATION ENERGY']:18.12f}\n")
            occupied, virtual = (
                orbitals_over(h, system.atomic, role).sum(axis=0) for role in (Role.OCCUPIED, Role.VIRTUAL)
            )
            self.partial = Result(
                method=self._settings.name,
                title=system.title,
                reference=h.reference.kind,
                irrep=h.reference.irrep_labels[h.reference.irrep],
                reference_energy=h.energy,
                total_energy=variables["MP2 TOTAL ENERGY"],
                variables=variables,
                s_squared=0.0,
                occupied_labels=orbital_labels(h, Role.OCCUPIED),
                virtual_labels=orbital_labels(h, Role.VIRTUAL),
                occupied_orbitals=occupied,
                virtual_orbitals=virtual,
                atoms=system.atomic.atoms if system.atomic else (),
                shells=system.atomic.shells if system.atomic else (),
            )
            if method.iterated:
                del first, t
                vector, iterations = self._ground.amplitudes(method.model, self._settings.amplitude_convergence)
                t = self._ground.space.unpack(vector)
                variables = self._components(name, t, ground.singles_energy(h, t)) | {f"{name} ITERATIONS": iterations}
                variables |= dict(zip(("CC T1 DIAGNOSTIC", "CC D1 DIAGNOSTIC"), ground.diagnostics(h, t.singles)))
                self._log(f"\n{name} total energy {variables[f'{name} TOTAL ENERGY']:23.12f}", 0)
            self._t = t = Amplitudes(t.singles, t.doubles.once())
            nothing = Amplitudes(0.0 * t.singles, 0.0 * t.doubles)
            self._update(
                variables,
                total_energy=variables[f"{name} TOTAL ENERGY"],
                s_squared=spin_squared(h, t, ground_manifold(h), 1.0, nothing) if h.spin_orbital else 0.0,
                t1=t.singles.to_dense(),
                _t2=t.doubles.once(),
            )

    def _hbar(self) -> Hbar:
        with self._log.phase("Hbar", announce=False):
            method = self._settings.method
            hbar = formalism(self._h).hbar(self._h.as_built(), self._t, method.model)
            many_products = method.states == "ee" and self._settings.block == "full"
            if many_products and self._plan.limits.single_precision and not self._h.spin_orbital:
                return replace(hbar, v=hbar.v.with_explicit_ladder())
            return hbar

    def _multipliers(self, hbar: Hbar) -> Amplitudes:
        method, variables = self._settings.method, {}
        with self._log.phase("Lambda", announce=method.iterated):
            if method.iterated:
                vector = self._ground.multipliers(hbar, self._t, self._settings.lambda_convergence)
                variables[f"{method.model.name} LAMBDA PSEUDOENERGY"] = self._ground.pseudoenergy(vector)
            else:
                vector = self._ground.adjoint(self._t)
            multipliers = self._ground.space.unpack(vector)
            l1, l2 = ground.covariant(self._h, multipliers)
            self._update(variables, l1=l1.to_dense(), _l2=l2)
        return multipliers

    def _ground_properties(self, multipliers: Amplitudes) -> Properties | None:
        if self._system.atomic is None or self._settings.method.triples:
            return None
        with self._log.phase("Properties", announce=False):
            properties = Properties(self._h, self._system.atomic, self._t, multipliers)
            self._update(spin_densities=properties.spin_densities, dipole=properties.dipole)
        return properties

    def _triples(self, multipliers: Amplitudes | None) -> None:
        assert self.partial is not None
        forget_indices()
        with self._log.phase("Triples"), parallel.threads(self._settings.threads, self._plan.threaded_triples):
            lam = None if multipliers is None else ground.covariant(self._h, multipliers)
            corrections = triples_corrections(self._h, self._t, lam, self._workers, self._checkpoint, self._log)
        bracket, parenthesis, asymmetric = map(float, corrections)
        ccsd = self.partial.variables["CCSD CORRELATION ENERGY"]
        variables = {"[T] CORRECTION ENERGY": bracket, "(T) CORRECTION ENERGY": parenthesis}
        variables |= self._energies("CCSD(T)", ccsd + parenthesis)
        if lam is not None:
            variables["A-(T) CORRECTION ENERGY"] = asymmetric
            variables |= self._energies("A-CCSD(T)", ccsd + asymmetric) | self._energies(
                "LAMBDA-CCSD(T)", ccsd + asymmetric
            )
        self._update(variables, total_energy=variables[f"{'' if lam is None else 'A-'}CCSD(T) TOTAL ENERGY"])

    def _problem(self, hbar: Hbar) -> Problem:
        settings, plan = self._settings, self._plan
        return Problem(hbar, settings.block, self._core, settings.eom_convergence, plan.limits, plan.kept_operators)

    def _excited_states(self, hbar: Hbar, properties: Properties | None) -> None:
        assert self.partial is not None
        settings, log, problem = self._settings, self._log, self._problem(hbar)
        del self._ground
        name = f"{settings.method.ground_name} {settings.method.states} {settings.block} {settings.core_orbitals}"
        with log.phase("EOM"):
            finder = RootFinder(problem, self._workers, self._checkpoint, log, name + stamp(self._t))
            excited = ExcitedStates(problem, finder, settings, self._system.atomic, self._history, log)
            states = excited.states(self._t, self.partial.total_energy)
            self._update(states=tuple(states), doubles_block=settings.block)
            target, self.trail = excited.target(states)
        if target is None:
            log.warn("There is no such state in this orbital space, so the ground-state energy is returned.")
        else:
            self._update(target=target.number, total_energy=target.total_energy)
        if settings.state_densities and properties is not None:
            with log.phase("Left vectors"):
                lefts = excited.left_vectors()
            with log.phase("Properties", announce=False):
                states, dipoles = properties.of_states(states, excited.roots, lefts)
            self._update(states=tuple(states), transition_dipoles=dipoles)


def _header(system: System, settings: Settings) -> str:
    from .. import __version__

    reference, method = system.reference, settings.method
    lines = ["", "-" * 76, f"psi4_eomcc {__version__}: {method.title} ({settings.name})".center(76), "-" * 76, ""]
    lines.append("The psi4_eomcc plugin runs this method with its own solvers, not Psi4's.")
    if method.states:
        other = "eomcc_doubles_block bare_fock gives the P-EOM approximation"
        if settings.block != "full":
            other = "an approximation; eom-ccsd-partitioned with eomcc_doubles_block full has every term"
        lines.append(f"H_DD: {settings.block}, {DOUBLES_BLOCKS[settings.block]} ({other})")
        if settings.core_orbitals:
            lines.append(f"Core-valence separation: a hole in the lowest {settings.core_orbitals} orbital(s)")
    lines.append(f"Reference: {reference.kind.upper()}, {reference.irrep_labels[reference.irrep]}")
    lines += [f"Integrals: {system.integrals.description}", f"Threads: {settings.threads}", ""]
    lines.append(f"{'':18}" + "".join(f"{label:>6}" for label in (*reference.irrep_labels, "all")))
    rows = [("Frozen core", Role.CORE, 0)]
    for title, role in (("Occupied", Role.OCCUPIED), ("Virtual", Role.VIRTUAL)):
        rows += (
            [(title, role, 0)] if reference.kind == "rhf" else [(f"{title} alpha", role, 0), (f"{title} beta", role, 1)]
        )
    for title, role, spin in (*rows, ("Frozen virtual", Role.DELETED, 0)):
        counts = reference.counts(role, spin)
        lines.append(f"{title:18}" + "".join(f"{count:6d}" for count in (*counts, np.sum(counts))))
    return "\n".join([*lines, ""])
