"""The factors A and B of a sum of brackets, laid side by side so that each bracket is one matrix product."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ...runtime import storage
from ...tensor import Form, Space, Tensor, combine
from .virtuals import Columns

_BY_PAIRS = Form((0, 1), (2, 3))


class Product(NamedTuple):
    """The bracket Σ_x a[i, j, a, x] b[k, x, b, c]."""

    a: Tensor
    b: Tensor
    mark: int = 0


def _a_blocks(a: Tensor, mark: int) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    for (i, j, own, _), block in a.blocks():
        yield (mark, a.spaces[0].sector[i.start], a.spaces[1].sector[j.start], a.spaces[2].charge[own.start]), block


def _b_blocks(b: Tensor, mark: int, columns: Columns) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    layout, data = b.layout(_BY_PAIRS), b.data(_BY_PAIRS, keep=False)
    for row_charge, place in layout.matrices.items():
        for piece in layout.rows.pieces[row_charge] if place.column_charge in columns.choices else ():
            rows = layout.matrix(data, row_charge)[piece.start : piece.stop]
            yield (mark, piece.sectors[0], place.column_charge), rows.reshape(*piece.shape, -1)


class Factors:
    """a[mark, sector of i, sector of j, charge of a] is an array [i, j, a, x].

    b[mark, sector of k, charge of bc] is an array [k, whether bc is swapped, x, bc]. x runs over all products.
    """

    def __init__(self, products: Sequence[Product], columns: Columns, dtype: DTypeLike) -> None:
        self.charge, self._columns = combine(products[0].a.charge, products[0].b.charge), columns
        self._shapes: list[tuple[tuple[Space, ...], int, tuple[Space, ...], int, int]] = [
            (a.spaces, a.charge, b.spaces, b.charge, mark) for a, b, mark in products
        ]
        a_parts, b_parts = dict[tuple, list[np.ndarray]](), dict[tuple, list[np.ndarray]]()
        for a, b, mark in products:
            for key, block in _a_blocks(a, mark):
                a_parts.setdefault(key, []).append(block)
            for key, block in _b_blocks(b, mark, columns):
                b_parts.setdefault(key, []).append(block)
        self.a = {key: np.ascontiguousarray(np.concatenate(parts, axis=3), dtype) for key, parts in a_parts.items()}
        self.b = {key: self._stacked(parts, columns.choices[key[2]], dtype) for key, parts in b_parts.items()}
        self.vanishing = {key for key, a in self.a.items() if not a.any()}

    @staticmethod
    def _stacked(parts: list[np.ndarray], choices: list[np.ndarray], dtype: DTypeLike) -> np.ndarray:
        shape = len(parts[0]), len(choices), sum(x.shape[1] for x in parts), len(choices[0])
        out = storage.allocate(shape, dtype)
        for k, target in enumerate(out):
            rows = np.concatenate([x[k] for x in parts], dtype=dtype, casting="same_kind")
            for swapped, chosen in enumerate(choices):
                rows.take(chosen, axis=1, out=target[swapped], mode="wrap")
            storage.release(target, *parts)
        return out

    def zeros_like(self) -> Factors:
        out = copy(self)
        out.a = {key: np.zeros_like(a) for key, a in self.a.items()}
        out.b = {key: storage.allocate(b.shape, b.dtype) for key, b in self.b.items()}
        for b in out.b.values():
            storage.tiled(lambda part: part.fill(0.0), b)
        return out

    def add(self, other: Factors) -> None:
        for ours, theirs in ((self.a, other.a), (self.b, other.b)):
            for key, x in ours.items():
                storage.tiled(lambda into, part: np.add(into, part, out=into), x, theirs[key])

    def separated(self) -> list[Product]:
        """The transpose of laying them side by side: derivatives held like factors, as derivatives by each product."""
        out, a_used, b_used = [], dict.fromkeys(self.a, 0), dict.fromkeys(self.b, 0)
        for a_spaces, a_charge, b_spaces, b_charge, mark in self._shapes:
            a, b = Tensor.zeros(a_spaces, a_charge), Tensor.zeros(b_spaces, b_charge, form=_BY_PAIRS)
            for key, block in _a_blocks(a, mark):
                block[...] = self.a[key][..., a_used[key] : a_used[key] + block.shape[3]]
                a_used[key] += block.shape[3]
            for key, block in _b_blocks(b, mark, self._columns):
                for target, source in zip(block, self.b[key][:, :, b_used[key] : b_used[key] + block.shape[1]]):
                    for part, chosen in zip(source, self._columns.choices[key[2]]):
                        target[:, chosen] += part
                    storage.release(target, source)
                b_used[key] += block.shape[1]
            out.append(Product(a.dual, b.dual, mark))
        return out
