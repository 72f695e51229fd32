"""The resources of one job, as one object."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from . import allocator, parallel, storage
from .log import Log
from .workers import Workers, open_workers

FREED_SHARE = 1 / 12  # of the memory: what the allocator may keep for the next temporaries


@dataclass(frozen=True)
class Job:
    """By default a silent job on one thread, with no limit on memory."""

    log: Log = field(default_factory=Log)
    workers: Workers = field(default_factory=Workers)
    threads: int = 1
    budget: storage.Budget = field(default_factory=storage.Budget)

    @contextmanager
    def active(self, tasks: bool) -> Iterator[None]:
        """Make the tensor operations of this thread, and of the tasks that it starts, draw on this job."""
        with parallel.threads(self.threads, tasks), storage.within(self.budget):
            yield


@contextmanager
def open_job(log: Log, memory: float, threads: int, scheduler: str | None) -> Iterator[Job]:
    """Reach the workers, or refuse; give them up afterwards."""
    with open_workers(scheduler, log) as workers, allocator.tuned(FREED_SHARE * memory):
        yield Job(log, workers, threads)
