"""Matrix elements of atoms with one valence electron, complete through fourth order. Independent of Psi4.

Each sub-package imports only from those before it: angular, radial, reduced and dirac, manybody, report, and the two
routes to a result, spatial and relativistic.
"""

from .angular.states import State
from .angular.tensors import reduced_harmonic
from .manybody.triples import triples_classes
from .radial.gaussian_basis import FockBlock, GaussianShell, fock_blocks
from .radial.operators import E1, E2, M1, Operator, electric_multipole, hyperfine
from .radial.orbitals import Ion, RadialFunctions, RadialOrbitals, radial_integrals
from .relativistic.calculation import dirac_matrix_element
from .report.result import MatrixElement
from .report.serialise import format_json
from .report.table import format_table
from .spatial.amplitudes import AmplitudeSolver, AttachedState, SpatialAmplitudes, SpatialOrbitals
from .spatial.matrix_element import reduced_matrix_element

__all__ = [
    "E1",
    "E2",
    "M1",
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
    "dirac_matrix_element",
    "electric_multipole",
    "fock_blocks",
    "format_json",
    "format_table",
    "hyperfine",
    "radial_integrals",
    "reduced_harmonic",
    "reduced_matrix_element",
    "triples_classes",
]
