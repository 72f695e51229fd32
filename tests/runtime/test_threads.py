"""Jobs keep to their own threads and budgets, and leave the host's settings as they were."""

import ctypes
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from psi4_eomcc.runtime import allocator, parallel, storage
from psi4_eomcc.runtime.job import Job


def test_two_jobs_in_two_threads_have_their_own_budgets():
    both_active, seen = threading.Barrier(2), {}

    def work(tile):
        with Job(threads=2, budget=storage.Budget(tile=tile)).active(tasks=True):
            both_active.wait(10)
            seen[tile] = parallel.mapped(lambda _: storage.budget().tile, range(4))
            both_active.wait(10)

    threads = [threading.Thread(target=work, args=(tile,)) for tile in (1, 2)]
    for action in (threading.Thread.start, threading.Thread.join):
        list(map(action, threads))
    assert seen == {1: [1] * 4, 2: [2] * 4}


WITH_MKL = """
import ctypes, sys
from psi4_eomcc.runtime import parallel
mkl = ctypes.CDLL(sys.argv[1], ctypes.RTLD_GLOBAL)
mkl.MKL_Set_Dynamic(0)
mkl.MKL_Set_Num_Threads(3)
with parallel.threads(2, tasks=True):
    print(mkl.MKL_Get_Max_Threads(), *parallel.mapped(lambda _: mkl.MKL_Get_Max_Threads(), range(4)))
print(mkl.MKL_Get_Max_Threads())
mkl.MKL_Set_Num_Threads(5)
print(mkl.MKL_Get_Max_Threads())
"""


def test_mkl_has_one_thread_in_each_task_and_obeys_the_host_afterwards():
    if not (found := sorted(Path(sys.prefix, "lib").glob("libmkl_rt.so*"))):
        pytest.skip("needs `pip install mkl`")
    environment = os.environ | {"LD_LIBRARY_PATH": str(found[0].parent)}
    printed = subprocess.check_output([sys.executable, "-c", WITH_MKL, found[0]], env=environment, text=True)
    assert printed.split() == ["2", "1", "1", "1", "1", "3", "5"]


@pytest.mark.parametrize("name", ["MALLOC_TRIM_THRESHOLD_", "GLIBC_TUNABLES"])
def test_an_allocator_that_the_user_has_tuned_is_left_alone(monkeypatch, name):
    monkeypatch.setenv(name, "glibc.malloc.trim_threshold=1")
    monkeypatch.setattr(ctypes, "CDLL", lambda _: pytest.fail("The allocator was reached."))
    with allocator.tuned(1e9) as nothing:
        assert nothing is None
