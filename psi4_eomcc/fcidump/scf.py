"""Hartree–Fock in the orthonormal orbitals of a file: RHF or ROHF, or UHF if the file is unrestricted.

Level-shifted Roothaan steps with DIIS find which irreps are occupied. Newton steps within a trust radius then go
downhill until the gradient vanishes and the orbital Hessian has no negative eigenvalue, so the solution is stable.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy.linalg import expm

from ..errors import NotConverged
from ..runtime.log import Log
from ..solvers.diis import Diis
from .occupation import Determinants, irrep_of
from .reader import Fcidump
from .trust_region import lowest_mode, newton_step

GRADIENT = 1e-9
UNSTABLE = -1e-5  # a lower eigenvalue of the Hessian is an instability
LEVEL_SHIFT = 0.2
MAX_STEPS = 200
MAX_MOVES = 4  # of electrons to another irrep, the cheapest by orbital energies


class Determinant:
    """Orbitals as columns over the file's, each in the place of one of its spin and irrep, and their occupations."""

    def __init__(self, dump: Fcidump, orbitals: np.ndarray, filled: np.ndarray) -> None:
        self._dump, self.orbitals, self.filled = dump, orbitals, filled
        self.blocks = dump.header.irreps + 8 * dump.header.spins
        self._changes = filled[:, None, :] - filled[:, :, None]  # [X, N] is X times this
        self._free = np.tril(self._changes.any(axis=0) & (self.blocks[:, None] == self.blocks))
        self._core = orbitals.T @ dump.one_electron @ orbitals

    def _field(self, densities: np.ndarray) -> np.ndarray:
        """J − K of each spin, from and to matrices over these orbitals."""
        c, closed = self.orbitals, np.array_equal(*self.filled)
        coulomb, exchange = self._dump.two_electron.fields(c @ densities[: 2 - closed] @ c.T)
        return np.broadcast_to(c.T @ (coulomb.sum(axis=0) * (1 + closed) - exchange) @ c, densities.shape)

    @cached_property
    def fock(self) -> np.ndarray:
        return self._core + self._field(np.array([np.diag(each) for each in self.filled]))

    @cached_property
    def energy(self) -> float:
        return self._dump.constant + 0.5 * float(np.einsum("sp,spp->", self.filled, self._core + self.fock))

    @cached_property
    def gradient(self) -> np.ndarray:
        """∂E/∂κ = 2 Σ [F, N] over spins, for the orbitals C exp(κ) and the occupations N."""
        return 2 * np.sum(self.fock * self._changes, axis=0)[self._free]

    def _generator(self, step: np.ndarray) -> np.ndarray:
        kappa = np.zeros(self._free.shape)
        kappa[self._free] = step
        return kappa - kappa.T

    def hessian(self, step: np.ndarray) -> np.ndarray:
        """Σ (2 [G(D), N] + [F, D] + [[F, κ], N]) over spins, where D = [κ, N] and G is the mean field."""
        kappa, f = self._generator(step), self.fock
        d = kappa * self._changes
        return np.sum((2 * self._field(d) + f @ kappa - kappa @ f) * self._changes + f @ d - d @ f, axis=0)[self._free]

    def preconditioner(self) -> np.ndarray:
        levels = np.einsum("spp->sp", self.fock)
        gaps = 2 * np.sum((levels[:, :, None] - levels[:, None, :]) * self._changes, axis=0)
        return np.maximum(np.abs(gaps[self._free]), 0.4)

    def rotated(self, step: np.ndarray) -> "Determinant":
        return Determinant(self._dump, self.orbitals @ expm(self._generator(step)), self.filled)

    def effective_fock(self) -> np.ndarray:
        """Roothaan's one matrix for both spins, over these orbitals. It is diagonal by shells at a solution."""
        if self._dump.header.unrestricted:
            return np.where(self._dump.header.spins == 0, self.fock[0], self.fock[1])
        weights = np.abs(self._changes) + ~self._changes.any(axis=0)
        return np.sum(self.fock * weights, axis=0) / weights.sum(axis=0)

    def canonical(self) -> "Determinant":
        shells = self.blocks + 16 * (self.filled[0] + 2 * self.filled[1])
        return Determinant(self._dump, self.orbitals @ _eigenvectors(self.effective_fock(), shells)[1], self.filled)


def _eigenvectors(matrix: np.ndarray, blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = np.zeros(len(matrix)), np.zeros_like(matrix)
    for block in (blocks == each for each in np.unique(blocks)):
        values[block], vectors[np.ix_(block, block)] = np.linalg.eigh(matrix[np.ix_(block, block)])
    return values, vectors


def solve_scf(dump: Fcidump, filled: np.ndarray, keep_irreps: bool, log: Log) -> Determinant:
    """The lowest stable solution from several starts. With `keep_irreps`, each irrep keeps its electrons."""
    header, given = dump.header, Determinant(dump, np.eye(filled.shape[1]), filled)
    core = _aufbau(dump, dump.one_electron, given, keep_irreps)
    starts = [given, _roothaan(dump, given, keep_irreps), _roothaan(dump, core, keep_irreps)]
    if header.state_irrep:
        starts = [each for each in starts if irrep_of(header, each.filled) == header.state_irrep] or starts
    solutions, failure = list[Determinant](), None
    for start in reversed(starts):
        try:
            if all(abs(start.energy - each.energy) > 1e-8 for each in solutions):
                solutions.append(_descend(start))
        except NotConverged as error:
            failure = error
    if failure is not None and not solutions:
        raise failure
    best = min(solutions, key=lambda each: each.energy).canonical()
    while not keep_irreps and (lower := _lower_occupation(dump, best)):
        best = lower.canonical()
    log(
        f"Energy of the file's determinant {given.energy:20.12f}\nStable Hartree-Fock energy       {best.energy:20.12f}"
    )
    return best


def _lower_occupation(dump: Fcidump, best: Determinant) -> Determinant | None:
    """A lower solution, if moving frontier electrons to another irrep leads to one. No rotation can do that."""
    header, levels = dump.header, np.einsum("spp->sp", best.fock)

    def cost(filled: np.ndarray) -> float:
        return float(np.sum((filled - best.filled) * levels))

    def counts(filled: np.ndarray) -> bytes:
        return (filled @ np.eye(8)[header.irreps]).tobytes()

    tried = {counts(best.filled)}
    for filled in sorted(Determinants(dump).neighbours(best.filled), key=cost):
        fits = not header.state_irrep or irrep_of(header, filled) == irrep_of(header, best.filled)
        if fits and len(tried) <= MAX_MOVES and counts(filled) not in tried:
            tried.add(counts(filled))
            with suppress(NotConverged):
                if (moved := _descend(Determinant(dump, best.orbitals, filled))).energy < best.energy - 1e-7:
                    return moved
    return None


def _aufbau(dump: Fcidump, fock: np.ndarray, previous: Determinant, keep_irreps: bool) -> Determinant:
    """Fill the lowest eigenvectors of a matrix over the file's orbitals."""
    levels, orbitals = _eigenvectors(fock, previous.blocks)
    determinants = Determinants(dump)
    counts = [np.bincount(dump.header.irreps[each > 0]).tolist() for each in previous.filled]
    filled = determinants.by_irrep(*counts) if keep_irreps else determinants.lowest_by(levels)
    assert filled is not None
    return Determinant(dump, orbitals, filled)


def _roothaan(dump: Fcidump, current: Determinant, keep_irreps: bool) -> Determinant:
    """The lowest determinant that the iteration meets; it need not converge."""
    diis, best = Diis(current.orbitals.size, depth=8), current
    for iteration in range(30):
        c, fock = current.orbitals, current.effective_fock()
        occupation = current.filled.sum(axis=0) / (2 - dump.header.unrestricted)
        error = c @ (fock * (occupation[:, None] - occupation) * (current.blocks[:, None] == current.blocks)) @ c.T
        settled = np.abs(error).max() < 1e-5
        fock = c @ (fock - LEVEL_SHIFT * (iteration > 2 and not settled) * np.diag(occupation)) @ c.T
        if iteration > 2 and not settled:  # the first steps are free to move electrons between irreps
            fock = diis(fock.ravel(), error.ravel()).reshape(fock.shape)
        previous, current = current, _aufbau(dump, fock, current, keep_irreps)
        best = min(best, current, key=lambda each: each.energy)
        if settled and abs(current.energy - previous.energy) < 1e-7:
            break
    return best


def _descend(current: Determinant) -> Determinant:
    radius, mode = 0.5, None
    for _ in range(MAX_STEPS):
        noise = 1e-13 * max(1.0, abs(current.energy), float(np.abs(current.fock).max()))
        if not current.gradient.size:
            return current
        if np.abs(current.gradient).max() > max(GRADIENT, noise):
            step = newton_step(current.hessian, current.gradient, current.preconditioner(), radius)
        else:
            curvature, direction = mode = mode or lowest_mode(current.hessian, current.preconditioner())
            if curvature > UNSTABLE:
                return current
            step = radius * direction
        trial = current.rotated(step)
        if trial.energy < current.energy + noise:
            current, radius, mode = trial, min(1.5 * radius, 1.0), None
        else:
            radius /= 4
    raise NotConverged(f"Hartree-Fock (gradient {np.abs(current.gradient).max():.1e})", MAX_STEPS)
