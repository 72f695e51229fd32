"""The resonance lines of Li and Na in a series of basis sets, and the cost of the triples classes."""

import contextlib
import io
import os
import sys

import psi4

import psi4_eomcc
from psi4_eomcc.atoms import E1, State, triples_classes
from psi4_eomcc.atoms.radial.gaussian_basis import non_relativistic_ion, solve_block
from psi4_eomcc.report.units import EV

from .jobs import ROOT, THREADS, hardware, print_table
from .meter import measured

sys.path.append(str(ROOT / "tests" / "atoms"))  # the explicit sum over sublevels is a test oracle
from atoms_explicit import Sublevels  # noqa: E402
from atoms_models import Psi4Ion, even_tempered  # noqa: E402


def series() -> None:
    rows = []
    for element, n in (("Li", 2), ("Na", 3)):
        for basis in ("cc-pCVDZ", "cc-pCVTZ", "cc-pCVQZ"):
            psi4.geometry(f"1 1\n{element}")
            psi4.set_options({"basis": basis})
            with contextlib.redirect_stdout(io.StringIO()):
                x = psi4_eomcc.univalent_matrix_element(f"{n}s1/2", f"{n}p3/2")
            assert x.transition_energy is not None
            values = x.lowest_order, x.ccsd, x.total - x.ccsd, x.total, EV * x.transition_energy
            rows.append([element, basis, *(f"{value:.4f}" for value in values)])
            print(*rows[-1], file=sys.stderr, flush=True)
            psi4.core.clean()
    print_table("⟨p3/2‖r‖s1/2⟩", ["Atom", "Basis", "Lowest order", "CCSD", "Triples", "Total", "ΔE (eV)"], rows)


def cost() -> None:
    rows, states = [], (State.parse("3p1/2"), State.parse("3s1/2"))
    bases = {"12s8p3d": [(0, 12, 0.02), (1, 8, 0.02), (2, 3, 0.15)], "10s10p10d10f": [(l, 10, 0.02) for l in range(4)]}
    for name, shells in bases.items():
        ion = non_relativistic_ion([solve_block(block) for block in Psi4Ion("Na", even_tempered(*shells)).blocks])
        with measured() as reduced:
            triples_classes(ion, E1, *states)
        rows.append([name, "reduced", f"{reduced['seconds']:.1f}", f"{reduced['peak']:.0f}"])
        if len(shells) < 4:
            with measured() as explicit:
                Sublevels(ion).classes(E1, *states)
            rows.append([name, "explicit sublevels", f"{explicit['seconds']:.1f}", f"{explicit['peak']:.0f}"])
    print_table(f"The seven classes of Na; {hardware()}", ["Basis", "Form", "Seconds", "Peak (MiB)"], rows)


def main() -> None:
    psi4.core.set_output_file(os.devnull, False)
    psi4.set_memory("8 GB")
    psi4.set_num_threads(THREADS)
    cost()
    series()


if __name__ == "__main__":
    main()
