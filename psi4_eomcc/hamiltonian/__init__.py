"""Orbital spaces and integrals: exact, fitted, or from an FCIDUMP file."""

from .atomic_orbitals import Atom, AtomicOrbitals, Shell
from .build import build_hamiltonian, coefficients
from .cholesky import cholesky_factors
from .factored import FactoredRepulsion, compress
from .hamiltonian import Hamiltonian, OneBody
from .labels import active_orbitals, orbital_labels, orbitals_over
from .projection import over_basis_of, projected
from .reference import Orbitals, Reference, Role
from .repulsion import Repulsion, StoredRepulsion, Stream, dense_stream, pairs_of
from .system import IntegralNeeds, Integrals, System

__all__ = [
    "Atom", "AtomicOrbitals", "IntegralNeeds", "Integrals", "Shell", "System", "active_orbitals", "orbital_labels",
    "orbitals_over", "over_basis_of", "projected",
    "FactoredRepulsion", "Hamiltonian", "OneBody", "Orbitals", "Reference", "Repulsion", "Role", "StoredRepulsion",
    "Stream", "build_hamiltonian", "cholesky_factors", "coefficients", "compress", "dense_stream", "pairs_of",
]  # fmt: skip
