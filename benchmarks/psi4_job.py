"""One timed call in Psi4, of the plugin or of the built-in code. `jobs.run` starts this in a fresh process."""

import json
import os
import re
import sys
from pathlib import Path
from typing import Any

import psi4

import psi4_eomcc
from psi4_eomcc.methods.table import METHODS

from .meter import measured


def _scf(job: dict[str, Any]) -> Any:
    """The SCF runs in a process of its own and is kept in a file, so that it leaves no memory behind."""
    if job["gradient"]:  # Psi4's own needs more than a file holds
        psi4.set_options({"scf_type": "pk", "d_convergence": 9})
        return psi4.energy("scf", return_wfn=True)[1]
    if not os.path.exists(job["scf"]):
        psi4.set_memory("16 GB")
        fitted = job["options"].get("cc_type") == "df"
        psi4.set_options({"scf_type": "df" if fitted else "pk", "d_convergence": 9, "e_convergence": 10})
        psi4.energy("scf", return_wfn=True)[1].to_file(job["scf"])
        psi4.core.clean()
        os.execv(sys.executable, sys.orig_argv)
    return psi4.core.Wavefunction.from_file(job["scf"])


def main(job: dict[str, Any]) -> dict[str, Any]:
    psi4.core.set_output_file("output.dat", False)
    psi4.set_num_threads(job["threads"])
    psi4.geometry(job["geometry"])
    psi4.set_options(job["options"])
    method = job["method"]
    given = {} if job["with_scf"] else {"ref_wfn": _scf(job)}
    if job["with_scf"]:
        psi4.set_options({"scf_type": "pk", "d_convergence": 8})
        psi4.set_module_options("scf", {"e_convergence": 8})
    psi4.core.set_memory_bytes(int(job["memory"]))
    with measured() as record:
        if job["gradient"]:
            _, wfn = psi4.gradient(method, return_wfn=True, dertype=1, **given)
        elif job["properties"]:
            _, wfn = psi4.properties(method, properties=job["properties"], return_wfn=True, **given)
        else:
            _, wfn = psi4.energy(method, return_wfn=True, **given)
    values = psi4.core.scalar_variables()
    record |= {"energy": values["CURRENT ENERGY"], "labels": wfn.molecule().irrep_labels()}
    if job["gradient"]:
        record["gradient"] = wfn.gradient().np.tolist()
    if method in METHODS:
        result = psi4_eomcc.results(wfn)
        record |= {"roots": result.excitation_energies.tolist(), "irreps": [state.irrep for state in result.states]}
        record |= {"phases": dict(result.timings), "variables": dict(result.variables)}
        record |= {"products": result.products, "virtuals": len(result.virtual_labels), "warnings": result.warnings}
        psi4.core.flush_outfile()
        if found := re.search(r"about (\d+) MiB to hold", Path("output.dat").read_text()):
            record["estimate"] = int(found[1])
    else:
        ground = next(
            (values[x] for x in ("CC3 TOTAL ENERGY", "CC2 TOTAL ENERGY", "CCSD TOTAL ENERGY") if x in values), 0
        )
        roots = (x for name, x in values.items() if re.fullmatch(r"CC ROOT [1-9]\d* TOTAL ENERGY", name))
        record["roots"] = sorted(x - ground for x in roots)
    psi4.core.clean()
    return record


if __name__ == "__main__":
    Path("record.json").write_text(json.dumps(main(json.loads(sys.argv[1]))))
