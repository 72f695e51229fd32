"""The factors A and B of a sum of brackets, laid side by side so that the whole sum is one matrix product.

A₁ B₁ + A₂ B₂ + ... is the row of blocks (A₁, A₂, ...) times the column of blocks (B₁, B₂, ...).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ...runtime import storage
from ...tensor import Form, Space, Tensor, combine
from .virtuals import Columns

KeyOfA = tuple[int, int, int, int]  # spin line, sector of i, sector of j, symmetry of a
KeyOfB = tuple[int, int, int]  # spin line, sector of k, symmetry of bc
_KX_BY_BC = Form(rows=(0, 1), columns=(2, 3))


class Product(NamedTuple):
    """The bracket Σ_x a[i, j, a, x] b[k, x, b, c]."""

    a: Tensor
    b: Tensor
    spin_line: int = 0  # which of the lines (ia), (jb) and (kc) carries the spin operator of a triplet


class _Shape(NamedTuple):
    """A product without its numbers."""

    a_spaces: tuple[Space, ...]
    a_symmetry: int
    b_spaces: tuple[Space, ...]
    b_symmetry: int
    spin_line: int


def _a_blocks(factor: Tensor, spin_line: int) -> Iterator[tuple[KeyOfA, np.ndarray]]:
    """The dense blocks [i, j, a, x] of a first factor."""
    space_i, space_j, space_a, _ = factor.spaces
    for (i, j, a, _), block in factor.blocks():
        sectors = int(space_i.sector[i.start]), int(space_j.sector[j.start])
        yield (spin_line, *sectors, int(space_a.symmetry[a.start])), block


def _b_blocks(factor: Tensor, spin_line: int, columns: Columns) -> Iterator[tuple[KeyOfB, np.ndarray]]:
    """The dense blocks [k, x, bc] of a second factor, for the symmetries of bc that have stored pairs."""
    layout = factor.layout(_KX_BY_BC)
    data = factor.data(_KX_BY_BC, keep=False)
    for row_symmetry, place in layout.matrices.items():
        if place.column_symmetry not in columns.choices:
            continue
        for piece in layout.rows.pieces[row_symmetry]:
            sector_k, _ = piece.sectors
            rows = layout.matrix(data, row_symmetry)[piece.start : piece.stop]
            yield (spin_line, sector_k, place.column_symmetry), rows.reshape(*piece.shape, -1)


class Factors:
    """All the products of one vector, with x running over one product after the other.

    a[spin line, sector of i, sector of j, symmetry of a] is an array [i, j, a, x].
    b[spin line, sector of k, symmetry of bc] is an array [k, whether b and c are swapped, x, bc].
    extents[key of a][i, j] is the range of x outside which that matrix [a, x] is zero. A δ_jl leaves a single x.
    """

    def __init__(self, products: Sequence[Product], columns: Columns, dtype: DTypeLike) -> None:
        self.symmetry = combine(products[0].a.symmetry, products[0].b.symmetry)
        self._columns = columns
        self._shapes = [_Shape(a.spaces, a.symmetry, b.spaces, b.symmetry, spin_line) for a, b, spin_line in products]

        a_parts: dict[KeyOfA, list[np.ndarray]] = {}
        b_parts: dict[KeyOfB, list[np.ndarray]] = {}
        for a, b, spin_line in products:
            for a_key, block in _a_blocks(a, spin_line):
                a_parts.setdefault(a_key, []).append(block)
            for b_key, block in _b_blocks(b, spin_line, columns):
                b_parts.setdefault(b_key, []).append(block)
        self.a = {key: np.ascontiguousarray(np.concatenate(parts, axis=3), dtype) for key, parts in a_parts.items()}
        self.b = {key: _stacked(parts, self._column_choices(key), dtype) for key, parts in b_parts.items()}
        self.extents = {key: _extents(a) for key, a in self.a.items()}

    def _column_choices(self, key: KeyOfB) -> list[np.ndarray]:
        _, _, symmetry_bc = key
        return self._columns.choices[symmetry_bc]

    def release(self) -> None:
        """Give back the pages of what is in scratch."""
        if self._spilled:
            storage.release(*self._spilled)

    @cached_property
    def _spilled(self) -> list[np.ndarray]:
        return [b for b in self.b.values() if storage.is_spilled(b)]

    def zeros_like(self) -> Factors:
        out = copy(self)
        vars(out).pop("_spilled", None)
        out.a = {key: np.zeros_like(a) for key, a in self.a.items()}
        out.b = {key: storage.allocate(b.shape, b.dtype) for key, b in self.b.items()}
        for b in out.b.values():
            storage.tiled(lambda part: part.fill(0.0), b)
        return out

    def add(self, other: Factors) -> None:
        """Add in place."""
        for a_key, a in self.a.items():
            storage.tiled(_add_in_place, a, other.a[a_key])
        for b_key, b in self.b.items():
            storage.tiled(_add_in_place, b, other.b[b_key])

    def separated(self) -> list[Product]:
        """The transpose of laying them side by side: derivatives held like factors, as derivatives by each product."""
        next_x_of_a = dict.fromkeys(self.a, 0)
        next_x_of_b = dict.fromkeys(self.b, 0)
        products = []
        for shape in self._shapes:
            a = self._next_a(shape, next_x_of_a)
            b = self._next_b(shape, next_x_of_b)
            products.append(Product(a.dual, b.dual, shape.spin_line))
        return products

    def _next_a(self, shape: _Shape, next_x: dict[KeyOfA, int]) -> Tensor:
        """The first factor that begins at `next_x`, which is moved on to its end."""
        a = Tensor.zeros(shape.a_spaces, shape.a_symmetry)
        for key, block in _a_blocks(a, shape.spin_line):
            x = slice(next_x[key], next_x[key] + block.shape[3])
            block[...] = self.a[key][..., x]
            next_x[key] = x.stop
        return a

    def _next_b(self, shape: _Shape, next_x: dict[KeyOfB, int]) -> Tensor:
        """The same for the second factor. What is held for bc and for cb adds up."""
        b = Tensor.zeros(shape.b_spaces, shape.b_symmetry, form=_KX_BY_BC)
        for key, block in _b_blocks(b, shape.spin_line, self._columns):
            x = slice(next_x[key], next_x[key] + block.shape[1])
            choices = self._column_choices(key)
            for target, source in zip(block, self.b[key][:, :, x]):  # one k at a time
                for part, chosen in zip(source, choices):
                    target[:, chosen] += part
                storage.release(target, source)
            next_x[key] = x.stop
        return b


def _extents(a: np.ndarray) -> dict[tuple[int, int], slice]:
    extents = {}
    for i, j in np.ndindex(a.shape[:2]):
        x = np.flatnonzero(a[i, j].any(axis=0))
        extents[i, j] = slice(x[0], x[-1] + 1) if len(x) else slice(0, 0)
    return extents


def _stacked(parts: list[np.ndarray], choices: list[np.ndarray], dtype: DTypeLike) -> np.ndarray:
    """Blocks [k, x, bc] joined along x, as [k, swapped, x, bc] over the stored pairs."""
    k_count = len(parts[0])
    x_count = sum(part.shape[1] for part in parts)
    pair_count = len(choices[0])
    out = storage.allocate((k_count, len(choices), x_count, pair_count), dtype)
    for k, target in enumerate(out):
        rows = np.concatenate([part[k] for part in parts], dtype=dtype, casting="same_kind")
        for swapped, chosen in enumerate(choices):
            rows.take(chosen, axis=1, out=target[swapped], mode="wrap")
        storage.release(target, *parts)
    return out


def _add_in_place(into: np.ndarray, addend: np.ndarray) -> None:
    into += addend
