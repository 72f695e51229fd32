"""Move a tensor's elements from one layout to another.

Large blocks are copied as strided views. Where blocks are small a Python loop over them would cost more than the
symmetry saves, so the whole move becomes one `take` with a cached index.
"""

import threading

import numpy as np

from ..runtime import storage
from .spaces import Group, Layout

SMALL_BLOCK = 6000  # elements; below this a cached index beats the loop over blocks
TINY_BLOCK = 300  # elements; below this even making the index beats that loop
LARGEST_INDEXED = 3_000_000  # elements; beyond this the index no longer fits in cache beside the data

_Move = tuple[Layout, Layout, tuple[int, ...]]
_lock = threading.Lock()


def forget_indices() -> None:
    """Free the cached indices."""
    with _lock:
        storage.budget().indices.clear()
    Group.tables.cache_clear()
    Group.members.cache_clear()


def _index(move: _Move) -> np.ndarray | None:
    """The cached index of a move, if it is worth one: the blocks are small and the move recurs."""
    (source, target, axes), cache, limit = move, storage.budget().indices, storage.budget().index_cache
    if target.block_count < 4 or target.size > min(SMALL_BLOCK * target.block_count, LARGEST_INDEXED, limit // 200):
        return None
    with _lock:
        recurs = move in cache
        index = cache[move] = cache.pop(move, None)
    if index is not None or (not recurs and target.size > TINY_BLOCK * target.block_count):
        return index
    index = target.positions_in(source, axes)
    with _lock:
        cache[move] = index
        while sum(each.nbytes for each in cache.values() if each is not None) > limit:
            del cache[next(iter(cache))]
    return index


def new_data(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Uninitialised elements of a tensor. Batches of vectors are sized to fit and are never spilled."""
    return storage.allocate(shape, dtype) if len(shape) == 1 else np.empty(shape, dtype)


def relayout(data: np.ndarray, source: Layout, target: Layout, axes: tuple[int, ...]) -> np.ndarray:
    """The elements of `data` in the layout `target`, whose k-th index is index axes[k] of `source`."""
    if source.block_count <= 1 and axes == tuple(sorted(axes)):
        return data
    out = new_data(data.shape, data.dtype)
    index = None if storage.is_spilled(data) or storage.is_spilled(out) else _index((source, target, axes))
    if index is not None:
        for row, into in zip(np.atleast_2d(data), np.atleast_2d(out)):
            row.take(index, out=into, mode="wrap")
        return out
    lead = data.ndim - 1
    order = (*range(lead), *(lead + axis for axis in axes))
    blocks = target.blocks(out)
    for sectors, block in source.blocks(data).items():
        storage.tiled(np.copyto, blocks[tuple(sectors[axis] for axis in axes)], block.transpose(order))
    return out
