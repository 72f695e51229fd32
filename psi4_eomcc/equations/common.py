"""The values that the equations pass to one another."""

from dataclasses import dataclass
from typing import NamedTuple

from ..hamiltonian import OneBody
from ..tensor import Tensor
from .dressing import Dressed


class Amplitudes(NamedTuple):
    singles: Tensor
    doubles: Tensor


@dataclass(frozen=True)
class Model:
    """The weights of the terms quadratic in t2, which are all that sets DCSD apart from CCSD.

    Kats and Manby, J. Chem. Phys. 139, 021102 (2013).
    """

    name: str
    ladder: float  # ⟨mn|ef⟩ t_ij^ef t_mn^ab
    fock: float  # the two terms that dress the Fock matrix
    exchange: float  # the exchange part of the ring terms


CCSD = Model("CCSD", ladder=1.0, fock=1.0, exchange=1.0)
DCSD = Model("DCSD", ladder=0.0, fock=0.5, exchange=0.0)


class Rings(NamedTuple):
    """The particle–hole elements of H̄.

    Spin orbitals need only `ovvo`, W_mbej. Closed shells keep W_mbej − ½ W_mbje there, and W_mbje in `ovov`.
    """

    ovvo: Tensor
    ovov: Tensor


class Intermediates(NamedTuple):
    """What acts on doubles to give doubles, apart from the particle ladder."""

    fock: OneBody
    oooo: Tensor
    rings: Rings


@dataclass(frozen=True)
class Hbar:
    """The elements of H̄ = e^(−T) H e^T. Those linear in the integrals alone are read from `v`."""

    model: Model
    t2: Tensor
    v: Dressed
    fock: OneBody
    rings: Rings
    ovoo: Tensor
    vvvo: Tensor
    doubles: Intermediates  # for CCSD the same elements again; DCSD weights them as in its Jacobian
