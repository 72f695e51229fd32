"""The resources of one job, as one object."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from . import allocator, parallel, storage
from .checkpoint import Checkpoint, open_checkpoint
from .log import Log
from .workers import Workers, open_workers


@dataclass(frozen=True)
class Job:
    """By default a silent job on one thread, with no limit on memory."""

    log: Log = field(default_factory=Log)
    checkpoint: Checkpoint = field(default_factory=Checkpoint)
    workers: Workers = field(default_factory=Workers)
    threads: int = 1
    budget: storage.Budget = field(default_factory=storage.Budget)

    @contextmanager
    def active(self, tasks: bool) -> Iterator[None]:
        """Make the tensor operations of this thread, and of the tasks that it starts, draw on this job."""
        with parallel.threads(self.threads, tasks), storage.within(self.budget):
            yield


@contextmanager
def open_job(log: Log, memory: float, threads: int, checkpoint: str | None, scheduler: str | None) -> Iterator[Job]:
    """Lock the checkpoint file and reach the workers, or refuse; give both up afterwards."""
    with (
        open_checkpoint(checkpoint, memory) as file,
        open_workers(scheduler, log) as workers,
        allocator.tuned(memory / 6),
    ):
        yield Job(log, file, workers, threads)
