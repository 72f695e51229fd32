"""python -m psi4_eomcc FILE --method NAME: any method on an FCIDUMP file, without Psi4."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import replace

from . import __version__
from .equations.operator import DOUBLES_BLOCKS
from .errors import InputError, NotConverged
from .fcidump.system import load_system
from .methods.calculation import Calculation
from .methods.log import Log
from .methods.settings import METHODS, Settings
from .methods.validation import check_settings
from .solvers.diis import Convergence


def _counts(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(word) for word in re.split(r"[\s,]+", text.strip("[] ")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of whole numbers such as 1,0,1,1") from None


def _bytes(text: str) -> float:
    if not (found := re.fullmatch(r"\s*(\d+\.?\d*)\s*([kmgt])(i?)b?\s*", text.lower())):
        raise argparse.ArgumentTypeError(f"{text!r} is not an amount such as 500MiB or 8GB")
    return float(found[1]) * (1024 if found[3] else 1000) ** (1 + "kmgt".index(found[2]))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m psi4_eomcc", description="Run a method on an FCIDUMP file.")
    add = parser.add_argument
    add("file", help="an FCIDUMP file")
    add("--method", required=True, type=str.lower, choices=METHODS, metavar="NAME", help=", ".join(METHODS))
    add("--json", action="store_true", help="print the result as JSON, and the progress to standard error")
    add("--version", action="version", version=__version__)
    add = parser.add_argument_group("states (as the eomcc_ options)").add_argument
    add("--roots", type=int, metavar="N", help="the lowest N states over all irreps (default 3)")
    add("--roots-per-irrep", type=_counts, metavar="N,N,...", help="in the order of ORBSYM's numbers")
    add("--spin", type=str.lower, choices=("singlet", "triplet", "both"))
    add("--target", type=int, metavar="N", help="the root whose energy is the total energy")
    add("--doubles-block", type=str.lower, choices=DOUBLES_BLOCKS)
    add("--core-orbitals", type=int, default=0, metavar="N", help="core-valence separation")
    add = parser.add_argument_group("orbitals").add_argument
    add("--frozen-core", type=int, default=0, metavar="N")
    add("--frozen-virtuals", type=int, default=0, metavar="N")
    add("--docc", type=_counts, metavar="N,N,...", help="doubly occupied orbitals by irrep (default: found)")
    add("--socc", type=_counts, metavar="N,N,...", help="singly occupied orbitals by irrep")
    add = parser.add_argument_group("convergence and resources").add_argument
    add("--r-convergence", type=float, metavar="X", help="default 1e-7, and 1e-6 for EOM")
    add("--e-convergence", type=float, metavar="X", default=1e-8, help="default 1e-8")
    add("--maxiter", type=int, metavar="N", help="default 100")
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else 8e9
    add("--memory", type=_bytes, default=physical / 2, help="such as 8GB (default: half of the machine's)")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    add("--threads", type=int, default=cores, metavar="N", help="default: all cores")
    add("--scratch", metavar="DIRECTORY", default=os.environ.get("PSI_SCRATCH"))
    add("--checkpoint", metavar="FILE")
    add("--scheduler", metavar="ADDRESS", help="of a Dask scheduler")
    return parser


def _settings(args: argparse.Namespace) -> Settings:
    def convergence(residual: float) -> Convergence:
        residual = residual if args.r_convergence is None else args.r_convergence
        return Convergence(residual, args.e_convergence, 100 if args.maxiter is None else args.maxiter)

    of_states = ("roots", "roots_per_irrep", "spin", "target", "doubles_block", "core_orbitals")
    if not METHODS[args.method].states and (given := [name for name in of_states if getattr(args, name)]):
        raise InputError(f"--{given[0].replace('_', '-')} is for EOM methods, and {args.method} is not one.")
    if args.threads < 1:
        raise InputError(f"--threads is {args.threads}; it must be at least 1.")
    same = {
        name: getattr(args, name) for name in (*of_states, "checkpoint", "scheduler", "memory", "scratch", "threads")
    }
    settings = Settings(args.method, **same)
    return replace(
        settings,
        amplitude_convergence=convergence(1e-7),
        lambda_convergence=convergence(1e-7),
        eom_convergence=convergence(1e-6),
    )


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status is 0, or 2 for bad input, or 1 if a solver gave up."""
    args = _parser().parse_args(arguments)
    log = Log(lambda text: print(text, end="", file=sys.stderr if args.json else sys.stdout, flush=True))
    try:
        settings = _settings(args)
        check_settings(settings, "uhf" if settings.method.states == "sf" else "rhf")  # before reading a large file
        system = load_system(
            args.file, settings.memory, log, (args.frozen_core, args.frozen_virtuals), args.docc, args.socc
        )
        result = Calculation(system, settings, log).run()
    except (InputError, NotConverged) as error:
        print(f"psi4_eomcc: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    log(f"\n==> Results <==\n\n{result}", 0)
    if args.json:
        print(result.to_json())
    return 0


if __name__ == "__main__":
    sys.exit(main())
