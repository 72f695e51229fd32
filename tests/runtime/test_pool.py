"""Temporaries reuse memory, but never that of an array which can still be read."""

import pickle

import numpy as np
import pytest

from psi4_eomcc.runtime import pool


@pytest.fixture(autouse=True)
def every_array_is_pooled(monkeypatch):
    monkeypatch.setattr(pool, "SMALLEST_POOLED", 1)


def test_memory_is_reused_only_once_the_last_view_is_gone():
    buffers = pool.Pool(slack=1e6)
    first = buffers.empty((10, 10), float)
    address = first.ctypes.data
    view = first[2:].T[1]
    del first
    second = buffers.empty((10, 10), float)
    assert not np.shares_memory(second, view)
    del view
    assert buffers.empty((190,), np.float32).ctypes.data == address


@pytest.mark.parametrize("seed", range(4))
def test_living_arrays_keep_their_values(seed):
    rng = np.random.default_rng(seed)
    buffers = pool.Pool(slack=2000)
    living = {}
    for value in range(300):
        array = buffers.empty((int(rng.integers(40, 60)),), (float, np.float32)[value % 2])
        array[:] = value
        living[rng.integers(8)] = (value, array[::2])
        if value % 100 == 99:
            buffers.clear()
        assert all((view == own).all() for own, view in living.values())
    assert (pickle.loads(pickle.dumps(array)) == value).all()
