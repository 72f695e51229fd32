"""Matrix elements of atoms with one valence electron, complete through fourth order. Independent of Psi4."""

from .angular import reduced_harmonic
from .gaussian_basis import FockBlock, GaussianShell, fock_blocks
from .matrix_element import reduced_matrix_element
from .operators import E1, E2, Operator, electric_multipole
from .orbitals import Ion, RadialFunctions, RadialOrbitals, radial_integrals
from .result import MatrixElement
from .spatial import AmplitudeSolver, AttachedState, SpatialAmplitudes, SpatialOrbitals
from .states import State
from .table import format_table
from .triples import triples_classes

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
