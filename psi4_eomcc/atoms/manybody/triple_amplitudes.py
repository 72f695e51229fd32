"""The lowest-order triples of `terms.SOURCES`, one κ block at a time.

A source is two vertices joined by one line x. In the channels that keep each vertex's other pair of indices together,
the sum over the sublevels of x is one weight, and the sum over all its shells is one matrix product.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from ..angular.channels import channels
from ..angular.reordering import joining_weights, reordering
from ..angular.states import l_of, two_j_of
from ..angular.wigner import multipoles, ranks
from ..radial.coulomb import Coulomb
from ..radial.orbitals import Ion, Shells
from .denominators import inverse_denominator
from .terms import SOURCES, Factor, Source

Block = tuple[Shells, ...]


def two_js(shells: Block) -> tuple[int, ...]:
    return tuple(two_j_of(each.kappa) for each in shells)


def parity(shells: Block) -> int:
    return sum(l_of(each.kappa) for each in shells) % 2


class _Joint(NamedTuple):
    """A source as Σ_x absorbing(mrix) emitting(nxjk), where `labels` are its own names for mnrijk."""

    weight: float
    absorbing: Factor
    emitting: Factor
    line: str
    labels: str

    @classmethod
    def of(cls, source: Source) -> _Joint:
        (x,) = set(source.doubles.labels) & set(source.vertex.labels)

        def line_last(factor: Factor) -> Factor:
            """<pq||rs> = <qp||sr>, whichever has x in the second pair."""
            p, q, r, s = tuple(factor.labels)
            return factor if x in q + s else factor._replace(labels=q + p + s + r)

        absorbing, emitting = sorted(map(line_last, source[1:]), key=lambda factor: factor.labels[3] != x)
        (m, r, i, _), (n, _, j, k) = tuple(absorbing.labels), tuple(emitting.labels)
        return cls(source.weight, absorbing, emitting, x, m + n + r + i + j + k)


class TripleAmplitudes:
    """The reduced amplitudes T_c of one ion. The vertices that go into them are kept."""

    def __init__(self, ion: Ion, coulomb: Coulomb) -> None:
        self._ion, self._coulomb = ion, coulomb
        self._joints = [_Joint.of(source) for source in SOURCES]
        self._vertices: dict[tuple[Factor, Block], np.ndarray] = {}

    def __call__(self, block: Block) -> np.ndarray:
        """T_c(mnrijk) = P(m/nr) P(i/jk) Σ sources / (ε_ijk − ε_mnr). Cyclic shifts of the labels make up each P."""
        sizes = [each.stop - each.start for each in block]
        # The long axes are last in memory.
        total = np.zeros((len(channels(two_js(block))), *sizes[3:], *sizes[:3])).transpose(0, 4, 5, 6, 1, 2, 3)
        for joint, upper, lower in product(self._joints, ("mnr", "nrm", "rmn"), ("ijk", "jki", "kij")):
            order = tuple((upper + lower).index(label) for label in joint.labels)
            part = self._source(joint, tuple(block[axis] for axis in order))
            if part is not None:
                part = np.tensordot(joint.weight * reordering(two_js(block), order), part, 1)
                axes = [order[place] for place in (3, 0, 2, 4, 5, 1)]
                total += part.transpose(0, *(1 + axes.index(axis) for axis in range(6)))
        return total * inverse_denominator(self._ion, "ijk-mnr", "mnrijk", dict(zip("mnrijk", block)))

    def _line(self, label: str, others: Block) -> list[Shells]:
        """The shells that parity allows on the joining line."""
        space = self._ion.core if label in "abcd" else self._ion.excited
        return [x for x in space if not parity((x, *others))]

    def _source(self, joint: _Joint, block: Block) -> np.ndarray | None:
        """One source in its own channels, indexed [c, i, m, r, j, k, n]."""
        m, n, r, i, j, k = block
        line, js = self._line(joint.line, (m, r, i)), two_js(block)
        if not line:
            return None
        weights = np.array([joining_weights(js, two_j_of(x.kappa)) for x in line])
        weights = np.repeat(weights, [x.stop - x.start for x in line], axis=0).T
        L1, L2, _ = np.array(channels(js)).T
        first = self._vertex(joint.absorbing, joint.line, (m, r, i))[L1 - abs(js[0] - js[3]) // 2]
        second = self._vertex(joint.emitting, joint.line, (n, j, k))[L2 - abs(js[1] - js[4]) // 2]
        smaller = first if first.size < second.size else second
        smaller *= weights[:, None, :]
        return (first @ second.swapaxes(1, 2)).reshape(-1, *(each.stop - each.start for each in (i, m, r, j, k, n)))

    def _vertex(self, factor: Factor, label: str, others: Block) -> np.ndarray:
        if (factor, others) not in self._vertices:
            self._vertices[factor, others] = self._stacked(factor, label, others)
        return self._vertices[factor, others]

    def _stacked(self, factor: Factor, label: str, others: Block) -> np.ndarray:
        """The factor as [L, (lower indices, upper indices), x], for all shells x and all L of its first pair."""
        place = factor.labels.index(label)
        first_pair = two_js((others[0], others[2 if place == 3 else 1]))
        parts = []
        for x in self._line(label, others):
            shells = (*others[:place], x, *others[place:])
            values = np.zeros((len(ranks(*first_pair)), *(each.stop - each.start for each in shells)))
            if allowed := multipoles(*two_js(shells)):
                start = allowed.start - ranks(*first_pair).start
                values[start : start + len(allowed)] = self._coulomb.antisymmetrised(*shells)
                if factor.over:
                    values *= inverse_denominator(
                        self._ion, factor.over, factor.labels, dict(zip(factor.labels, shells))
                    )
            moved = values.transpose(0, *(1 + axis for axis in (2, 3, 0, 1) if axis != place), 1 + place)
            parts.append(moved.reshape(len(values), -1, x.stop - x.start))
        return np.concatenate(parts, axis=2)
