"""Wall time and peak resident memory of a block, on Linux."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_info


def _resident(key: str) -> float:
    return next(int(x.split()[1]) for x in Path("/proc/self/status").read_text().splitlines() if key in x) / 1024


@contextmanager
def measured() -> Iterator[dict[str, Any]]:
    """Fills in `seconds`, `baseline` and `peak` (MiB), and the `libraries` and BLAS `kernels` that were loaded."""
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    record: dict[str, Any] = {"baseline": _resident("VmRSS")}
    start = time.perf_counter()
    yield record
    record |= {"seconds": time.perf_counter() - start, "peak": _resident("VmHWM")}
    record["libraries"] = sorted({x["internal_api"] for x in threadpool_info()})
    record["kernels"] = sorted({x["architecture"] for x in threadpool_info() if "architecture" in x})
