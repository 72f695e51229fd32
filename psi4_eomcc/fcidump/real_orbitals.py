"""From orbitals of definite L_z, f exp(±imφ), to the real ones f cos mφ and f sin mφ.

The cosine takes the place of the orbital with +m in the file, and the sine that of its partner with −m.
"""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import polar
from scipy.optimize import linear_sum_assignment

from ..errors import InputError
from .header import Header
from .integrals import ORDERS, IntegralList
from .spool import Room

MISMATCH = 1e-5  # the most by which integrals may differ that conjugation makes equal


class _Family(NamedTuple):
    """The orbitals of one spin and one |m|."""

    spin: int
    m: int
    plus: np.ndarray
    minus: np.ndarray  # each in the place of its partner among `plus`
    conjugates: np.ndarray  # the conjugates of `plus`, as columns over `minus`

    @property
    def signs(self) -> tuple[int, ...]:
        return (1, -1) if self.m else (1,)

    def places(self, sign: int) -> np.ndarray:
        return self.plus if sign > 0 else self.minus


def make_real(
    name: str, header: Header, one_electron: np.ndarray, integrals: IntegralList, room: Room
) -> tuple[np.ndarray, IntegralList, np.ndarray]:
    """The one- and two-electron integrals over real orbitals, and each orbital's partner."""
    families = list(_families(name, header, one_electron, integrals))
    matrix, partners = np.zeros_like(one_electron), np.arange(integrals.size)
    for each in families:
        block = one_electron[np.ix_(each.plus, each.plus)]
        _check(name, block, each.conjugates.T @ one_electron[np.ix_(each.minus, each.minus)] @ each.conjugates)
        matrix[np.ix_(each.plus, each.plus)] = matrix[np.ix_(each.minus, each.minus)] = block
        partners[each.plus], partners[each.minus] = each.minus, each.plus
    real = IntegralList(integrals.size, room)
    for labels, values in integrals:
        axial = ~header.momenta[labels].any(axis=1)
        real.append(labels[axial], values[axial])
    pairs = [(a, b) for a, b in combinations_with_replacement(families, 2) if a.spin == b.spin]
    for (a, b), (c, d) in combinations_with_replacement(pairs, 2):
        if (a.m or b.m or c.m or d.m) and {a.m + b.m, abs(a.m - b.m)} & {c.m + d.m, abs(c.m - d.m)}:
            if (needed := 200 * math.prod(len(each.plus) for each in (a, b, c, d))) > room.memory:
                raise InputError(
                    f"{name}: making its orbitals real takes {needed / 2**20:.0f} MiB. Give more --memory."
                )
            for labels, values in _rotate(name, (a, b, c, d), integrals):
                real.append(labels, values)
    return matrix, real, partners


def _check(name: str, first: np.ndarray, second: np.ndarray) -> None:
    if (difference := np.abs(first - second).max()) > MISMATCH:
        raise InputError(
            f"{name}: the complex orbitals that SYMLZ labels cannot be made real: integrals over those of opposite L_z "
            f"differ by {difference:.1e}. Is there a magnetic field, or are integrals missing?"
        )


def _families(name: str, header: Header, one_electron: np.ndarray, integrals: IntegralList) -> Iterator[_Family]:
    """Pair the orbitals, whatever their order, their signs and the mixing within a degenerate level.

    Over the orbitals σ of lowest |m|, Σ (σp|σ*q) between +m and −m is a positive definite matrix times the orthogonal
    one that conjugates. Unless m = 0, the σ themselves are matched by the one-electron matrix and the Coulomb field.
    """
    momenta, spins = header.momenta, header.spins
    exchange: dict[int, np.ndarray] = {}  # by spin
    for spin, m in sorted(set(zip(spins.tolist(), np.abs(momenta).tolist()))):
        plus, minus = (np.flatnonzero((spins == spin) & (momenta == sign * m)) for sign in (1, -1))
        if sorted(header.irreps[plus]) != sorted(header.irreps[minus]):
            raise InputError(
                f"{name}: the complex orbitals with SYMLZ {m} and {-m} do not pair up, so they cannot be made real. "
                "Keep both orbitals of each pair."
            )
        if spin in exchange:
            conjugates = polar(exchange[spin][np.ix_(minus, plus)])[0]
        else:
            conjugates = _match(one_electron, integrals, plus, minus) if m else np.eye(len(plus))
            density = np.zeros_like(one_electron)
            density[np.ix_(minus, plus)] = conjugates
            exchange[spin] = integrals.fields((density + density.T)[None])[1][0]
        order = linear_sum_assignment(np.abs(conjugates.T), maximize=True)[1]
        yield _Family(spin, m, plus, minus[order], conjugates[order])


def _match(first: np.ndarray, integrals: IntegralList, plus: np.ndarray, minus: np.ndarray) -> np.ndarray:
    """The orthogonal matrix that makes `first` and the Coulomb field the same over `minus` as over `plus`."""
    second = integrals.fields(np.eye(integrals.size)[None])[0][0]
    u, v = (np.linalg.eigh(first[np.ix_(x, x)])[1] for x in (plus, minus))
    agreement = (u.T @ second[np.ix_(plus, plus)] @ u) * (v.T @ second[np.ix_(minus, minus)] @ v)
    signs = np.ones(len(plus))
    for n in range(1, len(plus)):
        signs[n] = math.copysign(1, agreement[n, :n] @ signs[:n])
    return v * signs @ u.T


def _transfers(four: tuple[_Family, ...], signs: tuple[int, ...]) -> tuple[int, int]:
    """The L_z of the densities p*q and r*s."""
    p, q, r, s = (sign * each.m for sign, each in zip(signs, four))
    return q - p, s - r


def _gather(four: tuple[_Family, ...], integrals: IntegralList) -> dict[tuple[int, ...], np.ndarray]:
    """The dense (pq|rs) for each choice of the signs of m that some order allows, with −m the conjugates of +m."""
    kind, place, sign = np.full((3, integrals.size), -1)
    for each in four:
        for s in each.signs:
            where = each.places(s)
            kind[where], place[where], sign[where] = each.plus[0], np.arange(len(where)), s
    blocks = {
        signs: np.zeros([len(each.plus) for each in four])
        for signs in product(*(each.signs for each in four))
        if len(set(map(abs, _transfers(four, signs)))) == 1
    }
    wanted = np.array([each.plus[0] for each in four])
    for labels, values in integrals:
        inside = (kind[labels] >= 0).all(axis=1) & (kind[labels].sum(axis=1) == wanted.sum())
        labels, values = labels[inside], values[inside]
        for axes in ORDERS:
            fits = np.flatnonzero((kind[labels[:, axes]] == wanted).all(axis=1))
            ordered = labels[fits][:, axes]
            for signs, block in blocks.items():
                here = (sign[ordered] == signs).all(axis=1)
                block[tuple(place[ordered[here]].T)] = values[fits[here]]
    for signs in blocks:
        for axis in (n for n, s in enumerate(signs) if s < 0):
            blocks[signs] = np.moveaxis(np.tensordot(blocks[signs], four[axis].conjugates, (axis, 0)), -1, axis)
    return blocks


def _rotate(name: str, four: tuple[_Family, ...], integrals: IntegralList) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The real integrals over four families, one of each eight equivalent orders."""
    blocks, (a, b, c, d) = _gather(four, integrals), four
    for signs, block in blocks.items():  # the density p*q is also that of the partners of q and p
        opposite = tuple(-s if each.m else s for s, each in zip(signs, four))
        _check(name, block, blocks[opposite[:2] + signs[2:]])
        _check(name, block, blocks[signs[:2] + opposite[2:]])
    blocks = {signs: block for signs, block in blocks.items() if sum(_transfers(four, signs)) == 0}
    for kinds in product(*(each.signs for each in four)):  # 1 for a cosine, −1 for a sine
        if math.prod(kinds) < 0:
            continue
        real = np.zeros([len(each.plus) for each in four])
        for signs, block in blocks.items():
            # cos = (φ₊ + φ₋)/√2 and sin = (φ₊ − φ₋)/(i√2); the first and third orbitals are conjugated.
            factors = (1 if kind > 0 else s * i for kind, s, i in zip(kinds, signs, (1j, -1j, 1j, -1j)))
            real += complex(math.prod(factors)).real * 0.5 ** (sum(each.m > 0 for each in four) / 2) * block
        q, r, s = np.ix_(*(each.places(kind) for each, kind in zip(four[1:], kinds[1:])))
        for p, part in zip(a.places(kinds[0]), real):
            keep = np.abs(part) > 1e-14
            if a is b:
                keep &= p >= q
            if c is d:
                keep &= r >= s
            if a is c and b is d:
                keep &= p * integrals.size + q >= r * integrals.size + s
            yield np.stack([np.broadcast_to(x, keep.shape)[keep] for x in (p, q, r, s)], axis=1), part[keep]
