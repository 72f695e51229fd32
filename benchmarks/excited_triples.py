"""EOM-CCSD(T)(a)* beside Psi4's EOM-CC3 for the same states, and each root's correction beside (T)."""

from .cases import FORMALDEHYDE, Case
from .jobs import hardware, print_table, run

CASE = Case(FORMALDEHYDE, {"basis": "aug-cc-pvdz", "freeze_core": True}, [1, 1, 1, 1])


def main() -> None:
    ours, triplets = (run(CASE, "eom-ccsd(t)(a)*", eomcc_spin=spin) for spin in ("singlet", "triplet"))
    ground, theirs = run(CASE, "py-ccsd(t)")["phases"]["Triples"], run(CASE, "eom-cc3", blas_threads=1)
    per_root = (x["phases"]["Triples of the roots"] / len(x["roots"]) / ground for x in (ours, triplets))
    figures = ours["seconds"], theirs["seconds"], theirs["seconds"] / ours["seconds"], *per_root
    heading = ["States", "Of `eom-cc3`", "Ours (s)", "`eom-cc3`", "Speed-up", "Singlet δ / (T)", "Triplet δ / (T)"]
    print_table(hardware(), heading, [[len(ours["roots"]), len(theirs["roots"]), *(f"{x:.1f}" for x in figures)]])


if __name__ == "__main__":
    main()
