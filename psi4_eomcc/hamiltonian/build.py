"""From a reference and the repulsion integrals to the Hamiltonian over the correlated orbitals."""

from dataclasses import replace

import numpy as np

from ..tensor import Tensor, charge, contract, space
from .hamiltonian import Hamiltonian, OneBody
from .kernels import quarter_transform
from .reference import Reference, Role
from .repulsion import Repulsion

_ROTATIONS = {
    "none": (),
    "active": ((Role.OCCUPIED,), (Role.VIRTUAL,)),
    "all": ((Role.CORE, Role.OCCUPIED), (Role.VIRTUAL, Role.DELETED)),
}


def _spins(spin_orbital: bool) -> tuple[int, ...]:
    return (1, -1) if spin_orbital else (0,)


def coefficients(reference: Reference, spin_orbital: bool, *roles: Role) -> Tensor:
    """C[p, k] for the orbitals with these roles. Spin orbitals are all the α ones and then all the β ones."""
    basis, sectors, blocks = [], [], []
    for spin, orbitals in zip(_spins(spin_orbital), reference.spins):
        columns = orbitals.having(*roles)
        basis += [(charge(h, spin), size) for h, size in reference.basis.sectors]
        sectors += [(charge(h, spin), size) for h, size in enumerate(np.bincount(orbitals.irreps[columns]))]
        blocks.append(orbitals.coefficients[:, columns])
    return Tensor.from_dense(_direct_sum(blocks), (space(basis).dual, space(sectors)))


def _direct_sum(blocks: list[np.ndarray]) -> np.ndarray:
    out = np.zeros(np.sum([block.shape for block in blocks], axis=0))
    row = column = 0
    for block in blocks:
        out[row : row + block.shape[0], column : column + block.shape[1]] = block
        row, column = row + block.shape[0], column + block.shape[1]
    return out


def _with_mean_field(reference: Reference, x: Tensor, filled: Tensor, spin_orbital: bool) -> Reference:
    """The reference with the Fock matrices and the energy that follow from X[p, r, i, s] = ⟨pr|is⟩."""
    coulomb = contract("pris,pi->rs", x.once(), filled).to_dense()
    exchange = contract("pris,ri->ps", x.once(), filled).to_dense()
    field, size = (1.0 if spin_orbital else 2.0) * coulomb - exchange, reference.basis.size
    fock = reference.core_hamiltonian + field[:size, :size], reference.core_hamiltonian + field[-size:, -size:]
    energy = reference.constant
    for matrix, orbitals in zip(fock, reference.spins):
        c = orbitals.coefficients[:, orbitals.having(Role.CORE, Role.OCCUPIED)]
        energy += 0.5 * float(np.sum(c * ((reference.core_hamiltonian + matrix) @ c)))
    return replace(reference, fock=fock, energy=energy)


def build_hamiltonian(
    reference: Reference, repulsion: Repulsion, *, canonical: str = "active", spin_orbital: bool | None = None
) -> Hamiltonian:
    """Transform the integrals.

    `canonical` says where to make the occupied and the virtual Fock blocks diagonal: over the "active" orbitals,
    over "all" of them, frozen ones included, or "none". Open shells always get spin orbitals.
    """
    spin_orbital = bool(spin_orbital) or reference.kind != "rhf"
    filled = coefficients(reference, spin_orbital, Role.CORE, Role.OCCUPIED)
    x = quarter_transform(repulsion, filled)
    if reference.fock is None:
        reference = _with_mean_field(reference, x, filled, spin_orbital)
    assert reference.fock is not None
    spins = list(reference.spins)
    for roles in _ROTATIONS[canonical]:
        spins = [orbitals.canonical(fock, *roles) for orbitals, fock in zip(spins, reference.fock)]
    fock_matrix = _direct_sum(list(reference.fock[: 1 + spin_orbital]))
    reference = replace(reference, spins=(spins[0], spins[0 if reference.kind == "rhf" else 1]))
    o, v = (coefficients(reference, spin_orbital, role) for role in (Role.OCCUPIED, Role.VIRTUAL))

    def fock(left: Tensor, right: Tensor) -> Tensor:
        block = left.to_dense().T @ fock_matrix @ right.to_dense()
        return Tensor.from_dense(block, (left.spaces[1], right.spaces[1].dual))

    def with_exchange(block: Tensor) -> Tensor:
        return block - block.transpose(0, 1, 3, 2) if spin_orbital else block

    def last_two(block: Tensor, third: Tensor, fourth: Tensor) -> Tensor:
        return contract("iqxs,sy->iqxy", contract("iqrs,rx->iqxs", block.once(), third.dual), fourth.dual)

    active = np.linalg.pinv(filled.to_dense()) @ o.to_dense() if o.shape[1] else np.zeros((filled.shape[1], 0))
    x = contract("kqrs,ki->iqrs", x.dual.transpose(2, 3, 0, 1), Tensor.from_dense(active, (x.spaces[2], o.spaces[1])))
    oo, ov = contract("iqrs,qj->ijrs", x, o), contract("iqrs,qa->iars", x, v)
    del x
    coulomb = last_two(oo, v, v)
    oo, ov = with_exchange(oo), with_exchange(ov)
    oovv, ovov = with_exchange(coulomb), last_two(ov, o, v)
    ov = contract("iqrs,rx->iqxs", ov, v.dual)
    return Hamiltonian(
        reference=reference,
        spin_orbital=spin_orbital,
        fock=OneBody(fock(o, o), fock(o, v), fock(v, o), fock(v, v)),
        oooo=last_two(oo, o, o),
        ooov=last_two(oo, o, v),
        oovv=oovv,
        ovov=ovov,
        ovvo=-ovov.transpose(0, 1, 3, 2) if spin_orbital else oovv.transpose(0, 3, 2, 1),
        ovvv=contract("iqxs,sy->iqxy", ov, v.dual),
        coulomb=coulomb,
        holes=o,
        particles=v,
        repulsion=repulsion,
    )
