"""Σ Γ_pqrs (pq|rs)′ with exact integrals.

`core.Deriv` uses the point group and holds no derivative integrals, but reads the density from scratch files whose
format is internal to Psi4. So it is first tried on a small molecule against `ao_tei_deriv1`, which is the fallback.
"""

import struct
from collections.abc import Iterable
from functools import cache

import numpy as np
from psi4 import core

from ..errors import InputError
from ..hamiltonian import pairs_of
from ..runtime import storage
from ..runtime.log import Log
from ..tensor import Space, space
from .atomic_orbitals import symmetry_adapter
from .scratch import files_of, own_namespace
from .wavefunction_parts import with_parts

PAIR_UNIT, DENSITY_UNIT, LAGRANGIAN_UNIT = 71, 73, 75
PAGE, KEY_LENGTH = 65536, 80
Density = dict[int, np.ndarray]


def exact_gradient(wfn: core.Wavefunction, density: Density, log: Log) -> np.ndarray:
    if _scratch_route_works():
        return _through_scratch(wfn, density)
    if (needed := 48 * wfn.nso() ** 4) > core.get_memory():
        raise InputError(
            f"This Psi4 does not read our density, and ao_tei_deriv1 needs {needed / 2**20:.0f} MiB. Use dertype=0."
        )
    log.warn("This Psi4 does not read our two-particle density. Falling back on ao_tei_deriv1, which is much slower.")
    return _through_dense_arrays(wfn, density)


def _basis_of(wfn: core.Wavefunction) -> Space:
    return space(enumerate(wfn.nsopi().to_tuple()))


@cache
def _scratch_route_works() -> bool:
    molecule = core.Molecule.from_string("H 0 0 0.2\nH 0 0.8 0.9\nH 0 -0.8 0.9\nH 0 0 -0.7", fix_symmetry="c2v")
    molecule.update_geometry()
    wfn = core.Wavefunction(molecule, core.BasisSet.build(molecule, "ORBITAL", "6-31G", quiet=True))
    noise = {h: np.random.default_rng(h).normal(size=(n, n)) for h, n in pairs_of(_basis_of(wfn)).sizes.items()}
    density = {h: x + x.T for h, x in noise.items()}
    try:
        return np.allclose(_through_scratch(wfn, density), _through_dense_arrays(wfn, density), rtol=0, atol=1e-7)
    except (RuntimeError, TypeError, ValueError):
        return False


def _through_dense_arrays(wfn: core.Wavefunction, density: Density) -> np.ndarray:
    pairs, adapter, size = pairs_of(_basis_of(wfn)), symmetry_adapter(wfn), wfn.nso()
    dense = np.zeros((size * size,) * 2)
    for irrep, matrix in density.items():
        own = np.flatnonzero(pairs.irrep.ravel() == irrep)
        dense[np.ix_(own, own)] = matrix[np.ix_(*[pairs.position.ravel()[own]] * 2)]
    dense = dense.reshape((size,) * 4)
    for _ in range(4):
        dense = np.tensordot(dense, adapter, (0, 1))
    mints = core.MintsHelper(wfn.basisset())
    return np.array(
        [[np.vdot(np.asarray(x), dense) for x in mints.ao_tei_deriv1(n)] for n in range(wfn.molecule().natom())]
    )


def _through_scratch(wfn: core.Wavefunction, density: Density) -> np.ndarray:
    """`Deriv` expects a density over the orbitals of a closed shell, so it gets one whose orbitals are the basis."""
    sizes = wfn.nsopi()
    unit, nothing = core.Matrix("C", sizes, sizes), core.Dimension(wfn.nirrep())
    unit.identity()
    matrices = {"Ca": unit, "Cb": unit, **{name: core.Matrix(name, sizes, sizes) for name in ("H", "S", "Fa", "Fb")}}
    dimensions = dict.fromkeys(("doccpi", "soccpi", "frzcpi", "frzvpi", "nalphapi", "nbetapi"), nothing) | {
        "nmopi": sizes
    }
    carrier = with_parts(wfn, matrices, dimensions)
    carrier.set_reference_wavefunction(with_parts(wfn, matrices, dimensions))
    with own_namespace():
        _write_unit(PAIR_UNIT, "MO TPDM (AA|AA)", [density[irrep] for irrep in sorted(density)])
        _write_unit(DENSITY_UNIT, "MO-basis OPDM", [np.zeros((wfn.nso(),) * 2)])
        _write_unit(LAGRANGIAN_UNIT, "MO-basis Lagrangian", [np.zeros((wfn.nso(),) * 2)])
        derivative = core.Deriv(carrier)
        derivative.set_tpdm_presorted(True)
        return np.array(derivative.compute()) - np.array(wfn.molecule().nuclear_repulsion_energy_deriv1([0, 0, 0]))


def _write_unit(unit: int, key: str, matrices: Iterable[np.ndarray]) -> None:
    """A count of entries, and one entry: its key, where it starts and ends, and its data."""
    io, matrices = core.IO.shared_object(), list(matrices)
    io.open(unit, 0)
    io.close(unit, 1)
    (path,) = files_of(unit)
    end = 8 + KEY_LENGTH + 32 + sum(each.nbytes for each in matrices)
    try:
        with open(path, "wb") as file:
            file.write(struct.pack(f"=Q{KEY_LENGTH}s4Q", 1, key.encode(), 0, 8, *divmod(end, PAGE)))
            for matrix in matrices:
                for rows in storage.slices(len(matrix), storage.budget().tile // (8 * len(matrix))):
                    file.write(matrix[rows].data)
                    storage.release(matrix)
    except OSError as error:
        raise InputError(f"Cannot write the two-particle density to {path.parent}: {error.strerror}.") from error
