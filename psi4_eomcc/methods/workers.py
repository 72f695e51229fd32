"""Where independent tasks run: here, or on the workers of a Dask scheduler."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any, TypeVar

from .. import parallel
from ..errors import InputError
from .log import Log

Key = TypeVar("Key")
Value = TypeVar("Value")
WAIT_FOR_SCHEDULER = 10  # seconds
WAIT_FOR_WORKERS = 120


class Workers:
    """This process."""

    remote = False

    def map(
        self, function: Callable[..., Value], shared: object, tasks: Mapping[Key, tuple]
    ) -> Iterator[tuple[Key, Value]]:
        """Yield (key, function(shared, *arguments)) as tasks finish."""
        keys = list(tasks)
        return ((keys[n], value) for n, value in parallel.each(lambda key: function(shared, *tasks[key]), keys))


class DaskWorkers(Workers):
    """The workers of a scheduler. The shared object goes to each of them once."""

    remote = True

    def __init__(self, client: Any, log: Log) -> None:
        self._client, self._log = client, log
        self._sent: tuple[object, Any] | None = None

    def wait_for_one(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS)
        except Exception as error:
            raise InputError(f"The eomcc_scheduler has had no worker for {WAIT_FOR_WORKERS} s. Start some.") from error

    def map(
        self, function: Callable[..., Value], shared: object, tasks: Mapping[Key, tuple]
    ) -> Iterator[tuple[Key, Value]]:
        import distributed

        left, losses = dict(tasks), 0
        while left:
            if self._sent is None or self._sent[0] is not shared:
                self.wait_for_one()
                with self._client.as_current():
                    self._sent = shared, self._client.scatter([shared], broadcast=True, hash=False)[0]
            futures = {
                self._client.submit(_call, function, self._sent[1], _Sealed(x), pure=False): k for k, x in left.items()
            }
            try:
                for future in distributed.as_completed(list(futures), loop=self._client.loop):
                    key = futures.pop(future)
                    yield key, future.result()
                    del left[key]
            except (CancelledError, distributed.KilledWorker) as error:  # every copy of the shared object is gone
                losses += 1
                if losses > 3:
                    raise InputError(f"The Dask workers keep dying ({error}). Give them more memory.") from error
                self._log.warn("Dask workers were lost; sending the tensors again.")
                self._sent = None


class _Sealed:
    """Arguments that Dask is not to look into: it would rebuild named tuples and search them for keys."""

    def __init__(self, arguments: tuple) -> None:
        self.arguments = arguments


def _call(function: Callable[..., Value], shared: object, sealed: _Sealed) -> Value:
    return function(shared, *sealed.arguments)


def _version() -> str:
    from .. import __version__

    return __version__


@contextmanager
def open_workers(scheduler: str | None, log: Log) -> Iterator[Workers]:
    """Connect to the scheduler, if there is one, and make sure that it can do our work."""
    if scheduler is None:
        yield Workers()
        return
    try:
        import distributed
    except ImportError as error:
        raise InputError("eomcc_scheduler needs Dask: install psi4_eomcc with its 'dask' extra.") from error
    try:
        client = distributed.Client(scheduler, timeout=WAIT_FOR_SCHEDULER, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach the eomcc_scheduler at {scheduler}: {error}. Start it, or unset the option."
        ) from error
    with client:
        workers = DaskWorkers(client, log)
        workers.wait_for_one()
        try:
            versions = client.run(_version)
        except Exception as error:
            raise InputError(
                f"The workers at {scheduler} cannot import psi4_eomcc ({error}). Install it there."
            ) from error
        if set(versions.values()) != {_version()}:
            raise InputError(f"The workers at {scheduler} need psi4_eomcc {_version()}, but have {versions}.")
        log(f"Dask scheduler {scheduler} with {len(versions)} worker(s)")
        yield workers
