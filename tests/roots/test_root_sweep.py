"""No root is skipped or invented: the iterative solver against dense diagonalisation, on seeded geometries.

SWEEP_SEEDS=n runs n geometries of each case instead of one.
"""

import os
from dataclasses import replace

import numpy as np
import pytest
from molecules import EOM, prepare

from psi4_eomcc.methods.excited.search import eom_problem
from psi4_eomcc.methods.findings import Findings
from psi4_eomcc.methods.run import prepared
from psi4_eomcc.methods.sequence import ground_state
from psi4_eomcc.methods.table import METHODS
from psi4_eomcc.roots.finder import RootFinder
from psi4_eomcc.runtime.job import Job
from psi4_eomcc.runtime.log import Log
from psi4_eomcc.solvers.diis import Convergence
from psi4_eomcc.tensor import space

BENT = "{0}\nH 1 {{r}}\nH 1 {{r}} 2 {1}"
CC2 = "py-eom-cc2"
TRIPLET = {"eomcc_spin": "triplet"}
UHF, ROHF = {"reference": "uhf"}, {"reference": "rohf"}
# geometry, range of r, basis, method, options
CASES = {
    "H2": ("H\nH 1 {r}", (0.6, 2.5), "aug-cc-pvdz", EOM, {}),
    "Be": ("Be", (1, 1), "cc-pvdz", EOM, {}),
    "Ne": ("Ne", (1, 1), "cc-pvdz", EOM, {}),
    "LiH": ("Li\nH 1 {r}", (1.5, 4.0), "6-31g*", EOM, {"freeze_core": False}),
    "BH": ("B\nH 1 {r}", (1.1, 2.2), "cc-pvdz", EOM, {}),
    "N2": ("N\nN 1 {r}", (1.1, 2.0), "6-31g", EOM, {}),
    "C2": ("C\nC 1 {r}", (1.2, 1.4), "6-31g", EOM, {}),
    "HCl": ("Cl\nH 1 {r}", (1.2, 1.8), "6-31g*", EOM, {}),
    "water": (BENT.format("O", 104.5), (0.9, 1.7), "6-31g*", EOM, {}),
    "methane": (
        "C 0 0 0\nH {r} {r} {r}\nH -{r} -{r} {r}\nH {r} -{r} -{r}\nH -{r} {r} -{r}",
        (0.6, 0.8),
        "6-31g",
        EOM,
        {},
    ),
    "CH2 partitioned": (BENT.format("C", 102), (1.0, 1.5), "6-31g*", "p-eom-ccsd", {}),
    "CO dressed": ("C\nO 1 {r}", (1.1, 1.5), "6-31g", "eom-mbpt2", {"eomcc_doubles_block": "dressed_fock"}),
    "BH dcsd": ("B\nH 1 {r}", (1.1, 2.0), "6-31g*", "eom-dcsd", {}),
    "Be CC2": ("Be", (1, 1), "cc-pvdz", CC2, {}),
    "N2 CC2": ("N\nN 1 {r}", (1.0, 1.4), "6-31g", CC2, {}),
    "OH CC2": ("0 2\nO\nH 1 {r}", (0.9, 1.2), "6-31g", CC2, UHF),
    "H2 triplets": ("H\nH 1 {r}", (0.6, 2.5), "aug-cc-pvdz", EOM, TRIPLET),
    "N2 triplets": ("N\nN 1 {r}", (1.0, 1.6), "6-31g", EOM, TRIPLET),
    "water core": (
        BENT.format("O", 104.5),
        (0.9, 1.2),
        "6-31g*",
        EOM,
        {"eomcc_core_orbitals": 1, "freeze_core": False},
    ),
    "N2 core ions": (
        "N\nN 1 {r}",
        (1.0, 1.3),
        "cc-pvdz",
        "eom-ip-ccsd",
        {"eomcc_core_orbitals": 2, "freeze_core": False},
    ),
    "CO ions": ("C\nO 1 {r}", (1.1, 1.5), "cc-pvdz", "eom-ip-ccsd", {}),
    "N2 anions": ("N\nN 1 {r}", (1.0, 1.5), "6-31g", "eom-ea-ccsd", {}),
    "OH": ("0 2\nO\nH 1 {r}", (0.9, 1.2), "6-31g", EOM, UHF),
    "BeH": ("0 2\nBe\nH 1 {r}", (1.2, 2.0), "6-31g*", EOM, ROHF),
    "O2 ions": ("0 3\nO\nO 1 {r}", (1.1, 1.3), "6-31g", "eom-ip-ccsd", UHF),
    "NH2 anions": ("0 2\n" + BENT.format("N", 103), (1.0, 1.3), "6-31g", "eom-ea-ccsd", ROHF),
    "CH2 spin flip": ("0 3\n" + BENT.format("C", 133), (1.0, 1.5), "6-31g", "eom-sf-ccsd", UHF),
}
QUICK = ("Be", "LiH", "H2 triplets", "N2 core ions", "N2 anions", "CH2 spin flip")


def without_labels(reference):
    """The same orbitals in C1. Their symmetry is intact but hidden, which is the hardest case for a solver."""
    spins = tuple(replace(each, irreps=0 * each.irreps) for each in reference.spins)
    return replace(reference, basis=space([(0, reference.basis.size)]), irrep_labels=("A",), spins=spins)


@pytest.mark.parametrize("seed", range(int(os.environ.get("SWEEP_SEEDS", "1"))))
@pytest.mark.parametrize("name", [x if x in QUICK else pytest.param(x, marks=pytest.mark.slow) for x in CASES])
def test_lowest_roots_are_those_of_dense_diagonalisation(psi4, name, seed):
    compare_with_dense(psi4, name, seed)


def test_a_satellite_of_a_core_hole_is_found_far_below_its_estimate(psi4):
    """The ninth root of this geometry is doubly excited, and of a symmetry that none of the guessed singles has."""
    compare_with_dense(psi4, "water core", seed=3)


def compare_with_dense(psi4, name, seed):
    from psi4_eomcc.host import preparation
    from psi4_eomcc.host.integrals import sources as integrals
    from psi4_eomcc.host.options import settings as options

    geometry, lengths, basis, method, extra = CASES[name]
    rng = np.random.default_rng([seed, *name.encode()])
    geometry, spectra = geometry.format(r=round(rng.uniform(*lengths), 4)), {}
    prepare(psi4, geometry, **{"basis": basis, "freeze_core": True, "maxiter": 300, **extra})
    settings = options.read_settings(METHODS[method])
    settings = replace(settings, thresholds=replace(settings.thresholds, roots=Convergence(1e-6, 1e-6, 80)))
    asked = settings.request
    wfn, system = preparation.prepare(settings, {}, Log())
    for hidden in (False, True):
        if hidden:
            reference = without_labels(system.reference)
            system = replace(system, reference=reference, integrals=integrals.ExactIntegrals(wfn, reference))
        with prepared(system, settings, Log()) as (h, _, context):
            ground = ground_state(settings.theory, h, context, Findings())
            problem = eom_problem(settings.theory.jacobian(ground, context), asked, context)
            if not hidden:
                (everything,) = asked.by_sectors(h)
                spectra = {s: np.linalg.eigvals(problem.operator(s).dense()).real for s in everything.sectors}
                spectrum = np.concatenate(list(spectra.values()))
            trials = [replace(asked, roots=int(count)) for count in rng.choice(np.arange(1, 11), 2, replace=False)]
            if not hidden:
                counts = rng.integers(1, 5, len(h.reference.irrep_labels))
                trials.append(replace(asked, roots_per_irrep=tuple(counts.tolist())))
            for trial in trials:
                limits = replace(problem.limits, single_precision=bool(rng.integers(2)))
                iterative = replace(problem, dense_limit=0, limits=limits)
                requests = trial.by_sectors(h)
                found = RootFinder(iterative, Job()).find(requests)
                for request in requests:
                    dense = np.sort(spectrum if hidden else np.concatenate([spectra[s] for s in request.sectors]))
                    whole_levels = dense[dense < dense[: request.count].max(initial=-np.inf) + 2e-6]
                    got = np.sort([value.real for s in request.sectors if s in found for value in found[s].values])
                    assert got == pytest.approx(whole_levels, abs=3e-6), (geometry, hidden, request.count, limits)
