"""One-particle tensor operators, given by their reduced matrix elements."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..angular.states import l_of, two_j_of
from ..angular.tensors import reduced_harmonic
from ..angular.wigner import phase, triangle
from .orbitals import Ion, RadialOrbitals, Shells, radial_integrals


@dataclass(frozen=True)
class Operator:
    """A spherical tensor of rank K and parity +1 or −1.

    `reduced(bra, ket)` returns the real matrix <a||z||c> between all orbitals of two κ, in Edmonds's convention.
    It is called only for pairs of κ that rank and parity allow. The operator need not be Hermitian.
    """

    name: str
    rank: int
    parity: int
    reduced: Callable[[RadialOrbitals, RadialOrbitals], np.ndarray]

    def __post_init__(self) -> None:
        if not isinstance(self.rank, int | np.integer) or self.rank < 0:
            raise ValueError(f"The rank of {self.name} must be a non-negative integer, not {self.rank!r}.")
        if self.parity not in (1, -1):
            raise ValueError(f"The parity of {self.name} must be +1 (even) or -1 (odd), not {self.parity!r}.")

    def why_forbidden(self, bra_kappa: int, ket_kappa: int) -> str | None:
        """The selection rule that makes <bra||z||ket> vanish, or None if there is none."""
        if (-1) ** (l_of(bra_kappa) + l_of(ket_kappa)) != self.parity:
            if self.parity == 1:
                return f"{self.name} is even and the two states have opposite parity"
            return f"{self.name} is odd and the two states have the same parity"
        two_bra, two_ket = two_j_of(bra_kappa), two_j_of(ket_kappa)
        if not triangle(two_bra, 2 * self.rank, two_ket):
            return f"j = {two_ket}/2, j = {two_bra}/2 and the rank {self.rank} of {self.name} break the triangle rule"
        return None

    def elements(self, bra: RadialOrbitals, ket: RadialOrbitals) -> np.ndarray:
        """The matrix <a||z||c>, checked, and zero where a selection rule says so."""
        shape = (len(bra), len(ket))
        if self.why_forbidden(bra.kappa, ket.kappa):
            return np.zeros(shape)
        matrix = np.asarray(self.reduced(bra, ket))
        if matrix.shape != shape or not np.isfinite(matrix).all():
            raise ValueError(
                f"Between κ = {bra.kappa} and κ = {ket.kappa}, {self.name} must return a finite matrix of shape "
                f"{shape}, one element per pair of orbitals with the core included; it returned shape {matrix.shape}."
            )
        if matrix.imag.any():
            raise ValueError(f"{self.name} has complex reduced elements. Treat real and imaginary parts separately.")
        return matrix.real.astype(float)

    def block(self, ion: Ion, bra: Shells, ket: Shells) -> np.ndarray:
        """<a||z||c> between the given shells."""
        return self.elements(ion[bra.kappa], ion[ket.kappa])[bra.span, ket.span]

    def adjoint(self) -> Operator:
        """The tensor (−1)^Q (z_−Q)†, whose reduced elements are (−1)^(j_a − j_c) <c||z||a>."""

        def reduced(bra: RadialOrbitals, ket: RadialOrbitals) -> np.ndarray:
            return phase(two_j_of(bra.kappa) - two_j_of(ket.kappa)) * self.elements(ket, bra).T

        return Operator(self.name, self.rank, self.parity, reduced)


@dataclass(frozen=True)
class _Multipole:
    """<a||r^K C^K||c> = <a||C^K||c> ∫ (P_a P_c + Q_a Q_c) r^K dr."""

    rank: int

    def __call__(self, bra: RadialOrbitals, ket: RadialOrbitals) -> np.ndarray:
        return reduced_harmonic(bra.kappa, self.rank, ket.kappa) * radial_integrals(bra, ket, self.rank)


def electric_multipole(rank: int) -> Operator:
    """The operator r^K C^K in the length form, without the electron's charge."""
    return Operator(f"E{rank}", rank, (-1) ** rank, _Multipole(rank))


E1 = electric_multipole(1)
E2 = electric_multipole(2)


def as_operator(operator: Operator | str) -> Operator:
    """Look up a name such as "E2"; an Operator is returned as it is."""
    if isinstance(operator, Operator):
        return operator
    match = re.fullmatch(r"E([1-9])", str(operator).strip().upper())
    if match is None:
        raise ValueError(f"Unknown operator {operator!r}. Use 'E1', 'E2', ... or a psi4_eomcc.atoms.Operator.")
    return electric_multipole(int(match[1]))
