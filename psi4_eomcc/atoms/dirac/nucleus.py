"""The potential of a nucleus with a Fermi distribution of charge."""

from __future__ import annotations

from dataclasses import dataclass
from math import log

import numpy as np
from scipy.constants import femto, physical_constants
from scipy.optimize import brentq
from scipy.special import expit

from ..radial.grid import Grid

FERMI = femto / physical_constants["Bohr radius"][0]
RADIUS_RANGE = (1.9, 10.0)  # fm; the skin alone has an rms radius of 1.81 fm
_DIFFUSENESS = 2.3 * FERMI / (4 * log(3))  # the density falls from 90% to 10% over 2.3 fm


def typical_radius(mass_number: int) -> float:
    """The empirical rms charge radius 0.836 A^(1/3) + 0.570, in fm."""
    return 0.836 * mass_number ** (1 / 3) + 0.570


@dataclass(frozen=True)
class Nucleus:
    """A charge with an rms radius in bohr, which is zero for a point."""

    charge: int
    radius: float

    def potential(self, grid: Grid) -> np.ndarray:
        """The potential energy of an electron at the points, for ρ ∝ 1 / (1 + exp((r − c)/a))."""
        if self.radius == 0:
            return -self.charge / grid.r
        fine = Grid(np.linspace(0, 2 * self.radius + 30 * _DIFFUSENESS, 41))

        def distribution(half_density_radius: float) -> np.ndarray:
            values = fine.r**2 * expit((half_density_radius - fine.r) / _DIFFUSENESS)
            return values / (fine.weights @ values)

        def excess(half_density_radius: float) -> float:
            return fine.weights @ (fine.r**2 * distribution(half_density_radius)) / self.radius**2 - 1

        inside = fine.potential(distribution(brentq(excess, -10 * _DIFFUSENESS, 2 * self.radius, xtol=1e-16)))
        unit = np.where(grid.r < fine.edges[-1], fine.interpolate(inside[:, None], grid.r)[:, 0], 1 / grid.r)
        return -self.charge * unit
