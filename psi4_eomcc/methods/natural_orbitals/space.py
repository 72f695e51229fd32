"""Shrink the virtual space to the natural orbitals that matter, with second order as guide and as correction.

For a ground state the density is that of MP2, as in Psi4's fno- methods (DePrince and Sherrill, J. Chem. Theory Comput.
9, 293 (2013)). That alone would lose Rydberg states, so for EOM the densities of the guide's states are added.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ...hamiltonian import Hamiltonian, IntegralNeeds, Reference, Role, build_hamiltonian, projected
from ...integrals import Repulsion
from ...runtime.log import Log
from ...solvers.davidson import float_type
from ..context import Context
from ..following.fingerprint import LowdinOrbitals
from ..memory.plan import make_plan
from ..memory.workload import Resources, Workload
from ..orbitals.transformation import correlated_hamiltonian, for_iterations
from ..restart.file import Checkpoint
from ..restart.natural_orbitals import in_saved_natural_orbitals
from .choice import Choice, KeptBefore, NaturalOrbitals
from .correction import Truncation, truncation_of
from .guide import Guidance, guide_in_kept_space, guide_in_whole_space, workload_of_guide
from .occupations import boundary_of, truncated

PHASE = "Natural orbitals"


class _Kept(NamedTuple):
    """All that outlasts the whole space."""

    reference: Reference
    repulsion: Repulsion
    spin_orbital: bool
    checkpoint: Checkpoint
    guidance: Guidance


def in_natural_orbitals(
    asked: NaturalOrbitals, work: Workload, resources: Resources, context: Context
) -> tuple[Hamiltonian, Truncation, Context]:
    """`context` has the plan of the guide. The one that is returned has that of the job in the kept space."""
    log = context.log
    with context.job.active(context.plan.tasks):
        kept = _choose_orbitals(asked, work, context)

    context = _in_kept_space(kept, work, resources, context)
    log(context.plan.summary)

    # A guide that stores its doubles runs on the integrals of the job. One that does not has its own.
    of_guide = workload_of_guide(work, context.thresholds)
    shares_integrals = of_guide.needs.stores_doubles
    for_guide = context if shares_integrals else _in_kept_space(kept, of_guide, resources, context)
    with for_guide.job.active(for_guide.plan.tasks), log.phase(PHASE, announce=False):
        h = _hamiltonian(kept, work if shares_integrals else of_guide, for_guide)
        second_order = guide_in_kept_space(h, work, kept.guidance, for_guide)
        truncation = truncation_of(kept.guidance, second_order, work.request)

    with context.job.active(context.plan.tasks):
        if not shares_integrals:
            with log.phase("Integrals", announce=False):
                h = _hamiltonian(kept, work, context)
        h = for_iterations(h, context)
    log(f"MP2 correction for the frozen natural orbitals {truncation.ground.correlation:18.12f}")
    return h, truncation, context


def _in_kept_space(kept: _Kept, work: Workload, resources: Resources, context: Context) -> Context:
    """With a plan for this work there."""
    integrals = IntegralNeeds(factor_count=context.system.integrals.needs.factor_count, projected=True)
    plan = make_plan(work, resources, kept.reference, integrals)
    return replace(context, plan=plan, job=replace(context.job, budget=plan.budget), checkpoint=kept.checkpoint)


def _hamiltonian(kept: _Kept, work: Workload, context: Context) -> Hamiltonian:
    dtype = float_type(work.single_precision_integrals and context.plan.limits.single_precision)
    return build_hamiltonian(
        kept.reference, kept.repulsion, spin_orbital=kept.spin_orbital, dtype=dtype, extent=work.extent
    )


def _choose_orbitals(asked: NaturalOrbitals, work: Workload, context: Context) -> _Kept:
    h = correlated_hamiltonian(workload_of_guide(work, context.thresholds), context)
    with context.log.phase(PHASE):
        guidance = guide_in_whole_space(h, work, context)
        choice = Choice(asked, work.request, len(h.reference.irrep_labels), _kept_before(h, context), context.log)
        reference = _semicanonical(truncated(h, guidance.density, choice.kept))
        kind = None if work.request is None else work.request.kind.abbreviation
        is_as_good = partial(choice.is_met_by, ours=reference, boundary_of=partial(boundary_of, h, guidance.density))
        reference, checkpoint = in_saved_natural_orbitals(context.checkpoint, reference, kind, is_as_good, context.log)
        _say_what_is_kept(h, reference, context.log)
    with context.log.phase("Integrals", announce=False):
        repulsion = projected(h.repulsion, reference)
        assert repulsion.projection is not None
        repulsion.projection = repulsion.projection._replace(parent=None)  # which frees the whole space
        return _Kept(reference, repulsion, h.spin_orbital, checkpoint, guidance)


def _kept_before(h: Hamiltonian, context: Context) -> KeptBefore | None:
    history = context.history
    if history is None or not history.is_of_same_surface or context.system.atomic is None:
        return None
    overlap = LowdinOrbitals.of_hamiltonian(h, context.system.atomic).particles.T @ history.orbitals.particles
    return KeptBefore(overlap.shape[1], overlap @ overlap.T)


def _semicanonical(reference: Reference) -> Reference:
    """With the Fock matrix diagonal over the kept virtual orbitals."""
    assert reference.fock is not None
    alpha, beta = (each.canonical(fock, Role.VIRTUAL) for each, fock in zip(reference.spins, reference.fock))
    return replace(reference, spins=(alpha, beta))


def _say_what_is_kept(whole: Hamiltonian, kept: Reference, log: Log) -> None:
    count = sum(kept.counts(Role.VIRTUAL))
    orbitals = "orbitals"
    if whole.spin_orbital:
        count += sum(kept.counts(Role.VIRTUAL, spin=1))
        orbitals = "spin orbitals"
    log(f"Natural orbitals: {count} of {whole.virtual.size} virtual {orbitals} are kept", 0)
    log(f"By irrep: {kept.counts(Role.VIRTUAL)}")
