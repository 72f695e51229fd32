"""Second order in one virtual space: the guide to the natural orbitals, and the measure of what they leave out.

For EOM the guide is the Jacobian of CC2 at the amplitudes of MP2, known as CIS(D∞), for the same kind of state.
Head-Gordon, Oumi and Maurice, Mol. Phys. 96, 593 (1999).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...equations.amplitudes import Amplitudes
from ...equations.densities import virtual_density
from ...equations.ground import EnergyParts
from ...hamiltonian import Hamiltonian, Role, coefficients
from ...roots.analysis import Root
from ...roots.finder import Request
from ...roots.sector import Sector
from ...vectors.jacobian import FULL
from ...vectors.space import uncached
from ..context import Context, Thresholds
from ..excited.search import Guess, RootSearch, Spectrum
from ..following.fingerprint import Fingerprint, LowdinOrbitals
from ..ground.limits import warn_of_failing_guide
from ..ground.state import FIRST_ORDER, GroundState
from ..memory.workload import Workload
from ..theories.cc2 import CC2
from ..theories.mbpt2.theory import require_first_order
from ..theory import Theory
from .guide_states import for_request, same_as_before
from .occupations import spin_averaged

STATE_WEIGHT = 0.25  # of each guide state's density, beside the ground state's
MAIN_LINE = 0.5  # the least weight of a guide's singles; a satellite's may point the same way as its main line's
# The guide is converged only as far as a small correction needs. The factors are on the job's threshold of the energy.
ENERGY_FACTOR = 20
RESIDUAL_FACTOR = 200
LOOSEST_RESIDUAL = 2e-4
TIGHTEST_RESIDUAL = 1e-7
SINGLE_PRECISION_ENERGY = 1e-6  # Eh; down to this threshold, single precision will do for the integrals


class MainLine(NamedTuple):
    energy: float
    singles: np.ndarray


@dataclass(frozen=True)
class SecondOrder:
    """What is kept of the guide in one space. All of it is small."""

    energy: EnergyParts
    virtual_orbitals: np.ndarray
    main_lines: dict[str, list[MainLine]]  # by the name of their sector

    def overlap_with(self, orbitals: np.ndarray) -> np.ndarray:
        """⟨a|a′⟩, of our virtual orbitals with others that lie in their span."""
        return self._to_orbitals @ orbitals

    @cached_property
    def _to_orbitals(self) -> np.ndarray:
        return np.linalg.pinv(self.virtual_orbitals)


@dataclass(frozen=True)
class Guidance:
    """What the guide in the whole space gives."""

    second_order: SecondOrder
    density: np.ndarray  # over the virtual orbitals
    requests: list[Request]  # for its states
    states: dict[Sector, list[Guess]]  # all that answer those, with or without a say in the density
    fingerprints: tuple[Fingerprint, ...]  # by which another geometry knows them


def _theory(work: Workload) -> Theory:
    """The doubles of an ion have only three indices, and are stored."""
    kind = None if work.request is None else work.request.kind
    is_ion = kind is not None and kind.has_holes != kind.has_particles
    return CC2().on_factors() if work.on_factors and not is_ion else CC2()


def workload_of_guide(work: Workload, thresholds: Thresholds) -> Workload:
    """Its orbitals are those that the job's own theory would take."""
    needs = replace(_theory(work).needs, ladder_in_ground_state=False, canonical_orbitals=work.needs.canonical_orbitals)
    return replace(
        work,
        needs=needs,
        three_virtual=work.request is not None and work.request.kind.has_particles,
        densities=False,
        single_precision_integrals=work.request is not None and thresholds.roots.energy >= SINGLE_PRECISION_ENERGY,
    )


def guide_in_whole_space(h: Hamiltonian, work: Workload, context: Context) -> Guidance:
    """The density is that of MP2, and a share of that of each guide state."""
    history = context.history
    atomic = context.system.atomic
    request = work.request
    context = _for_guide(context)
    ground = _ground_state(h, work, context)
    warn_of_failing_guide(h, ground.t, context.log)
    first_order = Amplitudes(ground.denominators.first_order().singles, ground.t.doubles.once())
    density = virtual_density(h, ground.space.manifold, first_order)
    if request is None:
        return Guidance(_summary(ground, []), density, [], {}, ())

    search = _search(ground, work, context)
    states: dict[Sector, list[Guess]] = {}

    def solve(requests: list[Request]) -> Spectrum:
        spectrum = search.solve(requests)
        for sector in spectrum.found:
            states[sector] = [_as_guess(root) for root in spectrum.roots if root.sector == sector]
        return spectrum

    orbitals = None if atomic is None else LowdinOrbitals.of_hamiltonian(h, atomic)
    if orbitals is not None and history is not None and history.is_of_same_surface and history.result._guides:
        requests, roots = same_as_before(history.result._guides, orbitals, solve, h)
    else:
        requests, roots = for_request(request, solve, h)
    for root in roots:
        density += STATE_WEIGHT * spin_averaged(h, virtual_density(h, root.sector.manifold, uncached(root.right)))
    fingerprints = () if orbitals is None else tuple(map(orbitals.fingerprint_of_root, roots))
    asked = {sector: states[sector] for each in requests for sector in each.sectors if sector in states}
    return Guidance(_summary(ground, roots), density, requests, asked, fingerprints)


def _as_guess(root: Root) -> Guess:
    singles = root.right.singles.to_dense()
    return Guess(root.energy, singles / (np.linalg.norm(singles) or 1.0))


def guide_in_kept_space(h: Hamiltonian, work: Workload, whole: Guidance, context: Context) -> SecondOrder:
    """The same states again."""
    context = _for_guide(context)
    ground = _ground_state(h, work, context)
    if work.request is None:
        return _summary(ground, [])
    search = _search(ground, work, context)
    if _theory(work).needs.stores_doubles:  # some states may be mostly doubles, of which the singles tell nothing
        return _summary(ground, search.solve(whole.requests).roots)
    to_kept = whole.second_order.overlap_with(_virtual_orbitals(h))
    guesses = {
        sector: [Guess(energy, singles @ to_kept) for energy, singles in states]
        for sector, states in whole.states.items()
    }
    return _summary(ground, search.refine(guesses).roots)


def _for_guide(context: Context) -> Context:
    """With loose thresholds, its lines set in, and no start from an earlier job."""
    asked = context.thresholds.roots
    residual = min(LOOSEST_RESIDUAL, max(RESIDUAL_FACTOR * asked.energy, TIGHTEST_RESIDUAL))
    loose = asked._replace(residual=residual, energy=ENERGY_FACTOR * asked.energy)
    return replace(
        context,
        thresholds=replace(context.thresholds, roots=loose),
        plan=replace(context.plan, explicit_ladder=False),
        job=replace(context.job, log=context.log.aside()),
        history=None,
    )


def _ground_state(h: Hamiltonian, work: Workload, context: Context) -> GroundState:
    with context.log.phase(FIRST_ORDER):
        ground = _theory(work).first_order(h, None, context)
    require_first_order(ground)
    return ground


def _search(ground: GroundState, work: Workload, context: Context) -> RootSearch:
    assert work.request is not None
    jacobian = _theory(work).jacobian(ground, context)
    return RootSearch(ground, jacobian, replace(work.request, doubles_block=FULL), context)


def _summary(ground: GroundState, roots: list[Root]) -> SecondOrder:
    h = ground.h
    main_lines: dict[str, list[MainLine]] = {}
    for root in roots:
        if root.singles_weight > MAIN_LINE:
            main_lines.setdefault(root.sector.name, []).append(MainLine(root.energy, root.right.singles.to_dense()))
    parts = ground.energies[-1].parts
    assert parts is not None
    return SecondOrder(parts, _virtual_orbitals(h), main_lines)


def _virtual_orbitals(h: Hamiltonian) -> np.ndarray:
    return coefficients(h.reference, h.spin_orbital, Role.VIRTUAL).to_dense()
