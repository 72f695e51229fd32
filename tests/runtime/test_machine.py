import subprocess
import sys

import pytest

from psi4_eomcc.runtime.machine import usable_cores, usable_memory


def system_with(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


def test_a_parent_control_group_limits_memory_and_cores(tmp_path):
    files = {
        "proc/self/cgroup": "0::/job/step\n",
        "sys/fs/cgroup/job/step/memory.max": "max\n",
        "sys/fs/cgroup/job/memory.max": "300000000\n",
        "sys/fs/cgroup/job/cpu.max": "100000 100000\n",
    }
    assert usable_memory(system_with(tmp_path, files)) == 3e8
    assert usable_cores(tmp_path) == 1


def test_a_control_group_of_version_1_limits_memory(tmp_path):
    files = {"proc/self/cgroup": "4:memory:/job\n", "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "200000000"}
    assert usable_memory(system_with(tmp_path, files)) == 2e8


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_ulimit_limits_memory():
    script = (
        "import resource; from psi4_eomcc.runtime.machine import usable_memory\n"
        "mapped = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()\n"
        "resource.setrlimit(resource.RLIMIT_AS, (mapped + 400_000_000, -1)); print(usable_memory())"
    )
    assert 3e8 < float(subprocess.check_output([sys.executable, "-c", script])) <= 4e8
