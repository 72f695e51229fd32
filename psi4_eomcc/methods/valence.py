"""The CCSD and EOM-EA amplitudes of a univalent atom, in the orbitals that `atoms` asks for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import opt_einsum

from ..atoms import AttachedState, SpatialAmplitudes
from ..hamiltonian import Role, System
from ..runtime.log import Log
from .run import run
from .settings import Settings


def valence_amplitudes(
    system: System, settings: Settings, log: Log, core: np.ndarray, excited: np.ndarray, requested: Sequence[int]
) -> SpatialAmplitudes:
    """Solve in the SCF's orbitals, with its point group, and rotate into `core` and `excited` (columns over AOs)."""
    reference, atomic = system.reference, system.atomic
    assert atomic is not None
    orbitals = reference.spins[0]
    virtual = orbitals.having(Role.VIRTUAL)
    shares = (excited[:, requested].T @ atomic.overlap @ atomic.from_basis @ orbitals.coefficients[:, virtual]) ** 2
    counts = np.zeros(len(reference.irrep_labels), dtype=int)
    for share in shares:  # every state of the irrep up to this one, and one more, as correlation may reorder them
        irrep = orbitals.irreps[virtual[np.argmax(share)]]
        counts[irrep] = max(counts[irrep], 2 + np.flatnonzero(share[orbitals.irreps[virtual] == irrep] > 0.01).max())
    counts = np.minimum(counts, reference.counts(Role.VIRTUAL))
    result = run(system, replace(settings, roots_per_irrep=tuple(counts.tolist())), log)
    log(f"\n{result}\n")

    assert result.occupied_orbitals is not None and result.virtual_orbitals is not None and result.t1 is not None
    o, v = result.occupied_orbitals.T @ atomic.overlap @ core, result.virtual_orbitals.T @ atomic.overlap @ excited
    states = []
    for place in requested:
        state = max(result.states, key=lambda each: abs(each.r1 @ v[:, place]))
        r2 = opt_einsum.contract("jab,jJ,aA,bB->JAB", state.r2, o, v, v)
        states.append(AttachedState(state.excitation_energy, state.r1 @ v, r2))
    return SpatialAmplitudes(
        o.T @ result.t1 @ v, opt_einsum.contract("ijab,iI,jJ,aA,bB->IJAB", result.t2, o, o, v, v), states
    )
