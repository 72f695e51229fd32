"""Divide the memory budget before any work: what stays in memory, what goes to scratch, and what cannot be done.

The estimates count tensors in units of one doubles tensor, o²v², or one three-virtual tensor, ov³. Their
coefficients were measured with benchmarks/memory.py.
"""

import shutil
import tempfile
from dataclasses import dataclass

from ..errors import InputError
from ..hamiltonian import IntegralNeeds, Reference, Role, coefficients, pairs_of
from ..runtime.storage import Budget
from ..solvers.davidson import Limits
from ..tensor import Space, Tensor
from .settings import Settings

MIB = 2**20


@dataclass(frozen=True)
class Plan:
    budget: Budget
    limits: Limits
    sort_window: int | None  # None if V± fits in memory
    kept_operators: int
    threaded_triples: bool
    summary: str

    @property
    def tasks(self) -> bool:
        return self.limits.single_precision


def _bytes(*spaces: Space) -> float:
    return 8.0 * Tensor.count(spaces)


def make_plan(settings: Settings, reference: Reference, needs: IntegralNeeds) -> Plan:
    method, memory = settings.method, settings.memory
    spin_orbital = settings.spin_orbital or reference.kind != "rhf"
    filled, holes, particles = (
        coefficients(reference, spin_orbital, *roles)
        for roles in ((Role.CORE, Role.OCCUPIED), (Role.OCCUPIED,), (Role.VIRTUAL,))
    )
    basis, o, v = filled.spaces[0].dual, holes.spaces[1], particles.spaces[1]
    irreps = len(reference.irrep_labels)
    doubles, three_virtual = _bytes(o.dual, o.dual, v, v), _bytes(o, v, v.dual, v.dual)
    quarter = _bytes(basis, basis, filled.spaces[1].dual, basis.dual)
    ladder = 16.0 * pairs_of(reference.basis).elements
    roots = (
        sum(settings.roots_per_irrep or [settings.root_count]) * (1 + (settings.spin == "both")) * bool(method.states)
    )
    largest = max(settings.roots_per_irrep or [settings.root_count]) * bool(method.states)
    vector = doubles if method.states in ("ee", "sf") else doubles / max(min(o.size, v.size), 1)
    roots, largest = (min(count, int(irreps * vector / 8)) for count in (roots, largest))

    tile = int(min(max(memory / 64, MIB), 64 * MIB))
    index_cache = int(min(memory / 12, 30 * irreps * doubles + MIB))
    fixed = needs.kept + 20 * MIB + 4 * tile + index_cache + 160 * basis.size**2
    fixed += roots * vector * (1 + settings.densities)  # the states' own amplitudes
    per_vector = 14 * doubles + 2 * _bytes(o.dual, o.dual, basis, basis) / irreps
    virtual_triples = 8.0 * v.size**3 / irreps * (0.2 if spin_orbital else 1.0) * bool(method.triples)

    def triples(threads: int) -> float:
        return 6 * doubles + virtual_triples * (7 + 9 * threads)

    least = max(fixed + max(per_vector + 8 * doubles, triples(1)), needs.kept + needs.transient + 20 * MIB)
    if least > memory:
        raise InputError(
            f"{settings.name} needs at least {1.25 * least / MIB:.0f} MiB of memory here, even with scratch files, "
            f"and has {memory / MIB:.0f} MiB. Raise `memory`, or freeze more orbitals."
        )

    constants = 24 * doubles
    vectors = max(20 * doubles, (8 * (largest + 3) + roots) * vector)
    large_arrays = (
        ladder
        + vectors
        + max(3 * quarter + three_virtual, (7 if method.states or method.triples else 4) * three_virtual)
    )
    in_core = fixed + constants + max(per_vector, triples(settings.threads)) + large_arrays
    fastest = 1.1 * in_core + 1.3 * ladder + settings.threads * (per_vector + vectors / 2) + 3 * irreps * doubles
    ample = fastest < memory
    spare = memory - fixed - constants - per_vector
    batch = 1 + int(
        max(0, min(7, (spare - large_arrays if ample else spare / 2) / (per_vector + 1), 48 * MIB / (vector + 1)))
    )
    threads = settings.threads if fixed + constants + triples(settings.threads) < memory else 1
    working = max(batch * per_vector + constants, triples(threads) + constants)
    if fixed + working < memory:
        room, large = memory - fixed - working, max(1.5 * doubles, MIB / 4)
    else:  # even tensors of the doubles' size must be able to go to scratch
        room, large = memory - least, 0.4 * doubles
    spill_ladder = ladder > room - min(large_arrays - ladder, 0.7 * room)
    on_disk = needs.scratch + max(
        0, large_arrays + constants * (large < doubles) - room - ladder * (needs.can_rebuild and spill_ladder)
    )
    directory = settings.scratch or tempfile.gettempdir()
    try:
        free = shutil.disk_usage(directory).free
    except OSError as error:
        raise InputError(f"Cannot use the scratch directory {directory}: {error.strerror}.") from error
    if on_disk > free:
        raise InputError(
            f"The job needs about {on_disk / MIB:.0f} MiB in the scratch directory {directory}, where "
            f"{free / MIB:.0f} MiB are free. Free some disk space, or point PSI_SCRATCH elsewhere."
        )
    where = "in memory" if not spill_ladder else "rebuilt in batches" if needs.can_rebuild else "in scratch"
    return Plan(
        budget=Budget(room, large, tile, index_cache, directory),
        limits=Limits(batch, 8, single_precision=ample and doubles > MIB / 4),
        sort_window=int(max(0.5 * (memory - fixed), tile)) if spill_ladder else None,
        kept_operators=2 * irreps if ample else 1,
        threaded_triples=threads > 1,
        summary=(
            f"Memory: {memory / MIB:.0f} MiB given, about {in_core / MIB:.0f} MiB to hold everything, "
            f"{least / MIB:.0f} MiB at least; about {on_disk / MIB:.0f} MiB of scratch\n"
            f"Ladder integrals: {ladder / MIB:.0f} MiB, {where}"
            # Tiles and caches grow with the budget, by less than a fifth of it.
            + ("" if ample else f"\nThe job would run faster with {1.2 * fastest / MIB:.0f} MiB of memory.")
        ),
    )
