"""How far the cheaper methods lie from EOM-CCSD. States are paired by the overlap of their singles."""

import os
from typing import Any

import numpy as np
import psi4
from scipy.optimize import linear_sum_assignment

import psi4_eomcc
from psi4_eomcc.results.units import EV

from .cases import FORMALDEHYDE, WATER
from .jobs import EOM, THREADS, print_table

MOLECULES = [
    WATER,
    FORMALDEHYDE,
    "C\nO 1 1.128",
    "N\nN 1 1.098",
    "S\nH 1 1.336\nH 1 1.336 2 92.1",
    "C 0 0 0.667\nC 0 0 -0.667\nH 0 0.923 1.232\nH 0 -0.923 1.232\nH 0 0.923 -1.232\nH 0 -0.923 -1.232",
]
# For each kind of state: the reference method, its options, the number of roots, and the (method, H_DD) to compare.
_EXCITED = [(EOM, "dressed_fock"), ("p-eom-ccsd", "bare_fock"), ("eom-mbpt2", "full"), ("p-eom-mbpt2", "bare_fock")]
KINDS: dict[str, tuple[str, str, int, list[tuple[str, str]]]] = {
    "Singlets": (EOM, "singlet", 5, [("eom-dcsd", "full"), *_EXCITED]),
    "Triplets": (EOM, "triplet", 4, [("eom-dcsd", "full"), *_EXCITED]),
    "Ionised": ("eom-ip-ccsd", "singlet", 3, [("eom-ip-ccsd", "dressed_fock"), ("eom-ip-ccsd", "bare_fock")]),
    "Attached": ("eom-ea-ccsd", "singlet", 3, [("eom-ea-ccsd", "dressed_fock"), ("eom-ea-ccsd", "bare_fock")]),
}


def _states(method: str, scf: Any, **options: Any) -> tuple[psi4_eomcc.State, ...]:
    psi4.set_options(options)
    return psi4_eomcc.results(psi4.energy(method, ref_wfn=scf, return_wfn=True)[1]).states


def _errors(exact: tuple[psi4_eomcc.State, ...], cheap: tuple[psi4_eomcc.State, ...]) -> list[float]:
    """In eV, for each state that is mostly singles and has a partner. A degenerate level counts once."""
    exact, cheap = (tuple(s for s in states if s.singles_weight > 0.5) for states in (exact, cheap))
    left, right = (np.array([s.r1.ravel() / np.linalg.norm(s.r1) for s in states]) for states in (exact, cheap))
    overlap = np.abs(left @ right.T)
    pairs = [(exact[m], cheap[n]) for m, n in zip(*linear_sum_assignment(-overlap)) if overlap[m, n] > 0.6]
    return list(
        {round(a.excitation_energy, 5): EV * (b.excitation_energy - a.excitation_energy) for a, b in pairs}.values()
    )


def main() -> None:
    psi4.core.set_output_file(os.devnull, False)
    psi4.set_memory("8 GB")
    psi4.set_num_threads(THREADS)
    errors: dict[tuple[str, str, str], list[float]] = {}
    for geometry in MOLECULES:
        psi4.geometry(geometry)
        psi4.set_options({"basis": "aug-cc-pvdz", "freeze_core": True, "scf_type": "pk", "d_convergence": 8})
        scf = psi4.energy("scf", return_wfn=True)[1]
        for kind, (reference, spin, count, variants) in KINDS.items():
            exact = _states(reference, scf, eomcc_spin=spin, eomcc_roots=count, eomcc_doubles_block="full")
            for method, block in variants:
                cheap = _states(method, scf, eomcc_roots=count + 4, eomcc_doubles_block=block)
                errors.setdefault((kind, method, block), []).extend(_errors(exact, cheap))
        psi4.core.clean()
    rows = [
        [
            kind,
            f"`{method}`",
            f"`{block}`",
            len(x),
            f"{np.mean(x):+.2f}",
            f"{np.abs(x).mean():.2f}",
            f"{max(x, key=abs):+.2f}",
        ]
        for (kind, method, block), x in errors.items()
    ]
    print_table(
        "Difference from EOM-CCSD in eV",
        ["States", "Method", "H_DD", "Number", "Mean", "Mean absolute", "Largest"],
        rows,
    )


if __name__ == "__main__":
    main()
