"""CC2 and its Jacobian on the factors of (pq|rs) = B_pq^Q B_rs^Q, with the doubles folded into the singles.

Hättig and Weigend, J. Chem. Phys. 113, 5154 (2000). A hat marks what is dressed with t1. The doubles are

    of the ground state    t_ij^ab = −B̂_ai^Q B̂_bj^Q / Δ,
    of a state at ω        r_ij^ab = P(ia,jb) B̄_ai^Q B̂_bj^Q / (ω − Δ),    where B̄ is the change of B̂ with r1.

They act on the singles through Y_ia^Q = u_ij^ab B_jb^Q, the one step of cost N⁵. Like amplitudes, every B_ai^Q is
stored as [i, a, Q]. The equations hold for singlets, triplets and spin orbitals: only the factor of a loop differs.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...hamiltonian import Hamiltonian
from ...kernels.auxiliary import FewerFunctions
from ...kernels.factored_doubles import FactoredDoubles, Term
from ...kernels.gaps import Gaps
from ...tensor import Tensor, contract, diagonal_of, spin_of, transposed
from ..dressing import dress
from ..ground import EnergyParts
from ..manifolds import TRIPLET, Manifold


def gaps_of(h: Hamiltonian, core: np.ndarray | None = None) -> Gaps:
    return Gaps(h.occupied, h.virtual, diagonal_of(h.fock.oo), diagonal_of(h.fock.vv), core)


class DressedFactors:
    """B̂_mi = B_mi + B_me t_i^e, B̂_ae = B_ae − t_m^a B_me and B̂_ai. The large B̂_ae is never formed."""

    def __init__(self, h: Hamiltonian, t1: Tensor) -> None:
        assert h.factors is not None
        self.h = h
        self.t1 = t1
        self._bare = h.factors
        self._is_bare = t1.is_zero()
        self.ov = h.factors.ov  # dressing leaves this block as it is
        self.oo = h.factors.oo + self._holes_of(t1)
        self.vo = self.ov.dual  # B̂_ai = B_ai + B̂_ae t_i^e − t_m^a B_mi
        if not self._is_bare:
            self.vo = self.vo + (self.particles_of(t1) - contract("miQ,ma->iaQ", h.factors.oo, t1))

    def _holes_of(self, x1: Tensor) -> Tensor:
        """B_me x_i^e, as [m, i, Q]."""
        return contract("meQ,ie->miQ", self.ov, x1)

    def particles_of(self, x1: Tensor) -> Tensor:
        """Z_ai = B̂_ae x_i^e."""
        z = contract("aeQ,ie->iaQ", self._bare.vv, x1)
        return z if self._is_bare else z - contract("miQ,ma->iaQ", self._holes_of(x1), self.t1)

    def change(self, r1: Tensor, z: Tensor) -> Tensor:
        """B̄_ai = B̂_ae r_i^e − r_m^a B̂_mi, given the first term."""
        return z - contract("miQ,ma->iaQ", self.oo, r1)

    def charge(self, x1: Tensor) -> Tensor:
        """c^Q = B_me^Q x_m^e."""
        return contract("meQ,me->Q", self.ov, x1)

    def potential_vo(self, x1: Tensor, z: Tensor, loop: float) -> Tensor:
        """G_ai = loop B̂_ai c − Z_am B̂_mi, for the singles x1 and their Z."""
        return contract("iaQ,Q->ia", self.vo, loop * self.charge(x1)) - contract("maQ,miQ->ia", z, self.oo)

    def potential_ov(self, x1: Tensor, loop: float) -> Tensor:
        """G_me = loop B_me c − (B_mf x_n^f) B_ne."""
        coulomb = contract("meQ,Q->me", self.ov, loop * self.charge(x1))
        return coulomb - contract("mnQ,neQ->me", self._holes_of(x1), self.ov)

    def potential_oo(self, x1: Tensor, loop: float) -> Tensor:
        """G_mi = loop B̂_mi c − (B_mf x_n^f) B̂_ni."""
        coulomb = contract("miQ,Q->mi", self.oo, loop * self.charge(x1))
        return coulomb - contract("mnQ,niQ->mi", self._holes_of(x1), self.oo)

    @cached_property
    def fock_ov(self) -> Tensor:
        """f̂_me = f_me + G_me, with the potential of t1."""
        return self.h.fock.ov + self.potential_ov(self.t1, self.h.occupation)

    def singles_from_doubles(self, y: Tensor, u_on_fock: Tensor) -> Tensor:
        """B̂_ae Y_ie − B̂_mi Y_ma + u_im^ae f̂_me."""
        sigma = contract("eaQ,ieQ->ia", self._bare.vv.dual, y) - contract("miQ,maQ->ia", self.oo, y) + u_on_fock
        return sigma if self._is_bare else sigma - contract("mi,ma->ia", contract("meQ,ieQ->mi", self.ov, y), self.t1)


def _first_order_terms(vo: Tensor) -> list[Term]:
    return [(vo, vo)]


def ground_doubles(v: DressedFactors, precision: type = float) -> FactoredDoubles:
    """t_ij^ab = −B̂_ai B̂_bj / Δ."""
    return FactoredDoubles(gaps_of(v.h), partial(_first_order_terms, v.vo), 0.0, v.h.occupation, precision=precision)


def residual(h: Hamiltonian, t1: Tensor) -> tuple[Tensor, float]:
    """Ω_i^a = f̂_ai + `singles_from_doubles`; and the energy, E = n (f_ia + ½ G_ia) t_i^a + ½ n Y_ia^Q B_ia^Q."""
    v = DressedFactors(h, t1)
    y, u_on_fock = ground_doubles(v).times([v.ov, v.fock_ov], t1.dtype).with_partners
    fock_vo = dress(h.fock, t1).vo.reorder("ai->ia") + v.potential_vo(t1, v.particles_of(t1), h.occupation)
    energy = 0.5 * h.occupation * (t1.dot(h.fock.ov + v.fock_ov) + y.dot(v.ov))
    return fock_vo + v.singles_from_doubles(y, u_on_fock), energy


def energy_parts(h: Hamiltonian, t1: Tensor, t2: FactoredDoubles) -> EnergyParts:
    """E = n f_ia t_i^a + ½ n Σ_ij (n d_ij − x_ij), with d_ij = τ_ij^ab (ia|jb) and x_ij = τ_ij^ba (ia|jb)."""
    assert h.factors is not None
    n = h.occupation
    direct, exchange = t2.pair_sums(t1, h.factors.ov)
    spins = spin_of(h.occupied.symmetry)
    return EnergyParts(
        singles=n * h.fock.ov.dot(t1),
        doubles=float(0.5 * n * np.sum(n * direct - exchange)),
        opposite_spin=float(0.5 * direct[spins[:, None] != spins].sum() if h.spin_orbital else direct.sum()),
        by_pair=None if h.spin_orbital else np.array([direct - exchange, direct]),
    )


class FoldedProducts:
    """σ = S(ω) r1 and σ = l1 S(ω), for S(ω) = H_SS + H_SD (ω − Δ)⁻¹ H_DS.

    `gaps` belong to the doubles of the state. Beside each product comes the squared norm of those doubles.
    """

    def __init__(self, v: DressedFactors, t2: FactoredDoubles) -> None:
        h = v.h
        self.v = v
        self.t2 = t2
        # f̂_mi and f̂_ae, the second without its Coulomb term n B̂_ae c, which `first_order` adds.
        fock = dress(h.fock, v.t1)
        self._fock_oo = fock.oo + v.potential_oo(v.t1, h.occupation)
        self._fock_vv = fock.vv - contract("maQ,meQ->ae", v.particles_of(v.t1), v.ov)
        self._ground_charge = h.occupation * v.charge(v.t1)
        # The potential of t2: G_mi = B_me Y_ie and G_ae = −Y_ma B_me.
        (y,) = t2.times([v.ov], v.ov.dtype).with_partners
        self._potential_oo = contract("meQ,ieQ->mi", v.ov, y)
        self._potential_vv = -contract("maQ,meQ->ae", y, v.ov)

    def with_functions(self, auxiliary: Tensor) -> "FoldedProducts":
        """The same, with all doubles made from these natural auxiliary functions alone."""
        rough = copy(self)
        rough.t2 = replace(self.t2, auxiliary=FewerFunctions(auxiliary, constants=[self.v.ov, self.v.vo]))
        return rough

    def first_order(self, r1: Tensor, z: Tensor, loop: float) -> Tensor:
        """f̂_ae r_i^e − f̂_mi r_m^a + G_ai, with the Z and the potential of r1."""
        v = self.v
        on_particle = contract("ae,ie->ia", self._fock_vv, r1) + contract("iaQ,Q->ia", z, self._ground_charge)
        return on_particle - contract("mi,ma->ia", self._fock_oo, r1) + v.potential_vo(r1, z, loop)

    def _without_passes(self, r1: Tensor, loop: float) -> tuple[Tensor, Tensor, Tensor]:
        """All that costs N⁴: first order with the potential of t2, B̄, and the potential G_me of r1."""
        z = self.v.particles_of(r1)
        of_t2 = contract("ae,ie->ia", self._potential_vv, r1) - contract("mi,ma->ia", self._potential_oo, r1)
        return self.first_order(r1, z, loop) + of_t2, self.v.change(r1, z), self.v.potential_ov(r1, loop)

    def _doubles(
        self, terms: Callable[[], list[Term]], manifold: Manifold, gaps: Gaps, omega: float
    ) -> FactoredDoubles:
        return replace(self.t2, gaps=gaps, terms=terms, omega=omega, is_triplet=manifold == TRIPLET)

    def right_doubles(self, manifold: Manifold, gaps: Gaps, r1: Tensor, omega: float) -> FactoredDoubles:
        """r2 = (ω − Δ)⁻¹ H_DS r1."""
        v = self.v
        r1 = r1.astype(self.t2.precision)
        return self._doubles(lambda: [(v.change(r1, v.particles_of(r1)), v.vo)], manifold, gaps, omega)

    def left_doubles(
        self, manifold: Manifold, gaps: Gaps, l1: Tensor, omega: float, l0: float = 0.0
    ) -> FactoredDoubles:
        """l2 = (l0 η2 + l1 H_SD) (ω − Δ)⁻¹. Its factors are the derivatives of l0 E + l1·Ω1 by Y and by u f̂."""
        v = self.v

        def terms() -> list[Term]:
            arguments = [(v.vo.spaces, l1.symmetry), (l1.spaces, l1.symmetry)]
            by_y, by_u_on_fock = transposed(lambda *x: [v.singles_from_doubles(*x)], arguments)(l1.dual)
            if l0:
                by_y = by_y + 0.5 * l0 * v.h.occupation * v.ov
            return [(by_y.dual, v.ov.dual), (by_u_on_fock.dual, v.fock_ov.dual)]

        return self._doubles(terms, manifold, gaps, omega)

    def _t2_times(self, partners: Sequence[Tensor], loop: float) -> list[Tensor]:
        """(loop t_im^ae − t_im^ea) x_me for several x, in one pass."""
        return self.t2.with_direct(loop).times(partners, partners[0].dtype).with_partners

    def right(
        self, manifold: Manifold, gaps: Gaps, vectors: Sequence[Tensor], omegas: Sequence[float]
    ) -> tuple[list[Tensor], list[float]]:
        """σ_i^a = first order + G_ae r_i^e − G_mi r_m^a + u_im^ae G_me + `singles_from_doubles` of r2."""
        v = self.v
        sigmas = []
        potentials = []
        norms = []
        for r1, omega in zip(vectors, omegas):
            sigma, change, potential = self._without_passes(r1, manifold.loop)
            r2 = self._doubles(partial(list, [(change, v.vo)]), manifold, gaps, omega)
            products, norm_squared = r2.times([v.ov, v.fock_ov], r1.dtype)
            sigmas.append(sigma + v.singles_from_doubles(*products))
            potentials.append(potential)
            norms.append(norm_squared)
        return [sigma + ring for sigma, ring in zip(sigmas, self._t2_times(potentials, manifold.loop))], norms

    def left(
        self, manifold: Manifold, gaps: Gaps, vectors: Sequence[Tensor], omegas: Sequence[float], l0: float = 0.0
    ) -> tuple[list[Tensor], list[float]]:
        """The transpose of `right`: the same passes, between the derived transposes of the other steps."""
        arguments = [(vectors[0].spaces, vectors[0].symmetry)]
        transpose = transposed(partial(self._without_passes, loop=manifold.loop), arguments)
        by_potentials = self._t2_times([l1.dual for l1 in vectors], manifold.loop)
        sigmas = []
        norms = []
        for l1, omega, by_potential in zip(vectors, omegas, by_potentials):
            l2 = self.left_doubles(manifold, gaps, l1, omega, l0)
            (by_change,), norm_squared = l2.times([self.v.vo.dual], l1.dtype)
            (sigma,) = transpose(l1.dual, by_change.dual, by_potential)
            sigmas.append(sigma.dual)
            norms.append(norm_squared)
        return sigmas, norms
