"""Compare the plugin with Psi4's own coupled cluster from a Python script, and fail if they differ."""

import psi4

import psi4_eomcc

psi4.core.set_output_file("cross_check.out", False)
psi4.geometry("O\nH 1 0.96\nH 1 0.96 2 104.5")
psi4.set_options({"basis": "cc-pvdz", "freeze_core": True, "eomcc_roots": 2})

for method in ("lambda-ccsd(t)", "eom-ccsd-partitioned"):
    check = psi4_eomcc.cross_check(method)
    if check.largest_difference > 1e-5:
        raise SystemExit(f"{method} differs from Psi4's {check.builtin} by {check.largest_difference:.1e} Eh")
