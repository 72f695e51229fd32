"""Natural virtual orbitals: the eigenvectors of a density, of which the least occupied are frozen."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .hamiltonian import Hamiltonian
from .reference import Reference, Role

# From the occupations (as for both spins), irreps and spins of all natural orbitals, to which of them are kept
Choice = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def truncated(h: Hamiltonian, density: np.ndarray, choose: Choice) -> Reference:
    """The reference with natural orbitals for the virtual ones. `density` is over the virtual orbitals of `h`."""
    occupations, rotation = np.empty(h.virtual.size), np.zeros_like(density)
    for part in h.virtual.slices:
        values, vectors = np.linalg.eigh(density[part, part])
        occupations[part], rotation[part, part] = 2 / h.occupation * values[::-1], vectors[:, ::-1]
    spins = (h.virtual.charge < 0).astype(int)
    kept, orbitals = choose(occupations, h.virtual.charge & 7, spins), []
    for spin, old in enumerate(h.reference.spins[: 1 + h.spin_orbital]):
        columns, own = old.having(Role.VIRTUAL), spins == spin
        coefficients, roles = old.coefficients.copy(), old.roles.copy()
        coefficients[:, columns] = coefficients[:, columns] @ rotation[np.ix_(own, own)]
        roles[columns[~kept[own]]] = Role.DELETED
        orbitals.append(replace(old, coefficients=coefficients, roles=roles))
    return replace(h.reference, spins=(orbitals[0], orbitals[-1]))
