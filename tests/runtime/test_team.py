"""Idle threads share large operations without changing their results."""

import threading

import numpy as np
import pytest
from models import MODEL, calculate, energies, random_system

from psi4_eomcc.methods.memory import plan
from psi4_eomcc.runtime import parallel, storage, team


@pytest.fixture
def every_operation_is_large(monkeypatch):
    monkeypatch.setattr(team, "SMALLEST_PART", 1)


@pytest.mark.parametrize("threads", [2, 3, 7])
@pytest.mark.parametrize("seed", range(6))
def test_shared_products_and_copies_are_numpys(every_operation_is_large, seed, threads):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 40, 2)
    k = rng.choice([1, 9, 600])
    a = rng.normal(size=((), (1,), (3,))[seed % 3] + (m, k))
    b = rng.normal(size=(n, k)).T
    x = rng.normal(size=rng.integers(1, 9, 4)).transpose(rng.permutation(4))
    copy = np.full(x.shape, np.nan)
    with parallel.threads(threads, tasks=False), team.sharing():
        np.testing.assert_allclose(storage.product(a, b), a @ b, atol=1e-12)
        storage.tiled(np.copyto, copy, x)
    assert np.array_equal(copy, x)


def test_a_thread_that_has_no_task_helps_and_its_error_is_raised():
    both_at_work = threading.Barrier(2)

    def fail_on_helper(_):
        both_at_work.wait(10)
        if threading.current_thread() is not threading.main_thread():
            raise ZeroDivisionError

    with parallel.threads(2, tasks=True), team.sharing():
        for _ in range(2):  # the helper is idle again afterwards
            with pytest.raises(ZeroDivisionError):
                team.share(fail_on_helper, [0, 1])


def test_fewer_tasks_than_threads_run_at_once():
    both_at_work = threading.Barrier(2)
    with parallel.threads(4, tasks=True):
        assert sorted(parallel.mapped(lambda _: both_at_work.wait(10), [0, 1])) == [0, 1]


@pytest.mark.parametrize("kind", ["rhf", "uhf"])
@pytest.mark.parametrize("method", ["eom-ccsd-partitioned", "lambda-ccsd(t)"])
def test_a_job_cut_into_the_smallest_parts_gives_the_same(monkeypatch, method, kind):
    reference, _, repulsion = random_system(**MODEL, kind=kind)
    expected = energies(calculate(reference, repulsion, method))
    monkeypatch.setattr(team, "SMALLEST_PART", 200)
    monkeypatch.setattr(plan, "WORTH_SINGLE_PRECISION", 0)
    shared = calculate(reference, repulsion, method, threads=3)
    assert energies(shared) == pytest.approx(expected, abs=1e-6)
