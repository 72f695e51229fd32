"""Doubles that are never stored. They are made from three-index factors a tile at a time, used, and dropped.

    X_ij^ab = Σ_Q L_ia^Q R_jb^Q / (ω − Δ_ij^ab),    Δ_ij^ab = ε_a + ε_b − ε_i − ε_j.

With X′_ij^ab = X_ji^ba and S = X + X′, the amplitudes r and their contravariant form u are

    singlets         r = S                    u = 2 S_ij^ab − S_ij^ba
    triplets         r = X                    u = 2 X_ij^ab − S_ij^ba
    spin orbitals    r = S_ij^ab − S_ij^ba    u = r

Hättig and Weigend, J. Chem. Phys. 113, 5154 (2000).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..runtime import parallel
from ..tensor import Form, Tensor, Unstored, add_part, combine, contract, part_of
from .auxiliary import FewerFunctions
from .gaps import TILE_FORM, Gaps, Holes

Term = tuple[Tensor, Tensor]
"""L and R, each [i, a, Q] or [i, a]. If they are one object, S has their product once."""


PLAIN = 0  # the places of X and X′ in a tile; S stands at both
MIRRORED = -1


class Tile(NamedTuple):
    """Each list has one tensor for S; or for a triplet two, for X and for X′."""

    x: list[Tensor]
    u: list[Tensor]


def _form_of(rank: int) -> Form:
    """[ia, Q], or the one column [ia]."""
    return Form((0, 1), tuple(range(2, rank)))


def _q(factor: Tensor) -> str:
    """The name of its third index, if it has one."""
    return "Q" * (len(factor.spaces) - 2)


def _overlap(u: list[Tensor], x: list[Tensor], i: Holes, j: Holes) -> float:
    """Σ u X over a tile and its mirror image. A tile on the diagonal is its own image, and holds each pair twice."""
    total = sum(float(left.data(TILE_FORM) @ right.data(TILE_FORM)) for left, right in zip(u, x))
    return 0.5 * total if i == j else total


class _Pass:
    """One pass over some doubles. It cuts each factor into its ranges of holes just once."""

    def __init__(self, doubles: FactoredDoubles, dtype: DTypeLike) -> None:
        self._doubles = doubles
        self._dtype = dtype
        self._parts: dict[tuple[Tensor, Holes], Tensor] = {}
        terms = doubles.terms()
        cut = {factor: doubles.over_kept_functions(factor, dtype) for factor in dict.fromkeys(chain(*terms))}
        self.terms = [(cut[left], cut[right]) for left, right in terms]

    def part(self, factor: Tensor, holes: Holes) -> Tensor:
        key = (factor, holes)
        if key not in self._parts:
            selection = {0: self._doubles.gaps.mask(holes)}
            self._parts[key] = part_of(factor, selection, _form_of(len(factor.spaces)), self._dtype)
        return self._parts[key]

    def product(self, terms: Sequence[Term], i: Holes, j: Holes) -> Tensor:
        """Σ_Q L_ia^Q R_jb^Q, summed over the terms."""
        products = (contract(f"ia{_q(l)},jb{_q(r)}->iajb", self.part(l, i), self.part(r, j)) for l, r in terms)
        return sum(products, next(products))

    def amplitudes(self, i: Holes, j: Holes) -> list[Tensor]:
        """S; or for a triplet, X and X′."""
        doubles = self._doubles

        def divided(x: Tensor) -> Tensor:
            return doubles.gaps.divide(x, i, j, doubles.omega)

        x = [self.product(self.terms, i, j)]
        mirror_terms = [(r, l) for l, r in self.terms if l is not r]
        if mirror_terms and i == j:
            x.append(x[0].reorder("jbia->iajb").stored_as(*TILE_FORM))
        elif mirror_terms:
            x.append(self.product(mirror_terms, i, j))
        return [divided(each) for each in x] if doubles.is_triplet else [divided(sum(x[1:], x[0]))]

    def tile(self, i: Holes, j: Holes) -> Tile:
        x = self.amplitudes(i, j)
        exchanged = sum(x[1:], x[0]).reorder("ibja->iajb").stored_as(*TILE_FORM)
        return Tile(x, [self._doubles.direct * each - exchanged for each in x])


class Products(NamedTuple):
    """What one pass gives."""

    with_partners: list[Tensor]  # Σ_jb u_ij^ab C_jb^Q for each partner C
    norm_squared: float  # as `FactoredDoubles.dot` with itself


class Contractions(NamedTuple):
    """Of left doubles with right ones over three of their indices, as matrices [left, right]."""

    holes: np.ndarray
    particles: np.ndarray


@dataclass(frozen=True, eq=False)
class FactoredDoubles(Unstored):
    """Right doubles are the r above, and left doubles the u. `terms` makes the factors anew for each pass."""

    gaps: Gaps
    terms: Callable[[], list[Term]]
    omega: float
    direct: float  # the weight of the first term of u: 2 for a closed shell, and 1 over spin orbitals
    is_triplet: bool = False
    precision: type = float  # of the passes that no partner decides
    auxiliary: FewerFunctions | None = None  # for rough doubles, which sum over these alone
    _with_ground: dict[FactoredDoubles, Contractions] = field(default_factory=dict, init=False, repr=False)

    def with_direct(self, weight: float) -> FactoredDoubles:
        return replace(self, direct=weight)

    def scaled(self, factor: float) -> FactoredDoubles:
        """The doubles of a state, times a number. Their `particle_density` is not computed again."""
        scaled = replace(self, terms=lambda: [(factor * left, right) for left, right in self.terms()])
        vars(scaled)["particle_density"] = factor**2 * self.particle_density
        return scaled

    def over_kept_functions(self, factor: Tensor, dtype: DTypeLike) -> Tensor:
        return factor if self.auxiliary is None or not _q(factor) else self.auxiliary.over_kept(factor, dtype)

    def over_all_functions(self, y: Tensor) -> Tensor:
        return y if self.auxiliary is None or not _q(y) else self.auxiliary.over_all(y)

    def times(self, partners: Sequence[Tensor], dtype: DTypeLike, mirrored: bool = False) -> Products:
        """Each partner is [j, b, Q] or [j, b]. With `mirrored`, the sum is over the first pair of u instead."""
        walk = _Pass(self, dtype)
        partners = [self.over_kept_functions(c, dtype) for c in partners]
        tiles = self.gaps.tiles()
        first, second = (MIRRORED, PLAIN) if mirrored else (PLAIN, MIRRORED)
        symmetry = combine(*(factor.symmetry for factor in walk.terms[0]))

        def over_share(share: list[tuple[Holes, Holes]]) -> tuple[list[dict[Holes, Tensor]], float]:
            sums: list[dict[Holes, Tensor]] = [{} for _ in partners]
            norm_squared = 0.0
            for i, j in share:
                x, u = walk.tile(i, j)
                norm_squared += _overlap(u, x, i, j)
                for c, y in zip(partners, sums):
                    q = _q(c)
                    _accumulate(y, i, contract(f"iajb,jb{q}->ia{q}", u[first], walk.part(c, j)))
                    if i != j:
                        _accumulate(y, j, contract(f"iajb,ia{q}->jb{q}", u[second], walk.part(c, i)))
            return sums, norm_squared

        shares = parallel.mapped(over_share, _shared_out(tiles))
        results = []
        for n, c in enumerate(partners):
            spaces = (self.gaps.o.dual, self.gaps.v, *c.spaces[2:])
            y = Tensor.zeros(spaces, combine(symmetry, c.symmetry), form=_form_of(len(spaces)), dtype=dtype)
            for sums, _ in shares:
                while sums[n]:
                    holes, part = sums[n].popitem()
                    add_part(y, {0: self.gaps.mask(holes)}, part)
            results.append(self.over_all_functions(y))
        return Products(results, sum(norm_squared for _, norm_squared in shares))

    def dot(self, other: Tensor) -> float:
        """Σ u X, of these left doubles with the other, right ones."""
        assert isinstance(other, FactoredDoubles)
        left = _Pass(self, self.precision)
        right = left if other is self else _Pass(other, self.precision)
        if left.terms[0][0].symmetry != right.terms[0][0].symmetry:
            return 0.0

        def of_tile(holes: tuple[Holes, Holes]) -> float:
            tile = left.tile(*holes)
            x = tile.x if other is self else right.amplitudes(*holes)
            return _overlap(tile.u, x, *holes)

        return sum(parallel.mapped(of_tile, other.gaps.tiles()))

    def contractions(self, other: FactoredDoubles) -> Contractions:
        """Σ u_ik^ab X_jk^ab and Σ u_ij^ac X_ij^bc, of these left doubles with the other, right ones.

        Both electrons of a triplet count, unless the other doubles are no triplet: then only the first does.
        """
        right = _Pass(other, self.precision)
        return self._over_strips(lambda tile, holes: zip(tile.u, right.amplitudes(*holes)))

    def contractions_with_ground(self, t2: FactoredDoubles) -> Contractions:
        """The same. Every density of a left state needs these, so they are remembered."""
        if t2 not in self._with_ground:
            self._with_ground[t2] = self.contractions(t2)
        return self._with_ground[t2]

    @cached_property
    def particle_density(self) -> np.ndarray:
        """Σ u_ij^ac X_ij^bc of these doubles with themselves, over both electrons. It needs no strips."""
        walk = _Pass(self, self.precision)

        def over_share(share: list[tuple[Holes, Holes]]) -> np.ndarray:
            density = np.zeros((self.gaps.v.size,) * 2)
            for i, j in share:
                for x, u in zip(*walk.tile(i, j)):
                    density += contract("iajc,iajd->cd", u.dual, x).to_dense()
                    if i != j:
                        density += contract("iajc,ibjc->ab", u.dual, x).to_dense()
            return density

        return np.sum(parallel.mapped(over_share, _shared_out(self.gaps.tiles())), axis=0)

    @cached_property
    def squares(self) -> Contractions:
        """r_ik^ab r_jk^ab and r_ij^ac r_ij^bc, unless these are triplets."""

        def operands(tile: Tile, _: tuple[Holes, Holes]) -> Iterator[tuple[Tensor, Tensor]]:
            amplitudes = tile.u if self.direct == 1 else tile.x
            return zip(amplitudes, amplitudes)

        return self._over_strips(operands)

    def _over_strips(
        self, operands: Callable[[Tile, tuple[Holes, Holes]], Iterator[tuple[Tensor, Tensor]]]
    ) -> Contractions:
        walk = _Pass(self, self.precision)

        def over_share(share: list[tuple[Holes, Holes]]) -> Contractions:
            holes, particles = (np.zeros((size, size)) for size in self.gaps.of_singles.shape)
            for strip in share:
                for left, right in operands(walk.tile(*strip), strip):
                    holes += contract("iakb,jakb->ij", left.dual, right).to_dense()
                    particles += contract("iajc,ibjc->ab", left.dual, right).to_dense()
            return Contractions(holes, particles)

        shares = parallel.mapped(over_share, _shared_out(self.gaps.strips()))
        return Contractions(*(np.sum(each, axis=0) for each in zip(*shares)))

    def pair_sums(self, t1: Tensor, integrals: Tensor) -> tuple[np.ndarray, np.ndarray]:
        """Σ_ab τ_ij^ab (ia|jb) and Σ_ab τ_ij^ba (ia|jb), with τ = S + t1 t1. `integrals` is B_ia^Q."""
        walk = _Pass(self, integrals.dtype)
        sums = np.zeros((2, self.gaps.o.size, self.gaps.o.size))

        def add_tile(holes: tuple[Holes, Holes]) -> None:
            i, j = holes
            (tau,) = walk.amplitudes(i, j)
            if not t1.is_zero():
                tau = tau + walk.product([(t1, t1)], i, j)
            coulomb = {str(place): block for place, block in walk.product([(integrals, integrals)], i, j).blocks()}
            for matrix, amplitudes in zip(sums, (tau, tau.reorder("ibja->iajb").stored_as(*TILE_FORM))):
                by_pair = matrix[slice(*i), slice(*j)]
                for place, block in amplitudes.blocks():
                    rows = np.einsum("iajb,iajb->iaj", block, coulomb[str(place)])
                    by_pair[place[0], place[2]] += rows.sum(axis=1, dtype=float)
                matrix[slice(*j), slice(*i)] = by_pair.T.copy()

        parallel.run(add_tile, self.gaps.tiles())
        return sums[0], sums[1]


def _accumulate(sums: dict[Holes, Tensor], holes: Holes, term: Tensor) -> None:
    sums[holes] = sums[holes] + term if holes in sums else term


def _shared_out(tiles: list[tuple[Holes, Holes]]) -> list[list[tuple[Holes, Holes]]]:
    """One list for each thread. They are fixed beforehand, so that sums do not change from run to run."""
    count = max(min(parallel.width(), len(tiles)), 1)
    by_size = sorted(tiles, key=lambda tile: np.prod(np.diff(tile)) * (1 if tile[0] == tile[1] else 2))
    return [by_size[n::count] for n in range(count)]
