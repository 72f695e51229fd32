"""How a command ends: one line and an exit status, never a traceback."""

import os
import sys
from collections.abc import Callable

from ..errors import InputError, NotConverged


def exit_status(program: str, work: Callable[[], None]) -> int:
    """0; 2 for bad input; 1 if the job failed; 130 after Ctrl-C; 141 after a broken pipe."""

    def fail(status: int, cause: object) -> int:
        print(f"{program}: {cause}", file=sys.stderr)
        return status

    try:
        work()
    except InputError as error:
        return fail(2, error)
    except NotConverged as error:
        return fail(1, error)
    except MemoryError:
        return fail(1, "Out of memory. Give a --memory that is really free.")
    except KeyboardInterrupt:
        return fail(130, "Interrupted.")
    except BrokenPipeError:
        for stream in (sys.stdout, sys.stderr):  # Python flushes them once more as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return 141
    except OSError as error:  # such as a full disk under the output
        return fail(1, error)
    return 0
