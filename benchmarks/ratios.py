"""What each variant costs beside the plain EOM-CCSD or CCSD run, and the small job of a scan beside Psi4."""

import argparse
from typing import Any

from .cases import CASES, MAIN, Case
from .jobs import EOM, Record, hardware, median, print_table, run

STRENGTHS = ["oscillator_strength"]


def _ratios(case: Case, repeats: int) -> dict[str, float]:
    def timed(method: str, **options: Any) -> Record:
        return median(run(case, method, **options) for _ in range(repeats))

    def step(record: Record) -> float:
        return record["phases"]["EOM"]

    def per_iteration(method: str, name: str) -> float:
        record = timed(method)
        return record["phases"][name] / record["variables"][f"{name} ITERATIONS"]

    full, overall = timed(EOM), timed(EOM, eomcc_roots=sum(case.roots_per_irrep))
    counts = [overall["irreps"].count(label) for label in overall["labels"]]
    same_states = timed(EOM, roots_per_irrep=counts)
    strengths = timed(EOM, properties=STRENGTHS)
    ratios = {
        "Excited-state step, complete H_DD / `p-eom-ccsd`": step(full) / step(timed("p-eom-ccsd")),
        "`eomcc_roots` / `roots_per_irrep` for the same states": overall["seconds"] / same_states["seconds"],
        "With strengths / energies alone": strengths["seconds"] / full["seconds"],
        "One iteration, DCSD / CCSD": per_iteration("dcsd", "DCSD") / per_iteration("py-ccsd", "CCSD"),
    }
    if "reference" not in case.options:
        ratios["Excited-state step, triplets / singlets"] = step(timed(EOM, eomcc_spin="triplet")) / step(full)
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=MAIN, choices=CASES)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    columns = {name: _ratios(CASES[name], args.repeats) for name in args.cases}
    titles = dict.fromkeys(title for ratios in columns.values() for title in ratios)
    rows = [[title, *(f"{x[title]:.2f}" if title in x else "–" for x in columns.values())] for title in titles]
    print_table(hardware(), ["Ratio of times", *columns], rows)

    def water(method: str, blas_threads: int | None = None) -> float:
        return median(run(CASES["water"], method, blas_threads=blas_threads) for _ in range(7))["seconds"]

    times = water(EOM), min(water("eom-ccsd"), water("eom-ccsd", 1))
    print_table("Water/cc-pVDZ, four roots", ["Ours (s)", "Psi4"], [[f"{each:.2f}" for each in times]])


if __name__ == "__main__":
    main()
