"""What the frozen natural orbitals would add: the guide in the whole space, less the guide in the kept one."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...equations.ground import EnergyParts
from ...result.units import EV
from ...roots.analysis import Root, in_order
from ...runtime.log import Log
from ..excited.search import Spectrum
from ..following.fingerprint import Fingerprint
from ..request import StateRequest
from .guide import Guidance, MainLine, SecondOrder

LARGE_CORRECTION = 0.15 / EV
SAME_STATE = 0.5  # the least share of a kept-space state that the whole-space states must span
PAIRED = 0.6  # the least share of a root's singles that its guides must span
SATELLITE = 0.1  # with a smaller weight, the singles do not tell which state it is
DOUBLY_EXCITED = 0.7  # a smaller weight of the singles


class Shifts(NamedTuple):
    """The guide states of one sector."""

    singles: np.ndarray  # unit rows, in the kept space
    energies: np.ndarray  # what the frozen orbitals add to each


@dataclass(frozen=True)
class Truncation:
    ground: EnergyParts
    states: dict[str, Shifts]  # by the name of the sector
    fingerprints: tuple[Fingerprint, ...]


def truncation_of(guidance: Guidance, kept: SecondOrder, request: StateRequest | None) -> Truncation:
    whole = guidance.second_order
    has_particles = request is not None and request.kind.has_particles
    to_kept = whole.overlap_with(kept.virtual_orbitals) if has_particles else None
    states = {
        name: _shifts(whole.main_lines[name], kept.main_lines[name], to_kept)
        for name in whole.main_lines.keys() & kept.main_lines.keys()
    }
    return Truncation(whole.energy.plus(kept.energy, sign=-1.0), states, guidance.fingerprints)


def _shifts(whole: list[MainLine], kept: list[MainLine], to_kept: np.ndarray | None) -> Shifts:
    """The states of the two spaces are paired by the overlap of their singles."""
    of_whole = _unit_rows([line.singles if to_kept is None else line.singles @ to_kept for line in whole])
    of_kept = _unit_rows([line.singles for line in kept])
    weights = (of_whole @ of_kept.T) ** 2
    pairs = [(m, n) for m, n in zip(*linear_sum_assignment(-weights)) if weights[:, n].sum() > SAME_STATE]
    return Shifts(of_kept[[n for _, n in pairs]], np.array([whole[m].energy - kept[n].energy for m, n in pairs]))


def _unit_rows(arrays: list[np.ndarray]) -> np.ndarray:
    rows = np.array([each.ravel() for each in arrays])
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(norms > 0, norms, 1.0)


def corrected_for_truncation(spectrum: Spectrum, truncation: Truncation, log: Log) -> Spectrum:
    """The roots are numbered anew."""
    shifts = {(root.sector, root.row): _shift_of(root, truncation) for root in spectrum.roots}
    roots = [replace(root, truncation_correction=shifts[root.sector, root.row] or 0.0) for root in spectrum.roots]
    roots = in_order(roots, spectrum.problem.jacobian.h.reference.irrep)
    for number, root in enumerate(roots, 1):
        if fault := _doubt(root, shifts[root.sector, root.row]):
            log.warn(f"With natural orbitals, root {number} {fault}. Check it with a smaller occ_tolerance.")
    return replace(spectrum, roots=roots)


def _shift_of(root: Root, truncation: Truncation) -> float | None:
    """Σ_k w_k Δω_k / Σ_k w_k, where w_k is its squared overlap with guide state k. None if it matches none."""
    guides = truncation.states.get(root.sector.name)
    if guides is None or not len(guides.energies) or root.singles_weight <= SATELLITE:
        return None
    weights = (guides.singles @ _unit_rows([root.right.singles.to_dense()])[0]) ** 2
    return float(weights @ guides.energies / weights.sum()) if weights.sum() >= PAIRED else None


def _doubt(root: Root, shift: float | None) -> str | None:
    if root.singles_weight < DOUBLY_EXCITED:
        return f"is only {root.singles_weight:.0%} singles, and the guide cannot see doubly excited states"
    if shift is None:
        return "could not be paired with a state of the guide, and has no correction"
    if abs(shift) > LARGE_CORRECTION:
        return f"has a large correction, {EV * shift:+.2f} eV"
    return None
