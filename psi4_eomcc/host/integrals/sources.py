"""The three sources of integrals that `cc_type` chooses from."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial

import numpy as np
from psi4 import core

from ...errors import InputError
from ...hamiltonian import Hamiltonian, IntegralNeeds, Integrals, Reference, Role
from ...integrals import FactoredRepulsion, Repulsion, StoredRepulsion, cholesky_factors, pairs_of
from ...integrals.repulsion import BYTES_PER_DOUBLE
from ...runtime.log import Log
from ..options.integral_types import cc_type
from ..options.psi4_options import if_set
from ..reference.conversion import not_hartree_fock, scf_energy
from ..reference.symmetry_blocks import block_diagonal
from .fitting import Fitting, auxiliary_basis
from .unique import from_integrals, from_public_calls
from .writer import starting_with_scf

Build = Callable[[Repulsion], Hamiltonian]
Source = Callable[[core.Wavefunction, Reference], Integrals]

# How far what we rebuild from exact integrals may lie from the SCF's, in Eh
IDENTICAL_ENERGY = 1e-9  # within this the Fock matrices must agree too
SAME_ENERGY = 1e-7  # within this the SCF counts as exact and converged
PLAUSIBLE_ENERGY = 0.05  # more than fitting or loose convergence can explain
PLAUSIBLE_FOCK_ELEMENT = 1e-2
CONVERGED_ORBITAL_GRADIENT = 1e-4

# Estimates of memory
METRIC_COPIES = 5  # matrices over the auxiliary functions, while the metric is diagonalised
CHOLESKY_COPIES_WHILE_MADE = 2  # of the factors
CHOLESKY_WORK_BYTES_PER_PAIR = 3600.0  # of basis functions
CHOLESKY_VECTORS_PER_DIGIT = 1.8  # of the tolerance, for each basis function
TIGHTEST_CHOLESKY_TOLERANCE = 1e-13


def source_class() -> Source:
    sources: dict[str, Source] = {"CONV": ExactIntegrals, "DF": FittedIntegrals, "CD": CholeskyIntegrals}
    if cc_type() not in sources:
        raise InputError(f"cc_type {cc_type()} is not available; choose conv, df or cd.")
    return sources[cc_type()]


def integrals_beside_scf() -> AbstractContextManager[None]:
    """Within this block, exact integrals are computed while the SCF runs."""
    return starting_with_scf() if cc_type() in ("CONV", "CD") else nullcontext()


class ExactIntegrals:
    """The Fock matrix is rebuilt from these, so any determinant is treated correctly, and the file is checked."""

    description = "exact"

    def __init__(self, wfn: core.Wavefunction, reference: Reference) -> None:
        self._wfn = wfn
        self._reference = reference
        self.needs = IntegralNeeds(scratch=_bytes_of_integral_file(reference))

    def hamiltonian(self, build: Build, sort_window: int | None, log: Log) -> Hamiltonian:
        energy = scf_energy(self._wfn)
        sort = partial(StoredRepulsion.from_stream, self._reference.basis, window=sort_window)
        h = build(from_integrals(self._wfn, sort, log))
        log("Integral route: the unique integrals from Mints, sorted once")
        if not self._agrees_with_scf(h):
            del h
            h = build(from_public_calls(self._wfn, sort, "it does not give the SCF's Fock matrix", log))
            if not self._agrees_with_scf(h):
                raise not_hartree_fock(energy, h.energy)
        if abs(h.energy - energy) > SAME_ENERGY or _largest_orbital_gradient(h) > CONVERGED_ORBITAL_GRADIENT:
            log.warn(
                f"The SCF was fitted or not converged. Its orbitals are used with the exact Fock matrix, and with "
                f"their exact reference energy, which is {h.energy - energy:+.1e} Eh from the SCF's."
            )
        return h

    def _agrees_with_scf(self, h: Hamiltonian) -> bool:
        """Whether the energy is near the SCF's, and where it is the SCF's, the Fock matrix too."""
        assert h.reference.fock is not None
        energy_error = abs(h.energy - scf_energy(self._wfn))
        is_open_shell = h.reference.kind != "rhf"  # which may resume from an equivalent determinant
        if energy_error > IDENTICAL_ENERGY or is_open_shell:
            return energy_error < PLAUSIBLE_ENERGY
        alpha_fock, _ = h.reference.fock
        fock_error = np.abs(alpha_fock - block_diagonal(self._wfn.Fa())).max()
        return bool(fock_error < PLAUSIBLE_FOCK_ELEMENT)


def _largest_orbital_gradient(h: Hamiltonian) -> float:
    """Of (n_p − n_q) f_pq, which vanishes by Brillouin's theorem. For ROHF only the sum over both spins does.

    It is taken back to the basis functions, which the two spins have in common.
    """
    reference = h.reference
    assert reference.fock is not None
    gradients = []
    for orbitals, fock in zip(reference.spins, reference.fock):
        c = orbitals.coefficients
        occupations = np.isin(orbitals.roles, (Role.CORE, Role.OCCUPIED)).astype(float)
        over_orbitals = (c.T @ fock @ c) * (occupations[:, None] - occupations)
        to_basis = np.linalg.pinv(c)
        gradients.append(to_basis.T @ over_orbitals @ to_basis)
    alpha, beta = gradients
    if reference.kind == "rohf":
        return float(np.abs(alpha + beta).max())
    return float(np.abs([alpha, beta]).max())


class FittedIntegrals:
    """(pq|rs) ≈ Σ_Q B_pq^Q B_rs^Q, with Q over the auxiliary basis `df_basis_cc`."""

    def __init__(self, wfn: core.Wavefunction, reference: Reference) -> None:
        auxiliary = auxiliary_basis(wfn, "DF_BASIS_CC", if_set("DF_BASIS_CC"), "RIFIT")
        self.fitting = Fitting(wfn, reference.basis, auxiliary)

        size_like_orbitals = auxiliary.nbf() if wfn.basisset().has_puream() else auxiliary.nao()
        self.description = f"fitted with {auxiliary.name()} ({auxiliary.nbf()} functions)"
        self.former_description = f"fitted with {auxiliary.name()} ({size_like_orbitals} functions)"

        transient = METRIC_COPIES * BYTES_PER_DOUBLE * auxiliary.nbf() ** 2
        self.needs = IntegralNeeds(transient=transient, factor_count=auxiliary.nbf())

    def hamiltonian(self, build: Build, sort_window: int | None, log: Log) -> Hamiltonian:
        return _built_from_factors(build, self.fitting.repulsion(spill=sort_window is not None), log)


class CholeskyIntegrals:
    """(pq|rs) ≈ Σ_Q L_pq^Q L_rs^Q, with Cholesky vectors L of the exact integrals down to `cholesky_tolerance`."""

    def __init__(self, wfn: core.Wavefunction, reference: Reference) -> None:
        self._wfn = wfn
        self._reference = reference
        self._tolerance = _cholesky_tolerance()
        self.description = f"Cholesky decomposed to {self._tolerance:.1e}"

        size = reference.basis.size
        digits = -np.log10(self._tolerance)
        full_rank = size**2 / 2
        rank = min(CHOLESKY_VECTORS_PER_DIGIT * digits * size, full_rank)
        bytes_of_factors = BYTES_PER_DOUBLE * rank * full_rank / wfn.nirrep()
        self.needs = IntegralNeeds(
            kept=bytes_of_factors,
            transient=CHOLESKY_COPIES_WHILE_MADE * bytes_of_factors + CHOLESKY_WORK_BYTES_PER_PAIR * size**2,
            scratch=_bytes_of_integral_file(reference),
            factor_count=int(rank),
        )

    def hamiltonian(self, build: Build, sort_window: int | None, log: Log) -> Hamiltonian:
        basis = self._reference.basis
        tolerance = max(self._tolerance, TIGHTEST_CHOLESKY_TOLERANCE)
        factors = from_integrals(self._wfn, partial(cholesky_factors, basis, tolerance=tolerance), log)
        repulsion = FactoredRepulsion(basis, {irrep: factors.pop(irrep).T.copy() for irrep in list(factors)})
        return _built_from_factors(build, repulsion, log)


def _cholesky_tolerance() -> float:
    tolerance = if_set("CHOLESKY_TOLERANCE")
    if tolerance is None:
        tolerance = core.get_option("FNOCC", "CHOLESKY_TOLERANCE")
    if not 0 < tolerance < 1:
        raise InputError(f"cholesky_tolerance is {tolerance}; it must lie between 0 and 1.")
    return tolerance


def _bytes_of_integral_file(reference: Reference) -> float:
    return float(BYTES_PER_DOUBLE * pairs_of(reference.basis).elements)


def _built_from_factors(build: Build, repulsion: FactoredRepulsion, log: Log) -> Hamiltonian:
    log(f"Integral route: {repulsion.auxiliary.size} three-index factors")
    return build(repulsion)
