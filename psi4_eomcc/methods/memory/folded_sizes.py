"""What a job takes that stores nothing of four indices, in bytes. The counts were measured with benchmarks/cc2.py."""

from ...hamiltonian import IntegralNeeds, Reference, Role, coefficients
from ...tensor import Tensor, space
from .sizes import DOUBLE, INTERPRETER, MATRICES, factors_by_pairs, tile_for
from .workload import Resources, Workload

# Counts of tensors B_ia^Q
CONSTANTS = 7.6  # the factors and the dressed ones, in their several layouts and precisions
TEMPORARIES = 8  # of one product
# Counts of the budget's tiles
TILES_PER_THREAD = 5
TILES_FOR_INTEGRALS = 6
STRIP_COPIES = 6  # of the doubles of one hole, for each thread
VECTORS_PER_ROOT = 150  # of singles: the solver's subspace, and the estimated states


class FoldedSizes:
    def __init__(self, work: Workload, resources: Resources, reference: Reference, integrals: IntegralNeeds) -> None:
        spin_orbital = work.spin_orbital or reference.kind != "rhf"
        o = coefficients(reference, spin_orbital, Role.OCCUPIED).spaces[1]
        v = coefficients(reference, spin_orbital, Role.VIRTUAL).spaces[1]
        basis = reference.basis
        auxiliary = space((irrep, round(n * integrals.factor_count / basis.size)) for irrep, n in basis.sectors)
        precision = DOUBLE / 2 if work.single_precision_integrals else DOUBLE
        roots = 0 if work.request is None else min(work.request.total_count, o.size * v.size)
        share_of_basis = (o.size + v.size) / (2 if spin_orbital else 1) / basis.size if integrals.projected else 1.0

        self.tile = tile_for(resources)
        self.doubles = DOUBLE * Tensor.count((o.dual, o.dual, v, v))  # if they were stored
        self.mixed_factors = precision * Tensor.count((o.dual, v, auxiliary))
        # What can go to scratch: the factors over the basis, and B_ae^Q in both precisions with the part that CIS takes
        self.basis_factors = share_of_basis**2 * factors_by_pairs(integrals, reference)
        self.virtual_factors = (precision + DOUBLE * (0.75 if precision == DOUBLE else 0.25)) * Tensor.count(
            (v, v.dual, auxiliary)
        )

        strips = STRIP_COPIES * self.doubles / max(o.size, 1) * (1.0 if work.densities else 0.5)
        self.of_thread = max(TILES_PER_THREAD * self.tile, strips)
        self.one_product = TEMPORARIES * self.mixed_factors
        matrices = MATRICES * DOUBLE * basis.size**2 + VECTORS_PER_ROOT * roots * DOUBLE * o.size * v.size
        fixed = integrals.kept + INTERPRETER + matrices
        for_iterations = CONSTANTS * self.mixed_factors + self.one_product + resources.threads * self.of_thread
        self.least = fixed + max(for_iterations, integrals.transient + TILES_FOR_INTEGRALS * self.tile)
