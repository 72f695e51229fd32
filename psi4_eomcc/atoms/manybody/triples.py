"""The seven fourth-order triples classes in angularly reduced form.

Every product of two factors in `terms` becomes, in the channel c of one κ block of the triples,

    Σ_κ Σ_LL' A[c, L, L'] Σ_n first_L second_L',

where κ and n belong to the orbital that joins the factors, A comes from `channels.recoupling`, and the factors
are Z_L or <||z||> over their denominators. The sources give the reduced triples T_c in this way, and each term
gives the weights with which they are summed. Only one κ block of triples exists at a time.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import combinations, permutations, product

import numpy as np

from ..angular.channels import Vertex, channels, recoupling
from ..angular.states import State, l_of, two_j_of
from ..angular.wigner import phase
from ..radial.coulomb import Coulomb
from ..radial.operators import Operator
from ..radial.orbitals import Ion, Shells
from .denominators import inverse_denominator
from .terms import CLASSES, SOURCES, TERMS, Factor, Term

Block = tuple[Shells, ...]

_SPACE_OF = dict.fromkeys("abcd", "core") | dict.fromkeys("mnrs", "excited") | {"u": "v", "v": "v", "w": "w"}


def triples_classes(ion: Ion, operator: Operator, final: State, initial: State) -> dict[str, float]:
    """The contributions of the seven classes to <final||Z||initial>, keyed as in `terms.CLASSES`.

    The conjugate terms are (−1)^(j_w − j_v) times the listed ones with w ↔ v and the adjoint operator.
    """
    w, v = ion.valence(final), ion.valence(initial)
    if operator.why_forbidden(w.kappa, v.kappa):
        return dict.fromkeys(CLASSES, 0.0)
    if w == v and operator.rank == 0:
        raise ValueError(
            f"The expectation value of the scalar {operator.name} in {initial} has a contribution from the core, "
            "which this method leaves out. Use two different states or an operator of rank 1 or higher."
        )
    coulomb = cache(Coulomb(ion).antisymmetrised)
    listed = _ReducedTerms(ion, coulomb, operator, w, v).evaluate()
    conjugate = _ReducedTerms(ion, coulomb, operator.adjoint(), v, w).evaluate()
    return {name: listed[name] + phase(final.two_j - initial.two_j) * conjugate[name] for name in CLASSES}


class _ReducedTerms:
    """The sums in `terms.TERMS` for one operator and one ordered pair of valence shells."""

    def __init__(self, ion: Ion, integrals: Callable[..., np.ndarray], operator: Operator, w: Shells, v: Shells) -> None:
        self.ion, self.integrals, self.operator = ion, integrals, operator
        self.valence = {"w": w, "v": v}
        self.spaces = {"core": ion.core, "excited": ion.excited, "w": (w,), "v": (v,)}
        self.z = {(bra.kappa, ket.kappa): operator.elements(bra, ket) for bra in ion for ket in ion}

    def evaluate(self) -> dict[str, float]:
        """Sum the terms class by class. Terms whose triples run over the same spaces share them."""
        by_spaces: dict[tuple[str, ...], list[Term]] = defaultdict(list)
        for term in TERMS:
            by_spaces[tuple(_SPACE_OF[label] for label in term.upper + term.lower)].append(term)

        sums = dict.fromkeys(CLASSES, 0.0)
        for spaces, terms in by_spaces.items():
            orders = _equivalent_orders(spaces)
            for block in self._blocks(spaces, orders):
                triples = self._triples(block)
                # Antisymmetry makes this block stand for each distinct rearrangement of its κ.
                rearrangements = {_pick(block, order): order for order in orders}.values()
                for term, order in product(terms, rearrangements):
                    outer = "".join((term.upper + term.lower)[order.index(axis)] for axis in range(6))
                    for weights in self._products(term.operator, term.vertex, outer, block, self.valence):
                        sums[term.name] += _sign(order) * term.weight * float(np.vdot(weights, triples))
        return sums

    def _blocks(self, spaces: tuple[str, ...], orders: list[tuple[int, ...]]) -> Iterator[Block]:
        """One representative of each set of equivalent κ blocks that parity and angular momentum allow."""
        for block in product(*(self.spaces[space] for space in spaces)):
            if _even(block) and all(block <= _pick(block, order) for order in orders) and channels(_two_js(block)):
                yield block

    def _triples(self, block: Block) -> np.ndarray:
        """T_c(mnrijk) = P(m/nr) P(i/jk) Σ sources / (ε_ijk − ε_mnr). Cyclic shifts of the labels make up each P."""
        total = np.zeros((len(channels(_two_js(block))), *(each.stop - each.start for each in block)))
        for source, upper, lower in product(SOURCES, ("mnr", "nrm", "rmn"), ("ijk", "jki", "kij")):
            for part in self._products(source.doubles, source.vertex, upper + lower, block, {}):
                total += source.weight * part
        return total * inverse_denominator(self.ion, "ijk-mnr", "mnrijk", dict(zip("mnrijk", block)))

    def _products(
        self, first: Factor, second: Factor, outer: str, block: Block, known: dict[str, Shells]
    ) -> Iterator[np.ndarray]:
        """Σ_LL' A[c, L, L'] Σ_n first_L second_L', indexed [c, *outer], for each κ of the labels not in `outer`."""
        left, right = self._vertex(first), self._vertex(second)
        inner = "".join(sorted(set(left.labels + right.labels) - set(outer)))
        subscripts = f"X{left.labels},Y{right.labels}->XY{outer}"
        for joining in product(*(self.spaces[_SPACE_OF[label]] for label in inner)):
            shells = known | dict(zip(outer + inner, block + joining))
            if not (self._allowed(first, shells) and self._allowed(second, shells)):
                continue
            angular = recoupling(left, right, outer, inner, _two_js(block + joining))
            if angular is not None:
                radial = np.einsum(subscripts, self._radial(first, shells), self._radial(second, shells), optimize=True)
                yield np.tensordot(angular, radial, 2)

    def _vertex(self, factor: Factor) -> Vertex:
        return Vertex(factor.labels, None) if factor.kind == "g" else Vertex(factor.labels + "wv", self.operator.rank)

    def _allowed(self, factor: Factor, shells: dict[str, Shells]) -> bool:
        own = [shells[label] for label in factor.labels]
        return _even(own) if factor.kind == "g" else not self.operator.why_forbidden(own[0].kappa, own[1].kappa)

    def _radial(self, factor: Factor, shells: dict[str, Shells]) -> np.ndarray:
        """Z_L or <||z||> over its denominator, with the same axes as the factor's vertex."""
        own = [shells[label] for label in factor.labels]
        if factor.kind == "g":
            values = self.integrals(*own)
        else:
            values = self.z[own[0].kappa, own[1].kappa][None, own[0].span, own[1].span, None, None]
        if factor.over:
            return values * inverse_denominator(self.ion, factor.over, self._vertex(factor).labels, shells)
        return values


def _equivalent_orders(spaces: tuple[str, ...]) -> list[tuple[int, ...]]:
    """The permutations of a triple's upper and of its lower indices that leave each in its own space."""
    orders = (upper + lower for upper, lower in product(permutations((0, 1, 2)), permutations((3, 4, 5))))
    return [order for order in orders if tuple(spaces[axis] for axis in order) == spaces]


def _pick(block: Block, order: Sequence[int]) -> Block:
    return tuple(block[axis] for axis in order)


def _sign(order: Sequence[int]) -> int:
    return -1 if sum(earlier > later for earlier, later in combinations(order, 2)) % 2 else 1


def _even(shells: Sequence[Shells]) -> bool:
    return sum(l_of(each.kappa) for each in shells) % 2 == 0


def _two_js(shells: Sequence[Shells]) -> tuple[int, ...]:
    return tuple(two_j_of(each.kappa) for each in shells)
