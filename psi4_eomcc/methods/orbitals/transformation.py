"""Transform the integrals to the correlated orbitals."""

from dataclasses import replace
from typing import cast

import numpy as np

from ...hamiltonian import Hamiltonian, Reference, Role, build_hamiltonian, over_basis_of, projected
from ...integrals import FactoredRepulsion, Repulsion, StoredRepulsion
from ...runtime.team import sharing
from ...solvers.davidson import float_type
from ..context import Context
from ..memory.workload import Workload
from ..restart.orbitals import SavedSystem
from .boundaries import warn_of_mixed_core, warn_of_split_sets


def correlated_hamiltonian(work: Workload, context: Context) -> Hamiltonian:
    """In the orbitals of the checkpoint, if there is one."""
    system = context.system
    canonical = _where_canonical(system.reference, work)
    saved = SavedSystem(context.checkpoint, system, canonical, work.spin_orbital)
    resumed = saved.reference()
    if resumed is not None:
        context.log(f"Resuming from checkpoint {context.checkpoint.path}", 0)
    is_single = work.single_precision_integrals and context.plan.limits.single_precision

    @sharing()
    def build(repulsion: Repulsion) -> Hamiltonian:
        return build_hamiltonian(
            resumed or system.reference,
            repulsion,
            canonical=canonical,
            spin_orbital=work.spin_orbital,
            dtype=np.float32 if is_single else np.float64,
            extent=work.extent,
        )

    with context.log.phase("Integrals"):
        h = system.integrals.hamiltonian(build, context.plan.sort_window, context.log)
    saved.save_or_check(h)
    context.log(f"Reference energy {h.energy:24.12f}")
    core_orbitals = 0 if work.request is None else work.request.core_orbitals
    warn_of_split_sets(h.reference, system.atomic, core_orbitals, context.log)
    warn_of_mixed_core(system.reference, np.array(h.reference.fock), context.log)
    return h


def _where_canonical(reference: Reference, work: Workload) -> str:
    """As in Psi4, making ROHF orbitals semicanonical for a perturbative step mixes the frozen with the active ones."""
    has_frozen = any(reference.counts(Role.CORE)) or any(reference.counts(Role.DELETED))
    return "all" if work.needs.canonical_orbitals and has_frozen and reference.kind == "rohf" else "active"


def for_iterations(h: Hamiltonian, context: Context) -> Hamiltonian:
    """Factors move to the basis of the correlated orbitals, and give V± once and for all if it can be stored."""
    if not isinstance(h.repulsion, FactoredRepulsion) or h.factors is not None:
        return h
    with context.log.phase("Integrals", announce=False):
        repulsion = h.repulsion
        if repulsion.projection is None:
            repulsion = cast(FactoredRepulsion, projected(repulsion, h.reference))
            holes = over_basis_of(repulsion, h.holes, h.spin_orbital)
            particles = over_basis_of(repulsion, h.particles, h.spin_orbital)
            h = replace(h, holes=holes, particles=particles)
        plan = context.plan
        if plan.rebuilt_ladder:
            return replace(h, repulsion=repulsion)
        stored = StoredRepulsion.copy_of(repulsion, plan.sort_window is not None, float_type(plan.rounded_ladder))
        repulsion.forget_unpacked()
        return replace(h, repulsion=stored)
