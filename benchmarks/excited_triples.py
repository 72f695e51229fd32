"""EOM-CCSD(T)(a)* beside Psi4's EOM-CC3 for the same states, and each root's correction beside (T)."""

from .cases import FORMALDEHYDE, FORMAMIDE, Case
from .jobs import hardware, print_table, run

# Psi4's EOM-CC3 solves for one root in each call.
CASES = {
    "formaldehyde, aug-cc-pVDZ": Case(FORMALDEHYDE, {"basis": "aug-cc-pvdz", "freeze_core": True}, [1, 1, 1, 1]),
    "formamide, cc-pVDZ": Case(FORMAMIDE, {"basis": "cc-pvdz", "freeze_core": True}, [1, 1]),
}


def main() -> None:
    rows = []
    for name, case in CASES.items():
        ours, count = run(case, "eom-ccsd(t)(a)*"), sum(case.roots_per_irrep)
        triplets = run(case, "eom-ccsd(t)(a)*", eomcc_spin="triplet")
        ground = run(case, "py-ccsd(t)")["phases"]["Triples"]
        each = ([int(h == k) for h in range(count)] for k in range(count))
        theirs = sum(run(case, "eom-cc3", roots_per_irrep=one, blas_threads=1)["seconds"] for one in each)
        per_root = (x["phases"]["Triples of the roots"] / count / ground for x in (ours, triplets))
        figures = ours["seconds"], theirs, theirs / ours["seconds"], *per_root
        rows.append([name, count, *(f"{x:.1f}" for x in figures)])
    heading = ["Case", "States", "Ours (s)", "`eom-cc3`", "Speed-up", "Singlet δ / (T)", "Triplet δ / (T)"]
    print_table(hardware(), heading, rows)


if __name__ == "__main__":
    main()
