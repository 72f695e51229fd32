"""Matrix elements of atoms with one valence electron, complete through fourth order. Independent of Psi4."""

from .angular.states import State
from .angular.tensors import reduced_harmonic
from .manybody.triples import triples_classes
from .radial.gaussian_basis import FockBlock, GaussianShell, fock_blocks
from .radial.operators import E1, E2, Operator, electric_multipole
from .radial.orbitals import Ion, RadialFunctions, RadialOrbitals, radial_integrals
from .report.result import MatrixElement
from .report.table import format_table
from .spatial.amplitudes import AmplitudeSolver, AttachedState, SpatialAmplitudes, SpatialOrbitals
from .spatial.matrix_element import reduced_matrix_element

__all__ = [
    "E1",
    "E2",
    "AmplitudeSolver",
    "AttachedState",
    "FockBlock",
    "GaussianShell",
    "Ion",
    "MatrixElement",
    "Operator",
    "RadialFunctions",
    "RadialOrbitals",
    "SpatialAmplitudes",
    "SpatialOrbitals",
    "State",
    "electric_multipole",
    "fock_blocks",
    "format_table",
    "radial_integrals",
    "reduced_harmonic",
    "reduced_matrix_element",
    "triples_classes",
]
