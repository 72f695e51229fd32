"""One timed call in PySCF, with the integrals in memory and Psi4's default thresholds."""

import json
import sys
from functools import partial
from pathlib import Path
from typing import Any

from pyscf import cc, gto, lib, scf

from .meter import measured


def main(job: dict[str, Any]) -> dict[str, Any]:
    options, lines = job["options"], job["geometry"].strip().splitlines()
    charge, multiplicity = map(int, lines.pop(0).split()) if lines[0][0].isdigit() else (0, 1)
    molecule = gto.M(
        atom="\n".join(lines), basis=options["basis"], charge=charge, spin=multiplicity - 1, symmetry=True,
        max_memory=job["memory"] / 1e6, verbose=0,
    )  # fmt: skip
    mean_field = (scf.UHF if multiplicity > 1 else scf.RHF)(molecule).run(conv_tol=1e-11)
    mean_field._eri = None
    lib.davidson_nosym1 = partial(lib.davidson_nosym1, tol_residual=1e-6)  # the EOM classes do not pass it on
    with measured() as record:
        mean_field._eri = molecule.intor("int2e", aosym="s8")
        solver = cc.CCSD(mean_field).set(conv_tol=1e-6, conv_tol_normt=1e-7)
        if options.get("freeze_core"):
            solver.set_frozen()
        integrals = solver.ao2mo()
        solver.kernel(eris=integrals)
        record |= {"energy": solver.e_tot, "roots": []}
        converged = solver.converged
        if job["method"] == "ccsd(t)":
            record["energy"] += solver.ccsd_t(eris=integrals)
        if job["method"] == "eom-ccsd":  # the lowest states, as it cannot choose them by irrep
            eom = (cc.eom_uccsd.EOMEESpinKeep if multiplicity > 1 else cc.eom_rccsd.EOMEESinglet)(solver)
            eom.set(conv_tol=1e-6, max_cycle=200)
            record["roots"] = sorted(map(float, eom.kernel(sum(options["roots_per_irrep"]), eris=integrals)[0]))
            converged = converged and all(eom.converged)
    return record | {"converged": bool(converged)}


if __name__ == "__main__":
    Path("record.json").write_text(json.dumps(main(json.loads(sys.argv[1]))))
