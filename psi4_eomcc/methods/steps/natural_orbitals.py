"""Shrink the virtual space to the natural orbitals that matter, with second order as guide and as correction.

For a ground state the density is that of MP2, as in Psi4's fno- methods (DePrince and Sherrill, J. Chem. Theory Comput.
9, 293 (2013)). That alone would lose Rydberg states, so for EOM the densities of the P-EOM-MBPT(2) states are added.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...equations.common import CCSD
from ...equations.densities import virtual_density
from ...equations.manifolds import ground_manifold
from ...hamiltonian import (
    Hamiltonian,
    IntegralNeeds,
    Orbitals,
    Reference,
    Role,
    build_hamiltonian,
    coefficients,
    projected,
)
from ...hamiltonian.natural import Candidates, spin_averaged, truncated
from ...roots.finder import Request
from ...runtime.checkpoint import Expected
from ..plan import make_plan
from ..requests import requests_of
from ..settings import NaturalOrbitals, Settings
from ..task import Findings, Task, Truncation
from .excited import search_for
from .following import Follower
from .ground import first_order_amplitudes, transform
from .hamiltonian import correlated_hamiltonian, for_iterations
from .history import frames
from .iteration import stamp
from .truncation import unit_rows

# By kind of state. The tight orbitals that relax a core hole are barely occupied, so it takes the ground state's.
DEFAULT_TOLERANCES = {None: 1e-6, "ee": 1e-4, "ip": 3e-5, "ea": 3e-5, "sf": 3e-5}
SAME_OCCUPATION = 1e-3  # relative; the guide is converged only loosely
MAIN_LINE = 0.5  # the least weight of a guide's singles; a satellite's may point the same way as its main line's
STATE_WEIGHT = 0.25  # of each guide state's density, beside the ground state's
_PARTS = ("CORRELATION", "TOTAL", "SINGLES", "DOUBLES", "SAME-SPIN CORRELATION", "OPPOSITE-SPIN CORRELATION")


def guide_settings(settings: Settings) -> Settings:
    """P-EOM-MBPT(2) for the same kind of state, converged only as far as a small correction needs."""
    method = replace(settings.method, model=CCSD, iterated=False, triples=None, doubles_block="bare_fock")
    energy = settings.eom_convergence.energy
    convergence = settings.eom_convergence._replace(residual=min(2e-4, max(200 * energy, 1e-7)), energy=20 * energy)
    rough = bool(method.states) and energy >= 1e-6
    return replace(
        settings, method=method, doubles_block=None, densities=False, eom_convergence=convergence, rough=rough
    )


@contextmanager
def natural_space(task: Task) -> Iterator[tuple[Hamiltonian, Task]]:
    """The Hamiltonian over the kept orbitals, and the task that goes with it. `task` has the plan of the guide."""
    settings, log = task.settings, task.log
    rough = guide_settings(settings).rough and task.plan.limits.single_precision
    with task.job.active(task.plan.tasks):
        h = correlated_hamiltonian(task, np.float32 if rough else np.float64)
        with log.phase("Natural orbitals"):
            whole = _Guide(h, task)
            density = whole.density()
            reference = _as_saved(
                truncated(h, density, lambda natural: _choose(natural, whole.kept_before, task)), task
            )
            kept = sum(sum(reference.counts(Role.VIRTUAL, spin)) for spin in range(1 + h.spin_orbital))
            log(f"Natural orbitals: {kept} of {h.virtual.size} virtual {'spin ' * h.spin_orbital}orbitals are kept", 0)
            log(f"By irrep: {reference.counts(Role.VIRTUAL)}")
            repulsion, spin_orbital = projected(h.repulsion, reference), h.spin_orbital
            del h
    needs = task.system.integrals.needs
    plan = make_plan(settings, reference, IntegralNeeds(needs.kept, can_rebuild=needs.can_rebuild, projected=True))
    log(plan.summary)
    task = replace(task, plan=plan, job=replace(task.job, budget=plan.budget))
    with task.job.active(plan.tasks):
        with log.phase("Natural orbitals", announce=False):
            h = build_hamiltonian(reference, repulsion, spin_orbital=spin_orbital)
            truncation = whole.less(_Guide(h, task, whole.requests))
            h = for_iterations(h, task)
        log(f"MP2 correction for the frozen natural orbitals {truncation.energies['TOTAL']:18.12f}")
        yield h, replace(task, truncation=truncation)


class _Guide:
    """Second order in one virtual space. It keeps only what is small."""

    def __init__(self, h: Hamiltonian, task: Task, requests: list[Request] | None = None) -> None:
        job = replace(task.job, log=task.log.aside())
        task = replace(task, settings=guide_settings(task.settings), job=job, findings=Findings())
        ground = first_order_amplitudes(h, task)
        self.stamp, self.virtual = stamp(ground.t), coefficients(h.reference, h.spin_orbital, Role.VIRTUAL).to_dense()
        self.energies = {part: task.findings.result.variables[f"MP2 {part} ENERGY"] for part in _PARTS}
        self._density = virtual_density(h, ground_manifold(h), ground.denominators.first_order())
        self.kept_before, self._is_lowered = _kept_before(task), _is_lowered(h, task)
        self.requests = requests or (_more_than_wanted(h, task) if task.settings.method.states else [])
        self.singles: dict[str, list[tuple[float, np.ndarray]]] = {}
        if self.requests:
            hbar = transform(ground, replace(task, plan=replace(task.plan, explicit_ladder=False)))
            for root in search_for(ground, hbar, replace(task, history=None))(self.requests).roots:
                self._density += STATE_WEIGHT * spin_averaged(h, virtual_density(h, root.sector.manifold, root.right))
                if root.singles_weight > MAIN_LINE:
                    self.singles.setdefault(root.sector.name, []).append((root.energy, root.right.singles.to_dense()))
        self._has_particle = task.settings.method.states != "ip"

    def density(self) -> np.ndarray:
        """Where a displacement has made `roots_per_irrep` meaningless, that of the orbitals kept at the centre."""
        return self.kept_before if self._is_lowered and self.kept_before is not None else self._density

    def less(self, kept: "_Guide") -> Truncation:
        """What the smaller space lacks. The states of the two spaces are paired by the overlap of their singles."""
        rotation, guides = np.linalg.pinv(self.virtual) @ kept.virtual, {}
        for name in self.singles.keys() & kept.singles.keys():
            ours = unit_rows([r1 @ rotation if self._has_particle else r1 for _, r1 in self.singles[name]])
            theirs = unit_rows([r1 for _, r1 in kept.singles[name]])
            weights = (ours @ theirs.T) ** 2
            pairs = [(m, n) for m, n in zip(*linear_sum_assignment(-weights)) if weights[:, n].sum() > 0.5]
            shifts = [self.singles[name][m][0] - kept.singles[name][n][0] for m, n in pairs]
            guides[name] = theirs[[n for _, n in pairs]], np.array(shifts)
        return Truncation(kept.stamp, {part: self.energies[part] - kept.energies[part] for part in _PARTS}, guides)


def _kept_before(task: Task) -> np.ndarray | None:
    """The projector on the orbitals that the last geometry kept, over all the virtual orbitals of this one."""
    if task.history is None or task.history.relation == "scan":
        return None
    earlier, present = frames(task)
    overlap = present.particles.T @ earlier.particles
    return overlap @ overlap.T


def _is_lowered(h: Hamiltonian, task: Task) -> bool:
    per_irrep = task.settings.roots_per_irrep
    return bool(task.settings.method.states and per_irrep and len(per_irrep) != len(h.reference.irrep_labels))


def _more_than_wanted(h: Hamiltonian, task: Task) -> list[Request]:
    """The guide can misorder states."""
    requests = next(Follower(h, task).widening_requests()) if _is_lowered(h, task) else requests_of(task.settings, h)
    return [replace(each, count=each.count + min(len(each.sectors), 2) + each.count // 3) for each in requests]


def _choose(natural: Candidates, kept_before: np.ndarray | None, task: Task) -> np.ndarray:
    asked = task.settings.natural_orbitals or NaturalOrbitals()
    occupations, irreps, spins, rotation = natural
    order, kept = np.argsort(-occupations, kind="stable"), np.zeros(len(occupations), dtype=bool)
    if asked.per_irrep is not None and len(asked.per_irrep) == len(task.system.reference.irrep_labels):
        for irrep, count in enumerate(asked.per_irrep):
            frozen = np.sum((irreps == irrep) & (spins == 0)) - count  # as many of each spin
            for spin in (0, 1):
                own = np.flatnonzero((irreps == irrep) & (spins == spin))
                kept[own[: max(len(own) - frozen, 0)]] = True
    elif task.history and kept_before is not None:  # a change in their number would be a jump in the energy
        if asked.per_irrep is not None:  # of a larger group; those need not have been the most occupied
            order = np.argsort(-np.einsum("pn,pq,qn->n", rotation, kept_before, rotation, optimize=True))
        kept[order[: len(task.history.result.virtual_labels)]] = True
    elif asked.percentage is not None:
        before = np.cumsum(occupations[order]) - occupations[order]
        kept[order[(before < asked.percentage / 100 * occupations.sum()) | (asked.percentage == 100)]] = True
        if task.settings.method.states:  # Psi4's ground states cut through a degenerate set, which would split a level
            kept |= occupations > (1 - SAME_OCCUPATION) * occupations[kept].min(initial=np.inf)
    else:
        default = DEFAULT_TOLERANCES[None if task.settings.core_orbitals else task.settings.method.states]
        kept = (occupations > (default if asked.tolerance is None else asked.tolerance)) | (asked.tolerance == 0)
    return kept


def _as_saved(reference: Reference, task: Task) -> Reference:
    """With the kept orbitals semicanonical, and those of the checkpoint if they span the same space."""
    assert reference.fock is not None
    spins = [each.canonical(fock, Role.VIRTUAL) for each, fock in zip(reference.spins, reference.fock)]
    ours, checkpoint = np.array([each.coefficients for each in spins]), task.job.checkpoint
    name = f"natural orbitals {task.settings.method.states} {reference.counts(Role.VIRTUAL)}"
    saved = checkpoint.load(name, orbitals=Expected("f", ours.shape))
    if saved is not None and all(map(_same_spaces, spins, saved["orbitals"])):
        spins = [replace(each, coefficients=c) for each, c in zip(spins, saved["orbitals"])]
    else:
        checkpoint.save(name, {"orbitals": ours})
    return replace(reference, spins=(spins[0], spins[1]))


def _same_spaces(orbitals: Orbitals, other: np.ndarray) -> bool:
    rotation = np.linalg.pinv(orbitals.coefficients) @ other
    within = (orbitals.roles[:, None] == orbitals.roles) & (orbitals.irreps[:, None] == orbitals.irreps)
    return (
        np.abs(rotation.T @ rotation - np.eye(len(rotation))).max() < 1e-9 and np.abs(rotation * ~within).max() < 1e-4
    )
