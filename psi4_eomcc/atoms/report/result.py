"""The reduced matrix element of a univalent atom, and the radiative data that follow from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from scipy.constants import fine_structure, physical_constants

from ..angular.states import State
from ..radial.operators import E1, Operator

_SECONDS_PER_ATOMIC_UNIT = physical_constants["atomic unit of time"][0]


@dataclass(frozen=True)
class MatrixElement:
    """<final||Z||initial> in atomic units.

    `ccsd` includes `lowest_order`, and `triples` holds the seven corrections to `ccsd`. Between different states
    all values carry the factor `phase` = ±1 that makes the lowest order positive. `transition_energy` is
    E(final) − E(initial) from EOM-EA-CCSD. If a selection rule applies, `forbidden` states it, all values are zero
    and the energy is None, because nothing was solved.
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

    @property
    def total(self) -> float:
        """CCSD plus triples, complete through fourth order."""
        return self.ccsd + sum(self.triples.values())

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
        return 4 / 3 * abs(fine_structure * energy) ** 3 * self.total**2 / (upper.two_j + 1) / _SECONDS_PER_ATOMIC_UNIT
