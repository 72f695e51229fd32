"""The correlated orbitals as the user sees them: by name, and over atomic orbitals."""

import numpy as np

from .atomic_orbitals import AtomicOrbitals
from .build import coefficients
from .hamiltonian import Hamiltonian
from .reference import Role


def active_orbitals(h: Hamiltonian, role: Role) -> list[tuple[int, int]]:
    """(spin, column) of the correlated orbitals with a role, in the order of the amplitudes."""
    return [(spin, k) for spin in range(1 + h.spin_orbital) for k in h.reference.spins[spin].having(role)]


def orbital_labels(h: Hamiltonian, role: Role) -> tuple[str, ...]:
    """Names such as 3a1, or 3a1(a) and 3a1(b) for spin orbitals; 3.1 where irreps have only numbers."""
    reference, suffixes = h.reference, ("(a)", "(b)") if h.spin_orbital else ("",)
    irreps = ["." * label.isdigit() + label.lower() for label in reference.irrep_labels]
    return tuple(
        f"{reference.spins[s].number(k)}{irreps[reference.spins[s].irreps[k]]}{suffixes[s]}"
        for s, k in active_orbitals(h, role)
    )


def orbitals_over(h: Hamiltonian, atomic: AtomicOrbitals | None, role: Role) -> np.ndarray:
    """Coefficients [spin, atomic orbital, orbital], with one spin for a closed shell."""
    c = coefficients(h.reference, h.spin_orbital, role).to_dense()
    c = c.reshape(1 + h.spin_orbital, h.reference.basis.size, c.shape[1])
    return c if atomic is None else atomic.from_basis @ c
