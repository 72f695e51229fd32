"""Orbital spaces and integrals: exact, fitted, or from an FCIDUMP file."""

from .atomic_orbitals import Atom, AtomicOrbitals, Shell
from .build import build_hamiltonian, coefficients
from .factored import FactoredRepulsion, cholesky_factors, compress
from .hamiltonian import Hamiltonian, OneBody
from .reference import Orbitals, Reference, Role
from .repulsion import Repulsion, StoredRepulsion, Stream, dense_stream, pairs_of

__all__ = [
    "Atom", "AtomicOrbitals", "Shell",
    "FactoredRepulsion", "Hamiltonian", "OneBody", "Orbitals", "Reference", "Repulsion", "Role", "StoredRepulsion",
    "Stream", "build_hamiltonian", "cholesky_factors", "coefficients", "compress", "dense_stream", "pairs_of",
]  # fmt: skip
