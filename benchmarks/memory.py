"""Time and peak memory under a budget, beside the estimate that the output prints."""

import argparse

from .cases import CASES
from .jobs import EOM, hardware, print_table, run

MIB = 2**20
JOBS = {
    "formaldehyde": [(8e9, "conv"), (500 * MIB, "conv")],
    "methyloxirane": [(8e9, "conv"), (2e9, "conv"), (500 * MIB, "conv")],
    "naphthalene": [(8e9, "conv"), (8e9, "df")],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=list(JOBS), choices=JOBS)
    rows = []
    for name in parser.parse_args().cases:
        first = None
        for memory, integrals in JOBS[name]:
            record = run(CASES[name], EOM, memory=memory, cc_type=integrals)
            first = first or record
            shift = max(abs(a - b) for a, b in zip(record["roots"], first["roots"], strict=True))
            sizes = memory / MIB, record["estimate"], record["peak"] - record["baseline"], record["seconds"]
            rows.append([name, integrals, *(f"{x:.0f}" for x in sizes), "–" if record is first else f"{shift:.0e}"])
    heading = [
        "Case",
        "`cc_type`",
        "`memory` (MiB)",
        "To hold all",
        "Peak above baseline",
        "Seconds",
        "Roots move (Eh)",
    ]
    print_table(hardware(), heading, rows)


if __name__ == "__main__":
    main()
