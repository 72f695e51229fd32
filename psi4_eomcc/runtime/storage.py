"""Arrays that live in memory while a budget allows it, and in scratch files beyond that.

A spilled array is a mapping of a file without a name, so the system removes it however the process ends.
The kernels here walk such arrays tile by tile and give each tile's pages back, which bounds resident memory.
"""

import errno
import itertools
import math
import mmap
import os
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..errors import DiskFull, InputError
from . import team
from .pool import Pool

MIB = 1 << 20
GIB = 1 << 30

# An array has few, long rows if there are fewer than FEW_ROWS, and a tile holds fewer than LEAST_ROWS_PER_TILE.
FEW_ROWS = 256
LEAST_ROWS_PER_TILE = 8

MULTIPLICATIONS_PER_MOVE = 40  # a matrix product does so many in the time that it takes to move one element
KEEPS_INTERPRETER = 500  # elements; for no larger a result, `matmul` lets no other thread run, unlike `dot`
EVEN_CUT = 8  # an axis with so many indices for each part can be cut about evenly

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)  # on the disk, in the user's quota, and under `ulimit -f`


@dataclass
class Budget:
    """How to hold large arrays. All sizes are in bytes."""

    room: float = math.inf  # memory still free for arrays that could be spilled
    large: float = math.inf  # smaller arrays always stay in memory
    tile: int = 32 * MIB  # the part of a large array that is worked on at one time
    index_cache: int = GIB  # memory for cached permutation indices
    directory: str | None = None
    spilled: int = 0  # the total that has gone to scratch
    indices: dict[Any, np.ndarray | None] = field(default_factory=dict, repr=False)  # that cache, oldest first
    pool: Pool = field(default_factory=Pool, repr=False)


_budget = ContextVar("budget", default=Budget())  # noqa: B039 (work outside any job has no limit to share)


def budget() -> Budget:
    """The budget in force in this thread."""
    return _budget.get()


@contextmanager
def within(limits: Budget) -> Iterator[Budget]:
    """Put `limits` in force for a block."""
    token = _budget.set(limits)
    try:
        yield limits
    finally:
        _budget.reset(token)
        limits.indices.clear()
        limits.pool.clear()


def temporary(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """An uninitialised array in memory."""
    return budget().pool.empty(shape, dtype)


def zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    out = temporary(shape, dtype)
    tiled(lambda part: part.fill(0.0), out)
    return out


def allocate(shape: tuple[int, ...], dtype: DTypeLike = np.float64, *, spill: bool = False) -> np.ndarray:
    """An uninitialised array, in scratch if there is no room for it or if `spill` says so."""
    limits = budget()
    nbytes = math.prod(shape) * np.dtype(dtype).itemsize
    if nbytes == 0 or (nbytes < limits.large and not spill):
        return temporary(shape, dtype)
    limits.pool.shrink(limits.pool.slack)
    if nbytes > limits.room or spill:
        limits.spilled += nbytes
        return np.ndarray(shape, dtype, buffer=_map_scratch(nbytes, limits.directory))
    array = np.empty(shape, dtype)
    limits.room -= nbytes
    weakref.finalize(array, _refund, limits, nbytes)
    return array


def _refund(limits: Budget, nbytes: int) -> None:
    limits.room += nbytes


def _map_scratch(nbytes: int, directory: str | None) -> mmap.mmap:
    """Memory that is backed by a new scratch file."""
    try:
        with tempfile.TemporaryFile(dir=directory) as file:
            # Reserve the blocks now: a full disk met through the mapping would be a bus error.
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, nbytes)
            else:
                for start in range(0, nbytes, MIB):
                    file.write(bytes(min(MIB, nbytes - start)))
                file.flush()
            return mmap.mmap(file.fileno(), nbytes)
    except OSError as error:
        raise write_error(
            error,
            f"Cannot write {nbytes / MIB:.0f} MiB to the scratch directory {directory or tempfile.gettempdir()}: "
            f"{error.strerror}. Free some disk space, point PSI_SCRATCH elsewhere, or give the job more memory.",
        ) from error


def write_error(cause: OSError, message: str) -> InputError:
    """A full disk, or else bad input, such as a directory that does not exist."""
    return DiskFull(message) if cause.errno in _NO_ROOM else InputError(message)


def _mapping(array: np.ndarray) -> mmap.mmap | None:
    """The mapping of a file that lies under an array, if there is one."""
    base = array.base
    while isinstance(base, np.ndarray):
        base = base.base
    return base if isinstance(base, mmap.mmap) else None


def is_spilled(array: np.ndarray) -> bool:
    """Whether the array, or the one that it views, lives in scratch."""
    return _mapping(array) is not None


def release(*arrays: np.ndarray) -> None:
    """Give back the resident pages of spilled arrays; their contents stay in the file."""
    for array in arrays:
        mapping = _mapping(array)
        if mapping is not None and hasattr(mapping, "madvise"):
            mapping.madvise(mmap.MADV_DONTNEED)


def slices(count: int, step: int, part: slice = slice(None)) -> list[slice]:
    """Cut range(count), or a part of it, into pieces of at most `step`."""
    first, last, _ = part.indices(count)
    step = max(step, 1)
    return [slice(start, min(start + step, last)) for start in range(first, last, step)]


def even_slices(length: int, count: int) -> list[slice]:
    """Cut range(length) into at most `count` pieces."""
    return slices(length, math.ceil(length / count))


def _tiling(array: np.ndarray) -> tuple[int, int]:
    """The axis along which to walk a spilled array, and the step that covers one tile.

    A tile is some whole rows, which run along the slowest axis in memory. Few, long rows are cut across instead.
    """
    tile = budget().tile
    long_axes = [axis for axis in range(array.ndim) if array.shape[axis] > 1]
    slowest_first = sorted(long_axes, key=lambda axis: -array.strides[axis])
    row_axis = slowest_first[0] if slowest_first else 0
    row_count = array.shape[row_axis]
    row_bytes = array.strides[row_axis]
    has_few_long_rows = row_count < FEW_ROWS and row_bytes > tile // LEAST_ROWS_PER_TILE
    if has_few_long_rows and len(slowest_first) > 1:
        column_axis = slowest_first[1]
        column_bytes = row_count * array.strides[column_axis]
        return column_axis, tile // column_bytes
    return row_axis, tile // row_bytes


def _tiles(shape: Sequence[int], steps: Sequence[int]) -> Iterator[tuple[slice, ...]]:
    """Every combination of one slice of each axis."""
    slices_of_each_axis = [slices(length, step) for length, step in zip(shape, steps)]
    return itertools.product(*slices_of_each_axis)


def tiled(kernel: Callable[..., object], *arrays: np.ndarray) -> None:
    """Call an elementwise kernel on arrays of one shape, tile by tile if any of them is spilled."""
    spilled = [array for array in arrays if is_spilled(array)]
    if not spilled:
        _shared_elementwise(kernel, *arrays)
        return
    shape = arrays[0].shape
    steps = list(shape)
    for array in spilled:
        axis, step = _tiling(array)
        steps[axis] = min(steps[axis], step)
    for tile in _tiles(shape, steps):
        _shared_elementwise(kernel, *(array[tile] for array in arrays))
        release(*spilled)


def _shared_elementwise(kernel: Callable[..., object], *arrays: np.ndarray) -> None:
    """The arrays are cut along the slowest axis of the first that gives even parts."""
    first = arrays[0]
    count = team.part_count(first.size)
    if count == 1 or any(array.shape != first.shape for array in arrays):
        kernel(*arrays)
        return
    slowest_first = sorted(range(first.ndim), key=lambda axis: -first.strides[axis])
    axis = max(slowest_first, key=lambda axis: min(first.shape[axis], EVEN_CUT * count))
    parts = [(slice(None),) * axis + (part,) for part in even_slices(first.shape[axis], count)]
    team.share(lambda part: kernel(*(array[part] for array in arrays)), parts)


def copy(array: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """A copy in the given precision, held as the budget allows."""
    out = allocate(array.shape, dtype)
    tiled(np.copyto, out, array)
    return out


def matmul(a: np.ndarray, b: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """The matrix product a @ b, tile by tile if any of the three is spilled."""
    if out is None:
        out = temporary((a.shape[0], b.shape[1]), np.result_type(a, b))
    summed_length = a.shape[1]
    if summed_length > 0 and (is_spilled(a) or is_spilled(b) or is_spilled(out)):
        _tiled_matmul(a, b, out)
    elif summed_length == 1:  # an outer product
        np.multiply(a, b, out=out)
    else:
        shared_matmul(a, b, out)
    return out


def shared_matmul(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """out = a @ b, for matrices or batches of them. The larger factor is cut, so that it is read only once."""
    count = team.part_count(out.size * a.shape[-1] / MULTIPLICATIONS_PER_MOVE + max(a.size, b.size))
    rows, columns = out.shape[-2:]
    is_one_matrix = out.ndim == 2 or len(out) == 1
    if is_one_matrix and out.size <= KEEPS_INTERPRETER < a.shape[-1]:
        out[...] = np.dot(a.reshape(a.shape[-2:]), b.reshape(b.shape[-2:]))
    elif count == 1:
        np.matmul(a, b, out=out)
    elif rows >= columns:
        team.share(lambda m: np.matmul(a[..., m, :], b, out=out[..., m, :]), even_slices(rows, count))
    else:
        team.share(lambda n: np.matmul(a, b[..., n], out=out[..., n]), even_slices(columns, count))


def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a @ b as a new array, for factors that are in memory."""
    batch = a.shape[:-2] or b.shape[:-2]
    out = temporary((*batch, a.shape[-2], b.shape[-1]), np.result_type(a, b))
    shared_matmul(a, b, out)
    return out


def _tiled_matmul(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """out[m, n] = Σ_k a[m, k] b[k, n], in ranges of m, n and k that keep each spilled array within one tile."""
    lengths = {"m": a.shape[0], "n": b.shape[1], "k": a.shape[1]}
    steps = dict(lengths)
    for array, indices in ((a, "mk"), (b, "kn"), (out, "mn")):
        if is_spilled(array):
            axis, step = _tiling(array)
            index = indices[axis]
            steps[index] = min(steps[index], step)
    for m, n, k in _tiles(list(lengths.values()), list(steps.values())):
        if k.start == 0:
            shared_matmul(a[m, k], b[k, n], out[m, n])
        else:
            out[m, n] += product(a[m, k], b[k, n])
        release(a, b, out)
