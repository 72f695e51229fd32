"""The running commentary of a calculation, with its timings and warnings."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Log:
    """Sends lines to `write`. Level 0 is always shown, 1 by default, and 2 is detail."""

    def __init__(self, write: Callable[[str], object] = lambda text: None, verbosity: int = 1) -> None:
        self._write, self._verbosity = write, verbosity
        self.timings: dict[str, float] = {}
        self.warnings: list[str] = []

    def __call__(self, text: str = "", level: int = 1) -> None:
        if level <= max(self._verbosity, 0):
            self._write("".join(f"  {line}".rstrip() + "\n" for line in text.split("\n")))

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self(f"Warning: {text}", 0)

    @contextmanager
    def phase(self, name: str, announce: bool = True) -> Iterator[None]:
        """Time a step under `name`."""
        if announce:
            self(f"\n==> {name} <==\n")
        start = time.perf_counter()
        try:
            yield
        finally:
            self.timings[name] = self.timings.get(name, 0.0) + time.perf_counter() - start

    def progress(self, total: float) -> Callable[[float], None]:
        """A function to call with each amount of work that is done. It shows the time left, at every tenth."""
        start, done, shown = time.perf_counter(), 0.0, 0

        def advance(amount: float) -> None:
            nonlocal done, shown
            done += amount
            if int(10 * done / total) > shown:
                shown, spent = int(10 * done / total), time.perf_counter() - start
                self(f"{done / total:5.0%} done after {spent:8.1f} s, about {spent * (total / done - 1):8.1f} s left")

        return advance
