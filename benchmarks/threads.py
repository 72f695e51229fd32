"""What the second thread gains, and what that says of a machine with many cores."""

import argparse

from .cases import CASES, MAIN
from .jobs import EOM, hardware, median, print_table, run

MANY = 32


def main() -> None:
    """By Amdahl's law, n threads take T₁ (s + (1 − s) / n), where s is the share of the job that runs on one core."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=MAIN, choices=CASES)
    parser.add_argument("--repeats", type=int, default=1)
    args = parser.parse_args()
    rows = []
    for name in args.cases:
        one, two = (
            median(run(CASES[name], EOM, threads=threads) for _ in range(args.repeats))["seconds"] for threads in (1, 2)
        )
        serial = max(2 * two / one - 1, 0.0)
        with_many = 1 / (serial + (1 - serial) / MANY)
        rows.append([name, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}", f"{serial:.0%}", f"{with_many:.1f}"])
    heading = ["Case", "One thread (s)", "Two", "Speed-up", "Share on one core", f"At most, on {MANY} cores"]
    print_table(hardware(), heading, rows)


if __name__ == "__main__":
    main()
