"""Move a tensor's elements from one layout to another.

Large blocks are copied as strided views. Where blocks are small a Python loop over them would cost more than the
symmetry saves, so the whole move becomes one `take`. Its index, which lists where each element comes from, is cached.
"""

import threading
from functools import partial

import numpy as np

from ..runtime import storage, team
from .spaces import Group, Layout

SMALL_BLOCK = 6000  # elements; below this a cached index beats the loop over blocks
TINY_BLOCK = 300  # elements; below this even making the index beats that loop
FEWEST_INDEXED_BLOCKS = 4  # the loop over fewer costs next to nothing
LARGEST_INDEXED = 3_000_000  # elements; beyond this the index no longer fits in cache beside the data
FEWEST_CACHED_INDICES = 25  # the cache must have room for so many of the largest that it takes
BYTES_PER_POSITION = 8

_Move = tuple[Layout, Layout, tuple[int, ...]]  # the source, the target and the axes, as for `relayout`
_cache_lock = threading.Lock()


def relayout(data: np.ndarray, source: Layout, target: Layout, axes: tuple[int, ...]) -> np.ndarray:
    """The elements of `data` in the layout `target`, whose k-th index is index axes[k] of `source`."""
    if source.block_count <= 1 and axes == tuple(sorted(axes)):
        return data
    out = new_data(data.shape, data.dtype)
    in_scratch = storage.is_spilled(data) or storage.is_spilled(out)
    index = None if in_scratch else _cached_index((source, target, axes), is_batch=data.ndim > 1)
    if index is None:
        _copy_blocks(data, source, out, target, axes)
    else:
        _gather(np.atleast_2d(data), index, np.atleast_2d(out))
    return out


def _gather(data: np.ndarray, index: np.ndarray, out: np.ndarray) -> None:
    """out[n, p] = data[n, index[p]]."""

    def gather(part: slice) -> None:
        for source, target in zip(data, out):
            source.take(index[part], out=target[part], mode="wrap")  # "wrap" spares the check of bounds

    team.share(gather, storage.even_slices(len(index), team.part_count(out.size)))


def new_data(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Uninitialised elements of a tensor. Batches of vectors are sized to fit and are never spilled."""
    is_batch = len(shape) != 1
    return storage.temporary(shape, dtype) if is_batch else storage.allocate(shape, dtype)


def forget_indices() -> None:
    """Free the cached indices."""
    with _cache_lock:
        storage.budget().indices.clear()
    Group.tables.cache_clear()
    Group.members.cache_clear()


def _copy_blocks(data: np.ndarray, source: Layout, out: np.ndarray, target: Layout, axes: tuple[int, ...]) -> None:
    batch_rank = data.ndim - 1
    order = (*range(batch_rank), *(batch_rank + axis for axis in axes))
    target_blocks = target.blocks(out)
    is_plain = out.size < team.SMALLEST_PART * target.block_count and not any(map(storage.is_spilled, (data, out)))
    copy = np.copyto if is_plain else partial(storage.tiled, np.copyto)
    for sectors, block in source.blocks(data).items():
        target_sectors = tuple(sectors[axis] for axis in axes)
        copy(target_blocks[target_sectors], block.transpose(order))


def _cached_index(move: _Move, is_batch: bool) -> np.ndarray | None:
    """The index of a move, if it is worth one: the blocks are tiny, or they are small and the move recurs.

    That of a batch is sure to recur, in the next product. The cache holds None for a move that has been seen but has no
    index yet. The least recently used entries go first.
    """
    source, target, axes = move
    budget = storage.budget()
    if not _has_small_blocks(target, budget.index_cache):
        return None

    cache = budget.indices
    with _cache_lock:
        seen_before = move in cache
        index = cache.pop(move, None)
        cache[move] = index  # now the most recent
    if index is not None:
        return index
    has_tiny_blocks = target.size <= TINY_BLOCK * target.block_count
    if not (seen_before or is_batch or has_tiny_blocks):
        return None

    index = target.positions_in(source, axes)
    with _cache_lock:
        cache[move] = index
        while sum(each.nbytes for each in cache.values() if each is not None) > budget.index_cache:
            oldest = next(iter(cache))
            del cache[oldest]
    return index


def _has_small_blocks(target: Layout, cache_bytes: int) -> bool:
    """Whether the layout has many small blocks, and is itself small enough for its index to be cached."""
    if target.block_count < FEWEST_INDEXED_BLOCKS:
        return False
    largest_cached = cache_bytes // (FEWEST_CACHED_INDICES * BYTES_PER_POSITION)
    return target.size <= min(SMALL_BLOCK * target.block_count, LARGEST_INDEXED, largest_cached)
