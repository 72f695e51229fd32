"""An immutable tensor that stores only the elements allowed by point group and spin."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache, wraps
from types import EllipsisType
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..runtime import storage
from .relayout import new_data, relayout
from .spaces import TOTALLY_SYMMETRIC, Layout, Space, layout, negate

Axes = tuple[int, ...]
LinearMap = Callable[["Tensor"], "Tensor"]

_IMAGES = "_images"  # the attribute in which a batch keeps what `once_for_each_batch` has computed from it

# Below this share of an array's largest element, a forbidden element is rounding noise: half of the digits.
NEGLIGIBLE_IN_DOUBLE = 1e-8
NEGLIGIBLE_IN_SINGLE = 3e-4


class Form(NamedTuple):
    """One way to store a tensor: which of its axes run along the rows and which along the columns."""

    rows: Axes
    columns: Axes


class Tensor:
    """A blocked tensor, or a batch of them along a leading axis of the data.

    Transposing is free. Elements move only when an operation needs another form, and the tensor remembers every
    form it was asked for, so a constant operand is rearranged once. Where single and double precision meet, the
    result is single.
    """

    __array_ufunc__ = None  # a NumPy scalar times a tensor is a tensor
    is_recorded = False  # whether what is done to it is written down, for a transpose or a derivative
    is_stored = True  # whether its elements are held

    def __init__(self, spaces: Sequence[Space], symmetry: int, form: Form, data: np.ndarray) -> None:
        self.spaces = tuple(spaces)
        self.symmetry = symmetry
        self.dtype = data.dtype
        self.batch = data.shape[:-1]
        # Transposed views share the elements in `_stored`. Its keys number the axes as the first tensor did, and
        # `_original_axes` gives that number for each axis of this view.
        self._original_axes: Axes = tuple(range(len(self.spaces)))
        self._stored: dict[tuple[Form, np.dtype], np.ndarray] = {(form, data.dtype): data}

    @staticmethod
    def empty(
        spaces: Sequence[Space],
        symmetry: int = TOTALLY_SYMMETRIC,
        batch: Axes = (),
        form: Form | None = None,
        dtype: DTypeLike = float,
    ) -> Tensor:
        """With elements that are yet to be written, through `blocks`."""
        form = form or standard_form(len(spaces))
        size = layout_of(spaces, symmetry, form).size
        return Tensor(spaces, symmetry, form, new_data((*batch, size), np.dtype(dtype)))

    @staticmethod
    def zeros(
        spaces: Sequence[Space],
        symmetry: int = TOTALLY_SYMMETRIC,
        batch: Axes = (),
        form: Form | None = None,
        dtype: DTypeLike = float,
    ) -> Tensor:
        out = Tensor.empty(spaces, symmetry, batch, form, dtype)
        fill_with_zeros(out.data(form))
        return out

    @staticmethod
    def count(spaces: Sequence[Space]) -> int:
        """The number of elements of a totally symmetric tensor."""
        return layout_of(spaces, TOTALLY_SYMMETRIC, standard_form(len(spaces))).size

    @staticmethod
    def from_dense(array: np.ndarray, spaces: Sequence[Space], symmetry: int = TOTALLY_SYMMETRIC) -> Tensor:
        """A dense array that has this symmetry, to within rounding. Extra leading axes make a batch."""
        out = Tensor.allowed_part_of(array, spaces, symmetry)
        magnitudes = np.abs(array)
        largest = magnitudes.max(initial=0)
        for slices, _ in out.blocks():
            magnitudes[_in_whole_batch(slices)] = 0
        forbidden = magnitudes.max(initial=0)
        negligible = NEGLIGIBLE_IN_SINGLE if array.dtype == np.float32 else NEGLIGIBLE_IN_DOUBLE
        if forbidden > negligible * largest:
            raise ValueError(
                f"symmetry forbids an element of size {forbidden:.1e} in an array whose largest is {largest:.1e}; "
                "to drop such elements, use Tensor.allowed_part_of"
            )
        return out

    @staticmethod
    def allowed_part_of(array: np.ndarray, spaces: Sequence[Space], symmetry: int = TOTALLY_SYMMETRIC) -> Tensor:
        """The projection of a dense array on this symmetry: all other elements are dropped, however large."""
        shape = tuple(each.size for each in spaces)
        batch = array.shape[: array.ndim - len(spaces)]
        if array.shape != batch + shape:
            raise ValueError(f"an array of shape {array.shape} does not fit spaces of sizes {shape}")
        out = Tensor.zeros(spaces, symmetry, batch)
        for slices, block in out.blocks():
            block[...] = array[_in_whole_batch(slices)]
        return out

    def to_dense(self) -> np.ndarray:
        out = np.zeros(self.batch + self.shape)
        for slices, block in self.blocks():
            out[_in_whole_batch(slices)] = block
        return out

    def blocks(self) -> Iterator[tuple[tuple[slice, ...], np.ndarray]]:
        """Each dense block, with its place in the dense array."""
        form = self.forms[0]
        stored_axes = inverse_permutation(form.rows + form.columns)  # where each of our axes lies in a stored block
        batch_rank = len(self.batch)
        order = (*range(batch_rank), *(batch_rank + axis for axis in stored_axes))
        for sectors, block in self.layout(form).blocks(self.data(form)).items():
            place = tuple(each.slices[sectors[axis]] for each, axis in zip(self.spaces, stored_axes))
            yield place, block.transpose(order)

    @property
    def shape(self) -> Axes:
        return tuple(each.size for each in self.spaces)

    @property
    def forms(self) -> list[Form]:
        """The forms at hand, the original first."""
        keys = list(self._stored)  # a copy, as another thread may add a form
        return [_in_own_axes(stored_form, self._original_axes) for stored_form, _ in keys]

    def layout(self, form: Form) -> Layout:
        return layout_of(self.spaces, self.symmetry, form)

    def data(self, form: Form | None = None, dtype: DTypeLike | None = None, *, keep: bool = True) -> np.ndarray:
        """The flat elements in a form, by default the standard one. Do not write to them.

        If they must be rearranged or converted, `keep` says whether the tensor remembers the outcome.
        """
        form = form or standard_form(len(self.spaces))
        precision = self.dtype if dtype is None else np.dtype(dtype)
        stored_form = _in_original_axes(form, self._original_axes)
        data = self._stored.get((stored_form, precision))
        if data is not None:
            return data

        if precision == self.dtype:
            data = self._rearranged(form)
        else:
            data = storage.copy(self.data(form, keep=keep), precision)
        if keep:
            self._stored[stored_form, precision] = data
        return data

    def _rearranged(self, form: Form) -> np.ndarray:
        """The elements, moved from the original form to this one."""
        source = self.forms[0]
        source_order = source.rows + source.columns
        axes = tuple(map(source_order.index, form.rows + form.columns))
        return relayout(self.data(source), self.layout(source), self.layout(form), axes)

    def relabelled(self, spaces: Sequence[Space], symmetry: int) -> Tensor:
        """The same elements at the same indices of other spaces, which may have other symmetries or more sectors."""
        out = Tensor.zeros(spaces, symmetry, self.batch, self.forms[0], self.dtype)
        sources = _blocks_by_place(self)
        targets = _blocks_by_place(out)
        if not sources.keys() <= targets.keys():
            raise ValueError("the new spaces and symmetry have no place for some elements of the tensor")
        for place, block in sources.items():
            storage.tiled(np.copyto, targets[place], block)
        return out

    def _view(self, spaces: Sequence[Space], symmetry: int, original_axes: Axes) -> Tensor:
        """A tensor that shares our elements, in all their forms."""
        view = object.__new__(Tensor)
        view.__dict__.update(self.__dict__, spaces=tuple(spaces), symmetry=symmetry, _original_axes=original_axes)
        view.__dict__.pop(_IMAGES, None)
        return view

    def transpose(self, *axes: int) -> Tensor:
        spaces = [self.spaces[axis] for axis in axes]
        original_axes = tuple(self._original_axes[axis] for axis in axes)
        return self._view(spaces, self.symmetry, original_axes)

    def reorder(self, spec: str) -> Tensor:
        """Transpose by index names, as in "ijab->jiba"."""
        source, target = spec.split("->")
        return self.transpose(*map(source.index, target))

    @property
    def dual(self) -> Tensor:
        """The same numbers with creators and annihilators exchanged, as ⟨ab|ij⟩ is to ⟨ij|ab⟩."""
        return self._view([each.dual for each in self.spaces], negate(self.symmetry), self._original_axes)

    def once(self) -> Tensor:
        """A view for one use. It has the original form alone, and forms made for it are not kept with this tensor."""
        view = self._view(self.spaces, self.symmetry, self._original_axes)
        original_key, original_data = next(iter(self._stored.items()))
        view._stored = {original_key: original_data}
        return view

    def stored_as(self, rows: Axes, columns: Axes) -> Tensor:
        """The tensor in this form alone; for large tensors, whose other forms would only take up room."""
        form = Form(rows, columns)
        return Tensor(self.spaces, self.symmetry, form, self.data(form, keep=False))

    def astype(self, dtype: DTypeLike) -> Tensor:
        form = self.forms[0]
        return Tensor(self.spaces, self.symmetry, form, self.data(form, dtype, keep=False))

    def is_zero(self) -> bool:
        """Whether terms with this factor may be left out."""
        return not self.data(self.forms[0]).any()

    def _check_addable(self, other: Tensor) -> None:
        if self.spaces != other.spaces or self.symmetry != other.symmetry:
            raise ValueError("tensors of different spaces or symmetries cannot be added")

    def _shared_form(self, other: Tensor) -> Form:
        """A form that both tensors have at hand, or else our original one."""
        own_forms = self.forms
        other_forms = other.forms
        for form in own_forms:
            if form in other_forms:
                return form
        return own_forms[0]

    def _has_at_hand(self, form: Form) -> bool:
        """Whether no element must move for it. Without symmetry, only the order of the axes matters."""
        own = self.forms[0]
        is_one_block = self.layout(own).block_count <= 1
        return form in self.forms or (is_one_block and own.rows + own.columns == form.rows + form.columns)

    def _add_or_subtract(self, other: Tensor, operation: Callable[..., object]) -> Tensor:
        self._check_addable(other)
        if self.batch and not other.is_recorded and self.batch == other.batch:
            return _Sum.of(*self._terms(1.0), *other._terms(1.0 if operation is np.add else -1.0))
        form = self._shared_form(other)
        dtype = lower_precision(self, other)
        first = self.data(form, dtype, keep=False)
        second = other.data(form, dtype, keep=False)
        out = new_data(np.broadcast_shapes(first.shape, second.shape), dtype)
        storage.tiled(operation, first, second, out)
        return Tensor(self.spaces, self.symmetry, form, out)

    def __add__(self, other: Tensor) -> Tensor:
        return self._add_or_subtract(other, np.add)

    def __sub__(self, other: Tensor) -> Tensor:
        return self._add_or_subtract(other, np.subtract)

    def __rmul__(self, factor: float) -> Tensor:
        if factor == 1:
            return self
        if self.batch:
            return _Sum(self._terms(float(factor)))
        form = self.forms[0]
        return Tensor(self.spaces, self.symmetry, form, _scaled(factor, self.data(form)))

    def _terms(self, factor: float) -> list[_Term]:
        """factor × this tensor, as the terms of a sum."""
        return [_Term(factor, self)]

    def __neg__(self) -> Tensor:
        return -1.0 * self

    def dot(self, other: Tensor) -> float:
        """The sum of the products of corresponding elements; zero if the symmetries differ."""
        if self.is_recorded or other.is_recorded:
            raise TypeError("a number cannot carry a record of derivatives; use `differentiate`, or `value_of`")
        if other.symmetry not in (self.symmetry, negate(self.symmetry)):
            return 0.0
        form = self.forms[0]
        return float(self.data(form, float, keep=False) @ other.data(form, float, keep=False))

    def mapped(self, forward: LinearMap, backward: LinearMap, spaces: Sequence[Space]) -> Tensor:
        """Apply a linear map into `spaces` that is not made of contractions; `backward` is its transpose."""
        return forward(self)


class _Term(NamedTuple):
    factor: float
    tensor: Tensor

    def plus(self, other: _Term, form: Form) -> _Term:
        """α x + β y = α (x + (β/α) y), in one form."""
        if self.factor == 0:
            return other
        dtype = lower_precision(self.tensor, other.tensor)
        x = self.tensor.data(form, dtype, keep=False)
        y = other.tensor.data(form, dtype, keep=False)
        ratio = other.factor / self.factor
        if abs(ratio) == 1:
            out = new_data(x.shape, dtype)
            storage.tiled(np.add if ratio > 0 else np.subtract, x, y, out)
        else:
            out = _scaled(ratio, y)
            storage.tiled(np.add, x, out, out)
        return _Term(self.factor, Tensor(self.tensor.spaces, self.tensor.symmetry, form, out))


class _Sum(Tensor):
    """A sum of batches that is not finished until its elements are read.

    The terms of an equation come in a few forms. Those of one form are added as they come, so that each form is
    rearranged once for the whole equation, and factors wait until a pass over the elements is needed anyway.
    """

    def __init__(self, terms: list[_Term]) -> None:
        first = terms[0].tensor
        self.spaces = first.spaces
        self.symmetry = first.symmetry
        self.batch = first.batch
        self.dtype = min((term.tensor.dtype for term in terms), key=lambda dtype: dtype.itemsize)
        self._original_axes = tuple(range(len(self.spaces)))
        self._pending = terms

    @staticmethod
    def of(*terms: _Term) -> _Sum:
        by_form: list[_Term] = []
        for term in terms:
            for n, earlier in enumerate(by_form):
                form = earlier.tensor._shared_form(term.tensor)
                if term.tensor._has_at_hand(form):
                    by_form[n] = earlier.plus(term, form)
                    break
            else:
                by_form.append(term)
        return _Sum(by_form)

    def _terms(self, factor: float) -> list[_Term]:
        if not self._pending:
            return super()._terms(factor)
        return [_Term(factor * own, tensor) for own, tensor in self._pending]

    def __getattr__(self, name: str) -> object:
        if name != "_stored":
            raise AttributeError(name)
        self._stored = self._finished()
        return self._stored

    def _finished(self) -> dict[tuple[Form, np.dtype], np.ndarray]:
        """In the standard form if a term has that, as packing asks for it."""
        standard = standard_form(len(self.spaces))
        total, *others = sorted(self._pending, key=lambda term: term.tensor.forms[0] != standard)
        self._pending = []
        form = total.tensor.forms[0]
        while others:
            total = total.plus(others.pop(), form)
        data = total.tensor.data(form, self.dtype, keep=False)
        return {(form, self.dtype): data if total.factor == 1 else _scaled(total.factor, data)}

    def _view(self, spaces: Sequence[Space], symmetry: int, original_axes: Axes) -> Tensor:
        view = super()._view(spaces, symmetry, original_axes)
        view._stored = self._stored
        del view.__dict__["_pending"]
        return view


def _scaled(factor: float, data: np.ndarray) -> np.ndarray:
    out = new_data(data.shape, data.dtype)
    storage.tiled(lambda source, target: np.multiply(source, float(factor), out=target), data, out)
    return out


def _blocks_by_place(tensor: Tensor) -> dict[tuple[tuple[int, int], ...], np.ndarray]:
    """The dense blocks, by the (start, stop) of each index."""
    blocks = {}
    for slices, block in tensor.blocks():
        place = tuple((each.start, each.stop) for each in slices)
        blocks[place] = block
    return blocks


def once_for_each_batch(function: LinearMap) -> LinearMap:
    """For a function that several terms of one product call. They then share its value, in all its forms."""

    @wraps(function)
    def remembering(x: Tensor) -> Tensor:
        if x.is_recorded or not x.is_stored or not x.batch:
            return function(x)
        images = x.__dict__.setdefault(_IMAGES, {})
        if function not in images:
            images[function] = function(x)
        return images[function]

    return remembering


def identity(tensor: Tensor) -> Tensor:
    return tensor


def inverse_permutation(axes: Axes) -> list[int]:
    return [axes.index(axis) for axis in range(len(axes))]


def fill_with_zeros(array: np.ndarray) -> None:
    storage.tiled(lambda tile: tile.fill(0.0), array)


def transpose_of_relabelling(original: Tensor) -> LinearMap:
    """The map back to the dual spaces of `original`, which keeps the elements that have a place there."""
    spaces = [each.dual for each in original.spaces]
    symmetry = negate(original.symmetry)

    def restricted(y: Tensor) -> Tensor:
        out = Tensor.zeros(spaces, symmetry, y.batch, y.forms[0], y.dtype)
        sources = _blocks_by_place(y)
        for place, block in _blocks_by_place(out).items():
            storage.tiled(np.copyto, block, sources[place])
        return out

    return restricted


def standard_form(rank: int) -> Form:
    """The first half of the axes along the rows, as in (ij|ab)."""
    return Form(tuple(range(rank // 2)), tuple(range(rank // 2, rank)))


@cache
def _in_original_axes(form: Form, original_axes: Axes) -> Form:
    """A form of a transposed view, as the tensor that it views would name it."""
    return Form(tuple(original_axes[axis] for axis in form.rows), tuple(original_axes[axis] for axis in form.columns))


@cache
def _in_own_axes(form: Form, original_axes: Axes) -> Form:
    """The reverse of `_in_original_axes`."""
    return Form(tuple(map(original_axes.index, form.rows)), tuple(map(original_axes.index, form.columns)))


def layout_of(spaces: Sequence[Space], symmetry: int, form: Form) -> Layout:
    rows = tuple(spaces[axis] for axis in form.rows)
    columns = tuple(spaces[axis] for axis in form.columns)
    return layout(rows, columns, symmetry)


def lower_precision(first: Tensor, second: Tensor) -> np.dtype:
    return first.dtype if first.dtype.itemsize <= second.dtype.itemsize else second.dtype


def diagonal_of(block: Tensor) -> np.ndarray:
    """x[p, p] of a matrix, or x[p, q, p, q] of a block of integrals."""
    half_rank = len(block.shape) // 2
    spec = "pp->p" if half_rank == 1 else "pqpq->pq"
    out = np.zeros(block.shape[:half_rank])
    for place, values in block.blocks():
        bra = place[:half_rank]
        ket = place[half_rank:]
        if bra == ket:
            out[bra] = np.einsum(spec, values)
    return out


def _in_whole_batch(slices: tuple[slice, ...]) -> tuple[EllipsisType | slice, ...]:
    """The index of a block in a dense array, whatever leading axes it has."""
    return (..., *slices)
