"""Analytic gradients beside Psi4's, and beside our own energies. Psi4's need all electrons."""

import numpy as np

from .cases import FORMALDEHYDE, FORMAMIDE, Case
from .jobs import EOM, hardware, print_table, run

CASES = {
    "formaldehyde, C1, cc-pVDZ": Case(FORMALDEHYDE + "\nsymmetry c1", {"basis": "cc-pvdz"}, [1]),
    "formaldehyde, C2v, cc-pVTZ": Case(FORMALDEHYDE, {"basis": "cc-pvtz"}, [0, 1, 0, 0]),
    "formamide, Cs, cc-pVDZ": Case(FORMAMIDE, {"basis": "cc-pvdz"}, [0, 1]),
}


def main() -> None:
    rows = []
    for method, builtin in ((EOM, "eom-ccsd"), ("py-ccsd(t)", "ccsd(t)")):
        for name, case in CASES.items():
            ours, energy = run(case, method, gradient=True), run(case, method)
            # Newer releases have the analytic CCSD(T) gradient only if its module is named.
            runs = (run(case, builtin, gradient=True, blas_threads=n, qc_module="ccenergy") for n in (1, 2))
            theirs = min(runs, key=lambda record: record["seconds"])
            beyond = (ours["seconds"] - ours["phases"]["Derivative integrals"]) / energy["seconds"]
            figures = ours["seconds"], theirs["seconds"], theirs["seconds"] / ours["seconds"], beyond
            difference = np.abs(np.subtract(ours["gradient"], theirs["gradient"])).max()
            rows.append([f"`{method}`", name, *(f"{x:.1f}" for x in figures), f"{difference:.0e}"])
    print_table(hardware(), ["Method", "Case", "Ours (s)", "Psi4", "Speed-up", "In energies", "Difference"], rows)


if __name__ == "__main__":
    main()
