"""Time and peak memory with ample memory, and with half of what the output says would hold everything."""

import argparse

from .cases import CASES
from .jobs import EOM, hardware, print_table, run

MIB = 2**20
AMPLE = 20e9
# By case: the method, and the kind of integrals
JOBS = {
    "formaldehyde": (EOM, "conv"),
    "methyloxirane": (EOM, "conv"),
    "acrolein-dz": (EOM, "conv"),
    "acrolein": ("py-ccsd", "df"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=list(JOBS), choices=JOBS)
    rows = []
    for name in parser.parse_args().cases:
        method, integrals = JOBS[name]
        ample = run(CASES[name], method, memory=AMPLE, cc_type=integrals)
        half = run(CASES[name], method, memory=ample["estimate"] / 2 * MIB, cc_type=integrals)
        energies = ([each["energy"], *each["roots"]] for each in (ample, half))
        shift = max(abs(a - b) for a, b in zip(*energies, strict=True))
        peaks = " / ".join(f"{each['peak'] - each['baseline']:.0f}" for each in (ample, half))
        times = " / ".join(f"{each['seconds']:.1f}" for each in (ample, half))
        ratio = half["seconds"] / ample["seconds"]
        rows.append([name, f"`{method}`", integrals, ample["estimate"], peaks, times, f"{ratio:.2f}", f"{shift:.0e}"])
    heading = ["Case", "Method", "`cc_type`", "To hold all (MiB)", "Peak", "Seconds", "Ratio", "Energies move (Eh)"]
    print_table(f"{hardware()}; with ample memory / with half", heading, rows)


if __name__ == "__main__":
    main()
