"""From a reference and the repulsion integrals to the Hamiltonian over the correlated orbitals."""

from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import block_diag

from ..integrals.repulsion import Repulsion
from ..kernels.quarter import quarter_transform
from ..tensor import Tensor, contract, space, symmetry_label
from .hamiltonian import Hamiltonian, OneBody
from .projection import over_basis_of
from .reference import Reference, Role
from .spin import electrons_per_orbital, spin_count, spin_projections, with_spin
from .transformation import (
    Blocks,
    Extent,
    blocks_from_factors,
    blocks_from_quarter,
    factors_of,
    mean_field,
    orbital_factors,
    with_exchange,
)

# For each value of `canonical`, the groups of orbitals that are rotated among themselves.
_ROTATIONS = {
    "none": (),
    "active": ((Role.OCCUPIED,), (Role.VIRTUAL,)),
    "all": ((Role.CORE, Role.OCCUPIED), (Role.VIRTUAL, Role.DELETED)),
}


def coefficients(reference: Reference, spin_orbital: bool, *roles: Role) -> Tensor:
    """C[p, k] for the orbitals with these roles. Spin orbitals are all the α ones and then all the β ones."""
    sectors = []
    blocks = []
    for spin, orbitals in zip(spin_projections(spin_orbital), reference.spins):
        columns = orbitals.having(*roles)
        count_by_irrep = np.bincount(orbitals.irreps[columns]).tolist()
        sectors += [(symmetry_label(irrep, spin), count) for irrep, count in enumerate(count_by_irrep)]
        blocks.append(orbitals.coefficients[:, columns])
    basis = with_spin(reference.basis, spin_orbital)
    return Tensor.from_dense(block_diag(*blocks), (basis.dual, space(sectors)))


def build_hamiltonian(
    reference: Reference,
    repulsion: Repulsion,
    *,
    canonical: str = "active",
    spin_orbital: bool | None = None,
    dtype: DTypeLike = float,
    extent: Extent = Extent.ALL_BLOCKS,
) -> Hamiltonian:
    """Transform the integrals.

    `canonical` says where to make the occupied and the virtual Fock blocks diagonal: over the "active" orbitals,
    over "all" of them, frozen ones included, or "none". Open shells always get spin orbitals.
    `dtype` is that of the blocks.
    """
    spin_orbital = bool(spin_orbital) or reference.kind != "rhf"

    # A quarter transform made for the Fock matrix serves the blocks too. It is kept in a list and handed on with
    # `pop`, so that no name here keeps it alive once it has been used.
    quarter: list[Tensor] = []
    if reference.fock is None:
        filled = coefficients(reference, spin_orbital, Role.CORE, Role.OCCUPIED)
        quarter.append(quarter_transform(repulsion, filled))
        reference = _with_fock_and_energy(reference, quarter[0], filled, spin_orbital)

    reference = _with_canonical_orbitals(reference, canonical)
    o = coefficients(reference, spin_orbital, Role.OCCUPIED)
    v = coefficients(reference, spin_orbital, Role.VIRTUAL)
    fock = _fock_blocks(reference, spin_orbital, o, v)
    if quarter:
        quarter.append(contract("prks,ki->pris", quarter.pop(), _expansion_in(filled, o)))

    o = over_basis_of(repulsion, o, spin_orbital)
    v = over_basis_of(repulsion, v, spin_orbital)
    factors = factors_of(repulsion)
    if factors is not None:
        blocks = blocks_from_factors(factors, o, v, spin_orbital, dtype, extent)
    elif quarter:
        blocks = blocks_from_quarter(quarter.pop(), o, v, spin_orbital, extent)
    else:
        blocks = blocks_from_quarter(quarter_transform(repulsion, o), o, v, spin_orbital, extent)
    blocks = Blocks(*(block.astype(dtype) for block in blocks))
    h = assembled(reference, spin_orbital, fock, blocks, o, v, repulsion)
    if factors is not None and extent is Extent.FACTORS_ONLY:
        return replace(h, factors=orbital_factors(factors, o, v, dtype))
    return h


def _with_fock_and_energy(reference: Reference, quarter: Tensor, filled: Tensor, spin_orbital: bool) -> Reference:
    """F = h + G for each spin, and E = constant + ½ Σ_i (h + F)_ii over the filled orbitals of both spins.

    `quarter` is the quarter transform with the orbitals `filled`.
    """
    field = mean_field(quarter, filled, electrons_per_orbital(spin_orbital))
    size = reference.basis.size
    fock_alpha = reference.core_hamiltonian + field[:size, :size]
    fock_beta = reference.core_hamiltonian + field[-size:, -size:]  # for a closed shell, the same block again
    energy = reference.constant
    for fock, orbitals in zip((fock_alpha, fock_beta), reference.spins):
        c = orbitals.coefficients[:, orbitals.having(Role.CORE, Role.OCCUPIED)]
        energy += 0.5 * float(np.sum(c * ((reference.core_hamiltonian + fock) @ c)))
    return replace(reference, fock=(fock_alpha, fock_beta), energy=energy)


def _with_canonical_orbitals(reference: Reference, canonical: str) -> Reference:
    assert reference.fock is not None
    fock_alpha, fock_beta = reference.fock
    alpha, beta = reference.spins
    for roles in _ROTATIONS[canonical]:
        alpha = alpha.canonical(fock_alpha, *roles)
        beta = beta.canonical(fock_beta, *roles)
    if reference.kind == "rhf":
        beta = alpha
    return replace(reference, spins=(alpha, beta))


def _fock_blocks(reference: Reference, spin_orbital: bool, o: Tensor, v: Tensor) -> OneBody:
    """f = Cᵀ F C over the occupied orbitals `o` and the virtual ones `v`."""
    assert reference.fock is not None
    basis = o.spaces[0].dual
    dense = block_diag(*reference.fock[: spin_count(spin_orbital)])
    fock = Tensor.allowed_part_of(dense, (basis, basis.dual))

    def block(left: Tensor, right: Tensor) -> Tensor:
        return contract("pi,pq,qj->ij", left, fock, right.dual)

    return OneBody(oo=block(o, o), ov=block(o, v), vo=block(v, o), vv=block(v, v))


def _expansion_in(filled: Tensor, active: Tensor) -> Tensor:
    """U[k, i] such that active[p, i] = Σ_k filled[p, k] U[k, i]."""
    if active.shape[1] == 0:
        expansion = np.zeros((filled.shape[1], 0))
    else:
        expansion = np.linalg.pinv(filled.to_dense()) @ active.to_dense()
    return Tensor.allowed_part_of(expansion, (filled.spaces[1].dual, active.spaces[1])).dual


def assembled(
    reference: Reference, spin_orbital: bool, fock: OneBody, blocks: Blocks, o: Tensor, v: Tensor, repulsion: Repulsion
) -> Hamiltonian:
    """The Hamiltonian with these blocks, and with the two that follow from them by permuting indices."""
    oovv = with_exchange(blocks.coulomb, spin_orbital)
    # ⟨ia‖bj⟩ = −⟨ia‖jb⟩, and ⟨ia|bj⟩ = ⟨ij|ba⟩
    ovvo = -blocks.ovov.reorder("iajb->iabj") if spin_orbital else oovv.reorder("ijba->iabj")
    return Hamiltonian(
        reference,
        spin_orbital,
        fock,
        oooo=blocks.oooo,
        ooov=blocks.ooov,
        oovv=oovv,
        ovov=blocks.ovov,
        ovvo=ovvo,
        ovvv=blocks.ovvv,
        coulomb=blocks.coulomb,
        holes=o,
        particles=v,
        repulsion=repulsion,
    )
