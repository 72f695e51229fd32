"""Densities over atomic orbitals, dipoles, and the strengths of transitions.

H̄ is not Hermitian, so a strength is the product of a left and a right moment, averaged over the two orders where
the operators differ. Stanton and Bartlett, J. Chem. Phys. 98, 7029 (1993); Pedersen and Koch, J. Chem. Phys. 112,
2139 (2000).
"""

from dataclasses import replace

import numpy as np

from ..equations.common import Amplitudes
from ..equations.densities import Vector, density
from ..equations.manifolds import Manifold, ground_manifold
from ..hamiltonian import AtomicOrbitals, Hamiltonian, Role, coefficients
from .result import State
from .states import Root


def orbitals_over(h: Hamiltonian, atomic: AtomicOrbitals | None, role: Role) -> np.ndarray:
    """Coefficients [spin, atomic orbital, orbital], with one spin for a closed shell."""
    c = coefficients(h.reference, h.spin_orbital, role).to_dense()
    c = c.reshape(1 + h.spin_orbital, h.reference.basis.size, c.shape[1])
    return c if atomic is None else atomic.from_basis @ c


class Properties:
    """One-electron properties from the amplitudes `t` and the multipliers of the ground state."""

    def __init__(self, h: Hamiltonian, atomic: AtomicOrbitals, t: Amplitudes, multipliers: Amplitudes) -> None:
        self._h, self._atomic, self._t, self._manifold = h, atomic, t, ground_manifold(h)
        core, *active = (orbitals_over(h, atomic, role) for role in (Role.CORE, Role.OCCUPIED, Role.VIRTUAL))
        self._core, self._active = h.occupation * core @ core.swapaxes(1, 2), np.concatenate(active, axis=2)
        self._bra, self._ket = Vector(1.0, multipliers), Vector(1.0, Amplitudes(0.0 * t.singles, 0.0 * t.doubles))
        by_spin = self._density(self._manifold, self._bra, self._ket, 1.0)
        by_spin = 0.5 * (by_spin + by_spin.swapaxes(1, 2))
        self.spin_densities = by_spin if h.spin_orbital else np.repeat(0.5 * by_spin, 2, axis=0)
        self.dipole = atomic.nuclear_dipole + _moment(atomic.dipole, by_spin.sum(axis=0))

    def _density(self, manifold: Manifold, bra: Vector, ket: Vector, overlap: float) -> np.ndarray:
        gamma = density(self._h, self._t, manifold, bra, ket, overlap)
        return self._active @ gamma @ self._active.swapaxes(1, 2) + overlap * self._core

    def of_states(
        self, states: list[State], roots: list[Root], lefts: list[Amplitudes]
    ) -> tuple[list[State], np.ndarray]:
        """The states with their properties, and the dipoles ⟨m|μ|n⟩ between all of them, the ground state first."""
        atomic, size = self._atomic, len(self._atomic.overlap)
        bras, kets = [Vector(0.0, left) for left in lefts], []
        for root in roots:  # r0 makes the state orthogonal to the left ground state
            couples = root.sector.manifold == self._manifold
            r0 = -sum(l.dot(r) for l, r in zip(self._bra.amplitudes, root.right)) if couples else 0.0
            kets.append(Vector(r0, root.right))
        dipoles, out = np.zeros((len(states) + 1, len(states) + 1, 3)), []
        dipoles[0, 0] = self.dipole
        for n, (state, root) in enumerate(zip(states, roots)):
            manifold = root.sector.manifold
            if state.imaginary_energy:
                dipoles[n + 1], dipoles[:, n + 1] = np.nan, np.nan
                out.append(state)
                continue
            own = self._density(manifold, bras[n], kets[n], 1.0).sum(axis=0)
            for m, other in enumerate(roots):
                allowed = other.sector.irrep ^ root.sector.irrep in self._dipole_irreps()
                if m != n and allowed and other.sector.manifold == manifold and not states[m].imaginary_energy:
                    dipoles[m + 1, n + 1] = _moment(
                        atomic.dipole, self._density(manifold, bras[m], kets[n], 0.0).sum(axis=0)
                    )
            moments = np.zeros((2, size, size))
            if manifold == self._manifold:
                moments[0] = self._density(manifold, self._bra, kets[n], 0.0).sum(axis=0)
                moments[1] = self._density(manifold, bras[n], self._ket, 0.0).sum(axis=0)
            dipoles[0, n + 1], dipoles[n + 1, 0] = _moment(atomic.dipole, moments)
            dipoles[n + 1, n + 1] = dipole = atomic.nuclear_dipole + _moment(atomic.dipole, own)
            state = replace(state, l1=lefts[n].singles.to_dense(), _l2=lefts[n].doubles.once())
            state = replace(state, dipole=dipole, density=0.5 * (own + own.T), transition_densities=moments)
            out.append(state if manifold.spin else _with_strengths(state, atomic, moments))
        return out, dipoles

    def _dipole_irreps(self) -> set[int]:
        atomic, irreps = self._atomic, self._h.reference.basis.charge
        blocks = np.abs(atomic.from_basis.T @ atomic.dipole @ atomic.from_basis).max(axis=0) > 1e-10
        return set((irreps[:, None] ^ irreps)[blocks])


def _moment(operator: np.ndarray, densities: np.ndarray) -> np.ndarray:
    return np.einsum("xpq,...pq->...x", operator, densities)


def _with_strengths(state: State, atomic: AtomicOrbitals, densities: np.ndarray) -> State:
    """With p = −i∇, m = ½ i r × ∇ and ⟨0|∇|n⟩ = ω ⟨0|r|n⟩ for exact states."""
    energy = state.excitation_energy
    length, nabla, rotation = (_moment(each, densities) for each in (atomic.dipole, atomic.nabla, atomic.rotation))
    state = replace(
        state,
        oscillator_strength=float(2 / 3 * energy * length[0] @ length[1]),
        rotatory_strength=float(0.25 * (length[0] @ rotation[1] - length[1] @ rotation[0])),
    )
    if abs(energy) < 1e-5:  # the velocity forms divide by the energy
        return state
    return replace(
        state,
        oscillator_strength_velocity=float(-2 / 3 / energy * nabla[0] @ nabla[1]),
        rotatory_strength_velocity=float(-0.25 / energy * (nabla[0] @ rotation[1] + nabla[1] @ rotation[0])),
    )
