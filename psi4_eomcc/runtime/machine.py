"""The memory and the cores that this process may use, which a batch system or a container may have limited."""

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_ASSUMED_MEMORY = 8e9  # where the system does not tell


def usable_memory(root: Path = Path("/")) -> float:
    """The bytes of physical memory, or fewer under a control group or a `ulimit`."""
    try:
        physical = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError, OSError):
        physical = _ASSUMED_MEMORY
    files = _control_files(root, "memory", "memory.max", "memory.limit_in_bytes")
    return min(physical, *(float(words[0]) for words in files if words[0].isdigit()), *_under_ulimit(), math.inf)


def usable_cores(root: Path = Path("/")) -> int:
    """The cores that the process may run on, or fewer under a control group's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for words in _control_files(root, "cpu", "cpu.max"):
        if len(words) == 2 and words[0].isdigit():
            cores = min(cores, math.ceil(int(words[0]) / int(words[1])))
    return cores


def _control_files(root: Path, controller: str, *names: str) -> Iterator[list[str]]:
    """The words in the named files of this process's control group and of those above it, in version 1 or 2."""
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            for name in names:
                if words := _read(root / "sys/fs/cgroup" / controllers / folder / name).split():
                    yield words


def _under_ulimit() -> Iterator[float]:
    """What `ulimit -v` and `ulimit -d` leave beyond what the process has already mapped."""
    if sys.platform == "win32":
        return
    import resource

    pages = _read(Path("/proc/self/statm")).split()
    for kind, column in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield max(limit - (int(pages[column]) * resource.getpagesize() if pages else 0), 0)


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
