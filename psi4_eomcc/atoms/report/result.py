"""The reduced matrix element of a univalent atom, and the radiative data that follow from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import sqrt
from typing import Any

from scipy.constants import alpha, physical_constants

from ..angular.states import State
from ..radial.operators import E1, HyperfineField, Operator

_SECONDS_PER_ATOMIC_UNIT = physical_constants["atomic unit of time"][0]
_MEGAHERTZ_PER_HARTREE = physical_constants["hartree-hertz relationship"][0] / 1e6


@dataclass(frozen=True)
class MatrixElement:
    """<final||Z||initial> in atomic units.

    `ccsd` includes `lowest_order`, and `triples` holds the seven corrections to `ccsd`. Between different states
    all values carry the factor `phase` = ±1 that makes the lowest order positive. `transition_energy` is
    E(final) − E(initial) from EOM-EA-CCSD. If a selection rule applies, `forbidden` states it, all values are zero
    and the energy is None, because nothing was solved.

    Pairs are (initial, final). `removal_energies` are E(ion) − E(atom) from CCSD, and `fine_structure` is
    E(j = l + ½) − E(j = l − ½) in each state's doublet. The fields from `atom` on are set only on Dirac-Hartree-Fock
    orbitals. The errors are estimated sizes, and are not corrections.
    """

    initial: State
    final: State
    operator: Operator
    lowest_order: float
    ccsd: float
    triples: Mapping[str, float]
    transition_energy: float | None
    phase: int = 1
    forbidden: str | None = None
    orbital_energies: tuple[float, float] | None = None
    removal_energies: tuple[float, float] | None = None
    atom: str | None = None
    second_order_energies: tuple[float, float] | None = None
    fine_structure: tuple[float | None, float | None] | None = None
    basis_error: float | None = None
    higher_l_error: float | None = None
    removal_energy_errors: tuple[float, float] | None = None
    settings: Mapping[str, Any] | None = None

    @property
    def total(self) -> float:
        """CCSD plus triples, complete through fourth order."""
        return self.ccsd + sum(self.triples.values())

    @property
    def hyperfine_scale(self) -> float | None:
        """What turns each contribution to a diagonal hyperfine element into one to A, in MHz. Otherwise None."""
        if not isinstance(self.operator.reduced, HyperfineField) or self.initial != self.final:
            return None
        j = self.initial.two_j / 2
        return _MEGAHERTZ_PER_HARTREE / sqrt(j * (j + 1) * (2 * j + 1))

    @property
    def hyperfine_constant(self) -> float | None:
        """A in H = A I·J, in MHz. None unless the element is a diagonal one of the hyperfine operator."""
        return None if self.hyperfine_scale is None else self.hyperfine_scale * self.total

    @property
    def oscillator_strength(self) -> float | None:
        """f = (2/3) ΔE |total|² / (2 j_initial + 1), negative for emission. None unless the operator is E1."""
        if self.operator != E1:
            return None
        return 2 / 3 * (self.transition_energy or 0.0) * self.total**2 / (self.initial.two_j + 1)

    @property
    def rate(self) -> float | None:
        """The Einstein coefficient A = (4/3) α³ |ΔE|³ |total|² / (2 j_upper + 1) in 1/s. None unless E1."""
        if self.operator != E1:
            return None
        energy = self.transition_energy or 0.0
        upper = self.final if energy > 0 else self.initial
        return 4 / 3 * abs(alpha * energy) ** 3 * self.total**2 / (upper.two_j + 1) / _SECONDS_PER_ATOMIC_UNIT
