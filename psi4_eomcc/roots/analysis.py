"""What a converged root consists of."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..equations.amplitudes import Amplitudes
from ..hamiltonian import Role, orbital_labels
from ..vectors.space import AmplitudeSpace
from .sector import Problem, Roots, Sector

DEGENERATE = 2e-8  # Eh; roots this close are listed by irrep

# The leading configurations of a root
AMPLITUDES_EXAMINED = 8  # they are sought among so many of the heaviest amplitudes
MOST_CONFIGURATIONS = 3  # at most so many are named
NOTABLE_WEIGHT = 0.05  # all but the first must have more than this


@dataclass(frozen=True, eq=False)
class Root:
    """One root: its sector, its place there, and its amplitudes, with ‖R|0⟩‖ = 1."""

    sector: Sector
    row: int
    value: complex
    residual: float
    right: Amplitudes
    scale: float  # of `right`, relative to the solver's vector
    singles_weight: float
    leading: tuple[tuple[str, float], ...]  # the label and the weight of each leading configuration
    left: Amplitudes | None = None  # with left · right = 1
    triples_correction: float | None = None
    truncation_correction: float | None = None  # for the frozen natural orbitals

    @property
    def energy(self) -> float:
        """The real part of the eigenvalue, with every correction."""
        return float(self.value.real) + (self.triples_correction or 0.0) + (self.truncation_correction or 0.0)


def in_order(roots: Iterable[Root], ground_irrep: int) -> list[Root]:
    """By rising energy; the members of a degenerate level by the irrep of the final state."""
    rising = sorted(roots, key=lambda root: root.energy)
    starts_level = np.diff([root.energy for root in rising], prepend=0.0) > DEGENERATE
    level_of = dict(zip(rising, np.cumsum(starts_level)))
    return sorted(rising, key=lambda root: (level_of[root], root.sector.irrep ^ ground_irrep))


def analyse(problem: Problem, found: dict[Sector, Roots]) -> list[Root]:
    """The roots of all sectors, normalised and in order."""
    analysed = []
    for sector, roots in found.items():
        analysed += [_analysed_root(problem, sector, roots, row) for row in range(len(roots.values))]
    return in_order(analysed, problem.jacobian.h.reference.irrep)


def _analysed_root(problem: Problem, sector: Sector, roots: Roots, row: int) -> Root:
    """The weight of an amplitude is its share of ⟨0|R†R|0⟩. The sign of R makes the heaviest amplitude positive."""
    operator = problem.operator(sector)
    space = operator.space
    vector = roots.vectors[row]
    value = roots.values[row]

    conserves_electrons = sector.manifold.holes == sector.manifold.particles
    spin_factor = problem.jacobian.h.occupation if conserves_electrons else 1.0
    right, scale, weights = operator.normalised(vector, value.real, norm_squared=1 / spin_factor)
    leading = _leading_configurations(problem, space, weights)
    singles_weights, _ = space.split(weights)
    return Root(
        sector=sector,
        row=row,
        value=value,
        residual=roots.residuals[row],
        right=right,
        scale=scale,
        singles_weight=float(singles_weights.sum()),
        leading=leading,
    )


def _leading_configurations(
    problem: Problem, space: AmplitudeSpace, weights: np.ndarray
) -> tuple[tuple[str, float], ...]:
    """Labels, as in "1b1 -> 4a1", with their weights. Several amplitudes can belong to one configuration."""
    occupied_labels = orbital_labels(problem.jacobian.h, Role.OCCUPIED)
    virtual_labels = orbital_labels(problem.jacobian.h, Role.VIRTUAL)
    heaviest = np.argpartition(-weights, min(AMPLITUDES_EXAMINED, len(weights) - 1))[:AMPLITUDES_EXAMINED]

    weight_of: dict[str, float] = {}
    for amplitude in heaviest:
        holes, particles = _holes_and_particles(space, amplitude)
        vacated = " ".join(occupied_labels[i] for i in sorted(holes))
        filled = " ".join(virtual_labels[a] for a in sorted(particles))
        label = f"{vacated} -> {filled}".strip()
        weight_of[label] = weight_of.get(label, 0.0) + float(weights[amplitude])

    first, *others = sorted(weight_of, key=lambda label: -weight_of[label])[:MOST_CONFIGURATIONS]
    notable = [label for label in others if weight_of[label] > NOTABLE_WEIGHT]
    return tuple((label, weight_of[label]) for label in [first, *notable])


def _holes_and_particles(space: AmplitudeSpace, amplitude: int) -> tuple[np.ndarray, np.ndarray]:
    """The occupied and the virtual orbitals of the amplitude at this place in a vector."""
    if amplitude < space.singles.size:
        orbitals = space.singles.indices[:, amplitude]
        hole_count = space.manifold.holes
    else:
        orbitals = space.doubles.indices[:, amplitude - space.singles.size]
        hole_count = space.manifold.holes + 1
    return orbitals[:hole_count], orbitals[hole_count:]
